"""Check the names and numbers that callers pass with a model."""

import datetime
import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import sympy
from numpy.typing import NDArray

from epilib._errors import ModelError, warn
from epilib._model import Model, memory_of
from epilib._text.arithmetic import substitute
from epilib._text.names import as_product, meant_name, spelled_out, written_name
from epilib._text.slips import misspelt_rate
from epilib._text.statements import parse_formula
from epilib._text.terms import Lagged, Window, names_in

Array = NDArray[np.float64]
Value = TypeVar("Value")

_PARAMETER_HINTS = {
    "e": "; for the exponential function, write exp(x) in place of e^x",
    "π": "; for the number 3.14159..., write pi in place of π",
}


def number(value: Any, what: str) -> float:
    """Return a finite float, or raise an error that calls the value `what`."""
    if type(value) is not float:
        _refuse_dates(value, what)
        try:
            no_real = isinstance(value, str | bytes | complex | np.complexfloating)
            if no_real or getattr(value, "ndim", 0) > 0:
                raise TypeError
            value = float(value)
        except (TypeError, ValueError, OverflowError):
            many = isinstance(value, list | tuple | np.ndarray)
            hint = "; to run several values, use sweep" if many else ""
            raise ModelError(f"{what} must be one real number, not {value!r:.60}{hint}") from None
    if not math.isfinite(value):
        raise ModelError(f"{what} must be finite, not {value}")
    return float(value)


