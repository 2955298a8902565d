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
from operator import add, mul
from typing import NamedTuple

from fishopt.equations.algebra import (
    ByClass,
    Expr,
    exp,
    greatest,
    mean_survival,
    times,
    total,
)
from fishopt.equations.by_length.life import Life
from fishopt.equations.by_length.quadrature import Grid, gauss
from fishopt.equations.by_length.selectivity import Feature, Gear, Logistic, in_class
from fishopt.equations.terms import Equation, Model, Period, named

_NEVER_ZERO = 1e-12  # keeps the years that an unfished, undying tail lives finite
LENGTH = Equation(
    "length", "species point", "Length at each point of life", r"L(t) = L_\infty (1 - e^{-k (t - t_0)})"
)
F_AT_LENGTH = Equation(
    "f_at_length",
    "species fleet gear point",
    "F at an effort of 1: the greatest, times selection, deselection, availability and emigration",
    r"P_k(L) = f_k \, S_k(L) \, D_k(L) \, A_k(L) \, E_k(L)",
)
HAZARD = Equation(
    "hazard",
    "species cause panel",
    "The integral of M, or of one group's F, from the start of the segment of life",
    r"H_k(t) = \int^t P_k(L(u)) \, du",
)
ALIVE = Equation(
    "alive",
    "species point",
    "The part of a segment's fish that are alive at each point",
    r"n(t) = \exp\left(-H_M(t) - \sum_k x_k H_k(t)\right)",
)
SURVIVAL = Equation(
    "survival", "species segment", "The part of a segment's fish that survive it", r"s_j = n(t_{j+1})"
)


class Hazard(NamedTuple):
    """The integral of one mortality: from the start of its segment to each point, and over each span."""

    at_points: list[Expr]
    over_spans: list[Expr]


class Passage(NamedTuple):
    """For one fish at the start of each segment."""

    alive: list[Expr]  # at each point
    survival: list[Expr]  # to the end of each segment
    over_spans: list[Expr]


class LengthTake:
    """What one gear takes at each point, for each unit of effort and each fish alive."""

    def __init__(self, cohort: Cohort, gear: Gear, index: tuple[Hashable, ...]) -> None:
        self._cohort, self._life, self.gear = cohort, cohort.life, gear
        points = list(zip(cohort.lengths, cohort.life.places, strict=True))
        rates = [gear.caught(*point) for point in points]
        self.f = cohort.named(F_AT_LENGTH, index, rates)
        self._kept = [gear.kept(*point) for point in points]
        self.kills = self.f
        if gear.harvest.discard_survival != 0:
            spared = self._by_point(gear.given.discard_survival)
            self.kills = [f * (1 - (1 - k) * s) for f, k, s in zip(self.f, self._kept, spared, strict=True)]

    @cached_property
    def numbers_landed(self) -> list[Expr]:
        return times(self.f, self._life.years, self._kept)

    @cached_property
    def numbers_discarded(self) -> list[Expr]:
        return times(self.f, self._life.years, [1 - kept for kept in self._kept])

    @cached_property
    def lands(self) -> list[Expr]:
        return times(self.numbers_landed, self._weights)

    @cached_property
    def discards(self) -> list[Expr]:
        if self.gear.harvest.landed == 1 and "retention" not in self.gear.curves:
            return [0.0] * len(self.f)
        stated = self.gear.given.discard_weight
        return times(self.numbers_discarded, self._weights if stated is None else self._by_point(stated))

    @cached_property
    def _weights(self) -> list[Expr]:
        stated = self.gear.given.weight
        return self._cohort.weights if stated is None else self._by_point(stated)

    def _by_point(self, by_class: ByClass) -> list[Expr]:
        return [in_class(by_class, place) for place in self._life.places]


