"""Every view of a model agrees with every other, on generated models.

VIEWS_SCALE=100 tries a hundred times as many.
"""

import os
import unicodedata

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from generated_models import specimen
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epilib as epi
from epilib._explorers import page as markup
from epilib._text.terms import Lagged, Window

pytestmark = pytest.mark.filterwarnings("error::epilib.ModelWarning")

AUTONOMOUS = {"calendar": False}
SMOOTH = {"calendar": False, "emptying": False}


def seeds(first, hard=()):
    """Give each property models of its own, and always those that are known to be hard."""
    count = 3 * int(os.environ.get("VIEWS_SCALE", "1"))
    places = sorted({*range(count), *hard})
    return pytest.mark.parametrize("seed", [100_000 * first + place for place in places])


def rates_by_sympy(model, parameters):
    """Return the equations as a function of (t, state), for a past that equals the present."""
    formulas = sympy.Tuple(*model.equations.values()).subs(
        [(sympy.Symbol(name), formula) for name, formula in model.definitions.items()]
    )
    formulas = formulas.replace(Lagged, lambda x, _: x).replace(Window, lambda x, a, b: x * (a - b))
    names = sympy.symbols(["t", *model.states, *parameters], seq=True)
    function = sympy.lambdify([name for (name,) in names], list(formulas.doit()), "math")
    return lambda t, state: np.array(function(t, *state, *parameters.values()))


def with_probes(case):
    """Add a definition that equals each rate of change, so that a run shows the rates."""
    probes = []
    for state in case.model.states:
        signed = [f"{'-' * (s == state)}({r})" for s, t, r in case.flows if state in (s, t)]
        probes.append(f"rate_{state} = {' + '.join(signed)}")
    return epi.Model("\n".join([case.text, *probes]))


def has_memory(case):
    return "(t - tau" in case.text or "integral" in case.text


@seeds(1)
def test_the_compiled_rates_are_sympys(seed):
    case = specimen(seed)
    model, times = case.model, np.linspace(*case.span, 31)
    run = epi.simulate(with_probes(case), times, case.initial, case.parameters)
    rates = rates_by_sympy(model, case.parameters)
    states = np.array([run[name] for name in model.states]).T
    compiled = np.array([run[f"rate_{name}"] for name in model.states]).T
    for place in range(1 if has_memory(case) else len(times)):
        assert_allclose(compiled[place], rates(times[place], states[place]), atol=1e-10 * case.size)
    if not has_memory(case) and not run.events:
        tight = {"rtol": 1e-10, "atol": 1e-30, "max_step": 0.1}
        peer = solve_ivp(rates, case.span, states[0], "LSODA", times, **tight)
        assert_allclose(states, peer.y.T, atol=1e-5 * case.size)


@pytest.fixture(scope="module")
def solve_in_browser(browser):
    page = browser.new_page()
    page.set_content(markup.document("Views", ""))
    script = """(html) => {
        document.body.replaceChildren(document.createRange().createContextualFragment(html));
        const {run, scene} = document.querySelector("epi-explorer").view;
        const rows = scene.variables.map(({name}, i) => [name, [...run.rows[i]]]);
        return [run.failure, [...run.t], Object.fromEntries(rows)];
    }"""
    yield lambda explorer: page.evaluate(script, markup.element(explorer._data, "", ""))
    page.close()


@seeds(2)
def test_the_browsers_rates_and_runs_are_the_compiled_ones(seed, solve_in_browser):
    case = specimen(seed)
    model = with_probes(case)
    explorer = epi.explore(model, case.span, case.initial, case.parameters, {"beta": (0, 7)})
    failure, times, rows = solve_in_browser(explorer)
    assert failure == ""
    run = epi.simulate(model, times, case.initial, case.parameters)
    for name in model.states:
        first = run[f"rate_{name}"][0]
        assert rows[f"rate_{name}"][0] == pytest.approx(first, abs=1e-10 * case.size)
        assert_allclose(rows[name], run[name], atol=1e-4 * case.size)


def equilibria_of(case):
    return epi.equilibria(case.model, case.parameters, total=total_of(case))


def share(case, rest, name):
    """A look-alike letter that has no twin in the text is known by its plain form."""
    name = case.name(name)
    return rest.state.get(name, rest.state.get(unicodedata.normalize("NFKC", name))) / case.size


def total_of(case):
    return {case.name("S"): case.size}


def r0_of(case):
    infected = [case.name(name) for name in case.infected]
    healthy = dict.fromkeys(case.initial, 0) | total_of(case)
    return epi.r0(case.model, infected, healthy, case.parameters)


@seeds(3)
def test_r0s_threshold_is_that_of_the_roots(seed):
    case = specimen(seed, **SMOOTH)
    healthy = dict.fromkeys(case.initial, 0) | total_of(case)
    number = r0_of(case)
    assert number > 0
    assert epi.equilibrium(case.model, healthy, case.parameters).stable is (number < 1)
    everyone = case.size if case.population == "sum" else "N"
    formula = epi.r0(case.model, case.infected, healthy | {"S": everyone})
    assert float(formula.subs(case.parameters)) == pytest.approx(number, rel=1e-9)


