"""Evaluate a sympy formula on python-flint's balls, which are sure to hold the true value."""

import functools
import math
import operator
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import sympy

from epilib._errors import ModelError
from epilib._text.arithmetic import Whole

Ball = Any  # flint.arb or flint.acb
BITS = 128

# A ball has a method of the same name for each.
_ANALYTIC = set(
    "exp log sin cos tan cot sinh cosh tanh coth asin acos atan asinh acosh atanh erf "
    "LambertW".split()
)


def flint() -> Any:
    """Return python-flint, which only certificates need."""
    try:
        import flint
    except ImportError:
        raise ImportError(
            "certificates need python-flint, which is epilib's extra 'proofs': "
            "pip install python-flint"
        ) from None
    return flint


def is_ball(value: object) -> bool:
    """Say whether a value is a real or a complex ball."""
    return isinstance(value, flint().arb | flint().acb)


def as_written(formula: sympy.Expr) -> sympy.Expr:
    """Replace each float by its shortest decimal, so that 1.55 is 31/20."""
    floats = formula.atoms(sympy.Float)
    return formula.xreplace(
        {x: sympy.Rational(str(float(x) if _is_double(x) else x)) for x in floats}
    )


def _is_double(number: sympy.Float) -> bool:
    """Say whether Python's float loses nothing of sympy's, which may be longer or larger."""
    return math.isfinite(number) and sympy.Rational(float(number)) == sympy.Rational(number)


class Evaluation:
    """The values of formulas while their symbols range over balls. What has no value is NaN.

    With `smooth`, a formula has no value where one of its conditions may be about to change.
    """

    def __init__(self, balls: Mapping[sympy.Expr, Ball], smooth: bool = False) -> None:
        self._known, self._smooth, self._flint = dict(balls), smooth, flint()

    def __call__(self, formula: sympy.Expr) -> Ball:
        if formula not in self._known:
            self._known[formula] = self._value(formula)
        return self._known[formula]

    def _value(self, formula: sympy.Expr) -> Ball:
        arb, acb = self._flint.arb, self._flint.acb
        if formula.is_Rational:
            return arb(self._flint.fmpq(int(formula.p), int(formula.q)))
        if formula.is_Piecewise:
            return self._cases(formula.args)
        if formula.is_Atom:
            constants = {sympy.pi: arb.pi(), sympy.E: arb.const_e(), sympy.I: acb(0, 1)}
            return constants.get(formula, arb.nan())
        parts, name = [self(part) for part in formula.args], type(formula).__name__
        # An undefined part leaves the whole undefined, even under a power of 0 or a bounded sine.
        if not all(part.is_finite() for part in parts):
            return arb.nan()
        if isinstance(formula, Whole):
            return parts[0]
        if name in _ANALYTIC and len(parts) == 1:
            return getattr(parts[0], name.lower())()
        if formula.is_Pow:
            return self._power(*parts)
        if name in ("Add", "Mul"):
            return functools.reduce(getattr(operator, name.lower()), parts)
        if name in ("Min", "Max"):
            return functools.reduce(getattr(arb, name.lower()), parts)
        if name in ("re", "im", "Abs"):
            return {"re": parts[0].real, "im": parts[0].imag, "Abs": abs(parts[0])}[name]
        raise ModelError(f"a certificate cannot evaluate {name}; write the formula without it")

    def _power(self, base: Ball, exponent: Ball) -> Ball:
        value, arb = base**exponent, self._flint.arb
        if value.is_finite() or not (isinstance(value, arb) and exponent > 0):
            return value
        # python-flint gives up on some bases that reach 0, where a positive power is smallest.
        reach = abs(base).upper() ** exponent
        if base >= 0:
            return reach.union(0).nonnegative_part()
        return reach.union(-reach) if exponent.is_integer() else value

    def _cases(self, cases: tuple[Any, ...]) -> Ball:
        if not cases:
            return self._flint.arb.nan()
        formula, condition = cases[0]
        if (truth := self._truth(condition)) is not None:
            return self(formula) if truth else self._cases(cases[1:])
        sides = [self._cases(cases[1:]), self(formula)]
        tested = [self(test.lhs - test.rhs) for test in condition.atoms(sympy.Rel)]
        if self._smooth or not all(ball.is_finite() for ball in sides + tested):
            return self._flint.arb.nan()
        return sides[0].union(sides[1])

    def _truth(self, condition: Any) -> bool | None:
        """Return None unless the condition is the same all over the balls."""
        if isinstance(condition, sympy.And | sympy.Or):
            truths, decisive = set(map(self._truth, condition.args)), condition.func is sympy.Or
            return decisive if decisive in truths else None if None in truths else not decisive
        if not condition.is_Relational:
            return {sympy.true: True, sympy.false: False}.get(condition)
        gap = self(condition.lhs - condition.rhs)
        if gap > 0 or gap < 0 or (gap.is_zero() and not self._smooth):
            return bool(condition.func(int(gap > 0) - int(gap < 0), 0))
        return None


def bounds(ball: Ball) -> str:
    """Describe a real ball by decimals that are rounded outwards."""
    if not ball.is_finite():
        return "has no finite real value"
    ends = []
    for end, rounding in ((ball.lower(), ROUND_FLOOR), (ball.upper(), ROUND_CEILING)):
        mantissa, exponent = map(int, end.man_exp())
        if abs(exponent) > 10_000:  # Exact decimals this long would take minutes.
            return f"lies in {ball.str(6)}"
        top, bottom = mantissa << max(exponent, 0), 1 << max(-exponent, 0)
        ends.append(f"{Context(6, rounding).divide(Decimal(top), Decimal(bottom)):g}")
    return f"lies in [{', '.join(ends)}]"


def is_computed(number: sympy.Float) -> bool:
    """Say whether a float has more digits than anyone writes, and so carries a rounding error."""
    return not _is_double(number) or float(f"{float(number):.12g}") != float(number)
