"""A species by age, by length or by biomass, behind one face."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Protocol

from fishopt.engine.translation.nodes import Missing
from fishopt.equations import ageing, baranov, production
from fishopt.equations.algebra import ByClass, Expr, exp, mean_survival, ratio, summed, times, total
from fishopt.equations.by_length import cohort, life
from fishopt.equations.by_length.quadrature import Profile
from fishopt.equations.by_length.selectivity import Gear, in_class
from fishopt.equations.inputs import HarvestInputs, SpeciesInputs
from fishopt.equations.recruitment import Unfished, steady_recruits
from fishopt.equations.regime_switches import Regime
from fishopt.equations.terms import Model, Period
from fishopt.errors import Fault
from fishopt.fishery.components import Species

Efforts = Mapping[str, Expr]  # by the harvest's path


class Take(Protocol):
    """One harvest's rates, for each unit of effort and each fish in the sea."""

    @property
    def lands(self) -> ByClass: ...
    @property
    def discards(self) -> ByClass: ...


class Fishing(Protocol):
    """What a year under some efforts does to a stock, whatever its numbers at the start."""

    def per_recruit(self) -> ByClass:
        """The steady numbers of one recruit a year."""

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        """The numbers that it leaves as they are."""

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        """What any take's rates come to, for an effort of 1."""

    def biomass(self, numbers: ByClass) -> Expr: ...

    def ssb(self, numbers: ByClass) -> Expr: ...

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        """Next year's numbers."""


class Stock(Protocol):
    classes: Sequence[Hashable]

    @property
    def takes(self) -> Mapping[str, Take]:
        """By the harvest's path."""

    def by_point(self, by_class: ByClass) -> ByClass:
        """A value by class, laid out as the takes' rates are."""

    def under(self, efforts: Efforts, period: Period) -> Fishing: ...

    def unfished_ssb(self) -> Expr:
        """Per recruit."""


def _missing(stock: SpeciesInputs, key: str, purpose: str) -> Expr:
    return Missing(Fault(f"is required for {purpose}", f"{stock.path}.{key}"))


def _recruits(
    stock: SpeciesInputs,
    constant: Expr,
    ssb_per_recruit: Callable[[], Expr],
    unfished: Unfished,
    regime: Regime,
) -> Expr:
    if stock.recruitment is not None and stock.recruitment.model:
        return steady_recruits(stock.recruitment, ssb_per_recruit(), unfished, regime)
    return constant


def at_the_margin(numbers: ByClass, own: ByClass, whole: ByClass, floor: ByClass) -> list[Expr]:
    """The slope of effort x mean numbers, for a fleet whose F is `own` where Z is `whole`."""
    means = [n * mean_survival(z, least) for n, z, least in zip(numbers, whole, floor, strict=True)]
    cells = zip(numbers, means, own, whole, strict=True)
    return [mean - ratio(f, z) * (mean - n * exp(-z)) for n, mean, f, z in cells]


class AgeStock:
    def __init__(self, model: Model, stock: SpeciesInputs, harvests: Mapping[str, HarvestInputs]) -> None:
        self._model, self._stock = model, stock
        self.takes = {path: baranov.Take(harvest, stock) for path, harvest in harvests.items()}
        self.classes: Sequence[Hashable] = stock.ages

    def by_point(self, by_class: ByClass) -> ByClass:
        return by_class

    def under(self, efforts: Efforts, period: Period) -> AgeFishing:
        fishing = [(efforts[path], take) for path, take in self.takes.items()]
        return AgeFishing(self._stock, baranov.Mortality(self._model, self._stock, fishing, period))

    def unfished_ssb(self) -> Expr:
        return ageing.unfished_ssb(self._stock)


class AgeFishing:
    def __init__(self, stock: SpeciesInputs, mortality: baranov.Mortality) -> None:
        self._stock, self.mortality = stock, mortality
        self.f, self.mean_numbers = mortality.fishing, list[Expr]()

    def per_recruit(self) -> ByClass:
        return ageing.steady_numbers(self._stock, self.mortality, 1.0)

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        each, unfished = self.per_recruit(), partial(ageing.unfished_ssb, self._stock)
        recruits = _recruits(self._stock, recruits, lambda: self.ssb(each), unfished, regime)
        return self.mortality.named(ageing.STEADY_NUMBERS, [recruits * n for n in each])

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        self.mean_numbers = means = self.mortality.mean_numbers(numbers)
        return lambda rates: summed(rates, means)

    def marginal(self, numbers: ByClass, own: ByClass) -> ByClass:
        return at_the_margin(numbers, own, self.mortality.total, self.mortality.natural)

    def biomass(self, numbers: ByClass) -> Expr:
        weight = self._stock.stock_weight or self._stock.weight
        return summed(weight, numbers) if weight else _missing(self._stock, "weight", "biomass")

    def ssb(self, numbers: ByClass) -> Expr:
        if not self._stock.maturity:
            return _missing(self._stock, "maturity", "SSB")
        if not (self._stock.stock_weight or self._stock.weight):
            return _missing(self._stock, "weight", "SSB")
        return summed(self.spawning_weights, numbers)

    @cached_property
    def spawning_weights(self) -> ByClass:
        return ageing.spawning_weights(self._stock, self.mortality)

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return ageing.aged(self._stock, numbers, self.mortality, recruits)


