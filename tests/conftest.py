"""Which tests run where, and fixtures for those that read the built book in a browser."""

import os
import re
import shutil
from pathlib import Path

import pytest
from book_support import DESKTOP, ROOT, Reader, build_book
from filelock import FileLock

SOURCES = "book booktools coursetools coursework/source epilib _config.yml _toc.yml".split()
TOOLING = re.compile(r"^(from|import) (booktools|coursetools|course_|benchmarks)", re.MULTILINE)

# Grading needs Unix.
collect_ignore_glob = ["test_grading*.py", "test_coursework.py"] if os.name == "nt" else []


def pytest_itemcollected(item):
    """Mark the tests of epilib alone, which CI runs again at its dependencies' floors."""
    if not isinstance(item, pytest.Function) or {"site", "chromium"} & set(item.fixturenames):
        return
    if not TOOLING.search(item.path.read_text("utf-8")):
        item.add_marker("library")


@pytest.fixture(scope="session")
def site():
    """The folder of the built book: BOOK_SITE if that is set, or else an up-to-date _build/html."""
    if folder := os.environ.get("BOOK_SITE"):
        return Path(folder).resolve()
    html = ROOT / "_build" / "html"
    html.parent.mkdir(exist_ok=True)
    with FileLock(html.parent / "lock"):  # One worker builds while the others wait.
        if _is_stale(html / "scorecard.json"):
            build = build_book()
            assert build.returncode == 0, build.stdout
    return html


def _is_stale(built):
    paths = (path for name in SOURCES for path in (ROOT / name, *(ROOT / name).rglob("*")))
    sources = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
    return not built.exists() or any(s.stat().st_mtime > built.stat().st_mtime for s in sources)


@pytest.fixture(scope="session")
def chromium():
    """The browser's path: CHROMIUM if that is set, or else the one on PATH."""
    setting = os.environ.get("CHROMIUM")
    names = [setting] if setting else ["chromium", "chromium-browser", "google-chrome"]
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    message = "Chromium is missing, so the browser tests did not run. Install it, or set CHROMIUM."
    if os.environ.get("CI") == "true":
        pytest.fail(message, pytrace=False)
    pytest.skip(message)


@pytest.fixture(scope="module")
def browser(chromium):
    # Not for the whole session: Playwright's event loop would get in the way of nbval's.
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def reader(browser):
    context = browser.new_context(viewport=DESKTOP)
    yield Reader(context.new_page())
    context.close()
