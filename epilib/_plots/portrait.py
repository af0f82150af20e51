"""A phase portrait: the flow, some orbits and the equilibria, in the plane of two variables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

from epilib._errors import ModelError
from epilib._inputs import Array, by_name, interval, known_name, number, numbers
from epilib._model import Model, require_model
from epilib._orbits.plane import manifolds as manifolds_of
from epilib._plots.canvas import panel
from epilib._plots.plane import Plane
from epilib._plots.style import FAINT, GREEN, INK, PURPLE, colours, maths, shade
from epilib._stability.equilibrium import Equilibrium

_ARROWS = 15
_MANIFOLD_POINTS = 1500


@dataclass(frozen=True)
class _Frame:
    """Turns points (x, y) into places on the panel, which run from 0 to 1, and back."""

    window: Array
    log: bool

    def places(self, points: Array) -> Array:
        low, high = self.window.T
        if self.log:
            return np.asarray(np.log(np.maximum(points / low, 1e-300)) / np.log(high / low))
        return np.asarray((points - low) / (high - low))

    def points(self, places: Array) -> Array:
        low, high = self.window.T
        return np.asarray(low * (high / low) ** places if self.log else low + (high - low) * places)


def draw_portrait(
    model: Model,
    ranges: Mapping[str, Sequence[float]],
    parameters: Mapping[str, float] | None,
    *,
    starts: Iterable[Sequence[float]],
    duration: float,
    total: float | str | None,
    nullclines: bool,
    manifolds: bool,
    arrows: bool,
    log: bool,
    ax: Axes | None,
    title: str | None,
) -> Axes:
    """Draw a phase portrait. See `epilib.phase_portrait`."""
    require_model(model)
    names, window = _window(model, ranges)
    if log and window.min() <= 0:
        raise ModelError("with log=True, both ranges must start above 0")
    plane, frame = Plane(model, names, window, parameters, total), _Frame(window, log)
    axes = panel(ax, title or (model.title if ax is None else None), height=4.0)
    if log:
        axes.set(xscale="log", yscale="log")

    if arrows:
        _draw_arrows(axes, plane, frame)
    if nullclines:
        _draw_nullclines(axes, plane, frame, colours(model.variables))
    # Early times are sampled finely, because that is when an orbit moves fast.
    t = number(duration, "duration") * np.linspace(0, 1, 3001) ** 2
    for start in starts:
        if (point := numbers(start, "a start")).shape != (2,):
            raise ModelError(f"a start must be a pair ({', '.join(names)}), not {start!r:.60}")
        _draw_path(axes, plane.orbit(point, t), frame, color=INK, linewidth=1.1, gid="orbit")
    for rest in plane.rests():
        if manifolds and rest.kind == "saddle":
            _draw_manifolds(axes, manifolds_of(rest, duration), names, frame)
        mark_equilibrium(axes, [rest.state[name] for name in names], rest)
    if (nullclines or manifolds) and axes.get_legend_handles_labels()[1]:
        axes.legend()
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


def _window(model: Model, given: Any) -> tuple[list[str], Array]:
    ranges = by_name(given, "plane", model)
    if len(ranges) != 2:
        raise ModelError(
            "the plane must give two variables a range each, as in {'S': (0, 1), 'I': (0, 1)}"
        )
    window = np.array([interval(ends, f"the range of {name}") for name, ends in ranges.items()])
    return [known_name(name, model.states, "variable") for name in ranges], window


def _draw_arrows(axes: Axes, plane: Plane, frame: _Frame) -> None:
    centres = frame.points((np.arange(_ARROWS)[:, None] + 0.5) / _ARROWS)
    x, y, u, v = plane.field(*centres.T)
    # How much each variable changes across the whole panel, at the scale where the arrow stands.
    spans = np.diff(np.log(frame.window) if frame.log else frame.window)[:, 0]
    speed = np.hypot(*((u / x, v / y) if frame.log else (u, v)) / spans[:, None, None])
    # Direction only; where the flow has all but stopped there is none to show.
    shown = np.isfinite(speed) & (speed > 1e-9 * np.nan_to_num(speed, posinf=0).max())
    x, y, u, v, length = (each[shown] for each in (x, y, u, v, 1.6 * _ARROWS * speed))
    u, v = u / length, v / length
    axes.quiver(
        *(x, y, *((x * np.expm1(u / x), y * np.expm1(v / y)) if frame.log else (u, v))),
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="middle",
        units="inches",
        width=0.011,
        headwidth=4,
        color=shade(FAINT, -0.12),
    )


def _draw_nullclines(axes: Axes, plane: Plane, frame: _Frame, colour: Mapping[str, str]) -> None:
    # The grid reaches just past the window, or a nullcline along its edge would be missed.
    x, y, *rates = plane.field(*frame.points(np.linspace(-0.002, 1.002, 242)[:, None]).T)
    for name, rate in zip(plane.names, rates, strict=True):
        if np.nanmin(rate) < 0 < np.nanmax(rate):
            style: dict[str, Any] = {"colors": colour[name], "linewidths": 1.3, "linestyles": ":"}
            axes.contour(x, y, rate, [0], **style).set_gid(f"{name}' = 0")
            axes.plot([], [], ":", color=colour[name], label=f"{maths(name)}′ = 0")


def _draw_manifolds(
    axes: Axes, found: Mapping[str, Sequence[Mapping[str, Array]]], names: list[str], frame: _Frame
) -> None:
    for kind, colour in (("stable", GREEN), ("unstable", PURPLE)):
        name = f"{kind} manifold"
        paths = [_evenly(half, names, frame) for half in found[kind]]
        # The sign of an eigenvector, and so the order of the halves, differs between machines.
        for path in sorted(paths, key=lambda path: frame.places(path[1])[::-1].round(9).tolist()):
            if np.ptp(frame.places(path), axis=0).max() > 1e-3:
                label = None if name in axes.get_legend_handles_labels()[1] else name
                style = {"color": colour, "linewidth": 1.3, "gid": name, "label": label}
                _draw_path(axes, path, frame, backwards=kind == "stable", **style)


def _evenly(path: Mapping[str, Array], names: list[str], frame: _Frame) -> Array:
    """Return points spaced evenly along a path, so that the solver's steps leave no trace."""
    times, kept = np.unique(abs(path["t"]), return_index=True)
    points = np.column_stack([path[name][kept] for name in names])
    if len(times) > 1:
        fine = np.interp(np.linspace(0, len(times) - 1, 20 * len(times)), range(len(times)), times)
        points = CubicSpline(times, points)(fine)
    # What lies far outside the panel is laid along a margin, where it uses up few points.
    places = frame.places(points).clip(-0.05, 1.05)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(places, axis=0).T)))
    even = np.linspace(0, along[-1], _MANIFOLD_POINTS)
    return frame.points(np.column_stack([np.interp(even, along, each) for each in places.T]))


def _draw_path(
    axes: Axes, path: Array, frame: _Frame, backwards: bool = False, **style: Any
) -> None:
    """Draw a path with an arrowhead that shows the direction of time."""
    axes.plot(*path.T, **style)
    places = frame.places(path)
    visible = ((places >= 0) & (places <= 1))[1:].all(axis=1)
    travelled = np.cumsum(np.hypot(*np.diff(places, axis=0).T) * visible)
    if travelled[-1] > 0.04:
        at = int(np.searchsorted(travelled, min(0.45 * travelled[-1], 0.3)))
        head, tail = path[[at, at + 1] if backwards else [at + 1, at]]
        look = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
        axes.annotate("", head, tail, arrowprops=look | {"color": style["color"]})
