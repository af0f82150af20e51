"""Inputs on which epidemic codes commonly go wrong: scales, troughs, pulses, empties, stiffness."""

import datetime
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import epilib as epi

SIR = epi.Model("S -> I : beta*S*I/N\nI -> R : gamma*I")
RATES = {"beta": 0.5, "gamma": 0.1, "N": 1}
START = {"S": 0.99, "I": 0.01, "R": 0}


@pytest.mark.parametrize("size", [1e9, 1e-100, 1e100])
def test_the_size_of_the_population_only_scales_the_curve(size):
    t, start = np.linspace(0, 400, 401), {"S": 1 - 1e-9, "I": 1e-9, "R": 0}
    fractions = epi.simulate(SIR, t, start, RATES)
    counts = epi.simulate(SIR, t, {k: size * v for k, v in start.items()}, RATES | {"N": size})
    for name in "SIR":
        assert counts[name].min() >= 0
        assert_allclose(counts[name] / size, fractions[name], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_only_scales_the_curve(unit):
    t = np.linspace(0, 100, 11)
    scaled = epi.simulate(SIR, t * unit, START, {"beta": 0.5 / unit, "gamma": 0.1 / unit, "N": 1})
    assert_allclose(scaled["I"], epi.simulate(SIR, t, START, RATES)["I"], rtol=1e-6)


def test_an_epidemic_returns_from_a_deep_trough():
    model = epi.Model(f"{SIR}\n-> S : mu*N\nS -> : mu*S\nI -> : mu*I\nR -> : mu*R")
    t = np.arange(15_001.0)
    run = epi.simulate(model, t, {"S": 99, "I": 1, "R": 0}, RATES | {"N": 100, "mu": 1 / 25550})
    trough = run["I"].argmin()
    peak = trough + run["I"][trough:].argmax()
    assert (trough, peak) == (5563, 11529)
    assert run["I"][trough] == pytest.approx(1.9e-111, rel=0.03)
    assert run["I"][peak] == pytest.approx(4.525, abs=1e-3)


def test_a_decay_past_the_smallest_float_ends_at_zero():
    assert epi.simulate(SIR, [0, 1e9], START, RATES)["I"][-1] == 0


def test_a_tiny_import_into_an_empty_compartment_grows_at_the_right_time():
    model = epi.Model("-> I : 1e-40 if 5 < t < 6 else 0\n-> I : I\nS -> : 0*S")
    run = epi.simulate(model, [0, 100], {"S": 1, "I": 0})
    assert run["I"][-1] == pytest.approx(1e-40 * (math.e - 1) * math.exp(94), rel=1e-6)


def test_a_long_chain_fills_as_a_poisson_distribution():
    model = epi.Model("\n".join(f"X{i} -> X{i + 1} : X{i}" for i in range(60)))
    run = epi.simulate(model, [0, 30], dict.fromkeys(model.states, 0) | {"X0": 1})
    assert_allclose([run[f"X{i}"][-1] for i in range(60)], poisson.pmf(range(60), 30), rtol=1e-6)


def test_a_variable_that_tends_to_zero_by_cancellation_does_not_stall():
    run = epi.simulate(epi.Model("x' = 1 - y - x\ny' = x"), [0, 1e4], {"x": 1, "y": 0})
    assert run.final == pytest.approx({"x": 0, "y": 1}, abs=1e-12)


def test_a_constant_outflow_stops_when_its_source_is_empty():
    run = epi.simulate(epi.Model("S -> V : 40"), np.arange(61.0), {"S": 1000, "V": 0})
    assert_allclose(run["S"], np.maximum(1000 - 40 * run.t, 0), atol=1e-10)
    assert (run["S"][26:] == 0).all()
    assert run["V"][-1] == pytest.approx(1000, rel=1e-14)
    assert run.events == ((pytest.approx(25, rel=1e-13), "S"),)


def test_an_empty_compartment_shares_its_inflow_and_later_refills():
    model = epi.Model("-> S : t\nS -> A : 3\nS -> B : 1")
    run = epi.simulate(model, [0, 4, 6], {"S": 3.5, "A": 0, "B": 0})
    assert run.events == ((pytest.approx(1), "S"),)
    assert_allclose(run["S"], [3.5, 0, 2], atol=1e-9)
    assert_allclose(run["A"], 3 * run["B"], rtol=1e-12)
    assert run["B"][1] == pytest.approx((3.5 + 8) / 4)


def test_a_brief_dip_to_empty_is_not_stepped_over():
    run = epi.simulate(epi.Model("-> S : t\nS -> : 400"), [0, 1000], {"S": 79_999.5})
    assert run.events == ((pytest.approx(399), "S"),)
    assert run["S"][-1] == pytest.approx(600**2 / 2, rel=1e-10)


def test_empty_compartments_may_feed_each_other_in_a_circle():
    model = epi.Model("-> A : 1\nA -> B : 40\nB -> A : 30\nB -> C : 30")
    run = epi.simulate(model, [0, 10], {"A": 1, "B": 1, "C": 0})
    assert run.final == pytest.approx({"A": 0, "B": 0, "C": 12}, rel=1e-12)


def test_a_square_root_outflow_empties_in_finite_time():
    run = epi.simulate(epi.Model("I -> R : sqrt(I)"), [0, 1, 5], {"I": 1, "R": 0})
    assert_allclose(run["I"], [1, 0.25, 0], rtol=1e-7)
    assert run.events == ((pytest.approx(2, abs=1e-6), "I"),)


@pytest.mark.parametrize(
    "removal", ["-> I : S*I\nI -> : 1.1*I + r", "I' = S*I - 1.1*I - (r if I > 0 else 0)"]
)
def test_constant_treatment_ends_an_infection_for_good(removal):
    model = epi.Model(f"S' = 8 - 0.1*S - S*I\n{removal}")
    run = epi.simulate(model, [0, 0.00213, 0.002131, 50], {"S": 80, "I": 0.01}, {"r": 5.1})
    assert run["I"][1] > 0
    assert list(run["I"][2:]) == [0, 0]


@pytest.mark.parametrize(
    ("pulse", "total"),
    [
        ("2 if 300 < t < 300.25 else 0", 0.5),
        ("2 if abs(t - 300) < 1e-4 else 0", 4e-4),
        ("2 if t^2 - 600*t + 89999.99 < 0 else 0", 0.4),
        ("max(0, 1 - 8*abs(t - 300))", 1 / 8),
        ("exp(-((t - 300)/0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("1 if sin(2*pi*t/50) > 0.9999 else 0", 8 * 50 * math.acos(0.9999) / math.pi),
    ],
)
def test_a_short_pulse_is_not_stepped_over(pulse, total):
    run = epi.simulate(epi.Model(f"-> I : {pulse}\nI -> R : 0.1*I"), [0, 400], {"I": 0, "R": 0})
    assert run["I"][-1] + run["R"][-1] == pytest.approx(total, rel=1e-7)


@pytest.mark.parametrize("text", ["x' = x", "x' = -x(t - 1)", "x' = integral(x, t - 1, t)"])
def test_a_single_output_time_gives_the_initial_state(text):
    assert list(epi.simulate(epi.Model(text), [0], {"x": 3})["x"]) == [3]


@pytest.mark.parametrize(
    ("rate", "time"), [("x**2", 1), ("exp(x)", math.exp(-1)), ("x^10", 1 / 9), ("x", 709)]
)
def test_a_blow_up_is_reported_with_its_time(rate, time):
    with pytest.raises(epi.SolverError, match="x blows up") as failure:
        epi.simulate(epi.Model(f"x' = {rate}"), [0, 2000], {"x": 1})
    reported = float(re.search(r"t = ([\d.]+)", str(failure.value))[1])
    assert reported == pytest.approx(time, rel=1e-2 if rate == "x" else 1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = 1/(x - 1)", "equation for x is not defined at or just after t = 0"),
        ("x' = -1/x", r"equation for x is not defined at or just after t = 0\.5"),
        ("x' = sqrt(1 - t)", "equation for x is not defined at or just after t = 1"),
        ("x' = -1\ny = log(x)", "y is not defined"),
        ("x' = -1 if x > 0.5 else 1", r"back and forth without end at t = 0\.5"),
        ("-> x : -1", "x is driven below zero"),
    ],
)
def test_an_impossible_run_says_why(text, message):
    with pytest.raises(epi.SolverError, match=message):
        epi.simulate(epi.Model(text), [0, 2], {"x": 1})


@pytest.mark.parametrize("latent_rate", [1e6, 1e12])
def test_a_very_short_latency_gives_the_sir_curve(latent_rate):
    seir = epi.Model("S -> E : beta*S*I/N\nE -> I : k*E\nI -> R : gamma*I")
    t = np.linspace(0, 200, 201)
    run = epi.simulate(seir, t, START | {"E": 0}, RATES | {"k": latent_rate})
    assert_allclose(run["I"], epi.simulate(SIR, t, START, RATES)["I"], rtol=1e-4)


def test_a_stiff_run_still_sees_pulses_and_empty_compartments():
    model = epi.Model("-> E : 1 + (8 if 50 < t < 50.25 else 0)\nE -> I : 1e8*E\nS -> V : 40")
    run = epi.simulate(model, [0, 100], {"E": 0, "I": 0, "S": 1000, "V": 0})
    assert run["I"][-1] == pytest.approx(102, rel=1e-8)
    assert run.events == ((pytest.approx(25), "S"),)


def test_robertsons_reaction_matches_scipy():
    model = epi.Model("A -> B : 0.04*A\nB -> A : 1e4*B*C\nB -> C : 3e7*B^2")

    def rates(_, y):
        back, on = 1e4 * y[1] * y[2] - 0.04 * y[0], 3e7 * y[1] ** 2
        return back, -back - on, on

    exact = solve_ivp(rates, (0, 1e8), [1, 0, 0], "LSODA", rtol=1e-11, atol=1e-22).y[:, -1]
    run = epi.simulate(model, [0, 1e8], {"A": 1, "B": 0, "C": 0})
    assert_allclose(list(run.final.values()), exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"beta": 1, "N": 1}}, "no value for the parameter gamma"),
        ({"parameters": {"beta": 1, "gama": 1, "N": 1}}, "'gama'; did you mean 'gamma'"),
        ({"parameters": {"β": 1, "gamma": 1, "N": 1}}, "'β'; did you mean 'beta'"),
        ({"parameters": RATES | {"beta": math.nan}}, "parameter beta must be finite"),
        ({"parameters": RATES | {"beta": "0.5"}}, "parameter beta must be one real number"),
        ({"parameters": RATES | {"beta": None}}, "parameter beta must be one real number"),
        ({"parameters": RATES | {"beta": [1, 2]}}, "beta .* use sweep"),
        ({"parameters": RATES | {"S": 1}}, "S is a variable"),
        ({"parameters": [0.5, 0.1, 1]}, "parameters must be a dict"),
        ({"initial": {"S": 1, "I": 0}}, "no initial value for R"),
        ({"initial": {"S": 1, "I": 0, "r": 0}}, "did you mean 'R'"),
        ({"initial": START | {"I": -0.1}}, "compartment I cannot start negative"),
        ({"t": [0, 2, 1]}, r"out of order: t\[2\] = 1 follows 2"),
        ({"t": 100}, "t must list the output times"),
        ({"t": []}, "t must list the output times"),
        ({"t": [0, math.inf]}, "t must be finite"),
        ({"rtol": 0}, "rtol must lie between"),
        ({"model": "x' = x"}, "expected a Model"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"model": SIR, "t": [0, 1], "initial": START, "parameters": RATES} | change
    with pytest.raises(epi.ModelError, match=message):
        epi.simulate(**arguments)


