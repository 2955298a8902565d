"""Local solves from many points, here or on an executor, and what they come to."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Attempt, Settings
from fishopt.solvers.local.attempts import without_our_own_limit
from fishopt.solvers.ranking import best_unbeaten
from fishopt.solvers.run import Solution
from fishopt.workers.spread import spread

LocalMethod = Callable[[Instance, Settings, str], Solution]


class Task(NamedTuple):
    """A start in scaled units, and the purpose that the table of steps will give for it."""

    start: Floats
    purpose: str


class _TaskContext(NamedTuple):
    """What every task needs."""

    method: LocalMethod
    instance: Instance
    settings: Settings
    deadline: float  # by the wall clock, since another machine's monotonic clock has another origin


def from_each(
    method: LocalMethod, instance: Instance, settings: Settings, tasks: Sequence[Task]
) -> list[Solution]:
    """Solve from the start of each task, and add the evaluations to the instance's count."""
    shared = _TaskContext(
        method, instance, replace(settings, executor=None), time.time() + settings.seconds_left
    )
    outcomes = spread(_from_one, shared, tasks, settings.executor if len(tasks) > 1 else None)
    for _, evaluations in outcomes:
        instance.evaluations.update(evaluations)
    return [solution for solution, _ in outcomes]


def _from_one(shared: _TaskContext, task: Task) -> tuple[Solution, Counter[str]]:
    settings = shared.settings
    if np.isfinite(shared.deadline):
        seconds_used = settings.time_limit - (shared.deadline - time.time())
        settings = replace(settings, began=time.monotonic() - seconds_used)
    before = shared.instance.evaluations.copy()
    here = shared.instance.restarted(task.start)
    here.evaluations = before.copy()
    solution = shared.method(here, settings, task.purpose)
    return solution, here.evaluations - before


def conclusion(instance: Instance, settings: Settings, tried: Sequence[Solution]) -> Solution:
    """Return a finished search's best solution, which has failed if only our own caps stopped it."""
    return without_our_own_limit(best_unbeaten(instance, tried), settings)


def as_attempt(instance: Instance, best: Solution, assurance: str, iterations: int, how: str) -> Attempt:
    """Give what several solves came to as one solver's attempt. `how` goes before the local solver's name."""
    return Attempt(
        x=best.x / instance.unit,
        claim="infeasible" if best.locally_infeasible else best.status,
        message=best.solver_said or best.message,
        iterations=iterations,
        backend=f"{how} {best.solver}",
        history=best.history,
        assurance=assurance,
    )
