"""Lower a model to a program: plain arithmetic, and what the stepping loop must supply."""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from epilib._errors import ModelError
from epilib._model import Model, memory_of
from epilib._solver.flows import net_rates
from epilib._solver.tape import LEAVES, Tape
from epilib._text.arithmetic import Whole
from epilib._text.terms import TIME, Lagged, Window

_CALLS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.tanh: "tanh",
}


@dataclass(frozen=True)
class Track:
    """A quantity whose past is stored: its value, or else its integral.

    `source` is its place among the program's outputs. For a state that is the place of its rate.
    """

    formula: sympy.Expr
    source: int
    integrated: bool


@dataclass(frozen=True)
class Read:
    """A look into the past, by index into the tracks and the lags. A point has ``near`` -1."""

    track: int
    far: int
    near: int


@dataclass(frozen=True)
class Program:
    """Everything that a stepping loop needs to know of a model.

    The tape reads the time, the states, and inputs in the order: parameters, lags, reads, modes.
    A mode is 1 or 0, is held fixed during a step, and should be 1 just where its guard is positive.

    Attributes
    ----------
    rates
        The states' rates of change, then the integrands. The loop integrates each integrand
        afresh over every step, so that a window is a sum of small positive pieces. As the
        difference of two running totals it would lose all its digits in a deep trough.
    definitions, guards
        The remaining outputs.
    lags
        The distinct delays, in parameters alone; `lag_names` has them as text.
    ramps, waves
        Values linear in t on which the rates depend nonlinearly. A pulse is centred on the zero of
        a ramp, or on a multiple of π/2 in a wave, so the loop steps onto those times.
    emptiable
        The states that can run empty in finite time.
    """

    tape: Tape
    rates: tuple[int, ...]
    definitions: tuple[int, ...]
    guards: tuple[int, ...]
    lags: tuple[int, ...]
    lag_names: tuple[str, ...]
    ramps: tuple[int, ...]
    waves: tuple[int, ...]
    tracks: tuple[Track, ...]
    reads: tuple[Read, ...]
    emptiable: tuple[int, ...]


@lru_cache(maxsize=256)
def lower(model: Model) -> Program:
    """Return the program of a model."""
    return _Lowering(model).program()


