"""What to write in place of the things that model text does not read."""

import difflib
import re
from collections.abc import Collection

_CONDITION = "write a condition, as in a if t > 10 else b"
_PERIODIC = "for something that repeats, write a if sin(2*pi*t/365) > 0 else b"
_NOWHERE = "leave that side of the arrow empty, as in I -> : mu*I or -> S : mu"

_CHARACTERS = {
    ";": "put each statement on a line of its own, with no semicolon",
    "%": f"a comment starts with #; write 5% as 0.05; there is no remainder, so {_PERIODIC}",
    ".": "write exp(x) without np. or math., a name as in beta_1, and no full stop at the end",
    "|": "write abs(x) for a size, and join conditions with or",
    "&": "join conditions with and",
    "?": _CONDITION,
    "!": "compare with <, >, <= or >=; a comment starts with #",
    "\\": r"write LaTeX as plain text: beta*S*I/N for \frac{\beta S I}{N}",
    "√": "write sqrt(x)",
    "∫": "write integral(I, t - a, t - b)",
    "∑": "write the terms out, with + between them",
    "∅": _NOWHERE,
    **dict.fromkeys("↔⇄⇌←", "write a flow for each direction, from left to right: S -> I : rate"),
}
_FUNCTIONS = {
    **dict.fromkeys(
        ("floor", "ceil", "round", "int", "mod", "fmod"),
        f"for a step, {_CONDITION}; {_PERIODIC}",
    ),
    **dict.fromkeys(("heaviside", "step", "sign", "sgn", "ifelse", "where"), _CONDITION),
    "pow": "write x^n",
    "tan": "write sin(x)/cos(x)",
    "sinh": "write (exp(x) - exp(-x))/2",
    "cosh": "write (exp(x) + exp(-x))/2",
    "sech": "write 2/(exp(x) + exp(-x))",
    "sum": _CHARACTERS["∑"],
}


def for_character(character: str) -> str:
    """Return advice on a character that has no meaning."""
    return _CHARACTERS.get(character, "expected a number, a name, a bracket or one of + - * / ^")


def for_pair(first: str, second: str) -> str | None:
    """Return advice on a token that cannot follow another, if a habit explains it."""
    if first == "/" and second in ("/", "*"):
        return "a comment starts with #, and a division is a single /"
    if scientific := re.fullmatch(r"([\d.]+)([eE])([-+]?\d+)", first):
        size, letter, rest = scientific.groups()
        if second.startswith("."):
            return (
                f"{first} is read as one number; to multiply, write {size}*{letter}{rest}{second}"
            )
    return {
        ",": "write numbers as 0.5 and 1000, and one statement to a line",
        "'": "a formula cannot hold a rate of change; write that rate's own formula here",
        "=": "a line has one =, and a condition compares with <, >, <= or >=",
    }.get(second)


def for_call(name: str, of_time: bool, functions: Collection[str]) -> str:
    """Return advice on a name before a bracket, which is neither a variable nor a function."""
    if name.lower() in _FUNCTIONS:
        return _FUNCTIONS[name.lower()]
    if close := difflib.get_close_matches(name.lower(), functions, n=1, cutoff=0.8):
        return f"did you mean {close[0]}(...)? To multiply, write {name}*(...)"
    if of_time:
        return (
            f"if {name} changes with time, give it a line of its own, as in {name} = "
            f"{name}0*(1 + a*cos(2*pi*t/365)); if it does not, write {name} alone, or {name}*(...) "
            "to multiply"
        )
    return f"to multiply, write {name}*(...); the functions are {', '.join(functions)}"


def for_head(words: list[str]) -> str | None:
    """Return advice on a statement that starts in none of the known ways."""
    match words:
        case ["/", "/" | "*", *_]:
            return "a comment starts with #"
        case [name, "(", time, ")", "=", *_] if time[:1].isdigit():
            return (
                "an initial value is not part of the text; give it to simulate, as in "
                f'initial={{"{name}": ...}}'
            )
        case [name, "'", "'", *_]:
            return f"write a second derivative as two lines: {name}' = v and v' = ..."
        case [name, "(", "t", "+", *_]:
            return f"time is continuous here, so write a rate of change: {name}' = ..."
        case [name, "(", *_] if "=" in words:
            return f"a definition takes no argument but t; write {name} = ..., in the model's names"
    ends = words[: words.index(":")] if ":" in words else words
    if "->" not in ends and "<" not in ends[:2]:
        return None
    if "<" in ends[:2] or ends.count("->") > 1:
        return "write each flow on its own line, from left to right, as in S -> I : rate"
    arrow = ends.index("->")
    if "0" in (*ends[:arrow], *ends[arrow + 1 : arrow + 2]):
        return f"for a birth or a death, {_NOWHERE}"
    if "+" in (*ends[:arrow], *ends[arrow + 1 : arrow + 3]):
        return (
            "a flow moves individuals from one compartment to one other, at a rate that is written "
            "in full: S + I -> 2 I is S -> I : beta*S*I"
        )
    return (
        "expected one name at most on each side of '->', then ':' and the rate, as in "
        "S -> I : beta*S*I"
    )
