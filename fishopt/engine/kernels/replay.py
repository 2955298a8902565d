"""Running a routine on NumPy: each step is one call of a ufunc, over thousands of points at once.

`Kernel` uses a `Replay` where a job is too small to repay native code, or llvmlite is missing.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import DOUBLES_A_CACHE_LINE, Floats, Indices, aligned
from fishopt.engine.kernels.instructions import FMA, FMS, FNMA, SELECT
from fishopt.engine.kernels.routine import NO_CELL, Routine

# A block of points is wide enough to hide the cost of calling a ufunc, and narrow enough to stay in cache.
_LEAST_WIDTH = 64
_MOST_WIDTH = 8192
_MOST_BYTES = 64 << 20
_STAGGER = 9 * DOUBLES_A_CACHE_LINE  # between cells, so that they fall in different sets of the cache
# When less than this share of a wide block is still iterating, those points start again by themselves,
# which costs less than keeping the rest waiting.
_STRAGGLERS = 1 / 16
_WIDE = 512


def _with_out(function: np.ufunc) -> Callable[..., Any]:
    """Adapt a ufunc that should be given its output by keyword."""
    return lambda a, b, out: function(a, b, out=out)


# Each takes its operands, and then the cell to write.
_UFUNCS: dict[int, Callable[..., Any]] = {
    ca.OP_ASSIGN: np.positive,
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda a, out: np.add(a, a, out),
    ca.OP_SQ: np.square,
    ca.OP_SQRT: np.sqrt,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_EXP: np.exp,
    ca.OP_EXPM1: np.expm1,
    ca.OP_LOG: np.log,
    ca.OP_LOG1P: np.log1p,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_TAN: np.tan,
    ca.OP_ASIN: np.arcsin,
    ca.OP_ACOS: np.arccos,
    ca.OP_ATAN: np.arctan,
    ca.OP_SINH: np.sinh,
    ca.OP_COSH: np.cosh,
    ca.OP_TANH: np.tanh,
    ca.OP_ASINH: np.arcsinh,
    ca.OP_ACOSH: np.arccosh,
    ca.OP_ATANH: np.arctanh,
    ca.OP_FLOOR: np.floor,
    ca.OP_CEIL: np.ceil,
    ca.OP_FABS: np.absolute,
    ca.OP_SIGN: np.sign,
    ca.OP_COPYSIGN: np.copysign,
    ca.OP_FMIN: _with_out(np.fmin),
    ca.OP_FMAX: _with_out(np.fmax),
    ca.OP_LT: np.less,
    ca.OP_LE: np.less_equal,
    ca.OP_EQ: np.equal,
    ca.OP_NE: np.not_equal,
    ca.OP_NOT: np.logical_not,
    ca.OP_AND: np.logical_and,
    ca.OP_OR: np.logical_or,
    ca.OP_IF_ELSE_ZERO: lambda condition, a, out: np.copyto(out, np.where(condition != 0, a, 0.0)),
    SELECT: lambda condition, a, b, out: np.copyto(out, np.where(condition != 0, a, b)),
}


class _Call(NamedTuple):
    """A ufunc, with the cell that it writes and those that it reads."""

    ufunc: Callable[..., Any]
    out: int
    a: int
    b: int
    c: int = NO_CELL


class Replay:
    """A routine as lists of ufunc calls. Threads may share it."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._local = threading.local()
        spare = routine.cells  # one more cell, for the product in a fused step
        bytes_a_point = 8 * (routine.cells + 1)
        self._width = int(np.clip(_MOST_BYTES // bytes_a_point, _LEAST_WIDTH, _MOST_WIDTH))
        # Python unpacks a plain tuple faster than a named one.
        self._sections = [list(map(tuple, _calls(section, spare))) for section in routine.sections]

    def run(self, arrays: Sequence[Floats], reads: Indices, writes: Indices, points: range) -> None:
        """Do as `Kernel.run` says, for a block of the points at a time."""
        rows = [row for array in arrays for row in array]
        with np.errstate(all="ignore"):
            for first in points[:: self._width]:
                end = min(first + self._width, points.stop)
                for read, written in zip(reads.tolist(), writes.tolist(), strict=True):
                    inputs = [rows[row][first:end] for row in read]
                    outputs = [rows[row][first:end] for row in written]
                    self._pass(inputs, outputs, end - first)

    def _pass(self, inputs: list[Floats], outputs: list[Floats], width: int) -> None:
        """Run the whole routine on one block of `width` points."""
        routine = self._routine
        begin, _, _, end = self._sections
        cells = [np.ascontiguousarray(row) for row in inputs]
        cells += map(np.array, routine.constants)
        cells += list(self._workspace()[:, :width])
        _play(begin, cells)
        stragglers = self._iterate(cells, width)
        _play(end, cells)
        # Taken before the outputs are written, which may be the same rows as the inputs.
        their_inputs = [row[stragglers] for row in inputs] if stragglers.size else []
        for row, cell in zip(outputs, routine.outputs.tolist(), strict=True):
            row[:] = cells[cell]
        if stragglers.size:
            their_outputs = list(np.empty((len(outputs), stragglers.size)))
            self._pass(their_inputs, their_outputs, stragglers.size)
            for row, values in zip(outputs, their_outputs, strict=True):
                row[stragglers] = values

    def _iterate(self, cells: list[Floats], width: int) -> Indices:
        """Run the loop, and return the stragglers, if it was left early on their account."""
        _, test, advance, _ = self._sections
        done = self._routine.done
        for turns_left in reversed(range(self._routine.most)):
            _play(test, cells)
            waiting = width - np.count_nonzero(np.broadcast_to(cells[done], width))
            if not (waiting and turns_left):
                break
            if width > _WIDE and waiting < _STRAGGLERS * width:
                return np.flatnonzero(cells[done] == 0)
            _play(advance, cells)
        return np.empty(0, dtype=np.intp)

    def _workspace(self) -> Floats:
        """Return this thread's cells, as (cell, point). The inputs and the constants are not among them."""
        if not hasattr(self._local, "cells"):
            routine = self._routine
            count = routine.cells + 1 - routine.inputs - routine.constants.size
            whole_lines = self._width - self._width % DOUBLES_A_CACHE_LINE
            self._local.cells = aligned(count, whole_lines + _STAGGER)
        return self._local.cells


def _calls(section: Indices, spare: int) -> Iterator[_Call]:
    """Look up each step's ufunc. NumPy has no fused steps, so those become two calls again."""
    for operation, out, a, b, c in section.tolist():
        if operation not in (FMA, FMS, FNMA):
            yield _Call(_UFUNCS[operation], out, a, b, c)
            continue
        yield _Call(np.multiply, spare, a, b)
        if operation == FMA:
            yield _Call(np.add, out, spare, c)
        elif operation == FMS:
            yield _Call(np.subtract, out, spare, c)
        else:
            yield _Call(np.subtract, out, c, spare)


def _play(calls: list[tuple[Any, ...]], cells: list[Floats]) -> None:
    for ufunc, out, a, b, c in calls:
        if b == NO_CELL:
            ufunc(cells[a], cells[out])
        elif c == NO_CELL:
            ufunc(cells[a], cells[b], cells[out])
        else:
            ufunc(cells[a], cells[b], cells[c], cells[out])
