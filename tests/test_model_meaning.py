"""Model text means what it says: in the compiled rates and in sympy's, or with a warning."""

import datetime
import math
import pickle

import numpy as np
import pytest
import sympy
from scipy.special import expit

import epilib as epi

pytestmark = pytest.mark.filterwarnings("error::epilib.ModelWarning")

SIR = "S -> I : beta*S*I/N\nI -> R : gamma*I\nN = S + I + R"
START, RATES = {"S": 990, "I": 10, "R": 0}, {"beta": 0.3, "gamma": 0.1}


@pytest.mark.parametrize(
    ("one", "other"), ["θϑ", "φϕ", "εϵ", "ρϱ", "ℛR", "ℓl", "𝜃𝜗", "𝐑ℛ", ("βᵃ", "βₐ"), ("x̄", "x̂")]
)
def test_look_alikes_that_are_both_used_are_two_names(one, other):
    model = epi.Model(f"dx/dt = {one} - {other}*x")
    assert model == pickle.loads(pickle.dumps(model))
    values = {one: 1, other: 2}
    assert epi.simulate(model, [0, 50], {"x": 0}, values)["x"][-1] == pytest.approx(0.5)
    assert epi.equilibria(model, values)[0].state["x"] == pytest.approx(0.5)


@pytest.mark.parametrize(("written", "given"), ["ϑθ", "θϑ", "ℛR", "ϵϵ", "𝛽β", ("R₀", "R0")])
def test_a_look_alike_alone_matches_its_plain_form(written, given):
    run = epi.simulate(epi.Model(f"x' = {written}"), [0, 1], {"x": 0}, {given: 2})
    assert run["x"][-1] == pytest.approx(2)


def test_one_letter_in_two_encodings_is_one_name():
    assert epi.Model("x' = \u00b5 - \u03bc*x + 𝜇 + β*𝛽").parameters == ("β", "μ")


def test_two_values_for_one_name_are_refused():
    with pytest.raises(epi.ModelError, match="both θ and ϑ"):
        epi.simulate(epi.Model("x' = θ"), [0, 1], {"x": 0}, {"θ": 1, "ϑ": 2})


FAR_FROM_ZERO = [
    ("1/(1 + exp(0.35*(t - 2020)))", expit(-2.8)),
    ("1/(1 + exp(2.5*(2027 - t)))", expit(2.5)),
    ("exp(t - 2029)", math.exp(-1)),
    ("exp(-(t - 2020.5)/2)", math.exp(-3.75)),
    ("exp(0.05*(t - 2020))^8", math.exp(3.2)),
    ("exp(t*log(2) - 2020*log(2))", 256),
    ("exp(200*log(t/2020))", (2028 / 2020) ** 200),
    ("2^(0.5*(t - 2020))", 16),
    ("1/(1 + (t/2020)^200)", 1 / (1 + (2028 / 2020) ** 200)),
    ("(0.0005*t)^150.5", 1.014**150.5),
    ("(t/K)^120", 1.014**120),
    ("ln(t) + log10(t) + log2(K)", math.log(2028) + math.log10(2028) + math.log2(2000)),
]


@pytest.mark.parametrize(("formula", "expected"), FAR_FROM_ZERO)
def test_no_constant_is_moved_out_of_range(formula, expected):
    model = epi.Model(f"y = {formula}\nx' = y/K")
    compiled = epi.simulate(model, [2027, 2028], {"x": 0}, {"K": 2000})["y"][-1]
    found = [compiled]
    for module in ("math", "numpy", "scipy", "mpmath"):
        function = sympy.lambdify(sympy.symbols("t K"), model.definitions["y"], module)
        found.append(float(function(2028.0, 2000.0)))
    assert found == pytest.approx([expected] * 5, rel=1e-10)


def test_a_lockdown_on_day_300():
    model = epi.Model("b = 0.05 + 0.08/(1 + exp(2.5*(t - 300)))\nS -> I : b*S*I\nI -> R : 0.1*I")
    run = epi.simulate(model, [0, 400], {"S": 0.99999, "I": 1e-5, "R": 0})
    assert run["S"][-1] == pytest.approx(0.79778457, abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "x' = 1/(1 + exp(2.5*(x - 400))) - 0.5",
        "k = 2.5\nc = 400\nx' = 1/(1 + exp(k*(x - c))) - 0.5",
    ],
)
def test_a_steep_threshold_has_its_equilibrium_and_its_slope(text):
    rest = epi.equilibrium(epi.Model(text), {"x": 400.2}, {})
    assert rest.state["x"] == pytest.approx(400)
    assert rest.roots == pytest.approx([-2.5 / 4])


