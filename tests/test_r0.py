"""R0 against the textbook formulas."""

import numpy as np
import pytest
import sympy
from analysis_models import IMMUNITY, RENEWAL, SIR, TREATED, VITAL

import epilib as epi
from epilib._inputs import formula as expression

pytestmark = pytest.mark.filterwarnings("error::epilib.ModelWarning")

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
    "vertical, with primes": (
        "S' = 1 - b*S*I - S \n E' = b*S*I + q*I - 2*E \n I' = E - I",
        "E I",
        None,
        "(b + q)/2",
    ),
    "vertical, in a bracket": ("S' = -b*S*I \n I' = b*S*I - (g - q)*I", "I", {"S": 1}, "(b + q)/g"),
    "virions used up": (
        "T' = 1 - T - T*V - 0.1*T*I \n I' = T*V + 0.1*T*I - I \n V' = 10*I - 3*V - T*V",
        "I V",
        None,
        "2.6",
    ),
    "virions alone": (
        "T' = L - d*T - b*T*V \n I' = b*T*V - a*I \n V' = k*I - c*V - b*T*V",
        "I V",
        None,
        "k*b*L/(a*(c*d + b*L))",
    ),
    "reservoir": (
        "S' = -S*(b*I + w*W) \n I' = S*(b*I + w*W) - g*I \n W' = x*(I - W)",
        "I W",
        {"S": 1},
        "(b + w)/g",
    ),
    "shedding as a flow": (
        "S -> I : b*S*W \n I -> : g*I \n -> W : k*I \n W -> : c*W",
        "I W",
        {"S": 1},
        "sqrt(b*k/(c*g))",
    ),
    "fast and slow, expanded": (
        "S' = -b*S*I \n E' = b*S*I - p*b*S*I - (a + m)*E \n I' = p*b*S*I + a*E - g*I",
        "E I",
        {"S": 1},
        "b*(a + p*m)/(g*(a + m))",
    ),
    "failed treatment": (
        "S' = -b*S*I \n I' = b*S*I + p*k*T - g*I \n T' = g*I - k*T \n R' = (1 - p)*k*T",
        "I T",
        {"S": 1},
        "b/(g*(1 - p))",
    ),
    "time scale": (
        "S' = -k*b*S*I \n E' = k*(b*S*I - a*E) \n I' = k*(a*E - g*I)",
        "E I",
        {"S": 1},
        "b/g",
    ),
    "net rate": ("I' = (1 - g)*I", "I", None, "1/g"),
    "net flow": ("S -> I : b*S*I - g*I", "I", {"S": 1}, "b/g"),
    "linear": ("E' = b*I - a*E \n I' = a*E - g*I", "E I", None, "b/g"),
    "leaky vaccine": (
        "S -> I : b*S*I \n V -> I : (1 - e)*b*V*I \n I -> : g*I",
        "I",
        {"S": "1 - p", "V": "p"},
        "b*(1 - e*p)/g",
    ),
    "susceptibles as a remainder": (
        "E' = b*I*(N - E - I - e*R) - a*E \n I' = a*E - g*I \n R' = g*I + v*(N - R) - w*R",
        "E I",
        None,
        "b*N*(1 - e*v/(v + w))/g",
    ),
    "rate with cases": (
        "S -> I : b*S*I \n I -> : I \n I -> : 2*I if I > 0 else 0",
        "I",
        {"S": 1},
        "b/3",
    ),
    "fixed illness, no deaths": (
        "S -> I : b*S*I \n I -> R : b*S(t - tau)*I(t - tau)",
        "I",
        {"S": 1},
        "b*tau",
    ),
    "two fixed stages": (
        "F = b*S*I \n S -> E : F \n E -> I : exp(-m*u)*F(t - u) \n E -> : m*E \n I -> : m*I \n"
        "I -> R : exp(-m*(u + w))*F(t - u - w)",
        "E I",
        {"S": 1},
        "b*exp(-m*u)*(1 - exp(-m*w))/m",
    ),
    "logistic hosts": ("T' = r*T*(1 - T/K) - b*T*I \n I' = b*T*I - a*I", "I", None, "b*K/a"),
    "crowded hosts with migration": (
        "S' = L + (r - k*S)*S - d*S - b*S*I \n I' = b*S*I - g*I",
        "I",
        None,
        "b*(r - d + sqrt(4*L*k + d**2 - 2*d*r + r**2))/(2*k*g)",
    ),
    "a total in the text": (
        "N = 1000 \n S -> I : 0.5*S*I/N \n I -> S : 0.2*I",
        "I",
        {"S": "N"},
        "2.5",
    ),
    "renewal": (RENEWAL, "I", None, "r*sigma"),
    "renewal by incidence": (RENEWAL, "F I", {"S": 1}, "r*sigma"),
}


