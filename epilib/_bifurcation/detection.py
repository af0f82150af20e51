"""Find where roots cross the imaginary axis along a branch.

The roots themselves are watched, and no test function, so a neutral saddle is never mistaken for
a Hopf point. A place on the branch is a fractional index into its nodes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epilib._bifurcation.continuation import Node
from epilib._bifurcation.paths import Equilibria
from epilib._inputs import Array
from epilib._stability.equilibrium import Equilibrium, linearisation_of
from epilib._stability.spectrum import Complex

# Newton's method is unreliable nearer than this to a point where two branches cross.
_CLEAR = 0.02


@dataclass(frozen=True)
class Crossing:
    """A bifurcation's place on the branch, its kind and its equilibrium."""

    place: float
    kind: str
    rest: Equilibrium
    frequency: float | None = None


class Scan:
    """The equilibria along a path, computed at any place on demand."""

    def __init__(self, path: Equilibria, nodes: list[Node]) -> None:
        self.path, self.nodes = path, nodes
        self._seen: dict[float, Equilibrium] = {}

    def at(self, place: float) -> Equilibrium:
        """Return the equilibrium at a place."""
        if place not in self._seen:
            point = self.path.between(self.nodes, place) if place else self.nodes[0].point
            self._seen[place] = Equilibrium(*self.path.unpacked(point))
        return self._seen[place]

    def _roots(self, place: float) -> Complex:
        # On a kink there are no roots, so take those just beside it.
        for shift in (0, 1e-9, -1e-9, 1e-6, -1e-6, 1e-3, -1e-3):
            if self.at(place + shift).stable is not None:
                break
        return self.at(place + shift).roots

    def _unstable(self, place: float) -> int:
        return int((self._roots(place).real > 0).sum())

    def _clearance(self, place: float) -> Array:
        """Return how near the axis the real and the complex roots come, from each side."""
        roots = self._roots(place)
        sorts = 2 * (roots.imag != 0) + (roots.real > 0)
        return np.array([abs(roots.real[sorts == sort]).min(initial=np.inf) for sort in range(4)])

    def _hidden(self, index: int) -> Iterator[float]:
        """Yield places near a node where a root crosses and comes back within one step."""
        before, here, after = (self._clearance(index + shift) for shift in (-1, 0, 1))
        rise = np.maximum(before, after) - here
        for sort in np.flatnonzero((here <= np.minimum(before, after)) & (here < 10 * rise)):
            low, best, high = index - 1.0, float(index), index + 1.0
            while high - low > 1e-6:
                trial = best + 0.382 * max(low - best, high - best, key=abs)
                if self._unstable(trial) != self._unstable(index):
                    yield trial
                    break
                if self._clearance(trial)[sort] < self._clearance(best)[sort]:
                    best, trial = trial, best
                low, high = (trial, high) if trial < best else (low, trial)

    def crossings(self) -> list[Crossing]:
        """Return the bifurcations, in order along the branch."""
        last = len(self.nodes) - 1
        places = [*range(last + 1), *(each for at in range(1, last) for each in self._hidden(at))]
        found = [each for pair in pairwise(sorted(places)) for each in self._within(*pair)]
        zeros = [each.place for each in found if each.kind != "hopf"]
        least = [abs(self._roots(at)).min(initial=np.inf) for at in range(last + 1)]
        for end in (0, last):
            if least[end] < 1e-8 * max(least) and all(abs(at - end) > 1 for at in zeros):
                found += filter(None, [self._at_zero(end)])
        for index, (one, other) in enumerate(pairwise(self.nodes)):
            if one.tangent[-1] * other.tangent[-1] < 0 and all(
                abs(at - index - 0.5) > 1 for at in zeros
            ):
                found += self._unannounced_turn(index)
        return sorted(found, key=lambda crossing: crossing.place)

    def _unannounced_turn(self, index: int) -> list[Crossing]:
        """Locate the tip of a pitchfork, where a root touches zero and does not cross."""
        place, offsets = index + 0.5, np.array([-0.6, -0.4, -0.2, 0.2, 0.4, 0.6])
        if self.path.orientation(self.nodes[index]) == self.path.orientation(self.nodes[index + 1]):
            return []
        for _ in range(3):
            points = np.array([self.path.between(self.nodes, place + each) for each in offsets])
            fit = np.polyfit(offsets, points, 5)
            turns = np.roots(np.polyder(fit[:, -1]))
            place += (shift := turns[abs(turns).argmin()].real)
        tip = shift ** np.arange(5, -1, -1) @ fit
        tip[abs(tip) < 1e-5 * self.nodes[index].scale] = 0
        return [Crossing(place, "transcritical", Equilibrium(*self.path.unpacked(tip)))]

    def _within(self, low: float, high: float) -> Iterator[Crossing]:
        from scipy.optimize import brentq

        if low >= high or self._unstable(low) == self._unstable(high):
            return
        rank = min(self._unstable(low), self._unstable(high))

        def growth(place: float) -> float:
            roots = self._roots(place)
            return float(roots[rank].real) if rank < len(roots) else -1.0

        place = brentq(growth, low, high, xtol=1e-12, disp=False)
        root, gap = self._roots(place)[rank], 1e-6
        while gap < _CLEAR and 0 in (growth(max(low, place - gap)), growth(min(high, place + gap))):
            gap *= 4
        jumps = abs(root.real) > 1e-3 * max(abs(growth(low)), abs(growth(high)))
        if root.imag and not jumps:
            yield Crossing(place, "hopf", self.at(place), abs(root.imag))
        elif (self._unstable(low) - self._unstable(high)) % 2 or not root.imag:
            crossing = self._at_zero(place)
            if not crossing or crossing.kind == "transcritical":
                gap = _CLEAR
            if crossing and (crossing.kind == "fold" or not jumps):
                yield crossing
        yield from self._within(low, place - gap)
        yield from self._within(place + gap, high)

    def _at_zero(self, place: float) -> Crossing | None:
        """Classify a zero root: the branch turns back at a fold, and otherwise meets another.

        On an asymptote a root only tends to zero and is lost in rounding, which is neither.
        """
        path, here = self.path, self.nodes[min(int(place), len(self.nodes) - 2)]
        offsets = _CLEAR * np.array([-2, -1, 1, 2])
        points = np.array([path.between(self.nodes, place + offset) for offset in offsets])
        centre = path.between(self.nodes, place)
        sides = [
            path.node(point, heading, here.scale)
            for point, heading in (
                (points[1], points[1] - points[0]),
                (points[2], points[3] - points[2]),
            )
        ]
        crossed = len({path.orientation(side) for side in sides if side}) > 1
        turns = (
            abs(points[2, -1] - points[1, -1]) < 0.9 * abs(points[[1, 2], -1] - centre[-1]).sum()
        )
        node = path.node(centre, here.tangent, here.scale) or here
        pace = abs(node.tangent[-1]) / node.scale[-1]
        nearby = self.nodes[max(int(place) - 20, 0) : int(place) + 21]
        paces = np.array([each.tangent[-1] / each.scale[-1] for each in nearby])
        if 0.01 * abs(paces).max() < pace < 1e-5 and paces.min() * paces.max() > 0:
            return None
        if not crossed and (turns or pace < 1e-5):
            return Crossing(place, "fold", self.at(place))
        if crossed and place not in (0, len(self.nodes) - 1):
            # Interpolate from either side, where the equations are regular.
            values = [
                linearisation_of(self.at(place + offset)).determinant(0.0).real
                for offset in offsets
            ]
            zeros = np.roots(np.polyfit(offsets, values, 3))
            shift = zeros[abs(zeros).argmin()].real
            centre = shift ** np.arange(3, -1, -1) @ np.polyfit(offsets, points, 3)
            centre[abs(centre) < 1e-9 * here.scale] = 0
            place += shift
        return Crossing(place, "transcritical", Equilibrium(*path.unpacked(centre)))
