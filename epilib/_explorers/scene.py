"""One model with its sliders: what both faces of an explorer show."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from epilib._errors import ModelError
from epilib._explorers.formulas import evaluate, names_in, read_formula
from epilib._explorers.sliders import digits, read_slider, symbol
from epilib._inputs import (
    by_name,
    initial_values,
    interval,
    known_name,
    number,
    output_times,
    parameter_values,
    suggestion,
)
from epilib._model import Model
from epilib._runs import Run
from epilib._simulation import simulate

if TYPE_CHECKING:
    from epilib._explorers.chart import Chart

# The name under which sliders and presets set the end time. In a history it is the time itself.
END = "t"
_FEWEST_POINTS, _MOST_POINTS = 801, 4001
# A start such as 1 - I - R may miss zero by a rounding error.
ROUNDING = 1e-12

Values = Mapping[str, float]


@dataclass(frozen=True)
class Axis:
    """A variable of the phase plane. Without limits, the axis fits the orbit."""

    name: str
    limits: tuple[float, float] | None


class Scene:
    """The checked arguments of `explore`.

    Attributes
    ----------
    defaults
        Every number that a slider or a preset may set. All formulas are in these names alone.
    entries
        The formula of each parameter and each initial value.
    """

    def __init__(self, model: Model, t: Any, initial: Any, parameters: Any, **options: Any) -> None:
        self.model = model
        times = output_times(t)
        self.start = float(times[0])
        self.points = min(max(len(times), _FEWEST_POINTS), _MOST_POINTS)
        ranges = by_name(options["sliders"], "sliders")
        self.sliders = {name: read_slider(name, given) for name, given in ranges.items()}
        if END in self.sliders and self.sliders[END].low < self.start:
            raise ModelError(f"the slider for t reaches before the start, at {self.start:g}")
        self.title = str(model.title if options["title"] is None else options["title"])
        self.log = bool(options["log"])
        self.ylim = None if options["ylim"] is None else interval(options["ylim"], "ylim")
        if self.log and self.ylim and self.ylim[0] <= 0:
            raise ModelError("with log=True, ylim must start above 0")
        self.show = self._shown(options["show"])
        self.phase = self._axes(options["phase"])

        self._used: set[str] = set()
        self._read_entries(by_name(initial, "initial"), by_name(parameters, "parameters"), times)
        self.history = {
            known_name(name, model.variables, "variable"): (
                given if callable(given) else self._formula(given, f"the history of {name}")
            )
            for name, given in by_name(options["history"], "history").items()
        }
        self.readouts = {
            symbol(label): self._formula(given, f"the readout {label}")
            for label, given in _by_label(options["readouts"], "readouts").items()
        }
        self.charts = self._charts(options["chart"])
        self._check_all_used()
        self.labels = {
            known_name(name, list(self.defaults), "slider"): str(words)
            for name, words in by_name(options["labels"], "labels").items()
        }
        self._check_within_sliders(self.defaults, "the start")
        self.presets = {
            label: self._preset(label, given)
            for label, given in _by_label(options["presets"], "presets").items()
        }

    def run(self, values: Values) -> Run:
        """Simulate the model at one setting of the sliders."""
        if values[END] < self.start:
            raise ModelError(f"the end time {values[END]:g} lies before the start")
        found = {name: evaluate(formula, values) for name, formula in self.entries.items()}
        initial = {name: found[name] for name in self.model.states}
        noise = ROUNDING * max(map(abs, initial.values()), default=0.0)
        initial |= {name: 0.0 for name in self.model.compartments if -noise < initial[name] < 0}
        return simulate(
            self.model,
            np.linspace(self.start, values[END], self.points),
            initial,
            {name: found[name] for name in self.model.parameters},
            {name: _past(entry, values) for name, entry in self.history.items()},
        )

    def name_of(self, name: str) -> str:
        """Return what stands beside a slider, such as β or I(0)."""
        if name == END:
            return "end time"
        return symbol(name) + f"({self.start:g})" * (name in self.model.states)

    def setting(self, values: Values, names: Any) -> str:
        return ", ".join(f"{self.name_of(name)} = {digits(values[name])}" for name in names)

    def readings(self, values: Values) -> dict[str, str]:
        return {label: digits(evaluate(each, values)) for label, each in self.readouts.items()}

    def notes(self, values: Values, run: Run, noun: str = "") -> str:
        """Say which compartments ran empty, and what a preset changed that no slider shows."""
        first = {event.compartment: event.time for event in reversed(run.events)}
        notes = [
            f"{noun}{symbol(name)} ran empty at t = {digits(time)}."
            for name, time in sorted(first.items(), key=lambda item: item[1])
        ]
        changed = [name for name, value in self.defaults.items() if values[name] != value]
        if unseen := [name for name in changed if name not in (*self.sliders, END)]:
            notes.append(f"The preset also set {self.setting(values, unseen)}.")
        return " ".join(notes)

    def _shown(self, show: Any) -> list[str]:
        variables = self.model.variables
        names = [show] if isinstance(show, str) else () if show is None else show
        if not isinstance(names, Iterable):
            raise ModelError(f'show names variables, as in ["S", "I"], not {show!r:.60}')
        return [known_name(name, variables, "variable") for name in names] or [
            *self.model._changing
        ]

    def _axes(self, phase: Any) -> list[Axis]:
        if phase is None:
            return []
        if not isinstance(phase, Mapping | tuple | list) or len(phase) != 2:
            raise ModelError('phase names two variables, as in ("S", "I") or {"S": (0, 1), ...}')
        return [
            Axis(
                known_name(name, self.model.variables, "variable"),
                interval(phase[name], f"the range of {name}")
                if isinstance(phase, Mapping)
                else None,
            )
            for name in phase
        ]

    def _read_entries(
        self, initial: dict[str, Any], parameters: dict[str, Any], times: Any
    ) -> None:
        model = self.model
        for name, slider in self.sliders.items():
            if name != END:
                (initial if name in model.variables else parameters).setdefault(name, slider.middle)
        # These give simulate's own errors. A name that the model lacks may yet serve a formula.
        initial_values(model, initial, lambda *_: 0.0)
        own = {name: 0.0 for name in parameters if name in (*model.parameters, *model.variables)}
        missing = not own.keys() >= set(model.parameters)
        parameter_values(model, parameters if missing else own, number)

        self.defaults, formulas = {}, {str(name): f for name, f in model._constants.items()}
        for name, given in (parameters | initial).items():
            formula = read_formula(given, f"the value of {name}")
            if formula.is_number:
                self.defaults[name] = number(formula, f"the value of {name}")
            elif name in self.sliders:
                raise ModelError(f"{name} has a slider, so its value must be a number")
            else:
                formulas[name] = formula
        self.defaults[END] = float(times[-1])
        self._known = {sympy.Symbol(name): sympy.Symbol(name) for name in self.defaults}
        needs = {name: sorted(names_in(each) & set(formulas)) for name, each in formulas.items()}
        try:
            for name in TopologicalSorter(needs).static_order():
                formula = self._formula(formulas[name], f"the value of {name}")
                self._known[sympy.Symbol(name)] = formula
        except CycleError as error:
            raise ModelError(f"{' needs '.join(error.args[1])}; give one a number") from None
        self.entries = {
            name: self._known[sympy.Symbol(name)] for name in (*model.parameters, *model.states)
        }

    def _formula(self, given: Any, what: str) -> sympy.Expr:
        formula, known = read_formula(given, what), list(map(str, self._known))
        for name in sorted(names_in(formula) - set(known)):
            raise ModelError(f"{what} uses {name!r}, which has no value; {suggestion(name, known)}")
        self._used |= names_in(formula)
        return formula.xreplace(self._known)

    def _charts(self, given: Any) -> list[Chart]:
        if given is None:
            return []
        from epilib._explorers.chart import read_charts

        return [
            replace(chart, marker=tuple(self._formula(each, "the chart") for each in chart.marker))
            for chart in read_charts(given)
        ]

    def _check_all_used(self) -> None:
        spare = set(map(str, self._known)) - self._used - {END, *self.model.variables}
        for name in sorted(spare):
            known_name(name, (*self.model.parameters, *self.model.states), "parameter or variable")

    def _check_within_sliders(self, values: Values, what: str) -> None:
        for name, slider in self.sliders.items():
            slider.check(values[name], what)

    def _preset(self, label: str, given: Any) -> dict[str, float]:
        what, values = f"the preset {label!r}", dict(self.defaults)
        changes = {
            name: number(value, f"{name} in {what}") for name, value in by_name(given, what).items()
        }
        values |= {name: value for name, value in changes.items() if name in values}
        for name in changes.keys() - values.keys():
            formula = self._known[
                sympy.Symbol(known_name(name, list(map(str, self._known)), "parameter or variable"))
            ]
            if not math.isclose(found := evaluate(formula, values), changes[name], abs_tol=1e-12):
                raise ModelError(
                    f"{what} sets {name} to {changes[name]:g}, but its formula gives {found:g}"
                )
        self._check_within_sliders(values, what)
        return values


def _by_label(given: Any, argument: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{argument} must be a dict by label, not {type(given).__name__}")
    return {str(label): value for label, value in (given or {}).items()}


def _past(entry: Any, values: Values) -> float | Callable[[float], float]:
    if not isinstance(entry, sympy.Expr):
        return entry  # type: ignore[no-any-return]
    if END in names_in(entry):
        return partial(_at_time, entry, values)
    return evaluate(entry, values)


def _at_time(formula: sympy.Expr, values: Values, time: float) -> float:
    return evaluate(formula, {**values, END: time})
