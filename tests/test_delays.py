"""Delays and windows, against the method of steps, exact modes and published values."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

import epilib as epi

LINEAR = epi.Model("x' = -x(t - tau)")
RENEWAL = epi.Model("""
    F = r*I*S
    S = 1 - integral(F, t - m - sigma - omega, t)
    I = integral(F, t - m - sigma, t - m)
""")
IMMUNITY = epi.Model("I' = -I + sigma*I^p*(1 - I - integral(I, t - r, t))")
STAGES = {"m": 2, "sigma": 1, "omega": 1.5}


def series_solution(t, tau=1.0):
    """The solution of x' = -x(t - tau) with history 0 and x(0) = 1."""
    return sum((-1) ** k * (t - k * tau) ** k / math.factorial(k) for k in range(int(t / tau) + 1))


def test_a_jump_at_the_start_is_followed():
    t = np.linspace(0, 10, 41)
    run = epi.simulate(LINEAR, t, {"x": 1}, {"tau": 1}, history={"x": 0})
    assert_allclose(run["x"][[4, 8, 12]], [1, 0, -0.5], atol=1e-14)
    assert_allclose(run["x"], [series_solution(each) for each in t], atol=1e-8)


def test_a_jump_inside_the_history_is_found_and_followed():
    jump, t = -1 / math.pi, np.linspace(0, 4, 81)
    run = epi.simulate(LINEAR, t, {"x": 1}, {"tau": 1}, history={"x": lambda s: float(s > jump)})
    # This is the solution that starts from a jump, moved back in time.
    assert_allclose(run["x"], [series_solution(each - jump) for each in t], atol=1e-9)


def test_a_polynomial_history_matches_the_method_of_steps():
    piece = Polynomial([2, 1, 0, 3])
    run = epi.simulate(LINEAR, range(7), {"x": 6}, {"tau": 1}, {"x": lambda s: piece(s + 1)})
    exact = [6.0]
    for _ in range(6):
        piece = piece(1) - piece.integ()
        exact.append(piece(1))
    assert_allclose(run["x"], exact, atol=2e-8)


def test_the_delayed_logistic_equation():
    run = epi.simulate(epi.Model("x' = 1.8*x*(1 - x(t-1))"), [0, 100], {"x": 0.5})
    assert run["x"][-1] == pytest.approx(0.3267289, abs=1e-7)


@pytest.mark.parametrize("tau", [0, 1e-300, 1e-12, 1e-6, 1e-3, 0.05, 0.3])
def test_short_delays_keep_the_lambert_w_mode(tau):
    root = lambertw(-tau).real / tau if tau else -1.0
    t = np.linspace(0, 20, 21)
    run = epi.simulate(LINEAR, t, {"x": 1}, {"tau": tau}, {"x": lambda s: math.exp(root * s)})
    assert_allclose(run["x"], np.exp(root * t), rtol=3e-7)


@pytest.mark.parametrize(
    ("text", "characteristic"),
    [
        (
            "x' = -2*x + x(t - 0.3)/2 + x(t - pi/3)",
            lambda z: z + 2 - np.exp(-0.3 * z) / 2 - np.exp(-np.pi / 3 * z),
        ),
        ("x' = -2*x + integral(x, t - 1, t)", lambda z: z + 2 + np.expm1(-z) / z),
        (
            "x' = -2*x + 1e6*integral(x, t - 1e-6, t)",
            lambda z: z + 2 + 1e6 * np.expm1(-1e-6 * z) / z,
        ),
        ("x' = -2*x + y(t - 1)\ny = x/2", lambda z: z + 2 - np.exp(-z) / 2),
        ("x' = -2*x + y(t - 0.001)\ny = x/2", lambda z: z + 2 - np.exp(-0.001 * z) / 2),
        ("x = integral(x/2, t - 1, t)", lambda z: 1 + np.expm1(-z) / z / 2),
        (
            "x = integral(x, t - T, t - 2)/10\nT = 3",
            lambda z: 1 - (np.exp(-2 * z) - np.exp(-3 * z)) / z / 10,
        ),
    ],
)
def test_an_exponential_mode_keeps_its_relative_accuracy_as_it_decays(text, characteristic):
    """The mode falls by 100 orders of magnitude, far below any difference of running totals."""
    root = brentq(characteristic, -5, -0.01, xtol=1e-15)
    model, t = epi.Model(text), np.linspace(0, -230 / root, 24)
    initial = dict.fromkeys(model.states, 1)
    run = epi.simulate(model, t, initial, history={"x": lambda s: math.exp(root * s)}, rtol=1e-9)
    assert_allclose(run["x"], np.exp(root * t), rtol=1e-6)


def test_the_order_of_convergence_is_five(monkeypatch):
    from epilib._solver.compiling import CompiledLoop

    steps_by_rtol = {}
    advance = CompiledLoop.advance

    def watched(loop, native, past, work, job):
        status = advance(loop, native, past, work, job)
        steps_by_rtol[job.rtol] = int(work.clock[0]["steps"])
        return status

    monkeypatch.setattr(CompiledLoop, "advance", watched)
    model, t = epi.Model("x' = -x + x(t - 5)/exp(-5*z)*(1 + z)"), np.linspace(0, 30, 200)
    errors = []
    for rtol in (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11):
        run = epi.simulate(model, t, {"x": 1}, {"z": 2}, {"x": lambda s: math.exp(2 * s)}, rtol)
        errors.append(np.abs(run["x"] / np.exp(2 * t) - 1).max())
    steps = list(steps_by_rtol.values())
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(5, abs=0.4)


