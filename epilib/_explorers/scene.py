"""One model with its sliders: what both faces of an explorer show."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from epilib._errors import ModelError
from epilib._explorers.entries import END, Entries
from epilib._explorers.formulas import evaluate
from epilib._explorers.sliders import digits, read_slider, symbol
from epilib._inputs import by_name, interval, known_name, output_times
from epilib._model import Model
from epilib._runs import Run
from epilib._simulation import simulate
from epilib._text.terms import names_in

if TYPE_CHECKING:
    from epilib._explorers.chart import Chart

__all__ = ["END", "ROUNDING", "Axis", "Scene", "Values"]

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
    """The checked arguments of `explore`. `Entries` describes `defaults` and `entries`."""

    def __init__(self, model: Model, t: Any, initial: Any, parameters: Any, **options: Any) -> None:
        self.model = model
        times = output_times(t)
        self.start = float(times[0])
        self.points = min(max(len(times), _FEWEST_POINTS), _MOST_POINTS)
        ranges = by_name(options["sliders"], "sliders", model)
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

        entries = Entries(model, initial, parameters, self.sliders, float(times[-1]))
        self.defaults, self.entries = entries.defaults, entries.formulas
        self.history = {
            known_name(name, model.variables, "variable"): (
                given if callable(given) else entries.read(given, f"the history of {name}")
            )
            for name, given in by_name(options["history"], "history", model).items()
        }
        self.readouts = {
            symbol(label): entries.read(given, f"the readout {label}")
            for label, given in _by_label(options["readouts"], "readouts").items()
        }
        self.charts = _charts(options["chart"], entries)
        entries.check_all_used()
        self.labels = {
            known_name(name, list(self.defaults), "slider"): str(words)
            for name, words in by_name(options["labels"], "labels").items()
        }
        entries.setting({}, "the start")
        self.presets = {
            label: entries.setting(given, f"the preset {label!r}")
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


def _charts(given: Any, entries: Entries) -> list[Chart]:
    if given is None:
        return []
    from epilib._explorers.chart import read_charts

    return [
        replace(chart, marker=tuple(entries.read(each, "the chart") for each in chart.marker))
        for chart in read_charts(given)
    ]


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
