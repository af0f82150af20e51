"""Every figure and theorem of the five papers has a verdict in the built book."""

import json
import re

import pytest
from book_support import ROOT, toc_pages

from booktools.execution import read
from epilib._claims.record import METADATA_KEY


def labels(kind, numbers):
    return [f"{kind} {n}" for n in (numbers.split() if isinstance(numbers, str) else numbers)]


# As the papers number them, in the book's order of teaching.
ITEMS = {
    "dadlani": [*labels("Figure", range(1, 28)), "Table 1"],
    "lamessa": [
        *labels("Figure", range(1, 5)),
        *labels("Theorem", "3.5.1 3.2.2 3.5.1.1 3.5.1.2 3.5.2.1 3.5.2.2 3.6 3.8"),
        "Lemma 3.7",
    ],
    "setiawan": labels("Theorem", "3.1 3.2"),
    "hethcote": [
        *labels("Figure", range(1, 5)),
        *labels("Theorem", "2.1 2.2 3.1 4.1 4.2 5.1 5.2 5.3 5.4 6.3"),
        *labels("Lemma", "6.1 6.2"),
    ],
    "balogh": [
        *labels("Figure", range(1, 5)),
        *labels("Theorem", range(1, 5)),
        *labels("Remark", range(1, 4)),
    ],
}


@pytest.fixture(scope="module")
def rows(site):
    return json.loads((site / "scorecard.json").read_text("utf-8"))


@pytest.mark.parametrize("paper", ITEMS)
def test_every_figure_and_theorem_has_a_verdict(rows, paper):
    recorded = [row["item"] for row in rows if row["paper"] == paper]
    missing = [
        label
        for label in ITEMS[paper]
        if not any(re.match(rf"{re.escape(label)}(?!\.?\d)", item) for item in recorded)
    ]
    assert missing == []


@pytest.mark.parametrize("paper", ITEMS)
def test_the_gallery_has_every_figure(site, paper):
    page = (site / "book" / "gallery.html").read_text("utf-8")
    shown = {f"Figure {n}" for n in re.findall(rf'id="{paper}-figure-(\d+)', page)}
    assert shown == {label for label in ITEMS[paper] if label.startswith("Figure")}


def verdicts_of(paper):
    cells = read(ROOT / "book" / f"{paper}.ipynb").cells
    metadata = (out.get("metadata", {}) for cell in cells for out in cell.get("outputs", []))
    return [each[METADATA_KEY] for each in metadata if METADATA_KEY in each]


@pytest.mark.parametrize("paper", ITEMS)
def test_a_refutation_is_certified_and_has_a_floating_point_witness(paper):
    refuted = [each for each in verdicts_of(paper) if each["verdict"] == "refuted"]
    assert [
        each["items"] for each in refuted if not (each["certified"] and each["witnessed"])
    ] == []


def test_the_scorecard_marks_every_refutation_as_certified(rows):
    assert {row["certified"] for row in rows if row["verdict"] == "refuted"} == {True}


@pytest.mark.parametrize("paper", ITEMS)
def test_a_summary_has_a_few_main_results_to_lead_with(paper):
    assert 2 <= sum(bool(each["main"]) for each in verdicts_of(paper)) <= 7


@pytest.mark.parametrize("paper", ITEMS)
def test_a_false_statement_says_so_in_its_title_and_its_look(paper):
    text = "\n".join(cell.source for cell in read(ROOT / "book" / f"{paper}.ipynb").cells)
    boxes = re.findall(r"^```+\{prf:\w+\}(.*)\n((?::.*\n)*)", text, re.M)
    false = [title for title, options in boxes if "false-statement" in options]
    assert false == [title for title, _ in boxes if title.startswith(" False as printed")]
    refuted = (each["items"][0] for each in verdicts_of(paper) if each["verdict"] == "refuted")
    assert false or not any(item.startswith("Theorem") for item in refuted)


def test_nothing_is_left_unchecked(rows):
    assert [row["item"] for row in rows if row["verdict"] == "unchecked"] == []


def test_the_papers_come_in_teaching_order(rows):
    assert list(dict.fromkeys(row["paper"] for row in rows)) == list(ITEMS)
    assert [page for page in toc_pages() if page[5:] in ITEMS] == [f"book/{p}" for p in ITEMS]


@pytest.mark.parametrize("paper", ITEMS)
def test_a_chapter_has_four_exercises_whose_solutions_run(paper):
    cells = read(ROOT / "book" / f"{paper}.ipynb").cells
    starts = [i for i, cell in enumerate(cells) if "```{exercise}" in cell.source]
    assert len(starts) >= 4
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        solution = [
            cell for cell in cells[start:end] if "solution" in cell.metadata.get("tags", [])
        ]
        assert any(cell.get("outputs") for cell in solution), cells[start].source
