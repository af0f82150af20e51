"""Prove that a ball, or a formula at a point or over ranges, is positive."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from epilib._claims.evidence import Evidence
from epilib._errors import ModelError
from epilib._proofs.balls import (
    BITS,
    Ball,
    Evaluation,
    as_written,
    bounds,
    flint,
    is_ball,
    is_computed,
)

Box = dict[sympy.Symbol, tuple[Ball, Ball]]


def positive(
    label: str, value: Any, at: Mapping[Any, Any] | None = None, *, budget: int = 20_000
) -> Evidence:
    """Prove that a quantity is positive. The evidence is false if that cannot be proved.

    Parameters
    ----------
    label : str
        The quantity's name.
    value : ball or sympy formula, or a list of them
        A bare float, or a formula that holds a float of more than 12 digits, has been rounded
        already, so the evidence is then not `rigorous`.
    at : dict, optional
        For each symbol or name: a number, a ball, or a closed range ``(low, high)``. A float stands
        for its shortest decimal. Values must fit their symbols' assumptions. A symbol that is left
        out needs one, such as ``positive=True``, and the sign must then follow by algebra.
    budget : int
        The most boxes into which the ranges may be cut.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> epi.positive("the gap", sympy.exp(x) - 1 - x, at={x: 0.1})
    ✓ the gap: lies in [0.00517091, 0.00517092] at $x = 1/10$
    >>> epi.positive("the gap", sympy.exp(x) - 1 - x, at={x: (0.1, 2)}).rigorous
    True
    >>> epi.positive("the gap", sympy.exp(x) - 1 - x, at={x: (-1, 2)}).passed
    False
    """
    several = isinstance(value, list | tuple | np.ndarray | sympy.MatrixBase)
    entries = list(value) if several else [value]
    if not entries:
        raise ModelError(f"{label}: there are no cases, so nothing was checked. Give at least one.")
    if not isinstance(at, Mapping | None):
        raise ModelError(f"{label}: at= must be a dict of symbols and their values.")
    formulas = [entry if is_ball(entry) else _formula(label, entry) for entry in entries]
    symbolic = sympy.Tuple(*(each for each in formulas if not is_ball(each)))
    given = _given(label, at or {}, symbolic.free_symbols)
    rounded = any(f.is_Float or any(map(is_computed, f.atoms(sympy.Float))) for f in symbolic)
    with flint().ctx.workprec(BITS):
        outcomes = [_sign(label, formula, given, budget) for formula in formulas]
    failures = [detail for proved, detail in outcomes if not proved]
    details = failures[:1] or list(dict.fromkeys(detail for _, detail in outcomes))
    detail = "; ".join(details) if len(details) <= 3 else f"all {len(entries)} are positive"
    where = r",\ ".join(_place(symbol, each) for symbol, each in given.items())
    return Evidence(label, not failures, f"{detail} at ${where}$" if where else detail, not rounded)


def _formula(label: str, value: Any) -> sympy.Expr:
    if isinstance(value, bool) or not isinstance(value, sympy.Expr | numbers.Real):
        raise ModelError(
            f"{label}: expected a ball, a number or a sympy formula, but found {value!r:.60}."
        )
    return sympy.sympify(value)


def _given(label: str, at: Mapping[Any, Any], symbols: set[sympy.Symbol]) -> dict[Any, Any]:
    """Return the exact value, ball or range of each symbol that has one."""
    given = {}
    for name, value in at.items():
        if not (named := [symbol for symbol in symbols if symbol.name == str(name)]):
            raise ModelError(f"{label}: {name} is not in the formula. Leave it out of at=.")
        if not is_ball(value):
            is_range = isinstance(value, tuple | list)
            ends = [as_written(_formula(label, end)) for end in (value if is_range else [value])]
            finite = all(end.is_number and end.is_real for end in ends)
            if not finite or (is_range and (len(ends) != 2 or ends[0] > ends[1])):
                raise ModelError(
                    f"{label}: {name} must be a finite real number, a ball or a range "
                    f"(low, high), but is {value!r:.60}."
                )
            value = tuple(ends) if is_range else ends[0]
        for symbol in named:
            _require_assumptions(label, symbol, value)
            given[symbol] = value
    return given


def _require_assumptions(label: str, symbol: sympy.Symbol, value: Any) -> None:
    """sympy has already used them, as in abs(a) = a, so elsewhere this is another formula."""
    ends = value if isinstance(value, tuple) else (value,)
    if isinstance(value, flint().acb):
        broken = symbol.is_real
    else:
        whole = isinstance(value, sympy.Integer) or (is_ball(value) and value.is_integer())
        broken = (
            (symbol.is_nonnegative and not ends[0] >= 0)
            or (symbol.is_nonpositive and not ends[-1] <= 0)
            or (symbol.is_integer and not whole)
        )
    if broken:
        raise ModelError(
            f"{label}: the value of {symbol} in at= breaks the assumptions of that symbol. "
            "Build the formula with a symbol that has none."
        )


def _place(symbol: sympy.Symbol, value: Any) -> str:
    name = sympy.latex(symbol)
    if is_ball(value):
        return rf"{name} \text{{ as enclosed}}"
    if isinstance(value, tuple):
        return rf"\text{{every }} {name} \in [{', '.join(map(_short, value))}]"
    return f"{name} = {_short(value)}"


def _short(number: sympy.Expr) -> str:
    return str(number if number.is_Rational else sympy.latex(number))


def _sign(label: str, formula: Any, given: dict[Any, Any], budget: int) -> tuple[bool, str]:
    """Return whether the formula is proved positive, and what was found."""
    if is_ball(formula):
        return bool(_real(label, formula) > 0 and formula.is_finite()), bounds(formula)
    formula = as_written(formula)
    given = {symbol: value for symbol, value in given.items() if formula.has(symbol)}
    points = {symbol: value for symbol, value in given.items() if isinstance(value, sympy.Expr)}
    if free := sorted(formula.free_symbols - given.keys(), key=str):
        if len(points) < len(given) or not all(symbol.is_real for symbol in free):
            raise ModelError(
                f"{label}: {', '.join(map(str, free))} needs a value or a range in at=. "
                "Without ranges and balls, an assumption such as positive=True will do."
            )
        if not _by_algebra(formula.xreplace(points)):
            return False, "has no sign that follows from the signs of its terms"
        if (divisor := _doubtful_divisor(formula, points)) is not None:
            return False, f"divides by ${sympy.latex(divisor)}$, which may be 0"
        return True, "is positive by the signs of its terms"
    if len(points) == len(given) and formula.is_rational_function():
        exact = formula.xreplace(points)
        short = exact.is_Rational and max(abs(exact.p), exact.q) < 10**20 and len(str(exact)) < 20
        if short and _doubtful_divisor(formula, points) is None:
            return bool(exact > 0), f"equals {exact}"
    box = {symbol: value for symbol, value in given.items() if isinstance(value, tuple)}
    # Cancellation can use up the digits, so a point that is undecided is tried with more.
    for bits in (BITS, 4 * BITS, 16 * BITS):
        with flint().ctx.workprec(bits):
            constant = Evaluation({})
            balls = {s: constant(points[s]) if s in points else v for s, v in given.items()}
            if box:
                ends = {s: (constant(a).lower(), constant(b).upper()) for s, (a, b) in box.items()}
                return _by_boxes(label, formula, balls, ends, budget)
            ball = _real(label, Evaluation(balls)(formula))
            if ball.rel_accuracy_bits() > 64:
                break
    return _sign(label, ball, {}, budget)


def _real(label: str, ball: Ball) -> Ball:
    if isinstance(ball, flint().acb):
        raise ModelError(f"{label}: a complex number has no sign. Give its real part.")
    return ball


def _by_algebra(formula: sympy.Expr) -> bool:
    def expanded(formula: sympy.Expr) -> sympy.Expr:
        top, bottom = sympy.together(formula).as_numer_denom()
        return sympy.expand(top) / sympy.expand(bottom)

    return formula.is_positive or any(f(formula).is_positive for f in (expanded, sympy.factor))


def _doubtful_divisor(formula: sympy.Expr, points: dict[Any, Any]) -> sympy.Expr | None:
    """Return a divisor that may be 0. Algebra would cancel it, or take 1/(1/0) for 0."""
    for part in sympy.postorder_traversal(formula):
        if part.is_Pow and not part.exp.xreplace(points).is_nonnegative:
            base = part.base.xreplace(points)
            if not (base.is_zero is False or _by_algebra(base) or _by_algebra(-base)):
                return part.base
    return None


def _by_boxes(
    label: str, formula: sympy.Expr, balls: dict[Any, Ball], whole: Box, budget: int
) -> tuple[bool, str]:
    """Halve the box until the formula is positive on every part."""
    # The mean value theorem gives much the tighter bound on a small box, but needs derivatives.
    kinked = formula.has(sympy.Piecewise, sympy.Abs, sympy.Min, sympy.Max, sympy.re, sympy.im)
    slopes = {} if kinked else {symbol: formula.diff(symbol) for symbol in whole}
    waiting, count = [whole], 1
    while waiting:
        box = waiting.pop()
        spans = {symbol: _span(*ends) for symbol, ends in box.items()}
        over = Evaluation(balls | spans)
        if _real(label, over(formula)) > 0:
            continue
        middle = {symbol: ((low + high) / 2).mid() for symbol, (low, high) in box.items()}
        # A ball over many magnitudes is vague about its smaller end, so those are cut first.
        vast = {s: (a * b).sqrt().mid() for s, (a, b) in box.items() if 0 < 3 * a < b}
        middle |= vast
        centre = Evaluation(balls | middle)(formula)
        if not centre > 0:
            near = ", ".join(f"{symbol} = {float(value):.6g}" for symbol, value in middle.items())
            return False, f"{bounds(centre)} near {near}, so it is not proved positive"
        changes = [over(slope) * (spans[s] - middle[s]) for s, slope in slopes.items()]
        if changes and over(formula).is_finite() and sum(changes, centre) > 0:
            continue
        if (count := count + 1) > budget:
            return False, f"is not proved positive within {budget} boxes"
        shares = {s: float((b - a) / (whole[s][1] - whole[s][0])) for s, (a, b) in box.items()}
        widest = max(vast or box, key=lambda symbol: np.nan_to_num(shares[symbol]))
        low, high = box[widest]
        waiting += [
            box | {widest: half} for half in ((low, middle[widest]), (middle[widest], high))
        ]
    return True, "is positive"


def _span(low: Ball, high: Ball) -> Ball:
    """Return a ball over a range. Rounding does not take it below 0, where a root has no value."""
    return low.union(high).nonnegative_part() if low >= 0 else low.union(high)
