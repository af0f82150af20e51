"""Small notebooks and books for the tests of the machinery, and the checks on a rendered page."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parent.parent
DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 844}


def text(source, *tags):
    return new_markdown_cell(source, metadata={"tags": list(tags)})


def code(source, *tags):
    return new_code_cell(source, metadata={"tags": list(tags)})


def write_notebook(path, *cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    language = {"language_info": {"name": "python"}}
    nbformat.write(new_notebook(cells=list(cells), metadata=language), path)
    return path


def write_book(folder, **pages):
    """Lay out a book with the project's configuration and these pages, the first at its front."""
    shutil.copy(ROOT / "_config.yml", folder)
    for part in ("booktools", "book/_static"):
        shutil.copytree(ROOT / part, folder / part)
    for name, cells in pages.items():
        write_notebook(folder / "book" / f"{name}.ipynb", *cells)
    front, *rest = (f"book/{name}" for name in pages)
    chapters = {"chapters": [{"file": page} for page in rest]} if rest else {}
    (folder / "_toc.yml").write_text(json.dumps({"format": "jb-book", "root": front, **chapters}))


def run(*command, cwd=ROOT, **env):
    """Run a command away from GitHub's, pytest's and make's settings, joining its streams."""
    foreign = ("GITHUB_", "PYTEST_", "BOOK_URL", "MAKE")
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
    inherited["PYTHONUTF8"] = "1"
    return subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=inherited | {name: str(value) for name, value in env.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
    )


def make(*arguments, cwd=ROOT, **env):
    """Run the project's Makefile in this environment, without installing anything."""
    if os.name == "nt" or not shutil.which("make"):
        pytest.skip("This test needs make and a Unix shell.")
    installed = (f"BIN={Path(sys.executable).parent}", "INSTALLED=", "INSTALLED_DEV=")
    return run("make", "-f", ROOT / "Makefile", *installed, *arguments, cwd=cwd, **env)


def build_book():
    """Build the whole book as docs/publishing.md says to without make."""
    command = shutil.which("jupyter-book", path=Path(sys.executable).parent)
    return run(command, "build", ".", "--all", "--warningiserror", "--keep-going", "--quiet")


def succeed(*command, **settings):
    result = run(*command, **settings)
    assert result.returncode == 0, result.stdout
    return result.stdout


def toc_pages():
    """Return the names of the book's pages, such as book/index."""

    def files(entry):
        if isinstance(entry, dict):
            yield from (entry[key] for key in ("root", "file") if key in entry)
            entry = list(entry.values())
        if isinstance(entry, list):
            for child in entry:
                yield from files(child)

    return list(files(yaml.safe_load((ROOT / "_toc.yml").read_text())))


def page_faults(page):
    """Unfold everything on the open page, and list what a reader would find wrong with it."""
    faults = page.evaluate((ROOT / "tests" / "page_faults.js").read_text("utf-8"))
    links = page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
    return faults + [f"broken link: {url}" for url in sorted(set(links)) if is_broken(url)]


def is_broken(url):
    """Tell whether a link within the site misses its file or its anchor."""
    parts = urlsplit(url)
    if parts.scheme != "file":
        return False
    path = Path(url2pathname(parts.path))
    if not path.is_file():
        return True
    return bool(parts.fragment) and f'id="{unquote(parts.fragment)}"' not in path.read_text("utf-8")


class Reader:
    """A Playwright page that blocks and notes outside requests, and notes console errors."""

    def __init__(self, page):
        self.page = page
        self.outside_requests = []
        self.errors = []
        page.context.route(_is_outside, self._block)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._note)

    def open(self, path, viewport=DESKTOP):
        """Open a built page from file://, wait for its mathematics, and return the page."""
        self.page.set_viewport_size(viewport)
        self.page.goto(path.as_uri(), timeout=120_000)
        self.page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        return self.page

    def _block(self, route):
        self.outside_requests.append(route.request.url)
        route.abort()

    def _note(self, message):
        if message.type == "error":
            self.errors.append(f"{message.text} ({message.location['url']})")


def _is_outside(url):
    return not url.startswith(("file:", "data:", "blob:", "http://127.0.0.1:"))
