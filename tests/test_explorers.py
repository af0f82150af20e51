"""`explore` in Python: its arguments, its output and the kernel's face."""

import importlib
import io
import json
import math
import re
import sys

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from explorer_specimens import (
    DECAY,
    HOSTILE,
    SIRS,
    Face,
    blowing_up,
    choice,
    emptying,
    hostile,
    ordinary,
)
from PIL import Image

import epilib as epi
from epilib._explorers.drawing import Drawing
from epilib._explorers.page import METADATA_KEY


def decay(**changes):
    given = {"t": [0, 1], "initial": {"x": 1}, "parameters": {"k": 1}, "sliders": {"k": (0, 2)}}
    return epi.explore(**{"model": DECAY} | given | changes)


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "x' = -k*x"}, "Model"),
        ({"sliders": {"kk": (0, 2)}}, "'kk'"),
        ({"sliders": [("k", 0, 2)]}, "sliders must be a dict"),
        ({"sliders": {"k": 2}}, r"slider for k must be \(low, high\)"),
        ({"sliders": {"k": (2, 0)}}, "from low to high"),
        ({"sliders": {"k": (0, math.inf)}}, "the slider for k must be finite"),
        ({"sliders": {"k": (0, math.nan)}}, "the slider for k must be finite"),
        ({"sliders": {"k": (-1e308, 1e308)}}, "slider for k is too wide"),
        ({"sliders": {"k": (0, 2, 0)}}, "step of the slider for k"),
        ({"sliders": {"k": (0, 2, "linear")}}, "step of the slider for k"),
        ({"sliders": {"k": (0, 2, "log")}}, "must start above 0"),
        ({"sliders": {"k": (2, 3)}}, "k = 1, outside its slider's range"),
        ({"sliders": {"t": (-1, 3)}}, "slider for t.*before the start"),
        ({"parameters": {"k": "x"}}, "k has a slider, so its value must be a number"),
        ({"parameters": {}, "sliders": {}}, r"\bk\b"),
        ({"parameters": {"k": 1, "spare": 2}}, "'spare'"),
        ({"initial": {"x": "1 +"}}, "value of x is not a formula"),
        ({"initial": {"x": "__import__('os')"}}, "value of x is not a formula"),
        ({"initial": {"x": "1 - y"}}, "uses 'y', which has no value"),
        ({"initial": {"x": "a"}, "parameters": {"k": 1, "a": "x"}}, "needs .*give one a number"),
        ({"show": ["y"]}, "'y'"),
        ({"show": 3}, "show names"),
        ({"phase": ("x",)}, "phase names two variables"),
        ({"phase": ("x", "y")}, "'y'"),
        ({"readouts": ["k"]}, "readouts must be a dict"),
        ({"readouts": {"late": "integral(x, t - 1, t)"}}, "cannot look into the past"),
        ({"readouts": {"J": sympy.besselj(0, sympy.Symbol("k"))}}, "a browser cannot compute"),
        ({"presets": {"Fast": {"k": 3}}}, "the preset 'Fast' has k = 3, outside"),
        ({"presets": {"Fast": {"q": 1}}}, "'q'"),
        ({"presets": {"Back": {"t": -1}}}, "the preset 'Back'.*before the start"),
        ({"initial": {"x": "2*k"}, "presets": {"Odd": {"x": 3}}}, "its formula gives 2"),
        ({"labels": {"q": "rate"}}, "'q'"),
        ({"ylim": (1, 0)}, "ylim must run from low to high"),
        ({"ylim": (0, 1), "log": True}, "ylim must start above 0"),
        ({"chart": "k"}, "a chart is a branch"),
        ({"history": {"y": 1}}, "'y'"),
    ],
)
def test_bad_argument_is_refused_at_the_call(changes, message):
    with pytest.raises(epi.ModelError, match=message):
        decay(**changes)


def test_only_single_explorers_can_be_joined():
    for bad in ({}, {"Decay": DECAY}):
        with pytest.raises(epi.ModelError, match="only a dict of explorers"):
            epi.explore(bad)
    with pytest.raises(epi.ModelError, match="'Two' is a choice of models already"):
        epi.explore({"Two": epi.explore({"A": decay(), "B": decay()})})


def test_preset_without_a_solution_is_named():
    with pytest.raises(epi.SolverError, match="the preset 'Fast'"):
        epi.explore(epi.Model("x' = a*x^2"), [0, 1], {"x": 1}, {"a": 0}, presets={"Fast": {"a": 2}})


def test_description_gives_the_numbers_at_the_start_and_at_each_preset():
    lines = repr(decay(presets={"Fast": {"k": 2}}, readouts={"half-life": "log(2)/k"})).splitlines()
    assert lines[0].endswith(f"half-life = {math.log(2):.4g}.")
    assert lines[2].endswith(f"ending at {math.exp(-1):.4g}.")
    assert lines[3].startswith(f"  Fast, where half-life = {math.log(2) / 2:.4g}")
    assert lines[3].endswith(f"ending at {math.exp(-2):.4g}.")
    assert repr(decay(parameters={"k": 1.01})).splitlines()[2] != lines[2]


