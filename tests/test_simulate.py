"""Ordinary differential equations, against closed forms and scipy."""

import math
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import epilib as epi

SIR = epi.Model("S -> I : beta*S*I\nI -> R : gamma*I")
START = {"S": 0.99, "I": 0.01, "R": 0}


@pytest.mark.parametrize(("beta", "gamma"), [(0.5, 0.2), (0.2, 0.5), (3.0, 0.1)])
def test_sis_follows_the_logistic_curve(beta, gamma):
    sis = epi.Model("S -> I : beta*S*I\nI -> S : gamma*I")
    t = np.linspace(0, 80, 161)
    run = epi.simulate(sis, t, {"S": 0.9, "I": 0.1}, {"beta": beta, "gamma": gamma})
    decay = np.exp(-(beta - gamma) * t)
    exact = (beta - gamma) * 0.1 / ((beta - gamma) * decay + beta * 0.1 * (1 - decay))
    assert_allclose(run["I"], exact, rtol=2e-7)


@pytest.mark.parametrize("r0", [0.5, 2.0, 15.0])
def test_final_size_is_a_lambert_w(r0):
    run = epi.simulate(SIR, [0, 200], START, {"beta": r0, "gamma": 1})
    assert run["S"][-1] == pytest.approx(-lambertw(-r0 * 0.99 * math.exp(-r0)).real / r0, rel=1e-7)


def test_peak_matches_the_first_integral():
    t = np.linspace(0, 10, 100_001)
    run = epi.simulate(SIR, t, START, {"beta": 2, "gamma": 1})
    assert run["I"].max() == pytest.approx(1 - (1 + math.log(2 * 0.99)) / 2, rel=1e-7)
    assert t[run["I"].argmax()] == pytest.approx(4.378769, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("exp(-t)", lambda t: 1 - np.exp(-t)),
        ("log(1 + t)", lambda t: (1 + t) * np.log1p(t) - t),
        ("sqrt(t)", lambda t: t**1.5 / 1.5),
        ("sin(pi*t) + cos(t)", lambda t: (1 - np.cos(np.pi * t)) / np.pi + np.sin(t)),
        ("tanh(t)", lambda t: np.log(np.cosh(t))),
        ("abs(t - 1)", lambda t: (1 + (t - 1) * abs(t - 1)) / 2),
        ("min(t, 1, 2)", lambda t: np.where(t < 1, t**2 / 2, t - 0.5)),
        ("max(t, 1)", lambda t: np.where(t < 1, t, (t**2 + 1) / 2)),
        ("2^t/(1 + 0*t)^3", lambda t: (2**t - 1) / math.log(2)),
        ("1/(1 + t)^2", lambda t: t / (1 + t)),
        ("1 if t <= 1 or (t >= 2 and t < 9) else 0", lambda t: t - np.clip(t - 1, 0, 1)),
        ("sqrt(2 - t) if t < 2 else 0", lambda t: (2**1.5 - (2 - t).clip(0) ** 1.5) / 1.5),
        ("sqrt(max(2 - t, 0))", lambda t: (2**1.5 - (2 - t).clip(0) ** 1.5) / 1.5),
    ],
)
def test_each_function_integrates_to_its_antiderivative(rate, exact):
    t = np.linspace(0, 3, 13)
    run = epi.simulate(epi.Model(f"x' = {rate}"), t, {"x": 0}, rtol=1e-10)
    assert_allclose(run["x"], exact(t), rtol=1e-7)


def test_definitions_are_reported_and_take_the_literal_side_of_a_condition():
    model = epi.Model("u = 1 if t >= 2 else 0\nx' = u\ntwice = 2*x")
    run = epi.simulate(model, [0, 1, 2, 3, 3], {"x": 0})
    assert list(run["u"]) == [0, 0, 1, 1, 1]
    assert_allclose(run["twice"], [0, 0, 0, 2, 2], atol=1e-12)


def test_a_condition_on_the_state_switches_at_the_exact_time():
    model = epi.Model("x' = x if x < 2 else 1")
    run = epi.simulate(model, [0, 5], {"x": 1}, rtol=1e-11)
    assert run["x"][-1] == pytest.approx(2 + 5 - math.log(2), rel=1e-10)


def test_time_may_start_anywhere():
    run = epi.simulate(epi.Model("x' = -x"), [-1e6, -1e6 + 3], {"x": 1})
    assert run["x"][-1] == pytest.approx(math.exp(-3), rel=1e-7)


def test_the_error_falls_with_rtol():
    model = epi.Model("x' = v\nv' = -x")
    errors = [
        abs(epi.simulate(model, [0, 20], {"x": 0, "v": 1}, rtol=rtol)["x"][-1] - math.sin(20))
        for rtol in (1e-4, 1e-8, 1e-12)
    ]
    assert np.all(np.array(errors) < [1e-3, 1e-7, 1e-11])


def test_a_run_is_a_mapping_that_survives_pickling():
    run = pickle.loads(pickle.dumps(epi.simulate(SIR, [0, 1], START, {"beta": 2, "gamma": 1})))
    assert list(run) == ["S", "I", "R"]
    assert "X" not in run
    assert run.final["R"] == run["R"][-1] > 0
    with pytest.raises(epi.ModelError, match="did you mean 'I'"):
        run["i"]


