"""Jacobians, characteristic functions and equilibria as formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy

from epilib._errors import ModelError, SolverError
from epilib._inputs import by_name, formula, known_name
from epilib._model import Model
from epilib._stability.calculus import Substitution, derivatives
from epilib._stability.form import Form, form_of
from epilib._text.terms import Window
from epilib._text.typeset import latex

ASSUMED_TOTAL = " (assuming a total of 1)"


def jacobian(
    model: Model, at: Any = None, *, total: Any = None, eliminate: Any = None
) -> sympy.Matrix:
    """Return the Jacobian matrix of an ordinary model, in symbols.

    Parameters
    ----------
    model : Model
        A model with no delays or integrals. For those, see `characteristic`.
    at : dict or equilibrium, optional
        Values or formulas for the variables. Those left out stay as symbols.
    total : str or number, optional
        The size of a constant population, such as ``"N"``. One variable is eliminated by it.
    eliminate : str or dict, optional
        The variable that `total` eliminates, which is otherwise the last. Or the substitution
        itself, such as ``{"R": "N - S - I"}``.

    Returns
    -------
    sympy.Matrix
        Rows and columns follow ``model.states``, without the eliminated variables.

    Examples
    --------
    >>> sis = epi.Model("S -> I : beta*S*I/N \\n I -> S : gamma*I")
    >>> epi.jacobian(sis, {"I": 0}, total="N", eliminate="S")
    Matrix([[beta - gamma]])
    """
    form = form_of(model)
    if form.memory:
        raise ModelError(
            "a model with a delay or an integral has no single Jacobian; use characteristic"
        )
    return _linearised(form, at, _elimination(form, total, eliminate))[1]


def characteristic(
    model: Model, at: Any = None, *, total: Any = None, eliminate: Any = None
) -> sympy.Expr:
    """Return the characteristic function, whose roots decide an equilibrium's stability.

    For an ordinary model it is det(λ - J). A delay τ brings a factor exp(-λτ), and a window from
    t - a to t - b a factor (exp(-λb) - exp(-λa))/λ.

    Parameters
    ----------
    model : Model
    at, total, eliminate : optional
        As for `jacobian`. Variables that stay as symbols stand for their equilibrium values.

    Returns
    -------
    sympy.Expr
        A function of ``Symbol("lambda")``, or of ``Symbol("z")`` if the model uses that name.

    Examples
    --------
    >>> epi.characteristic(epi.Model("x' = a*x*(1 - x(t - tau))"), {"x": 1})
    a*exp(-lambda*tau) + lambda
    """
    form = form_of(model)
    return determinant(form, *_linearised(form, at, _elimination(form, total, eliminate)))


def spectral_symbol(model: Model) -> sympy.Symbol:
    """Return λ, under a name that the model does not use."""
    taken = {*model.parameters, *model.variables}
    name = "z" if taken & {"lambda", "λ"} else "lambda"
    while name in taken:
        name += "z"
    return sympy.Symbol(name)


def determinant(form: Form, kept: list[sympy.Symbol], slopes: sympy.Matrix) -> sympy.Expr:
    """Return det Δ(λ), with the memory terms folded into the rows that use them."""
    root, size = spectral_symbol(form.model), len(kept) - len(form.memory)
    kernels = {}
    for term in form.memory:
        far, near = sympy.exp(-root * term.args[1]), sympy.exp(-root * term.args[-1])
        kernels[sympy.Dummy()] = (near - far) / root if isinstance(term, Window) else far
    matrix = sympy.diag(*(root if each.name in form.model.states else 1 for each in kept[:size]))
    matrix -= slopes[:size, :size]
    for place, kernel in enumerate(kernels, size):
        matrix -= kernel * slopes[:size, place] * slopes[place, :size]
    expanded = sympy.expand(matrix.det(method="berkowitz"), power_exp=False)
    return sympy.collect(expanded, [*kernels, root], sympy.factor).xreplace(kernels)


def _linearised(form: Form, at: Any, gone: Substitution) -> tuple[list[sympy.Symbol], sympy.Matrix]:
    """Return the unknowns that are not eliminated, and the derivatives of their formulas."""
    rows = {
        unknown: rate.xreplace(gone)
        for unknown, rate in zip(form.unknowns, form.formulas, strict=True)
        if unknown not in gone
    }
    point = formulas_by_name(form.model, getattr(at, "state", at), "at")
    point = {symbol: value for symbol, value in point.items() if symbol in rows}
    slopes = derivatives(list(rows.values()), list(rows)).xreplace(form.at_rest).xreplace(gone)
    if point:
        slopes = slopes.xreplace(point).applyfunc(sympy.factor)
    if slopes.has(sympy.nan, sympy.zoo):
        raise ModelError("the model has no derivative at this point, so no linearisation there")
    return list(rows), slopes


def formulas_by_name(model: Model, given: Any, argument: str) -> Substitution:
    """Return a caller's dict of variables as symbols and expressions."""
    return {
        sympy.Symbol(known_name(name, model.variables, "variable")): formula(
            value, f"the value of {name} in {argument}", model
        )
        for name, value in by_name(given, argument).items()
    }


