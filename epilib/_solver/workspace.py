"""The memory that the compiled loop works in. It holds all state, so a run can pause and resume."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from epilib._solver.memory import Bundle, IntegerMatrix, Integers, Kind, Matrices, Matrix, Vector

EPSILON = float(np.finfo(float).eps)

# Why the loop returned.
RUNNING, FINISHED, PAUSED, STIFF, STALLED, UNDEFINED, NEGATIVE, CHATTERS = range(8)
# What a state is.
FREE, COMPARTMENT, EMPTIABLE = range(3)
# How a value came to be non-zero: of itself, not yet, or through others. See `tolerance`.
SEEDED, FRESH, GROWN = range(3)

# Each step is kept as a quartic in θ, the fraction of the step. This matrix turns its values at
# θ = 0, 1/4, ..., 1 into its coefficients.
NODES = np.linspace(0.0, 1.0, 5)
FIT = np.linalg.inv(np.vander(NODES, increasing=True))

CLOCK = np.dtype(
    [
        ("t", "f8"),
        ("h", "f8"),  # the next step to try
        ("stop", "f8"),  # the time that the next step must not pass
        ("supplied", "f8"),  # the end of a step that the stiff solver has taken
        ("reference", "f8"),  # the smallest seeded value
        ("run", "i8"),
        ("started", "i8"),
        ("restart", "i8"),  # the last step's final slope cannot be reused
        ("output", "i8"),  # the next output time
        ("events", "i8"),
        ("steps", "i8"),
        ("stiffness", "i8"),  # recent steps that stability cut short, less those it did not
        ("forced", "i8"),  # recent steps taken in spite of their error
        ("chatter", "i8"),  # recent switches with next to no time between them
        ("culprit", "i8"),  # the output at fault when the loop fails
        ("segments", "i8"),  # finished segments of the past
        ("readable", "i8"),  # those, and the step under way once there is a guess at it
    ]
)


@dataclass(frozen=True)
class NativeModel(Bundle):
    """A model's machine code, and the layout of its inputs and outputs."""

    outputs_address: int
    timetable_address: int
    stages_address: int  # 0 if the loop must take the stages one by one
    cost: int
    states: int
    moving: int  # the states and the integrands
    first_guard: int
    guards: int
    first_mode: int
    ramps: int
    kinds: Integers


@dataclass(frozen=True)
class Job(Bundle):
    """A batch of runs, one to a row."""

    times: Vector
    initial: Matrix
    parameters: Matrix
    results: Matrices  # by run, variable and time
    rtol: float


@dataclass(frozen=True)
class Past(Bundle):
    """The stored past, as quartics between edges, and the places at which it is being read."""

    edges: Vector
    roughness: Integers  # how many more times a discontinuity at this edge is followed
    quartics: Matrices  # by segment, track and power
    sources: Integers
    reads: IntegerMatrix
    lags: Vector
    cursors: IntegerMatrix  # for each read: far segment, near segment, updates since a fresh sum
    sums: Matrix  # for each window: the sum of its whole segments, and that sum's peak
    upcoming: Integers  # for each lag: the next edge that may be rough
    first_read: int
    depth: int  # the roughness of a new discontinuity
    shortest: float  # the shortest positive lag
    resolution: float  # times closer than this are one time


@dataclass(frozen=True)
class Work(Bundle):
    """The state of the run under way, and scratch space."""

    clock: Annotated[NDArray[Any], Kind(CLOCK, 1)]
    inputs: Vector
    block: Vector  # the step's end, and then the memory of y, slopes, stage, trial, errors and tops
    y: Vector
    trial: Vector
    stage: Vector
    slopes: Matrix
    errors: Vector  # the estimate of each value's error in the step
    tops: Vector  # the leading coefficient of each value's quartic
    probe: Vector
    quartic: Matrix
    samples: Matrix
    turning: Vector
    noise: Vector
    recent: Vector
    origins: Integers
    timetable: Matrix
    events: Matrix  # rows of (run, time, state)


def new_work(native: NativeModel, timetable_length: int) -> Work:
    """Return a workspace in which no run has started."""
    outputs = native.first_guard + native.guards
    ends = np.cumsum([1, native.moving, 7 * outputs, *[native.moving] * 4])
    block = np.zeros(ends[-1])
    _, y, slopes, stage, trial, errors, tops = np.split(block, ends[:-1])
    return Work(
        clock=np.zeros(1, CLOCK),
        inputs=np.zeros(native.first_mode + native.guards),
        block=block,
        y=y,
        trial=trial,
        stage=stage,
        slopes=slopes.reshape(7, outputs),
        errors=errors,
        tops=tops,
        probe=np.zeros(outputs),
        quartic=np.zeros((native.moving, 5)),
        samples=np.zeros((5, outputs)),
        turning=np.zeros(5),
        noise=np.zeros(native.moving),
        recent=np.zeros(native.moving),
        origins=np.zeros(native.moving, np.int64),
        timetable=np.zeros((2, timetable_length)),
        events=np.zeros((native.states + 16, 3)),
    )
