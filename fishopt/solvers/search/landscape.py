"""An instance as a search sees it: a box to draw points in, and their scores from a batched kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.batch.quasi_newton import with_gradient
from fishopt.solvers.local.starts import search_box


class Landscape:
    """The objective and constraints at many points. Points are columns, in the instance's scaled units."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.box = search_box(instance)
        self._program = _with_data_folded(instance)

    @property
    def cost(self) -> int:
        """The number of operations that scoring one point takes."""
        return self._program.operations

    def violation(self, points: Floats) -> Floats:
        """Sum how far each point is outside the constraints. That is infinite where they have no value."""
        instance = self.instance
        if not instance.row_scale.size:
            return np.zeros(points.shape[1])
        instance.evaluations["constraints"] += points.shape[1]
        values = self._evaluate("constraints", points) * instance.row_scale[:, None]
        with np.errstate(all="ignore"):
            below = instance.constraint_lower[:, None] - values
            above = values - instance.constraint_upper[:, None]
            total = np.maximum(np.maximum(below, above), 0.0).sum(axis=0)
        return np.where(np.isnan(total), np.inf, total)

    def value(self, points: Floats) -> Floats:
        """Return what is minimised, unscaled. It is infinite where the model has no finite value."""
        self.instance.evaluations["objective"] += points.shape[1]
        values = self._evaluate("objective", points)[0]
        return np.where(np.isfinite(values), values, np.inf)

    def values_and_gradients(self, rows: Floats, _: Indices) -> tuple[Floats, Floats]:
        """Return the value and the gradient at each of some points, which here are rows.

        This is what `batch.quasi_newton` calls. Its points are too few to repay a kernel.
        """
        program = self._program
        unit = self.instance.unit
        evaluate = program.once("slopes", lambda: Evaluator([program.x], with_gradient(program)))
        self.instance.evaluations.update(objective=len(rows), gradient=len(rows))
        found = np.array([evaluate(x) for x in rows * unit])  # each row is a value, and then its gradient
        is_allowed = np.isfinite(found[:, 0]) & (self.violation(rows.T) == 0)
        return np.where(is_allowed, found[:, 0], np.inf), found[:, 1:] * unit

    def _evaluate(self, name: str, points: Floats) -> Floats:
        x = np.multiply(points, self.instance.unit[:, None], order="C")
        no_parameters = np.empty((0, points.shape[1]))
        return self._program.kernel(name)(x, no_parameters)


def _with_data_folded(instance: Instance) -> Program:
    """Return the program with its parameters as constants.

    It is kept for the latest data only, since a loop over data sets would otherwise hoard kernels.
    """
    latest = instance.program.once("folded", dict[bytes, Any])
    key = instance.parameters.tobytes()
    program = latest.get(key)
    if program is None:
        program = instance.program.specialised([], instance.parameters)
        latest.clear()
        latest[key] = program
    return program
