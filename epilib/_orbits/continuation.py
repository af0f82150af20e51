"""Follow a family of orbits in one direction, by pseudo-arclength steps, until it ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array
from epilib._orbits.collocation import Frame, Linear
from epilib._orbits.floquet import multipliers
from epilib._orbits.mesh import DEGREE
from epilib._orbits.periods import first_part, forcing_repeats
from epilib._orbits.profile import Profile
from epilib._orbits.refinement import fitted, solved
from epilib._stability.spectrum import Complex

_FIRST, _LONGEST, _SHORTEST = 0.01, 0.12, 1e-6
# The most that the parameter moves in a step, as a share of its range.
_WIDEST = 0.03
_MOST_STEPS = 1500


@dataclass(frozen=True, eq=False)
class Node:
    """An orbit of a family, and the varying parameter's value there."""

    profile: Profile
    value: float

    @cached_property
    def multipliers(self) -> Complex:
        """The orbit's multipliers."""
        return multipliers(self.profile.bare())

    def slowest(self, units: Array) -> float:
        """Return the least speed along the orbit, with the variables in some units."""
        profile = self.profile.bare()
        speeds = profile.mesh.slopes(profile.coordinates) * profile.stretch / profile.period
        return float(np.linalg.norm(speeds / units, axis=1).min())

    @cached_property
    def signature(self) -> Array:
        """Numbers that tell orbits apart, whatever their phases."""
        weights, values = self.profile.mesh.weights, self.profile.values
        spread = np.sqrt(weights @ (values - weights @ values) ** 2)
        return np.array([self.profile.period, *(weights @ abs(values) + spread), *spread])

    def resembles(self, other: Node, tolerance: float = 1e-3) -> bool:
        """Say whether two nodes hold the same orbit."""
        size = self.profile.equations.size
        scale = np.append(self.profile.period, np.tile(self.signature[1 : size + 1], 2))
        return bool((abs(self.signature - other.signature) <= tolerance * scale).all())


@dataclass(frozen=True)
class End:
    """Why a family ends and, if it does so at a bifurcation, its kind and the limiting orbit."""

    reason: str
    kind: str | None = None
    limit: Node | None = None


CLOSED = End("the family closes on itself")


def merging(kind: str, limit: Node) -> End:
    """Return the end at which a family meets an equilibrium, or a cycle of half its period."""
    if kind == "hopf":
        return End("the cycle shrinks to an equilibrium, at a Hopf point", kind, limit)
    return End("it joins a cycle of half the period, at a period doubling", kind, limit)


