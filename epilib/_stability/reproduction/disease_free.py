"""The disease-free state: completed where the caller leaves it open, and checked where not."""

import math
from collections.abc import Iterable

import numpy as np
import sympy
from sympy.solvers.solveset import NonlinearError
from sympy.utilities.iterables import connected_components

from epilib._errors import ModelError, warn
from epilib._inputs import Array
from epilib._stability.calculus import Substitution
from epilib._stability.reproduction.signs import exact
from epilib._stability.reproduction.split import Split
from epilib._stability.reproduction.tangent import Numbers
from epilib._text.arithmetic import substitute


class DiseaseFree:
    """The equations, with nobody infected, of the variables on which F and V depend."""

    def __init__(self, split: Split) -> None:
        self._split, well = split, split.classes.well
        self._hosts = _symbols(f for each in split.pieces if each.new for f in each.factors)
        needed = _symbols(f for each in split.pieces if not each.new for f in each.factors)
        needed |= self._hosts | _symbols(split.sources.values())
        self._terms: dict[sympy.Symbol, list[sympy.Expr]] = {}
        while rows := [row for row in well if row in needed and row not in self._terms]:
            for row in rows:
                self._terms[row] = [split.tangent(each)[0] for each in split.classes.change(row)]
                needed |= _symbols(self._terms[row])

    def state(self, given: Substitution | None, numbers: Numbers | None = None) -> Substitution:
        """Return the state: as formulas or, if the parameters have values, as numbers."""
        states = self._split.classes.model.states
        point = {
            row: given.get(row, sympy.S.Zero)
            for row in self._terms
            if given is not None and (row in given or row.name in states)
        }
        known: Substitution = {}
        if numbers:
            point = {row: sympy.Float(numbers(value)) for row, value in point.items()}
            known = {name: sympy.Float(value) for name, value in numbers.values.items()}
        known |= point
        rates = {
            row: substitute(sympy.Add(*terms), known)
            for row, terms in self._terms.items()
            if row not in point
        }
        links = [(row, x) for row, rate in rates.items() for x in rate.free_symbols if x in rates]
        for group in connected_components((list(rates), links)):
            equations = [rates[row] for row in group]
            point |= _if_linear(equations, group) or self._solved(equations, group)
        return point

    def warn_unless_at_rest(self, point: Substitution, numbers: Numbers | None = None) -> None:
        """Warn if the state that the caller gave would change even without the disease."""
        moving = [row for row in self._terms if self._moves(row, point, numbers)]
        if not moving:
            return
        try:
            instead = f"; {_listed(self.state(None, numbers))} is, so leave disease_free out"
        except ModelError:
            instead = ", so R0 holds only for the moment"
        warn(f"{moving[0]} changes at {_listed(point)}: this state is not at rest{instead}")

    def _moves(self, row: sympy.Symbol, point: Substitution, numbers: Numbers | None) -> bool:
        if numbers:
            terms = [numbers(term.xreplace(point)) for term in self._terms[row]]
            # Leave room for a state that was copied to six digits.
            return abs(math.fsum(terms)) > 1e-5 * sum(map(abs, terms))
        terms = [term.xreplace(point) for term in self._terms[row]]
        sign = self._split.signs.of_sum(terms)
        # A name that the model lacks, as in {"S": "S0"}, may stand for the value at rest.
        named = {each.name for each in _symbols(terms)} <= {*self._split.classes.model.parameters}
        if sign == 0 or (sign is None and not named):
            return False
        return self._moves(row, point, Numbers.at_random(_symbols(terms)))

    def _solved(self, equations: list[sympy.Expr], group: list[sympy.Symbol]) -> Substitution:
        """Return the one solution that is not negative and has hosts to infect."""
        decimal = any(each.has(sympy.Float) for each in equations)
        try:
            found = sympy.solve([exact(each) for each in equations if each != 0], group, dict=True)
        except NotImplementedError:
            found = []
        if not found or any(len(each) < len(group) for each in found):
            raise ModelError(
                "the model does not single out one disease-free state; give it, as in "
                f'disease_free={{"{group[0]}": "N"}}'
            )
        if decimal:
            found = [{x: value and sympy.nfloat(value) for x, value in e.items()} for e in found]
        found = [each for each in found if all(map(self._is_possible, each.values()))] or found
        hosts = [x for x in group if x in self._hosts and any(each[x] != 0 for each in found)]
        found = [each for each in found if all(each[x] != 0 for x in hosts)] or found
        if len(found) > 1:
            raise ModelError(
                "the model has several disease-free states; give one as disease_free: "
                + " or ".join(str({x.name: str(each[x]) for x in group}) for each in found)
            )
        return dict(found[0])

    def _is_possible(self, value: sympy.Expr) -> bool:
        signs = self._split.signs
        roots = [each for each in value.atoms(sympy.Pow) if each.exp == sympy.S.Half]
        if len(roots) == 1 and value.free_symbols:
            # Of the solutions u ± sqrt(w) of a quadratic, the lower is negative if w exceeds u².
            rest = value.xreplace({roots[0]: sympy.S.Zero})
            rooted = sympy.factor_terms(sympy.expand_mul(value - rest))
            if signs.of(rooted) == -1 and signs.of_sum([rooted**2, -(rest**2)]) == 1:
                return False
        return not value.has(sympy.I) and signs.of(value) != -1


def _if_linear(equations: list[sympy.Expr], group: list[sympy.Symbol]) -> Substitution | None:
    """Solve a regular linear system in floats, which for many groups is far the quicker."""
    if not _symbols(equations) <= set(group) or not any(e.has(sympy.Float) for e in equations):
        return None
    try:
        matrix, inflow = map(_floats, sympy.linear_eq_to_matrix(equations, group))
    except (NonlinearError, TypeError):
        return None
    if not np.linalg.cond(matrix / abs(matrix).max(axis=0, initial=1e-300)) < 1e12:
        return None
    return dict(zip(group, map(sympy.Float, np.linalg.solve(matrix, inflow[:, 0])), strict=True))


def _floats(matrix: sympy.Matrix) -> Array:
    array = np.zeros(matrix.shape)
    for place, value in matrix.todok().items():
        array[place] = float(value)
    return array


def _symbols(formulas: Iterable[sympy.Expr]) -> set[sympy.Symbol]:
    return {symbol for each in set(formulas) for symbol in each.free_symbols}


def _listed(point: Substitution) -> str:
    shown = [
        f"{name} = {f'{float(value):.6g}' if value.is_Float else value}"
        for name, value in point.items()
    ]
    return ", ".join(shown[:6]) + ", ..." * (len(shown) > 6)
