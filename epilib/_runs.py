"""What `simulate` and `sweep` return."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from epilib._errors import ModelError
from epilib._inputs import Array, known_name
from epilib._model import Model
from epilib._orbits.settling import Cycle, settled_cycle

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Event(NamedTuple):
    """The time at which a compartment ran empty."""

    time: float
    compartment: str


Event.__module__ = "epilib"


class _UnknownVariableError(ModelError, KeyError):
    """Also a KeyError, which is what code that indexes by name expects."""

    __str__ = ModelError.__str__


def _span(t: Array) -> str:
    return f"from t = {t[0]:.6g} to {t[-1]:.6g}, at {len(t)} times"


def _pandas() -> Any:
    try:
        import pandas
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "to_pandas needs pandas, which epilib does not install; run: pip install pandas",
            name="pandas",
        ) from error
    return pandas


def _row(model: Model, name: object) -> int:
    rows = (*model.states, *model.definitions)
    try:
        return rows.index(known_name(name, rows, "variable"))
    except ModelError as error:
        raise _UnknownVariableError(str(error)) from None


@dataclass(frozen=True, eq=False, repr=False)
class Run(Mapping[str, Array]):
    """One solution. ``run["I"]`` is a variable's value at each output time.

    Attributes
    ----------
    model : Model
    t : ndarray
        The output times.
    parameters : dict
    events : tuple of Event
        Each time that a compartment ran empty, in order.
    """

    __module__ = "epilib"

    model: Model
    t: Array
    parameters: Mapping[str, float]
    events: tuple[Event, ...]
    _values: Array = field(repr=False)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Array:
        values: Array = self._values[_row(self.model, name)]
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self.model.variables)

    def __len__(self) -> int:
        return len(self.model.variables)

    @property
    def final(self) -> dict[str, float]:
        """Each variable's value at the last output time."""
        return {name: float(values[-1]) for name, values in self.items()}

    def to_pandas(self) -> DataFrame:
        """Return a copy as a pandas table: a column for each variable, and time as the index.

        pandas must be installed. ``run.to_pandas().to_csv("run.csv")`` saves a run.
        """
        pandas = _pandas()
        return pandas.DataFrame(dict(self), pandas.Index(self.t, name="t", copy=True), copy=True)

    def cycle(self, variable: str | None = None, tolerance: float = 1e-3) -> Cycle:
        """Return the period and range of the cycle that the run has settled on.

        Parameters
        ----------
        variable : str, optional
            The variable whose repeats are timed. The default is the first that oscillates.
        tolerance : float, optional
            How far, as a fraction of its range, the cycle may still be from its limit.

        Raises
        ------
        SolverError
            If the run has not settled on a cycle. The message says what it does instead.

        Examples
        --------
        >>> spring = epi.Model("x' = v \\n v' = -4*x")
        >>> cycle = epi.simulate(spring, np.linspace(0, 30, 601), {"x": 1, "v": 0}).cycle()
        >>> print(f"{cycle.period:.4f} {cycle.maximum['v']:.4f}")
        3.1416 2.0000
        """
        return settled_cycle(self.t, self, variable, tolerance)

    def plot(self, *variables: str, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw variables against time, all of them by default, and return the axes.

        ``log=True`` makes the vertical scale logarithmic. ``title`` heads the panel, and other
        options, such as ``label`` or ``linestyle``, go to matplotlib's ``plot``.
        """
        from epilib._plots.series import plot_run

        return plot_run(self, variables, ax, **options)

    def __repr__(self) -> str:
        width = max(map(len, self))
        lines = [
            f"Run {_span(self.t)}",
            f"{'':{width}}" + "".join(f"{head:>12}" for head in ("start", "end", "min", "max")),
        ]
        for name, values in self.items():
            row = (values[0], values[-1], values.min(), values.max())
            lines.append(f"{name:{width}}" + "".join(f"{value + 0.0:12.5g}" for value in row))
        lines += [f"{name} ran empty at t = {time:.6g}" for time, name in self.events]
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """Many solutions. ``runs["I"]`` has a row for each run, and ``runs[3]`` is one `Run`.

    Attributes
    ----------
    model : Model
    t : ndarray
        The output times.
    parameters : dict
        Each parameter's value in each run.
    events : tuple
        Each run's events.
    shape : tuple of int
        The shape to which the inputs broadcast: ``runs["I"][:, -1].reshape(runs.shape)``.
    """

    __module__ = "epilib"

    model: Model
    t: Array
    parameters: Mapping[str, Array]
    events: Sequence[tuple[Event, ...]]
    shape: tuple[int, ...]
    _values: Array = field(repr=False)

    @overload
    def __getitem__(self, key: str) -> Array: ...
    @overload
    def __getitem__(self, key: int) -> Run: ...
    def __getitem__(self, key: str | int) -> Array | Run:
        if not hasattr(key, "__index__"):
            return self._values[:, _row(self.model, key)]
        run = int(key)
        parameters = {name: float(values[run]) for name, values in self.parameters.items()}
        return Run(self.model, self.t, parameters, self.events[run], self._values[run])

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Run]:
        return (self[run] for run in range(len(self)))

    def to_pandas(self) -> DataFrame:
        """Return a copy as a pandas table, indexed by the run's number and the time.

        There is a column for each variable, and then for each parameter. pandas must be installed.
        """
        pandas = _pandas()
        index = pandas.MultiIndex.from_product([range(len(self)), self.t], names=["run", "t"])
        columns = {name: self[name].ravel() for name in self.model.variables}
        columns |= {name: values.repeat(len(self.t)) for name, values in self.parameters.items()}
        return pandas.DataFrame(columns, index, copy=True)

    def plot(self, *variables: str, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw variables against time for every run, shaded from first to last. See `Run.plot`."""
        from epilib._plots.series import plot_runs

        return plot_runs(self, variables, ax, **options)

    def __repr__(self) -> str:
        lines = [f"{len(self):,} runs {_span(self.t)}"]
        for name in self.model.variables:
            ends = self[name][:, -1]
            lines.append(f"{name} ends between {ends.min():.5g} and {ends.max():.5g}")
        return "\n".join(lines)
