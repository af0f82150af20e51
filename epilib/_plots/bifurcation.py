"""Bifurcation diagrams, in one parameter and in two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from epilib._bifurcation.branch import Branch
from epilib._bifurcation.points import Curve
from epilib._errors import ModelError
from epilib._inputs import Array
from epilib._orbits.family import CycleBranch
from epilib._orbits.limit_cycle import LimitCycle
from epilib._plots.canvas import panel
from epilib._plots.families import plot_family
from epilib._plots.marks import draw, kind_in_words, mark, stretches, vertical_variable
from epilib._plots.style import BLUE, PURPLE, VERMILION, colours, maths, plain


def plot_branch(
    branch: Branch,
    variable: str | None,
    ax: Axes | None,
    cycles: bool | ArrayLike | CycleBranch | Sequence[CycleBranch],
    crossing: bool,
    *,
    title: str | None = None,
    legend: bool = True,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """Draw a branch, solid where it is stable, with its bifurcations. See `Branch.plot`."""
    model = branch.equilibria[0].model
    epidemic = "I" in model.variables
    name = vertical_variable(model, variable)
    axes = panel(ax, title or (model.title if ax is None else None), height=3.8)
    options = {"color": colours(model.variables)[name], "linewidth": 1.8}
    options |= normalize_kwargs(style, Line2D)
    branches = branch, *(branch.crossing if crossing else ())
    families, dots = _chosen_cycles(branches, cycles)
    earlier = len(axes.lines)
    prefix = f"{plain(label)}, " if label else ""
    for each in branches:
        # A crossing branch of an epidemic model may run on into negative populations.
        lowest = np.array([min(rest.state.values()) for rest in each.equilibria])
        shown = (lowest >= 0) | (each is branch or not epidemic)
        stable, visible = each.stable[1:] | each.stable[:-1], shown[1:] & shown[:-1]
        for wanted, dashes, word in ((stable, "-", "stable"), (~stable, "--", "unstable")):
            for part in stretches(wanted & visible):
                look = {"linestyle": dashes} | options
                draw(axes, each.values[part], each[name][part], prefix + word, look)
        for point in each.bifurcations:
            # A cycle born with nobody infected would take I below zero.
            unreal = epidemic and point.kind == "hopf" and point.state["I"] == 0
            unreal = unreal and abs(point.eigenvector.get("I", 0)) > 1e-9
            if shown[each.equilibria.index(point.equilibrium)] and not unreal:
                mark(axes, point.kind, [point.value], [point.state[name]])
    own = axes.lines[earlier:]
    for family in families:
        plot_family(family, name, "range", axes, legend=False)
    _dot_cycles(axes, dots, name)
    others = [np.asarray(line.get_ydata(), float) for line in axes.lines if line not in own]
    _scale_to(axes, np.concatenate([*(_telling(each, name) for each in branches), *others]))
    axes.set(xlabel=maths(branch.parameter), ylabel=maths(name))
    if legend:
        axes.legend()
    return axes


def _telling(branch: Branch, name: str) -> Array:
    """Return a variable where no variable is negative, and short of a flight to infinity."""
    wanted = np.array([min(rest.state.values()) >= 0 for rest in branch.equilibria])
    if branch.stopped.endswith("without bound"):
        wanted &= abs(branch.values - branch.values[-1]) > 0.03 * np.ptp(branch.values)
    return np.asarray(branch[name][wanted])


def _scale_to(axes: Axes, heights: Array) -> None:
    """Fit the vertical axis to some heights, if the rest of the drawing would flatten them."""
    if axes.get_yscale() == "linear" and axes.get_autoscaley_on() and heights.size:
        low, high = min(0, np.nanmin(heights)), np.nanmax(heights)
        if 0 < 3 * (high - low) < axes.dataLim.height:
            axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _chosen_cycles(
    branches: Sequence[Branch], cycles: Any
) -> tuple[list[CycleBranch], list[tuple[float, LimitCycle]]]:
    """Return the families to draw as curves, and the single cycles to mark."""
    if isinstance(cycles, bool | np.bool_):
        found = [each._cycles.diagram() for each in branches if cycles]
        return [x for each, _ in found for x in each], [x for _, each in found for x in each]
    given = list(cycles) if isinstance(cycles, list | tuple) else [cycles]
    if not all(isinstance(each, CycleBranch) for each in given):
        return [], [pair for each in branches for pair in each.cycles(cycles)]
    for family in given:
        if family.parameter != branches[0].parameter:
            raise ModelError(
                f"the branch varies {branches[0].parameter}, but the family {family.parameter}"
            )
    return given, []


def _dot_cycles(axes: Axes, found: list[tuple[float, LimitCycle]], name: str) -> None:
    for stable, word in ((True, "stable cycle"), (False, "unstable cycle")):
        points = [
            (value, extreme[name])
            for value, cycle in found
            for extreme in (cycle.minimum, cycle.maximum)
            if cycle.stable == stable
        ]
        if points:
            look = {"marker": "o", "markersize": 4, "linestyle": "none", "color": BLUE}
            look["markerfacecolor"] = BLUE if stable else "white"
            x, y = np.array(points).T
            draw(axes, x, y, word, look)


def plot_curve(
    curve: Curve,
    x: str | None,
    y: str | None,
    ax: Axes | None,
    *,
    title: str | None = None,
    legend: bool = True,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """Draw a curve of bifurcations. See `Curve.plot`."""
    first, second = curve.parameters
    x = x or (second if y == first else first)
    y = y or (first if x == second else second)
    across, up = curve[x], curve[y]
    axes = panel(ax, title, height=3.8)
    word = plain(label) if label else kind_in_words(curve.kind)
    colour = {"hopf": VERMILION, "fold": BLUE}.get(curve.kind, PURPLE)
    options = {"color": colour, "linewidth": 1.8} | normalize_kwargs(style, Line2D)
    hard = np.zeros(len(across), bool) if curve.lyapunov is None else curve.lyapunov > 0
    hard = hard[1:] | hard[:-1]
    for wanted, dashes, text in ((~hard, "-", word), (hard, "--", f"{word}, subcritical")):
        for part in stretches(wanted):
            draw(axes, across[part], up[part], text, {"linestyle": dashes} | options)
    axes.set(xlabel=maths(x), ylabel=maths(y))
    if legend:
        axes.legend()
    return axes
