"""The net rates of a flow model, in which an empty compartment passes on only what comes in."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from epilib._model import Flow
from epilib._solver.tape import Tape


def net_rates(
    tape: Tape,
    flows: Sequence[tuple[Flow, int]],
    levels: Mapping[str, int],
    empty: Mapping[str, int],
) -> tuple[dict[str, int], list[int]]:
    """Return each compartment's rate of change, and a guard for each mode in `empty`."""
    zero = tape.number(0)
    wanted: dict[str | None, list[int]] = defaultdict(list)
    for flow, rate in flows:
        wanted[flow.source].append(rate)
    demand = {name: tape.fold("add", wanted[name]) for name in levels}
    share = _shares(tape, flows, demand, empty)

    gains: dict[str | None, list[int]] = defaultdict(list)
    for flow, rate in flows:
        gains[flow.target].append(
            tape("mul", rate, share[flow.source]) if flow.source in share else rate
        )

    rates, guards = {}, []
    for name, level in levels.items():
        supply = tape.fold("add", gains[name])
        rates[name] = tape("sub", supply, demand[name]) if wanted[name] else supply
        if name in empty:
            shortfall = tape("sub", demand[name], supply)
            guards.append(tape("select", tape("abs", level), tape("sub", zero, level), shortfall))
            rates[name] = tape("select", empty[name], zero, rates[name])
    return rates, guards


def _shares(
    tape: Tape,
    flows: Sequence[tuple[Flow, int]],
    demand: Mapping[str, int],
    empty: Mapping[str, int],
) -> dict[str, int]:
    """Return the share of its demand that each compartment meets: 1 unless it is empty.

    Empty compartments may feed each other, even in a circle, so the shares solve a linear system:
    demand·share = supply. Its matrix is an M-matrix, which needs no pivoting.
    """
    zero, one = tape.number(0), tape.number(1)
    # Row `name` reads: pivot·share[name] = row[None] + Σ row[other]·share[other].
    rows: dict[str, dict[str | None, int]] = {name: {None: zero} for name in empty}
    for flow, rate in flows:
        if flow.target in rows:
            row, feeder = rows[flow.target], flow.source if flow.source in empty else None
            row[feeder] = tape("add", row.get(feeder, zero), rate)
    pivots = {name: tape("select", mode, demand[name], one) for name, mode in empty.items()}
    for name, row in rows.items():
        for key, entry in row.items():
            row[key] = tape("select", empty[name], entry, zero if key else one)

    order = list(rows)
    for place, name in enumerate(order):
        row = rows[name]
        pivot = tape("sub", pivots[name], row.pop(name)) if name in row else pivots[name]
        for key, entry in row.items():
            row[key] = tape("select", pivot, tape("div", entry, pivot), zero)
        for later in (rows[other] for other in order[place + 1 :] if name in rows[other]):
            weight = later.pop(name)
            for key, entry in row.items():
                later[key] = tape("add", later.get(key, zero), tape("mul", weight, entry))

    shares: dict[str, int] = {}
    for name in reversed(order):
        terms = (tape("mul", w, shares[key]) if key else w for key, w in rows[name].items())
        shares[name] = tape.fold("add", terms)
    return shares
