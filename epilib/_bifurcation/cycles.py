"""The cycles beside a branch of equilibria."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from epilib._bifurcation.lyapunov import eigenvector, first_lyapunov
from epilib._bifurcation.planar import LimitCycle, is_planar, limit_cycles
from epilib._bifurcation.points import Bifurcation, column
from epilib._errors import SolverError
from epilib._inputs import numbers
from epilib._model import memory_of
from epilib._simulation import simulate
from epilib._stability.equilibrium import Equilibrium, point_of, system_of
from epilib._stability.search import nearest

_MAX_TURNS = 4000


def cycles_along(
    equilibria: tuple[Equilibrium, ...],
    parameter: str,
    bifurcations: Sequence[Bifurcation],
    values: ArrayLike | None,
) -> list[tuple[float, LimitCycle]]:
    """Return the cycles round a branch's equilibria at some values of its parameter."""
    along = column(equilibria, parameter)
    if values is None:
        values = list(np.linspace(along.min(), along.max(), 17))
        # An amplitude grows like a square root, so look more closely beside a Hopf point.
        offsets = np.ptp(along) * np.array([-0.03, -0.015, -0.005, 0.005, 0.015, 0.03])
        values += [each.value + by for each in bifurcations if each.frequency for by in offsets]
    found: list[tuple[float, LimitCycle]] = []
    place = equilibria[0].model.parameters.index(parameter)
    for value in np.unique(numbers(values, "the values for cycles")).tolist():
        here: dict[str, LimitCycle] = {}
        for (one, other), ends in zip(pairwise(equilibria), pairwise(along), strict=True):
            if min(ends) < value <= max(ends) or value == min(ends) == along.min() < max(ends):
                share = (value - ends[0]) / (ends[1] - ends[0])
                guess = point_of(one) + share * (point_of(other) - point_of(one))
                if point := nearest(system_of(one).varied({place: value}), guess):
                    here |= {
                        f"{cycle.period:.3g}{cycle.stable}": cycle
                        for cycle in _around(Equilibrium(*point))
                    }
        found += [(value, cycle) for cycle in here.values()]
    return found


def _around(rest: Equilibrium) -> list[LimitCycle]:
    if rest.stable is None:
        return []
    if is_planar(rest):
        return limit_cycles(rest)
    spirals_out = rest.roots.size and rest.roots[0].real > 0 and rest.roots[0].imag > 0
    return _simulated(rest, rest.roots[0]) if spirals_out else []


def _simulated(rest: Equilibrium, root: complex) -> list[LimitCycle]:
    """Return the cycle that a run from beside an unstable equilibrium settles on, if any."""
    model, system = rest.model, system_of(rest)
    # A push along the eigenvector keeps every conserved total.
    point, mode = point_of(rest) * ~system.empty, eigenvector(rest, root) * ~system.empty
    sizes = np.where(point == 0, abs(point).max() or 1, abs(point))
    amplitude = 0.2 / abs(mode / sizes).max()
    # Near a Hopf point growth is slow, so start on the cycle that the normal form predicts.
    if (coefficient := first_lyapunov(rest, root.imag)) < 0:
        amplitude = min(amplitude, 2 * np.sqrt(-root.real / (coefficient * root.imag)))

    def past(name: str, time: float) -> float:
        return system.state(point + (amplitude * mode * np.exp(1j * root.imag * time)).real)[name]

    initial = {name: past(name, 0) for name in model.states}
    remembered = {each.name for term in memory_of(model) for each in term.args[0].free_symbols}
    history = {name: partial(past, name) for name in model.variables if name in remembered}
    turns = 60 + root.imag / root.real
    while turns < 4 * _MAX_TURNS:
        times = (
            np.linspace(0, min(turns, _MAX_TURNS), 100 * int(min(turns, _MAX_TURNS)))
            * 2
            * np.pi
            / root.imag
        )
        try:
            run = simulate(model, times, initial, rest.parameters, history)
        except SolverError:
            break
        try:
            cycle = run.cycle()
        except SolverError:
            turns *= 4
            continue
        last = times >= times[-1] - cycle.period
        path = {"t": times[last] - times[last][0], **{name: run[name][last] for name in run}}
        return [LimitCycle(cycle.period, cycle.minimum, cycle.maximum, True, path)]
    return []
