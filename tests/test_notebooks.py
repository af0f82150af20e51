"""The committed notebooks are fit for nbval, and nbval can fail on them."""

import base64
import io
import re
import sys

import nbformat
import pytest
from book_support import ROOT, code, run, toc_pages, write_notebook
from PIL import Image

from booktools.execution import execute, read

NOTEBOOKS = sorted((ROOT / "book").glob("*.ipynb"))
MACHINE_PATH = re.compile(
    r"(?<![\w./])/(home|Users|root|tmp|work|var|usr|opt)/|site-packages|\b[A-Z]:\\Users"
)
SETUP = """
import numpy as np
import epilib as epi

sir = epi.Model("S -> I : beta*S*I\\nI -> R : gamma*I")
rates = dict(beta=0.5, gamma=0.2)
run = epi.simulate(sir, np.linspace(0, 40, 81), dict(S=0.99, I=0.01, R=0), rates)
peak = run["I"].max()
"""
SHOWN = {
    "number": "print(f'{peak:.4f}')",
    "figure": "run.plot()",
    "verdict": "epi.Claims('p').reproduced('A', 'So.', epi.close('I', peak, 0.24, abs_tol=0.1))",
}


def escapes_from_nbval(notebook):
    """List the ways in which a notebook would pass nbval without being compared."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    escapes = []
    if [cell.execution_count for cell in cells] != list(range(1, len(cells) + 1)):
        escapes.append("it was not run from top to bottom: use make refresh")
    if cells and not any(cell.outputs for cell in cells):
        escapes.append("it has no outputs: use make refresh")
    for cell in cells:
        marks = " ".join([cell.source, *cell.metadata.get("tags", [])])
        if mark := re.search(
            r"(?i)(nbval|pytest)[_-](skip|ignore|validate|raises)|raises-exc", marks
        ):
            escapes.append(f"a cell opts out with {mark[0]}")
        for data in (output.get("data", {}) for output in cell.outputs):
            if "image/png" in data and data.get("text/plain", "<").startswith("<"):
                escapes.append(f"a figure has no plain-text form: {cell.source[:80]}")
    return escapes


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
class TestCommittedNotebook:
    def test_is_compared_in_full(self, path):
        assert escapes_from_nbval(read(path)) == []

    def test_is_in_the_book(self, path):
        assert f"book/{path.stem}" in toc_pages()

    def test_labels_every_axis(self, path):
        outputs = [output for cell in read(path).cells for output in cell.get("outputs", [])]
        text = "\n".join(output.get("data", {}).get("text/plain", "") for output in outputs)
        assert re.findall(r".*unlabelled axis.*", text) == []

    def test_shows_no_check_that_fails(self, path):
        outputs = [output for cell in read(path).cells for output in cell.get("outputs", [])]
        texts = [o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs]
        assert re.findall(r"^✗.*", "\n".join(texts), re.M) == []

    def test_holds_nothing_of_the_machine_that_ran_it(self, path):
        notebook = read(path)
        assert "widgets" not in notebook.metadata
        for cell in notebook.cells:
            assert "execution" not in cell.metadata
            for output in cell.get("outputs", []):
                output.get("data", {}).pop("image/png", None)  # Base 64 can spell anything.
        assert not MACHINE_PATH.search(nbformat.writes(notebook))


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    path = tmp_path_factory.mktemp("nbval") / "sir.ipynb"
    nbformat.write(execute(write_notebook(path, code(SETUP), *map(code, SHOWN.values()))), path)
    return path


def failing_cells(path):
    """Run nbval as the README says to, and name the cells whose outputs differ."""
    result = run(sys.executable, "-m", "pytest", "-c", "pyproject.toml", "--nbval", "-v", path)
    outcomes = re.findall(r"::Cell \d+ (PASSED|FAILED)", result.stdout)
    assert result.stdout.count("Cell outputs differ") >= outcomes.count("FAILED"), result.stdout
    assert result.returncode == ("FAILED" in outcomes), result.stdout
    names = ["setup", *SHOWN]
    return [name for name, outcome in zip(names, outcomes, strict=True) if outcome == "FAILED"]


def test_a_figure_is_saved_once_and_sharper_than_it_is_shown(executed):
    (output,) = read(executed).cells[1 + list(SHOWN).index("figure")].outputs
    image = Image.open(io.BytesIO(base64.b64decode(output.data["image/png"])))
    assert image.width >= 1.4 * output.metadata["image/png"]["width"]


def test_nbval_passes_an_unchanged_notebook(executed):
    assert escapes_from_nbval(read(executed)) == []
    assert failing_cells(executed) == []


def test_nbval_notices_one_per_cent_in_a_number_a_figure_and_a_verdict(executed, tmp_path):
    changed = tmp_path / "changed.ipynb"
    changed.write_text(executed.read_text("utf-8").replace("gamma=0.2)", "gamma=0.202)"), "utf-8")
    assert failing_cells(changed) == list(SHOWN)


@pytest.mark.parametrize("keep_counts", [True, False])
def test_a_notebook_without_outputs_is_caught(executed, keep_counts):
    notebook = read(executed)
    for cell in notebook.cells:
        cell.outputs = []
        cell.execution_count = cell.execution_count if keep_counts else None
    assert "it has no outputs: use make refresh" in escapes_from_nbval(notebook)
