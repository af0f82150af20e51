"""The second chapter's model against values computed independently of epilib."""

import numpy as np
import pytest

import epilib as epi

MODEL = epi.Model("-> S : A \n S -> I : beta*S*I \n S -> : d*S \n I -> : (d + gamma)*I + r")
EXAMPLE = {"A": 8, "d": 0.1, "beta": 1, "gamma": 1}


@pytest.mark.parametrize(
    ("start", "time", "tolerance"), [((80, 0.01), 0.00213017, 6e-9), ((1, 1), 0.203430, 6e-7)]
)
def test_time_of_extinction(start, time, tolerance):
    run = epi.simulate(MODEL, [0, 1], dict(zip("SI", start, strict=True)), EXAMPLE | {"r": 5.1})
    assert run.events == ((pytest.approx(time, abs=tolerance), "I"),)
    assert run["I"][-1] == 0


def test_the_upper_state_is_unstable_beyond_the_hopf_point():
    roots = epi.equilibrium(MODEL, {"S": 4, "I": 2}, EXAMPLE | {"r": 5.5}).roots
    assert sorted(roots, key=np.imag) == pytest.approx(
        [0.433415 - 1.275369j, 0.433415 + 1.275369j], abs=1e-6
    )


def test_hopf_point_and_fold():
    hopf, fold = epi.branch(MODEL, "r", (0, 7), {"S": 1, "I": 7}, EXAMPLE).bifurcations
    assert (hopf.kind, fold.kind) == ("hopf", "fold")
    assert (hopf.value, hopf.frequency, fold.value) == pytest.approx(
        (5.202313, 1.490438, 6.233834), abs=6e-7
    )
    assert hopf.lyapunov == pytest.approx(0.0746097, abs=6e-8)


def test_the_cycle_of_figure_3_survives_a_change_of_units():
    rates = {"A": 0.08, "d": 0.1, "beta": 100, "gamma": 1, "r": 0.051}
    (cycle,) = epi.limit_cycles(epi.equilibrium(MODEL, {"S": 0.03, "I": 0.02}, rates))
    assert not cycle.stable
    assert (cycle.period, 100 * cycle.minimum["I"], 100 * cycle.maximum["I"]) == pytest.approx(
        (5.784570, 0.883182, 5.177876), abs=2e-6
    )


@pytest.mark.parametrize(("r", "lasts"), [(5.085921, True), (5.085923, False)])
def test_the_saddles_outbreak_changes_fate_at_the_homoclinic_loop(r, lasts):
    saddle = epi.equilibrium(MODEL, {"S": 27, "I": 0.2}, EXAMPLE | {"r": r})
    start = {"S": saddle.state["S"], "I": (1 + 1e-6) * saddle.state["I"]}
    run = epi.simulate(MODEL, [0, 200], start, saddle.parameters, rtol=1e-11)
    assert (run["I"][-1] > 0) == lasts


@pytest.mark.parametrize(("d", "beta", "gamma"), [(0.1, 1, 1), (2, 0.03, 0.5), (0.02, 40, 3)])
@pytest.mark.parametrize(("factor", "kinds"), [(0.995, ["fold"]), (1.05, ["hopf", "fold"])])
def test_a_hopf_point_needs_r0_above_a_bound(d, beta, gamma, factor, kinds):
    r0 = factor * (1 + d / gamma) ** 2
    scale = d * (d + gamma) / beta
    rates = {"A": scale * r0, "d": d, "beta": beta, "gamma": gamma}
    untreated = {"S": (d + gamma) / beta, "I": d * (r0 - 1) / beta}
    branch = epi.branch(MODEL, "r", (0, 1.1 * scale * (np.sqrt(r0) - 1) ** 2), untreated, rates)
    assert [point.kind for point in branch.bifurcations] == kinds
    assert all(point.lyapunov > 0 for point in branch.bifurcations[:-1])


def test_the_unstable_cycle_runs_from_the_hopf_point_to_a_homoclinic_loop():
    hopf = epi.branch(MODEL, "r", (0, 7), {"S": 1, "I": 7}, EXAMPLE).bifurcations[0]
    family = epi.cycle_branch(hopf, "r", (4, 6))
    assert [(point.kind, point.value) for point in family.bifurcations] == [
        ("hopf", pytest.approx(5.202313, abs=6e-7)),
        ("homoclinic", pytest.approx(5.0859218, abs=1e-6)),
    ]
    assert not family.stable.any()
    assert [cycle.period for cycle in family.at(5.1)] == pytest.approx([5.784570], abs=2e-6)


def test_cycles_are_born_at_the_exact_hopf_point_that_refutes_theorem_3_8():
    rates = {"A": 0.062, "d": 0.1, "beta": 100, "gamma": 1}
    hopf = epi.branch(MODEL, "r", (0, 0.06), {"S": 0.011, "I": 0.055}, rates).bifurcations[0]
    assert (hopf.value, hopf.frequency**2) == pytest.approx((0.038, 1.89), rel=1e-7)
    (cycle,) = epi.cycle_branch(hopf, "r", (0.0379, 0.06)).at(0.037999)
    assert not cycle.stable
    assert cycle.period == pytest.approx(2 * np.pi / np.sqrt(1.89), rel=1e-3)
