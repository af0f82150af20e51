"""The checks on which a verdict rests."""

import math
import numbers
import random
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epilib._claims.digits import Numbers, show_numbers
from epilib._errors import ModelError
from epilib._proofs.balls import BITS, Evaluation, flint

_LONGEST_FORMULA = 400
_SAMPLE_POINTS = 12


@dataclass(frozen=True)
class Evidence:
    """The outcome of one check. It is true if the check passed.

    Attributes
    ----------
    label : str
        What was checked.
    passed : bool
        Whether the check succeeded.
    detail : str
        What was found.
    rigorous : bool
        True for exact algebra and for ball arithmetic, and False for floating point.

    Examples
    --------
    >>> check = epi.holds("R0 exceeds 1", 2.5 > 1)
    >>> check.label, check.passed
    ('R0 exceeds 1', True)
    """

    __module__ = "epilib"

    label: str
    passed: bool
    detail: str
    rigorous: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or not self.label.strip():
            raise ModelError("A check starts with a label: say in a few words what it checks.")

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"{'✓' if self.passed else '✗'} {self.label}: {self.detail}"


def close(
    label: str,
    computed: Any,
    expected: Any,
    *,
    abs_tol: float | None = None,
    rel_tol: float | None = None,
) -> Evidence:
    """Check that numbers agree to within a stated tolerance.

    Parameters
    ----------
    label : str
        What is being compared.
    computed, expected : number or array
        Real or complex, and of one shape unless `expected` is a single number.
        A NaN or an infinity fails.
    abs_tol, rel_tol : float
        State one or both. Each difference may reach ``max(abs_tol, rel_tol*abs(expected))``.

    Examples
    --------
    >>> epi.close("S at the peak", 1 / 3, 0.333, abs_tol=1e-3)
    ✓ S at the peak: 0.33333 against 0.333 (tolerance 0.001)
    """
    finite, near, detail = _compare(label, computed, expected, abs_tol, rel_tol)
    return Evidence(label, finite and near, detail)


def identical(label: str, derived: Any, printed: Any) -> Evidence:
    """Check that two formulas are the same: their difference simplifies to zero.

    Parameters
    ----------
    label : str
        What is being compared.
    derived, printed : sympy expression, equation or matrix, or a tuple, list or dict of them
        They are compared entry by entry.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> epi.identical("the square", (x + 1)**2, x**2 + 2*x + 1).passed
    True
    """
    pairs = _paired(label, derived, printed)
    exact = not sympy.Tuple(*pairs).has(sympy.Float)
    for left, right in pairs:
        difference = left - right
        if sympy.expand(sympy.together(difference).as_numer_denom()[0]) == 0:
            continue
        if (rest := sympy.simplify(difference)) != 0:
            left, right, rest = (textwrap.shorten(str(x), 400) for x in (left, right, rest))
            return Evidence(label, False, f"{left} and {right} leave the difference {rest}")
    formula = _latex([right for _, right in pairs])
    detail = f"both are ${formula}$" if formula else "their difference is 0"
    return Evidence(label, True, detail, exact)


