"""Local solves from many points, here or on an executor, and how many of them agree."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import Point
from fishopt.solvers.interface import Attempt, Settings
from fishopt.solvers.local.descent import best_of
from fishopt.solvers.run import Solution
from fishopt.workers.spread import spread

Method = Callable[[Instance, Settings, str], Solution]
Task = tuple[Floats, str]  # a start in scaled units, and its purpose

_SAME_OBJECTIVE, _SAME_POINT, _NO_OBJECTIVE = 1e-6, 1e-5, 1e-14
_PLAINLY_BETTER = 100  # times the gap within which two objectives are the same


def from_each(
    method: Method, instance: Instance, settings: Settings, tasks: Sequence[Task]
) -> list[Solution]:
    # The deadline goes by the wall clock, since another machine's monotonic one has another origin.
    shared = method, instance, replace(settings, executor=None), time.time() + settings.seconds_left
    outcomes = spread(_from_one, shared, tasks, settings.executor if len(tasks) > 1 else None)
    for _, evaluations in outcomes:
        instance.evaluations.update(evaluations)
    return [solution for solution, _ in outcomes]


def _from_one(shared: tuple[Method, Instance, Settings, float], task: Task) -> tuple[Solution, Counter[str]]:
    method, instance, settings, deadline = shared
    if np.isfinite(deadline):
        settings = replace(settings, began=time.monotonic() + deadline - time.time() - settings.time_limit)
    here, before = instance.restarted(task[0]), instance.evaluations.copy()
    here.evaluations = before.copy()
    return method(here, settings, task[1]), here.evaluations - before


def agreeing(instance: Instance, best: Solution, tried: Sequence[Solution]) -> int:
    """How many passed the check at the same optimum, or at another that is just as good."""
    size, gap = np.maximum(np.abs(best.x), instance.unit), _gap(instance, best)
    return sum(
        solution.solved
        and (
            not abs(solution.objective - best.objective) > gap
            or bool((np.abs(solution.x - best.x) <= _SAME_POINT * size).all())
        )
        for solution in tried
    )


def _gap(instance: Instance, best: Solution) -> float:
    """Within which two objectives are the same. Near 0, that is what the last digits of x could do."""
    x = best.x / instance.unit
    point = Point(instance, x, np.zeros(instance.row_scale.size))
    with np.errstate(all="ignore"):
        near_zero = _NO_OBJECTIVE * float(np.nan_to_num(point.influence).max(initial=0.0))
    return _SAME_OBJECTIVE * abs(best.objective) + near_zero / instance.objective_scale


def is_plainly_better(instance: Instance, best: Solution, minimised: float) -> bool:
    return minimised < instance.program.sign * best.objective - _PLAINLY_BETTER * _gap(instance, best)


def concluded(instance: Instance, settings: Settings, tried: Sequence[Solution]) -> Solution:
    """The winner. To run into one of our own caps on iterations, and not the user's limits, is to fail."""
    best = winner(instance, tried)
    is_ours = best.status == "limit" and not settings.max_iterations and settings.seconds_left > 0
    return best._replace(status="failed") if is_ours else best


def winner(instance: Instance, tried: Sequence[Solution]) -> Solution:
    """As `best_of`, but a local optimum is no answer where a plainly better point is known."""
    best, sign = best_of(instance, tried), instance.program.sign
    if not (best.solved and sign):
        return best
    bar = sign * best.objective - _PLAINLY_BETTER * _gap(instance, best)
    rivals = [s for s in tried if s.feasible and sign * s.objective < bar]
    if not rivals:
        return best
    rival = best_of(instance, rivals)
    beaten = f"this point beats the best local optimum that was found, {best.objective:.8g}"
    return rival._replace(message=f"{rival.message}; {beaten}", steps=best.steps, history=best.history)


def as_attempt(instance: Instance, best: Solution, assurance: str, iterations: int, how: str) -> Attempt:
    """What several solves came to, as one solver's attempt."""
    x, backend = best.x / instance.unit, f"{how} {best.solver}"
    said = best.message.partition("the solver said: ")[2] or best.message
    claim = "infeasible" if best.locally_infeasible else best.status
    return Attempt(x, claim, said, iterations, None, backend, best.history, assurance)
