"""The solver `montecarlo`: the multistage search of `stages`, with its best points polished to optima."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Attempt, Settings, Solver, refuse_unknown_options, whole_option
from fishopt.solvers.local.descent import polish
from fishopt.solvers.ranking import best_unbeaten, count_agreeing
from fishopt.solvers.run import Solution
from fishopt.solvers.search import stages
from fishopt.solvers.search.tasks import Task, as_attempt, conclusion, from_each

_POLISHED_AT_ONCE = 8
_MOST_POLISHED_AT_ONCE = 10_000
_MOST_ROUNDS = 3
_CONFIRMED = 3  # polished points at the best optimum; with fewer, more are polished


def polished(
    instance: Instance, settings: Settings, points: Sequence[Floats], at_once: int = _POLISHED_AT_ONCE
) -> list[Solution]:
    """Polish some of the points, which come best first, in rounds until a few agree on an optimum."""
    tasks = [Task(points[rank], f"polish point {rank + 1}") for rank in _ranks(len(points), at_once)]
    tried: list[Solution] = []
    for first in range(0, min(len(tasks), at_once * _MOST_ROUNDS), at_once):
        tried += from_each(polish, instance, settings, tasks[first : first + at_once])
        best = best_unbeaten(instance, tried)
        has_no_optimum = best.status in ("unbounded", "infeasible") or best.locally_infeasible
        if has_no_optimum or settings.seconds_left <= 0:
            break
        if count_agreeing(instance, best, tried) >= min(_CONFIRMED, at_once):
            break
    return tried


def _ranks(count: int, at_once: int) -> list[int]:
    """Return the points' ranks in the order of polishing.

    The very best tend to share a valley, so the first round mixes in some from further down.
    """
    very_best = (at_once + 1) // 2
    further_down = np.geomspace(very_best + 1, max(count // 4, 2 * at_once), at_once - very_best)
    ranks = dict.fromkeys([*range(very_best), *further_down.astype(int).tolist(), *range(count)])
    return [rank for rank in ranks if rank < count]


def how_sure(instance: Instance, best: Solution, tried: Sequence[Solution]) -> str:
    """Say how many of the polished points reached the best optimum."""
    agreed = count_agreeing(instance, best, tried)
    found = f"{agreed} of the search's {len(tried)} polished points reached it"
    doubt = "; another seed may find a better one" if agreed < min(_CONFIRMED, len(tried)) else ""
    return f"{found}. It is the best found, and not proven global{doubt}"


def _run(instance: Instance, settings: Settings) -> Attempt:
    refuse_unknown_options("montecarlo", settings.options, (*stages.OPTIONS, "polish"))
    at_once = whole_option(settings, "polish", _POLISHED_AT_ONCE, least=0, most=_MOST_POLISHED_AT_ONCE)
    ends = stages.search(instance, settings)
    stages_done = len(ends.history)
    if ends.stopped or not at_once:
        said = ends.stopped or f"the search ended after {stages_done} stages, and was not polished"
        return Attempt(ends.points[0], "limit", said, stages_done, history=ends.history, assurance=said)

    local = replace(settings, options={}, max_iterations=None)
    tried = polished(instance, local, list(ends.points), at_once)
    best = conclusion(instance, settings, tried)
    best = best._replace(history=[*ends.history, *best.history])
    return as_attempt(instance, best, how_sure(instance, best, tried), stages_done, "polished by")


MONTECARLO = Solver(
    "montecarlo",
    _run,
    "Multistage Monte Carlo search, then a polish",
    inequalities=True,
    needs="finite bounds",
)
