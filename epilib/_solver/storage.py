"""Set up the stored past of a model with delays, and make room in it as a run goes on."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from epilib._errors import ModelError
from epilib._inputs import Array
from epilib._model import Model
from epilib._solver.history import history_pieces
from epilib._solver.program import Program, lower
from epilib._solver.workspace import EPSILON, Past

_MOST_DISCONTINUITIES = 2000
_ROOM = 1024


def no_past() -> Past:
    """Return the past of a model without delays."""
    none, table = np.zeros(0, np.int64), np.zeros((0, 3), np.int64)
    return Past(
        edges=np.zeros(1),
        roughness=np.zeros(1, np.int64),
        quartics=np.zeros((0, 0, 5)),
        sources=none,
        reads=table,
        lags=np.zeros(0),
        cursors=table,
        sums=np.zeros((0, 2)),
        upcoming=none,
        first_read=0,
        depth=0,
        shortest=math.inf,
        resolution=0.0,
    )


def first_past(
    model: Model, lags: Array, times: Array, known: dict[str, Any], rtol: float
) -> tuple[Past, int]:
    """Return the past at the start and its number of segments.

    `known` holds the parameters, and the history or else the initial value of each variable.
    """
    program, start = lower(model), float(times[0])
    _check_lags(program, lags)
    resolution = 64 * EPSILON * float(max(abs(start), abs(times[-1])) + lags.max())
    lags = np.where(lags > 4 * resolution, lags, 0.0)
    reaches = [0.0] * len(program.tracks)
    for read in program.reads:
        reaches[read.track] = max(reaches[read.track], float(lags[read.far]))
    edges, cubics, jumps = history_pieces(model, known, start, reaches, resolution, rtol)

    segments, positive = len(cubics), np.unique(lags[lags > 0])
    # Following every sum of many delays would take more steps than it saves.
    depth = max(
        d for d in range(1, 9) if d == 1 or math.comb(len(positive) + d, d) <= _MOST_DISCONTINUITIES
    )
    past = Past(
        edges=np.zeros(segments + _ROOM + 1),
        roughness=np.zeros(segments + _ROOM + 1, np.int64),
        quartics=np.zeros((segments + _ROOM, len(reaches), 5)),
        sources=np.array([track.source for track in program.tracks], np.int64),
        reads=np.array([(read.track, read.far, read.near) for read in program.reads], np.int64),
        lags=lags,
        cursors=np.zeros((len(program.reads), 3), np.int64),
        sums=np.zeros((len(program.reads), 2)),
        upcoming=np.zeros(len(lags), np.int64),
        first_read=len(model.parameters) + len(lags),
        depth=depth,
        shortest=float(positive.min(initial=math.inf)),
        resolution=resolution,
    )
    past.edges[: segments + 1] = edges
    past.roughness[[*jumps, segments]] = depth
    for index, track in enumerate(program.tracks):
        if track.integrated:
            widths = (edges[1:] - edges[:-1])[:, None]
            past.quartics[:segments, index, 1:] = cubics[:, index] * widths / (1, 2, 3, 4)
        else:
            past.quartics[:segments, index, :4] = cubics[:, index]
    return past, segments


def with_room(past: Past, segments: int) -> tuple[Past, int]:
    """Return the past without what no delay can reach any more, and with room to go on."""
    horizon = past.edges[segments] - past.lags.max() - 2 * past.resolution
    first = min(max(int(np.searchsorted(past.edges[:segments], horizon)) - 1, 0), segments - 1)
    kept = segments - first

    def moved(array: Any, extra: int) -> Any:
        larger = np.zeros((max(2 * kept, _ROOM) + extra, *array.shape[1:]), array.dtype)
        larger[: kept + extra] = array[first : segments + extra]
        return larger

    past.cursors[:] = past.sums[:] = 0
    past.upcoming[:] = np.maximum(past.upcoming - first, 0)
    return replace(
        past,
        edges=moved(past.edges, 1),
        roughness=moved(past.roughness, 1),
        quartics=moved(past.quartics, 0),
    ), kept


def _check_lags(program: Program, lags: Array) -> None:
    for name, lag in zip(program.lag_names, lags, strict=True):
        if not 0 <= lag < math.inf:
            raise ModelError(f"the delay {name} is {lag:g}, but cannot be negative or undefined")
    for read in program.reads:
        if read.near >= 0 and lags[read.far] < lags[read.near]:
            far, near = program.lag_names[read.far], program.lag_names[read.near]
            raise ModelError(
                f"an integral's limits are out of order: its lower limit lies {far} = "
                f"{lags[read.far]:g} back, and its upper limit {near} = {lags[read.near]:g} back"
            )
