"""Many descents of one instance side by side, by BFGS projected on the bounds (Nocedal and Wright 2006).

Each round takes one trial step of every descent that is still going, so that the model is evaluated in one
batch. There is no line search: a step that gains nothing is tried again shorter, in the next round. Points
are in the instance's scaled units, with the axes [descent, variable].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.interface import Settings

# The unscaled objective and its gradient at some points, given which descents those are.
Slopes = Callable[[Floats, Indices], tuple[Floats, Floats]]

_LONGEST_STEP = 1.0  # in the variables' typical sizes
_SHORTEST_STEP = 1e-6  # of the full step; a descent that gains nothing even so has ended
_BACKTRACK = 4  # a step is shortened by this factor when it fails, and lengthened when it gains
_LEAST_EIGENVALUE = 1e-8  # of the greatest, in the first estimate of the Hessian
_RIDGE = 1e-13  # added to the diagonal, since the updates may leave a matrix singular to rounding
_ROUNDING = 1e-12  # of the objective
_LEAST_CURVATURE = 1e-3  # of what was expected; a step that meets less updates nothing


class Descents(NamedTuple):
    """Where the descents ended, with the unscaled objective and its gradient there."""

    x: Floats
    values: Floats
    gradients: Floats


def with_gradient(program: Program) -> Symbolic:
    """Return a column of the objective and then its gradient."""
    return ca.densify(ca.vertcat(program.objective, ca.gradient(program.objective, program.x)))


def descended(
    instance: Instance, slopes: Slopes, starts: Floats, tolerance: float, settings: Settings
) -> Descents:
    """Descend from each start until its relative slope is within the tolerance, or the settings stop it."""
    count = len(starts)
    x = starts.copy()
    hessians = np.tile(_first_hessian(instance), (count, 1, 1))  # [descent, variable, variable]
    lengths = np.ones(count)  # each descent's next step, as a part of the full one
    going = np.arange(count)
    values, gradients = slopes(x, going)

    for _ in range(settings.max_iterations or 0):
        is_free = _free_of_bounds(instance, x[going], gradients[going])
        slope = gradients[going] * is_free
        reduced = _reduced(hessians[going], is_free)
        goes_on = (_relative_slope(slope, reduced, x[going]) > tolerance) & (lengths[going] > _SHORTEST_STEP)
        going = going[goes_on]
        if not going.size or settings.seconds_left <= 0:
            break

        step = _full_step(reduced[goes_on], slope[goes_on]) * lengths[going, None]
        trial = instance.clip(x[going] + step)
        value, gradient = slopes(trial, going)
        gains = value <= values[going] + _ROUNDING * np.abs(values[going])
        gains &= np.isfinite(gradient).all(axis=1)
        longer = np.minimum(_BACKTRACK * lengths[going], 1.0)
        lengths[going] = np.where(gains, longer, lengths[going] / _BACKTRACK)

        moved = going[gains]
        change = gradient[gains] - gradients[moved]
        hessians[moved] = _updated(hessians[moved], trial[gains] - x[moved], change)
        x[moved] = trial[gains]
        values[moved] = value[gains]
        gradients[moved] = gradient[gains]
    return Descents(x, values, gradients)


def _first_hessian(instance: Instance) -> Floats:
    """Return the objective's Hessian at the instance's start, with its eigenvalues made positive."""
    triangle = np.zeros((instance.start.size, instance.start.size))
    no_multipliers = np.zeros(instance.row_scale.size)
    triangle[instance.hessian_pattern()] = instance.hessian_entries(instance.start, no_multipliers)
    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(triangle) / instance.objective_scale, "L")
    sizes = np.abs(eigenvalues)
    sizes = np.maximum(sizes, _LEAST_EIGENVALUE * sizes.max() + 1e-300)
    return (eigenvectors * sizes) @ eigenvectors.T


def _full_step(hessians: Floats, slopes: Floats) -> Floats:
    """Return the quasi-Newton step, shortened where it would move a variable too far."""
    hessians = hessians * (1 + _RIDGE * np.eye(slopes.shape[1]))
    step = -np.linalg.solve(hessians, slopes[..., None])[..., 0]
    return step * np.minimum(_LONGEST_STEP / np.abs(step).max(axis=1), 1.0)[:, None]


def _updated(hessians: Floats, step: Floats, change: Floats) -> Floats:
    """Apply the BFGS update, B + y y' / (y' s) - B s s' B / (s' B s), for a step s and change of slope y."""
    expected_change = (hessians @ step[..., None])[..., 0]
    expected = (expected_change * step).sum(axis=1)
    met = (change * step).sum(axis=1)
    update = np.einsum("r,ri,rj->rij", 1 / met, change, change)
    update -= np.einsum("r,ri,rj->rij", 1 / expected, expected_change, expected_change)
    stays_positive = (met > _LEAST_CURVATURE * expected) & (expected > 0)
    return np.where(stays_positive[:, None, None], hessians + update, hessians)


def _free_of_bounds(instance: Instance, x: Floats, gradients: Floats) -> Mask:
    """Tell which variables no bound holds against their slope."""
    is_held_low = (x <= instance.lower) & (gradients >= 0)
    is_held_high = (x >= instance.upper) & (gradients <= 0)
    return ~(is_held_low | is_held_high)


def _reduced(hessians: Floats, is_free: Mask) -> Floats:
    """Return the matrices with the identity's rows and columns for the variables that are held."""
    return np.where(is_free[:, :, None] & is_free[:, None, :], hessians, np.eye(is_free.shape[1]))


def _relative_slope(slopes: Floats, hessians: Floats, x: Floats) -> Floats:
    """Return each descent's greatest slope, beside how much it would change over the variables' sizes."""
    reach = (np.abs(hessians) @ np.maximum(np.abs(x), 1.0)[..., None])[..., 0]
    return (np.abs(slopes) / reach).max(axis=1)
