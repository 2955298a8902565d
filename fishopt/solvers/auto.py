"""`auto`: split the program into its independent parts, pick a solver for each, and fall back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.parts import Part, independent_parts, program_of
from fishopt.solvers.backends.ipopt import checked_options
from fishopt.solvers.backends.scipy import NELDER_MEAD
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import best_of, by_highs, descend, is_final, solve_locally, without_optimum
from fishopt.solvers.local.feasibility import feasible_elsewhere
from fishopt.solvers.local.integers import Strategy, solve_integer
from fishopt.solvers.local.polish import polish
from fishopt.solvers.run import Solution, run
from fishopt.solvers.search import solve_globally

_MANY_PARTS = 50  # one sparse solve then costs less than a solve for each
_MOST_FOR_STARTS, _MOST_STEPS_FOR_STARTS = 20, 20_000  # variables, and operations in the model
_MOST_FOR_SEARCH, _MOST_FOR_SIMPLEX = 100, 6


def solve_auto(instance: Instance, settings: Settings, solve_part: Strategy | None = None) -> Solution:
    """Each independent part by `solve_part`, or else by the method that suits it."""
    if not settings.options and (proven := by_highs(instance, settings)) and proven.solved:
        return proven
    program, parts = instance.program, independent_parts(instance.program)
    if solve_part is None:
        solve_part = partial(solve_whole, several_starts=instance.free.sum() <= _MOST_FOR_STARTS)
        if len(parts) > _MANY_PARTS and not (program.is_square_system or instance.has_choices):
            together = descend(instance, settings)
            if is_final(instance, together, settings):
                return together
    if len(parts) < 2:
        return solve_part(instance, settings)
    solutions = [solve_part(instance.part(program_of(program, p), p.variables), settings) for p in parts]
    return _joined(instance, parts, solutions)


def solve_whole(instance: Instance, settings: Settings, several_starts: bool = True) -> Solution:
    checked_options(settings.options)  # they are Ipopt's, even if it turns out not to be needed
    if instance.has_choices:
        return solve_integer(instance, settings, partial(solve_whole, several_starts=False))
    program, size = instance.program, instance.free.sum()
    boxed = bool(program.sign and size and np.isfinite([instance.lower, instance.upper]).all())
    cheap = several_starts and boxed and size <= _MOST_FOR_STARTS and not settings.max_iterations
    if cheap and program.operations <= _MOST_STEPS_FOR_STARTS and not _looks_convex(instance):
        best = solve_globally(instance, settings)
        return feasible_elsewhere(instance, best, settings) or best
    tried = [solve_locally(instance, settings)]
    if tried[0].status in ("failed", "limit"):
        if endless := without_optimum(instance, settings):
            return best_of(instance, [*tried, endless])
        if settings.options and (vertex := by_highs(instance, settings)):
            return best_of(instance, [*tried, vertex])
    if program.has_kinks and tried[0].feasible and not is_final(instance, tried[0], settings):
        tried.append(polish(instance.restarted(tried[0].x / instance.unit), settings))
    if _suits_simplex_search(instance, tried[-1]) and not is_final(instance, tried[-1], settings):
        tried.append(
            run(
                NELDER_MEAD,
                instance.restarted(tried[-1].x / instance.unit),
                replace(settings, options={}),
                "fall back",
            )
        )
    searchable = boxed and size <= _MOST_FOR_SEARCH and not (program.equality & instance.movable).any()
    if searchable and not is_final(instance, tried[-1], settings):
        tried.append(solve_globally(instance, settings))
    best = best_of(instance, tried)
    return feasible_elsewhere(instance, best, settings) or best


def _suits_simplex_search(instance: Instance, last: Solution) -> bool:
    """Derivatives fail at a corner that the model does not declare, such as the tip of a cone."""
    is_small = 0 < instance.free.sum() <= _MOST_FOR_SIMPLEX and not instance.program.is_least_squares
    return is_small and last.feasible and last.status != "unbounded" and not NELDER_MEAD.objection(instance)


def _looks_convex(instance: Instance) -> bool:
    """At some points in the bounds. That is no proof: it only decides whether to try several starts."""
    program, curved = instance.program, ~instance.program.linear_rows & instance.movable
    if program.is_linear:
        return True
    above, below = np.isfinite([instance.constraint_upper, instance.constraint_lower]) & curved
    if program.has_kinks or (above & below).any():
        return False
    n, random = instance.start.size, np.random.default_rng(0)
    shares, (rows, columns) = random.random((12, n)), instance.hessian_pattern()
    for x in (instance.start, *(instance.lower + (instance.upper - instance.lower) * shares)):
        for weight, multipliers in [(1.0, 0.0 * curved), *[(0.0, 1.0 * above - below)] * int(curved.any())]:
            hessian = np.zeros((n, n))
            with np.errstate(all="ignore"):
                hessian[rows, columns] = instance.hessian_entries(x, multipliers, weight)
            if not np.isfinite(hessian).all():
                return False
            bends = np.linalg.eigvalsh(hessian[np.ix_(instance.free, instance.free)])
            if bends[0] < -1e-10 * bends[-1]:
                return False
    return True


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
        message=_message(unsolved or solutions),
        solver=", ".join(dict.fromkeys(solution.solver for solution in solutions)),
        x=x,
        objective=instance.stated_objective(x / instance.unit) if instance.program.sign else math.nan,
        feasibility=max(solution.feasibility for solution in solutions),
        optimality=float(np.max([solution.optimality for solution in solutions])),
        shadow_prices=prices,
        steps=tuple(step for solution in solutions for step in solution.steps),
        history=[row for solution in solutions for row in solution.history],
        feasible=all(solution.feasible for solution in solutions),
        settled=settled,
        rivals=_rivals(instance, parts, solutions, x),
    )


def _rivals(
    instance: Instance, parts: Sequence[Part], solutions: Sequence[Solution], x: Floats
) -> tuple[Floats, ...] | None:
    """Each part's, with the other parts as they are."""
    found, choices = [], instance.free & instance.program.integer
    for part, solution in zip(parts, solutions, strict=True):
        if solution.rivals is None and choices[part.variables].any():
            return None
        for rival in solution.rivals or ():
            found.append(x.copy())
            found[-1][part.variables] = rival
    return tuple(found)


def _message(solutions: Sequence[Solution]) -> str:
    """What is said of the parts. Where only some have 'the optimum', the whole has not."""
    messages = list(dict.fromkeys(solution.message for solution in solutions if solution.message))
    messages = [message for message in messages if message != "the optimum"] or messages
    more = [f"and {len(messages) - 5} more parts"] * (len(messages) > 5)
    return "; ".join([*messages[:5], *more])
