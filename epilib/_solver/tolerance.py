"""How large an error each value may have.

The tolerance is relative to each value, however small, because an epidemic returns from a trough
of 1e-100 at a time that depends on its depth. Three things relax it, each where no step could
meet it:

- A value that starts from zero with zero slope is *fresh*. Until it has grown, its error is
  measured against a millionth of the smallest seeded value.
- Cancellation puts noise in a rate, and no error below that noise can be seen.
- An integrand may fall to exactly zero, so it is measured against its recent integral too.
"""

import math

import numpy as np

from epilib._solver.memory import inlined
from epilib._solver.native import call
from epilib._solver.workspace import EPSILON, FRESH, SEEDED, NativeModel, Past, Work

FRESH_FRACTION = 1e-6
# Values below this are zero. It lies above the least tolerance, so that a decay does reach it.
NEGLIGIBLE = 1e-290
LEAST_TOLERANCE = 1e-300


@inlined
def size(native: NativeModel, work: Work, i: int, h: float) -> float:
    """Return the size of a value over the step being tried."""
    if i < native.states:
        return float(max(abs(work.y[i]), abs(work.trial[i])))
    return float(h * max(abs(work.slopes[0, i]), abs(work.slopes[6, i])) + work.recent[i])


@inlined
def any_fresh(native: NativeModel, work: Work) -> bool:
    """Tell whether some value is still fresh."""
    fresh = 0
    for i in range(native.moving):
        fresh += work.origins[i] == FRESH
    return fresh > 0


@inlined
def update_reference(native: NativeModel, work: Work, h: float) -> None:
    """Find the size against which fresh values are measured, if there are any."""
    if not any_fresh(native, work):
        return
    clock = work.clock[0]
    smallest, largest = np.inf, 0.0
    for i in range(native.moving):
        largest = max(largest, size(native, work, i, h))
        start = abs(work.y[i]) if work.y[i] else h * abs(work.slopes[0, i])
        if work.origins[i] == SEEDED and start > 0.0:
            smallest = min(smallest, start)
    if smallest < np.inf:
        clock["reference"] = smallest
    elif clock["reference"] == 0.0 and largest < np.inf:
        clock["reference"] = largest


@inlined
def allowance(native: NativeModel, work: Work, i: int, h: float, rtol: float) -> float:
    """Return the error that one value may have over the step being tried."""
    scale = size(native, work, i, h)
    if work.origins[i] == FRESH:
        scale = max(scale, FRESH_FRACTION * work.clock[0]["reference"])
    return float(rtol * scale + h * work.noise[i] + LEAST_TOLERANCE)


def measure_noise(native: NativeModel, past: Past, work: Work, end: float) -> None:
    """See how far the rates move when their arguments move by a few rounding errors.

    The inputs must still be those of the step's last stage.
    """
    for i in range(native.moving):
        work.stage[i] = work.trial[i] * _jitter(i)
    for read in range(len(past.reads)):
        work.inputs[past.first_read + read] *= _jitter(native.moving + read)
    call(native.outputs_address, end, work.stage, work.inputs, work.probe)
    for i in range(native.moving):
        change = abs(work.probe[i] - work.slopes[6, i])
        work.noise[i] = change if math.isfinite(change) else 0.0


@inlined
def _jitter(i: int) -> float:
    # Unequal, so that the change does not cancel along with the terms.
    return 1.0 + EPSILON * (2 + i % 7) * (1 if i % 2 else -1)
