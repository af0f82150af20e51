"""Conserved totals. They may count those who are in transit through a delay or a window."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epilib._inputs import Array
from epilib._orbits.mesh import Mesh
from epilib._orbits.profile import Profile


def conserved(profile: Profile, parameters: Array) -> Array:
    """Return, in rows, the weights of the sums of states that never change."""
    equations, count = profile.equations, len(profile.equations.model.states)
    if not count:
        return np.zeros((0, equations.size))
    points = np.resize(
        profile.points, (max(len(profile.points), 4 * count), profile.points.shape[1])
    )
    sizes = abs(points).max(axis=0)
    sizes[sizes == 0] = sizes[:-1].max() or 1
    scatter = np.random.default_rng(0).uniform(0, 1, points.shape) * sizes
    scatter[:, -1] = 0
    function = equations.transit[0] if equations.windows else equations.rates
    rates = function(points + scatter, parameters)[:, :count]
    rates = rates[np.isfinite(rates).all(axis=1)]
    units = abs(rates).max(axis=0, initial=0)
    units[units == 0] = 1
    _, strengths, vectors = np.linalg.svd(rates / units, full_matrices=False)
    null = vectors[strengths < 1e-11]
    totals = np.zeros((len(null), equations.size))
    totals[:, :count] = np.where(abs(null) < 1e-10, 0, null) / units
    return totals


def holdings(profile: Profile, values: Array) -> Array:
    """Return what the states hold on average, with those in transit to them, at each node."""
    equations, held = profile.equations, values.copy()
    if equations.windows:
        _, moved, places = equations.transit
        waits = equations.lags(profile.parameters).mean(axis=1)
        flows = moved(equations.points(values, profile.mesh.nodes), profile.parameters)
        for flow, (row, term) in zip(flows.T, places, strict=True):
            held[:, row] += waits[term] * flow
    return held


def with_totals(profile: Profile, past: Callable[[Array], Array]) -> Profile:
    """Return a profile with the totals of a solution. `past` gives its values some time ago."""
    equations, totals = profile.equations, conserved(profile, profile.parameters)
    held = past(np.zeros(1))[0]
    if len(totals) and equations.windows:
        _, moved, places = equations.transit
        lags, grid = equations.lags(profile.parameters), Mesh.uniform(100)
        for column, (row, term) in enumerate(places):
            far, near = lags[term]
            for start, length, share in ((0, near, 1), (near, far - near, 1 - grid.nodes)):
                ago = start + length * grid.nodes
                flow = moved(equations.points(past(ago), ago), profile.parameters)[:, column]
                held[row] += length * grid.weights @ (share * flow)
    return replace(profile, totals=totals, amounts=totals @ held)


def mean_totals(profile: Profile) -> Array:
    """Return the totals' amounts on a periodic solution."""
    return np.asarray(profile.totals @ (profile.mesh.weights @ holdings(profile, profile.values)))


def total_slopes(profile: Profile) -> Array:
    """Return the derivatives of `mean_totals` by the coordinates: [total, node, variable]."""
    slopes = profile.totals[:, None] * profile.stretch
    if profile.equations.windows and len(slopes):
        base = holdings(profile, profile.values)
        for column, nudge in enumerate(1e-7 * np.diag(profile.sizes)):
            change = holdings(profile, profile.values + nudge * profile.stretch) - base
            slopes[..., column] = profile.totals @ change.T / nudge[column]
    return np.asarray(slopes * profile.mesh.weights[:, None])
