"""The collocation equations of a periodic orbit, and Newton's method on them.

The unknowns are the coordinates, the logarithm of the period, one parameter, and a leak for each
conserved total. The leaks make the equations square, and come out as zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epilib._inputs import Array
from epilib._orbits.mesh import DEGREE, DIFFERENTIATION, Indices
from epilib._orbits.profile import Profile
from epilib._orbits.totals import mean_totals, total_slopes

_NUDGE = 1e-7
# Scaled down so, a full row is the last choice of pivot, and the factors stay sparse.
_FULL_ROW = 1e-9


def residual(profile: Profile) -> Array:
    """Return how far each equation is from holding at each node."""
    mesh, states = profile.mesh, profile.equations.differential
    durations = profile.period * mesh.widths.repeat(DEGREE)[:, None]
    moves = mesh.steps(profile.coordinates) - durations * profile.rates / profile.stretch
    if profile.equations.movable.any():
        moves += np.kron(_overruns(profile), DIFFERENTIATION[:, :1])
    defined = np.log(profile.rates, out=profile.rates.copy(), where=profile.logs & ~states)
    return np.where(states, moves, profile.coordinates - defined)


def _overruns(profile: Profile) -> Array:
    """Return the jump at each interval's start that makes up for a switch just off that edge.

    It vanishes once the mesh fits. Through it, the equations feel a parameter that moves a switch.
    """
    equations, parameters = profile.equations, profile.parameters
    edges, before = profile.points[DEGREE - 1 :: DEGREE], profile.deciders[::DEGREE]
    after = np.roll(before, -1, axis=0)
    nudge = _NUDGE * profile.period * np.eye(edges.shape[1])[-1]
    old, new, gap, later = (
        equations.switches(points, parameters) for points in (before, after, edges, edges + nudge)
    )
    flips = ((old > 0) != (new > 0)) & equations.movable & (gap != later)
    lateness = np.where(flips, nudge[-1] * gap / (gap - later), 0).sum(axis=1, keepdims=True)
    one, other = (equations.rates(edges, parameters, side) for side in (before, after))
    jumps: Array = lateness * (one - other) / profile.stretch[DEGREE - 1 :: DEGREE]
    return np.roll(jumps, 1, axis=0)


def linearised(profile: Profile, sizes: Array) -> tuple[Indices, Indices, Array]:
    """Return the rows, columns and entries of the residual's derivative, in units of `sizes`.

    A negative column stands for a node of an earlier turn.
    """
    equations, mesh = profile.equations, profile.mesh
    size, states, own = equations.size, equations.differential, np.arange(equations.size)
    nodes = np.arange(len(mesh.nodes))[:, None]
    durations = profile.period * mesh.widths.repeat(DEGREE)[:, None]
    gains = -np.where(
        states, durations / profile.stretch, 1 / np.where(profile.logs, profile.rates, 1)
    )
    present = gains[..., None] * profile.slopes[..., :size] * profile.stretch[:, None]
    present[:, own, own] += np.where(states, -gains * profile.rates * profile.logs, 1)
    to, of = np.nonzero(equations.links[:size, :size] | np.eye(size, dtype=bool))
    parts = [(size * nodes + to, size * nodes + of, present[:, to, of] * sizes[of] / sizes[to])]
    stencils = mesh.stencils.repeat(DEGREE, axis=0)
    differences = np.tile(DIFFERENTIATION, (len(mesh), 1))
    parts += [(size * nodes + i, size * stencils + i, differences) for i in own[states]]
    for slot, (term, window) in enumerate(
        zip(profile.memory, equations.windows, strict=True), size
    ):
        for j in np.flatnonzero(equations.links[slot, :size]):
            reach = term.weights * term.slopes[term.nodes % len(nodes) if window else nodes, j]
            for i in np.flatnonzero(equations.links[:size, slot]):
                effect = gains[:, i] * profile.slopes[:, i, slot] * sizes[j] / sizes[i]
                parts.append((size * nodes + i, size * term.nodes + j, effect[:, None] * reach))
    rows, columns, entries = (
        np.concatenate([np.broadcast_to(part[k], part[2].shape).ravel() for part in parts])
        for k in range(3)
    )
    used = entries != 0
    return rows[used], columns[used], entries[used]


def _factorised(
    rows: Indices, columns: Indices, entries: Array, size: int, banded: bool
) -> Callable[[Array], Array]:
    """Return a function that solves a square system, or raise `LinAlgError`."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    if not np.isfinite(entries).all():
        raise np.linalg.LinAlgError
    matrix = csc_array((entries, (rows, columns)), shape=(size, size))
    try:
        solve: Callable[[Array], Array] = splu(matrix, "NATURAL" if banded else "COLAMD").solve
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    return solve


