"""The compiled loop: start each run, step it to the end, and write its outputs."""

import math

import numpy as np

from epilib._solver.evaluation import evaluate, evaluate_within, store_step
from epilib._solver.memory import inlined
from epilib._solver.native import call
from epilib._solver.past import follow_discontinuities, horner
from epilib._solver.stepping import take_plain_step, take_step
from epilib._solver.switches import cut_at_switch, settle
from epilib._solver.tolerance import FRESH_FRACTION, NEGLIGIBLE, any_fresh, size
from epilib._solver.workspace import (
    CHATTERS,
    COMPARTMENT,
    EMPTIABLE,
    EPSILON,
    FINISHED,
    FREE,
    FRESH,
    GROWN,
    NEGATIVE,
    PAUSED,
    RUNNING,
    SEEDED,
    STALLED,
    STIFF,
    Job,
    NativeModel,
    Past,
    Work,
)

# Instructions of the model between two returns to Python, where an interrupt is noticed.
_SLICE = 20_000_000
# scipy's stiff solver takes about as long as this many instructions for a whole run.
_STIFF_WORK = 1e8
_STIFF_EVIDENCE = 12
_MOST_CHATTER = 200


def _begin(native: NativeModel, past: Past, work: Work, job: Job) -> None:
    clock, run = work.clock[0], work.clock[0]["run"]
    clock["t"] = clock["supplied"] = job.times[0]
    clock["h"] = clock["reference"] = 0.0
    clock["output"] = clock["steps"] = clock["stiffness"] = clock["forced"] = clock["chatter"] = 0
    clock["started"] = clock["restart"] = 1
    for i in range(native.moving):
        work.y[i] = job.initial[run, i] if i < native.states else 0.0
        work.noise[i] = work.recent[i] = 0.0
        work.origins[i] = SEEDED
    parameters = len(job.parameters[run])
    for i in range(len(work.inputs)):
        work.inputs[i] = job.parameters[run, i] if i < parameters else 0.0
    for i in range(len(past.lags)):
        work.inputs[parameters + i] = past.lags[i]
    call(native.timetable_address, job.times[0], work.y, work.inputs, work.timetable[0])
    call(native.timetable_address, job.times[-1], work.y, work.inputs, work.timetable[1])


@inlined
def _first_step(native: NativeModel, work: Work, span: float) -> float:
    h = 0.01 * span
    for i in range(native.states):
        if work.y[i] != 0.0 and work.slopes[0, i] != 0.0:
            h = min(h, 0.05 * abs(work.y[i] / work.slopes[0, i]))
    return float(max(max(h, 1e-30 * span), 1e3 * EPSILON * abs(work.clock[0]["t"])))


@inlined
def _next_stop(native: NativeModel, past: Past, work: Work, job: Job) -> float:
    """Return the next time to step onto: a delayed discontinuity, a possible pulse, or the end."""
    t, first, last = work.clock[0]["t"], job.times[0], job.times[-1]
    stop = last
    if len(past.reads):
        stop = min(stop, follow_discontinuities(past, work.clock[0]["segments"], t))
    for i in range(len(past.lags), len(work.timetable[0])):
        value = work.timetable[0, i]
        slope = (work.timetable[1, i] - value) / (last - first)
        time, after = first - value / slope, t + 64 * EPSILON * (abs(t) + abs(value / slope))
        if i >= len(past.lags) + native.ramps:
            quarter = 0.5 * math.pi / abs(slope)
            time += quarter * (np.floor((after - time) / quarter + 1e-9) + 1)
        if after < time < stop:
            stop = time
    return float(stop)


@inlined
def _mark_fresh(native: NativeModel, work: Work) -> None:
    for i in range(native.moving):
        if work.y[i] == 0.0:
            if work.slopes[0, i] == 0.0:
                work.origins[i] = FRESH
            elif i < native.states:
                work.origins[i] = SEEDED


@inlined
def _write_outputs(native: NativeModel, past: Past, work: Work, job: Job, end: float) -> None:
    """Write the outputs from the start of the step up to, but not at, its end."""
    clock = work.clock[0]
    results, start, output = job.results[clock["run"]], clock["t"], clock["output"]
    definitions = native.first_guard - native.moving
    while job.times[output] < end:
        theta = (job.times[output] - start) / (end - start)
        for i in range(native.states):
            value = horner(work.quartic[i], theta)
            results[i, output] = value if native.kinds[i] == FREE else max(value, 0.0)
        if definitions:
            evaluate_within(native, past, work, end, theta, work.probe)
            for i in range(definitions):
                results[native.states + i, output] = work.probe[native.moving + i]
        output += 1
    clock["output"] = output


def _write_last_outputs(native: NativeModel, work: Work, job: Job) -> None:
    clock = work.clock[0]
    for output in range(clock["output"], len(job.times)):
        for i in range(len(job.results[0])):
            value = (
                work.y[i]
                if i < native.states
                else work.slopes[0, i - native.states + native.moving]
            )
            job.results[clock["run"], i, output] = value


def _beyond_rounding(work: Work, value: float) -> bool:
    largest = 0.0
    for i in range(len(work.y)):
        largest = max(largest, abs(work.y[i]))
    return abs(value) > 1e-9 * largest