class _Lowering:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.tape = tape = Tape()
        self.lags = list(dict.fromkeys(lag for term in memory_of(model) for lag in term.args[1:]))
        self.first_read = len(model.parameters) + len(self.lags)
        self.guards: list[int] = []
        self.modes: dict[int, int] = {}
        self.values: dict[sympy.Basic, int] = {TIME: tape("time")}
        for kind, names in (("state", model.states), ("input", model.parameters)):
            self.values |= {sympy.Symbol(name): tape(kind, i) for i, name in enumerate(names)}

    def program(self) -> Program:
        model = self.model
        for name, formula in model.definitions.items():
            self.values[sympy.Symbol(name)] = self.value(formula)
        flows = [(flow, self.value(flow.rate)) for flow in model.flows]
        emptiable = model._emptiable
        modes = {name: self._new_mode() for name in emptiable}
        first_guard = len(self.guards) - len(modes)
        levels = {name: self.values[sympy.Symbol(name)] for name in model.compartments}
        net, self.guards[first_guard:] = net_rates(self.tape, flows, levels, modes)
        rates = [net[s] if s in net else self.value(model.equations[s]) for s in model.states]
        integrands, tracks, reads = self._memory()
        rates += [self.value(integrand) for integrand in integrands]
        lags = tuple(self.value(lag) for lag in self.lags)
        ramps, waves = _timetable(self.tape, len(model.parameters), self.guards)
        return Program(
            tape=self.tape,
            rates=tuple(rates),
            definitions=tuple(self.values[sympy.Symbol(name)] for name in model.definitions),
            guards=tuple(self.guards),
            lags=lags,
            lag_names=tuple(map(str, self.lags)),
            ramps=ramps,
            waves=waves,
            tracks=tracks,
            reads=reads,
            emptiable=tuple(model.states.index(name) for name in emptiable),
        )

    def _memory(self) -> tuple[list[sympy.Expr], tuple[Track, ...], tuple[Read, ...]]:
        model = self.model
        wanted = [(term.args[0], isinstance(term, Window)) for term in memory_of(model)]
        stored = list(dict.fromkeys(wanted))
        # A delayed definition is integrated too, only so that error control resolves it.
        integrands = list(
            dict.fromkeys(f for f, integrated in stored if integrated or f.name not in model.states)
        )
        outputs = [*model.states, *(None for _ in integrands), *model.definitions]
        tracks = tuple(
            Track(f, len(model.states) + integrands.index(f), True)
            if integrated
            else Track(f, outputs.index(f.name), False)
            for f, integrated in stored
        )
        reads = tuple(
            Read(
                stored.index(key),
                self.lags.index(term.args[1]),
                self.lags.index(term.args[2]) if key[1] else -1,
            )
            for key, term in zip(wanted, memory_of(model), strict=True)
        )
        return integrands, tracks, reads

    def _new_mode(self, guard: int = -1) -> int:
        self.guards.append(guard)
        return self.tape(
            "input", self.first_read + len(memory_of(self.model)) + len(self.guards) - 1
        )

    def _mode_of(self, guard: int) -> int:
        if guard not in self.modes:
            self.modes[guard] = self._new_mode(guard)
        return self.modes[guard]

    def value(self, node: sympy.Basic) -> int:
        if node not in self.values:
            self.values[node] = self._lowered(node)
        return self.values[node]

    def _lowered(self, node: sympy.Basic) -> int:
        tape = self.tape
        if isinstance(node, Lagged | Window):
            read = tape("input", self.first_read + memory_of(self.model).index(node))
            if isinstance(node, Window):
                return read
            lag = tape("input", len(self.model.parameters) + self.lags.index(node.args[1]))
            return tape("select", lag, read, self.value(node.args[0]))
        if isinstance(node, sympy.logic.boolalg.Boolean):
            return self._condition(node)
        if node.is_number:
            return tape.number(node)
        if isinstance(node, Whole):
            return self.value(node.args[0])
        if node.is_Add:
            gains = [self.value(a) for a in node.args if not a.as_coeff_Mul()[0].is_negative]
            losses = [self.value(-a) for a in node.args if a.as_coeff_Mul()[0].is_negative]
            return tape.fold("sub", [tape.fold("add", gains), *losses])
        if node.is_Mul or node.is_Pow:
            return self._product(node)
        if isinstance(node, sympy.Piecewise):
            result = self.value(node.args[-1].expr)
            for piece, condition in reversed(node.args[:-1]):
                result = tape("select", self.value(condition), self.value(piece), result)
            return result
        operands = [self.value(argument) for argument in node.args]
        # A kink is a switch too: a step sees one smooth side of it, and ends where it is located.
        if isinstance(node, sympy.Abs):
            opposite = tape("sub", tape.number(0), operands[0])
            return tape("select", self._mode_of(operands[0]), operands[0], opposite)
        if isinstance(node, sympy.Min | sympy.Max):
            result = operands[0]
            for operand in operands[1:]:
                pair = (result, operand) if isinstance(node, sympy.Max) else (operand, result)
                result = tape("select", self._mode_of(tape("sub", *pair)), result, operand)
            return result
        if node.func not in _CALLS:
            raise ModelError(f"{node} is not a real function that a model can use")
        return tape(_CALLS[node.func], *operands)

    def _condition(self, node: sympy.Basic) -> int:
        tape = self.tape
        operands = [self.value(argument) for argument in node.args]
        if isinstance(node, sympy.And | sympy.Or):
            return tape.fold("min" if isinstance(node, sympy.And) else "max", operands)
        if isinstance(node, sympy.Lt | sympy.Ge):
            operands.reverse()
        mode = self._mode_of(tape("sub", *operands))
        return mode if isinstance(node, sympy.Lt | sympy.Gt) else tape("sub", tape.number(1), mode)

    def _product(self, node: sympy.Expr) -> int:
        above, below = [], []
        # Parameters first, so that terms share the work and the states come in last.
        for factor in sorted(sympy.Mul.make_args(node), key=self._varies):
            if not factor.is_Pow or factor.is_number:
                above.append(self.value(factor))
            elif factor.exp.is_number and factor.exp < 0:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self._power(factor.base, factor.exp))
        result = self.tape.fold("mul", above, empty=1)
        return self.tape("div", result, self.tape.fold("mul", below)) if below else result

    def _varies(self, factor: sympy.Expr) -> bool:
        return not (factor.is_number or (factor.is_Symbol and self._is_input(factor)))

    def _is_input(self, symbol: sympy.Symbol) -> bool:
        return bool(self.tape.code[self.values[symbol]][0] == "input")

    def _is_population(self, node: sympy.Expr) -> bool:
        """Tell whether a value is a compartment, now or earlier, times a positive number."""
        if isinstance(node, Lagged | Whole):
            return self._is_population(node.args[0])
        size, rest = node.as_coeff_Mul()
        if size != 1:
            return bool(size > 0) and self._is_population(rest)
        return bool(node.is_Symbol) and node.name in self.model.compartments

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> int:
        tape, value = self.tape, self.value(base)
        if exponent.is_Integer:
            return tape.power(value, int(exponent))
        # A trial stage may overshoot an empty compartment, where I**p would be NaN.
        if self._is_population(base):
            value = tape("max", value, tape.number(0))
        if exponent == sympy.S.Half:
            return tape("sqrt", value)
        return tape("pow", value, self.value(exponent))


def _timetable(
    tape: Tape, parameters: int, guards: list[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the ramps and the waves, from each value's degree in t. Any other value has 2."""
    degrees: list[int] = []
    ramps: dict[int, None] = {}
    waves: dict[int, None] = {}
    for operation, *operands in tape.code:
        if operation in LEAVES:
            fixed = operation == "number" or (operation == "input" and operands[0] < parameters)
            degrees.append(0 if fixed else 1 if operation == "time" else 2)
            continue
        found = [degrees[operand] for operand in operands]
        if operation in ("add", "sub") or (operation == "div" and found[1] == 0):
            degree = max(found)
        else:
            degree = min(sum(found), 2) if operation == "mul" else 2 * any(found)
        degrees.append(degree)
        if degree == 2:
            linear = dict.fromkeys(operand for operand in operands if degrees[operand] == 1)
            (waves if operation in ("sin", "cos") else ramps).update(linear)
    ramps.update(dict.fromkeys(guard for guard in guards if degrees[guard] == 1))
    return tuple(ramps), tuple(waves)
