"""Prove that an equilibrium, and one of its characteristic roots, lie in small balls."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import sympy

from epilib._errors import ModelError, SolverError
from epilib._model import Model
from epilib._proofs.balls import BITS, Ball, Evaluation, as_written, bounds, flint
from epilib._stability.calculus import as_cases, derivatives, steady
from epilib._stability.equilibrium import Equilibrium, describe, system_of
from epilib._stability.form import Form, form_of
from epilib._text.statements import parse
from epilib._text.terms import Window

_DECIMAL = re.compile(r"(?<![\w.\u0300-\u036f])(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NEWTON_STEPS = 6
_RADIUS = 2.0**-80


@dataclass(frozen=True, repr=False)
class Enclosure:
    """Balls that are proved to hold an equilibrium and a root. `enclose` returns these.

    Attributes
    ----------
    state : dict
        Every variable's value, as python-flint's ``arb``.
    root : acb
        A simple characteristic root. That there is none to the right of it is not proved.
    """

    __module__ = "epilib"

    state: dict[str, Ball]
    root: Ball

    def __repr__(self) -> str:
        root = {"Re λ": self.root.real, "Im λ": self.root.imag}
        return "\n".join(f"{name} {bounds(ball)}" for name, ball in (self.state | root).items())


def enclose(equilibrium: Equilibrium) -> Enclosure:
    """Prove that an equilibrium and its rightmost root exist, close to their computed values.

    The proof is Krawczyk's test at 128 bits, on the model's own text. A number in the text is
    exact, a parameter stands for its shortest decimal, and a conserved total for its first 12
    digits. A root with a positive real part proves instability. Stability is not proved.

    Parameters
    ----------
    equilibrium : Equilibrium
        Of an ordinary, delayed or integral model.

    Returns
    -------
    Enclosure

    Raises
    ------
    SolverError
        If there is no proof: at a multiple root, a fold, or a kink in a rate.

    Examples
    --------
    >>> rest = epi.equilibrium(epi.Model("x' = a*x*(1 - x(t - 1))"), {"x": 1}, {"a": 1.6})
    >>> epi.positive("Re λ", epi.enclose(rest).root.real)
    ✓ Re λ: lies in [0.0131136, 0.0131137]
    """
    if not isinstance(equilibrium, Equilibrium):
        raise ModelError(
            f"expected an Equilibrium, not {type(equilibrium).__name__}; find one with "
            "equilibrium(model, near, parameters)"
        )
    try:
        if system_of(equilibrium).form.empty:
            raise SolverError("a compartment is held empty, which is a kink in its outflows")
        with flint().ctx.workprec(BITS):
            problem = _Problem(equilibrium)
            state = problem.state()
            outputs = map(Evaluation(state), map(problem.exact, problem.form.outputs))
            named = dict(zip(equilibrium.model.variables, outputs, strict=True))
            return Enclosure(named, problem.root(state))
    except SolverError as error:
        place = describe(equilibrium.state)
        raise SolverError(f"no enclosure can be proved at {place}: {error}") from None


class _Problem:
    """The equations of an equilibrium and of its roots, with exact coefficients."""

    def __init__(self, rest: Equilibrium) -> None:
        # Arithmetic on the text's decimals was rounded when it was read, so it is read again.
        form = form_of(Model._of(parse(_DECIMAL.sub(_as_fraction, str(rest.model)))))
        self.rest, self.form = rest, form
        self._values = {sympy.Symbol(k): _decimal(v) for k, v in rest.parameters.items()}
        self.formulas = [as_cases(self.exact(formula)) for formula in form.formulas]
        self.memory = [self.exact(term) for term in form.memory]
        known = {sympy.Symbol(name): sympy.Float(value) for name, value in rest.state.items()}
        at_rest = [*form.unknowns[: len(form.names)], *map(steady, self.memory)]
        self.guess = {
            unknown: float(formula.xreplace(known))
            for unknown, formula in zip(form.unknowns, at_rest, strict=True)
        }
        self.totals = _totals(form, self.exact, self.guess)

    def exact(self, formula: sympy.Expr) -> sympy.Expr:
        return formula.xreplace(self._values)

    def _equations(
        self, unknowns: Sequence[Any], formulas: Sequence[Any], root: Any
    ) -> list[sympy.Expr]:
        """Return what is 0 when the unknowns grow as exp(root*t), and each total is 0."""
        states, names = len(self.form.model.states), len(self.form.names)
        gains = [1] * names + [_kernel(term, root) for term in self.memory]
        equations = [
            (root if row < states else 1) * unknown - gain * formula
            for row, (unknown, gain, formula) in enumerate(
                zip(unknowns, gains, formulas, strict=True)
            )
        ]
        for row, weights in self.totals.items():
            equations[row] = sympy.Add(*(w * unknowns[column] for column, w in weights.items()))
        return equations

    def state(self) -> dict[sympy.Symbol, Ball]:
        unknowns = self.form.unknowns
        equations = self._equations(unknowns, self.formulas, sympy.S.Zero)
        for row in self.totals:
            equations[row] -= _decimal(float(f"{float(equations[row].xreplace(self.guess)):.12g}"))
        # On a face such as I = 0 the zeros are exact, which no ball around them could show.
        zeros = {unknown: sympy.S.Zero for unknown in unknowns if self.guess[unknown] == 0}
        on_face = [each for each in (e.xreplace(zeros) for e in equations) if each.expand() != 0]
        if len(on_face) + len(zeros) != len(unknowns):
            zeros, on_face = {}, equations
        guess = {unknown: value for unknown, value in self.guess.items() if unknown not in zeros}
        fixed = dict.fromkeys(zeros, flint().arb(0))
        balls = _krawczyk(on_face, guess, fixed, "the equilibrium is not simple, as at a fold")
        _require_finite(map(Evaluation(balls, smooth=True), self.formulas))
        for name in self.form.model.compartments:
            if not balls[sympy.Symbol(name)] >= 0:
                raise SolverError(f"{name} may be negative, and a compartment cannot be")
        return balls

    def root(self, state: Mapping[sympy.Symbol, Ball]) -> Ball:
        if not self.rest.roots.size:
            raise SolverError("it has no characteristic root")
        root, near = sympy.Dummy("root"), complex(self.rest.roots[0])
        mode = [sympy.Dummy() for _ in self.form.unknowns]
        changes = derivatives(self.formulas, self.form.unknowns) * sympy.Matrix(mode)
        equations = self._equations(mode, list(changes), root)
        at_root = Evaluation({**state, root: flint().acb(near)}, smooth=True)
        entries = [[at_root(equation.diff(part)) for part in mode] for equation in equations]
        _require_finite(entry for row in entries for entry in row)
        vector = np.linalg.svd([list(map(complex, row)) for row in entries])[2][-1].conj()
        largest = int(abs(vector).argmax())
        start = np.array([near, *vector / vector[largest]])
        guess = dict(zip([root, *mode], (start if near.imag else start.real).tolist(), strict=True))
        del guess[mode[largest]]
        fixed = {**state, mode[largest]: flint().arb(1)}
        ball = _krawczyk(equations, guess, fixed, "the rightmost root is not simple")[root]
        return flint().acb(ball)


def _decimal(value: float) -> sympy.Expr:
    return as_written(sympy.Float(value))


def _as_fraction(number: re.Match[str]) -> str:
    """Spell a decimal with integers that are short enough for the parser to keep exact."""
    _, digits, exponent = Decimal(number[0]).as_tuple()
    terms = (f"{digit}*10^({place})" for place, digit in enumerate(digits[::-1], int(exponent)))
    return f"({' + '.join(terms)})"


def _kernel(term: sympy.Expr, root: sympy.Expr) -> sympy.Expr:
    """Return the factor by which a delay or a window multiplies exp(root*t)."""
    far, near = term.args[1], term.args[-1]
    if not isinstance(term, Window):
        return sympy.exp(-root * far)
    return far - near if root == 0 else (sympy.exp(-root * near) - sympy.exp(-root * far)) / root


def _totals(form: Form, exact: Any, guess: Mapping[Any, float]) -> dict[int, dict[int, Any]]:
    """Return the weights of each conserved total, by the row that it makes redundant."""
    terms, entries = form.expansion
    order = sorted(range(len(form.model.states)), key=lambda row: abs(guess[form.unknowns[row]]))
    matrix = sympy.zeros(len(terms), len(order))
    for row, column, coefficient in entries:
        if row in order:
            matrix[column, order.index(row)] += exact(coefficient)
    # Each null vector ends in a 1 that the others lack. By the order, its variable is a large one.
    totals = [{order[k]: w for k, w in enumerate(each) if w != 0} for each in matrix.nullspace()]
    return {list(weights)[-1]: weights for weights in totals}


def _require_finite(balls: Any) -> None:
    if not all(ball.is_finite() for ball in balls):
        raise SolverError("a rate has a kink there, or no derivative")


def _krawczyk(
    equations: Sequence[sympy.Expr],
    guess: Mapping[Any, complex],
    fixed: Mapping[Any, Ball],
    doubt: str,
) -> dict[Any, Ball]:
    """Return the fixed balls, and balls that hold the one solution beside a guess.

    If x - Y f(x) + (1 - Y f'(X))(X - x) lies inside the box X, it holds X's only zero of f.
    """
    if not guess:
        return dict(fixed)
    fl, size = flint(), len(guess)
    is_complex = any(isinstance(value, complex) for value in guess.values())
    ball, matrix = (fl.acb, fl.acb_mat) if is_complex else (fl.arb, fl.arb_mat)
    slopes = list(derivatives(equations, list(guess)))
    identity = matrix(np.eye(size, dtype=int).tolist())

    def at(formulas: Sequence[sympy.Expr], point: Any) -> Any:
        value = Evaluation({**fixed, **dict(zip(guess, point.entries(), strict=True))}, smooth=True)
        _require_finite(map(value, formulas))
        return matrix(size, len(formulas) // size, [value(formula) for formula in formulas])

    point = start = matrix(size, 1, [ball(value) for value in guess.values()])
    for _ in range(_NEWTON_STEPS):
        try:
            inverse = at(slopes, point).mid().inv().mid()
        except ZeroDivisionError:
            raise SolverError(doubt) from None
        point = (point - inverse * at(equations, point)).mid()
    sizes = [abs(complex(value)) for value in point.entries()]
    reach = [fl.arb(0, _RADIUS * (each + 1e-6 * (max(sizes) or 1))) for each in sizes]
    spread = matrix(size, 1, [fl.acb(r, r) if is_complex else r for r in reach])
    box = point + spread
    spread = box - point
    at(equations, box)  # A jump in a rate need not show in its slope.
    image = point - inverse * at(equations, point) + (identity - inverse * at(slopes, box)) * spread
    inside = all(box[k, 0].contains_interior(image[k, 0]) for k in range(size))
    moved = max(abs(complex(each)) for each in (point - start).entries())
    if not inside or moved > 1e-6 * max(sizes):
        raise SolverError(doubt)
    return {**fixed, **dict(zip(guess, image.entries(), strict=True))}
