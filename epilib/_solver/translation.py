"""Translate the stepping loop from Python to LLVM's language.

numba could do this, but takes over ten times as long, which every new installation would wait for.
The price is that the loop keeps to a small part of Python:

- Parameters are annotated as `bool`, `int`, `float`, `Weights`, a `Vector` or a `Bundle`.
- Statements are assignments, calls, `if`, `while`, `for` over a `range`, and their exits.
- A variable keeps its first type, and a name for an array or a record is assigned only once.
- `and` and `or` give booleans. The operands of `//` and `%` are not negative, and an index is
  negative only if it is written with a sign, as in `times[-1]`.
- Globals are constants. The built-in functions are those of `values.Builder.built_in`.

As in numpy, dividing a float by zero is no error. As in C, indices are not checked; to have them
checked, run the same functions as Python, as `tests/test_compiling.py` does.
"""

import ast
import builtins
import inspect
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from epilib._solver.memory import Bundle, Vector, Weights, layout_of
from epilib._solver.native import DOUBLE, INTEGER, POINTER, call
from epilib._solver.values import BOOLEAN, Builder, Packed, View

_TYPES = {None: ir.VoidType(), bool: BOOLEAN, int: INTEGER, float: DOUBLE}


def translate(functions: Iterable[Callable[..., Any]]) -> ir.Module:
    """Return a module that exports the functions by name. It also holds all that they call."""
    module = ir.Module()
    for function in functions:
        exported = _translated(module, function)
        exported.linkage = ""
    return module


def _translated(module: ir.Module, function: Callable[..., Any]) -> Any:
    name = symbol_of(function)
    return module.globals.get(name) or _Translator(module, function, name).result


def symbol_of(function: Callable[..., Any]) -> str:
    """Return a function's name in the machine code."""
    return f"{function.__module__}.{function.__name__}"


