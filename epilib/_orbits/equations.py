"""A model's formulas and exact derivatives, compiled for many points of an orbit at once."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import cast

import numpy as np
import sympy

from epilib._inputs import Array
from epilib._model import Model
from epilib._stability.calculus import as_cases, derivative
from epilib._stability.form import Form
from epilib._stability.system import numeric
from epilib._text.terms import TIME, Window

Compiled = Callable[..., Array]


class Equations:
    """The formulas of a `Form`, which here may depend on time.

    A point holds the variables in `names`, the memory terms, and the time. A compiled function
    takes points in rows, the parameters and, if other points are to decide its conditions, those.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._form = form = Form(model, ())
        self.names, self.size = form.names, len(form.names)
        self.differential = np.arange(self.size) < len(model.states)
        self.windows = [isinstance(term, Window) for term in form.memory]
        self.forced = any(formula.has(TIME) for formula in (*form.formulas, *form.outputs))
        self._symbols = [*form.unknowns, TIME]
        self._deciders = {symbol: sympy.Dummy() for symbol in self._symbols}
        own, remembered = form.formulas[: self.size], form.formulas[self.size :]

        self.links = np.array([[each.has(x) for x in form.unknowns] for each in form.formulas])
        self.rates = self._compiled(own)
        self._slopes = self._with_slopes(own)
        self.sources = [self._with_slopes([formula]) for formula in remembered]
        self.formulas = self._compiled(form.formulas)
        self.outputs = self._compiled(form.outputs)
        self._lags = self._compiled([term.args[end] for term in form.memory for end in (1, -1)])
        tests = {test for formula in form.formulas for test in as_cases(formula).atoms(sympy.Rel)}
        moving = sorted((each for each in tests if each.has(*self._symbols)), key=str)
        written = dict(zip(form.unknowns[self.size :], form.memory, strict=True))
        self.conditions = [str(test.xreplace(written)) for test in moving]
        self.switches = self._compiled([test.lhs - test.rhs for test in moving])
        self.timed = [not test.has(*form.unknowns) for test in moving]
        named = [bool(test.free_symbols - {TIME}) for test in moving]
        self.movable = np.array(self.timed, bool) & np.array(named, bool)

    def __reduce__(self) -> tuple[Callable[[Model], "Equations"], tuple[Model]]:
        return equations_of, (self.model,)

    def _compiled(self, formulas: Sequence[sympy.Expr]) -> Compiled:
        unknowns = [*self._symbols, *self._deciders.values()]
        wide = cast(Form, SimpleNamespace(model=self.model, unknowns=unknowns))
        cases = [as_cases(sympy.sympify(formula)) for formula in formulas]
        tests = {t: t.xreplace(self._deciders) for each in cases for t in each.atoms(sympy.Rel)}
        function = numeric(wide, [each.xreplace(tests) for each in cases])

        def evaluate(points: Array, parameters: Array, deciders: Array | None = None) -> Array:
            both = np.concatenate([points, points if deciders is None else deciders], axis=-1)
            return function(both, parameters)

        return evaluate

    def _with_slopes(self, formulas: Sequence[sympy.Expr]) -> Compiled:
        """Compile to a function that gives each formula's derivatives, and last its value."""
        unknowns = self._form.unknowns
        entries = {(row, len(unknowns)): formula for row, formula in enumerate(formulas)} | {
            (row, column): derivative(formula, unknown)
            for row, formula in enumerate(formulas)
            for column, unknown in enumerate(unknowns)
            if formula.has(unknown)
        }
        function, (rows, columns) = self._compiled(list(entries.values())), np.array([*entries]).T

        def evaluate(points: Array, parameters: Array, deciders: Array | None = None) -> Array:
            table = np.zeros((len(points), len(formulas), len(unknowns) + 1))
            table[:, rows, columns] = function(points, parameters, deciders)
            return table

        return evaluate

    def slopes(self, points: Array, parameters: Array, deciders: Array) -> Array:
        """Return the rates' derivatives by the variables and the memory terms."""
        return self._slopes(points, parameters, deciders)[..., :-1]

    def points(self, values: Array, times: Array) -> Array:
        """Return points whose memory terms are still to be filled in."""
        return np.column_stack([values, np.zeros((len(values), len(self.windows))), times])

    def lags(self, parameters: Array) -> Array:
        """Return each memory term's far and near lag. For a delay they are the same."""
        return self._lags(np.zeros(len(self._symbols)), parameters).reshape(-1, 2)

    @cached_property
    def sums_of_gains(self) -> list[bool]:
        """Whether each variable's formula is positive whenever all that it uses is."""
        form = self._form
        sources = dict(zip(form.unknowns[self.size :], form.formulas[self.size :], strict=True))
        whole = [formula.xreplace(sources) for formula in form.formulas[: self.size]]
        signs = {x: sympy.Dummy(positive=True) for each in whole for x in each.free_symbols}
        return [bool(each.xreplace(signs).is_nonnegative) for each in whole]

    @cached_property
    def _frequencies(self) -> Compiled:
        waves = sympy.Tuple(*self._form.formulas).atoms(sympy.sin, sympy.cos)
        rates = {wave.args[0].diff(TIME) for wave in waves if wave.has(TIME)}
        steady = sorted((rate for rate in rates if not rate.has(*self._symbols)), key=str)
        return self._compiled(steady or [sympy.S.One])

    def frequencies(self, parameters: Array) -> Array:
        """Return the angular frequencies of the forcing's sines and cosines, or else a 1."""
        return abs(self._frequencies(np.zeros(len(self._symbols)), parameters))

    @cached_property
    def transit(self) -> tuple[Compiled, Compiled, list[tuple[int, int]]]:
        """The rates with every purely delayed term moved to the present, and those terms.

        Gives also each term's state and memory term. In ``R' = I - I(t - 1)`` the moved rate is
        0, which shows that R less the last unit of time's inflow is conserved.
        """
        form, count = self._form, len(self.model.states)
        slots = form.unknowns[self.size :]
        terms, entries = form.expansion
        rates, moved, places = [sympy.S.Zero] * count, [], []
        for row, column, coefficient in entries:
            if row >= count:
                continue
            term = coefficient * terms[column]
            used = [k for k, slot in enumerate(slots) if term.has(slot)]
            lags = {form.memory[k].args[1:] for k in used}
            if len(lags) == 1 and not term.has(*form.unknowns[: self.size], TIME):
                far, *near = lags.pop()
                if not near or terms[column] in slots:
                    width = far - near[0] if near else 1
                    now = {slots[k]: width * form.formulas[self.size + k] for k in used}
                    moved.append(term := term.xreplace(now))
                    places.append((row, used[0]))
            rates[row] += term
        return self._compiled(rates), self._compiled(moved), places


@lru_cache(maxsize=64)
def equations_of(model: Model) -> Equations:
    """Return a model's equations, which are compiled once."""
    return Equations(model)
