"""Evaluating expressions at many points at once: by NumPy, or as native code where the job repays it.

    kernel = Kernel([x, p], outputs)
    by = Kernels.for_work(points * operations)      # chosen once, for a whole job
    values = kernel(xs, ps, by=by)                  # a column a point, in the arguments and the result

Work is counted in points times operations throughout.
"""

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

_REPAYS_NATIVE = 500_000  # the work that repays loading LLVM
_REPAYS_A_THREAD = 5_000_000
_BETWEEN_INTERRUPTS = 200_000_000  # Python hears Ctrl-C only between calls of native code
_STAY_IN_THE_CACHE = 1024  # points, of which what one pass writes is still at hand for the next
_WHOLE_VECTORS = 32  # a multiple of this many points fills the lanes of any native module


class Kernels(NamedTuple):
    """The choice of how kernels run: on NumPy or as native code. It holds no kernels itself.

    The two round differently, so the choice is made once for a whole job, and passed to each call as `by`.
    """

    native: bool = False
    threads: bool = False  # whether native ones may use more than one core

    @classmethod
    def for_work(cls, work: float) -> Kernels:
        """Choose for a job of this much work, unless the variable FISHOPT_KERNELS has chosen."""
        asked = os.environ.get("FISHOPT_KERNELS", "")
        if asked not in ("", "auto", "native", "numpy"):
            raise InputError(f"FISHOPT_KERNELS must be auto, native or numpy, not {asked!r:.60}")
        wants_native = asked == "native" or (asked != "numpy" and work >= _REPAYS_NATIVE)
        return cls(native=wants_native and _machine_class() is not None, threads=True)

    @property
    def name(self) -> str:
        return "native" if self.native else "numpy"

    @property
    def in_a_worker(self) -> Kernels:
        """The same choice for one of several workers, which has only one core to itself."""
        return self._replace(threads=False)


NUMPY = Kernels()


class BoundKernel(NamedTuple):
    """A kernel's passes over some arrays, laid out once. Each call works on whatever the arrays then hold."""

    run: Callable[[], None]
    run_pass: Callable[[int], None]  # makes only the pass of that number


