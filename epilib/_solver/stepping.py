"""One adaptive step of the Dormand-Prince 5(4) pair, with its fourth-order dense output."""

import numpy as np

from epilib._solver.evaluation import evaluate, store_step
from epilib._solver.memory import Weights, inlined
from epilib._solver.native import call
from epilib._solver.stages import A2, A3, A4, A5, DENSE, ERROR, B, C
from epilib._solver.tolerance import (
    LEAST_TOLERANCE,
    NEGLIGIBLE,
    allowance,
    measure_noise,
    size,
    update_reference,
)
from epilib._solver.workspace import EPSILON, FREE, NativeModel, Past, Work

_SAFETY = 0.9
_MOST_FORCED_STEPS = 12
_MOST_ITERATIONS = 12
_STEPS_BETWEEN_CHECKS = 32


@inlined
def _weighted(work: Work, weights: Weights, i: int) -> float:
    total = weights[0] * work.slopes[0, i]
    for j in range(1, len(weights)):
        if weights[j]:
            total += weights[j] * work.slopes[j, i]
    return float(total)


def _stages(native: NativeModel, past: Past, work: Work, t: float, end: float) -> None:
    """Compute the slopes and the trial state. Unrolled, because this is where the time goes."""
    h, middle = end - t, 0.5 * (t + end)
    y, stage, slopes = work.y, work.stage, work.slopes
    for i in range(native.moving):
        stage[i] = y[i] + h * C[1] * slopes[0, i]
    evaluate(native, past, work, t + C[1] * h, middle, stage, slopes[1])
    for i in range(native.moving):
        stage[i] = y[i] + h * _weighted(work, A2, i)
    evaluate(native, past, work, t + C[2] * h, middle, stage, slopes[2])
    for i in range(native.moving):
        stage[i] = y[i] + h * _weighted(work, A3, i)
    evaluate(native, past, work, t + C[3] * h, middle, stage, slopes[3])
    for i in range(native.moving):
        stage[i] = y[i] + h * _weighted(work, A4, i)
    evaluate(native, past, work, t + C[4] * h, middle, stage, slopes[4])
    for i in range(native.moving):
        stage[i] = y[i] + h * _weighted(work, A5, i)
    evaluate(native, past, work, end, middle, stage, slopes[5])
    for i in range(native.moving):
        work.trial[i] = y[i] + h * _weighted(work, B, i)
    evaluate(native, past, work, end, middle, work.trial, slopes[6])
    for i in range(native.moving):
        work.errors[i], work.tops[i] = h * _weighted(work, ERROR, i), h * _weighted(work, DENSE, i)


@inlined
def _fit(work: Work, i: int, h: float) -> float:
    """Fit one value's quartic over the step, and return the step's error in that value."""
    y, error, top = work.y[i], work.errors[i], work.tops[i]
    rise, first = work.trial[i] - y, h * work.slopes[0, i]
    bend = 2 * rise - first - h * work.slopes[6, i]
    c = work.quartic[i]
    c[0], c[1], c[2], c[3], c[4] = y, first, bend + top - first + rise, -bend - 2 * top, top
    return float(abs(error))


def _movement(native: NativeModel, work: Work, h: float, rtol: float) -> float:
    """Return how far the trial state lies from the last guess, in units of the tolerance."""
    moved = 0.0
    for i in range(native.moving):
        c, rise = work.quartic[i], work.trial[i] - work.y[i]
        change = abs(rise - (c[1] + c[2] + c[3] + c[4]))
        moved = max(moved, change / allowance(native, work, i, h, rtol))
    return moved


def _error(native: NativeModel, work: Work, h: float, rtol: float) -> float:
    """Fit the step's quartic, and return its error in units of the tolerance."""
    worst, culprit = 0.0, work.clock[0]["culprit"]
    for i in range(native.moving):
        allowed = allowance(native, work, i, h, rtol)
        error = _fit(work, i, h) / allowed
        if not (error <= worst and allowed < np.inf) and worst < np.inf:
            worst, culprit = (error if error < np.inf and allowed < np.inf else np.inf), i
    work.clock[0]["culprit"] = culprit
    return float(worst)


def _straight_line(native: NativeModel, work: Work, h: float) -> None:
    for i in range(native.moving):
        c = work.quartic[i]
        c[0], c[1], c[2], c[3], c[4] = work.y[i], h * work.slopes[0, i], 0.0, 0.0, 0.0
        work.trial[i] = c[0] + c[1]


