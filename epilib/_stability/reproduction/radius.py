"""The spectral radius of F V⁻¹, as a formula or as a number."""

import itertools
import math
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from epilib._errors import ModelError, SolverError
from epilib._inputs import Array
from epilib._stability.reproduction.signs import exact
from epilib._stability.reproduction.tangent import Numbers

# Factoring a sum with more terms than this is slow, and seldom makes it shorter.
_MOST_TERMS = 40


def infinite() -> ModelError:
    """Return the error for a V that has no inverse."""
    return ModelError(
        "R0 is infinite, because nothing removes the infected at a rate of their own; add "
        "recovery or death, and write a fixed infectious period with integral(...)"
    )


def _infectious(new: Any, moves: Any) -> list[int]:
    """Return the classes that infect, or lead to one that does, from masks of F and V."""
    live = new.any(axis=0)
    while (more := live | moves[live].any(axis=0)).sum() > live.sum():
        live = more
    return list(map(int, np.flatnonzero(live)))


def radius_as_number(new: Array, moves: Array) -> float | None:
    """Return the radius, or None unless F is non-negative and V a non-singular M-matrix."""
    transfers = np.diag(moves.diagonal()) - moves
    if not all((each >= 0).all() for each in (new, transfers, moves.diagonal())):
        return None
    live = np.ix_(*[_infectious(new != 0, moves != 0)] * 2)
    new, moves = new[live], moves[live]
    try:
        # With these signs V is a non-singular M-matrix just if every stay has a positive length.
        stays = np.linalg.solve(moves.T, moves.diagonal())
        if not ((stays > 0) & (stays < 1e14)).all():
            return None
        return float(abs(np.linalg.eigvals(np.linalg.solve(moves.T, new.T))).max(initial=0))
    except np.linalg.LinAlgError:
        return None


def radius_as_formula(new: sympy.Matrix, moves: sympy.Matrix) -> sympy.Expr:
    """Return the radius for a non-negative F and an M-matrix V."""
    live = _infectious(*(np.array(each.tolist()) != 0 for each in (new, moves)))
    new, moves = new.extract(live, live), moves.extract(live, live)
    births = [row for row in range(new.rows) if any(new[row, :])]
    if not births:
        return sympy.S.Zero
    matrix = (new[births, :] * _lifetimes(moves, births)).applyfunc(tidy)
    groups = matrix.strongly_connected_components()
    radii = dict.fromkeys(_irreducible(matrix.extract(group, group)) for group in groups)
    return sympy.Max(*([each for each in radii if each != 0] or [0]))


def _lifetimes(moves: sympy.Matrix, births: list[int]) -> sympy.Matrix:
    """Return some columns of V⁻¹, one loop of classes at a time, with V's entries kept whole."""
    times = sympy.eye(moves.rows)[:, births]
    done: list[int] = []
    columns = list(range(len(births)))
    for group in moves.strongly_connected_components():
        block = moves.extract(group, group)
        names = {entry: sympy.Dummy() for entry in block.values()}
        named = block.applyfunc(lambda entry, names=names: names.get(entry, entry))
        adjugate, determinant = (ring := DomainMatrix.from_Matrix(named)).adj_det()
        entries = {name: entry for entry, name in names.items()}
        determinant = ring.domain.to_sympy(determinant).xreplace(entries)
        if _rank(block) < block.rows and sympy.cancel(exact(determinant)) == 0:
            raise infinite()
        entering = times[group, :] - moves.extract(group, done) * times.extract(done, columns)
        stays = adjugate.to_Matrix().xreplace(entries) * entering / tidy(determinant)
        for place, row in enumerate(group):
            times[row, :] = stays[place, :]
        done += group
    return times


def tidy(formula: sympy.Expr) -> sympy.Expr:
    """Return a formula as a product, with each factor that is short enough factored in full."""
    parts = sympy.Mul.make_args(sympy.together(formula))
    short = sympy.Mul(*(each for each in parts if _length(each) <= _MOST_TERMS))
    return sympy.factor(short) * sympy.Mul(*(e for e in parts if _length(e) > _MOST_TERMS))


def _length(formula: sympy.Expr) -> int:
    """Return roughly how many terms a formula would have if it were multiplied out."""
    if formula.is_Add or formula.is_Mul:
        lengths = list(map(_length, formula.args))
        return sum(lengths) if formula.is_Add else math.prod(lengths)
    return _length(formula.base) if formula.is_Pow else 1


def _irreducible(block: sympy.Matrix) -> sympy.Expr:
    """Return the dominant eigenvalue of a non-negative matrix in which all types are linked."""
    trace, rank = block.trace(), _rank(block)
    if block.rows == 1 or rank == 1:
        return trace
    if block.rows == 2:
        gap, cross = tidy(block[0, 0] - block[1, 1]), block[0, 1] * block[1, 0]
        return (trace + (sympy.sqrt(gap**2 + 4 * cross) if gap else 2 * sympy.sqrt(cross))) / 2
    if len(entries := block.values()) == block.rows:
        return sympy.root(tidy(sympy.Mul(*entries)), block.rows)
    if not block.free_symbols:
        return sympy.Float(abs(np.linalg.eigvals(np.array(block, float))).max())
    if rank == 2:
        # The two eigenvalues that are not 0 have the trace as their sum, and this as their product.
        pairs = itertools.combinations(range(block.rows), 2)
        product = sum(block[i, i] * block[j, j] - block[i, j] * block[j, i] for i, j in pairs)
        return (trace + sympy.sqrt(trace**2 - 4 * product)) / 2 if trace else sympy.sqrt(-product)
    raise SolverError(
        f"R0 is the largest eigenvalue of a {block.rows} by {block.rows} matrix of rank {rank}, "
        "which has no short formula; give parameters to get it as a number"
    )


def _rank(block: sympy.Matrix) -> int:
    """Return the rank that a matrix has for all but special values of its symbols."""
    # A function with cases might be tried in only one of them, so it counts as a free symbol.
    cases = block.atoms(sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs)
    block = block.xreplace({each: sympy.Symbol(str(each)) for each in cases})
    numbers = Numbers.at_random(block.free_symbols)
    rest = np.array([[numbers(entry) for entry in row] for row in block.tolist()])
    if not np.isfinite(rest).all():
        return int(block.rows)
    rank, sizes = 0, abs(rest)
    while rest.any():
        row, column = np.unravel_index(abs(rest).argmax(), rest.shape)
        taken = np.outer(rest[:, column], rest[row]) / rest[row, column]
        rest, sizes, rank = rest - taken, sizes + abs(taken), rank + 1
        # Each entry is judged by its own size, so the classes' units do not matter.
        rest[abs(rest) <= 1e-12 * sizes] = 0
    return rank