def _conserved(form: Form) -> list[sympy.Expr]:
    """Return the sums of states that are constant whatever the parameter values."""
    terms, entries = form.expansion
    states = form.unknowns[: len(form.model.states)]
    matrix = sympy.zeros(len(terms), len(states))
    for row, column, coefficient in entries:
        if row < len(states):
            matrix[column, row] += sympy.nsimplify(coefficient, rational=True)
    return [weights.dot(states) for weights in matrix.applyfunc(sympy.cancel).nullspace()]


def _elimination(form: Form, total: Any, eliminate: Any) -> Substitution:
    """Return the variables to eliminate, each with its formula in the others."""
    model = form.model
    if isinstance(eliminate, Mapping):
        return formulas_by_name(model, eliminate, "eliminate")
    if total is None and eliminate is None:
        return {}
    states, sums = form.unknowns[: len(model.states)], _conserved(form)
    if isinstance(total, Mapping):
        point = dict.fromkeys(states, sympy.S.Zero) | formulas_by_name(model, total, "total")
        constraints = [each - each.xreplace(point) for each in sums]
    elif len(sums) > 1:
        raise several_totals(list(map(str, sums)))
    else:
        size = formula(default_total(model) if total is None else total, "total", model)
        constraints = [(sums[0] if sums else sympy.Add(*states)) - size]
    order = states[::-1]
    if eliminate is not None:
        order.insert(0, sympy.Symbol(known_name(eliminate, model.states, "variable")))
    order = list(dict.fromkeys(order))
    reduced, pivots = sympy.Matrix.hstack(*sympy.linear_eq_to_matrix(constraints, order)).rref()
    gone = {
        order[column]: order[column] - reduced[row, :].dot([*order, -1])
        for row, column in enumerate(pivots)
    }
    change = sympy.Add(*form.formulas[: len(states)])
    if not sums and (not gone or sympy.simplify(change.xreplace(gone)) != 0):
        raise ModelError(
            f"the population does not stay at this total: it changes at the rate "
            f"{sympy.factor(change)}; leave total out"
        )
    return gone


def default_total(model: Model) -> str:
    """Return the total that is assumed when one is conserved and none is given."""
    return "N" if "N" in (*model.parameters, *model.definitions) else "1"


def several_totals(sums: list[str]) -> ModelError:
    """Return the error for a model that needs more than one number to fix its totals."""
    return ModelError(
        f"this model conserves several totals ({'; '.join(sums)}); give total as a dict: any "
        "state that has the totals you want"
    )


