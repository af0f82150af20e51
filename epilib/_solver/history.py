"""Turn the history before the start into the first segments of the stored past."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from epilib._errors import ModelError
from epilib._inputs import Array, by_name, known_name, number
from epilib._model import Model, memory_of
from epilib._solver.program import Program, lower
from epilib._solver.workspace import EPSILON, Past
from epilib._text.terms import TIME, Lagged, Window

History = Mapping[str, float | Callable[[float], float]]

_FIRST_PIECES = 32
_MOST_PIECES = 50_000
_MOST_DISCONTINUITIES = 2000
_ROOM = 1024

# A piece is sampled at four Gauss nodes, which fix a cubic, and at five more that test it.
_GAUSS = 0.5 + 0.5 * np.polynomial.legendre.leggauss(4)[0]
_TESTS = np.linspace(0.0, 1.0, 5)
_CUBIC = np.linalg.inv(np.vander(_GAUSS, increasing=True))
_PREDICT = np.vander(_TESTS, 4, increasing=True) @ _CUBIC


def checked_history(model: Model, history: Any) -> dict[str, Any]:
    """Return a history by name, with each entry a function or a float."""
    checked = {}
    for name, entry in by_name(history, "history").items():
        known_name(name, model.variables, "variable")
        checked[name] = entry if callable(entry) else _history_value(model, name, entry, "")
    return checked


def _history_value(model: Model, name: str, value: Any, when: str) -> float:
    value = number(value, f"the history of {name}{when}")
    if value < 0 and name in model.compartments:
        raise ModelError(f"the history of the compartment {name}{when} is negative, at {value:g}")
    return float(value)


def no_past() -> Past:
    """Return the past of a model without delays."""
    none, table = np.zeros(0, np.int64), np.zeros((0, 3), np.int64)
    return Past(
        edges=np.zeros(1),
        roughness=np.zeros(1, np.int64),
        quartics=np.zeros((0, 0, 5)),
        sources=none,
        reads=table,
        lags=np.zeros(0),
        cursors=table,
        sums=np.zeros((0, 2)),
        upcoming=none,
        first_read=0,
        depth=0,
        shortest=math.inf,
        resolution=0.0,
    )


def first_past(
    model: Model, lags: Array, times: Array, known: dict[str, Any], rtol: float
) -> tuple[Past, int]:
    """Return the past at the start and its number of segments.

    `known` holds the parameters, and the history or else the initial value of each variable.
    """
    program, start = lower(model), float(times[0])
    _check_lags(program, lags)
    resolution = 64 * EPSILON * float(max(abs(start), abs(times[-1])) + lags.max())
    lags = np.where(lags > 4 * resolution, lags, 0.0)
    reaches = [0.0] * len(program.tracks)
    for read in program.reads:
        reaches[read.track] = max(reaches[read.track], float(lags[read.far]))
    formulas = [
        _past_formula(model, track.formula, frozenset(known)) if reach else ((), lambda: 0.0)
        for track, reach in zip(program.tracks, reaches, strict=True)
    ]

    def tracks_at(time: float) -> list[float]:
        # A history need not be defined further back than its own delay reaches.
        return [
            _past_value(model, formula, known, max(time, start - reach))
            for formula, reach in zip(formulas, reaches, strict=True)
        ]

    if any(name == TIME.name or callable(known[name]) for names, _ in formulas for name in names):
        corners = [start - reach for reach in sorted({*reaches, 0.0}, reverse=True)]
        edges, cubics, jumps = fit_cubics(tracks_at, corners, resolution, rtol)
    else:
        edges, jumps = np.array([start - (lags.max() or 1.0), start]), []
        cubics = np.zeros((1, len(reaches), 4))
        cubics[0, :, 0] = tracks_at(start)

    segments, positive = len(cubics), np.unique(lags[lags > 0])
    # Following every sum of many delays would take more steps than it saves.
    depth = max(
        d for d in range(1, 9) if d == 1 or math.comb(len(positive) + d, d) <= _MOST_DISCONTINUITIES
    )
    past = Past(
        edges=np.zeros(segments + _ROOM + 1),
        roughness=np.zeros(segments + _ROOM + 1, np.int64),
        quartics=np.zeros((segments + _ROOM, len(reaches), 5)),
        sources=np.array([track.source for track in program.tracks], np.int64),
        reads=np.array([(read.track, read.far, read.near) for read in program.reads], np.int64),
        lags=lags,
        cursors=np.zeros((len(program.reads), 3), np.int64),
        sums=np.zeros((len(program.reads), 2)),
        upcoming=np.zeros(len(lags), np.int64),
        first_read=len(model.parameters) + len(lags),
        depth=depth,
        shortest=float(positive.min(initial=math.inf)),
        resolution=resolution,
    )
    past.edges[: segments + 1] = edges
    past.roughness[[*jumps, segments]] = depth
    for index, track in enumerate(program.tracks):
        if track.integrated:
            widths = (edges[1:] - edges[:-1])[:, None]
            past.quartics[:segments, index, 1:] = cubics[:, index] * widths / (1, 2, 3, 4)
        else:
            past.quartics[:segments, index, :4] = cubics[:, index]
    return past, segments


def with_room(past: Past, segments: int) -> tuple[Past, int]:
    """Return the past without what no delay can reach any more, and with room to go on."""
    horizon = past.edges[segments] - past.lags.max() - 2 * past.resolution
    first = min(max(int(np.searchsorted(past.edges[:segments], horizon)) - 1, 0), segments - 1)
    kept = segments - first

    def moved(array: Any, extra: int) -> Any:
        larger = np.zeros((max(2 * kept, _ROOM) + extra, *array.shape[1:]), array.dtype)
        larger[: kept + extra] = array[first : segments + extra]
        return larger

    past.cursors[:] = past.sums[:] = 0
    past.upcoming[:] = np.maximum(past.upcoming - first, 0)
    return past._replace(
        edges=moved(past.edges, 1),
        roughness=moved(past.roughness, 1),
        quartics=moved(past.quartics, 0),
    ), kept


def _check_lags(program: Program, lags: Array) -> None:
    for name, lag in zip(program.lag_names, lags, strict=True):
        if not 0 <= lag < math.inf:
            raise ModelError(f"the delay {name} is {lag:g}, but cannot be negative or undefined")
    for read in program.reads:
        if read.near >= 0 and lags[read.far] < lags[read.near]:
            far, near = program.lag_names[read.far], program.lag_names[read.near]
            raise ModelError(
                f"an integral's limits are out of order: its lower limit lies {far} = "
                f"{lags[read.far]:g} back, and its upper limit {near} = {lags[read.near]:g} back"
            )


_Formula = tuple[tuple[str, ...], Callable[..., Any]]


@lru_cache(maxsize=1024)
def _past_formula(model: Model, formula: sympy.Expr, known: frozenset[str]) -> _Formula:
    """Return a track's formula in known names. A definition without a history follows its own."""
    for name in reversed(list(model.definitions)):
        if name not in known and formula.has(symbol := sympy.Symbol(name)):
            if model.definitions[name].has(Lagged, Window):
                raise _needs_history(model, name)
            formula = formula.xreplace({symbol: model.definitions[name]})
    symbols = sorted(formula.free_symbols, key=str)
    if formula.is_Symbol:
        return (formula.name,), float
    return tuple(map(str, symbols)), sympy.lambdify(symbols, formula, "math", dummify=True)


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
        return number(function(*arguments), "it")
    except (ValueError, ArithmeticError) as error:
        raise ModelError(
            f"the model is not defined for the history of {', '.join(names)} at t = {time:g}"
        ) from error


