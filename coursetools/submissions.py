"""Read handed-in files as they arrive, and find in each the student's name, code and prose."""

import json
import os
import pickle
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import nbformat
from nbgrader.utils import compute_checksum

from coursetools import answers
from coursetools.answers import Cell, Work
from coursetools.assignments import INSTALL, NAME, Assignment, digest
from coursetools.decoding import decode
from coursetools.inbox import File, Unmarkable, printable
from coursetools.platforms import Origin

STAMP = re.compile(r"Assignment `([\w.-]+)`, version `(\w+)`")
WRITTEN_STUB = "YOUR ANSWER HERE"
IMAGE_TYPES = ("image/png", "image/jpeg", "image/gif", "image/webp", "image/svg+xml")
# Colab writes a pasted image into the text.
INLINE_IMAGE = re.compile(r"data:image/[\w+]+;base64,[\w+/=]+")
# A temporary file that holds the notebooks' cells, so that memory does not grow with the class.
Shelf = IO[bytes]


@dataclass
class Submission:
    file: str
    student: str
    shelf: Shelf
    contents: str = ""
    typed_name: str = ""
    assignment: Assignment | None = None
    version: str = ""
    damaged: bool = False
    effort: int = 0  # How many cells are new or changed.
    origin: Origin | None = None
    username: str = ""  # From Blackboard's receipt.
    notes: list[str] = field(default_factory=list)  # The student reads these too.
    remarks: list[str] = field(default_factory=list)  # These are for the marker alone.
    _place: tuple[int, int] = (0, 0)

    def __post_init__(self) -> None:
        self.name_from_path = self.student

    @property
    def id(self) -> str:
        """A key that no spreadsheet reads as a number, and no encoding spoils.

        The file's name is not enough: next week's work, or another student's, may have the same.
        """
        assignment = self.assignment.name if self.assignment else ""
        where, who = self.origin.account if self.origin else (self.file, self.typed_name)
        return "s" + digest("\n".join([where, assignment, who]))

    def keep(self, work: Work) -> None:
        start = self.shelf.seek(0, os.SEEK_END)
        self._place = self.shelf.write(pickle.dumps(work)), start
        self.shelf.flush()

    def work(self) -> Work:
        work: Work = pickle.loads(os.pread(self.shelf.fileno(), *self._place))
        return work

    def masked(self, text: str) -> str:
        """Take the student's name out of text that a marker reads, if the marking is blind."""
        if not (self.origin and self.origin.blind and self.typed_name):
            return text
        typed = self.typed_name.title() if self.typed_name.islower() else self.typed_name
        # A name may be a word too, as Young is, so in small letters only the whole is hidden.
        words = [word for word in re.findall(r"\w{2,}", typed) if not word.islower()]
        words += [form for word in words if len(word) > 3 for form in (word.title(), word.upper())]
        whole = r"\W*".join(map(re.escape, self.typed_name.split()))
        names = [f"(?i:{whole})", *words]
        return re.sub(rf"(?<![^\W_])({'|'.join(names)})(?![^\W_])", "[name]", text)


def read(
    file: File, assignments: Mapping[str, Assignment], expected: str | None, shelf: Shelf
) -> Submission:
    """Read one file. If it cannot be marked, it has no assignment and its notes say why."""
    submission = Submission(file.name, _student_from_path(file.name, assignments), shelf)
    try:
        submission.damaged = True
        data = file.read()
        submission.contents = digest(data)
        notebook = _parse(data, submission.notes)
        submission.damaged = False
        name, submission.version = _identify(notebook, assignments)
        if name not in assignments:
            raise Unmarkable(f"it is a copy of {name[:40]!r}, which is not in this course")
        cells = _cells(notebook, assignments[name])
        submission.typed_name = _typed_name(cells)
        submission.student = submission.typed_name or submission.student
        if expected and name != expected:
            raise Unmarkable(f"it is the wrong assignment, {name} and not {expected}")
    except Unmarkable as reason:
        submission.notes.append(f"Not marked: {reason}.")
    else:
        submission.assignment = assignments[name]
        submission.keep(work := answers.sort(cells, assignments[name], []))
        submission.effort = len(work.own())
        if submission.version not in ("", assignments[name].version):
            submission.notes.append("It is another version, marked with the current tests.")
    return submission


