"""How long R0 takes in large models, the first time that it is asked for."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import epilib as epi
from benchmarks.measure import duration

HEADINGS = ("R0", "Model", "Processor time", "Target")
GROUPS = 50
MALARIA = """
    Nh = Sh + Eh + Ih + Rh
    Nv = Sv + Ev + Iv
    bites = sv*sh/(sv*Nv + sh*Nh)
       -> Sh : Lh
    Sh -> Eh : bites*bhv*Iv*Sh
    Eh -> Ih : nh*Eh
    Ih -> Rh : g*Ih
    Rh -> Sh : rho*Rh
    Sh ->    : mh*Sh
    Eh ->    : mh*Eh
    Ih ->    : (mh + d)*Ih
    Rh ->    : mh*Rh
       -> Sv : Lv
    Sv -> Ev : bites*(bvh*Ih + brv*Rh)*Sv
    Ev -> Iv : nv*Ev
    Sv ->    : mv*Sv
    Ev ->    : mv*Ev
    Iv ->    : mv*Iv
"""


def rows() -> Iterator[tuple[str, ...]]:
    malaria = partial(epi.r0, epi.Model(MALARIA), ["Eh", "Ih", "Rh", "Ev", "Iv"])
    yield _timed("Formula", "Malaria, seven classes", malaria, 5)
    infected = [f"{stage}{k}" for k in range(GROUPS) for stage in "EI"]
    rates = {"beta": 0.02, "a": 0.3, "gamma": 0.2, "mu": 1e-4}
    mixing = partial(epi.r0, _contact_matrix(), infected, parameters=rates)
    yield _timed("Number", f"SEIR, {GROUPS} groups, full contact matrix", mixing, 1)


def _contact_matrix() -> epi.Model:
    lines = []
    for k, row in enumerate(np.random.default_rng(0).random((GROUPS, GROUPS))):
        force = " + ".join(f"{contacts:.4f}*I{j}" for j, contacts in enumerate(row))
        lines += [f"-> S{k} : mu", f"S{k} -> E{k} : beta*S{k}*({force})"]
        lines += [f"E{k} -> I{k} : a*E{k}", f"I{k} -> R{k} : gamma*I{k}"]
        lines += [f"{stage}{k} -> : mu*{stage}{k}" for stage in "SEIR"]
    return epi.Model("\n".join(lines))


def _timed(kind: str, model: str, call: Callable[[], object], target: float) -> tuple[str, ...]:
    started = time.process_time()
    call()
    seconds = time.process_time() - started
    verdict = f"{duration(target)}, {'met' if seconds < target else 'MISSED'}"
    return kind, model, duration(seconds), verdict
