"""Just-in-time compilation of a routine for the host's processor, and the calls from Python into that code.

`prepare` is called once, and raises where native code can't run. A `Machine` then runs one routine: at
first on the interpreter, which a process compiles only once, and later as code of its own.
"""

from __future__ import annotations

import ctypes
import hashlib
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from fishopt.engine.arrays import Floats, Indices, aligned
from fishopt.engine.kernels.routine import Routine
from fishopt.engine.native import modules
from fishopt.engine.native.operations import SYMBOLS

# Compiling a step takes about as long as interpreting it for a million points, and the gain is threefold.
_POINTS_THAT_REPAY = 50_000
_MOST_STEPS = 4000  # a longer routine is always interpreted
_MOST_STEPS_FOR_ONE = 4 * _MOST_STEPS  # its code is shorter, with no function written out
_MOST_FORMS = 64  # whose use and code are kept; a form is a routine without the values of its constants
_BYTES_A_DOUBLE = 8
_LOCK = threading.RLock()


class _Arguments(NamedTuple):
    """What a module's `run` takes. modules.py says what each is."""

    cells: Any
    bytecode: Any
    rows: Any
    passes: Any
    reads: Any
    writes: Any
    most: Any
    done: Any
    first: Any
    last: Any


_ADDRESSES = ("cells", "bytecode", "rows")
_TYPES: list[Any] = [ctypes.c_void_p if name in _ADDRESSES else ctypes.c_int64 for name in _Arguments._fields]


class _Module(NamedTuple):
    """A module that has been compiled: its entry point, and how many points its cells hold."""

    run: Any
    lanes: int


class _OnePoint(NamedTuple):
    """One point's cells, a view of the inputs among them, and the call that runs a routine on them."""

    cells: Floats
    inputs: Floats
    run: Callable[[], None]


@dataclass
class _Use:
    """How much the routines of one form have run in this process, whichever problems they came from."""

    points: int = 0
    module: _Module | None = None


_uses: dict[bytes, _Use] = {}  # by a digest of the form


def prepare() -> None:
    """Set LLVM up, or raise ImportError, OSError or RuntimeError where native code can't run."""
    if llvm.llvm_version_info[0] < 20 or ctypes.sizeof(ctypes.c_void_p) != 8:
        raise ImportError("native kernels need llvmlite 0.45 and a 64-bit system")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    # Making an engine opens the process's own symbols. One that LLVM then failed to find would be fatal.
    llvm.create_mcjit_compiler(llvm.parse_assembly(""), _host())
    if not all(map(llvm.address_of_symbol, SYMBOLS)):
        raise OSError("the system's mathematical library was not found")


