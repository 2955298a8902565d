"""The global search that `auto` uses: Ipopt from a few starts, and more effort only where they disagree.

If every start reaches the same optimum, a brief Monte Carlo search looks for a deeper valley that they all
missed. If they fail or disagree, the full search runs and its best points are polished. No random point lies
on an equation, so a model with equations gets more starts in place of either search.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Settings, whole_option, without_options
from fishopt.solvers.local.descent import polish, solve_locally
from fishopt.solvers.ranking import beats, best_unbeaten, count_agreeing, minimised
from fishopt.solvers.run import Solution, Step
from fishopt.solvers.search import stages
from fishopt.solvers.search.montecarlo import how_sure, polished
from fishopt.solvers.search.multistart import MOST_STARTS, from_start, starts_of
from fishopt.solvers.search.tasks import LocalMethod, Task, conclusion, from_each

_STARTS = 6
_LEAST_SEEDED_STARTS = 3
_STARTS_IN_PLACE_OF_A_SEARCH = 24
_MOST_STALLED_POLISHED = 3
_BRIEF_SEARCH = {"chains": 256, "stages": 6, "points": 8}
_SEARCH_WITH_DESCENTS = {"stages": 4, "points": 16, "moves": 4, "descent": 60}


def solve_globally(
    instance: Instance, settings: Settings, starts: Sequence[Floats] = (), descents: bool = False
) -> Solution:
    """Return the best local optimum that can be found. `starts` are extra ones, in the model's own units.

    With `descents`, Ipopt gets few iterations from each start. The Monte Carlo search then draws few points,
    and every chain follows its slope from the best of them. That suits narrow valleys, and costs less than
    restarting Ipopt where it has stalled.
    """
    program = instance.program
    local = without_options(settings, ("starts", *stages.OPTIONS))
    usual_count = max(_STARTS, 1 + len(starts) + _LEAST_SEEDED_STARTS)
    count = whole_option(settings, "starts", usual_count, most=MOST_STARTS)
    if not program.sign or not instance.free.any() or program.is_linear:
        return solve_locally(instance, local)

    has_equations = bool(instance.equality.any())
    method: LocalMethod = from_start
    if descents and not has_equations:
        method = partial(from_start, briefly=True)
        settings = replace(settings, options={**_SEARCH_WITH_DESCENTS, **settings.options})
    from_starts = from_each(method, instance, local, starts_of(instance, settings.seed, count, starts))
    best = best_unbeaten(instance, from_starts)
    agreed = count_agreeing(instance, best, from_starts)

    if agreed == len(from_starts):
        agreement = f"{agreed} of {agreed} starts agreed"
        if agreed == 1:
            return _with_assurance(best, "it is from one start, and not proven global")
        if has_equations or settings.seconds_left <= 0:
            return _with_assurance(best, f"{agreement}; it is not proven global")
        ends = stages.search(instance, replace(settings, options=_BRIEF_SEARCH, verbose=False))
        if not beats(instance, ends.values[0], best):
            searched = "a brief search found nothing better"
            return _with_assurance(best, f"{agreement}, and {searched}; it is not proven global")
        from_starts += from_each(polish, instance, local, [Task(ends.points[0], "polish a better point")])

    if best.status == "unbounded" and best.asymptote == -np.inf:
        return _with_assurance(best, "")
    if settings.seconds_left <= 0:
        in_time = f"{agreed} of {len(from_starts)} starts agreed before time ran out"
        return _with_assurance(best, in_time if best.solved else "")
    if has_equations:
        more = starts_of(instance, settings.seed, len(from_starts) + _STARTS_IN_PLACE_OF_A_SEARCH, starts)
        from_starts += from_each(from_start, instance, local, more[len(from_starts) :])
        return _after_more_starts(instance, local, from_starts)
    return _after_a_search(instance, settings, local, from_starts)


def _after_more_starts(instance: Instance, local: Settings, from_starts: list[Solution]) -> Solution:
    best = _with_stalled_points_polished(instance, local, from_starts)
    if not best.solved:
        return _with_assurance(best, "")
    agreement = _agreement(instance, best, from_starts)
    return _with_assurance(best, f"{agreement}. It is the best found, and not proven global")


def _after_a_search(
    instance: Instance, settings: Settings, local: Settings, from_starts: list[Solution]
) -> Solution:
    """Run the full Monte Carlo search, polish its best points, and choose among those and the starts."""
    failed = sum(not solution.solved for solution in from_starts)
    why = f"{failed} of {len(from_starts)} starts failed the check" if failed else "the starts disagree"
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        ends = stages.search(instance, settings)
        mark = _best_end(instance, ends, f"fall back: {why}", time.perf_counter() - began)
    from_ends = polished(instance, local, list(ends.points)) if settings.seconds_left > 0 else []

    best = _with_stalled_points_polished(instance, local, [*from_starts, mark, *from_ends])
    if not best.solved:
        return _with_assurance(best, "")
    agreement = _agreement(instance, best, from_starts)
    if from_ends:
        return _with_assurance(best, f"{agreement}, and {how_sure(instance, best, from_ends)}")
    cut_short = "the search was cut short. It is the best found, and not proven global"
    return _with_assurance(best, f"{agreement}, and {cut_short}")


def _best_end(instance: Instance, ends: stages.Ends, purpose: str, seconds: float) -> Solution:
    """Return the search's own best point, unchecked, as the value that an optimum must reach to count."""
    x = ends.points[0]
    objective = instance.stated_objective(x)
    message = ends.stopped or "the search's best point is no checked optimum"
    if not np.isfinite(objective):
        message = "the model has no finite value at any point that was tried"
    return Solution(
        status="limit",
        message=message,
        solver="montecarlo",
        x=x * instance.unit,
        objective=objective,
        feasibility=violation(instance, x),
        steps=(Step("montecarlo", purpose, "limit", "limit", objective, len(ends.history), seconds),),
        history=ends.history,
        feasible=bool(np.isfinite(ends.values[0])),
    )


def _with_stalled_points_polished(instance: Instance, settings: Settings, tried: list[Solution]) -> Solution:
    """Conclude the search. A point that stalled short of the check may still be in the best valley."""
    is_settled = best_unbeaten(instance, tried).status in ("solved", "unbounded")
    if is_settled or settings.seconds_left <= 0:
        return conclusion(instance, settings, tried)
    stalled = [each for each in tried if each.feasible and not each.solved and np.isfinite(each.objective)]
    stalled.sort(key=partial(minimised, instance))
    tasks = [Task(each.x / instance.unit, "polish a stalled point") for each in stalled]
    rescued = from_each(polish, instance, settings, tasks[:_MOST_STALLED_POLISHED])
    return conclusion(instance, settings, [*tried, *rescued])


def _agreement(instance: Instance, best: Solution, from_starts: Sequence[Solution]) -> str:
    return f"{count_agreeing(instance, best, from_starts)} of {len(from_starts)} starts agreed"


def _with_assurance(best: Solution, assurance: str) -> Solution:
    """Add to the message how sure the search is, and name every solver that had a part."""
    solvers = ", ".join(dict.fromkeys(step.solver for step in best.steps))
    message = "; ".join(part for part in (best.message, assurance) if part)
    return best._replace(message=message, solver=solvers)
