"""A family of periodic orbits along one parameter."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from epilib._bifurcation.paths import checked_span
from epilib._bifurcation.points import Bifurcation
from epilib._display import is_watched
from epilib._errors import ModelError
from epilib._inputs import Array, number
from epilib._orbits.collocation import Frame, Linear
from epilib._orbits.continuation import CLOSED, End, Node, Tracer, merging
from epilib._orbits.crossings import with_crossings
from epilib._orbits.equations import equations_of
from epilib._orbits.limit_cycle import LimitCycle, limit_cycle
from epilib._orbits.mesh import Mesh
from epilib._orbits.periods import twice
from epilib._orbits.profile import Profile
from epilib._orbits.totals import conserved, mean_totals
from epilib._stability.equilibrium import system_of
from epilib._stability.spectrum import Mask
from epilib._tables import Tabulated, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS_BEFORE_PROGRESS = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class CycleBifurcation:
    """A special point of a `CycleBranch`.

    Attributes
    ----------
    kind : str
        "hopf" or "homoclinic" at an end. "fold", "period doubling" or "torus" where a multiplier
        crosses the unit circle at 1, at -1 or elsewhere. A crossing at 1 where the family does
        not turn back is "transcritical".
    parameter : str
    value : float
        The parameter's value.
    cycle : LimitCycle
        The cycle there. At a Hopf point or a homoclinic orbit, it is the nearest that was computed.
    """

    __module__ = "epilib"

    kind: str
    parameter: str
    value: float
    cycle: LimitCycle
    _shown: str

    def __repr__(self) -> str:
        return f"{self.kind.capitalize()} at {self.parameter} = {self._shown}"


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch(Tabulated):
    """Periodic orbits along one parameter. `cycle_branch` returns this.

    Attributes
    ----------
    parameter : str
        The parameter that varies.
    cycles : tuple of LimitCycle
        In order along the family. The continuation chooses their places: `at` gives others.
    bifurcations : tuple of CycleBifurcation
        In order along the family, its ends included.
    stopped : str
        Where and why the family ends, with a line for each end.
    """

    __module__ = "epilib"

    parameter: str
    cycles: tuple[LimitCycle, ...]
    bifurcations: tuple[CycleBifurcation, ...]
    stopped: str
    _tracer: Tracer
    _ends: tuple[End, End]

    @property
    def values(self) -> Array:
        """The parameter's value at each cycle."""
        return np.array([cycle.parameters[self.parameter] for cycle in self.cycles])

    @property
    def periods(self) -> Array:
        """Each cycle's period."""
        return np.array([cycle.period for cycle in self.cycles])

    @property
    def stable(self) -> Mask:
        """Whether each cycle is stable. One at a bifurcation is not."""
        return np.array([cycle.stable for cycle in self.cycles])

    def at(self, value: float) -> list[LimitCycle]:
        """Return every cycle of the family at a value of the parameter, in order along it."""
        value = number(value, f"the value of {self.parameter}")
        nodes = [self._tracer.node(profile_of(cycle)) for cycle in self.cycles]
        exact = dict(zip(nodes, self.cycles, strict=True))
        if self._ends[1] == CLOSED:
            del exact[nodes[-1]]
        before, after = (
            [end.limit] if end.limit and end.kind != "homoclinic" else [] for end in self._ends
        )
        nodes, found = [*before, *nodes, *after], []
        with np.errstate(all="ignore"):
            for one, other in pairwise([*nodes, nodes[-1]]):
                if one.value == value and one in exact:
                    found.append(exact[one])
                elif (one.value - value) * (other.value - value) < 0:
                    found.append(limit_cycle(self._tracer.with_value(one, other, value).profile))
        return found

    def plot(
        self,
        variable: str | None = None,
        *,
        show: str = "range",
        ax: Axes | None = None,
        **options: Any,
    ) -> Axes:
        """Draw the family with its special points, and return the axes. Unstable parts are dashed.

        Parameters
        ----------
        variable : str, optional
            The vertical axis. The default is I, if the model has it.
        show : str, optional
            "range" draws the variable's least and greatest values. The others are "maximum",
            "minimum", "period", and "multiplier" for the largest multiplier's size.
        ax : matplotlib.axes.Axes, optional
        options
            ``title``, ``legend``, ``label``, or options for matplotlib's ``plot``.
        """
        from epilib._plots.families import plot_family

        return plot_family(self, variable, show, ax, **options)

    def _table(self) -> tuple[str, list[list[str]], str]:
        points = {id(point.cycle): point for point in self.bifurcations}
        marks = [(point.kind, point._shown, point.cycle) for point in self.bifurcations]
        for side, end in zip((0, -1), self._ends, strict=True):
            if id(cycle := self.cycles[side]) not in points and not end.kind:
                mark = "end", _shown(self._tracer, self.values[side]), cycle
                marks.insert(len(marks) if side else 0, mark)
        order = {id(cycle): place for place, cycle in enumerate(self.cycles)}
        rows = [["Point", self.parameter, "Period", "Cycles from here on"]]
        for index, (kind, value, cycle) in enumerate(marks):
            period = "infinite" if kind == "homoclinic" else short(cycle.period, 5)
            if index in (0, len(marks) - 1) and (limit := self._ends[bool(index)].limit):
                period = period if kind == "homoclinic" else short(limit.profile.period, 5)
            place = order.get(id(cycle), 0) + (kind not in ("end", "hopf", "homoclinic"))
            onward = "stable" if self.stable[min(place, len(self.cycles) - 1)] else "unstable"
            rows.append([kind.capitalize(), value, period, onward * (index < len(marks) - 1)])
        return f"Family of cycles along {self.parameter}", rows, self.stopped


