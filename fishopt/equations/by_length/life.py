"""A cohort's life, as the points at which its integrals are taken.

The life of each growth group runs from recruitment, and is divided three times over:

| Into | Which end at | For |
| --- | --- | --- |
| Segments | The `cuts` of a `Segments`, such as birthdays | The classes by which the accounts are kept |
| Spans | Those, the species' length classes, and wherever else a panel must end | One Gauss rule each |
| Points | | The sums |

The last span may be the tail, which has no end, and over which every rate is constant. A fish's weight is
`weight` by class, or else a L^b by `length_weight`.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from fishopt.equations.algebra import Expr, exp
from fishopt.equations.by_length import quadrature
from fishopt.equations.by_length.growth import Mark, class_edges, class_marks, recruit_length, recruit_u
from fishopt.equations.by_length.mixture import GrowthGroup, growth_groups
from fishopt.equations.by_length.profiles import Breaks
from fishopt.equations.by_length.quadrature import Panel, Profile
from fishopt.equations.by_length.selectivity import in_class
from fishopt.equations.inputs import SpeciesInputs
from fishopt.fishery.components import Species

MOST_AGES = 500
_JUST_AFTER = 1e-9  # in u or in years: clear of a mark's rounding error


class Segments(NamedTuple):
    """The classes by which a cohort's accounts are kept. By default all of life is one."""

    cuts: Sequence[Mark] = ()  # where each ends
    is_open: bool = True  # whether one more runs from the last cut to the end of life
    ages: Sequence[int] = ()  # where they are years of age; the last is then a plus group

    @staticmethod
    def by_age(ages: Sequence[int]) -> Segments:
        """Give years of age, so that the stock can be followed from one year to the next."""
        return Segments([Mark("age", age) for age in ages[1:]], ages=ages)

    @property
    def size(self) -> int:
        return len(self.cuts) + self.is_open

    @property
    def labels(self) -> Sequence[Hashable]:
        if self.ages:
            return self.ages
        return range(self.size) if self.cuts else ["all"]


def ages_of(species: Species, profiles: Sequence[Profile]) -> list[int]:
    """List the whole ages from recruitment until the older fish can be taken as one group.

    The first is below 0 where the fish recruit before age 0.
    """
    assert species.growth
    k, t0 = species.growth.k, species.growth.t0
    starts = []
    tails = []
    for group in growth_groups(species):
        starts.append(recruit_u(group.species))
        marks = filter(math.isfinite, class_marks(group.species).values())
        tails.append(quadrature.tail_start(max([starts[-1], *marks]), _of_group(profiles, group)))
    tail_age = math.ceil(max(tails) / k + t0)
    youngest = math.floor(min(starts) / k + t0 + _JUST_AFTER)
    oldest = min(max(tail_age, youngest + 1), youngest + MOST_AGES)
    return list(range(youngest, oldest + 1))


class Span(NamedTuple):
    """One panel of the integrals."""

    segment: int
    place: int  # of its length class; -1 below the first
    start: Expr  # in u
    end: Expr | None  # None for the tail
    years: Any  # its duration; None for the tail
    order: int  # 0 where every rate is constant over it, and its one point is exact
    points: range


class _Boundary(NamedTuple):
    """Where a span must end, in u."""

    stated: float  # under the stated growth, which settles their order
    u: Expr  # as it follows the inputs


class Life:
    """The spans and points of one cohort. `lengths`, `places` and `years` are by point.

    Its growth `groups` come one after another, and each has all the segments. `segments` counts those of all.
    Without `profiles`, every rate is taken to be constant within a length class, and nothing is approximated.
    """

    def __init__(
        self,
        species: Species,
        stock: SpeciesInputs,
        segments: Segments,
        profiles: Sequence[Profile],
        breaks: Breaks,
    ) -> None:
        self.species = species
        self.stock = stock
        self.lengths: list[Expr] = []
        self.places: list[int] = []
        self.years: list[Expr] = []  # the time that each point stands for
        self.groups = [
            GroupLife(self, group, segments, _of_group(profiles, group), breaks)
            for group in growth_groups(species, segments.cuts)
        ]
        self.spans = [span for group in self.groups for span in group.spans]
        self.segments = len(self.groups) * segments.size

    def by_point(self, by_class: Sequence[Expr]) -> list[Expr]:
        """Give a value by length class at each point."""
        return [in_class(by_class, place) for place in self.places]

    def weights(self, by_class: bool) -> list[Expr]:
        """Give one fish's weight at each point.

        `by_class` takes each class's mean, as Thompson and Bell (1934) do.
        """
        stock = self.stock
        if stock.weight is not None:
            return self.by_point(stock.weight)
        b = stock.length_weight.b
        linf = stock.growth.linf
        a = stock.length_weight.a if stock.length_weight.winf is None else stock.length_weight.winf / linf**b
        weights = [a * length**b for length in self.lengths]
        if not (by_class and self.species.lengths):
            return weights
        assert self.species.growth
        longest = self.species.growth.greatest_linf if self.species.growth.cv else linf
        ends = [*(low for low, _ in class_edges(self.species)), longest]
        means = [
            a * (high ** (b + 1) - low ** (b + 1)) / ((b + 1) * (high - low)) for low, high in pairwise(ends)
        ]
        for point, place in enumerate(self.places):
            if place >= 0:
                weights[point] = means[place]
        return weights