def test_a_history_follows_a_curve_in_calendar_years():
    model = epi.Model("k = 0.35\nc = 2020\ny = 1/(1 + exp(k*(t - c)))\nx' = y(t - 1)")
    run = epi.simulate(model, [2028, 2029], {"x": 0})
    area = 1 - (np.logaddexp(0, 2.8) - np.logaddexp(0, 2.45)) / 0.35
    assert run["x"][-1] == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize(
    "written",
    [
        "dS/dt = -b*S*log(I)\nI -> R : g*I + m",
        "S'(t) = -b*S(t)*ln(I(t))\nI --> R : g*I + m",
        "dS(t)/dt = -b*S*log(I),\nI —> R : [g*I + m]",
        "d/dt S = -b*S*log{I}\nI ⟹ R : g*I +\n  m",
        "S' = -b*S  # contacts\n\n  * log(\n I\n)\nI -> R : g*I\n  + m",
        "S' =\n -b*S*log(I)\nI -> R : g*I \\\n + m",
    ],
)
def test_the_spellings_of_papers_are_read(written):
    model = epi.Model(written)
    assert model == epi.Model("S' = -b*S*log(I)\nI -> R : g*I + m") == epi.Model(str(model))


def test_a_definition_may_show_its_time():
    assert epi.Model("b(t) = cos(t)\nx' = b(t)") == epi.Model("b = cos(t)\nx' = b")


def test_newer_functions_take_no_name_away():
    model = epi.Model("ln' = -log10*ln(t - 1)")
    run = epi.simulate(model, [0, 1], {"ln": 1}, {"log10": 0.25})
    assert run["ln"][-1] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("S' = -S\nS(0) = 1", 'initial={"S": ...}'),
        ("x' = t % 365", "sin(2*pi*t/365) > 0"),
        ("x' = floor(t)", "write a condition"),
        ("x' = Heaviside(t - 3)", "write a condition"),
        ("x' = beta(t)*x", "give it a line of its own, as in beta = "),
        ("x' = Exp(x)", "did you mean exp(...)"),
        ("x' = np.exp(x)", "exp(x) without np."),
        ("x' = log(x, 2)", "log(x)/log(b)"),
        ("S + I -> 2 I : b", "S -> I : beta*S*I"),
        ("I -> 0 : m*I", "I -> : mu*I"),
        ("0 -> S : m", "-> S : mu"),
        ("I -> ∅ : m*I", "I -> : mu*I"),
        ("S <-> I : b", "each flow on its own line"),
        ("S -> E -> I : b", "each flow on its own line"),
        ("S -> I = b*S + m", "then ':' and the rate"),
        ("x' = 1 % growth", "a comment starts with #"),
        ("x' = 1 // growth", "a comment starts with #"),
        ("x' = 1\n// growth", "a comment starts with #"),
        ("x' = y; y' = x", "a line of its own"),
        ("x'' = -x", "x' = v and v' = "),
        ("x' = y'", "that rate's own formula"),
        ("x' = 0,5*x", "0.5 and 1000"),
        ("x' = 1 if t == 3 else 0", "<, >, <= or >="),
        ("f(x) = x^2", "write f = "),
        ("I' = 0.2E-0.1*I", "write 0.2*E-0.1"),
        ("x' = a +\n  b c", "line 2, column 5"),
    ],
)
def test_a_habit_from_elsewhere_is_shown_what_to_write(text, advice):
    with pytest.raises(epi.ModelError) as caught:
        epi.Model(text)
    assert advice in str(caught.value)


