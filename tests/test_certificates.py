"""Certificates hold the values of closed forms, and refuse what they cannot prove."""

import json
import math
import sys
from fractions import Fraction

import flint
import pytest
import sympy as sp
from book_support import run

import epilib as epi

x, y = sp.symbols("x y")
HUTCHINSON = epi.Model("x' = a*x*(1 - x(t - 1))")
claims = epi.Claims("paper")


@pytest.fixture(autouse=True)
def _exact_expectations():
    with flint.ctx.workprec(256):
        yield


def ball(fraction):
    return flint.arb(flint.fmpq(*Fraction(fraction).as_integer_ratio()))


def enclosed(text, near, **parameters):
    return epi.enclose(epi.equilibrium(epi.Model(text), near, parameters))


def test_a_delayed_root_is_lamberts():
    proof = epi.enclose(epi.equilibrium(HUTCHINSON, {"x": 1}, {"a": 1.55}))
    assert proof.root.contains(flint.acb(ball("-31/20")).lambertw())
    assert not proof.root.overlaps(flint.acb(-1.55).lambertw())  # The float is not 31/20.
    assert proof.state["x"].contains(1)


def test_decimals_in_the_text_are_not_rounded():
    proof = enclosed("x' = 1 - 0.1*x - 0.2*x - 1e-2*x/3.0", {"x": 3})
    assert proof.state["x"].contains(ball("300/91"))
    assert proof.root.real.contains(ball("-91/300"))
    assert proof.root.imag.is_zero()


@pytest.mark.parametrize("size", [1, 10**9])
def test_a_conserved_total_and_an_exact_zero(size):
    sis = epi.Model("N = S + I \n S -> I : beta*S*I/N \n I -> S : gamma*I")
    free, endemic = map(epi.enclose, epi.equilibria(sis, {"beta": 0.7, "gamma": 0.2}, total=size))
    assert free.state["I"].is_zero()
    assert free.root.real.contains(ball("1/2"))
    assert endemic.state["I"].contains(ball("5/7") * size)
    assert endemic.state["N"].contains(size)
    assert endemic.root.real.contains(ball("-1/2"))


def test_a_window_and_an_integral_equation():
    # The values were found by a separate program, from the characteristic functions.
    text = "I' = sigma*I^p*(1 - I - integral(I, t - r, t)) - I"
    proof = enclosed(text, {"I": 0.3}, sigma=50, p=3, r=1.55)
    assert complex(proof.root) == pytest.approx(0.006467527771 + 1.661772152j, abs=1e-9)
    assert float(proof.state["I"]) == pytest.approx(0.3111389495, abs=1e-10)
    text = "F = r*I*S \n S = 1 - integral(F, t - 4.5, t) \n I = integral(F, t - 3, t - 2)"
    proof = enclosed(text, {"F": 0.2, "S": 0.2, "I": 0.2}, r=5.5)
    assert complex(proof.root) == pytest.approx(0.007389734489 + 2.596518163j, abs=1e-9)
    assert proof.state["S"].contains(ball("2/11"))


@pytest.mark.parametrize(("a", "unstable"), [(1.570796326794896, False), (1.570796326794897, True)])
def test_a_root_within_rounding_of_the_axis_gets_its_true_sign(a, unstable):
    root = epi.enclose(epi.equilibrium(HUTCHINSON, {"x": 1}, {"a": a})).root  # pi/2 is between.
    assert epi.positive("Re", root.real).passed is unstable
    assert epi.positive("-Re", -root.real).passed is not unstable


def test_a_root_on_the_axis_has_no_sign():
    root = enclosed("x' = y - 1 \n y' = 2*(1 - x)", {"x": 1, "y": 1}).root
    assert not epi.positive("Re", root.real)
    assert not epi.positive("-Re", -root.real)


