"""An instance as a search sees it: a box to draw points in, and their scores from the batched kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.batch.quasi_newton import with_gradient

_REACH = 5.0  # where there is no bound, in multiples of the start or of the typical size


def box(instance: Instance) -> tuple[Floats, Floats]:
    reach = _REACH * np.maximum(np.abs(instance.start), 1.0)
    lower = np.where(np.isfinite(instance.lower), instance.lower, instance.start - reach)
    return lower, np.where(np.isfinite(instance.upper), instance.upper, instance.start + reach)


class Landscape:
    """Points are columns, in the instance's scaled units."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._program = instance, _with_data_folded(instance)
        self.lower, self.upper = (end[:, None] for end in box(instance))
        self._scale = instance.row_scale[:, None]
        self._floor, self._ceiling = instance.constraint_lower[:, None], instance.constraint_upper[:, None]

    @property
    def cost(self) -> int:
        """The operations that scoring one point takes."""
        return self._program.operations

    def breach(self, points: Floats) -> Floats:
        """How far each point is outside the constraints: 0 inside, and infinite where they have no value."""
        if not self._scale.size:
            return np.zeros(points.shape[1])
        self.instance.evaluations["constraints"] += points.shape[1]
        values = self._kernel("constraints", points) * self._scale
        with np.errstate(all="ignore"):
            excess = np.maximum(np.maximum(self._floor - values, values - self._ceiling), 0.0).sum(axis=0)
        return np.where(np.isnan(excess), np.inf, excess)

    def value(self, points: Floats) -> Floats:
        """What is minimised, unscaled. It is infinite where the model has no finite value."""
        self.instance.evaluations["objective"] += points.shape[1]
        values = self._kernel("objective", points)[0]
        return np.where(np.isfinite(values), values, np.inf)

    def slopes(self, rows: Floats, _: Indices) -> tuple[Floats, Floats]:
        """Values and gradients for a descent, whose points are rows, and are too few to repay a kernel."""
        program, unit = self._program, self.instance.unit
        evaluate = program.once("slopes", lambda: Evaluator([program.x], with_gradient(program)))
        self.instance.evaluations.update(objective=len(rows), gradient=len(rows))
        found = np.array([evaluate(x) for x in rows * unit])
        allowed = np.isfinite(found[:, 0]) & (self.breach(rows.T) == 0)
        return np.where(allowed, found[:, 0], np.inf), found[:, 1:] * unit

    def _kernel(self, name: str, points: Floats) -> Floats:
        x = np.multiply(points, self.instance.unit[:, None], order="C")
        return self._program.kernel(name)(x, np.empty((0, points.shape[1])))


def _with_data_folded(instance: Instance) -> Program:
    """Kept for the latest data only, since a loop over data sets would otherwise hoard kernels."""
    latest, key = instance.program.once("folded", dict[bytes, Any]), instance.parameters.tobytes()
    if (program := latest.get(key)) is None:
        program = instance.program.specialised([], instance.parameters)
        latest.clear()
        latest[key] = program
    return program