@pytest.mark.parametrize(("name", "advice"), [("e", r"write exp\(x\)"), ("π", "write pi")])
def test_e_and_pi_are_parameters_until_they_lack_a_value(name, advice):
    model = epi.Model(f"x' = {name}^(-mu)")
    assert epi.simulate(model, [0, 1], {"x": 0}, {name: 2, "mu": 1})["x"][-1] == pytest.approx(0.5)
    with pytest.raises(epi.ModelError, match=advice):
        epi.simulate(model, [0, 1], {"x": 0}, {"mu": 1})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("S' = Λ - β*S*I - μ*S\nI' = β*S*I - γ*I - μI", "write μ*I"),
        ("S -> I : β*S*I\nI -> R : gammaI", "write gamma*I"),
        ("S -> I : β*SI", "write S*I"),
        ("S -> I : βS*I", "write β*S"),
        ("I' = -γ*I\nR' = γI", "write γ*I"),
        ("-> S : μN\nS -> I : S*I/N\nS -> : μ*S", "write μ*N"),
        ("E' = -2E+3*I\nI' = E - I", "write 2*E + 3"),
        ("E' = I - 2*E\nI' = 2E-3*I", "write 2*E - 3"),
        ("x' = min(x, 1,000)", "as in 1000"),
        ("dS = -b*S", "write S' = "),
        ("Ṡ = -b*S", "write S' = "),
        ("S -> I : beta*S*I\nC' = β*S*I", "beta and β look alike"),
        ("x' = R0*x - R_0", "R0 and R_0 look alike"),
        ("S -> I : S*\u0399", "greek capital letter iota"),
    ],
)
def test_a_probable_slip_is_warned_of(text, advice):
    with pytest.warns(epi.ModelWarning) as caught:
        epi.Model(text)
    assert [advice in str(each.message) for each in caught] == [True]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "text",
    [
        "S -> I : (betaI*I + betaE*E)*S\nI -> E : (mu + muI)*I\nE -> : muE*E + mu*E",
        "-> S : LambdaS\n-> I : Lambda\nS -> I : S*I",
        "I -> H : pH*g*I\nI -> R : (1 - pH)*p*I",
        "F = b*S*I\nS -> E : F\nE -> I : pE*F(t - tauE)",
        "u' = -mu + m",
        "S -> E : 3E-7*S*I\nE -> I : 2E-1*E\nI -> : 5E-2*I\nN = 5E+6\nC = 1E+5*I/N",
        "E' = 3E-7*I - 2*E\nI' = 2*E - 2E-3*I",
        "dS = d + v\nS' = -dS*S",
        "x' = c1_11*ν + c11_1*v + Λ*λ + p*ρ",
    ],
)
def test_an_ordinary_model_is_not_warned_of(text):
    assert epi.Model(text).states


def test_a_rate_without_its_prime_is_explained_when_it_is_run():
    with pytest.warns(epi.ModelWarning):
        model = epi.Model("dS = -b*S")
    with pytest.raises(epi.ModelError, match=r"write S' = \.\.\. or dS/dt"):
        epi.simulate(model, [0, 1], {"S": 1}, {"b": 1})


def test_a_run_goes_on_from_the_end_of_another():
    model = epi.Model(SIR + "\nforce = beta*I/N")
    first = epi.simulate(model, [0, 20], START, RATES)
    whole = epi.simulate(model, [0, 50], START, RATES).final
    assert epi.simulate(model, [20, 50], first.final, RATES).final == pytest.approx(whole)
    both = epi.sweep(model, [20, 50], first.final, RATES | {"beta": [0.3, 0]})
    assert both["S"][:, -1] == pytest.approx([whole["S"], first.final["S"]])


def test_a_definition_cannot_be_overruled_in_silence():
    with pytest.warns(epi.ModelWarning, match="N = 500 is not used, because .* gives 1000"):
        epi.simulate(epi.Model(SIR), [0, 1], START | {"N": 500}, RATES)
    with pytest.raises(epi.ModelError, match="N is fixed by the line"):
        epi.simulate(epi.Model("N = 10\nx' = N"), [0, 1], {"x": 0}, {"N": 5})
    with pytest.raises(epi.ModelError, match="F follows from its equation"):
        epi.simulate(epi.Model("F = 2*x\nx' = F(t - 1)"), [0, 1], {"x": 0, "F": 1})


DAYS = np.timedelta64(5, "D").astype("m8[ns]")


@pytest.mark.parametrize(
    "value", [DAYS, np.array(DAYS), datetime.timedelta(5), np.datetime64(1, "ns"), [1.0, DAYS]]
)
@pytest.mark.parametrize("solve", [epi.simulate, epi.sweep])
def test_a_duration_or_a_date_is_no_number(solve, value):
    with pytest.raises(epi.ModelError, match="parameter k must be a plain number"):
        solve(epi.Model("x' = k"), [0, 1], {"x": 0}, {"k": value})
