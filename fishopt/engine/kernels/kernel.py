"""Expressions evaluated at many points at once: by NumPy, or as native code where the job repays it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import building
from fishopt.engine.kernels.replay import Replay
from fishopt.engine.kernels.routine import Loop, routine_of
from fishopt.errors import InputError

# In points times operations.
_REPAYS_NATIVE, _REPAYS_A_THREAD, _BETWEEN_INTERRUPTS = 500_000, 5_000_000, 200_000_000


class Kernels(NamedTuple):
    """How a job's kernels run. Native ones round otherwise than NumPy's, so one choice serves a whole job."""

    native: bool = False
    threads: bool = False

    @classmethod
    def for_work(cls, work: float) -> Kernels:
        """`work` is the job's points times its model's operations."""
        asked = os.environ.get("FISHOPT_KERNELS", "")
        if asked not in ("", "auto", "native", "numpy"):
            raise InputError(f"FISHOPT_KERNELS must be auto, native or numpy, not {asked!r:.60}")
        wanted = asked == "native" or (asked != "numpy" and work >= _REPAYS_NATIVE)
        return cls(wanted and _native() is not None, True)

    @property
    def name(self) -> str:
        return "native" if self.native else "numpy"

    @property
    def in_a_worker(self) -> Kernels:
        return self._replace(threads=False)


NUMPY = Kernels()


class Kernel:
    """Evaluates a column of expressions, after a `loop` if it has one. Arrays have a column a point."""

    @building()
    def __init__(self, inputs: Sequence[Symbolic], outputs: Symbolic, loop: Loop | None = None) -> None:
        self._routine = routine_of(ca.vcat([ca.SX(0, 1), *inputs]), outputs, loop)

    def __call__(self, *inputs: Floats, by: Kernels = NUMPY) -> Floats:
        outputs = np.empty((self._routine.outputs.size, inputs[0].shape[1]))
        rows, count = np.arange(self._routine.inputs + len(outputs))[None], self._routine.inputs
        self.run(
            [*(np.asarray(each, float) for each in inputs), outputs], rows[:, :count], rows[:, count:], by
        )
        return outputs

    def run(self, arrays: Sequence[Floats], reads: Indices, writes: Indices, by: Kernels) -> None:
        """One pass after another, each a row of `reads` and of `writes`, which number the arrays' rows."""
        routine, count = self._routine, arrays[-1].shape[1]
        if reads.shape[1] != routine.inputs or any(array.shape[1] != count for array in arrays):
            raise ValueError(f"a kernel of {routine.inputs} inputs was given {[a.shape for a in arrays]}")
        if not (count and writes.size):
            return
        if not by.native:
            return self._replay.run(arrays, reads, writes, range(count))
        work = count * len(reads) * (routine.steps + reads.shape[1] + writes.shape[1])
        run = partial(self._machine.ready_for(count * len(reads)), arrays, reads, writes)
        threads = min(cores(), 1 + work // _REPAYS_A_THREAD) if by.threads else 1
        size = -(-count // (32 * threads * (1 + work // (threads * _BETWEEN_INTERRUPTS)))) * 32
        spans = [range(count)[first : first + size] for first in range(0, count, size)]
        if threads == 1:
            for span in spans:
                run(span)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, spans))

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self._routine)

    @cached_property
    def _machine(self) -> Any:
        if (native := _native()) is None:
            raise InputError("this worker needs llvmlite, which the process that sent the job has")
        return native(self._routine)


def for_one_point(inputs: Symbolic, outputs: Symbolic, loop: Loop) -> Callable[[Floats], Floats] | None:
    """Native code that gives the very numbers that CasADi would; or nothing, where it can't be had."""
    if not Kernels.for_work(math.inf).native:
        return None
    with building():
        routine = routine_of(inputs, outputs, loop, exact=True)
    return _native()(routine).for_one()


def cores() -> int:
    """Those that this process may use, or fewer where OMP_NUM_THREADS says so."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(count, int(asked)), 1) if asked.isdecimal() else count


@cache
def _native() -> Any:
    """Nothing where llvmlite is missing, or the system forbids running generated code."""
    try:
        from fishopt.engine.native.machine import Machine, prepare

        prepare()
    except (ImportError, OSError, RuntimeError):
        return None
    return Machine
