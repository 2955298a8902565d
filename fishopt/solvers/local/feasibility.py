"""Putting a claim of local infeasibility to the test, by looking for a feasible point from other starts."""

from __future__ import annotations

from dataclasses import replace

from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import descend
from fishopt.solvers.local.starts import nearly_feasible_starts
from fishopt.solvers.run import Solution

_STARTS = 4
_ITERATIONS = 200
_MOST_VARIABLES = 200


def feasible_elsewhere(instance: Instance, claim: Solution, settings: Settings) -> Solution | None:
    """Return a feasible point from another start, where a solution is only locally infeasible.

    Return None if none is found, and for any other solution, since a proof of infeasibility needs no test.
    """
    if not claim.locally_infeasible or instance.has_choices or not 0 < instance.free.sum() <= _MOST_VARIABLES:
        return None
    brief = replace(settings, options={}, max_iterations=settings.max_iterations or _ITERATIONS, trace=False)
    for start in nearly_feasible_starts(instance, settings.seed, _STARTS):
        if settings.seconds_left <= 0:
            break
        found = descend(instance.restarted(start), brief, "look for a feasible point")
        if found.feasible:
            return found._replace(steps=(*claim.steps, *found.steps), history=claim.history)
    return None
