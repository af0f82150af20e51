"""Split the linearised infected classes into F, which is non-negative, and an M-matrix V.

Terms start on the side that their spelling suggests, and move only if the signs demand it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy.utilities.iterables import strongly_connected_components

from epilib._errors import ModelError
from epilib._stability.calculus import Substitution
from epilib._stability.reproduction.signs import Sign, Signs, common, exact
from epilib._stability.reproduction.tangent import Numbers, Tangent
from epilib._stability.reproduction.terms import Classes, Term

_LARGEST_DETERMINANT = 6


@dataclass(eq=False)
class Piece:
    """Part of the slope of `row`'s equation in `column`. It is in F if `new`, or else in -V."""

    row: sympy.Symbol
    column: sympy.Symbol
    factors: tuple[sympy.Expr, ...]
    lag: sympy.Expr
    sign: Sign
    new: bool
    term: Term

    @cached_property
    def slope(self) -> sympy.Expr:
        """The product of the factors."""
        return sympy.Mul(*self.factors)


class Split:
    """F and V as pieces, in which the symbols that `known` leaves out are any positive numbers.

    `sources` holds what must be 0 at the disease-free state: new infections that come from an
    uninfected variable or, under None, from nowhere. `assumed` holds the pieces whose sign cannot
    be shown, and is taken to be as written.
    """

    def __init__(self, classes: Classes, known: Substitution) -> None:
        self.classes, self.signs = classes, Signs(classes.model, known)
        self._known = known
        self.sources: dict[tuple[sympy.Symbol, sympy.Symbol | None], sympy.Expr] = defaultdict(int)
        self.tangent = Tangent(classes.variables, dict.fromkeys(classes.sick, sympy.S.Zero), known)
        self.assumed: list[Piece] = []
        rows: dict[sympy.Symbol, list[Piece]] = {row: [] for row in classes.sick}
        for term in classes.terms():
            rows[term.row] += self._pieces(term)
        self.pieces: list[Piece] = []
        for pieces in rows.values():
            for entry in _by_column(self._integrated(pieces)):
                diagonal = entry[0].row == entry[0].column
                self.pieces += self._on_diagonal(entry) if diagonal else self._off_diagonal(entry)
        self._break_growing_loops()

    def _pieces(self, term: Term) -> Iterator[Piece]:
        value, slopes = self.tangent(term.formula)
        direction, well = sympy.Integer(term.sign), set(self.classes.well)
        if term.new:
            self.sources[term.row, None] += direction * value
        trusted = term.flows and not self._known and not term.formula.could_extract_minus_sign()
        for column, lag, own in slopes:
            factors = (direction, *own)
            if column in well:
                if term.new:
                    self.sources[term.row, column] += sympy.Mul(*factors)
                continue
            sign = self.signs.of_product(factors)
            if sign is None and sympy.Mul(*factors).xreplace(self._known).has(sympy.nan, sympy.zoo):
                raise no_derivative()
            if sign is None and trusted and (term.enters_infected or not self._bracket(factors)):
                sign = term.sign
            piece = Piece(term.row, column, factors, lag, sign, term.new, term)
            if sign is None and not term.flows and not self._known:
                piece.sign = self._as_written(piece)
                if piece.sign is not None and not self._counts_hosts(piece):
                    self.assumed.append(piece)
            if sign != 0:
                yield piece

    def _as_written(self, piece: Piece) -> Sign:
        """Return the sign of a term such as (b - c)*S*I, but none for a net rate, (q - g)*I."""
        formula = piece.term.formula
        sign = 1 if formula.as_coeff_Mul()[0] > 0 else -1
        if piece.row != piece.column:
            return 1 if sign == 1 else None
        moving = [x for x in sympy.Mul.make_args(formula) if x.has_free(*self.classes.variables)]
        contact = sign == 1 and sum(self.signs.of(x) is not None for x in moving) > 1
        whole = contact or piece.term.enters_infected or self._bracket(piece.factors) is None
        return sign if whole else None

    def _bracket(self, factors: Iterable[sympy.Expr]) -> sympy.Expr | None:
        """Return a factor that is a sum of unknown sign."""
        parts = (part for each in factors for part in sympy.Mul.make_args(each))
        return next((part for part in parts if part.is_Add and self.signs.of(part) is None), None)

    def _sign(self, pieces: Iterable[Piece]) -> Sign:
        pieces = list(pieces)
        sign = common(each.sign for each in pieces)
        return self.signs.of_sum(each.slope for each in pieces) if sign is None else sign

    def _integrated(self, pieces: list[Piece]) -> list[Piece]:
        """Rewrite x' = f(t) - f(t - tau), a stage that all leave on time, as 0 = tau*f - x."""
        if all(each.lag == 0 for each in pieces) or any(
            self._sign(entry) != 0 for entry in _by_column(pieces)
        ):
            return pieces
        held = []
        for entry in _by_column(pieces):
            stay = -sympy.factor(sympy.Add(*(each.slope * each.lag for each in entry)))
            new = entry[0].row == entry[0].column or any(each.new for each in entry)
            # The stage is no shorter than 0, whichever way its two delays are written.
            sign = self.signs.of(stay) or 1
            held.append(replace(entry[0], factors=(stay,), lag=sympy.S.Zero, sign=sign, new=new))
        one = held[0]
        return [*held, replace(one, column=one.row, factors=(-sympy.S.One,), sign=-1, new=False)]

    def delayed_loss(self, numbers: Numbers) -> Term | None:
        """Return a delayed loss from an infectious class that exceeds the survivors of its gains.

        Without one, every cohort stays non-negative, and that is what makes R0 a threshold.
        """
        for row in dict.fromkeys(each.row for each in self.pieces if _is_late_loss(each)):
            own = [each for each in self.pieces if each.column == row]
            exits = [x for x in own if x.row == row and x.lag == 0 and not x.new]
            if len(exits) == len(own):
                continue
            decay = -sum(numbers(x.slope) for x in exits if row.name in self.classes.model.states)
            for entry in _by_column(x for x in self.pieces if x.row == row and x not in exits):
                for loss in filter(_is_late_loss, entry):
                    ages = [(numbers(loss.lag - x.lag), numbers(x.slope)) for x in entry]
                    left = [size * math.exp(-max(decay, 0) * age) for age, size in ages if age >= 0]
                    if sum(left) < -1e-9 * sum(map(abs, left)):
                        return loss.term
        return None

    def _ends_a_stage(self, pieces: list[Piece]) -> bool:
        """Say whether all that is in doubt is the size of a delayed loss, for `delayed_loss`."""
        doubtful = [each for each in pieces if each.sign != 1]
        late = all(each.new and _is_late_loss(each) for each in doubtful)
        return late and not self._known and self._sign(pieces) is None

    def _on_diagonal(self, entry: list[Piece]) -> Iterator[Piece]:
        """Where a class's gains or its losses have no one sign, sort their parts by sign."""
        if len(entry) == 1 and entry[0].slope.is_Add and entry[0].sign == 1:
            # With no other loss, the bracket in (1 - g)*I is a net rate and not a share.
            whole, parts = entry[0], entry[0].slope.args
            entry = [
                replace(whole, factors=(x,), sign=self.signs.of(x), new=self.signs.of(x) == 1)
                for x in parts
            ]
        for new, wanted in ((True, 1), (False, -1)):
            side = [each for each in entry if each.new == new]
            if self._sign(side) in (0, wanted) or self._ends_a_stage(side):
                yield from side
            else:
                opened = (part for each in side for part in self._opened(each))
                yield from (replace(part, new=part.sign == 1) for part in opened)

    def _opened(self, piece: Piece) -> Iterator[Piece]:
        if piece.sign is not None:
            yield piece
            return
        factors = [part for each in piece.factors for part in sympy.Mul.make_args(each)]
        if (bracket := self._bracket(factors)) is None:
            raise _no_split(piece)
        factors.remove(bracket)
        for part in bracket.args:
            own = (*factors, part)
            yield from self._opened(replace(piece, factors=own, sign=self.signs.of_product(own)))

    def _off_diagonal(self, entry: list[Piece]) -> list[Piece]:
        """Set what one class takes from another against what it gives, which must be no less."""
        for sides in (
            [each.new for each in entry],
            [each.new or each.sign != 1 for each in entry],
            [each.new and each.sign == 1 for each in entry],
            [True] * len(entry),
        ):
            pairs = list(zip(entry, sides, strict=True))
            if all(
                self._sign(each for each, side in pairs if side == new) in (0, 1)
                for new in (True, False)
            ):
                for each, side in pairs:
                    each.new = side
                return entry
        if self._ends_a_stage(entry):
            return entry
        raise _no_split(next(each for each in entry if each.sign != 1))

    def _counts_hosts(self, piece: Piece) -> bool:
        """Say whether all that is in doubt is a number of susceptibles, such as N - e*R."""
        factors = [part for each in piece.factors for part in sympy.Mul.make_args(each)]
        if (bracket := self._bracket(factors)) is None:
            return False
        factors.remove(bracket)
        whole, taken = bracket.as_independent(*self.classes.well, as_Add=True)
        return self.signs.of_product([*factors, whole]) == 1 and self.signs.of(taken) == -1

    def _break_growing_loops(self) -> None:
        """Count as new whatever lets the infected multiply round a loop of transfers."""
        while True:
            moves = [each for each in self.pieces if not each.new]
            links = list(dict.fromkeys((each.column, each.row) for each in moves))
            barren = not any(each.new for each in self.pieces)
            chosen = []
            for group in strongly_connected_components((self.classes.sick, links)):
                if len(group) > 1:
                    inside = [each for each in moves if each.row in group and each.column in group]
                    chosen += self._multiplying(group, inside, barren)
            if not chosen:
                return
            for each in chosen:
                each.new = True

    def _multiplying(
        self, group: list[sympy.Symbol], moves: list[Piece], barren: bool
    ) -> list[Piece]:
        """Return the likeliest infections in a loop, unless its V is shown to be an M-matrix."""
        columns = _by_column(moves)
        growing = {each[0].column for each in columns if self._sign(each) not in (0, -1)}
        if not barren and (not growing or self._has_positive_minors(group, moves)):
            return []
        losses = {(each.column, -each.slope) for each in moves if each.row == each.column}
        entered = {each.row for each in self.pieces if each.new}
        links = [each for each in moves if each.row != each.column]
        contacts = [
            each
            for each in links
            if not each.term.flows and each.slope.free_symbols & self.classes.variables
        ]
        surplus = [each for each in links if each.column in growing or not growing]
        unpaid = [each for each in surplus if (each.column, each.slope) not in losses]
        chosen = contacts or [each for each in unpaid if each.row in entered] or unpaid
        chosen = chosen or (surplus if growing else [])
        # A gain moves with whatever is set against it.
        netted = {(each.row, each.column) for each in links if each.sign != 1}
        netted &= {(each.row, each.column) for each in chosen}
        return [each for each in links if each in chosen or (each.row, each.column) in netted]

    def _has_positive_minors(self, group: list[sympy.Symbol], moves: list[Piece]) -> bool:
        if len(group) > _LARGEST_DETERMINANT:
            return False
        matrix = sympy.zeros(len(group))
        for each in moves:
            matrix[group.index(each.row), group.index(each.column)] -= exact(each.slope)
        minors = (matrix[:size, :size].det("laplace") for size in range(1, len(group) + 1))
        return all(self.signs.of_sum([minor]) == 1 for minor in minors)


def _is_late_loss(piece: Piece) -> bool:
    return bool(piece.lag != 0 and piece.sign == -1)


def _by_column(pieces: Iterable[Piece]) -> list[list[Piece]]:
    columns = defaultdict(list)
    for each in pieces:
        columns[each.column].append(each)
    return list(columns.values())


def _no_split(piece: Piece) -> ModelError:
    return ModelError(
        f"the term {piece.term.sign * piece.term.formula} in the equation of {piece.row} may "
        f"make {piece.row} fall as {piece.column} rises, so it is neither an infection nor a "
        "transfer and R0 would be no threshold; write it as a flow, source -> target : rate, "
        "with a rate that is never negative and is 0 when the source is empty"
    )


def no_derivative() -> ModelError:
    """Return the error for rates that are not smooth where nobody is infected."""
    return ModelError(
        "the rates have no derivative at the disease-free state, so R0 is not defined; "
        "give the susceptibles in disease_free, and a number for any power of the infected"
    )
