"""Equilibria as numbers, with their stability."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import sympy

from epilib._errors import ModelError, SolverError
from epilib._inputs import Array, formula, number
from epilib._model import Model, memory_of, require_model
from epilib._stability.calculus import derivatives
from epilib._stability.search import Search, nearest, non_negative
from epilib._stability.spectrum import Complex, Linearisation
from epilib._stability.symbolic import (
    ASSUMED_TOTAL,
    SymbolicEquilibrium,
    determinant,
    several_totals,
    symbolic_equilibria,
)
from epilib._stability.system import SteadySystem
from epilib._text.typeset import latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state at which a model rests. `equilibrium` and `equilibria` return these.

    Attributes
    ----------
    state : dict
        Every variable's value.

    Examples
    --------
    >>> rest = epi.equilibrium(epi.Model("x' = x*(1 - x(t - 1))"), {"x": 0.8}, {})
    >>> rest.state, rest.stable, rest.kind
    ({'x': 1.0}, True, 'stable focus')
    >>> print(f"{rest.roots[0]:.6f}")
    -0.318132+1.337236j
    """

    __module__ = "epilib"

    state: dict[str, float] = field(init=False)
    _system: SteadySystem
    _point: Array
    _total_is_assumed: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "state", self._system.state(self._point))

    @property
    def model(self) -> Model:
        """The model."""
        return self._system.form.model

    @property
    def parameters(self) -> dict[str, float]:
        """The parameter values."""
        return dict(zip(self.model.parameters, self._system.parameters.tolist(), strict=True))

    @cached_property
    def _if_smooth(self) -> Linearisation | None:
        return self._system.linearised(self._point)

    @property
    def _linear(self) -> Linearisation:
        if self._if_smooth is None:
            raise SolverError(
                f"the model is not differentiable at {describe(self.state)}, so it has no "
                "characteristic roots there; judge stability by simulating from nearby"
            )
        return self._if_smooth

    @cached_property
    def roots(self) -> Complex:
        """The characteristic roots, rightmost first, without zeros that reflect a total.

        With delays there are infinitely many: these are the first ten or so, and include all
        that are not stable. No root lies to the right of the last but those listed.
        """
        roots = self._linear.roots()
        roots.flags.writeable = False
        return roots

    def rightmost(self, count: int) -> Complex:
        """Return the first `count` roots, or as many as the model has within reach."""
        if not isinstance(count, int | np.integer) or count < 1:
            raise ModelError(f"count must be a whole number from 1 up, not {count!r:.60}")
        return self._linear.roots(int(count))[:count]

    @property
    def stable(self) -> bool | None:
        """Whether every root has a negative real part. None if there is no linearisation."""
        return None if self._if_smooth is None else bool((self.roots.real < 0).all())

    @property
    def kind(self) -> str:
        """The type in words, such as "stable focus", "saddle" or "non-hyperbolic".

        A focus has a complex pair of roots. With delays, that pair must be the rightmost.
        """
        if self._if_smooth is None:
            return "not differentiable"
        stability, growth = "stable" if self.stable else "unstable", self.roots.real
        if growth.max(initial=-1) == 0:
            return "non-hyperbolic"
        if empty := self._system.form.empty:
            return f"{stability}, with {' and '.join(empty)} held empty"
        if not growth.size or (growth == 0).any():
            return stability
        # A delay always brings complex roots, so there only the rightmost tells.
        delayed = bool(memory_of(self.model))
        turning = self.roots[: 1 if delayed else None].imag.any()
        if growth[0] > 0 > growth[-1] and not (turning and delayed):
            return "saddle-focus" if turning else "saddle"
        return f"{stability} {'focus' if turning else 'node'}"

    @cached_property
    def characteristic(self) -> Characteristic:
        """The characteristic function, to call with λ or to display as a formula."""
        return Characteristic(self)

    def plot(self, count: int | None = None, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the roots in the complex plane, or the first `count`, and return the axes.

        Stable roots are filled. ``title`` heads the panel, and other options, such as ``label`` or
        ``color``, go to matplotlib's ``plot``.
        """
        from epilib._plots.roots import plot_roots

        return plot_roots(self.roots if count is None else self.rightmost(count), ax, **options)

    def __repr__(self) -> str:
        note = ASSUMED_TOTAL if self._total_is_assumed else ""
        text = f"Equilibrium at {describe(self.state)}{note}: {self.kind}"
        if self._if_smooth is None or not self.roots.size:
            return text
        upper = self.roots[self.roots.imag >= 0]
        shown = [
            f"{z.real:.6g}" + (f" ± {z.imag:.6g}i" if z.imag else "")
            for z in upper[: 3 if memory_of(self.model) else 8]
        ]
        return f"{text}; roots {', '.join(shown)}{', ...' * (len(shown) < len(upper))}"


# The rest of epilib reaches an equilibrium's insides by these, which keeps them out of its API.
def system_of(rest: Equilibrium) -> SteadySystem:
    """Return the equations, at their parameter values, that an equilibrium solves."""
    return rest._system


def point_of(rest: Equilibrium) -> Array:
    """Return an equilibrium's unknowns, in the order of ``system_of(rest).form.unknowns``."""
    return rest._point


def linearisation_of(rest: Equilibrium) -> Linearisation:
    """Return the linearisation, or raise a `SolverError` if the model is not smooth there."""
    return rest._linear


class Characteristic:
    """The characteristic function at an equilibrium. Its `expression` is the formula."""

    def __init__(self, rest: Equilibrium) -> None:
        self._rest, self._linear = rest, linearisation_of(rest)

    def __call__(self, z: Any) -> Any:
        """Return the value at a number or at each of an array. Real numbers give real values."""
        value = self._linear.determinant(z)
        return value if np.iscomplexobj(z) else value.real

    @cached_property
    def expression(self) -> sympy.Expr:
        """The formula, in which each variable stands for its equilibrium value."""
        system = system_of(self._rest)
        if system.form.empty:
            raise SolverError("there is no formula while a compartment is held empty")
        form, (kept, basis) = system.form, system.reduction
        slopes = derivatives(form.formulas, form.unknowns).xreplace(form.at_rest)
        reduced = slopes[kept.tolist(), :] * sympy.Matrix(basis).applyfunc(sympy.nsimplify)
        return determinant(form, [form.unknowns[row] for row in kept], reduced)

    def __repr__(self) -> str:
        return str(self.expression)

    def _repr_latex_(self) -> str:
        return f"$${latex(self.expression, self._rest.model.variables)}$$"


def describe(values: Mapping[str, float]) -> str:
    """Return named values to six digits."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def equilibrium(
    model: Model, near: Mapping[str, float], parameters: Mapping[str, float] | None = None
) -> Equilibrium:
    """Return the equilibrium nearest to a guess.

    Parameters
    ----------
    model : Model
        An ordinary, delayed or integral model that does not depend on ``t``.
    near : dict
        A rough value for each variable. Any total that the model conserves keeps the value that
        it has here. Unless a value here is negative, non-negative equilibria are preferred.
    parameters : dict
        A value for each parameter.

    Returns
    -------
    Equilibrium

    Examples
    --------
    >>> sis = epi.Model("S -> I : beta*S*I \\n I -> S : gamma*I")
    >>> epi.equilibrium(sis, {"S": 0.5, "I": 0.5}, {"beta": 0.5, "gamma": 0.2})
    Equilibrium at S = 0.4, I = 0.6: stable node; roots -0.3
    """
    system = SteadySystem.of(model, parameters)
    guess = system.guess(getattr(near, "state", near))
    if (found := nearest(system, guess)) is None:
        raise SolverError(
            f"no equilibrium was found near {describe(system.state(guess))}; the model may have "
            "none at these parameter values, so try simulate to see where it goes"
        )
    return Equilibrium(*found)


@overload
def equilibria(
    model: Model, parameters: None = None, *, total: Any = None
) -> list[SymbolicEquilibrium]: ...
@overload
def equilibria(
    model: Model, parameters: Mapping[str, float], *, total: Any = None
) -> list[Equilibrium]: ...
def equilibria(
    model: Model, parameters: Mapping[str, float] | None = None, *, total: Any = None
) -> list[Equilibrium] | list[SymbolicEquilibrium]:
    """Return the non-negative equilibria or, without parameter values, formulas for all of them.

    Numbers come from a seeded search on every set of variables that can be zero, over many orders
    of magnitude. It is thorough, but it is not a proof that there are no others.

    Parameters
    ----------
    model : Model
    parameters : dict, optional
        A value for each parameter: ``{}`` if the model has none. Leave it out for formulas.
    total : number, str or dict, optional
        The size of the population, if the model conserves it. The default is N, if that is a
        parameter or a constant of the text. Otherwise it is 1, and the results say so when they
        are shown. For several totals, give a state that has them.

    Returns
    -------
    list of Equilibrium or of SymbolicEquilibrium
        Those with most zeros first, so that the disease-free state leads.

    Examples
    --------
    >>> sis = epi.Model("S -> I : beta*S*I/N \\n I -> S : gamma*I")
    >>> for each in epi.equilibria(sis, {"beta": 0.5, "gamma": 0.2, "N": 1000}):
    ...     print(each)
    Equilibrium at S = 1000, I = 0: unstable node; roots 0.3
    Equilibrium at S = 400, I = 600: stable node; roots -0.3
    >>> epi.equilibria(sis)[1]
    SymbolicEquilibrium(S = N*gamma/beta, I = N*(beta - gamma)/beta)
    """
    require_model(model)
    if parameters is None:
        return symbolic_equilibria(model, total)
    system = SteadySystem.of(model, parameters)
    found, assumed = [], False
    if total is None:
        named = "N" in model.parameters or sympy.Symbol("N") in model._constants
        total, assumed = "N" if named else 1.0, not named and len(system.totals) > 0
    for search, point in non_negative(Search(system, _amounts(system, total))):
        found.append(rest := Equilibrium(search.system, point, assumed))
        if not search.is_isolated(point):
            raise ModelError(
                f"the equilibria form a continuous family, through {describe(rest.state)}; pick "
                "one with equilibrium(model, near, parameters), or leave out the parameter "
                "values to get the family's formula"
            )
    return sorted(found, key=_place)


def _place(rest: Equilibrium) -> tuple[int, list[float]]:
    values = [float(f"{rest.state[name]:.9g}") for name in system_of(rest).form.names]
    return -values.count(0), values[1:] + values[:1]


def _amounts(system: SteadySystem, total: Any) -> Array:
    """Return the amount of each conserved total, from the caller's `total`."""
    model = system.form.model
    if isinstance(total, Mapping):
        state = {name: _size(system, value) for name, value in total.items()}
        return system.totals @ system.guess(dict.fromkeys(model.states, 0.0) | state)
    if len(system.totals) > 1:
        names = np.array(model.states)
        raise several_totals([", ".join(names[row[: len(names)] != 0]) for row in system.totals])
    return np.full(len(system.totals), _size(system, total))


def _size(system: SteadySystem, total: Any) -> float:
    """Return a total that is a number, or a formula in the parameters and the text's constants."""
    model = system.form.model
    if isinstance(total, str | sympy.Expr):
        values = zip(map(sympy.Symbol, model.parameters), system.parameters.tolist(), strict=True)
        total = sympy.sympify(formula(total, "total", model).xreplace(dict(values)))
    return number(total, "total")
