"""The sympy terms through which a model remembers its past."""

from typing import Any

import sympy

TIME = sympy.Symbol("t")


def names_in(*formulas: sympy.Expr) -> set[str]:
    """Return the names of the symbols in some formulas."""
    return {symbol.name for formula in formulas for symbol in formula.free_symbols}


def _time_ago(lag: sympy.Expr, show: Any) -> str:
    """Write ``t - lag`` with t first, which sympy's own ordering does not."""
    if lag == 0:
        return "t"
    shift = str(show(-lag))
    return f"t - {shift[1:].lstrip()}" if shift.startswith("-") else f"t + {shift}"


class Lagged(sympy.Function):  # type: ignore[misc]
    """``Lagged(x, lag)`` is x(t - lag)."""

    nargs = 2

    def _sympystr(self, printer: Any) -> str:
        variable, lag = self.args
        return f"{variable}({_time_ago(lag, printer.doprint)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        variable, lag = self.args
        body = f"{printer._print(variable)}({_time_ago(lag, printer._print)})"
        return body if exp is None else f"{body}^{{{exp}}}"


class Window(sympy.Function):  # type: ignore[misc]
    """``Window(f, far, near)`` is the integral of f from t - far to t - near."""

    nargs = 3

    def _sympystr(self, printer: Any) -> str:
        integrand, far, near = self.args
        limits = ", ".join(_time_ago(lag, printer.doprint) for lag in (far, near))
        return f"integral({printer.doprint(integrand)}, {limits})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        integrand, far, near = self.args
        inner = printer._print(integrand)
        inner = inner if integrand.is_Symbol else rf"\left({inner}\right)"
        lower, upper = (_time_ago(lag, printer._print) for lag in (far, near))
        body = rf"\int_{{{lower}}}^{{{upper}}} {inner}(s)\,ds"
        return body if exp is None else rf"\left({body}\right)^{{{exp}}}"
