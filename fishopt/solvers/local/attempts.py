"""The one loop that tries again: it takes attempts from a list until one of them settles the matter.

A method states its list of attempts as a generator, which runs a solver and yields the checked solution.
The generator is only asked for the next attempt if the best so far is not final, so its code after a `yield`
says what to do when that attempt fell short:

    def attempts() -> Iterator[Solution]:
        first = run(NEWTON, instance, settings)
        yield first
        yield run(IPOPT, restarted_at(instance, first), settings, "fall back")

    solution = in_turn(instance, settings, attempts())

An attempt here is a checked `Solution`, and not the unchecked `interface.Attempt` that a solver returns.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.ranking import best_of
from fishopt.solvers.run import Solution


def in_turn(instance: Instance, settings: Settings, attempts: Iterable[Solution]) -> Solution:
    """Take attempts until the best is final or none is left, and return the best with all their steps."""
    tried = []
    for solution in attempts:
        tried.append(solution)
        best = best_of(instance, tried)
        if is_final(best, settings):
            break
    return best


def is_final(solution: Solution, settings: Settings) -> bool:
    """Tell whether there is no point in trying again, or the user's limits forbid it."""
    if solution.status in ("solved", "infeasible") or settings.seconds_left <= 0:
        return True
    if solution.status == "limit":
        return bool(settings.max_iterations)
    # Beside an asymptote there may be a true optimum, and a better one.
    return solution.status == "unbounded" and solution.asymptote == -math.inf


def restarted_at(instance: Instance, solution: Solution) -> Instance:
    """Return the instance, starting where a solution ended, or at the better point that the check found."""
    x = solution.x if solution.better_point is None else solution.better_point
    return instance.restarted(x / instance.unit)


def without_our_own_limit(solution: Solution, settings: Settings) -> Solution:
    """Call it a failure to run into one of our own caps on iterations. `limit` is for the user's limits."""
    is_ours = solution.status == "limit" and not settings.max_iterations and settings.seconds_left > 0
    return solution._replace(status="failed") if is_ours else solution
