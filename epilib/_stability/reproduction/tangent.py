"""Values and slopes of formulas where nobody is infected.

sympy's own derivative walks a whole force of infection once for each group. This walks it once.
"""

import math
import random
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import sympy

from epilib._stability.calculus import Substitution, as_cases, without_zero_powers
from epilib._text.terms import Lagged, Window

_ZERO = sympy.S.Zero


class Slope(NamedTuple):
    """The product of `factors`, times a variable as it was `lag` ago on average."""

    variable: sympy.Symbol
    lag: sympy.Expr
    factors: tuple[sympy.Expr, ...]


Expansion = tuple[sympy.Expr, list[Slope]]


class Tangent:
    """Expands formulas to first order. Symbols that `point` leaves out stand for themselves.

    Values in `known` serve only to settle a power of 0.
    """

    def __init__(
        self, variables: Collection[sympy.Symbol], point: Substitution, known: Substitution
    ) -> None:
        self._variables, self._point, self._known = variables, point, known
        self._seen: dict[sympy.Expr, Expansion] = {}

    def __call__(self, formula: sympy.Expr) -> Expansion:
        """Return a formula's value and its slopes. A slope that does not exist holds a NaN."""
        if formula not in self._seen:
            self._seen[formula] = self._expanded(formula)
        return self._seen[formula]

    def _expanded(self, formula: sympy.Expr) -> Expansion:
        if not formula.args:
            slopes = [Slope(formula, _ZERO, ())] if formula in self._variables else []
            return self._point.get(formula, formula), slopes
        if isinstance(formula, sympy.Piecewise):
            return self._cases(formula)
        values, parts = zip(*map(self, formula.args), strict=True)
        if isinstance(formula, Lagged | Window):
            width = [values[1] - values[2]] if isinstance(formula, Window) else []
            lag = (values[1] + values[-1]) / 2
            return sympy.Mul(values[0], *width), [
                each._replace(lag=each.lag + lag) for each in _times(parts[0], *width)
            ]
        if formula.is_Add:
            return sympy.Add(*values), [each for part in parts for each in part]
        if formula.is_Mul:
            return _product(values, parts)
        if any(parts) and isinstance(formula, sympy.Abs | sympy.Min | sympy.Max):
            return self(as_cases(formula))
        value = without_zero_powers(formula.func(*values))
        if formula.is_Pow and values[0] is _ZERO:
            power = values[1].xreplace(self._known)
            if power.is_zero:
                return sympy.S.One, []
            if power.is_negative:
                return sympy.nan, _times(parts[0], sympy.nan)
            if (power - 1).is_zero:
                return value, parts[0]
            return value, [] if (power - 1).is_positive else _times(parts[0], sympy.nan)
        slopes = []
        for place, part in enumerate(parts):
            if part:
                moved = [*values[:place], x := sympy.Dummy(), *values[place + 1 :]]
                slopes += _times(part, formula.func(*moved).diff(x).xreplace({x: values[place]}))
        return value, slopes

    def _cases(self, formula: sympy.Piecewise) -> Expansion:
        """Expand the case that holds with a few infected, which may not be the one with none."""
        tests = {}
        for test in formula.atoms(sympy.Rel):
            gap, slopes = self(test.lhs - test.rhs)
            if gap is _ZERO:
                rising = [each for each in slopes if self._point.get(each.variable) is _ZERO]
                gap = sympy.Add(*(sympy.Mul(*each.factors) for each in rising))
            tests[test] = test.func(gap, 0)
        cases = [(*self(value), test.xreplace(tests)) for value, test in formula.args]
        slopes = []
        for chosen, (_, part, _) in enumerate(cases):
            switch = ((int(place == chosen), case[2]) for place, case in enumerate(cases))
            slopes += _times(part, sympy.Piecewise(*switch))
        return sympy.Piecewise(*((value, test) for value, _, test in cases)), slopes


def _times(slopes: list[Slope], *factors: sympy.Expr) -> list[Slope]:
    if _ZERO in factors:
        return []
    return [Slope(variable, lag, own + factors) for variable, lag, own in slopes]


def _product(values: tuple[sympy.Expr, ...], parts: tuple[list[Slope], ...]) -> Expansion:
    slopes = []
    for place, part in enumerate(parts):
        if part:
            slopes += _times(part, *values[:place], *values[place + 1 :])
    zeros = [part for value, part in zip(values, parts, strict=True) if value is _ZERO]
    rough = len(zeros) > 1 and all(any(sympy.nan in s.factors for s in part) for part in zeros)
    if rough or (zeros and sympy.nan in values):
        return _ZERO, _times([each for part in parts for each in part], sympy.nan)
    return _ZERO if zeros else sympy.Mul(*values), slopes


class Numbers:
    """Evaluates formulas in floats, each once. What has no real value is NaN."""

    def __init__(self, values: Mapping[sympy.Symbol, float]) -> None:
        self.values = values
        self._seen: dict[sympy.Expr, float] = dict(values)

    @classmethod
    def at_random(cls, symbols: Iterable[sympy.Symbol], seed: int = 0) -> "Numbers":
        """Return seeded values at which a formula is 0 only if it always is, bar a fluke."""
        draw = random.Random(seed)
        return cls({each: draw.uniform(0.1, 0.4) for each in sorted(symbols, key=str)})

    def __call__(self, formula: sympy.Expr) -> float:
        """Return a formula's value."""
        if (value := self._seen.get(formula)) is None:
            try:
                value = self._evaluated(formula)
            except (ArithmeticError, TypeError, ValueError):
                value = math.nan
            self._seen[formula] = value
        return value

    def _evaluated(self, formula: sympy.Expr) -> float:
        if formula.is_Add:
            return math.fsum(map(self, formula.args))
        if formula.is_Mul:
            return math.prod(map(self, formula.args))
        if formula.is_Pow:
            return math.pow(self(formula.base), self(formula.exp))
        return float(formula.xreplace({x: sympy.Float(self(x)) for x in formula.free_symbols}))
