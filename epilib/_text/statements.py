"""Read model text as a list of flows and equations."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import sympy

from epilib._errors import ModelError
from epilib._text import hints
from epilib._text.expressions import KEYWORDS, RESERVED, ExpressionParser
from epilib._text.names import distinct_look_alikes, meant_name
from epilib._text.tokens import Line, Token, spell, tokenize

MAX_CHARACTERS = 500_000
MAX_STATEMENTS = 10_000

Kind = Literal["flow", "rate", "definition"]

_FORMS = "a flow (S -> I : rate), a rate of change (x' = ...) or a definition (x = ...)"


@dataclass(frozen=True)
class Statement:
    """A flow or an equation. A flow has two names, either of which may be None."""

    kind: Kind
    names: tuple[str | None, ...]
    expression: sympy.Expr
    line: Line
    tokens: tuple[Token, ...]

    @property
    def formula(self) -> str:
        """The text of the right-hand side."""
        return spell(self.tokens)

    @property
    def spelling(self) -> str:
        """The statement as one line, in its plain spelling."""
        if self.kind == "flow":
            head = f"{self.names[0] or ''} -> {self.names[1] or ''}".strip() + " :"
        else:
            head = f"{self.names[0]}' =" if self.kind == "rate" else f"{self.names[0]} ="
        return f"{head} {self.formula}"

    def contributions(self) -> list[tuple[str, int]]:
        """Return each state whose rate of change this adds to, with the sign."""
        signs = {"flow": (-1, 1), "rate": (1,), "definition": ()}[self.kind]
        return [(name, sign) for name, sign in zip(self.names, signs, strict=False) if name]


def parse(text: str) -> list[Statement]:
    """Return the statements of a model's text, or raise a `ModelError` that names the place."""
    rows = _joined([_with_d_apart(tokenize(line)) for line in _lines(text)])
    distinct = distinct_look_alikes(t.text for row in rows for t in row if t.kind == "name")
    used = [(row[0].line, _as_meant(row, distinct)) for row in rows]
    if not used:
        raise ModelError(f"the model is empty; each line should be {_FORMS}")
    heads = [_head(line, found) for line, found in used]

    kinds: dict[str, tuple[Kind, Line]] = {}
    for (line, _), (kind, names, _) in zip(used, heads, strict=True):
        for name in filter(None, names):
            if name in RESERVED:
                raise line.error(f"{name} has a fixed meaning; give the variable another name")
            if name in kinds and (kind, kinds[name][0]) != ("flow", "flow"):
                raise line.error(
                    f"{name} is already governed by line {kinds[name][1].number}; a variable has "
                    "either flows or one equation"
                )
            kinds.setdefault(name, (kind, line))

    statements = []
    for (line, found), (kind, names, start) in zip(used, heads, strict=True):
        expression = ExpressionParser(line, found[start:], kinds).parse()
        statements.append(Statement(kind, names, expression, line, tuple(found[start:-1])))
    return statements


def parse_formula(text: str, names: Collection[str]) -> sympy.Expr:
    """Return a formula that stands alone, with its names spelled as in `names`."""
    line = Line(1, " ".join(row.text for row in _lines(text)))
    return ExpressionParser(line, _as_meant(tokenize(line), names), ()).parse()


def _as_meant(tokens: list[Token], names: Collection[str]) -> list[Token]:
    return [
        token if token.text.isascii() else replace(token, text=meant_name(token.text, names))
        for token in tokens
    ]


def _with_d_apart(tokens: list[Token]) -> list[Token]:
    """Split the d from the dS of dS/dt, so that S is a name like any other."""
    words, first = [token.text for token in tokens[:7]], tokens[0]
    over_dt = words[1:3] == ["/", "dt"] or words[1:6] == ["(", "t", ")", "/", "dt"]
    if over_dt and first.text.startswith("d") and first.text[1:].isidentifier():
        return [replace(first, text="d"), replace(first, text=first.text[1:]), *tokens[1:]]
    return tokens


def _joined(rows: list[list[Token]]) -> list[list[Token]]:
    """Join each formula that runs on over several lines, and drop a comma that ends one."""
    joined: list[list[Token]] = []
    for row in rows:
        if joined and _continues(joined[-1][-2], row):
            joined[-1][-1:] = row
        elif len(row) > 1:
            joined.append(row)
    return [[*row[:-2], row[-1]] if row[-2].text == "," and row[:-2] else row for row in joined]


def _continues(last: Token, row: list[Token]) -> bool:
    if len(row) == 1 or any(token.text in ("=", ":", "->") for token in row):
        return False
    is_open = last.text in KEYWORDS or (last.kind == "operator" and last.text != ")")
    return is_open or row[0].text in {"+", "-", "*", "/", "**", ")", ",", *KEYWORDS}


def _lines(text: str) -> list[Line]:
    if not isinstance(text, str):
        raise ModelError(f"a model is written as text, not as {type(text).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"the model's text has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}"
        )
    numbered = enumerate((row.partition("#")[0] for row in text.splitlines()), start=1)
    lines = [Line(number, row) for number, row in numbered if row.strip()]
    if len(lines) > MAX_STATEMENTS:
        raise ModelError(f"the model has {len(lines):,} lines; the limit is {MAX_STATEMENTS:,}")
    return lines


def _head(line: Line, tokens: list[Token]) -> tuple[Kind, tuple[str | None, ...], int]:
    """Return a statement's kind, its names, and the token at which its expression starts."""
    words = [token.text for token in tokens]
    start = words.index("=") + 1 if "=" in words else 0
    # Papers write S(t) for S on the left of an equation.
    left = " ".join(words[:start]).replace(" ( t )", "").split()
    match left:
        case [name, "'", "="] | ["d", name, "/", "dt", "="] | ["d", "/", "dt", name, "="] if (
            name.isidentifier()
        ):
            return "rate", (name,), start
        case [name, "="] if name.isidentifier():
            return "definition", (name,), start
    shape = ["name" if token.kind == "name" else token.text for token in tokens[:4]]
    first = tokens[0].text
    match shape:
        case ["name", "->", "name", ":"]:
            if first == tokens[2].text:
                raise line.error(f"a flow from {first} to itself changes nothing")
            return "flow", (first, tokens[2].text), 4
        case ["name", "->", ":", *_]:
            return "flow", (first, None), 3
        case ["->", "name", ":", *_]:
            return "flow", (None, tokens[1].text), 3
        case ["->", ":", *_]:
            raise line.error("a flow needs a compartment on at least one side of its arrow")
    raise line.error(hints.for_head(words) or f"expected {_FORMS}")