@dataclass(frozen=True, repr=False)
class SymbolicEquilibrium:
    """An equilibrium as formulas, which `equilibria` returns when given no parameter values.

    Attributes
    ----------
    state : dict
        Each variable's formula. In a family of equilibria, some variables stand for themselves.

    Examples
    --------
    >>> free, endemic = epi.equilibria(epi.Model("I' = beta*I*(1 - I) - gamma*I"))
    >>> endemic.state["I"], endemic.roots
    ((beta - gamma)/beta, (-beta + gamma,))
    """

    __module__ = "epilib"

    state: dict[str, sympy.Expr]
    _form: Form = field(compare=False)
    _gone: Substitution = field(compare=False)
    _assumed: str = field(default="", compare=False)

    @cached_property
    def jacobian(self) -> sympy.Matrix:
        """The Jacobian here, without the variables that a total eliminates."""
        return jacobian(self._form.model, self.state, eliminate=self._gone)

    @cached_property
    def characteristic(self) -> sympy.Expr:
        """The characteristic function here, without the zeros that reflect a total."""
        return determinant(self._form, *_linearised(self._form, self.state, self._gone))

    @cached_property
    def roots(self) -> tuple[sympy.Expr, ...]:
        """The eigenvalues, with repeats. Their order says nothing of their size."""
        root = spectral_symbol(self._form.model)
        if self.characteristic.is_polynomial(root):
            polynomial = sympy.Poly(self.characteristic, root)
            found = [
                sympy.factor_terms(value) if value.is_rational_function() else value
                for factor, power in polynomial.factor_list()[1]
                for value in sympy.roots(factor, multiple=True, cubics=False, quartics=False)
                * power
            ]
            if len(found) == polynomial.degree():
                return tuple(found)
        raise SolverError(
            "these roots have no short formula; use .characteristic, or give parameter values"
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value}" for name, value in self.state.items())
        return f"SymbolicEquilibrium({values}){self._assumed}"

    def _repr_latex_(self) -> str:
        rows = (
            f"{latex(sympy.Symbol(name))} &= {latex(each)}" for name, each in self.state.items()
        )
        note = rf"\quad\text{{{self._assumed}}}" if self._assumed else ""
        return "$$\\begin{aligned}" + r" \\[1ex] ".join(rows) + "\\end{aligned}" + note + "$$"


def symbolic_equilibria(model: Model, total: Any) -> list[SymbolicEquilibrium]:
    """Solve for every equilibrium, whatever its sign. Those with most zeros come first."""
    form = form_of(model)
    assumed = ""
    if total is None and _conserved(form):
        total = default_total(model)
        assumed = ASSUMED_TOTAL if total == "1" else ""
    gone = _elimination(form, total, None)
    equations = {
        unknown: sympy.nsimplify(
            (rate - unknown * int(name not in model.states)).xreplace(form.at_rest).xreplace(gone),
            rational=True,
        )
        for name, unknown, rate in zip(form.names, form.unknowns, form.formulas, strict=False)
        if unknown not in gone
    }
    if not all(each.is_rational_function(*equations) for each in equations.values()):
        raise SolverError(
            "formulas for equilibria need rates that are ratios of polynomials in the variables; "
            "give parameter values to find them as numbers"
        )
    needed = [sympy.factor(each) for each in equations.values() if sympy.cancel(each) != 0]
    solutions = sympy.solve(needed, list(equations), dict=True, simplify=False) if needed else [{}]
    found = []
    for solution in solutions:
        values = (sympy.factor(each.xreplace(gone).xreplace(solution)) for each in form.outputs)
        found.append(
            SymbolicEquilibrium(
                dict(zip(model.variables, values, strict=True)), form, gone, assumed
            )
        )

    def is_part_of_a_family(one: SymbolicEquilibrium) -> bool:
        point = {sympy.Symbol(name): one.state[name] for name in form.names}
        return any(
            other.state != one.state
            and all(
                sympy.cancel(other.state[name].xreplace(point) - one.state[name]) == 0
                for name in form.names
            )
            for other in found
        )

    distinct = {str(each): each for each in found if not is_part_of_a_family(each)}
    return sorted(
        distinct.values(), key=lambda each: (-list(each.state.values()).count(0), str(each))
    )