def numbers(values: Any, what: str) -> Array:
    """Return an array of finite floats of any shape."""
    _refuse_dates(values, what)
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "biufO" or values is None:
            raise TypeError
        array = given.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must hold real numbers, not {values!r:.60}") from None
    if not np.isfinite(array).all():
        raise ModelError(f"{what} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return array


def _refuse_dates(given: Any, what: str) -> None:
    """NumPy would turn a date or a duration into a count of whatever unit it is stored in."""
    kinds = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
    stored = getattr(getattr(given, "dtype", None), "kind", None)
    if isinstance(given, list | tuple) or stored == "O":
        for each in np.asarray(given).ravel() if stored else given:
            if not isinstance(each, float | int):
                _refuse_dates(each, what)
    elif isinstance(given, kinds) or stored in ("m", "M"):
        raise ModelError(
            f"{what} must be a plain number in the model's unit of time, not a date or a "
            "duration; for days, write duration / numpy.timedelta64(1, 'D')"
        )


def interval(given: Any, what: str, either_way: bool = False) -> tuple[float, float]:
    """Return the two ends of a range. It must rise, unless `either_way`."""
    if (ends := numbers(given, what)).shape != (2,):
        raise ModelError(f"{what} must be (low, high), not {given!r:.60}")
    first, last = ends.tolist()
    if first == last or (first > last and not either_way):
        rule = "between two different values" if either_way else "from low to high"
        raise ModelError(f"{what} must run {rule}, not from {first:g} to {last:g}")
    if math.isinf(last - first):
        raise ModelError(f"{what} is too wide to compute with")
    return first, last


def formula(given: Any, what: str, model: Model | None = None) -> sympy.Expr:
    """Return a number, a sympy expression or a formula in model text, in plain symbols.

    With a model, names are spelled as it spells them, and the constants that its text defines are
    written out.
    """
    names = model._names if model else frozenset()
    if isinstance(given, sympy.Expr):
        plain = {each: sympy.Symbol(meant_name(each.name, names)) for each in given.free_symbols}
        found = given.xreplace(plain)
    elif isinstance(given, str):
        try:
            found = parse_formula(given, names)
        except ModelError as error:
            raise ModelError(f"{what} is not a formula: {error}") from None
    else:
        found = sympy.Rational(repr(number(given, what)))
    if found.has(Lagged, Window):
        raise ModelError(f"{what} cannot look into the past; define a variable in the model")
    return substitute(found, model._constants) if model else found


def output_times(t: Any) -> Array:
    """Return the output times as an increasing array."""
    if type(t) is np.ndarray and t.dtype == float and t.ndim == 1 and t.size:
        # The usual case in one pass. Times in order are finite if their ends are.
        in_order = np.count_nonzero(t[1:] >= t[:-1]) == t.size - 1
        if in_order and math.isfinite(t[0]) and math.isfinite(t[-1]):
            return t.copy()
    times = numbers(t, "t")
    if times.ndim != 1 or times.size == 0:
        raise ModelError(
            "t must list the output times from the initial time on, such as "
            f"numpy.linspace(0, 100, 201), not {t!r:.60}"
        )
    if (backwards := times[1:] < times[:-1]).any():
        at = int(backwards.argmax())
        raise ModelError(
            f"the times t are out of order: t[{at + 1}] = {times[at + 1]:g} follows {times[at]:g}"
        )
    return times


def suggestion(name: object, valid: Sequence[str]) -> str:
    """Return the end of an error message: the nearest valid name, or else all of them."""
    spelled = {spelled_out(each).lower(): each for each in valid}
    if close := difflib.get_close_matches(spelled_out(str(name)).lower(), spelled, n=1):
        return f"did you mean {spelled[close[0]]!r}?"
    listed = ", ".join(valid[:20]) + (", ..." if len(valid) > 20 else "")
    return f"the valid names are {listed}" if valid else "this model has none"


def known_name(name: object, valid: Sequence[str], what: str) -> str:
    """Return the name as the model spells it. It may be given as text or as a sympy symbol."""
    plain = meant_name(name, valid)
    if plain not in valid:
        raise ModelError(f"the model has no {what} {plain!r}; {suggestion(plain, valid)}")
    return plain


def by_name(given: Any, argument: str, model: Model | None = None) -> dict[str, Any]:
    """Return a mapping with its keys spelled as the model spells them. None is empty.

    Without a model, each key still has to pass through `known_name`.
    """
    if given is None:
        return {}
    # A row of a pandas table has items too.
    if not callable(getattr(given, "items", None)):
        raise ModelError(f"{argument} must be a dict by name, not {type(given).__name__}")
    found, spellings = {}, dict[str, str]()
    for key, value in given.items():
        written = written_name(str(key))
        name = meant_name(written, model._names) if model else written
        if spellings.setdefault(name, written) != written:
            raise ModelError(
                f"{argument} has both {spellings[name]} and {written}, but the model's text uses "
                "only one of them"
            )
        found[name] = value
    return found


def plain_values(given: Any, names: Sequence[str], least: float = -math.inf) -> list[float] | None:
    """Return a dict's values at once if they are just the finite numbers wanted, or else None.

    The full checks below would take a tenth of the time of a short run.
    """
    if type(given) is not dict or len(given) != len(names):
        return None
    values = []
    for name in names:
        value = given.get(name)
        if not (isinstance(value, float | int) and least <= value and abs(value) < 1e300):
            return None
        values.append(float(value))
    return values


def parameter_values(
    model: Model, parameters: Any, convert: Callable[[Any, str], Value]
) -> list[Value]:
    """Return every parameter's value, in the order of ``model.parameters``."""
    given = by_name(parameters, "parameters", model)
    if given.keys() != set(model.parameters):
        missing = [name for name in model.parameters if name not in given]
        for name in missing:
            _explain_missing(model, name, given)
        for name in given:
            if sympy.Symbol(name) in model._constants:
                raise ModelError(
                    f"{name} is fixed by the line {name} = ... of the model's text, so it is not a "
                    "parameter; remove that line to give it a value here"
                )
            if name in model.variables:
                raise ModelError(f"{name} is a variable of this model, not a parameter")
            known_name(name, model.parameters, "parameter")
        raise ModelError(
            f"no value for the parameter{'s' * (len(missing) > 1)} {', '.join(missing)}"
            + "".join(_PARAMETER_HINTS.get(name, "") for name in missing)
        )
    return [convert(given[name], f"the parameter {name}") for name in model.parameters]


def _explain_missing(model: Model, name: str, given: Mapping[str, Any]) -> None:
    """Raise an error if a parameter has no value because the text was not read as it was meant."""
    if message := misspelt_rate(model, name):
        raise ModelError(message)
    if factors := as_product(name, {*given, *model.variables}):
        raise model._naming(name).line.error(
            f"{name} is read as one parameter, which has no value; to multiply, write "
            + "*".join(factors)
        )


def initial_values(model: Model, initial: Any, convert: Callable[[Any, str], Value]) -> list[Value]:
    """Return every state's initial value, in the order of ``model.states``.

    Definitions may come with them, as they do in a run's `final`. They are computed afresh.
    """
    given = by_name(initial, "initial", model)
    if given.keys() != set(model.states):
        for name in given:
            if message := misspelt_rate(model, name):
                raise ModelError(message)
            if name not in model.definitions:
                known_name(name, model.states, "variable")
            elif not _follows_from_the_state(model, name):
                raise ModelError(
                    f"{name} follows from its equation, so it takes no initial value; give its "
                    "past, if the model needs it, as history"
                )
        if missing := [name for name in model.states if name not in given]:
            raise ModelError(f"no initial value for {', '.join(missing)}")
        _warn_of_contradictions(model, given)
    values = {name: convert(given[name], f"the initial value of {name}") for name in model.states}
    for name in model.compartments:
        value: Any = values[name]
        lowest = value if isinstance(value, float) else value.min(initial=0.0)
        if lowest < 0:
            raise ModelError(f"the compartment {name} cannot start negative, at {lowest:g}")
    return list(values.values())


def _follows_from_the_state(model: Model, name: str) -> bool:
    """Tell whether a definition neither looks into the past nor is looked back at."""
    remembered = names_in(*(term.args[0] for term in memory_of(model)))
    return name not in remembered and not model.definitions[name].has(Lagged, Window)


def _warn_of_contradictions(model: Model, given: Mapping[str, Any]) -> None:
    """Warn where a definition's value is at odds with the states, whatever the parameters."""
    single = {name: value for name, value in given.items() if isinstance(value, float | int)}
    state = {sympy.Symbol(n): sympy.Float(single[n]) for n in model.states if n in single}
    for symbol, definition in model._inlined().items():
        if symbol.name in single and definition.free_symbols <= state.keys():
            value = definition.xreplace(state).evalf()
            # A few infectives added to the end of a run change N a little, and that is no slip.
            if value.is_real and not math.isclose(value, single[symbol.name], rel_tol=0.01):
                warn(
                    f"the initial value {symbol} = {single[symbol.name]:g} is not used, because "
                    f"its equation gives {float(value):g}; leave {symbol} out of initial"
                )
