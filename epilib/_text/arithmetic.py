"""Build powers and exponentials so that no part of them is computed on its own and overflows.

sympy writes exp(0.35*(t - 2020)) as 9e-308*exp(0.35*t), and (I/K)**60 as I**60/K**60. Both are
exact, and neither can be computed in floats.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy

Substitution = dict[sympy.Expr, sympy.Expr]

# Exact arithmetic on longer numbers than a float can hold only wastes time.
_MAX_BITS = 1024
# A factor within these leaves the rest of a product nearly the whole range of a float.
_SMALLEST, _LARGEST = 1e-50, 1e50
_HIGHEST_SHARED_POWER = 10


class Whole(sympy.Function):  # type: ignore[misc]
    """``Whole(x)`` is x, in brackets that sympy does not open."""

    nargs = 1

    @classmethod
    def eval(cls, inner: sympy.Expr) -> sympy.Expr | None:
        return inner if inner.is_number or inner.is_Symbol or isinstance(inner, cls) else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"

    _pythoncode = _numpycode = _mpmathcode = _lambdacode = _javascript = _sympystr

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        body = rf"\left({printer._print(self.args[0])}\right)"
        return body if exp is None else f"{body}^{{{exp}}}"


@lru_cache(maxsize=1024)
def exponential(argument: sympy.Expr) -> sympy.Expr:
    """Return exp(argument)."""
    # sympy rewrites exp(n*log(2)) as an exact power, so a large n must be kept from it.
    laborious = _largest_fraction(argument) > _MAX_BITS
    if argument.is_number:
        return sympy.exp(argument.evalf() if laborious else argument)
    if (laborious and argument.has(sympy.log)) or _is_extreme(_factor(sympy.exp(argument.evalf()))):
        argument = Whole(argument)
    return sympy.exp(argument)


@lru_cache(maxsize=1024)
def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return base**exponent."""
    if not (exponent.is_number and (base.is_Mul or base.is_number)):
        return base**exponent
    factor = _factor(base)
    # sympy raises the constant factor of a base exactly, however long that takes.
    laborious = abs(factor) != 1 and _bits(factor) * _largest_fraction(exponent) > _MAX_BITS
    if base.is_number:
        return base.evalf() ** exponent.evalf() if laborious else base**exponent
    if (
        laborious
        or abs(exponent) > _HIGHEST_SHARED_POWER
        or _is_extreme(factor.evalf() ** exponent)
    ):
        base = Whole(base)
    return base**exponent


def substitute(formula: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Return ``formula.xreplace(values)``, with its powers and exponentials built as above."""
    if formula in values:
        return values[formula]
    parts = [substitute(part, values) for part in formula.args]
    if all(new is old for new, old in zip(parts, formula.args, strict=True)):
        return formula
    if isinstance(formula, sympy.exp):
        return exponential(*parts)
    if isinstance(formula, sympy.Abs | sympy.Min | sympy.Max):
        return kink(formula.func, *parts)
    return power(*parts) if formula.is_Pow else formula.func(*parts)


def kink(function: Any, *arguments: sympy.Expr) -> sympy.Expr:
    """Return abs, min or max as written. sympy takes symbols as complex, and would bring in re."""
    return function(*arguments, evaluate=all(each.is_number for each in arguments))


def _factor(product: sympy.Expr) -> sympy.Expr:
    return product.as_independent(*product.free_symbols, as_Add=False)[0]


def _is_extreme(constant: sympy.Expr) -> bool:
    size = abs(constant.evalf())
    return bool(size.is_Float and not _SMALLEST < size < _LARGEST)


def _bits(constant: sympy.Expr) -> int:
    parts = [max(abs(part.p), part.q) for part in constant.atoms(sympy.Rational)]
    return int(max(parts, default=2).bit_length())


def _largest_fraction(expression: sympy.Expr) -> float:
    return float(max((abs(part) for part in expression.atoms(sympy.Rational)), default=1))