def _accept(native: NativeModel, past: Past, work: Work, job: Job, end: float) -> int:
    """Move on to the end of the step that was found, or to a switch within it."""
    clock, remembers = work.clock[0], len(past.reads) > 0
    if remembers:
        store_step(native, past, work, end, remembers)
    switch = cut_at_switch(native, past, work, end) if native.guards else math.nan
    switched = not math.isnan(switch)
    if switched:
        hurried = switch - clock["t"] <= 1e-6 * (end - clock["t"])
        clock["chatter"] = clock["chatter"] + 1 if hurried else 0
        if clock["chatter"] > _MOST_CHATTER:
            return CHATTERS
        end = switch
        if remembers:
            store_step(native, past, work, end, remembers)
    else:
        clock["chatter"] = 0
    h = end - clock["t"]
    _write_outputs(native, past, work, job, end)

    for i in range(native.moving):
        value = work.trial[i]
        if value >= NEGLIGIBLE and i < native.states and work.origins[i] != FRESH:
            work.y[i] = value  # The usual case, to which nothing below applies.
            continue
        if (
            work.origins[i] == FRESH
            and size(native, work, i, h) > FRESH_FRACTION * clock["reference"]
        ):
            work.origins[i] = GROWN
        if i >= native.states:
            work.recent[i] = work.recent[i] * math.exp(-50 * h / past.shortest) + abs(value)
            value = 0.0
        elif native.kinds[i] == COMPARTMENT and value < 0.0 and _beyond_rounding(work, value):
            clock["culprit"], clock["t"] = i, end
            return NEGATIVE
        elif value != 0.0 and (value if native.kinds[i] != FREE else abs(value)) < NEGLIGIBLE:
            value, clock["restart"] = 0.0, 1
        if (
            switched
            and i < native.states
            and native.kinds[i] == EMPTIABLE
            and value == 0.0 < work.y[i]
        ):
            event = work.events[clock["events"]]
            event[0], event[1], event[2] = clock["run"], end, i
            clock["events"] += 1
        work.y[i] = value
    for i in range(native.first_guard):
        work.slopes[0, i] = work.slopes[6, i]

    clock["t"] = end
    if switched or end + past.resolution >= clock["stop"]:
        clock["restart"] = 1
    if remembers and h > 0.0:
        clock["segments"] += 1
        past.roughness[clock["segments"]] = 0
    clock["readable"] = clock["segments"]
    return RUNNING


@inlined
def _cruise(native: NativeModel, past: Past, work: Work, job: Job) -> int:
    """Take a small ordinary model's uneventful steps, without the checks that they do not need."""
    if any_fresh(native, work):
        return 0
    steps = 0
    while True:
        end = take_plain_step(native, work, job.rtol)
        if math.isnan(end):
            return steps
        _write_outputs(native, past, work, job, end)
        for i in range(native.moving):
            work.y[i] = work.trial[i]
        for i in range(native.first_guard):
            work.slopes[0, i] = work.slopes[6, i]
        work.clock[0]["t"] = end
        steps += 1


@inlined
def _is_stiff(native: NativeModel, past: Past, work: Work, job: Job) -> bool:
    clock = work.clock[0]
    return bool(
        clock["stiffness"] >= _STIFF_EVIDENCE
        and native.cost * (job.times[-1] - clock["t"]) > _STIFF_WORK * clock["h"]
        # The stiff solver cannot step further than the shortest delay.
        and past.shortest > 1e3 * clock["h"]
    )


def advance(native: NativeModel, past: Past, work: Work, job: Job) -> int:
    """Work on a job until it is done, fails or needs Python, and say which."""
    clock, span = work.clock[0], job.times[-1] - job.times[0]
    steps_left = 1 + _SLICE // native.cost
    while steps_left > 0:
        steps_left -= 1
        if not clock["started"]:
            if clock["run"] == len(job.initial):
                return FINISHED
            _begin(native, past, work, job)
        end = clock["supplied"]
        if end > clock["t"]:
            clock["supplied"], clock["restart"] = clock["t"], 1
        else:
            if clock["restart"]:
                status = settle(native, past, work)
                if status != RUNNING:
                    return status
                clock["restart"] = 0
            if clock["t"] >= job.times[-1]:
                _write_last_outputs(native, work, job)
                clock["run"], clock["started"] = clock["run"] + 1, 0
                continue
            full = len(past.reads) > 0 and clock["segments"] == len(past.quartics)
            if full or clock["events"] + native.states > len(work.events):
                return PAUSED
            if clock["h"] == 0.0:
                clock["h"] = _first_step(native, work, span)
            clock["stop"] = _next_stop(native, past, work, job)
            if _is_stiff(native, past, work, job):
                return STIFF
            _mark_fresh(native, work)
            if native.stages_address and not native.guards:
                steps_left -= _cruise(native, past, work, job)
            end = take_step(native, past, work, job.rtol, span)
            if math.isnan(end):
                return STALLED
        status = _accept(native, past, work, job, end)
        if status != RUNNING:
            return status
    return PAUSED


def probe(native: NativeModel, past: Past, work: Work, t: float, toward: float) -> None:
    """Leave in `work.probe` the model's outputs at the state in `work.stage`."""
    evaluate(native, past, work, t, toward, work.stage, work.probe)
