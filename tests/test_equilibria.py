"""Equilibria, as numbers and as formulas, against closed forms."""

import numpy as np
import pytest
import sympy
from analysis_models import IMMUNITY, RENEWAL, SIR, SIRS, STAGES, TREATED, TREATMENT, VITAL
from numpy.testing import assert_allclose

import epilib as epi

S, I, N, beta, gamma, mu, nu = sympy.symbols("S I N beta gamma mu nu")


def values(rest):
    return list(rest.state.values())


def test_random_rates_and_population_sizes():
    random = np.random.default_rng(1)
    for _ in range(60):
        g, m, size, excess = 10 ** random.uniform([-3, -7, -3, -4], [2, 0, 10, 2])
        rates = {"beta": (1 + excess) * (g + m), "gamma": g, "mu": m, "N": size}
        exact = size / (1 + excess) * np.array([1, excess * m / (g + m), excess * g / (g + m)])
        free, endemic = epi.equilibria(VITAL, rates)
        assert values(free) == [pytest.approx(size, rel=1e-14), 0, 0]
        assert_allclose(values(endemic), exact, rtol=1e-9)
        assert (free.stable, endemic.stable) == (False, True)
        rough = dict(zip("SIR", exact * [1.1, 2, 0.7], strict=True))
        assert_allclose(values(epi.equilibrium(VITAL, rough, rates)), exact, rtol=1e-9)


@pytest.mark.parametrize("size", [1, 1e9])
def test_the_total_is_kept_and_its_zero_root_left_out(size):
    near = {"S": 0.5 * size, "I": 0.5 * size, "R": 0}
    rest = epi.equilibrium(SIRS, near, {"beta": 0.8, "gamma": 0.4, "nu": 0.4, "N": size})
    assert_allclose(values(rest), size * np.array([0.5, 0.25, 0.25]), rtol=1e-13)
    assert_allclose(np.poly(rest.roots), [1, 0.6, 0.16], rtol=1e-13)
    assert repr(rest).endswith("stable focus; roots -0.3 ± 0.264575i")


def test_a_total_conserved_only_at_these_values():
    model = epi.Model("-> S : b*(S + I) \n S -> I : S*I \n S -> : m*S \n I -> : m*I")
    rest = epi.equilibrium(model, {"S": 1, "I": 2}, {"b": 0.5, "m": 0.5})
    assert_allclose([*values(rest), *rest.roots], [0.5, 2.5, -2.5])
    assert values(epi.equilibrium(model, {"S": 0.01, "I": 0}, {"b": 0.4, "m": 0.5})) == [0, 0]


def test_several_totals_are_asked_for():
    model = epi.Model("A -> B : A \n B -> A : B \n C -> D : C \n D -> C : 3*D")
    with pytest.raises(epi.ModelError, match="several totals"):
        epi.equilibria(model, {}, total=1)
    (rest,) = epi.equilibria(model, {}, total={"A": 2, "C": 4})
    assert_allclose(values(rest), [1, 1, 3, 1])
    assert values(epi.equilibria(model, total={"A": "2*N", "C": 4})[0]) == [N, N, 3, 1]


def test_a_negative_equilibrium_only_when_asked():
    rates = {"beta": 0.25, "gamma": 0.4, "mu": 0.1, "N": 1}
    rest = epi.equilibrium(VITAL, {"S": 3, "I": -0.5, "R": -1}, rates)
    assert_allclose(values(rest), [2, -0.2, -0.8])
    assert rest.kind == "saddle"
    assert values(epi.equilibrium(VITAL, {"S": 2, "I": 0.1, "R": 0}, rates)) == [1, 0, 0]


def test_the_threshold_has_one_non_hyperbolic_equilibrium():
    (rest,) = epi.equilibria(VITAL, {"beta": 0.3, "gamma": 0.2, "mu": 0.1, "N": 1})
    assert (rest.kind, rest.stable, rest.roots[0]) == ("non-hyperbolic", False, 0)


