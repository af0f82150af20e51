"""Straight-line arithmetic: the form from which machine code and JavaScript are both written."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

# An instruction is an operation and its operands, which are the places of earlier instructions.
# The four leaves hold a number or an index instead.
Instruction = tuple[Any, ...]
LEAVES = ("number", "time", "state", "input")


class Tape:
    """A list of instructions in which no value is computed twice.

    Besides the leaves, the operations are add, sub, mul, div, pow, min, max, abs, exp, log,
    sqrt, sin, cos, tanh, and ``select(c, a, b)``, which is a where c > 0 and b elsewhere. Only
    `stages` writes ``fma(a, b, c)``, which is a·b + c.
    """

    def __init__(self) -> None:
        self.code: list[Instruction] = []
        self._places: dict[Instruction, int] = {}

    def __call__(self, *instruction: Any) -> int:
        """Record an instruction and return its place."""
        if instruction not in self._places:
            self._places[instruction] = len(self.code)
            self.code.append(instruction)
        return self._places[instruction]

    def number(self, value: float) -> int:
        return self("number", float(value))

    def fold(self, operation: str, operands: Iterable[int], empty: float = 0.0) -> int:
        """Combine any number of operands from left to right."""
        places = list(operands)
        return reduce(lambda a, b: self(operation, a, b), places) if places else self.number(empty)

    def power(self, base: int, exponent: int) -> int:
        """Raise to a positive whole power by repeated squaring."""
        if exponent == 1:
            return base
        half = self.power(base, exponent // 2)
        square = self("mul", half, half)
        return self("mul", square, base) if exponent % 2 else square

    def needed_for(self, outputs: Iterable[int]) -> list[int]:
        """Return, in order, the places of the instructions on which the outputs depend."""
        needed = set(outputs)
        for place in reversed(range(len(self.code))):
            operation, *operands = self.code[place]
            if place in needed and operation not in LEAVES:
                needed.update(operands)
        return sorted(needed)
