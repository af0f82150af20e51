"""The basic reproduction number, by the next-generation matrix."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from epilib._errors import ModelError, SolverError
from epilib._inputs import known_name
from epilib._model import Model
from epilib._stability.arguments import formulas_by_name
from epilib._stability.calculus import Substitution, derivatives, steady, without_zero_powers
from epilib._stability.form import form_of, instant_definitions
from epilib._text.terms import Lagged, Window


def r0(model: Model, infected: Sequence[str], disease_free: Any = None) -> sympy.Expr:
    """Return the basic reproduction number: the spectral radius of F V⁻¹.

    Parameters
    ----------
    model : Model
    infected : list of str
        The variables that hold infected people, infectious or not.
    disease_free : dict, optional
        The disease-free state, as numbers or formulas. Variables left out are 0. It may be
        omitted if the model has just one.

    Returns
    -------
    sympy.Expr
        A formula in plain symbols. `next_generation` gives F and V themselves.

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
    """
    new, moves = next_generation(model, infected, disease_free)
    # A class that infects nobody and feeds no other class has no bearing on R0.
    live = list(range(new.rows))
    while idle := [
        j for j in live if all(new[i, j] == 0 and (i == j or moves[i, j] == 0) for i in live)
    ]:
        live = [j for j in live if j not in idle]
    new, moves = new.extract(live, live), moves.extract(live, live)
    births = [row for row in range(new.rows) if any(new[row, :])]
    try:
        lifetimes = moves.LUsolve(sympy.eye(new.rows)[:, births], lambda x: sympy.cancel(x) == 0)
    except sympy.matrices.exceptions.NonInvertibleMatrixError:
        raise ModelError(
            "R0 is infinite, because nothing removes the infected at a rate of their own; add "
            "recovery or death, and write a fixed infectious period with integral(...)"
        ) from None
    radius = _spectral_radius((new[births, :] * lifetimes).applyfunc(sympy.factor)) if births else 0
    if radius == 0:
        raise ModelError(
            "a few infectives cause no new infections at this disease-free state, so R0 would be "
            "0; check that infected lists every infected class and that disease_free gives the "
            'susceptibles, as in {"S": "N"}'
        )
    return radius


def next_generation(
    model: Model, infected: Sequence[str], disease_free: Any = None
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """Return the matrices F, of new infections, and V, of all other changes to the infected.

    A flow into an infected class from outside the infected classes is a new infection. In an
    equation, so is a positive term, unless it only passes people on from another infected class.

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
    form_of(model)
    if isinstance(infected, str | sympy.Symbol):
        infected = [infected]
    if not isinstance(infected, list | tuple | set) or not infected:
        raise ModelError('infected must list the infected variables, such as ["E", "I"]')
    names = list(dict.fromkeys(known_name(name, model.variables, "variable") for name in infected))
    inlined = _inlined(model, names)
    sick = [sympy.Symbol(name) for name in names]
    well = [each for each in map(sympy.Symbol, model.variables) if each not in {*sick, *inlined}]
    terms = list(_terms(model, inlined, sick, well))
    rates = {
        each: sympy.Add(*(term for row, term, _ in terms if row == each)) for each in sick + well
    }
    new = [
        sympy.Add(*(term for row, term, fresh in terms if row == each and fresh)) for each in sick
    ]
    point = _disease_free(model, disease_free, rates, sick, well)

    def at_rest(matrix: sympy.Matrix) -> sympy.Matrix:
        values = matrix.xreplace(point)
        if values.has(sympy.nan, sympy.zoo) or values != without_zero_powers(values):
            raise ModelError(
                "the rates have no derivative at the disease-free state, so R0 is not defined; "
                "give the susceptibles in disease_free, and a number for any power of the infected"
            )
        return values.applyfunc(sympy.factor)

    new_infections = at_rest(derivatives(new, sick))
    if any(at_rest(sympy.Matrix(new))):
        raise ModelError(
            "infections arise even when nobody is infected, so there is no R0; leave out the "
            "imported cases, or add their source to infected"
        )
    for other in well:
        if any(at_rest(derivatives(new, [other]))):
            raise ModelError(f"{other} gives rise to infectives by itself; add it to infected")
    others = [fresh - rates[each] for fresh, each in zip(new, sick, strict=True)]
    return new_infections, at_rest(derivatives(others, sick))


def _inlined(model: Model, infected: list[str]) -> Substitution:
    """Return the definitions to substitute: all but the infected and those that need themselves."""
    inlined = instant_definitions(model, keep=infected)
    for name, formula in model.definitions.items():
        symbol, formula = sympy.Symbol(name), formula.xreplace(inlined)
        if name not in infected and symbol not in inlined and not formula.has(symbol):
            inlined = {old: each.xreplace({symbol: formula}) for old, each in inlined.items()}
            inlined[symbol] = formula
    return inlined


