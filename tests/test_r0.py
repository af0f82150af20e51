"""R0 against the textbook formulas."""

import pytest
import sympy
from analysis_models import IMMUNITY, RENEWAL, SIR, TREATED, VITAL

import epilib as epi
from epilib._stability.arguments import expression

SEIR = "S -> E : beta*S*I/N \n E -> I : a*E \n E -> : mu*E \n I -> R : (g + mu)*I"
DELAYED = "exp(-mu*tau)*b*S(t - tau)*I(t - tau)"
CASES = {
    "closed": (SIR, "I", {"S": "N"}, "beta/gamma"),
    "births": (VITAL, "I", None, "beta/(gamma + mu)"),
    "defined total": (f"N = S + I + R \n {SIR}", "I", {"S": "N"}, "beta/gamma"),
    "latent": (SEIR, "E I", {"S": "N"}, "beta*a/((a + mu)*(g + mu))"),
    "maternal": (
        f"-> M : mu*N \n M -> S : d*M \n M -> : mu*M \n S -> : mu*S \n R -> : mu*R \n {SEIR}",
        "E I",
        None,
        "beta*a*d/((a + mu)*(g + mu)*(d + mu))",
    ),
    "constant treatment": (TREATED, "I", None, "beta*A/(d*(d + gamma))"),
    "vertical": (f"{VITAL} \n -> I : q*I", "I", None, "(beta + q)/(gamma + mu)"),
    "relapse": (
        f"{VITAL} \n R -> I : w*R",
        "I R",
        None,
        "beta*(mu + w)/(mu*(gamma + mu + w))",
    ),
    "primed": (
        "S' = -b*S*I \n E' = b*S*I - a*E \n I' = a*E - (g + m)*I",
        "E I",
        {"S": 1},
        "b/(g + m)",
    ),
    "factored": ("S' = -b*S*I \n I' = (b*S - g)*I", "I", {"S": 10}, "10*b/g"),
    "host and vector": (
        "x' = a*y*(1 - x) - r*x \n y' = c*x*(1 - y) - m*y",
        "x y",
        None,
        "sqrt(a*c/(m*r))",
    ),
    "proportionate mixing": (
        "S -> I : a*S*(a*I + b*J) \n T -> J : b*T*(a*I + b*J) \n I -> : g*I \n J -> : h*J",
        "I J",
        {"S": "n", "T": "k"},
        "a*a*n/g + b*b*k/h",
    ),
    "migration": (
        "S -> I : b*S*I \n I -> J : m*I \n J -> I : m*J \n I -> : g*I \n J -> : g*J",
        "I J",
        {"S": 1},
        "b*(g + m)/(g*(g + 2*m))",
    ),
    "fixed latency": (
        f"S -> E : b*S*I \n E -> I : {DELAYED} \n E -> : mu*E \n I -> : g*I",
        "E I",
        {"S": 1},
        "b*exp(-mu*tau)/g",
    ),
    "fixed illness": (
        f"S -> I : b*S*I \n I -> R : {DELAYED} \n I -> : mu*I",
        "I",
        {"S": 1},
        "b*(1 - exp(-mu*tau))/mu",
    ),
    "window": ("I' = -g*I + b*I*(1 - I - g*integral(I, t - w, t))", "I", None, "b/g"),
    "renewal": (RENEWAL, "I", None, "r*sigma"),
    "renewal by incidence": (RENEWAL, "F I", {"S": 1}, "r*sigma"),
}


@pytest.mark.parametrize(("model", "infected", "state", "formula"), CASES.values(), ids=CASES)
def test_r0_is_the_textbook_formula(model, infected, state, formula):
    found = epi.r0(epi.Model(str(model)), infected.split(), state)
    assert sympy.simplify(found - expression(formula, "formula")) == 0


def test_two_groups_give_the_larger_eigenvalue():
    model = epi.Model("S -> I : S*(a*I + b*J) \n T -> J : T*(c*I + d*J) \n I -> : I \n J -> : 2*J")
    found = epi.r0(model, ["I", "J"], {"S": 1, "T": 1})
    assert found.subs({"a": 1, "b": 4, "c": 3, "d": 4}) == max(
        sympy.Matrix([[1, 2], [3, 2]]).eigenvals()
    )


@pytest.mark.parametrize(
    ("model", "infected", "state", "message"),
    [
        (SIR, ["I"], None, "disease_free"),
        (SIR, ["I"], {}, "would be 0"),
        (SIR, ["I"], {"S": 1, "I": 1}, "must be 0"),
        (SIR, ["i"], {"S": 1}, "did you mean 'I'"),
        (SIR, [], {"S": 1}, "must list"),
        (SIR, ["I"], {"S": "N +"}, "not a formula"),
        (SEIR, ["E"], {"S": "N"}, "add it to infected"),
        (IMMUNITY, ["I"], None, "no derivative"),
        ("S -> I : b*S*I", ["I"], {"S": 1}, "infinite"),
        (f"{SIR} \n -> I : c", ["I"], {"S": 1}, "imported"),
        ("S -> I : sin(t)*S*I", ["I"], {"S": 1}, "depends on t"),
    ],
)
def test_r0_is_never_silently_wrong(model, infected, state, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.r0(epi.Model(str(model)), infected, state)
