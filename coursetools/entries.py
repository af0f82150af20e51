"""Merge the marks and comments that markers saved from the marking page.

An entry is one marker's latest word on one cell of the sheet. It is entered only over what that
marker saw there. Otherwise it is a clash, which lasts until a person settles it. A ledger of the
entries met so far keeps an old file from undoing what was typed since. Merges are numbered, in the
ledger and in each row, so that a sheet that has gone back to an older state gets its entries again.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from coursetools import CourseError, marks, write_whole
from coursetools.assignments import Assignment
from coursetools.decoding import decode
from coursetools.inbox import printable
from coursetools.matching import key_of
from coursetools.record import amend, doubt, record
from coursetools.sheet import Row, Sheet, number

FORMAT = 1
LEDGER = ".entries"


@dataclass
class Entry:
    key: str  # New at every change in the page.
    browser: str
    time: float
    id: str
    contents: str  # The digest of the file that the marker read.
    column: str
    value: str
    was: str
    settles: list[str]  # The keys of the clashing entries that the marker was shown.
    marker: str = ""
    done: bool = False
    against: str | None = None  # What the sheet held when this clashed.
    merge: int = 0  # The number of the last merge that dealt with this.


@dataclass
class Clash:
    row: Row
    column: str
    entries: list[Entry]

    def __str__(self) -> str:
        said = [f"{entry.marker} gives {entry.value[:200]!r}" for entry in self.entries]
        if held := self.entries[0].against:
            said.append(f"marks.csv has {held[:200]!r}")
        return f"Clash on {self.column}: {', '.join(said)}."


@dataclass
class Merged:
    ledger: dict[str, Entry]
    clashes: list[Clash] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # For the report.

    def hold(self, marked: marks.Marked) -> None:
        """Keep each row with a clash from counting as finished."""
        current = {id(row) for _, row in marked}
        for clash in (clash for clash in self.clashes if id(clash.row) in current):
            marks.add_note(clash.row, str(clash))
            if clash.row["Status"] == marks.COMPLETE:
                clash.row["Status"] = f"to mark: {clash.column}"

    def save(self, out: Path) -> None:
        if self.ledger:
            stored = {"format": FORMAT, "entries": list(map(asdict, self.ledger.values()))}
            write_whole(out / LEDGER, json.dumps(stored).encode())


def comment_column(question: str) -> str:
    return f"{question} comment"


def columns(assignments: Iterable[Assignment]) -> list[str]:
    names = (q.name for assignment in assignments for q in assignment.questions if q.written)
    return [column for name in names for column in (name, comment_column(name))]


def merge(sheet: Sheet, out: Path, allowed: list[str]) -> Merged:
    """Enter in the sheet what is new in the files under `out`, in the `allowed` columns."""
    merged = Merged({})
    # A ledger without its sheet is of no use: the marker has started afresh.
    known = [out / LEDGER] if sheet.rows and (out / LEDGER).exists() else []
    for path in [*known, *sorted(out.glob("marking/*.json")), *sorted(out.glob("*.json"))]:
        try:
            for entry in _read(path):
                merged.ledger.setdefault(entry.key, entry)
        except (ValueError, TypeError, KeyError, RecursionError):
            merged.lines.append(
                f"{path} is damaged, or not from the marking page, and was not used."
            )
    by_id = {key_of(row): row for row in sheet.rows}
    by_contents = defaultdict(list)
    for row in sheet.rows:
        by_contents[record(row).get("file")].append(row)
    cells: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    lost = []
    for entry in sorted(merged.ledger.values(), key=lambda entry: entry.time):
        same = by_contents[entry.contents]  # A renamed file has a new id.
        home = by_id.get(entry.id) or (same[0] if len(same) == 1 else None)
        if home and entry.column in allowed:
            cells[key_of(home), entry.column].append(entry)
        elif not entry.done:
            lost.append(entry)
    reached = {key: number(record(row).get("merge", "")) or 0 for key, row in by_id.items()}
    count, entered = 1 + int(max(reached.values(), default=0)), 0
    for (key, column), cell in cells.items():
        for entry in (entry for entry in cell if entry.merge > reached[key]):
            entry.done, entry.against = False, None
        before = [(entry.done, entry.against) for entry in cell]
        entered += _settle(sheet, by_id[key], column, cell, merged)
        for entry, state in zip(cell, before, strict=True):
            if (entry.done, entry.against) != state:
                entry.merge = count
                amend(by_id[key], "merge", str(count))
    if entered:
        merged.lines.append(f"Marks and comments entered from the marking page: {entered}.")
    if lost:
        markers = ", ".join(dict.fromkeys(entry.marker for entry in lost))
        merged.lines.append(
            f"Entries that match no row of these marks: {len(lost)}, from {markers}."
        )
    for entry in lost:
        del merged.ledger[entry.key]
    return merged


def _read(path: Path) -> list[Entry]:
    stored = json.loads(decode(path.read_bytes())[0])
    if stored["format"] > FORMAT:
        raise CourseError(f"{path} was written by a later release. Mark with that release.")
    entries = [Entry(**fields) for fields in stored["entries"]]
    for entry in entries:
        texts = entry.key, entry.browser, entry.id, entry.contents, entry.column, entry.was
        if not all(isinstance(text, str) for text in (*texts, entry.value, *entry.settles)):
            raise TypeError
        entry.time, entry.merge = float(entry.time), int(entry.merge)
        entry.value = entry.value.encode(errors="replace").decode().strip()
        entry.marker = printable(entry.marker or str(stored.get("marker") or path.name))
    return entries


def _plain(text: str) -> str | float:
    value = number(text)
    return " ".join(text.split()) if value is None else value


def _settle(sheet: Sheet, row: Row, column: str, entries: list[Entry], merged: Merged) -> bool:
    """Deal with one cell's entries, which are in order of time. Tell whether the cell changed."""
    cell = row.get(column, "")
    own = {entry.browser: entry.value for entry in entries if entry.done and entry.against is None}
    latest = {entry.browser: entry for entry in entries}
    settled = {key for entry in entries for key in entry.settles}
    for entry in entries:
        typed_since = entry.against is not None and _plain(entry.against) != _plain(cell)
        if not entry.done and (
            typed_since or entry.key in settled or latest[entry.browser] is not entry
        ):
            entry.done, entry.against = True, cell
    if not (waiting := [entry for entry in entries if not entry.done]):
        return False
    agreed = len({_plain(entry.value) for entry in waiting}) == 1
    value = waiting[0].value
    seen = {text for entry in waiting for text in (entry.was, own.get(entry.browser, ""))}
    if not (agreed and _plain(cell) in map(_plain, {"", value, *seen})):
        for entry in waiting:
            entry.against = cell
        merged.clashes.append(Clash(row, column, waiting))
        return False
    for entry in waiting:
        entry.done, entry.against = True, None
    if _plain(cell) == _plain(value):
        return False
    if column not in sheet.columns:
        after = sheet.columns.index("Comment") if "Comment" in sheet.columns else len(sheet.columns)
        sheet.columns.insert(after, column)
    mark = None if column.endswith(comment_column("")) else number(value)
    row[column] = value if mark is None else sheet.show(mark)
    if waiting[0].contents != record(row).get("file"):
        doubt(row)
    return True
