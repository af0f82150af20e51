"""Find equilibria by Newton's method, from many starts at once.

A variable that is zero in a start stays zero, so disease-free states come out exactly.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from epilib._inputs import Array
from epilib._stability.form import Form, form_of
from epilib._stability.spectrum import Mask
from epilib._stability.system import SteadySystem
from epilib._stability.thresholds import on_steps

TOLERANCE = 1e-13
_MAX_FACES = 256


class Search:
    """The equations of an equilibrium whose conserved totals have given amounts."""

    def __init__(self, system: SteadySystem, amounts: Array) -> None:
        self.system, self.amounts = system, amounts
        balance = system.balance(amounts)
        self._used = balance.any(axis=0)
        self._balance = balance[:, self._used]

    def _terms(self, points: Array) -> tuple[Array, Array]:
        terms, slopes = self.system.terms(points)
        slopes = slopes[:, self._used]
        return terms[:, self._used], np.where(np.isfinite(slopes), slopes, 0)

    def _residuals(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the residuals, their derivatives, and the size that rounding errors scale with."""
        terms, slopes = self._terms(points)
        sizes = abs(terms) + (abs(slopes) @ abs(points)[..., None])[..., 0]
        return terms @ self._balance.T, self._balance @ slopes, sizes @ abs(self._balance).T

    def error(self, points: Array) -> Array:
        """Return the largest residual at each point, relative to the terms of its own equation."""
        residuals, _, sizes = self._residuals(points)
        return np.asarray(np.nan_to_num(abs(residuals) / (sizes + 1e-300), nan=np.inf).max(axis=1))

    def _gains_and_losses(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Return each equation's positive and negative terms, and their slopes in log |u|."""
        terms, slopes = self._terms(points)
        signs = np.sign(terms)[:, None, :] * np.sign(self._balance)
        up, down = self._balance * (signs > 0), -self._balance * (signs < 0)
        both = np.concatenate([terms[..., None], slopes * points[:, None, :]], axis=2)
        gains, losses = up @ both, down @ both
        return gains[..., 0], losses[..., 0], gains[..., 1:], losses[..., 1:]

    def by_ratios(self, starts: Array) -> Array:
        """Solve log(gains/losses) = 0 in log |u|, which works from orders of magnitude away."""
        points, moving = starts.copy(), np.arange(len(starts))
        for iteration in range(50):
            gains, losses, up, down = self._gains_and_losses(points[moving])
            gains, losses = gains[..., None] + 1e-300, losses[..., None] + 1e-300
            residuals, slopes = np.log(gains / losses), up / gains - down / losses
            hopeful = (abs(residuals) < 300).all(axis=(1, 2)) & np.isfinite(slopes).all(axis=(1, 2))
            points[moving[~hopeful]] = np.nan
            residuals, slopes, moving = residuals[hopeful], slopes[hopeful], moving[hopeful]
            normal = slopes.mT @ slopes
            damping = 1e-13 * (1 + normal.max(axis=(1, 2), keepdims=True, initial=0))
            normal += damping * np.eye(self.system.size)
            step = np.linalg.solve(normal, slopes.mT @ residuals)[..., 0]
            length = abs(step).max(axis=1, keepdims=True)
            points[moving] *= np.exp(-step / np.maximum(1, length / (5 * 0.93**iteration)))
            if not (moving := moving[length[:, 0] > 1e-9]).size:
                break
        return points[self.error(points) < 1e-5]

    def by_newton(self, starts: Array, hold_zeros: bool = True) -> Array:
        """Return the equilibria that plain Newton steps reach. These may change sign."""
        points, steps, moving = starts.copy(), np.zeros_like(starts), np.arange(len(starts))
        spare = 0 if hold_zeros else abs(starts).max(initial=0) or 1.0
        for _ in range(60):
            here = points[moving]
            residuals, slopes, sizes = self._residuals(here)
            scale = np.where(here == 0, spare, np.maximum(abs(here), 1e-6 * abs(starts[moving])))
            slopes = slopes * scale[:, None, :]
            rows = (sizes + abs(slopes).sum(axis=2) + 1e-300)[..., None]
            valid = np.isfinite(rows).all(axis=(1, 2))
            inverse = np.linalg.pinv(np.where(valid[:, None, None], slopes / rows, 0), 1e-14)
            step = (inverse @ (residuals[..., None] / rows))[..., 0]
            length = abs(step).max(axis=1, initial=0)
            step *= scale * (scale > 0) / np.maximum(1, length / 1e3)[:, None]
            # A step that left the formulas' domain is taken back by half.
            steps[moving] = np.where(valid[:, None], step, steps[moving] / 2)
            points[moving] -= np.where(valid[:, None], step, -steps[moving])
            if not (moving := moving[~valid | (length > 1e-13)]).size:
                break
        cleaned = np.where(
            abs(points) < 1e-13 * np.where(starts == 0, spare, abs(starts)), 0, points
        )
        points = np.where((self.error(cleaned) < TOLERANCE)[:, None], cleaned, points)
        return points[self.error(points) < TOLERANCE]

    def faces(self, point: Array) -> Mask:
        """Return the sets of variables that could be the non-zero ones at an equilibrium."""
        named = len(self.system.form.names)
        found: dict[bytes, Mask] = {}
        trials = np.array([np.zeros(named, bool), np.ones(named, bool)])
        while len(trials) and len(found) < _MAX_FACES:
            while True:
                # A variable that only gains cannot stay at zero.
                gains, losses, _, _ = self._gains_and_losses(self.on_faces(trials, point[None]))
                if not (forced := ((gains > 0) & (losses == 0))[:, :named] & ~trials).any():
                    break
                trials = trials | forced
            new = {face.tobytes(): face for face in trials if face.tobytes() not in found}
            found |= new
            larger = [
                row for face in new.values() for row in (face | np.eye(named, dtype=bool))[~face]
            ]
            trials = np.array(larger[: 4 * _MAX_FACES])
        return np.array(list(found.values()))

    def on_faces(self, faces: Mask, points: Array) -> Array:
        """Return each point on each face: with the variables outside the face set to zero."""
        masks = np.pad(faces, [(0, 0), (0, len(self.system.form.memory))])
        return self.system.with_memory((masks[:, None] * points).reshape(-1, self.system.size))

    def from_starts(self, starts: Array, plain: int, extra: Array | None = None) -> list[Array]:
        """Return the distinct equilibria that starts lead to, on every face.

        The first `plain` starts go to plain Newton steps too. A large model tries only the first
        few starts, and as many of the `extra` ones.
        """
        faces = self.faces(starts[0])
        most = max(2, 200_000 // (len(faces) * self.system.size**2))
        starts, plain = starts[:most], min(plain, most)
        if extra is not None:
            starts = np.vstack([starts, extra[:: 1 + len(extra) // most]])
        rough = self.by_ratios(self.on_faces(faces, starts))
        digits = np.sign(rough) * (1000 + np.log(abs(rough) + 1e-300).round(6))
        rough = rough[np.sort(np.unique(digits, axis=0, return_index=True)[1])]
        return self.distinct(
            self.by_newton(np.vstack([rough, self.on_faces(faces, starts[:plain])]))
        )

    def distinct(self, points: Array) -> list[Array]:
        """Drop repeats. Two close points are one if the equations also hold between them."""
        points = points[np.argsort((points != 0).sum(axis=1), kind="stable")]
        kept = []
        while len(points):
            kept.append(first := points[0])
            close = abs(points - first).max(axis=1) <= 1e-3 * abs(first).max() + 1e-9 * (
                not first.any()
            )
            same = close & (self.error(0.382 * first + 0.618 * points) < 10 * TOLERANCE)
            points = points[1:][~same[1:]]
        return kept

    def is_isolated(self, point: Array) -> bool:
        """Say whether Newton's method comes back from small moves in the flattest direction."""
        _, slopes, sizes = self._residuals(point[None])
        _, values, directions = np.linalg.svd(
            slopes[0]
            * (abs(point) + (point == 0))
            / (sizes.T + abs(slopes[0]) @ (point == 0)[:, None] + 1e-300)
        )
        if values[-1] > 1e-10:
            return True
        move = 0.01 * directions[-1] * (abs(point) + (point == 0)) * (abs(directions[-1]) > 1e-9)
        found = self.by_newton(np.array([point + move, point - move]))
        distances = abs(found - point).max(axis=1) / abs(move).max()
        return not ((distances > 0.9) & (distances < 1.1)).any()

    def with_empty_compartments(self) -> Iterator["Search"]:
        """Yield the searches in which some compartments are empty, with their outflows cut."""
        system = self.system
        for empty in _drainable(system.form):
            cut = SteadySystem(form_of(system.form.model, empty), system.parameters, system.totals)
            yield Search(cut, self.amounts)

    def is_cut(self, point: Array) -> bool:
        """Say whether each empty compartment is asked for more than it receives."""
        empty = self.system.empty
        demand = -self._residuals(point[None])[1][0].diagonal()[empty]
        return bool(((point[empty] >= 0) & (point[empty] < 1 - 1e-9) & (demand > 0)).all())


def _drainable(form: Form) -> list[tuple[str, ...]]:
    """Return the sets of compartments that may have outflows even when they are empty."""
    names = form.model._emptiable
    sizes = range(1, len(names) + 1) if len(names) <= 4 else (1, len(names))
    return [subset for size in sizes for subset in itertools.combinations(names, size)]


def nearest(system: SteadySystem, guess: Array) -> tuple[SteadySystem, Array] | None:
    """Return the equilibrium nearest to a guess that has the guess's conserved totals."""
    search = Search(system, system.totals @ guess)
    with np.errstate(all="ignore"):
        direct = search.by_newton(guess[None], hold_zeros=False)
        if len(direct) and (abs(direct[0] - guess) <= 0.25 * abs(guess)).all():
            return system, direct[0]
        filled = np.where(guess == 0, 0.01 * abs(guess).max() or 1.0, guess)
        spread = np.random.default_rng(0).normal(size=(12, system.size))
        starts = filled * np.exp(spread * np.linspace(0, 4, 12)[:, None])
        found = [
            (system, point)
            for point in search.distinct(np.vstack([*search.from_starts(starts, 1), direct]))
        ]
        for cut in search.with_empty_compartments():
            points = cut.from_starts(np.where(cut.system.empty, 0.5, starts), 1)
            found += [(cut.system, point) for point in points if cut.is_cut(point)]

    def remoteness(candidate: tuple[SteadySystem, Array]) -> tuple[bool, float]:
        named = len(system.form.names)
        values, wanted = (candidate[1] * ~candidate[0].empty)[:named], guess[:named]
        # Square roots let a small class, such as the infectives, count beside a large one.
        apart = np.sign(values) * np.sqrt(abs(values)) - np.sign(wanted) * np.sqrt(abs(wanted))
        unphysical = (values < 0).any() and (wanted >= 0).all()
        return bool(unphysical), float(apart @ apart)

    return min(
        found or [(each.system, point) for each, point in non_negative(search)],
        key=remoteness,
        default=None,
    )


def non_negative(search: Search) -> list[tuple[Search, Array]]:
    """Return the non-negative equilibria that a seeded search over many magnitudes finds."""
    system, random = search.system, np.random.default_rng(0)
    given = abs(np.concatenate([system.matrix.ravel(), system.parameters, search.amounts]))
    decades = 2 + abs(np.log10(given[given > 0])).max(initial=0)
    overall = random.uniform(-1, 1, (96, 1)) * np.linspace(0, decades, 96)[:, None]
    starts = 10 ** (overall + random.uniform(-2, 1, (96, system.size)))
    starts[::2] *= abs(search.amounts).max(initial=0) or 1
    with np.errstate(all="ignore"):
        stepped = np.vstack([starts[:0], *on_steps(system, starts[:24])])
        return [
            (each, point)
            for each in (search, *search.with_empty_compartments())
            for point in each.from_starts(starts, 16, stepped)
            if (point[: len(system.form.names)] >= 0).all() and each.is_cut(point)
        ]
