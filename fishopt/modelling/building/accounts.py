"""The one set of accounts: what the fleets land, earn and spend, and what is left in the sea."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, Literal

from fishopt.engine.translation.nodes import Missing
from fishopt.equations import baranov, economics, quotas
from fishopt.equations.algebra import ByClass, Expr, summed, times, total
from fishopt.equations.regime_switches import by_margin
from fishopt.equations.stocks import AgeFishing, Fishing, Stock
from fishopt.equations.terms import Equation, Keyed, Period, named
from fishopt.errors import Fault
from fishopt.fishery.components import Harvest, Species
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.building.stocks import Stocks

Pair = tuple[str, str]  # a fleet and a species
Amount = Literal["landings", "discards", "catch", "value"]
Start = Callable[[str, Fishing], ByClass]  # a species' numbers, which may follow the year's own fishing

LANDINGS_PER_EFFORT = Equation(
    "landings_per_effort",
    "fleet species",
    "The weight that a unit of effort lands, at these mortalities. By length, the sum is an integral",
    r"U_{k,s} = \sum_a P_{k,s,a} \, l_{k,s,a} W_{k,s,a} \bar N_{s,a}",
)
LANDINGS = Equation("landings", "fleet species", "The weight landed", r"Y_{k,s} = x_k U_{k,s}", absent=0.0)
DISCARDS = Equation(
    "discards",
    "fleet species",
    "The weight discarded",
    r"D_{k,s} = x_k \sum_a P_{k,s,a} (1 - l_{k,s,a}) W'_{k,s,a} \bar N_{s,a}",
    absent=0.0,
)
BIOMASS = Equation("biomass", "species", "The stock's biomass", r"B_s = \sum_a N_{s,a} W_{s,a}")
SSB = Equation(
    "ssb",
    "species",
    "Spawning stock biomass",
    r"\text{SSB}_s = \sum_a N_{s,a} \, m_{s,a} W_{s,a} \, e^{-p^F_{s,a} F_{s,a} - p^M_{s,a} M_{s,a}}",
)
QUANTITIES = ("landings", "discards", "revenue", "cost", "rent", "biomass", "ssb")


class Basis:
    """What accounts of one sort share: those of steady states, or those of single years."""

    def __init__(self, stocks: Stocks, needs: Needs, yearly: bool, name: str) -> None:
        self.stocks, self.needs, self.yearly, self._name = stocks, needs, yearly, name
        self._values: dict[int, tuple[Any, ByClass]] = {}

    def steady(self, s: str, fishing: Fishing, corner: Any = None) -> ByClass:
        regime = by_margin if corner is None else self.stocks.regimes.of(corner)
        return fishing.steady(self.stocks.recruits(self.stocks.fishery.species[s]), regime)

    def stated_numbers(self, s: str) -> ByClass | None:
        """Where a stock starts, if not in today's steady state."""
        species = self.stocks.fishery.species[s]
        if not self.yearly or species.structure == "length":
            return None
        stock = self.stocks.inputs.of(species)
        return (
            stock.numbers
            if species.structure == "age"
            else None
            if species.biomass is None
            else [stock.biomass]
        )

    def first_numbers(self, s: str, _: Fishing | None = None) -> ByClass:
        return self.stated_numbers(s) or self.today.numbers(s)

    @cached_property
    def today(self) -> Accounts:
        """At an effort of 1, with each fleet's first gear and its stated mesh."""
        ones = dict.fromkeys(self.stocks.fishery.fleets, 1.0)
        period = Period("_".join(filter(None, ["today", self._name])))
        return Accounts(
            self,
            ones,
            period,
            lambda s, fishing: self.stated_numbers(s) or self.steady(s, fishing),
            today=True,
        )

    @cached_property
    def cost_of_effort(self) -> Keyed[str]:
        costs: dict[str, Expr] = {}
        for k, fleet in self.stocks.fishery.fleets.items():
            cost = economics.cost_of_effort(self.stocks.inputs.of(fleet), lambda k=k: self.today.revenue[k])  # type: ignore[misc]
            costs[k] = Missing(Fault("is required for rent", f"{fleet.path}.cost")) if cost is None else cost
        return named(self.stocks.inputs.model, economics.COST_OF_EFFORT, costs, Period(self._name))

    def values(self, stock: Stock, harvest: Harvest, prices: ByClass) -> ByClass:
        """A take's rates of landing, in money. They are the same in every year."""
        take = stock.takes[harvest.path]
        if id(take) not in self._values:
            self._values[id(take)] = take, times(take.lands, stock.by_point(prices))
        return self._values[id(take)][1]