@pytest.mark.parametrize(
    ("text", "near", "cause"),
    [
        ("x' = y - 1 \n y' = 3 - x - 2*y", {"x": 1, "y": 1}, "root is not simple"),
        ("x' = 1 - x \n y' = 1 - y", {"x": 1, "y": 1}, "root is not simple"),
        ("x' = exp(-1)*(1 - x(t - 1))", {"x": 1}, "root is not simple"),
        ("x' = (x - 1)^2", {"x": 1}, "not simple"),
        ("x' = 1 - x + abs(x - 1)/2", {"x": 1}, "kink"),
        ("x' = 0.3 - x - min(x - 0.3, 0)", {"x": 0.3}, "kink"),
        ("x' = -x + (x/2 if x > 0 else 0)", {"x": 0}, "kink"),
        ("x' = -sqrt(x)", {"x": 0}, "kink|differentiable"),
        ("-> S : 1 \n S -> V : 2 \n V -> : V", {"S": 0, "V": 1}, "held empty"),
    ],
)
def test_what_cannot_be_enclosed_is_refused(text, near, cause):
    rest = epi.equilibrium(epi.Model(text), near, {})
    with pytest.raises(epi.SolverError, match=cause):
        epi.enclose(rest)


def test_a_kink_elsewhere_is_no_obstacle():
    assert enclosed("x' = 1 - min(3*x, 2)", {"x": 0.3}).state["x"].contains(ball("1/3"))


def test_a_formula_whose_floating_point_sign_is_wrong():
    gap = sp.exp(x) - 1 - x - x**2  # Close to -x^2/2.
    assert math.exp(1e-10) - 1 - 1e-10 - 1e-10**2 > 0
    assert not epi.positive("it", gap, at={x: 1e-10})
    assert epi.positive("it", -gap, at={x: 1e-10})
    assert epi.positive("it", -gap, at={x: 1e-60})
    assert 0.1 + 0.2 - 0.3 > 0
    assert not epi.positive("it", x + y - sp.Rational(3, 10), at={x: 0.1, y: 0.2})


@pytest.mark.parametrize(
    ("formula", "ranges", "proved"),
    [
        (x**2 - 2 * x + 1 + sp.Rational(1, 10**12), {x: (-3, 7)}, True),
        (x**2 - 2 * x + 1 - sp.Rational(1, 10**12), {x: (-3, 7)}, False),
        (1 - 2 * sp.exp(-((10**9 * (x - sp.pi / 7)) ** 2)), {x: (0, 1)}, False),
        ((x - sp.Rational(1, 3)) ** 2, {x: (0, 1)}, False),
        (x, {x: (0, 1)}, False),
        (sp.sin(x), {x: (0.001, 3.14)}, True),
        (sp.sin(x), {x: (0.001, sp.pi)}, False),
        (1 / (3 * x - 1) ** 2, {x: (0, 1)}, False),
        (2 + sp.sin(sp.log(x)), {x: (-1, 2)}, False),
        (x**2 - x * y + y**2 + 0.01, {x: (-1, 2), "y": (-2, 1)}, True),
        (x**2 - 3 * x * y + y**2 + 0.01, {x: (-1, 2), "y": (-2, 1)}, False),
        (abs(x) + sp.Min(x, 0) / 2 + 0.1, {x: (-1, 2)}, True),
        (sp.Piecewise((-1, (x > 0.3) & (x < 0.3000001)), (1, True)), {x: (0, 1)}, False),
        (sp.Piecewise((2, x > 0.3), (1, True)), {x: (0, 1)}, True),
        (1 + sp.sqrt(x) + x**1.5, {x: (0, 1)}, True),
        (1 + sp.sqrt(x), {x: (-0.001, 1)}, False),
        (x / (1 + x), {x: (1e-12, 1e12)}, True),
        (sp.LambertW(x) - 0.567, {x: (1, 2)}, True),
        (sp.LambertW(x) - 0.568, {x: (1, 2)}, False),
    ],
)
def test_a_sign_over_ranges(formula, ranges, proved):
    evidence = epi.positive("it", formula, at=ranges, budget=2000)
    assert evidence.passed is proved
    assert evidence.rigorous


def test_a_sign_by_algebra():
    a, b = sp.symbols("a b", positive=True)
    assert epi.positive("it", [(a + b) ** 2 - a**2, 1 - a / (a + b)])
    assert not epi.positive("it", [a, a - b])
    assert not epi.positive("it", (a - b) ** 2)


