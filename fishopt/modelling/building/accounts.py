"""The one set of accounts: what the fleets land, earn and spend, and what is left in the sea.

A problem gets them from its builder: `b.steady_state(effort)`, `b.one_year(effort)` or `b.over_years(...)`.

    landings(k, s) = x(k) U(k, s)           U(k, s) = sum over gears of y(k, g) x what the harvest takes
    revenue(k) = x(k) x the value of each U(k, s), net of fees
    rent(k) = revenue(k) - c(k) x(k)

| Symbol | Meaning |
| --- | --- |
| k, s, g | A fleet, a species, and one of the fleet's gears |
| x | Effort |
| y | The part of a fleet's effort that a gear has |
| U | What a unit of effort takes, at the mortality that all the efforts bring |
| c | The cost of an effort of 1 |

A harvest's *take* is its rates of killing, landing and discarding, by class, for an effort of 1. How those
become weights is the species' own affair: see `fishopt.equations.stocks`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Literal

from fishopt.engine.translation.nodes import Missing
from fishopt.equations import baranov, economics, quotas
from fishopt.equations.ageing import AgeFishing, numbers_by_class
from fishopt.equations.algebra import ByClass, Expr, added, summed, times, total
from fishopt.equations.regime_switches import by_margin
from fishopt.equations.stocks import Efforts, Fishing, Stock
from fishopt.equations.terms import Equation, Keyed, Period, named
from fishopt.errors import Fault
from fishopt.fishery.components import Harvest, Species
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.building.quantities import BIOMASS, DISCARDS, LANDINGS, LANDINGS_PER_EFFORT, SSB
from fishopt.modelling.building.stocks import Stocks

Pair = tuple[str, str]  # a fleet and a species
Amount = Literal["landings", "discards", "catch", "value"]
Rate = Literal["kills", "pattern", "keeps"]  # the F of the fish that die, are caught, or are landed
Start = Callable[[str, Fishing], ByClass]  # a species' numbers, which may follow the year's own fishing


def _joined(name: str, suffix: str) -> str:
    return f"{name}_{suffix}" if suffix else name


class Basis:
    """What all the accounts of one sort share: those of steady states, or, if `yearly`, of single years."""

    def __init__(self, stocks: Stocks, needs: Needs, yearly: bool, name: str) -> None:
        self.stocks = stocks
        self.needs = needs
        self.yearly = yearly
        self._name = name
        self._values: dict[tuple[Stock, str], ByClass] = {}

    def steady(self, s: str, fishing: Fishing, switch: Hashable | None = None) -> ByClass:
        """Give a species' steady numbers.

        Recruitment may have two regimes, as a hockey stick has. With a `switch`, which names this steady
        state, a solver can hold it to either one.
        """
        regime = by_margin if switch is None else self.stocks.regimes.of(switch)
        return fishing.steady(self.stocks.recruits(self.stocks.fishery.species[s]), regime)

    def stated_numbers(self, s: str) -> ByClass | None:
        """Give the numbers from which a stock starts, unless it starts in today's steady state."""
        species = self.stocks.fishery.species[s]
        if not self.yearly or species.structure == "length":
            return None
        stock = self.stocks.inputs.of(species)
        if species.structure == "age":
            return (
                None
                if species.numbers is None
                else numbers_by_class(stock, self.stocks.fishery.layout(species))
            )
        return None if species.biomass is None else [stock.biomass]

    def first_numbers(self, s: str, _: Fishing | None = None) -> ByClass:
        """Give a species' numbers at the start of the first year. This is a `Start`."""
        return self.stated_numbers(s) or self.today.numbers(s)

    @cached_property
    def today(self) -> Accounts:
        """The accounts at an effort of 1, with each fleet's first gear and its stated mesh."""

        def start(s: str, fishing: Fishing) -> ByClass:
            return self.stated_numbers(s) or self.steady(s, fishing)

        ones = dict.fromkeys(self.stocks.fishery.fleets, 1.0)
        return Accounts(self, ones, Period(_joined("today", self._name)), start, today=True)

    @cached_property
    def cost_of_effort(self) -> Keyed[str]:
        """Each fleet's cost at an effort of 1."""
        costs: dict[str, Expr] = {}
        for k, fleet in self.stocks.fishery.fleets.items():
            cost = economics.cost_of_effort(self.stocks.inputs.of(fleet), partial(self._revenue_today, k))
            costs[k] = Missing(Fault("is required for rent", f"{fleet.path}.cost")) if cost is None else cost
        return named(self.stocks.inputs.model, economics.COST_OF_EFFORT, costs, Period(self._name))

    def _revenue_today(self, k: str) -> Expr:
        return self.today.revenue[k]

    def values(self, stock: Stock, harvest: Harvest, prices: ByClass) -> ByClass:
        """Give a take's rates of landing, in money. All the years that share a stock share these."""
        key = stock, harvest.path
        if key not in self._values:
            self._values[key] = times(stock.takes[harvest.path].lands, stock.by_point(prices))
        return self._values[key]