def _terms(
    model: Model, inlined: Substitution, sick: list[sympy.Symbol], well: list[sympy.Symbol]
) -> Iterator[tuple[sympy.Symbol, sympy.Expr, bool]]:
    """Yield each term of each equation: its variable, its value at rest, and whether it infects."""

    def is_past_incidence(term: sympy.Expr) -> bool:
        # It ends a stage of fixed length. With the incidence, it counts those still in the stage.
        return any(past.has(*well) for past in term.atoms(Lagged, Window))

    for flow in model.flows:
        rate = flow.rate.xreplace(inlined)
        source, target = (name and sympy.Symbol(name) for name in (flow.source, flow.target))
        if source in sick:
            # A constant outflow, such as treatment at full capacity, stops with the disease.
            rate = rate.as_independent(*sick, *well, as_Add=True)[1]
        fresh = is_past_incidence(rate)
        yield source, -steady(rate), fresh
        yield target, steady(rate), fresh or source not in sick
    written = {
        sympy.Symbol(name): list(_addends(formula.xreplace(inlined), sick + well))
        for name, formula in {**model.equations, **model.definitions}.items()
        if name not in model.compartments and sympy.Symbol(name) not in inlined
    }
    for row, addends in written.items():
        if row.name in model.definitions:
            yield row, -row, False
        for term in addends:
            value = steady(term)
            gain = bool(term.as_coeff_Mul()[0] > 0)
            linear = not derivatives([value], sick + well).has(*sick, *well)
            passed_on = any(-term in written.get(other, ()) for other in sick) or (
                linear and value.has(*(other for other in sick if other != row))
            )
            yield row, value, is_past_incidence(term) or (gain and not passed_on)


def _addends(formula: sympy.Expr, variables: list[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """Split a sum, opening a bracket such as (beta*S - gamma) but not one such as (1 - I)."""
    for term in sympy.Add.make_args(formula):
        for factor in sympy.Mul.make_args(term):
            if (
                factor.is_Add
                and factor.has(*variables)
                and any(
                    part.as_coeff_Mul()[0] < 0 and not part.has(*variables) for part in factor.args
                )
            ):
                for part in factor.args:
                    yield from _addends(term / factor * part, variables)
                break
        else:
            yield term


def _disease_free(
    model: Model,
    given: Any,
    rates: Substitution,
    sick: list[sympy.Symbol],
    well: list[sympy.Symbol],
) -> Substitution:
    """Return the disease-free state, solving for whatever the caller has left open."""
    point = dict.fromkeys(sick, sympy.S.Zero)
    if given is not None:
        named = formulas_by_name(model, getattr(given, "state", given), "disease_free")
        if present := [each for each in sick if named.get(each, 0) != 0]:
            raise ModelError(f"{present[0]} is infected, so it must be 0 in disease_free")
        point |= {
            each: named.get(each, sympy.S.Zero)
            for each in well
            if each in named or each.name in model.states
        }
    if not (unknown := [each for each in well if each not in point]):
        return point
    equations = [without_zero_powers(rates[each].xreplace(point)) for each in unknown]
    try:
        solutions = sympy.solve([each for each in equations if each != 0], unknown, dict=True)
    except NotImplementedError:
        solutions = []
    if len(solutions) != 1 or len(solutions[0]) < len(unknown):
        raise ModelError(
            "the model does not single out one disease-free state; give it, as in "
            f'disease_free={{"{unknown[0]}": "N"}}'
        )
    return point | dict(solutions[0])


def _spectral_radius(matrix: sympy.Matrix) -> sympy.Expr:
    """Return the dominant eigenvalue of a matrix whose entries are not negative."""
    radii = []
    for group in matrix.strongly_connected_components():
        block = matrix.extract(group, group)
        trace = sympy.factor(block.trace())
        if block.rows == 1:
            radii.append(trace)
        elif block.rank(lambda x: sympy.cancel(x) == 0) == 1:
            radii.append(block.trace())
        elif block.rows == 2:
            gap, cross = sympy.factor(block[0, 0] - block[1, 1]), block[0, 1] * block[1, 0]
            root = sympy.sqrt(gap**2 + 4 * cross) if gap else 2 * sympy.sqrt(cross)
            radii.append((block.trace() + root) / 2)
        elif len(entries := block.values()) == block.rows:
            radii.append(sympy.root(sympy.factor(sympy.Mul(*entries)), block.rows))
        elif not block.free_symbols:
            radii.append(max(abs(value) for value in block.evalf().eigenvals()))
        else:
            raise SolverError(
                f"R0 is the largest eigenvalue of a {block.rows} by {block.rows} matrix, which "
                "has no short formula; put numbers into the F and V that next_generation gives"
            )
    radii = [each for each in dict.fromkeys(radii) if each != 0] or [sympy.S.Zero]
    return radii[0] if len(radii) == 1 else sympy.Max(*radii)