def fit_cubics(
    function: Callable[[float], list[float]], corners: list[float], resolution: float, rtol: float
) -> tuple[Array, Array, list[int]]:
    """Fit cubics to a function by halving. Return the edges, the cubics and the edges at jumps."""

    def sample(start: float, end: float) -> Array:
        # The ends are tested from just inside, where a jump at an edge does not show.
        inset = min(resolution / 32, (end - start) / 4)
        times = start + (end - start) * np.concatenate([_GAUSS, _TESTS])
        return np.array(
            [function(time) for time in times.clip(start + inset, end - inset).tolist()]
        )

    edges = np.concatenate(
        [np.linspace(a, b, _FIRST_PIECES + 1)[:-1] for a, b in pairwise(corners)]
    )
    pending = [(a, b, sample(a, b)) for a, b in pairwise([*edges, corners[-1]])][::-1]
    floor = 1e-3 * np.max([np.abs(values).max(axis=0) for *_, values in pending], axis=0)
    starts: list[float] = []
    cubics, jumps = [], []
    while pending:
        start, end, values = pending.pop()
        allowed = max(rtol, 1e-12) * (np.abs(values).max(axis=0) + floor)
        # Where the function is steep, the rounding of its argument shows in its values.
        allowed += np.ptp(values, axis=0) * resolution / (32 * (end - start))
        if end - start < resolution:
            jumps.append(len(starts))
            values = np.tile(values[-1], (4, 1))
        elif (np.abs(_PREDICT @ values[:4] - values[4:]) > allowed).any():
            middle = 0.5 * (start + end)
            pending += [(a, b, sample(a, b)) for a, b in ((middle, end), (start, middle))]
            continue
        starts.append(start)
        cubics.append((_CUBIC @ values[:4]).T)
        if len(starts) > _MOST_PIECES:
            raise ModelError(
                f"the history is too rough to follow near t = {start:g}; it should be a "
                "piecewise smooth function, which gives the same value each time"
            )
    return np.array([*starts, corners[-1]]), np.array(cubics), jumps
