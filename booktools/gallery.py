"""Every figure of the papers, under the paper's own number, found by the chapters' captions."""

import base64
import hashlib
import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nbformat import NotebookNode
from sphinx.util.osutil import relative_uri

from booktools import BookError
from booktools.scorecards import by_paper, link, marks
from booktools.verdicts import Row, natural
from epilib._claims.box import prose

_LABEL = re.compile(r"\*\*Figures? (\d+[a-z]?(?:(?:, | and )\d*[a-z]?)*)\.\*\*")


@dataclass(frozen=True)
class Figure:
    """One numbered figure, or lettered part of one, and the image that shows it."""

    docname: str
    number: str
    image: str
    description: str

    @property
    def anchor(self) -> str:
        return f"paper-figure-{self.number}"

    def is_judged_by(self, row: Row) -> bool:
        whole, part = _split(self.number)
        item = re.match(rf"Figures? {whole}([a-z]?)(?!\w)", row.item)
        return item is not None and (not part or item[1] in ("", part))


def gather(notebooks: Mapping[str, NotebookNode]) -> list[Figure]:
    """Return the figures in order, and note each one's anchor in the metadata of its cell."""
    figures: dict[tuple[str, str], Figure] = {}
    for docname, notebook in notebooks.items():
        for cell, caption in zip(notebook.cells, notebook.cells[1:], strict=False):
            if "caption" not in caption.metadata.get("tags", []):
                continue
            outputs = (output.get("data", {}) for output in cell.get("outputs", []))
            shown = next((data for data in outputs if "image/png" in data), None)
            for number in _numbers(caption.source):
                if shown is None:
                    raise BookError(f"{docname}: no image precedes the caption of Figure {number}.")
                # MyST-NB names an image's file after its contents.
                name = hashlib.sha256(base64.b64decode(shown["image/png"])).hexdigest()
                figure = Figure(docname, number, f"_images/{name}.png", shown["text/plain"])
                if figures.setdefault((docname, number), figure) is figure:
                    cell.metadata.setdefault("anchors", []).append(figure.anchor)
    return sorted(figures.values(), key=lambda figure: natural(figure.number))


def _numbers(caption: str) -> list[str]:
    """Read "Figures 8 and 11" as 8, 11, and "Figure 3b and c" as 3b, 3c."""
    numbers: list[str] = []
    if label := _LABEL.match(caption):
        for word in re.split(r", | and ", label[1]):
            numbers.append(word if word[0].isdigit() else _split(numbers[-1])[0] + word)
    return numbers


def _split(number: str) -> tuple[str, str]:
    return (number, "") if number.isdigit() else (number[:-1], number[-1])


def index(figures: Sequence[Figure], rows: Sequence[Row]) -> str:
    """Link to every figure's card, in a line for each paper."""
    lines = []
    for paper, own in by_paper(rows).items():
        links = " ".join(
            f'<a href="#{_card_id(figure)}" aria-label="Figure {figure.number}">{figure.number}</a>'
            for figure in figures
            if figure.docname == own[0].docname
        )
        lines.append(f"<dt>{prose(paper.title())}</dt><dd>{links or 'No numbered figures'}</dd>")
    return f'<dl class="gallery-index">{"".join(lines)}</dl>'


def cards(figures: Sequence[Figure], rows: Sequence[Row], page: str) -> dict[str, str]:
    """Show the figures of each paper that has some, under its name."""
    sections = {}
    for paper, own in by_paper(rows).items():
        if shown := [_card(f, own, page) for f in figures if f.docname == own[0].docname]:
            sections[paper.title()] = f'<div class="gallery">{"".join(shown)}</div>'
    return sections


def _card_id(figure: Figure) -> str:
    return f"{figure.docname.rpartition('/')[2]}-figure-{figure.number}"


def _card(figure: Figure, rows: Sequence[Row], page: str) -> str:
    if not (verdicts := list(filter(figure.is_judged_by, rows))):
        raise BookError(f"{figure.docname}: Figure {figure.number} has a caption but no verdict.")
    title = f"Figure {figure.number}"
    lines = "".join(
        f'<li><a href="{link(page, row.docname)}#{row.anchor}">{marks(row)}</a> '
        f"{'' if row.item == title else prose(row.item) + '. '}{prose(row.summary)}</li>"
        for row in verdicts
    )
    source, alt = relative_uri(f"{page}.html", figure.image), html.escape(figure.description)
    return (
        f'<div class="gallery-card" id="{_card_id(figure)}">'
        f'<a href="{link(page, figure.docname)}#{figure.anchor}"><strong>{title}</strong>'
        f'<img src="{source}" alt="{alt.replace(chr(10), " ")}" loading="lazy"></a>'
        f"<ul>{lines}</ul></div>"
    )
