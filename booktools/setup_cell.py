"""The first code cell of every notebook, which installs epilib where it is missing."""

import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from booktools.address import published_address

TAG = "setup"
# The site's file that names its wheel, so that a saved notebook outlives a change of version.
REQUIREMENTS = "epilib.txt"

_IMPORTS_EPILIB = re.compile(r"^\s*(import|from) epilib\b", re.MULTILINE)
_OPENING = """\
# Set-up, for Colab and other places that lack epilib. Elsewhere it does nothing.
import importlib.util

"""
_INSTALL = """\
if not importlib.util.find_spec("epilib"):
    from IPython import get_ipython

    print("Installing epilib from the book's site.")
    get_ipython().run_line_magic(
        "pip",
        "install -q -r {url}",
    )
    importlib.invalidate_caches()
"""
_EXPLAIN = """\
if not importlib.util.find_spec("epilib"):
    raise ModuleNotFoundError(
        'epilib is missing. Copy the %pip line from the page "Run it yourself" of '
        "the book into a new cell, run it, and restart the kernel."
    )"""


def add_setup_cell(notebook: NotebookNode, address: str | None = None) -> bool:
    """Put the cell after the title of a notebook that imports epilib, or update it there.

    It installs from `address`, by default the book's. Without one it can only say what to do.
    Return whether the notebook changed.
    """
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if not any(_IMPORTS_EPILIB.search(cell.source) for cell in code):
        return False
    address = published_address() if address is None else address
    install = _INSTALL.format(url=f"{address}/{REQUIREMENTS}") if address else ""
    source = _OPENING + install + _EXPLAIN
    for cell in code:
        if TAG in cell.metadata.get("tags", []):
            before, cell.source = str(cell.source), source
            return before != source
    metadata = {"jupyter": {"source_hidden": True}, "tags": [TAG, "remove-cell"]}
    cell = new_code_cell(source, id="install-epilib", metadata=metadata)
    if notebook.nbformat_minor < 5:  # Cells had no ids then.
        del cell["id"]
    notebook.cells.insert(int(notebook.cells[0].cell_type == "markdown"), cell)
    return True