def profile_of(cycle: LimitCycle) -> Profile:
    """Return the orbit behind a cycle."""
    if cycle._profile is None:
        raise ModelError("this cycle was made by hand; start from one that orbit(run) returns")
    return cycle._profile


def cycle_branch(
    start: Bifurcation | CycleBifurcation | LimitCycle,
    parameter: str,
    span: tuple[float, float],
    *,
    progress: bool = True,
) -> CycleBranch:
    """Follow a family of periodic orbits through a range of one parameter, both ways.

    The family goes round folds, and holds unstable cycles too. It ends at the ends of the range,
    at a Hopf point, at a homoclinic orbit, or where it joins a cycle of half its period.

    Parameters
    ----------
    start : Bifurcation, LimitCycle or CycleBifurcation
        A Hopf point of a `Branch`, or a cycle. From a period doubling of another family, the
        doubled cycles are followed.
    parameter : str
        The parameter to vary, which may be a delay. The others keep their values.
    span : (float, float)
        Its range, which must hold its value at the start.
    progress : bool, optional
        Whether to show a count of the cycles found, if the work takes long.

    Returns
    -------
    CycleBranch

    Examples
    --------
    >>> model = epi.Model('''
    ...     g = a + 2*(x**2 + y**2) - (x**2 + y**2)**2
    ...     x' = g*x - y
    ...     y' = g*y + x
    ... ''')
    >>> (hopf,) = epi.branch(model, "a", (-2, 1), {"x": 0, "y": 0}).bifurcations
    >>> family = epi.cycle_branch(hopf, "a", (-2, 1))
    >>> family.bifurcations[1]
    Fold at a = -1
    >>> [(round(cycle.maximum["x"] ** 2, 6), cycle.stable) for cycle in family.at(-0.75)]
    [(0.5, False), (1.5, True)]
    """
    with np.errstate(all="ignore"):
        base = _base(start)
        name, span = checked_span(base.equations.model, parameter, span)
        tracer = _tracer(base, name, span)
        totals = conserved(base, tracer.typical)
        base = replace(base, totals=totals)
        base = replace(base, amounts=mean_totals(base))
        with _counter(progress) as count:
            if isinstance(start, Bifurcation):
                nodes, ends = _from_hopf(tracer, base, start, count)
            elif isinstance(start, CycleBifurcation) and start.kind == "period doubling":
                nodes, ends = _from_doubling(tracer, base, count)
            else:
                nodes, ends = _both_ways(tracer, base, np.sign(span[1] - span[0]), count)
        return _analysed(tracer, nodes, ends)


@contextmanager
def _counter(shown: bool) -> Iterator[Callable[[], None]]:
    """Count cycles on a bar. It waits on processor time, so a quick family prints nothing."""
    from tqdm import tqdm

    began, found = time.thread_time(), 0

    def count() -> None:
        nonlocal found
        found += 1
        if time.thread_time() - began >= _SECONDS_BEFORE_PROGRESS:
            bar.update(found - bar.n)

    with tqdm(unit=" cycles", delay=1e-3, disable=not (shown and is_watched())) as bar:
        yield count


def _base(start: Any) -> Profile:
    """Return the solution from which a family starts: at a Hopf point, a constant one."""
    if isinstance(start, CycleBifurcation | LimitCycle):
        return profile_of(start if isinstance(start, LimitCycle) else start.cycle).bare()
    if not isinstance(start, Bifurcation):
        raise ModelError(
            "a family starts from a Hopf point in branch.bifurcations, or from a cycle that "
            f"orbit(run) returns, not from {type(start).__name__}"
        )
    if not start.frequency:
        raise ModelError(f"cycles are born at a Hopf point, and this point is a {start.kind}")
    rest, mesh = start.equilibrium, Mesh.uniform()
    if system_of(rest).form.empty:
        raise ModelError("cycles cannot be followed while a compartment is held empty")
    equations = equations_of(rest.model)
    values = np.tile([rest.state[name] for name in equations.names], (len(mesh.nodes), 1))
    none, logs = np.zeros((0, equations.size)), np.zeros(equations.size, bool)
    parameters, period = np.array([*rest.parameters.values()]), 2 * np.pi / start.frequency
    level = Profile(equations, parameters, period, mesh, values, logs, none, none[:, 0])
    return level.on(mesh, level.positive())


