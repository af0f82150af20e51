"""One periodic orbit, from the end of a run.

Periods and extremes that have no closed form were computed apart from epilib, by Fourier
collocation or shooting.
"""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from orbit_models import IMMUNITY, NORMAL_FORM, RELAXATION, SEASONS, orbit
from scipy.integrate import solve_ivp

import epilib as epi

LONG = np.linspace(0, 200, 4001)


def test_the_normal_form_from_a_run_that_has_not_settled():
    cycle = orbit(NORMAL_FORM, [0, 250], {"x": 0.2, "y": 0}, {"a": 0.01})
    assert (cycle.period, cycle.maximum["x"]) == pytest.approx((math.pi, 0.1), rel=1e-9)
    assert_allclose(cycle.multipliers, [math.exp(-0.02 * math.pi)], rtol=1e-9)
    assert_allclose(cycle["x"] + 1j * cycle["y"], 0.1 * np.exp(2j * cycle["t"]), atol=1e-7)


def test_van_der_pol():
    cycle = orbit("x' = y \n y' = (1 - x^2)*y - x", [0, 30], {"x": 1, "y": 0})
    assert cycle.period == pytest.approx(6.6632869, abs=5e-8)
    assert_allclose(cycle.multipliers, [0.00085970], atol=5e-9)


@pytest.mark.parametrize(("a", "period"), [(0.95, 30.974480), (0.5, 21.091997)])
def test_a_relaxation_cycle_has_its_least_period(a, period):
    cycle = orbit(RELAXATION, [0, 300], {"x": 1, "y": 0, "z": 0}, {"a": a})
    assert cycle.period == pytest.approx(period, abs=1e-6)
    assert cycle.multipliers[0] == pytest.approx(math.exp(-cycle.period), rel=1e-6, abs=0)


def test_a_very_stiff_cycle_has_dorodnitsyns_period():
    cycle = orbit("x' = y \n y' = 1000*(1 - x^2)*y - x", [0, 8000], {"x": 2, "y": 0})
    expansion = (3 - math.log(4)) * 1000 + 7.014322 / 10 - 2 / 3 * math.log(1000) / 1000
    assert cycle.period == pytest.approx(expansion - 1.3233 / 1000, abs=5e-4)


def test_a_deep_trough_keeps_its_relative_accuracy():
    # The logarithm of x is -200 cos t, less 200.
    cycle = orbit(
        "x' = x*(200*sin(t) - 200*cos(t) - 200 - log(x))", [0, 40], {"x": 1}, None, math.tau
    )
    assert cycle.minimum["x"] == pytest.approx(math.exp(-400), rel=1e-7, abs=0)
    assert cycle.maximum["x"] == pytest.approx(1, rel=1e-7)


def test_a_delay_equation_agrees_with_a_tight_run():
    model = epi.Model("x' = 2*x(t - 1)/(1 + x(t - 1)^10) - x")
    cycle = orbit(model, LONG, {"x": 0.5})
    late = np.append(0, np.linspace(200, 204, 40_001))
    x = epi.simulate(model, late, {"x": 0.5}, rtol=1e-11)["x"][1:]
    assert cycle.period == pytest.approx(3.1165444, abs=1e-7)
    assert (cycle.minimum["x"], cycle.maximum["x"]) == pytest.approx((x.min(), x.max()), rel=1e-7)


def test_a_forced_delay_equations_multipliers_are_its_roots():
    from scipy.special import lambertw

    cycle = orbit("x' = -x(t - 1) + cos(10*t)", LONG, {"x": 0}, None, math.tau / 10)
    roots = np.array([lambertw(-1, k) for k in range(3)])
    assert_allclose(abs(cycle.multipliers[:6:2]), abs(np.exp(roots * cycle.period)), rtol=1e-7)
    assert cycle.maximum["x"] == pytest.approx(1 / abs(10j + np.exp(-10j)), rel=1e-8)


def test_flows_with_delays_conserve_what_the_integral_form_fixes():
    flows = "S -> I : sigma*I^p*S \n I -> R : I \n R -> S : I(t - r)"
    rates, past = {"p": 1.5, "r": 4, "sigma": 20}, {"I": 0.1}
    one = orbit(flows, LONG, {"S": 0.4, "I": 0.2, "R": 0.4}, rates, history=past)
    other = orbit(IMMUNITY, LONG[::10], {"I": 0.2}, rates, history=past)
    assert (one.period, other.period) == pytest.approx((5.823745, 5.823745), abs=1e-6)
    assert_allclose(one.multipliers[:3], other.multipliers[:3], rtol=1e-6)


def test_counts_and_fractions_agree_and_a_total_adds_no_multiplier():
    text = (
        "S -> I : 260*(1 + cos(2*pi*t)/20)*S*I/N \n I -> R : 26*I \n R -> S : R/10 \n N = S + I + R"
    )
    small, large = (
        orbit(text, [0, 100], {"S": 0.1 * n, "I": 0.001 * n, "R": 0.899 * n}, None, 1)
        for n in (1, 1e9)
    )
    assert large.minimum["N"] == pytest.approx(1e9, rel=1e-9)
    assert large.minimum["I"] == pytest.approx(1e9 * small.minimum["I"], rel=1e-8)
    assert len(large.multipliers) == 2
    assert_allclose(large.multipliers, small.multipliers, rtol=1e-8)


