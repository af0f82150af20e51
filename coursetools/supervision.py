"""Run steps in a worker process, and carry on past any step that hangs it or kills it."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from threading import Event, Lock

import psutil

from coursetools import CourseError

MEMORY = 2 * 2**30
SETUP_SECONDS = 300
# Limits are in processor time, so that a busy machine costs no marks. Code that only waits uses
# none, and is stopped by the clock after this many times the limit.
PATIENCE = 5
# Each restart costs a time limit, so there must be an end to them.
RESTARTS = 12
ENVIRONMENT = {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1", "PYTHONOPTIMIZE": ""}


class Cancelled(Exception):
    """The batch was interrupted."""


@dataclass(frozen=True)
class Step:
    """A statement, a question's tests or its model answer. Step 0 is the set-up."""

    number: int
    code: str
    question: str | None = None  # The question that this tests.
    repeats: int | None = None  # The step of which this is a second try.
    mends: str | None = None  # The question whose answer this replaces, if that has failed.
    after_mending: bool = False  # Run this only if an answer has been replaced.
    supplied: bool = False  # The student did not write this.


@dataclass(frozen=True)
class Outcome:
    """What went wrong, if anything: an exception's name, or why the worker was lost."""

    error: str | None = None
    line: int | None = None
    fatal: bool = False
    case: list[float] = field(default_factory=list, compare=False)  # A counterexample's numbers.


class Workers:
    """A source of fresh processes, in which these import statements have already been run."""

    def __init__(self, imports: list[str]) -> None:
        self.cancel = Event()
        self._imports, self._turn = imports, Lock()
        self._source: subprocess.Popen[bytes] | None = None

    def start(self, scratch: Path) -> psutil.Process:
        with self._turn:
            source = self._source = self._source or subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("worker.py"), *self._imports],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | ENVIRONMENT,
                start_new_session=True,
            )
            assert source.stdin
            assert source.stdout
            if self.cancel.is_set():
                raise Cancelled
            with contextlib.suppress(BrokenPipeError):
                source.stdin.write(f"{json.dumps(str(scratch))}\n".encode())
            while not select.select([source.stdout], [], [], 0.1)[0]:
                if self.cancel.is_set():
                    source.kill()
                    raise Cancelled
            if not (pid := source.stdout.readline()):
                source.wait()
            self.check()
            return psutil.Process(int(pid))

    def check(self) -> None:
        """Workers end with their source, and no student is to blame for that."""
        if self._source and self._source.poll() is not None:
            raise CourseError(
                "The process that runs the notebooks was ended, perhaps for lack of memory. What"
                " was finished is saved: run this again to go on."
            )

    def close(self) -> None:
        if self._source:
            self._source.communicate()


def run(steps: list[Step], seconds: float, seed: int, workers: Workers) -> dict[int, Outcome]:
    """Return the outcomes of the steps that ran.

    When a worker is lost, a new one goes through the steps again without the one to blame.
    """
    outcomes: dict[int, Outcome] = {}
    for _ in range(RESTARTS + 1):
        fatal = {number for number, outcome in outcomes.items() if outcome.fatal}
        passed = {s.question for s in steps if s.question and outcomes.get(s.number) == Outcome()}
        remaining = [
            step
            for step in steps
            if not {step.number, step.repeats} & fatal and not {step.question, step.mends} & passed
        ]
        finished = _attempt(remaining, outcomes, seconds, seed, workers)
        if error := outcomes[0].error:
            raise CourseError(
                f"The assignment's own set-up cell failed ({error}), so nothing can be marked."
                " Run the master notebook in this environment to see why."
            )
        if finished:
            break
    return outcomes


def _attempt(
    steps: list[Step], outcomes: dict[int, Outcome], seconds: float, seed: int, workers: Workers
) -> bool:
    # Not under OUT, where `..` would lead a student's code to the marks and the model answers.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name).resolve()
        (scratch / "desk").mkdir()
        (scratch / "job").write_text(json.dumps({"steps": list(map(asdict, steps)), "seed": seed}))
        with (scratch / "log").open("w+", errors="replace") as reports:
            worker = workers.start(scratch)
            family = {worker}
            try:
                for step in steps:
                    limit = seconds if step.number else max(seconds, SETUP_SECONDS)
                    line, began = reports.readline(), (time.monotonic(), _usage(family)[0])
                    while not line.endswith("\n"):
                        if workers.cancel.wait(0.1):
                            raise Cancelled
                        trouble = _trouble(worker, family, began, limit)
                        line += reports.readline()
                        if trouble and not line.endswith("\n"):
                            workers.check()
                            outcomes[step.number] = Outcome(trouble, fatal=True)
                            return False
                    if "error" in (report := json.loads(line)):
                        outcomes[step.number] = Outcome(**report)
                return True
            finally:
                _end(worker, family, scratch)


def _trouble(
    worker: psutil.Process, family: set[psutil.Process], began: tuple[float, float], limit: float
) -> str | None:
    try:
        if worker.status() == psutil.STATUS_ZOMBIE:
            raise psutil.NoSuchProcess(worker.pid)
        family.update(worker.children(recursive=True))
    except psutil.NoSuchProcess:
        return "ended Python"
    processor, memory = _usage(family)
    if memory > MEMORY:
        return f"used more than {MEMORY / 2**30:g} GB of memory"
    if processor - began[1] > limit or time.monotonic() - began[0] > PATIENCE * limit:
        return f"ran for more than {limit:g} s"
    return None


def _usage(family: set[psutil.Process]) -> tuple[float, int]:
    """Return the seconds of processor time used so far, and the bytes of memory in use."""
    processor, memory = 0.0, 0
    for process in family:
        with contextlib.suppress(psutil.Error):
            processor += sum(process.cpu_times()[:2])
            memory += process.memory_info().rss
    return processor, memory


def _end(worker: psutil.Process, family: set[psutil.Process], scratch: Path) -> None:
    """End the worker and all that it started. One that left its group still sits in its folder."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(worker.pid, signal.SIGKILL)
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process in family or Path(process.cwd()).is_relative_to(scratch):
                process.kill()