def _tracer(base: Profile, name: str, span: tuple[float, float]) -> Tracer:
    place = base.equations.model.parameters.index(name)
    value, rounding = base.parameters[place], 1e-9 * abs(span[1] - span[0])
    if not min(span) - rounding <= value <= max(span) + rounding:
        raise ModelError(f"the range of {name} must hold its value at the start, {value:.7g}")
    for end in span:
        far, near = base.equations.lags(
            np.where(np.arange(len(base.parameters)) == place, end, base.parameters)
        ).T
        if ((near < 0) | (far < near)).any():
            raise ModelError(
                f"at {name} = {end:g} a delay is negative, or a window's limits are in the wrong "
                "order; narrow the range"
            )
    return Tracer(base, place, span)


Traced = tuple[list[Node], tuple[End, End]]


def _from_hopf(
    tracer: Tracer, base: Profile, point: Bifurcation, progress: Callable[[], None]
) -> Traced:
    mode = np.array([point.eigenvector[name] for name in base.equations.names])
    # A variable that rests at zero has no size but the one that the others lend it.
    lent = tracer.largest > 1e-9 * abs(mode)
    reach = (tracer.largest / abs(mode))[lent].min(initial=np.inf)
    tracer.largest[~lent] = abs(mode[~lent]) * (reach if reach < np.inf else 1)
    wave = np.outer(np.exp(2j * np.pi * base.mesh.nodes), mode).real / base.stretch
    origin = tracer.node(base)
    nodes, end = tracer.follow(tracer.leave(base, wave), origin, progress)
    return nodes, (merging("hopf", origin), end)


def _from_doubling(tracer: Tracer, single: Profile, progress: Callable[[], None]) -> Traced:
    base = twice(single)
    # Over two turns the multiplier is 1, so any push that changes sign excites its mode.
    push = np.random.default_rng(0).standard_normal(single.coordinates.shape)
    mode = Linear(base, Frame(base.sizes), None).response(np.vstack([push, -push]))
    first, second = np.split(mode[:-2].reshape(base.coordinates.shape) * base.sizes, 2)
    origin = tracer.node(base)
    start = tracer.leave(base, np.vstack([first - second, second - first]))
    nodes, end = tracer.follow(start, origin, progress)
    return nodes, (merging("period doubling", origin), end)


def _both_ways(tracer: Tracer, base: Profile, sign: float, progress: Callable[[], None]) -> Traced:
    start = tracer.node(base)
    onward, last = tracer.follow(start, sign, progress)
    if last == CLOSED:
        return onward, (last, last)
    back, first = tracer.follow(start, -sign, progress)
    return back[:0:-1] + onward, (first, last)


def _shown(tracer: Tracer, value: float, kind: str | None = None) -> str:
    """Return the digits of a parameter's value that can be trusted."""
    size = tracer.high - tracer.low if tracer.low <= 0 <= tracer.high else 0
    return short(value, 5 if kind == "homoclinic" else 6, size)


def _analysed(tracer: Tracer, nodes: list[Node], ends: tuple[End, End]) -> CycleBranch:
    """Return the family through some nodes, with its special points."""
    name, cycles, points = tracer.name, [], []
    for node, kind in with_crossings(tracer, nodes):
        cycles.append(limit_cycle(node.profile.bare(), node.multipliers, critical=bool(kind)))
        if kind:
            points.append(
                CycleBifurcation(kind, name, node.value, cycles[-1], _shown(tracer, node.value))
            )
    lines = []
    for side, word, end in zip((0, -1), ("Starts", "Ends"), ends, strict=True):
        shown = _shown(tracer, (end.limit or nodes[side]).value, end.kind)
        if end.kind and end.limit:
            cycle = cycles[side]
            if end.kind == "period doubling":
                cycle = limit_cycle(tracer.halved(end.limit).profile, critical=True)
            point = CycleBifurcation(end.kind, name, end.limit.value, cycle, shown)
            points.insert(len(points) if side else 0, point)
        lines.append(f"{word} at {name} = {shown}, where {end.reason}")
    return CycleBranch(name, tuple(cycles), tuple(points), "\n".join(lines), tracer, ends)