def _note_stiffness(native: NativeModel, work: Work, h: float) -> None:
    """Estimate h·|λ| from the last two stages, which are taken at the same time."""
    slope_change = state_change = 0.0
    for i in range(native.states):
        scale = size(native, work, i, h)
        if scale > 0.0:
            slope_change = max(slope_change, abs(work.slopes[6, i] - work.slopes[5, i]) / scale)
            state_change = max(state_change, abs(work.trial[i] - work.stage[i]) / scale)
    clock = work.clock[0]
    # A state at rest gives no estimate, and then nothing but stability holds the step back.
    limited = h * slope_change >= 1.5 * state_change
    clock["stiffness"] = clock["stiffness"] + 1 if limited else max(clock["stiffness"] - 2, 0)


@inlined
def _growth(error: float) -> float:
    """Return the factor for the next step, which is 1 at the error aimed at."""
    excess = error * (1 / _SAFETY**5) - 1.0
    if abs(excess) < 0.25:
        # The usual case, by the binomial series. The next step would wait long for a true power.
        square = excess * excess
        return (1.0 - 0.2 * excess) + square * ((0.12 - 0.088 * excess) + 0.0704 * square)
    root = float(min(max(error, 1e-10), 1e10) ** -0.2)
    return min(max(_SAFETY * root, 0.2), 10.0)


@inlined
def _written_stages(native: NativeModel, work: Work, t: float, end: float) -> None:
    work.block[0] = end
    call(native.stages_address, t, work.block, work.inputs, work.slopes[5])


@inlined
def take_plain_step(native: NativeModel, work: Work, rtol: float) -> float:
    """Try one step in which nothing is due and nothing happens. Return its end, or else NaN."""
    clock = work.clock[0]
    t, end = clock["t"], clock["t"] + clock["h"]
    if (clock["steps"] + 1) % _STEPS_BETWEEN_CHECKS == 0 or t + 1.01 * clock["h"] >= clock["stop"]:
        return np.nan
    h, error = end - t, 0.0
    _written_stages(native, work, t, end)
    for i in range(native.moving):
        value = work.trial[i] if native.kinds[i] != FREE else abs(work.trial[i])
        allowed = rtol * max(abs(work.y[i]), value) + h * work.noise[i] + LEAST_TOLERANCE
        share = _fit(work, i, h) * (1.0 / allowed)  # The division need not wait for the error.
        if not (share <= 1.0 and NEGLIGIBLE <= value < np.inf):
            return np.nan
        error = max(error, share)
    clock["steps"] += 1
    clock["h"] = h * _growth(error)
    return float(end)


def take_step(native: NativeModel, past: Past, work: Work, rtol: float, span: float) -> float:
    """Find a step within the tolerance, and return its end. Return NaN if there is none."""
    clock = work.clock[0]
    t, stop = clock["t"], clock["stop"]
    least = 8 * EPSILON * max(abs(t), 1e-20 * span)
    rejections = 0
    while clock["h"] >= least:
        h = clock["h"]
        # A step longer than a delay reads itself and must be repeated, which pays only if long.
        if past.shortest < h < 4 * past.shortest:
            h = past.shortest
        end = stop if t + 1.01 * h >= stop else t + h
        h = end - t
        clock["readable"] = clock["segments"]
        iterating = h > past.shortest + 0.5 * past.resolution
        if iterating:
            _straight_line(native, work, h)
        error = 0.0
        for iteration in range(_MOST_ITERATIONS):
            if iterating:
                store_step(native, past, work, end, iteration > 0)
            if native.stages_address:
                _written_stages(native, work, t, end)
            else:
                _stages(native, past, work, t, end)
            update_reference(native, work, h)
            moved = _movement(native, work, h, rtol) if iterating else 0.0
            error = _error(native, work, h, rtol)
            if not iterating or error == np.inf or (iteration > 0 and moved < 0.03):
                break
        else:
            error = max(error, 30.0)

        factor = _growth(error)
        clock["steps"] += 1
        if error <= 1.0:
            if clock["steps"] % _STEPS_BETWEEN_CHECKS == 0:
                _note_stiffness(native, work, h)
                measure_noise(native, past, work, end)
            if h > 1e8 * least:
                clock["forced"] = 0
            proposed = h * (min(factor, 1.0) if rejections else factor)
            # A step cut short by a stop says little about the next one.
            clock["h"] = max(proposed, clock["h"]) if end == stop and factor > 1 else proposed
            return float(end)
        rejections += 1
        clock["h"] = h * factor

    # An Euler step of a few rounding errors gets past a square root's end or an unseen jump.
    # It gets nowhere at a true singularity, where the tries run out.
    clock["forced"] += 1
    if clock["forced"] > _MOST_FORCED_STEPS:
        return np.nan
    end = min(t + least * 2.0 ** clock["forced"], stop)
    _straight_line(native, work, end - t)
    clock["h"], clock["restart"], clock["readable"] = 4 * least, 1, clock["segments"]
    return float(end)
