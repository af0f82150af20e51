"""Measure the cycle that a run settles on."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from epilib._errors import ModelError, SolverError
from epilib._inputs import Array, number
from epilib._tables import Tabulated, short

_LEAST_SAMPLES = 12
_MOST_LOOPS = 16
# Below this relative size, a swing or a drift is the solver's own error.
_NOISE = 1e-6


@dataclass(frozen=True)
class Cycle(Tabulated):
    """A periodic solution: its period, and each variable's least and greatest value.

    Attributes
    ----------
    period : float
    minimum, maximum : dict
        By variable.
    """

    __module__ = "epilib"

    period: float
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]

    def __repr__(self) -> str:
        ranges = (
            f"{name} from {low:.5g} to {self.maximum[name]:.5g}"
            for name, low in self.minimum.items()
        )
        return "\n".join([f"Cycle of period {self.period:.5g}", *ranges])

    def _table(self) -> tuple[str, list[list[str]], str]:
        rows = [["Variable", "Least", "Greatest"]]
        largest = max(map(abs, self.maximum.values()))
        for name, low in self.minimum.items():
            # A trough may be tiny, but a tiny swing about zero is rounding error.
            size = largest * (low <= 0 <= self.maximum[name] < 1e-7 * largest)
            rows.append([name, short(low, 5, size), short(self.maximum[name], 5, size)])
        return repr(self).splitlines()[0], rows, ""


def settled_cycle(
    t: Array, series: Mapping[str, Array], variable: str | None, tolerance: float
) -> Cycle:
    """Return the cycle in the second half of a run, or raise an error that says why not."""
    if not 0 < number(tolerance, "tolerance") < 1:
        raise ModelError(f"tolerance must lie between 0 and 1, not {tolerance:g}")
    late = (t >= 0.5 * (t[0] + t[-1])) & np.append(np.diff(t) > 0, True)
    t, names = t[late], [variable] if variable else list(series)
    last_quarter = {name: series[name][late][len(t) // 2 :] for name in names}
    if len(t) < 3 * _LEAST_SAMPLES:
        raise _unsettled("it has too few output times to show one; ask for more")
    swinging = [n for n, x in last_quarter.items() if np.ptp(x) > _NOISE * np.abs(x).max()]
    if not swinging:
        raise _unsettled("it has come to rest")
    name = swinging[0]
    curve = _spline(t, series[name][late])
    level = 0.5 * (last_quarter[name].min() + last_quarter[name].max())
    crossings = curve.solve(level, extrapolate=False)
    crossings = crossings[curve(crossings, 1) > 0]
    if len(crossings) < 4:
        raise _unsettled(f"{name} makes fewer than three turns in its second half; run for longer")
    if np.diff(np.searchsorted(t, crossings)).min() < _LEAST_SAMPLES:
        raise _unsettled(f"it has fewer than {_LEAST_SAMPLES} output times to a turn; ask for more")

    turns = curve.derivative().roots(extrapolate=False)
    loops = np.array(
        [(*_extremes(curve, turns, start, end), end - start) for start, end in pairwise(crossings)]
    )
    swings = loops[:, 1] - loops[:, 0]
    shapes = loops / (swings[-_MOST_LOOPS:].max(), swings[-_MOST_LOOPS:].max(), loops[-1, 2])
    for count in range(1, min(_MOST_LOOPS, len(loops) // 3) + 1):
        if _distance_from_limit(shapes[::-1][::count], shapes[::-1], count) <= tolerance:
            start, end = crossings[-1 - count], crossings[-1]
            ranges = {}
            for each, values in series.items():
                fitted = _spline(t, values[late])
                ranges[each] = _extremes(
                    fitted, fitted.derivative().roots(extrapolate=False), start, end
                )
            lows, highs = ({each: span[side] for each, span in ranges.items()} for side in (0, 1))
            return Cycle(float(end - start), lows, highs)

    changes = np.diff(swings)
    trend = (
        "shrinking" if (changes < 0).all() else "growing" if (changes > 0).all() else "irregular"
    )
    raise _unsettled(
        f"the swings of {name} are still {trend}, from {swings[0]:.4g} to {swings[-1]:.4g} over "
        "its second half; run for longer, or with more output times"
    )


def _distance_from_limit(repeats: Array, loops: Array, count: int) -> float:
    """Estimate how far the last loop is from its limit. Loops come newest first.

    A slow spiral changes little from one turn to the next, so the drift is summed as a geometric
    series. Drift too small to tell from sampling error is taken as it is.
    """
    half = (len(repeats) - 1) // 2
    latest = float(np.abs(repeats[0] - repeats[half]).max())
    earlier = float(np.abs(repeats[half] - repeats[2 * half]).max())
    mismatch = float(np.abs(loops[:count] - loops[count : 2 * count]).max())
    ratio = min(latest / earlier, 0.9) if earlier else 0.9
    return max(mismatch, latest * ratio / (1 - ratio))


def _spline(t: Array, values: Array) -> Any:
    from scipy.interpolate import CubicSpline

    return CubicSpline(t, values)


def _extremes(curve: Any, turns: Array, start: float, end: float) -> tuple[float, float]:
    values = curve([start, end, *turns[(turns > start) & (turns < end)]])
    return float(values.min()), float(values.max())


def _unsettled(reason: str) -> SolverError:
    return SolverError(f"the run has not settled on a cycle: {reason}")
