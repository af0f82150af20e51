"""The public plotting functions. They load matplotlib only when called."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epilib._inputs import known_name
from epilib._model import Model, require_model
from epilib._plots.style import colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def figure(rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any) -> Any:
    """Start a figure in the house style, and return its panel or a flat array of its panels.

    Panels are ordinary matplotlib axes. In a notebook the figure's output also describes in text
    what was drawn, so that nbval can check it and a screen reader can read it.

    Parameters
    ----------
    rows, columns : int
        The grid of panels. More than two columns are hard to read on a phone.
    height : float, optional
        In inches. Every figure is 6.4 wide.
    options
        Passed to matplotlib's ``Figure.subplots``, such as ``sharey=True``.

    Examples
    --------
    >>> left, right = epi.figure(1, 2)
    >>> _ = left.plot([0, 1, 2], [0, 1, 4], label="squares")
    >>> print(repr(left.figure).splitlines()[1].strip())
    squares: 0 to 4 over 0 to 2, mean 1.667, ending at (2, 4).
    """
    from epilib._plots.canvas import new_figure

    return new_figure(rows, columns, height, **options)


def colour(variable: str, model: Model | None = None) -> str:
    """Return the colour that a variable has in a model's figures.

    S, E, I and R have theirs in every model. For any other variable give the model, because it
    gets a shade or a colour that the model's other variables leave free.

    Examples
    --------
    >>> epi.colour("I")
    '#D55E00'
    >>> epi.colour("I2", epi.Model("I -> I2 : I")) == epi.colour("I")
    False
    """
    if model is None:
        return colours([variable])[variable]
    require_model(model)
    return colours(model.variables)[known_name(variable, model.variables, "variable")]


def phase_portrait(
    model: Model,
    plane: Mapping[str, Sequence[float]],
    parameters: Mapping[str, float] | None = None,
    *,
    starts: Iterable[Sequence[float]] = (),
    duration: float = 100.0,
    total: float | str | None = None,
    nullclines: bool = False,
    manifolds: bool = False,
    arrows: bool = True,
    log: bool = False,
    ax: Axes | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the direction of the flow, some orbits and the equilibria in a plane.

    A stable equilibrium is filled and an unstable one is hollow. An orbit is the one that
    `simulate` gives. The window may include negative values: from a start at which a compartment
    is negative, the equations are followed although they have no meaning for a population.

    Parameters
    ----------
    model : Model
        An ordinary model in which the two variables' rates depend on those two alone.
    plane : dict
        The horizontal and then the vertical variable, each with its range.
    parameters : dict
    starts : sequence of pairs, optional
        Points from which to draw orbits, each for the time `duration`.
    total : float or str, optional
        The constant sum of the compartments, by which a third one is eliminated. The default is
        N, if that is a parameter or a constant of the text.
    nullclines : bool, optional
        Whether to draw the curves on which each rate is zero.
    manifolds : bool, optional
        Whether to draw each saddle's stable and unstable manifolds, for the time `duration`.
    arrows : bool, optional
        Whether to draw the direction of the flow.
    log : bool, optional
        Whether both axes are logarithmic.
    ax, title : optional
        The axes to draw in, and a heading in plain text.

    Examples
    --------
    >>> sirs = epi.Model("S -> I : 2*S*I \\n I -> R : I \\n R -> S : R")
    >>> ax = epi.phase_portrait(sirs, {"S": (0, 1), "I": (0, 1)}, total=1, starts=[(0.9, 0.1)])
    >>> print(*repr(ax.figure).splitlines()[2:4], sep="\\n")
      stable focus: at (0.5, 0.25).
      saddle: at (1, 0).
    """
    from epilib._plots.portrait import draw_portrait

    return draw_portrait(
        model,
        plane,
        parameters,
        starts=starts,
        duration=duration,
        total=total,
        nullclines=nullclines,
        manifolds=manifolds,
        arrows=arrows,
        log=log,
        ax=ax,
        title=title,
    )
