"""Find a notebook's explorers and the cells that they need, for the tests and the benchmark."""

import ast
import json
import re
import symtable
from pathlib import Path
from typing import Any

import epilib as epi
from booktools.execution import read
from epilib._explorers.page import METADATA_KEY

_DATA = re.compile(r'<script type="application/json">([^<]*)</script></epi-explorer>')


class _AsGenerators(ast.NodeTransformer):
    """From Python 3.12 a comprehension has no table of names of its own. A generator still has."""

    def visit(self, node: ast.AST) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node, ast.DictComp):
            return ast.GeneratorExp(ast.Tuple([node.key, node.value], ast.Load()), node.generators)
        if isinstance(node, ast.ListComp | ast.SetComp):
            return ast.GeneratorExp(node.elt, node.generators)
        return node


def global_names(source: str) -> tuple[set[str], set[str]]:
    """Return the global names that a cell binds, and those that it reads."""
    source = ast.unparse(_AsGenerators().visit(ast.parse(source)))
    tables, symbols = [symtable.symtable(source, "cell", "exec")], []
    for table in tables:
        tables += table.get_children()
        symbols += [symbol for symbol in table.get_symbols() if symbol.is_global()]
    bound = {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}
    return bound, {each.get_name() for each in symbols if each.is_referenced()}


def explorer_cells(notebook: Path) -> list[tuple[str, bool]]:
    """Return the cells that the explorers need, in order, and whether each shows one."""
    wanted: set[str] = set()
    cells = []
    for cell in reversed([cell for cell in read(notebook).cells if cell.cell_type == "code"]):
        bound, used = global_names(cell.source)
        shows = any(METADATA_KEY in output.get("metadata", {}) for output in cell.outputs)
        if shows or bound & wanted:
            cells.append((cell.source, shows))
            wanted |= used
    return cells[::-1]


def explorers_in(notebook: Path) -> list[epi.Explorer]:
    """Run what a notebook's explorers need, and return them."""
    names: dict[str, Any] = {"display": lambda *_: None}
    explorers = []
    for source, shows in explorer_cells(notebook):
        statements = ast.parse(source).body
        last = ast.unparse(statements.pop()) if shows else None
        exec(ast.unparse(ast.Module(statements, [])), names)
        explorers += [eval(last, names)] if last else []
    return explorers


def explorers_on(page: Path) -> list[list[dict[str, Any]]]:
    """Return the scenes of each explorer on a built page, as the browser reads them."""
    return [json.loads(data) for data in _DATA.findall(page.read_text("utf-8"))]
