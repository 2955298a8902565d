"""What the strategies share in optimising many replicates at once.

A strategy's `solve_many` hands `optimised` a function that finds the best continuous variables of a batch of
instances. `optimised` calls it for each choice of the integers. Any replicate that does not end at a strict
local optimum is left OPEN, to be solved on its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.optima import OPTIMUM
from fishopt.progress import progress
from fishopt.solvers.batch.multistart import best_of_many_starts, looks_convex, where_starts_agree
from fishopt.solvers.batch.optima import Instances, Optima, best_by_instance, repays
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.choices import integer_choices
from fishopt.solvers.local.integers import MOST_ENUMERATED
from fishopt.strategies.protocol import AUTO, FAILED, OPEN, SOLVED, Answers, Job, Jobs, Strategy

_AT_ONCE = 8192  # replicates, which bounds the memory of a scan
_NOT_RULED_OUT = 1e300  # a score that loses to any other, and yet counts as feasible


def optimised(jobs: Jobs, continuous: Callable[[Instances], Optima]) -> Answers | None:
    """Return each replicate's best over every choice of the integers, or nothing if a batch does not suit."""
    valid = np.flatnonzero(jobs.valid)
    if not jobs.is_automatic or jobs.settings.options or not repays(jobs.source.program, valid.size):
        return None
    if jobs.settings.seconds_left <= 0:
        return None
    program = jobs.program
    choices = program.once("choices", _integer_choices, jobs)
    if not choices:
        return None

    x = np.full((program.x.numel(), jobs.valid.size), np.nan)  # [variable, replicate]
    codes = np.full(jobs.valid.size, FAILED, np.int8)
    with progress("optimising", valid.size) as advance, np.errstate(all="ignore"):
        for places in np.array_split(valid, math.ceil(valid.size / _AT_ONCE)):
            instances = Instances.of(program, jobs.columns.take(places, axis=1), jobs.kernels)
            tried = (continuous(instances.started(program.integer, choice)) for choice in choices)
            found = best_by_instance(tried, each_counts=len(choices) > 1)
            is_solved = found.grade == OPTIMUM
            x[:, places] = np.where(is_solved, found.x, np.nan)
            codes[places] = np.where(is_solved, SOLVED, OPEN)
            advance(places.size)
    return Answers(jobs, codes, x)


def _integer_choices(jobs: Jobs) -> Sequence[Floats]:
    """List the values of the integers that any replicate might take. It is empty if they can't be listed."""
    program = jobs.program
    integer = program.integer
    if not integer.any():
        return [np.zeros(0)]
    if any(program.moves_with_parameters(name)[integer].any() for name in ("lower", "upper")):
        return []
    # A constraint that moves with the replicate rules out no choice.
    parts = ("constraints", "constraint_lower", "constraint_upper")
    moves = np.any([program.moves_with_parameters(name) for name in parts], axis=0)
    instance = Instance(program).without(np.flatnonzero(moves))
    return [x[integer] for x in integer_choices(instance, MOST_ENUMERATED) or ()]


def usual_optimum(strategy: Strategy, jobs: Jobs) -> list[Floats]:
    """Return the optimum of the problem as it is stated, in a list that is empty if it has none.

    It is a good start that no replicate has a say in, so an answer does not depend on the rest of its batch.
    """
    program = jobs.source.program
    seed = jobs.settings.seed
    by_seed = program.once("usual optima", dict[int, list[Floats]])
    if seed not in by_seed:
        solution = strategy.solve(Job(jobs.source, program, program.parameters, AUTO, Settings(seed)))
        by_seed[seed] = [solution.x] if solution.solved else []
    return by_seed[seed]


def as_auto_would(jobs: Jobs) -> Answers | None:
    """Optimise a batch of a model that has no strategy of its own.

    A convex instance needs one descent. One that `auto` would search, since every variable has bounds, is
    searched. Any other is answered only if it shows just one local optimum.
    """
    program = jobs.source.program
    seed = jobs.settings.seed

    def continuous(instances: Instances) -> Optima:
        found = instances.descend(instances.start)
        if program.integer.all():
            return found
        is_doubtful = ~looks_convex(instances)
        is_boxed = instances.is_bounded.all(axis=0) & (not program.integer.any())
        for group, method in ((is_boxed, best_of_many_starts), (~is_boxed, where_starts_agree)):
            places = np.flatnonzero(is_doubtful & group)
            if places.size:
                found.put(places, method(instances.at(places), seed, usual_optimum(Strategy(), jobs)))
        if program.integer.any():
            # A choice whose feasible points were not found may still have some.
            found.score[np.isinf(found.score)] = _NOT_RULED_OUT
        return found

    return optimised(jobs, continuous)
