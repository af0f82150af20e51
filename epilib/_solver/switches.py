"""Conditions and empty compartments: find when a mode must change, and change it."""

import math

from epilib._solver.evaluation import evaluate, evaluate_within, fit_samples, sample_step
from epilib._solver.memory import Vector, inlined
from epilib._solver.past import horner
from epilib._solver.workspace import (
    CHATTERS,
    RUNNING,
    UNDEFINED,
    NativeModel,
    Past,
    Work,
)


@inlined
def _wrong_mode(native: NativeModel, work: Work, outputs: Vector) -> int:
    """Return the first mode that disagrees with its guard, or -1."""
    for j in range(native.guards):
        if (outputs[native.first_guard + j] > 0.0) != (work.inputs[native.first_mode + j] > 0.0):
            return j
    return -1


def settle(native: NativeModel, past: Past, work: Work) -> int:
    """Bring the modes into line with the present state, and compute the slope from there on."""
    clock, slope = work.clock[0], work.slopes[0]
    for _ in range(4 * native.guards + 1):
        evaluate(native, past, work, clock["t"], math.inf, work.y, slope)
        wrong = _wrong_mode(native, work, slope)
        if wrong < 0:
            break
        work.inputs[native.first_mode + wrong] = 1.0 - work.inputs[native.first_mode + wrong]
        past.roughness[clock["segments"]] = past.depth
    else:
        return CHATTERS
    # Definitions come last among the outputs, but are the likelier cause.
    for shifted in range(native.first_guard):
        i = (shifted + native.moving) % native.first_guard
        clock["culprit"] = i
        if not math.isfinite(slope[i]):
            return UNDEFINED
    return RUNNING


def _first_suspect(native: NativeModel, past: Past, work: Work, end: float) -> float:
    """Return an early fraction of the step at which some mode is wrong, or 2 if none is."""
    sample_step(native, past, work, end)
    suspect = 2.0
    for node in range(1, 5):
        if _wrong_mode(native, work, work.samples[node]) >= 0:
            suspect = node / 4
            break
    # A guard may also cross and return between two nodes, so look where its quartic turns.
    c = work.turning
    for j in range(native.guards):
        fit_samples(work, native.first_guard + j, c)
        if abs(c[0]) > 2 * (abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4])):
            continue
        sign = -1.0 if work.inputs[native.first_mode + j] > 0.0 else 1.0
        for piece in range(16):
            low, high = piece / 16, (piece + 1) / 16
            if low < suspect and sign * _slope(c, low) > 0.0 >= sign * _slope(c, high):
                for _ in range(30):
                    middle = 0.5 * (low + high)
                    if sign * _slope(c, middle) > 0.0:
                        low = middle
                    else:
                        high = middle
                evaluate_within(native, past, work, end, high, work.probe)
                if _wrong_mode(native, work, work.probe) >= 0:
                    suspect = min(suspect, high)
    return suspect


@inlined
def _slope(c: Vector, theta: float) -> float:
    return float(c[1] + theta * (2 * c[2] + theta * (3 * c[3] + theta * 4 * c[4])))


def cut_at_switch(native: NativeModel, past: Past, work: Work, end: float) -> float:
    """Shorten the step to the first time at which a mode is wrong, and return its new end.

    Return NaN if the modes hold throughout.
    """
    high = _first_suspect(native, past, work, end)
    if high > 1.0:
        return math.nan
    start = work.clock[0]["t"]
    h, low = end - start, 0.0
    for _ in range(64):
        middle = 0.5 * (low + high)
        if not start + low * h < start + middle * h < start + high * h:
            break
        evaluate_within(native, past, work, end, middle, work.probe)
        if _wrong_mode(native, work, work.probe) >= 0:
            high = middle
        else:
            low = middle
    for i in range(native.moving):
        c = work.quartic[i]
        before, after = horner(c, low), horner(c, high)
        # What crosses zero at the switch has reached zero; an overshoot could grow from there.
        work.trial[i] = 0.0 if before > 0.0 > after or before < 0.0 < after else after
        scale = 1.0
        for power in range(5):
            c[power] *= scale
            scale *= high
    return float(end if high == 1.0 else start + high * h)
