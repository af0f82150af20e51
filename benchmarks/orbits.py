"""The cost of the chapters' families of cycles, and how one orbit's cost grows with its mesh."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import epilib as epi
from benchmarks.measure import duration, median_times
from epilib._orbits.collocation import Frame, corrected
from epilib._orbits.family import profile_of
from epilib._orbits.floquet import multipliers
from epilib._orbits.mesh import Mesh

HEADINGS = ("Work", "Size", "Time", "Memory", "Target")
_MOST_SECONDS, _MOST_MEGABYTES, _MOST_GROWTH = 10, 500, 15

SEASONS = """
    b = 440*(1 + a*cos(2*pi*t))
    S' = 0.02 - b*S*I - 0.02*S
    I' = b*S*I - 26.02*I
"""
TREATMENT = "-> S : 8 - 0.1*S \n S -> I : S*I \n I -> : 1.1*I + r"
LATENCY = """
    -> S : 0.5*S*(1 - S/10)
    S -> I : 0.5*S*I(t - tau)/(1 + 0.05*S + 0.1*I(t - tau))
    I -> R : 0.4*I
    R -> S : 0.05*R
    I -> : 0.1*I
    R -> : 0.1*R
"""
IMMUNITY = "I' = sigma*I^1.5*(1 - I - integral(I, t - 4, t)) - I"
STAGES = """
    F = r*I*S
    S = 1 - integral(F, t - 4.5, t)
    E = integral(F, t - 2, t)
    I = integral(F, t - 3, t - 2)
    R = integral(F, t - 4.5, t - 3)
"""


def rows() -> Iterator[tuple[str, ...]]:
    run = epi.simulate(epi.Model(SEASONS), [0, 200], {"S": 0.05, "I": 1e-5}, {"a": 0.15})
    triennial = epi.orbit(run, period=3)
    yield _family("Dadlani: three-year cycles", triennial, "a", (0, 0.3))
    chapters: list[tuple[str, str, str, tuple[float, float], dict[str, float]]] = [
        ("Lamessa: Hopf point to loop", TREATMENT, "r", (0, 7), {"S": 1, "I": 7}),
        ("Setiawan: along the delay", LATENCY, "tau", (0, 20), {"S": 1.2, "I": 1.5, "R": 4}),
        ("Hethcote: Hopf point to loop", IMMUNITY, "sigma", (35, 5), {"I": 0.2}),
        ("Balogh: four windows", STAGES, "r", (1.8, 12), {"S": 0.5, "I": 0.1}),
    ]
    for work, text, name, span, near in chapters:
        points = epi.branch(epi.Model(text), name, span, near).bifurcations
        yield _family(work, next(each for each in points if each.kind == "hopf"), name, span)
    yield _growth(triennial, 100)


def _family(
    work: str, start: epi.Bifurcation | epi.LimitCycle, name: str, span: tuple[float, float]
) -> tuple[str, ...]:
    follow = partial(epi.cycle_branch, start, name, span, progress=False)
    began = time.perf_counter()
    family = follow()
    seconds, memory = time.perf_counter() - began, _peak_megabytes(follow)
    met = seconds < _MOST_SECONDS and memory < _MOST_MEGABYTES
    target = f"{_MOST_SECONDS} s and {_MOST_MEGABYTES} MB, {'met' if met else 'MISSED'}"
    return work, f"{len(family.cycles)} cycles", duration(seconds), f"{memory:.1f} MB", target


def _growth(cycle: epi.LimitCycle, intervals: int) -> tuple[str, ...]:
    """Solve for one orbit and its multipliers on two meshes, from the same rough guess."""
    profile = profile_of(cycle)
    frame = Frame(profile.sizes)

    def solve(count: int) -> None:
        guess = profile.on(Mesh.uniform(count))
        found = corrected(frame.moved(guess, np.full(guess.coordinates.size + 2, 1e-3)), frame)
        assert found is not None
        np.testing.assert_allclose(multipliers(found), cycle.multipliers, rtol=1e-6)

    calls = {str(count): partial(solve, count) for count in (intervals, 10 * intervals)}
    small, large = median_times(calls, rounds=7).values()
    low, high = map(_peak_megabytes, calls.values())
    return (
        "One ordinary orbit, on ten times the mesh",
        f"{' and '.join(calls)} intervals",
        f"{duration(small)} to {duration(large)}: {large / small:.1f}×",
        f"{low:.1f} to {high:.1f} MB",
        f"About 10×, {'met' if large / small < _MOST_GROWTH else 'MISSED'}",
    )


def _peak_megabytes(call: Callable[[], object]) -> float:
    """Return the most that Python and NumPy hold at once. SuperLU's factors are not counted."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
