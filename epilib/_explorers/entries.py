"""The numbers that an explorer can set, and every other value as a formula in them."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy

from epilib._errors import ModelError
from epilib._explorers.formulas import evaluate, read_formula
from epilib._explorers.sliders import Slider
from epilib._inputs import (
    by_name,
    initial_values,
    known_name,
    number,
    parameter_values,
    suggestion,
)
from epilib._model import Model
from epilib._text.arithmetic import substitute
from epilib._text.terms import names_in

# The name under which sliders and presets set the end time. In a history it is the time itself.
END = "t"


class Entries:
    """The checked parameters and initial values of `explore`.

    Attributes
    ----------
    defaults
        Every number that a slider or a preset may set. All formulas are in these names alone.
    formulas
        The formula of each parameter and each initial value.
    """

    def __init__(
        self, model: Model, initial: Any, parameters: Any, sliders: Mapping[str, Slider], end: float
    ) -> None:
        self._model, self._sliders = model, sliders
        self._used: set[str] = set()
        self.defaults: dict[str, float] = {}
        formulas = {str(name): formula for name, formula in model._constants.items()}
        for name, given in self._completed(initial, parameters).items():
            formula = read_formula(given, f"the value of {name}", model)
            if formula.is_number:
                self.defaults[name] = number(formula, f"the value of {name}")
            elif name in sliders:
                raise ModelError(f"{name} has a slider, so its value must be a number")
            else:
                formulas[name] = formula
        self.defaults[END] = end
        self._known = {sympy.Symbol(name): sympy.Symbol(name) for name in self.defaults}
        needs = {name: sorted(names_in(each) & set(formulas)) for name, each in formulas.items()}
        try:
            for name in TopologicalSorter(needs).static_order():
                self._known[sympy.Symbol(name)] = self.read(formulas[name], f"the value of {name}")
        except CycleError as error:
            raise ModelError(f"{' needs '.join(error.args[1])}; give one a number") from None
        self.formulas = {
            name: self._known[sympy.Symbol(name)] for name in (*model.parameters, *model.states)
        }

    def read(self, given: Any, what: str) -> sympy.Expr:
        """Return a caller's formula in the names of `defaults`."""
        formula, known = read_formula(given, what, self._model), list(map(str, self._known))
        for name in sorted(names_in(formula) - set(known)):
            raise ModelError(f"{what} uses {name!r}, which has no value; {suggestion(name, known)}")
        self._used |= names_in(formula)
        return substitute(formula, self._known)

    def check_all_used(self) -> None:
        """Refuse a name that neither the model nor any formula read so far has a use for."""
        model = self._model
        for name in sorted(set(map(str, self._known)) - self._used - {END, *model.variables}):
            known_name(name, (*model.parameters, *model.states), "parameter or variable")

    def setting(self, given: Any, what: str) -> dict[str, float]:
        """Return the defaults with some changes, which must lie within the sliders."""
        changes = {
            name: number(value, f"{name} in {what}")
            for name, value in by_name(given, what, self._model).items()
        }
        values = {name: changes.get(name, value) for name, value in self.defaults.items()}
        for name in changes.keys() - values.keys():
            known = known_name(name, list(map(str, self._known)), "parameter or variable")
            found = evaluate(self._known[sympy.Symbol(known)], values)
            if not math.isclose(found, changes[name], abs_tol=1e-12):
                raise ModelError(
                    f"{what} sets {name} to {changes[name]:g}, but its formula gives {found:g}"
                )
        for name, slider in self._sliders.items():
            slider.check(values[name], what)
        return values

    def _completed(self, initial: Any, parameters: Any) -> dict[str, Any]:
        """Return the given values, and the middle of its slider for any that is left out."""
        model = self._model
        initial = by_name(initial, "initial", model)
        parameters = by_name(parameters, "parameters", model)
        for name, slider in self._sliders.items():
            if name in model.definitions:
                raise ModelError(f"{name} follows from its line of the model, so it has no slider")
            if name != END:
                (initial if name in model.states else parameters).setdefault(name, slider.middle)
        # These give simulate's own errors. A name that the model lacks may yet serve a formula.
        initial_values(model, initial, lambda *_: 0.0)
        own = {name: 0.0 for name in parameters if name in model._names}
        missing = not own.keys() >= set(model.parameters)
        parameter_values(model, parameters if missing else own, number)
        return {**parameters, **{n: v for n, v in initial.items() if n in model.states}}
