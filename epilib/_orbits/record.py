"""The end of a run: when it last came by, and its last turn as a guess at an orbit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epilib._errors import SolverError
from epilib._inputs import Array
from epilib._model import Model
from epilib._orbits.collocation import Frame
from epilib._orbits.equations import Equations, equations_of
from epilib._orbits.limit_cycle import LimitCycle, limit_cycle
from epilib._orbits.mesh import Mesh
from epilib._orbits.periods import MOST_TURNS, with_least_period
from epilib._orbits.profile import Profile
from epilib._orbits.refinement import SwitchError, refuse_jumps, shortfall, solved
from epilib._orbits.totals import with_totals
from epilib._runs import Event, Run
from epilib._simulation import simulate
from epilib._stability.spectrum import Mask

_LEAST_SAMPLES = 8
_DENSE = 20_001


class NoCycleError(SolverError):
    """A run is not near a cycle."""

    at_rest = False


@dataclass(frozen=True)
class Record:
    """The last stretch of a run, in the variables of its equations, with their largest sizes."""

    equations: Equations
    parameters: Array
    t: Array
    values: Array
    peaks: Array
    events: tuple[Event, ...] = ()

    @classmethod
    def of_path(
        cls, model: Model, parameters: Mapping[str, float], path: Mapping[str, Array]
    ) -> Record:
        """Return the record of a path, which has its times under "t"."""
        equations, distinct = equations_of(model), np.append(np.diff(path["t"]) > 0, True)
        values = np.column_stack([path[name][distinct] for name in equations.names])
        rates = np.array([parameters[name] for name in model.parameters], float)
        return cls(equations, rates, path["t"][distinct], values, abs(values).max(axis=0))

    @classmethod
    def of(cls, run: Run) -> Record:
        """Return the record of a run."""
        record = cls.of_path(run.model, run.parameters, {"t": run.t, **run})
        return replace(record, events=run.events)

    def _sample_by(self, time: float) -> int:
        return max(0, int(np.searchsorted(self.t, time, "right")) - 1)

    def _simulated(self, start: float, shares: Array, end: float) -> Record:
        model, first = self.equations.model, self._sample_by(start)
        state = dict(zip(model.states, self.values[first].tolist(), strict=True))
        rates = dict(zip(model.parameters, self.parameters.tolist(), strict=True))
        times = np.interp(shares, [0, 1], [self.t[first], end])
        record = Record.of(simulate(model, times, state, rates))
        return replace(record, peaks=np.maximum(record.peaks, self.peaks))

    def again(self, start: float, end: float) -> Record:
        """Run an ordinary model again with close output times, from the last sample by `start`."""
        return self._simulated(start, np.linspace(0, 1, _DENSE), end)

    def closely(self, start: float, end: float) -> Record:
        """Run it again as `again` does, with the times closer still wherever it leaps."""
        record = self.again(start, end)
        for _ in range(6):
            ranges = np.ptp(record.values, axis=0) + 1e-4 * record.peaks + 1e-300
            leaps = abs(np.diff(record.values, axis=0) / ranges).max(axis=1)
            if leaps.max() < 0.002:
                break
            progress = np.append(0, np.cumsum(np.ceil(2000 * leaps.clip(min=1e-9))))
            shares = (record.t - record.t[0]) / (end - record.t[0])
            record = self._simulated(
                start, np.interp(np.arange(progress[-1] + 1), progress, shares), end
            )
        return record

    @cached_property
    def late(self) -> Array:
        """The values in the second half."""
        return np.asarray(self.values[self.t >= (self.t[0] + self.t[-1]) / 2])

    @cached_property
    def moving(self) -> Mask:
        """The variables that have neither come to rest nor died away."""
        noise = np.maximum(1e-6 * abs(self.late).max(axis=0), 1e-8 * self.peaks)
        return np.asarray(np.ptp(self.late, axis=0) > noise)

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
        return float(np.linalg.norm(now - then) / max(reach, 0.1))

    def curve(self, values: Array, since: float) -> Any:
        """Return a spline through some values of the record, from a time on."""
        from scipy.interpolate import make_interp_spline

        first = self._sample_by(since)
        degree = min(5 if self.equations.windows else 1, len(self.t) - first - 1)
        return make_interp_spline(self.t[first:], values[first:], degree)

    def guesses(self, period: float) -> Iterator[Profile]:
        """Yield the last turn as a profile: on a coarse mesh, and then on a fine one."""
        start = self.t[-1] - period
        turn = self.values[self._sample_by(start) :]
        if len(turn) < _LEAST_SAMPLES:
            raise SolverError(
                f"the run has only {len(turn)} output times in its last turn; ask for more"
            )
        for time, name in self.events:
            if time > start:
                raise SwitchError(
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
        logs = values[self._sample_by(since) :].min(axis=0) > 0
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
            # The output times are closest where the run is sharpest.
            shares = np.sort((self.t[self.t > start] / period - start / period + phase) % 1)
            edges = np.quantile(shares, np.linspace(0, 1, most // 3 + 1)[1:-1])
            guess = sampled(Mesh(np.unique([0, *edges, 1])))
            for _ in range(5):
                parts = shortfall(guess, tolerance)
                guess = sampled(guess.mesh.redrawn(parts * min(1, most / parts.sum()), np.zeros(0)))
            yield with_totals(guess.on(guess.mesh, guess.positive()), past)

    @np.errstate(all="ignore")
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
        moving = self.moving
        steady = moving & ((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0))
        if len(self.late) < _LEAST_SAMPLES:
            reason = "it has too few output times to show one; ask for more"
        elif not moving.any():
            reason = "it has come to rest"
        elif steady.any() and (
            period or (np.diff(changes > 0, axis=0).sum(axis=0) > 1)[moving].any()
        ):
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
        error = NoCycleError(f"the run is not near a cycle: {reason}")
        error.at_rest = not moving.any()
        return error
