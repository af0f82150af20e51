"""The cycles beside a branch of equilibria."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from epilib._bifurcation.points import Bifurcation, column
from epilib._errors import SolverError, warn
from epilib._inputs import numbers
from epilib._orbits.family import CycleBranch, cycle_branch
from epilib._orbits.limit_cycle import LimitCycle, distinct, finely
from epilib._orbits.plane import is_planar
from epilib._orbits.return_map import surrounding_cycles
from epilib._orbits.seeding import attracting_cycles
from epilib._stability.equilibrium import Equilibrium, point_of, system_of
from epilib._stability.search import nearest


class BranchCycles:
    """The families that a branch's Hopf points give rise to, and any others that are met."""

    def __init__(
        self, equilibria: tuple[Equilibrium, ...], parameter: str, points: Sequence[Bifurcation]
    ) -> None:
        self._equilibria, self._parameter = equilibria, parameter
        self._along = column(equilibria, parameter)
        self._span = float(self._along.min()), float(self._along.max())
        self._hopfs = [point for point in points if point.frequency]
        self._born: list[CycleBranch] = []
        for point in self._hopfs:
            ends = [p.value for each in self._born for p in each.bifurcations if p.kind == "hopf"]
            if not np.isclose(ends, point.value, 0, 1e-5 * np.ptp(self._span)).any():
                self._born += self._followed(point)

    def _followed(self, start: Bifurcation | LimitCycle) -> list[CycleBranch]:
        if isinstance(start, Bifurcation):
            rest = start.equilibrium
            # A cycle round an empty compartment, or with nobody infected, would take it below 0.
            counts = {*rest.model.compartments, "I"} & {*start.eigenvector}
            unreal = any(rest.state[x] == 0 and abs(start.eigenvector[x]) > 1e-9 for x in counts)
            if unreal or system_of(rest).form.empty:
                return []
        try:
            return [cycle_branch(start, self._parameter, self._span)]
        except SolverError as error:
            warn(f"a family of cycles is left out, because {error}")
            return []

    def _rests(self, value: float) -> Iterator[Equilibrium]:
        """Yield the branch's equilibria at a value of the parameter."""
        place = self._equilibria[0].model.parameters.index(self._parameter)
        pairs = zip(pairwise(self._equilibria), pairwise(self._along), strict=True)
        for (one, other), ends in pairs:
            if min(ends) < value <= max(ends) or value == min(ends) == self._span[0] < max(ends):
                share = (value - ends[0]) / (ends[1] - ends[0])
                guess = point_of(one) + share * (point_of(other) - point_of(one))
                point = nearest(system_of(one).varied({place: value}), guess)
                if point and (rest := Equilibrium(*point)).stable is not None:
                    yield rest

    def _search(self, value: float, families: list[CycleBranch]) -> list[LimitCycle]:
        """Return the cycles at a value, and add the family of each that is new."""
        found = [cycle for family in families for cycle in family.at(value)]
        for rest in self._rests(value):
            seeds = surrounding_cycles(rest) if is_planar(rest) else attracting_cycles(rest, found)
            for seed in seeds:
                if len(distinct([*found, seed])) > len(distinct(found)):
                    new = self._followed(seed) if seed.parameters else []
                    found += [seed, *(cycle for family in new for cycle in family.at(value))]
                    families += new
        return distinct(found)

    def at(self, values: ArrayLike | None) -> list[tuple[float, LimitCycle]]:
        """Return the cycles at some values of the parameter: by default, a spread of them."""
        if values is None:
            # An amplitude grows like a square root, so look more closely beside a Hopf point.
            offsets = np.ptp(self._span) * np.array([-0.03, -0.015, -0.005, 0.005, 0.015, 0.03])
            beside = (point.value + offset for point in self._hopfs for offset in offsets)
            values = [*np.linspace(*self._span, 17), *beside]
        wanted = np.unique(numbers(values, "the values for cycles")).tolist()
        families = [*self._born]
        return [(at, finely(cycle)) for at in wanted for cycle in self._search(at, families)]

    def diagram(self) -> tuple[list[CycleBranch], list[tuple[float, LimitCycle]]]:
        """Return the families that a spread of values meets, and the cycles that have none."""
        families = [*self._born]
        values = np.linspace(*self._span, 9).tolist()
        found = [(value, cycle) for value in values for cycle in self._search(value, families)]
        return families, [(value, cycle) for value, cycle in found if not cycle.parameters]
