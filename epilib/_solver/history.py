"""Check the history that a caller gives, and work out from it what the delays read at first."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from epilib._errors import ModelError
from epilib._inputs import Array, by_name, known_name, number
from epilib._model import Model, memory_of
from epilib._solver.fitting import fit_cubics
from epilib._solver.program import lower
from epilib._text.arithmetic import substitute
from epilib._text.terms import TIME

History = Mapping[str, float | Callable[[float], float]]


def checked_history(model: Model, history: Any) -> dict[str, Any]:
    """Return a history by name, with each entry a function or a float."""
    checked = {}
    for name, entry in by_name(history, "history", model).items():
        known_name(name, model.variables, "variable")
        checked[name] = entry if callable(entry) else _history_value(model, name, entry, "")
    return checked


def _history_value(model: Model, name: str, value: Any, when: str) -> float:
    value = number(value, f"the history of {name}{when}")
    if value < 0 and name in model.compartments:
        raise ModelError(f"the history of the compartment {name}{when} is negative, at {value:g}")
    return float(value)


def history_pieces(
    model: Model,
    known: dict[str, Any],
    start: float,
    reaches: list[float],
    resolution: float,
    rtol: float,
) -> tuple[Array, Array, list[int]]:
    """Return the tracks before the start, each as far back as it reaches. See `fit_cubics`."""
    formulas = [
        _past_formula(model, track.formula, frozenset(known)) if reach else ((), lambda: 0.0)
        for track, reach in zip(lower(model).tracks, reaches, strict=True)
    ]

    def tracks_at(time: float) -> list[float]:
        # A history need not be defined further back than its own delay reaches.
        return [
            _past_value(model, formula, known, max(time, start - reach))
            for formula, reach in zip(formulas, reaches, strict=True)
        ]

    if any(name == TIME.name or callable(known[name]) for names, _ in formulas for name in names):
        corners = [start - reach for reach in sorted({*reaches, 0.0}, reverse=True)]
        return fit_cubics(tracks_at, corners, resolution, rtol)
    cubics = np.zeros((1, len(reaches), 4))
    cubics[0, :, 0] = tracks_at(start)
    return np.array([start - (max(reaches) or 1.0), start]), cubics, []


# With numpy's exp and floats, 1/(1 + exp(800)) is 0 as in the run itself, and not an overflow.
_MODULES = [{"exp": np.exp}, "math"]
_Formula = tuple[tuple[str, ...], Callable[..., Any]]


@lru_cache(maxsize=1024)
def _past_formula(model: Model, formula: sympy.Expr, known: frozenset[str]) -> _Formula:
    """Return a track's formula in known names. A definition without a history follows its own."""
    formula = substitute(formula, model._inlined(keep=known))
    for name in reversed(list(model.definitions)):
        if name not in known and formula.has(sympy.Symbol(name)):
            raise _needs_history(model, name)
    symbols = sorted(formula.free_symbols, key=str)
    if formula.is_Symbol:
        return (formula.name,), float
    return tuple(map(str, symbols)), sympy.lambdify(symbols, formula, _MODULES, dummify=True)


def _needs_history(model: Model, name: str) -> ModelError:
    remembered = sorted(
        {symbol.name for term in memory_of(model) for symbol in term.args[0].free_symbols}
        & set(model.definitions)
    )
    return ModelError(
        f"the model looks back to before the start, where {name} has no value; give the past of "
        f"{' and '.join(remembered)} as in history={{{remembered[0]!r}: 0.01}}"
    )


def _past_value(model: Model, formula: _Formula, known: dict[str, Any], time: float) -> float:
    names, function = formula
    arguments = [time if name == TIME.name else known[name] for name in names]
    for place, entry in enumerate(arguments):
        if callable(entry):
            value = np.asarray(entry(time))[()]
            arguments[place] = _history_value(model, names[place], value, f" at t = {time:g}")
    try:
        with np.errstate(all="ignore"):
            return number(function(*map(np.float64, arguments)), "it")
    except (ValueError, ArithmeticError) as error:
        raise ModelError(
            f"the model is not defined for the history of {', '.join(names)} at t = {time:g}"
        ) from error
