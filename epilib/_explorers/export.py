"""Write a scene as data and JavaScript for the browser. `browser/types.js` describes the result."""

import base64
import itertools
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import sympy

from epilib._explorers.formulas import evaluate, javascript
from epilib._explorers.scene import END, Scene
from epilib._explorers.sliders import symbol
from epilib._inputs import number
from epilib._model import Model, memory_of
from epilib._plots.style import colours
from epilib._solver.fitting import fit_cubics
from epilib._solver.program import lower
from epilib._solver.tape import LEAVES, Tape
from epilib._solver.workspace import EPSILON
from epilib._text.arithmetic import substitute
from epilib._text.terms import names_in

_TEMPLATES = {
    "number": "{!r}",
    "time": "t",
    "state": "y[{}]",
    "input": "u[{}]",
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "select": "{} > 0 ? {} : {}",
}


def export(scene: Scene) -> dict[str, Any]:
    """Return all that the browser needs. No name or label of the user's enters the code."""
    model, names = scene.model, list(scene.defaults)
    rows, palette = [*model.states, *model.definitions], colours(model.variables)
    sliders = {sympy.Symbol(name): index for index, name in enumerate(scene.sliders)}
    return {
        "title": scene.title,
        "start": scene.start,
        "points": scene.points,
        "names": names,
        "symbols": [scene.name_of(name) for name in names],
        "defaults": list(scene.defaults.values()),
        "sliders": [
            asdict(slider) | {"place": names.index(name), "words": scene.labels.get(name, "")}
            for name, slider in scene.sliders.items()
        ],
        "presets": [
            {"label": label, "values": list(values.values())}
            for label, values in scene.presets.items()
        ],
        "variables": [{"name": n, "symbol": symbol(n), "colour": palette[n]} for n in rows],
        "show": [rows.index(name) for name in scene.show],
        "log": scene.log,
        "ylim": scene.ylim,
        "phase": [{"row": rows.index(axis.name), "limits": axis.limits} for axis in scene.phase],
        "readouts": list(scene.readouts),
        "readings": javascript(list(scene.readouts.values()), names),
        "charts": [
            {
                "png": base64.b64encode(chart.png).decode(),
                "scales": [asdict(scale) for scale in chart.scales],
                "marker": javascript(chart.marker, names),
                "sliders": [sliders.get(formula) for formula in chart.marker],
                "description": chart.description,
            }
            for chart in scene.charts
        ],
        "entries": javascript(list(scene.entries.values()), names),
        "program": _program(model),
        "history": _history(scene),
    }


def _program(model: Model) -> dict[str, Any]:
    program = lower(model)
    outputs = (*program.rates, *program.definitions, *program.guards)
    return {
        "outputs": _function(program.tape, outputs),
        "timetable": _function(program.tape, (*program.lags, *program.ramps, *program.waves)),
        "parameters": len(model.parameters),
        "compartments": [name in model.compartments for name in model.states],
        "emptiable": program.emptiable,
        "moving": len(program.rates),
        "definitions": len(program.definitions),
        "guards": len(program.guards),
        "lags": program.lag_names,
        "ramps": len(program.ramps),
        "waves": len(program.waves),
        "tracks": [
            {"source": each.source, "integrated": each.integrated} for each in program.tracks
        ],
        "reads": [asdict(read) for read in program.reads],
    }


def _function(tape: Tape, outputs: Sequence[int]) -> str:
    """Return the body of a function of (t, y, u, out): time, states, inputs and outputs."""
    lines = []
    for place in tape.needed_for(outputs):
        operation, *operands = tape.code[place]
        words = operands if operation in LEAVES else [f"a{each}" for each in operands]
        template = (
            _TEMPLATES.get(operation) or f"Math.{operation}({', '.join(['{}'] * len(words))})"
        )
        lines.append(f"const a{place} = {template.format(*words)};")
    return " ".join(lines + [f"out[{i}] = a{place};" for i, place in enumerate(outputs)])


def _history(scene: Scene) -> dict[str, Any]:
    """Return the tracks before the start, as formulas of the sliders, the time and the tables."""
    model, program = scene.model, lower(scene.model)
    functions = {n: f for n, f in scene.history.items() if not isinstance(f, sympy.Expr)}
    known = scene.entries | scene.history | {name: sympy.Symbol(f"{name}()") for name in functions}
    tracks = []
    for track in program.tracks:
        formula = substitute(track.formula, model._inlined(keep=known))
        remembers = names_in(formula) & model.definitions.keys() - known.keys()
        formula = substitute(formula, {sympy.Symbol(name): each for name, each in known.items()})
        tracks.append(sympy.nan if remembers else formula)

    tables = []
    for name, function in functions.items():
        lags = [
            sympy.sympify(term.args[1])
            for term, read in zip(memory_of(model), program.reads, strict=True)
            if f"{name}()" in names_in(tracks[read.track])
        ]
        tables.append(_table(scene, name, function, _longest(scene, lags) or 1e-9))
    names = [*scene.defaults, *(f"{name}()" for name in functions)]
    return {
        "tracks": javascript(tracks, names),
        "tables": tables,
        "varies": bool(tables) or END in names_in(*tracks),
    }


def _longest(scene: Scene, lags: list[sympy.Expr]) -> float:
    """Return the longest of the lags at the ends and middles of the sliders, from any preset."""
    entries = {sympy.Symbol(name): formula for name, formula in scene.entries.items()}
    found = [0.0]
    for lag in (lag.xreplace(scene.model._constants).xreplace(entries) for lag in lags):
        sliders = {name: s for name, s in scene.sliders.items() if name in names_in(lag)}
        for values in (scene.defaults, *scene.presets.values()):
            choices = [(s.low, s.middle, s.high, values[name]) for name, s in sliders.items()]
            for corner in itertools.product(*choices):
                found.append(evaluate(lag, values | dict(zip(sliders, corner, strict=True))))
    return max(lag for lag in found if lag < float("inf"))


def _table(scene: Scene, name: str, function: Any, reach: float) -> dict[str, Any]:
    """Fit cubics to a Python function, which a browser cannot call."""
    edges, cubics, _ = fit_cubics(
        lambda time: [number(function(time), f"the history of {name} at t = {time:g}")],
        [scene.start - reach, scene.start],
        64 * EPSILON * (abs(scene.start) + reach),
        1e-8,
    )
    rounded = [[float(f"{each:.10g}") for each in cubic] for cubic in cubics[:, 0]]
    return {"edges": edges.tolist(), "cubics": rounded}
