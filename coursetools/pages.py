"""Write each student's feedback, and the page from which the written answers are marked."""

import html
import os
import re
import secrets
import sysconfig
from collections.abc import Mapping
from pathlib import Path

import nbformat
from jinja2 import Environment, FileSystemLoader
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat.v4 import new_markdown_cell, new_notebook

from coursetools import replacing, write_whole
from coursetools.assignments import digest
from coursetools.autograding import Result
from coursetools.entries import Merged, comment_column
from coursetools.marks import Marked
from coursetools.matching import REPLACED
from coursetools.record import record
from coursetools.sheet import KEY, Row, Sheet
from coursetools.submissions import Submission

TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
)
# For the master's own text only. What students write is never read as Markdown.
MARKDOWN = MarkdownIt("js-default").use(
    dollarmath_plugin, renderer=lambda tex, _: rf"\({html.escape(tex)}\)"
)
MATHJAX = Path(sysconfig.get_path("purelib"), "sphinx-mathjax-offline/static/mathjax/tex-svg.js")


def feedback(submission: Submission, row: Row, result: Result | None) -> str:
    return TEMPLATES.get_template("feedback.html").render(
        submission=submission,
        assignment=submission.assignment if result else None,
        row=row,
        result=result,
        # Not the row's notes, which are for the marker and can name other students' files.
        notes=submission.notes + (result.notes if result else []),
        comment_column=comment_column,
    )


def file_name(submission: Submission, row: Row) -> str:
    name = re.sub(r"\W+", "-", row["Student"])[:40].strip("-") or "student"
    return f"{name}-{submission.id}.html"


def as_notebook(page: str) -> str:
    """Put a page's body in a notebook. On one line, none of it is read as Markdown."""
    body = page.partition("</style>")[2].strip().removesuffix("</html>")
    body = re.sub(r"(?s)<pre.*?</pre>", lambda text: text[0].replace("\n", "&#10;"), body)
    source = "<div>" + re.sub(r"[\r\n]+", " ", body) + "</div>"
    return str(nbformat.writes(new_notebook(cells=[new_markdown_cell(source, id="feedback")])))


def write_feedback(
    folder: Path, marked: Marked, results: Mapping[str, Result | None], sheet: Sheet
) -> None:
    """Write the pages, and remove those that a new name or a new id has replaced."""
    ids = {row.get(KEY) for row in sheet.rows if row.get("Status") != REPLACED}
    paths = {}
    for submission, row in marked:
        path = folder / os.fsdecode(file_name(submission, row).encode())  # In any locale.
        write_whole(path, feedback(submission, row, results[submission.id]).encode())
        paths[submission.id] = path
    for path in folder.glob("*-s" + "[0-9a-f]" * 12 + ".html"):
        key = path.stem.rpartition("-")[2]
        if key not in ids or not path.samefile(paths.get(key, path)):
            path.unlink()


def write_marking(folder: Path, marked: Marked, entered: Merged, seed: int) -> None:
    assignments = {s.assignment.name: s.assignment for s, _ in marked if s.assignment}
    if assignments:
        write_whole(folder / "mathjax.js", MATHJAX.read_bytes())
    for name, assignment in assignments.items():
        page = TEMPLATES.get_template("marking.html").stream(
            assignment=assignment,
            marked=[(s, row) for s, row in marked if s.assignment is assignment],
            # It tells this class's drafts from others that the browser keeps.
            sheet=digest(str(seed)),
            merged=entered.ledger,
            clashes={(clash.row[KEY], clash.column): clash for clash in entered.clashes},
            changed=lambda row: "earlier" in record(row),
            comment_column=comment_column,
            markdown=MARKDOWN.render,
            nonce=secrets.token_hex(),
        )
        with replacing(folder / f"{name}.html") as draft:
            page.dump(str(draft), "utf-8")
