"""Derivatives of a model's formulas, and their values at rest."""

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
