"""Formulas and tables for a notebook's output."""

import numbers
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from epilib._errors import ModelError
from epilib._tables import markdown_table
from epilib._text.typeset import latex


@dataclass(frozen=True, repr=False)
class _Formulas:
    source: str

    def __repr__(self) -> str:
        return self.source

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.source}$"


@dataclass(frozen=True, repr=False)
class _Table:
    source: str

    def __repr__(self) -> str:
        return self.source

    def _repr_markdown_(self) -> str:
        return self.source


def notebook_shell() -> Any:
    """Return IPython's shell if the code is running in one, without importing IPython."""
    ipython = sys.modules.get("IPython")
    return ipython and ipython.get_ipython()


def is_watched() -> bool:
    """Tell whether a message would reach a person, and not the outputs of an unattended notebook.

    Programs that run notebooks, such as nbval and nbclient, tell the kernel that nobody can type.
    """
    request = getattr(notebook_shell(), "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin", True))


def show(formulas: Mapping[str, Any] | None = None, /, **named: Any) -> object:
    r"""Typeset named formulas, one to a line, as the output of a notebook's cell.

    Parameters
    ----------
    formulas : dict, optional
        Formulas whose names are LaTeX, such as ``{r"I^*": ...}``.
    named : keyword arguments
        Formulas whose names are symbols, such as ``R0=...``.

    Examples
    --------
    >>> epi.show(R0=sympy.Symbol("sigma") + 1)
    \begin{aligned}R_{0} &= 1 + \sigma\end{aligned}
    """
    if not isinstance(formulas, Mapping | None) or not (formulas or named):
        raise ModelError("give each formula a name, as in show(R0=formula)")
    sides = {**(formulas or {}), **{latex(sympy.Symbol(name)): f for name, f in named.items()}}
    rows = [f"{name} &= {latex(formula)}" for name, formula in sides.items()]
    return _Formulas(r"\begin{aligned}" + r" \\[1ex] ".join(rows) + r"\end{aligned}")


def table(header: Iterable[Any], *rows: Iterable[Any]) -> object:
    """Lay out rows under a header, as the output of a notebook's cell.

    An entry is Markdown, a sympy formula, or a number, which is given to five digits.

    Examples
    --------
    >>> epi.table(["$R_0$", "Immune share needed"], *([r0, 1 - 1/r0] for r0 in (2, 3)))
    | $R_0$ | Immune share needed |
    | --- | --- |
    | 2 | 0.5 |
    | 3 | 0.66667 |
    """
    titles, *body = ([_entry(entry) for entry in row] for row in (header, *rows))
    for place, row in enumerate(body, 1):
        if len(row) != len(titles):
            raise ModelError(f"row {place} has {len(row)} entries, but the header {len(titles)}")
    return _Table(markdown_table([titles, *body]))


def _entry(value: Any) -> str:
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        # A bar would end the entry.
        return (
            r"$\displaystyle "
            + latex(value).replace(r"\|", r"\Vert ").replace("|", r"\vert ")
            + "$"
        )
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Integral):
        number = complex(value) + 0.0
        return f"{number:.5g}".replace("j", "i") if number.imag else f"{number.real:.5g}"
    return " ".join(str(value).replace(r"\|", "|").replace("|", r"\|").split())
