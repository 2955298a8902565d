"""One optimum followed to many nearby sets of parameters, all at once on the batched kernel.

Each takes quasi-Newton steps from the known optimum, with its curvature. A point counts only where its slope
vanishes against its own curvature, which must be positive: the general check's test, a hundred times
tighter. Whatever misses, as it will on a kink or a constraint, is polished and checked on its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.kernel import Kernel
from fishopt.engine.program import Program
from fishopt.solvers.interface import Settings
from fishopt.solvers.optimality import OPTIMAL
from fishopt.solvers.search.polish import polish
from fishopt.workers.spread import spread

_AT_ONCE, _POLISHED_IN_A_TASK = 4000, 10
_MOST_STEPS = 60
_LONGEST_STEP = 1.0  # in the variables' typical sizes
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
        self._kernel = program.once("objective and gradient", lambda: _kernel(program))
        self.parameters = np.repeat(instance.parameters[:, None], columns.shape[1], axis=1)
        self.parameters[list(varied)] = columns

    def __call__(self, x: Floats, replicates: Floats) -> tuple[Floats, Floats]:
        found = self._kernel(np.ascontiguousarray((x * self._unit).T), self.parameters.take(replicates, 1))
        return found[0], found[1:].T * self._unit


def _kernel(program: Program) -> Kernel:
    return Kernel(
        [program.x, program.p], ca.vertcat(program.objective, ca.gradient(program.objective, program.x))
    )


def _together(task: _Task, columns: Floats) -> Floats:
    instance = Instance(task.program, task.parameters, task.optimum)
    x = np.full((columns.shape[1], task.optimum.size), np.nan)
    if task.program.equality.any() or task.program.integer.any():
        return x.T
    slopes = _Slopes(instance, task.varied, columns)
    with np.errstate(all="ignore"):
        ends, gradients = _descended(instance, slopes, len(x))
        passed = _are_minima(instance, slopes, ends, gradients) & _are_feasible(instance, slopes, ends)
    x[passed] = ends[passed] * instance.unit
    return x.T


def _descended(instance: Instance, slopes: _Slopes, count: int) -> tuple[Floats, Floats]:
    """BFGS within the bounds. A step that gains nothing is tried again shorter, in the next round."""
    n, going = instance.start.size, np.arange(count)
    triangle = np.zeros((n, n))
    triangle[instance.hessian_pattern()] = instance.hessian_entries(instance.start, 0 * instance.row_scale)
    bends, axes = np.linalg.eigh(np.nan_to_num(triangle) / instance.objective_scale, "L")
    bends = np.maximum(np.abs(bends), 1e-8 * np.abs(bends).max() + 1e-300)
    curvature = np.tile(axes * bends @ axes.T, (count, 1, 1))
    x, lengths = np.tile(instance.start, (count, 1)), np.ones(count)
    values, gradients = slopes(x, going)
    for _ in range(_MOST_STEPS):
        moving = _moving(instance, x[going], gradients[going])
        slope, matrices = gradients[going] * moving, _within(curvature[going], moving)
        unsettled = (_imbalance(slope, matrices, x[going]) > _TOLERANCE / 3) & (lengths[going] > 1e-6)
        going, slope, matrices = going[unsettled], slope[unsettled], matrices[unsettled]
        if not going.size:
            break
        step = -np.linalg.solve(matrices, slope[..., None])[..., 0]
        step *= (lengths[going] * np.minimum(_LONGEST_STEP / np.abs(step).max(axis=1), 1.0))[:, None]
        trial = instance.clip(x[going] + step)
        value, gradient = slopes(trial, going)
        gains = (value <= values[going] + 1e-12 * np.abs(values[going])) & np.isfinite(gradient).all(axis=1)
        lengths[going] = np.where(gains, np.minimum(4 * lengths[going], 1.0), lengths[going] / 4)
        moved, trial, gradient = going[gains], trial[gains], gradient[gains]
        curvature[moved] = _updated(curvature[moved], trial - x[moved], gradient - gradients[moved])
        x[moved], values[moved], gradients[moved] = trial, value[gains], gradient
    return x, gradients


def _updated(matrices: Floats, step: Floats, change: Floats) -> Floats:
    pushed = (matrices @ step[..., None])[..., 0]
    expected, met = (pushed * step).sum(axis=1), (change * step).sum(axis=1)
    update = np.einsum("r,ri,rj->rij", 1 / met, change, change)
    update -= np.einsum("r,ri,rj->rij", 1 / expected, pushed, pushed)
    return np.where(((met > 1e-3 * expected) & (expected > 0))[:, None, None], matrices + update, matrices)


def _moving(instance: Instance, x: Floats, gradients: Floats) -> Mask:
    """The variables that no bound holds against their slope."""
    return ~(((x <= instance.lower) & (gradients >= 0)) | ((x >= instance.upper) & (gradients <= 0)))


def _within(matrices: Floats, moving: Mask) -> Floats:
    """The matrices with the identity's rows and columns for the variables that are held."""
    return np.where(moving[:, :, None] & moving[:, None, :], matrices, np.eye(moving.shape[1]))


def _imbalance(slopes: Floats, matrices: Floats, x: Floats) -> Floats:
    reach = (np.abs(matrices) @ np.maximum(np.abs(x), 1.0)[..., None])[..., 0]
    return (np.abs(slopes) / reach).max(axis=1)


def _are_minima(instance: Instance, slopes: _Slopes, x: Floats, gradients: Floats) -> Mask:
    """By the true curvature, from differences of the gradient, and not by the one that BFGS built up."""
    (count, n), moving = x.shape, _moving(instance, x, gradients)
    probes = (x + _PROBE * np.eye(n)[:, None]).reshape(-1, n)
    nearby = slopes(probes, np.tile(np.arange(count), n))[1].reshape(n, count, n)
    matrices = np.swapaxes(nearby - gradients, 0, 1) / _PROBE
    matrices = _within(np.nan_to_num((matrices + matrices.mT) / 2, posinf=0.0, neginf=0.0), moving)
    bends = np.linalg.eigvalsh(matrices)
    return (_imbalance(gradients * moving, matrices, x) <= _TOLERANCE) & (bends[:, 0] > 1e-8 * bends[:, -1])


def _are_feasible(instance: Instance, slopes: _Slopes, x: Floats) -> Mask:
    if not instance.row_scale.size:
        return np.ones(len(x), dtype=bool)
    arguments = np.ascontiguousarray((x * instance.unit).T), slopes.parameters
    lower, values, upper = (
        instance.program.kernel(name)(*arguments)
        for name in ("constraint_lower", "constraints", "constraint_upper")
    )
    return np.minimum(values - lower, upper - values).min(axis=0) >= 0
