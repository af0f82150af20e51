"""Run notebooks in this environment, and keep only what is the same on every run."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from booktools import BookError

CELL_TIMEOUT = 600
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"

Edit = Callable[[NotebookNode], object]


def read(path: Path) -> NotebookNode:
    try:
        notebook: NotebookNode = nbformat.read(path, as_version=4)
    except (OSError, ValueError, nbformat.ValidationError) as error:
        raise BookError(f"{path} cannot be read as a notebook: {error}") from None
    return notebook


def execute_all(
    paths: Iterable[Path], prepare: Edit | None = None
) -> Iterator[tuple[Path, NotebookNode]]:
    """Run the notebooks side by side. Yield those that succeed, then raise for any that failed."""
    largest_first = sorted(paths, key=lambda p: p.stat().st_size if p.exists() else 0, reverse=True)
    failures = []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        for path, run in [(path, pool.submit(execute, path, prepare)) for path in largest_first]:
            try:
                yield path, run.result()
            except BookError as error:
                failures.append(str(error))
    if failures:
        raise BookError("\n\n".join(failures))


def execute(path: Path, prepare: Edit | None = None) -> NotebookNode:
    """Run a notebook from its own folder and return it, leaving the file as it is."""
    notebook = read(path)
    if prepare:
        prepare(notebook)
    _reset(notebook)
    if not any(cell.cell_type == "code" for cell in notebook.cells):
        return notebook
    # With no folders to search, "python3" can only mean the interpreter that is running now.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook,
        km=kernel,
        timeout=CELL_TIMEOUT,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        force_raise_errors=True,
        extra_arguments=["--IPKernelApp.log_level=ERROR"],
    )
    started = time.perf_counter()
    # An empty profile keeps the user's IPython start-up files out of the book.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        env = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "IPYTHONDIR": profile}
        env.pop("MPLBACKEND", None)
        try:
            client.execute(cwd=str(path.parent), env=env, cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise BookError(f"{path} failed. {error}") from None
    sys.stdout.write(f"executed {path.name} in {time.perf_counter() - started:.0f} s\n")
    _tidy(notebook, path)
    return notebook


def _reset(notebook: NotebookNode) -> None:
    notebook.metadata.pop("widgets", None)
    notebook.metadata.kernelspec = NotebookNode(
        display_name="Python 3 (ipykernel)", language="python", name="python3"
    )
    for cell in notebook.cells:
        for key in ("execution", "ExecuteTime", "trusted"):
            cell.metadata.pop(key, None)
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
            if "hide-input" in cell.metadata.get("tags", []):
                # What the book folds away, JupyterLab folds away too.
                cell.metadata.setdefault("jupyter", {})["source_hidden"] = True


def _tidy(notebook: NotebookNode, path: Path) -> None:
    notebook.metadata.language_info = NotebookNode(name="python", pygments_lexer="ipython3")
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise BookError(
                    f"{path}: a cell gave a warning. Remove its cause.\n"
                    f"{cell.source}\n------------------\n{output.text}"
                )
            # A view is a random key to state that dies with the kernel.
            output.get("data", {}).pop(WIDGET_VIEW, None)
