"""The verdicts as HTML: a chapter's summary, each paper's main results, and the whole list."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from sphinx.util.osutil import relative_uri

from booktools.verdicts import Row
from epilib._claims.box import CERTIFIED, COLOURS, as_a_series, badge, instead_title, prose

_OUTCOMES = {
    "supported": "Holds in every case that we tried",
    "corrected": "Holds after a repair",
    "refuted": "False as printed",
    "unchecked": "Not checked",
}


def chapter_summary(rows: Sequence[Row], page: str) -> str:
    """Lead with the main results, and fold the smaller claims away."""
    rest = [row for row in rows if not row.main]
    refuted, corrected = ([r for r in rest if r.verdict == w] for w in ("refuted", "corrected"))
    sound = [row for row in rest if row not in refuted + corrected]
    parts = [
        _main_results(rows, page, with_repairs=True),
        _folded("Other statements that are false as printed", refuted, page),
        _folded("Statements and proofs that need a repair", corrected, page),
        _folded("Figures, equations and other results", sound, page),
    ]
    return f'<div class="verdict-summary">{"".join(parts)}</div>'


def main_results_by_paper(rows: Sequence[Row], page: str, titles: Mapping[str, str]) -> str:
    """List each paper's main results, under a link to its chapter."""
    papers = "".join(
        f'<div class="scorecard-paper"><a href="{link(page, own[0].docname)}">'
        f"{prose(titles[own[0].docname])}</a> <small>{prose(paper.title())}</small>"
        f"{_main_results(own, page)}</div>"
        for paper, own in by_paper(rows).items()
    )
    return f'<div class="scorecard">{papers}</div>'


def full_scorecard(rows: Sequence[Row], page: str) -> dict[str, str]:
    """List every verdict, under the name of its paper. The main results come first."""
    listings = {
        paper.title(): _listing(sorted(own, key=lambda row: not row.main), page) + _tally(own)
        for paper, own in by_paper(rows).items()
    }
    return {name: f'<div class="verdict-summary">{text}</div>' for name, text in listings.items()}


def by_paper(rows: Iterable[Row]) -> dict[str, list[Row]]:
    papers: dict[str, list[Row]] = {}
    for row in rows:
        papers.setdefault(row.paper, []).append(row)
    return papers


def link(page: str, docname: str) -> str:
    return relative_uri(f"{page}.html", f"{docname}.html")


def marks(row: Row) -> str:
    return f'<span class="verdict-marks">{badge(row.verdict)}{CERTIFIED * row.certified}</span>'


def _folded(title: str, rows: Sequence[Row], page: str) -> str:
    return f"<details><summary>{title}</summary>{_listing(rows, page)}</details>" if rows else ""


def _links(rows: Sequence[Row], page: str) -> str:
    labels = as_a_series([row.item for row in rows])
    return ", ".join(
        f'<a href="{link(page, row.docname)}#{row.anchor}">{prose(label)}</a>'
        for row, label in zip(rows, labels, strict=True)
    )


def _tally(rows: Sequence[Row]) -> str:
    counts = Counter(row.verdict for row in rows)
    words = ", ".join(f"{counts[word]} {word}" for word in COLOURS if counts[word])
    certified = sum(row.certified for row in rows)
    return f'<p class="tally">In all: {words}. Certified: {certified}.</p>'


def _instead(row: Row) -> str:
    return f" <em>{instead_title(row.verdict)}:</em> {prose(row.instead)}" if row.instead else ""


def _lines(rows: Iterable[Row]) -> list[list[Row]]:
    """Group the items that share a verdict and its words."""
    lines: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        key = row.verdict, row.summary, row.instead, row.main, row.certified
        lines.setdefault(key, []).append(row)
    return list(lines.values())


def _as_list(entries: Iterable[tuple[Row, str]]) -> str:
    items = "".join(f"<li>{marks(row)}<div>{text}</div></li>" for row, text in entries)
    return f'<ul class="verdict-list">{items}</ul>' if items else ""


def _main_results(rows: Sequence[Row], page: str, with_repairs: bool = False) -> str:
    entries = []
    for line in _lines(sorted((row for row in rows if row.main), key=lambda row: row.place)):
        row = line[0]
        outcome = f"<strong>{_OUTCOMES.get(row.verdict, 'Holds')}</strong> ({_links(line, page)})."
        statement = prose(str(row.main).rstrip(".") + ".")
        entries.append((row, f"{statement} {outcome}{_instead(row) * with_repairs}"))
    return _as_list(entries)


def _listing(rows: Sequence[Row], page: str) -> str:
    return _as_list(
        (line[0], f"{_links(line, page)}. {prose(line[0].summary)}{_instead(line[0])}")
        for line in _lines(rows)
    )