@seeds(4)
def test_a_small_disturbance_grows_as_the_rightmost_root_says(seed):
    case = specimen(seed, **SMOOTH)
    found = equilibria_of(case)
    assert found
    for rest in found:
        root = rest.roots[0]
        # Long enough for a change by a factor of e^9, and to see whole turns.
        times = np.linspace(0, 9 / abs(root.real), 4001)
        nudge = case.size * (1e-9 if root.real > 0 else 1e-6)
        resting = {name: rest.state[name] for name in case.model.states}
        nudged = resting | {"S": resting["S"] - nudge, "I": resting["I"] + nudge}
        run = epi.simulate(case.model, times, nudged, case.parameters, rtol=1e-12)
        distance = np.linalg.norm([run[name] - value for name, value in resting.items()], axis=0)
        early, late = distance[1000:2000].max(), distance[3000:].max()
        if not rest.stable:
            assert np.log(late / early) == pytest.approx(4.5, abs=1.5)
        else:
            # Equal stages give a multiple root, whose decay starts late. Rounding sets a floor.
            assert late < 0.5 * early + 1e-11 * case.size


@seeds(5)
def test_a_portraits_orbit_is_simulates(seed):
    case = specimen(seed, delays=False, planar=True, **AUTONOMOUS)
    plane, start = dict.fromkeys("SI", (0, case.size)), [case.initial[name] for name in "SI"]
    ax = epi.phase_portrait(
        case.model, plane, case.parameters, total=case.size, starts=[start], duration=8
    )
    plt.close(ax.figure)
    (orbit,) = (line.get_xydata() for line in ax.lines if line.get_gid() == "orbit")
    run = epi.simulate(case.model, np.linspace(0, 8, 20_001), case.initial, case.parameters)
    path = np.column_stack([run["S"], run["I"]])
    assert_allclose(orbit[-1], path[-1], atol=1e-6 * case.size)
    stride = np.linalg.norm(np.diff(path, axis=0), axis=1).max()
    for point in orbit[:: len(orbit) // 20 + 1]:
        assert np.linalg.norm(path - point, axis=1).min() <= stride


def branch_of(case):
    beta = case.name("beta")
    span = 6 * case.time_unit, 0.02 * case.time_unit
    values = case.parameters | {beta: span[0]}
    found = epi.equilibria(case.model, values, total=total_of(case))
    endemic = max(found, key=lambda rest: share(case, rest, "I"))
    return epi.branch(case.model, beta, span, endemic.state, values)


def distance_from_singular(case, rest, z):
    """Return the least singular value of the characteristic matrix, with totals held fixed."""
    model, tau = case.model, case.values["tau"]
    past = sympy.Dummy()
    formulas = sympy.Matrix(list(model.equations.values())).subs(model.definitions)
    formulas = formulas.replace(Lagged, lambda *_: past).replace(Window, lambda *_: past * tau)
    states = sympy.symbols(model.states)
    at = rest.parameters | rest.state | {past: rest.state["I"]}
    slopes = np.array(formulas.jacobian([*states, past]).subs(at), complex)
    mean = (1 - np.exp(-z * tau)) / (z * tau) if z else 1
    slopes[:, model.states.index("I")] += slopes[:, -1] * (
        mean if "integral" in case.text else np.exp(-z * tau)
    )
    people = np.array([name != "W" for name in model.states], float)
    matrix = np.vstack([z * np.eye(len(states)) - slopes[:, :-1], people])
    return np.linalg.svd(matrix, compute_uv=False)[-1]


@seeds(6, hard=[290])
def test_a_branch_holds_equilibria_and_true_bifurcations(seed, record_property):
    case = specimen(seed, **AUTONOMOUS)
    branch = branch_of(case)
    free = [rest for rest in branch.equilibria if "empty" not in rest.kind]
    for rest in free[:: len(free) // 3 + 1]:
        state = [rest.state[name] for name in case.model.states]
        assert_allclose(
            rates_by_sympy(case.model, rest.parameters)(0, state), 0, atol=1e-8 * case.size
        )
    for point in branch.bifurcations:
        record_property("bifurcation", point.kind)
        root = 1j * point.frequency if point.kind == "hopf" else 0
        assert distance_from_singular(case, point.equilibrium, root) < 1e-6
    changes = np.count_nonzero(np.diff([rest.stable for rest in free if rest.roots[0].real]))
    assert changes <= len(branch.bifurcations)


@seeds(7)
def test_names_order_and_units_do_not_change_a_run(seed):
    runs = []
    for case in (specimen(seed), specimen(seed).rewritten(seed)):
        times = np.linspace(*case.span, 31)
        run = epi.simulate(case.model, times, case.initial, case.parameters)
        runs.append([run[name] / case.size for name in case.initial])
    assert_allclose(*runs, atol=1e-5)


@seeds(8, hard=[82, 165, 224])
def test_names_order_and_units_do_not_change_the_analysis(seed):
    def analysis(case):
        found = sorted(equilibria_of(case), key=lambda rest: share(case, rest, "I"))
        points = branch_of(case).bifurcations
        return (
            [point.kind for point in points],
            [point.value / case.time_unit for point in points],
            [share(case, rest, name) for rest in found for name in case.fractions],
            [rest.roots[0] / case.time_unit for rest in found if rest.roots.size],
            r0_of(case),
        )

    case = specimen(seed, **AUTONOMOUS)
    (kinds, *numbers), (other_kinds, *others) = analysis(case), analysis(case.rewritten(seed))
    assert kinds == other_kinds
    for ours, theirs in zip(numbers, others, strict=True):
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)
