"""Compile the stepping loop, or load it from the cache, and let Python call it."""

import ctypes
import hashlib
import sys
from functools import cache
from importlib import resources
from typing import Any

import llvmlite
from llvmlite import binding

from epilib._display import is_watched
from epilib._solver import caching, loop
from epilib._solver.native import target_machine
from epilib._solver.translation import symbol_of, translate
from epilib._solver.workspace import Job, NativeModel, Past, Work

_BUNDLE = ctypes.c_char_p
_ADVANCE = ctypes.CFUNCTYPE(ctypes.c_int64, *[_BUNDLE] * 4)
_PROBE = ctypes.CFUNCTYPE(None, *[_BUNDLE] * 3, ctypes.c_double, ctypes.c_double)


class CompiledLoop:
    """The entry points of `loop`, as machine code. They run without the interpreter's lock."""

    def __init__(self) -> None:
        # For no processor in particular, since a cache may be warmed on one and used on another.
        machine = target_machine(effort=2, portable=True)
        name = _cache_name()
        code = caching.read(name)
        if code is None and is_watched():
            print(
                "epilib is compiling its solver, once, for a few seconds...",
                file=sys.stderr,
                flush=True,
            )
        module = binding.parse_assembly("") if code else _optimised_loop(machine)
        self._engine = binding.create_mcjit_compiler(module, machine)
        self._engine.set_object_cache(lambda _, new: caching.write(name, new), lambda _: code)
        self._engine.finalize_object()
        self._advance = _ADVANCE(self._engine.get_function_address(symbol_of(loop.advance)))
        self._probe = _PROBE(self._engine.get_function_address(symbol_of(loop.probe)))

    def advance(self, native: NativeModel, past: Past, work: Work, job: Job) -> int:
        status: int = self._advance(native.packed, past.packed, work.packed, job.packed)
        return status

    def probe(self, native: NativeModel, past: Past, work: Work, t: float, toward: float) -> None:
        self._probe(native.packed, past.packed, work.packed, t, toward)


compiled_loop = cache(CompiledLoop)


def _optimised_loop(machine: Any) -> Any:
    source = translate([loop.advance, loop.probe])
    source.triple, source.data_layout = binding.get_process_triple(), str(machine.target_data)
    module = binding.parse_assembly(str(source))
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.loop_interleaving = True, False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


def _cache_name() -> str:
    """Return a name that changes with the solver's source, the compiler and the platform."""
    digest = hashlib.sha256(f"{llvmlite.__version__} {binding.get_process_triple()}".encode())
    for path in sorted(resources.files(__package__).iterdir(), key=str):
        if path.name.endswith(".py"):
            digest.update(path.read_bytes())
    return f"loop-{digest.hexdigest()[:16]}.bin"
