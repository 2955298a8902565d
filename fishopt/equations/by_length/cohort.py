"""One cohort in continuous time under several fleets (Hoydal, Rørvik and Sparre 1982).

    dN/dt = -(M + sum over gears of F d) N          d = 1 - (1 - kept) discard_survival
    d landed/dt = kept F N                          d discarded/dt = (1 - kept) F N

    N(t) = N(0) exp(-H_M(t) - sum over groups of x H(t))

| Symbol | Meaning |
| --- | --- |
| N | Numbers alive |
| F, kept | A gear's fishing mortality, and the part of its catch that is landed: see `selectivity` |
| d | The part of its catch that dies |
| H_M | The hazard of natural mortality, which is the integral of M |
| x, H | The effort that a group of gears shares, and the integral of their F d at an effort of 1 |

The hazards are taken by Gauss's rule, apart for each group, so that trying other efforts costs one
exponential a point. Each starts again from 0 with each segment of life.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from operator import add, mul
from typing import NamedTuple

from fishopt.equations.algebra import ByClass, Expr, added, exp, greatest, mean_survival, times, total
from fishopt.equations.by_length.life import Life, Span
from fishopt.equations.by_length.quadrature import Grid, gauss
from fishopt.equations.by_length.selectivity import Feature, Gear, Logistic
from fishopt.equations.terms import Equation, Model, Period, named

NEVER_ZERO = 1e-12  # a mortality that keeps finite the years that an unfished, undying tail lives
_LEAST_PART = 0.1  # of a point's own share of the hazard, which is the least that it has built up there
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
    """The integral of one mortality."""

    at_points: list[Expr]  # from the start of each point's segment
    over_spans: list[Expr]  # for the tail, over one year


class Passage(NamedTuple):
    """How one fish at the start of each segment fares, under some efforts."""

    alive: list[Expr]  # at each point; in a span that is exact, the mean over the span
    survival: list[Expr]  # to the end of each segment
    over_spans: list[Expr]  # the hazard of all causes


class LengthTake:
    """What one gear takes at each point, for each unit of effort and each fish alive.

    `f` and `kills` are rates. The others are amounts over the time that the point stands for.
    """

    def __init__(self, cohort: Cohort, gear: Gear) -> None:
        self._cohort = cohort
        self._life = cohort.life
        self.gear = gear
        harvest = gear.harvest
        points = list(zip(cohort.lengths, cohort.life.places, strict=True))
        caught = [gear.caught(length, place) for length, place in points]
        self.f = cohort.named(F_AT_LENGTH, (harvest.fleet, harvest.gear or ""), caught)
        self._kept = [gear.kept(length, place) for length, place in points]
        self.kills = self.f
        if harvest.discard_survival != 0:
            survival = self._life.by_point(gear.given.discard_survival)
            dying = [1 - (1 - kept) * lives for kept, lives in zip(self._kept, survival, strict=True)]
            self.kills = times(self.f, dying)

    @cached_property
    def exposure(self) -> list[Expr]:
        """The integral of its F, whose sum over a year of age is the F at that age."""
        return times(self.f, self._life.years)

    @cached_property
    def numbers_discarded(self) -> list[Expr]:
        return times(self.exposure, [1 - kept for kept in self._kept])

    @cached_property
    def numbers_landed(self) -> list[Expr]:
        return times(self.exposure, self._kept)

    @cached_property
    def lands(self) -> list[Expr]:
        return times(self.numbers_landed, self._weights)

    @cached_property
    def discards(self) -> list[Expr]:
        if self.gear.harvest.landed == 1 and "retention" not in self.gear.curves:
            return [0.0] * len(self.f)
        stated = self.gear.given.discard_weight
        weights = self._weights if stated is None else self._life.by_point(stated)
        return times(self.numbers_discarded, weights)

    @cached_property
    def _weights(self) -> list[Expr]:
        stated = self.gear.given.weight
        return self._cohort.weights if stated is None else self._life.by_point(stated)


class Cohort:
    """The hazards of one life, from which `under` gives its passage at any efforts.

    `groups` are the gears by the effort that they share. `name` tells its components from another cohort's.
    With `any_effort`, it stays sane at efforts far above those that its grid was chosen for.
    """

    def __init__(
        self, model: Model, life: Life, groups: Mapping[Hashable, Sequence[Gear]], name: str, any_effort: bool
    ) -> None:
        self._model = model
        self._own_period = Period(name)
        self._any_effort = any_effort
        self.life = life
        self.lengths = self.named(LENGTH, (), life.lengths)
        all_gears = [gear for gears in groups.values() for gear in gears]
        self.takes = {gear.harvest.path: LengthTake(self, gear) for gear in all_gears}
        self._natural = life.by_point(life.stock.natural_mortality)
        self._hazards: dict[Hashable, Hazard] = {}
        for group, gears in groups.items():
            kills = added(self.takes[gear.harvest.path].kills for gear in gears)
            self._hazards[group] = self._integral(kills, f"F {group}", is_stepwise=False)

    def named(
        self, equation: Equation, index: tuple[Hashable, ...], by_point: ByClass, period: Period | None = None
    ) -> list[Expr]:
        """Put a value by point or by segment into the model, under an equation's name."""
        return self._named(equation, {(*index, k): each for k, each in enumerate(by_point)}, period)

    def _named(
        self, equation: Equation, items: Mapping[tuple[Hashable, ...], Expr], period: Period | None = None
    ) -> list[Expr]:
        if all(isinstance(item, float) for item in items.values()):
            return list(items.values())  # plain numbers stay so, and fold into one another
        members = {(self.life.species.name, *index): item for index, item in items.items()}
        return list(named(self._model, equation, members, period or self._own_period).values())

    @cached_property
    def weights(self) -> list[Expr]:
        """The weight of one fish at each point."""
        by_class = any(take.gear.harvest.f_at_length is not None for take in self.takes.values())
        return self.life.weights(by_class)

    @cached_property
    def mass(self) -> list[Expr]:
        """What each fish alive at a point adds to the mean biomass of the year."""
        stated = self.life.stock.stock_weight
        weights = self.weights if stated is None else self.life.by_point(stated)
        return times(weights, self.life.years)

    @cached_property
    def spawners(self) -> list[Expr]:
        """What it adds to the mean SSB."""
        ogive = self.life.stock.maturity_ogive
        if ogive:
            maturity = Logistic(ogive.l50, ogive.l75)
            mature = [maturity(length) for length in self.lengths]
        else:
            mature = self.life.by_point(self.life.stock.maturity)
        return times(mature, self.mass)

    @cached_property
    def _natural_hazard(self) -> Hazard:
        return self._integral(self._natural, "M", is_stepwise=True)

    def _integral(self, rates: ByClass, cause: str, is_stepwise: bool) -> Hazard:
        """Integrate a mortality that is given at each point. One that is stepwise is constant in a span."""
        hazard = Hazard([], [])
        so_far: Expr = 0.0
        segment = None
        for k, span in enumerate(self.life.spans):
            if span.segment != segment:
                segment = span.segment
                so_far = 0.0
            in_span = [rates[point] for point in span.points]
            rule = gauss(span.order or 1)
            mean_rate = in_span[0] if is_stepwise else _dot(rule.weights, in_span)
            over_span = mean_rate if span.end is None else span.years * mean_rate
            hazard.over_spans.append(over_span)
            if not span.order:
                hazard.at_points.append(so_far)
            elif is_stepwise:
                hazard.at_points.extend(so_far + point * over_span for point in rule.points)
            else:
                hazard.at_points.extend(so_far + span.years * part for part in self._partial(span, in_span))
            (so_far,) = self._named(HAZARD, {(cause, k): so_far + over_span})
        return hazard

    def _partial(self, span: Span, rates: ByClass) -> list[Expr]:
        """Integrate from a span's start to each of its points, as if the span lasted one year."""
        rule = gauss(span.order)
        parts = [_dot(row, rates) for row in rule.partial]
        if not self._any_effort:
            return parts
        # Some weights are negative. On too coarse a grid, fish must not rise from the dead.
        floors = [_LEAST_PART * weight * rate for weight, rate in zip(rule.weights, rates, strict=True)]
        return [greatest([part, floor]) for part, floor in zip(parts, floors, strict=True)]

    def under(self, efforts: Mapping[Hashable, Expr], period: Period, yearly: bool) -> Passage:
        """Follow the fish under each group's effort. The tail runs to its end or, if `yearly`, for a year."""
        hazard = self._total_hazard(efforts)
        alive = [exp(-at_point) for at_point in hazard.at_points]
        by_segment: list[list[Expr]] = [[] for _ in range(self.life.segments)]
        for k, span in enumerate(self.life.spans):
            z = hazard.over_spans[k]
            by_segment[span.segment].append(z)
            if span.order:
                continue
            # Every rate is constant here, so the integral of the survivors is known.
            if span.end is None and not yearly:
                lived = 1 / (z + NEVER_ZERO)
            else:
                lived = mean_survival(z, self._natural_hazard.over_spans[k])
            alive[span.points[0]] = alive[span.points[0]] * lived
        survival = [exp(-total(over_spans)) for over_spans in by_segment]
        return Passage(
            self.named(ALIVE, (), alive, period),
            self.named(SURVIVAL, (), survival, period),
            hazard.over_spans,
        )

    def _total_hazard(self, efforts: Mapping[Hashable, Expr]) -> Hazard:
        at_points = [self._natural_hazard.at_points]
        over_spans = [self._natural_hazard.over_spans]
        for group, hazard in self._hazards.items():
            at_points.append([efforts[group] * each for each in hazard.at_points])
            over_spans.append([efforts[group] * each for each in hazard.over_spans])
        return Hazard(added(at_points), added(over_spans))

    def by_segment(self, per_fish: ByClass, passage: Passage | None = None) -> list[Expr]:
        """Integrate an amount at each point over each segment, for one fish at the segment's start.

        Without a `passage`, that fish never dies.
        """
        terms: list[list[Expr]] = [[] for _ in range(self.life.segments)]
        for span in self.life.spans:
            for point in span.points:
                if not _is_zero(per_fish[point]):
                    terms[span.segment].append(per_fish[point] * (passage.alive[point] if passage else 1.0))
        return [total(of_segment) for of_segment in terms]

    def grids(self, passage: Passage) -> Iterator[Grid[Expr]]:
        """Give what it takes to judge each growth group's grid at a solution."""
        life = self.life
        features: list[Feature] = [each for take in self.takes.values() for each in take.gear.features()]
        ogive = life.stock.maturity_ogive
        if ogive:
            features += Logistic(ogive.l50, ogive.l75).features()
        first_span = 0
        for place, group in enumerate(life.groups):
            ends = [span.end for span in group.spans if span.end is not None]
            orders = [span.order for span in group.spans[: len(ends)]]
            over_spans = passage.over_spans[first_span : first_span + len(ends)]
            first_span += len(group.spans)
            yield Grid(
                species=life.species.name,
                has_tail=any(orders) and len(ends) < len(group.spans),
                orders=orders,
                linf=group.growth.linf,
                u=[group.start, *ends],
                hazard=list(accumulate(over_spans, add, initial=0.0)),
                features=features,
                group=place,
                slack=group.slack,
            )


def _is_zero(rate: Expr) -> bool:
    return isinstance(rate, float) and rate == 0


def _dot(weights: Sequence[float], values: ByClass) -> Expr:
    terms = list(map(mul, weights, values))
    return sum(terms[1:], terms[0])  # for so few terms, `total` costs more than they do
