"""What a user waits for: the first simulation, each notebook, and the whole book."""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat

from benchmarks.measure import duration
from booktools.execution import execute, read

HEADINGS = ("Wait", "Time", "Kernel's peak memory")
ROOT = Path(__file__).parent.parent
_FIRST_CALL_TARGET = 5
_FIRST_CALL = """
import epilib as epi
epi.simulate(epi.Model("I -> R : 0.1*I"), [0, 1], {"I": 1, "R": 0})
"""
_PEAK_MEMORY = """
import resource, sys
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


def rows() -> Iterator[tuple[str, ...]]:
    yield from first_calls()
    for path in sorted((ROOT / "book").glob("*.ipynb")):
        notebook = read(path)
        if any(cell.cell_type == "code" for cell in notebook.cells):
            yield f"`{path.name}`", *_cost_of(notebook)
    yield "`make book`", duration(_seconds_for(["make", "book"])), ""


def first_calls() -> Iterator[tuple[str, ...]]:
    """Time a new process with an empty cache, and then another with the cache that it leaves."""
    pairs, command = [], [sys.executable, "-c", _FIRST_CALL]
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append([_seconds_for(command, EPILIB_CACHE_DIR=cache) for _ in range(2)])
    first, later = map(statistics.median, zip(*pairs, strict=True))
    yield "First run after installation", duration(first), ""
    yield "First run in a later process", duration(later), ""
    verdict = "met" if first <= _FIRST_CALL_TARGET * later else "MISSED"
    yield f"Their ratio; at most {_FIRST_CALL_TARGET}×", f"{first / later:.1f}×, {verdict}", ""


def _seconds_for(command: list[str], **env: str) -> float:
    started = time.perf_counter()
    subprocess.run(command, cwd=ROOT, env=os.environ | env, check=True, capture_output=True)
    return time.perf_counter() - started


def _cost_of(notebook: nbformat.NotebookNode) -> tuple[str, str]:
    """Run a copy with one more cell, which asks the kernel for its peak memory."""
    notebook.cells.append(nbformat.v4.new_code_cell(_PEAK_MEMORY))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        copy = Path(folder, "copy.ipynb")
        nbformat.write(notebook, copy)
        started = time.perf_counter()
        peak = int(execute(copy).cells[-1].outputs[0].text)
        return duration(time.perf_counter() - started), f"{peak / 1e6:.0f} MB"
