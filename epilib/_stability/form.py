"""One symbolic form for ordinary, delayed and integral models.

Each unknown u has a formula f and is of one of three sorts: a state (u' = f), a definition (u = f),
or a memory term (u is f delayed, or f integrated over a window). With k(λ) the Laplace transform
of the delay or window, the characteristic matrix is diag(λ or 1) - diag(k(λ)) ∂f/∂u.
"""

import math
from functools import cached_property, lru_cache

import sympy

from epilib._errors import ModelError
from epilib._model import Model, memory_of, require_model
from epilib._stability.calculus import Substitution, steady, without_zero_powers
from epilib._text.arithmetic import substitute
from epilib._text.terms import TIME


class Form:
    """A model's unknowns and their formulas.

    For each compartment in `empty`, the unknown is the share of its outflows that it can pay.
    """

    def __init__(self, model: Model, empty: tuple[str, ...]) -> None:
        self.model, self.empty = model, empty
        self.inlined = model._inlined()
        kept = [name for name in model.variables if sympy.Symbol(name) not in self.inlined]
        self.names = (*model.states, *(name for name in kept if name not in model.states))
        emptied = {sympy.Symbol(name): sympy.S.Zero for name in empty}

        def prepared(formula: sympy.Expr) -> sympy.Expr:
            return without_zero_powers(substitute(substitute(formula, self.inlined), emptied))

        terms = memory_of(model)
        slots = {term: sympy.Dummy(f"past{place}") for place, term in enumerate(terms)}
        written = {**model.equations, **model.definitions}
        formulas = {name: prepared(written[name].xreplace(slots)) for name in self.names}
        for flow in model.flows:
            if flow.source in empty:
                unpaid = (1 - sympy.Symbol(flow.source)) * prepared(flow.rate.xreplace(slots))
                formulas[flow.source] += unpaid
                if flow.target:
                    formulas[flow.target] -= unpaid
        self.unknowns = [*map(sympy.Symbol, self.names), *slots.values()]
        self.formulas = [*formulas.values(), *(prepared(term.args[0]) for term in terms)]
        self.memory = [substitute(term, model._constants) for term in terms]
        self.outputs = [prepared(sympy.Symbol(name)) for name in model.variables]

    def __reduce__(self) -> tuple[object, ...]:
        return form_of, (self.model, self.empty)

    @cached_property
    def expansion(self) -> tuple[list[sympy.Expr], list[tuple[int, int, sympy.Expr]]]:
        """The formulas as sums of coefficient * term, with parameters alone in the coefficients.

        Gives the terms, which start with the unknowns and 1, and (row, term, coefficient) entries.
        """
        columns = {term: place for place, term in enumerate([*self.unknowns, sympy.S.One])}
        unknowns, entries = set(self.unknowns), []
        for row, formula in enumerate(self.formulas):
            for coefficient, term in _multiplied_out(formula, unknowns):
                column = columns.setdefault(sympy.powsimp(term), len(columns))
                entries.append((row, column, coefficient))
        return list(columns), entries

    @cached_property
    def at_rest(self) -> Substitution:
        """What each memory term equals while nothing changes."""
        slots = self.unknowns[len(self.names) :]
        return {
            slot: steady(substitute(term, self.inlined))
            for slot, term in zip(slots, self.memory, strict=True)
        }


def form_of(model: Model, empty: tuple[str, ...] = ()) -> Form:
    """Return the form of a model that does not depend on time, or raise a `ModelError`."""
    require_autonomous(model)
    return _cached_form(model, empty)


_cached_form = lru_cache(maxsize=256)(Form)


def require_autonomous(model: Model) -> None:
    """Raise a `ModelError` unless the argument is a model that does not depend on time."""
    require_model(model)
    if _depends_on_time(model):
        raise model._naming(TIME.name).line.error(
            "a model that depends on t has no equilibria to analyse; replace the part that "
            "varies by a parameter, or use simulate"
        )


@lru_cache(maxsize=256)
def _depends_on_time(model: Model) -> bool:
    return any(statement.expression.has(TIME) for statement in model._statements)


def require_past(term: sympy.Expr, far: float, near: float) -> None:
    """Raise a `ModelError` unless a memory term, with these delays, looks into the past."""
    if not 0 <= near <= far < math.inf:
        raise ModelError(
            f"with these parameter values {term} has a negative delay or its limits in "
            "the wrong order; a model may look only into its past"
        )


def _multiplied_out(
    formula: sympy.Expr, unknowns: set[sympy.Symbol]
) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Open the brackets that hold unknowns, but not those in powers, divisors or functions."""
    if not formula.free_symbols & unknowns:
        return [(formula, sympy.S.One)]
    if not (formula.is_Add or formula.is_Mul):
        return [(sympy.S.One, formula)]
    parts = [_multiplied_out(part, unknowns) for part in formula.args]
    if formula.is_Add:
        return [pair for part in parts for pair in part]
    product = parts[0]
    for part in parts[1:]:
        product = [(a * b, x * y) for a, x in product for b, y in part]
    return product