@pytest.mark.parametrize(
    ("end", "period", "state", "peak", "multipliers"),
    [
        (1, 1, (0.06121943, 0.00065208), 0.00136213, [-1.282979, -0.555138]),
        (20.5, 4, (0.06568119, 0.00104759), 0.00263234, [0.32425 + 0.63242j, 0.32425 - 0.63242j]),
        (31, 3, (0.04783200, 8.300273e-6), 0.00746076, [-0.879592, -0.386069]),
    ],
)
def test_three_seasonal_orbits_coexist(end, period, state, peak, multipliers):
    cycle = orbit(SEASONS, [0, end], dict(zip("SI", state, strict=True)), {"a": 0.15}, period)
    assert (cycle.period, cycle.stable) == ({4: 2}.get(period, period), period > 1)
    assert (cycle["S"][0], cycle["I"][0], cycle.maximum["I"]) == pytest.approx((*state, peak), 1e-5)
    assert_allclose(cycle.multipliers, multipliers, atol=1e-6)


def test_an_infection_that_dies_out_leaves_the_disease_free_orbit():
    cycle = orbit(
        "S' = 1 + sin(t) - S - S*I \n I' = S*I - 1.5*I", [0, 60], {"S": 1, "I": 1}, None, math.tau
    )
    assert cycle.maximum["I"] == 0
    assert_allclose(cycle.multipliers, np.exp([-math.pi, -math.tau]), rtol=1e-8)


def test_term_time_forcing_is_exact():
    cycle = orbit("x' = (1 if sin(t) > 0.5 else 0) - x", [0, 40], {"x": 0}, None, math.tau)
    peak = math.expm1(-math.tau / 3) / math.expm1(-math.tau)
    assert cycle.maximum["x"] == pytest.approx(peak, rel=1e-7)


def test_a_pulse_of_a_ten_thousandth_of_the_period_is_not_missed():
    text = "x' = (1000 if cos(t - 1) > cos(0.0003) else 0) - x"
    cycle = orbit(text, [0, 40], {"x": 0}, None, math.tau)
    peak = 1000 * math.expm1(-0.0006) / math.expm1(-math.tau)
    assert cycle.maximum["x"] == pytest.approx(peak, rel=1e-6)


def test_a_kink_is_crossed():
    cycle = orbit("x' = y \n y' = (1 - abs(x))*y - x", [0, 60], {"x": 1, "y": 0})
    turn = solve_ivp(
        lambda _, u: [u[1], (1 - abs(u[0])) * u[1] - u[0], 1 - abs(u[0])],
        (0, cycle.period),
        [cycle["x"][0], cycle["y"][0], 0],
        rtol=1e-11,
        atol=1e-12,
    ).y[:, -1]
    assert turn[:2] == pytest.approx((cycle.maximum["x"], 0), abs=1e-6)
    assert_allclose(cycle.multipliers, [math.exp(turn[2])], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "end", "reason"),
    [
        ("x' = -x - y \n y' = x - y", 100, "come to rest"),
        ("x' = -x/100 - y \n y' = x", 100, "still shrinking"),
        ("x' = x/100 - y \n y' = x", 100, "still growing"),
        ("x' = x - x*y \n y' = x*y - 2*y", 60, "continuous family"),
        ("x' = y \n y' = (1 - x^2)*y - x", 3, "does not come back"),
        ("x' = y \n y' = (1 - x^2)*y - x \n C' = x^2", 100, "C moves only one way"),
        ("x' = -y - z \n y' = x + 0.2*y \n z' = 0.2 + z*(x - 5.7)", 500, "not near a cycle"),
        ("x' = 2*x(t - 1)/(1 + x(t - 1)^10) - x - 0.01", 100, "too few output times"),
    ],
)
def test_a_run_that_is_not_near_a_cycle_says_why(text, end, reason):
    model = epi.Model(text)
    with pytest.raises(epi.SolverError, match=reason):
        orbit(model, [0, end], dict.fromkeys(model.states, 1))


@pytest.mark.parametrize(
    ("period", "reason"),
    [
        (None, "give the cycle's period"),
        (1.5, "does not repeat after 1.5"),
        (2, "repeats after 3, not 2"),
        (-1, "must be positive"),
    ],
)
def test_a_wrong_period_is_named(period, reason):
    with pytest.raises(epi.ModelError, match=reason):
        orbit(SEASONS, [0, 200], {"S": 0.05, "I": 1e-5}, {"a": 0.15}, period)


def test_a_free_cycle_takes_no_other_period():
    with pytest.raises(epi.ModelError, match=r"period 3\.14159, not 4"):
        orbit(NORMAL_FORM, [0, 30], {"x": 1, "y": 0}, {"a": 1}, 4)


def test_a_switch_at_which_a_rate_jumps_is_named():
    with pytest.raises(epi.SolverError, match=r"switch x\(t - 1\) < 0.5"):
        orbit("x' = (1 if x(t - 1) < 0.5 else 0) - x", LONG[:1001], {"x": 1})
    with pytest.raises(epi.SolverError, match="S runs empty"):
        orbit("-> S : 1 + sin(t) \n S -> : 1.2", [0, 60], {"S": 1}, None, math.tau)


def test_a_cycle_pickles_and_shows_a_table():
    cycle = pickle.loads(pickle.dumps(orbit(NORMAL_FORM, [0, 30], {"x": 1, "y": 0}, {"a": 0.25})))
    shown = cycle._repr_markdown_()
    assert "| x | -0.5 | 0.5 |" in shown
    assert f"Multiplier {math.exp(-math.pi / 2):.4f}." in shown
