"""The processes in which students' code runs.

The first loads the libraries, which takes seconds, and never sees a student's code. For each folder
named on its stdin it forks a worker, which runs the steps stored there and logs how each ends.
This is started as a script, and imports nothing from this package.
"""

import builtins
import codeop
import contextlib
import gc
import json
import os
import resource
import signal
import sys
import tempfile
import threading
import time
import traceback
from pathlib import Path
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

TEST_FILE = "<test>"
LARGEST_FILE = 2**28
# The solver and the plots load more on first use.
FIRST_USE = """
import epilib as epi
epi.simulate(epi.Model("I' = -I"), [0, 1], {"I": 1})
epi.equilibrium(epi.Model("I' = -I(t - 1)"), {"I": 1}, {}).roots
import matplotlib.pyplot as plt
epi.figure()
plt.close("all")
"""


def notebook_namespace() -> dict[str, Any]:
    """Return a namespace in which magics work, except those that install or open something."""
    shell: Any = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    shell.system = lambda command: None
    for name in ("pip", "conda", "mamba", "micromamba", "uv", "matplotlib"):
        shell.register_magic_function(lambda line: None, magic_name=name)
    namespace: dict[str, Any] = shell.user_ns
    return namespace


def describe(error: BaseException) -> dict[str, Any]:
    """Name a failure without its message, which could quote a hidden test's numbers."""
    kind = next(c for c in type(error).__mro__ if getattr(builtins, c.__name__, None) is c)
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    asserted = kind is AssertionError and frame.f_code.co_filename == TEST_FILE
    return {"error": kind.__name__, "line": line if asserted else None}


def numbers_in(value: Any) -> list[float]:
    if isinstance(value, dict):
        value = [value[key] for key in sorted(value)]
    if getattr(value, "ndim", 0) or isinstance(value, list | tuple):
        return [number for part in value[:20] for number in numbers_in(part)]
    return [float(value)]


def run_masters_code(
    code: str, namespace: dict[str, Any], given: dict[str, Any], replace: bool, case: list[float]
) -> None:
    """Run code that sees the student's names, but the set-up's own `np`, data and models.

    A test keeps a counterexample under the name `case`. Its numbers are added to that list.
    """
    before = namespace | given
    scope = dict(before)
    try:
        exec(compile(code, TEST_FILE, "exec"), scope)
    finally:
        if scope.get("case") is not before.get("case"):
            with contextlib.suppress(Exception):
                case += numbers_in(scope["case"])
        # As in the notebook, later cells may use a name that a check defines.
        for name, value in scope.items():
            if name not in namespace or (replace and value is not before.get(name)):
                namespace[name] = value


def end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os.killpg(0, 9)


def settle_in(scratch: Path, parent: int) -> None:
    """Part from the process that forked this one, and take up limits and folders of one's own."""
    os.setsid()
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    os.chdir(scratch / "desk")
    os.environ["TMPDIR"] = os.environ["IPYTHONDIR"] = tempfile.tempdir = str(scratch)
    threading.Thread(target=end_with, args=[parent], daemon=True).start()
    for limit, most in ((resource.RLIMIT_FSIZE, LARGEST_FILE), (resource.RLIMIT_CORE, 0)):
        with contextlib.suppress(ValueError):  # The system's own limit is lower.
            resource.setrlimit(limit, (most, most))


def work(scratch: Path) -> None:
    job = json.loads((scratch / "job").read_bytes())
    (scratch / "job").unlink()
    me, compiler = os.getpid(), codeop.Compile()
    log = os.open(scratch / "log", os.O_WRONLY | os.O_APPEND)
    namespace = notebook_namespace()
    given: dict[str, Any] = {}
    failures: dict[int, str | None] = {}
    passed: set[str] = set()
    mended = False
    for step in job["steps"]:
        if question := step["question"] or step["mends"]:
            needed = question not in passed and (mended or not step["after_mending"])
        else:  # A second try is for code that stood above what it needs.
            needed = not step["repeats"] or failures.get(step["repeats"]) == "NameError"
        outcome: dict[str, Any] = {"unneeded": True}
        case: list[float] = []
        if needed:
            try:
                if question:
                    run_masters_code(step["code"], namespace, given, bool(step["mends"]), case)
                else:
                    exec(compiler(step["code"] + "\n", "<cell>", "exec"), namespace)
                outcome = {"error": None, "line": None}
            except BaseException as error:
                outcome = describe(error)
            failures[step["number"]] = outcome["error"]
            mended = mended or bool(step["mends"])
            if step["question"] and not outcome["error"]:
                passed.add(question)
        if os.getpid() != me:  # The student's code forked, and this is the copy.
            return
        given = given or namespace | {"MARKING_SEED": job["seed"]}
        os.write(log, (json.dumps(outcome | {"case": case}) + "\n").encode())


def load(imports: list[str]) -> None:
    """Do once what every worker would. Whatever fails here fails again in the set-up cell."""
    for statement in imports:
        with contextlib.suppress(Exception):
            exec(statement, {})
    if "epilib" in sys.modules:
        with contextlib.suppress(Exception):
            exec(FIRST_USE, {})
    gc.freeze()  # Or else each worker's first collection copies every page.


def main() -> None:
    me, requests, replies = os.getpid(), open(os.dup(0)), os.dup(1)  # noqa: SIM115
    os.dup2(2, 1)  # What a library prints must not be taken for a reply.
    if sys.platform == "linux":  # Elsewhere, system libraries may not survive a fork.
        load(sys.argv[1:])
    workers: set[int] = set()
    for request in requests:
        workers = {pid for pid in workers if os.waitpid(pid, os.WNOHANG)[0] == 0}
        if (pid := os.fork()) == 0:
            try:
                requests.close()
                os.close(replies)
                scratch = Path(json.loads(request))
                settle_in(scratch, me)
                work(scratch)
            finally:
                os._exit(0)  # Do not wait for the student's threads.
        workers.add(pid)
        os.write(replies, f"{pid}\n".encode())
    for pid in workers:
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    os._exit(0)


if __name__ == "__main__":
    main()
