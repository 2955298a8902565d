"""The semismooth Newton method for a square complementarity problem (De Luca, Facchinei and Kanzow 1996).

Each pair becomes an equation, by the function of Fischer and Burmeister as Billups (1995) nested it:

    phi(level - lower, -phi(upper - level, -margin)) = 0,        phi(a, b) = a + b - sqrt(a^2 + b^2)

The sum of the squares is smooth, so the safeguarded step of `roots/newton.py` works from far away. The rows'
Jacobian is by far the greatest cost, and Broyden's update stands in for it while the residual falls quickly.
The last point goes to the check on the nearest piece, which has the model's inequalities too.

Newton's method can stop at a least residual that is not 0, as it does where a supply curve bends back. The
proximal perturbation of Billups and Ferris (1997) gets over such a hump. It adds to each margin a pull
towards the level's last value, so that the levels move a step at a time the way that their margins press.
"""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.complementarity.pieces import Gaps, Pieces, of_the_whole
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.roots.newton import MOST_DENSE_UNKNOWNS, NEWTON, safeguarded_step, solve_shifted
from fishopt.solvers.run import Solution, run
from fishopt.solvers.tolerances import ROOT

_ITERATIONS = 80
_QUICK_FALL = 0.5  # of the residual's norm: a step by Broyden's update must leave less than this
_ITERATIONS_IF_PULLED = 15
_ROOT_IF_PULLED = 1e-6
_MOST_PERTURBATIONS = 60
# The pull is relative to the scales of a pair's rows. A success eases it, and a miss stiffens it.
_FIRST_PULL = 1.0
_LEAST_PULL = 1e-3
_EASED = 0.6
_STIFFENED = 4.0


def by_semismooth_newton(pieces: Pieces, start: Floats, settings: Settings) -> Solution:
    """Take Newton's steps from a start, and judge where they end."""
    began = time.perf_counter()
    system = _System(pieces, start)
    return _judged(system, _newton(system, settings), settings, began, "semismooth")


def by_proximal_perturbation(pieces: Pieces, start: Floats, settings: Settings) -> Solution:
    """Solve a series of problems, each pulled less towards the last answer, and then the true one."""
    began = time.perf_counter()
    x = start
    pull = _FIRST_PULL
    iterations = 0
    for _ in range(_MOST_PERTURBATIONS):
        attempt = _newton(_System(pieces, x, pull), settings)
        iterations += attempt.iterations
        if attempt.claim == "solved":
            x = attempt.x
        pull *= _EASED if attempt.claim == "solved" else _STIFFENED
        if pull < _LEAST_PULL or settings.seconds_left <= 0:
            break
    system = _System(pieces, x)
    last = _newton(system, settings)
    in_all = replace(last, iterations=iterations + last.iterations)
    return _judged(system, in_all, settings, began, "proximal perturbation")


class _Phi(NamedTuple):
    """The Fischer-Burmeister function of a and b, with its slopes."""

    value: Floats
    by_a: Floats
    by_b: Floats

    @classmethod
    def of(cls, a: Floats, b: Floats) -> _Phi:
        """Where a is infinite, as it is for a missing bound, the function is b."""
        is_finite = a != np.inf
        a = np.where(is_finite, a, 0.0)
        root = np.hypot(a, b)
        divisor = np.where(root > 0, root, 1.0)
        return cls(
            np.where(is_finite, a + b - root, b),
            np.where(is_finite, 1 - a / divisor, 0.0),
            np.where(is_finite, 1 - b / divisor, 1.0),
        )


