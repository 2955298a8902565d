"""The solver `multistart`: Ipopt from the model's own start and from seeded ones.

With very many starts, they first descend side by side in a kernel, and those that reach the same optimum go
on as one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import Kernels
from fishopt.engine.kernels.optima import OPTIMUM
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.batch.optima import EVALUATIONS, Instances, repays
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver, whole_option, without_options
from fishopt.solvers.local.descent import descend, polish
from fishopt.solvers.local.starts import spread_starts
from fishopt.solvers.ranking import best_of, count_agreeing, is_lower
from fishopt.solvers.run import Solution, run
from fishopt.solvers.search.tasks import Task, as_attempt, conclusion, from_each
from fishopt.solvers.tolerances import SAME_OBJECTIVE

MOST_STARTS = 100_000
_STARTS = 20
_LEAST_FOR_A_BATCH = 100
_FEW_ITERATIONS = 50  # Ipopt would zigzag across a kink until its own limit
_DECIMALS = 4  # to which two ends must agree, in scaled units, to go on as one


def starts_of(instance: Instance, seed: int, count: int, given: Sequence[Floats] = ()) -> list[Task]:
    """Return the instance's own start, those given in the model's units, and seeded ones up to the count."""
    starts = [instance.start]
    starts += [instance.clip(np.asarray(x) / instance.unit) for x in given]
    starts += spread_starts(instance, seed, max(count - len(starts), 0))
    return [Task(x, f"start {place}") for place, x in enumerate(starts, 1)]


def from_start(instance: Instance, settings: Settings, purpose: str, briefly: bool = False) -> Solution:
    """Go down from the instance's start by Ipopt, to a point that is no worse than the start."""
    if briefly or instance.program.has_kinks:
        most = settings.max_iterations or _FEW_ITERATIONS + instance.start.size
        found = run(IPOPT, instance, replace(settings, max_iterations=most), purpose)
    else:
        found = descend(instance, settings, purpose)
    if found.solved and _is_worse_than_start(instance, found):
        # Ipopt's barrier has pushed a good start out of its valley.
        return best_of(instance, [found, polish(instance, settings, purpose)])
    return found


def _is_worse_than_start(instance: Instance, solution: Solution) -> bool:
    with np.errstate(all="ignore"):
        if violation(instance, instance.start) != 0:
            return False
        at_start = instance.objective(instance.start)
    return bool(is_lower(at_start, instance.objective(solution.x / instance.unit), SAME_OBJECTIVE))


def _from_start_onto_kinks(instance: Instance, settings: Settings, purpose: str) -> Solution:
    first = from_start(instance, settings, purpose)
    if first.solved or not (instance.program.has_kinks and first.feasible):
        return first
    return best_of(instance, [first, polish(instance.restarted(first.x / instance.unit), settings)])


def _run(instance: Instance, settings: Settings) -> Attempt:
    count = whole_option(settings, "starts", _STARTS, most=MOST_STARTS)
    tasks = starts_of(instance, settings.seed, count)
    settings = without_options(settings, ["starts"])
    if not instance.program.sign:
        return _first_solution(instance, settings, tasks)

    tasks, weights = _without_repeats(instance, settings, tasks)
    tried = from_each(_from_start_onto_kinks, instance, settings, tasks)
    best = conclusion(instance, settings, tried)
    every_start = [each for each, weight in zip(tried, weights, strict=True) for _ in range(weight)]
    agreed = count_agreeing(instance, best, every_start)
    assurance = f"{agreed} of {len(every_start)} starts agreed; it is not proven global"
    return as_attempt(instance, best, assurance, _iterations(best), "with")


def _first_solution(instance: Instance, settings: Settings, tasks: Sequence[Task]) -> Attempt:
    """Try the starts in turn until one solves a model that has no objective, where any solution will do."""
    tried: list[Solution] = []
    for task in tasks:
        tried += from_each(_from_start_onto_kinks, instance, settings, [task])
        if tried[-1].solved or settings.seconds_left <= 0:
            break
    best = conclusion(instance, settings, tried)
    return as_attempt(instance, best, f"from start {len(tried)}", _iterations(best), "with")


def _iterations(solution: Solution) -> int:
    return sum(step.iterations for step in solution.steps)


def _without_repeats(
    instance: Instance, settings: Settings, tasks: list[Task]
) -> tuple[list[Task], list[int]]:
    """Return a task for each distinct end of a batched descent, and how many starts each stands for."""
    program = instance.program
    count = len(tasks)
    is_plain = not (settings.options or settings.max_iterations or settings.trace or program.integer.any())
    if not (count >= _LEAST_FOR_A_BATCH and is_plain and repays(program, count)):
        return tasks, [1] * count

    def for_each_start(vector: Floats) -> Floats:
        return np.broadcast_to(vector[:, None], (vector.size, count))

    batch = Instances(
        program,
        for_each_start(instance.parameters),
        for_each_start(instance.start * instance.unit),
        for_each_start(instance.lower * instance.unit),
        for_each_start(instance.upper * instance.unit),
        for_each_start(instance.unit),
        Kernels.for_work(count * program.operations * EVALUATIONS),
    )
    unit = instance.unit[:, None]
    starts = np.transpose([task.start for task in tasks])  # variable by start
    found = batch.descend(starts * unit)
    ends = np.where(found.grade == OPTIMUM, found.x / unit, starts)
    _, firsts, counts = np.unique(np.round(ends, _DECIMALS), axis=1, return_index=True, return_counts=True)
    return [Task(ends[:, k], tasks[k].purpose) for k in firsts.tolist()], counts.tolist()


MULTISTART = Solver("multistart", _run, "Ipopt from many seeded starts", inequalities=True, equalities=True)
