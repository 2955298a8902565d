"""The accounts of a species by length, class by class. Every problem reaches the cohort through these.

    stock = LengthStock(model, species, inputs, groups, Segments(...), profiles)
    fishing = stock.under(efforts, period)
    landed = times(fishing.per_recruit(), fishing.per_fish(stock.takes[path].numbers_landed))

The classes are segments of life. A steady state needs only one. A stock that is followed over time has years
of age, and a fit has the classes of its data. Where linf differs among fish, each growth group has all the
segments as classes of its own, and `stock.pooled` adds them up.

    N(j + 1) = N(j) s(j)            N(first) = R
    amount = sum over j of N(j) y(j)

| Symbol | Meaning |
| --- | --- |
| N(j) | The fish that enter segment j in a year |
| s(j) | The part of them that survive it |
| y(j) | What each of them yields in it |
| R | Recruits |
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any

from fishopt.equations.algebra import ByClass, Expr, added, times, total
from fishopt.equations.by_length.cohort import NEVER_ZERO, Cohort, Passage
from fishopt.equations.by_length.life import Life, Segments
from fishopt.equations.by_length.profiles import Breaks, Edge
from fishopt.equations.by_length.quadrature import Grid, Profile
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.inputs import SpeciesInputs
from fishopt.equations.recruitment import steady_recruits
from fishopt.equations.regime_switches import Regime
from fishopt.equations.stocks import Efforts, missing
from fishopt.equations.terms import Model, Period
from fishopt.fishery.components import Species


class LengthStock:
    """A species by length, with its gears. It is a `Stock`.

    `groups` are the gears by the effort that they share. `profiles` are the situations that its grid must
    resolve, and `edges` are the selections that bring their own breaks. `name` tells its components from
    another's. `any_effort` keeps it sane at efforts far above the profiles', at some cost. Each time that it
    is fished, its grid is added to `grids`, to be judged at the solution.
    """

    def __init__(
        self,
        model: Model,
        species: Species,
        stock: SpeciesInputs,
        groups: Mapping[Any, Sequence[Gear]],
        segments: Segments,
        profiles: Sequence[Profile],
        *,
        edges: Sequence[Edge] = (),
        name: str = "",
        any_effort: bool = False,
        grids: list[Grid[Expr]] | None = None,
    ) -> None:
        self.inputs = stock
        self.yearly = bool(segments.ages)
        self._groups = groups
        self._name = name
        self._grids = grids
        if _is_stepwise(species, [gear for gears in groups.values() for gear in gears]):
            profiles = []
        life = Life(species, stock, segments, profiles, Breaks(model, species.name, name, edges))
        self.cohort = Cohort(model, life, groups, name, any_effort)
        self.takes = self.cohort.takes
        self.shares = [group.share for group in life.groups]  # of the recruits, by growth group
        self.recruit_shares: Mapping[int, Expr] = {
            place * segments.size: share for place, share in enumerate(self.shares)
        }
        self.classes = segments.labels
        if len(self.shares) > 1:
            places = range(len(self.shares))
            self.classes = [f"group_{place + 1}_{label}" for place in places for label in segments.labels]

    def pooled(self, by_class: ByClass) -> ByClass:
        """Add up the growth groups, to give an amount for each segment."""
        return by_class if len(self.shares) == 1 else added(_by_group(by_class, self.shares))

    def by_point(self, by_class: ByClass) -> ByClass:
        return self.cohort.life.by_point(by_class)

    def under(self, efforts: Efforts, period: Period) -> LengthFishing:
        by_group = {group: efforts[gears[0].harvest.path] for group, gears in self._groups.items()}
        passage = self.cohort.under(by_group, period, self.yearly)
        if self._grids is not None:
            self._grids.extend(self.cohort.grids(passage))
        return LengthFishing(self, passage)

    @cached_property
    def unfished(self) -> LengthFishing:
        """What a year without fishing does."""
        return self.under(dict.fromkeys(self.takes, 0.0), Period(f"unfished{self._name}"))

    def unfished_ssb(self) -> Expr:
        return self._unfished_ssb

    @cached_property
    def _unfished_ssb(self) -> Expr:
        return self.unfished.ssb(self.unfished.per_recruit())


def _is_stepwise(species: Species, gears: Sequence[Gear]) -> bool:
    """Tell whether every rate is constant within each length class, so that the integrals are exact."""
    by_class = all(gear.harvest.f_at_length is not None and not gear.curves for gear in gears)
    return by_class and not species.maturity_ogive


class LengthFishing:
    """What some efforts do to a species by length. It is a `Fishing`, and `survival` is by segment."""

    def __init__(self, stock: LengthStock, passage: Passage) -> None:
        self._stock = stock
        self._inputs = stock.inputs
        self._cohort = stock.cohort
        self._passage = passage
        self.survival = passage.survival

    def per_recruit(self) -> ByClass:
        return self.settled(1.0)

    def settled(self, recruits: Expr) -> list[Expr]:
        """Give the steady numbers of so many recruits a year."""
        shares = self._stock.shares
        numbers: list[Expr] = []
        for share, survival in zip(shares, _by_group(self.survival, shares), strict=True):
            numbers += accumulate(survival[:-1], mul, initial=share * recruits)
            if self._stock.yearly:
                numbers[-1] = numbers[-1] / (1 - survival[-1] + NEVER_ZERO)
        return numbers

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        per_recruit = self.per_recruit()
        recruits = steady_recruits(
            self._inputs, recruits, lambda: self.ssb(per_recruit), self._stock.unfished_ssb, regime
        )
        return [recruits * n for n in per_recruit]

    def per_fish(self, rates: ByClass) -> list[Expr]:
        """Give what a take's rates come to in each segment, for one fish at its start and an effort of 1."""
        return self._cohort.by_segment(rates, self._passage)

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        return lambda rates: total(times(self.per_fish(rates), numbers))

    def biomass(self, numbers: ByClass) -> Expr:
        return self.amounts(numbers)(self._cohort.mass)

    def ssb(self, numbers: ByClass) -> Expr:
        if not (self._inputs.maturity or self._inputs.maturity_ogive):
            return missing(self._inputs, "maturity", "SSB, or else maturity_ogive")
        return self.amounts(numbers)(self._cohort.spawners)

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return aged(numbers, self.survival, recruits, self._stock.shares)


def aged(numbers: ByClass, survival: ByClass, recruits: Expr, shares: Sequence[float]) -> list[Expr]:
    """Give next year's numbers, where the segments are years of age and the last is a plus group."""
    following: list[Expr] = []
    for share, survivors in zip(shares, _by_group(times(numbers, survival), shares), strict=True):
        following += [share * recruits, *survivors[:-2], survivors[-2] + survivors[-1]]
    return following


def _by_group(by_class: ByClass, shares: Sequence[float]) -> list[ByClass]:
    size = len(by_class) // len(shares)
    return [by_class[first : first + size] for first in range(0, len(by_class), size)]
