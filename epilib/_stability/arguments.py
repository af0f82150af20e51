"""Read the formulas that a caller gives for a state or a total."""

from typing import Any

import sympy

from epilib._errors import ModelError
from epilib._inputs import by_name, known_name, number
from epilib._model import Model
from epilib._stability.calculus import Substitution
from epilib._text.expressions import ExpressionParser
from epilib._text.tokens import Line, tokenize


def expression(value: Any, what: str) -> sympy.Expr:
    """Return a number, a sympy expression or a formula in the model's syntax, as an expression."""
    if isinstance(value, sympy.Expr):
        return value.xreplace({each: sympy.Symbol(each.name) for each in value.free_symbols})
    if not isinstance(value, str):
        return sympy.Rational(repr(number(value, what)))
    line = Line(1, value)
    try:
        return ExpressionParser(line, tokenize(line), ()).parse()
    except ModelError as error:
        raise ModelError(f"{what} is not a formula: {error}") from None


def in_parameters(model: Model, value: Any, what: str) -> sympy.Expr:
    """Return a caller's formula, with the numbers that the model's text defines put in."""
    return expression(value, what).xreplace(model._constants)


def formulas_by_name(model: Model, given: Any, argument: str) -> Substitution:
    """Return a caller's dict of variables as symbols and expressions."""
    return {
        sympy.Symbol(known_name(name, model.variables, "variable")): in_parameters(
            model, value, f"the value of {name} in {argument}"
        )
        for name, value in by_name(given, argument).items()
    }
