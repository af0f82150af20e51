"""Mark a folder or a zip of submissions: one sheet of marks, and feedback for each student."""

import contextlib
import os
import secrets
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import datetime
from pathlib import Path

from tqdm import tqdm

from coursetools import (
    COURSE,
    CourseError,
    assignments,
    attempts,
    entries,
    inbox,
    likeness,
    marks,
    pages,
    sheet,
    upload,
    write_whole,
)
from coursetools.autograding import Result, autograde, imports
from coursetools.matching import NOT_MARKED
from coursetools.submissions import Shelf, Submission
from coursetools.supervision import Workers

SECONDS = 60.0
Results = dict[str, Result | None]


def grade(
    folder: Path,
    out: Path,
    *,
    course: Path = COURSE,
    expected: str | None = None,
    seconds: float = SECONDS,
    encoding: str | None = None,
    fresh: bool = False,
    gradebook: Path | None = None,
    column: str | None = None,
    due: datetime | None = None,
) -> str:
    """Mark the folder and return a report. Whatever is finished is saved, even on an interrupt."""
    if sys.platform == "win32" or not hasattr(os, "fork"):
        raise CourseError(
            "Grading needs a Unix system, to limit the students' code. On Windows, run it in WSL."
            " Releasing the assignments works here."
        )
    course_work = assignments.load(course)
    if expected and expected not in course_work:
        raise CourseError(f"There is no {expected!r}. Choose from {', '.join(course_work)}.")
    if out.resolve().is_relative_to(folder.resolve()):
        raise CourseError(f"{out} is among the submissions, which are never altered. Change OUT.")
    if column and not gradebook:
        raise CourseError("COLUMN names a column of the platform's export. Give GRADEBOOK= too.")
    written = entries.columns(course_work.values())
    known, file = marks.columns(course_work.values()) + written, out / "marks.csv"
    with _shelf(out) as shelf:
        with inbox.opened(folder, but=gradebook) as files:
            found = attempts.collect(files, course_work, expected, shelf)
        if due:
            attempts.note_lateness(found, due)
        # Whatever cannot be used should be refused before the long wait.
        export = upload.Upload(gradebook, column, found) if gradebook else None
        names = [submission.student for submission in found]
        table = sheet.read(file, known, names, encoding)
        undrawn = marks.marked_without_draws(table, found) if not fresh else set()
        entries.merge(table, out, written)
        marks.merge(table, found, {})
        seed = _prepare(out / ".results", marks.stored_seed(table), fresh)
        results: Results = {each.id: None for each in found if not each.assignment}
        queue = [(s, marks.NO_DRAWS if s.id in undrawn else seed) for s in found if s.assignment]
        try:
            _autograde_all(queue, results, seconds, out / ".results")
        finally:
            # Read it again: marks may have been typed in the meantime.
            table = sheet.read(file, known, names, encoding)
            marks.adopt_sums(table, course_work.values())
            entered = entries.merge(table, out, written)
            marked = marks.merge(table, found, results)
            entered.hold(marked)
            texts = ("Student", "File", "Notes")
            sheet.write(file, table, numeric=(name for name in table.columns if name not in texts))
            entered.save(out)
            pages.write_feedback(out / "feedback", marked, results, table)
            pages.write_marking(out / "marking", marked, entered, seed)
        lines = [f"{row['File']}: {row['Notes']}" for _, row in marked if row["Notes"]]
        lines += _noughts(marked)
        lines += likeness.report(found, results)
        lines += _summary(table, marked, entered, len(undrawn), out)
        lines.append(upload.write_feedback(out / "upload" / "feedback.zip", marked, results))
    grades = out / "upload" / "grades.csv"
    if export:
        lines += export.write(grades, marked, table)
    elif grades.exists():
        lines.append(f"WARNING: {grades} is from an earlier run. Give GRADEBOOK= to renew it.")
    report = "\n".join(filter(None, lines))
    write_whole(out / "report.txt", f"{report}\n".encode(errors="backslashreplace"))
    return report


@contextlib.contextmanager
def _shelf(out: Path) -> Iterator[Shelf]:
    """Yield a nameless file in `out`. A run that is refused leaves no new folder."""
    new = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryFile(dir=out) as shelf:
            yield shelf
    finally:
        with contextlib.suppress(OSError):
            for folder in new:
                folder.rmdir()


def _prepare(cache: Path, seed: int, fresh: bool) -> int:
    """Return the seed. It is kept with the results too, for a run that ends before it has marks."""
    stored = cache / "seed"
    if not seed and stored.exists() and (text := stored.read_bytes()).isdigit():
        seed = int(text)
    seed = seed or 1 + secrets.randbelow(10**12)
    if fresh:
        shutil.rmtree(cache, ignore_errors=True)
    write_whole(stored, str(seed).encode())
    return seed


def _autograde_all(
    queue: list[tuple[Submission, int]], results: Results, seconds: float, cache: Path
) -> None:
    workers = Workers(imports(each.assignment for each, _ in queue if each.assignment))
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
    try:
        jobs = {pool.submit(autograde, s, seconds, seed, workers, cache): s for s, seed in queue}
        for job in tqdm(as_completed(jobs), "Marking", len(jobs), unit="notebook"):
            submission = jobs[job]
            try:
                results[submission.id] = job.result()
            except CourseError:
                raise
            except Exception as error:  # No one file may stop the batch, whatever it does.
                results[submission.id] = None
                submission.notes.append(f"Not marked: running it caused {type(error).__name__}.")
    finally:
        workers.cancel.set()
        pool.shutdown(cancel_futures=True)
        workers.close()


def _noughts(marked: marks.Marked) -> list[str]:
    empty = ((row["File"], marks.unanswered(each, row)) for each, row in marked)
    lines = [f"  {file}: {', '.join(names)}" for file, names in empty if names]
    return [f"Written answers left empty, and given 0 ({len(lines)}):", *lines] if lines else []


def _summary(
    table: sheet.Sheet, marked: marks.Marked, entered: entries.Merged, undrawn: int, out: Path
) -> list[str]:
    rows = [row for _, row in marked]
    counts = Counter(row["Assignment"] for row in rows if row["Status"] != NOT_MARKED)
    lines = [table.warning, *entered.lines]
    if entered.clashes:
        lines.append(
            f"Clashes between markers: {len(entered.clashes)}. Nothing was overwritten. Settle each"
            " on the marking page, or by changing its cell in marks.csv."
        )
    if absent := sum(row.get("Notes", "").startswith(marks.MISSING) for row in table.rows):
        lines.append(f"Rows kept for files that are not in this folder: {absent}.")
    if undrawn:
        lines.append(
            f"Rows first marked with fixed inputs alone, and kept so: {undrawn}. To test them with"
            " drawn inputs too, give FRESH=1."
        )
    lines.append(f"Marked {counts.total()} of {len(rows)} files.")
    lines += [f"  {name}: {count}" for name, count in sorted(counts.items())]
    if len(counts) > 1:
        lines.append("To refuse all assignments but one, give ASSIGNMENT=name.")
    if waiting := sum(row["Status"].startswith("to mark") for row in rows):
        lines.append(
            f"Answers still to mark in {waiting} of them: open the page in {out / 'marking'}, put"
            " the file that it saves in that folder, and run this again."
        )
    return [*lines, f"Marks: {out / 'marks.csv'}", f"Feedback: {out / 'feedback'}"]
