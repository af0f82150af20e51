"""Re-execute notebooks in place: ``python -m booktools.refresh NOTEBOOK...``."""

import argparse
import sys
from pathlib import Path

import nbformat

from booktools import BookError
from booktools.address import published_address
from booktools.execution import execute_all, read
from booktools.setup_cell import add_setup_cell
from booktools.tags import stop_numbering


def refresh(paths: list[Path]) -> None:
    before = {path: path.read_bytes() for path in paths if path.is_file()}
    for path, notebook in execute_all(paths, add_setup_cell):
        if path.read_bytes() != before[path]:
            raise BookError(f"{path} was edited while it ran, so it is left alone. Try again.")
        stop_numbering(notebook)
        nbformat.write(notebook, path)


def readdress(paths: list[Path]) -> None:
    for path in paths:
        if add_setup_cell(notebook := read(path)):
            nbformat.write(notebook, path)
    print(
        f"The notebooks install epilib from {published_address() or 'nowhere: no address is set'}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Re-execute notebooks in place.")
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument(
        "--setup-only", action="store_true", help="only update the set-up cell; run nothing"
    )
    arguments = parser.parse_args()
    try:
        (readdress if arguments.setup_only else refresh)(arguments.notebooks)
    except BookError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
