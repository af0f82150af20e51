"""A model seen in the plane of two variables: its rates, orbits and equilibria there."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from epilib._errors import ModelError, SolverError, warn
from epilib._inputs import Array, formula, number, parameter_values
from epilib._model import Model, memory_of
from epilib._simulation import simulate
from epilib._stability.equilibrium import Equilibrium, equilibria, equilibrium
from epilib._text.arithmetic import substitute
from epilib._text.statements import Kind, Statement
from epilib._text.terms import TIME
from epilib._text.tokens import Line

_Part = tuple[Kind, tuple[str | None, ...], sympy.Expr]


class Plane:
    """Two variables in a window. A third compartment may be what they leave of a total.

    Where no compartment is negative the model's own flows apply, so an empty one holds back its
    outflows. Elsewhere there are only the two equations.
    """

    def __init__(
        self, model: Model, names: list[str], window: Array, parameters: Any, total: Any
    ) -> None:
        self.names, self.window, self._model = names, window, model
        values = parameter_values(model, parameters, number)
        self._values = dict(zip(model.parameters, values, strict=True))
        if total is None and ("N" in model.parameters or sympy.Symbol("N") in model._constants):
            total = "N"
        self._total = None if total is None else self._number(total)
        self._third = self._eliminated()
        rest = sympy.Float(self._total or 0) - sympy.Add(*map(sympy.Symbol, names))
        self._remainder: list[_Part] = [("definition", (name,), rest) for name in self._third]
        self._equations: list[_Part] = [("rate", (name,), model.equations[name]) for name in names]
        self._bare = self._derived(self._equations + self._remainder)
        # With its own flows, the third compartment can run empty too.
        self._followed = [*names, *self._third] if self._total_holds() else names

    def field(self, xs: Array, ys: Array) -> Array:
        """Return x, y and their rates on a grid."""
        return self._on_grid(list(self._bare.equations.values()), xs, ys)

    def orbit(self, start: Array, t: Array) -> Array:
        """Follow an orbit until it is well outside the window, beyond which it may blow up."""
        state = dict(zip(self.names, start.tolist(), strict=True))
        # A start on the edge of the feasible region may miss it by a rounding error.
        left = round(1 - start.sum() / self._total, 12) * self._total if self._total else 0.0
        state |= dict.fromkeys(self._followed[2:], left)
        feasible = all(state.get(name, 0) >= 0 for name in self._model.compartments)
        parts = list(self._flows()) if feasible else self._equations + self._remainder
        inside = sympy.And(
            *(
                bound
                for name, (low, high) in zip(self.names, self.window.tolist(), strict=True)
                for bound in (
                    sympy.Symbol(name) > low - 100 * (high - low),
                    sympy.Symbol(name) < high + 100 * (high - low),
                )
            )
        )
        model = self._derived(
            [
                (
                    kind,
                    names,
                    f if kind == "definition" else sympy.Piecewise((f, inside), (0, True)),
                )
                for kind, names, f in parts
            ]
        )
        run = simulate(model, t, {name: state[name] for name in model.states}, self._used(model))
        return np.column_stack([run[name] for name in self.names])

    def rests(self) -> list[Equilibrium]:
        """Return the equilibria within the window, from left to right."""
        bare, found = self._bare, list[Equilibrium]()
        flowing = self._derived(list(self._flows()))
        models = [bare]
        if flowing._emptiable:
            # Only the flows show a compartment that is held empty, or that ends a manifold. At one
            # place the later model's equilibrium is kept, and that must be a planar one.
            planar = len(flowing.states) == 2 or self._total_of(flowing) is not None
            models.insert(int(planar), flowing)
        for model in models:
            # Equilibria that fill a line cannot be marked by dots.
            with contextlib.suppress(ModelError, SolverError):
                found += equilibria(model, self._used(model), total=self._total_of(model))
        # Those are the non-negative ones, so look from any corner where a variable is negative.
        for corner in [(x, y) for x in self.window[0] for y in self.window[1] if min(x, y) < 0]:
            near = np.array(corner)
            if (total := self._total_of(bare)) is not None:
                near += (total - near.sum()) / 2
            with contextlib.suppress(SolverError):
                guess = dict(zip(self.names, near, strict=True))
                found.insert(0, equilibrium(bare, guess, self._used(bare)))
        kept = {}
        for rest in found:
            point = [rest.state[name] for name in self.names]
            place = (point - self.window[:, 0]) / np.ptp(self.window, axis=1)
            if (np.abs(place - 0.5) <= 0.5 + 1e-9).all():
                kept[tuple(place.round(6))] = rest
        return [kept[place] for place in sorted(kept)]

    def _total_of(self, model: Model) -> float | None:
        """Return the total, if it is one that a derived model conserves."""
        change = substitute(sympy.Add(*model.equations.values()), model._inlined())
        return self._total if change.expand() == 0 else None

    def _number(self, total: Any) -> float:
        values = {sympy.Symbol(name): sympy.Float(value) for name, value in self._values.items()}
        return number(formula(total, "total", self._model).xreplace(values), "total")

    def _eliminated(self) -> list[str]:
        """Return the one other state that the two rates depend on, if there is one."""
        model, names = self._model, self.names
        needed = model._reach(*(model.equations[name] for name in names))
        others = [name for name in model.states if name in needed and name not in names]
        if memory_of(model) or TIME.name in needed or len(others) > (self._total is not None):
            raise ModelError(
                f"a phase portrait needs rates that depend on {' and '.join(names)} alone, and on "
                "no delay or t; one more compartment can be eliminated by giving total="
            )
        feeders = {flow.source for flow in model.flows if flow.target in names}
        for name in model._emptiable:
            if name in feeders and name not in (*names, *others):
                if self._total is not None and len(model.states) == 3:
                    return [name]
                warn(f"the portrait cannot follow {name}, and assumes that it never runs empty")
        return others

    def _total_holds(self) -> bool:
        """Say whether the three compartments keep their total, as sampled across the window."""
        if not self._third:
            return False
        model, kept = self._model, [*self.names, *self._third]
        rates = [model.equations[name] for name in kept]
        if not model._reach(*rates) & {TIME.name, *model.states} - set(kept):
            points = self.window[:, :1] + np.diff(self.window) * [0.137, 0.419, 0.783]
            found = self._on_grid(rates, *points)[2:]
            if not (abs(found.sum(axis=0)) > 1e-9 * abs(found).sum(axis=0)).any():
                return True
        warn(
            f"{' + '.join(kept)} does not stay at {self._total:g} in this model, so the portrait, "
            "which assumes that it does, will differ from a simulation"
        )
        return False

    def _flows(self) -> Iterator[_Part]:
        """Yield the model's own flows and primes, as far as they touch the followed states."""
        for statement in self._model._statements:
            ends = tuple(name if name in self._followed else None for name in statement.names)
            if any(ends):
                yield statement.kind, ends, statement.expression
        if len(self._followed) == 2:
            yield from self._remainder

    def _derived(self, parts: Sequence[_Part]) -> Model:
        """Return a model of some statements and the definitions that they need."""
        needed = self._model._reach(*(expression for _, _, expression in parts))
        own = [Statement(*part, Line(0, ""), ()) for part in parts]
        defined = [each for each in self._model._statements if each.kind == "definition"]
        return Model._of(own + [each for each in defined if each.names[0] in needed])

    def _used(self, model: Model) -> dict[str, float]:
        return {name: self._values[name] for name in model.parameters}

    def _on_grid(self, formulas: list[sympy.Expr], xs: Array, ys: Array) -> Array:
        rest = {sympy.Symbol(str(names[0])): value for _, names, value in self._remainder}
        inlined = self._model._inlined()
        written = [substitute(substitute(each, inlined), rest) for each in formulas]
        symbols = [sympy.Symbol(name) for name in (*self.names, *self._values)]
        function = sympy.lambdify(symbols, written, "numpy", dummify=True)
        grid = np.meshgrid(xs, ys)
        with np.errstate(all="ignore"):
            found = function(*grid, *map(np.float64, self._values.values()))
        return np.array(np.broadcast_arrays(*grid, *found), float)
