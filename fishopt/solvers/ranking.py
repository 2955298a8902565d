"""The ordering of results, for choosing among several tries at the same instance.

A feasible point comes before one that is not. Among feasible points, one that passed the check comes first,
and then the lower value of what is minimised. `best_of` applies that order. `best_unbeaten` adds that a local
optimum is no answer where any feasible point is known to be better. `displaces` compares the columns of a
batch, where the lower value comes first and the check only breaks ties.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import KktPoint
from fishopt.solvers.run import Solution
from fishopt.solvers.tolerances import OPTIMAL, PLAINLY_BETTER, SAME_OBJECTIVE, TIE, TINY

_SAME_POINT = 1e-5  # of each variable's size
_LAST_DIGITS = 1e-8  # times the margin: the share of x whose change stands in for an objective of 0

_BEST_FIRST = ("solved", "unbounded", "infeasible", "limit", "failed")


def is_lower(value: Any, than: Any, margin: float) -> Any:
    """Tell whether a value is below another by a relative margin. Anything finite beats what is not.

    It takes numbers or arrays.
    """
    with np.errstate(invalid="ignore"):
        bar = than - margin * np.abs(than) - TINY
        return np.isfinite(value) & np.logical_not(value >= bar)


def displaces(score: Floats, grade: Floats, best_score: Floats, best_grade: Floats) -> Mask:
    """Tell in which columns a new result takes the place of the best so far.

    The lower score wins. In a tie, the higher grade from the check wins.
    """
    is_surer = (grade > best_grade) & ~is_lower(best_score, score, TIE)
    return is_lower(score, best_score, TIE) | is_surer


def best_of(instance: Instance, tried: Sequence[Solution]) -> Solution:
    """Return the best solution, carrying the steps and the history of them all."""
    feasible = [solution for solution in tried if solution.feasible]
    best = _best_feasible(instance, feasible) if feasible else min(tried, key=_nearness_to_a_proof)
    return with_record_of(best, tried)


def best_unbeaten(instance: Instance, tried: Sequence[Solution], margin: float = PLAINLY_BETTER) -> Solution:
    """Return the best solution, unless a point that failed the check beats it by the margin.

    That point is then returned, as it is: it shows that the optimum has not been found.
    """
    best = best_of(instance, tried)
    if not (best.solved and instance.program.sign):
        return best
    unchecked = [solution for solution in tried if solution.feasible and not solution.solved]
    better = [each for each in unchecked if beats(instance, minimised(instance, each), best, margin)]
    if not better:
        return best
    other = best_of(instance, better)
    beaten = f"this point beats the best local optimum that was found, {best.objective:.8g}"
    return with_record_of(other._replace(message=f"{other.message}; {beaten}"), tried)


def beats(instance: Instance, value: float, best: Solution, margin: float = PLAINLY_BETTER) -> bool:
    """Tell whether a value of what is minimised is better than a solution's, by a relative margin."""
    reached = minimised(instance, best)
    return value < reached and value < reached - margin * _objective_size(instance, best)


def count_agreeing(instance: Instance, best: Solution, tried: Sequence[Solution]) -> int:
    """Count the solutions that passed the check at the best point, or at another that is as good."""
    gap = SAME_OBJECTIVE * _objective_size(instance, best)
    distance = _SAME_POINT * np.maximum(np.abs(best.x), instance.unit)
    count = 0
    for solution in tried:
        differs = abs(solution.objective - best.objective) > gap  # never, without an objective
        is_elsewhere = (np.abs(solution.x - best.x) > distance).any()
        count += solution.solved and not (differs and is_elsewhere)
    return count


def minimised(instance: Instance, solution: Solution) -> float:
    """Return a solution's objective as something to minimise. A model without an objective gives 0."""
    sign = instance.program.sign
    return sign * solution.objective if sign else 0.0


def with_record_of(solution: Solution, tried: Sequence[Solution]) -> Solution:
    """Return the solution with the steps and the history of all that were tried."""
    steps = tuple(step for each in tried for step in each.steps)
    history = [row for each in tried for row in each.history]
    return solution._replace(steps=steps, history=history)


def _best_feasible(instance: Instance, feasible: Sequence[Solution]) -> Solution:
    """Choose among feasible points.

    One that is 'unbounded' wins only if no other is better than the value that its objective tends to.
    """
    best = min(feasible, key=lambda each: (_BEST_FIRST.index(each.status), minimised(instance, each)))
    unbounded = [solution for solution in feasible if solution.status == "unbounded"]
    if not unbounded:
        return best

    lowest = min(unbounded, key=lambda solution: solution.asymptote)
    bar = lowest.asymptote - OPTIMAL * abs(lowest.asymptote)
    beyond = [each for each in feasible if each.status != "unbounded" and minimised(instance, each) < bar]
    if beyond:
        return _best_feasible(instance, beyond)
    if best.solved and minimised(instance, best) <= lowest.asymptote:
        return best
    return lowest


def _nearness_to_a_proof(solution: Solution) -> tuple[bool, bool, int, float]:
    """Order solutions that are not feasible: a proof first, and then a conflict that is only local."""
    is_proven = solution.status == "infeasible"
    return (
        not is_proven,
        not solution.locally_infeasible,
        _BEST_FIRST.index(solution.status),
        solution.feasibility,
    )


def _objective_size(instance: Instance, solution: Solution) -> float:
    """Return the size that a relative margin on the objective is measured against.

    That is the objective's magnitude, plus what the last digits of x could do to it, for an optimum of 0.
    """
    point = KktPoint.without_multipliers(instance, solution.x / instance.unit)
    with np.errstate(all="ignore"):
        influence = float(np.nan_to_num(point.influence).max(initial=0.0))
    return abs(solution.objective) + _LAST_DIGITS * influence / instance.objective_scale
