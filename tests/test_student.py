"""A student who has only the web site runs its notebooks, in an environment without epilib."""

import json
import os
import re
import shutil
import sys
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin
from urllib.request import ProxyHandler, build_opener

import nbformat
import pytest
from book_support import ROOT, code, succeed
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from uv import find_uv_bin

from booktools.downloads import address_site
from booktools.execution import WIDGET_VIEW, read
from booktools.setup_cell import add_setup_cell
from coursetools import COURSE, assignments

CHAPTER, ASSIGNMENT = "lamessa", "2-treatment"
# For each place, its Python and what it has before the student comes.
PLACES = {
    "empty": (sys.executable, ["ipykernel"]),
    "colab": (os.environ.get("COLAB_PYTHON", sys.executable), ["-r", ROOT / "tests/colab.txt"]),
}
MOVE_A_SLIDER = """
import epilib as epi
decay = epi.explore(epi.Model("x' = -k*x"), [0, 1], {"x": 1}, {"k": 1}, {"k": (0, 2)})
_, image, status, sliders, _ = decay.widget.children
before = bytes(image.value)
sliders.children[0].children[1].value = 2
assert bytes(image.value) != before and not status.value, status.value
"""


@pytest.fixture
def address(site, tmp_path):
    """The URL of a copy of the site, which is published in a folder of a server on this machine."""
    copy = shutil.copytree(site, tmp_path / "host" / "epidemics")
    handler = partial(SimpleHTTPRequestHandler, directory=copy.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        url = f"http://127.0.0.1:{server.server_port}/{copy.name}"
        address_site(copy, url)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield url
        server.shutdown()


def fetch(url):
    with build_opener(ProxyHandler({})).open(url) as response:
        return response.read()


def download(page, name):
    """Follow a page's link to a notebook."""
    link = re.search(rf'href="([^":]*/{name}\.ipynb)"', fetch(page).decode())[1]
    return nbformat.reads(fetch(urljoin(page, link)).decode(), as_version=4)


def solve(notebook, name):
    master = assignments.load(COURSE)[name].master
    answers = {assignments.label(cell): cell.source for cell in master.cells}
    for cell in notebook.cells:
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.source = answers[assignments.label(cell)]
    return notebook


class Place:
    """A new environment with a kernel, in a folder away from the repository."""

    def __init__(self, folder, python, packages):
        self.folder = folder
        succeed(python, "-m", "venv", folder / "env")
        self.python = folder / "env" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        succeed(find_uv_bin(), "pip", "install", "--python", self.python, *packages, cwd=folder)
        spec = folder / "kernels" / "student" / "kernel.json"
        spec.parent.mkdir(parents=True)
        argv = [str(self.python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec.write_text(json.dumps({"argv": argv, "display_name": "-", "language": "python"}))

    def packages(self):
        listed = succeed(self.python, "-m", "pip", "list", "--format=freeze", cwd=self.folder)
        return set(re.findall(r"\S+==\S+", listed))

    def run(self, notebook):
        """Run every cell, raising at the first error, and return each code cell's outputs."""
        specs = KernelSpecManager(kernel_dirs=[str(self.folder / "kernels")])
        kernel = AsyncKernelManager(kernel_name="student", kernel_spec_manager=specs)
        env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MPLBACKEND")}
        env |= {"IPYTHONDIR": str(self.folder / "ipython"), "PIP_COMPILE": "false"}
        client = NotebookClient(notebook, km=kernel, timeout=1200, force_raise_errors=True)
        client.execute(cwd=str(self.folder), env=env, cleanup_kc=True)
        return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.network
@pytest.mark.parametrize("name", PLACES)
def test_a_chapter_and_a_solved_assignment_run_from_the_site_alone(name, address, tmp_path):
    place = Place(tmp_path, *PLACES[name])
    before = place.packages()
    chapter = download(f"{address}/book/{CHAPTER}.html", CHAPTER)
    chapter.cells.append(code(MOVE_A_SLIDER))
    assignment = solve(download(f"{address}/book/coursework.html", ASSIGNMENT), ASSIGNMENT)

    for elsewhere in ("", f"{address}/moved"):
        lost = nbformat.v4.new_notebook(cells=[code("import epilib")])
        add_setup_cell(lost, elsewhere)
        with pytest.raises(CellExecutionError, match=r"ModuleNotFoundError.*Run it yourself"):
            place.run(lost)
        assert place.packages() == before

    # Each kind of notebook has its turn to come first, and so to install.
    first, second = (chapter, assignment) if name == "colab" else (assignment, chapter)
    assert "Installing epilib" in place.run(first)[0][0].text
    assert before < place.packages(), "installing replaced a package that was there"
    assert place.run(second)[0] == []

    outputs = [output for cell in chapter.cells[2:] for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any(WIDGET_VIEW in output.get("data", {}) for output in outputs)


def test_the_site_carries_the_library_that_built_it(site):
    (wheel,) = site.glob("epilib-*.whl")
    with zipfile.ZipFile(wheel) as packed:
        for path in (ROOT / "epilib").rglob("*.py"):
            assert packed.read(path.relative_to(ROOT).as_posix()) == path.read_bytes()


def test_the_commands_on_the_page_name_the_wheel_where_it_is_served(reader, address):
    reader.page.goto(f"{address}/book/run.html")
    commands = "\n".join(reader.page.locator("article pre").all_inner_texts())
    (url,) = set(re.findall(r'"epilib\[proofs,widgets\] @ (\S+)"', commands))
    assert commands.count("epilib[") == commands.count("pip install") == 4
    assert url.startswith(address)
    assert fetch(url).startswith(b"PK")
    assert reader.errors == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*.ipynb")), ids=lambda path: path.stem)
def test_the_set_up_cell_is_in_the_repository_and_not_on_the_page(path, site):
    notebook = read(path)
    count = len(notebook.cells)
    add_setup_cell(notebook)
    assert len(notebook.cells) == count, "it has no set-up cell: use make refresh"
    assert "find_spec" not in (site / "book" / f"{path.stem}.html").read_text("utf-8")
