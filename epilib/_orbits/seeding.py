"""A first guess at a cycle that no family leads to: a run from beside an unstable equilibrium."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from epilib._bifurcation.lyapunov import eigenvector
from epilib._errors import SolverError, warn
from epilib._inputs import Array
from epilib._model import memory_of
from epilib._orbits.from_run import orbit
from epilib._orbits.limit_cycle import LimitCycle, unrefined
from epilib._orbits.record import NoCycleError
from epilib._orbits.refinement import SwitchError
from epilib._runs import Run
from epilib._simulation import simulate
from epilib._stability.equilibrium import Equilibrium, describe, point_of, system_of

_TURNS = (60, 300, 1500)


def attracting_cycles(rest: Equilibrium, known: Sequence[LimitCycle]) -> list[LimitCycle]:
    """Return the cycle that runs from an equilibrium reach, unless a stable one is known."""
    growing = rest.roots[rest.roots.real > 0]
    # One unstable direction leads to another equilibrium's cycle, if to any.
    if len(growing) < 2 or any(cycle.stable for cycle in known):
        return []
    turn = 2 * np.pi / (growing[0].imag or abs(growing).min())
    for turns in _TURNS:
        times = np.append(0, turn * np.linspace(turns - 40, turns, 20_001))
        try:
            run = _pushed(rest, growing[0], times)
        except SolverError:
            return []  # It runs away.
        try:
            return [orbit(run)]
        except SwitchError:
            last = run.t >= run.t[-1] - _period(run)
            if last.sum() > 1:
                return [unrefined({"t": run.t[last]} | {x: run[x][last] for x in run}, True)]
        except SolverError as error:
            if isinstance(error, NoCycleError) and error.at_rest:
                return []
    if not known:
        warn(f"at {describe(rest.parameters)} runs settle neither at rest nor on a cycle")
    return []


def _period(run: Run) -> float:
    try:
        return run.cycle().period
    except SolverError:
        return 0


def _pushed(rest: Equilibrium, root: complex, times: Array) -> Run:
    """Return a run that starts along a root's eigenvector, and so keeps every conserved total."""
    model, system = rest.model, system_of(rest)
    point, mode = point_of(rest) * ~system.empty, eigenvector(rest, root) * ~system.empty
    mode *= 0.1 / abs(mode / np.where(point == 0, abs(point).max() or 1, point)).max()

    def past(name: str, time: float) -> float:
        return system.state(point + (mode * np.exp(1j * root.imag * time)).real)[name]

    remembered = {each.name for term in memory_of(model) for each in term.args[0].free_symbols}
    history = {name: partial(past, name) for name in model.variables if name in remembered}
    initial = {name: past(name, 0) for name in model.states}
    return simulate(model, times, initial, rest.parameters, history)
