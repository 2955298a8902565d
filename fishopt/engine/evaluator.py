"""A CasADi function called through its buffers, at a fraction of the cost of an ordinary call."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Symbolic

Evaluate = Callable[..., Floats]
_MOST_REMEMBERED, _MOST_BYTES = 2048, 1 << 20


class Evaluator:
    """The non-zeros of one symbolic output as a function of vectors. Safe to share among threads."""

    def __init__(self, inputs: Sequence[Symbolic], output: Symbolic) -> None:
        self._function = ca.Function("f", list(inputs), [output])
        self._local = threading.local()

    def __call__(self, *arguments: Floats | float) -> Floats:
        inputs, output, run = self.buffers()
        for target, argument in zip(inputs, arguments, strict=True):
            target[:] = argument
        run()
        return output.copy()

    def buffers(self) -> tuple[list[Floats], Floats, Any]:
        """This thread's input arrays, output array, and the call that fills the one from the other."""
        try:
            return self._local.buffers
        except AttributeError:
            function = self._function
            self._local.memory, run = function.buffer()
            inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
            output = np.zeros(function.nnz_out(0))
            for position, array in enumerate(inputs):
                self._local.memory.set_arg(position, array.data)
            self._local.memory.set_res(0, output.data)
            self._local.buffers = inputs, output, run
            return self._local.buffers


def remembering(evaluate: Evaluate) -> Evaluate:
    """Keeps its values for some first arguments, until a later one changes."""
    memory: tuple[list[bytes], dict[bytes, Floats]] = [], {}

    def remembered(*arguments: Floats) -> Floats:
        nonlocal memory
        point, *setting = [np.asarray(argument, dtype=float).tobytes() for argument in arguments]
        former, known = memory
        if setting != former:
            memory = _, known = setting, {}
        if (found := known.get(point)) is None:
            found = evaluate(*arguments)
            if len(known) >= min(_MOST_REMEMBERED, _MOST_BYTES / (len(point) + found.nbytes + 1)):
                known.clear()
            known[point] = found
        return found.copy()

    return remembered
