"""Derivatives of a model's formulas, and their values at rest."""

import itertools
from collections.abc import Sequence

import sympy

from epilib._text.terms import Lagged, Window

Substitution = dict[sympy.Expr, sympy.Expr]


def steady(formula: sympy.Expr) -> sympy.Expr:
    """Return a formula as it reads when every variable has always had its present value."""
    return formula.replace(Lagged, lambda value, _: value).replace(
        Window, lambda value, far, near: value * (far - near)
    )


def without_zero_powers(formula: sympy.Expr) -> sympy.Expr:
    """Take 0**p to be 0, as it is for the positive powers that rates hold."""
    return formula.replace(lambda part: part.is_Pow and part.base == 0, lambda _: sympy.S.Zero)


def as_cases(formula: sympy.Expr) -> sympy.Expr:
    """Write abs, min and max as conditionals, which have derivatives of every order."""
    formula = formula.replace(sympy.Abs, lambda x: sympy.Piecewise((x, x >= 0), (-x, True)))
    return formula.rewrite([sympy.Min, sympy.Max], sympy.Piecewise)


def without_overflow(formula: sympy.Expr) -> sympy.Expr:
    """Write exp(x)/(1 + exp(x))**2, the slope of a step, so that a large x gives 0 and not nan."""

    def shared_out(product: sympy.Expr) -> sympy.Expr:
        divisors = [x for x in product.args if x.is_Pow and x.base.is_Add and x.exp.is_negative]
        for factor, divisor in itertools.product(filter(_is_exponential, product.args), divisors):
            terms = divisor.base.args
            for inner in filter(
                _is_exponential, (x for t in terms for x in sympy.Mul.make_args(t))
            ):
                (base, above), (same, below) = factor.as_base_exp(), inner.as_base_exp()
                times = above / below if (above / below).is_number else sympy.cancel(above / below)
                if base == same and times.is_Integer and 0 < times <= -divisor.exp:
                    rest = sympy.Mul(*(x for x in product.args if x not in (factor, divisor)))
                    share = sympy.Add(*(sympy.powsimp(term / inner) for term in terms)) ** -times
                    return rest * share * divisor.base ** (divisor.exp + times)
        return product

    if not any(map(_is_exponential, formula.atoms(sympy.exp, sympy.Pow))):
        return formula
    return formula.replace(lambda part: part.is_Mul, shared_out)


def _is_exponential(part: sympy.Expr) -> bool:
    base, exponent = part.as_base_exp()
    return bool(base.is_number and not exponent.is_number)


def derivative(formula: sympy.Expr, unknown: sympy.Symbol) -> sympy.Expr:
    """Differentiate, and write p*I**p/I as p*I**(p - 1), which has a value at I = 0."""
    slope = as_cases(formula).diff(unknown)
    if any(not power.exp.is_number for power in slope.atoms(sympy.Pow)):
        return sympy.powsimp(slope, deep=True, combine="exp")
    return slope


def derivatives(formulas: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol]) -> sympy.Matrix:
    """Return the matrix of first derivatives."""
    return sympy.Matrix(
        len(formulas), len(unknowns), lambda i, j: derivative(formulas[i], unknowns[j])
    )
