"""The SIRS model: one run, and a sweep of 10,000."""

import warnings
from collections.abc import Iterator
from typing import Any

import diffrax
import jax
import numpy as np
import pygom
import roadrunner
from scipy.integrate import odeint, solve_ivp

import epilib as epi
from benchmarks.measure import ATOL, RTOL, Array, Peer, race

SIRS = epi.Model("S -> I : beta*S*I \n I -> R : gamma*I \n R -> S : nu*R")
TIMES = np.linspace(0, 200, 201)
START = {"S": 0.99, "I": 0.01, "R": 0.0}
BETA, GAMMA, NU = 0.5, 0.1, 0.02
BETAS = np.linspace(0.15, 1.0, 10_000)
_FLOWS = [("S", "I", "b*S*I"), ("I", "R", "g*I"), ("R", "S", "v*R")]


def rows() -> Iterator[tuple[str, ...]]:
    jax.config.update("jax_enable_x64", True)
    reference = _tight(BETA)

    def error(infective: Array) -> float:
        return float(np.abs(infective - reference).max())

    def ours(rtol: float) -> Array:
        rates = {"beta": BETA, "gamma": GAMMA, "nu": NU}
        return epi.simulate(SIRS, TIMES, START, rates, rtol=rtol)["I"]

    for peer in (_odeint(), _solve_ivp(), _epipack(), _pygom(), _roadrunner(), _diffrax()):
        yield race("One SIRS run", ours, peer, error, rounds=9)

    sample = slice(None, None, 101)
    references = np.array([_tight(beta) for beta in BETAS[sample]])

    def our_sweep(rtol: float) -> Array:
        rates: dict[str, Any] = {"beta": BETAS, "gamma": GAMMA, "nu": NU}
        return epi.sweep(SIRS, TIMES, START, rates, rtol=rtol)["I"]

    def worst_error(infective: Array) -> float:
        return float(np.abs(infective[sample] - references).max())

    yield race("10,000 runs", our_sweep, Peer("Stacked DOP853", _stacked, 2.5), worst_error, 15)
    mapped = jax.jit(jax.vmap(_diffrax_run))
    peer = Peer("diffrax, `vmap`", lambda: np.asarray(mapped(BETAS)))
    yield race("10,000 runs", our_sweep, peer, worst_error, rounds=3)


def _rates(t: float, state: Any, beta: Any = BETA) -> tuple[Any, Any, Any]:
    s, i, r = state
    infection, recovery, waning = beta * s * i, GAMMA * i, NU * r
    return waning - infection, infection - recovery, recovery - waning


def _integrate(rates: Any, start: Any, **options: Any) -> Array:
    return np.asarray(solve_ivp(rates, TIMES[[0, -1]], start, t_eval=TIMES, **options).y)


def _tight(beta: float) -> Array:
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-16, "max_step": 1, "args": (beta,)}
    return np.asarray(_integrate(_rates, list(START.values()), **options)[1])


def _odeint() -> Peer:
    start = list(START.values())
    options = {"rtol": RTOL, "atol": ATOL, "tfirst": True}
    return Peer("`odeint`", lambda: odeint(_rates, start, TIMES, **options)[:, 1], 10)


def _solve_ivp() -> Peer:
    start = list(START.values())
    return Peer("`solve_ivp`", lambda: _integrate(_rates, start, rtol=RTOL, atol=ATOL)[1])


def _epipack() -> Peer:
    with warnings.catch_warnings(action="ignore"):  # It misses a package for network models.
        import epipack

    model = epipack.EpiModel(list(START))
    model.set_processes([("S", "I", BETA, "I", "I"), ("I", GAMMA, "R"), ("R", NU, "S")])
    model.set_initial_conditions(START)
    return Peer("epipack", lambda: model.integrate(TIMES)["I"])


def _pygom() -> Peer:
    transitions = [
        pygom.Transition(origin=source, destination=target, equation=rate, transition_type="T")
        for source, target, rate in _FLOWS
    ]
    model = pygom.SimulateOde(list(START), ["b", "g", "v"], transition=transitions)
    model.parameters = {"b": BETA, "g": GAMMA, "v": NU}
    model.initial_values = (list(START.values()), TIMES[0])
    return Peer("PyGOM", lambda: model.integrate(TIMES[1:])[:, 1])


def _roadrunner() -> Peer:
    runner = roadrunner.RoadRunner()
    runner.addCompartment("town", 1.0, False)
    for name, value in START.items():
        runner.addSpeciesConcentration(name, "town", value, False, False, "", False)
    for name, value in {"b": BETA, "g": GAMMA, "v": NU}.items():
        runner.addParameter(name, value, False)
    for source, target, rate in _FLOWS:
        runner.addReaction(f"{source}_to_{target}", [source], [target], rate, False)
    runner.regenerateModel()
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, ATOL
    runner.timeCourseSelections = ["[I]"]

    def solve() -> Array:
        runner.reset()
        return np.asarray(runner.simulate(TIMES[0], TIMES[-1], len(TIMES)))[:, 0]

    return Peer("libroadrunner", solve)


def _diffrax() -> Peer:
    compiled = jax.jit(_diffrax_run)
    return Peer("diffrax", lambda: np.asarray(compiled(BETA)))


def _diffrax_run(beta: Any) -> Any:
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, state, beta: jax.numpy.stack(_rates(t, state, beta))),
        diffrax.Tsit5(),
        t0=TIMES[0],
        t1=TIMES[-1],
        dt0=None,
        y0=jax.numpy.array(list(START.values())),
        args=beta,
        saveat=diffrax.SaveAt(ts=TIMES),
        stepsize_controller=diffrax.PIDController(rtol=RTOL, atol=ATOL),
    )
    return solution.ys[:, 1]


def _stacked() -> Array:
    def rates(t: float, state: Array) -> Array:
        return np.concatenate(_rates(t, state.reshape(3, -1), BETAS))

    start = np.repeat(list(START.values()), len(BETAS))
    solution = _integrate(rates, start, method="DOP853", rtol=RTOL, atol=ATOL)
    return np.asarray(solution.reshape(3, len(BETAS), -1)[1])
