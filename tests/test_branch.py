"""Branches and bifurcations against closed forms, reference values and simulation."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from analysis_models import (
    DIFFERENTIATED,
    HUTCHINSON,
    IMMUNITY,
    RENEWAL,
    SIRS,
    STAGES,
    TREATED,
    TREATMENT,
    VITAL,
)
from numpy.testing import assert_allclose

import epilib as epi

HOPF = "x' = ({0})*x - w*y + c*x*(x^2 + y^2) \n y' = w*x + ({0})*y + c*y*(x^2 + y^2)"
LORENZ = "x' = 10*(y - x) \n y' = x*(a - z) - y \n z' = x*y - 8/3*z"
PREDATOR = "x' = x*(1 - x/a) - 2*x*y/(1 + x) \n y' = 2*x*y/(1 + x) - y"
LORENZ_HOPF = ("hopf", 470 / 19)
CASES = {
    "fold": ("x' = a - x^2", (1, -1), [3], [("fold", 0)]),
    "from a fold": ("x' = a - x^2", (0, 1), [1], [("fold", 0)]),
    "close folds": ("x' = a + 3e-4*x - x^3", (1, -1), [1], [("fold", -2e-6), ("fold", 2e-6)]),
    "transcritical": ("x' = a*x - x^2", (-1, 1), [-1], [("transcritical", 0)]),
    "curved crossing": (
        "x' = (x - exp(a))*(2 - x - a)",
        (0, 1),
        [1],
        [("transcritical", 0.4428544010)],
    ),
    "backward": (
        "S -> I : a*S*I*(1 + 4*I) \n I -> S : I",
        (2, 0),
        [0.3, 0.7],
        [("fold", 0.64), ("transcritical", 1)],
    ),
    "brusselator": (
        "x' = 1.5 - (a + 1)*x + x^2*y \n y' = a*x - x^2*y",
        (0, 5),
        [2, 2],
        [("hopf", 3.25)],
    ),
    "predator": (PREDATOR, (10, 0.5), [2, 2], [("hopf", 3), ("transcritical", 1)]),
    "prey alone": (PREDATOR, (0.1, 10), [0.1, 0], [("transcritical", 1)]),
    "lorenz": (LORENZ, (30, 0), [5, 5, 20], [LORENZ_HOPF, ("transcritical", 1), LORENZ_HOPF]),
    "mackey-glass": (
        "x' = 0.2*x(t - a)/(1 + x(t - a)^10) - 0.1*x",
        (0, 20),
        [0.7],
        [("hopf", np.arccos(-0.25) / 0.15**0.5)],
    ),
    "hutchinson": (
        "x' = x*(1 - x(t - a))",
        (10, 0),
        [2],
        [("hopf", 2.5 * np.pi), ("hopf", np.pi / 2)],
    ),
    "neutral saddle": ("x' = y \n y' = x + a*y", (-1, 1), [0.1, 0.1], []),
    "close hopf pair behind a slow root": (
        HOPF.format("1e-8 - (a - 0.3137)^2") + "\n z' = -1e-6*z",
        (-1, 1),
        [0.1, 0, 0],
        [("hopf", 0.3136), ("hopf", 0.3138)],
    ),
    "fold at a kink": ("x' = a - abs(x - 1)", (1, -1), [2], [("fold", 0)]),
}


@pytest.mark.parametrize(("text", "span", "near", "expected"), CASES.values(), ids=CASES)
def test_bifurcations_are_found_and_located(text, span, near, expected):
    model = epi.Model(text)
    guess = dict(zip(model.states, near, strict=True))
    found = epi.branch(model, "a", span, guess, dict.fromkeys(model.parameters, 1)).bifurcations
    assert [(each.kind, each.value) for each in found] == [
        (kind, pytest.approx(value, abs=1e-8)) for kind, value in expected
    ]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_scale_of_the_parameter_does_not_matter(unit):
    found = epi.branch(HUTCHINSON, "a", (0.1 * unit, 3 * unit), {"x": 2}, {"tau": 1 / unit})
    assert [each.value / unit for each in found.bifurcations] == [pytest.approx(np.pi / 2, 1e-10)]


@pytest.mark.parametrize(("model", "rate", "threshold"), [(VITAL, "mu", 0.1001), (SIRS, "nu", 0.1)])
def test_counts_from_the_disease_free_branch_to_the_endemic_one(model, rate, threshold):
    rates = {"gamma": 0.1, rate: 1e-4, "N": 1e9}
    free = epi.branch(model, "beta", (1e-3, 1e3), {"S": 1e9, "I": 0, "R": 0}, rates)
    assert [each.value for each in free.bifurcations] == [pytest.approx(threshold, 1e-10)]
    assert not free["I"].any()
    assert (free.stable == (free.values < threshold - 1e-9)).all()
    (endemic,) = free.crossing
    assert_allclose(endemic["S"], 1e9 * threshold / endemic.values, rtol=1e-8)
    assert (endemic["I"].min(), endemic.values[-1]) == (0, 1e3)


def test_the_normal_form():
    model = epi.Model(HOPF.format("a"))
    (point,) = epi.branch(model, "a", (-1, 2), {"x": 0, "y": 0}, {"w": 3, "c": -0.7}).bifurcations
    assert (point.frequency, point.lyapunov) == pytest.approx((3, 2 * -0.7 / 3), 1e-12)


def test_wrights_equation():
    (point,) = epi.branch(HUTCHINSON, "a", (1, 2), {"x": 1}, {"tau": 1}).bifurcations
    assert point.lyapunov == pytest.approx((2 - 3 * np.pi) / (10 * (1 + np.pi**2 / 4)), 1e-10)


@pytest.mark.parametrize(
    ("p", "r", "span", "sigma", "y", "k3"),
    [
        (0.75, 10, (1, 2), 1.741284, 4.715633, -0.217999),
        (1, 5, (2, 4), 3.573775, 4.104620, -0.355117),
        (1.5, 4, (10, 5), 6.139897, 1.981214, -1.395404),
        (1.5, 10, (100, 110), 106.814860, 5.788114, 0.540641),
    ],
)
def test_hopf_points_with_a_window(p, r, span, sigma, y, k3):
    point = epi.branch(IMMUNITY, "sigma", span, {"I": 0.12}, {"p": p, "r": r}).bifurcations[0]
    scaled = point.lyapunov * point.frequency * point.state["I"] ** 2 * r
    assert (point.value, point.frequency * r, scaled) == pytest.approx((sigma, y, k3), abs=1e-6)


def test_an_integral_model_from_its_threshold():
    found = epi.branch(RENEWAL, "r", (1.0, 7.0), {"S": 0.5, "I": 0.1}, STAGES)
    threshold, hopf = found.bifurcations
    assert (threshold.kind, threshold.value) == ("transcritical", 1)
    assert (hopf.value, hopf.frequency) == pytest.approx((4.901022, 2.586055), abs=1e-6)
    (value, small), (_, large) = found.cycles([4.93, 5.5])
    assert (large.minimum["I"], large.maximum["I"]) == pytest.approx((0.10142, 0.26990), abs=1e-4)
    growth = epi.equilibrium(RENEWAL, hopf.state, STAGES | {"r": value}).roots[0].real
    predicted = 4 * abs(hopf.eigenvector["I"]) * (-growth / hopf.lyapunov / hopf.frequency) ** 0.5
    assert small.maximum["I"] - small.minimum["I"] == pytest.approx(predicted, 0.02)


def test_constant_treatment():
    found = epi.branch(TREATED, "r", (0, 7), {"S": 1, "I": 5}, TREATMENT)
    hopf, fold = found.bifurcations
    assert (hopf.value, hopf.frequency) == pytest.approx((5.202313, 1.490438), abs=1e-6)
    assert hopf.lyapunov == pytest.approx(0.0746097, abs=1e-7)
    assert fold.value == pytest.approx((8**0.5 - 0.11**0.5) ** 2, abs=1e-10)
    curve = fold.curve("A", (1, 12), within=(0, 20))
    assert_allclose(curve["r"], (curve["A"] ** 0.5 - 0.11**0.5) ** 2, rtol=1e-9)
    assert list(curve["A"][[0, -1]]) == [1, 12]


def test_a_hopf_curve_ends_on_the_fold():
    found = epi.branch(IMMUNITY, "sigma", (40, 1), {"I": 0.2}, {"p": 1.5, "r": 4})
    curve = found.bifurcations[1].curve("r", (1, 16))
    assert "Bogdanov-Takens" in curve.stopped[1]
    assert curve["r"][-1] == pytest.approx(2 + 8**0.5, abs=1e-7)
    assert (curve.lyapunov[:-1] < 0).all()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x' = 1 - a*x", "x grows without bound"),
        ("x' = a - sqrt(x)", "no solution lies beyond"),
        ("-> x : a \n x -> : x", "x would become negative"),
    ],
)
def test_a_branch_that_stops_early_says_where_and_why(text, reason):
    found = epi.branch(epi.Model(text), "a", (1, -1), {"x": 1})
    assert reason in found.stopped
    assert found.values[-1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "span", "message"),
    [("tao", (0, 1), "'tau'"), ("tau", (1, 1), "two different"), ("tau", (1, -1), "negative")],
)
def test_bad_input(name, span, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.branch(HUTCHINSON, name, span, {"x": 1}, {"a": 1})


def test_a_family_is_not_a_branch():
    with pytest.raises(epi.ModelError, match="family"):
        epi.branch(DIFFERENTIATED, "b", (2, 3), {"S": 0.5, "I": 0.1, "R": 0.4})


def drawn(axes, word):
    return np.vstack([line.get_xydata() for line in axes.lines if line.get_gid() == word])


def test_the_diagram_shows_both_branches_and_their_stability():
    model = epi.Model("I' = b*I*(1 - I) - I")
    axes = epi.branch(model, "b", (0.5, 2), {"I": 0}).plot()
    b, infected = drawn(axes, "stable").T
    assert_allclose(infected, np.maximum(1 - 1 / b, 0), atol=1e-9)
    assert infected.max() == pytest.approx(0.5)
    assert_allclose(drawn(axes, "unstable")[[0, -1]], [[1, 0], [2, 0]])
    plt.close(axes.figure)


def test_cycles_curves_and_roots_are_drawn():
    found = epi.branch(
        epi.Model(HOPF.format("a")), "a", (-1, 1), {"x": 0, "y": 0}, {"w": 3, "c": 1}
    )
    figure, (diagram, chart, roots) = plt.subplots(3)
    found.plot(ax=diagram, cycles=[-0.25, 0.25])
    assert_allclose(drawn(diagram, "unstable cycle"), [[-0.25, -0.5], [-0.25, 0.5]], rtol=1e-4)
    found.bifurcations[0].curve("c", (-1, 2)).plot(ax=chart)
    assert_allclose(drawn(chart, "Hopf, subcritical")[[0, -1]], [[0, 0], [2, 0]], atol=0.07)
    found.equilibria[0].plot(ax=roots)
    assert_allclose(drawn(roots, "stable roots"), [[-1, 3], [-1, -3]])
    plt.close(figure)


VIRUS = epi.Model("x' = 1 + x*(1 - (x + y)/100) - x*v \n y' = x*v - y \n v' = n*y - x*v - 5*v")


def test_an_asymptote_is_not_a_fold():
    found = epi.branch(VIRUS, "n", (5, 0.5), {"x": 2, "y": 10, "v": 5})
    assert found.values == pytest.approx(1 + 5 / found["x"])
    assert [point.kind for point in found.bifurcations] == ["hopf", "hopf", "transcritical"]
    assert "grows without bound" in found.stopped


@pytest.mark.parametrize("text", ["x' = 1 - a*x", "x' = 1 - a*x**2", "x' = x - a*x**2"])
def test_a_branch_that_runs_off_has_no_bifurcation(text):
    found = epi.branch(epi.Model(text), "a", (1, -1), {"x": 1})
    assert found.bifurcations == ()
    assert "x grows without bound" in found.stopped


def test_results_survive_pickling():
    found = epi.branch(HUTCHINSON, "a", (1, 2), {"x": 1}, {"tau": 1})
    (point,) = found.bifurcations
    formulas = epi.equilibria(HUTCHINSON)
    _ = point.equilibrium.characteristic, point.lyapunov, found.crossing
    kept = found, point.curve("tau", (0.9, 1.1)), formulas[1]
    copies = pickle.loads(pickle.dumps(kept))
    assert list(map(repr, copies)) == list(map(repr, kept))
    assert copies[0].stable.tolist() == found.stable.tolist()
    assert copies[0].bifurcations[0].equilibrium.rightmost(1).imag == pytest.approx(np.pi / 2)
    assert copies[2].characteristic == formulas[1].characteristic
