"""The model text: what it means, how it is shown, and how mistakes are reported."""

import contextlib
import math

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epilib as epi

PLAIN = "S -> I : beta*S*I**2 - 1e-3*S  # incidence\nI -> : gamma*I\nx' = -x"


def test_flows_become_equations():
    model = epi.Model("-> S : mu*N\nS -> I : beta*S*I/N\nI -> : gamma*I\nC' = beta*S*I/N")
    S, I, N, beta, gamma, mu = sympy.symbols("S I N beta gamma mu")
    infections = beta * S * I / N
    assert model.equations == {
        "S": mu * N - infections,
        "I": infections - gamma * I,
        "C": infections,
    }
    assert (model.compartments, model.states) == (("S", "I"), ("S", "I", "C"))
    assert model.parameters == ("N", "beta", "gamma", "mu")


@pytest.mark.parametrize("name", "S I E N Q beta gamma lambda zeta β R0 e oo class _x".split(" "))
def test_names_that_python_or_sympy_reserve_are_plain(name):
    run = epi.simulate(epi.Model(f"x' = -{name}*x"), [0, 1], {"x": 1}, {name: 2})
    assert run["x"][-1] == pytest.approx(math.exp(-2), rel=1e-7)


@pytest.mark.parametrize(
    "pasted",
    [
        PLAIN.replace("**", "^"),
        PLAIN.replace("**2", "²"),
        PLAIN.replace("->", "→").replace("-", "−"),
        PLAIN.replace("-", "–"),
        PLAIN.replace("beta*", "beta·").replace("gamma*", "gamma × ").replace("'", "′"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(" ", "\t"),
        "\ufeff" + PLAIN.replace(" ", "\u00a0"),
    ],
)
def test_pasted_typography_gives_the_same_model(pasted):
    assert epi.Model(pasted) == epi.Model(PLAIN)


def test_the_micro_sign_is_greek_mu():
    run = epi.simulate(epi.Model("x' = \u00b5"), [0, 1], {"x": 0}, {"\u03bc": 2})
    assert run["x"][-1] == pytest.approx(2)


@pytest.mark.parametrize(
    "formula", ["-2**2", "2**-1", "2**3**2", "8/4/2", "8-4-2", "1+2*3", "-(1-3)"]
)
def test_precedence_is_pythons(formula):
    assert float(epi.Model(f"x' = {formula}").equations["x"]) == eval(formula)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = 1\nS -> I : beta S I", r"line 2, column 15: .*beta\*S"),
        ("x' = 2x", r"column 7: .*2\*x"),
        ("x' = a(1 - x)", r"write a\*\(\.\.\.\)"),
        ("x' = x(1 - x)", r"t - delay.*write x\*\(\.\.\.\)"),
        ("x' = (1 - x", r"expected '\)', found the end of the line"),
        ("x' = ", "expected a number, a name"),
        ("x' = 1 if x else 2", "expected a comparison"),
        ("x' = 1 if x > 0", "expected 'else'"),
        ("x' = exp", "exp is a function"),
        ("x' = exp(1, 2)", "exp takes 1 argument, not 2"),
        ("x' = x(t + 1)", "negative delay"),
        ("x' = x(t - x)", "not the variable x"),
        ("x' = integral(x, 0, t)", "write an equation with a prime"),
        ("x' = integral(x(t - 1), t - 1, t)", "an integrand cannot hold"),
        ("S -> I beta", "then ':' and the rate"),
        ("S -> S : 1", "to itself"),
        ("-> : 1", "at least one side"),
        ("x + 1", r"a rate of change \(x' = "),
        ("x' = 1\nx -> : 1", "line 2: x is already governed by line 1"),
        ("t' = 1", "t has a fixed meaning"),
        ("a = b\nb = a", "circular"),
        ("# nothing", "empty"),
        (None, "written as text"),
        ('x\' = __import__("os")', "has no meaning"),
        ("x' = a.b", "'.' has no meaning"),
        ("x' = 1/0", "division by zero"),
        ("x' = sqrt(-1)", "not real"),
        ("x' = 1e999", "too large"),
        ("x' = 9**9**9**9", "too large"),
        ("x' = (9*x)^(9^999)", "too large"),
        ("x' = exp(9^9*log(9))", "too large"),
        ("x' = exp(exp(exp(exp(9))))", "too large"),
        pytest.param("x' = " + "(" * 1000 + "1" + ")" * 1000, "nested more than", id="brackets"),
        pytest.param("x' = " + "-" * 1000 + "1", "nested more than", id="signs"),
        pytest.param("x' = 1" + "+x" * 5_000_000, "the limit is 500,000", id="ten megabytes"),
        pytest.param("-> x : 1\n" * 10_001, "the limit is 10,000", id="lines"),
    ],
)
def test_a_mistake_is_reported(text, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.Model(text)


def test_names_run_together_are_reported_with_their_place():
    with pytest.warns(epi.ModelWarning):
        model = epi.Model("I -> R : I\nS -> I : βSI")
    with pytest.raises(epi.ModelError, match=r"line 2: βSI .* write β\*S\*I"):
        epi.simulate(model, [0, 1], {"S": 1, "I": 1, "R": 0}, {"β": 1})


def test_equations_are_typeset_as_in_a_textbook():
    latex = epi.Model("S -> I : I*S*beta\nI -> : integral(I, t - w, t)")._repr_latex_()
    assert r"\frac{dI}{dt} &= \beta S I - \int_{t - w}^{t} I(s)\,ds" in latex


ATOMS = st.sampled_from("x y t a β 0 1 2 0.5 1e-3 999 pi x(t-1) integral(y,t-a,t)".split(" "))
FORMS = (
    "{0}+{1} {0}-{1} {0}*{1} {0}/{1} {0}^{1} -{0} ({0}) exp({0}) log({0}) sqrt({0}) sin({0}) "
    "tanh({0}) abs({0}) min({0},{1}) max({0},{1}) ({0}~if~{1}<{2}~else~{1})"
).split(" ")
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner, inner),
    max_leaves=10,
).map(lambda formula: formula.replace("~", " "))
FRAGMENTS = st.sampled_from([*"xyt019.eE+-*/^()<>=,:' \n#²→", "->", " if ", " else ", "exp", "min"])
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)


@SEEDED
@given(st.sampled_from(["", "x' = ", "x -> y : "]), st.text() | st.lists(FRAGMENTS).map("".join))
def test_any_text_gives_a_model_or_a_model_error(head, rest):
    with contextlib.suppress(epi.ModelError):
        model = epi.Model(head + rest)
        assert epi.Model(str(model)) == model


@SEEDED
@given(FORMULAS, FORMULAS)
def test_a_printed_model_parses_back_to_itself_and_runs_or_says_why_not(first, second):
    try:
        model = epi.Model(f"x -> : {first}\ny' = {second}")
    except epi.ModelError:
        return
    assert epi.Model(str(model)) == eval(repr(model), {"Model": epi.Model}) == model
    assert model._repr_latex_().count("&=") == 2
    with contextlib.suppress(epi.SolverError):
        run = epi.simulate(model, [0, 0.01], {"x": 1, "y": 1}, dict.fromkeys(model.parameters, 0.5))
        assert 0 <= run["x"][-1] < math.inf
        assert math.isfinite(run["y"][-1])