def test_arguments_are_left_as_they_were():
    initial, parameters = {}, {}
    shown = repr(decay(initial=initial, parameters=parameters, sliders={"k": (0, 2), "x": (0, 6)}))
    assert "shown at k = 1, x(0) = 3." in shown
    assert initial == parameters == {}


def test_output_has_a_widget_only_under_a_kernel(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    data, metadata = decay()._repr_mimebundle_()
    assert set(data) == {"text/plain", "image/png"}
    assert len(json.loads(metadata[METADATA_KEY]["json"])) == 1
    monkeypatch.undo()
    importlib.import_module("ipykernel")
    assert "application/vnd.jupyter.widget-view+json" in decay()._repr_mimebundle_()[0]


def test_chart_leaves_its_figure_as_it_was():
    left, right = epi.figure(1, 2)
    left.plot([0, 2], [0, 1], label="line")
    left.legend()
    right.plot([0, 1], [1, 0])

    def picture():
        for _ in range(3):  # A constrained layout takes a few passes to settle.
            left.figure.savefig(png := io.BytesIO(), format="png")
        return pixels(png.getvalue())

    before = picture()
    decay(chart=(left, "k"))
    assert (picture() == before).all()
    assert not plt.fignum_exists(left.figure.number)


def test_branch_is_a_chart():
    sis = epi.Model("I' = beta*I*(1 - I) - I")
    branch = epi.branch(sis, "beta", (1.5, 4), {"I": 0.3}, {})
    explorer = epi.explore(sis, [0, 9], {"I": 0.1}, {"beta": 2}, {"beta": (1, 4)}, chart=branch)
    assert "I against β" in repr(explorer)


def test_slider_redraws_and_reset_restores_the_figure():
    face = Face(ordinary())
    start = face.picture
    face.sliders[0].value = 4
    assert face.picture != start
    assert "herd immunity = <b>0.75</b>" in face.text
    face.press("Reset")
    assert face.picture == start
    assert face.sliders[0].value == 2


def test_redraw_leaves_no_trace_of_earlier_settings():
    [scene] = ordinary()._scenes.values()
    used = Drawing(scene)
    for changes in ({"t": 200}, {"R0": 6, "I": 1}, {"R0": 6, "I": 0.9}, {"R0": 0}, {}):
        values = scene.defaults | changes
        run = scene.run(values)
        assert used.picture(values, run) == Drawing(scene).picture(values, run)


def test_preset_moves_the_sliders_and_says_what_else_it_set():
    face = Face(ordinary())
    face.press("Slow")
    assert [slider.value for slider in face.sliders] == pytest.approx([2, 0.01, 0.01, 200])
    assert "The preset also set γ = 0.5." in face.text
    assert [b.description for b in face.all(ipywidgets.Button) if b.button_style] == ["Slow"]
    face.sliders[0].value = 3
    assert "β = <b>1.5</b>" in face.text
    assert not any(button.button_style for button in face.all(ipywidgets.Button))


def test_empty_compartment_is_reported():
    face = Face(emptying())
    face.press("Treatment alone")
    # I' = -I - c reaches zero at log(1 + I(0)/c).
    assert f"I ran empty at t = {math.log(1 + 0.3 / 0.1):.4g}." in face.text


def test_setting_without_a_solution_is_explained_and_the_sliders_go_on():
    face = Face(blowing_up())
    start = face.picture
    face.sliders[0].value = 2
    assert re.search(r'role="alert".*No run at this setting: .*t = 0\.5', face.text)
    assert face.picture != start
    face.sliders[0].value = 0.5
    assert "alert" not in face.text
    assert face.picture == start


def test_any_error_in_a_redraw_is_shown(monkeypatch):
    def broken(*_):
        raise KeyError("<b>")

    face = Face(decay())
    monkeypatch.setattr(Drawing, "picture", broken)
    face.sliders[0].value = 2
    assert "KeyError: &#x27;&lt;b&gt;&#x27;" in face.text


def test_choice_of_model_keeps_each_one_s_setting():
    face = Face(choice())
    [chooser] = face.all(ipywidgets.Dropdown)
    face.sliders[0].value = 7
    chooser.value = HOSTILE
    assert [slider.value for slider in face.sliders] == [1]
    chooser.value = "Window"
    assert [slider.value for slider in face.sliders] == [7, 8]


def test_labels_stay_text_in_the_widget():
    text = Face(hostile()).text
    assert text.count("&lt;/script&gt;&lt;img") == 3
    assert "<img" not in text


def test_start_that_misses_zero_by_rounding_is_zero():
    assert 1 - 0.9 - 0.1 < 0
    start, rates = {"S": "1 - I - R", "I": 0.9, "R": 0.1}, {"beta": 1, "gamma": 1, "nu": 0}
    assert "S from 0 to 0," in repr(epi.explore(SIRS, [0, 1], start, rates))
