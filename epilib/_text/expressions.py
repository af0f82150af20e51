"""A recursive-descent parser from tokens to sympy expressions."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import sympy

from epilib._errors import ModelError
from epilib._text import hints
from epilib._text.arithmetic import exponential, kink, power
from epilib._text.terms import TIME, Lagged, Window
from epilib._text.tokens import Line, Token

MAX_NESTING = 30

_FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    "exp": exponential,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": partial(kink, sympy.Abs),
    "min": partial(kink, sympy.Min),
    "max": partial(kink, sympy.Max),
}
# These are written in terms of the functions above. Their names are not reserved, so that a model
# which has a parameter or a variable of that name keeps its meaning.
_SHORTHANDS: dict[str, Callable[..., sympy.Expr]] = {
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
}
KEYWORDS = {"if", "else", "and", "or"}
_COMPARISONS = {"<": sympy.Lt, ">": sympy.Gt, "<=": sympy.Le, ">=": sympy.Ge}
RESERVED = {"t", "pi", "integral", *_FUNCTIONS, *KEYWORDS}


class ExpressionParser:
    """Reads the right-hand side of one statement."""

    def __init__(self, line: Line, tokens: list[Token], variables: Collection[str]) -> None:
        self._line = line
        self._tokens = tokens
        self._variables = variables
        self._position = 0
        self._depth = 0

    def parse(self) -> sympy.Expr:
        """Return the expression, which must use up the line."""
        try:
            expression = self._conditional()
        except ModelError:
            raise
        except (TypeError, ValueError, ArithmeticError) as error:
            # This is how sympy refuses to compare or combine values such as 1/0.
            raise self._line.error("a part of this line is not a finite real number") from error
        if self._next.kind != "end":
            raise self._unexpected("an operator or the end of the line")
        return self._finite(expression, self._tokens[0])

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _accept(self, *texts: str) -> Token | None:
        token = self._next
        if token.text not in texts:
            return None
        self._position += 1
        return token

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected(repr(text))

    def _unexpected(self, expected: str) -> ModelError:
        token = self._next
        found = "the end of the line" if token.kind == "end" else repr(token.text)
        message = f"expected {expected}, found {found}"
        before = self._tokens[self._position - 1] if self._position else None
        hint = before and hints.for_pair(before.text, token.text)
        starts_operand = token.kind in ("name", "number") or token.text == "("
        if before and not hint and starts_operand and token.text not in KEYWORDS:
            hint = f"to multiply, write a *, as in {before.text}*{token.text}"
        return token.error(f"{message}; {hint}" if hint else message)

    def _nested(self, rule: Callable[[], Any]) -> Any:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._next.error(
                f"nested more than {MAX_NESTING} deep; give the inner parts lines of their own"
            )
        result = rule()
        self._depth -= 1
        return result

    def _finite(self, expression: sympy.Expr, token: Token) -> sympy.Expr:
        """Refuse an expression with a constant part that no float can hold."""
        undefined = expression.has(sympy.I, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)
        constants = [expression] if expression.is_number else expression.atoms(sympy.Number)
        if undefined or not all(_fits_a_float(constant) for constant in constants):
            raise token.error("this is too large, not real, or a division by zero")
        return expression

    def _conditional(self) -> sympy.Expr:
        value = self._sum()
        if not self._accept("if"):
            return value
        condition = self._condition()
        self._expect("else")
        otherwise = self._nested(self._conditional)
        return sympy.Piecewise((value, condition), (otherwise, True))

    def _condition(self) -> sympy.Basic:
        alternatives = [self._comparisons()]
        while joint := self._accept("and", "or"):
            if joint.text == "or":
                alternatives.append([])
            alternatives[-1] += self._comparisons()
        return sympy.Or(*(sympy.And(*parts) for parts in alternatives))

    def _comparisons(self) -> list[sympy.Basic]:
        if self._brackets_a_condition():
            self._expect("(")
            condition = self._nested(self._condition)
            self._expect(")")
            return [condition]
        left, relations = self._compared(), []
        while operator := self._accept(*_COMPARISONS):
            right = self._compared()
            relations.append(_COMPARISONS[operator.text](left, right))
            left = right
        if not relations:
            raise self._unexpected("a comparison: <, >, <= or >=")
        return relations

    def _compared(self) -> sympy.Expr:
        start = self._next
        value = self._sum()
        if value.has(sympy.Piecewise):
            raise start.error("an 'if' cannot stand inside a condition; give it a line of its own")
        return value

    def _brackets_a_condition(self) -> bool:
        if self._next.text != "(":
            return False
        depth = 0
        for token in self._tokens[self._position :]:
            depth += (token.text == "(") - (token.text == ")")
            if depth == 0 or token.text == "if":
                return False
            if token.text in _COMPARISONS:
                return True
        return False

    def _sum(self) -> sympy.Expr:
        terms = [self._product()]
        while operator := self._accept("+", "-"):
            term = self._product()
            terms.append(term if operator.text == "+" else -term)
        return sympy.Add(*terms)

    def _product(self) -> sympy.Expr:
        factors = [self._signed()]
        while operator := self._accept("*", "/"):
            factor = self._signed()
            factors.append(factor if operator.text == "*" else self._finite(1 / factor, operator))
        return sympy.Mul(*factors)

    def _signed(self) -> sympy.Expr:
        if sign := self._accept("+", "-"):
            value = self._nested(self._signed)
            return value if sign.text == "+" else -value
        base = self._atom()
        if not (operator := self._accept("**")):
            return base
        exponent = self._finite(self._nested(self._signed), operator)
        return self._finite(power(base, exponent), operator)

    def _atom(self) -> sympy.Expr:
        token = self._next
        if self._accept("("):
            inner = self._nested(self._conditional)
            self._expect(")")
            return inner
        if token.kind not in ("number", "name") or token.text in KEYWORDS:
            raise self._unexpected("a number, a name or '('")
        self._position += 1
        if token.kind == "number":
            value = float(token.text)
            exact = token.text.isdigit() and value < 2**53
            return self._finite(sympy.Integer(int(value)) if exact else sympy.Float(value), token)
        if self._accept("("):
            return self._call(token)
        if token.text in _FUNCTIONS or token.text == "integral":
            raise self._next.error(f"{token.text} is a function; expected '('")
        return sympy.pi if token.text == "pi" else sympy.Symbol(token.text)

    def _call(self, name: Token) -> sympy.Expr:
        functions = _FUNCTIONS | _SHORTHANDS
        if name.text not in (*functions, "integral") and name.text not in self._variables:
            hint = hints.for_call(name.text, self._next.text == TIME.name, [*functions, "integral"])
            raise name.error(f"{name.text} is neither a variable nor a function; {hint}")
        arguments = [self._nested(self._conditional)]
        while self._accept(","):
            arguments.append(self._nested(self._conditional))
        self._expect(")")
        wanted = {"integral": 3, "min": max(2, len(arguments)), "max": max(2, len(arguments))}
        if len(arguments) != (count := wanted.get(name.text, 1)):
            hint = {
                "log": "; for the base b, write log(x)/log(b)",
                "integral": "; write integral(I, t - a, t - b)",
            }.get(name.text, "")
            raise name.error(
                f"{name.text} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}{hint}"
            )
        if name.text == "integral":
            return self._window(name, *arguments)
        if name.text not in self._variables:
            return self._finite(functions[name.text](*arguments), name)
        variable, lag = sympy.Symbol(name.text), self._lag(name, arguments[0])
        return variable if lag == 0 else Lagged(variable, lag)

    def _window(
        self, name: Token, integrand: sympy.Expr, lower: sympy.Expr, upper: sympy.Expr
    ) -> sympy.Expr:
        if integrand.has(TIME, Lagged, Window):
            raise name.error(
                "an integrand cannot hold t, a delay or another integral; give it a line of its "
                "own, F = ..., and integrate F"
            )
        return Window(integrand, self._lag(name, lower), self._lag(name, upper))

    def _lag(self, name: Token, time: sympy.Expr) -> sympy.Expr:
        lag = TIME - time
        if lag.has(TIME, Lagged, Window):
            hint = (
                "for a total since the start, write an equation with a prime"
                if name.text == "integral"
                else f"to multiply, write {name.text}*(...); for a value at the start, use a "
                f"parameter such as {name.text}0"
            )
            raise name.error(f"expected a time of the form t - delay in {name.text}(...); {hint}")
        if lag.is_number and lag < 0:
            raise name.error(f"a negative delay makes {name.text}(...) look into the future")
        return lag


def _fits_a_float(constant: sympy.Expr) -> bool:
    value = constant.evalf()
    return bool(value.is_Number) and math.isfinite(value)
