"""Cycles and manifolds of planar models."""

import pytest
from analysis_models import HUTCHINSON, TREATED, TREATMENT
from numpy.testing import assert_allclose

import epilib as epi


def test_nested_cycles():
    model = epi.Model("g = (1 - x^2 - y^2)*(4 - x^2 - y^2)/9 \n x' = g*x - y \n y' = g*y + x")
    cycles = epi.limit_cycles(epi.equilibrium(model, {"x": 0, "y": 0}))
    assert [each.stable for each in cycles] == [True, False]
    for cycle, radius in zip(cycles, (1, 2), strict=True):
        assert_allclose(cycle["x"] ** 2 + cycle["y"] ** 2, radius**2, rtol=1e-7)
        assert cycle.period == pytest.approx(6.28318531)


def test_an_unstable_cycle_exists_only_between_the_homoclinic_loop_and_the_hopf_point():
    before, (cycle,), after = (
        epi.limit_cycles(epi.equilibria(TREATED, TREATMENT | {"r": r})[-1])
        for r in (5.08, 5.1, 5.3)
    )
    assert (before, cycle.stable, after) == ([], False, [])
    assert (cycle.period, cycle.minimum["I"], cycle.maximum["I"]) == pytest.approx(
        (5.784570, 0.883182, 5.177876), abs=2e-6
    )


def test_a_centre_has_no_limit_cycle():
    model = epi.Model("x' = y \n y' = -x - x^3")
    assert epi.limit_cycles(epi.equilibrium(model, {"x": 0, "y": 0})) == []


def test_manifolds_keep_the_saddles_energy():
    saddle = epi.equilibrium(epi.Model("x' = y \n y' = x - x^3"), {"x": 0, "y": 0})
    for name, halves in epi.manifolds(saddle, 20).items():
        for half in halves:
            assert_allclose(half["y"] ** 2, half["x"] ** 2 - half["x"] ** 4 / 2, atol=1e-8)
            assert abs(half["x"]).max() == pytest.approx(2**0.5, 1e-3)
            assert half["y"][0] / half["x"][0] == pytest.approx(1 if name == "unstable" else -1)


def test_other_models_are_refused():
    with pytest.raises(epi.ModelError, match="planar"):
        epi.manifolds(epi.equilibrium(HUTCHINSON, {"x": 1}, {"a": 2, "tau": 1}))
    with pytest.raises(epi.ModelError, match="only a saddle"):
        epi.manifolds(epi.equilibria(TREATED, TREATMENT | {"r": 5})[-1])
