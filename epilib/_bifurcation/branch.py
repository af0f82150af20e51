"""Follow an equilibrium as one parameter varies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epilib._bifurcation.continuation import Node
from epilib._bifurcation.detection import Scan
from epilib._bifurcation.lyapunov import eigenvector
from epilib._bifurcation.paths import Equilibria, checked_span
from epilib._bifurcation.points import Bifurcation, column
from epilib._errors import ModelError, SolverError
from epilib._inputs import Array, by_name
from epilib._model import Model, require_model
from epilib._orbits.along_branch import BranchCycles
from epilib._orbits.family import CycleBranch
from epilib._orbits.limit_cycle import LimitCycle
from epilib._stability.equilibrium import (
    Equilibrium,
    describe,
    linearisation_of,
)
from epilib._stability.search import nearest
from epilib._stability.spectrum import Mask
from epilib._stability.system import SteadySystem
from epilib._tables import Tabulated, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Tabulated):
    """Equilibria along one parameter. ``branch["I"]`` is a variable's values along it.

    Attributes
    ----------
    parameter : str
        The parameter that varies.
    equilibria : tuple of Equilibrium
        The points of the branch in order, its bifurcations among them.
    bifurcations : tuple of Bifurcation
        In order along the branch.
    stopped : str
        Where and why the branch ends.

    Examples
    --------
    >>> fold = epi.branch(epi.Model("x' = a - x**2"), "a", (1, -1), {"x": 1})
    >>> fold["x"][[0, -1]], fold.stable[[0, -1]]
    (array([ 1., -1.]), array([ True, False]))
    """

    __module__ = "epilib"

    parameter: str
    equilibria: tuple[Equilibrium, ...]
    bifurcations: tuple[Bifurcation, ...]
    stopped: str

    def __getitem__(self, name: str) -> Array:
        return column(self.equilibria, name)

    @property
    def values(self) -> Array:
        """The parameter's values along the branch."""
        return self[self.parameter]

    @property
    def stable(self) -> Mask:
        """Whether each point is stable. A bifurcation point is not."""
        special = [point.equilibrium for point in self.bifurcations]
        return np.array([each not in special and bool(each.stable) for each in self.equilibria])

    @cached_property
    def crossing(self) -> tuple[Branch, ...]:
        """The branches that cross this one at its transcritical points."""
        with np.errstate(all="ignore"):
            found = [
                _switch(self, each) for each in self.bifurcations if each.kind == "transcritical"
            ]
        return tuple(each for each in found if each)

    @cached_property
    def _cycles(self) -> BranchCycles:
        return BranchCycles(self.equilibria, self.parameter, self.bifurcations)

    def cycles(self, values: ArrayLike | None = None) -> list[tuple[float, LimitCycle]]:
        """Return (value, cycle) pairs at parameter values: by default, a spread of them.

        They are stable and unstable, and innermost first. They belong to the families that start
        at the branch's Hopf points, or at a cycle that is found round one of its equilibria.
        """
        return self._cycles.at(values)

    def plot(
        self,
        variable: str | None = None,
        *,
        ax: Axes | None = None,
        cycles: bool | ArrayLike | CycleBranch | Sequence[CycleBranch] = False,
        crossing: bool = True,
        **options: Any,
    ) -> Axes:
        """Draw the bifurcation diagram, and return the axes. Unstable parts are dashed.

        Parameters
        ----------
        variable : str, optional
            The vertical axis. The default is I, if the model has it.
        ax : matplotlib.axes.Axes, optional
        cycles : bool, CycleBranch, list of CycleBranch or array_like, optional
            Families whose ranges to draw as curves, or True to find them. Parameter values mark
            the range of each cycle there with dots.
        crossing : bool, optional
            Whether to draw the branches that cross this one.
        options
            ``title``, ``legend``, or options for matplotlib's ``plot``.
        """
        from epilib._plots.bifurcation import plot_branch

        return plot_branch(self, variable, ax, cycles, crossing, **options)

    def __repr__(self) -> str:
        first = self.equilibria[0]
        start = f"Branch from {self.parameter} = {self.values[0]:.6g} ({describe(first.state)})"
        points = [repr(point) for point in self.bifurcations] or ["No bifurcations"]
        if all(first is not point.equilibrium for point in self.bifurcations):
            start += f": {first.kind}"
        return "\n".join([start, *points, self.stopped])

    def _table(self) -> tuple[str, list[list[str]], str]:
        model, last = self.equilibria[0].model, len(self.equilibria) - 1
        names = sorted(model.states or model.variables, key=lambda name: name != "I")[:2]
        points = {self.equilibria.index(each.equilibrium): each for each in self.bifurcations}
        rows, notes = [["Point", self.parameter, *names, "From here on"]], []
        for place in sorted({0, last, *points}):
            point, state = points.get(place), self.equilibria[place].state
            value = short(self.values[place], 6, 1e-3 * np.ptp(self.values))
            word = point.kind.capitalize() if point else "End" if place else "Start"
            if point and point.frequency:
                sorts = {-1: ", supercritical", 1: ", subcritical"}
                word += sorts.get(np.sign(point.lyapunov or 0), ", degenerate")
                notes.append(
                    f"At {self.parameter} = {value} the frequency is "
                    f"{short(point.frequency)} and the Lyapunov coefficient {point.lyapunov:.5g}"
                )
            onward = self.stable[min(place + bool(point), last)]
            numbers = [value, *(short(state[x], 5, 1e-5 * abs(self[x]).max()) for x in names)]
            rows.append([word, *numbers, ("unstable", "stable")[int(onward)] * (place < last)])
        ending = "It ends where " + self.stopped.partition("), where ")[2]
        return f"Equilibria along {self.parameter}", rows, "\n".join([*notes, ending])


