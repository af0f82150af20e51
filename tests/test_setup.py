"""The choice of Python, the book's address, and the cell and the buttons that follow from it."""

import os
import re
import shutil
import sys
import tomllib

import pytest
from book_support import ROOT, code, make, succeed, text, write_book, write_notebook
from nbformat.v4 import new_notebook
from packaging.requirements import Requirement

from booktools import BookError, address
from booktools.execution import read
from booktools.setup_cell import add_setup_cell

PAGES = "https://example.github.io/epidemics"


@pytest.fixture
def configure(monkeypatch, tmp_path):
    def write(repository="", baseurl=""):
        (tmp_path / "_config.yml").write_text(
            f"repository: {{url: {repository!r}}}\nhtml: {{baseurl: {baseurl!r}}}"
        )

    for name in ("GITHUB_ACTIONS", "BOOK_URL"):
        monkeypatch.delenv(name, raising=False)
    return write


@pytest.mark.parametrize(
    ("repository", "baseurl", "expected"),
    [
        ("", "", ""),
        ("https://github.com/Example/epidemics.git", "", PAGES),
        ("https://github.com/Example/example.github.io/", "", "https://example.github.io"),
        ("https://gitlab.com/example/epidemics", "", ""),
        ("https://github.com/example/x", "https://example.org/~me/", "https://example.org/~me"),
    ],
)
def test_the_address_follows_from_the_settings(configure, repository, baseurl, expected, tmp_path):
    configure(repository, baseurl)
    assert address.published_address(tmp_path) == expected


@pytest.mark.parametrize("baseurl", ["example.org", "https://example.org/my book", 'https://a/"'])
def test_an_address_that_a_cell_could_not_use_is_refused(configure, baseurl, tmp_path):
    configure(baseurl=baseurl)
    with pytest.raises(BookError, match="baseurl"):
        address.published_address(tmp_path)


def test_the_cell_follows_the_title_once_and_only_where_epilib_is_used():
    notebook = new_notebook(cells=[text("# Title"), text("Words"), code("import epilib as epi")])
    assert [add_setup_cell(notebook, each) for each in ("", PAGES, PAGES)] == [True, True, False]
    assert [cell.cell_type for cell in notebook.cells] == ["markdown", "code"] * 2
    assert f"{PAGES}/epilib.txt" in notebook.cells[1].source
    assert not add_setup_cell(new_notebook(cells=[code("import numpy")]), PAGES)


@pytest.mark.parametrize("url", ["", PAGES + "-with-a-long-name" * 3])
def test_the_cell_passes_ruff_and_is_silent_where_epilib_is(url, tmp_path):
    notebook = new_notebook(cells=[code("import epilib\n\nprint(epilib.__name__)")])
    add_setup_cell(notebook, url)
    path = write_notebook(tmp_path / "a.ipynb", *notebook.cells)
    for check in (["check"], ["format", "--check"]):
        succeed(sys.executable, "-m", "ruff", *check, "--config", "book/ruff.toml", path)
    assert succeed(sys.executable, "-c", notebook.cells[0].source) == ""


def test_one_setting_gives_the_buttons_and_both_copies_of_a_notebook_their_address(tmp_path):
    write_book(tmp_path, index=[text("# Front"), code("import epilib")])
    shutil.copytree(ROOT / "epilib", tmp_path / "epilib")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "book/run.md").write_text("# Run\n\n`$REQUIREMENT`")
    (tmp_path / "_toc.yml").write_text(
        "{format: jb-book, root: book/index, chapters: [file: book/run]}"
    )
    config = tmp_path / "_config.yml"
    settings = re.sub(r"  baseurl: .*\n", "", config.read_text())
    config.write_text(re.sub(r"  url: .*", "  url: https://github.com/example/epidemics", settings))

    built, site = make("book", cwd=tmp_path), tmp_path / "_build/html"
    assert built.returncode == 0, built.stdout
    assert "make address" in built.stdout
    colab = "https://colab.research.google.com/github/example/epidemics/blob/main/book/index.ipynb"
    assert f'href="{colab}"' in (site / "book/index.html").read_text("utf-8")
    wheel = Requirement((site / "epilib.txt").read_text().strip()).url
    assert (site / wheel.removeprefix(f"{PAGES}/")).is_file()
    assert wheel in (site / "book/run.html").read_text("utf-8")

    assert make("address", cwd=tmp_path).returncode == 0
    for copy in (site / "_sources", tmp_path):
        assert f"{PAGES}/epilib.txt" in read(copy / "book/index.ipynb").cells[1].source


def test_no_floor_would_replace_a_package_of_colabs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    colab = dict(re.findall(r"(?m)^(\S+)==(\S+)", (ROOT / "tests/colab.txt").read_text()))
    for need in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["widgets"]
    ):
        assert colab[need.name] in need.specifier, need


@pytest.mark.parametrize(("minor", "supported"), [(10, False), (11, True), (13, True), (15, False)])
def test_an_unsupported_python_gets_one_line_and_no_environment(minor, supported, tmp_path):
    python = tmp_path / "python.py"
    python.write_text(
        f"import runpy, sys\nsys.version_info = (3, {minor}, 0)\n"
        "runpy.run_path(sys.argv[1]) if sys.argv[1] != '-m' else print('making an environment')"
    )
    result = make("-s", "BIN=new", "new/pip", f"PYTHON={sys.executable} {python}", cwd=tmp_path)
    (line,) = result.stdout.splitlines()
    assert (result.returncode == 0) == supported
    assert ("making an environment" if supported else f"and this is 3.{minor}") in line


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="This test needs make.")
def test_make_passes_over_the_pythons_that_are_missing(tmp_path):
    for name, program in {"make": shutil.which("make"), "python3.11": sys.executable}.items():
        (tmp_path / name).symlink_to(program)
    result = make("-n", "BIN=new", "new/pip", cwd=tmp_path, PATH=tmp_path)
    assert result.stdout.strip() == "python3.11 -m venv .venv"
