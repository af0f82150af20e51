"""Read and write a CSV file that goes to and fro between this program and a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from coursetools import CourseError, write_whole
from coursetools.decoding import CODE_PAGES, decode

Row = dict[str, str]
KEY = "Id"
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d\d?)?")
# A spreadsheet would compute these, or drop some of their digits.
UNSAFE = re.compile(r"\s*[=+\-@]|[\t\r]|0\d+$|\d{12,}$")

# Opened in the wrong encoding, the file's byte-order mark becomes part of the first heading.
SWALLOWED_MARK = re.compile(r'^(?:\ufeff|ï»¿)"?([^"]*)"?$')


@dataclass
class Sheet:
    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    delimiter: str = ","
    decimal: str = "."
    warning: str = ""

    def show(self, value: float) -> str:
        """Write a number as the spreadsheet that last saved the file expects it."""
        return f"{value:g}".replace(".", self.decimal)


def number(text: str) -> float | None:
    text = text.strip().replace("−", "-")
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else None


def read(path: Path, known: Iterable[str], names: Iterable[str], encoding: str | None) -> Sheet:
    """Read the file, if there is one.

    `known` are the columns to recognise in any case. `names` are words expected in the file,
    by which one code page is told from another.
    """
    if not path.exists():
        return Sheet()
    text, warning = _decode(path, list(names), encoding)
    spelling = {column.casefold(): column for column in known}
    csv.field_size_limit(2**30)
    for delimiter in ",;\t|":
        lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
        for start, line in enumerate(lines):
            header = [_unguard(" ".join(SWALLOWED_MARK.sub(r"\1", cell).split())) for cell in line]
            header = [spelling.get(cell.casefold(), cell) for cell in header]
            if KEY in header and len(spelling.keys() & map(str.casefold, header)) > 2:
                # A title above the header is kept, as a row.
                body = [line for line in lines[:start] + lines[start + 1 :] if _has_content(line)]
                columns = _name_columns(path, header, body)
                rows = [
                    {c: _unguard(cell) for c, cell in zip(columns, line, strict=False) if c}
                    for line in body
                ]
                decimal = decimal_mark((cell for row in rows for cell in row.values()), delimiter)
                return Sheet(list(filter(None, columns)), rows, delimiter, decimal, warning)
    raise CourseError(
        f"{path} has no header row with the column {KEY}, so its marks cannot be matched to files."
        " It is unchanged. Save it as CSV with that column, restore it from backups/, or move it"
        " away to start afresh."
    )


def write(path: Path, sheet: Sheet, numeric: Iterable[str]) -> None:
    """Write the file, and first keep a copy of any different one that it replaces."""
    numeric = set(numeric)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=sheet.delimiter, quoting=csv.QUOTE_ALL)
    writer.writerow(map(_guard, sheet.columns))
    for row in sheet.rows:
        cells = ((column, row.get(column, "")) for column in sheet.columns)
        writer.writerow(
            cell if column in numeric and number(cell) is not None else _guard(cell)
            for column, cell in cells
        )
    content = text.getvalue().encode("utf-8-sig")
    if path.exists() and (old := path.read_bytes()) != content:
        write_whole(path.parent / "backups" / f"{datetime.now():%Y%m%d-%H%M%S-%f}.csv.bak", old)
    write_whole(path, content)


def _decode(path: Path, names: list[str], encoding: str | None) -> tuple[str, str]:
    data = path.read_bytes()
    pages = [encoding] if encoding else CODE_PAGES
    try:
        readings = {page: decode(data, page) for page in pages}
    except LookupError:
        raise CourseError(f"There is no encoding {encoding!r}. Try one such as cp1250.") from None
    except UnicodeDecodeError as error:
        raise CourseError(
            f"{path} is damaged: it is in {error.encoding}, but has a stray or missing byte. It is"
            " unchanged. Save it again as CSV UTF-8, or restore it from backups/."
        ) from None
    page = max(readings, key=lambda page: sum(name in readings[page][0] for name in names))
    text, guessed = readings[page]
    if not guessed or (encoding and guessed == "it"):
        return text, ""
    where = path.name if guessed == "it" else f"In {path.name}, {guessed}"
    return text, (
        f"{where} was not in Unicode, and was read as {page}. If accents in your comments look"
        " wrong, restore it from backups/ and give ENCODING=, or save it as CSV UTF-8."
    )


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """Follow the numbers in the file. Failing any, semicolons suggest decimal commas."""
    numbers = "".join(cell for cell in cells if number(cell) is not None)
    return max(",." if delimiter == ";" else ".,", key=numbers.count)


def _has_content(line: list[str]) -> bool:
    return any(cell.strip(" \t\x1a") for cell in line) and not line[0].startswith("sep=")


def _name_columns(path: Path, header: list[str], body: list[list[str]]) -> list[str]:
    columns = header + [""] * (max(map(len, body), default=0) - len(header))
    for place, column in enumerate(columns):
        if column and columns.count(column) > 1:
            raise CourseError(f"{path} has two columns named {column!r}. Rename one of them.")
        if not column and any(cell.strip() for line in body for cell in line[place : place + 1]):
            columns[place] = f"Column {place + 1}"
    return columns


def _guard(cell: str) -> str:
    return f"'{cell}" if UNSAFE.match(cell) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and UNSAFE.match(cell[1:]) else cell