@dataclass(frozen=True)
class Frame:
    """Units in which a change of orbit is a vector: coordinates, log period, and one parameter.

    With no `place`, no parameter varies.
    """

    sizes: Array
    place: int | None = None
    unit: float = 1.0

    def moved(self, profile: Profile, step: Array) -> Profile:
        """Return a profile after a change."""
        parameters, period = profile.parameters.copy(), profile.period * np.exp(step[-2])
        if self.place is not None:
            parameters[self.place] += step[-1] * self.unit
        coordinates = profile.coordinates + step[:-2].reshape(-1, len(self.sizes)) * self.sizes
        if (equations := profile.equations).forced:
            before, after = (equations.frequencies(p)[0] for p in (profile.parameters, parameters))
            period = profile.period * (before / after if before != after else 1)
        return replace(
            profile, coordinates=coordinates, period=float(period), parameters=parameters
        )

    def change(self, start: Profile, end: Profile) -> Array:
        """Return the change from one profile to another, on the mesh of the first."""
        shape = (end.on(start.mesh, start.logs).coordinates - start.coordinates) / self.sizes
        shift = 0 if self.place is None else (end.parameters - start.parameters)[self.place]
        slowing = 0 if start.equations.forced else np.log(end.period / start.period)
        return np.append(shape, [slowing, shift / self.unit])

    def dual(self, profile: Profile, step: Array) -> Array:
        """Return the row that takes inner products with a change."""
        size = len(self.sizes)
        return np.asarray(step * np.append(profile.mesh.weights.repeat(size) / size, [1, 1]))

    def length(self, profile: Profile, step: Array) -> float:
        """Return the size of a change."""
        return float(np.sqrt(self.dual(profile, step) @ step))


class Linear:
    """The equations linearised at a profile. Steps keep its phase, and are normal to `across`."""

    def __init__(self, profile: Profile, frame: Frame, across: Array | None) -> None:
        self.frame, self.count = frame, profile.coordinates.size
        count, sizes, totals = self.count, frame.sizes, profile.totals
        slopes = (total_slopes(profile) * sizes).reshape(len(totals), count)
        self._total_units = abs(slopes).sum(axis=1) / _FULL_ROW
        base = self._residual(profile)
        whole = len(base)

        full_rows = np.zeros((whole - count, whole))
        if profile.equations.forced:
            full_rows[0, count] = 1
        else:
            motion = np.append(profile.mesh.slopes(profile.coordinates) / sizes, [0, 0])
            full_rows[0, : count + 2] = frame.dual(profile, motion) / abs(motion).max() * _FULL_ROW
        if across is None:
            full_rows[1, count + 1] = 1
        else:
            full_rows[1, : count + 2] = frame.dual(profile, across) * _FULL_ROW
        full_rows[2:, :count] = slopes / self._total_units[:, None]

        full_columns = np.zeros((whole - count, whole))
        for extra, wanted in enumerate((not profile.equations.forced, across is not None)):
            if wanted:
                nudged = frame.moved(profile, _NUDGE * np.eye(1, count + 2, count + extra)[0])
                full_columns[extra] = (self._residual(nudged) - base) / _NUDGE
        full_columns[2:, :count] = slopes / abs(slopes).max(axis=1, keepdims=True)
        self._leaks = full_columns[2:]

        rows, columns, entries = linearised(profile, sizes)
        (i, j), (k, m) = np.nonzero(full_rows), np.nonzero(full_columns)
        self._solve = _factorised(
            np.concatenate([rows, count + i, m]),
            np.concatenate([columns % count, j, count + k]),
            np.concatenate([entries, full_rows[i, j], full_columns[k, m]]),
            whole,
            banded=not profile.memory,
        )

    def _residual(self, profile: Profile) -> Array:
        excess = mean_totals(profile) - profile.amounts if len(profile.totals) else profile.amounts
        scaled = residual(profile) / self.frame.sizes
        return np.concatenate([scaled.ravel(), [0, 0], excess / self._total_units])

    def correction(self, profile: Profile) -> Array:
        """Return Newton's step from a profile near the one at which this was made."""
        return -self._solve(self._residual(profile))[: self.count + 2]

    def response(self, forcing: Any) -> Array:
        """Return the change that a forcing of the collocation equations brings about."""
        return self._solve(np.append(forcing, np.zeros(2 + len(self._leaks))))[: self.count + 2]

    def tangent(self) -> Array:
        """Return the direction of the family, on the side of `across`."""
        pull = np.eye(1, self.count + 2 + len(self._leaks), self.count + 1)[0]
        return self._solve(_FULL_ROW * pull)[: self.count + 2]


def corrected(
    guess: Profile, frame: Frame, across: Array | None = None, patience: int = 4
) -> Profile | None:
    """Return the solution on a guess's mesh, or None if Newton's method does not find it.

    The parameter is fixed unless `across` is given. `patience` limits the factorisations.
    """
    profile = guess
    for _ in range(patience):
        try:
            linear = Linear(profile, frame, across)
        except np.linalg.LinAlgError:
            return None
        step, damping = linear.correction(profile), 1.0
        # The factors are the costly part, so they are kept while the steps shrink fast.
        for reuse in range(20):
            if not np.isfinite(size := abs(step).max()):
                return None
            if size < 1e-10:
                return frame.moved(profile, step)
            damping = min(damping, 1 / size)
            trial = frame.moved(profile, damping * step)
            following = linear.correction(trial)
            ratio = abs(following).max() / size
            if ratio < 1 - damping / 4:
                profile, step = trial, following
                if ratio > 0.25:
                    break
            elif size < 1e-8:
                return profile  # Rounding error has the last word.
            elif reuse and damping == 1:
                break
            elif (damping := damping / 2) < 0.5 / patience:
                return None
    return None
