"""A phase portrait shows what `simulate` and `equilibria` find."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epilib as epi

pytestmark = pytest.mark.filterwarnings("error::epilib.ModelWarning")

SQUARE = {"S": (0, 1), "I": (0, 1)}


def drawn(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize(
    "text",
    [
        "S -> I : 0.5*S*I\nI -> S : 0.2*I + 0.05",
        "S -> I : 2*S*I\nI -> R : 0.3*I\nR -> S : 0.2",
        "S -> I : 0.5*S*I\nI -> R : 0.1\nR -> S : 0.1*R",
        "θ = 2\nϑ = 0.3\nS -> I : θ*S*I\nS -> R : 0.05\nI -> R : ϑ*I\nR -> S : 0.02*R",
    ],
)
def test_an_orbit_is_simulates_when_compartments_run_empty(text):
    model = epi.Model(text)
    ax = epi.phase_portrait(model, SQUARE, total=1, starts=[(0.95, 0.05)], duration=20)
    start = dict.fromkeys(model.states, 0) | {"S": 0.95, "I": 0.05}
    end = epi.simulate(model, [0, 20], start).final
    assert_allclose(drawn(ax, "orbit")[0][-1], [end["S"], end["I"]], atol=1e-6)


def test_an_equilibrium_with_an_empty_compartment_is_marked():
    model = epi.Model("S -> I : 0.5*S*I\nI -> S : 0.2*I + 0.05")
    (mark,) = epi.phase_portrait(model, SQUARE, total=1).lines
    assert_allclose(mark.get_xydata(), [[1, 0]])


@pytest.mark.parametrize("third", ["I -> S : 0.2*I", "I -> R : 0.2*I\nR -> S : R"])
def test_a_population_that_the_text_defines_is_the_total(third):
    model = epi.Model(f"N = 1000\nS -> I : 0.5*S*I/N\n{third}")
    ax = epi.phase_portrait(model, {"S": (0, 1000), "I": (0, 1000)})
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx([400, 1000])


def test_a_total_that_the_model_does_not_keep_is_warned_of():
    model = epi.Model("S -> I : S*I\nI -> R : I\nI -> : I\nR -> S : R")
    with pytest.warns(epi.ModelWarning, match=r"S \+ I \+ R does not stay at 1"):
        epi.phase_portrait(model, SQUARE, total=1)


@pytest.mark.parametrize("log", [False, True])
def test_manifolds_lie_on_the_level_curve_of_their_saddle(log):
    model = epi.Model("x' = y - 2\ny' = (x - 1)*(2 - x)")
    window = {"x": (0.5, 3), "y": (1, 3)}
    ax = epi.phase_portrait(model, window, manifolds=True, log=log, arrows=not log, duration=20)
    halves = drawn(ax, "stable manifold") + drawn(ax, "unstable manifold")
    assert len(halves) == 4
    x, y = np.vstack(halves).T - [[1], [2]]
    assert x.max() == pytest.approx(1.5, abs=1e-4)
    assert abs(y**2 / 2 - x**2 / 2 + x**3 / 3)[x > -0.5].max() < 1e-5


def test_a_manifold_ends_where_a_compartment_runs_empty():
    model = epi.Model("-> S : 8\nS -> : 0.1*S\nS -> I : S*I\nI -> : 1.1*I + 5.1")
    ax = epi.phase_portrait(model, {"S": (0, 90), "I": (-5, 60)}, manifolds=True)
    ends = [half[-1, 1] for half in drawn(ax, "unstable manifold")]
    assert ends == pytest.approx([0, 0], abs=1e-6)


def test_a_variables_colour_is_the_one_in_its_models_figures():
    model = epi.Model("S -> V : S\nS -> M : S\nS -> I2 : S\nI2 -> I : I2\nx' = 1")
    ax = epi.simulate(model, [0, 1], dict.fromkeys(model.states, 1)).plot()
    assert [line.get_color() for line in ax.lines] == [epi.colour(v, model) for v in model.states]
