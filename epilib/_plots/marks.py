"""What all bifurcation diagrams share: their markers, legend entries and vertical axis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from epilib._inputs import known_name
from epilib._model import Model
from epilib._plots.style import INK
from epilib._stability.spectrum import Mask

_MARKERS = {"fold": "s", "hopf": "D", "transcritical": "^"}
_MARKERS |= {"period doubling": "v", "torus": "P", "homoclinic": "o"}


def vertical_variable(model: Model, variable: str | None) -> str:
    """Return the variable asked for, or else I, or else the first."""
    default = "I" if "I" in model.variables else (model.states or model.variables)[0]
    return known_name(variable or default, model.variables, "variable")


def kind_in_words(kind: str) -> str:
    """Return a bifurcation's name as it is written within a sentence."""
    return kind.replace("hopf", "Hopf")


def mark(axes: Axes, kind: str, x: ArrayLike, y: ArrayLike, of_cycles: bool = False) -> None:
    """Mark a bifurcation. Those of cycles are hollow."""
    word = kind_in_words(kind)
    look = {"marker": _MARKERS[kind], "color": INK, "linestyle": "none", "zorder": 5}
    if of_cycles and kind != "hopf":
        word += " of cycles" * (kind in ("fold", "transcritical"))
        look["markerfacecolor"] = "white"
    draw(axes, x, y, word, look)


def stretches(segments: Mask) -> Iterator[slice]:
    """Yield the points of each unbroken run of chosen segments."""
    edges = np.flatnonzero(np.diff(segments, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        yield slice(start, end + 1)


def draw(axes: Axes, x: ArrayLike, y: ArrayLike, word: str, look: dict[str, Any]) -> None:
    """Draw a line, and give each word one entry in the legend."""
    known = word in axes.get_legend_handles_labels()[1]
    axes.plot(x, y, gid=word, label=None if known else word, **look)
