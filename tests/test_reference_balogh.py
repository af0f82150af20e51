"""The model with stages of fixed length against values computed independently of epilib."""

import flint
import mpmath
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import epilib as epi

SEIRS = epi.Model("""
    F = r*I*S
    S = 1 - integral(F, t - m - sigma - omega, t)
    I = integral(F, t - m - sigma, t - m)
""")
STAGES = {"m": 2, "sigma": 1, "omega": 1.5}


def paper_start(s):
    return 2 * (s + 3) / 1.44 if -3 <= s <= -2 else 0.0


def simulate(r, t):
    return epi.simulate(SEIRS, t, {}, STAGES | {"r": r}, history={"F": paper_start})


def endemic(r, omega=1.5):
    level = (r - 1) / (r * (3 + omega))
    return {"F": level, "S": 1 / r, "I": level}


@pytest.mark.parametrize(
    ("r", "time", "name", "value"),
    [
        (1.8, 10, "S", 0.587521),
        (1.8, 10, "I", 0.153725),
        (1.8, 40, "S", 0.559568),
        (1.8, 40, "I", 0.105108),
        (0.8, 10, "I", 0.0181101),
    ],
)
def test_figure_4(r, time, name, value):
    assert simulate(r, [0, time])[name][-1] == pytest.approx(value, abs=6e-7)


def test_the_first_stage_has_a_closed_form():
    # Until t = 1, I is the first cases alone, and nobody returns to S.
    t = np.linspace(0, 1, 11)
    run = simulate(1.8, t)
    assert run["I"] == pytest.approx((1 - t**2) / 1.44, abs=1e-8)
    assert run["S"] == pytest.approx(0.44 / 1.44 * np.exp(-1.8 * (t - t**3 / 3) / 1.44), abs=1e-8)


@pytest.mark.parametrize(("r", "root"), [(0.8, -0.0891250), (1.8, 0.2360428)])
def test_real_root_of_the_disease_free_state(r, root):
    free = epi.equilibrium(SEIRS, {"F": 0, "S": 1, "I": 0}, STAGES | {"r": r})
    assert free.roots[0] == pytest.approx(root, abs=6e-8)


def test_rightmost_roots_of_the_endemic_state():
    roots = epi.equilibrium(SEIRS, endemic(1.8), STAGES | {"r": 1.8}).roots[:2]
    assert roots == pytest.approx([-0.0732894 + 2.5213862j, -0.0732894 - 2.5213862j], abs=1e-7)


def test_hopf_point_at_the_papers_stage_lengths():
    (hopf,) = epi.branch(SEIRS, "r", (4, 5.5), endemic(4), STAGES).bifurcations
    assert hopf.kind == "hopf"
    assert (hopf.value, hopf.frequency) == pytest.approx((4.901022, 2.586055), abs=6e-7)


def test_hopf_point_with_long_immunity():
    branch = epi.branch(SEIRS, "r", (1.5, 1.8), endemic(1.5, 20), STAGES | {"omega": 20})
    (hopf,) = branch.bifurcations
    assert hopf.kind == "hopf"
    assert hopf.value == pytest.approx(1.685811, abs=6e-7)


def test_cycle_beyond_the_hopf_point():
    cycle = simulate(5.5, np.linspace(0, 1000, 50_001)).cycle("I")
    assert (cycle.minimum["I"], cycle.maximum["I"]) == pytest.approx((0.10142, 0.26990), abs=1e-5)
    assert cycle.period == pytest.approx(2.4195, abs=6e-5)


def test_the_enclosure_holds_the_unstable_root_of_the_closed_form():
    def characteristic(z):
        echo = mpmath.exp(-2 * z) * (1 - mpmath.exp(-z)) / z
        return 1 - echo + (1 - mpmath.exp(-4.5 * z)) / z

    with mpmath.workdps(50):
        root = mpmath.findroot(characteristic, 2.6j)
        real, imaginary = (mpmath.nstr(part, 45) for part in (root.real, root.imag))
    proof = epi.enclose(epi.equilibrium(SEIRS, endemic(5.5), STAGES | {"r": 5.5}))
    with flint.ctx.workprec(200):
        assert proof.root.contains(flint.acb(real, imaginary))
    assert proof.root.real > 0


def test_the_family_from_the_hopf_point_reaches_that_cycle():
    (hopf,) = epi.branch(SEIRS, "r", (4, 5.6), endemic(4), STAGES).bifurcations
    family = epi.cycle_branch(hopf, "r", (4, 5.6), progress=False)
    (cycle,) = family.at(5.5)
    assert family.stable.all()
    assert (cycle.minimum["I"], cycle.maximum["I"]) == pytest.approx((0.10142, 0.26990), abs=1e-5)
    assert cycle.period == pytest.approx(2.4195, abs=6e-5)


def simulated_multiplier(cycle):
    """Nudge a cycle, look at it once a turn, and fit a recurrence to the changes."""
    incidence = CubicSpline(cycle["t"], cycle["F"], extrapolate="periodic")
    history = {"F": lambda s: 1.0001 * float(incidence(s))}
    times = cycle.period * np.arange(120)
    run = epi.simulate(SEIRS, times, {}, cycle.parameters, history, rtol=1e-11)
    rows = np.lib.stride_tricks.sliding_window_view(np.diff(run["I"][40:]), 4)
    weights = np.linalg.lstsq(rows[:, :3], rows[:, 3])[0]
    return abs(np.roots([1, *-weights[::-1]])).max()


def test_fast_waves_lose_stability_between_two_immunities_as_simulation_shows():
    rates = {"m": 2, "sigma": 1, "r": 10}
    hopf = epi.branch(SEIRS, "omega", (3, 3.2), endemic(10, 3), rates).bifurcations[0]
    family = epi.cycle_branch(hopf, "omega", (3, 4), progress=False)
    assert [point.kind for point in family.bifurcations] == ["hopf", "torus"]
    (before,), (after,) = family.at(3.6), family.at(3.7)
    measured = [simulated_multiplier(cycle) for cycle in (before, after)]
    assert measured[0] < 1 < measured[1]
    assert measured == pytest.approx([abs(c.multipliers[0]) for c in (before, after)], abs=5e-4)