class Machine:
    """A routine that is interpreted until it has run enough to repay compiling, with the same results."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._local = threading.local()
        self._use = _use_of(routine)
        self._bytecode = [modules.bytecode(section) for section in routine.sections]
        self._bytecode_addresses = np.array([each.ctypes.data for each in self._bytecode], dtype=np.uintp)

    def ready_for(self, points: int) -> Callable[[Sequence[Floats], Indices, Indices, range], None]:
        """Count so many more points, compile if that now pays, and return the function that runs a span."""
        use = self._use
        with _LOCK:
            use.points += points
            if not use.module and use.points >= _POINTS_THAT_REPAY and self._routine.steps <= _MOST_STEPS:
                lanes = modules.COMPILED_LANES
                use.module = _compile(modules.compiled(self._routine, lanes), lanes)
            return partial(self._run, use.module or _interpreter())

    def for_one(self) -> Callable[[Floats], Floats] | None:
        """Return the function from one point's inputs to its outputs, or None if the routine is too long.

        As little as can be stands between Python and the code. The inputs are written straight into their
        cells, and each thread converts the arguments only once.
        """
        routine = self._routine
        if routine.steps > _MOST_STEPS_FOR_ONE:
            return None
        with _LOCK:
            module = _compile(modules.compiled(routine, 1), 1)
        local = threading.local()

        def call(inputs: Floats) -> Floats:
            try:
                buffers = local.buffers
            except AttributeError:
                buffers = self._bound_to(module)
                local.buffers = buffers
            buffers.inputs[:] = inputs
            buffers.run()
            return buffers.cells[routine.outputs]

        return call

    def _bound_to(self, module: _Module) -> _OnePoint:
        """Bind the module to this thread's cells for one point, in a call that moves nothing in or out."""
        cells = self._cells(1)[:, 0]
        arguments = _Arguments(
            cells=cells.ctypes.data,
            bytecode=0,
            rows=0,
            passes=1,
            reads=0,
            writes=0,
            most=self._routine.most,
            done=_BYTES_A_DOUBLE * self._routine.done,
            first=0,
            last=1,
        )
        converted = [kind(argument) for kind, argument in zip(_TYPES, arguments, strict=True)]
        return _OnePoint(cells, cells[: self._routine.inputs], partial(module.run, *converted))

    def _run(
        self, module: _Module, arrays: Sequence[Floats], reads: Indices, writes: Indices, points: range
    ) -> None:
        """Do as `Kernel.run` says, for a span of the points."""
        routine = self._routine
        bytes_a_cell = _BYTES_A_DOUBLE * module.lanes
        # These two run over the rows of all the arrays, end to end.
        addresses = [array.ctypes.data + array.strides[0] * np.arange(len(array)) for array in arrays]
        strides = np.repeat([array.strides[1] for array in arrays], [len(array) for array in arrays])
        moved = np.concatenate([reads, writes], axis=1)  # (pass, input or output)
        rows = np.empty((*moved.shape, 3), dtype=np.int64)
        rows[..., 0] = bytes_a_cell * np.concatenate([np.arange(routine.inputs), routine.outputs])
        rows[..., 1] = np.concatenate(addresses)[moved]
        rows[..., 2] = strides[moved]
        arguments = _Arguments(
            cells=self._cells(module.lanes).ctypes.data,
            bytecode=self._bytecode_addresses.ctypes.data,
            rows=rows.ctypes.data,
            passes=len(reads),
            reads=reads.shape[1],
            writes=writes.shape[1],
            most=routine.most,
            done=bytes_a_cell * routine.done,
            first=points.start,
            last=points.stop,
        )
        module.run(*arguments)

    def _cells(self, lanes: int) -> Floats:
        """Return this thread's cells as (cell, lane), with the constants in place."""
        cells = getattr(self._local, "cells", None)
        if cells is None or cells.shape[1] != lanes:
            routine = self._routine
            cells = aligned(routine.cells, lanes)
            cells[routine.inputs : routine.inputs + routine.constants.size] = routine.constants[:, np.newaxis]
            self._local.cells = cells
        return cells


def _use_of(routine: Routine) -> _Use:
    """Return the record that is shared by all routines that differ from this one only in their constants."""
    lengths = [len(section) for section in routine.sections]
    form = hashlib.blake2b(repr((routine.kept, lengths)).encode())
    for section in routine.sections:
        form.update(section.tobytes())
    digest = form.digest()
    with _LOCK:
        if digest not in _uses and len(_uses) >= _MOST_FORMS:
            least_used = min(_uses, key=lambda other: _uses[other].points)
            del _uses[least_used]
        return _uses.setdefault(digest, _Use())


@cache
def _interpreter() -> _Module:
    return _compile(modules.interpreter(), modules.INTERPRETED_LANES)


def _compile(text: str, lanes: int) -> _Module:
    """Turn a module's text into machine code, which is freed when its entry point is."""
    context = llvm.create_context()
    module = llvm.parse_assembly(text, context)
    module.triple = llvm.get_process_triple()
    engine = llvm.create_mcjit_compiler(module, _host())
    engine.finalize_object()
    prototype = ctypes.CFUNCTYPE(None, *_TYPES)
    run = prototype(engine.get_function_address("run"))
    finaliser = weakref.finalize(run, _free, engine, context)
    finaliser.atexit = False
    return _Module(run, lanes)


def _host() -> Any:
    """Describe this processor to LLVM, with all of its vector instructions."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True)


def _free(engine: Any, context: Any) -> None:
    """Free these in order. The collector might free the context first, and the engine would then abort."""
    engine.close()
    context.close()
