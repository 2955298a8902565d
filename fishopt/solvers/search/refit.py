"""One optimum followed to many nearby sets of parameters, all at once on the batched kernel.

Each takes quasi-Newton steps from the known optimum, with its curvature. A point counts only where its slope
vanishes against its own curvature, which must be positive: the general check's test, a hundred times
tighter. Whatever misses, as it will on a kink or a constraint, is polished and checked on its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.kernel import Kernel
from fishopt.engine.program import Program
from fishopt.solvers.interface import Settings
from fishopt.solvers.optimality import OPTIMAL
from fishopt.solvers.search.polish import polish
from fishopt.solvers.search.quasi_newton import descended, imbalance, unheld, with_gradient, within
from fishopt.workers.spread import spread

_AT_ONCE, _POLISHED_IN_A_TASK = 4000, 10
_MOST_STEPS = 60
_TOLERANCE = OPTIMAL / 100
_PROBE = 1e-6


class _Task(NamedTuple):
    program: Program
    parameters: Floats
    varied: tuple[int, ...]
    optimum: Floats


def refit(
    program: Program,
    parameters: Floats,
    varied: Sequence[int],
    columns: Floats,
    optimum: Floats,
    executor: Executor | None = None,
) -> Floats:
    """An optimum for each column of values of the `varied` parameters; NaN where none passed the check.

    The bounds must not depend on those parameters.
    """
    task, count = _Task(program, parameters, tuple(varied), optimum), columns.shape[1]
    batches = [columns[:, first : first + _AT_ONCE] for first in range(0, count, _AT_ONCE)]
    x = np.hstack(spread(_together, task, batches, executor if len(batches) > 1 else None, "re-fitting"))
    missed = np.flatnonzero(np.isnan(x).any(axis=0))
    groups = [
        missed[first : first + _POLISHED_IN_A_TASK] for first in range(0, missed.size, _POLISHED_IN_A_TASK)
    ]
    if groups:
        x[:, missed] = np.hstack(
            spread(_one_by_one, task, [columns[:, group] for group in groups], executor, "polishing")
        )
    return x


def _one_by_one(task: _Task, columns: Floats) -> Floats:
    x = np.full((task.optimum.size, columns.shape[1]), np.nan)
    for place, column in enumerate(columns.T):
        parameters = task.parameters.copy()
        parameters[list(task.varied)] = column
        solution = polish(Instance(task.program, parameters, task.optimum), Settings())
        if solution.solved:
            x[:, place] = solution.x
    return x


class _Slopes:
    """The objective and its gradient, with a row a replicate and the variables in scaled units."""

    def __init__(self, instance: Instance, varied: tuple[int, ...], columns: Floats) -> None:
        program, self._unit = instance.program, instance.unit
        self._kernel = program.once(
            "objective and gradient", lambda: Kernel([program.x, program.p], with_gradient(program))
        )
        self.parameters = np.repeat(instance.parameters[:, None], columns.shape[1], axis=1)
        self.parameters[list(varied)] = columns

    def __call__(self, x: Floats, replicates: Indices) -> tuple[Floats, Floats]:
        found = self._kernel(np.ascontiguousarray((x * self._unit).T), self.parameters.take(replicates, 1))
        return found[0], found[1:].T * self._unit


def _together(task: _Task, columns: Floats) -> Floats:
    instance = Instance(task.program, task.parameters, task.optimum)
    x = np.full((columns.shape[1], task.optimum.size), np.nan)
    if task.program.equality.any() or task.program.integer.any():
        return x.T
    slopes = _Slopes(instance, task.varied, columns)
    starts = np.tile(instance.start, (len(x), 1))
    with np.errstate(all="ignore"):
        ends, _, gradients = descended(
            instance, slopes, starts, _TOLERANCE / 3, Settings(max_iterations=_MOST_STEPS)
        )
        passed = _are_minima(instance, slopes, ends, gradients) & _are_feasible(instance, slopes, ends)
    x[passed] = ends[passed] * instance.unit
    return x.T


def _are_minima(instance: Instance, slopes: _Slopes, x: Floats, gradients: Floats) -> Mask:
    """By the true curvature, from differences of the gradient, and not by the one that BFGS built up."""
    (count, n), moving = x.shape, unheld(instance, x, gradients)
    probes = (x + _PROBE * np.eye(n)[:, None]).reshape(-1, n)
    nearby = slopes(probes, np.tile(np.arange(count), n))[1].reshape(n, count, n)
    matrices = np.swapaxes(nearby - gradients, 0, 1) / _PROBE
    matrices = within(np.nan_to_num((matrices + matrices.mT) / 2, posinf=0.0, neginf=0.0), moving)
    bends = np.linalg.eigvalsh(matrices)
    return (imbalance(gradients * moving, matrices, x) <= _TOLERANCE) & (bends[:, 0] > 1e-8 * bends[:, -1])


def _are_feasible(instance: Instance, slopes: _Slopes, x: Floats) -> Mask:
    if not instance.row_scale.size:
        return np.ones(len(x), dtype=bool)
    arguments = np.ascontiguousarray((x * instance.unit).T), slopes.parameters
    lower, values, upper = (
        instance.program.kernel(name)(*arguments)
        for name in ("constraint_lower", "constraints", "constraint_upper")
    )
    return np.minimum(values - lower, upper - values).min(axis=0) >= 0
