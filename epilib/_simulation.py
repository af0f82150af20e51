"""Simulate a model once, or over many parameter values."""

import math
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epilib import _inputs
from epilib._errors import ModelError, SolverError
from epilib._inputs import Array
from epilib._model import Model, memory_of, require_model
from epilib._runs import Event, Run, Runs
from epilib._solver.cores import usable_cores
from epilib._solver.history import History, checked_history

MAX_RUNS = 5_000_000
MAX_VALUES = 500_000_000
_LARGEST_BATCH = 512
_SECONDS_BEFORE_PROGRESS = 5.0


def simulate(
    model: Model,
    t: ArrayLike,
    initial: Mapping[str, float] | None = None,
    parameters: Mapping[str, float] | None = None,
    history: History | None = None,
    rtol: float = 1e-8,
) -> Run:
    """Solve a model: ordinary, delayed or integral.

    Parameters
    ----------
    model : Model
        The model.
    t : array_like
        The output times, from the initial time on. They do not affect the steps taken.
    initial : dict
        The value of each variable that has a flow or a prime.
    parameters : dict
        The value of each parameter.
    history : dict, optional
        For a model with delays, a variable's values before the start: a number, or a function of
        time, which may jump. The default is its initial value, or else its own formula.
    rtol : float, optional
        The error allowed in each step, relative to each variable's own size.

    Returns
    -------
    Run

    Raises
    ------
    ModelError
        If a name or number is missing or invalid.
    SolverError
        If the solution blows up or stops being defined.

    Examples
    --------
    >>> sir = epi.Model("S -> I : beta*S*I \\n I -> R : gamma*I")
    >>> run = epi.simulate(sir, [0, 100], {"S": 0.99, "I": 0.01, "R": 0}, {"beta": 2, "gamma": 1})
    >>> print(f"{run['S'][-1]:.4f}")
    0.1998
    """
    # A reader who only does algebra need not wait for LLVM to load.
    from epilib._solver.driver import RunFailedError, solver_for

    require_model(model)
    times = _inputs.output_times(t)
    values = _inputs.plain_values(parameters, model.parameters) or _inputs.parameter_values(
        model, parameters, _inputs.number
    )
    start = _inputs.plain_values(initial, model.states, least=0) or _inputs.initial_values(
        model, initial, _inputs.number
    )
    results = _new_results(model, 1, times)
    try:
        events = solver_for(model).solve(
            times,
            np.array([start], float),
            np.array([values], float),
            checked_history(model, history),
            _checked_rtol(rtol),
            results,
        )
    except RunFailedError as error:
        raise SolverError(str(error)) from None
    _check_definitions(model, times, results)
    return Run(
        model,
        times,
        dict(zip(model.parameters, values, strict=True)),
        tuple(Event(time, name) for _, time, name in events),
        results[0],
    )


