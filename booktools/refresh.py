"""Re-execute notebooks in place: ``python -m booktools.refresh NOTEBOOK...``."""

import argparse
import sys
from pathlib import Path

import nbformat

from booktools import BookError
from booktools.execution import execute_all
from booktools.setup_cell import add_setup_cell
from booktools.tags import stop_numbering


def main() -> None:
    parser = argparse.ArgumentParser(description="Re-execute notebooks in place.")
    parser.add_argument("notebooks", nargs="+", type=Path)
    paths = parser.parse_args().notebooks
    before = {path: path.read_bytes() for path in paths if path.is_file()}
    try:
        for path, notebook in execute_all(paths, add_setup_cell):
            if path.read_bytes() != before[path]:
                raise BookError(f"{path} was edited while it ran, so it is left alone. Try again.")
            stop_numbering(notebook)
            nbformat.write(notebook, path)
    except BookError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
