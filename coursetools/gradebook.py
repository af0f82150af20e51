"""Read a learning platform's export, and change single cells of it, leaving every other byte."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from coursetools import CourseError
from coursetools.decoding import CODE_PAGES, unicode_form
from coursetools.platforms import BLACKBOARD, CANVAS, MOODLE
from coursetools.sheet import decimal_mark, number

LARGEST = 50 * 2**20
# The heading of the students' ids, and the form of a heading over marks.
_LAYOUTS = {
    MOODLE: ("identifier", re.compile(r"(?i)(?P<title>grade)")),
    BLACKBOARD: ("username", re.compile(r"(?P<title>.*?) ?(\[(?!.*up to).*\] ?)?\|(?P<id>\d+)")),
    CANVAS: (
        "id",
        re.compile(
            r"(?!.*(Current|Final|Override) (Score|Points|Grade) \()(?P<title>.*) \((?P<id>\d+)\)"
        ),
    ),
}
_NAMES = ("student", "full name", "firstname", "lastname", "first name", "last name")


@dataclass
class Gradebook:
    """Lines are lists of cells as they stand in the file, quotes and all."""

    path: Path
    platform: str
    lines: list[list[str]]
    endings: list[str]
    header: int
    delimiter: str
    encoding: str
    opening: str  # Any byte-order mark.
    target: int = -1

    @cached_property
    def headings(self) -> list[str]:
        return [_text(cell) for cell in self.lines[self.header]]

    @property
    def column(self) -> str:
        return self.headings[self.target]

    def cell(self, line: int, heading: str | None = None) -> str:
        """Return the text under a heading, or else in the column for the marks."""
        folded = [text.casefold() for text in self.headings]
        if heading and heading not in folded:
            return ""
        place = folded.index(heading) if heading else self.target
        return "".join(map(_text, self.lines[line][place : place + 1]))

    def students(self) -> dict[int, str]:
        """Return the platform's id on each line that has one."""
        heading = _LAYOUTS[self.platform][0]
        cells = {n: self.cell(n, heading) for n in range(self.header + 1, len(self.lines))}
        ids = {
            n: _user(self.platform, cell) for n, cell in cells.items() if cell.casefold() != heading
        }
        return {n: user for n, user in ids.items() if user}

    def name(self, line: int) -> str:
        name = " ".join(filter(None, (self.cell(line, heading) for heading in _NAMES)))
        return f"{name} ({self.cell(line, _LAYOUTS[self.platform][0])})".strip()

    def out_of(self) -> float | None:
        return number(self._maximum())

    def decimal(self) -> str:
        cells = [self._maximum(), *map(self.cell, self.students())]
        marks = [
            n for n, text in enumerate(self.headings) if _LAYOUTS[self.platform][1].fullmatch(text)
        ]
        cells += [_text(line[n]) for line in self.lines for n in marks if n < len(line)]
        return decimal_mark(cells, self.delimiter)

    def fill(self, line: int, text: str) -> None:
        cells = self.lines[line]
        cells += [""] * (self.target + 1 - len(cells))
        quoted = cells[self.target].startswith('"') or self.delimiter in text
        cells[self.target] = f'"{text}"' if quoted else text

    def content(self) -> bytes:
        lines = (
            self.delimiter.join(cells) + end
            for cells, end in zip(self.lines, self.endings, strict=True)
        )
        return (self.opening + "".join(lines)).encode(self.encoding, "surrogateescape")

    def choose(self, wanted: str | None, titles: set[str]) -> None:
        """Take the column that is `wanted`, or the only one, or one with such a title."""
        form, headings = _LAYOUTS[self.platform][1], self.headings
        offered = {n: match for n, text in enumerate(headings) if (match := form.fullmatch(text))}
        named = {n: set(map(_fold, m.groupdict("").values())) for n, m in offered.items()}
        if wanted:
            word = _fold(wanted)
            taken = {_LAYOUTS[self.platform][0], *_NAMES}
            fitting = (
                [n for n, text in enumerate(headings) if _fold(text) == word and word not in taken]
                or [n for n in offered if word in named[n]]
                or [n for n in offered if word in _fold(headings[n])]
            )
        else:
            fitting = [n for n in offered if named[n] & set(map(_fold, titles))] or list(offered)
        if len(fitting) != 1:
            choices = "".join(
                f"\n  {headings[n]}" for n in fitting or offered or range(len(headings))
            )
            fault = "more than one column" if fitting else "no column"
            raise CourseError(
                f"{self.path} has {fault} for {repr(wanted) if wanted else 'marks'}. Give COLUMN="
                f" with one of these, or with a part that only it has:{choices}"
            )
        self.target = fitting[0]

    def _maximum(self) -> str:
        if self.platform == BLACKBOARD:
            match = re.search(r"\[[^\[\]\d]*([\d.,]+)[^\[\]]*\] ?\|", self.column)
            return match[1] if match else ""
        lines = range(self.header + 1, len(self.lines))
        if self.platform == MOODLE:
            return next(filter(number, (self.cell(n, "maximum grade") for n in lines)), "")
        points = (n for n in lines if "points possible" in _fold(" ".join(self.lines[n])))
        return next(map(self.cell, points), "")


