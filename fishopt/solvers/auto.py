"""`auto`: split the program into its independent parts, pick a solver for each, and fall back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.parts import Part, independent_parts, program_of
from fishopt.solvers.interface import Settings
from fishopt.solvers.ipopt import IPOPT
from fishopt.solvers.newton import NEWTON
from fishopt.solvers.run import Solution, run

_BEST_FIRST = ("solved", "unbounded", "infeasible", "limit", "failed")
_POLISH = {"tol": 1e-20, "acceptable_tol": 1e-18, "mu_init": 1e-6, "bound_push": 1e-9, "bound_frac": 1e-9}


def solve_auto(instance: Instance, settings: Settings) -> Solution:
    program = instance.program
    parts = independent_parts(program)
    if len(parts) < 2:
        return _solve_part(instance, settings)
    solutions = []
    for part in parts:
        piece = Instance(program_of(program, part), instance.parameters)
        piece = piece.restarted(
            *(v[part.variables] for v in (instance.start, instance.lower, instance.upper))
        )
        piece.evaluations = instance.evaluations
        solutions.append(_solve_part(piece, settings))
    return _joined(instance, parts, solutions)


def _solve_part(instance: Instance, settings: Settings) -> Solution:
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
            tight = replace(settings, options={**settings.options, **_POLISH}, max_iterations=100)
            tried.append(run(IPOPT, instance.restarted(last.x / instance.unit), tight, "polish"))
            if tried[-1].status == "limit" and settings.seconds_left > 0:
                tried[-1] = tried[-1]._replace(status="failed")
        else:
            break
    return best_of(instance, tried)


def best_of(instance: Instance, tried: Sequence[Solution]) -> Solution:
    """The best solution, carrying the steps of them all."""
    sign = instance.program.sign
    if any(solution.feasible for solution in tried):
        candidates = [solution for solution in tried if solution.feasible]
        best = min(candidates, key=lambda s: (_BEST_FIRST.index(s.status), sign * s.objective if sign else 0))
    else:
        best = min(tried, key=lambda s: (_BEST_FIRST.index(s.status), s.feasibility))
    return best._replace(steps=tuple(step for solution in tried for step in solution.steps))


def _other_starts(instance: Instance, seed: int) -> list[Floats]:
    if instance.program.is_linear:
        return []
    noise = np.random.default_rng(seed).standard_normal((3, instance.start.size))
    return list(instance.start + noise * np.maximum(np.abs(instance.start), 1.0) * [[0.3], [1.0], [3.0]])


def _joined(instance: Instance, parts: Sequence[Part], solutions: Sequence[Solution]) -> Solution:
    x, settled = np.empty((2, instance.start.size))
    prices = np.zeros(len(instance.program.constraint_names))
    for part, solution in zip(parts, solutions, strict=True):
        x[part.variables] = solution.x
        settled[part.variables] = solution.x if solution.solved else np.nan
        prices[part.constraints] = np.nan if solution.shadow_prices is None else solution.shadow_prices
    unsolved = [solution for solution in solutions if not solution.solved]
    # Without a feasible point in every part there is no objective to be unbounded.
    order = ("infeasible", "failed", "limit", "unbounded", "solved")
    return Solution(
        status=min(solutions, key=lambda solution: order.index(solution.status)).status,
        message="; ".join(dict.fromkeys(s.message for s in unsolved or solutions if s.message)),
        solver=", ".join(dict.fromkeys(solution.solver for solution in solutions)),
        x=x,
        objective=instance.stated_objective(x / instance.unit) if instance.program.sign else math.nan,
        feasibility=max(solution.feasibility for solution in solutions),
        optimality=float(np.max([solution.optimality for solution in solutions])),
        shadow_prices=prices,
        steps=tuple(step for solution in solutions for step in solution.steps),
        feasible=all(solution.feasible for solution in solutions),
        settled=settled,
    )