class Cohort:
    """`groups` are the gears by the effort that they share. `name` tells its components from another's.

    With `any_effort`, it stays sane at efforts far above those that its grid was chosen for.
    """

    def __init__(
        self,
        model: Model,
        life: Life,
        groups: Mapping[Hashable, Sequence[Gear]],
        name: str = "",
        any_effort: bool = False,
    ) -> None:
        self._model, self.life, self._own, self._any_effort = model, life, Period(name), any_effort
        self.lengths = self.named(LENGTH, (), life.lengths)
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
        self, equation: Equation, index: tuple[Hashable, ...], by_point: ByClass, period: Period | None = None
    ) -> list[Expr]:
        return self._named(equation, {(*index, k): e for k, e in enumerate(by_point)}, period)

    def _named(
        self, equation: Equation, items: Mapping[tuple[Hashable, ...], Expr], period: Period | None = None
    ) -> list[Expr]:
        """Plain numbers stay so, and fold into one another."""
        if all(isinstance(item, float) for item in items.values()):
            return list(items.values())
        members = {(self.life.species.name, *index): item for index, item in items.items()}
        return list(named(self._model, equation, members, period or self._own).values())

    @cached_property
    def weights(self) -> list[Expr]:
        by_class = any(take.gear.harvest.f_at_length is not None for take in self.takes.values())
        return self.life.weights(by_class)

    @cached_property
    def spawners(self) -> list[Expr]:
        """Mature weight at each point, for each fish alive: with constant recruitment, the standing SSB."""
        life, stock = self.life, self.life.stock
        if ogive := stock.maturity_ogive:
            mature = list(map(Logistic(ogive.l50, ogive.l75), self.lengths))
        else:
            mature = [in_class(stock.maturity, place) for place in life.places]
        return times(mature, self.mass)

    @cached_property
    def mass(self) -> list[Expr]:
        stated = self.life.stock.stock_weight
        weights = self.weights if stated is None else [in_class(stated, p) for p in self.life.places]
        return times(weights, self.life.years)

    @cached_property
    def _natural_hazard(self) -> Hazard:
        return self._integral(self._natural, None)

    def _integral(self, rates: ByClass, group: str | None) -> Hazard:
        """Natural mortality, which has no group, is constant over each span."""
        so_far: Expr = 0.0
        hazard, segment = Hazard([], []), -1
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
            (so_far,) = self._named(HAZARD, {("M" if group is None else f"F {group}", k): so_far + whole})
        return hazard

    def under(
        self, efforts: Mapping[Hashable, Expr], period: Period | None = None, yearly: bool = False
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
        alive = [exp(-hazard) for hazard in at_points]
        by_segment: list[list[Expr]] = [[] for _ in range(self.life.segments)]
        for span, z, least in zip(self.life.spans, over_spans, self._natural_hazard.over_spans, strict=True):
            by_segment[span.segment].append(z)
            if not span.order:
                lived = 1 / (z + _NEVER_ZERO) if span.end is None and not yearly else mean_survival(z, least)
                alive[span.points[0]] = alive[span.points[0]] * lived
        survival = [exp(-total(hazards)) for hazards in by_segment]
        return Passage(
            self.named(ALIVE, (), alive, period), self.named(SURVIVAL, (), survival, period), over_spans
        )

    def steady_numbers(self, passage: Passage, recruits: Expr) -> list[Expr]:
        """At the start of each segment."""
        return list(accumulate(passage.survival[:-1], lambda n, survival: n * survival, initial=recruits))

    def by_segment(self, per_fish: ByClass, passage: Passage) -> list[Expr]:
        """The integral over each segment, for one fish at its start."""
        terms: list[list[Expr]] = [[] for _ in range(self.life.segments)]
        for span in self.life.spans:
            terms[span.segment] += (
                per_fish[p] * passage.alive[p] for p in span.points if not _is_zero(per_fish[p])
            )
        return [total(of_segment) for of_segment in terms]

    def steady_total(self, per_fish: ByClass, passage: Passage) -> Expr:
        """The integral over all of life, for one recruit."""
        return total(times(self.steady_numbers(passage, 1.0), self.by_segment(per_fish, passage)))

    def record(self, passage: Passage) -> Grid[Expr]:
        """What it takes to judge the grid at a solution."""
        life = self.life
        features: list[Feature] = [f for take in self.takes.values() for f in take.gear.features()]
        if ogive := life.stock.maturity_ogive:
            features += Logistic(ogive.l50, ogive.l75).features()
        closed = [span for span in life.spans if span.end is not None]
        smooth = any(span.order for span in closed)
        return Grid(
            species=life.species.name,
            has_tail=smooth and len(closed) < len(life.spans),
            orders=[span.order for span in closed],
            linf=life.stock.growth.linf,
            u=[life.start, *(span.end for span in life.spans if span.end is not None)],
            hazard=list(accumulate(passage.over_spans[: len(closed)], add, initial=0.0)),
            features=features,
        )


def following(numbers: ByClass, survival: ByClass, recruits: Expr) -> list[Expr]:
    """Next year's numbers, where the segments are years of age and the last is a plus group."""
    *younger, oldest = times(numbers, survival)
    return [recruits, *younger[:-1], younger[-1] + oldest]


def standing(survival: ByClass, recruits: Expr) -> list[Expr]:
    """The numbers that `following` leaves as they are."""
    *younger, oldest = accumulate(survival[:-1], lambda n, alive: n * alive, initial=recruits)
    return [*younger, oldest / (1 - survival[-1] + _NEVER_ZERO)]


def _is_zero(rate: Expr) -> bool:
    return isinstance(rate, float) and rate == 0


def _dot(weights: Sequence[float], values: ByClass) -> Expr:
    first, *others = map(mul, weights, values)
    return sum(others, first)  # for so few terms, `total` costs more than they do