def branch(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    near: Mapping[str, float],
    parameters: Mapping[str, float] | None = None,
) -> Branch:
    """Follow an equilibrium through a range of one parameter, and find its bifurcations.

    The branch goes round folds. It ends when the parameter leaves its range at either end, or a
    compartment would become negative.

    Parameters
    ----------
    model : Model
        An ordinary, delayed or integral model.
    parameter : str
        The parameter to vary, which may be a delay.
    span : (float, float)
        Its first and last values, in either order.
    near : dict
        A rough guess at the equilibrium for the first value, as for `equilibrium`.
    parameters : dict
        The other parameters. A value for the one that varies is ignored.

    Returns
    -------
    Branch

    Examples
    --------
    >>> sis = epi.Model("S -> I : beta*S*I \\n I -> S : gamma*I")
    >>> epi.branch(sis, "beta", (1, 0), {"S": 0.3, "I": 0.7}, {"gamma": 0.2})
    Branch from beta = 1 (S = 0.2, I = 0.8): stable node
    Transcritical at beta = 0.2 (S = 1, I = 0)
    Ends at beta = 0.2 (S = 1, I = 0), where I would become negative
    """
    require_model(model)
    name, (first, last) = checked_span(model, parameter, span)
    others = by_name(parameters, "parameters", model)
    # A total that is conserved only at one end of the range is not conserved along the branch.
    start, inside, _ = (
        SteadySystem.of(model, others | {name: value})
        for value in (first, 0.618 * first + 0.382 * last, last)
    )
    guess, place = start.guess(getattr(near, "state", near)), model.parameters.index(name)
    with np.errstate(all="ignore"):
        # If the first value is itself a bifurcation, the guess picks a branch just beyond it.
        for shift in (0, 1e-3 * min(abs(last - first), abs(first) or np.inf)):
            system = inside.varied({place: first + np.copysign(shift, last - first)})
            if (found := nearest(system, guess)) is None:
                raise SolverError(
                    f"no equilibrium was found at {name} = {system.parameters[place]:g}; start "
                    "the range at a value where one exists"
                )
            rest = Equilibrium(*found)
            if abs(rest.roots).min(initial=np.inf) > (
                0 if shift else 1e-5 * linearisation_of(rest).unit
            ):
                break
        else:
            raise ModelError(
                f"the equilibrium at {describe(rest.state)} has a root at zero whatever {name} "
                "is, so it lies in a family and not on one branch; if the model is a "
                "differentiated integral equation, write it with integral(...)"
            )
        path = Equilibria(rest, {name: (first, last)})
        node = path.first_node(path.start, np.eye(len(path.start))[-1] * (last - first))
        nodes, reasons = path.both_ways(node)
        return _analysed(path, nodes, reasons[1])