class Accounts:
    """One year's, or a steady state's, under some efforts. Each quantity is written when it is first used.

    One that the data can't give is NaN if it is reported, and an InputError in an objective or a constraint.
    """

    def __init__(
        self,
        basis: Basis,
        effort: Mapping[str, Expr],
        period: Period,
        start: Start,
        price_factors: Mapping[str, Expr] = {},
        needs: Callable[[Species], Iterable[Fault]] | None = None,
        today: bool = False,
        place: int = 0,  # of the year, from the first
    ) -> None:
        self._place = place if basis.yearly else None
        self._basis, self._period, self._start, self._factors, self._today = (
            basis,
            period,
            start,
            price_factors,
            today,
        )
        self._inputs, self._fishery = basis.stocks.inputs, basis.stocks.fishery
        self.effort, self._needs = (
            effort,
            needs or (basis.needs.one_year if basis.yearly else basis.needs.steady_state),
        )
        self._stocks: dict[str, tuple[Stock, Fishing]] = {}
        self._numbers: dict[str, ByClass] = {}
        self._amounts: dict[str, Callable[[ByClass], Expr]] = {}
        self._rates: dict[tuple[Amount, str, str], Expr] = {}
        self._by_gear: dict[tuple[str, str | None], Expr] = {}
        self._ssb: dict[str, Expr] = {}

    def _use(self, harvest: Harvest) -> Expr:
        if harvest.gear is None or (self._today and not self._fishery.fleets[harvest.fleet].has_metiers):
            return float(self._fishery.is_todays(harvest))
        return self._basis.stocks.decisions.gears(self._fishery.fleets[harvest.fleet])[harvest.gear]

    def _stock(self, s: str) -> tuple[Stock, Fishing]:
        if s not in self._stocks:
            efforts = {}
            for h in self._fishery.in_use(species := self._fishery.species[s]):
                if (h.fleet, h.gear) not in self._by_gear:
                    self._by_gear[h.fleet, h.gear] = self.effort[h.fleet] * self._use(h)
                efforts[h.path] = self._by_gear[h.fleet, h.gear]
            stock = self._basis.stocks.of(species, efforts, self._place, self._today)
            self._stocks[s] = stock, stock.under(efforts, self._period)
        return self._stocks[s]

    def stock(self, s: str) -> Stock:
        """A species' equations, with each harvest's take."""
        return self._stock(s)[0]

    def fishing(self, s: str) -> Fishing:
        """What these efforts do to a species."""
        return self._stock(s)[1]

    def numbers(self, s: str) -> ByClass:
        """At the start of the year."""
        if s not in self._numbers:
            self._numbers[s] = self._start(s, self.fishing(s))
        return self._numbers[s]

    def _amount(self, s: str) -> Callable[[ByClass], Expr]:
        if s not in self._amounts:
            self._amounts[s] = self.fishing(s).amounts(self.numbers(s))
        return self._amounts[s]

    def by_age(self, s: str) -> AgeFishing:
        """Of a species by age: its `mortality`, and its `mean_numbers` over the year."""
        self._amount(s)
        fishing = self.fishing(s)
        assert isinstance(fishing, AgeFishing)
        return fishing

    def per_effort(self, amount: Amount, k: str, s: str) -> Expr:
        """What a unit of a fleet's effort takes of a species, at these mortalities."""
        if (amount, k, s) not in self._rates:
            self._rates[amount, k, s] = self._rate(amount, k, s)
        return self._rates[amount, k, s]

    def _rate(self, amount: Amount, k: str, s: str) -> Expr:
        if amount == "catch":
            return self.per_effort("landings", k, s) + self.per_effort("discards", k, s)
        harvests = self._fishery.pairs.get((k, s), [])
        if amount == "value":
            return self._factors.get(s, 1) * total(
                self._value(harvest, len(harvests)) for harvest in harvests
            )
        takes, of = self.stock(s).takes, self._amount(s)
        if amount == "discards":
            return total(self._use(h) * of(takes[h.path].discards) for h in harvests)
        landed = total(self._use(h) * of(takes[h.path].lands) for h in harvests)
        return named(self._inputs.model, LANDINGS_PER_EFFORT, {(k, s): landed}, self._period)[k, s]

    def f_of(self, s: str) -> ByClass:
        """F class by class. This and the next two are not of a species by length."""
        return self.fishing(s).f  # type: ignore[attr-defined]

    def mean_numbers(self, s: str) -> ByClass:
        self._amount(s)
        return getattr(self.fishing(s), "mean_numbers", None) or self.numbers(s)

    def kills(self, k: str, s: str, which: Literal["kills", "pattern"] = "kills") -> ByClass:
        """The F that a unit of a fleet's effort brings; or as its `pattern`, with the discards that live."""
        takes: Any = self.stock(s).takes
        each = [
            [self._use(h) * f for f in getattr(takes[h.path], which)]
            for h in self._fishery.pairs.get((k, s), [])
        ]
        return [total(of_class) for of_class in zip(*each, strict=True)]

    def effort_for_profit(self, k: str) -> Expr:
        """What a fleet's effort equals where its rent is greatest, with the other fleets as they are."""
        earned, rates = list[Expr](), list[Expr]()
        for s in self._fishery.taken_by(k):
            fishing: Any = self.fishing(s)
            rates += (kills := self.kills(k, s))
            numbers = fishing.marginal(self.numbers(s), [self.effort[k] * f for f in kills])
            for h in self._fishery.pairs.get((k, s), []):
                values = self._basis.values(self.stock(s), h, self._prices(h) or [])
                earned.append(self._factors.get(s, 1) * self._use(h) * summed(values, numbers))
        revenue = economics.revenue(self._inputs.of(self._fishery.fleets[k]), total(earned))
        marginal = self._named(quotas.MARGINAL_REVENUE, {k: revenue})[k]
        return quotas.for_profit(
            self.effort[k], marginal, self.cost_of_effort[k], total(rates) / max(len(rates), 1)
        )

    def _prices(self, harvest: Harvest) -> ByClass | None:
        owners = harvest, self._fishery.species[harvest.species]
        return next(filter(None, (self._inputs.in_year(each, self._place).price for each in owners)), None)

    def _value(self, harvest: Harvest, gears: int) -> Expr:
        k, s = harvest.fleet, harvest.species
        if (prices := self._prices(harvest)) is None:
            return Missing(Fault("is required for revenue, here or on each harvest", f"species.{s}.price"))
        if len(prices) == gears == 1:
            return prices[0] * self.per_effort("landings", k, s)
        return self._use(harvest) * self._amount(s)(self._basis.values(self.stock(s), harvest, prices))

    def _named(self, equation: Equation, members: Mapping[Any, Expr]) -> Keyed[Any]:
        return named(self._inputs.model, equation, members, self._period)

    @cached_property
    def landings(self) -> Keyed[Pair]:
        """The weight landed, by fleet and species."""
        return self._named(
            LANDINGS,
            {(k, s): self.effort[k] * self.per_effort("landings", k, s) for k, s in self._fishery.pairs},
        )

    @cached_property
    def discards(self) -> Keyed[Pair]:
        """The weight discarded, by fleet and species."""
        return self._named(
            DISCARDS,
            {(k, s): self.effort[k] * self.per_effort("discards", k, s) for k, s in self._fishery.pairs},
        )

    def by_metier(self, amount: Literal["landings", "discards"]) -> Keyed[tuple[str, str, str]]:
        """By fleet, gear and species, of the fleets that have métiers."""
        members = {}
        for h in (h for h in self._fishery.in_use() if self._fishery.fleets[h.fleet].has_metiers):
            take = self.stock(h.species).takes[h.path]
            caught = self._amount(h.species)(take.lands if amount == "landings" else take.discards)
            members[h.fleet, h.gear or "", h.species] = self._by_gear[h.fleet, h.gear] * caught
        return Keyed(Equation(f"metier_{amount}", "fleet gear species", ""), members)

    @cached_property
    def f(self) -> Keyed[tuple[str, str, int]]:
        """F by fleet, species and age, of the species that are by age."""
        members: dict[tuple[str, str, int], Expr] = {}
        for s, species in self._fishery.fished.items():
            for h in self._fishery.in_use(species) if species.structure == "age" else ():
                effort = self.effort[h.fleet] * self._use(h)
                for age, pattern in zip(
                    species.classes, self._inputs.in_year(h, self._place).f_at_age, strict=True
                ):
                    members[h.fleet, s, age] = members.get((h.fleet, s, age), 0) + effort * pattern
        return Keyed(baranov.CATCH._replace(name="f", latex=""), members)

    @cached_property
    def catch(self) -> Keyed[tuple[str, str, int]]:
        """Catch in numbers, by the same."""
        by_age = (species for species in self._fishery.fished.values() if species.structure == "age")
        means = {s.name: dict(zip(s.classes, self.by_age(s.name).mean_numbers, strict=True)) for s in by_age}
        return self._named(
            baranov.CATCH, {(k, s, age): f * means[s][age] for (k, s, age), f in self.f.items()}
        )

    @cached_property
    def revenue(self) -> Keyed[str]:
        """By fleet."""
        revenues = {}
        for k, fleet in self._fishery.fleets.items():
            value = total(self.per_effort("value", k, s) for s in self._fishery.taken_by(k))
            revenues[k] = economics.revenue(self._inputs.of(fleet), self.effort[k] * value)
        return self._named(economics.REVENUE, revenues)

    @property
    def cost_of_effort(self) -> Keyed[str]:
        """By fleet, at an effort of 1."""
        return self._basis.cost_of_effort

    @cached_property
    def cost(self) -> Keyed[str]:
        """By fleet."""
        return self._named(
            economics.COST, {k: self.effort[k] * each for k, each in self.cost_of_effort.items()}
        )

    @cached_property
    def rent(self) -> Keyed[str]:
        """By fleet."""
        return self._named(economics.RENT, {k: self.revenue[k] - self.cost[k] for k in self._fishery.fleets})

    @cached_property
    def biomass(self) -> Keyed[str]:
        """By species."""
        by_species = {
            s: self._lacking(s) or self.fishing(s).biomass(self.numbers(s)) for s in self._fishery.species
        }
        return self._named(BIOMASS, by_species)

    @cached_property
    def ssb(self) -> Keyed[str]:
        """By species."""
        members = {s: self.ssb_of(s) for s in self._fishery.species}
        return Keyed(SSB._replace(name="_".join(filter(None, ["ssb", self._period.name]))), members)

    def ssb_of(self, s: str) -> Expr:
        if s not in self._ssb:
            ssb = self._lacking(s) or self.fishing(s).ssb(self.numbers(s))
            self._ssb[s] = self._named(SSB, {s: ssb})[s]
        return self._ssb[s]

    def _lacking(self, s: str) -> Missing | None:
        """A species that nobody fishes need not be described."""
        faults = () if s in self._fishery.fished else self._needs(self._fishery.species[s])
        return next(map(Missing, faults), None)

    @property
    def today(self) -> Accounts:
        """The same accounts at an effort of 1, with each fleet's first gear and its stated mesh."""
        return self._basis.today
