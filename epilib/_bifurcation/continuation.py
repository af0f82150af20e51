"""Pseudo-arclength continuation of n equations in n + 1 unknowns.

Each unknown is measured against its own size, so units and magnitudes need no tuning.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array

_LONGEST, _SHORTEST = 0.02, 1e-8
_STRAIGHT = np.cos(0.1)
_MAX_STEPS = 3000
_FARTHEST = 1e10


@dataclass(frozen=True)
class Node:
    """A solution, the direction in which the path goes on, and the unknowns' sizes there."""

    point: Array
    tangent: Array
    scale: Array


class Path(ABC):
    """A curve of solutions between the bounds `lower` and `upper`, which may be infinite."""

    names: list[str]
    lower: Array
    upper: Array

    @abstractmethod
    def residual(self, point: Array) -> Array:
        """Return the equations' values."""

    @abstractmethod
    def margins(self, point: Array) -> dict[str, float]:
        """Return what must not become negative, each under the reason to give if it does."""

    def difference(self, point: Array, scale: Array, column: int, residual: Array) -> Array:
        """Return one column of the derivative. Its error slows Newton's method, but no more."""
        moved = point.copy()
        inward = -1 if 2 * point[column] > self.lower[column] + self.upper[column] else 1
        moved[column] += 1e-7 * inward * max(scale[column], 1e-4 * abs(point[column]))
        return (self.residual(moved) - residual) / float(moved[column] - point[column])

    def linearised(self, point: Array, scale: Array) -> tuple[Array, Array]:
        """Return the equations' values and derivatives."""
        residual = self.residual(point)
        columns = [self.difference(point, scale, column, residual) for column in range(len(point))]
        return residual, np.array(columns).T

    def _scaled(self, point: Array, scale: Array) -> tuple[Array, Array, Array]:
        residual, slopes = self.linearised(point, scale)
        rows = abs(slopes * scale).max(axis=1, initial=1e-300)
        return residual / rows, slopes * scale / rows[:, None], rows

    def scale(self, point: Array, floor: Array) -> Array:
        """Return the unknowns' sizes. A parameter's is its range, unless that spans decades."""
        span = self.upper - self.lower
        bounded = np.where(self.lower * self.upper > 0, np.minimum(span, 5 * abs(point)), span)
        return np.where(np.isfinite(span), bounded, np.maximum(2 * abs(point), floor))

    def corrected(self, guess: Array, normal: Array, scale: Array, tries: int = 8) -> Array | None:
        """Return the solution in the plane through a guess, or None if Newton's method fails."""
        point, last, stale = guess, 1.0, True
        for _ in range(tries):
            if stale:
                residual, slopes, rows = self._scaled(point, scale)
            else:
                residual = self.residual(point) / rows
            try:
                step = np.linalg.solve(np.vstack([slopes, normal]), np.append(residual, 0))
            except np.linalg.LinAlgError:
                return None if residual.any() else point
            if not (size := abs(step).max()) < 1:
                return None
            # The derivative is the costly part, so it is kept while the steps shrink fast.
            last, stale = size, size > 0.003 * last
            point = point - step * scale
            if (abs(step) < 1e-11 + 1e-15 * abs(point / scale)).all():
                return point
        return None

    def node(self, point: Array, heading: Array, floor: Array) -> Node | None:
        """Return a solution with the tangent that agrees with `heading`."""
        scale = self.scale(point, floor)
        slopes = self._scaled(point, scale)[1]
        if not np.isfinite(slopes).all():
            return None
        tangent = np.linalg.svd(np.vstack([slopes, 0 * scale]))[2][-1]
        return Node(point, np.copysign(1, tangent @ (heading / scale)) * tangent * scale, scale)

    def first_node(self, point: Array, heading: Array) -> Node:
        """Return a first node. An unknown that starts near 0 is sized by how fast it changes."""
        free = ~np.isfinite(self.upper - self.lower)
        largest = abs(point[free]).max(initial=0) or 1.0
        if rough := self.node(point, heading, np.where(point == 0, largest, 0)):
            pace = abs(rough.tangent / rough.scale)[~free].max() + 1e-300
            floor = np.minimum(0.2 * abs(rough.tangent) / pace, largest)
            floor = np.where((point == 0) & (floor < 1e-12 * largest), largest, floor)
            if node := self.node(point, heading, floor):
                return node
        raise SolverError(
            "the model is not differentiable where the branch starts; start elsewhere"
        )

    def orientation(self, node: Node) -> float:
        """Return a sign that changes along the path only where another path crosses it."""
        slopes = self._scaled(node.point, node.scale)[1]
        return float(np.linalg.slogdet(np.vstack([slopes, node.tangent / node.scale]))[0])

    def follow(self, start: Node) -> tuple[list[Node], str]:
        """Return the nodes from a start onwards, and why they end."""
        nodes, length, floor = [start], _LONGEST / 100, start.scale / 2
        while len(nodes) < _MAX_STEPS:
            here = nodes[-1]
            ahead = here.point + length * here.tangent
            bound = np.clip(ahead, self.lower, self.upper)
            if (outside := np.flatnonzero(bound != ahead)).size:
                shares = (bound - here.point)[outside] / (ahead - here.point)[outside]
                column, share = outside[shares.argmin()], shares.min()
                reason = f"{self.names[column]} reached the end of its range"
                if share <= 0:
                    return nodes, reason
                guess = here.point + share * length * here.tangent
                guess[column] = bound[column]
                point = self.corrected(guess, np.eye(len(guess))[column], here.scale, 60)
                if point is not None and abs((point - guess) / here.scale).max() < 0.1 * length:
                    point[column] = bound[column]
                    point[abs(point) < 1e-10 * here.scale] = 0
                    return [*nodes, replace(here, point=point)], reason
                node = None
            else:
                node = self._step(here, length, floor, _STRAIGHT)
            if node is None and length < _SHORTEST:
                node = self._round_corner(here, floor)
                if node is None:
                    return nodes, "no solution lies beyond, or the model is not smooth there"
            if node is None:
                length /= 2
                continue
            nodes.append(node)
            length, floor = min(1.5 * length, _LONGEST), np.maximum(floor, 0.3 * abs(node.point))
            after = self.margins(node.point)
            for reason, before in self.margins(here.point).items():
                if before >= 0 > after[reason]:
                    return nodes, reason
            if (far := abs(node.point) > _FARTHEST * start.scale).any():
                return nodes, f"{self.names[far.argmax()]} grows without bound"
            home, direction = (start.point - node.point) / node.scale, node.tangent / node.scale
            if len(nodes) > 20 and 0.99 * np.linalg.norm(home) < home @ direction < 1.5 * length:
                return [*nodes, start], "the curve closed on itself"
        return nodes, f"it took {_MAX_STEPS} steps"

    def _step(self, here: Node, length: float, floor: Array, straight: float) -> Node | None:
        guess, direction = here.point + length * here.tangent, here.tangent / here.scale
        point = self.corrected(guess, direction, here.scale)
        if point is None or (point < self.lower).any() or (point > self.upper).any():
            return None
        if (node := self.node(point, here.tangent, floor)) is None:
            return None
        moves = np.array([node.tangent, point - here.point]) / here.scale
        return (
            node if (moves @ direction > straight * np.linalg.norm(moves, axis=1)).all() else None
        )

    def _round_corner(self, here: Node, floor: Array) -> Node | None:
        """Cross a kink, such as min or max makes, along the tangent that holds beyond it."""
        beyond = self.node(here.point + 10 * _SHORTEST * here.tangent, here.tangent, floor)
        if beyond is None or abs((beyond.tangent - here.tangent) / here.scale).max() < 1e-3:
            return None
        turn = self.orientation(here) * self.orientation(beyond)
        return self._step(replace(beyond, tangent=turn * beyond.tangent), 1e-5, floor, 0.5)

    def both_ways(self, start: Node) -> tuple[list[Node], tuple[str, str]]:
        """Return the whole path through a node, and why it ends at each side."""
        onward, last = self.follow(start)
        if len(onward) > 1 and onward[-1] is start:
            return onward, (last, last)
        back, first = self.follow(replace(start, tangent=-start.tangent))
        return [replace(each, tangent=-each.tangent) for each in back[:0:-1]] + onward, (
            first,
            last,
        )

    def between(self, nodes: list[Node], place: float) -> Array:
        """Return the solution at a fractional index into the nodes."""
        index = min(max(int(place), 0), len(nodes) - 2)
        one, other, s = nodes[index], nodes[index + 1], place - index
        if s in (0, 1):
            return other.point if s else one.point
        chord = other.point - one.point
        length = np.linalg.norm(chord / one.scale)
        first, last = (
            each.tangent * length / np.linalg.norm(each.tangent / one.scale) - chord
            for each in (one, other)
        )
        guess = one.point + s * chord + s * (1 - s) * ((1 - s) * first - s * last)
        point = self.corrected(guess, chord / one.scale / length, one.scale)
        # Where two paths cross, Newton's method cannot improve on the cubic.
        return guess if point is None else point

    def within_margins(self, nodes: list[Node]) -> tuple[float, float]:
        """Return the fractional indices between which no margin has turned negative."""
        from scipy.optimize import brentq

        def margin(place: float, reason: str) -> float:
            return self.margins(self.between(nodes, place))[reason]

        ends = [0.0, len(nodes) - 1.0]
        for side, inward in enumerate((1, -1) if len(nodes) > 1 else ()):
            outer, inner = ends[side], ends[side] + inward
            for reason in self.margins(nodes[0].point):
                if margin(inner, reason) >= 0 > margin(ends[side], reason):
                    # Where two paths cross, noise can slow Brent's method to its bound of 40².
                    ends[side] = brentq(margin, inner, outer, args=(reason,), maxiter=1600)
        return ends[0], ends[1]
