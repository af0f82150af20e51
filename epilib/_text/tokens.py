"""Split a line of model text into tokens, reading pasted typography as its plain spelling."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from epilib._errors import ModelError
from epilib._text import hints
from epilib._text.names import plain_name, written_name

_TYPOGRAPHY = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("→⟶⇒⟹➔", "->"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("′’ʹ´", "'"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("[{", "("),
    **dict.fromkeys("]}", ")"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "^": "**",
}
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+|\\\s*$)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
    | (?P<power>⁻?[{_SUPERSCRIPTS[1:]}]+)
    | (?P<name>[^\W\d{_SUPERSCRIPTS}ʹ](?:[^\W{_SUPERSCRIPTS}ʹ]|[\u0300-\u036f])*)
    | (?P<arrow>[-−–—]+>)
    | (?P<operator>\*\*|<=|>=|[-+*/(),:='<>{re.escape("".join(_TYPOGRAPHY))}])""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Line:
    """One line of model text, without its comment."""

    number: int
    text: str

    def quoted(self, message: str, column: int | None = None) -> str:
        """Return a message above this line, with a caret under the column."""
        if column is None:
            shown = self.text.strip()
            shown = shown if len(shown) <= 100 else shown[:100] + " ..."
            return f"line {self.number}: {message}\n    {shown}"
        start = max(column - 60, len(self.text) - len(self.text.lstrip()))
        shown = re.sub(r"\s", " ", self.text[start : column + 40])
        caret = " " * (column - start) + "^"
        return f"line {self.number}, column {column + 1}: {message}\n    {shown}\n    {caret}"

    def error(self, message: str, column: int | None = None) -> ModelError:
        """Return an error that quotes this line."""
        return ModelError(self.quoted(message, column))


@dataclass(frozen=True)
class Token:
    """A number, name or operator in its plain spelling, or the end of the line."""

    kind: str
    text: str
    line: Line
    column: int

    def error(self, message: str) -> ModelError:
        """Return an error that points at this token."""
        return self.line.error(message, self.column)


def tokenize(line: Line) -> list[Token]:
    """Return the tokens of a line. The last one has the kind ``end``."""
    tokens = []
    column = 0
    while column < len(line.text):
        match = _TOKEN.match(line.text, column)
        if match is None:
            stray = line.text[column]
            raise line.error(
                f"{stray!r} has no meaning in a model; {hints.for_character(stray)}", column
            )
        text, found = match.group(), []
        if match.lastgroup == "name":
            if not plain_name(text).isidentifier():
                raise line.error(f"{text!r} is no name; use letters, digits and _", column)
            found = [("name", written_name(text))]
        elif match.lastgroup == "power":
            found = [("operator", "**"), *[("operator", "-")] * text.startswith("⁻")]
            found.append(("number", plain_name(text.lstrip("⁻"))))
        elif match.lastgroup == "arrow":
            found = [("operator", "->")]
        elif match.lastgroup != "space":
            found = [(str(match.lastgroup), "".join(_TYPOGRAPHY.get(each, each) for each in text))]
        tokens += [Token(kind, plain, line, column) for kind, plain in found]
        column = match.end()
    return [*tokens, Token("end", "", line, len(line.text.rstrip()))]


def spell(tokens: Iterable[Token]) -> str:
    """Return a formula as one tidy line that tokenizes to the same tokens."""
    spaced = {"+", "-", "<", ">", "<=", ">=", "if", "else", "and", "or"}
    pieces = []
    operand_ended = False
    for token in tokens:
        sign = token.text in "+-" and not operand_ended
        if token.text in spaced and not sign:
            pieces.append(f" {token.text} ")
        else:
            pieces.append(", " if token.text == "," else token.text)
        operand_ended = token.text == ")" or (token.kind != "operator" and token.text not in spaced)
    return " ".join("".join(pieces).split())
