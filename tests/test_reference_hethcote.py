"""The fourth chapter's model against values computed independently of epilib."""

import numpy as np
import pytest

import epilib as epi

MODEL = epi.Model("I' = sigma*I**p*(1 - I - integral(I, t - r, t)) - I")
FIGURE_4 = dict(p=1.5, r=4, sigma=20)


def simulate(rates, susceptible, infective, t):
    past = (1 - susceptible - infective) / rates["r"]
    return epi.simulate(MODEL, t, {"I": infective}, rates, history={"I": past})


def endemic(rates):
    return epi.equilibrium(MODEL, {"I": 1 / (1 + rates["r"])}, rates)


def branch(span, **rates):
    return epi.branch(MODEL, "sigma", span, {"I": 1 / (1 + rates["r"])}, rates)


@pytest.mark.parametrize(("start", "value"), [((0.2, 0.8), 0.01856863), ((0.1, 0.2), 0.17462213)])
def test_figure_4_after_the_jump_in_its_history(start, value):
    assert simulate(FIGURE_4, *start, [0, 4])["I"][-1] == pytest.approx(value, abs=2e-8)


def test_figure_4_cycle():
    cycle = simulate(FIGURE_4, 0.2, 0.8, np.linspace(0, 400, 40_001)).cycle()
    found = cycle.period, cycle.minimum["I"], cycle.maximum["I"]
    assert found == pytest.approx((5.823745, 0.0298859, 0.5207744), abs=1e-6)


def test_figure_4_equilibrium():
    assert endemic(FIGURE_4).state["I"] == pytest.approx(0.17617530, abs=1e-8)


@pytest.mark.parametrize(
    ("rates", "root"),
    [(FIGURE_4, 0.15518162 + 4.78259744j), (dict(p=3, r=1.55, sigma=50), 0.0100247 + 2.575747j)],
)
def test_rightmost_root_per_unit_delay(rates, root):
    assert rates["r"] * endemic(rates).roots[0] == pytest.approx(root, abs=6e-7)


@pytest.mark.parametrize(
    ("p", "r", "sigma", "y", "k3"),
    [
        (0.75, 10, 1.741284, 4.715633, -0.217999),
        (1, 5, 3.573775, 4.104620, -0.355117),
        (1.5, 4, 6.139897, 1.981214, -1.395404),
        (1.5, 4, 27.620666, 4.995333, -0.283812),
        (1.5, 10, 106.814860, 5.788114, 0.540641),
    ],
)
def test_hopf_point(p, r, sigma, y, k3):
    (point,) = branch((1.02 * sigma, 0.99 * sigma), p=p, r=r).bifurcations
    height = point.frequency * r
    found = point.value, height, point.lyapunov * point.state["I"] ** 2 * height
    assert found == pytest.approx((sigma, y, k3), abs=1e-6)


def test_hopf_curve_ends_on_the_fold():
    hopf, fold = branch((7, 5), p=1.5, r=4).bifurcations
    curve = hopf.curve("r", (3.9, 6))
    end = curve.frequency.argmin()
    found = fold.value, curve["sigma"][end], curve["r"][end]
    assert found == pytest.approx((5.809475, 6.272311, 4.828427), abs=1e-6)


def test_cycle_against_theorem_5_4():
    rates = dict(p=3, r=1.55, sigma=50)
    cycle = simulate(rates, 0.2, 0.32, np.linspace(0, 3000, 60_001)).cycle()
    assert (cycle.minimum["I"], cycle.maximum["I"]) == pytest.approx((0.27338, 0.34934), abs=6e-6)


def test_cycle_with_a_power_below_one():
    run = simulate(dict(p=0.75, r=10, sigma=4), 0.99, 0.01, np.linspace(0, 600, 30_001))
    assert run.cycle().period == pytest.approx(11.9136, abs=6e-5)


def test_a_vanishing_seed_takes_off_when_the_power_is_below_one():
    run = simulate(dict(p=0.5, r=1, sigma=2), 1, 1e-20, [0, 1])
    assert run["I"][-1] == pytest.approx(0.355346, abs=6e-7)


def test_a_deep_trough_keeps_its_size():
    run = simulate(dict(p=1, r=50, sigma=10), 0.99, 0.01, np.linspace(0, 80, 1601))
    assert run["I"].min() == pytest.approx(2e-22, abs=0.5e-22)


@pytest.fixture(scope="module")
def families():
    upper, lower, _ = branch((35, 1), p=1.5, r=4).bifurcations
    return [epi.cycle_branch(point, "sigma", (1, 35)) for point in (lower, upper)]


def test_two_families_of_cycles_end_in_homoclinic_orbits(families):
    for family, ends in zip(families, [(6.139897, 7.32047), (27.620666, 7.97279)], strict=True):
        assert [point.kind for point in family.bifurcations] == ["hopf", "homoclinic"]
        assert [point.value for point in family.bifurcations] == pytest.approx(ends, abs=1e-4)


def test_a_cycle_below_the_window(families):
    (cycle,) = families[0].at(7)
    found = cycle.period, cycle.minimum["I"], cycle.maximum["I"]
    assert found == pytest.approx((16.616860, 0.02997756, 0.22665364), rel=1e-6)
    assert cycle.stable


@pytest.mark.parametrize(("sigma", "lasts"), [(7.3, True), (7.35, False), (7.95, False), (8, True)])
def test_runs_die_out_in_the_window_between_the_families(families, sigma, lasts):
    rates = FIGURE_4 | {"sigma": sigma}
    level = endemic(rates).state["I"]
    run = epi.simulate(MODEL, [0, 1000], {"I": 1.05 * level}, rates, history={"I": level})
    assert (run["I"][-1] > 0.01) == lasts
    assert any(family.at(sigma) for family in families) == lasts


def test_the_unstable_cycle_at_a_subcritical_point():
    (point,) = branch((120, 100), p=1.5, r=10).bifurcations
    (cycle,) = epi.cycle_branch(point, "sigma", (100, 125)).at(120)
    found = cycle.period, cycle.minimum["I"], cycle.maximum["I"]
    assert found == pytest.approx((10.892635, 0.05061854, 0.12330046), rel=1e-6)
    assert not cycle.stable


@pytest.mark.parametrize(
    ("y", "subcritical"), [(2.8, True), (2.9, False), (3.6, False), (3.7, True)]
)
def test_a_large_power_has_two_subcritical_stretches(y, subcritical):
    # The Hopf point with p = 6, from the paper's (5.4), (5.5) and (7.1).
    a, c = -y / np.tan(y / 2), y**2 / (1 - np.cos(y))
    r = (np.sqrt(a**2 + 20 * c) - a) / 10
    sigma = (1 + (1 + r) * c / r**2) ** 6 / (c / r**2) ** 5
    (point,) = branch((1.001 * sigma, 0.999 * sigma), p=6, r=r).bifurcations
    assert (point.lyapunov > 0) == subcritical
