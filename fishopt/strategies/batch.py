"""What the strategies share in optimising many replicates at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.optima import OPTIMUM, convexity_kernel
from fishopt.progress import progress
from fishopt.solvers.batch.optima import Found, Instances, best_found, repays
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.choices import integer_choices
from fishopt.solvers.local.integers import MOST_ENUMERATED
from fishopt.strategies.protocol import FAILED, OPEN, SOLVED, Answers, Job, Jobs, Strategy

_AT_ONCE = 8192


def optimised(jobs: Jobs, continuous: Callable[[Instances], Found]) -> Answers | None:
    """The best over every choice of the integers, given the best of what is left. Nothing, for a large model.

    A replicate that does not end at a strict optimum is left open.
    """
    if (
        jobs.solver != "auto"
        or jobs.settings.options
        or not repays(jobs.source.program, int(jobs.valid.sum()))
    ):
        return None
    program, valid = jobs.program, np.flatnonzero(jobs.valid)
    if not (choices := program.once("choices", _choices, jobs)):
        return None
    x, codes = (
        np.full((program.x.numel(), jobs.valid.size), np.nan),
        np.full(jobs.valid.size, FAILED, np.int8),
    )
    with progress("optimising", valid.size) as advance, np.errstate(all="ignore"):
        for places in np.array_split(valid, -(-valid.size // _AT_ONCE)):
            all_ = Instances.of(program, jobs.columns.take(places, axis=1), jobs.kernels)
            tried = (continuous(all_.started(program.integer, choice)) for choice in choices)
            found = best_found(tried, each_counts=len(choices) > 1)
            x[:, places] = np.where(found.grade == OPTIMUM, found.x, np.nan)
            codes[places] = np.where(found.grade == OPTIMUM, SOLVED, OPEN)
            advance(places.size)
    return Answers(jobs, codes, x)


def _choices(jobs: Jobs) -> Sequence[Floats]:
    """A row that moves with the replicate rules out none. Where the integers' bounds do, there are none."""
    program, integer = jobs.program, jobs.program.integer
    if not integer.any():
        return [np.zeros(0)]
    if any(program.moves_with_parameters(name)[integer].any() for name in ("lower", "upper")):
        return []
    moves = [
        program.moves_with_parameters(name)
        for name in ("constraints", "constraint_lower", "constraint_upper")
    ]
    instance = Instance(program).without(np.flatnonzero(np.any(moves, axis=0)))
    return [x[integer] for x in integer_choices(instance, MOST_ENUMERATED) or ()]


def usual_optimum(strategy: Strategy, jobs: Jobs) -> list[Floats]:
    """That of the problem as it is stated, if it has one. It is a start that no replicate has a say in."""
    program, seed = jobs.source.program, jobs.settings.seed
    if seed not in (known := program.once("usual optima", dict[int, list[Floats]])):
        solution = strategy.solve(Job(jobs.source, program, program.parameters, "auto", Settings(seed)))
        known[seed] = [solution.x] if solution.solved else []
    return known[seed]


def as_auto_would(jobs: Jobs) -> Answers | None:
    """Downhill from the model's own start; or by a search, where `auto` would try several starts."""
    program = jobs.source.program

    def continuous(all_: Instances) -> Found:
        is_boxed = np.isfinite(all_.upper - all_.lower).all(axis=0)
        found = all_.descend(all_.start)
        if program.integer.any():
            # A choice whose feasible points were not found may still have some.
            found.score[np.isinf(found.score) & ~program.integer.all()] = 1e300
        elif (places := np.flatnonzero(is_boxed & ~_is_convex(all_))).size:
            found.put(places, all_.at(places).search(jobs.settings.seed))
        return found

    return optimised(jobs, continuous)


def _is_convex(all_: Instances) -> Mask:
    """By the curvature at some points within the bounds. It decides only whether to search."""
    program, curved = all_.program, ~all_.program.linear_rows
    if program.is_linear or program.has_kinks or program.equality[curved].any():
        return np.full(len(all_), program.is_linear)
    kernel, random = program.once("convexity kernel", convexity_kernel, program), np.random.default_rng(0)
    points = (
        all_.lower + parts * (all_.upper - all_.lower) for parts in random.random((12, len(all_.start), 1))
    )
    return np.all([kernel(x, all_.parameters, by=all_.by)[0] for x in (all_.start, *points)], axis=0)
