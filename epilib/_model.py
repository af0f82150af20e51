"""A model: the one description from which everything else is derived."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType
from typing import TYPE_CHECKING

import sympy

from epilib._errors import ModelError, warn
from epilib._text.arithmetic import Substitution, substitute
from epilib._text.emptying import falls_with
from epilib._text.slips import slips
from epilib._text.statements import Statement, parse
from epilib._text.terms import TIME, Lagged, Window, names_in
from epilib._text.typeset import typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Flow:
    """Movement between two compartments. A birth has no source, and a death has no target."""

    __module__ = "epilib"

    source: str | None
    target: str | None
    rate: sympy.Expr


class Model:
    """An epidemic model, written as text that reads like a paper.

    Each line is a flow (``S -> I : rate``), a rate of change (``x' = ...``) or a definition
    (``x = ...``). A name that has one of these is a variable, ``t`` is time, and any other name
    is a parameter. ``x(t - tau)`` is a delayed value and ``integral(x, t - a, t - b)`` a window.

    Parameters
    ----------
    text : str
        The model, one statement to a line. ``#`` starts a comment.
    title : str, optional
        A name to show in figures.

    Warns
    -----
    ModelWarning
        If the text is legal but holds a probable slip, such as ``μI`` for ``μ*I``.

    Attributes
    ----------
    variables : tuple of str
        Every variable, in the order in which the text introduces them.
    states : tuple of str
        The variables that have a flow or a prime, and so need an initial value.
    compartments : tuple of str
        The variables that have a flow. They never go negative.
    parameters : tuple of str
        The remaining names, sorted.
    flows : tuple of Flow
        The flows, as written.
    equations : mapping
        Each state's rate of change, as a sympy expression in plain symbols.
    definitions : mapping
        The formula of each variable without a prime, after those that it uses.

    Examples
    --------
    >>> sir = epi.Model('''
    ...     S -> I : beta*S*I
    ...     I -> R : gamma*I
    ... ''')
    >>> sir.variables, sir.parameters
    (('S', 'I', 'R'), ('beta', 'gamma'))
    >>> sir.equations["I"]
    I*S*beta - I*gamma
    """

    __module__ = "epilib"

    def __init__(self, text: str, title: str = "") -> None:
        self._build(parse(text), title)
        for message in slips(self):
            warn(message)

    @classmethod
    def _of(cls, statements: Sequence[Statement]) -> Model:
        """Return a model that the library derives from another's statements."""
        model = cls.__new__(cls)
        model._build(statements, "")
        return model

    def _build(self, statements: Sequence[Statement], title: str) -> None:
        self._statements = statements
        self._identity = tuple((each.kind, each.names, each.expression) for each in statements)
        self._hash = hash(self._identity)
        self.title = str(title)
        self.flows = tuple(
            Flow(each.names[0], each.names[1], each.expression)
            for each in statements
            if each.kind == "flow"
        )
        kinds = {name: each.kind for each in statements for name in each.names if name}
        self.variables = tuple(kinds)
        self.states = tuple(name for name, kind in kinds.items() if kind != "definition")
        self.compartments = tuple(name for name, kind in kinds.items() if kind == "flow")
        used = names_in(*(each.expression for each in statements))
        self.parameters = tuple(sorted(used - {*kinds, TIME.name}))
        self.equations: Mapping[str, sympy.Expr] = MappingProxyType(
            _rates_of_change(statements, self.states)
        )
        self.definitions: Mapping[str, sympy.Expr] = MappingProxyType(_in_order_of_use(statements))
        self._check_delays_are_fixed()

    def diagram(
        self,
        ax: Axes | None = None,
        *,
        title: str | None = None,
        positions: Mapping[str, tuple[float, float]] | None = None,
    ) -> Axes:
        """Draw the flow diagram, and return the axes.

        `positions` moves compartments to a (column, row) of your choice, counted from the top left.
        """
        from epilib._plots.diagram import draw_diagram

        return draw_diagram(self, ax, title, positions)

    @cached_property
    def _memory(self) -> tuple[sympy.Expr, ...]:
        """The distinct delayed values and windows."""
        terms = {
            term for each in self._statements for term in each.expression.atoms(Lagged, Window)
        }
        return tuple(sorted(terms, key=sympy.default_sort_key))

    def _inlined(self, keep: Collection[str] = (), memory: bool = False) -> Substitution:
        """Return the definitions, each written in the names that are left. Use with `substitute`.

        Left are the definitions in `keep`, and those with a delay or a window. With `memory`, such
        a one is left only if it needs itself.
        """
        inlined: Substitution = {}
        wanted = [name for name in self.definitions if name not in keep]
        remembering = [name for name in wanted if self.definitions[name].has(Lagged, Window)]
        for name in wanted:
            if name not in remembering:
                inlined[sympy.Symbol(name)] = substitute(self.definitions[name], inlined)
        for name in remembering if memory else ():
            symbol, formula = sympy.Symbol(name), substitute(self.definitions[name], inlined)
            if not formula.has(symbol):
                inlined = {old: substitute(new, {symbol: formula}) for old, new in inlined.items()}
                inlined[symbol] = formula
        return inlined

    @cached_property
    def _constants(self) -> Substitution:
        """The definitions that never change, such as ``T = m + sigma``, in parameters alone."""
        fixed = set(self.parameters)
        for name, formula in self.definitions.items():
            if names_in(formula) <= fixed and not formula.has(Window):
                fixed.add(name)
        return self._inlined(keep=self.definitions.keys() - fixed)

    def _reach(self, *formulas: sympy.Expr) -> set[str]:
        """Return the names that formulas use, directly or through definitions."""
        found, new = set[str](), names_in(*formulas)
        while new:
            found |= new
            new = names_in(*(self.definitions[n] for n in new if n in self.definitions)) - found
        return found

    @cached_property
    def _emptiable(self) -> tuple[str, ...]:
        """The compartments with an outflow that need not fall in proportion to their size."""
        found = {
            flow.source
            for flow in self.flows
            if flow.source and not falls_with(flow.rate, flow.source, self.definitions)
        }
        return tuple(name for name in self.compartments if name in found)

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset((*self.variables, *self.parameters))

    @cached_property
    def _changing(self) -> tuple[str, ...]:
        """The variables worth drawing: all but the constants, unless there are no others."""
        constants = set(map(str, self._constants))
        return tuple(name for name in self.variables if name not in constants) or self.variables

    def _check_delays_are_fixed(self) -> None:
        for statement in self._statements:
            for term in statement.expression.atoms(Lagged, Window):
                lags = sympy.Tuple(*term.args[1:]).xreplace(self._constants)
                if moving := sorted(names_in(lags) & set(self.variables)):
                    raise statement.line.error(
                        f"a delay may hold numbers and parameters, but not the variable {moving[0]}"
                    )

    def _naming(self, name: str) -> Statement:
        """Return the first statement whose formula uses a name."""
        symbol = sympy.Symbol(name)
        return next(each for each in self._statements if each.expression.has(symbol))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self is other or self._identity == other._identity)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Model], tuple[str, str]]:
        return Model, (str(self), self.title)

    def __str__(self) -> str:
        return "\n".join(statement.spelling for statement in self._statements)

    def __repr__(self) -> str:
        title = f", title={self.title!r}" if self.title else ""
        lines = "".join(f"    {statement.spelling}\n" for statement in self._statements)
        return f'Model("""\n{lines}"""{title})'

    def _repr_latex_(self) -> str:
        return typeset(self._statements, self.variables)