@pytest.mark.parametrize(("model", "infected", "state", "formula"), CASES.values(), ids=CASES)
def test_r0_is_the_textbook_formula(model, infected, state, formula):
    found = epi.r0(epi.Model(str(model)), infected.split(), state)
    assert sympy.simplify(sympy.nsimplify(found) - sympy.nsimplify(expression(formula, ""))) == 0


@pytest.mark.parametrize(("text", "infected", "state", "formula"), CASES.values(), ids=CASES)
def test_the_number_is_the_formulas_value(text, infected, state, formula):
    model, formula = epi.Model(str(text)), expression(formula, "")
    names = sorted({*model.parameters, *map(str, formula.free_symbols)})
    values = dict(zip(names, np.linspace(0.3, 0.9, len(names)), strict=True))
    found = epi.r0(model, infected.split(), state, values)
    assert type(found) is float
    assert found == pytest.approx(float(formula.subs({sympy.Symbol(x): values[x] for x in names})))


def random_model(random):
    """Write a model with some of the usual complications, as flows or as equations."""
    flows = [
        ("", "S", "m"),
        ("S", "E", "(1 - p)*b*S*I"),
        ("S", "I", "p*b*S*I"),
        ("E", "I", "a*E"),
        ("I", "R", "g*I"),
        ("", "W", "k*I"),
        *((each, "", f"m*{each}") for each in "SEIRW"),
    ]
    for extra in (
        [("", "E", "q*I")],
        [("", "I", "h*I")],
        [("R", "I", "w*R")],
        [("R", "E", "u*R")],
        [("S", "E", "c*S*W"), ("W", "", "c*S*W")],
        [("S", "I", "d*S*W(t - 1)*exp(-m)/(1 + W)")],
    ):
        flows += extra * int(random.random() < 0.5)
    model = epi.Model("\n".join(f"{one} -> {other} : {rate}" for one, other, rate in flows))
    spell = random.choice([None, str, sympy.expand, lambda each: each.collect(sympy.Symbol("S"))])
    if spell is None:
        return model
    return epi.Model("\n".join(f"{x}' = {spell(rate)}" for x, rate in model.equations.items()))


@pytest.mark.parametrize("seed", range(12))
def test_the_threshold_agrees_with_the_roots(seed):
    random, infected = np.random.default_rng(seed), ["E", "I", "R", "W"]
    model = random_model(random)
    matrices = epi.next_generation(model, infected)
    for _ in range(6):
        values = {name: 10 ** random.uniform(-1.3, 0.3) for name in model.parameters}
        values |= {"p": random.random(), "m": random.uniform(0.2, 1)}
        found = epi.r0(model, infected, parameters=values)
        rest = epi.equilibrium(model, {"S": 1} | dict.fromkeys(infected, 0), values)
        assert (found > 1) == (rest.roots[0].real > 0)
        symbols = {sympy.Symbol(name): value for name, value in values.items()}
        new, moves = (np.array(each.xreplace(symbols), float) for each in matrices)
        assert min(new.min(), np.linalg.inv(moves).min()) > -1e-12
        assert found == pytest.approx(abs(np.linalg.eigvals(new @ np.linalg.inv(moves))).max())


def groups(contacts):
    lines = []
    for i, row in enumerate(contacts):
        force = " + ".join(f"{each}*I{j}" for j, each in enumerate(row))
        lines += [f"-> S{i} : m", f"S{i} -> : m*S{i}", f"S{i} -> I{i} : S{i}*({force})"]
        lines.append(f"I{i} -> : g*I{i}")
    return epi.Model("\n".join(lines)), [f"I{i}" for i in range(len(contacts))]


def test_any_mixing_gives_a_number():
    contacts = np.random.default_rng(0).random((12, 12))
    found = epi.r0(*groups(contacts), parameters={"m": 0.01, "g": 2})
    assert found == pytest.approx(abs(np.linalg.eigvals(contacts)).max() / 2)
    with pytest.raises(epi.SolverError, match="give parameters"):
        epi.r0(*groups(contacts[:3, :3]))


def test_mixing_of_rank_one_or_two_gives_a_formula():
    five = [[f"c{i}*c{j}" for j in range(5)] for i in range(5)]
    wanted = expression("(c0**2 + c1**2 + c2**2 + c3**2 + c4**2)/g", "")
    assert sympy.simplify(epi.r0(*groups(five)) - wanted) == 0
    for rank in (1, 2):
        left, right = np.random.default_rng(rank).random((2, 5, rank))
        found = epi.r0(*groups(left @ right.T)).subs("g", 2)
        assert float(found) == pytest.approx(abs(np.linalg.eigvals(left @ right.T)).max() / 2)


