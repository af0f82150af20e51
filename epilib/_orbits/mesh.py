"""Periodic piecewise polynomials on one turn, 0 ≤ s ≤ 1.

A function is given by its values at each interval's Radau points, of which the last is the
interval's right end. Nodes are numbered on through later turns and back through earlier ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from epilib._errors import SolverError
from epilib._inputs import Array

Indices = NDArray[np.intp]

DEGREE = 8
FEWEST_INTERVALS = 6
_MOST_WEIGHTS = 3_000_000

_POINTS = np.sort(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real)
_POINTS[-1] = 1
_ENDS_AND_POINTS = np.append(-1, _POINTS)
# From an interval's values, its left end included, to Legendre coefficients.
_TO_SERIES = np.linalg.inv(legendre.legvander(_ENDS_AND_POINTS, DEGREE))
DIFFERENTIATION = 2 * legendre.legvander(_POINTS, DEGREE - 1) @ legendre.legder(_TO_SERIES)
# An integrand may jump at an edge, so its polynomial leaves out the left end.
_TO_OPEN_SERIES = np.linalg.inv(legendre.legvander(_POINTS, DEGREE - 1))
_TO_INTEGRAL = legendre.legint(_TO_OPEN_SERIES, lbnd=-1) / 2
_WEIGHTS = _TO_INTEGRAL.sum(axis=0)
# Powers are much quicker to tabulate.
_POWERS_TO_LEGENDRE = np.linalg.solve(
    np.vander(_ENDS_AND_POINTS, increasing=True), legendre.legvander(_ENDS_AND_POINTS, DEGREE)
)


@dataclass(frozen=True, eq=False)
class Mesh:
    """The intervals between `edges`, which run from 0 to 1."""

    edges: Array

    @classmethod
    def uniform(cls, count: int = FEWEST_INTERVALS) -> Mesh:
        """Return a mesh of equal intervals."""
        return cls(np.linspace(0, 1, count + 1))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        """The length of each interval."""
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> Array:
        """Where the values are kept, and the equations hold."""
        # Counted back from the right, so that rounding puts no node into the next interval.
        return (self.edges[1:, None] + np.outer(self.widths, _POINTS - 1) / 2).ravel()

    @cached_property
    def weights(self) -> Array:
        """The nodes' weights in a mean over the turn."""
        return np.outer(self.widths, _WEIGHTS).ravel()

    @cached_property
    def stencils(self) -> Indices:
        """The nodes that fix each interval's polynomial."""
        return DEGREE * np.arange(len(self))[:, None] + np.arange(-1, DEGREE)

    def steps(self, values: Array) -> Array:
        """Return the derivative at each node, times the length of its interval."""
        return np.asarray(DIFFERENTIATION @ values[self.stencils]).reshape(values.shape)

    def slopes(self, values: Array) -> Array:
        """Return the derivative at each node."""
        return self.steps(values) / self.widths.repeat(DEGREE)[:, None]

    def _located(self, places: Array) -> tuple[Indices, Array]:
        """Return each place's interval, counted on through the turns, and Legendre values there."""
        turns = np.ceil(places) - 1
        within = places - turns
        index = (np.searchsorted(self.edges, within) - 1).clip(0, len(self) - 1)
        local = 2 * (within - self.edges[index]) / self.widths[index] - 1
        return index + len(self) * turns.astype(int), np.vander(
            local, DEGREE + 1, True
        ) @ _POWERS_TO_LEGENDRE

    def interpolation(self, places: Array) -> tuple[Indices, Array]:
        """Return, for each place, the nodes and weights that give a function's value there."""
        index, basis = self._located(places)
        return DEGREE * index[:, None] + np.arange(-1, DEGREE), basis @ _TO_SERIES

    def at(self, values: Array, places: Array) -> Array:
        """Return functions, given in columns, at other places."""
        nodes, weights = self.interpolation(places)
        return np.asarray(weights[:, None] @ values[nodes % len(values)])[:, 0]

    def integration(self, starts: Array, ends: Array) -> tuple[Indices, Array]:
        """Return nodes and weights for integrals between places, as `interpolation` does.

        No integral is a difference of two long ones, so a tiny one keeps its relative accuracy.
        """
        (first, before), (last, upto) = self._located(starts), self._located(ends)
        counts, rows = last - first, np.arange(len(first))
        if counts.max() * DEGREE * len(rows) > _MOST_WEIGHTS:
            raise SolverError("a window spans too many turns, or too sharp a cycle, to integrate")
        offsets = np.arange(counts.max() + 1)
        shares = (offsets < counts[:, None])[..., None] * _WEIGHTS
        shares[rows, counts] += upto @ _TO_INTEGRAL
        shares[:, 0] -= before @ _TO_INTEGRAL
        index = np.minimum(first[:, None] + offsets, last[:, None])[..., None]
        nodes, weights = DEGREE * index + np.arange(DEGREE), shares * self.widths[index % len(self)]
        return nodes.reshape(len(rows), -1), weights.reshape(len(rows), -1)

    def roughness(self, values: Array) -> Array:
        """Return each interval's last Legendre coefficient, which overestimates its error."""
        return np.asarray(abs(_TO_SERIES[-1] @ values[self.stencils]))

    def integrand_roughness(self, values: Array) -> Array:
        """Return the same for functions that may jump at the edges."""
        return np.asarray(abs(_TO_OPEN_SERIES[-1] @ values[self.stencils[:, 1:]]))

    def divided(self, parts: Array) -> Mesh:
        """Return the mesh with each interval cut into at least so many equal parts."""
        counts = np.append(0, np.cumsum(np.ceil(parts).clip(min=1)))
        return Mesh(np.interp(np.arange(counts[-1] + 1), counts, self.edges))

    def redrawn(self, parts: Array, pins: Array) -> Mesh:
        """Return a mesh with about `parts` intervals for each of these, and edges at the pins."""
        density = np.maximum(parts.clip(min=0.5) / self.widths, FEWEST_INTERVALS - 0.01)
        # An error estimate dips by chance where a derivative changes sign.
        density = np.maximum(density, np.sqrt(np.roll(density, 1) * np.roll(density, -1)))
        counts = np.append(0, np.cumsum(density * self.widths))
        marks = np.interp([0, *pins, 1], self.edges, counts)
        levels = [np.linspace(a, b, int(np.ceil(b - a)) + 1)[1:] for a, b in pairwise(marks)]
        return Mesh(np.append(0, np.interp(np.concatenate(levels), counts, self.edges)))
