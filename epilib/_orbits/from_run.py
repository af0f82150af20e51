"""Refine the end of a run to the periodic orbit beside it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epilib._errors import ModelError, SolverError
from epilib._inputs import Array, number
from epilib._orbits.collocation import Frame
from epilib._orbits.cycle import LimitCycle, limit_cycle
from epilib._orbits.equations import Equations, equations_of
from epilib._orbits.mesh import Mesh
from epilib._orbits.periods import MOST_TURNS, forcing_repeats, with_least_period
from epilib._orbits.profile import Profile
from epilib._orbits.refinement import refuse_jumps, shortfall, solved
from epilib._orbits.totals import with_totals
from epilib._runs import Run
from epilib._simulation import simulate

_LEAST_SAMPLES = 8
_DENSE = 20_001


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


@dataclass(frozen=True)
class Record:
    """The last stretch of a run, in the variables of its equations, with their largest sizes."""

    run: Run
    equations: Equations
    t: Array
    values: Array
    peaks: Array

    @classmethod
    def of(cls, run: Run, peaks: Array | None = None) -> Record:
        """Return the record of a whole run."""
        equations, distinct = equations_of(run.model), np.append(np.diff(run.t) > 0, True)
        values = np.column_stack([run[name][distinct] for name in equations.names])
        peaks = abs(values).max(axis=0) if peaks is None else peaks
        return cls(run, equations, run.t[distinct], values, peaks)

    def again(self, start: float, end: float) -> Record:
        """Run an ordinary model again with close output times, from the last sample by `start`."""
        first = max(0, int(np.searchsorted(self.t, start, "right")) - 1)
        state = dict(zip(self.equations.names, self.values[first].tolist(), strict=True))
        times = np.linspace(self.t[first], end, _DENSE)
        return Record.of(simulate(self.run.model, times, state, self.run.parameters), self.peaks)

    @cached_property
    def parameters(self) -> Array:
        """The parameter values, in the model's order."""
        return np.array([self.run.parameters[name] for name in self.run.model.parameters], float)

    @cached_property
    def late(self) -> Array:
        """The values in the second half."""
        return np.asarray(self.values[self.t >= (self.t[0] + self.t[-1]) / 2])

    @cached_property
    def states(self) -> Array:
        """Points, in units of their ranges, that are close only if the futures are close too."""
        scaled = self.values / (np.maximum(np.ptp(self.late, axis=0), 1e-4 * self.peaks) + 1e-300)
        longest = self.equations.lags(self.parameters).max(initial=0)
        lags = longest * np.array([0, 0.13, 0.38, 1]) if longest else [0]
        return np.column_stack(
            [np.interp(self.t - lag, self.t, x) for lag in lags for x in scaled.T]
        )

    def returns(self) -> list[tuple[float, float]]:
        """Return how long ago the run passed its end, and by what share of a turn it missed it."""
        offsets, t = self.states[::-1] - self.states[-1], self.t[::-1]
        moves = np.diff(offsets, axis=0)
        shares = np.nan_to_num(-(offsets[:-1] * moves).sum(axis=1) / (moves**2).sum(axis=1)).clip(
            0, 1
        )
        gaps = np.linalg.norm(offsets[:-1] + shares[:, None] * moves, axis=1)
        misses = np.nan_to_num(gaps / np.maximum.accumulate(np.linalg.norm(offsets[1:], axis=1)))
        edges = np.flatnonzero(np.diff(misses < 0.4, prepend=False, append=False)).reshape(-1, 2)
        best = [start + misses[start:end].argmin() for start, end in edges[1 : MOST_TURNS + 1]]
        return [(t[0] - t[k] - shares[k] * (t[k + 1] - t[k]), misses[k]) for k in best]

    def miss(self, duration: float, ago: float = 0) -> float:
        """Return how far the run is from repeating after a duration, as a share of its turn."""
        end = self.t[-1] - ago
        now, then = np.array([np.interp([end, end - duration], self.t, x) for x in self.states.T]).T
        reach = np.linalg.norm(self.states[self.t >= end - duration] - now, axis=1).max()
        return float(np.linalg.norm(now - then) / max(reach, 0.01))

    def curve(self, values: Array, since: float) -> Any:
        """Return a spline through some values of the record, from a time on."""
        from scipy.interpolate import make_interp_spline

        first = max(0, int(np.searchsorted(self.t, since, "right")) - 1)
        degree = min(5 if self.equations.windows else 1, len(self.t) - first - 1)
        return make_interp_spline(self.t[first:], values[first:], degree)

    def guesses(self, period: float) -> Iterator[Profile]:
        """Yield the last turn as a profile: on a coarse mesh, and then on a fine one."""
        start = self.t[-1] - period
        turn = self.values[max(0, int(np.searchsorted(self.t, start, "right")) - 1) :]
        if len(turn) < _LEAST_SAMPLES:
            raise SolverError(
                f"the run has only {len(turn)} output times in its last turn; ask for more"
            )
        for time, name in self.run.events:
            if time > start:
                raise SolverError(
                    f"{name} runs empty during the cycle, which is a switch at which its outflows "
                    "jump; let them fall smoothly to zero as it empties"
                )
        yield from self._sampled(self.values, start, period)
        dying = (abs(turn[-1]) < abs(turn[0])) & (abs(turn).max(axis=0) < 0.01 * self.peaks)
        if dying.any() and not dying.all():
            yield from self._sampled(self.values * ~dying, start, period)

    def _sampled(self, values: Array, start: float, period: float) -> Iterator[Profile]:
        equations, longest = self.equations, self.equations.lags(self.parameters).max(initial=0)
        since = min(start, self.t[-1] - longest)
        logs = (values[max(0, int(np.searchsorted(self.t, since, "right")) - 1) :] > 0).all(axis=0)
        curve = self.curve(np.log(values, out=values.copy(), where=logs), since)
        drift = curve(start + period) - curve(start)
        # A forced orbit keeps the model's own clock.
        phase = start / period if equations.forced else 0

        def sampled(mesh: Mesh) -> Profile:
            shares = (mesh.nodes - phase) % 1
            closed = curve(start + period * shares) + np.outer(1 - shares, drift)
            none = np.zeros((0, equations.size))
            return Profile(equations, self.parameters, period, mesh, closed, logs, none, none[:, 0])

        def past(ago: Array) -> Array:
            found = curve(np.maximum(start + period - ago, self.t[0]))
            return np.asarray(np.exp(found, out=found, where=logs))

        for tolerance, most in ((1e-4, 60), (1e-6, 120 if equations.windows else 500)):
            guess = sampled(Mesh.uniform(most // 3))
            for _ in range(5):
                parts = shortfall(guess, tolerance)
                guess = sampled(guess.mesh.redrawn(parts * min(1, most / parts.sum()), np.zeros(0)))
            yield with_totals(guess.on(guess.mesh, guess.positive()), past)

    def cycle(self, period: float) -> LimitCycle | None:
        """Return the orbit beside the last turn, if there is one."""
        for guess in self.guesses(period):
            frame = Frame(guess.sizes)
            if found := solved(guess, frame, patience=12):
                swings = guess.coordinates - guess.mesh.weights @ guess.coordinates
                reach = frame.length(guess, np.append(swings / frame.sizes, [0, 0]))
                distance = frame.length(guess, frame.change(guess, found))
                if distance < 0.7 * reach + 0.05 * self.equations.forced:
                    return limit_cycle(with_least_period(found))
        refuse_jumps(guess)
        return None

    def failure(self, period: float | None) -> SolverError:
        """Return an error that says what the run does in place of a cycle."""
        changes, span = np.diff(self.late, axis=0), self.t[-1] - self.t[0]
        moving = np.ptp(self.late, axis=0) > 1e-6 * self.peaks
        steady = moving & ((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0))
        if len(self.late) < _LEAST_SAMPLES:
            reason = "it has too few output times to show one; ask for more"
        elif not moving.any():
            reason = "it has come to rest"
        elif steady.any() and (period or (moving & ~steady).any()):
            reason = (
                f"{self.equations.names[steady.argmax()]} moves only one way; run for longer or, "
                "if it is a running total, leave it out of the model"
            )
        elif period is None:
            reason = "it does not come back to where it ends; run for longer"
        elif self.miss(period) < 1e-4:
            reason = (
                "it repeats, but no isolated cycle was found there; if the model conserves "
                "something other than a sum, its cycles form a continuous family"
            )
        else:
            ago = (self.t[-1] - self.t) // period
            turns = range(int(np.clip(span // period, 1, 6)))[::-1]
            swings = [np.ptp(self.states[ago == k], axis=0).sum() for k in turns if k in ago]
            trends = {(-1.0,): "still shrinking", (1.0,): "still growing", (): "not yet settled"}
            trend = trends.get(tuple(np.unique(np.sign(np.diff(swings)))), "irregular")
            reason = f"its swings are {trend}; run for longer, to see whether they settle"
        return SolverError(f"the run is not near a cycle: {reason}")


def _autonomous(whole: Record) -> LimitCycle:
    record, (start, end) = whole, whole.t[[0, -1]]
    if not whole.equations.windows and end > start:
        record = whole.again((start + end) / 2, end)
        if len(record.returns()) < 2:
            record = whole.again(start, end)
        # Close in on the last turns, until each has output times enough.
        while (found := record.returns()) and 4 * found[-1][0] < end - record.t[0]:
            record = record.again(end - 3 * found[-1][0], end)
    if not (np.ptp(record.late, axis=0) > 1e-6 * abs(record.late).max(axis=0)).any():
        raise record.failure(None)
    candidates: list[tuple[float, float]] = []
    for period, miss in record.returns():
        if not candidates or 2 * max(miss, 5e-4) < candidates[0][1]:
            candidates.insert(0, (period, miss))
    for period, _ in candidates:
        near = record
        if not record.equations.windows:
            near = record.again(end - period, end)
        if (cycle := near.cycle(period)) and (cycle.stable or _lingers(record, period)):
            if not (abs(cycle.multipliers - 1) < 1e-7).any():
                return cycle
    raise record.failure(candidates[-1][0] if candidates else None)


def _lingers(record: Record, period: float) -> bool:
    """Say whether a run stays beside an orbit, as a chaotic one that passes by does not."""
    turns = int(np.clip((record.t[-1] - record.t[0]) // period, 1, 3))
    return all(record.miss(period, turn * period) < 0.1 for turn in range(turns))


def _forced(whole: Record, period: float | None) -> LimitCycle:
    if period is None:
        raise ModelError(
            "this model depends on t, so give the cycle's period, as in orbit(run, period=1)"
        )
    record, longer, end = whole, whole, whole.t[-1]
    if not whole.equations.windows:
        record, longer = (whole.again(end, end + k * period) for k in (1, MOST_TURNS))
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
