"""What the book makes of cell tags. JupyterLab ignores them, and shows the plain cells."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, groupby

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from booktools import BookError, gallery, scorecards
from booktools.verdicts import Row

_LEAD_IN = re.compile(r"\A\s*\*\*Solution\b[^*]*\*\*[.:]?\s*")
_HEADING = re.compile(r"^(#+) +(.+)$", re.MULTILINE)
_UNLABELLED = re.compile(r"^```+\{prf:(?!proof)\w+\}.*\n(?!(?::.*\n)*:label:)", re.MULTILINE)
_FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)


# JupyterLab would number every displayed equation, beside the numbers that the paper gives them.
NO_NUMBERING = "---\nnumbering: {equation: false}\n\n---\n\n"


def stop_numbering(notebook: NotebookNode) -> None:
    """Give a notebook with displayed equations the front matter that the book later drops."""
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    if any("$$" in cell.source or "\\begin" in cell.source for cell in prose):
        first = notebook.cells[0]
        if first is prose[0] and not first.source.startswith("---"):
            first.source = NO_NUMBERING + first.source


def title(notebook: NotebookNode) -> str:
    """Return the notebook's first heading."""
    headings = (heading for cell in notebook.cells for heading in _headings(cell))
    return next(headings, "")


@dataclass(frozen=True)
class Contents:
    """What a page may show of the whole book."""

    rows: Sequence[Row] = ()
    figures: Sequence[gallery.Figure] = ()
    titles: Mapping[str, str] = field(default_factory=dict)


def expand(notebook: NotebookNode, page: str, book: Contents) -> NotebookNode:
    """Return a copy with its solutions folded, its captions marked and its verdicts listed."""
    notebook = copy.deepcopy(notebook)
    for first in notebook.cells[:1]:
        first.source = first.source.removeprefix(NO_NUMBERING)
    cells: list[NotebookNode] = []
    for is_solution, group in groupby(notebook.cells, lambda cell: "solution" in _tags(cell)):
        run = [new for cell in group for new in _expand_cell(cell, page, book)]
        cells += _drop_down(run, page) if is_solution else run
    notebook.cells = cells
    # New cells have ids, which older versions of the format do not allow.
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    for index, cell in enumerate(cells):
        cell.id = f"cell-{index}"
    _label_theorems(cells, page)
    return notebook


def _label_theorems(cells: Sequence[NotebookNode], page: str) -> None:
    """sphinx-proof makes up the same labels on every page, and then finds them duplicated."""
    labels = (f":label: {page.replace('/', '-')}-statement-{n}\n" for n in count(1))
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _UNLABELLED.sub(lambda opening: opening[0] + next(labels), cell.source)


def _expand_cell(cell: NotebookNode, page: str, book: Contents) -> Iterator[NotebookNode]:
    tags, rows = _tags(cell), book.rows
    if anchors := cell.metadata.pop("anchors", []):
        yield _html("".join(f'<span id="{anchor}"></span>' for anchor in anchors))
    if "caption" in tags:
        yield from (_html('<div class="figure-caption">'), cell, _html("</div>"))
    else:
        yield cell
    if "verdict-summary" in tags:
        if not (own := [row for row in rows if row.docname == page]):
            raise BookError(f"{page} has a verdict-summary tag, but records no verdict.")
        yield _html(scorecards.chapter_summary(own, page))
    if "scorecard" in tags:
        yield _html(scorecards.main_results_by_paper(rows, page, book.titles))
    if "full-scorecard" in tags:
        yield from _sections(scorecards.full_scorecard(rows, page))
    if "gallery" in tags:
        yield _html(gallery.index(book.figures, rows))
        yield from _sections(gallery.cards(book.figures, rows, page))


def _sections(bodies: Mapping[str, str]) -> Iterator[NotebookNode]:
    for heading, markup in bodies.items():
        yield from (new_markdown_cell(f"## {heading}"), _html(markup))


def _drop_down(cells: list[NotebookNode], page: str) -> list[NotebookNode]:
    if headings := [heading for cell in cells for heading in _headings(cell)]:
        raise BookError(f"{page}: the heading '{headings[0]}' is inside a solution. Use bold text.")
    # The word that announces a solution in JupyterLab would only repeat the drop-down's title.
    cells[0].source = _LEAD_IN.sub("", cells[0].source)
    opening = '<details class="worked-solution"><summary>Solution</summary><div>'
    return [_html(opening), *cells, _html("</div></details>")]


def _headings(cell: NotebookNode) -> list[str]:
    text = _FENCED.sub("", cell.source) if cell.cell_type == "markdown" else ""
    return [words.strip() for _, words in _HEADING.findall(text)]


def _tags(cell: NotebookNode) -> list[str]:
    return list(cell.metadata.get("tags", []))


def _html(markup: str) -> NotebookNode:
    cell: NotebookNode = new_markdown_cell(f"``````{{raw}} html\n{markup}\n``````")
    return cell