def read(path: Path) -> Gradebook:
    if not path.is_file() or path.stat().st_size > LARGEST:
        raise CourseError(f"The gradebook {path} is missing, or is over {LARGEST // 2**20} MB.")
    data = path.read_bytes()
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise CourseError(f"{path} is a spreadsheet or a zip. Give the platform's export as CSV.")
    encoding = unicode_form(data)
    try:
        # Bytes of a code page pass through as they are, so it need not be known.
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise CourseError(f"{path} is damaged or cut short. Export it again.") from None
    body = text.lstrip("\ufeff")
    for delimiter in ",;\t|":
        split = list(_split(body, delimiter))
        for header, (cells, _) in enumerate(split[:20]):
            if platform := _platform({_fold(_text(cell)) for cell in cells}):
                lines, endings = [line for line, _ in split], [end for _, end in split]
                opening = text.removesuffix(body)
                book = Gradebook(
                    path, platform, lines, endings, header, delimiter, encoding, opening
                )
                _check_shape(book)
                return book
    raise CourseError(
        f"{path} is not a gradebook that is known here. Its headings must include Student and ID"
        " (Canvas), Identifier (Moodle) or Username (Blackboard): export it in English."
    )


def _platform(headings: set[str]) -> str | None:
    if len(headings) < 2:
        return None
    if "id" in headings and headings & {"student", "lastname"}:
        return CANVAS
    return next((name for name in (MOODLE, BLACKBOARD) if _LAYOUTS[name][0] in headings), None)


def _check_shape(book: Gradebook) -> None:
    """A lost quote shifts cells, and a mark would then land in another column."""
    width = len(book.headings)
    for count, cells in enumerate(book.lines[book.header :], book.header + 1):
        unclosed = any(cell.startswith('"') and not cell.rstrip().endswith('"') for cell in cells)
        if unclosed or any(map(_text, cells[width:])):
            raise CourseError(
                f"Row {count} of {book.path} has an unclosed quote, or more cells than there are"
                " headings. Export it again."
            )


def _split(text: str, delimiter: str) -> Iterator[tuple[list[str], str]]:
    """Yield each line's cells and its ending. The csv module would forget how they were quoted."""
    plain = f"[^{delimiter}\r\n]*"
    cell = re.compile(f'( *"(?:[^"]|"")*+"{plain}|{plain})([{delimiter}]|\r*\n|\r|\\Z)')
    cells = []
    for match in cell.finditer(text):
        cells.append(match[1])
        if match[2] != delimiter:
            yield cells, match[2]
            cells = []


def _text(cell: str) -> str:
    if (cell := cell.strip()).startswith('"'):
        cell = cell[1:].removesuffix('"').replace('""', '"')
    data = cell.encode(errors="surrogateescape")
    try:
        cell = data.decode()
    except UnicodeDecodeError:
        cell = data.decode(CODE_PAGES[0], errors="replace")
    cell = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
    return " ".join(cell.strip("\x1a\ufeff").split())


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _user(platform: str, cell: str) -> str:
    """Undo what a spreadsheet does to a number, such as 4103.0, 4,103 or '4103."""
    cell = re.sub(r"""^'|^="(.*)"$""", r"\1", cell)
    if platform == BLACKBOARD:
        return cell.casefold()
    digits = re.fullmatch(r"\D*0*(\d+)", re.sub(r"[.,]00?$|[,.' ](?=\d{3})", "", cell))
    return digits[1] if digits else ""
