"""The equations of a branch of equilibria, and of a curve of folds or Hopf points."""

from functools import lru_cache
from typing import Any

import numpy as np

from epilib._bifurcation.continuation import Path
from epilib._inputs import Array, interval, known_name
from epilib._model import Model
from epilib._stability.equilibrium import Equilibrium, point_of, system_of
from epilib._stability.system import SteadySystem

Spans = dict[str, tuple[float, float]]


def checked_span(model: Model, parameter: Any, span: Any) -> tuple[str, tuple[float, float]]:
    """Return a parameter's name and the two ends of its range."""
    name = known_name(parameter, model.parameters, "parameter")
    return name, interval(span, f"the range of {name}", either_way=True)


class Equilibria(Path):
    """A point holds the model's unknowns and then the varying parameters.

    Unknowns that are zero all along, as the infected are on a disease-free branch, are left out.
    So they stay exactly zero, and a branch that crosses this one does not disturb it.
    """

    def __init__(self, rest: Equilibrium, spans: Spans, hold_zeros: bool = True) -> None:
        self.system, self.spans = system, _ = system_of(rest), spans
        self._places = [rest.model.parameters.index(name) for name in spans]
        # Most columns of a derivative leave the parameters as they were.
        self._system_at = lru_cache(maxsize=4)(self._varied)
        self._amounts = system.totals @ (point_of(rest) * ~system.empty)
        self.free = self._moving(point_of(rest)) if hold_zeros else np.ones(system.size, bool)
        self.count = int(self.free.sum())
        kept = system.reduction[0]
        totals = np.flatnonzero(system.totals[:, self.free].any(axis=1))
        self._rows = np.append(kept[self.free[kept]], system.size + totals)
        if len(self._rows) > self.count:
            # The variable that a total eliminates is itself zero, so another row is redundant.
            sharing = np.flatnonzero(system.totals.any(axis=0) & self.free & ~system.empty)
            lost = np.setdiff1d(np.flatnonzero(~self.free), kept)
            owners = system.totals[abs(system.totals[:, lost]).argmax(axis=0)]
            spare = [sharing[owner[sharing] != 0][-1:] for owner in owners]
            self._rows = np.setdiff1d(self._rows, np.concatenate(spare))
        labels = [*system.form.names, *map(str, system.form.memory)]
        self.names = [*(labels[row] for row in np.flatnonzero(self.free)), *spans]
        self.lower = np.array([-np.inf] * self.count + [min(span) for span in spans.values()])
        self.upper = np.array([np.inf] * self.count + [max(span) for span in spans.values()])
        self.start = self.packed(rest)

    def _varied(self, *values: float) -> SteadySystem:
        return self.system.varied(dict(zip(self._places, values, strict=True)))

    def _moving(self, point: Array) -> Any:
        """Return the unknowns that are not zero, or that leave zero when the others change."""
        inside = [0.618 * low + 0.382 * high for low, high in self.spans.values()]
        system = self._varied(*inside)
        free, generic = point != 0, (abs(point) + (point == 0)) * np.linspace(0.7, 0.9, len(point))
        while (pushed := (system.matrix @ system.terms(generic * free)[0] != 0) & ~free).any():
            free |= pushed
        return free

    def packed(self, rest: Equilibrium) -> Array:
        """Return the point that stands for an equilibrium."""
        return np.append(point_of(rest)[self.free], system_of(rest).parameters[self._places])

    def unpacked(self, point: Array) -> tuple[SteadySystem, Array]:
        """Return the system and the model's unknowns at a point."""
        unknowns = np.zeros(self.system.size)
        unknowns[self.free] = point[: self.count]
        values = point[self.count :][: len(self._places)].tolist()
        return self._system_at(*values), unknowns

    def residual(self, point: Array) -> Array:
        system, unknowns = self.unpacked(point)
        return np.asarray(system.balance(self._amounts)[self._rows] @ system.terms(unknowns)[0])

    def linearised(self, point: Array, scale: Array) -> tuple[Array, Array]:
        system, unknowns = self.unpacked(point)
        balance, (terms, slopes) = system.balance(self._amounts)[self._rows], system.terms(unknowns)
        by_parameter = self.difference(point, scale, self.count, residual := balance @ terms)
        return residual, np.column_stack([balance @ slopes[:, self.free], by_parameter])

    def margins(self, point: Array) -> dict[str, float]:
        form, found = self.system.form, {}
        for name, value in zip(self.names, point[: self.count], strict=False):
            if name in form.empty:
                found[f"{name} would no longer stay empty"] = 1 - value
            elif name in form.model.compartments:
                found[f"{name} would become negative"] = value
        return found


class Critical(Equilibria):
    """Equilibria with a root at 0 or, if a point ends with an entry for ω², roots at ±iω."""

    def __init__(self, rest: Equilibrium, spans: Spans, frequency: float | None) -> None:
        super().__init__(rest, spans)
        self.oscillates = frequency is not None
        if frequency is not None:
            self.names.append("the frequency")
            self.start = np.append(self.start, frequency**2)
            self.lower, self.upper = np.append(self.lower, -np.inf), np.append(self.upper, np.inf)

    def residual(self, point: Array) -> Array:
        system, unknowns = self.unpacked(point)
        if (linear := system.linearised(unknowns)) is None:
            return np.full(len(point) - 1, np.nan)
        if not self.oscillates:
            return np.append(super().residual(point), linear.determinant(0.0).real)
        # The even and odd parts are smooth in ω², even where the frequency falls to zero.
        root = np.sqrt(complex(-point[-1] or 1e-300))
        ahead, behind = linear.determinant(np.array([root, -root]))
        parts = np.real([ahead + behind, (ahead - behind) / root])
        return np.append(super().residual(point), parts)

    def linearised(self, point: Array, scale: Array) -> tuple[Array, Array]:
        return Path.linearised(self, point, scale)

    def margins(self, point: Array) -> dict[str, float]:
        ending = "the frequency fell to zero, at a Bogdanov-Takens point"
        return super().margins(point) | ({ending: point[-1]} if self.oscillates else {})
