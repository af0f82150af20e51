"""Evaluate the model at a stage or within a step, and keep a step for later reading."""

from epilib._solver.memory import Vector, inlined
from epilib._solver.native import call
from epilib._solver.past import horner, recall
from epilib._solver.workspace import FIT, FREE, NODES, NativeModel, Past, Work


@inlined
def evaluate(
    native: NativeModel, past: Past, work: Work, t: float, toward: float, y: Vector, outputs: Vector
) -> None:
    """Compute every output at time t and state y, as the limit from the side of `toward`."""
    if len(past.reads):
        clock = work.clock[0]
        recall(past, clock["segments"], clock["readable"], t, toward, y, work.inputs)
    call(native.outputs_address, t, y, work.inputs, outputs)


def evaluate_within(
    native: NativeModel, past: Past, work: Work, end: float, theta: float, outputs: Vector
) -> None:
    """Compute every output part of the way through the step, and leave the state in `stage`."""
    start = work.clock[0]["t"]
    for i in range(native.moving):
        work.stage[i] = horner(work.quartic[i], theta)
        if i < native.states and native.kinds[i] != FREE and not native.guards:
            work.stage[i] = max(work.stage[i], 0.0)
    t = end if theta == 1.0 else start + theta * (end - start)
    evaluate(native, past, work, t, 0.5 * (start + end), work.stage, outputs)


def sample_step(native: NativeModel, past: Past, work: Work, end: float) -> None:
    """Fill `samples` with the outputs at the five nodes of the step."""
    for node in range(5):
        evaluate_within(native, past, work, end, NODES[node], work.samples[node])


@inlined
def fit_samples(work: Work, output: int, quartic: Vector) -> None:
    """Fit a quartic to the samples of one output."""
    first = work.samples[0, output]
    quartic[0] = first
    for power in range(1, 5):
        quartic[power] = 0.0
        for node in range(1, 5):
            quartic[power] += FIT[power, node] * (work.samples[node, output] - first)


def store_step(native: NativeModel, past: Past, work: Work, end: float, refit: bool) -> None:
    """Write the step as the newest segment of the past.

    A delayed definition has no quartic of its own. With `refit` one is fitted to it; without, it
    is guessed to stay constant.
    """
    clock = work.clock[0]
    segment = clock["segments"]
    past.edges[segment + 1] = end
    sampled = False
    # States and integrals go first, because the definitions may read them.
    for defined in range(2):
        for track in range(len(past.sources)):
            source, stored = past.sources[track], past.quartics[segment, track]
            if source < native.moving:
                for power in range(5):
                    stored[power] = work.quartic[source, power]
            elif defined and refit:
                if not sampled:
                    sample_step(native, past, work, end)
                    sampled = True
                fit_samples(work, source, stored)
            elif clock["readable"] == segment:
                for power in range(5):
                    stored[power] = 0.0 if power else work.slopes[0, source]
        clock["readable"] = segment + 1
