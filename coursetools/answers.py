"""Sort all that a student wrote into the answers to the written questions, and the rest."""

import ast
import io
import re
import tokenize
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace

from coursetools.assignments import INSTALL, NAME, Assignment

# Two words in a row, or a run of letters in a script that may have no spaces.
_WORDS = re.compile(r"[^\W\d_]{2,},? [^\W\d_]{2,}|[^\W\x00-\x7f]{3,}")


@dataclass
class Cell:
    """A cell of a submission. Its label is that of the released cell it came from, if any."""

    code: bool
    text: str
    label: str | None = None
    images: list[str] = field(default_factory=list)


@dataclass
class Work:
    cells: list[Cell]  # As handed in.
    answers: dict[str, list[Cell]]  # For each written question.
    prose: list[Cell]  # In no answer's place: text, and the comments and sentences in code.
    code: list[Cell]  # The code that is new or changed.
    doubtful: list[str]  # The questions that look unanswered, but may not be.

    def own(self) -> list[Cell]:
        """Return all that the student wrote."""
        return [*(c for answer in self.answers.values() for c in answer), *self.prose, *self.code]


def sort(cells: list[Cell], assignment: Assignment, attached: list[Cell]) -> Work:
    """`attached` stands for whatever came with the notebook."""
    released = assignment.released
    labels = list(released)
    written = [question.name for question in assignment.questions if question.written]
    headings = {labels[labels.index(name) - 1]: name for name in written}
    work = Work(cells, {name: [] for name in written}, list(attached), [], [])
    counts = Counter(cell.label for cell in cells)
    # A pasted cell keeps its label, so where a label is repeated only the place can tell.
    copied = {label for label in counts if label and counts[label] > 1}
    place: str | None = None  # The written question under which a cell stands.
    found = set()
    for cell in cells:
        label, given = cell.label, released.get(cell.label or "", "")
        untouched = cell.text.strip() == given.strip()
        homes = [place]
        if label in written:
            if label not in copied:
                homes.append(label)
                place = label
        elif label and (untouched or label not in copied):
            place, homes = headings.get(label), []
        found |= {place}
        text = _without_name(cell.text) if label == NAME else cell.text
        if not cell.code or untouched or label in written:
            text = text.replace(given.strip(), "")
        if not (text.strip() or cell.images):
            continue
        new = replace(cell, text=text.strip())
        if answered := set(filter(None, homes)):
            for name in answered:
                work.answers[name].append(new)
        elif cell.code:
            work.code.append(new)
            if remarks := _new_prose(cell.text, given, label):
                work.prose.append(Cell(False, remarks))
        else:
            work.prose.append(new)
    # One cell may answer two questions, and only a reader can tell. So may a cell of code.
    asked_for = {INSTALL, *(f"{question.name}-answer" for question in assignment.questions)}
    unasked = any(cell.label not in asked_for for cell in work.code)
    wrote = work.prose or unasked or any(work.answers.values())
    work.doubtful = [n for n in written if not work.answers[n] and (wrote or n not in found)]
    return work


def _without_name(text: str) -> str:
    """Return what follows the name, which stands beside its label or on the next line."""
    _, _, rest = re.sub(r"^\W*Name:\**", "", text).strip().partition("\n")
    return rest


def _new_prose(code: str, given: str, label: str | None) -> str:
    """Return the comments and sentences that code has gained, or all of it if it is not Python."""
    # The strings of the cell that installs epilib vary with the book's address.
    old, new = (_prose(text, strings=label != INSTALL) for text in (given, code))
    return "\n".join(text for text in dict.fromkeys(new) if text not in old).strip()


def _prose(code: str, strings: bool) -> list[str]:
    python = re.sub(r"(?m)^([ \t]*)[%!].*", r"\1pass", code)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(python)
        tokens = tokenize.generate_tokens(io.StringIO(python).readline)
        texts = [token.string for token in tokens if token.type == tokenize.COMMENT]
    except (SyntaxError, ValueError, RecursionError, MemoryError, tokenize.TokenError):
        return [code]
    for node in ast.walk(tree) if strings else []:
        match node:
            case ast.Expr(ast.Call(ast.Name(), shown)):  # Such as print("R = 3").
                texts += map(_string, shown)
            case ast.Expr(alone):
                texts.append(_string(alone))
            case _ if _WORDS.search(_string(node)):
                texts.append(_string(node))
    return [text.strip() for text in texts]


def _string(node: ast.AST) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
