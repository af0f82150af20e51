"""Tell what a person typed in a row of the marks from what this program wrote there.

Each row's `Record` holds what was last written in it. A cell that differs was typed, and stays.
"""

import math
import re

from coursetools import CourseError
from coursetools.assignments import FORMAT, digest
from coursetools.decoding import CODE_PAGES
from coursetools.sheet import Row, number
from coursetools.submissions import Submission


def record(row: Row) -> dict[str, str]:
    entries = dict(re.findall(r"([^\s:]+):(\S+)", row.get("Record", "")))
    if (number(entries.get("format", "")) or 0) > FORMAT:
        raise CourseError("The marks were written by a later release. Mark with that release.")
    return entries


def is_typed(row: Row, column: str) -> bool:
    cell, before = row.get(column, "").strip(), record(row)
    return bool(cell) and (column not in before or number(cell) != number(before[column]))


def amend(row: Row, key: str, value: str) -> None:
    row["Record"] = " ".join(f"{k}:{v}" for k, v in (record(row) | {key: value}).items())


def doubt(row: Row) -> None:
    """Have the next update warn that the typed marks were given to another file."""
    amend(row, "unchecked", "yes")


def name_was_corrected(row: Row, submission: Submission) -> bool:
    cell, written = row.get("Student", ""), record(row).get("name")
    if not cell.strip() or digest(cell) == written:
        return False
    names = [submission.student]
    if not written:  # Older records do not say which of these was used.
        names += [submission.typed_name, submission.name_from_path]
    return not any(_could_have_become(name, cell) for name in names if name)


def _could_have_become(name: str, cell: str) -> bool:
    """Tell whether a spreadsheet or a wrong encoding can have made the name into this cell."""
    value, meant = number(cell), number(name)
    if value is not None and meant is not None:
        return math.isclose(value, meant, rel_tol=0.01 if "e" in cell.lower() else 1e-14)
    if name[0] in "=+-@" and (value is not None or cell.startswith(("#", "Err:"))):
        return True
    encodings = ("utf-8", *CODE_PAGES)
    saved = (name.encode(encoding, "replace") for encoding in encodings)
    return cell in (data.decode(encoding, "replace") for data in saved for encoding in encodings)
