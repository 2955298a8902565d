"""The way down from a start to a point that passes the check."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.ipopt import IPOPT, POLISH, in_units_of_the_start
from fishopt.solvers.linear import along_ray, any_point
from fishopt.solvers.newton import NEWTON
from fishopt.solvers.optimality import violation
from fishopt.solvers.run import Solution, run

_BEST_FIRST = ("solved", "unbounded", "infeasible", "limit", "failed")
_MOST_RUNS = 12


def solve_locally(instance: Instance, settings: Settings) -> Solution:
    """Newton for a square system, then Ipopt, and then Ipopt from other starts until one passes."""
    tried = []
    if instance.program.is_square_system:
        tried.append(run(NEWTON, instance, replace(settings, options={})))
    if not (tried and tried[-1].solved):
        tried.append(descend(instance, settings, "fall back" if tried else ""))
    starts = _other_starts(instance, settings.seed)
    while not is_final(instance, tried[-1], settings) and (start := next(starts, None)) is not None:
        tried.append(descend(instance.restarted(start), settings, "another start"))
    return best_of(instance, tried)


def without_optimum(instance: Instance, settings: Settings) -> Solution | None:
    """For a linear model that improves along a ray: unbounded if any point is feasible, or infeasible."""
    if not instance.program.is_linear or settings.seconds_left <= 0 or along_ray(instance) is None:
        return None
    x = any_point(instance, settings.seconds_left)
    if x is True:
        return None
    attempt = Attempt(instance.start, "infeasible") if x is False else Attempt(x, "unbounded")
    highs = Solver("highs", lambda *_: attempt, inequalities=True, equalities=True, integers=True)
    return run(highs, instance, settings, "look for any feasible point")


def is_final(instance: Instance, solution: Solution, settings: Settings) -> bool:
    """Whether there is no point in trying again, or no leave to."""
    if solution.status == "infeasible" and instance.program.linear_rows.all():
        return True
    if solution.status == "limit" and settings.max_iterations:
        return True
    return solution.status in ("solved", "unbounded") or settings.seconds_left <= 0


def descend(instance: Instance, settings: Settings, purpose: str = "") -> Solution:
    """Ipopt, going on from where it stops for as long as the check objects and there is progress."""
    tried = [run(IPOPT, instance, settings, purpose)]
    while (
        (last := tried[-1]).status == "failed" and len(tried) < _MOST_RUNS and math.isfinite(last.feasibility)
    ):
        purposes = [solution.steps[0].purpose for solution in tried[1:]]
        gained = len(tried) > 1 and _gain(instance, tried[-2], last) > 1e-3
        onward = instance.restarted((last.x if last.onward is None else last.onward) / instance.unit)
        if last.onward is not None and ("go on" not in purposes or gained):
            tried.append(run(IPOPT, onward, settings, "go on"))
        elif last.feasibility < 1e-4 and ("polish" not in purposes or gained):
            tried.append(_polished(IPOPT, onward, settings, "polish"))
        elif last.feasibility < 1e-4 and "rescale" not in purposes:
            tried.append(_polished(in_units_of_the_start(IPOPT, least=1e-30), onward, settings, "rescale"))
        else:
            break
    return best_of(instance, tried)


def _polished(solver: Solver, instance: Instance, settings: Settings, purpose: str) -> Solution:
    most = min(settings.max_iterations or 100, 100)
    tight = replace(settings, options={**settings.options, **POLISH}, max_iterations=most)
    solution = run(solver, instance, tight, purpose)
    is_own_limit = solution.status == "limit" and settings.seconds_left > 0
    return solution._replace(status="failed") if is_own_limit else solution


def _gain(instance: Instance, before: Solution, after: Solution) -> float:
    """The objective's relative improvement."""
    return instance.program.sign * (before.objective - after.objective) / (abs(before.objective) + 1e-300)


def best_of(instance: Instance, tried: Sequence[Solution]) -> Solution:
    """The best solution, carrying the steps and history of them all."""
    sign = instance.program.sign
    if any(solution.feasible for solution in tried):
        candidates = [solution for solution in tried if solution.feasible]
        best = min(candidates, key=lambda s: (_BEST_FIRST.index(s.status), sign * s.objective if sign else 0))
    else:
        best = min(tried, key=lambda s: (_BEST_FIRST.index(s.status), s.feasibility))
    return best._replace(
        steps=tuple(step for solution in tried for step in solution.steps),
        history=[row for solution in tried for row in solution.history],
    )


def _other_starts(instance: Instance, seed: int) -> Iterator[Floats]:
    """Three, farther and farther from the first, and farther still where the model has no value."""
    random, size = np.random.default_rng(seed), np.maximum(np.abs(instance.start), 1.0)
    for spread in () if instance.program.is_linear else (0.3, 1.0, 3.0):
        for widening in 1.25 ** np.arange(60):
            x = instance.clip(instance.start + spread * widening * size * random.standard_normal(size.size))
            with np.errstate(all="ignore"):
                has_value = math.isfinite(instance.objective(x) + violation(instance, x))
            if has_value:
                yield x
                break
