"""Run a notebook in a JupyterLab of its own, for the tests and the benchmark of the sliders."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import Browser, Page, sync_playwright

ROOT = Path(__file__).parent.parent
PATIENCE_IN_SECONDS = 300
_OPTIONS = (
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--LabApp.expose_app_in_browser=True",
    "--LanguageServerManager.autodetect=False",
    # Each of these would reach for the network.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)
_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false"},
    "notebook-extension/tracker": {"windowingMode": "none"},
}
_NOTEBOOK_IS_READY = """() => {
    const panel = window.jupyterapp?.shell.currentWidget;
    return panel?.isRevealed && panel.sessionContext?.isReady
        && panel.sessionContext.session.kernel.status === "idle";
}"""
_RUN_ALL = """async () => {
    await jupyterapp.restored;
    await jupyterapp.commands.execute("notebook:run-all-cells");
    return jupyterapp.shell.currentWidget.model.toJSON().cells;
}"""


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the browser that CHROMIUM names, or else the one on PATH."""
    if not (path := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        raise SystemExit("Chromium is missing. Install it, or set CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@contextmanager
def notebook_in_lab(page: Page, cells: Sequence[str]) -> Iterator[None]:
    """Open a notebook of these code cells on the page, and run them all."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        notebook = nbformat.v4.new_notebook(metadata=kernel)
        notebook.cells = list(map(nbformat.v4.new_code_cell, cells))
        nbformat.write(notebook, folder / "sliders.ipynb")
        with _server(folder) as (url, token):
            page.set_default_timeout(1000 * PATIENCE_IN_SECONDS)
            page.goto(f"{url}lab/tree/sliders.ipynb?token={token}")
            page.wait_for_function(_NOTEBOOK_IS_READY, polling=200)
            try:
                # Unlike evaluate, this has a time limit.
                for cell in page.wait_for_function(_RUN_ALL).json_value():
                    errors = [each for each in cell["outputs"] if each["output_type"] == "error"]
                    if errors or not cell["execution_count"]:
                        raise RuntimeError(f"this cell did not run: {cell['source']}\n{errors}")
                yield
            finally:
                page.goto("about:blank")


@contextmanager
def _server(folder: Path) -> Iterator[tuple[str, str]]:
    """Serve a folder on this machine alone, without the user's settings. Yield a URL and token."""
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = {name: str(folder / ".jupyter") for name in own}
    env |= {"JUPYTER_TOKEN": secrets.token_hex(), "JUPYTER_PREFER_ENV_PATH": "1"}
    for plugin, settings in _SETTINGS.items():
        path = folder / f".jupyter/lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    log = folder / ".jupyter" / "log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *_OPTIONS],
            cwd=folder,
            env=os.environ | env | {"PYTHONPATH": str(ROOT)},
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + PATIENCE_IN_SECONDS
        while not (url := re.search(r"is running at:\n.* (http://127\S+/)lab", log.read_text())):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield url[1], env["JUPYTER_TOKEN"]
    finally:
        server.terminate()  # It shuts its kernel down first.
        try:
            server.wait(60)
        except subprocess.TimeoutExpired:
            server.kill()
