"""Turn a matplotlib panel into a picture on which a marker can follow the sliders."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from epilib._bifurcation.branch import Branch
from epilib._errors import ModelError
from epilib._orbits.family import CycleBranch
from epilib._plots.canvas import compact_png
from epilib._plots.description import describe_panel

# In inches: small enough that the lettering stays legible in half a page's width.
_PLOT_SIZE = (3.1, 2.15)
_PIXELS_PER_INCH = 200


@dataclass(frozen=True)
class Scale:
    """Two values on an axis, and their places as fractions of the picture from its top left."""

    limits: tuple[float, float]
    places: tuple[float, float]
    log: bool


@dataclass(frozen=True)
class Chart:
    """A picture, with the marker's coordinates: one for a vertical line, and two for a dot."""

    png: bytes
    scales: tuple[Scale, Scale]
    marker: tuple[Any, ...]
    description: str


def read_charts(given: Any) -> list[Chart]:
    """Return the charts from (axes, x), (axes, x, y), a branch, or a list of those."""
    several = isinstance(given, list | tuple) and not any(isinstance(g, Axes) for g in given)
    return [_chart(each) for each in (given if several else [given])]


def _chart(given: Any) -> Chart:
    if isinstance(given, Chart):
        return given
    if isinstance(given, Branch | CycleBranch):
        given = (given.plot(), given.parameter)
    if not (isinstance(given, tuple | list) and len(given) in (2, 3)) or not isinstance(
        given[0], Axes
    ):
        raise ModelError(
            'a chart is a branch, or axes with what they show, as in (ax, "r") or (ax, "tau", "r")'
        )
    axes: Any = given[0]
    if {axes.get_xscale(), axes.get_yscale()} - {"linear", "log"} or axes.name != "rectilinear":
        raise ModelError("a chart needs two axes that are each linear or logarithmic")
    figure, picture = axes.get_figure(root=True), io.BytesIO()
    with _alone(axes):
        inches = figure.dpi_scale_trans.inverted()
        whole = axes.get_tightbbox().transformed(inches).padded(0.04)
        plot = axes.get_window_extent().transformed(inches)
        figure.savefig(picture, dpi=_PIXELS_PER_INCH, bbox_inches=whole, facecolor="white")
    # The explorer shows it, so the cell that drew it need not.
    plt.close(figure)
    left, right = ((x - whole.x0) / whole.width for x in plot.intervalx)
    bottom, top = ((whole.y1 - y) / whole.height for y in plot.intervaly)
    return Chart(
        compact_png(picture),
        (
            Scale(axes.get_xlim(), (left, right), axes.get_xscale() == "log"),
            Scale(axes.get_ylim(), (bottom, top), axes.get_yscale() == "log"),
        ),
        tuple(given[1:]),
        "\n".join(describe_panel(axes)),
    )


@contextmanager
def _alone(axes: Any) -> Iterator[None]:
    """Show only these axes, at the size of an explorer's panel, and then put everything back."""
    figure, legend = axes.get_figure(root=True), axes.get_legend()
    engine, position = figure.get_layout_engine(), axes.get_position(original=True)
    others = [a for a in (*figure.axes, *figure.texts) if a is not axes and a.get_visible()]
    in_layout = axes.get_in_layout()
    figure.set_layout_engine("none")
    plt.setp(others, visible=False)
    axes.set_position((0.2, 0.2, *(_PLOT_SIZE / figure.get_size_inches())))
    if legend and legend.get_window_extent().width > 1.15 * axes.get_window_extent().width:
        axes.legend(handles=legend.legend_handles, labels=[t.get_text() for t in legend.texts])
    try:
        yield
    finally:
        axes.legend_ = legend
        axes.set_position(position)
        axes.set_in_layout(in_layout)
        plt.setp(others, visible=True)
        figure.set_layout_engine(engine)