def _of_group(profiles: Sequence[Profile], group: GrowthGroup) -> list[Profile]:
    return [profile for profile in profiles if profile.group == group.place]


class GroupLife:
    """The spans of one growth group, which adds its points to the cohort's life. It recruits at `start`."""

    def __init__(
        self, life: Life, group: GrowthGroup, segments: Segments, profiles: Sequence[Profile], breaks: Breaks
    ) -> None:
        self.share = group.share
        self.slack = group.slack
        self.growth = group.growth(life.stock.growth)
        self.spans: list[Span] = []
        self._life = life
        self._stock = life.stock
        self._species = group.species
        self._first_segment = group.place * segments.size
        self._cuts = [cut.stated_u(group.species.growth) for cut in segments.cuts]
        self._classes = list(class_marks(group.species).values())

        end = math.inf if segments.is_open else self._cuts[-1]  # some groups never reach the last cut
        boundaries = self._boundaries(segments, end)
        # A plus group starts at its birthday, but any other tail starts where the rates have settled.
        if math.isinf(end) and profiles and not segments.ages:
            tail = quadrature.tail_start(boundaries[-1].stated, profiles)
            if tail > boundaries[-1].stated:
                boundaries.append(_Boundary(tail, tail))
        self.start = boundaries[0].u
        for first, last in pairwise(boundaries):
            self._add_panels(first, last, profiles, breaks)
        if math.isinf(end):
            self._add_span(boundaries[-1].stated + _JUST_AFTER, boundaries[-1].u, None, None, 0)

    def _boundaries(self, segments: Segments, end: float) -> list[_Boundary]:
        """List recruitment, and then the cuts and the starts of the length classes up to the `end` in u."""
        growth = self.growth
        recruited_at = self._stock.recruit_length
        if recruited_at is None:
            recruited_at = recruit_length(self._species)
        boundaries = [_Boundary(recruit_u(self._species), Mark("length", recruited_at).u(growth))]
        marks = class_marks(self._species) | dict(zip(segments.cuts, self._cuts, strict=True))
        for mark, u in sorted(marks.items(), key=lambda item: item[1]):
            is_new = u > boundaries[-1].stated + quadrature.SAME_U
            if is_new and u <= end and math.isfinite(u):
                boundaries.append(_Boundary(u, mark.u(growth)))
        return boundaries

    def _add_panels(
        self, first: _Boundary, last: _Boundary, profiles: Sequence[Profile], breaks: Breaks
    ) -> None:
        """Fill the stretch between two boundaries with spans."""
        assert self._species.growth
        panels = [Panel(0.0, 1.0, 0)]
        if profiles:
            panels = list(quadrature.panels(first.stated, last.stated, profiles))
        stretch = last.u - first.u
        ends = [*(first.u + panel.start * stretch for panel in panels), last.u]
        widths = [(panel.end - panel.start) * stretch for panel in panels]
        orders = [panel.order for panel in panels]

        shortest = -self._species.growth.linf * math.expm1(-first.stated)
        longest = -self._species.growth.linf * math.expm1(-last.stated)
        ends = breaks.among(ends, shortest, longest, self.growth)
        if len(ends) > len(panels) + 1:
            # Any span may now be the one that holds an edge.
            widths = [end - start for start, end in pairwise(ends)]
            orders = [quadrature.HIGHEST_ORDER] * len(widths)

        middle = (first.stated + last.stated) / 2
        for (start, end), width, order in zip(pairwise(ends), widths, orders, strict=True):
            self._add_span(middle, start, end, width, order)

    def _add_span(self, within: float, start: Expr, end: Expr | None, width: Any, order: int) -> None:
        """Add a span and its points. `within` is any u in its class and segment. The tail has no width."""
        growth = self.growth
        life = self._life
        first_point = len(life.lengths)
        place = bisect.bisect(self._classes, within) - 1
        years: Any = None if width is None else width / growth.k
        rule = quadrature.gauss(order or 1)
        for point, weight in zip(rule.points, rule.weights, strict=True):
            u = start if width is None else start + point * width
            life.lengths.append(growth.linf - growth.linf * exp(-u))
            life.years.append(1.0 if years is None else weight * years)
            life.places.append(place)
        segment = self._first_segment + bisect.bisect(self._cuts, within)
        points = range(first_point, len(life.lengths))
        self.spans.append(Span(segment, place, start, end, years, order, points))
