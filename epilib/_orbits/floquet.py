"""Floquet multipliers: the factors by which one turn multiplies small disturbances.

A disturbance along the orbit is removed after every interval, and not once at the end. That keeps
errors local, however stiff the cycle, and leaves no trivial 1 to confuse with that of a fold.
"""

from collections.abc import Callable

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array
from epilib._orbits.collocation import linearised
from epilib._orbits.mesh import DEGREE, DIFFERENTIATION
from epilib._orbits.profile import Profile
from epilib._orbits.refinement import MOST_GROWTH
from epilib._stability.spectrum import Complex

_LEADING = 6
_BLOCK = 6


def multipliers(profile: Profile) -> Complex:
    """Return the multipliers, largest first, without the 1 of the phase or of a total."""
    # A disturbance can change fast where the orbit does not, so it needs a mesh of its own.
    parts = abs(profile.exponents()).max(axis=1, initial=0) / MOST_GROWTH
    budget = 40 if profile.memory else min(2000, 1e5 / profile.equations.size**2)
    parts *= min(1, budget / (parts.sum() or 1))
    if parts.max() > 1:
        profile = profile.on(profile.mesh.divided(parts))
    try:
        found = (_with_memory if profile.memory else _ordinary)(profile).astype(complex)
    except np.linalg.LinAlgError:
        raise SolverError("the cycle is too sensitive for its multipliers to be computed") from None
    return np.asarray(found[np.lexsort((-found.imag, -abs(found)))])


def _ordinary(profile: Profile) -> Complex:
    """Multiply the intervals' transfer matrices, taken across the flow and within the totals."""
    size, count, sizes = profile.equations.size, len(profile.mesh), profile.sizes
    durations = profile.period * profile.mesh.widths[:, None, None, None]
    local = (profile.local * sizes / sizes[:, None]).reshape(count, DEGREE, size, size) * durations
    blocks = np.tile(np.kron(DIFFERENTIATION[:, 1:], np.eye(size)), (count, 1, 1))
    for node in range(DEGREE):
        own = slice(node * size, (node + 1) * size)
        blocks[:, own, own] -= local[:, node]
    transfers = np.linalg.solve(blocks, -np.kron(DIFFERENTIATION[:, :1], np.eye(size))[None])[
        :, -size:
    ]

    # A variable that no other depends on has a multiplier of its own. Left in, its slow decay
    # would leak by rounding into directions that a canard magnifies.
    core, apart = np.ones(size, bool), []
    links = profile.equations.links & ~np.eye(size, dtype=bool)
    while (
        core.sum() > 2
        and (idle := core & ~links[core].any(axis=0) & ~profile.totals.any(axis=0)).any()
    ):
        core[k := idle.argmax()] = False
        apart.append(np.exp(profile.period * profile.mesh.weights @ profile.local[:, k, k]))
    transfers = transfers[:, core][..., core]

    ends = slice(DEGREE - 1, None, DEGREE)
    trivial = list(profile.totals[:, None] * profile.stretch[ends] * sizes)
    if not profile.equations.forced:
        trivial.append(profile.mesh.slopes(profile.coordinates)[ends] / sizes)
    if trivial:
        frames = np.linalg.qr(np.stack(trivial, axis=-1)[:, core], "complete")[0][
            ..., len(trivial) :
        ]
        transfers = frames.transpose(0, 2, 1) @ transfers @ np.roll(frames, 1, axis=0)
    product, exponent = np.eye(core.sum() - len(trivial)), 0.0
    for transfer in transfers:
        product = transfer @ product
        largest = abs(product).max(initial=1e-300)
        product, exponent = product / largest, exponent + np.log(largest)
    return np.append(np.linalg.eigvals(product) * np.exp(min(exponent, 700)), apart)


def _with_memory(profile: Profile) -> Complex:
    """Find the leading eigenvalues of the map that moves the remembered past on by one turn."""
    from scipy.sparse import csr_array

    count, block = profile.coordinates.size, DEGREE * profile.equations.size
    rows, columns, entries = linearised(profile, profile.sizes)
    # The past is as long as the longest reach of any interval's equations.
    behind = rows // block * block - columns
    past, own = int(behind.max(initial=1)), behind <= 0
    blocks = np.zeros((count // block, block, block))
    np.add.at(blocks, (*np.divmod(rows[own], block), -behind[own]), entries[own])
    inverses = np.linalg.inv(blocks)
    pushes = csr_array((-entries[~own], (rows[~own], past - behind[~own])), shape=(count, past))
    steps = [(inverse, pushes[k * block : (k + 1) * block]) for k, inverse in enumerate(inverses)]
    flow = (profile.mesh.slopes(profile.coordinates) / profile.sizes).ravel()
    flow = flow[np.arange(block - past, count) % count]

    def turn(vectors: Array) -> Array:
        for k, (inverse, push) in enumerate(steps):
            vectors = np.vstack([vectors, inverse @ (push @ vectors)])[-past:]
            if not profile.equations.forced:
                along = flow[k * block :][:past]
                vectors -= np.outer(along, along @ vectors / (along @ along + 1e-300))
        return vectors

    found = _leading(turn, past, _LEADING + len(profile.totals))
    return np.asarray(found[np.argsort(abs(found - 1))][len(profile.totals) :])


def _leading(apply: Callable[[Array], Array], size: int, wanted: int) -> Complex:
    """Return a map's largest eigenvalues by block Arnoldi, which also sees repeated ones."""
    block = np.random.default_rng(0).standard_normal((size, min(_BLOCK, size)))
    basis, images, goal = np.zeros((size, 0)), np.zeros((size, 0)), 6 * _BLOCK
    while True:
        while basis.shape[1] < min(goal, size):
            block = block[:, : size - basis.shape[1]]
            for _ in range(3):
                block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
            basis, block = np.hstack([basis, block]), apply(block)
            images = np.hstack([images, block])
        values, vectors = np.linalg.eig(basis.T @ images)
        moduli = np.sort(abs(values))[::-1]
        least = min(moduli[:wanted].min(initial=1), 0.9) * (1 - 1e-9)
        values, vectors = values[abs(values) >= least], vectors[:, abs(values) >= least]
        errors = np.linalg.norm(images @ vectors - basis @ vectors * values, axis=0)
        errors[abs(values) < 1e-6] = 0
        if goal >= size or (errors < 1e-9 + 1e-14 * abs(images).max()).all():
            return np.asarray(values, complex)
        goal += _BLOCK * (goal // (2 * _BLOCK))
