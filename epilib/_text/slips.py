"""Find what is legal in a model's text, but is probably not what its writer meant."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import sympy
from sympy.core.alphabets import greeks

from epilib._text.names import as_product, spelled_out
from epilib._text.statements import Statement
from epilib._text.terms import Lagged, Window

if TYPE_CHECKING:
    from epilib._model import Model

# Greek and Cyrillic letters that are drawn just like Latin ones.
_AS_LATIN = str.maketrans(
    "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХЅІаеорсухѕі", "ABEZHIKMNOPTYXoABEKMHOPCTXSIaeopcyxsi"
)
_ONE_SYMBOL = re.compile(rf"(?:(?i:{'|'.join(greeks)})|[^\W\d_])\d*")


def slips(model: Model) -> Iterator[str]:
    """Yield a message for each probable slip."""
    yield from _missing_stars(model)
    yield from _misread_numbers(model)
    yield from _twins(model)
    for name in model.parameters:
        if message := misspelt_rate(model, name):
            yield message


def misspelt_rate(model: Model, name: str) -> str | None:
    """Return a message if a definition such as ``dS = ...`` is meant as the name's rate."""
    dotted = unicodedata.normalize("NFC", f"{name}\N{COMBINING DOT ABOVE}")
    spellings = f"d{name}", f"d{name}dt", f"d{name}_dt", f"{name}dot", f"{name}_dot", dotted
    for meant in (each for each in spellings if each in model.definitions):
        if not any(each.expression.has(sympy.Symbol(meant)) for each in model._statements):
            line = next(each.line for each in model._statements if each.names == (meant,))
            return line.quoted(
                f"this defines a new name, {meant}, and leaves {name} a parameter; for a rate of "
                f"change, write {name}' = ... or d{name}/dt = ..."
            )
    return None


def _missing_stars(model: Model) -> Iterator[str]:
    """Find parameters such as μI. A rate that is named for its compartment, in μI*I, is no slip."""
    for name in model.parameters:
        if spelled_out(name).lower() in greeks or not (factors := _factors(model, name)):
            continue
        hidden, symbol = set(factors) & {*model.variables, "N"}, sympy.Symbol(name)
        uses = [
            (statement, term)
            for statement in model._statements
            for term in sympy.Add.make_args(statement.expression)
            if term.has(symbol)
        ]
        if any(hidden <= model._reach(term) for _, term in uses):
            continue
        for statement, term in uses:
            bases = [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(term)]
            if statement.kind == "definition" or symbol not in bases or term.has(Lagged, Window):
                continue
            reach, sign = model._reach(term), -1 if term.could_extract_minus_sign() else 1
            changes = {each: way * sign for each, way in statement.contributions()}
            drains = any(changes.get(each) == -1 for each in hidden - reach)
            # A constant supply is often named for the compartment that it feeds.
            stands_still = not (reach & set(model.states) or hidden & changes.keys())
            if drains or (stands_still and model._names >= set(factors)):
                yield statement.line.quoted(
                    f"{name} is read as one parameter; to multiply, write {'*'.join(factors)}. "
                    f"If one parameter is meant, call it {factors[0]}_{''.join(factors[1:])}"
                )
                break


def _factors(model: Model, name: str) -> list[str] | None:
    """Split a name into one symbol, which may be new, and the variables that follow it."""
    for cut in range(1, min(len(name), 20)):
        head = name[:cut]
        if (head in model._names or _ONE_SYMBOL.fullmatch(head)) and (
            tail := as_product(name[cut:], {*model.variables, *model._names & {"N"}})
        ):
            return [head, *tail]
    return None


def _misread_numbers(model: Model) -> Iterator[str]:
    for statement in model._statements:
        for token, following in pairwise([*statement.tokens, None]):
            if token is None or token.kind != "number":
                continue
            parts = re.fullmatch(r"([\d.]+)([eE])([-+])([1-9]\d*)", token.text)
            multiplies = following is not None and following.text == "*"
            if parts and _hides_a_variable(model, statement, multiplies, *parts.groups()[:3]):
                size, name, sign, rest = parts.groups()
                yield token.line.quoted(
                    f"{token.text} is read as the number {float(token.text):g}; to multiply, "
                    f"write {size}*{name} {sign} {rest}. If the number is meant, write it with "
                    f"{name.swapcase()}",
                    token.column,
                )
            elif re.fullmatch(r"0\d\d", token.text) and token.line.text[token.column - 1] == ",":
                yield token.line.quoted(
                    "a comma separates arguments; write a number without one, as in 1000",
                    token.column - 1,
                )


def _hides_a_variable(
    model: Model, statement: Statement, multiplies: bool, size: str, name: str, sign: str
) -> bool:
    """Tell 2E+3*I from 3E-7*S*I, by whether the line lacks an E that it should have."""
    if name not in model.variables or name in model._reach(statement.expression):
        return False
    if statement.names[0] == name and statement.kind != "definition":
        return True
    spelled = re.compile(rf"(?<![\w.]){re.escape(size)}\*{name}\b")
    elsewhere = any(spelled.search(each.formula) for each in model._statements)
    return multiplies and float(size) != 1 and (elsewhere or sign == "+")


def _twins(model: Model) -> Iterator[str]:
    """Find different names that are printed alike, such as beta and β, or R0 and R_0."""
    by_look = defaultdict(list)
    for name in (*model.variables, *model.parameters):
        look = spelled_out(name.translate(_AS_LATIN))
        by_look[re.sub(r"^([^\W\d_]+)_(\d+)$", r"\1\2", look)].append(name)
    for first, second, *_ in (names for names in by_look.values() if len(names) > 1):
        foreign = [c for c in first + second if ord(c) in _AS_LATIN]
        note = f" ({foreign[0]} is the {unicodedata.name(foreign[0]).lower()})" if foreign else ""
        yield (
            f"{first} and {second} look alike, but are two names{note}; if one is meant, spell it "
            "the same way throughout"
        )
