"""Find where a family's multipliers cross the unit circle."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from epilib._orbits.continuation import Node, Tracer

# A multiplier this near the unit circle could be on either side of it.
_NOISE = 1e-8


def with_crossings(tracer: Tracer, nodes: list[Node]) -> list[tuple[Node, str | None]]:
    """Return the nodes with the bifurcations between them, each of those with its kind."""
    nodes = _with_near_misses(tracer, nodes)
    found: list[tuple[Node, str | None]] = [(nodes[0], None)]
    for one, other in pairwise(nodes):
        found += [*_crossings(tracer, one, other), (other, None)]
    return found


def _growth(node: Node, rank: int) -> float:
    """Return the logarithm of the size of the multiplier of some rank."""
    moduli = abs(node.multipliers)
    return float(np.log(moduli[rank] + 1e-300)) if rank < len(moduli) else -700.0


def _unstable(node: Node) -> int:
    return int((abs(node.multipliers) > 1).sum())


def _crossings(tracer: Tracer, one: Node, other: Node) -> Iterator[tuple[Node, str]]:
    before, after = _unstable(one), _unstable(other)
    ranks = list(range(before, after) or range(before - 1, after - 1, -1))
    while ranks:
        test = partial(_growth, rank=(rank := ranks.pop(0)))
        # Beside a huge multiplier, the others are lost in its rounding error.
        drowned = rank and max(_growth(one, 0), _growth(other, 0)) > 25
        if drowned or max(abs(test(one)), abs(test(other))) < _NOISE:
            continue
        node = tracer.where(one, other, test)
        critical = node.multipliers[rank]
        if abs(critical.imag) > 1e-4:
            del ranks[:1]
            yield node, "torus"
        elif critical.real < 0:
            yield node, "period doubling"
        else:
            gaps = np.array([one.value, other.value]) - node.value
            passes = gaps.prod() < 0 and abs(gaps).min() > 1e-9 * (tracer.high - tracer.low)
            yield node, "transcritical" if passes else "fold"


def _with_near_misses(tracer: Tracer, nodes: list[Node]) -> list[Node]:
    """Add nodes where a multiplier turns back near the circle, and may have crossed it twice."""
    nodes, index, budget = list(nodes), 1, 60
    while index < len(nodes) - 1 and budget:
        three = nodes[index - 1 : index + 2]
        if len(counts := {_unstable(node) for node in three}) == 1:
            count = counts.pop()
            gaps = abs(
                np.array([[_growth(n, k) for n in three] for k in {max(count - 1, 0), count}])
            )
            turning = (gaps[:, 1] == gaps.min(axis=1)) & (np.ptp(gaps, axis=1) > gaps[:, 1])
            if (turning & (gaps[:, 1] > _NOISE) & (gaps[:, 1] < 1)).any():
                halves = [tracer.between(*pair, 0.5) for pair in pairwise(three)]
                nodes[index : index + 1] = [halves[0], three[1], halves[1]]
                budget -= 1
                continue
        index += 1
    return nodes
