"""From a point near an optimum to one that passes the check, without leaving for another."""

from __future__ import annotations

from dataclasses import replace

from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT, NEARBY
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import best_of, descend
from fishopt.solvers.local.kinks import ONTO_KINKS
from fishopt.solvers.run import Solution, run

_MOST_ITERATIONS = 100
_MOST_DENSE = 200  # variables, for SLSQP


def polish(instance: Instance, settings: Settings, purpose: str = "polish") -> Solution:
    """From the instance's start: Ipopt, or on kinks SLSQP, and then the other if the check objects."""
    most = min(settings.max_iterations or _MOST_ITERATIONS, _MOST_ITERATIONS)
    nearby = replace(settings, options={**NEARBY, **settings.options}, max_iterations=most)
    if instance.start.size > _MOST_DENSE:
        return descend(instance, replace(nearby, max_iterations=settings.max_iterations), purpose)
    methods = [(IPOPT, nearby), (ONTO_KINKS, settings)]
    tried: list[Solution] = []
    for solver, its_settings in methods[::-1] if instance.program.has_kinks else methods:
        tried.append(last := run(solver, instance, its_settings, purpose))
        if last.status in ("solved", "unbounded") or settings.seconds_left <= 0:
            break
        if last.feasible:
            instance = instance.restarted((last.x if last.onward is None else last.onward) / instance.unit)
    return best_of(instance, tried)