def sweep(
    model: Model,
    t: ArrayLike,
    initial: Mapping[str, ArrayLike] | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    history: History | None = None,
    rtol: float = 1e-8,
    *,
    progress: bool = True,
) -> Runs:
    """Solve a model for many initial values or parameters, on all the cores that it may use.

    The arguments are those of `simulate`, but entries of `initial` and `parameters` may be arrays.
    These broadcast against each other, and the runs follow the flattened result. A sweep that
    takes more than five seconds shows a progress bar, unless `progress` is false.

    Returns
    -------
    Runs

    Examples
    --------
    >>> decay = epi.Model("x' = -k*x")
    >>> runs = epi.sweep(decay, [0, 1], {"x": 1}, {"k": [0, 1, 2]})
    >>> runs["x"][:, -1].round(4)
    array([1.    , 0.3679, 0.1353])
    """
    from tqdm import tqdm

    from epilib._solver.driver import RunFailedError, solver_for

    require_model(model)
    times = _inputs.output_times(t)
    names = (*model.parameters, *model.states)
    arrays = _inputs.parameter_values(model, parameters, _inputs.numbers)
    arrays += _inputs.initial_values(model, initial, _inputs.numbers)
    shape = _common_shape(names, arrays)
    count = math.prod(shape)
    results = _new_results(model, count, times)
    table = np.empty((count, len(names)))
    for column, array in enumerate(arrays):
        table[:, column] = np.broadcast_to(array, shape).ravel()
    solver, past, rtol = solver_for(model), checked_history(model, history), _checked_rtol(rtol)

    cores = usable_cores()
    batch = 1 if memory_of(model) else min(count // (16 * cores) + 1, _LARGEST_BATCH)
    cancelled = threading.Event()
    split = len(model.parameters)

    def solve(first: int) -> list[tuple[int, float, str]]:
        rows = slice(first, first + batch)
        start, values = table[rows, split:].copy(), table[rows, :split].copy()
        try:
            found = solver.solve(times, start, values, past, rtol, results[rows], cancelled.is_set)
        except RunFailedError as error:
            run = first + error.run
            varied = zip(names, table[run], arrays, strict=True)
            which = ", ".join(f"{name} = {value:g}" for name, value, array in varied if array.ndim)
            raise SolverError(f"run {run} ({which}): {error}") from None
        return [(first + run, time, name) for run, time, name in found]

    events: list[tuple[Event, ...]] = [()] * count
    bar = tqdm(total=count, unit="run", delay=_SECONDS_BEFORE_PROGRESS, disable=not progress)
    with bar, ThreadPoolExecutor(cores) as pool:
        try:
            # In rounds, so that a huge sweep does not queue all its batches at once.
            for base in range(0, count, 1024 * batch):
                firsts = range(base, min(base + 1024 * batch, count), batch)
                for first, task in [(first, pool.submit(solve, first)) for first in firsts]:
                    # On Windows a wait without a time limit cannot be interrupted.
                    while not wait([task], timeout=0.2).done:
                        pass
                    for run, time, name in task.result():
                        events[run] += (Event(time, name),)
                    bar.update(min(batch, count - first))
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    _check_definitions(model, times, results)
    return Runs(
        model,
        times,
        {name: table[:, column] for column, name in enumerate(model.parameters)},
        tuple(events),
        shape,
        results,
    )


def _common_shape(names: tuple[str, ...], arrays: list[Array]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*{array.shape for array in arrays})
    except ValueError:
        given = zip(names, arrays, strict=True)
        shapes = ", ".join(f"{name} has {array.shape}" for name, array in given if array.ndim)
        raise ModelError(
            f"the shapes do not broadcast: {shapes}; for every combination of two arrays, make "
            "one a column with [:, None]"
        ) from None
    for name, array in zip(names, arrays, strict=True):
        if array.size == 0:
            raise ModelError(f"the array for {name} is empty, so there is nothing to run")
    return shape or (1,)


def _new_results(model: Model, runs: int, times: Array) -> Array:
    shape = (runs, len(model.variables), len(times))
    if runs > MAX_RUNS or math.prod(shape) > MAX_VALUES:
        raise ModelError(
            f"{runs:,} runs of {shape[1]} variables at {shape[2]:,} times is too much: the limits "
            f"are {MAX_RUNS:,} runs and {MAX_VALUES:,} values; ask for fewer, or work in parts"
        )
    return np.empty(shape)


def _checked_rtol(rtol: Any) -> float:
    value = _inputs.number(rtol, "rtol")
    if not 1e-14 <= value <= 0.1:
        raise ModelError(f"rtol must lie between 1e-14 and 0.1, not {value:g}")
    return value


def _check_definitions(model: Model, times: Array, results: Array) -> None:
    """Refuse a NaN in a definition. Error control sees only those that some rate uses."""
    if model.definitions and not np.isfinite(defined := results[:, len(model.states) :]).all():
        _, row, column = np.argwhere(~np.isfinite(defined))[0]
        raise SolverError(
            f"{list(model.definitions)[row]} is not defined at t = {times[column]:.7g}; look for a "
            "division by zero, an overflow, or a root or logarithm of a negative number"
        )
