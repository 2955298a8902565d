"""One cohort in continuous time under several fleets (Hoydal, Rørvik and Sparre 1982).

dN/dt = -(M + sum of F dies) N           dies = kept + (1 - kept) (1 - discard_survival)
d landed/dt = kept F N                   d discarded/dt = (1 - kept) F N

So N = exp(-hazard), where the hazard is the integral of Z. It is taken by Gauss's rule, apart for each
group of gears that share an effort, so that trying other efforts costs one exponential a point.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import pyomo.core as pyo

from fishopt.dynamics.functions import greatest, mean_survival, total
from fishopt.dynamics.gear import Feature, Gear, Logistic, in_class
from fishopt.dynamics.grid import gauss
from fishopt.dynamics.life import Life
from fishopt.engine.arrays import Expression
from fishopt.modelling.terms import named

_NEVER_ZERO = 1e-12  # keeps the years that an unfished, undying tail lives finite


class Hazard(NamedTuple):
    """The integral of one mortality: from the start of its segment to each point, and over each span."""

    at_points: list[Expression]
    over_spans: list[Expression]


class Passage(NamedTuple):
    """For one fish at the start of each segment."""

    alive: list[Expression]  # at each point
    survival: list[Expression]  # to the end of each segment
    over_spans: list[Expression]


class LengthTake:
    """What one gear takes at each point, for each unit of effort and each fish alive."""

    def __init__(self, cohort: Cohort, gear: Gear, index: tuple[Hashable, ...]) -> None:
        self._cohort, self._life, self.gear = cohort, cohort.life, gear
        points = list(zip(cohort.lengths, cohort.life.places, strict=True))
        rates = [gear.caught(*point) for point in points]
        self.f = cohort.named("f_at_length", "F at an effort of 1, at each point of life", index, rates)
        self._kept = [gear.kept(*point) for point in points]
        self.kills = self.f
        if gear.harvest.discard_survival != 0:
            spared = self._by_point(gear.given.discard_survival)
            self.kills = [f * (1 - (1 - k) * s) for f, k, s in zip(self.f, self._kept, spared, strict=True)]

    @cached_property
    def numbers_landed(self) -> list[Expression]:
        return times(self.f, self._life.years, self._kept)

    @cached_property
    def numbers_discarded(self) -> list[Expression]:
        return times(self.f, self._life.years, [1 - kept for kept in self._kept])

    @cached_property
    def lands(self) -> list[Expression]:
        return times(self.numbers_landed, self._weights)

    @cached_property
    def discards(self) -> list[Expression]:
        if self.gear.harvest.landed == 1 and "retention" not in self.gear.curves:
            return [0.0] * len(self.f)
        stated = self.gear.given.discard_weight
        return times(self.numbers_discarded, self._weights if stated is None else self._by_point(stated))

    @cached_property
    def _weights(self) -> list[Expression]:
        stated = self.gear.given.weight
        return self._cohort.weights if stated is None else self._by_point(stated)

    def _by_point(self, by_class: Sequence[Expression]) -> list[Expression]:
        return [in_class(by_class, place) for place in self._life.places]


class Cohort:
    """`groups` are the gears by the effort that they share. `index` tells its components from another's.

    With `any_effort`, it stays sane at efforts far above those that its grid was chosen for.
    """

    def __init__(
        self,
        model: Expression,
        life: Life,
        groups: Mapping[Hashable, Sequence[Gear]],
        index: tuple[Hashable, ...],
        any_effort: bool = False,
    ) -> None:
        self._model, self.life, self._index, self._any_effort = model, life, index, any_effort
        self.lengths = self.named("length", "Length at each point of life", (), life.lengths)
        self.takes = {
            gear.harvest.path: LengthTake(self, gear, (gear.harvest.fleet, gear.harvest.gear or ""))
            for gears in groups.values()
            for gear in gears
        }
        self._natural = [in_class(life.stock.natural_mortality, place) for place in life.places]
        self._hazards = {}
        for group, gears in groups.items():
            kills = zip(*(self.takes[gear.harvest.path].kills for gear in gears), strict=True)
            self._hazards[group] = self._integral([total(at_point) for at_point in kills], str(group))

    def named(
        self, name: str, doc: str, index: tuple[Hashable, ...], by_point: Sequence[Expression]
    ) -> list[Expression]:
        return self._named(name, doc, {(*index, k): e for k, e in enumerate(by_point)})

    def _named(
        self, name: str, doc: str, items: Mapping[tuple[Hashable, ...], Expression]
    ) -> list[Expression]:
        """Plain numbers stay so, and fold into one another."""
        if all(isinstance(item, float) for item in items.values()):
            return list(items.values())
        return named(self._model, name, doc, {(*self._index, *index): e for index, e in items.items()})

    @cached_property
    def weights(self) -> list[Expression]:
        by_class = any(take.gear.harvest.f_at_length is not None for take in self.takes.values())
        return self.life.weights(by_class)

    @cached_property
    def spawners(self) -> list[Expression]:
        """Mature weight at each point, for each fish alive: with constant recruitment, the standing SSB."""
        life, stock = self.life, self.life.stock
        if ogive := stock.maturity_ogive:
            mature = list(map(Logistic(ogive.l50, ogive.l75), self.lengths))
        else:
            mature = [in_class(stock.maturity, place) for place in life.places]
        return times(mature, self.mass)

    @cached_property
    def mass(self) -> list[Expression]:
        stated = self.life.stock.stock_weight
        weights = self.weights if stated is None else [in_class(stated, p) for p in self.life.places]
        return times(weights, self.life.years)

    @cached_property
    def _natural_hazard(self) -> Hazard:
        return self._integral(self._natural, None)

    def _integral(self, rates: Sequence[Expression], group: str | None) -> Hazard:
        """Natural mortality, which has no group, is constant over each span."""
        hazard, so_far, segment = Hazard([], []), 0.0, -1
        for k, span in enumerate(self.life.spans):
            so_far, segment = so_far if span.segment == segment else 0.0, span.segment
            here = [rates[point] for point in span.points]
            points, weights, partial = gauss(span.order or 1)
            whole = here[0] if group is None else _dot(weights, here)
            whole = whole if span.end is None else span.years * whole
            hazard.over_spans.append(whole)
            if not span.order:
                hazard.at_points.append(so_far)
            elif group is None:
                hazard.at_points.extend(so_far + point * whole for point in points)
            else:
                parts = [_dot(row, here) for row in partial]
                if self._any_effort:
                    # Some weights are negative. On too coarse a grid, fish must not rise from the dead.
                    parts = [greatest([p, 0.1 * w * f]) for p, w, f in zip(parts, weights, here, strict=True)]
                hazard.at_points.extend(so_far + span.years * part for part in parts)
            doc = "The integral of M, or of one group's F, from the start of the segment"
            (so_far,) = self._named(
                "hazard", doc, {("M" if group is None else f"F {group}", k): so_far + whole}
            )
        return hazard

    def under(
        self, efforts: Mapping[Hashable, Expression], when: Hashable = "", yearly: bool = False
    ) -> Passage:
        """The tail is followed to its end or, if `yearly`, through one year."""
        at_points, over_spans = (
            [
                total(
                    [natural, *(efforts[group] * hazard[side][k] for group, hazard in self._hazards.items())]
                )
                for k, natural in enumerate(self._natural_hazard[side])
            ]
            for side in (0, 1)
        )
        alive = [pyo.exp(-hazard) for hazard in at_points]
        by_segment: list[list[Expression]] = [[] for _ in range(self.life.segments)]
        for span, z, least in zip(self.life.spans, over_spans, self._natural_hazard.over_spans, strict=True):
            by_segment[span.segment].append(z)
            if not span.order:
                lived = 1 / (z + _NEVER_ZERO) if span.end is None and not yearly else mean_survival(z, least)
                alive[span.points[0]] = alive[span.points[0]] * lived
        doc = "The part of a segment's fish that are alive at each point"
        alive = self.named("alive", doc, (when,), alive)
        survival = [pyo.exp(-total(hazards)) for hazards in by_segment]
        doc = "The part of a segment's fish that survive it"
        return Passage(alive, self.named("survival", doc, (when,), survival), over_spans)

    def steady_numbers(self, passage: Passage, recruits: Expression) -> list[Expression]:
        """At the start of each segment."""
        return list(accumulate(passage.survival[:-1], lambda n, survival: n * survival, initial=recruits))

    def by_segment(self, per_fish: Sequence[Expression], passage: Passage) -> list[Expression]:
        """The integral over each segment, for one fish at its start."""
        terms: list[list[Expression]] = [[] for _ in range(self.life.segments)]
        for span in self.life.spans:
            terms[span.segment] += (
                per_fish[p] * passage.alive[p] for p in span.points if not _is_zero(per_fish[p])
            )
        return [total(of_segment) for of_segment in terms]

    def steady_total(self, per_fish: Sequence[Expression], passage: Passage) -> Expression:
        """The integral over all of life, for one recruit."""
        return total(times(self.steady_numbers(passage, 1.0), self.by_segment(per_fish, passage)))

    def record(self, species: int, passage: Passage) -> list[Expression]:
        """What `grid.records` needs to judge the grid at a solution."""
        life = self.life
        features: list[Feature] = [f for take in self.takes.values() for f in take.gear.features()]
        if ogive := life.stock.maturity_ogive:
            features += Logistic(ogive.l50, ogive.l75).features()
        closed = [span for span in life.spans if span.end is not None]
        smooth = any(span.order for span in closed)
        return [
            *(species, smooth and len(closed) < len(life.spans), len(closed), len(features)),
            life.stock.growth.linf,
            *(span.order for span in closed),
            *(life.start, *(span.end for span in closed)),
            *accumulate(passage.over_spans[: len(closed)], initial=0.0),
            *(number for feature in features for number in feature),
        ]


def following(
    numbers: Sequence[Expression], survival: Sequence[Expression], recruits: Expression
) -> list[Any]:
    """Next year's numbers, where the segments are years of age and the last is a plus group."""
    *younger, oldest = times(numbers, survival)
    return [recruits, *younger[:-1], younger[-1] + oldest]


def standing(survival: Sequence[Expression], recruits: Expression) -> list[Any]:
    """The numbers that `following` leaves as they are."""
    *younger, oldest = accumulate(survival[:-1], lambda n, alive: n * alive, initial=recruits)
    return [*younger, oldest / (1 - survival[-1] + _NEVER_ZERO)]


def times(first: Sequence[Expression], *others: Sequence[Expression]) -> list[Expression]:
    products = list(first)
    for factors in others:
        products = [product * factor for product, factor in zip(products, factors, strict=True)]
    return products


def _is_zero(rate: Expression) -> bool:
    return isinstance(rate, float) and rate == 0


def _dot(weights: Sequence[float], values: Sequence[Expression]) -> Expression:
    return total([weight * value for weight, value in zip(weights, values, strict=True)])
