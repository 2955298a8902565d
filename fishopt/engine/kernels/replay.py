"""A routine replayed as NumPy ufuncs, over thousands of points at once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.kernels.routine import FMA, FMS, FNMA, SELECT, Routine

# Wide enough to hide the cost of calling a ufunc, and narrow enough for the cells to stay in cache.
_WIDTH, _MOST_BYTES = 8192, 64 << 20
_STRAGGLERS = 1 / 16


def _with_out(function: np.ufunc) -> Callable[..., Any]:
    return lambda a, b, out: function(a, b, out=out)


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


class Replay:
    def __init__(self, routine: Routine) -> None:
        self._routine, self._local = routine, threading.local()
        self._width = int(np.clip(_MOST_BYTES // (8 * routine.cells + 8), 64, _WIDTH))
        self._sections = [list(_calls(section, routine.cells)) for section in routine.sections]

    def run(self, arrays: Sequence[Floats], reads: Indices, writes: Indices, points: range) -> None:
        rows, width = [row for array in arrays for row in array], self._width
        with np.errstate(all="ignore"):
            for first in points[::width]:
                span = slice(first, min(first + width, points.stop))
                for read, written in zip(reads.tolist(), writes.tolist(), strict=True):
                    inputs, outputs = ([rows[row][span] for row in each] for each in (read, written))
                    self._pass(inputs, outputs, span.stop - first)

    def _pass(self, inputs: list[Floats], outputs: list[Floats], width: int) -> None:
        routine, (begin, test, advance, end) = self._routine, self._sections
        cells = [*map(np.ascontiguousarray, inputs), *map(np.array, routine.constants)]
        cells += list(self._workspace()[:, :width])
        _play(begin, cells)
        left = np.empty(0, dtype=np.intp)
        for turns_left in reversed(range(routine.most)):
            _play(test, cells)
            waiting = width - np.count_nonzero(np.broadcast_to(cells[routine.done], width))
            if not (waiting and turns_left):
                break
            if width > 512 and waiting < _STRAGGLERS * width:
                left = np.flatnonzero(cells[routine.done] == 0)
                break
            _play(advance, cells)
        _play(end, cells)
        again = [row[left] for row in inputs] if left.size else []
        for row, cell in zip(outputs, routine.outputs.tolist(), strict=True):
            row[:] = cells[cell]
        if left.size:  # a few start again by themselves, which costs less than keeping the rest waiting
            self._pass(again, found := list(np.empty((len(outputs), left.size))), left.size)
            for row, values in zip(outputs, found, strict=True):
                row[left] = values

    def _workspace(self) -> Floats:
        """This thread's cells. Each starts on a cache line, and they are staggered across cache sets."""
        if not hasattr(self._local, "cells"):
            routine, stride = self._routine, self._width // 8 * 8 + 72
            count = routine.cells + 1 - routine.inputs - routine.constants.size
            memory = np.empty(count * stride + 8)
            self._local.cells = memory[-memory.ctypes.data % 64 // 8 :][: count * stride].reshape(
                count, stride
            )
        return self._local.cells


Call = tuple[Callable[..., Any], int, int, int, int]


def _calls(section: Indices, spare: int) -> Iterator[Call]:
    for operation, out, a, b, c in section.tolist():
        if operation in (FMA, FMS, FNMA):
            yield np.multiply, spare, a, b, -1
            a, b = (c, spare) if operation == FNMA else (spare, c)
            yield np.add if operation == FMA else np.subtract, out, a, b, -1
        else:
            yield _UFUNCS[operation], out, a, b, c


def _play(calls: list[Call], cells: list[Floats]) -> None:
    for ufunc, out, a, b, c in calls:
        if b < 0:
            ufunc(cells[a], cells[out])
        elif c < 0:
            ufunc(cells[a], cells[b], cells[out])
        else:
            ufunc(cells[a], cells[b], cells[c], cells[out])
