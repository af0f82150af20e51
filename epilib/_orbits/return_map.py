"""Every cycle round an equilibrium of a planar model, as a fixed point of the return map.

Continuation finds only what is joined to its start. This needs no start, and no parameter.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array
from epilib._orbits.limit_cycle import LimitCycle, unrefined
from epilib._orbits.plane import Plane
from epilib._orbits.record import Record
from epilib._stability.equilibrium import Equilibrium, point_of


def surrounding_cycles(centre: Equilibrium) -> list[LimitCycle]:
    """Return the cycles that cross a ray from an equilibrium, innermost first."""
    from scipy.optimize import brentq

    plane = Plane(centre)
    if centre.kind == "saddle" or not centre.roots.all():
        return []
    patience = 200 / abs(centre.roots).min()
    ray = np.array([0.0, 1.0])

    def drift(radius: float, duration: float = patience) -> float:
        """Return the relative move outwards in one turn: ±1 for an orbit that never returns."""
        orbit = plane.orbit(radius * ray, duration, one_turn=True, dense=False)
        ratio = np.hypot(*orbit.y[:2, -1]) / radius
        if orbit.t_events[0].size:
            return float(np.tanh(np.log(ratio)))
        return -1.0 if np.hypot(*orbit.y[:2, -1]) < 1e-6 else 1.0

    drifts: dict[float, float] = {}
    for radius in np.geomspace(1e-3, 300, 30):
        if (point_of(centre) + plane.basis @ (radius * ray))[plane.counts].min(initial=0) < 0:
            break
        if abs(value := drift(radius)) > 1e-8:
            drifts[radius] = value
        if list(drifts.values())[-3:] == [1, 1, 1] and min(drifts.values()) < 0:
            break
    cycles = []
    for inner, outer in pairwise(drifts):
        if drifts[inner] * drifts[outer] < 0:
            radius = brentq(drift, inner, outer, rtol=1e-10, maxiter=1200)
            stable = drifts[inner] > 0
            # An unstable cycle attracts in reversed time.
            duration = patience if stable else -patience
            if abs(drift(radius, duration)) < 1e-6:
                path = plane.path(plane.orbit(radius * ray, duration, one_turn=True), 16)
                if not stable:
                    path = {name: values[::-1] for name, values in path.items()}
                cycles.append(_refined(centre, path, stable))
    return cycles


def _refined(centre: Equilibrium, path: dict[str, Array], stable: bool) -> LimitCycle:
    """Return the orbit along a path or, where collocation cannot, the path as it is."""
    record = Record.of_path(centre.model, centre.parameters, path)
    with suppress(SolverError):
        if cycle := record.cycle(float(np.ptp(record.t))):
            return cycle
    return unrefined(path, stable)
