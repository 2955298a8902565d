"""Newton's method for square systems, kept in bounds and safeguarded by a line search and damping."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver

TOLERANCE = 1e-12
_MOST_DENSE = 150


def _run(instance: Instance, settings: Settings) -> Attempt:
    if settings.options:
        raise InputError("newton takes no options")
    progress = Progress(instance, replace(settings, max_iterations=settings.max_iterations or 100))
    while True:
        error = violation(instance, progress.x)
        if settings.verbose:
            sys.stderr.write(f"newton {progress.iterations:3d}  relative error {error:.2e}\n")
        if error <= TOLERANCE:
            return progress.attempt(progress.x, "solved", "converged")
        if limit := progress.exhausted:
            return progress.attempt(progress.x, "limit", limit)
        if (improved := _improved(instance, progress.x)) is None:
            return progress.attempt(progress.x, "failed", "no step reduces the residual")
        progress.reached(improved)


def _improved(instance: Instance, x: Floats) -> Floats | None:
    residual = instance.constraints(x) - instance.constraint_lower
    norm = np.linalg.norm(residual)
    for step in _directions(instance, x, residual):
        for length in 0.5 ** np.arange(50):
            trial = instance.clip(x + length * step)
            if (
                np.linalg.norm(instance.constraints(trial) - instance.constraint_lower)
                < (1 - 1e-4 * length) * norm
            ):
                return trial
    return None


def _directions(instance: Instance, x: Floats, residual: Floats) -> Iterator[Floats]:
    """Newton's step, then Levenberg and Marquardt's for where the Jacobian is singular or a bound blocks."""
    if x.size <= _MOST_DENSE:
        jacobian: Any = np.zeros((x.size, x.size))
        jacobian[instance.jacobian_pattern()] = instance.jacobian_entries(x)
    else:
        jacobian = instance.jacobian(x)
    yield from _solutions(jacobian, -residual, 0.0)
    normal = jacobian.T @ jacobian
    for damping in (1e-6, 1.0):
        yield from _solutions(normal, -jacobian.T @ residual, damping * normal.diagonal().max())


def _solutions(matrix: Any, right: Floats, shift: float) -> list[Floats]:
    """The solution of a linear system with its diagonal shifted, or none where it is singular."""
    try:
        if isinstance(matrix, np.ndarray):
            return [np.linalg.solve(matrix + shift * np.eye(right.size), right)]
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        return [splu((matrix + shift * eye_array(right.size)).tocsc()).solve(right)]
    except (np.linalg.LinAlgError, RuntimeError):
        return []


NEWTON = Solver(
    "newton", _run, "Safeguarded Newton, for square systems", equalities=True, needs="square system"
)
