"""The solver `newton`: Newton's method for square systems, safeguarded and kept within the bounds.

Each step backtracks until the residual's norm falls (Armijo's rule). Where the Jacobian is singular or a
bound blocks the way, it takes a damped Levenberg-Marquardt step instead.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.tolerances import ROOT

_ITERATIONS = 100
MOST_DENSE_UNKNOWNS = 150
_STEP_LENGTHS = 0.5 ** np.arange(50)
_SUFFICIENT_DECREASE = 1e-4
_DAMPINGS = (1e-6, 1.0)  # of the greatest diagonal entry of the normal equations


def _run(instance: Instance, settings: Settings) -> Attempt:
    if settings.options:
        raise InputError("newton takes no options")
    progress = Progress(instance, replace(settings, max_iterations=settings.max_iterations or _ITERATIONS))
    while True:
        error = violation(instance, progress.x)
        if settings.verbose:
            sys.stderr.write(f"newton {progress.iterations:3d}  relative error {error:.2e}\n")
        if error <= ROOT:
            return progress.attempt(progress.x, "solved", "converged")
        if progress.exhausted:
            return progress.attempt(progress.x, "limit", progress.exhausted)
        jacobian = _jacobian(instance, progress.x)
        following = safeguarded_step(instance, partial(_residuals, instance), jacobian, progress.x)
        if following is None:
            return progress.attempt(progress.x, "failed", "no step reduces the residual")
        progress.reached(following)


def safeguarded_step(
    instance: Instance, residuals_at: Callable[[Floats], Floats], jacobian: Any, x: Floats
) -> Floats | None:
    """Return the next point within the instance's bounds, or None if no step reduces the residuals."""
    residuals = residuals_at(x)
    norm = np.linalg.norm(residuals)
    for direction in _directions(jacobian, residuals):
        if direction is None:
            continue
        for length in _STEP_LENGTHS:
            trial = instance.clip(x + length * direction)
            if np.linalg.norm(residuals_at(trial)) < (1 - _SUFFICIENT_DECREASE * length) * norm:
                return trial
    return None


def _residuals(instance: Instance, x: Floats) -> Floats:
    return instance.constraints(x) - instance.constraint_lower


def _jacobian(instance: Instance, x: Floats) -> Any:
    if x.size > MOST_DENSE_UNKNOWNS:
        return instance.jacobian(x)
    jacobian = np.zeros((x.size, x.size))
    jacobian[instance.jacobian_pattern()] = instance.jacobian_entries(x)
    return jacobian


def _directions(jacobian: Any, residuals: Floats) -> Iterator[Floats | None]:
    """Yield Newton's step, and then ever more damped ones. A singular system gives None."""
    yield solve_shifted(jacobian, -residuals, 0.0)
    normal = jacobian.T @ jacobian
    for damping in _DAMPINGS:
        yield solve_shifted(normal, -jacobian.T @ residuals, damping * normal.diagonal().max())


def solve_shifted(matrix: Any, right: Floats, shift: float) -> Floats | None:
    """Solve with a shift added to the diagonal of a dense or sparse matrix, or return None if singular."""
    try:
        if isinstance(matrix, np.ndarray):
            return np.linalg.solve(matrix + shift * np.eye(right.size), right)
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        return splu((matrix + shift * eye_array(right.size)).tocsc()).solve(right)
    except (np.linalg.LinAlgError, RuntimeError):
        return None


NEWTON = Solver(
    "newton", _run, "Safeguarded Newton, for square systems", equalities=True, needs="square system"
)
