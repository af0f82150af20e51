"""Write what goes back to the learning platform: its own gradebook, and a zip of feedback."""

import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path

from coursetools import CourseError, gradebook, pages, replacing, write_whole
from coursetools.assignments import Assignment
from coursetools.autograding import Result
from coursetools.gradebook import Gradebook
from coursetools.marks import COMPLETE, MISSING, Marked
from coursetools.matching import account_of
from coursetools.platforms import BLACKBOARD, CANVAS
from coursetools.sheet import Sheet, number
from coursetools.submissions import Submission

_EXCUSED = ("ex", "excused", "exempt")
_NO_MARK = ("", "-", "needs grading", "needs marking", "in progress")


class Upload:
    """A gradebook whose lines are tied to the submissions, before any of them is run."""

    def __init__(self, path: Path, column: str | None, found: list[Submission]) -> None:
        self.book = book = gradebook.read(path)
        ours = [s for s in found if s.origin and s.origin.platform == book.platform]
        if not ours:
            raise CourseError(
                f"{path} is from {book.platform}, but no hand-in is named as {book.platform} names"
                " them, so none can be matched. Give its download, with the names unchanged."
            )
        self.blind = any(each.origin and each.origin.blind for each in ours)
        if self.blind and book.platform == CANVAS:
            raise CourseError(
                "Canvas takes no gradebook while marking is anonymous. Leave GRADEBOOK out, and"
                " download again once the names are shown: the marks will follow."
            )
        self.assignment = _assignment(ours)
        self.lines = _lines(book, ours)
        titles = {self.assignment.name, self.assignment.title} if self.assignment else set()
        for each in ours:
            assert each.origin
            for line in self.lines.get(each.id, [])[:1]:
                if book.platform == BLACKBOARD:
                    titles.add(each.origin.user[: -len(book.cell(line, "username")) - 1])
                if late := re.search(r"[^-]*\blate\b", book.cell(line, "status")):
                    each.remarks.append(f"Late: {late[0].strip().removesuffix(' late')}.")
        book.choose(column, titles)

    def write(self, path: Path, marked: Marked, sheet: Sheet) -> list[str]:
        """Fill in the finished totals, and return the report's lines on all that was left."""
        book, lists = self.book, defaultdict(list)
        claims = defaultdict(list)
        for each, row in marked:
            if each.id not in self.lines:
                lists["Hand-ins that match nobody in the gradebook"].append(each.file)
            elif each.assignment and each.assignment is not self.assignment:
                lists["Not filled in: another assignment"].append(each.file)
            for line in self.lines.get(each.id, []):
                claims[line].append((each, row))
        absent = (row for row in sheet.rows if row.get("Notes", "").startswith(MISSING))
        earlier = {f"_{account[1].casefold()}" for row in absent if (account := account_of(row))}
        filled, decimal = 0, book.decimal()
        for line, user in book.students().items():
            name, held = f"Participant {user}" if self.blind else book.name(line), book.cell(line)
            rows = [
                row
                for s, row in claims[line]
                if not s.assignment or s.assignment is self.assignment
            ]
            if not claims[line]:
                known = any(each.endswith(f"_{user}") for each in earlier)
                title = "Not filled in: in marks.csv, but not in this download"
                lists[title if known else "Handed nothing in"].append(name)
            elif len(rows) > 1:
                files = ", ".join(row["File"] for row in rows)
                lists["Not filled in: several hand-ins match"].append(f"{name}: {files}")
            elif rows and rows[0]["Status"] != COMPLETE:
                lists["Not filled in: unfinished"].append(f"{name}: {rows[0]['Status']}")
            elif held.casefold() in _EXCUSED or book.cell(line, "grade can be changed") == "No":
                lists["Not filled in: excused, or locked on the platform"].append(name)
            elif rows:
                total, filled = number(rows[0]["Total"]), filled + 1
                if total and not 0 < total <= (number(rows[0]["Out of"]) or 0):
                    lists["Adjusted out of range, which the platform may refuse"].append(name)
                if number(held) != total:
                    book.fill(line, f"{total:g}".replace(".", decimal))
                    if held.casefold() not in _NO_MARK:
                        lists["A different mark was replaced"].append(
                            f"{name}: {held} by {total:g}"
                        )
        write_whole(path, book.content())
        lines = [f"Gradebook: {path}, with {filled} totals under {book.column!r}."]
        ours = sum(q.marks for q in self.assignment.questions) if self.assignment else None
        if ours and book.out_of() not in (None, ours):
            lines.append(
                f"WARNING: that column is out of {book.out_of():g}, but the totals are out of"
                f" {ours:g} and are not scaled. Change it in {book.platform}, and export again."
            )
        for title, items in lists.items():
            lines += [f"{title} ({len(items)}):", *(f"  {item}" for item in items)]
        return lines


def write_feedback(path: Path, marked: Marked, results: Mapping[str, Result | None]) -> str:
    """Pack the feedback of the finished rows, and return a line for the report."""
    names: set[str] = set()
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for each, row in marked:
            if row["Status"] == COMPLETE:
                name = each.origin.feedback_name if each.origin else pages.file_name(each, row)
                if name in names:  # One student, and two assignments.
                    name = f"-{row['Assignment']}.".join(name.rsplit(".", 1))
                names.add(name)
                page = pages.feedback(each, row, results[each.id])
                archive.writestr(name, pages.as_notebook(page) if name.endswith(".ipynb") else page)
    return f"Feedback to upload: {path}, for the {len(names)} rows that are complete."


def _assignment(found: list[Submission]) -> Assignment | None:
    """Return the assignment that most handed in. A column holds the marks of only one."""
    assignments = {s.assignment.name: s.assignment for s in found if s.assignment}
    counts = Counter(s.assignment.name for s in found if s.assignment).most_common(2)
    if len(counts) == 2 and counts[0][1] <= 2 * counts[1][1]:
        raise CourseError(
            f"The hand-ins are of {' and '.join(assignments)}. Say which of them goes into the"
            " gradebook: give ASSIGNMENT=name."
        )
    return assignments[counts[0][0]] if counts else None


def _lines(book: Gradebook, found: list[Submission]) -> dict[str, list[int]]:
    """Return each submission's lines, by its id."""
    by_user = defaultdict(list)
    for line, user in book.students().items():
        by_user[user].append(line)
    # In a download of Moodle's groups the numbers are the groups', and may equal a student's.
    groups = {book.cell(line, "group") for lines in by_user.values() for line in lines}
    matched = {}
    for each in found:
        assert each.origin
        users = [each.origin.user.casefold()]
        if book.platform == BLACKBOARD:
            parts = users[0].split("_")
            endings = ["_".join(parts[start:]) for start in range(1, len(parts))]
            users = [each.username.casefold()] if each.username.casefold() in endings else endings
            # A spreadsheet drops the leading zeros of a numeric username.
            users += [user.lstrip("0") for user in users if user.isdecimal()]
        lines = next((by_user[user] for user in users if user in by_user), None)
        if lines and not (each.origin.name and each.origin.name in groups):
            matched[each.id] = lines
    return matched