def test_a_formula_has_no_sign_where_it_is_undefined():
    a, b = sp.symbols("a b", positive=True)
    assert not epi.positive("it", (a**2 - b**2) / (a - b))
    assert not epi.positive("it", 1 + 1 / (1 + 1 / x), at={x: 0})
    assert not epi.positive("it", flint.arb.pos_inf())


def test_a_long_float_keeps_its_digits():
    assert not epi.positive("it", x - sp.Float("1.00000000000000000001", 30), at={x: 1})
    assert epi.positive("it", sp.Float("1.00000000000000000001", 30) - x, at={x: 1})


def test_a_value_must_fit_its_symbols_assumptions():
    a = sp.Symbol("a", positive=True)
    with pytest.raises(epi.ModelError, match="breaks the assumptions"):
        epi.positive("it", 1 - abs(a), at={a: -5})  # sympy has made this 1 - a.


def test_only_exact_evidence_is_rigorous():
    exact = [
        epi.identical("it", (x + 1) ** 2, x**2 + 2 * x + 1),
        epi.differs("it", sp.exp(x), 1 + x),
        epi.positive("it", sp.sqrt(2) - 1),
        epi.positive("it", x - 1, at={x: flint.arb(2, 0.5)}),
    ]
    rounded = [
        epi.identical("it", 0.5 * x, x / 2),
        epi.differs("it", 0.5 * x, x),
        epi.differs("it", 1, 2, abs_tol=0.1),
        epi.close("it", 1, 1, abs_tol=0),
        epi.holds("it", True),
        epi.positive("it", 0.25),
        epi.positive("it", x - 2**0.5, at={x: 2}),
    ]
    assert all(exact + rounded)
    assert [check.rigorous for check in exact + rounded] == [True] * 4 + [False] * 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: epi.positive("it", x), "x needs a value"),
        (lambda: epi.positive("it", x, at={y: 1}), "not in the formula"),
        (lambda: epi.positive("it", x, at={x: (2, 1)}), "range"),
        (lambda: epi.positive("it", x, at={x: (1, float("inf"))}), "finite"),
        (lambda: epi.positive("it", "x"), "expected a ball"),
        (lambda: epi.positive("it", True), "expected a ball"),
        (lambda: epi.positive("it", []), "no cases"),
        (lambda: epi.positive("it", flint.acb(1, 1)), "real part"),
        (lambda: epi.positive("it", sp.zeta(x), at={x: 3}), "zeta"),
        (lambda: epi.enclose({"x": 1}), "expected an Equilibrium"),
        (lambda: claims.proved("A", "So.", decided_by=epi.holds("it", True)), "floating point"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(epi.ModelError, match=message):
        call()


def test_only_evidence_that_decides_a_claim_earns_the_mark(capsys):
    exact, witness = epi.positive("exact", sp.S.Half), epi.holds("witness", True)
    claims.refuted("A", "No.", exact, witness, instead="This.")
    assert "certif" not in capsys.readouterr().out
    claims.refuted("A", "No.", witness, decided_by=exact, instead="This.", using="Hopf's theorem")
    assert capsys.readouterr().out.splitlines() == [
        "REFUTED (certified) A: No.",
        "  What is true: This.",
        "  Rests on: Hopf's theorem",
        "  ✓ exact: equals 1/2 (certificate)",
        "  ✓ witness: true",
    ]
    with pytest.raises(epi.ClaimError):
        claims.proved("A", "So.", witness, decided_by=epi.positive("exact", -sp.S.Half))


def test_without_flint_the_library_works_and_says_what_to_install():
    script = """
import json, sys
sys.modules["flint"] = None
import sympy, epilib as epi
try:
    epi.positive("it", sympy.pi)
except ImportError as error:
    print(json.dumps([str(error), epi.differs("it", sympy.pi, 3).passed]))
"""
    message, differs = json.loads(run(sys.executable, "-c", script).stdout)
    assert "pip install python-flint" in message
    assert differs
