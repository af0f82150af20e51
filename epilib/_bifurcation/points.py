"""Bifurcation points, and the curves that they trace in two parameters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epilib._bifurcation.lyapunov import eigenvector, first_lyapunov
from epilib._bifurcation.paths import Critical, checked_span
from epilib._errors import ModelError
from epilib._inputs import Array, known_name
from epilib._stability.equilibrium import (
    Equilibrium,
    describe,
    system_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation:
    """A point of a `Branch` at which roots cross the imaginary axis.

    Attributes
    ----------
    kind : str
        "fold", "hopf" or "transcritical". A pitchfork counts as transcritical.
    parameter : str
        The parameter that varies.
    equilibrium : Equilibrium
        The equilibrium there, with its roots.
    frequency : float or None
        At a Hopf point, the ω of the roots ±iω.

    Examples
    --------
    >>> model = epi.Model("x' = a*x*(1 - x(t - 1))")
    >>> (point,) = epi.branch(model, "a", (1, 2), {"x": 1}).bifurcations
    >>> point
    Hopf at a = 1.570796 (x = 1): frequency 1.5708, Lyapunov coefficient -0.21413, supercritical
    """

    __module__ = "epilib"

    kind: str
    parameter: str
    equilibrium: Equilibrium
    frequency: float | None
    _span: tuple[float, float]

    @property
    def value(self) -> float:
        """The parameter's value."""
        return self.equilibrium.parameters[self.parameter]

    @property
    def state(self) -> dict[str, float]:
        """Every variable's value."""
        return self.equilibrium.state

    @cached_property
    def lyapunov(self) -> float | None:
        """At a Hopf point, Re(c1)/ω for a unit eigenvector. Negative means supercritical."""
        return first_lyapunov(self.equilibrium, self.frequency) if self.frequency else None

    @cached_property
    def eigenvector(self) -> dict[str, complex]:
        """The critical eigenvector q. A small cycle is the state plus 2 Re(zq) as z circles."""
        rest = self.equilibrium
        vector = eigenvector(rest, 1j * (self.frequency or 0)) * ~system_of(rest).empty
        return dict(zip(system_of(rest).form.names, vector.tolist(), strict=False))

    def curve(
        self,
        parameter: str,
        span: tuple[float, float],
        within: tuple[float, float] | None = None,
    ) -> Curve:
        """Follow this point both ways as a second parameter varies too.

        Parameters
        ----------
        parameter : str
            The second parameter.
        span : (float, float)
            Its range, which must hold its present value.
        within : (float, float), optional
            The range of the first parameter. The default is the branch's.
        """
        rest = self.equilibrium
        ranges = (parameter, span), (self.parameter, self._span if within is None else within)
        spans = dict(checked_span(rest.model, *each) for each in ranges)
        if len(spans) < 2:
            raise ModelError(f"the branch already varies {self.parameter}; name another parameter")
        for name, ends in spans.items():
            if not min(ends) <= (value := rest.parameters[name]) <= max(ends):
                raise ModelError(f"the range of {name} must hold its present value, {value:g}")
        with np.errstate(all="ignore"):
            path = Critical(rest, spans, self.frequency)
            heading = np.eye(len(path.start))[path.count]
            nodes, reasons = path.both_ways(path.first_node(path.start, heading))
            points = [node.point for node in nodes]
            if len(nodes) > 1:
                points[0], points[-1] = (
                    path.between(nodes, at) for at in path.within_margins(nodes)
                )
        squares = np.array(points)[:, -1]
        return Curve(
            self.kind,
            (next(iter(spans)), self.parameter),
            tuple(Equilibrium(*path.unpacked(point)) for point in points),
            np.sqrt(squares * (squares > 1e-9 * squares.max())) if self.frequency else None,
            reasons,
        )

    def __repr__(self) -> str:
        text = f"{self.kind.capitalize()} at {self.parameter} = {self.value:.7g}"
        text += f" ({describe(self.state)})"
        if (coefficient := self.lyapunov) is None:
            return text
        sort = {-1: "supercritical", 1: "subcritical"}.get(np.sign(coefficient), "degenerate")
        text += f": frequency {self.frequency:.6g}"
        return f"{text}, Lyapunov coefficient {coefficient:.5g}, {sort}"


def column(equilibria: tuple[Equilibrium, ...], name: str) -> Array:
    """Return a variable or a parameter along a row of equilibria."""
    model = equilibria[0].model
    name = known_name(name, model.variables + model.parameters, "variable or parameter")
    return np.array([(each.state | each.parameters)[name] for each in equilibria])


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Bifurcations of one kind in two parameters. Index it by a parameter or a variable.

    Attributes
    ----------
    kind : str
    parameters : (str, str)
        The parameter given to `Bifurcation.curve`, and the branch's.
    equilibria : tuple of Equilibrium
    frequency : numpy.ndarray or None
        Along a Hopf curve, ω.
    stopped : (str, str)
        Why the curve ends, at its first point and at its last.

    Examples
    --------
    >>> model = epi.Model("x' = a*x*(1 - x(t - tau))")
    >>> (point,) = epi.branch(model, "a", (0.1, 4), {"x": 1}, {"tau": 1}).bifurcations
    >>> curve = point.curve("tau", (0.5, 2))
    >>> np.allclose(curve["a"] * curve["tau"], np.pi / 2)
    True
    """

    __module__ = "epilib"

    kind: str
    parameters: tuple[str, str]
    equilibria: tuple[Equilibrium, ...]
    frequency: Array | None
    stopped: tuple[str, str]

    def __getitem__(self, name: str) -> Array:
        return column(self.equilibria, name)

    @cached_property
    def lyapunov(self) -> Array | None:
        """Along a Hopf curve, the first Lyapunov coefficient. It is NaN where ω is zero."""
        if self.frequency is None:
            return None
        pairs = zip(self.equilibria, self.frequency, strict=True)
        return np.array([first_lyapunov(rest, each) if each else np.nan for rest, each in pairs])

    def plot(
        self, x: str | None = None, y: str | None = None, *, ax: Axes | None = None, **options: Any
    ) -> Axes:
        """Draw the curve in its two parameters, and return the axes.

        A Hopf curve is dashed where it is subcritical. Options go to matplotlib's ``plot``.
        """
        from epilib._plots.bifurcation import plot_curve

        return plot_curve(self, x, y, ax, **options)

    def __repr__(self) -> str:
        lines = [f"{self.kind.capitalize()} curve in {' and '.join(self.parameters)}"]
        for end, word, reason in zip((0, -1), ("from", "to"), self.stopped, strict=True):
            place = describe(
                {name: self.equilibria[end].parameters[name] for name in self.parameters}
            )
            lines.append(f"{word} {place}, where {reason}")
        return "\n".join(lines)