def test_vectors_with_vertical_transmission_give_a_formula():
    model = epi.Model("""
        S -> H : a*S*V
        U -> E : c*U*H
          -> V : q*V
        E -> V : k*E
        H -> : g*H
        E -> : m*E
        V -> : m*V
    """)
    values = {"a": 3, "c": 2, "q": 0.2, "k": 1, "g": 0.5, "m": 1}
    found = float(epi.r0(model, ["H", "E", "V"], {"S": 1, "U": 1}).subs(values))
    # A vector leaves q/m infected young, and infects a*c*k/(m*g*(k + m)) vectors through hosts.
    assert found**2 - 0.2 * found == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "values", "wanted"),
    [
        (CASES["fixed illness"][0], {"b": 2, "mu": 0, "tau": 3}, 6),
        ("S' = -b*S*I \n I' = b*S*I - (1 - q)*I", {"b": 1, "q": 3}, 4),
        ("S -> I : b*S*I**p \n I -> : g*I", {"b": 3, "p": 1, "g": 2}, 1.5),
        (SIR, {"beta": 0, "gamma": 1, "N": 1}, 0),
    ],
)
def test_values_outside_the_formulas_range_still_give_a_threshold(text, values, wanted):
    model = epi.Model(str(text))
    assert epi.r0(model, [x for x in "EI" if x in model.states], {"S": 1}, values) == wanted


def test_a_size_that_matters_needs_a_value():
    model = epi.Model("S -> I : 2*S*I \n I -> : I")
    assert epi.r0(model, ["I"], {"S": "N"}, {"N": 10}) == 20
    with pytest.raises(epi.ModelError, match="depends on N"):
        epi.r0(model, ["I"], {"S": "N"}, {})


@pytest.mark.parametrize(
    ("values", "resting"), [(None, r"mu/\(mu \+ v\)"), ({"mu": 1, "v": 3, "b": 6, "g": 2}, "0.25")]
)
def test_a_state_that_is_not_at_rest_gets_a_warning(values, resting):
    model = epi.Model("S' = mu - b*S*I - (v + mu)*S \n I' = b*S*I - g*I")
    with pytest.warns(epi.ModelWarning, match=f"not at rest; S = {resting} is"):
        found = epi.r0(model, ["I"], {"S": 1}, values)
    assert found == (3 if values else expression("b/g", ""))


@pytest.mark.parametrize(
    "text",
    [
        "S -> I : b*S*I \n I -> R : g*I(t - tau)",
        "S -> I : b*S*I \n I -> R : b*S(t - tau)*I(t - tau)*exp(-g*tau/2) \n I -> : g*I",
    ],
)
def test_a_delayed_loss_beyond_a_stages_survivors_gets_a_warning(text):
    with pytest.warns(epi.ModelWarning, match="unstable even with R0 below 1"):
        epi.r0(epi.Model(text), ["I"], {"S": 1})


def test_a_contact_term_of_unknown_sign_is_taken_as_written_with_a_warning():
    model = epi.Model("S' = -(b - c)*S*I \n I' = (b - c)*S*I - g*I")
    with pytest.warns(epi.ModelWarning, match="taken to be a gain"):
        assert epi.r0(model, ["I"], {"S": 1}) == expression("(b - c)/g", "")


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
        ("S' = 0 \n E' = S*I - k*I - E \n I' = E - I", ["E", "I"], {"S": 1}, "-I.k .* as a flow"),
        ("T' = T*(T - 1)*(2 - T) - T*I \n I' = T*I - I", ["I"], None, "'T': '1'} or {'T': '2'"),
        ("S -> I : sin(t)*S*I", ["I"], {"S": 1}, "depends on t"),
    ],
)
def test_r0_is_never_silently_wrong(model, infected, state, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.r0(epi.Model(str(model)), infected, state)


@pytest.mark.parametrize(
    "treatment",
    [
        "I -> R : c*N",
        "I -> R : c*(S + E + I + R)",
        "I -> R : c*N \n N = S + E + I + R",
        "I -> R : N/20 \n N = S + E + I + R",
        "I -> R : T \n T = c*N \n N = S + E + I + R",
    ],
)
def test_a_capacity_for_each_head_is_a_constant_outflow(treatment):
    model = epi.Model(f"S -> E : b*S*I \n E -> I : k*E \n I -> R : g*I \n {treatment}")
    assert str(epi.r0(model, ["E", "I"], {"S": 1, "R": 0})) == "b/g"
