"""`auto`: split the program into its independent parts, pick a solver for each, and fall back."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.engine.parts import Part, independent_parts, program_of
from fishopt.solvers.descent import best_of as best_of
from fishopt.solvers.descent import descend as descend
from fishopt.solvers.descent import solve_locally
from fishopt.solvers.integers import Strategy, solve_integer
from fishopt.solvers.interface import Settings
from fishopt.solvers.run import Solution


def solve_auto(instance: Instance, settings: Settings, solve_part: Strategy | None = None) -> Solution:
    """Each independent part by `solve_part`, or else by the method that suits it."""
    program, solve_part = instance.program, solve_part or solve_whole
    parts = independent_parts(program)
    if len(parts) < 2:
        return solve_part(instance, settings)
    solutions = []
    for part in parts:
        piece = Instance(program_of(program, part), instance.parameters)
        piece = piece.restarted(
            *(v[part.variables] for v in (instance.start, instance.lower, instance.upper))
        )
        piece.evaluations = instance.evaluations
        solutions.append(solve_part(piece, settings))
    return _joined(instance, parts, solutions)


def solve_whole(instance: Instance, settings: Settings) -> Solution:
    if instance.has_choices:
        return solve_integer(instance, settings)
    return solve_locally(instance, settings)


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
