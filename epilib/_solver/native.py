"""Turn a model's program into machine code, with llvmlite."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from epilib._inputs import Array
from epilib._solver.program import Program
from epilib._solver.stages import written_out
from epilib._solver.tape import LEAVES, Tape

DOUBLE = ir.DoubleType()
INTEGER = ir.IntType(64)
POINTER = DOUBLE.as_pointer()
# function(t, states, inputs, outputs)
SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE, *[POINTER] * 3])
_FROM_PYTHON = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 3)

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_LIBRARY_NAMES = {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "fma": "llvm.fmuladd.f64"}
# LLVM's scheduler takes time that grows faster than a block, so long programs are cut up.
_BLOCK_LENGTH = 200


class MachineCode:
    """A program's functions. Their addresses stay valid while this object lives."""

    def __init__(self, program: Program) -> None:
        module = ir.Module()
        module.triple = binding.get_process_triple()
        self._timetable = (*program.lags, *program.ramps, *program.waves)
        outputs = (*program.rates, *program.definitions, *program.guards)
        _write_function(module, "outputs", program.tape, outputs)
        _write_function(module, "timetable", program.tape, self._timetable)
        if stages := written_out(program):
            _write_function(module, "stages", *stages)

        machine = target_machine(effort=2 if len(program.tape.code) <= 10 * _BLOCK_LENGTH else 0)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        self._engine.finalize_object()
        self.outputs_address: int = self._engine.get_function_address("outputs")
        self.timetable_address: int = self._engine.get_function_address("timetable")
        self.stages_address: int = self._engine.get_function_address("stages") if stages else 0

    def timetable(self, parameters: Array) -> Array:
        """Return the lags, ramps and waves at time 0. They read no state, and no other input."""
        values = np.empty(len(self._timetable))
        call(self.timetable_address, 0.0, parameters, parameters, values)
        return values


def call(address: int, t: float, states: Array, inputs: Array, outputs: Array) -> None:
    """Call one of a model's functions on three contiguous arrays."""
    _FROM_PYTHON(address)(t, states.ctypes.data, inputs.ctypes.data, outputs.ctypes.data)


def target_machine(effort: int, portable: bool = False) -> Any:
    """Return a code generator for this processor or, if `portable`, for any of its family."""
    if binding.llvm_version_info < (20,):
        binding.initialize()  # Later versions do this themselves, and refuse the call.
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu="" if portable else binding.get_host_cpu_name(),
        features="" if portable else binding.get_host_cpu_features().flatten(),
        opt=effort,
        jit=True,
    )


def _write_function(module: ir.Module, name: str, tape: Tape, outputs: Sequence[int]) -> None:
    function = ir.Function(module, SIGNATURE, name)
    time, states, inputs, results = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    values: dict[int, Any] = {}

    def entry(array: Any, index: int) -> Any:
        return builder.gep(array, [INTEGER(index)], source_etype=DOUBLE)

    for count, place in enumerate(tape.needed_for(outputs), start=1):
        operation, *operands = tape.code[place]
        if operation not in LEAVES:
            values[place] = _apply(builder, operation, [values[each] for each in operands])
        elif operation == "number":
            values[place] = DOUBLE(operands[0])
        elif operation == "time":
            values[place] = time
        else:
            array = states if operation == "state" else inputs
            values[place] = builder.load(entry(array, operands[0]), typ=DOUBLE)
        if count % _BLOCK_LENGTH == 0:
            following = function.append_basic_block()
            builder.branch(following)
            builder.position_at_end(following)
    for index, place in enumerate(outputs):
        builder.store(values[place], entry(results, index))
    builder.ret_void()


def _apply(builder: ir.IRBuilder, operation: str, operands: list[Any]) -> Any:
    if operation in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[operation])(*operands)
    if operation == "select":
        return builder.select(builder.fcmp_ordered(">", operands[0], DOUBLE(0)), *operands[1:])
    if operation in ("min", "max"):
        # A NaN on either side must come through, to be reported.
        first, second = operands
        wins = builder.fcmp_ordered("<" if operation == "min" else ">", first, second)
        undefined = builder.fcmp_unordered("uno", first, first)
        return builder.select(builder.or_(wins, undefined), first, second)
    return library_call(builder, operation, operands)


def library_call(builder: ir.IRBuilder, operation: str, operands: list[Any]) -> Any:
    """Write a call to a function of C's mathematical library."""
    name = _LIBRARY_NAMES.get(operation, operation)
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(DOUBLE, [DOUBLE] * len(operands)), name)
    return builder.call(builder.module.globals[name], operands)