def _parse(data: bytes, notes: list[str]) -> dict[str, Any]:
    if data.startswith(b"PK"):
        raise Unmarkable("it is an archive or an office document, not a notebook; unpack any zip")
    try:
        text, guessed = decode(data)
        notebook = json.loads(text.strip("\x00\x1a \r\n\t"), strict=False)
    except (ValueError, RecursionError):
        notebook = None
    if not isinstance(notebook, dict) or not isinstance(notebook.get("cells"), list):
        raise Unmarkable("it is not a notebook, or is damaged or cut short; ask for it again")
    if guessed:
        notes.append(
            f"{guessed.capitalize()} is not in Unicode and was read as Windows-1252, so check its"
            " accents."
        )
    return notebook


def _identify(notebook: dict[str, Any], assignments: Mapping[str, Assignment]) -> tuple[str, str]:
    stamp = _within(notebook, "metadata", "coursework")
    if isinstance(stamp.get("assignment"), str):
        return printable(stamp["assignment"]), printable(str(stamp.get("version", "")))[:20]
    texts = [_text(_within(cell).get("source")) for cell in notebook["cells"]]
    if match := next(filter(None, map(STAMP.search, texts)), None):
        return match[1], match[2][:20]
    present = {text.strip() for text in texts}
    shared = {
        name: len(present & {text.strip() for text in assignment.released.values()})
        for name, assignment in assignments.items()
    }
    best = max(shared, key=lambda name: shared[name])
    if shared[best] < 3 or list(shared.values()).count(shared[best]) > 1:
        raise Unmarkable("it is a notebook, but not one of the assignments")
    return best, ""


def _cells(notebook: dict[str, Any], assignment: Assignment) -> list[Cell]:
    released = assignment.released
    by_text = {text.strip(): name for name, text in released.items() if text != WRITTEN_STUB}
    cells = []
    for cell in map(_within, notebook["cells"]):
        text = _text(cell.get("source"))
        claims = (_within(cell, "metadata", "nbgrader").get("grade_id"), cell.get("id"))
        known = (claim for claim in claims if isinstance(claim, str) and claim in released)
        label = next(known, by_text.get(text.strip()))
        if label is None and text.strip() == WRITTEN_STUB:
            continue
        if INSTALL in released and text.partition("\n")[0] == released[INSTALL].partition("\n")[0]:
            label = INSTALL  # Its address may have changed since, and an editor may drop its id.
        if label and _is_as_released(cell | {"source": text}):
            text = released[label]  # An earlier version's wording is not the student's work.
        images = [
            f"data:{kind};base64,{_text(data)}"
            for attachment in _within(cell, "attachments").values()
            for kind, data in _within(attachment).items()
            if kind in IMAGE_TYPES
        ]
        if cell.get("cell_type") != "code":
            images += INLINE_IMAGE.findall(text)
            text = INLINE_IMAGE.sub("image", text)
        label = label or (NAME if text.startswith("**Name:**") else None)
        cells.append(Cell(cell.get("cell_type") == "code", text, label, images))
    return cells


def _is_as_released(cell: dict[str, Any]) -> bool:
    try:
        node = nbformat.from_dict(cell)
        return bool(compute_checksum(node) == node.metadata.nbgrader.checksum)
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        return False


def _within(value: Any, *keys: str) -> dict[str, Any]:
    """Follow keys into JSON that may have any shape."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, dict) else {}


def _text(source: Any) -> str:
    text = "".join(map(str, source)) if isinstance(source, list) else str(source or "")
    return text.replace("\r\n", "\n").encode(errors="replace").decode()


def _typed_name(cells: list[Cell]) -> str:
    for cell in cells:
        if cell.label == NAME:
            words = re.sub(rf"^\W*Name:\**|{WRITTEN_STUB}|YOUR NAME HERE", "", cell.text).split()
            if name := " ".join(words).strip("*_` "):
                return printable(name)[:100]
    return ""


def _student_from_path(file: str, assignments: Mapping[str, Assignment]) -> str:
    """Return the path without its suffix, a copy's number or the assignment's own name."""
    stem = re.sub(r"(\s*\(\d+\)|-Copy\d+)*(\.ipynb)?(\.[A-Za-z]\w{0,4})?$", "", file)
    return "/".join(part for part in stem.split("/") if part not in assignments) or file