class Kernel:
    """A column of expressions as a function of arrays, evaluated after a `loop` if it has one."""

    @building()
    def __init__(self, inputs: Sequence[Symbolic], outputs: Symbolic, loop: Loop | None = None) -> None:
        self._routine = routine_of(ca.vcat([ca.SX(0, 1), *inputs]), outputs, loop)
        input_count = self._routine.inputs
        rows = np.arange(input_count + self._routine.outputs.size)[np.newaxis]  # (pass, row), for one pass
        self._in_order = rows[:, :input_count], rows[:, input_count:]
        self._moves_in_order: dict[tuple[int, ...], Any] = {}  # by how many rows each array has
        self._work_a_point = self._routine.steps + rows.size

    def __call__(self, *inputs: Floats, by: Kernels = NUMPY) -> Floats:
        """Return the outputs as (output, point), given each input as (symbol, point)."""
        outputs = np.empty((self._routine.outputs.size, inputs[0].shape[1]))
        arrays = [np.asarray(array, float) for array in inputs]
        arrays.append(outputs)
        if not (by.native and outputs.size):
            self.run(arrays, *self._in_order, by)
            return outputs
        lengths = tuple(map(len, arrays))
        if lengths not in self._moves_in_order:
            self._moves_in_order[lengths] = self._machine.moves(lengths, *self._in_order)
        located = self._machine.locate(arrays, self._points_in(arrays))
        self._run_natively(located, self._moves_in_order[lengths], by.threads)
        return outputs

    def run(self, arrays: Sequence[Floats], reads: Indices, writes: Indices, by: Kernels) -> None:
        """Evaluate the kernel in place, in passes, of which one may read what an earlier one wrote.

        Each of the `arrays` is (row, point), and their rows are numbered end to end. `reads` is
        (pass, input) and `writes` is (pass, output), and both hold such numbers.
        """
        self.bound(arrays, reads, writes, by).run()

    def bound(self, arrays: Sequence[Floats], reads: Indices, writes: Indices, by: Kernels) -> BoundKernel:
        """Lay out a `run`, to be made later: many times over, or one pass at a time."""
        if reads.shape[1] != self._routine.inputs:
            raise self._misfit(arrays)
        if not (arrays[-1].shape[1] and writes.size):
            return BoundKernel(run=lambda: None, run_pass=lambda _: None)
        points = self._points_in(arrays)
        if not by.native:
            replay = partial(self._replay.run, arrays)
            return BoundKernel(
                run=lambda: replay(reads, writes, range(points)),
                run_pass=lambda number: replay(reads[[number]], writes[[number]], range(points)),
            )
        located = self._machine.locate(arrays, points)
        moves = self._machine.moves([len(array) for array in arrays], reads, writes)
        return BoundKernel(
            run=lambda: self._run_natively(located, moves, by.threads),
            run_pass=lambda number: self._run_natively(located, moves.of_pass(number), by.threads),
        )

    def _run_natively(self, arrays: Any, moves: Any, may_use_threads: bool) -> None:
        """Run the machine's `Moves` on arrays that it has `Located`."""
        machine = self._machine
        points = arrays.points
        evaluations = points * moves.passes
        module = machine.module_for(evaluations)
        work = evaluations * self._work_a_point
        if work < _REPAYS_A_THREAD:
            machine.run(module, arrays, moves, range(points))
            return
        run_span = partial(machine.run, module, arrays, moves)
        threads = min(cores(), 1 + work // _REPAYS_A_THREAD) if may_use_threads else 1
        spans_each = 1 + work // (threads * _BETWEEN_INTERRUPTS)
        if moves.passes > 1:
            spans_each = max(spans_each, math.ceil(points / (threads * _STAY_IN_THE_CACHE)))
        spans = _spans(points, threads * spans_each)
        if threads == 1:
            for span in spans:
                run_span(span)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run_span, spans))

    def _points_in(self, arrays: Sequence[Floats]) -> int:
        """Return how many points the arrays have, which must be the same for all."""
        points = arrays[-1].shape[1]
        for array in arrays:
            if array.shape[1] != points:
                raise self._misfit(arrays)
        return points

    def _misfit(self, arrays: Sequence[Floats]) -> ValueError:
        return ValueError(f"a kernel of {self._routine.inputs} inputs was given {[a.shape for a in arrays]}")

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self._routine)

    @cached_property
    def _machine(self) -> Any:
        machine_class = _machine_class()
        if machine_class is None:
            raise InputError("this worker needs llvmlite, which the process that sent the job has")
        return machine_class(self._routine)


def _spans(points: int, count: int) -> list[range]:
    """Cut the points into at most so many spans, all but the last of which are whole vectors."""
    size = _WHOLE_VECTORS * math.ceil(points / (_WHOLE_VECTORS * count))
    return [range(first, min(first + size, points)) for first in range(0, points, size)]


def for_one_point(inputs: Symbolic, outputs: Symbolic, loop: Loop) -> Callable[[Floats], Floats] | None:
    """Return native code that gives the very numbers that CasADi would, or None where it can't be had."""
    if not Kernels.for_work(math.inf).native:
        return None
    with building():
        routine = routine_of(inputs, outputs, loop, exact=True)
    machine = _machine_class()(routine)
    return machine.for_one()


def cores() -> int:
    """Count the cores that this process may use, or fewer where OMP_NUM_THREADS says so."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if not asked.isdecimal():
        return count
    return max(min(count, int(asked)), 1)


@cache
def _machine_class() -> Any:
    """Load `Machine`, or return None where llvmlite is missing or the system forbids generated code."""
    try:
        from fishopt.engine.native.machine import Machine, prepare

        prepare()
    except (ImportError, OSError, RuntimeError):
        return None
    return Machine
