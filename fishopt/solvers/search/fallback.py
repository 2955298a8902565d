"""Ipopt from several starts, and the Monte Carlo search where they fail or disagree."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import solve_locally
from fishopt.solvers.local.polish import polish
from fishopt.solvers.run import Solution, Step
from fishopt.solvers.search import stages
from fishopt.solvers.search.montecarlo import how_sure, polished
from fishopt.solvers.search.multistart import from_start, starts_of
from fishopt.solvers.search.options import whole_number, without
from fishopt.solvers.search.tally import Method, agreeing, concluded, from_each, is_plainly_better, winner

_STARTS, _LEAST_SEEDED = 6, 3
_STARTS_IN_PLACE_OF_A_SEARCH = 24
_BRIEF_SEARCH = {"chains": 256, "stages": 6, "points": 8}
_WITH_DESCENTS = {"stages": 4, "points": 16, "moves": 4, "descent": 60}


def solve_globally(
    instance: Instance, settings: Settings, starts: Sequence[Floats] = (), descents: bool = False
) -> Solution:
    """The best local optimum that can be found. `starts` are in the model's own units.

    With `descents` the search draws few points, and every chain then follows its slope. That suits narrow
    valleys, and costs less than coaxing a start that has stalled.
    """
    program, local = instance.program, without(settings, ("starts", *stages.OPTIONS))
    count = whole_number(settings, "starts", max(_STARTS, 1 + len(starts) + _LEAST_SEEDED), most=100_000)
    if not program.sign or not instance.free.any() or program.is_linear:
        return solve_locally(instance, local)
    method: Method = from_start
    if descents and not program.equality.any():
        method = partial(from_start, briefly=True)
        settings = replace(settings, options={**_WITH_DESCENTS, **settings.options})
    first = from_each(method, instance, local, starts_of(instance, settings.seed, count, starts))
    best = winner(instance, first)
    agreed = agreeing(instance, best, first)
    if agreed == len(first) == 1:
        return _told(best, "it is from one start, and not proven global")
    if agreed == len(first) and not program.equality.any() and settings.seconds_left > 0:
        # Starts can agree on a wide valley and all miss a deeper one.
        ends = stages.search(instance, replace(settings, options=_BRIEF_SEARCH, verbose=False))
        if not is_plainly_better(instance, best, ends.values[0]):
            said = f"{agreed} of {agreed} starts agreed, and a brief search found nothing better"
            return _told(best, f"{said}; it is not proven global")
        first += from_each(polish, instance, local, [(ends.points[0], "polish a better point")])
    elif agreed == len(first):
        return _told(best, f"{agreed} of {agreed} starts agreed; it is not proven global")
    if (best.status == "unbounded" and best.limit == -np.inf) or settings.seconds_left <= 0:
        return _told(best, f"{agreed} of {len(first)} starts agreed before time ran out" * best.solved)

    failed = sum(not solution.solved for solution in first)
    why = f"{failed} of {len(first)} starts failed the check" if failed else "the starts disagree"
    search: list[Solution] = []
    finished: list[Solution] = []
    if program.equality.any():
        # No point drawn at random lies on an equation.
        more = starts_of(instance, settings.seed, len(first) + _STARTS_IN_PLACE_OF_A_SEARCH, starts)
        first += from_each(from_start, instance, local, more[len(first) :])
    else:
        search, finished = _searched(instance, settings, local, f"fall back: {why}")
    rescued = _rescued(instance, local, [*first, *search, *finished])
    best = concluded(instance, settings, [*first, *search, *finished, *rescued])
    if not best.solved:
        return _told(best, "")
    said = f"{agreeing(instance, best, first)} of {len(first)} starts agreed"
    if not finished:
        cut_short = ", and the search was cut short" * bool(search)
        return _told(best, f"{said}{cut_short}. It is the best found, and not proven global")
    return _told(best, f"{said}, and {how_sure(agreeing(instance, best, finished), len(finished))}")


def _searched(
    instance: Instance, settings: Settings, local: Settings, purpose: str
) -> tuple[list[Solution], list[Solution]]:
    """The search's own best point, and its best points once polished."""
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        ends = stages.search(instance, settings)
        x, said = ends.points[0], ends.stopped or "the search's best point is no checked optimum"
        objective, breach = instance.stated_objective(x), violation(instance, x)
        said = said if np.isfinite(objective) else "the model has no finite value at any point that was tried"
    step = Step(
        "montecarlo", purpose, "limit", "limit", objective, len(ends.history), time.perf_counter() - began
    )
    # It is never the answer, so it is not checked: it is the mark that the polished points must reach.
    raw = Solution(
        "limit",
        said,
        step.solver,
        x * instance.unit,
        objective,
        breach,
        steps=(step,),
        history=ends.history,
        feasible=bool(np.isfinite(ends.values[0])),
    )
    return [raw], polished(instance, local, list(ends.points)) if settings.seconds_left > 0 else []


def _rescued(instance: Instance, settings: Settings, tried: Sequence[Solution]) -> list[Solution]:
    """A point that stalled short of the check may still be in the best valley."""
    best, sign = winner(instance, tried), instance.program.sign
    stalled = [s for s in tried if s.feasible and not s.solved and np.isfinite(s.objective)]
    if best.solved or best.status == "unbounded" or not stalled or settings.seconds_left <= 0:
        return []
    stalled.sort(key=lambda solution: sign * solution.objective)
    tasks = [(solution.x / instance.unit, "polish a stalled point") for solution in stalled[:3]]
    return from_each(polish, instance, settings, tasks)


def _told(best: Solution, assurance: str) -> Solution:
    solvers = ", ".join(dict.fromkeys(step.solver for step in best.steps))
    return best._replace(message="; ".join(filter(None, [best.message, assurance])), solver=solvers)
