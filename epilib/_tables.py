"""Results that show themselves as a table: in Markdown in a notebook, and as text elsewhere."""

import re
import textwrap
from abc import ABC, abstractmethod
from typing import Any

_WIDTH = 88


class Tabulated(ABC):
    """A result with a title, rows under a header, and a note."""

    @abstractmethod
    def _table(self) -> tuple[str, list[list[str]], str]:
        """Return the title, the header followed by the rows, and the note, all as plain text."""

    def _text(self) -> str:
        title, rows, note = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines = [title, *body, *note.splitlines()]
        return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines)

    def __repr__(self) -> str:
        return self._text()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": self._text()}

    def _repr_markdown_(self) -> str:
        title, rows, note = self._table()
        body = markdown_table([list(map(_escaped, row)) for row in rows])
        sentences = " ".join(f"{_escaped(line)}." for line in note.splitlines())
        return f"**{_escaped(title)}**\n\n{body}\n\n{sentences}".strip()


def markdown_table(rows: list[list[str]]) -> str:
    """Lay out rows of Markdown, of which the first is the header."""
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _escaped(text: str) -> str:
    return re.sub(r"([\\_*|<$`\[])", r"\\\1", text)


def short(value: complex, digits: int = 6, size: float = 0) -> str:
    """Return a number, or a conjugate pair, to some digits. What is noise beside `size` is 0."""
    if abs(value) < 0.1 ** (digits + 2) * size:
        return "0"
    imaginary = f" ± {abs(value.imag):.{digits}g}i" if value.imag else ""
    return f"{value.real + 0.0:.{digits}g}{imaginary}"