def test_a_definition_may_have_a_history_of_its_own():
    model = epi.Model("x' = y(t - 1)\ny = 2*x")
    run = epi.simulate(model, [0, 1, 2], {"x": 0}, history={"y": 3})
    assert_allclose(run["x"], [0, 3, 6], atol=1e-12)


def test_a_history_is_asked_only_for_the_times_that_its_delay_reaches():
    model = epi.Model("x' = x(t - 1) + y(t - 4)\ny' = 0")
    run = epi.simulate(model, [0, 1], {"x": 0, "y": 1}, history={"x": lambda s: math.sqrt(1 + s)})
    assert run["x"][-1] == pytest.approx(1 + 2 / 3, rel=1e-7)


def test_a_switch_sends_its_discontinuity_through_the_delay():
    model = epi.Model("u = 1 if t > 0.7 else 0\nx' = u(t - 1)")
    assert_allclose(epi.simulate(model, [0, 1.7, 3], {"x": 0})["x"], [0, 0, 1.3], atol=1e-12)


def first_cases(s):
    return 2 * (s + 3) / 1.44 if -3 <= s < -2 else 0.0


@pytest.mark.parametrize(
    ("r", "time", "variable", "value"),
    [(1.8, 10, "S", 0.587521), (1.8, 40, "I", 0.105108), (0.8, 10, "I", 0.0181101)],
)
def test_the_renewal_model_matches_its_reference_values(r, time, variable, value):
    run = epi.simulate(RENEWAL, [0, time], {}, {"r": r, **STAGES}, {"F": first_cases})
    assert run[variable][-1] == pytest.approx(value, abs=6e-7)


def test_the_renewal_model_settles_on_its_reference_cycle():
    t = np.linspace(0, 1500, 75_001)
    cycle = epi.simulate(RENEWAL, t, {}, {"r": 5.5, **STAGES}, {"F": 0.18}).cycle("I")
    found = (cycle.period, cycle.minimum["I"], cycle.maximum["I"])
    assert found == pytest.approx((2.4195, 0.10142, 0.26990), rel=5e-5)


def test_the_immunity_model_matches_its_reference_cycle():
    t = np.linspace(0, 400, 40_001)
    run = epi.simulate(IMMUNITY, t, {"I": 0.8}, {"sigma": 20, "p": 1.5, "r": 4}, {"I": 0})
    assert run["I"][400] == pytest.approx(0.01856863, abs=1e-8)
    cycle = run.cycle()
    found = (cycle.period, cycle.minimum["I"], cycle.maximum["I"])
    assert found == pytest.approx((5.823745, 0.0298859, 0.5207744), rel=2e-6)


@pytest.mark.parametrize("p", [0.999, 1])
def test_a_deep_trough_under_a_long_window_stays_positive(p):
    t = np.linspace(0, 300, 3001)
    run = epi.simulate(IMMUNITY, t, {"I": 0.01}, {"sigma": 10, "p": p, "r": 50}, {"I": 0})
    assert 0 < run["I"].min() < 1e-20
    assert run["I"][t > 200].max() > 0.1


def test_a_stiff_model_with_a_delay_matches_its_slow_limit():
    stiff = epi.Model("x' = 1.5*x*(1 - y)\ny' = 1e8*(x(t - 1) - y)")
    slow = epi.Model("x' = 1.5*x*(1 - x(t - 1))")
    t = np.linspace(0, 6, 13)
    assert_allclose(
        epi.simulate(stiff, t, {"x": 0.5, "y": 0.5})["x"],
        epi.simulate(slow, t, {"x": 0.5})["x"],
        rtol=1e-6,
    )


def test_a_delayed_flow_model_matches_scipy_on_its_first_interval():
    model = epi.Model("S -> I : 2*S*I(t - 5)\nI -> R : I")
    history = {"I": lambda s: 0.1 + 0.05 * math.sin(3 * s)}
    run = epi.simulate(model, [0, 5], {"S": 0.9, "I": 0.1, "R": 0}, history=history)

    def rates(t, y):
        infections = 2 * y[0] * history["I"](t - 5)
        return -infections, infections - y[1]

    exact = solve_ivp(rates, (0, 5), [0.9, 0.1], rtol=1e-12, atol=1e-14).y[:, -1]
    assert_allclose([run["S"][-1], run["I"][-1]], exact, rtol=1e-7)


@pytest.mark.parametrize(
    ("model", "parameters", "history", "message"),
    [
        (LINEAR, {"tau": -1}, None, "the delay tau is -1"),
        (LINEAR, {"tau": 1}, {"X": 1}, "no variable 'X'; did you mean 'x'"),
        (LINEAR, {"tau": 1}, {"x": "one"}, "history of x must be one real number"),
        (LINEAR, {"tau": 1}, {"x": lambda s: math.nan}, "history of x at t = .* must be finite"),
        (epi.Model("x -> : x(t - 1)"), {}, {"x": math.sin}, "compartment x .* is negative"),
        (epi.Model("x' = integral(x, t - 1, t - 2)"), {}, None, "limits are out of order"),
        (RENEWAL, {"r": 2, **STAGES}, None, "give the past of F"),
    ],
)
def test_a_bad_delay_or_history_is_named(model, parameters, history, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.simulate(model, [0, 1], dict.fromkeys(model.states, 1), parameters, history)
