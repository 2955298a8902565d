"""A cohort whose fish differ in linf, as a mixture of growth groups (Hordyk et al. 2016).

    linf of a fish = linf (1 + cv z)          z is standard normal, and cut off at -2 and 2
    amount = sum over groups of share x the amount for a cohort with that group's linf

The groups are the points of a Gauss-Legendre rule over z. The numbers that reach a given length have a kink
where linf passes that length, so the rule is composite, with a panel from each such length to the next. That
gives the numbers in length classes to about 0.1%. A species without `growth.cv` is one group.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from fishopt.equations.algebra import Expr, value
from fishopt.equations.by_length.growth import Mark, class_marks
from fishopt.equations.by_length.quadrature import gauss
from fishopt.equations.inputs import GrowthInputs
from fishopt.fishery.biology import CUT_OFF
from fishopt.fishery.components import Species

_GROUPS_IF_SMOOTH = 10  # where no length cuts the range of linf
_GROUPS_IF_CUT = 16  # at least, and in proportion to each panel's width
_MOST_PANELS = 32  # narrower classes share a panel
_SLACK = 1000.0  # the sum over the groups has a greater error than their integrals then have
_ROUNDING = 1e-6  # in z, and in a count of groups


class GroupGrowth(NamedTuple):
    """The growth curve of one group."""

    linf: Expr
    k: Expr
    t0: Expr


class GrowthGroup(NamedTuple):
    """The fish of a cohort that share one linf, which is `deviation` standard deviations from the mean."""

    place: int
    share: float  # of the recruits
    deviation: float
    species: Species  # as if all its fish had this linf

    @property
    def slack(self) -> float:
        """How many times the usual error its integrals over life may have."""
        return 1.0 if self.share == 1 else _SLACK

    def growth(self, given: GrowthInputs) -> GroupGrowth:
        """Give its growth as that follows the species' inputs."""
        linf = given.linf * (1 + self.deviation * given.cv) if self.deviation else given.linf
        return GroupGrowth(linf, given.k, given.t0)


def growth_groups(species: Species, cuts: Sequence[Mark] = ()) -> list[GrowthGroup]:
    """Divide a species' recruits by their linf. `cuts` are where the classes of its accounts end."""
    growth = species.growth
    assert growth
    if not growth.cv:
        return [GrowthGroup(0, 1.0, 0.0, species)]
    lengths = [value(mark.value) for mark in (*class_marks(species), *cuts) if mark.axis == "length"]
    points = _rule([(length / growth.linf - 1) / growth.cv for length in lengths])
    whole = sum(weight for _, weight in points)
    groups = []
    for place, (z, weight) in enumerate(points):
        own = growth.model_copy(update={"linf": growth.linf * (1 + z * growth.cv), "cv": 0.0})
        groups.append(GrowthGroup(place, weight / whole, z, species.model_copy(update={"growth": own})))
    return groups


def _rule(kinks: Sequence[float]) -> list[tuple[float, float]]:
    """List the points in z, each with a weight in proportion to its share of the fish."""
    inner = sorted({z for z in kinks if abs(z) < CUT_OFF - _ROUNDING})
    stride = math.ceil((len(inner) + 1) / _MOST_PANELS)
    ends = [-CUT_OFF, *inner[stride - 1 :: stride], CUT_OFF]
    in_all = _GROUPS_IF_CUT if inner else _GROUPS_IF_SMOOTH
    points = []
    for start, end in pairwise(ends):
        width = end - start
        rule = gauss(max(math.ceil(in_all * width / (2 * CUT_OFF) - _ROUNDING), 1))
        for point, weight in zip(rule.points, rule.weights, strict=True):
            z = start + point * width
            points.append((z, weight * width * math.exp(-(z**2) / 2)))
    return points
