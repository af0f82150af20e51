"""The first Lyapunov coefficient, from exact second and third derivatives."""

from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from epilib._stability.calculus import derivative
from epilib._stability.equilibrium import Equilibrium, linearisation_of, point_of, system_of
from epilib._stability.form import Form
from epilib._stability.spectrum import Complex
from epilib._stability.system import Function, numeric


@lru_cache(maxsize=64)
def _tensor(form: Form, order: int) -> tuple[Function, list[int], Any]:
    """Return the distinct derivatives of an order, and which stands at each (row, i, j, ...)."""
    entries: list[tuple[tuple[int, ...], Any]] = [
        ((row,), f) for row, f in enumerate(form.formulas)
    ]
    for _ in range(order):
        entries = [
            ((*index, column), derivative(formula, unknown))
            for index, formula in entries
            for column, unknown in enumerate(form.unknowns)
            if column >= max(index[1:], default=0) and formula.has(unknown)
        ]
    places = {
        (index[0], *shuffled): place
        for place, (index, _) in enumerate(entries)
        for shuffled in permutations(index[1:])
    }
    indices = np.array(list(places), int).reshape(-1, order + 1).T
    return numeric(form, [formula for _, formula in entries]), list(places.values()), indices


def eigenvector(rest: Equilibrium, root: complex) -> Complex:
    """Return a root's eigenvector in all the unknowns, of unit length in the model's states."""
    system = system_of(rest)
    linear = system.linearised(point_of(rest), keep_shares=True) or linearisation_of(rest)
    vector = system.reduction[1] @ linear.null_vector(root)
    measured = (vector * ~system.empty)[: len(rest.model.states) or len(system.form.names)]
    return np.asarray(vector / (np.linalg.norm(measured) or 1))


def first_lyapunov(rest: Equilibrium, frequency: float) -> float:
    """Return Re(c1)/ω, by Kuznetsov's projection formula with Δ(λ) in the place of λ - J."""
    system, root = system_of(rest), 1j * frequency
    linear = system.linearised(point_of(rest), keep_shares=True) or linearisation_of(rest)
    kept, basis = system.reduction

    def forcing(z: complex, *vectors: Complex) -> Complex:
        function, places, (rows, *columns) = _tensor(system.form, len(vectors))
        parts = [vector[column] for vector, column in zip(vectors, columns, strict=True)]
        total = np.zeros(system.size, complex)
        np.add.at(
            total, rows, function(point_of(rest), system.parameters)[places] * np.prod(parts, 0)
        )
        return np.asarray(linear.kernel(z)[0] * total[kept])

    def response(z: complex, *vectors: Complex) -> Complex:
        return np.asarray(basis @ np.linalg.solve(linear.matrices(z)[0], forcing(z, *vectors)))

    q, p = eigenvector(rest, root), linear.null_vector(root, left=True)
    try:
        doubled, mean = response(2 * root, q, q), response(0, q, q.conj())
    except np.linalg.LinAlgError:
        return np.nan
    cubic = forcing(root, q, q, q.conj()) + forcing(root, q.conj(), doubled)
    twice = p @ (cubic + 2 * forcing(root, q, mean)) / (p @ linear.matrices(root)[1] @ q[kept])
    return float(twice.real / 2 / frequency)
