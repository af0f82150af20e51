"""A phase portrait: the flow, some orbits and the equilibria, in the plane of two variables."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes

from epilib._errors import ModelError, SolverError
from epilib._inputs import Array, by_name, known_name, number, numbers, parameter_values
from epilib._model import Model, memory_of, require_model
from epilib._plots.canvas import panel
from epilib._plots.style import FAINT, INK, colours, maths, shade
from epilib._simulation import simulate
from epilib._stability.equilibrium import Equilibrium, equilibria, equilibrium
from epilib._text.terms import TIME

_ARROWS = 15


def draw_portrait(
    model: Model,
    plane: Mapping[str, Sequence[float]],
    parameters: Mapping[str, float] | None,
    starts: Iterable[Sequence[float]],
    duration: float,
    total: float | None,
    nullclines: bool,
    ax: Axes | None,
    title: str | None,
) -> Axes:
    """Draw a phase portrait. See `epilib.phase_portrait`."""
    require_model(model)
    names, window = _window(model, plane)
    planar = _in_the_plane(model, names, total)
    values = dict(zip(model.parameters, parameter_values(model, parameters, number), strict=True))
    used = {name: values[name] for name in planar.parameters}
    axes = panel(ax, title or (model.title if ax is None else None), height=4.0)

    _draw_arrows(axes, planar, used, window)
    if nullclines:
        _draw_nullclines(axes, planar, used, window, colours(model.variables))
    # Early times are sampled finely, because that is when an orbit moves fast.
    t = number(duration, "duration") * np.linspace(0, 1, 3001) ** 2
    for start in starts:
        if (point := numbers(start, "a start")).shape != (2,):
            raise ModelError(f"a start must be a pair ({', '.join(names)}), not {start!r:.60}")
        _draw_orbit(axes, _orbit(model, planar, values, point, t, window), window)
    for rest in _rests(planar, used, window, total):
        mark_equilibrium(axes, [rest.state[name] for name in names], rest)
    axes.set(xlim=window[0], ylim=window[1], xlabel=maths(names[0]), ylabel=maths(names[1]))
    return axes


def mark_equilibrium(axes: Axes, point: Sequence[float], rest: Equilibrium) -> None:
    """Draw an equilibrium: filled if it is stable, hollow if not, and half of each if undecided."""
    undecided = rest.stable is None or rest.kind == "non-hyperbolic"
    axes.plot(
        *point,
        marker="o",
        markersize=7.5,
        markeredgewidth=1.4,
        color=INK,
        markerfacecolor=INK if rest.stable or undecided else "white",
        markerfacecoloralt="white",
        fillstyle="left" if undecided else "full",
        gid=rest.kind,
        clip_on=False,
        zorder=5,
    )


def _window(model: Model, plane: Any) -> tuple[list[str], Array]:
    ranges = by_name(plane, "plane")
    window = numbers(list(ranges.values()), "the plane's ranges")
    if window.shape != (2, 2) or (window[:, 0] >= window[:, 1]).any():
        raise ModelError(
            "the plane must give two variables an increasing range each, as in "
            "{'S': (0, 1), 'I': (0, 1)}"
        )
    return [known_name(name, model.states, "variable") for name in ranges], window


def _in_the_plane(model: Model, names: list[str], total: float | None) -> Model:
    """Return the two equations alone. Having no flows, they hold for negative values too."""
    formulas: dict[str, list[str]] = {name: [] for name in names}
    lines, needed = [], {s.name for name in names for s in model.equations[name].free_symbols}
    for name, formula in reversed(list(model.definitions.items())):
        needed |= {symbol.name for symbol in formula.free_symbols if name in needed}
    for statement in model._statements:
        if statement.kind == "definition" and statement.names[0] in needed:
            lines.append(statement.spelling)
        for name, sign in statement.contributions():
            formulas.get(name, []).append(f"{'+' if sign > 0 else '-'}({statement.formula})")
    others = [name for name in model.states if name in needed and name not in names]
    if memory_of(model) or TIME.name in needed or len(others) > (total is not None):
        raise ModelError(
            f"a phase portrait needs rates that depend on {' and '.join(names)} alone, and on no "
            "delay or t; one more compartment can be eliminated by giving total="
        )
    lines += [f"{name} = {number(total, 'total')!r} - {' - '.join(names)}" for name in others]
    return Model("\n".join([*(f"{name}' = {' '.join(formulas[name])}" for name in names), *lines]))


def _field(planar: Model, values: Mapping[str, float], xs: Array, ys: Array) -> Array:
    rates = sympy.Tuple(*planar.equations.values())
    for name, formula in reversed(list(planar.definitions.items())):
        rates = rates.xreplace({sympy.Symbol(name): formula})
    symbols = [sympy.Symbol(name) for name in (*planar.states, *values)]
    function = sympy.lambdify(symbols, list(rates), "numpy", dummify=True)
    grid = np.meshgrid(xs, ys)
    with np.errstate(all="ignore"):
        return np.array(np.broadcast_arrays(*grid, *function(*grid, *values.values())), float)


def _draw_arrows(axes: Axes, planar: Model, values: Mapping[str, float], window: Array) -> None:
    spans = window[:, 1] - window[:, 0]
    centres = window[:, :1] + spans[:, None] * (np.arange(_ARROWS) + 0.5) / _ARROWS
    x, y, u, v = _field(planar, values, *centres)
    speed = np.hypot(u / spans[0], v / spans[1])
    # Direction only; where the flow has all but stopped there is none to show.
    shown = np.isfinite(speed) & (speed > 1e-9 * np.nan_to_num(speed, posinf=0).max())
    x, y, u, v, length = (each[shown] for each in (x, y, u, v, 1.6 * _ARROWS * speed))
    axes.quiver(
        *(x, y, u / length, v / length),
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="middle",
        units="inches",
        width=0.011,
        headwidth=4,
        color=shade(FAINT, -0.12),
    )


def _draw_nullclines(
    axes: Axes, planar: Model, values: Mapping[str, float], window: Array, colour: Mapping[str, str]
) -> None:
    # The grid reaches just past the window, or a nullcline along its edge would be missed.
    grid = window[:, :1] + np.diff(window) * np.linspace(-0.002, 1.002, 242)
    x, y, *rates = _field(planar, values, *grid)
    for name, rate in zip(planar.states, rates, strict=True):
        if np.nanmin(rate) < 0 < np.nanmax(rate):
            style: dict[str, Any] = {"colors": colour[name], "linewidths": 1.3, "linestyles": ":"}
            axes.contour(x, y, rate, [0], **style).set_gid(f"{name}' = 0")
            axes.plot([], [], ":", color=colour[name], label=f"{maths(name)}′ = 0")
    if axes.get_legend_handles_labels()[1]:
        axes.legend()


def _orbit(
    model: Model, planar: Model, values: Mapping[str, float], start: Array, t: Array, window: Array
) -> Array:
    """Follow an orbit until it is well outside the window, beyond which it may blow up."""
    x, y = names = planar.states
    spans = window[:, 1] - window[:, 0]
    low, high = (window[:, 0] - 100 * spans).tolist(), (window[:, 1] + 100 * spans).tolist()
    inside = " and ".join(
        f"{a!r} < {name} < {b!r}" for name, a, b in zip(names, low, high, strict=True)
    )
    lines = []
    for statement in planar._statements:
        name = str(statement.names[0])
        if statement.kind == "definition":
            lines.append(statement.spelling)
            continue
        rate = f"({statement.formula}) if {inside} else 0"
        # A compartment that starts in the feasible region stops at zero, as in a simulation.
        emptiable = name in model.compartments and start.min() >= 0
        lines.append(f"{name} -> : -({rate})" if emptiable else f"{name}' = {rate}")
    used = {name: values[name] for name in planar.parameters}
    run = simulate(Model("\n".join(lines)), t, dict(zip(names, start, strict=True)), used)
    return np.column_stack([run[x], run[y]])


def _draw_orbit(axes: Axes, orbit: Array, window: Array) -> None:
    axes.plot(*orbit.T, color=INK, linewidth=1.1, gid="orbit")
    scaled = (orbit - window[:, 0]) / (window[:, 1] - window[:, 0])
    visible = ((scaled >= 0) & (scaled <= 1))[1:].all(axis=1)
    travelled = np.cumsum(np.hypot(*np.diff(scaled, axis=0).T) * visible)
    if travelled[-1] > 0.04:
        at = int(np.searchsorted(travelled, min(0.45 * travelled[-1], 0.3)))
        style = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
        axes.annotate("", orbit[at + 1], orbit[at], arrowprops=style)


def _rests(
    planar: Model, values: Mapping[str, float], window: Array, total: float | None
) -> list[Equilibrium]:
    found: list[Equilibrium] = []
    # Equilibria that fill a line cannot be marked by dots.
    with contextlib.suppress(ModelError, SolverError):
        found += equilibria(planar, values, total=total)
    closed = not planar.definitions and sympy.Add(*planar.equations.values()).expand() == 0
    # Those are the non-negative ones, so look from any corner where a variable is negative.
    for corner in [(x, y) for x in window[0] for y in window[1] if min(x, y) < 0]:
        near = np.array(corner)
        if total is not None and closed:
            near += (total - near.sum()) / 2
        with contextlib.suppress(SolverError):
            found.append(equilibrium(planar, dict(zip(planar.states, near, strict=True)), values))
    spans, kept = window[:, 1] - window[:, 0], {}
    for rest in found:
        place = ([rest.state[name] for name in planar.states] - window[:, 0]) / spans
        if (np.abs(place - 0.5) <= 0.5 + 1e-9).all():
            kept[tuple(place.round(6))] = rest
    return [kept[place] for place in sorted(kept)]
