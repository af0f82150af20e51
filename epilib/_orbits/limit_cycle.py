"""A periodic orbit as the reader sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from epilib._inputs import Array
from epilib._orbits.floquet import multipliers
from epilib._orbits.profile import Profile
from epilib._orbits.settling import Cycle
from epilib._stability.spectrum import Complex
from epilib._tables import short

_PATH_POINTS, _FINE_PATH_POINTS = 1001, 8001


@dataclass(frozen=True, repr=False)
class LimitCycle(Cycle):
    """A `Cycle` with its stability and its path. ``cycle["I"]`` is a variable over one period.

    Attributes
    ----------
    stable : bool
        Whether every multiplier lies inside the unit circle.
    path : dict
        The times, under "t", and each variable's values. The times run from 0 to the period, and
        are closest where the cycle moves fast. In a forced model they are the model's own ``t``.
    multipliers : numpy.ndarray
        The Floquet multipliers, largest first, without the 1 that belongs to the phase or to a
        conserved total. With delays there are infinitely many, and these are the leading ones.
        Empty for a cycle that a search found across a switch at which a rate jumps.
    parameters : dict
    """

    __module__ = "epilib"

    stable: bool
    path: Mapping[str, Array]
    multipliers: Complex = field(default_factory=lambda: np.zeros(0, complex), compare=False)
    parameters: Mapping[str, float] = field(default_factory=dict, compare=False)
    _profile: Profile | None = field(default=None, compare=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        # An older pickle has neither of these.
        vars(self).update({"multipliers": np.zeros(0, complex), "parameters": {}} | state)

    def __getitem__(self, name: str) -> Array:
        return self.path[name]

    def __repr__(self) -> str:
        return f"{'Stable' if self.stable else 'Unstable'} c{super().__repr__()[1:]}"

    def _table(self) -> tuple[str, list[list[str]], str]:
        title, rows, _ = super()._table()
        upper = self.multipliers[self.multipliers.imag >= 0]
        # One that is tiny, or dwarfed by the largest, is no more than rounding error.
        shown = [short(z, 4) for z in upper[:3] if abs(z) > 1e-6 * max(1, abs(upper[0]))]
        if not shown:
            return title, rows, "Every multiplier is below 1e-06 in size" * bool(len(upper))
        rest = ", and smaller ones" * (len(shown) < len(upper))
        return (
            title,
            rows,
            f"Multiplier{'s' * (len(self.multipliers) > 1)} {', '.join(shown)}{rest}",
        )


def unrefined(path: Mapping[str, Array], stable: bool) -> LimitCycle:
    """Return one turn of a solution as a cycle, with no multipliers."""
    values = {name: each for name, each in path.items() if name != "t"}
    lows, highs = ({name: float(pick(x)) for name, x in values.items()} for pick in (min, max))
    times = path["t"] - path["t"][0]
    return LimitCycle(float(times[-1]), lows, highs, stable, {"t": times, **values})


def distinct(cycles: Iterable[LimitCycle]) -> list[LimitCycle]:
    """Return cycles without their repeats, innermost first."""
    kept: list[tuple[Array, LimitCycle]] = []
    for cycle in cycles:
        ends = np.array([[*cycle.minimum.values()], [*cycle.maximum.values()]])
        allowed = 1e-3 * (ends[1] - ends[0]) + 1e-8 * abs(ends).max()
        if not any(
            abs(other.period / cycle.period - 1) < 1e-3 and (abs(known - ends) <= allowed).all()
            for known, other in kept
        ):
            kept.append((ends, cycle))
    return [cycle for _, cycle in sorted(kept, key=lambda pair: np.diff(pair[0], axis=0).sum())]


def finely(cycle: LimitCycle) -> LimitCycle:
    """Return a cycle with a path so fine that straight lines between its points are accurate."""
    if cycle._profile is None:
        return cycle
    return limit_cycle(
        cycle._profile.bare(), cycle.multipliers, not cycle.stable, _FINE_PATH_POINTS
    )


def limit_cycle(
    profile: Profile,
    found: Complex | None = None,
    critical: bool = False,
    points: int = _PATH_POINTS,
) -> LimitCycle:
    """Measure an orbit. Its multipliers may be `found` already. A `critical` one is not stable."""
    model = profile.equations.model
    found = multipliers(profile) if found is None else found
    grid = profile.mesh.divided(np.full(len(profile.mesh), 24)).edges
    samples = profile.outputs(grid)
    places, extremes = _extremes(profile, grid, samples)

    # The path is the same whatever the mesh: it starts at a peak, and has equal steps in a blend
    # of time and distance.
    swings = extremes[1] - extremes[0]
    moving = swings > 1e-9 * abs(extremes).max(axis=0)
    start = 0 if profile.equations.forced else places[1, moving.argmax()]
    moves = np.linalg.norm(np.diff(samples[:, moving], axis=0) / swings[moving], axis=1)
    progress = np.append(0, np.cumsum(np.diff(grid) + moves / (moves.sum() or 1)))
    progress, grid = np.append(progress, progress[1:] + progress[-1]), np.append(grid, grid[1:] + 1)
    first, last = np.interp([start, start + 1], grid, progress)
    shares = np.interp(np.linspace(first, last, points), progress, grid)
    path = dict(zip(model.variables, profile.outputs(shares).T, strict=True))
    times = (shares - shares[0]) / (shares[-1] - shares[0]) * profile.period

    lows, highs = (dict(zip(model.variables, row.tolist(), strict=True)) for row in extremes)
    return LimitCycle(
        profile.period,
        lows,
        highs,
        not critical and bool((abs(found) < 1).all()),
        {"t": times, **path},
        found,
        dict(zip(model.parameters, profile.parameters.tolist(), strict=True)),
        profile.bare(),
    )


def _extremes(profile: Profile, grid: Array, samples: Array) -> tuple[Array, Array]:
    """Return where each variable is least and greatest, and its values there."""
    signs = np.array([-1.0, 1.0])[:, None, None]
    signed = signs * samples[:-1].T
    peaks = (signed >= np.roll(signed, 1, axis=-1)) & (signed >= np.roll(signed, -1, axis=-1))
    # Rival peaks may differ by less than the samples show, so the best few are all examined.
    best = np.argsort(np.where(peaks, -signed, np.inf), axis=-1, kind="stable")[..., :3]
    gaps = np.diff(grid)
    places, reach = grid[best], np.maximum(gaps[best], gaps[best - 1])
    own = np.arange(samples.shape[1])
    for _ in range(7):
        trials = places[..., None] + reach[..., None] * np.linspace(-1, 1, 13)
        table = profile.outputs(trials.ravel() % 1).reshape(*trials.shape, -1)
        heights = signs[..., None] * table[:, own, ..., own].swapaxes(0, 1)
        places = np.take_along_axis(trials, heights.argmax(axis=-1)[..., None], -1)[..., 0]
        reach = reach / 6
    tops = heights.max(axis=-1)
    winners = tops.argmax(axis=-1)[..., None]
    return np.take_along_axis(places, winners, -1)[..., 0] % 1, signs[..., 0] * tops.max(
        axis=-1
    ) + 0.0