class Tracer:
    """The continuation of orbits while the parameter in one `place` stays within a span."""

    def __init__(self, start: Profile, place: int, span: tuple[float, float]) -> None:
        self.place, self.low, self.high = place, min(span), max(span)
        self.name = start.equations.model.parameters[place]
        self._range_end = End(f"{self.name} reached the end of its range")
        self.largest = abs(start.values).max(axis=0)
        # What holds only at one value of the parameter does not hold along the family.
        self.typical = start.parameters.copy()
        self.typical[place] += 0.0618 * ((self.low + self.high) / 2 - self.typical[place]) or (
            0.0618 * (self.high - self.low)
        )

    def node(self, profile: Profile) -> Node:
        """Return an orbit as a node."""
        return Node(profile.bare(), float(profile.parameters[self.place]))

    def frame(self, profile: Profile) -> Frame:
        """Return units for steps. The parameter's is its range, unless that spans decades."""
        fallen = np.log(self.largest) - profile.coordinates.max(axis=0)
        sizes = np.fmax(profile.sizes, np.where(profile.logs, fallen - 2, self.largest))
        unit = self.high - self.low
        if self.low * self.high > 0:
            unit = min(unit, 5 * abs(profile.parameters[self.place]))
        return Frame(sizes, self.place, unit)

    def at(self, guess: Profile, value: float) -> Profile | None:
        """Return the orbit near a guess at exactly this value of the parameter."""
        frame, step = self.frame(guess), np.zeros(guess.coordinates.size + 2)
        step[-1] = (value - guess.parameters[self.place]) / frame.unit
        guess = frame.moved(guess, step)
        guess.parameters[self.place] = value
        return solved(guess, Frame(frame.sizes))

    def between(self, one: Node, other: Node, share: float) -> Node:
        """Return the orbit a share of the way from one node to the next."""
        if share in (0, 1):
            return other if share else one
        base, far = one.profile, other.profile
        if (len(far.mesh), far.swing) > (len(base.mesh), base.swing):
            base, far, share = far, base, 1 - share
        base = base.on(base.mesh, base.logs & far.logs)
        frame = self.frame(base)
        chord = frame.change(base, far)
        across = chord / frame.length(base, chord)
        if (found := solved(frame.moved(base, share * chord), frame, across, 12)) is None:
            raise SolverError(f"the cycle near {self.name} = {one.value:.6g} could not be computed")
        return self.node(found)

    def where(self, one: Node, other: Node, test: Callable[[Node], float]) -> Node:
        """Return the orbit between two nodes at which a test changes sign."""
        from scipy.optimize import brentq

        tried: dict[float, Node] = {}

        def tested(share: float) -> float:
            tried[share] = self.between(one, other, share)
            return test(tried[share])

        return tried[brentq(tested, 0, 1, xtol=1e-7, maxiter=600)]

    def with_value(self, one: Node, other: Node, value: float) -> Node:
        """Return the orbit between two nodes at a value of the parameter."""
        near = self.where(one, other, lambda node: node.value - value)
        exact = self.at(near.profile, value)
        return self.node(exact) if exact and near.resembles(self.node(exact)) else near

    def leave(self, base: Profile, shape: Array) -> Node:
        """Return a first orbit of the family that branches off a solution, in a direction."""
        frame = self.frame(base)
        across = np.append(shape / frame.sizes, [0, 0])
        across /= frame.length(base, across)
        for length in _FIRST / 2 / 4.0 ** np.arange(6):
            guess = frame.moved(base, length * across)
            if (found := solved(guess, frame, across)) is None:
                continue
            node = self.node(found)
            close = frame.length(guess, frame.change(guess, found)) < 0.2 * length
            if (close or length < 1e-5) and self.low <= node.value <= self.high:
                return node
        raise SolverError(
            f"no cycles branch off at {self.name} = {base.parameters[self.place]:.6g} into the "
            "range; widen the range"
        )

    def follow(
        self, start: Node, heading: Node | float, progress: Callable[[], None]
    ) -> tuple[list[Node], End]:
        """Return the nodes from a start onwards: away from a node, or with a parameter's sign."""
        nodes = [start]
        try:
            return nodes, self._extend(nodes, heading, progress)
        except SolverError as error:
            return nodes, self._homoclinic(nodes, 1e-4) or End(str(error))

    def _extend(
        self, nodes: list[Node], heading: Node | float, progress: Callable[[], None]
    ) -> End:
        length, widest = _FIRST, {"hopf": 0.0, "period doubling": 0.0}
        while len(nodes) < _MOST_STEPS:
            last = nodes[-1].profile.bare()
            self.largest = np.maximum(self.largest, abs(last.values).max(axis=0))
            behind = nodes[-2] if len(nodes) > 1 else heading
            known = behind.profile.values.min(axis=0) > 0 if isinstance(behind, Node) else True
            here = last.on(fitted(last), last.positive() & known)
            frame = self.frame(here)
            tangent = self._tangent(here, frame, behind)
            length = min(length, _WIDEST / (abs(tangent[-1]) + 1e-300))
            for kind in widest:
                size, distance = self._vanishing(here, frame, tangent, kind)
                widest[kind], length = max(widest[kind], size), min(length, 0.6 * distance)
                shift = abs(distance * tangent[-1])
                if size < max(0.01 * widest[kind], 1e-4) and shift < 2e-4:
                    return self._merged(frame.moved(here, distance / 2 * tangent), kind)
            while True:
                room = (self.high if tangent[-1] > 0 else self.low) - nodes[-1].value
                if room * tangent[-1] < 0 or room == 0:
                    return self._range_end
                found, error = self._step(here, frame, tangent, length)
                if found and error < 0.25:
                    break
                if (length := length / 2) < _SHORTEST:
                    raise SolverError("no cycle lies beyond, or the model is not smooth there")
            length = min(length * (2 if error < 0.03 else 1.3 if error < 0.1 else 0.9), _LONGEST)
            if end := self._accept(nodes, self.node(found)):
                return end
            progress()
        return End(f"it took {_MOST_STEPS} steps")

    def _tangent(self, here: Profile, frame: Frame, behind: Node | float) -> Array:
        if isinstance(behind, Node):
            across = -frame.change(here, behind.profile)
        else:
            across = np.append(np.zeros(here.coordinates.size + 1), behind)
        try:
            tangent = Linear(here, frame, across / frame.length(here, across)).tangent()
        except np.linalg.LinAlgError:
            raise SolverError("the cycle is not isolated, or the model is not smooth") from None
        return tangent / frame.length(here, tangent)

    def _step(
        self, here: Profile, frame: Frame, tangent: Array, length: float
    ) -> tuple[Profile | None, float]:
        """Return the next orbit, and how far it is from the prediction as a share of the step."""
        value, move = here.parameters[self.place], length * tangent[-1] * frame.unit
        # A step that ends a hair short of the bound would leave the next no direction.
        if self.low < value + 1.0001 * move < self.high:
            guess = frame.moved(here, length * tangent)
            found = solved(guess, frame, tangent)
        else:
            bound = self.high if move > 0 else self.low
            guess = frame.moved(here, length * tangent * (bound - value) / move)
            found = self.at(guess, bound)
        if found is None or not self.low <= found.parameters[self.place] <= self.high:
            return None, np.inf
        miss = frame.change(guess, found)
        if here.equations.movable.any():
            # However short the step, a switch that moves leaves its old edge on one side.
            miss[:-2].reshape(len(here.mesh), DEGREE, -1)[:, -1] = 0
        return found, frame.length(guess, miss) / length

    def _vanishing(
        self, here: Profile, frame: Frame, tangent: Array, kind: str
    ) -> tuple[float, float]:
        """Return the size of the part of an orbit that a bifurcation ends, and the way to go.

        At a Hopf point that part is the whole swing, and at a doubling what tells two turns apart.
        """
        mesh, shape = here.mesh, here.coordinates.shape
        both = np.hstack([here.coordinates / frame.sizes, tangent[:-2].reshape(shape)])
        part = both - mesh.weights @ both
        if kind == "period doubling":
            whole, part = part, (both - mesh.at(both, mesh.nodes + 0.5)) / 2
            possible = abs(part[:, : shape[1]]).max() < 0.5 * abs(whole[:, : shape[1]]).max()
            if here.equations.forced and possible:
                typical = frame.moved(here, self._to_typical(here, frame))
                possible = forcing_repeats(typical, typical.period / 2, typical.parameters)
        else:
            possible = not here.equations.forced
        now, change = (np.append(each, [0, 0]) for each in np.hsplit(part, 2))
        size, rate = frame.length(here, now), frame.dual(here, now) @ change
        if possible and rate < 0 and frame.length(here, now - size**2 / rate * change) < size / 2:
            return size, float(-(size**2) / rate)
        return size, np.inf

    def _to_typical(self, here: Profile, frame: Frame) -> Array:
        shift = (self.typical - here.parameters)[self.place] / frame.unit
        return np.append(np.zeros(here.coordinates.size + 1), shift)

    def _merged(self, limit: Profile, kind: str) -> End:
        """Return the end at a limit, from which the part that vanishes there is taken away."""
        mesh, coordinates = limit.mesh, limit.coordinates
        if kind == "hopf":
            level = np.tile(mesh.weights @ coordinates, (len(coordinates), 1))
        else:
            level = (coordinates + mesh.at(coordinates, mesh.nodes + 0.5)) / 2
        return merging(kind, self.node(replace(limit, coordinates=level)))

    def halved(self, limit: Node) -> Node:
        """Return the orbit of which a doubled family's limit makes two turns."""
        half = first_part(limit.profile, 2)
        return self.node(self.at(half, limit.value) or half)

    def _accept(self, nodes: list[Node], new: Node) -> End | None:
        """Add a node, or the part of the step that is valid, and say if the family ends there."""
        first, last, profile = nodes[0], nodes[-1], new.profile
        names, model = profile.equations.names, profile.equations.model
        if not forcing_repeats(profile.bare(), profile.period, profile.parameters):
            return End(f"the forcing no longer repeats after {profile.period:.6g}")
        for column in np.flatnonzero(profile.values.min(axis=0) < -1e-9 * self.largest):
            if names[column] in model.compartments and first.profile.values[:, column].min() > 0:
                nodes.append(self.where(last, new, partial(_least, column=int(column))))
                return End(f"{names[column]} would run empty during the cycle")
        passes = (last.value - first.value) * (new.value - first.value) < 0
        if passes and last.resembles(first, 0.2):
            again = self.with_value(last, new, first.value)
            if first.resembles(again, 1e-5):
                nodes.append(again)
                return CLOSED
        _ = new.multipliers  # If they cannot be found, the family ends before this node.
        nodes.append(new)
        if new.value in (self.low, self.high):
            return self._range_end
        highest = abs(profile.values).max(axis=0)
        if (faded := profile.logs & (highest < 1e-7 * self.largest)).any():
            return End(f"{names[faded.argmax()]} dies out")
        if (huge := highest > 1e8 * abs(first.profile.values).max()).any():
            return End(f"{names[huge.argmax()]} grows without bound")
        if profile.logs.any() and profile.coordinates[:, profile.logs].min() < -600:
            lowest = np.where(profile.logs, profile.coordinates, 0).min(axis=0).argmin()
            return End(f"the troughs of {names[lowest]} become too deep for floating point")
        if profile.period > 1e4 * first.profile.period:
            return self._homoclinic(nodes, 1e-4) or End("the period grows without bound")
        return self._homoclinic(nodes, 1e-6)

    def _homoclinic(self, nodes: list[Node], tolerance: float) -> End | None:
        """Return an end if the parameter has settled, and the orbit all but comes to a stop."""
        last, width = nodes[-1], self.high - self.low
        shorter = [k for k, n in enumerate(nodes) if 1.2 * n.profile.period < last.profile.period]
        if not shorter or last.profile.equations.forced:
            return None
        earlier = nodes[shorter[-1]]
        drift = np.ptp([node.value for node in nodes[shorter[-1] :]])
        if drift > tolerance * np.clip(abs(last.value), 0.05 * width, 10 * width):
            return None
        # In a canard the parameter settles too, but the orbit does not slow down as this one does.
        period, values = last.profile.period, last.profile.values
        units = np.ptp(values, axis=0) + 1e-4 * abs(values).max(axis=0) + 1e-300
        slowed = earlier.slowest(units) * (earlier.profile.period / period) ** 1.5
        if last.slowest(units) < min(slowed, 0.2 / period):
            return End("the period grows without bound, at a homoclinic orbit", "homoclinic", last)
        return None


def _least(node: Node, column: int) -> float:
    profile = node.profile
    grid = profile.mesh.divided(np.full(len(profile.mesh), 200)).edges
    return float(profile.at(grid)[:, column].min())
