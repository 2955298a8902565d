"""Multistart for a batch: each instance is solved from several starts, and the optima are compared.

`best_of_many_starts` is for instances whose variables all have bounds. `where_starts_agree` is for the
others, which can't be searched throughout. Every instance starts at the same relative places in its own
bounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.kernels.optima import OPTIMUM, STATIONARY, UNSETTLED, convexity_kernel
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.batch.optima import Instances, Optima, Scored, best_by_instance, lowest
from fishopt.solvers.ranking import SAME_OBJECTIVE, is_lower

_SAMPLED = 256  # points that are only scored, of which the best is a start
_FEW_STARTS = 6
_MORE_STARTS = 42  # for an instance whose first starts disagree
_CURVATURE_SAMPLES = 12
_DRAWN_AT_ONCE = 16  # which bounds the memory that a large batch takes


def best_of_many_starts(instances: Instances, seed: int, known: Sequence[Floats] = ()) -> Optima:
    """Descend from a few starts and from the best of a sample, and from many more where they disagree.

    `known` are further starts, each one point for all instances.
    """
    own = Scored(instances.start, instances.score(instances.start))
    sampled = lowest(instances.score, own, _drawn(instances, _SAMPLED, [seed, 0]), margin=0.0)
    first = [instances.start, *map(instances.as_start, known), sampled.x]
    first += _drawn(instances, _FEW_STARTS, [seed, 1])
    tried = [instances.descend(start) for start in first]
    best = best_by_instance(tried)

    places = np.flatnonzero(_disagree(best, tried) | (best.grade < OPTIMUM))
    if places.size:
        some = instances.at(places)
        more = best_by_instance(map(some.descend, _drawn(some, _MORE_STARTS, [seed, 2])))
        best.put(places, best_by_instance([best.at(places), more]))
    return best


def where_starts_agree(instances: Instances, seed: int, known: Sequence[Floats] = ()) -> Optima:
    """Descend from the model's own start, and leave an instance unsettled if another start ends elsewhere.

    Where there are several local optima, Newton's method and Ipopt may well reach different ones from the
    same start. An unsettled instance is solved on its own, and so gets the answer of a single solve.
    """
    others = [instances.as_start(x) for x in known]
    if _is_drawn(instances).any():
        others += _drawn(instances, _FEW_STARTS, [seed, 1])
    own = instances.descend(instances.start)
    tried = [own, *map(instances.descend, others)]
    has_several = _disagree(best_by_instance(tried), tried)
    return own._replace(grade=np.where(has_several, UNSETTLED, own.grade))


def looks_convex(instances: Instances) -> Mask:
    """Judge each instance by its curvature at some points. That is no proof: it only saves further starts."""
    program = instances.program
    has_curved_equation = program.equality[~program.linear_rows].any()
    if program.is_linear or program.has_kinks or has_curved_equation:
        return np.full(len(instances), program.is_linear)
    kernel = program.once("convexity kernel", convexity_kernel, program)
    points = [instances.start, *_drawn(instances, _CURVATURE_SAMPLES, [0])]
    return np.all([kernel(x, instances.parameters, by=instances.by)[0] for x in points], axis=0)


def _disagree(best: Optima, tried: Sequence[Optima]) -> Mask:
    """Tell for which instances some descent came to rest at a worse point than the best."""
    are_worse = [
        (found.grade >= STATIONARY) & is_lower(best.score, found.score, SAME_OBJECTIVE) for found in tried
    ]
    return np.any(are_worse, axis=0)


def _is_drawn(instances: Instances) -> Mask:
    """Tell which variables get random starts, as [variable, instance]."""
    return instances.is_bounded & ~instances.program.integer[:, None]


def _drawn(instances: Instances, count: int, seed: Sequence[int]) -> Iterator[Floats]:
    """Yield random points. An integer, or a variable that lacks a bound, stays at its start."""
    is_drawn = _is_drawn(instances)
    box = Box(
        np.where(is_drawn, instances.lower, instances.start),
        np.where(is_drawn, instances.upper, instances.start),
    )
    for first in range(0, count, _DRAWN_AT_ONCE):
        yield from starts(box, min(_DRAWN_AT_ONCE, count - first), [*seed, first])
