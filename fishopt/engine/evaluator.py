"""Calling a CasADi function at one point, at a fraction of the cost of an ordinary call.

An ordinary call converts each argument to a CasADi matrix. An `Evaluator` instead binds NumPy arrays to the
function's buffers once, and copies into those. `remembering` memoises such a function.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Symbolic

Evaluate = Callable[..., Floats]

# A memoised function forgets all of its values when it reaches either of these.
_MOST_REMEMBERED = 2048
_MOST_BYTES = 1 << 20


class Buffers(NamedTuple):
    """The arrays that a function reads and writes, and the call that fills the output from the inputs."""

    inputs: list[Floats]
    output: Floats
    run: Callable[[], None]


class Evaluator:
    """The non-zeros of one symbolic output, as a function of vectors. Threads may share it."""

    def __init__(self, inputs: Sequence[Symbolic], output: Symbolic) -> None:
        self._function = ca.Function("f", list(inputs), [output])
        self._local = threading.local()

    def __call__(self, *arguments: Floats | float) -> Floats:
        inputs, output, run = self.buffers()
        for target, argument in zip(inputs, arguments, strict=True):
            target[:] = argument
        run()
        return output.copy()

    def buffers(self) -> Buffers:
        """Return this thread's buffers, for a caller that wants to save even the copying."""
        try:
            return self._local.buffers
        except AttributeError:
            self._local.buffers = self._new_buffers()
            return self._local.buffers

    def _new_buffers(self) -> Buffers:
        function = self._function
        memory, run = function.buffer()
        self._local.memory = memory  # `run` does not keep it alive
        inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        output = np.zeros(function.nnz_out(0))
        for position, array in enumerate(inputs):
            memory.set_arg(position, array.data)
        memory.set_res(0, output.data)
        return Buffers(inputs, output, run)


def remembering(evaluate: Evaluate) -> Evaluate:
    """Memoise a function by its first argument, for as long as its other arguments stay the same."""
    # The other arguments and the values found with them are one pair, so that threads swap both at once.
    memory: tuple[list[bytes], dict[bytes, Floats]] = ([], {})

    def remembered(*arguments: Floats) -> Floats:
        nonlocal memory
        point, *others = [np.asarray(argument, dtype=float).tobytes() for argument in arguments]
        former_others, known = memory
        if others != former_others:
            known = {}
            memory = (others, known)
        value = known.get(point)
        if value is None:
            value = evaluate(*arguments)
            bytes_each = len(point) + value.nbytes + 1
            if len(known) >= min(_MOST_REMEMBERED, _MOST_BYTES / bytes_each):
                known.clear()
            known[point] = value
        return value.copy()

    return remembered
