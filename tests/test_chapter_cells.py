"""A student can read each cell from what is on show, and can run any cell again."""

import copy

import pytest
from book_support import ROOT, code, write_notebook

from benchmarks.cells import global_names
from booktools.execution import execute, read

LONGEST_LINE, LONGEST_CELL = 88, 35
PATHS = sorted((ROOT / "book").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)


def code_cells(notebook):
    cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    return [cell for cell in cells if "setup" not in cell.metadata.get("tags", [])]


def is_folded(cell):
    return any(tag.startswith(("hide-", "remove-")) for tag in cell.metadata.get("tags", []))


def unseen_names(cells):
    """List the names that a visible cell takes from a folded or a later cell."""
    ours = {name for cell in cells for name in global_names(cell.source)[0]}
    seen, unseen = set(), []
    for cell in (cell for cell in cells if not is_folded(cell)):
        bound, used = global_names(cell.source)
        seen |= bound
        unseen += sorted(used & ours - seen)
    return unseen


def rebound_names(cells):
    names = [name for cell in cells for name in global_names(cell.source)[0]]
    return sorted({name for name in names if names.count(name) > 1})


def as_text(cell):
    return "".join(
        output.get("text") or output.get("data", {}).get("text/plain", "")
        for output in cell.outputs
    )


def cells_that_change(notebook, folder):
    """Run a notebook and then each cell again, last first. List the cells whose outputs change."""
    cells = [code(cell.source) for cell in code_cells(notebook)]
    again = [code(cell.source) for cell in cells[::-1]]
    ran = code_cells(execute(write_notebook(folder / "twice.ipynb", *cells, *again)))
    pairs = zip(ran[: len(cells)], ran[::-1], strict=False)
    return [first.source for first, second in pairs if as_text(first) != as_text(second)]


@each_notebook
def test_a_visible_cell_uses_only_names_that_the_reader_has_seen(path):
    assert unseen_names(code_cells(read(path))) == []


@each_notebook
def test_no_name_is_bound_in_two_cells(path):
    assert rebound_names(code_cells(read(path))) == []


@each_notebook
def test_cells_and_their_lines_are_short(path):
    cells = code_cells(read(path))
    assert [c.source[:60] for c in cells if len(c.source.splitlines()) > LONGEST_CELL] == []
    # An output with a richer form, such as a figure or a formula, does not show its plain text.
    plain = [copy.copy(cell) for cell in cells]
    for cell in plain:
        cell.outputs = [output for output in cell.outputs if len(output.get("data", {})) <= 1]
    lines = [line for cell in plain for line in f"{cell.source}\n{as_text(cell)}".splitlines()]
    assert [line for line in lines if len(line) > LONGEST_LINE] == []


@each_notebook
def test_a_cell_that_is_run_again_gives_the_same_result(path, tmp_path):
    assert cells_that_change(read(path), tmp_path) == []


def test_the_checks_catch_what_they_should(tmp_path):
    folded = code("hidden = 1")
    folded.metadata["tags"] = ["hide-input"]
    cells = [
        code("rates = {'beta': 1}\nsquares = [k * k for k in (1, 2)]"),
        folded,
        code("def twice(k):\n    return 2 * hidden\nprint(rates, {k: k for k in squares})"),
        code("rates['beta'] = 2\nfor squares in [[1, 4]]:\n    pass"),
    ]
    assert unseen_names(cells) == ["hidden"]
    assert rebound_names(cells) == ["squares"]
    notebook = read(write_notebook(tmp_path / "faulty.ipynb", *cells))
    assert cells_that_change(notebook, tmp_path) == [cells[2].source]
