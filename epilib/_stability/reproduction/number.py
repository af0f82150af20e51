"""The basic reproduction number, by the next-generation matrix."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, overload

import numpy as np
import sympy

from epilib._errors import ModelError, warn
from epilib._inputs import Array, by_name, known_name, number, parameter_values
from epilib._model import Model, memory_of
from epilib._stability.calculus import Substitution, without_zero_powers
from epilib._stability.form import require_autonomous, require_past
from epilib._stability.reproduction.disease_free import DiseaseFree
from epilib._stability.reproduction.radius import (
    infinite,
    radius_as_formula,
    radius_as_number,
    tidy,
)
from epilib._stability.reproduction.split import Split, no_derivative
from epilib._stability.reproduction.tangent import Numbers
from epilib._stability.reproduction.terms import Classes
from epilib._stability.symbolic import formulas_by_name
from epilib._text.arithmetic import substitute


@overload
def r0(
    model: Model, infected: Sequence[str], disease_free: Any = None, parameters: None = None
) -> sympy.Expr: ...
@overload
def r0(
    model: Model, infected: Sequence[str], disease_free: Any, parameters: Mapping[str, float]
) -> float: ...
@overload
def r0(model: Model, infected: Sequence[str], *, parameters: Mapping[str, float]) -> float: ...
def r0(
    model: Model,
    infected: Sequence[str],
    disease_free: Any = None,
    parameters: Mapping[str, float] | None = None,
) -> sympy.Expr | float:
    """Return the basic reproduction number: the spectral radius of F V⁻¹.

    Parameters
    ----------
    model : Model
    infected : list of str
        The variables that hold infected people, vectors or pathogens, infectious or not.
    disease_free : dict, optional
        The disease-free state, as numbers or formulas. Variables left out are 0. It may be
        omitted if the model has just one in which there are hosts.
    parameters : dict, optional
        A value for each parameter, and for any other name in `disease_free`: ``{}`` if there is
        none. Leave it out for a formula.

    Returns
    -------
    sympy.Expr or float
        A formula in plain symbols or, with `parameters`, a number for a model of any size.
        `next_generation` gives F and V themselves.

    Examples
    --------
    >>> seir = epi.Model('''
    ...       -> S : mu*N
    ...     S -> E : beta*S*I/N
    ...     E -> I : a*E
    ...     S ->   : mu*S
    ...     E ->   : mu*E
    ...     I ->   : (gamma + mu)*I
    ... ''')
    >>> epi.r0(seir, infected=["E", "I"])
    a*beta/((a + mu)*(gamma + mu))
    >>> rates = {"beta": 0.6, "a": 0.2, "gamma": 0.2, "mu": 0.05, "N": 1000}
    >>> round(epi.r0(seir, ["E", "I"], parameters=rates), 6)
    1.92
    """
    if parameters is not None:
        return _as_number(*_arguments(model, infected, disease_free), parameters)
    radius = radius_as_formula(*next_generation(model, infected, disease_free))
    if radius == 0:
        raise _no_infections()
    return radius


def next_generation(
    model: Model, infected: Sequence[str], disease_free: Any = None
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """Return the matrices F, of new infections, and V, of all other changes to the infected.

    A flow into an infected class from outside the infected classes is a new infection. In an
    equation, so is a positive term, unless it is a transfer from another infected class. A term
    changes sides where that is needed to keep F non-negative and V an M-matrix.

    Parameters
    ----------
    model, infected, disease_free
        As for `r0`.

    Returns
    -------
    F, V : sympy.Matrix
        In the order of `infected`. Near the disease-free state, x' = (F - V) x.

    Examples
    --------
    >>> sir = epi.Model("S -> I : beta*S*I \\n I -> R : gamma*I")
    >>> epi.next_generation(sir, ["I"], {"S": 1})
    (Matrix([[beta]]), Matrix([[gamma]]))
    """
    classes, given = _arguments(model, infected, disease_free)
    split, free = _prepared(classes)
    point = free.state(given)

    def at_rest(formula: sympy.Expr) -> sympy.Expr:
        value = substitute(formula, point)
        if value.has(sympy.nan, sympy.zoo) or value != without_zero_powers(value):
            raise no_derivative()
        return tidy(value)

    new, moves = (each.applyfunc(at_rest) for each in _formulas(split))
    transfers = sympy.diag(*moves.diagonal()) - moves
    if any(split.signs.of(each) == -1 for each in (*new, *transfers, *moves.diagonal())):
        # A bracket that was taken to be positive is negative at this state.
        settled = {x: value for x, value in point.items() if not value.has(*point)}
        new, moves = (each.applyfunc(at_rest) for each in _formulas(Split(classes, settled)))
    _refuse_sources([name for (_, name), value in split.sources.items() if at_rest(value) != 0])
    if given is not None:
        free.warn_unless_at_rest(point)
    for each in split.assumed:
        if split.signs.of(substitute(each.slope, point)) is None:
            warn(
                f"the term {each.term.formula} in the equation of {each.row} is taken to be a "
                f"{'gain' if each.sign == 1 else 'loss'}, and R0 holds only where it is one; write "
                "it as a flow to say that it always is, or give parameters"
            )
            break
    names = {*classes.variables, *map(sympy.Symbol, model.parameters)}
    _warn_of_delayed_losses(split, (Numbers.at_random(names, seed) for seed in range(8)))
    return new, moves


def _arguments(
    model: Model, infected: Any, disease_free: Any
) -> tuple[Classes, Substitution | None]:
    require_autonomous(model)
    if isinstance(infected, str | sympy.Symbol):
        infected = [infected]
    if not isinstance(infected, list | tuple | set) or not infected:
        raise ModelError('infected must list the infected variables, such as ["E", "I"]')
    names = dict.fromkeys(known_name(name, model.variables, "variable") for name in infected)
    classes = _classes(model, tuple(names))
    if disease_free is None:
        return classes, None
    given = formulas_by_name(model, getattr(disease_free, "state", disease_free), "disease_free")
    if present := [each for each in classes.sick if given.get(each, 0) != 0]:
        raise ModelError(f"{present[0]} is infected, so it must be 0 in disease_free")
    if negative := [x for x in given if given[x].is_negative and x.name in model.compartments]:
        raise ModelError(f"the compartment {negative[0]} cannot be negative in disease_free")
    return classes, given


_classes = lru_cache(maxsize=64)(Classes)


@lru_cache(maxsize=64)
def _prepared(classes: Classes) -> tuple[Split, DiseaseFree]:
    split = Split(classes, {})
    return split, DiseaseFree(split)


def _formulas(split: Split) -> tuple[sympy.Matrix, sympy.Matrix]:
    sick = split.classes.sick
    new, moves = sympy.zeros(len(sick)), sympy.zeros(len(sick))
    for each in split.pieces:
        (new if each.new else moves)[sick.index(each.row), sick.index(each.column)] += each.slope
    return new, -moves


def _arrays(split: Split, numbers: Numbers) -> tuple[Array, Array]:
    places = {name: place for place, name in enumerate(split.classes.sick)}
    sums, sizes = np.zeros((2, 2, len(places), len(places)))
    for each in split.pieces:
        place = int(each.new), places[each.row], places[each.column]
        sums[place] += (value := math.prod(map(numbers, each.factors)))
        sizes[place] += abs(value)
    if not np.isfinite(sums).all():
        raise no_derivative()
    sums[abs(sums) < 1e-15 * sizes] = 0
    return sums[1], -sums[0]


def _as_number(classes: Classes, given: Substitution | None, parameters: Any) -> float:
    model, named = classes.model, by_name(parameters, "parameters", classes.model)
    extra = {x for value in (given or {}).values() for x in value.free_symbols}
    extra -= set(map(sympy.Symbol, model.parameters))
    values = {x: number(named.pop(x.name), f"the value of {x}") for x in extra if x.name in named}
    own = parameter_values(model, named, number)
    values |= zip(map(sympy.Symbol, model.parameters), own, strict=True)
    # A size that is left open, as in {"S": "N"}, will do if R0 does not depend on it.
    unknown = sorted(extra - values.keys(), key=str)
    first, *others = (
        _at_values(classes, given, {**Numbers.at_random(unknown, seed).values, **values}, unknown)
        for seed in range(2 if unknown else 1)
    )
    if not all(math.isclose(first, each, rel_tol=1e-10) for each in others):
        raise ModelError(f"R0 depends on {unknown[0]} in disease_free; give it in parameters")
    return first


def _at_values(
    classes: Classes,
    given: Substitution | None,
    values: dict[sympy.Symbol, float],
    unknown: list[sympy.Symbol],
) -> float:
    numbers, known = Numbers(values), {x: _plain(value) for x, value in values.items()}
    for term in memory_of(classes.model):
        lags = [numbers(lag.xreplace(classes.model._constants)) for lag in term.args[1:]]
        require_past(term, lags[0], lags[-1])
    try:
        split, free = _prepared(classes)
    except ModelError:
        # The values may settle a sign or a power that the formulas leave open.
        split = Split(classes, {x: known[x] for x in known if x not in classes.variables})
        free = DiseaseFree(split)
    point = free.state(given, numbers)
    if negative := [x for x in point if point[x] < 0 and x.name in classes.model.compartments]:
        raise ModelError(f"with these parameter values the disease-free {negative[0]} is negative")
    there = Numbers(values | {x: float(value) for x, value in point.items()})
    radius = radius_as_number(*_arrays(split, there))
    _refuse_sources([name for (_, name), value in split.sources.items() if there(value)])
    if not radius:
        # These values lie outside what the formulas assume, or make terms cancel, so split afresh.
        afresh = Split(classes, known | {x: _plain(float(value)) for x, value in point.items()})
        if (radius := radius_as_number(*_arrays(afresh, there))) is None:
            raise infinite()
    if radius == 0 and not _can_spread(split, free, given, values):
        raise _no_infections()
    if given is not None and not unknown:
        free.warn_unless_at_rest(point, numbers)
    _warn_of_delayed_losses(split, [there])
    return radius


def _plain(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)


def _can_spread(
    split: Split, free: DiseaseFree, given: Substitution | None, values: Mapping[Any, float]
) -> bool:
    """Say whether R0 is 0 only at special parameter values, as where a contact rate is 0."""
    if given is None:
        return any(each.new for each in split.pieces)
    usual = Numbers.at_random(values)
    point = {x: float(value) for x, value in free.state(given, usual).items()}
    return radius_as_number(*_arrays(split, Numbers({**usual.values, **point}))) != 0


def _refuse_sources(names: list[sympy.Symbol | None]) -> None:
    if None in names:
        raise ModelError(
            "infections arise even when nobody is infected, so there is no R0; leave out the "
            "imported cases, or add their source to infected"
        )
    if names:
        raise ModelError(f"{names[0]} gives rise to infectives by itself; add it to infected")


def _warn_of_delayed_losses(split: Split, trials: Iterable[Numbers]) -> None:
    if term := next(filter(None, map(split.delayed_loss, trials)), None):
        warn(
            f"the delayed loss {term.sign * term.formula} from {term.row} can exceed the survivors "
            "of what entered it earlier, so the disease-free state may be unstable even with R0 "
            "below 1; check its survival factor, and the roots of that equilibrium"
        )


def _no_infections() -> ModelError:
    return ModelError(
        "a few infectives cause no new infections at this disease-free state, so R0 would be "
        "0; check that infected lists every infected class and that disease_free gives the "
        'susceptibles, as in {"S": "N"}'
    )