class _BiomassTake:
    def __init__(self, harvest: HarvestInputs) -> None:
        landed, discarded = (
            harvest.catchability * harvest.landed[0],
            harvest.catchability * (1 - harvest.landed[0]),
        )
        self.kills = [landed + discarded * (1 - harvest.discard_survival[0])]
        self.pattern, self.lands, self.discards = [harvest.catchability], [landed], [discarded]


class BiomassStock:
    classes: Sequence[Hashable] = ("all",)

    def __init__(self, model: Model, stock: SpeciesInputs, harvests: Mapping[str, HarvestInputs]) -> None:
        self._stock = stock
        self.takes = {path: _BiomassTake(harvest) for path, harvest in harvests.items()}

    def by_point(self, by_class: ByClass) -> ByClass:
        return by_class

    def under(self, efforts: Efforts, period: Period) -> _BiomassFishing:
        kind = _BiomassFishing if self._stock.production else _FixedAbundance
        return kind(self._stock, total(efforts[path] * take.kills[0] for path, take in self.takes.items()))

    def unfished_ssb(self) -> Expr:
        return _missing(self._stock, "ages", "SSB per recruit")


class _BiomassFishing:
    def __init__(self, stock: SpeciesInputs, f: Expr) -> None:
        self._stock, self._production, self._f = stock, stock.production, f
        self.f = [f]

    def per_recruit(self) -> ByClass:
        return [Missing(Fault("a species by biomass has no recruits"))]

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        return [production.steady_biomass(self._production, self._f)]

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        mean = numbers[0] * mean_survival(self._f, 0.0)
        return lambda rates: rates[0] * mean

    def marginal(self, numbers: ByClass, own: ByClass) -> ByClass:
        return at_the_margin(numbers, own, [self._f], [0.0])

    def biomass(self, numbers: ByClass) -> Expr:
        return numbers[0]

    ssb = biomass

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return [production.grown(self._production, numbers[0] * exp(-self._f))]


class _FixedAbundance(_BiomassFishing):
    """catch = biomass x catchability x effort, and the biomass stays as it is."""

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        return [self._stock.biomass]

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        return lambda rates: rates[0] * numbers[0]

    def marginal(self, numbers: ByClass, own: ByClass) -> ByClass:
        return numbers

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return list(numbers)


class LengthStock:
    """With `yearly`, life is cut into years of age, so that it can be followed over time.

    `groups` are the gears by the effort that they share. `record` is given each passage's grid.
    """

    def __init__(
        self,
        model: Model,
        species: Species,
        stock: SpeciesInputs,
        groups: Mapping[Hashable, Sequence[Gear]],
        profiles: Sequence[Profile],
        edges: Sequence[life.Edge],
        yearly: bool,
        name: str,
        record: Callable[[cohort.Cohort, cohort.Passage], None],
    ) -> None:
        self.stock, self.yearly, self._groups, self._record = stock, yearly, groups, record
        gears = [gear for of_group in groups.values() for gear in of_group]
        ages = life.birthdays(species, profiles) if yearly else []
        by_class = all(gear.harvest.f_at_length is not None and not gear.curves for gear in gears)
        exact = by_class and not species.maturity_ogive
        cuts, breaks = [life.Mark("age", age) for age in ages], life.Breaks(model, species.name, name, edges)
        points = life.Life(species, stock, cuts, True, [] if exact else profiles, yearly, breaks)
        self.cohort = cohort.Cohort(model, points, groups, name, any_effort=True)
        self.takes, self._idle = self.cohort.takes, Period(f"unfished{name}")
        self.classes: Sequence[Hashable] = [ages[0] - 1, *ages] if ages else ["all"]

    def by_point(self, by_class: ByClass) -> ByClass:
        return [in_class(by_class, place) for place in self.cohort.life.places]

    def under(self, efforts: Efforts, period: Period) -> _LengthFishing:
        by_group = {group: efforts[gears[0].harvest.path] for group, gears in self._groups.items()}
        self._record(self.cohort, passage := self.cohort.under(by_group, period, self.yearly))
        return _LengthFishing(self, passage)

    def unfished_ssb(self) -> Expr:
        return self._unfished_ssb

    @cached_property
    def _unfished_ssb(self) -> Expr:
        fishing = self.under(dict.fromkeys(self.takes, 0.0), self._idle)
        return fishing.ssb(fishing.per_recruit())


class _LengthFishing:
    def __init__(self, of: LengthStock, passage: cohort.Passage) -> None:
        self._stock, self._cohort, self._yearly, self._passage = of.stock, of.cohort, of.yearly, passage
        self._unfished = of.unfished_ssb

    def per_recruit(self) -> ByClass:
        return cohort.standing(self._passage.survival, 1.0) if self._yearly else [1.0]

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        each = self.per_recruit()
        recruits = _recruits(self._stock, recruits, lambda: self.ssb(each), self._unfished, regime)
        return [recruits * n for n in each]

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        return lambda rates: total(times(self._cohort.by_segment(rates, self._passage), numbers))

    def biomass(self, numbers: ByClass) -> Expr:
        return self.amounts(numbers)(self._cohort.mass)

    def ssb(self, numbers: ByClass) -> Expr:
        if not (self._stock.maturity or self._stock.maturity_ogive):
            return _missing(self._stock, "maturity", "SSB, or else maturity_ogive")
        return self.amounts(numbers)(self._cohort.spawners)

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return cohort.following(numbers, self._passage.survival, recruits)
