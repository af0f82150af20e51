"""Starts on a model's steep steps, such as a change of behaviour at a given prevalence.

An equilibrium on such a step draws Newton's method only from close by.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import sympy

from epilib._inputs import Array
from epilib._stability.calculus import as_cases, derivative
from epilib._stability.form import Form
from epilib._stability.system import Function, SteadySystem, numeric

_MOST_STEPS = 12


def on_steps(system: SteadySystem, starts: Array) -> Iterator[Array]:
    """Yield, for each step in the formulas, those of the starts that can be moved onto it."""
    for level in _levels(system.form):
        points = starts.copy()
        for _ in range(60):
            table = level(points, system.parameters)
            slopes = table[:, 1:] * points
            move = table[:, :1] * slopes / (slopes**2).sum(axis=1, keepdims=True)
            points *= np.exp(-move.clip(-3, 3))
        # A hair to either side, since the two sides of a kink have different slopes.
        sides = np.resize([1e-9, -1e-9], (len(points), 1)) * np.sign(slopes)
        yield (points * (1 + sides))[abs(move).max(axis=1) < 1e-9]


@lru_cache(maxsize=256)
def _levels(form: Form) -> list[Function]:
    """Return functions that give a formula which is 0 on a step, and then its derivatives."""
    parts = {
        part for term in form.expansion[0] for part in sympy.preorder_traversal(as_cases(term))
    }
    levels = {level for level in map(_level, parts) if level.has(*form.unknowns)}
    return [
        numeric(form, [level, *(derivative(level, x) for x in form.unknowns)])
        for level in sorted(levels, key=str)[:_MOST_STEPS]
    ]


def _level(part: sympy.Basic) -> sympy.Expr:
    if isinstance(part, sympy.Rel):
        return part.lhs - part.rhs
    if isinstance(part, sympy.exp | sympy.tanh | sympy.atan):
        return part.args[0]
    if part.is_Pow:
        return part.exp
    powers = (each.exp for each in part.atoms(sympy.Pow)) if part.is_Add else ()
    if len(part.args) == 2 and any(not each.is_number or abs(each) > 4 for each in powers):
        # Hill's function turns where the two terms of its divisor are equal.
        return sympy.expand_log(sympy.log(part.args[0] / part.args[1]), force=True)
    return sympy.S.Zero
