"""The way down from a start to a point that passes the check."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.ipopt import IPOPT, POLISH
from fishopt.solvers.newton import NEWTON
from fishopt.solvers.run import Solution, run

_BEST_FIRST = ("solved", "unbounded", "infeasible", "limit", "failed")


def solve_locally(instance: Instance, settings: Settings) -> Solution:
    """Newton for a square system, then Ipopt, and then Ipopt from other starts until one passes."""
    tried = []
    if instance.program.is_square_system:
        tried.append(run(NEWTON, instance, replace(settings, options={})))
    if not (tried and tried[-1].solved):
        tried.append(descend(instance, settings, "fall back" if tried else ""))
    for start in _other_starts(instance, settings.seed):
        if tried[-1].status in ("solved", "unbounded") or settings.seconds_left <= 0:
            break
        if tried[-1].status == "limit" and settings.max_iterations:
            break
        tried.append(descend(instance.restarted(start), settings, "another start"))
    return best_of(instance, tried)


def descend(instance: Instance, settings: Settings, purpose: str = "") -> Solution:
    """Ipopt, going on from where it stops for as long as the check objects and there is progress."""
    tried = [run(IPOPT, instance, settings, purpose)]
    while (last := tried[-1]).status == "failed" and len(tried) < 4 and math.isfinite(last.feasibility):
        if last.onward is not None:
            tried.append(
                run(IPOPT, instance.restarted(last.onward / instance.unit), settings, "leave a saddle")
            )
        elif last.feasibility < 1e-4 and last.steps[0].purpose != "polish":
            tight = replace(settings, options={**settings.options, **POLISH}, max_iterations=100)
            tried.append(run(IPOPT, instance.restarted(last.x / instance.unit), tight, "polish"))
            if tried[-1].status == "limit" and settings.seconds_left > 0:
                tried[-1] = tried[-1]._replace(status="failed")
        else:
            break
    return best_of(instance, tried)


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


def _other_starts(instance: Instance, seed: int) -> list[Floats]:
    if instance.program.is_linear:
        return []
    noise = np.random.default_rng(seed).standard_normal((3, instance.start.size))
    return list(instance.start + noise * np.maximum(np.abs(instance.start), 1.0) * [[0.3], [1.0], [3.0]])