def differs(
    label: str,
    a: Any,
    b: Any,
    *,
    abs_tol: float | None = None,
    rel_tol: float | None = None,
    at: Mapping[Any, Any] | None = None,
) -> Evidence:
    """Check that two formulas, or two numbers, really differ.

    Parameters
    ----------
    label : str
        What is being compared.
    a, b : as for `identical`, or as for `close`
        Formulas must take different values at a sample point, which respects their symbols'
        assumptions and is positive where it may be. One differing entry is enough.
    abs_tol, rel_tol : float
        For numbers: the distance that they must exceed.
    at : dict, optional
        For formulas: the values to use for some symbols, by symbol or by name.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> epi.differs("the square", (x + 1)**2, x**2 + 1, at={x: 2})
    ✓ the square: 9 against 5 at $x = 2$
    >>> epi.differs("the printed rate", 0.3, 0.9, abs_tol=0.1).passed
    True
    """
    if abs_tol is not None or rel_tol is not None:
        if at is not None:
            raise ModelError(
                f"{label}: give a tolerance for numbers or at= for formulas, not both."
            )
        finite, near, detail = _compare(label, a, b, abs_tol, rel_tol, "further apart than")
        return Evidence(label, finite and not near, detail)
    pairs = _paired(label, a, b)
    sides = sympy.Tuple(*pairs)
    if not sides.free_symbols and sides.has(sympy.Float):
        raise ModelError(
            f"{label}: state how far apart the numbers must be, by abs_tol or rel_tol."
        )
    for point in _sample_points(label, sides.free_symbols, at or {}):
        # With decimals in play, a tiny difference from zero may be only their rounding.
        residue = 1e-12 if sympy.Tuple(sides, *point.values()).has(sympy.Float) else 0
        for pair in pairs:
            try:
                x, y = (complex(side.subs(point).doit().evalf(30, chop=True)) for side in pair)
            except TypeError:  # a pole, or an undefined function
                continue
            if abs(x - y) > max(1e-9 * abs(x), 1e-9 * abs(y), residue):
                values = f"{_show(x)} against {_show(y)}"
                used = [s for s in point if sympy.Tuple(*pair).has(s)]
                where = r",\ ".join(f"{sympy.latex(s)} = {_show(point[s])}" for s in used)
                detail = f"{values} at ${where}$" if used else values
                return Evidence(label, True, detail, not residue and _surely_differ(pair, point))
    return Evidence(label, False, "no sample point gave them different finite values")


