"""Scoring points that all the instances of a batch share, for a fraction of the usual work.

Where only the data of a fit differ among the instances, its objective is g(h(x), data). Nearly all of the
work is in the model, h, which is then worked out once for each point, and not for each instance.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.kernels.kernel import Kernel, Kernels
from fishopt.engine.program import Program, stacked

_MOST_LEFT = 0.25  # of the operations: if g has more, a second kernel does not repay its making


class SplitObjective(NamedTuple):
    """An objective as h, of the variables alone, and g, of those values and the parameters."""

    of_variables: Evaluator
    of_instance: Kernel

    def scores(self, points: Floats, parameters: Floats, by: Kernels) -> Floats:
        """Score each of the points, which are [point, variable], in each instance: [point, instance]."""
        shared = np.array([self.of_variables(x) for x in points])  # [point, value]
        scores = np.empty((len(points), parameters.shape[1]))
        for_all = np.broadcast_to(shared.reshape(-1, 1), (shared.size, parameters.shape[1]))
        # The rows of the three arrays are numbered end to end, and the kernel makes a pass for each point.
        value_rows = np.arange(shared.size).reshape(shared.shape)
        parameter_rows = np.tile(shared.size + np.arange(len(parameters)), (len(points), 1))
        score_rows = shared.size + len(parameters) + np.arange(len(points))
        reads = np.hstack([value_rows, parameter_rows])
        self.of_instance.run([for_all, parameters, scores], reads, score_rows[:, None], by)
        return np.where(np.isfinite(scores), scores, np.inf)


@building()
def split_objective(program: Program) -> SplitObjective | None:
    """Split a program's objective, or return nothing if too much of it differs among the instances."""
    rest, symbols, taken_out = ca.extract_parametric(program.objective, program.x)
    if not symbols or ca.depends_on(rest, program.x) or ca.n_nodes(rest) > _MOST_LEFT * program.operations:
        return None
    of_variables = Evaluator([program.x], ca.densify(stacked(taken_out)))
    return SplitObjective(of_variables, Kernel([stacked(symbols), program.p], rest))
