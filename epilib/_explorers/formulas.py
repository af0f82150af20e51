"""Formulas of the sliders: read from text or sympy, and evaluated in Python or in JavaScript."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from epilib._errors import ModelError
from epilib._inputs import formula as parsed
from epilib._model import Model
from epilib._text.terms import names_in


def read_formula(given: Any, what: str, model: Model) -> sympy.Expr:
    """Return a caller's formula, which a browser must be able to compute too."""
    formula = parsed(given, what, model)
    if isinstance(given, sympy.Expr):
        javascript([formula], list(names_in(formula)))  # Refuse it now, and not at display.
    # As a ratio, a very small number would have a denominator that no float can hold.
    return formula.evalf(17) if formula.is_Rational else formula


@lru_cache(maxsize=4096)
def _compiled(formula: sympy.Expr, module: str) -> tuple[list[str], Callable[..., Any]]:
    names = sorted(names_in(formula))
    return names, sympy.lambdify(list(map(sympy.Symbol, names)), formula, module, dummify=True)


def evaluate(formula: sympy.Expr, values: Mapping[str, float]) -> float:
    """Return a formula's value. Where it has none, the result is infinite or NaN."""
    try:
        # A history is read thousands of times a run, and on single numbers numpy is slow.
        names, function = _compiled(formula, "math")
        return float(function(*(float(values[name]) for name in names)))
    except (ArithmeticError, NameError, TypeError, ValueError):
        names, function = _compiled(formula, "numpy")
    with np.errstate(all="ignore"):
        value = complex(function(*(np.float64(values[name]) for name in names)))
    return np.nan if value.imag else value.real


def javascript(formulas: Sequence[sympy.Expr], names: Sequence[str]) -> str:
    """Return the body of a function that lists the formulas' values, given `names` in array v."""
    places = {sympy.Symbol(name): sympy.Symbol(f"v[{i}]") for i, name in enumerate(names)}
    parts = []
    for formula in formulas:
        try:
            parts.append(" ".join(sympy.jscode(formula.xreplace(places), strict=True).split()))
        except (NotImplementedError, ValueError):
            raise ModelError(
                f"a browser cannot compute {formula}; use only the functions of model text"
            ) from None
    return f"return [{', '.join(parts)}];"
