"""A small course that marks quickly, and the means to answer, hand in and read marks."""

import copy
import csv
import json
import re
import zipfile
from pathlib import Path

from book_support import ROOT
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from coursetools import assignments, batch

SAMPLES = ROOT / "tests" / "course_samples"
RIGHT = {
    "Q1": "def double(x):\n    return x + x",
    "Q2": "def quadruple(x):\n    return double(double(x))",
    "Q3": "Because two twos are four.",
}
WRONG_DOUBLE = "def double(x):\n    return x * x"  # It passes the visible check.
HINT = re.compile(r',? ?"[A-Z][^"]* [^"]*[.?]"')
ENCLOSED = re.compile(r"(?s)### BEGIN (SOLUTION|HIDDEN TESTS)\n(.*?)### END \1")


def master_cell(make, label, source, *, solution=False, points=None):
    role = {"grade_id": label, "schema_version": 3, "task": False, "locked": not solution}
    role |= {"solution": solution, "grade": points is not None}
    role |= {} if points is None else {"points": points}
    return make(source, id=label, metadata={"nbgrader": role})


def small_master():
    """Two tested questions, of 2 and 3 marks, and a written one of 5."""
    text, code = new_markdown_cell, new_code_cell
    answer = "def {}(x):\n    ### BEGIN SOLUTION\n    return {}\n    ### END SOLUTION"
    check = (
        'assert {0}(2) == {1}, "Try it on two."\n### BEGIN HIDDEN TESTS\n'
        'assert {0}(7919) == {2}, "It fails on other numbers."\n### END HIDDEN TESTS'
    )
    cells = [
        master_cell(text, "title", "# Assignment 0: Doubling"),
        text("**Name:** YOUR NAME HERE", id="name"),
        master_cell(code, "setup", "TWO = 2"),
        master_cell(text, "Q1-question", "### Q1. Double (2 marks)"),
        master_cell(code, "Q1-answer", answer.format("double", "TWO * x + 0 * x"), solution=True),
        master_cell(code, "Q1", check.format("double", "TWO + TWO", 15838), points=2),
        master_cell(text, "Q2-question", "### Q2. Quadruple (3 marks)"),
        master_cell(code, "Q2-answer", answer.format("quadruple", "5 * x - x + 0"), solution=True),
        master_cell(code, "Q2", check.format("quadruple", 8, 31676), points=3),
        master_cell(code, "experiment", "shown = quadruple(3)\nprint(shown)"),
        master_cell(text, "Q3-question", "### Q3. Explain (5 marks)\n\nWhy is it $4x$?"),
        master_cell(text, "Q3", "Multiplication is associative: $2(2x)$.", solution=True, points=5),
    ]
    return new_notebook(cells=cells)


def write_course(folder, **masters):
    for name, master in (masters or {"doubling": small_master()}).items():
        save(folder / "source" / name / f"{name}.ipynb", master)
    return folder


def small_assignment(course):
    return assignments.load(course)["doubling"]


def cell(notebook, label):
    return next(cell for cell in notebook.cells if assignments.label(cell) == label)


def answered(assignment, student, answers):
    """Return a student copy with a name and these answers typed in, by question."""
    notebook = copy.deepcopy(assignment.student_copy)
    if student:
        cell(notebook, "name").source = f"**Name:** {student}"
    for question, answer in answers.items():
        label = f"{question}-answer"
        cell(notebook, label if label in assignment.released else question).source = answer
    return notebook


def model_answers(assignment):
    return {
        assignments.label(cell).removesuffix("-answer"): cell.source
        for cell in assignment.master.cells
        if cell.metadata.get("nbgrader", {}).get("solution")
    }


def secrets(assignment):
    """Return the longer lines found only in solutions, hidden tests and rubrics, less the hints."""
    hidden, public = [], ""
    for each in assignment.master.cells:
        if each.cell_type == "markdown" and each.metadata.get("nbgrader", {}).get("solution"):
            hidden.append(each.source)
        else:
            hidden += [HINT.sub("", text) for _, text in ENCLOSED.findall(each.source)]
            public += ENCLOSED.sub("", each.source)
    lines = {line.strip() for text in hidden for line in text.splitlines()}
    return {line for line in lines if len(line) > 17 and line not in public}


def save(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(content, bytes):
        content = json.dumps(content, ensure_ascii=False, indent=1).encode(encoding)
    path.write_bytes(content)
    return path


def save_zip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content if isinstance(content, bytes) else json.dumps(content))
    return path


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


class Desk:
    """A marker's folders, whose marks are read and typed without the code under test."""

    def __init__(self, folder: Path, course: Path):
        self.course, self.inbox, self.out = course, folder / "handed in", folder / "graded"
        self.sheet = self.out / "marks.csv"

    def grade(self, **options):
        self.report = batch.grade(self.inbox, self.out, course=self.course, **options)
        return self.rows()

    def table(self):
        text = self.sheet.read_bytes().decode("utf-8-sig")
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        return list(csv.DictReader(text.splitlines(keepends=True), delimiter=delimiter))

    def rows(self):
        return {row["File"]: row for row in self.table()}

    def save(self, rows, encoding="utf-8", **dialect):
        with self.sheet.open("w", newline="", encoding=encoding) as file:
            writer = csv.DictWriter(file, {name: 0 for row in rows for name in row}, **dialect)
            writer.writeheader()
            writer.writerows(rows)

    def enter(self, file, **cells):
        self.save([row | cells if row["File"] == file else row for row in self.table()])

    def feedback(self, file):
        (page,) = (self.out / "feedback").glob(f"*-{self.rows()[file]['Id']}.html")
        return page

    def marking_page(self, name="doubling"):
        return self.out / "marking" / f"{name}.html"

    def listed(self, title):
        """Return the items that the report lists under a title."""
        found = re.search(rf"(?m)^{title}.*:\n((  .*\n?)+)", self.report)
        return [line.strip() for line in found[1].splitlines()] if found else []

    def said_of(self, file):
        """Return the report's line on a file."""
        return "".join(line for line in self.report.splitlines() if line.startswith(f"{file}: "))
