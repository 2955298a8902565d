"""Just-in-time compilation of a routine for the host's processor, and the calls from Python into that code.

`prepare` is called once, and raises where native code can't run. A `Machine` then runs one routine: at
first on the interpreter, which a process compiles only once, and later as code of its own.
"""

from __future__ import annotations

import ctypes
import hashlib
import struct
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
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
_MOST_STEPS_FOR_WIDE = 600
_MOST_STEPS_FOR_ONE = 4 * _MOST_STEPS  # its code is shorter, with no function written out
_MOST_FORMS = 64  # whose use and code are kept; a form is a routine without the values of its constants
_ARRAY = struct.Struct("Pqq")  # how a module is told of an array: its address and its two strides
_LOCK = threading.RLock()


class _Arguments(NamedTuple):
    """What a module's `run` takes. modules.py says what each is."""

    cells: Any
    table: Any
    arrays: Any
    rows: Any
    places: Any
    passes: Any
    reads: Any
    writes: Any
    most: Any
    done: Any
    first: Any
    last: Any


_ADDRESSES = ("cells", "table", "arrays", "rows", "places")
_TYPES: list[Any] = [ctypes.c_void_p if name in _ADDRESSES else ctypes.c_int64 for name in _Arguments._fields]


class _Module(NamedTuple):
    """A module that has been compiled: its entry point, and how many points its cells hold."""

    run: Any
    lanes: int
    interprets: bool = False


class Moves(NamedTuple):
    """Which rows of which arrays a routine's cells are read from and written to, in each pass."""

    rows: bytes  # as modules.py describes them
    passes: int

    def of_pass(self, number: int) -> Moves:
        """Give those of one pass alone."""
        size = len(self.rows) // self.passes
        return Moves(self.rows[number * size : (number + 1) * size], 1)


class Located(NamedTuple):
    """Some arrays, with where they lie in memory. To hold them here keeps their addresses good."""

    arrays: Sequence[Floats]
    described: bytes  # as modules.py describes them
    points: int


class _Cells(NamedTuple):
    """One thread's cells as (cell, lane), and its room for a pass's `places`, each with its address."""

    values: Floats
    address: int
    places: Floats
    places_address: int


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
        self._constants = routine.constants.tobytes()
        self._bytecode = [modules.bytecode(section) for section in routine.sections]
        self._bytecode_addresses = np.array([each.ctypes.data for each in self._bytecode], np.uintp).tobytes()

    def moves(self, lengths: Sequence[int], reads: Indices, writes: Indices) -> Moves:
        """Lay out what `Kernel.run` is told, for arrays that have these numbers of rows."""
        routine = self._routine
        array_numbers, row_numbers = _rows_end_to_end(tuple(lengths))
        moved = np.concatenate([reads, writes], axis=1)  # (pass, input or output)
        rows = np.empty((*moved.shape, 3), dtype=np.int64)
        rows[..., 0] = np.concatenate([np.arange(routine.inputs), routine.outputs])
        rows[..., 1] = array_numbers[moved]
        rows[..., 2] = row_numbers[moved]
        return Moves(rows.tobytes(), len(moved))

    @staticmethod
    def locate(arrays: Sequence[Floats], points: int) -> Located:
        """Find the addresses of some arrays, once for any number of runs."""
        described = [_ARRAY.pack(_address(array), *array.strides) for array in arrays]
        return Located(arrays, b"".join(described), points)

    def module_for(self, points: int) -> _Module:
        """Count so many more points, compile if that now pays, and return the module that is to run them."""
        use = self._use
        use.points += points  # a count that threads lose only puts the compiling off
        if use.module:
            return use.module
        with _LOCK:
            if not use.module and use.points >= _POINTS_THAT_REPAY and self._routine.steps <= _MOST_STEPS:
                lanes = _lanes_for(self._routine)
                use.module = _compile(modules.compiled(self._routine, lanes), lanes)
            return use.module or _interpreter()

    def run(self, module: _Module, arrays: Located, moves: Moves, points: range) -> None:
        """Do as `Kernel.run` says, for a span of the points."""
        routine = self._routine
        # These are `_Arguments`, which would take longer to make than a few points take to run.
        cells = self._cells(module.lanes)
        module.run(
            cells.address,
            self._bytecode_addresses if module.interprets else self._constants,
            arrays.described,
            moves.rows,
            cells.places_address,
            moves.passes,
            routine.inputs,
            routine.outputs.size,
            routine.most,
            routine.done,
            points.start,
            points.stop,
        )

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
        cells = self._cells(1).values[:, 0]
        arguments = _Arguments(
            cells=cells.ctypes.data,
            table=_address(self._routine.constants),
            arrays=0,
            rows=0,
            places=0,
            passes=1,
            reads=0,
            writes=0,
            most=self._routine.most,
            done=self._routine.done,
            first=0,
            last=1,
        )
        converted = [kind(argument) for kind, argument in zip(_TYPES, arguments, strict=True)]
        return _OnePoint(cells, cells[: self._routine.inputs], partial(module.run, *converted))

    def _cells(self, lanes: int) -> _Cells:
        """Return this thread's cells, with the constants in place."""
        cells = getattr(self._local, "cells", None)
        if cells is None or cells.values.shape[1] != lanes:
            routine = self._routine
            values = aligned(routine.cells, lanes)
            values[routine.inputs : routine.inputs + routine.constants.size] = routine.constants[
                :, np.newaxis
            ]
            places = aligned(routine.inputs + routine.outputs.size, 3)
            cells = _Cells(values, _address(values), places, _address(places))
            self._local.cells = cells
        return cells


@lru_cache(maxsize=16)
def _rows_end_to_end(lengths: tuple[int, ...]) -> tuple[Indices, Indices]:
    """Give each row's array and its place in that, over arrays of these lengths."""
    return np.repeat(np.arange(len(lengths)), lengths), np.concatenate([np.arange(each) for each in lengths])


def _address(array: Floats) -> int:
    """Return where an array's first element lies in memory."""
    by_rows: Any = array.T if array.flags.f_contiguous else array
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(by_rows))  # three times as quick as NumPy's own way
    except (TypeError, ValueError):  # it is read-only, has gaps or is empty
        return array.ctypes.data


def _lanes_for(routine: Routine) -> int:
    """Choose the width of a routine's own code. A wide one takes twice as long to compile."""
    has_wide_registers = llvm.get_host_cpu_features().get("avx512f")
    is_short = routine.steps <= _MOST_STEPS_FOR_WIDE
    return modules.WIDE_LANES if has_wide_registers and is_short else modules.COMPILED_LANES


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
    return _compile(modules.interpreter(), modules.INTERPRETED_LANES)._replace(interprets=True)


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
