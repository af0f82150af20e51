"""How a verdict looks. Styles are inline, because JupyterLab has none of the book's."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass

from epilib._claims.evidence import Evidence

# Each is dark enough for white lettering and light enough to show on a dark page.
COLOURS = {
    "reproduced": "#1b7f4b",
    "redrawn": "#0f7b8a",
    "proved": "#2563b8",
    "supported": "#7352b5",
    "restored": "#5a7a2b",
    "corrected": "#a85d00",
    "refuted": "#c4302b",
    "unchecked": "#686f78",
}

CERTIFIED = (
    '<span class="verdict-certified" title="Decided by exact algebra or by an enclosure" '
    'style="border: 1px solid; border-radius: 10px; padding: 1px 7px; margin-right: 4px; '
    'font-size: 80%; font-weight: 600; white-space: nowrap">certified</span>'
)

_MATH = re.compile(r"(?<!\\)\$([^$]+)\$")


@dataclass(frozen=True)
class Verdict:
    """One verdict, on one or more items of a paper."""

    paper: str
    items: tuple[str, ...]
    verdict: str
    summary: str
    evidence: tuple[Evidence, ...]
    instead: str | None = None
    sample: str | None = None
    main: str | None = None
    using: str | None = None
    decisive: tuple[Evidence, ...] = ()

    @property
    def certified(self) -> bool:
        return bool(self.decisive)

    @property
    def witnessed(self) -> bool:
        """Whether a check in floating point is among the evidence."""
        return not all(check.rigorous for check in self.evidence)

    def checks(self) -> list[tuple[Evidence, str]]:
        marked = [(check, " (certificate)") for check in self.decisive]
        return marked + [(check, "") for check in self.evidence]

    def notes(self) -> list[tuple[str, str]]:
        notes = (
            (instead_title(self.verdict), self.instead),
            ("Sample", self.sample),
            ("Rests on", self.using),
        )
        return [(title, text) for title, text in notes if text]

    def as_text(self) -> str:
        word = self.verdict.upper() + " (certified)" * self.certified
        lines = [f"{word} {', '.join(self.items)}: {self.summary}"]
        lines += [f"  Main result: {self.main}"] if self.main else []
        lines += [f"  {title}: {text}" for title, text in self.notes()]
        return "\n".join(lines + [f"  {check!r}{mark}" for check, mark in self.checks()])

    def as_html(self) -> str:
        items = prose(", ".join(as_a_series(self.items)))
        marks = badge(self.verdict) + CERTIFIED * self.certified
        parts = [f"<div>{marks} <strong>{items}.</strong> {prose(self.summary)}</div>"]
        parts += [
            f'<div style="margin-top: 4px"><strong>{title}:</strong> {prose(text)}</div>'
            for title, text in self.notes()
        ]
        if made := self.checks():
            count = f"{len(made)} checks" if len(made) > 1 else "1 check"
            checks = "\n".join(
                f"<li><em>{prose(check.label)}</em>: {prose(check.detail)}{mark}</li>"
                for check, mark in made
            )
            parts.append(
                '<details style="margin-top: 2px; font-size: 90%">'
                # JupyterLab hides the marker, so the underline says that this can be opened.
                '<summary style="cursor: pointer; text-decoration: underline">'
                f"{count} passed</summary>"
                f'\n<ul style="margin: 4px 0px">\n{checks}\n</ul></details>'
            )
        style = (
            f"border-left: 4px solid {COLOURS[self.verdict]}; border-radius: 4px; "
            "background-color: rgba(128, 128, 128, 0.09); padding: 8px 12px; margin: 4px 0px; "
            "line-height: 1.55; overflow: auto"
        )
        return "\n".join([f'<div class="verdict" style="{style}">', *parts, "</div>"])


def instead_title(verdict: str) -> str:
    """Return the words that introduce a verdict's own form of the statement."""
    return "As we read it" if verdict == "restored" else "What is true"


def as_a_series(items: Sequence[str]) -> list[str]:
    """Name the kind once where labels share it: Figures 2, 3 and not Figure 2, Figure 3."""
    kind = items[0].partition(" ")[0]
    numbered = (re.fullmatch(rf"{re.escape(kind)} \(?\d\S*", item) for item in items)
    if len(items) == 1 or not all(numbered):
        return list(items)
    first, *others = (item.partition(" ")[2] for item in items)
    return [f"{kind}s {first}", *others]


def badge(verdict: str) -> str:
    """Return the verdict's word on its colour."""
    style = (
        f"background-color: {COLOURS[verdict]}; color: #ffffff; border-radius: 10px; "
        "padding: 2px 8px; margin-right: 4px; font-size: 80%; font-weight: 600; white-space: nowrap"
    )
    return f'<span class="verdict-badge" style="{style}">{verdict}</span>'


def prose(text: str) -> str:
    """Turn text with $math$ into HTML in which everything else stays text."""
    pieces = []
    for index, piece in enumerate(_MATH.split(text)):
        piece = html.escape(piece, quote=False)
        if index % 2:
            pieces.append(rf'<span class="math">\({piece}\)</span>')
        else:
            # MathJax does not pair a delimiter with one in another element.
            pieces.append(re.sub(r"\\?(\$)|(\\)", r"<span>\1\2</span>", piece))
    return "".join(pieces)
