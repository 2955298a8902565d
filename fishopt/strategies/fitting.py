"""Finding the best fit from any start.

A mesh far too small or too large changes the shares hardly at all, so a local solver can stall there. After
each solve, every unknown in turn is tried over its whole range, and the solver goes on from anything better.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.derived import restricted
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.program import Program
from fishopt.solvers.batch.optima import Found, Instances, best_found, score_kernel
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.local.descent import descend
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.batch import optimised, usual_optimum
from fishopt.strategies.effort.grid import on_a_line
from fishopt.strategies.effort.lines import best_known, gone_on, scan
from fishopt.strategies.protocol import Answers, Job, Jobs, Strategy

_MOST_ROUNDS, _STARTS, _MARGIN = 8, 8, 1e-3
_COARSE, _FINE = np.linspace(0.02, 0.8, 16), np.linspace(0.005, 0.8, 160)  # parts of an unknown's range


class Fitting(Strategy):
    """For least squares. `rugged` says that local optima may lie close together."""

    def __init__(self, several_starts: bool = False, rugged: bool = False) -> None:
        self._several_starts, self._along = several_starts, _FINE if rugged else _COARSE

    def solve(self, job: Job) -> Solution:
        instance, solver, settings = job.instance, job.solver, job.settings
        tried = _from(instance, solver, settings, self._along, "")
        if self._several_starts and solver == "auto" and not job.is_warm:
            noise = np.random.default_rng(settings.seed).uniform(0.6, 1.5, (_STARTS, instance.start.size))
            for start in (instance.start, tried[-1].x / instance.unit):
                for factors in noise[: _STARTS // 2]:
                    if settings.seconds_left > 0:
                        other = instance.restarted(start * factors)
                        tried += _from(other, solver, settings, _COARSE, "another start")
                noise = noise[::-1]
        best = best_known(instance, tried, _MARGIN)
        if best.solved:
            return best._replace(message="a local optimum, with no better fit along any one unknown's range")
        return best

    def solve_many(self, jobs: Jobs) -> Answers | None:
        def better(some: Instances, here: Found) -> Floats:
            program, x, least = some.program, here.x, here.score
            for j in program.places(roles.ESTIMATE).tolist():
                values = some.lower[j] + self._along[:, None] * (some.upper[j] - some.lower[j])
                x, least = on_a_line(
                    some, program.once("fit kernel", _objective_kernel, program), x, least, j, values, _MARGIN
                )
            return np.where(least < here.score, x, np.nan)

        def fit(all_: Instances) -> Found:
            starts = [all_.clip(x[:, None]) for x in usual_optimum(self, jobs)]
            if self._several_starts or self._along is _FINE or not starts:
                noise = np.random.default_rng(jobs.settings.seed).uniform(
                    0.6, 1.5, (_STARTS // 2, len(all_.start), 1)
                )
                starts += [
                    all_.start,
                    *(
                        start * each
                        for start in (all_.start, *starts)
                        for each in noise
                        if self._several_starts
                    ),
                ]
            return best_found(
                all_.improved(all_.descend(start), better, _MOST_ROUNDS - 1) for start in starts
            )

        return optimised(jobs, fit)


def _objective_kernel(program: Program) -> Kernel:
    return score_kernel(restricted(program, np.arange(program.x.numel()), np.arange(0)))


def _from(
    instance: Instance, solver: str | Solver, settings: Settings, along: Floats, purpose: str
) -> list[Solution]:
    tried = [_local(instance, solver, settings, purpose)]
    while len(tried) < _MOST_ROUNDS and not (settings.max_iterations or settings.seconds_left <= 0):
        if (better := _scan(instance, tried[-1].x / instance.unit, along)) is None:
            break
        tried.append(_local(instance.restarted(better), solver, settings, "from a better point"))
    last = tried[-1]
    if solver == "auto" and last.status == "failed" and not last.solver.startswith("ipopt"):
        tried.append(descend(instance.restarted(last.x / instance.unit), settings, "fall back"))
    elif solver != "auto" and last.status == "failed" and last.feasible:
        tried.append(gone_on(instance, last, solver, settings))
    return tried


def _local(instance: Instance, solver: str | Solver, settings: Settings, purpose: str) -> Solution:
    if solver != "auto":
        return run(find_solver(solver), instance, settings, purpose)
    if (least_squares := find_solver("least_squares")).objection(instance):
        return descend(instance, settings, purpose)
    settings = replace(settings, options={})
    if not (settings.max_iterations or settings.verbose or settings.trace):
        quick = run(Solver("least_squares", _unbounded), instance, settings, purpose)
        if quick.solved:
            return quick
    return run(least_squares, instance, settings, purpose)


def _unbounded(instance: Instance, _: Settings) -> Attempt:
    """SciPy's Levenberg-Marquardt loops in C, for a third of the time. The check catches a broken bound."""
    from scipy.optimize import leastsq

    x, _, counts, said, outcome = leastsq(
        instance.residuals,
        instance.start,
        Dfun=instance.residual_jacobian,
        full_output=True,
        ftol=1e-15,
        xtol=1e-9,
        maxfev=40,
        factor=1,
    )
    return Attempt(x, "solved" if outcome <= 4 else "failed", said, counts["njev"])


def _scan(instance: Instance, x: Floats, parts: Floats) -> Floats | None:
    """A constraint that this breaks is left for the solver to restore."""
    objective, ranges = instance.program.evaluator("objective"), instance.upper - instance.lower
    scanned = [j for j in instance.program.places(roles.ESTIMATE).tolist() if np.isfinite(ranges[j])]
    along = {j: instance.lower[j] + parts * ranges[j] for j in scanned}
    x = np.where(np.isfinite(x), x, instance.start)
    return scan(lambda trial: objective(trial * instance.unit, instance.parameters)[0], x, along, _MARGIN)
