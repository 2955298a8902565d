"""A symbolic function replayed as NumPy ufuncs over many points at once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Symbolic

# Wide enough to hide the cost of calling a ufunc, and narrow enough for the registers to stay in cache.
WIDTH = 8192
_MOST_BYTES = 64 << 20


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
}


class Kernel:
    """Evaluates a column of expressions. Arrays have a row a symbol and a column a point."""

    def __init__(self, inputs: Sequence[Symbolic], outputs: Symbolic) -> None:
        function = ca.Function("f", [ca.vcat(list(inputs))], [ca.cse(ca.densify(outputs))])
        self._inputs, self._outputs, self._registers = (
            function.nnz_in(0),
            function.nnz_out(0),
            function.sz_w(),
        )
        self._constants: list[Floats] = []
        self._steps: list[tuple[Callable[..., Any], int, int, int]] = []
        self._record(function)
        self._width = int(np.clip(_MOST_BYTES // (8 * self._registers + 1), 64, WIDTH))
        self._local = threading.local()

    def _record(self, function: Any) -> None:
        """Steps address one list of slots: inputs, outputs, registers, then constants.

        Inputs and constants are read where they lie, so loading one into a register costs no step.
        """
        first_register = self._inputs + self._outputs
        first_constant = first_register + self._registers
        slot_of: dict[int, int] = {}
        for k in range(function.n_instructions()):
            operation = function.instruction_id(k)
            reads, writes = function.instruction_input(k), function.instruction_output(k)
            if operation == ca.OP_INPUT:
                slot_of[writes[0]] = reads[1]
            elif operation == ca.OP_CONST:
                slot_of[writes[0]] = first_constant + len(self._constants)
                self._constants.append(np.array(function.instruction_constant(k)))
            elif operation == ca.OP_OUTPUT:
                self._steps.append((np.positive, slot_of[reads[0]], -1, self._inputs + writes[1]))
            else:
                left, right = slot_of[reads[0]], slot_of[reads[1]] if len(reads) > 1 else -1
                slot_of[writes[0]] = first_register + writes[0]
                self._steps.append((_UFUNCS[operation], left, right, slot_of[writes[0]]))

    def __call__(self, *inputs: Floats) -> Floats:
        points = inputs[0].shape[1]
        outputs = np.empty((self._outputs, points))
        registers = self._workspace()
        with np.errstate(all="ignore"):
            for first in range(0, points, self._width):
                span = slice(first, first + self._width)
                slots = [row for array in (*inputs, outputs) for row in array[:, span]]
                slots += [*registers[:, : min(self._width, points - first)], *self._constants]
                for ufunc, left, right, out in self._steps:
                    if right < 0:
                        ufunc(slots[left], slots[out])
                    else:
                        ufunc(slots[left], slots[right], slots[out])
        return outputs

    def _workspace(self) -> Floats:
        """This thread's registers. Each starts on a cache line, and they are staggered across cache sets."""
        if not hasattr(self._local, "registers"):
            stride = self._width // 8 * 8 + 72
            memory = np.empty(self._registers * stride + 8)
            aligned = memory[-memory.ctypes.data % 64 // 8 :][: self._registers * stride]
            self._local.registers = aligned.reshape(self._registers, stride)
        return self._local.registers
