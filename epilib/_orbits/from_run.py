"""Refine the end of a run to the periodic orbit beside it."""

import numpy as np

from epilib._errors import ModelError, SolverError
from epilib._inputs import number
from epilib._orbits.equations import equations_of
from epilib._orbits.limit_cycle import LimitCycle
from epilib._orbits.periods import MOST_TURNS, forcing_repeats
from epilib._orbits.record import Record
from epilib._runs import Run


def orbit(run: Run, period: float | None = None) -> LimitCycle:
    """Return the periodic orbit beside the end of a run, with its Floquet multipliers.

    The run need only come near the orbit, which may be unstable. Conserved totals keep the values
    that they have in the run.

    Parameters
    ----------
    run : Run
        It must cover a turn or more. With delays, it needs some dozens of output times to a turn.
    period : float, optional
        Needed if the model depends on ``t``: a whole number of the forcing's periods. The result
        has the least period, which may be a part of this one.

    Returns
    -------
    LimitCycle

    Raises
    ------
    ModelError
        If `period` is missing or wrong.
    SolverError
        If the run is not near a cycle, or the cycle crosses a switch at which a rate jumps.

    Examples
    --------
    >>> model = epi.Model("x' = y \\n y' = (1 - x**2)*y - x")
    >>> cycle = epi.orbit(epi.simulate(model, [0, 30], {"x": 1, "y": 0}))
    >>> print(f"{cycle.period:.6f} {cycle.multipliers[0].real:.6f} {cycle.stable}")
    6.663287 0.000860 True
    """
    if not isinstance(run, Run):
        raise ModelError(f"expected one run, from simulate, not {type(run).__name__}")
    if period is not None and (period := number(period, "period")) <= 0:
        raise ModelError(f"period must be positive, not {period:g}")
    equations = equations_of(run.model)
    if not equations.size:
        raise ModelError("this model has only formulas, and no equation whose orbit could be found")
    with np.errstate(all="ignore"):
        if equations.forced:
            return _forced(Record.of(run), period)
        cycle = _autonomous(Record.of(run))
    if period and abs((turns := period / cycle.period) - max(1, round(turns))) > 0.02:
        raise ModelError(
            f"the cycle has period {cycle.period:.6g}, not {period:g}; leave out period, which is "
            "for a model that depends on t"
        )
    return cycle


def _autonomous(whole: Record) -> LimitCycle:
    record, (start, end) = whole, whole.t[[0, -1]]
    if not whole.equations.windows and end > start:
        record = whole.again((start + end) / 2, end)
        if len(record.returns()) < 2:
            record = whole.again(start, end)
        # Close in on the last turns, until each has output times enough.
        while (found := record.returns()) and 4 * found[-1][0] < end - record.t[0]:
            record = record.again(end - 3 * found[-1][0], end)
    if not record.moving.any():
        raise record.failure(None)
    candidates: list[tuple[float, float]] = []
    for period, miss in record.returns():
        if not candidates or 2 * max(miss, 5e-4) < candidates[0][1]:
            candidates.insert(0, (period, miss))
    for period, _ in candidates:
        near = record if record.equations.windows else record.closely(end - period, end)
        cycle = near.cycle(period)
        isolated = cycle and not (abs(cycle.multipliers - 1) < 1e-7).any()
        if cycle and isolated and (cycle.stable or _lingers(record, period)):
            return cycle
    raise record.failure(candidates[-1][0] if candidates else None)


def _lingers(record: Record, period: float) -> bool:
    """Say whether a run stays beside an orbit, as a chaotic one that passes by does not."""
    turns = int(np.clip((record.t[-1] - record.t[0]) // (2 * period), 1, 8))
    return all(record.miss(period, turn * period) < 0.05 for turn in range(turns))


def _forced(whole: Record, period: float | None) -> LimitCycle:
    if period is None:
        raise ModelError(
            "this model depends on t, so give the cycle's period, as in orbit(run, period=1)"
        )
    record, longer, end = whole, whole, whole.t[-1]
    if not whole.equations.windows:
        record, longer = (
            whole.closely(end, end + period),
            whole.again(end, end + MOST_TURNS * period),
        )
    elif end - whole.t[0] < period * (1 - 1e-9):
        raise SolverError(f"the run is shorter than the period, {period:g}; run for longer")
    guess = next(record.guesses(period))
    if not forcing_repeats(guess, period, guess.parameters, since=end):
        raise ModelError(
            f"the model's dependence on t does not repeat after {period:g}; period must be a whole "
            "number of the forcing's periods"
        )
    if (miss := record.miss(period)) > 0.01:
        # The run may repeat after a number of forcing periods that does not divide this one.
        parts = range(MOST_TURNS, 0, -1)
        base = next(
            period / k for k in parts if forcing_repeats(guess, period / k, guess.parameters)
        )
        for other in base * np.arange(1, MOST_TURNS + 1):
            if other < longer.t[-1] - longer.t[0] and longer.miss(other) < 0.01 * miss:
                if forcing_repeats(guess, base * 0.382, guess.parameters):
                    break
                raise ModelError(
                    f"the run repeats after {other:g}, not {period:g}; give that period"
                )
    if (cycle := record.cycle(period)) and (cycle.stable or miss < 0.1):
        return cycle
    raise longer.failure(period)
