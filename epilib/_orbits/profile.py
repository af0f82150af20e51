"""A periodic function of time on a mesh: a guess at an orbit, or the orbit itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epilib._inputs import Array
from epilib._orbits.equations import Equations
from epilib._orbits.mesh import DEGREE, Indices, Mesh
from epilib._stability.spectrum import Mask


class Recall(NamedTuple):
    """A memory term at each node, and what its derivative needs."""

    values: Array
    nodes: Indices
    weights: Array
    # The remembered formula's derivatives by the coordinates, and its values.
    slopes: Array
    source: Array


@dataclass(frozen=True, eq=False)
class Profile:
    """`coordinates` has a row for each node: the variables or, where `logs` says, their logarithms.

    Each row of `totals` weighs the states in a sum that is conserved, at its entry in `amounts`.
    """

    equations: Equations
    parameters: Array
    period: float
    mesh: Mesh
    coordinates: Array
    logs: Mask
    totals: Array
    amounts: Array

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _values(self, coordinates: Array) -> Array:
        return np.exp(coordinates, out=coordinates.copy(), where=self.logs)

    @cached_property
    def values(self) -> Array:
        """The variables at the nodes."""
        return self._values(self.coordinates)

    @cached_property
    def stretch(self) -> Array:
        """The derivative of each value by its coordinate."""
        return np.where(self.logs, self.values, 1.0)

    @cached_property
    def sizes(self) -> Array:
        """What counts as a large change in each coordinate."""
        largest = abs(self.values).max(axis=0)
        plain = np.where(largest > 1e-12 * largest.max(), largest, largest.max() or 1.0)
        return np.where(self.logs, np.ptp(self.coordinates, axis=0).clip(min=2) / 2, plain)

    @cached_property
    def swing(self) -> float:
        """The largest range of a coordinate, beside its size."""
        return float((np.ptp(self.coordinates, axis=0) / self.sizes).max())

    def at(self, places: Array) -> Array:
        """Return the variables at some shares of the period."""
        return self._values(self.mesh.at(self.coordinates, places))

    def outputs(self, places: Array) -> Array:
        """Return all the model's variables at some shares of the period."""
        points = self.equations.points(self.at(places), self.period * places)
        return self.equations.outputs(points, self.parameters) + 0.0

    def on(self, mesh: Mesh, logs: Mask | None = None) -> Profile:
        """Return the same function on another mesh, and in other coordinates."""
        same = mesh is self.mesh
        coordinates = (
            self.coordinates.copy() if same else self.mesh.at(self.coordinates, mesh.nodes)
        )
        logs = self.logs if logs is None else logs
        np.exp(coordinates, out=coordinates, where=self.logs & ~logs)
        np.log(coordinates, out=coordinates, where=logs & ~self.logs)
        return replace(self, mesh=mesh, coordinates=coordinates, logs=logs)

    def positive(self) -> Mask:
        """Return the variables that cannot reach zero, and so are best kept as logarithms."""
        equations, found = self.equations, self.values.min(axis=0) > 0
        for column in np.flatnonzero(found):
            if equations.differential[column]:
                emptied = self.points.copy()
                emptied[:, column] = 0
                gains = equations.rates(emptied, self.parameters, self.deciders)[:, column]
                found[column] = not (gains < 0).any()
            else:
                found[column] = equations.sums_of_gains[column]
        return np.asarray(found)

    def _deciding(self, points: Array) -> Array:
        """Let an interval's middle decide its conditions, so that its polynomial is smooth."""
        return points[DEGREE // 2 :: DEGREE].repeat(DEGREE, axis=0)

    @cached_property
    def memory(self) -> list[Recall]:
        """The memory terms. A delay is a shift of phase, and a window is a quadrature."""
        equations, mesh, found = self.equations, self.mesh, []
        lags = equations.lags(self.parameters) / self.period if equations.windows else ()
        for source, window, (far, near) in zip(
            equations.sources, equations.windows, lags, strict=True
        ):
            if window:
                nodes, weights = mesh.integration(mesh.nodes - far, mesh.nodes - near)
                weights, values, places = weights * self.period, self.values, mesh.nodes
            else:
                nodes, weights = mesh.interpolation(places := mesh.nodes - far)
                values = self._values(
                    (weights[:, None] @ self.coordinates[nodes % len(nodes)])[:, 0]
                )
            points = equations.points(values, self.period * places)
            table = source(points, self.parameters, self._deciding(points) if window else None)[
                :, 0
            ]
            slopes, now = table[:, : equations.size] * np.where(self.logs, values, 1), table[:, -1]
            term = (weights * now[nodes % len(nodes)]).sum(axis=1) if window else now
            found.append(Recall(term, nodes, weights, slopes, now))
        return found

    @cached_property
    def points(self) -> Array:
        """The variables, the memory terms and the time at each node."""
        terms = [each.values for each in self.memory]
        return np.column_stack([self.values, *terms, self.period * self.mesh.nodes])

    @cached_property
    def deciders(self) -> Array:
        """The points that decide the conditions at each node."""
        return self._deciding(self.points)

    @cached_property
    def rates(self) -> Array:
        """Each variable's formula at each node."""
        return self.equations.rates(self.points, self.parameters, self.deciders)

    @cached_property
    def slopes(self) -> Array:
        """The formulas' derivatives by the variables and the memory terms."""
        return self.equations.slopes(self.points, self.parameters, self.deciders)

    @cached_property
    def local(self) -> Array:
        """The Jacobian of the coordinates' rates of change, with the past held fixed."""
        count = len(self.equations.model.states)
        stretch, own = self.stretch[:, :count], np.arange(count)
        jacobian = self.slopes[:, :count, :count] * stretch[:, None] / stretch[..., None]
        jacobian[:, own, own] -= self.logs[:count] * self.rates[:, :count] / stretch
        return np.asarray(jacobian)

    def exponents(self) -> Array:
        """Return the eigenvalues of `local` in each interval, times the interval's duration."""
        roots = np.linalg.eigvals(np.nan_to_num(self.local[DEGREE // 2 :: DEGREE]))
        return np.asarray(roots * self.period * self.mesh.widths[:, None])

    def bare(self) -> Profile:
        """Return the profile without what it has cached, to be kept."""
        return replace(self)
