"""The Sphinx extension: run every notebook, then hand Sphinx the results in place of the files.

All notebooks run before any page is read, so each page can show the verdicts of all the others.
"""

import json
import re
from pathlib import Path

import nbformat
from docutils import nodes
from nbformat import NotebookNode
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.typing import ExtensionMetadata

from booktools import BookError, downloads, execution, explorers, gallery, loading, tags, verdicts
from booktools.repository import configure_buttons


class Build:
    """The notebooks as this build executed them."""

    def __init__(self) -> None:
        self.executed: dict[str, str] = {}
        self.pages: dict[str, str] = {}
        self.rows: list[verdicts.Row] = []

    def run_notebooks(self, app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
        # Sphinx cannot tell that a change to epilib changes a page, so every page is read again.
        docnames[:] = sorted(env.found_docs)
        try:
            notebooks = _notebooks(app, env)
            self.executed = {page: nbformat.writes(nb) for page, nb in notebooks.items()}
            self.rows = verdicts.gather(notebooks)
            titles = {page: tags.title(notebook) for page, notebook in notebooks.items()}
            book = tags.Contents(self.rows, gallery.gather(notebooks), titles)
            for page, notebook in notebooks.items():
                explorers.show_live(notebook)
                self.pages[page] = nbformat.writes(tags.expand(notebook, page, book))
        except BookError as error:
            # Any other exception would bury the message under Jupyter Book's own traceback.
            raise SystemExit(f"The book cannot be built. {error}") from None

    def replace_source(self, app: Sphinx, docname: str, source: list[str]) -> None:
        source[0] = self.pages.get(docname, source[0])

    def link_verdicts(self, app: Sphinx, doctree: nodes.document) -> None:
        """Resolve links to verdicts, whose anchors are in outputs where Sphinx does not look."""
        page = app.env.docname
        urls = {row.url for row in self.rows}
        for link in list(doctree.findall(addnodes.pending_xref)):
            if link.get("refdomain") == "doc":
                target, anchor = link["reftarget"], link.get("reftargetid")
            else:
                target, anchor = page, link["reftarget"]
            if f"{target}.html#{anchor}" in urls:
                uri = f"{app.builder.get_relative_uri(page, target)}#{anchor}"
                link.replace_self(
                    nodes.reference("", "", *link.children, refuri=uri, internal=True)
                )

    def write_files(self, app: Sphinx, exception: Exception | None) -> None:
        if exception or app.builder.format != "html":
            return
        for page, notebook in self.executed.items():
            (app.outdir / "_sources" / f"{page}.ipynb").write_text(notebook, encoding="utf-8")
        scorecard = json.dumps([row.as_json() for row in self.rows], indent=1, ensure_ascii=False)
        (app.outdir / "scorecard.json").write_text(scorecard + "\n", encoding="utf-8")


def _notebooks(app: Sphinx, env: BuildEnvironment) -> dict[str, NotebookNode]:
    """Return the executed notebooks in the order of the table of contents."""
    order = list(app.config.external_site_map)
    pages = sorted(env.found_docs, key=lambda p: (order.index(p) if p in order else len(order), p))
    paths = {page: Path(env.doc2path(page)) for page in pages}
    paths = {page: path for page, path in paths.items() if path.suffix == ".ipynb"}
    if not app.config.book_execute:
        return {page: execution.read(path) for page, path in paths.items()}
    executed = dict(execution.execute_all(paths.values()))
    return {page: executed[path] for page, path in paths.items()}


def describe_figures(app: Sphinx, doctree: nodes.document) -> None:
    """Use each figure's plain-text form as its alt text."""
    for bundle in doctree.findall(nodes.container):
        if bundle.get("nb_element") != "mime_bundle":
            continue
        forms = {form["mime_type"]: form for form in bundle if isinstance(form, nodes.container)}
        if "text/plain" in forms:
            for image in bundle.findall(nodes.image):
                image.setdefault("alt", forms["text/plain"].astext())


def unlink_other_pages(app: Sphinx, doctree: nodes.document) -> None:
    """In a preview of one page, leave the links to the others as plain words."""
    if not app.config.book_preview:
        return
    for link in list(doctree.findall(addnodes.pending_xref)):
        target = link["reftarget"].partition("#")[0]
        is_page = "doc" in (link["refdomain"], link["reftype"]) or target.endswith(
            (".ipynb", ".md")
        )
        if is_page and target != app.env.docname:
            link.replace_self(link.children)


def touch_up_pages(app: Sphinx, exception: Exception | None) -> None:
    for page in app.outdir.rglob("*.html"):
        # Under file:// a browser refuses the theme's hints to preload fonts.
        html = re.sub(r'<link rel="preload" as="font"[^>]*>', "", page.read_text("utf-8"))
        # A line may otherwise break between a short formula and the full stop after it.
        html = re.sub(
            r'<span class="math[^"]*">[^<]{1,40}</span>[.,;:?)]+',
            r'<span class="text-nowrap">\g<0></span>',
            html,
        )
        page.write_text(html, "utf-8")


def setup(app: Sphinx) -> ExtensionMetadata:
    build = Build()
    app.add_config_value("book_execute", True, "env")
    app.add_config_value("book_preview", False, "env")
    # Sphinx does not see the mathematics inside outputs and verdicts.
    app.set_html_assets_policy("always")
    app.connect("config-inited", configure_buttons)
    app.connect("env-before-read-docs", build.run_notebooks)
    app.connect("source-read", build.replace_source)
    app.connect("source-read", downloads.carry_wheel)
    app.connect("doctree-read", build.link_verdicts)
    app.connect("doctree-read", describe_figures)
    app.connect("doctree-read", unlink_other_pages)
    app.connect("builder-inited", explorers.write_assets)
    app.connect("html-page-context", explorers.link_assets)
    app.connect("html-page-context", loading.link_mathematics, priority=900)
    app.connect("build-finished", loading.spare_hidden_sections)
    app.connect("build-finished", build.write_files)
    app.connect("build-finished", downloads.finish)
    app.connect("build-finished", touch_up_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