def random_flow_model(rng):
    """Return the text of a closed model, and its right-hand side written independently."""
    size = rng.integers(2, 7)
    flows = [(i, (i + 1) % size, None, rng.uniform(0.1, 2)) for i in range(size)]
    for _ in range(rng.integers(1, 6)):
        source, target = rng.choice(size, 2, replace=False)
        flows.append((source, target, rng.integers(size), rng.uniform(0.1, 5)))
    lines = [f"X{s} -> X{d} : {k!r}*X{s}" + ("" if c is None else f"*X{c}") for s, d, c, k in flows]

    def rates(_, y):
        change = np.zeros(size)
        for source, target, catalyst, k in flows:
            rate = k * y[source] * (1 if catalyst is None else y[catalyst])
            change[source] -= rate
            change[target] += rate
        return change

    return "\n".join(lines), rates, size


@pytest.mark.parametrize("seed", range(25))
def test_random_flow_models_conserve_stay_positive_and_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    text, rates, size = random_flow_model(rng)
    start = rng.random(size) * (rng.random(size) < 0.6)
    start[0] += 0.1
    t = np.linspace(0, 20, 41)
    run = epi.simulate(epi.Model(text), t, {f"X{i}": x for i, x in enumerate(start)})
    ours = np.array([run[f"X{i}"] for i in range(size)])
    theirs = solve_ivp(rates, (0, 20), start, "DOP853", t, rtol=1e-12, atol=1e-15).y
    assert ours.min() >= 0
    assert_allclose(ours.sum(axis=0), start.sum(), rtol=1e-12)
    assert_allclose(ours, theirs, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("seed", range(25))
def test_random_models_with_constant_flows_conserve_and_stay_positive(seed):
    rng = np.random.default_rng(seed)
    text, _, size = random_flow_model(rng)
    for _ in range(4):
        source, target = rng.choice(size, 2, replace=False)
        text += f"\nX{source} -> X{target} : {rng.uniform(0.1, 3)!r}"
    start = rng.random(size)
    t = np.linspace(0, 20, 201)
    run = epi.simulate(epi.Model(text), t, {f"X{i}": x for i, x in enumerate(start)})
    values = np.array(list(run.values()))
    assert values.min() >= 0
    assert_allclose(values.sum(axis=0), start.sum(), rtol=1e-11)


def test_a_run_does_not_depend_on_the_runs_before_it():
    """A model's workspace is reused, so nothing may be left in it."""
    model = epi.Model("S -> V : k \n V -> : V(t - 1)/10 if t < 30 else 0 \n x' = -fast*(x - S)")
    t, start = np.linspace(0, 60, 61), {"S": 1000.0, "V": 0.0, "x": 0.0}
    first = epi.simulate(model, t, start, {"k": 40, "fast": 1})
    epi.simulate(model, [5, 9], {"S": 1e-9, "V": 7, "x": -1}, {"k": 1e-9, "fast": 1e4})
    again = epi.simulate(model, t, start, {"k": 40, "fast": 1})
    assert again.events == first.events
    assert all((again[name] == first[name]).all() for name in first)


@pytest.mark.parametrize(
    "text",
    [
        "S -> I : 0.5*S*I \n I -> R : 0.1*I \n R -> S : 0.02*R",
        "F = (1 + cos(t)/2)*S*I \n S -> I : F \n I -> R : I/5",
        "S -> I : S*I \n I -> R : 0.02",
        "S' = I \n I' = -S \n R' = exp(-(t - 30)^2)",
    ],
)
def test_a_small_models_shortcuts_change_nothing(text, monkeypatch):
    from epilib._solver import driver, stages

    model, t, start = epi.Model(text), np.linspace(0, 80, 161), {"S": 0.9, "I": 0.1, "R": 0}
    assert driver.solver_for(model).native.stages_address
    quick = epi.simulate(model, t, start)
    monkeypatch.setattr(stages, "_LONGEST_PROGRAM", 0)
    monkeypatch.setattr(driver, "solver_for", driver.solver_for.__wrapped__)
    assert not driver.solver_for(model).native.stages_address
    general = epi.simulate(model, t, start)
    for name in model.variables:
        np.testing.assert_allclose(quick[name], general[name], rtol=1e-9, atol=1e-12)


def test_a_run_becomes_a_table_of_its_own():
    pytest.importorskip("pandas")
    run = epi.simulate(epi.Model("y = 2*x \n x' = -x"), [0, 0.5, 1], {"x": 1})
    table = run.to_pandas()
    assert (table.index.name, list(table.index), list(table)) == ("t", [0, 0.5, 1], list(run))
    np.testing.assert_allclose(table["y"], 2 * np.exp(-run.t), rtol=1e-7)
    table.loc[0, "x"] = 7
    assert run["x"][0] == 1


def test_a_table_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        epi.simulate(epi.Model("x' = -x"), [0, 1], {"x": 1}).to_pandas()