def _rates_of_change(
    statements: Sequence[Statement], states: Sequence[str]
) -> dict[str, sympy.Expr]:
    terms: dict[str, list[sympy.Expr]] = {name: [] for name in states}
    for statement in statements:
        for name, sign in statement.contributions():
            terms[name].append(sign * statement.expression)
    return {name: sympy.Add(*parts) for name, parts in terms.items()}


def _in_order_of_use(statements: Sequence[Statement]) -> dict[str, sympy.Expr]:
    defined = {str(each.names[0]): each for each in statements if each.kind == "definition"}
    needs = {}
    for name, statement in defined.items():
        # A window needs only the past of its integrand, so it may close a circle.
        windows = {window: sympy.Dummy() for window in statement.expression.atoms(Window)}
        needs[name] = sorted(names_in(statement.expression.xreplace(windows)) & defined.keys())
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise defined[circle[0]].line.error(
            f"{' needs '.join(circle)}, which is circular; solve for {circle[0]}, or add a prime "
            "if this is a rate of change"
        ) from None
    return {name: defined[name].expression for name in order}


def memory_of(model: Model) -> tuple[sympy.Expr, ...]:
    """Return a model's distinct delayed values and windows. An ordinary model has none."""
    return model._memory


def require_model(model: object) -> None:
    """Raise a `ModelError` unless the argument is a `Model`."""
    if not isinstance(model, Model):
        raise ModelError(f"expected a Model, not {type(model).__name__}; write epilib.Model(text)")
