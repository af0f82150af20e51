"""Families of cycles, their special points and diagrams, and the searches that draw on them."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from analysis_models import TREATED, TREATMENT
from IPython.core.formatters import DisplayFormatter
from numpy.testing import assert_allclose
from orbit_models import IMMUNITY, NORMAL_FORM, RELAXATION, SEASONS, orbit

import epilib as epi

ORIGIN = {"x": 0, "y": 0}
ON_THE_CIRCLE = {"x": 1, "y": 0}


def radial(growth, *more):
    return epi.Model(
        "\n".join(["q = x^2 + y^2", f"g = {growth}", "x' = g*x - y", "y' = g*y + x", *more])
    )


def hopf_points(*arguments):
    return [point for point in epi.branch(*arguments).bifurcations if point.kind == "hopf"]


def assert_points(family, *expected, within=1e-7):
    assert [point.kind for point in family.bifurcations] == [kind for kind, _ in expected]
    values = [point.value for point in family.bifurcations]
    assert values == pytest.approx([value for _, value in expected], abs=within)


@pytest.fixture(scope="module")
def folded():
    """Cycles of squared radius 1 ± sqrt(1 + a), and the branch that they grow from."""
    branch = epi.branch(radial("a + 2*q - q^2"), "a", (-2, 1), ORIGIN)
    return branch, epi.cycle_branch(branch.bifurcations[0], "a", (-2, 1))


def test_a_family_goes_round_a_fold(folded):
    _, family = folded
    assert_points(family, ("hopf", 0), ("fold", -1))
    assert "Ends at a = 1, where a reached the end of its range" in family.stopped
    for a in (-0.999999, -0.5, -1e-7):
        for cycle, sign in zip(family.at(a), (-1, 1), strict=True):
            q = 1 + sign * math.sqrt(1 + a)
            assert (cycle.maximum["q"], cycle.stable) == (pytest.approx(q, 1e-6, 0), sign > 0)
            assert_allclose(cycle.multipliers, math.exp(8 * math.pi * q * (1 - q)), 1e-6, 1e-12)
    assert [len(family.at(a)) for a in (-1.01, 0.5, 1, 2)] == [0, 1, 1, 0]


def test_a_family_runs_from_one_hopf_point_to_another():
    start = orbit(radial("a*(1 - a) - q"), [0, 100], ON_THE_CIRCLE, {"a": 0.5})
    assert_points(epi.cycle_branch(start, "a", (-1, 2)), ("hopf", 0), ("hopf", 1))


def test_an_isolated_family_closes():
    start = orbit(radial("1 - a^2 - (q - 2)^2"), [0, 60], {"x": 1.7, "y": 0}, {"a": 0})
    family = epi.cycle_branch(start, "a", (-2, 2))
    assert_points(family, ("fold", 1), ("fold", -1))
    assert "closes on itself" in family.stopped
    assert [cycle.maximum["q"] for cycle in family.at(0)] == pytest.approx([3, 1])


def test_two_torus_points_within_one_step_are_both_found():
    rate = "1e-5 - (a - 0.51)^2"
    model = radial("1 - q", f"u' = ({rate})*u - 0.3*v", f"v' = ({rate})*v + 0.3*u")
    start = orbit(model, [0, 60], ON_THE_CIRCLE | {"u": 0, "v": 0}, {"a": 0})
    gap = math.sqrt(1e-5)
    assert_points(
        epi.cycle_branch(start, "a", (0, 1)), ("torus", 0.51 - gap), ("torus", 0.51 + gap)
    )


def test_a_period_that_grows_as_a_power_ends_the_family_too():
    model = epi.Model("g = 1 - x^2 - y^2 \n x' = g*x - y*(a - y) \n y' = g*y + x*(a - y)")
    family = epi.cycle_branch(orbit(model, [0, 60], ON_THE_CIRCLE, {"a": 2}), "a", (0, 3))
    assert_points(family, ("homoclinic", 1), within=1e-5)
    assert_allclose(family.periods, math.tau / np.sqrt(family.values**2 - 1), rtol=1e-6)


def test_immunity_has_two_families_with_a_gap_between():
    points = hopf_points(IMMUNITY, "sigma", (35, 1), {"I": 0.2}, {"p": 1.5, "r": 4})
    upper, lower = (epi.cycle_branch(point, "sigma", (5, 30)) for point in points)
    assert_points(upper, ("hopf", 27.620666), ("homoclinic", 7.97279), within=2e-5)
    assert_points(lower, ("hopf", 6.139897), ("homoclinic", 7.32047), within=2e-5)
    assert upper.at(7.6) == lower.at(7.6) == []
    (cycle,) = lower.at(7)
    found = cycle.period, cycle.minimum["I"], cycle.maximum["I"]
    assert found == pytest.approx((16.616860, 0.02997756, 0.22665364), rel=1e-7)


def test_a_subcritical_point_gives_the_cycle_that_its_coefficient_predicts():
    rates = {"p": 1.5, "r": 10}
    (point,) = hopf_points(IMMUNITY, "sigma", (125, 100), {"I": 0.09}, rates)
    family = epi.cycle_branch(point, "sigma", (100, 125))
    (small,), (large,) = family.at(point.value + 0.01), family.at(120)
    growth = epi.equilibrium(IMMUNITY, point.state, small.parameters).roots[0].real
    swing = 4 * abs(point.eigenvector["I"]) * math.sqrt(-growth / point.lyapunov / point.frequency)
    assert small.maximum["I"] - small.minimum["I"] == pytest.approx(swing, rel=1e-3)
    assert math.log(small.multipliers[0].real) == pytest.approx(-2 * growth * small.period, 1e-2)
    found = large.period, large.minimum["I"], large.maximum["I"]
    assert found == pytest.approx((10.892635, 0.05061854, 0.12330046), rel=1e-7)
    assert not family.stable.any()


def test_an_unstable_cycle_ends_in_a_loop():
    (point,) = hopf_points(TREATED, "r", (0, 7), {"S": 1, "I": 7}, TREATMENT)
    family = epi.cycle_branch(point, "r", (0, 7))
    assert_points(family, ("hopf", point.value), ("homoclinic", 5.0859218), within=2e-6)
    assert not family.stable.any()


def test_the_annual_orbit_doubles_and_the_doubled_family_comes_back_to_it():
    start = orbit(SEASONS, [0, 50], {"S": 0.06, "I": 0.001}, {"a": 0}, 1)
    annual = epi.cycle_branch(start, "a", (0, 0.2))
    assert_points(annual, ("period doubling", 0.09098361))
    (biennial,) = epi.cycle_branch(annual.bifurcations[0], "a", (0, 0.2)).at(0.15)
    assert (biennial.period, biennial.maximum["I"]) == pytest.approx((2, 0.00263234), rel=2e-6)
    back = epi.cycle_branch(biennial, "a", (0, 0.2))
    assert_points(back, ("period doubling", 0.09098361))
    assert back.bifurcations[0].cycle.period == 1


def test_the_forcings_frequency_may_vary():
    start = orbit("x' = cos(w*t) - x", [0, 60], {"x": 1}, {"w": 1}, math.tau)
    family = epi.cycle_branch(start, "w", (0.5, 3))
    assert_allclose(family.periods, math.tau / family.values)
    peaks = [cycle.maximum["x"] for cycle in family.cycles]
    assert_allclose(peaks, 1 / np.hypot(1, family.values), rtol=1e-8)


def test_the_length_of_a_pulse_may_vary():
    text = "x' = (1 if cos(t) > cos(w/2) else 0.5) - x"
    family = epi.cycle_branch(orbit(text, [0, 40], {"x": 0}, {"w": 2}, math.tau), "w", (0.5, 5))
    assert_allclose([family.values.min(), family.values.max()], [0.5, 5])
    peaks = [cycle.maximum["x"] for cycle in family.cycles]
    assert_allclose(peaks, (1 + np.expm1(-family.values) / math.expm1(-math.tau)) / 2, rtol=1e-7)


def test_a_delay_may_vary_in_a_renewal_equation():
    # Stretching every lag, and slowing the rate to match, only stretches time.
    model = epi.Model("""
        F = 5.5/k*I*S
        S = 1 - integral(F, t - 4.5*k, t)
        I = integral(F, t - 3*k, t - 2*k)
    """)
    start = orbit(model, np.linspace(0, 200, 4001), {}, {"k": 1}, history={"F": 0.1})
    family = epi.cycle_branch(start, "k", (0.9, 1.2))
    assert_allclose(family.periods / family.values, start.period, rtol=1e-8)
    assert_allclose([each.multipliers[0] for each in family.cycles], start.multipliers[0], 1e-7)
    with pytest.raises(epi.ModelError, match="a delay is negative"):
        epi.cycle_branch(start, "k", (-1, 2))


def test_a_canard_is_no_bifurcation():
    branch = epi.branch(RELAXATION, "a", (1.2, 0.9), {"x": 1.2, "y": -0.6, "z": 1.2})
    family = epi.cycle_branch(branch.bifurcations[0], "a", (0.9, 1.2))
    assert_points(family, ("hopf", 1))
    assert family.stable.all()
    assert family.at(0.95)[0].period == pytest.approx(30.974480, abs=1e-6)


def test_a_family_stops_where_a_compartment_would_run_empty():
    start = orbit("-> S : 1 \n S -> : S + a*sin(t)", [0, 60], {"S": 1}, {"a": 0.5}, math.tau)
    stopped = epi.cycle_branch(start, "a", (0, 2)).stopped
    assert "Ends at a = 1.41421, where S would run empty" in stopped


def test_bad_starts_are_named(folded):
    branch, family = folded
    with pytest.raises(epi.ModelError, match="not from Branch"):
        epi.cycle_branch(branch, "a", (-2, 1))
    with pytest.raises(epi.ModelError, match="must hold its value at the start, 1"):
        epi.cycle_branch(family.cycles[-1], "a", (2, 3))
    fold = epi.branch(epi.Model("x' = a - x^2"), "a", (1, -1), {"x": 1}).bifurcations[0]
    with pytest.raises(epi.ModelError, match="this point is a fold"):
        epi.cycle_branch(fold, "a", (-1, 1))


def test_long_work_shows_progress(folded, monkeypatch, capsys):
    start = folded[1].cycles[-1]
    epi.cycle_branch(start, "a", (0.9, 1))
    assert not capsys.readouterr().err
    monkeypatch.setattr("epilib._orbits.family._SECONDS_BEFORE_PROGRESS", 0)
    epi.cycle_branch(start, "a", (-2, 1))
    assert " cycles" in capsys.readouterr().err


def test_a_family_pickles_and_shows_a_table(folded):
    branch, family = pickle.loads(pickle.dumps(folded))
    assert family.at(0.44)[0].maximum["q"] == pytest.approx(2.2)
    assert "| Fold | -1 | 6.2832 | stable |" in family._repr_markdown_()
    assert "| Hopf, subcritical | 0 |" in branch._repr_markdown_()
    for result in (branch, family, family.cycles[0]):
        shown = DisplayFormatter().format(result)[0]
        assert shown["text/plain"].splitlines()[0] in shown["text/markdown"]
        assert max(map(len, shown["text/plain"].splitlines())) <= 88


def test_a_diagram_is_dashed_where_cycles_are_unstable(folded):
    branch, family = folded
    axes = branch.plot("x", cycles=family)
    for word, dashes, sign in (("stable cycle", "-", 1), ("unstable cycle", "--", -1)):
        upper, lower = (line for line in axes.lines[::-1] if line.get_gid() == word)
        a, x = upper.get_data()
        assert upper.get_linestyle() == dashes
        assert_allclose(x**2, 1 + sign * np.sqrt(abs(1 + a)), atol=1e-5)
        assert_allclose(lower.get_ydata(), -x, atol=1e-7)
    (fold,) = (line for line in axes.lines if line.get_gid() == "fold of cycles")
    assert_allclose(fold.get_xydata(), [[-1, -1], [-1, 1]], atol=1e-6)
    plt.close(axes.figure)


def test_a_diagram_is_scaled_to_its_non_negative_part():
    axes = epi.branch(epi.Model("x' = 2 - exp(a) - x"), "a", (0, 5), {"x": 1}).plot()
    assert axes.get_ylim() == pytest.approx((-0.05, 1.05))
    plt.close(axes.figure)


def test_a_branch_with_no_hopf_point_still_has_its_cycles():
    branch = epi.branch(RELAXATION, "a", (0.6, 0.4), {"x": 0.6, "y": -0.5, "z": 0.6})
    ((_, cycle),) = branch.cycles([0.5])
    assert cycle.period == pytest.approx(21.091997, abs=1e-6)


def test_unstable_cycles_are_found_round_an_equilibrium_of_any_model():
    model = radial("(1 - q)*(4 - q)/9", "z' = x - z")
    cycles = epi.limit_cycles(epi.equilibrium(model, ORIGIN | {"z": 0}))
    assert [each.maximum["x"] for each in cycles] == pytest.approx([1, 2])
    assert [each.stable for each in cycles] == [True, False]
    assert epi.limit_cycles(epi.equilibrium(NORMAL_FORM, ORIGIN, {"a": -1})) == []
