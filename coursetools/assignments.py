"""The master notebooks, and the student copies that nbgrader makes from them."""

import copy
import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbgrader import preprocessors

from booktools import BookError
from booktools.setup_cell import add_setup_cell
from coursetools import CourseError, write_whole

FORMAT = 1
SETUP, NAME, INSTALL = "setup", "name", "install-epilib"
# The steps of `nbgrader generate_assignment`, without its database.
STEPS = (
    preprocessors.LockCells,
    preprocessors.ClearSolutions,
    preprocessors.ClearOutput,
    preprocessors.ClearHiddenTests,
    preprocessors.ClearMarkScheme,
    preprocessors.ComputeChecksums,
    preprocessors.CheckCellMetadata,
)
STRAY_MARKER = re.compile(r"(?im)^\s*[#=]+\s*(BEGIN|END)\W*(HID|SOL|MARK).*")


@dataclass(frozen=True)
class Question:
    """A marked cell. Its text is the tests, or else the model answer and rubric."""

    name: str
    marks: float
    written: bool
    text: str
    prompt: str
    model_code: str

    @property
    def title(self) -> str:
        heading = self.prompt.partition("\n")[0].lstrip("# ")
        return re.sub(r"\s*\([\d.]+ marks?\)", "", heading) or self.name


@dataclass(frozen=True)
class Assignment:
    name: str
    version: str
    master: NotebookNode
    student_copy: NotebookNode

    @property
    def title(self) -> str:
        return str(self.master.cells[0].source.partition("\n")[0].lstrip("# "))

    @cached_property
    def questions(self) -> list[Question]:
        texts = {label(cell): cell.source for cell in self.master.cells}
        return [
            Question(
                name,
                marks=role["points"],
                written=role["solution"],
                text=text,
                prompt=texts.get(f"{name}-question", ""),
                model_code=texts.get(f"{name}-answer", ""),
            )
            for cell, (name, text) in zip(self.master.cells, texts.items(), strict=True)
            if (role := cell.metadata.get("nbgrader", {})).get("grade")
        ]

    @cached_property
    def released(self) -> dict[str, str]:
        """The text of each cell as students get it, by label."""
        return {label(cell): cell.source for cell in self.student_copy.cells}


def label(cell: NotebookNode) -> str:
    return str(cell.metadata.get("nbgrader", {}).get("grade_id") or cell.id)


def digest(content: str | bytes) -> str:
    data = content if isinstance(content, bytes) else content.encode(errors="backslashreplace")
    return hashlib.sha256(data).hexdigest()[:12]


def load(course: Path) -> dict[str, Assignment]:
    """Read every master, in teaching order."""
    paths = [
        path for path in sorted(course.glob("source/*/*.ipynb")) if path.stem == path.parent.name
    ]
    if not paths:
        raise CourseError(f"{course} has no masters. Each belongs in source/NAME/NAME.ipynb.")
    return {path.stem: _assignment(path) for path in paths}


def release(course: Path) -> list[Path]:
    """Write the student copies where nbgrader would, and return their paths."""
    paths = []
    for name, assignment in load(course).items():
        paths.append(course / "release" / name / f"{name}.ipynb")
        write_whole(paths[-1], (nbformat.writes(assignment.student_copy) + "\n").encode())
    return paths


def _assignment(path: Path) -> Assignment:
    try:
        master = nbformat.read(path, as_version=4)
        student_copy = copy.deepcopy(master)
        resources: dict[str, Any] = {}
        for step in STEPS:
            student_copy, resources = step().preprocess(student_copy, resources)
    except (OSError, ValueError, RuntimeError, nbformat.ValidationError) as error:
        raise CourseError(f"The master {path} must be mended: {error}") from None
    labels = [label(cell) for cell in master.cells]
    if repeated := next((name for name in labels if labels.count(name) > 1), None):
        raise CourseError(f"In {path}, two cells have the id {repeated!r}. Rename one of them.")
    # Widgets' state, and images in a model answer, would give answers away.
    student_copy.metadata.pop("widgets", None)
    for cell in student_copy.cells:
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.pop("attachments", None)
        if marker := STRAY_MARKER.search(cell.source):
            raise CourseError(
                f"In {path}, nbgrader does not know the marker {marker[0].strip()!r}, so students"
                " would see what it encloses. Spell it as in the other cells."
            )
    version = "v" + digest("\n".join(cell.source for cell in student_copy.cells))[:6]
    student_copy.metadata.coursework = dict(format=FORMAT, assignment=path.stem, version=version)
    # Some editors drop metadata, so the text says it too.
    student_copy.cells[0].source += f"\n\nAssignment `{path.stem}`, version `{version}`."
    preprocessors.ComputeChecksums().preprocess(student_copy, resources)
    try:
        add_setup_cell(student_copy)  # Last, so that the book's address is no part of the version.
    except BookError as error:
        raise CourseError(str(error)) from None
    return Assignment(path.stem, version, master, student_copy)