@pytest.mark.parametrize("r", [0.01, 5.5, 6.2338])
def test_constant_treatment_holds_a_compartment_empty(r):
    free, *endemic = epi.equilibria(TREATED, TREATMENT | {"r": r})
    assert (values(free), free.kind) == ([pytest.approx(80), 0], "stable, with I held empty")
    assert_allclose(free.roots, [-0.1])
    exact = np.sort(np.roots([1.1, 0.11 + r - 8, 0.1 * r]))
    assert_allclose([each.state["I"] for each in endemic], exact, rtol=1e-9)
    assert endemic[0].kind == "saddle"


def test_an_empty_compartment_passes_on_what_it_receives():
    model = epi.Model("-> S : 3 \n S -> V : 40 \n V -> : V/2")
    assert_allclose(values(epi.equilibria(model, {})[0]), [0, 6])


def test_points_without_a_derivative_have_no_roots():
    free, endemic = epi.equilibria(IMMUNITY, {"sigma": 2, "p": 0.5, "r": 1})
    assert (free.state, free.kind, free.stable) == ({"I": 0}, "not differentiable", None)
    assert endemic.state["I"] == pytest.approx((17 - 33**0.5) / 32, rel=1e-13)
    with pytest.raises(epi.SolverError, match="not differentiable"):
        _ = free.roots
    assert epi.equilibrium(epi.Model("x' = -abs(x)"), {"x": 1}).stable is None


def test_conditionals_min_and_max():
    model = epi.Model("x' = min(2*x, 3) - max(x, -5) + (0 if x < 9 else -abs(x))")
    assert [(values(each), *each.roots) for each in epi.equilibria(model, {})] == [
        ([0], 1),
        ([3], -1),
    ]


@pytest.mark.parametrize("near", [{"F": 0.1}, {"S": 0.4, "I": 0.2}, {"F": 1, "S": 0.5, "I": 0.1}])
def test_integral_equations(near):
    rest = epi.equilibrium(RENEWAL, near, STAGES | {"r": 1.8})
    assert_allclose(values(rest), [0.8 / 8.1, 1 / 1.8, 0.8 / 8.1], rtol=1e-13)


def test_a_family_is_reported_as_one():
    rates = {"beta": 2, "gamma": 1, "N": 1}
    with pytest.raises(epi.ModelError, match="family"):
        epi.equilibria(SIR, rates)
    rest = epi.equilibrium(SIR, {"S": 0.2, "I": 0, "R": 0.8}, rates)
    assert_allclose([*values(rest), *rest.roots], [0.2, 0, 0.8, 0, -0.6])
    assert [values(each) for each in epi.equilibria(SIR)] == [[S, 0, N - S]]


def test_formulas():
    free, endemic = epi.equilibria(SIRS, total="N")
    assert set(free.roots) == {beta - gamma, -nu}
    assert endemic.state["I"] == N * nu * (beta - gamma) / (beta * (gamma + nu))
    assert sympy.simplify(sympy.prod(endemic.roots) - nu * (beta - gamma)) == 0
    assert sympy.simplify(endemic.jacobian.trace() + nu * (beta + nu) / (gamma + nu)) == 0