@pytest.mark.parametrize(
    "text",
    [
        "N = S + I + R \n S -> I : b*S*I/N \n I -> R : I/10",
        "F = b*(1 + cos(t))*S*I/1000 \n S -> I : F \n I -> R : 12",
    ],
)
def test_runs_and_sweeps_go_on_from_their_ends(text):
    model, start, rates = epi.Model(text), {"S": 900, "I": 100, "R": 0}, {"b": [0.3, 0.5]}
    whole, first = (epi.sweep(model, [0, end], start, rates) for end in (50, 20))
    rest = epi.sweep(model, [20, 50], {name: first[name][:, -1] for name in model.variables}, rates)
    alone = epi.simulate(model, [20, 50], first[1].final, {"b": 0.5})
    assert rest[0].final == pytest.approx(whole[0].final, rel=1e-6)
    assert alone.final == pytest.approx(whole[1].final, rel=1e-6)


@pytest.mark.parametrize("solve", [epi.simulate, epi.sweep])
@pytest.mark.parametrize("day", [np.timedelta64(1, "ns"), datetime.timedelta(days=1)])
@pytest.mark.parametrize("place", ["t", "initial", "parameters", "past", "function", "rtol"])
def test_a_duration_is_nowhere_taken_for_a_number(solve, day, place):
    wrong = {
        "t": {"t": [0 * day, day]},
        "initial": {"initial": {"x": day}},
        "parameters": {"parameters": {"tau": day}},
        "past": {"history": {"x": day}},
        "function": {"history": {"x": lambda _: day}},
        "rtol": {"rtol": day},
    }[place]
    right = {"t": [0, 1], "initial": {"x": 1}, "parameters": {"tau": 1}}
    with pytest.raises(epi.ModelError, match="plain number"):
        solve(epi.Model("x' = -x(t - tau)"), **right | wrong)


@pytest.mark.parametrize("huge", ["exp(800 - t)", "(10 - t)^400"])
def test_a_history_may_divide_by_what_overflows(huge):
    model = epi.Model(f"y = 2 + 1/(1 + {huge}) \n x' = y(t - 1)")
    assert epi.simulate(model, [0, 1], {"x": 0}).final["x"] == pytest.approx(2)