def _analysed(path: Equilibria, nodes: list[Node], reason: str) -> Branch:
    """Return the branch through some nodes, with its bifurcations."""
    ((name, span),) = path.spans.items()
    scan = Scan(path, nodes)
    for index in range(1, len(nodes)):
        try:
            _ = scan.at(index).stable
        except SolverError as error:
            scan.nodes, reason = nodes[:index], str(error)
            break
    low, high = path.within_margins(scan.nodes)
    crossings = [each for each in scan.crossings() if low - 0.01 < each.place < high + 0.01]
    places = {low, high, *range(int(np.ceil(low)), int(high) + 1)}
    points = {
        place: scan.at(place)
        for place in places
        if all(abs(place - each.place) > 0.01 for each in crossings)
    } | {each.place: each.rest for each in crossings}
    equilibria = tuple(points[place] for place in sorted(points))
    end = equilibria[-1]
    return Branch(
        name,
        equilibria,
        tuple(Bifurcation(each.kind, name, each.rest, each.frequency, span) for each in crossings),
        f"Ends at {name} = {end.parameters[name]:.6g} ({describe(end.state)}), where {reason}",
    )


def _switch(old: Branch, point: Bifurcation) -> Branch | None:
    """Return the other branch through a transcritical point, if it enters the range."""
    rest, spans = point.equilibrium, {point.parameter: point._span}
    path = Equilibria(rest, spans, hold_zeros=False)
    along = np.array([path.packed(each) for each in old.equilibria])
    sizes, index = abs(along).max(axis=0), old.equilibria.index(rest)
    null = np.append(eigenvector(rest, 0).real, 0)
    moved = (sizes > 0) & (abs(null) > 1e-9 * abs(null).max())
    reach = (sizes[moved] / abs(null[moved])).min(initial=np.inf if moved.any() else 1)
    scale = path.scale(path.start, np.where(sizes > 0, sizes, reach * (abs(null) + 1e-9)))
    # Both branches leave in the plane of the null vector and the old branch's tangent.
    tangent = (along[min(index + 1, len(along) - 1)] - along[max(index - 1, 0)]) / scale
    tangent /= np.linalg.norm(tangent) or 1
    across = null / scale - tangent * (tangent @ (null / scale))
    if np.linalg.norm(across) < 0.01 * np.linalg.norm(null / scale):
        across = np.eye(len(scale))[-1]
    across /= np.linalg.norm(across)
    for step in (1e-3, -1e-3, 1e-5, -1e-5, 1e-7, -1e-7):
        for lean in (0, 10, -10):
            guess = path.start + step * (across + lean * tangent) * scale
            found = path.corrected(guess, across, scale, 40)
            if found is None or not path.lower[-1] <= found[-1] <= path.upper[-1]:
                continue
            found[abs(found) < 1e-13 * scale] = 0
            if min(path.margins(found).values(), default=0) >= 0:
                other = Equilibria(Equilibrium(*path.unpacked(found)), spans)
                heading = (found - path.start)[np.append(other.free, True)]
                heading *= np.copysign(1, heading[-1] * (point._span[1] - point._span[0]))
                nodes, reasons = other.both_ways(other.first_node(other.start, heading))
                return _analysed(other, nodes, reasons[1])
    return None