def test_jacobians():
    planar = sympy.Matrix(
        [[-beta * I / N - nu, -beta * S / N - nu], [beta * I / N, beta * S / N - gamma]]
    )
    assert epi.jacobian(SIRS, total="N") == planar
    assert epi.jacobian(SIRS, eliminate={"R": "N - S - I"}) == planar
    assert epi.jacobian(SIRS).det().simplify() == 0
    at_rest = epi.jacobian(VITAL, {"I": 0, "R": 0}, total="N", eliminate="S")
    assert at_rest == sympy.Matrix([[beta - gamma - mu, 0], [gamma, -mu]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: epi.equilibrium(epi.Model("x' = t - x"), {"x": 0}), "depends on t"),
        (lambda: epi.equilibrium(epi.Model("x' = -x"), {}), "no guess for x"),
        (lambda: epi.equilibrium(epi.Model("x' = -x"), {"x": np.nan}), "finite"),
        (lambda: epi.equilibrium(epi.Model("x' = -x/a"), {"x": 1}, {"a": 0}), "division by zero"),
        (lambda: epi.equilibria(RENEWAL, STAGES | {"r": 2, "m": -1}), "negative delay"),
        (lambda: epi.equilibria("x' = -x", {}), "expected a Model"),
        (lambda: epi.jacobian(RENEWAL), "characteristic"),
        (lambda: epi.jacobian(TREATED, total="N"), "does not stay"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(epi.ModelError, match=message):
        call()


@pytest.mark.parametrize("text", ["x' = 1 + x**2", "x' = exp(-x)", "x' = 1", "x' = 1/x"])
def test_no_equilibrium(text):
    assert epi.equilibria(epi.Model(text), {}) == []
    with pytest.raises(epi.SolverError, match="no equilibrium"):
        epi.equilibrium(epi.Model(text), {"x": 1})


@pytest.mark.parametrize(
    "step",
    [
        "1/(1 + exp(0.5*(I - c)))",
        "1/(1 + 2^(3*(I - 1500)))",
        "exp(c - I)/(1 + exp(c - I))",
        "(1 - tanh(5000*(I/N - 0.15)))/2",
        "1/(1 + (I/c)^200)",
        "min(1, max(0, 0.5 + (c - I)/3))",
    ],
)
def test_an_equilibrium_on_a_steep_step_is_found(step):
    # Each step is a half at I = 1500, where recovery then matches infection, 0.3*0.85.
    model = epi.Model(
        f"N = 10000 \n c = 1500 \n S -> I : 0.3*S*I/N \n I -> S : (0.1 + 0.31*{step})*I"
    )
    found = epi.equilibria(model, {})
    assert [each.state["I"] for each in found] == pytest.approx([0, 1500, 20000 / 3])
    assert [each.stable for each in found] == [True, False, True]


def test_a_spiral_is_a_focus_even_when_a_real_root_decays_more_slowly():
    model = epi.Model("x' = -x - 5*y \n y' = 5*x - y \n z' = -z/10")
    assert epi.equilibrium(model, {"x": 0, "y": 0, "z": 0}, {}).kind == "stable focus"


@pytest.mark.parametrize("total", [None, "N", {"S": "N"}])
def test_a_total_defined_in_the_text_counts(total):
    model = epi.Model("N = 1000 \n S -> I : 0.5*S*I/N \n I -> S : 0.2*I")
    free, endemic = epi.equilibria(model, {}, total=total)
    assert (free.state["S"], free.stable) == (pytest.approx(1000), False)
    assert (endemic.state["I"], endemic.stable) == (pytest.approx(600), True)
    assert [each.state["I"] for each in epi.equilibria(model, total=total)] == [0, 600]
    assert "assuming" not in repr(free)


@pytest.mark.parametrize("values", [None, {}])
def test_a_total_that_is_only_assumed_is_shown(values):
    model = epi.Model("S -> I : 0.5*S*I \n I -> S : 0.2*I")
    assert "assuming a total of 1" in repr(epi.equilibria(model, values)[0])
    assert "assuming" not in repr(epi.equilibria(model, values, total=1)[0])


@pytest.mark.parametrize("c", [0.1, 0.2, 0.3])
def test_terms_that_cancel_leave_no_rounding_error_to_hide_an_equilibrium(c):
    model = epi.Model("""
        N = S + E + I
          -> S : m*N
        S -> E : S*I/N/10
        E -> I : E
        I -> S : c*N
        S ->   : m*S
        E ->   : m*E
        I ->   : m*I
    """)
    (rest,) = epi.equilibria(model, {"m": 0.7, "c": c})
    assert (rest.state["S"], rest.state["I"]) == (pytest.approx(1), 0)
