"""Gather the verdicts from executed notebooks."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from nbformat import NotebookNode

from booktools import BookError
from epilib._claims.record import METADATA_KEY


@dataclass(frozen=True)
class Row:
    """One item's line on the scorecard."""

    paper: str
    item: str
    verdict: str
    summary: str
    instead: str | None
    docname: str
    anchor: str
    main: str | None
    certified: bool
    place: int

    @property
    def url(self) -> str:
        return f"{self.docname}.html#{self.anchor}"

    def as_json(self) -> dict[str, str | bool]:
        keys = ("paper", "item", "verdict", "summary", "url", "certified")
        return {key: getattr(self, key) for key in keys}


def gather(notebooks: Mapping[str, NotebookNode]) -> list[Row]:
    """Return the rows, by page and then in natural order, and put their anchors in the outputs."""
    rows: dict[tuple[str, str], Row] = {}
    for docname, notebook in notebooks.items():
        for row in sorted(_anchored_rows(docname, notebook), key=lambda r: natural(r.item)):
            if earlier := rows.get((row.paper, row.item)):
                raise BookError(
                    f"{row.paper}, {row.item} has two verdicts, in {earlier.docname} and in "
                    f"{docname}. Keep one, or name the part that each is about."
                )
            rows[row.paper, row.item] = row
    return list(rows.values())


def natural(label: str) -> list[str | int]:
    """Return a key that sorts Figure 2 before Figure 10."""
    parts = re.split(r"(\d+)", label.casefold().replace("equations ", "equation "))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _anchored_rows(docname: str, notebook: NotebookNode) -> list[Row]:
    rows: list[Row] = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if not (record := output.get("metadata", {}).get(METADATA_KEY)):
                continue
            if {"remove-cell", "remove-output"} & set(cell.metadata.get("tags", [])):
                raise BookError(
                    f"{docname}: a tag removes the verdict on {record['items'][0]} from the page, "
                    "so the scorecard cannot link to it. Use hide-input or hide-cell."
                )
            for item in record["items"]:
                anchor = _new_anchor(item, {row.anchor for row in rows})
                output.data["text/html"] = f'<span id="{anchor}"></span>{output.data["text/html"]}'
                about = (record["verdict"], record["summary"], record["instead"])
                # Notebooks that an earlier release saved have neither key.
                standing = record.get("main"), record.get("certified", False), len(rows)
                rows.append(Row(record["paper"], item, *about, docname, anchor, *standing))
    return rows


def _new_anchor(item: str, taken: set[str]) -> str:
    anchor = "-".join(["claim", *re.findall(r"[a-z0-9]+", item.lower())])
    while anchor in taken:
        anchor += "-again"
    return anchor
