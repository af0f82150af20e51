"""Run the compiled loop in slices, and put its failures into words."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array
from epilib._model import Model, memory_of
from epilib._solver import workspace
from epilib._solver.compiling import compiled_loop
from epilib._solver.native import MachineCode
from epilib._solver.program import lower
from epilib._solver.stiff import step_stiffly
from epilib._solver.storage import first_past, no_past, with_room
from epilib._solver.workspace import Job, NativeModel, Work, new_work

# A run is given up if, at its pace over the first number of steps, it would need the second.
_STEPS_BEFORE_DOUBT = 2_000_000
MAX_STEPS = 1_000_000_000


class RunFailedError(SolverError):
    """A failure of one run of a batch."""

    def __init__(self, message: str, run: int) -> None:
        super().__init__(message)
        self.run = run


@dataclass(frozen=True)
class Solver:
    """A model, ready to be stepped."""

    model: Model
    code: MachineCode
    native: NativeModel
    timetable_length: int
    # Workspaces between runs: making one takes a tenth of the time of a short run.
    _spare: list[Work] = field(default_factory=list)

    def solve(
        self,
        times: Array,
        initial: Array,
        parameters: Array,
        history: dict[str, Any],
        rtol: float,
        results: Array,
        cancelled: Callable[[], bool] = bool,
    ) -> list[tuple[int, float, str]]:
        """Fill in the results of a batch, and return its events as (run, time, compartment).

        A model with delays takes one run at a time, because its past is set up in Python.
        """
        model, native = self.model, self.native
        try:
            work = self._spare.pop()
        except IndexError:
            work = new_work(native, self.timetable_length)
        clock = work.clock[0]
        job = Job(times, initial, parameters, results, rtol)
        past = _NO_PAST
        if memory_of(model):
            known = dict(zip(model.parameters, parameters[0].tolist(), strict=True))
            known |= dict(zip(model.states, initial[0].tolist(), strict=True)) | history
            lags = self.code.timetable(parameters)[: len(lower(model).lags)]
            past, clock["segments"] = first_past(model, lags, times, known, rtol)
            clock["readable"] = clock["segments"]

        events: list[tuple[int, float, str]] = []
        status, pace = workspace.PAUSED, _Pace()
        while status != workspace.FINISHED and not cancelled():
            step = step_stiffly if status == workspace.STIFF else compiled_loop().advance
            status = step(native, past, work, job)
            if clock["events"]:
                found = work.events[: clock["events"]].tolist()
                events += [(int(run), time, model.states[int(i)]) for run, time, i in found]
                clock["events"] = 0
            if status == workspace.FINISHED:
                break
            if status not in (workspace.PAUSED, workspace.STIFF) or pace.hopeless(clock, times[-1]):
                raise RunFailedError(self._explain(status, work), int(clock["run"]))
            if memory_of(model) and clock["segments"] == len(past.quartics):
                past, clock["segments"] = with_room(past, int(clock["segments"]))
                clock["readable"] = clock["segments"]
        work.clock[0] = _STOPPED_CLOCK
        self._spare.append(work)
        return events

    def _explain(self, status: int, work: Work) -> str:
        clock, model = work.clock[0], self.model
        when, culprit = f"t = {clock['t']:.7g}", int(clock["culprit"])
        integrands = ["an integrand"] * (self.native.moving - self.native.states)
        name = [*model.states, *integrands, *model.definitions][culprit]
        if status == workspace.NEGATIVE:
            return f"{name} is driven below zero by {when}: a flow into it has a negative rate"
        if status == workspace.CHATTERS:
            return (
                f"a condition switches back and forth without end at {when}, because each side "
                "pushes the state across to the other; replace the 'if' by a smooth step, "
                "such as (1 + tanh(100*x))/2"
            )
        if status not in (workspace.STALLED, workspace.UNDEFINED):
            return (
                f"the run has reached only {when} in {clock['steps']:,} steps, and would need more "
                f"than {MAX_STEPS:,}; shorten it, raise rtol, or slow the fastest rate"
            )
        # Time scales vanish at any singularity; only a blow-up also grows faster than its size.
        y, slopes = work.y[: self.native.states], work.slopes[0, : self.native.states]
        with np.errstate(all="ignore"):
            growth = np.nan_to_num(slopes / y) * (np.abs(y) > 1e-6 * np.abs(y).max(initial=0))
            racing = (growth * abs(clock["t"]) > 1e6) | (np.abs(y) > 1e250)
        if clock["steps"] and racing.any():
            return (
                f"{model.states[int(racing.argmax())]} blows up at {when}; end the run before then"
            )
        return (
            f"the equation for {name} is not defined at or just after {when}; look for a division "
            "by zero, an overflow, or a root or logarithm of a negative number"
        )


class _Pace:
    """Watches how fast a run has been moving lately."""

    run, steps, t = -1, 0, 0.0

    def hopeless(self, clock: Any, end: float) -> bool:
        run, steps, t = int(clock["run"]), int(clock["steps"]), float(clock["t"])
        taken, covered = steps - self.steps, t - self.t
        if run == self.run and taken < _STEPS_BEFORE_DOUBT:
            return False
        too_slow = run == self.run and taken * (end - t) > MAX_STEPS * covered
        self.run, self.steps, self.t = run, steps, t
        return bool(too_slow)


_NO_PAST = no_past()
_STOPPED_CLOCK = np.zeros(1, workspace.CLOCK)[0]


@lru_cache(maxsize=256)
def solver_for(model: Model) -> Solver:
    """Return the solver of a model, compiling its equations on first use."""
    program = lower(model)
    compiled_loop()  # Now, or each of a sweep's threads would compile it.
    code = MachineCode(program)
    kinds = np.array(
        [
            workspace.COMPARTMENT if s in model.compartments else workspace.FREE
            for s in model.states
        ],
        np.int64,
    )
    kinds[list(program.emptiable)] = workspace.EMPTIABLE
    native = NativeModel(
        outputs_address=code.outputs_address,
        timetable_address=code.timetable_address,
        stages_address=code.stages_address,
        cost=len(program.tape.code) + 50,
        states=len(model.states),
        moving=len(program.rates),
        first_guard=len(program.rates) + len(program.definitions),
        guards=len(program.guards),
        first_mode=len(model.parameters) + len(program.lags) + len(program.reads),
        ramps=len(program.ramps),
        kinds=kinds,
    )
    timetable_length = len(program.lags) + len(program.ramps) + len(program.waves)
    return Solver(model, code, native, timetable_length)