def holds(label: str, condition: Any) -> Evidence:
    """Check that a condition is true, in every case if there are several.

    Parameters
    ----------
    label : str
        The condition in words.
    condition : bool, or a non-empty array or list of them
        A sympy condition counts if sympy has decided it. Nothing else passes for a truth value.
        A truth value does not say how it was found, so this check is never `rigorous`.

    Examples
    --------
    >>> epi.holds("I never rises", np.diff([0.3, 0.2, 0.2]) <= 0)
    ✓ I never rises: true in all 2 cases
    """
    cases = np.asarray(condition, dtype=object).ravel()
    if cases.size == 0:
        raise ModelError(f"{label}: there are no cases, so nothing was checked. Give at least one.")
    for case in cases:
        if not isinstance(case, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
            raise ModelError(
                f"{label}: expected True or False, but found {case!r}. "
                "Write a comparison whose outcome is decided."
            )
    failures = sum(not case for case in cases)
    if cases.size == 1:
        return Evidence(label, not failures, "false" if failures else "true")
    outcome = f"false in {failures} of" if failures else "true in all"
    return Evidence(label, not failures, f"{outcome} {cases.size} cases")


def _surely_differ(pair: tuple[Any, Any], point: Mapping[Any, Any]) -> bool:
    gap = (pair[0].subs(point) - pair[1].subs(point)).doit()
    if gap.is_Rational:
        return bool(gap != 0)
    try:
        with flint().ctx.workprec(BITS):
            return bool(abs(Evaluation({})(gap)) > 0)
    except (ImportError, ModelError):  # The check stands, though only in floating point.
        return False


def _compare(
    label: str,
    first: Any,
    second: Any,
    abs_tol: float | None,
    rel_tol: float | None,
    bound: str = "tolerance",
) -> tuple[bool, bool, str]:
    """Return whether all numbers are finite, whether all are near, and a description."""
    stated = {word: x for word, x in (("", abs_tol), ("relative ", rel_tol)) if x is not None}
    if not stated:
        raise ModelError(f"{label}: state a tolerance, as abs_tol=..., rel_tol=... or both.")
    if not all(isinstance(x, numbers.Real) and 0 <= float(x) < math.inf for x in stated.values()):
        raise ModelError(f"{label}: a tolerance must be a finite number that is not negative.")
    a, b = _numbers(label, first), _numbers(label, second)
    if b.ndim and a.shape != b.shape:
        raise ModelError(f"{label}: the shapes {a.shape} and {b.shape} differ. Make them equal.")
    absolute, relative = float(abs_tol or 0), float(rel_tol or 0)
    finite = bool(np.isfinite(a).all() and np.isfinite(b).all())
    near = finite and bool((np.abs(a - b) <= np.maximum(absolute, relative * np.abs(b))).all())
    tolerance = " or ".join(f"{word}{float(x):.3g}" for word, x in stated.items())
    with np.errstate(invalid="ignore"):
        values = " against ".join(show_numbers(side, absolute) for side in (a, b))
    if finite and not near and bound == "tolerance":
        values += f", apart by up to {np.abs(a - b).max():.3g}"
    return finite, near, f"{values} ({bound} {tolerance})"


def _numbers(label: str, value: Any) -> Numbers:
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind not in "iufcO" or array.size == 0:
            raise TypeError
        return array.astype(np.complex128)
    except (TypeError, ValueError):
        raise ModelError(
            f"{label}: expected a number or a non-empty array of numbers, but found {value!r}."
        ) from None


def _paired(label: str, first: Any, second: Any) -> list[tuple[Any, Any]]:
    """Match the entries of two formulas of the same structure."""
    pairs = list(_entries(label, first, second))
    if not pairs:
        raise ModelError(f"{label}: both sides are empty, so nothing was compared.")
    names = [symbol.name for symbol in sympy.Tuple(*pairs).free_symbols]
    if twins := sorted({name for name in names if names.count(name) > 1}):
        raise ModelError(
            f"{label}: there are two symbols named {twins[0]}, with different assumptions. "
            "Use the same symbol on both sides."
        )
    return pairs


def _entries(label: str, first: Any, second: Any) -> Iterator[tuple[Any, Any]]:
    sides = (first, second)
    several = (tuple, list, np.ndarray, sympy.Tuple, sympy.MatrixBase)
    if all(isinstance(side, Mapping) for side in sides) and first.keys() == second.keys():
        yield from _entries(label, [first[key] for key in second], list(second.values()))
    elif all(isinstance(side, sympy.Equality) for side in sides):
        yield from zip(first.args, second.args, strict=True)
    elif all(isinstance(side, several) for side in sides):
        shapes = {side.shape for side in sides if isinstance(side, sympy.MatrixBase)}
        if len(first) != len(second) or len(shapes) > 1:
            raise ModelError(f"{label}: the two sides have different shapes. Make them equal.")
        for left, right in zip(first, second, strict=True):
            yield from _entries(label, left, right)
    elif all(
        isinstance(s, sympy.Expr | numbers.Number) and not isinstance(s, several) for s in sides
    ):
        yield sympy.sympify(first), sympy.sympify(second)
    else:
        raise ModelError(
            f"{label}: cannot compare {first!r} with {second!r}. "
            "Give sympy expressions, or matrices, tuples or dicts of them with the same structure."
        )


def _sample_points(
    label: str, symbols: set[Any], at: Mapping[Any, Any]
) -> Iterator[dict[Any, Any]]:
    given = {str(symbol): sympy.sympify(value, strict=True) for symbol, value in at.items()}
    ordered = sorted(symbols, key=str)
    if unknown := sorted(given.keys() - set(map(str, ordered))):
        raise ModelError(f"{label}: {unknown[0]} is in neither formula. Leave it out of at=.")
    generator = random.Random(0)
    for _ in range(_SAMPLE_POINTS):
        point = {}
        for symbol in ordered:
            size = sympy.Rational(generator.randint(2, 29), 1 if symbol.is_integer else 10)
            point[symbol] = given.get(str(symbol), -size if symbol.is_nonpositive else size)
        if all(sympy.check_assumptions(point[s], s) for s in ordered if str(s) not in given):
            yield point


def _show(value: Any) -> str:
    return show_numbers(np.array(complex(value)))


def _latex(entries: list[Any]) -> str:
    """Typeset the entries, or return nothing if they would swamp the page."""
    short = (e.xreplace({x: sympy.Float(x, 5) for x in e.atoms(sympy.Float)}) for e in entries)
    formula = r",\ ".join(sympy.latex(entry) for entry in short)
    return formula if len(formula) <= _LONGEST_FORMULA else ""
