"""What a student with no clone takes from the site: epilib's wheel, and notebooks that find it."""

from pathlib import Path

import nbformat
from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx

from booktools import BookError
from booktools.address import published_address, repository_url
from booktools.execution import read
from booktools.setup_cell import REQUIREMENTS, add_setup_cell

PAGE = "book/run"


def carry_wheel(app: Sphinx, docname: str, source: list[str]) -> None:
    """Build the wheel, and name it on the page "Run it yourself"."""
    if docname != PAGE:
        return
    for old in app.outdir.glob("*.whl"):
        old.unlink()
    (built,) = WheelBuilder(str(app.srcdir)).build(directory=str(app.outdir), versions=["standard"])
    wheel = Path(built).name
    requirement = _requirement(_address(app) or "ADDRESS-OF-THIS-BOOK", wheel)
    source[0] = source[0].replace("$REQUIREMENT", requirement).replace("$WHEEL", wheel)


def finish(app: Sphinx, exception: Exception | None) -> None:
    if exception or app.builder.format != "html" or PAGE not in app.env.found_docs:
        return
    address = _address(app)
    address_site(app.outdir, address)
    pages = (Path(app.env.doc2path(page)) for page in app.env.found_docs)
    notebooks = (read(path) for path in pages if path.suffix == ".ipynb")
    if repository_url(app.srcdir) and any(add_setup_cell(each, address) for each in notebooks):
        print(
            "Colab opens the repository's notebooks, which lack the book's address. "
            "Run `make address` and commit them: see docs/publishing.md."
        )


def address_site(site: Path, address: str) -> None:
    """Make every notebook of a built site install the site's wheel from this address."""
    (wheel,) = site.glob("*.whl")
    (site / REQUIREMENTS).unlink(missing_ok=True)
    if address:
        (site / REQUIREMENTS).write_text(_requirement(address, wheel.name) + "\n", "utf-8")
    for path in site.rglob("*.ipynb"):
        if add_setup_cell(notebook := read(path), address):
            nbformat.write(notebook, path)


def _requirement(address: str, wheel: str) -> str:
    return f"epilib[proofs,widgets] @ {address}/{wheel}"


def _address(app: Sphinx) -> str:
    try:
        return published_address(app.srcdir)
    except BookError as error:
        raise SystemExit(f"The book cannot be built. {error}") from None
