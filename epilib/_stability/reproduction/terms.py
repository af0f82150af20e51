"""The terms of the infected classes' equations, and which of them read as new infections."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from epilib._model import Flow, Model, memory_of
from epilib._text.arithmetic import substitute
from epilib._text.terms import Lagged, Window


class Term(NamedTuple):
    """`sign` times `formula` is part of the equation of `row`."""

    row: sympy.Symbol
    sign: int
    formula: sympy.Expr
    new: bool
    # Whether it is the rate of a flow, which the modeller thereby states not to be negative.
    flows: bool = False
    # Whether it enters an infected class or, in an equation, passes from one to another.
    enters_infected: bool = False


class Classes:
    """A model's variables, as the infected and the rest, with its definitions substituted."""

    def __init__(self, model: Model, infected: Sequence[str]) -> None:
        self.model = model
        self._inlined = model._inlined(infected, memory=True)
        self.sick = [sympy.Symbol(name) for name in infected]
        others = (sympy.Symbol(name) for name in model.variables if name not in infected)
        self.well = [each for each in others if each not in self._inlined]
        self._sick, self._well = set(self.sick), set(self.well)
        self.variables = self._sick | self._well

    def terms(self) -> Iterator[Term]:
        """Yield every term of every infected class."""
        for flow in self.model.flows:
            source, target = (name and sympy.Symbol(name) for name in (flow.source, flow.target))
            if source not in self._sick and target not in self._sick:
                continue
            for part in self._addends(self._rate(flow)):
                past, enters = self._is_past_incidence(part), target in self._sick
                if source in self._sick:
                    yield Term(source, -1, part, past, True, enters)
                if enters:
                    yield Term(target, 1, part, past or source not in self._sick, True, enters)
        written = {
            row: list(self._addends(self._formula(row)))
            for row in self.sick
            if row.name not in self.model.compartments
        }
        everywhere = {part for parts in written.values() for part in parts}
        for row, parts in written.items():
            if row.name in self.model.definitions:
                yield Term(row, -1, row, False)
            for part in parts:
                passes = -part in everywhere
                infects = part.as_coeff_Mul()[0] > 0 and not (
                    passes or (self.is_linear(part) and part.free_symbols & self._sick - {row})
                )
                new = bool(infects) or self._is_past_incidence(part)
                yield Term(row, 1, part, new, False, passes)

    def change(self, row: sympy.Symbol) -> list[sympy.Expr]:
        """Return the terms that sum to 0 where an uninfected variable is at rest."""
        if row.name not in self.model.compartments:
            own = [-row] if row.name in self.model.definitions else []
            return [*sympy.Add.make_args(self._formula(row)), *own]
        # A constant flow from the infected, such as treatment at full capacity, stops with them.
        return [
            (1 if flow.target == row.name else -1) * substitute(flow.rate, self._inlined)
            for flow in self.model.flows
            if row.name in (flow.source, flow.target)
            and not (flow.source and sympy.Symbol(flow.source) in self._sick)
        ]

    def is_linear(self, formula: sympy.Expr) -> bool:
        """Say whether a formula is linear in the variables, so that it takes no contact."""
        moving = [part for part in formula.args if part.free_symbols & self.variables]
        if formula.is_Add or isinstance(formula, Lagged | Window) or formula.is_Mul:
            return (formula.is_Add or len(moving) < 2) and all(map(self.is_linear, moving))
        return not moving

    def _rate(self, flow: Flow) -> sympy.Expr:
        """Return a flow's rate. Treatment at c*(S + I + R) is a constant outflow, not recovery."""
        rate = substitute(flow.rate, self._inlined)
        source = sympy.Symbol(flow.source) if flow.source in self.model._emptiable else None
        if source not in self._sick or rate.xreplace({source: sympy.S.Zero}) == 0:
            return rate

        def uninfected(formula: sympy.Expr) -> sympy.Expr:
            return formula.replace(
                lambda x: x.is_Add and self._well & set(x.args) and self.variables >= set(x.args),
                lambda heads: sympy.Add(*(self._well & set(heads.args))),
            )

        inlined = {name: uninfected(formula) for name, formula in self._inlined.items()}
        return substitute(uninfected(flow.rate), inlined)

    def _formula(self, row: sympy.Symbol) -> sympy.Expr:
        written = self.model.equations if row.name in self.model.states else self.model.definitions
        return substitute(written[row.name], self._inlined)

    def _is_past_incidence(self, term: sympy.Expr) -> bool:
        # It ends a stage of fixed length. With the incidence, it counts those still in the stage.
        remembered = term.atoms(Lagged, Window) if memory_of(self.model) else ()
        return any(past.free_symbols & self._well for past in remembered)

    def _addends(self, formula: sympy.Expr) -> Iterator[sympy.Expr]:
        """Split a sum, opening brackets such as (b*S - g)*I and k*(E - I), but not (1 - I)*I."""
        for term in sympy.Add.make_args(formula):
            factors = sympy.Mul.make_args(term)
            if bracket := next((f for f in factors if self._nets_a_loss(f, factors)), None):
                others = [each for each in factors if each is not bracket]
                for part in bracket.args:
                    yield from self._addends(sympy.Mul(part, *others))
            else:
                yield term

    def _nets_a_loss(self, factor: sympy.Expr, factors: Sequence[sympy.Expr]) -> bool:
        losses = [part for part in factor.args if factor.is_Add and part.as_coeff_Mul()[0] < 0]
        if not losses or not factor.free_symbols & self.variables:
            return False
        if any(not part.free_symbols & self.variables for part in losses):
            return True
        alone = all(each is factor or not each.free_symbols & self.variables for each in factors)
        return alone and all(part.free_symbols & self._sick for part in factor.args)