class _Translator:
    def __init__(self, module: ir.Module, function: Callable[..., Any], name: str) -> None:
        parameters = inspect.get_annotations(function)
        returned = _TYPES[parameters.pop("return")]
        types = [
            each
            for kind in parameters.values()
            for each in (
                (POINTER, INTEGER) if kind in (Vector, Weights) else [_TYPES.get(kind, POINTER)]
            )
        ]
        self.result = ir.Function(module, ir.FunctionType(returned, types), name)
        self.result.linkage = "internal"
        if hasattr(function, "inlined"):
            self.result.attributes.add("alwaysinline")
        self.globals = vars(builtins) | function.__globals__
        self.variables: dict[str, Any] = {}
        self.views: dict[str, View | Packed] = {}
        self.loops: list[tuple[Any, Any]] = []  # where `continue` and `break` go
        self.frame = ir.IRBuilder(self.result.append_basic_block())
        self.build = Builder(start := self.result.append_basic_block())

        arguments = iter(self.result.args)
        for parameter, kind in parameters.items():
            value = next(arguments)
            if kind in (Vector, Weights):
                value = View(value, np.dtype(float), (next(arguments),))
            elif kind not in _TYPES and issubclass(kind, Bundle):
                # So that LLVM may read a field ahead of a loop that might not need it.
                value.attributes.dereferenceable = layout_of(kind).size
                value.attributes.align = 8
                value = Packed(value, kind)
            self.bind(parameter, value)
        definition: Any = ast.parse(inspect.getsource(function)).body[0]
        self.run(definition.body)
        (self.build.ret_void if returned == _TYPES[None] else self.build.unreachable)()
        self.frame.branch(start)

    def run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            try:
                self.statement(statement)
            except Exception as error:
                error.add_note(f"in {self.result.name}: {ast.unparse(statement).splitlines()[0]}")
                raise

    def statement(self, node: ast.stmt) -> None:
        build = self.build
        match node:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                result = self.value(value)
                for target in targets:
                    self.assign(target, result)
            case ast.AugAssign(target, operator, value):
                self.assign(target, self.value(ast.BinOp(target, operator, value)))
            case ast.If(test, body, otherwise):
                with build.if_else(self.truth(test)) as branches:
                    for branch, statements in zip(branches, (body, otherwise), strict=True):
                        with branch:
                            self.run(statements)
            case ast.While(test):
                self.loop(node, partial(self.truth, test), lambda: None)
            case ast.For(target, ast.Call(ast.Name("range"), limits)):
                self.count(node, target, limits)
            case ast.Return() | ast.Break() | ast.Continue():
                if not isinstance(node, ast.Return):
                    build.branch(self.loops[-1][isinstance(node, ast.Break)])
                elif node.value:
                    wanted = self.result.ftype.return_type
                    build.ret(build.converted(self.value(node.value), wanted))
                else:
                    build.ret_void()
                build.position_at_end(build.append_basic_block())
            case _:
                raise TypeError("this statement cannot be compiled")

    def loop(self, node: Any, goes_on: Callable[[], Any], enter: Callable[[], None]) -> None:
        build = self.build
        head, body, exhausted, after = (build.append_basic_block() for _ in range(4))
        build.branch(head)
        build.position_at_end(head)
        build.cbranch(goes_on(), body, exhausted)
        build.position_at_end(body)
        enter()
        self.loops.append((head, after))
        self.run(node.body)
        self.loops.pop()
        build.branch(head)
        build.position_at_end(exhausted)
        self.run(node.orelse)
        build.branch(after)
        build.position_at_end(after)

    def count(self, node: ast.For, target: ast.expr, limits: list[ast.expr]) -> None:
        build, counter = self.build, self.frame.alloca(INTEGER)
        start, stop = (
            [self.value(limit) for limit in limits]
            if limits[1:]
            else (INTEGER(0), self.value(limits[0]))
        )
        build.store(start, counter)

        def enter() -> None:
            self.assign(target, index := build.load(counter, typ=INTEGER))
            build.store(build.add(index, INTEGER(1), flags=["nsw"]), counter)

        self.loop(
            node, lambda: build.compared(ast.Lt, build.load(counter, typ=INTEGER), stop), enter
        )

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.bind(name, value)
            case ast.Tuple(targets):
                for each, part in zip(targets, value, strict=True):
                    self.assign(each, part)
            case ast.Subscript():
                self.build.put(self.entry(target), value)
            case _:
                raise TypeError("this cannot be assigned to")

    def bind(self, name: str, value: Any) -> None:
        is_view = isinstance(value, View | Packed)
        if name in self.views or (is_view and name in self.variables):
            raise TypeError(f"{name} names an array or a record, so it can be assigned only once")
        if is_view:
            self.views[name] = value
            return
        if name not in self.variables:
            self.variables[name] = self.frame.alloca(value.type)
        slot = self.variables[name]
        if slot.allocated_type != value.type:
            raise TypeError(f"{name} changes its type")
        self.build.store(value, slot)

    def value(self, node: ast.expr) -> Any:
        build = self.build
        match node:
            case ast.Constant(constant):
                return build.constant(constant)
            case ast.Name(name) if slot := self.variables.get(name):
                return build.load(slot, typ=slot.allocated_type)
            case ast.Name(name):
                return self.views.get(name) or build.constant(self.globals[name])
            case ast.Attribute(owner, name):
                if isinstance(found := self.value(owner), Packed):
                    return build.field(found, name)
                return build.constant(getattr(found, name))
            case ast.Subscript():
                return build.fetched(self.entry(node))
            case ast.Tuple(parts):
                return [self.value(part) for part in parts]
            case ast.UnaryOp(ast.Not(), operand):
                return build.not_(self.truth(operand))
            case ast.UnaryOp(ast.USub(), operand):
                number = self.value(operand)
                return build.fneg(number) if number.type == DOUBLE else build.neg(number)
            case ast.BinOp(left, operator, right):
                return build.combined(type(operator), self.value(left), self.value(right))
            case ast.Compare(left, [operator], [right]):
                return build.compared(type(operator), self.value(left), self.value(right))
            case ast.Compare(left, [operator, *operators], [middle, *rest]):
                first = ast.Compare(left, [operator], [middle])
                return self.value(
                    ast.BoolOp(ast.And(), [first, ast.Compare(middle, operators, rest)])
                )
            case ast.BoolOp(operator, [first, *rest]):
                either = isinstance(operator, ast.Or)
                others = partial(self.truth, ast.BoolOp(operator, rest) if rest[1:] else rest[0])
                options = [partial(build.constant, either), others]
                return self.choice(first, *(options if either else options[::-1]))
            case ast.IfExp(test, body, otherwise):
                return self.choice(test, partial(self.value, body), partial(self.value, otherwise))
            case ast.Call(function, arguments, []):
                return self.called(self.value(function), [self.value(each) for each in arguments])
        raise TypeError(f"{ast.unparse(node)} cannot be compiled")

    def truth(self, node: ast.expr) -> Any:
        return self.build.converted(self.value(node), BOOLEAN)

    def choice(self, test: ast.expr, *options: Callable[[], Any]) -> Any:
        found = []
        with self.build.if_else(self.truth(test)) as branches:
            for branch, option in zip(branches, options, strict=True):
                with branch:
                    found.append((option(), self.build.block))
        chosen = self.build.phi(found[0][0].type)
        for value, block in found:
            chosen.add_incoming(value, block)
        return chosen

    def entry(self, node: ast.Subscript) -> View:
        view: View = self.value(node.value)
        for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
            place = self.value(index)
            if isinstance(index, ast.UnaryOp):
                place = self.build.add(view.shape[0], place)
            view = self.build.entry(view, place)
        return view

    def called(self, function: Any, arguments: list[Any]) -> Any:
        if function is call or not inspect.isfunction(function):
            return self.build.built_in(function, arguments)
        words: list[Any] = []
        for each in arguments:
            if isinstance(each, View):
                words += each.pointer, *each.shape
            else:
                words.append(each.pointer if isinstance(each, Packed) else each)
        return self.build.call(_translated(self.build.module, function), words)
