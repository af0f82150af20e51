"""`explore`, and the output that it gives."""

import base64
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from epilib._errors import ModelError, SolverError
from epilib._explorers import page
from epilib._explorers.scene import END, Scene, Values
from epilib._explorers.sliders import digits, symbol
from epilib._model import Model, require_model


class Explorer:
    """A model with sliders. `explore` returns one, and it shows as a cell's last line.

    Examples
    --------
    >>> decay = epi.explore(epi.Model("x' = -k*x"), [0, 1], {"x": 1}, {"k": 1}, {"k": (0, 2)})
    >>> print(*repr(decay).splitlines(), sep="\\n")
    Explorer, shown at k = 1.
      Sliders: k from 0 to 2.
      At the start, to t = 1: x from 0.3679 to 1, ending at 0.3679.
    """

    __module__ = "epilib"

    def __init__(self, scenes: Mapping[str, Scene], description: str) -> None:
        self._scenes, self._description = dict(scenes), description

    @cached_property
    def widget(self) -> Any:
        """The ipywidgets box that a kernel shows."""
        if find_spec("ipywidgets") is None:
            raise ImportError("sliders under a kernel need ipywidgets: pip install ipywidgets")
        from epilib._explorers.widgets import build

        return build(self._scenes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the explorer as one HTML file, which needs neither Python nor a network."""
        title = next(iter(self._scenes.values())).title or "Explorer"
        explorer = page.element(self._data, self._still, self._description)
        Path(path).write_text(page.document(title, explorer), "utf-8")

    @cached_property
    def _data(self) -> str:
        from epilib._explorers.export import export

        scenes = [export(scene) | {"label": label} for label, scene in self._scenes.items()]
        return json.dumps(scenes, separators=(",", ":"), ensure_ascii=False, allow_nan=False)

    @cached_property
    def _still(self) -> str:
        from epilib._explorers.drawing import Drawing

        scene = next(iter(self._scenes.values()))
        png = Drawing(scene).picture(scene.defaults, scene.run(scene.defaults), "png")
        return base64.b64encode(png).decode()

    def __repr__(self) -> str:
        return self._description

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        from epilib._explorers.drawing import WIDTH_IN_PIXELS

        data: dict[str, Any] = {"text/plain": repr(self), "image/png": self._still}
        if "ipykernel" in sys.modules and find_spec("ipywidgets"):
            # Colab's ipywidgets 7 gives a widget no MIME bundle of its own.
            view = {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}
            data["application/vnd.jupyter.widget-view+json"] = view
        metadata = {
            "image/png": {"width": WIDTH_IN_PIXELS},
            page.METADATA_KEY: {"json": self._data},
        }
        return data, metadata


def explore(
    model: Model | Mapping[str, Explorer],
    t: ArrayLike | None = None,
    initial: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    sliders: Mapping[str, Sequence[Any]] | None = None,
    *,
    history: Mapping[str, Any] | None = None,
    show: str | Sequence[str] | None = None,
    phase: Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    readouts: Mapping[str, Any] | None = None,
    presets: Mapping[str, Mapping[str, float]] | None = None,
    chart: Any = None,
    labels: Mapping[str, str] | None = None,
    ylim: Sequence[float] | None = None,
    log: bool = False,
    title: str | None = None,
) -> Explorer:
    """Give a model sliders, which work under a kernel and also in the rendered book.

    A *formula* is a sympy expression, or text such as ``"1 - I"``, in the parameters and the
    initial values.

    Parameters
    ----------
    model : Model or dict
        The model. A dict of explorers by name, given alone, joins them under a list to choose from.
    t, initial, parameters, history
        As for `simulate`, but a value may be a formula, and a history a formula in ``t`` too.
        `parameters` may hold further names for the formulas to use.
    sliders : dict
        ``(low, high)``, ``(low, high, step)`` or ``(low, high, "log")`` for a parameter, an initial
        value or ``"t"``, the end time.
    show : sequence of str, optional
        The variables to draw against time. The default is all of them.
    phase : pair of str or dict, optional
        The two variables of a phase plane, or a dict that gives each its range.
    readouts : dict, optional
        Formulas by label, whose values stand above the figure.
    presets : dict, optional
        For each button's label, the values that differ from those at the start.
    chart : tuple, Branch or list of these, optional
        ``(ax, x)`` shows matplotlib axes with a line at the formula x, and ``(ax, x, y)`` with a
        dot. A branch is drawn with a line at its parameter.
    labels : dict, optional
        A few words to stand beside each slider's symbol.
    ylim, log : optional
        The range of the time series' vertical axis, and whether it is logarithmic.
    title : str, optional
        A heading in plain text. The default is the model's title.

    Returns
    -------
    Explorer

    Examples
    --------
    >>> sir = epi.Model("S -> I : beta*S*I \\n I -> R : gamma*I")
    >>> explorer = epi.explore(
    ...     sir, [0, 40], {"S": "1 - I", "I": 0.01, "R": 0}, {"beta": 2, "gamma": 1},
    ...     sliders={"beta": (0, 4), "I": (0, 1)}, phase=("S", "I"), readouts={"R0": "beta/gamma"},
    ... )
    >>> print(repr(explorer).splitlines()[0])
    Explorer, shown at β = 2, I(0) = 0.01, where R₀ = 2.
    """
    if isinstance(model, Mapping):
        if t is not None or not model or not all(isinstance(e, Explorer) for e in model.values()):
            raise ModelError(
                "to choose among models, give only a dict of explorers, as in "
                'explore({"SIR": explore(sir, ...), "SIS": explore(sis, ...)})'
            )
        return _joined(model)
    require_model(model)
    scene = Scene(
        model,
        t,
        initial,
        parameters,
        sliders=sliders,
        history=history,
        show=show,
        phase=phase,
        readouts=readouts,
        presets=presets,
        chart=chart,
        labels=labels,
        ylim=ylim,
        log=log,
        title=title,
    )
    return Explorer({scene.title: scene}, "\n".join(_described(scene)))


def _joined(explorers: Mapping[str, Explorer]) -> Explorer:
    scenes = {}
    for label, explorer in explorers.items():
        if len(explorer._scenes) > 1:
            raise ModelError(f"{label!r} is a choice of models already; list them all in one dict")
        [scenes[str(label)]] = explorer._scenes.values()
    descriptions = (f"{label}. {explorer!r}" for label, explorer in explorers.items())
    return Explorer(scenes, "\n".join(descriptions))


def _described(scene: Scene) -> Iterator[str]:
    """Run the start and every preset, and put their numbers into words for nbval and alt text."""
    setting = scene.setting(scene.defaults, scene.sliders or [END])
    title = f" of {scene.title}" if scene.title else ""
    yield f"Explorer{title}, shown at {setting}{_readings(scene, scene.defaults)}."
    ranges = (f"{name} from {s.low:g} to {s.high:g}" for name, s in scene.sliders.items())
    yield f"  Sliders: {', '.join(ranges) or 'none'}."
    yield f"  At the start, {_outcome(scene, scene.defaults)}"
    for label, values in scene.presets.items():
        try:
            yield f"  {label}{_readings(scene, values)}, {_outcome(scene, values)}"
        except (ModelError, SolverError) as error:
            raise type(error)(f"the preset {label!r}: {error}") from None
    yield from (chart.description for chart in scene.charts)


def _readings(scene: Scene, values: Values) -> str:
    readings = ", ".join(f"{label} = {text}" for label, text in scene.readings(values).items())
    return f", where {readings}" if readings else ""


def _outcome(scene: Scene, values: Values) -> str:
    from epilib._plots.description import four_digits

    run, curves = scene.run(values), []
    for name in dict.fromkeys([*scene.show, *(axis.name for axis in scene.phase)]):
        curve = run[name]
        low, high, last = (
            four_digits(value, abs(curve).max()) for value in (curve.min(), curve.max(), curve[-1])
        )
        curves.append(f"{symbol(name)} from {low} to {high}, ending at {last}")
    return f"to t = {digits(values[END])}: {'; '.join(curves)}. {scene.notes(values, run)}".strip()
