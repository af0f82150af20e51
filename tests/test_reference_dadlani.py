"""The first chapter's models against values computed independently of epilib."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import epilib as epi

SIR = "S -> I : beta*S*I \n I -> R : gamma*I"
SIS = "S -> I : beta*S*I \n I -> S : gamma*I"
SIRS = f"{SIR} \n R -> S : nu*R"
SEI = "S -> E : beta*S*I \n E -> I : epsilon*E"
SEIS = f"{SEI} \n I -> S : gamma*I"


def model(text, rates):
    """Add births and deaths if there is a rate for them."""
    closed = epi.Model(text)
    if "mu" not in rates:
        return closed
    deaths = "\n".join(f"{name} -> : mu*{name}" for name in closed.compartments)
    return epi.Model(f"{text} \n -> S : mu \n {deaths}")


def simulate(text, start, t, **rates):
    built = model(text, rates)
    return epi.simulate(built, t, dict(zip(built.states, start, strict=True)), rates)


@pytest.mark.parametrize(
    ("text", "start", "rates", "name", "value"),
    [
        (SIR, (0.5, 0.4, 0.1), dict(beta=0.8, gamma=0.2, mu=0.3), "I", 0.226946),
        (SIS, (0.9, 0.1), dict(beta=0.9, gamma=0.3, mu=0.2), "I", 0.418070),
        (SEI, (0.9, 0, 0.1), dict(beta=0.2, epsilon=0.5), "E", 0.0665868),
        (SEI, (0.85, 0.1, 0.05), dict(beta=0.8, epsilon=0), "S", 0.569772),
        (SEIS, (0.8, 0.18, 0.02), dict(beta=0.6, epsilon=0.12, gamma=0.4), "I", 0.0516374),
    ],
    ids=["5b", "12b", "21b", "21f", "25b"],
)
def test_value_at_time_ten(text, start, rates, name, value):
    assert simulate(text, start, [0, 10], **rates)[name][-1] == pytest.approx(value, abs=6e-7)


@pytest.mark.parametrize(
    ("text", "start", "rates", "time", "height"),
    [
        (SIR, (0.99, 0.01, 0), dict(beta=2, gamma=1), 4.378769, 0.158452),
        (SEI, (0.6, 0.3, 0.1), dict(beta=0.25, epsilon=0.4, mu=0.2), 2.819717, 0.193433),
    ],
    ids=["3", "23a"],
)
def test_peak(text, start, rates, time, height):
    run = simulate(text, start, np.linspace(0, 6, 60_001), **rates)
    assert run["I"].max() == pytest.approx(height, abs=6e-7)
    assert run.t[run["I"].argmax()] == pytest.approx(time, abs=1e-4)


def test_final_size():
    run = simulate(SIR, (0.99, 0.01, 0), [0, 200], beta=2, gamma=1)
    assert run["S"][-1] == pytest.approx(0.199796, abs=6e-7)


@pytest.mark.parametrize(
    ("text", "rates", "state", "roots"),
    [
        (SIR, dict(beta=0.8, gamma=0.2, mu=0.3), (0.625, 0.225, 0.15), [-0.24 + 0.18j]),
        (
            SIRS,
            dict(beta=0.6, gamma=0.2, nu=0.85),
            (0.333333, 0.539683, 0.126984),
            [-0.520143, -0.653667],
        ),
        (
            SIRS,
            dict(beta=0.7, gamma=0.35, nu=0.25),
            (0.5, 0.208333, 0.291667),
            [-0.197917 + 0.219839j],
        ),
        (
            SEIS,
            dict(beta=0.6, epsilon=0.12, gamma=0.4),
            (0.666667, 0.256410, 0.0769231),
            [-0.0461538],
        ),
    ],
    ids=["5b", "15b", "16c", "25b"],
)
def test_endemic_state_and_its_eigenvalues(text, rates, state, roots):
    built = model(text, rates)
    found = epi.equilibrium(built, dict.fromkeys(built.states, 1 / 3), rates)
    assert list(found.state.values()) == pytest.approx(state, abs=6e-7)
    for root in roots:
        assert np.abs(found.roots - root).min() < 1e-6


def test_the_saddle_outside_the_population():
    rates = dict(beta=0.04, gamma=0.1, nu=0.01, mu=0.043)
    found = epi.equilibrium(model(SIRS, rates), dict(S=3, I=-1, R=-1), rates)
    assert (found.state["S"], found.state["I"]) == pytest.approx((3.575, -0.891993), abs=6e-7)
    assert found.kind == "saddle"


SEASONAL = "S' = 0.02 - b*S*I - 0.02*S \n I' = b*S*I - 26.02*I \n b = 440*(1 + a*cos(2*pi*t))"


def seasonal_run(a, start):
    initial = dict(zip("SI", start, strict=True))
    return epi.simulate(epi.Model(SEASONAL), np.linspace(0, 200, 20_001), initial, {"a": a})


def shoot(state, a, years):
    """Return the later state (S, ln I) and its derivative, by scipy alone."""

    def rates(t, z):
        s, i, b = z[0], np.exp(z[1]), 440 * (1 + a * np.cos(2 * np.pi * t))
        change = np.array([[-b * i - 0.02, -b * s * i], [b, 0]]) @ z[2:].reshape(2, 2)
        return [0.02 - b * s * i - 0.02 * s, b * s - 26.02, *change.ravel()]

    end = solve_ivp(rates, (0, years), [*state, 1, 0, 0, 1], "DOP853", rtol=1e-10, atol=1e-12).y
    return end[:2, -1], end[2:, -1].reshape(2, 2)


def where_a_multiplier_is(multiplier, years, guess):
    def misses(unknowns):
        *state, a = unknowns
        later, matrix = shoot(state, a, years)
        return [*(later - state), np.linalg.det(matrix - multiplier * np.eye(2))]

    return fsolve(misses, guess, xtol=1e-9)[-1]


@pytest.mark.parametrize(
    ("start", "period", "greatest", "multipliers"),
    [
        ((0.06, 1e-3), 2, 0.00263234, [0.324250 - 0.632420j, 0.324250 + 0.632420j]),
        ((0.05, 1e-5), 3, 0.00746076, [-0.879592, -0.386069]),
    ],
)
def test_two_stable_cycles_coexist(start, period, greatest, multipliers):
    cycle = epi.orbit(seasonal_run(0.15, start), period=period)
    assert cycle.stable
    assert cycle.maximum["I"] == pytest.approx(greatest, abs=1e-8)
    assert np.sort_complex(cycle.multipliers) == pytest.approx(multipliers, abs=1e-5)


def test_the_annual_cycle_doubles():
    annual = epi.orbit(seasonal_run(0.02, (0.06, 1e-3)), period=1)
    (point,) = epi.cycle_branch(annual, "a", (0.01, 0.18)).bifurcations
    assert point.kind == "period doubling"
    assert point.value == pytest.approx(where_a_multiplier_is(-1, 1, (0.06, -7.3, 0.1)), abs=1e-6)


def test_the_three_year_cycle_is_stable_from_a_fold_to_a_doubling():
    cycle = epi.orbit(seasonal_run(0.15, (0.05, 1e-5)), period=3)
    points = epi.cycle_branch(cycle, "a", (0.01, 0.18)).bifurcations
    assert {point.kind: point.value for point in points} == pytest.approx(
        {
            "fold": where_a_multiplier_is(1, 3, (0.05, -11.72, 0.102)),
            "period doubling": where_a_multiplier_is(-1, 3, (0.0478, -11.7, 0.15)),
        },
        abs=1e-6,
    )


def test_the_fates_of_the_chapters_starts_agree_with_scipy():
    s, i = np.meshgrid(np.linspace(0.04, 0.08, 33), np.geomspace(1e-6, 1e-2, 21))

    def rates(t, z):
        (s, y), b = z.reshape(2, -1), 440 * (1 + 0.15 * np.cos(2 * np.pi * t))
        return np.concatenate([0.02 - b * s * np.exp(y) - 0.02 * s, b * s - 26.02])

    start = np.concatenate([s.ravel(), np.log(i.ravel())])
    ends = solve_ivp(rates, (0, 300), start, "DOP853", [300], rtol=1e-10, atol=1e-12).y[:, 0]
    runs = epi.sweep(epi.Model(SEASONAL), [0, 300], {"S": s, "I": i}, {"a": 0.15}, progress=False)
    assert np.log(runs["I"][:, -1]) == pytest.approx(ends[s.size :], abs=1e-3)
