"""The flow of a planar model beside an equilibrium, and a saddle's manifolds."""

import math
from typing import Any

import numpy as np

from epilib._errors import ModelError
from epilib._inputs import Array, number
from epilib._stability.equilibrium import Equilibrium, linearisation_of, point_of, system_of

_ESCAPE = 1e4


def is_planar(rest: Equilibrium) -> bool:
    """Say whether two variables, with no delays, fix the state once totals are known."""
    system = system_of(rest)
    return len(system.reduction[0]) == 2 and not system.form.memory and not system.form.empty


class Plane:
    """The flow in coordinates centred on an equilibrium, and scaled by its size."""

    def __init__(self, rest: Equilibrium) -> None:
        if not isinstance(rest, Equilibrium):
            raise ModelError("expected an equilibrium, from equilibrium(model, near, parameters)")
        if not is_planar(rest):
            raise ModelError(
                "this needs a planar model: two variables once totals are used, no delays and no "
                "compartment held empty; leave out the variables that the others do not depend on"
            )
        self.rest, (kept, basis) = rest, system_of(rest).reduction
        sizes = abs(point_of(rest)[kept])
        self.scale = np.where(sizes > 0, sizes, abs(point_of(rest)).max() or 1.0)
        self.basis, self._rates = (
            basis * self.scale,
            system_of(rest).matrix[kept] / self.scale[:, None],
        )
        self.counts = np.isin(rest.model.states, rest.model.compartments) & (point_of(rest) >= 0)

    def orbit(
        self, start: Array, duration: float, one_turn: bool = False, dense: bool = True
    ) -> Any:
        """Integrate until a compartment empties, the orbit escapes or, if asked, turns once."""
        from scipy.integrate import solve_ivp

        system, centre = system_of(self.rest), point_of(self.rest)
        fastest = 1e6 * linearisation_of(self.rest).unit

        def velocity(_: float, y: Array) -> list[float]:
            u, v = self._rates @ system.terms(centre + self.basis @ y[:2])[0]
            # Slowing a blow-up lets the integrator see the orbit escape.
            excess = max(1, math.hypot(u, v) / (fastest * (1 + math.hypot(y[0], y[1]))))
            u, v = u / excess, v / excess
            return [u, v, one_turn and (y[0] * v - y[1] * u) / (y[0] ** 2 + y[1] ** 2)]

        def inside(_: float, y: Array) -> float:
            counts = (centre + self.basis @ y[:2])[self.counts] / self.scale.max()
            return float(min(_ESCAPE - abs(y[:2]).max(), counts.min(initial=1) + 1e-12))

        def turned(_: float, y: Array) -> float:
            return float(abs(y[2]) - 2 * np.pi)

        inside.terminal = turned.terminal = True  # type: ignore[attr-defined]
        with np.errstate(all="ignore"):
            return solve_ivp(
                velocity,
                (0, duration),
                np.append(start, 0),
                "LSODA",
                dense_output=dense,
                events=[turned, inside],
                rtol=1e-11,
                atol=1e-13,
            )

    def path(self, orbit: Any, per_step: int) -> dict[str, Array]:
        """Return the times and every variable, sampled most closely where the orbit bends."""
        steps = len(orbit.t) - 1
        times = np.interp(np.linspace(0, steps, per_step * steps + 1), range(steps + 1), orbit.t)
        values = system_of(self.rest).outputs(
            point_of(self.rest) + orbit.sol(times)[:2].T @ self.basis.T
        )
        return {"t": times, **dict(zip(self.rest.model.variables, values.T, strict=True))}


def manifolds(
    saddle: Equilibrium, duration: float | None = None
) -> dict[str, list[dict[str, Array]]]:
    """Return the stable and unstable manifolds of a planar model's saddle.

    Parameters
    ----------
    saddle : Equilibrium
    duration : float, optional
        How long to follow each half. The default suits the saddle's rates. A half also ends where
        a compartment empties.

    Returns
    -------
    dict
        Under "stable" and "unstable", the two halves, each leading away from the saddle. A half
        has the times under "t", and each variable's values under its name.

    Examples
    --------
    >>> saddle = epi.equilibrium(epi.Model("x' = y \\n y' = x - x**2"), {"x": 0, "y": 0})
    >>> print(f"{epi.manifolds(saddle)['unstable'][0]['x'].max():.3f}")
    1.500
    """
    plane = Plane(saddle)
    if saddle.kind != "saddle":
        raise ModelError(f"only a saddle has these manifolds, and this is {saddle.kind!r}")
    rates = saddle.roots.real
    span = 60 / abs(rates).min() if duration is None else number(duration, "duration")
    if span <= 0:
        raise ModelError(f"duration must be positive, not {span:g}")
    found = {}
    for name, rate in (("stable", rates[1]), ("unstable", rates[0])):
        direction = linearisation_of(saddle).null_vector(rate).real / plane.scale
        starts = [side * direction / abs(direction).max() for side in (1e-6, -1e-6)]
        found[name] = [plane.path(plane.orbit(each, np.copysign(span, rate)), 2) for each in starts]
    return found
