"""Fit the mesh to an orbit, until the orbit is accurate."""

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array
from epilib._orbits.collocation import Frame, corrected
from epilib._orbits.mesh import DEGREE, Mesh
from epilib._orbits.profile import Profile

# The size aimed at for each interval's last coefficient. The true error is smaller.
TOLERANCE = 1e-8
# An interval may be this much longer than the aim before the mesh is drawn again.
_SLACK = 1.5
# Over more e-foldings than this, one polynomial misjudges how a disturbance grows.
MOST_GROWTH = 4.0
_MOST_INTERVALS, _MOST_WITH_WINDOWS = 3000, 250
_GRID = 2000


class SwitchError(SolverError):
    """A cycle crosses a switch that collocation cannot handle."""


def shortfall(profile: Profile, tolerance: float = TOLERANCE) -> Array:
    """Return into how many parts each interval should be cut. Less than 1 means it could grow."""
    mesh = profile.mesh
    swings = np.ptp(profile.coordinates, axis=0).clip(min=1e-4 * profile.sizes)
    errors = mesh.roughness(profile.coordinates) / np.where(
        profile.logs, swings.clip(max=1), swings
    )
    parts = (errors.max(axis=1) / tolerance) ** (1 / DEGREE)
    lags = profile.equations.lags(profile.parameters)
    for term, window, (far, near) in zip(
        profile.memory, profile.equations.windows, lags, strict=True
    ):
        if window and far > near:
            nearby = abs(term.source).reshape(-1, DEGREE).max(axis=1)
            signed = term.source.min() <= 0 <= term.source.max()
            least = nearby.max() if signed else abs(term.values).min() / (far - near)
            errors = mesh.integrand_roughness(term.source[:, None])[:, 0]
            errors /= np.maximum(nearby, least) + 1e-300
            parts = np.maximum(parts, (errors / (100 * tolerance)) ** (1 / (DEGREE - 1)))
    growth = profile.exponents().real.max(axis=1, initial=0)
    return np.asarray(np.nan_to_num(np.maximum(parts, growth / MOST_GROWTH), nan=2).clip(max=8))


def switchings(profile: Profile) -> list[tuple[float, int]]:
    """Return where each condition of the model changes along a profile, with its number."""
    equations, mesh = profile.equations, profile.mesh
    if not equations.conditions:
        return []

    def gaps(places: Array) -> Array:
        points = mesh.at(profile.points, places)
        points[:, -1] = profile.period * places
        return equations.switches(points, profile.parameters)

    grid = np.linspace(0, 1, _GRID + 1)
    # A short pulse may lie between samples, at the tip of the parabola through three of them.
    rises = np.diff(gaps(grid), axis=0)
    before = np.roll(rises, 1, axis=0)
    at, test = np.nonzero((rises * before <= 0) & (rises != before))
    tips = grid[at] + (before + rises)[at, test] / (before - rises)[at, test] / (2 * _GRID)
    grid = np.unique(np.concatenate([grid, mesh.nodes, tips[np.isfinite(tips)] % 1]))
    above = gaps(grid) > 0
    at, test = np.nonzero(above[1:] != above[:-1])
    if not len(at):
        return []
    # All the brackets are narrowed together, each to the first of its parts that holds a change.
    rows, starts, widths = np.arange(len(at)), grid[at], np.diff(grid)[at]
    for _ in range(7):
        widths = widths / 32
        trials = starts[:, None] + np.outer(widths, np.arange(1, 32))
        signs = gaps(trials.ravel()).reshape(*trials.shape, -1)[rows, :, test] > 0
        starts = starts + widths * (signs == above[at, test, None]).cumprod(axis=1).sum(axis=1)
    return sorted(zip(starts.tolist(), test.tolist(), strict=True))


def _pins(profile: Profile) -> Array:
    """Return the places at which the mesh needs an edge."""
    places = np.array([place for place, _ in switchings(profile)])
    return places[(np.diff(places, prepend=0) > 1e-10) & (places < 1 - 1e-10)]


def fitted(profile: Profile, tolerance: float = TOLERANCE) -> Mesh:
    """Return a mesh that suits a profile."""
    mesh = profile.mesh.redrawn(shortfall(profile, tolerance), _pins(profile))
    if len(mesh) > (
        most := _MOST_WITH_WINDOWS if any(profile.equations.windows) else _MOST_INTERVALS
    ):
        raise SolverError(f"the cycle is too sharp to resolve with {most} intervals")
    return mesh


def refuse_jumps(profile: Profile) -> None:
    """Raise an error if a formula jumps at a moment that depends on the state."""
    equations = profile.equations
    if all(equations.timed):
        return
    for place, test in switchings(profile):
        if not equations.timed[test]:
            before, point, after = profile.mesh.at(
                profile.points, place + np.array([-1e-6, 0, 1e-6])
            )
            one, other = (equations.formulas(point, profile.parameters, x) for x in (before, after))
            sizes = abs(equations.formulas(profile.points, profile.parameters)).max(axis=0)
            if (abs(one - other) > 1e-4 * sizes).any():
                raise SwitchError(
                    f"the cycle crosses the switch {equations.conditions[test]}, at which a rate "
                    "jumps; write a steep but smooth step in its place, such as one made with tanh"
                )


def solved(
    guess: Profile, frame: Frame, across: Array | None = None, patience: int = 4
) -> Profile | None:
    """Return the accurate orbit near a guess, or None. See `corrected`."""
    for _ in range(12):
        if (found := corrected(guess, frame, across, patience)) is None:
            return None
        refuse_jumps(found)
        astray = abs(_pins(found)[:, None] - found.mesh.edges).min(axis=1).max(initial=0)
        if shortfall(found).max() < _SLACK and astray < 1e-8:
            return found
        guess = found.on(fitted(found))
        if across is not None:
            shape = found.mesh.at(across[:-2].reshape(found.coordinates.shape), guess.mesh.nodes)
            across = np.append(shape, across[-2:])
    return None
