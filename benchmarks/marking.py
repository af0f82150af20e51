"""How the time and memory of `make grade` grow with the class."""

import contextlib
import copy
import csv
import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import nbformat
import psutil

from benchmarks.measure import duration
from coursetools import COURSE, assignments

HEADINGS = ("Marking", "Small class", "Large class", "Growth", "Target")
ASSIGNMENT = "1-outbreak"


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor: float
    peak: int  # Bytes, in the command and all its workers at once.


def rows(few: int = 30, many: int = 300) -> Iterator[tuple[str, ...]]:
    _cost(1)  # Compile the solver, if that has not been done.
    small, large = _cost(few), _cost(many)
    growth, most = large.seconds / small.seconds, 1.1 * many / few
    met = growth <= most and large.seconds < 15 * 60
    target = f"{most:.3g}× and 15 minutes, {'met' if met else 'MISSED'}"
    yield "Hand-ins", str(few), str(many), f"{many / few:.3g}×", ""
    yield "Time", duration(small.seconds), duration(large.seconds), f"{growth:.1f}×", target
    each = duration(small.processor / few), duration(large.processor / many)
    yield "Processor time for each", *each, "", ""
    sizes = (f"{cost.peak / 1e6:.0f} MB" for cost in (small, large))
    yield "Peak memory", *sizes, f"{large.peak / small.peak:.2f}×", ""


def _write_class(folder: Path, size: int) -> int:
    """Write Canvas's download and gradebook for a class of right answers, and return their marks.

    No two have the same code, or one's results would serve for the other.
    """
    assignment, rng = assignments.load(COURSE)[ASSIGNMENT], random.Random(0)
    answers = {f"{q.name}-answer": q.model_code for q in assignment.questions if not q.written}
    with zipfile.ZipFile(folder / "download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for user in range(1, size + 1):
            answers[assignments.NAME] = f"**Name:** Student {user}"
            for question in (q for q in assignment.questions if q.written):
                answers[question.name] = " ".join(rng.choices(question.text.split(), k=100))
            notebook = copy.deepcopy(assignment.student_copy)
            for cell in notebook.cells:
                cell.source = answers.get(assignments.label(cell), cell.source)
            notebook.cells.insert(3, nbformat.v4.new_code_cell(f"student = {user}"))
            archive.writestr(f"student_{user}_{9000 + user}_work.ipynb", nbformat.writes(notebook))
    lines = [f"Student {user},{user},A,\n" for user in range(1, size + 1)]
    (folder / "export.csv").write_text("".join(["Student,ID,Section,Work (1)\n", *lines]), "utf-8")
    return int(sum(q.marks for q in assignment.questions if not q.written))


def _cost(size: int) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        earned = _write_class(folder, size)
        command = [sys.executable, "-m", "coursetools", "grade", f"{folder}/download.zip"]
        command += [f"--out={folder}/graded", f"--gradebook={folder}/export.csv"]
        quiet, peak = subprocess.DEVNULL, 0
        started, used = time.perf_counter(), sum(os.times()[2:4])
        marking = psutil.Popen(command, cwd=COURSE.parent, stdout=quiet, stderr=quiet)
        while marking.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(map(_memory, [marking, *marking.children(recursive=True)])))
            time.sleep(0.25)
        cost = Cost(time.perf_counter() - started, sum(os.times()[2:4]) - used, peak)
        with (folder / "graded" / "marks.csv").open(encoding="utf-8-sig", newline="") as sheet:
            assert [row["Total"] for row in csv.DictReader(sheet)] == [str(earned)] * size
    return cost


def _memory(process: psutil.Process) -> int:
    """Workers share most of their pages, which Linux can count once."""
    try:
        usage = process.memory_full_info()
    except psutil.Error:
        return 0
    return int(getattr(usage, "pss", usage.rss))
