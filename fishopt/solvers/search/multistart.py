"""`multistart`: Ipopt from the model's own start and from seeded ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import Kernels
from fishopt.engine.kernels.optima import OPTIMUM
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.batch.optima import EVALUATIONS, Instances, repays
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.local.descent import badness, best_of, descend
from fishopt.solvers.local.polish import polish
from fishopt.solvers.run import Solution, run
from fishopt.solvers.search.landscape import box
from fishopt.solvers.search.options import whole_number, without
from fishopt.solvers.search.tally import Task, agreeing, as_attempt, concluded, from_each

_STARTS, _TOGETHER = 20, 100
_DRAWS = 20  # for each seeded start, which is the best of them
_FEW_ITERATIONS = 50  # Ipopt would zigzag across a kink until its own limit


def starts_of(instance: Instance, seed: int, count: int, given: Sequence[Floats] = ()) -> list[Task]:
    """The instance's own, then those given, then seeded ones to make up the count."""
    starts = [instance.start, *(instance.clip(np.asarray(x) / instance.unit) for x in given)]
    lower, upper = box(instance)
    random = np.random.default_rng([seed, 0])
    while len(starts) < count:
        draws = lower + (upper - lower) * random.random((_DRAWS, lower.size))
        starts.append(min(draws, key=partial(badness, instance)))
    return [(x, f"start {place}") for place, x in enumerate(starts, 1)]


def from_start(instance: Instance, settings: Settings, purpose: str, briefly: bool = False) -> Solution:
    if briefly or instance.program.has_kinks:
        most = settings.max_iterations or _FEW_ITERATIONS + instance.start.size
        found = run(IPOPT, instance, replace(settings, max_iterations=most), purpose)
    else:
        found = descend(instance, settings, purpose)
    with np.errstate(all="ignore"):
        before = instance.objective(instance.start) if violation(instance, instance.start) == 0 else np.inf
    if found.solved and instance.objective(found.x / instance.unit) > before + 1e-6 * abs(before):
        # Ipopt's barrier has pushed a good start out of its valley.
        return best_of(instance, [found, polish(instance, settings, purpose)])
    return found


def _all_the_way(instance: Instance, settings: Settings, purpose: str) -> Solution:
    first = from_start(instance, settings, purpose)
    if first.solved or not (instance.program.has_kinks and first.feasible):
        return first
    return best_of(instance, [first, polish(instance.restarted(first.x / instance.unit), settings)])


def _any_solution(instance: Instance, settings: Settings, starts: Sequence[Task]) -> Attempt:
    """Without an objective one solution is as good as another, so the first will do."""
    tried: list[Solution] = []
    for start in starts:
        tried += from_each(_all_the_way, instance, settings, [start])
        if tried[-1].solved or settings.seconds_left <= 0:
            break
    best = concluded(instance, settings, tried)
    iterations = sum(step.iterations for step in best.steps)
    return as_attempt(instance, best, f"from start {len(tried)}", iterations, "with")


def _without_repeats(
    instance: Instance, settings: Settings, starts: list[Task]
) -> tuple[list[Task], list[int]]:
    """Very many starts first descend together, and those that reach one optimum go on as one. With counts."""
    program, count = instance.program, len(starts)
    is_plain = not (settings.options or settings.max_iterations or settings.trace or program.integer.any())
    if not (count >= _TOGETHER and is_plain and repays(program, count)):
        return starts, [1] * count
    unit, x = instance.unit[:, None], np.transpose([start for start, _ in starts])
    alike = (
        instance.parameters,
        instance.start,
        instance.lower * instance.unit,
        instance.upper * instance.unit,
        instance.unit,
    )
    parameters, *vectors = (np.broadcast_to(each[:, None], (each.size, count)) for each in alike)
    by = Kernels.for_work(count * program.operations * EVALUATIONS)
    found = Instances(program, parameters, *vectors, by).descend(x * unit)  # type: ignore[call-arg,arg-type]
    is_there = found.grade == OPTIMUM
    ends = np.where(is_there, found.x / unit, x)
    _, firsts, counts = np.unique(np.round(ends, 4), axis=1, return_index=True, return_counts=True)
    return [(ends[:, k], starts[k][1]) for k in firsts.tolist()], counts.tolist()


def _run(instance: Instance, settings: Settings) -> Attempt:
    starts = starts_of(instance, settings.seed, whole_number(settings, "starts", _STARTS, most=100_000))
    settings = without(settings, ["starts"])
    if not instance.program.sign:
        return _any_solution(instance, settings, starts)
    starts, alike = _without_repeats(instance, settings, starts)
    tried = from_each(_all_the_way, instance, settings, starts)
    best = concluded(instance, settings, tried)
    agreed = sum(count * agreeing(instance, best, [each]) for each, count in zip(tried, alike, strict=True))
    assurance = f"{agreed} of {sum(alike)} starts agreed; it is not proven global"
    return as_attempt(instance, best, assurance, sum(step.iterations for step in best.steps), "with")


MULTISTART = Solver("multistart", _run, "Ipopt from many seeded starts", inequalities=True, equalities=True)
