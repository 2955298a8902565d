"""Many descents side by side, so that each step is one batch. Points are rows, in scaled units."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.interface import Settings

# The unscaled objective and its gradient at some points, given which descents those are.
Slopes = Callable[[Floats, Indices], tuple[Floats, Floats]]

_LONGEST_STEP = 1.0  # in the variables' typical sizes


def with_gradient(program: Program) -> Symbolic:
    return ca.densify(ca.vertcat(program.objective, ca.gradient(program.objective, program.x)))


def descended(
    instance: Instance, slopes: Slopes, starts: Floats, tolerance: float, settings: Settings
) -> tuple[Floats, Floats, Floats]:
    """BFGS within the bounds, from the curvature at the instance's start: the ends, values and gradients.

    A step that gains nothing is tried again shorter, in the next round.
    """
    count, n = starts.shape
    triangle = np.zeros((n, n))
    triangle[instance.hessian_pattern()] = instance.hessian_entries(instance.start, 0 * instance.row_scale)
    bends, axes = np.linalg.eigh(np.nan_to_num(triangle) / instance.objective_scale, "L")
    bends = np.maximum(np.abs(bends), 1e-8 * np.abs(bends).max() + 1e-300)
    curvature = np.tile(axes * bends @ axes.T, (count, 1, 1))
    x, lengths, going = starts.copy(), np.ones(count), np.arange(count)
    values, gradients = slopes(x, going)
    for _ in range(settings.max_iterations or 0):
        moving = unheld(instance, x[going], gradients[going])
        slope, matrices = gradients[going] * moving, within(curvature[going], moving)
        unsettled = (imbalance(slope, matrices, x[going]) > tolerance) & (lengths[going] > 1e-6)
        going, slope, matrices = going[unsettled], slope[unsettled], matrices[unsettled]
        if not going.size or settings.seconds_left <= 0:
            break
        matrices *= 1 + 1e-13 * np.eye(n)  # the updates may leave one singular to rounding
        step = -np.linalg.solve(matrices, slope[..., None])[..., 0]
        step *= (lengths[going] * np.minimum(_LONGEST_STEP / np.abs(step).max(axis=1), 1.0))[:, None]
        trial = instance.clip(x[going] + step)
        value, gradient = slopes(trial, going)
        gains = (value <= values[going] + 1e-12 * np.abs(values[going])) & np.isfinite(gradient).all(axis=1)
        lengths[going] = np.where(gains, np.minimum(4 * lengths[going], 1.0), lengths[going] / 4)
        moved, trial, gradient = going[gains], trial[gains], gradient[gains]
        curvature[moved] = _updated(curvature[moved], trial - x[moved], gradient - gradients[moved])
        x[moved], values[moved], gradients[moved] = trial, value[gains], gradient
    return x, values, gradients


def _updated(matrices: Floats, step: Floats, change: Floats) -> Floats:
    pushed = (matrices @ step[..., None])[..., 0]
    expected, met = (pushed * step).sum(axis=1), (change * step).sum(axis=1)
    update = np.einsum("r,ri,rj->rij", 1 / met, change, change)
    update -= np.einsum("r,ri,rj->rij", 1 / expected, pushed, pushed)
    return np.where(((met > 1e-3 * expected) & (expected > 0))[:, None, None], matrices + update, matrices)


def unheld(instance: Instance, x: Floats, gradients: Floats) -> Mask:
    """The variables that no bound holds against their slope."""
    return ~(((x <= instance.lower) & (gradients >= 0)) | ((x >= instance.upper) & (gradients <= 0)))


def within(matrices: Floats, moving: Mask) -> Floats:
    """The matrices with the identity's rows and columns for the variables that are held."""
    return np.where(moving[:, :, None] & moving[:, None, :], matrices, np.eye(moving.shape[1]))


def imbalance(slopes: Floats, matrices: Floats, x: Floats) -> Floats:
    reach = (np.abs(matrices) @ np.maximum(np.abs(x), 1.0)[..., None])[..., 0]
    return (np.abs(slopes) / reach).max(axis=1)
