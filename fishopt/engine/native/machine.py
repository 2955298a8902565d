"""Compiling a module for the host, and running a routine on it."""

from __future__ import annotations

import ctypes
import hashlib
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.kernels.routine import Routine
from fishopt.engine.native import modules
from fishopt.engine.native.operations import SYMBOLS

# Compiling a step takes about as long as interpreting it for a million points, and the gain is threefold.
_POINTS_THAT_REPAY, _MOST_STEPS, _MOST_KEPT = 50_000, 4000, 64
_ARGUMENTS: list[Any] = [*[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 7]
_LOCK = threading.RLock()


class _Module(NamedTuple):
    run: Any
    lanes: int


class _Use:
    """How much the routines of one form have run in this process, whichever problems they came from."""

    points = 0
    module: _Module | None = None


_uses: dict[bytes, _Use] = {}


def prepare() -> None:
    """Raises where native code can't run."""
    if llvm.llvm_version_info[0] < 20 or ctypes.sizeof(ctypes.c_void_p) != 8:
        raise ImportError("native kernels need llvmlite 0.45 and a 64-bit system")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    # Making an engine opens the process's own symbols. One that LLVM then failed to find would be fatal.
    llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    if not all(map(llvm.address_of_symbol, SYMBOLS)):
        raise OSError("the system's mathematical library was not found")


def _target() -> Any:
    host = {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(**host, opt=1, jit=True)


def _built(text: str, lanes: int) -> _Module:
    module = llvm.parse_assembly(text, context := llvm.create_context())
    module.triple = llvm.get_process_triple()
    engine = llvm.create_mcjit_compiler(module, _target())
    engine.finalize_object()
    run = ctypes.CFUNCTYPE(None, *_ARGUMENTS)(engine.get_function_address("run"))
    weakref.finalize(run, _free, engine, context).atexit = False
    return _Module(run, lanes)


def _free(engine: Any, context: Any) -> None:
    """Left to itself, the collector may free the context first, and the engine then ends the process."""
    engine.close()
    context.close()


@cache
def _interpreter() -> _Module:
    return _built(modules.interpreter(), modules.INTERPRETED_LANES)


class Machine:
    """Interprets a routine until it has run enough to repay compiling. Both give the same numbers."""

    def __init__(self, routine: Routine) -> None:
        self._routine, self._local = routine, threading.local()
        form = hashlib.blake2b(repr((routine.kept, *map(len, routine.sections))).encode())
        for section in routine.sections:
            form.update(section.tobytes())
        with _LOCK:
            if len(_uses) >= _MOST_KEPT:
                del _uses[min(_uses, key=lambda each: _uses[each].points)]
            self._use = _uses.setdefault(form.digest(), _Use())
        offsets = [1, *[8 * modules.INTERPRETED_LANES] * 4]
        ending = [modules.END_OF_TAPE] * 5
        self._tapes = [np.vstack([each * offsets, ending]).astype(np.int32) for each in routine.sections]
        self._places = np.array([tape.ctypes.data for tape in self._tapes], dtype=np.uintp)

    def ready_for(self, points: int) -> Callable[[Sequence[Floats], Indices, Indices, range], None]:
        use = self._use
        with _LOCK:
            use.points += points
            if not use.module and use.points >= _POINTS_THAT_REPAY and self._routine.steps <= _MOST_STEPS:
                use.module = _built(
                    modules.compiled(self._routine, modules.COMPILED_LANES), modules.COMPILED_LANES
                )
            return partial(self._run, use.module or _interpreter())

    def for_one(self) -> Callable[[Floats], Floats] | None:
        """From one point's inputs to its outputs, with as little as can be between Python and the code."""
        routine, local = self._routine, threading.local()
        if routine.steps > 4 * _MOST_STEPS:  # its code is shorter, with no function written out
            return None
        with _LOCK:
            module = _built(modules.compiled(routine, 1), 1)

        def call(inputs: Floats) -> Floats:
            try:
                cells, given, run = local.buffers
            except AttributeError:
                cells = self._cells(1)[:, 0]
                arguments = cells.ctypes.data, 0, 0, 1, 0, 0, routine.most, 8 * routine.done, 0, 1
                run = partial(
                    module.run, *(kind(each) for kind, each in zip(_ARGUMENTS, arguments, strict=True))
                )
                local.buffers = cells, (given := cells[: routine.inputs]), run
            given[:] = inputs
            run()
            return cells[routine.outputs]

        return call

    def _run(
        self, module: _Module, arrays: Sequence[Floats], reads: Indices, writes: Indices, points: range
    ) -> None:
        routine, size = self._routine, 8 * module.lanes
        places = np.concatenate([reads, writes], axis=1)
        rows = np.empty((*places.shape, 3), dtype=np.int64)
        rows[..., 0] = size * np.concatenate([np.arange(routine.inputs), routine.outputs])
        addresses = [array.ctypes.data + array.strides[0] * np.arange(len(array)) for array in arrays]
        rows[..., 1] = np.concatenate(addresses)[places]
        rows[..., 2] = np.repeat([array.strides[1] for array in arrays], list(map(len, arrays)))[places]
        pointers = self._cells(module.lanes).ctypes.data, self._places.ctypes.data, rows.ctypes.data
        counts = *reads.shape, writes.shape[1], routine.most
        module.run(*pointers, *counts, size * routine.done, points.start, points.stop)

    def _cells(self, lanes: int) -> Floats:
        """This thread's, aligned, with the constants in place."""
        if (cells := getattr(self._local, "cells", None)) is None or cells.shape[1] != lanes:
            routine = self._routine
            memory = np.zeros(routine.cells * lanes + 8)
            cells = memory[-memory.ctypes.data % 64 // 8 :][: routine.cells * lanes].reshape(-1, lanes)
            cells[routine.inputs : routine.inputs + routine.constants.size] = routine.constants[:, None]
            self._local.cells = cells
        return cells