class _System:
    """The model's equations and then its pairs, as residuals. Each row is over its scale at the start."""

    def __init__(self, pieces: Pieces, start: Floats, pull: float = 0.0) -> None:
        self.pieces = pieces
        self.pull = pull
        self.instance = pieces.piece(pieces.all_undecided, start)
        self.is_dense = start.size <= MOST_DENSE_UNKNOWNS
        self._equations = np.flatnonzero(pieces.program.equality)
        self._scales = pieces.scales(self.instance.start)
        self._lower, self._upper = pieces.loose.row_bounds / self._scales
        self._centres = self.rows(self.instance.start)[pieces.levels]

    def rows(self, x: Floats) -> Floats:
        self.instance.evaluations["constraints"] += 1
        return self.pieces.values(x) / self._scales

    def slopes_of_rows(self, x: Floats) -> Any:
        """Return the rows' Jacobian, as (row, variable). It is sparse unless the system is small."""
        instance = self.instance
        instance.evaluations["jacobian"] += 1
        rows, columns, values = instance.program.jacobian()
        entries = values(x * instance.unit, instance.parameters) * instance.unit[columns] / self._scales[rows]
        shape = (self._scales.size, x.size)
        if not self.is_dense:
            from scipy.sparse import csr_array

            return csr_array((entries, (rows, columns)), shape=shape)
        matrix = np.zeros(shape)
        matrix[rows, columns] = entries
        return matrix

    def gaps(self, rows: Floats) -> Gaps:
        levels = self.pieces.levels
        margins = rows[self.pieces.margins] + self.pull * (rows[levels] - self._centres)
        return Gaps(rows[levels] - self._lower[levels], self._upper[levels] - rows[levels], margins)

    def residuals(self, rows: Floats) -> Floats:
        _, outer = self._nested(rows)
        return np.concatenate([(rows - self._lower)[self._equations], outer.value])

    def jacobian(self, rows: Floats, slopes: Any) -> Any:
        """Return the residuals' Jacobian, from that of the rows by the chain rule."""
        inner, outer = self._nested(rows)
        by_margin = outer.by_b * inner.by_b
        by_level = outer.by_a + outer.by_b * inner.by_a + self.pull * by_margin
        of_levels = by_level[:, None] * slopes[self.pieces.levels]
        of_pairs = of_levels + by_margin[:, None] * slopes[self.pieces.margins]
        if self.is_dense:
            return np.vstack([slopes[self._equations], of_pairs])
        from scipy.sparse import vstack

        return vstack([slopes[self._equations], of_pairs], "csr")

    def _nested(self, rows: Floats) -> tuple[_Phi, _Phi]:
        gaps = self.gaps(rows)
        inner = _Phi.of(gaps.below_upper, -gaps.margin)
        return inner, _Phi.of(gaps.above_lower, -inner.value)


@np.errstate(all="ignore")
def _newton(system: _System, settings: Settings) -> Attempt:
    instance = system.instance
    most = settings.max_iterations or (_ITERATIONS_IF_PULLED if system.pull else _ITERATIONS)
    progress = Progress(instance, replace(settings, max_iterations=most))
    rows = system.rows(progress.x)
    estimate = None  # of the rows' Jacobian at the present point
    while True:
        x = progress.x
        residuals = system.residuals(rows)
        error = float(np.abs(residuals).max())
        _report(progress, error, settings)
        if error <= (_ROOT_IF_PULLED if system.pull else ROOT):
            return progress.attempt(x, "solved", "converged")
        if progress.exhausted:
            return progress.attempt(x, "limit", progress.exhausted)

        following = None if estimate is None else _quick_step(system, x, rows, estimate)
        if following is None:
            estimate = system.slopes_of_rows(x)
            jacobian = system.jacobian(rows, estimate)
            following = safeguarded_step(instance, lambda at: system.residuals(system.rows(at)), jacobian, x)
        if following is None:
            return progress.attempt(x, "failed", "no step reduces the residual")
        later_rows = system.rows(following)
        estimate = _updated(estimate, following - x, later_rows - rows) if system.is_dense else None
        rows = later_rows
        progress.reached(following)


def _quick_step(system: _System, x: Floats, rows: Floats, estimate: Floats) -> Floats | None:
    """Return the point after a full step by an estimated Jacobian, if the residual falls quickly there."""
    residuals = system.residuals(rows)
    direction = solve_shifted(system.jacobian(rows, estimate), -residuals, 0.0)
    if direction is None:
        return None
    trial = system.instance.clip(x + direction)
    remaining = np.linalg.norm(system.residuals(system.rows(trial)))
    return trial if remaining < _QUICK_FALL * np.linalg.norm(residuals) else None


def _updated(jacobian: Any, step: Floats, change: Floats) -> Floats:
    """Return Broyden's update: the nearest matrix that takes this step to this change."""
    return jacobian + np.outer(change - jacobian @ step, step) / (step @ step)


def _report(progress: Progress, error: float, settings: Settings) -> None:
    """Put the pairs' own error in the trace, which knows only of their rows."""
    if progress.history:
        progress.history[-1]["violation"] = error
    if settings.verbose:
        sys.stderr.write(f"semismooth newton {progress.iterations:3d}  relative error {error:.2e}\n")


def _judged(system: _System, attempt: Attempt, settings: Settings, began: float, purpose: str) -> Solution:
    seconds = time.perf_counter() - began
    with np.errstate(all="ignore"):
        piece = system.pieces.piece(system.gaps(system.rows(attempt.x)).nearest, attempt.x)
    # The attempt is made already, and goes through `run` only to be checked.
    made = replace(attempt, x=piece.start)
    solution = run(Solver(NEWTON.name, lambda *_: made, inequalities=True, equalities=True), piece, settings)
    step = solution.steps[0]._replace(iterations=attempt.iterations, seconds=seconds)
    return of_the_whole(solution._replace(steps=(step,)), purpose)