class Accounts:
    """One year's accounts, or a steady state's, under some efforts.

    Each quantity is written into the model when it is first used. One that the data can't give is NaN if it
    is reported, and an InputError in an objective or a constraint.

    `start` gives each species' numbers, and `price_factors` multiply its prices. `needs` names what a species
    that nobody fishes lacks. `today` takes each fleet's first gear and its stated mesh. `place` counts the
    year from the first, for inputs that change with it.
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
        place: int = 0,
    ) -> None:
        self.effort = effort
        self._basis = basis
        self._inputs = basis.stocks.inputs
        self._fishery = basis.stocks.fishery
        self._period = period
        self._start = start
        self._price_factors = price_factors
        self._needs = needs or (basis.needs.one_year if basis.yearly else basis.needs.steady_state)
        self._is_today = today
        self._place = place if basis.yearly else None
        # What has been written so far.
        self._by_gear: dict[tuple[str, str | None], Expr] = {}
        self._stocks: dict[str, Stock] = {}
        self._fishing: dict[str, Fishing] = {}
        self._numbers: dict[str, ByClass] = {}
        self._amounts: dict[str, Callable[[ByClass], Expr]] = {}
        self._per_effort: dict[tuple[Amount, str, str], Expr] = {}
        self._ssb: dict[str, Expr] = {}

    def _named(self, equation: Equation, members: Mapping[Any, Expr]) -> Keyed[Any]:
        return named(self._inputs.model, equation, members, self._period)

    # From efforts to mortality

    def _share(self, harvest: Harvest) -> Expr:
        """Give the part of its fleet's effort that a harvest has."""
        fleet = self._fishery.fleets[harvest.fleet]
        if harvest.gear is None or (self._is_today and not fleet.has_metiers):
            return float(self._fishery.is_todays(harvest))
        return self._basis.stocks.decisions.gears(fleet)[harvest.gear]

    def _effort_of(self, harvest: Harvest) -> Expr:
        """Give a harvest's effort. Those of one fleet and gear get one object, by which they are grouped."""
        key = harvest.fleet, harvest.gear
        if key not in self._by_gear:
            self._by_gear[key] = self.effort[harvest.fleet] * self._share(harvest)
        return self._by_gear[key]

    def _efforts_on(self, s: str) -> Efforts:
        return {h.path: self._effort_of(h) for h in self._fishery.in_use(self._fishery.species[s])}

    def _harvests(self, k: str, s: str) -> list[Harvest]:
        return self._fishery.pairs.get((k, s), [])

    def stock(self, s: str) -> Stock:
        """Give a species' equations, with each harvest's take."""
        if s not in self._stocks:
            efforts = self._efforts_on(s)
            stock = self._basis.stocks.of(self._fishery.species[s], efforts, self._place, self._is_today)
            self._stocks[s] = stock
            self._fishing[s] = stock.under(efforts, self._period)
        return self._stocks[s]

    def fishing(self, s: str) -> Fishing:
        """Give what these efforts do to a species."""
        self.stock(s)
        return self._fishing[s]

    def numbers(self, s: str) -> ByClass:
        """Give a species' numbers at the start of the year."""
        if s not in self._numbers:
            self._numbers[s] = self._start(s, self.fishing(s))
        return self._numbers[s]

    def _amount_from_rates(self, s: str) -> Callable[[ByClass], Expr]:
        """Give the function from a take's rates to what they come to, for an effort of 1."""
        if s not in self._amounts:
            self._amounts[s] = self.fishing(s).amounts(self.numbers(s))
        return self._amounts[s]

    # By class, or by class within each season, which is a cell. A species by length has none of these.

    def by_age(self, s: str) -> AgeFishing:
        """Give the year of a species by age, with its `mortality` and its `mean_numbers`."""
        self._amount_from_rates(s)
        fishing = self.fishing(s)
        assert isinstance(fishing, AgeFishing)
        return fishing

    def f_of(self, s: str) -> ByClass:
        """Give all the fleets' F on a species over the year, by class."""
        return self.fishing(s).f  # type: ignore[attr-defined]

    def mean_numbers(self, s: str) -> ByClass:
        """Give the mean numbers by cell; or for a species by biomass, the biomass at the year's start."""
        self._amount_from_rates(s)
        return getattr(self.fishing(s), "mean_numbers", None) or self.numbers(s)

    def kills_by_cell(self, k: str, s: str, which: Rate = "kills") -> ByClass:
        """Give the F that a unit of a fleet's effort brings. Its "pattern" counts the discards that live."""
        takes = self.stock(s).takes
        by_harvest = []
        for harvest in self._harvests(k, s):
            by_harvest.append([self._share(harvest) * f for f in getattr(takes[harvest.path], which)])
        return added(by_harvest)

    def kills(self, k: str, s: str, which: Rate = "kills") -> ByClass:
        """Give the same over the whole year, by class."""
        return self._over_the_year(s, self.kills_by_cell(k, s, which))

    def fbar_weights(self, s: str) -> ByClass | None:
        """Give the numbers that weigh a species' Fbar, or nothing if its ages count equally."""
        if self._fishery.species[s].fbar_weights == "equal":
            return None
        # Numbers per recruit are in the same proportions, and outlast a collapse.
        return self.numbers(s) if self._basis.yearly else self.fishing(s).per_recruit()

    def deaths(self, k: str, s: str) -> ByClass:
        """Give the fish that a unit of a fleet's effort kills over the year, by class."""
        return self._over_the_year(s, times(self.kills_by_cell(k, s), self.mean_numbers(s)))

    def _over_the_year(self, s: str, by_cell: ByClass) -> ByClass:
        return self.stock(s).over_the_year(by_cell)  # type: ignore[attr-defined]

    # For a unit of effort

    def per_effort(self, amount: Amount, k: str, s: str) -> Expr:
        """Give what a unit of a fleet's effort takes of a species, at these mortalities."""
        if (amount, k, s) not in self._per_effort:
            self._per_effort[amount, k, s] = self._written_per_effort(amount, k, s)
        return self._per_effort[amount, k, s]

    def _written_per_effort(self, amount: Amount, k: str, s: str) -> Expr:
        if amount == "catch":
            return self.per_effort("landings", k, s) + self.per_effort("discards", k, s)
        harvests = self._harvests(k, s)
        if amount == "value":
            return self._price_factors.get(s, 1) * total(self._value(harvest) for harvest in harvests)
        takes = self.stock(s).takes
        amount_of = self._amount_from_rates(s)
        if amount == "discards":
            return total(self._share(h) * amount_of(takes[h.path].discards) for h in harvests)
        landed = total(self._share(h) * amount_of(takes[h.path].lands) for h in harvests)
        return self._named(LANDINGS_PER_EFFORT, {(k, s): landed})[k, s]

    def _prices(self, harvest: Harvest) -> ByClass | None:
        """Give a harvest's own prices, or else its species'."""
        own = self._inputs.in_year(harvest, self._place).price
        return own or self._inputs.in_year(self._fishery.species[harvest.species], self._place).price

    def _value(self, harvest: Harvest) -> Expr:
        """Give the value that one harvest lands, for a unit of its fleet's effort."""
        k, s = harvest.fleet, harvest.species
        prices = self._prices(harvest)
        if prices is None:
            return Missing(Fault("is required for revenue, here or on each harvest", f"species.{s}.price"))
        if isinstance(prices, list) and len(prices) == 1 and len(self._harvests(k, s)) == 1:
            return prices[0] * self.per_effort("landings", k, s)
        return self._share(harvest) * self._amount_from_rates(s)(
            self._basis.values(self.stock(s), harvest, prices)
        )

    def effort_for_profit(self, k: str) -> Expr:
        """Give what a fleet's effort equals where its rent is greatest, with the other fleets as they are."""
        earned: list[Expr] = []
        all_kills: list[Expr] = []
        for s in self._fishery.taken_by(k):
            fishing: Any = self.fishing(s)
            all_kills += self.kills(k, s)
            self._amount_from_rates(s)
            own_f = [self.effort[k] * f for f in self.kills_by_cell(k, s)]
            at_the_margin = fishing.marginal(self.numbers(s), own_f)
            for harvest in self._harvests(k, s):
                values = self._basis.values(self.stock(s), harvest, self._prices(harvest) or [])
                factor = self._price_factors.get(s, 1) * self._share(harvest)
                earned.append(factor * summed(values, at_the_margin))
        revenue = economics.revenue(self._inputs.of(self._fishery.fleets[k]), total(earned))
        marginal = self._named(quotas.MARGINAL_REVENUE, {k: revenue})[k]
        mean_f = total(all_kills) / max(len(all_kills), 1)
        return quotas.for_profit(self.effort[k], marginal, self.cost_of_effort[k], mean_f)

    # The quantities

    def _taken(self, amount: Amount) -> dict[Pair, Expr]:
        return {(k, s): self.effort[k] * self.per_effort(amount, k, s) for k, s in self._fishery.pairs}

    @cached_property
    def landings(self) -> Keyed[Pair]:
        """The weight landed, by fleet and species."""
        return self._named(LANDINGS, self._taken("landings"))

    @cached_property
    def discards(self) -> Keyed[Pair]:
        """The weight discarded, by fleet and species."""
        return self._named(DISCARDS, self._taken("discards"))

    def by_metier(self, amount: Literal["landings", "discards"]) -> Keyed[tuple[str, str, str]]:
        """Give a weight by fleet, gear and species, for the fleets that have métiers."""
        members = {}
        for harvest in self._fishery.in_use():
            if self._fishery.fleets[harvest.fleet].has_metiers:
                take = self.stock(harvest.species).takes[harvest.path]
                taken = self._amount_from_rates(harvest.species)(
                    take.lands if amount == "landings" else take.discards
                )
                members[harvest.fleet, harvest.gear or "", harvest.species] = self._effort_of(harvest) * taken
        return Keyed(Equation(f"metier_{amount}", "fleet gear species", ""), members)

    def by_season(self, amount: Literal["landings", "discards"]) -> Keyed[tuple[str, str, int]]:
        """Give a weight by fleet, species and season, counted from 1, for the species that have seasons."""
        members = {}
        for (k, s), harvests in self._fishery.pairs.items():
            if not self._fishery.layout(self._fishery.species[s]).has_seasons:
                continue
            by_harvest = []
            for harvest in harvests:
                take = self.stock(s).takes[harvest.path]
                taken = self.by_age(s).amounts_by_season(
                    take.lands if amount == "landings" else take.discards
                )
                by_harvest.append([self._effort_of(harvest) * each for each in taken])
            for season, weight in enumerate(added(by_harvest), 1):
                members[k, s, season] = weight
        return Keyed(Equation(f"season_{amount}", "fleet species season", ""), members)

    @cached_property
    def _f_by_cell(self) -> dict[Pair, ByClass]:
        """Each fleet's F on each species by age, with the discards that live."""
        by_pair: dict[Pair, ByClass] = {}
        for s, species in self._fishery.fished.items():
            if species.structure != "age":
                continue
            takes: Any = self.stock(s).takes
            for k in self._fishery.takers(s):
                by_harvest = []
                for harvest in self._harvests(k, s):
                    effort = self._effort_of(harvest)
                    by_harvest.append([effort * p for p in takes[harvest.path].pattern])
                by_pair[k, s] = added(by_harvest)
        return by_pair

    def _at_age(self, by_cell: Callable[[str, ByClass], ByClass]) -> dict[tuple[Any, ...], Expr]:
        """Sum over the year what `by_cell` makes of a species and a fleet's F on it."""
        members: dict[tuple[Any, ...], Expr] = {}
        has_sexes = self._fishery.has_sexes
        for (k, s), f in self._f_by_cell.items():
            layout = self._fishery.layout(self._fishery.species[s])
            by_class = layout.over_the_year(by_cell(s, f))
            for (sex, age), member in zip(layout.classes, by_class, strict=True):
                members[(k, s, sex, age) if has_sexes else (k, s, age)] = member
        return members

    @property
    def _catch_equation(self) -> Equation:
        return (
            baranov.CATCH._replace(over="fleet species sex age") if self._fishery.has_sexes else baranov.CATCH
        )

    @cached_property
    def f(self) -> Keyed[tuple[Any, ...]]:
        """The year's F by fleet, species and age, with the sex before the age if any species has sexes."""
        return Keyed(self._catch_equation._replace(name="f", latex=""), self._at_age(lambda _, f: f))

    @cached_property
    def catch(self) -> Keyed[tuple[Any, ...]]:
        """The year's catch in numbers, by the same."""
        return self._named(self._catch_equation, self._at_age(lambda s, f: times(f, self.mean_numbers(s))))

    @cached_property
    def revenue(self) -> Keyed[str]:
        """Each fleet's revenue."""
        revenues = {}
        for k, fleet in self._fishery.fleets.items():
            value = total(self.per_effort("value", k, s) for s in self._fishery.taken_by(k))
            revenues[k] = economics.revenue(self._inputs.of(fleet), self.effort[k] * value)
        return self._named(economics.REVENUE, revenues)

    @property
    def cost_of_effort(self) -> Keyed[str]:
        """Each fleet's cost at an effort of 1."""
        return self._basis.cost_of_effort

    @cached_property
    def cost(self) -> Keyed[str]:
        """The cost of each fleet's effort."""
        costs = {k: self.effort[k] * each for k, each in self.cost_of_effort.items()}
        return self._named(economics.COST, costs)

    @cached_property
    def rent(self) -> Keyed[str]:
        """Each fleet's revenue less its cost."""
        return self._named(economics.RENT, {k: self.revenue[k] - self.cost[k] for k in self._fishery.fleets})

    @cached_property
    def biomass(self) -> Keyed[str]:
        """Each species' biomass."""
        members = {}
        for s in self._fishery.species:
            members[s] = self._missing_for(s) or self.fishing(s).biomass(self.numbers(s))
        return self._named(BIOMASS, members)

    @cached_property
    def ssb(self) -> Keyed[str]:
        """Each species' spawning stock biomass."""
        members = {s: self.ssb_of(s) for s in self._fishery.species}
        return Keyed(SSB._replace(name=_joined(SSB.name, self._period.name)), members)

    def ssb_of(self, s: str) -> Expr:
        """Give one species' SSB, without writing the others'."""
        if s not in self._ssb:
            ssb = self._missing_for(s) or self.fishing(s).ssb(self.numbers(s))
            self._ssb[s] = self._named(SSB, {s: ssb})[s]
        return self._ssb[s]

    def _missing_for(self, s: str) -> Missing | None:
        """Stand for any quantity of a species that nobody fishes, if it lacks what the accounts need."""
        if s not in self._fishery.fished:
            for fault in self._needs(self._fishery.species[s]):
                return Missing(fault)
        return None

    @property
    def today(self) -> Accounts:
        """The same accounts at an effort of 1, with each fleet's first gear and its stated mesh."""
        return self._basis.today
