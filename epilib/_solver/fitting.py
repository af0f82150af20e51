"""Fit a function of time by cubics, and locate its jumps."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from epilib._errors import ModelError
from epilib._inputs import Array

_FIRST_PIECES = 32
_MOST_PIECES = 50_000

# A piece is sampled at four Gauss nodes, which fix a cubic, and at five more that test it.
_GAUSS = 0.5 + 0.5 * np.polynomial.legendre.leggauss(4)[0]
_TESTS = np.linspace(0.0, 1.0, 5)
_CUBIC = np.linalg.inv(np.vander(_GAUSS, increasing=True))
_PREDICT = np.vander(_TESTS, 4, increasing=True) @ _CUBIC


def fit_cubics(
    function: Callable[[float], list[float]], corners: list[float], resolution: float, rtol: float
) -> tuple[Array, Array, list[int]]:
    """Fit cubics to a function by halving. Return the edges, the cubics and the edges at jumps."""

    def sample(start: float, end: float) -> Array:
        # The ends are tested from just inside, where a jump at an edge does not show.
        inset = min(resolution / 32, (end - start) / 4)
        times = start + (end - start) * np.concatenate([_GAUSS, _TESTS])
        return np.array(
            [function(time) for time in times.clip(start + inset, end - inset).tolist()]
        )

    edges = np.concatenate(
        [np.linspace(a, b, _FIRST_PIECES + 1)[:-1] for a, b in pairwise(corners)]
    )
    pending = [(a, b, sample(a, b)) for a, b in pairwise([*edges, corners[-1]])][::-1]
    floor = 1e-3 * np.max([np.abs(values).max(axis=0) for *_, values in pending], axis=0)
    starts: list[float] = []
    cubics, jumps = [], []
    while pending:
        start, end, values = pending.pop()
        allowed = max(rtol, 1e-12) * (np.abs(values).max(axis=0) + floor)
        # Where the function is steep, the rounding of its argument shows in its values.
        allowed += np.ptp(values, axis=0) * resolution / (32 * (end - start))
        if end - start < resolution:
            jumps.append(len(starts))
            values = np.tile(values[-1], (4, 1))
        elif (np.abs(_PREDICT @ values[:4] - values[4:]) > allowed).any():
            middle = 0.5 * (start + end)
            pending += [(a, b, sample(a, b)) for a, b in ((middle, end), (start, middle))]
            continue
        starts.append(start)
        cubics.append((_CUBIC @ values[:4]).T)
        if len(starts) > _MOST_PIECES:
            raise ModelError(
                f"the history is too rough to follow near t = {start:g}; it should be a "
                "piecewise smooth function, which gives the same value each time"
            )
    return np.array([*starts, corners[-1]]), np.array(cubics), jumps
