"""Putting a claim of local infeasibility to the test, by looking for a feasible point elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import descend
from fishopt.solvers.run import Solution

_DRAWS, _STARTS, _MOST_VARIABLES = 400, 4, 200


def feasible_elsewhere(instance: Instance, claim: Solution, settings: Settings) -> Solution | None:
    """A feasible point that refutes the claim, if one can be found. A proof needs no such test."""
    if not claim.locally_infeasible or instance.has_choices or not 0 < instance.free.sum() <= _MOST_VARIABLES:
        return None
    brief = replace(settings, options={}, max_iterations=settings.max_iterations or 200, trace=False)
    for start in _promising(instance, settings.seed):
        if settings.seconds_left <= 0:
            break
        if (found := descend(instance.restarted(start), brief, "look for a feasible point")).feasible:
            return found._replace(steps=(*claim.steps, *found.steps), history=claim.history)
    return None


def _promising(instance: Instance, seed: int) -> Iterator[Floats]:
    """Of points near and very far: the least infeasible, and the best that meets each broken limit."""
    random, n = np.random.default_rng([seed, 2]), instance.start.size
    spreads = 10.0 ** np.clip(random.normal(0.5, 2.0, (_DRAWS, 1)), -1, 8)
    points = instance.start + spreads * np.maximum(np.abs(instance.start), 1) * random.standard_normal(
        (_DRAWS, n)
    )
    with np.errstate(all="ignore"):
        within = instance.lower + (instance.upper - instance.lower) * random.random((_DRAWS, n))
        points = instance.clip(np.where(np.isfinite(within), within, points))
        breaches = np.array([np.maximum(-instance.slacks(x).min(axis=0), 0.0) for x in points])
    order = np.argsort(np.nan_to_num(breaches, nan=np.inf).sum(axis=1))
    chosen = [*order[:2], *order[np.nan_to_num(breaches[order], nan=np.inf).argmin(axis=0)]]
    yield from points[list(dict.fromkeys([*chosen, *order[5::20]]))[:_STARTS]]
