"""The values of translated code, and the LLVM instructions for the operations on them."""

import ast
import math
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir

from epilib._solver.memory import fields_of
from epilib._solver.native import DOUBLE, INTEGER, POINTER, SIGNATURE, call, library_call

BOOLEAN = ir.IntType(1)

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_LIBRARY: dict[Any, str] = {abs: "abs", math.exp: "exp", np.floor: "floor"}


class View(NamedTuple):
    """An array, or with no shape one entry of it."""

    pointer: Any
    dtype: np.dtype[Any]
    shape: tuple[Any, ...]


class Packed(NamedTuple):
    """A `memory.Bundle`."""

    pointer: Any
    bundle: type


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """Writes instructions. A number is an LLVM value: a boolean, an integer or a double."""

    def constant(self, value: Any) -> Any:
        """Return a number, tuple or array as a value. Anything else, such as a module, stays."""
        if isinstance(value, int):
            return (BOOLEAN if isinstance(value, bool) else INTEGER)(int(value))
        if isinstance(value, float):
            return DOUBLE(value)
        if not isinstance(value, tuple | np.ndarray):
            return value
        array = np.asarray(value, float)
        entries = ir.Constant.literal_array([DOUBLE(entry) for entry in array.ravel().tolist()])
        table = ir.GlobalVariable(self.module, entries.type, self.module.get_unique_name("table"))
        table.initializer, table.global_constant, table.linkage = entries, True, "private"
        return View(self.bitcast(table, POINTER), array.dtype, tuple(map(INTEGER, array.shape)))

    def converted(self, value: Any, wanted: Any) -> Any:
        """Return a number's truth, or the number in a type that is at least as wide."""
        if value.type == wanted:
            return value
        if wanted == BOOLEAN:
            return self.compared(ast.NotEq, value, INTEGER(0))
        if value.type == DOUBLE:
            raise TypeError("a float cannot be kept as an integer")
        whole = self.zext(value, INTEGER)
        return self.sitofp(whole, DOUBLE) if wanted == DOUBLE else whole

    def alike(self, a: Any, b: Any) -> tuple[Any, Any]:
        common = DOUBLE if DOUBLE in (a.type, b.type) else INTEGER
        return self.converted(a, common), self.converted(b, common)

    def compared(self, operator: Any, a: Any, b: Any) -> Any:
        a, b = self.alike(a, b)
        floating = self.fcmp_unordered if operator is ast.NotEq else self.fcmp_ordered
        return (floating if a.type == DOUBLE else self.icmp_signed)(_COMPARISONS[operator], a, b)

    def combined(self, operator: Any, a: Any, b: Any) -> Any:
        a, b = self.alike(a, b)
        if operator is ast.Div:
            return self.fdiv(self.converted(a, DOUBLE), self.converted(b, DOUBLE))
        if operator is ast.Pow and a.type == DOUBLE:
            return library_call(self, "pow", [a, b])
        if operator in (ast.FloorDiv, ast.Mod) and a.type == INTEGER:
            return (self.udiv if operator is ast.FloorDiv else self.urem)(a, b)
        return getattr(self, "f" * (a.type == DOUBLE) + _ARITHMETIC[operator])(a, b)

    def built_in(self, function: Any, arguments: list[Any]) -> Any:
        """Apply one of the few functions that are not translated from their source."""
        first = arguments[0]
        if function is call:
            pointers = [array.pointer for array in arguments[2:]]
            return self.call(
                self.inttoptr(first, SIGNATURE.as_pointer()), [arguments[1], *pointers]
            )
        if function is len:
            return first.shape[0]
        if function in (min, max):
            first, second = self.alike(*arguments)
            wins = self.compared(ast.Lt if function is min else ast.Gt, second, first)
            return self.select(wins, second, first)
        if function in (bool, float):
            return self.converted(first, BOOLEAN if function is bool else DOUBLE)
        if function is math.isnan:
            return self.compared(ast.NotEq, first, first)
        if function is math.isfinite:
            return self.compared(ast.Lt, self.built_in(abs, arguments), DOUBLE(math.inf))
        return library_call(self, _LIBRARY[function], arguments)

    def entry(self, array: View, index: Any) -> View:
        """Index an array's first axis, or a record by the name of a field."""
        if isinstance(index, str):
            dtype, offset = cast(Any, array.dtype.fields)[index]
            return View(self._word(array.pointer, INTEGER(offset // 8)), dtype, ())
        for length in (*array.shape[1:], INTEGER(array.dtype.itemsize // 8)):
            index = self.mul(index, length)
        return View(self._word(array.pointer, index), array.dtype, array.shape[1:])

    def field(self, packed: Packed, name: str) -> Any:
        fields = fields_of(packed.bundle)
        start = sum(1 + kind.ndim for kind in list(fields.values())[: list(fields).index(name)])
        dtype, ndim = fields[name]

        def word(place: int, kind: Any) -> Any:
            pointer = self.bitcast(self._word(packed.pointer, INTEGER(place)), kind.as_pointer())
            value = self.load(pointer, typ=kind)
            # Nothing writes to a bundle, so LLVM may keep its fields in registers.
            value.set_metadata("invariant.load", self.module.add_metadata([]))
            return value

        if not ndim:
            return word(start, _number_type(dtype))
        shape = tuple(word(start + 1 + axis, INTEGER) for axis in range(ndim))
        return View(word(start, POINTER), dtype, shape)

    def fetched(self, view: View) -> Any:
        """Return the number in an entry. A row or a record stays a view."""
        if view.shape or view.dtype.fields:
            return view
        kind = _number_type(view.dtype)
        return self.load(self.bitcast(view.pointer, kind.as_pointer()), typ=kind)

    def put(self, view: View, value: Any) -> None:
        if view.shape or view.dtype.fields:
            raise TypeError("only single entries can be assigned")
        kind = _number_type(view.dtype)
        self.store(self.converted(value, kind), self.bitcast(view.pointer, kind.as_pointer()))

    def _word(self, pointer: Any, index: Any) -> Any:
        return self.gep(pointer, [index], inbounds=True, source_etype=DOUBLE)


def _number_type(dtype: np.dtype[Any]) -> Any:
    return DOUBLE if dtype.kind == "f" else INTEGER
