"""Read delayed values and windows from the stored past, and follow its discontinuities."""

import numpy as np

from epilib._solver.memory import Vector, inlined
from epilib._solver.workspace import Past


@inlined
def horner(c: Vector, theta: float) -> float:
    """Return the value of a quartic."""
    return float(c[0] + theta * (c[1] + theta * (c[2] + theta * (c[3] + theta * c[4]))))


@inlined
def _find(past: Past, segment: int, readable: int, time: float) -> int:
    while segment + 1 < readable and past.edges[segment + 1] <= time:
        segment += 1
    while segment > 0 and (segment >= readable or past.edges[segment] > time):
        segment -= 1
    return segment


@inlined
def _value(past: Past, segment: int, track: int, time: float) -> float:
    start = past.edges[segment]
    return horner(past.quartics[segment, track], (time - start) / (past.edges[segment + 1] - start))


@inlined
def _whole_segments(past: Past, read: int, first: int, last: int) -> float:
    """Return the integral over segments first to last - 1, by updating the previous answer."""
    track, cursor, kept = past.reads[read, 0], past.cursors[read], past.sums[read]
    total, peak = kept[0], kept[1]
    for end in range(2):
        old, new = cursor[end], (first if end == 0 else last)
        sign = 1.0 if (new > old) == (end == 1) else -1.0
        for segment in range(min(old, new), max(old, new)):
            total += sign * horner(past.quartics[segment, track], 1.0)
            peak = max(peak, abs(total))
            cursor[2] += 1
    # Subtraction leaves rounding errors of the old size behind, so start afresh now and then.
    if abs(total) < 1e-2 * peak or cursor[2] > 4 * (last - first) + 16:
        total = 0.0
        for segment in range(first, last):
            total += horner(past.quartics[segment, track], 1.0)
        peak, cursor[2] = abs(total), 0
    cursor[0], cursor[1], kept[0], kept[1] = first, last, total, peak
    return float(total)


def recall(
    past: Past, segments: int, readable: int, t: float, toward: float, y: Vector, inputs: Vector
) -> None:
    """Set every read for time t. At a jump, take the side on which `toward` lies."""
    nudge = min(max(toward - t, -past.resolution), past.resolution)
    for read in range(len(past.reads)):
        track, far = past.reads[read, 0], past.lags[past.reads[read, 1]]
        first = _find(past, past.cursors[read, 0], readable, t - far + nudge)
        value = _value(past, first, track, t - far)
        if past.reads[read, 2] < 0:
            past.cursors[read, 0] = first
        elif far == past.lags[past.reads[read, 2]]:
            value = 0.0
        else:
            near = past.lags[past.reads[read, 2]]
            if near == 0.0 and readable == segments:
                last, upper = segments, y[past.sources[track]]
            else:
                last = _find(past, past.cursors[read, 1], readable, t - near + nudge)
                upper = _value(past, last, track, t - near)
            value = (_whole_segments(past, read, first, last) - value) + upper
        inputs[past.first_read + read] = value


def follow_discontinuities(past: Past, segments: int, t: float) -> float:
    """Mark time t as rough if a delay brings a discontinuity to it; return the next such time."""
    soonest = np.inf
    for index in range(len(past.lags)):
        lag, edge = past.lags[index], past.upcoming[index]
        while lag > 0.0 and edge <= segments:
            if past.roughness[edge] > 0:
                arrival = past.edges[edge] + lag
                if arrival > t + past.resolution:
                    soonest = min(soonest, arrival)
                    break
                if arrival >= t - past.resolution:
                    inherited = past.roughness[edge] - 1
                    past.roughness[segments] = max(past.roughness[segments], inherited)
            edge += 1
        # A later lag may yet mark the newest edge, so it is looked at again.
        past.upcoming[index] = min(edge, segments)
    if past.roughness[segments] > 0:
        soonest = min(soonest, t + past.shortest)
    return soonest
