"""Families of cycles, as curves in a bifurcation diagram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from epilib._errors import ModelError
from epilib._inputs import Array
from epilib._orbits.family import CycleBranch, profile_of
from epilib._orbits.limit_cycle import LimitCycle
from epilib._plots.canvas import panel
from epilib._plots.marks import draw, mark, stretches, vertical_variable
from epilib._plots.style import BLUE, maths, plain

_SHOWN = ("range", "maximum", "minimum", "period", "multiplier")


def plot_family(
    family: CycleBranch,
    variable: str | None,
    show: str,
    ax: Axes | None,
    *,
    title: str | None = None,
    legend: bool = True,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """Draw a family, solid where it is stable, with its special points. See `CycleBranch.plot`."""
    if show not in _SHOWN:
        raise ModelError(f"show must be one of {', '.join(_SHOWN)}, not {show!r:.60}")
    model = profile_of(family.cycles[0]).equations.model
    name = vertical_variable(model, variable)
    axes = panel(ax, title or (model.title if ax is None else None), height=3.8)
    options = {"color": BLUE, "linewidth": 1.5} | normalize_kwargs(style, Line2D)

    def heights(cycle: LimitCycle) -> Array:
        low, high = cycle.minimum[name], cycle.maximum[name]
        largest = abs(cycle.multipliers).max(initial=0)
        choices = [low, high], [high], [low], [cycle.period], [largest]
        return np.array(choices[_SHOWN.index(show)])

    x, y, stable = family.values, np.array([*map(heights, family.cycles)]), family.stable
    for point in family.bifurcations:
        level = heights(point.cycle)
        if point.kind == "hopf" or all(point.cycle is not each for each in family.cycles):
            # The curve runs on to the point from which it grows.
            side = 0 if point is family.bifurcations[0] and family._ends[0].kind else -1
            if show == "period":
                level = y[side]
            elif show == "multiplier":
                level = np.maximum(y[side], 1)
            elif point.kind == "hopf":
                level = np.full_like(
                    level, (point.cycle.minimum[name] + point.cycle.maximum[name]) / 2
                )
            place = len(x) if side else 0
            x, stable = np.insert(x, place, point.value), np.insert(stable, place, stable[side])
            y = np.insert(y, place, level, axis=0)
        level = np.unique(level)
        mark(axes, point.kind, np.full(len(level), point.value), level, of_cycles=True)
    prefix, solid = f"{plain(label)}, " if label else "", stable[1:] | stable[:-1]
    for wanted, dashes, word in ((solid, "-", "stable cycle"), (~solid, "--", "unstable cycle")):
        for part in stretches(wanted):
            for curve in y[part].T:
                draw(axes, x[part], curve, prefix + word, {"linestyle": dashes} | options)
    words = {"maximum": "greatest ", "minimum": "least ", "range": ""}
    up = words[show] + maths(name) if show in words else show.replace("mul", "size of largest mul")
    axes.set(xlabel=maths(family.parameter), ylabel=up)
    if legend:
        axes.legend()
    return axes
