"""The accounts over years. The stocks are variables, tied from each year to the next."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import pyomo.core as pyo

from fishopt.engine.roles import Role, hint, mark
from fishopt.equations.ageing import AGEING
from fishopt.equations.algebra import ByClass, Expr, total, value
from fishopt.equations.recruitment import recruitment_lag, recruits_in
from fishopt.equations.regime_switches import by_margin
from fishopt.equations.stocks import Fishing
from fishopt.equations.terms import Equation, Keyed, Period, constraints, named, variables
from fishopt.modelling.building.accounts import Accounts, Basis
from fishopt.modelling.building.decisions import EFFORT
from fishopt.strategies import roles

NUMBERS = Equation(
    "numbers", "species class", "Numbers at the start of the year; for a species by biomass, that"
)
NEXT_SSB = Equation(
    "next_ssb",
    "species",
    "Next year's SSB, if this year's F goes on",
    r"\text{SSB}'_{t,s} = \sum_a N_{t+1,s,a} \, m_{s,a} W_{s,a} "
    r"\, e^{-p^F_{s,a} F_{t,s,a} - p^M_{s,a} M_{s,a}}",
)


class Course:
    """One future. `years` has each year's accounts, in order.

    `deviations` are standard normal draws of recruitment, and `price_factors` multiply prices; both are by
    species and then year. With `corners`, a solver may hold each hockey stick to one of its parts. `name`
    tells its variables from those of a course under other efforts.
    """

    def __init__(
        self,
        basis: Basis,
        effort: Mapping[tuple[int, str], Expr],
        period: Callable[[int], Period],
        name: str,
        deviations: Mapping[str, ByClass],
        price_factors: Mapping[str, ByClass],
        corners: bool,
    ) -> None:
        self._basis, self._period, self._deviations, self._corners = basis, period, deviations, corners
        self._inputs, self._fishery, self._model = (
            basis.stocks.inputs,
            basis.stocks.fishery,
            basis.stocks.inputs.model,
        )
        self._name = name
        self.effort = Keyed(EFFORT._replace(over="year fleet"), effort)
        self.labels = list(dict.fromkeys(label for label, _ in effort))
        needs = partial(basis.needs.to_follow, years=len(self.labels))
        species = [s for s, each in self._fishery.species.items() if not any(needs(each))]
        self.years: list[Accounts] = []
        self._carried: dict[tuple[int, str], ByClass] = {}
        self._leaves: dict[tuple[int, str], ByClass] = {}
        self._next_ssb: dict[tuple[int, str], Expr] = {}
        self._ssb: dict[str, list[Expr]] = {s: [] for s in species}
        self._sizes: dict[str, ByClass] = {}
        for t, label in enumerate(self.labels):
            efforts = {k: effort[label, k] for k in self._fishery.fleets}
            prices = {s: by_year[t] for s, by_year in price_factors.items()}
            self.years.append(
                Accounts(basis, efforts, period(label), partial(self.numbers, t), prices, needs, place=t)
            )
            for s in species if t + 1 < len(self.labels) else ():
                self._carry(t + 1, s)

    def _spawned_this_year(self, s: str) -> bool:
        """Such recruits depend on the year's own effort, so they are not carried into it."""
        species = self._fishery.species[s]
        modelled = species.structure != "biomass" and species.recruitment and species.recruitment.model
        return bool(modelled) and recruitment_lag(self._inputs.of(species)) == 0

    def numbers(self, t: int, s: str, fishing: Fishing) -> ByClass:
        """At the start of the year at place t, if that year's fishing is this."""
        if not t:
            return self._basis.first_numbers(s)
        carried = self._carried[t, s]
        return [self._recruits(t, s, carried, fishing), *carried] if self._spawned_this_year(s) else carried

    def leaves(self, t: int, s: str) -> ByClass:
        """What the year carries into the next."""
        if (t, s) not in self._leaves:
            fishing, numbers, late = (
                self.years[t].fishing(s),
                self.years[t].numbers(s),
                self._spawned_this_year(s),
            )
            unrecruited = late or self._fishery.species[s].structure == "biomass"
            recruits = 0.0 if unrecruited else self._recruits(t + 1, s, (), fishing)
            self._leaves[t, s] = fishing.following(numbers, recruits)[late:]
        return self._leaves[t, s]

    def fishing_in(self, t: int, s: str, effort: Mapping[str, Expr], name: str) -> Fishing:
        """What other efforts than its own would do to a species, in the year at place t."""
        period = self._period(self.labels[0] + t)._replace(name=name)
        return Accounts(self._basis, effort, period, partial(self.numbers, t), place=t).fishing(s)

    def next_ssb(self, t: int, s: str, after: Mapping[str, Expr] | None = None) -> Expr:
        """Next year's, if this year's effort goes on, or else at the effort `after`."""
        if (t, s) not in self._next_ssb:
            fishing, following = self.years[t].fishing(s), self.leaves(t, s)
            if after or self._basis.stocks.changes(self._fishery.species[s], t):
                fishing = self.fishing_in(t + 1, s, after or self.years[t].effort, "next")
            if self._spawned_this_year(s):
                following = [self._recruits(t + 1, s, following, fishing, "next"), *following]
            members = {s: fishing.ssb(following)}
            self._next_ssb[t, s] = named(self._model, NEXT_SSB, members, self._period(self.labels[t]))[s]
        return self._next_ssb[t, s]

    def _recruits(self, t: int, s: str, older: ByClass, fishing: Fishing, *more: Hashable) -> Expr:
        species, stocks = self._fishery.species[s], self._basis.stocks
        stock, constant, ssb = self._inputs.of(species), stocks.recruits(species), self._ssb[s]
        if stock.recruitment is None and constant is None:
            return self._basis.first_numbers(s)[0]  # a single year, whose next year is only reported
        while stock.recruitment and stock.recruitment.model and len(ssb) < t:
            ssb.append(self.years[len(ssb)].ssb_of(s))
        if self._spawned_this_year(s):
            ssb = [*ssb[:t], fishing.ssb([0.0, *older])]
        period = self._period(self.labels[0] + t)
        regime = stocks.regimes.of((period.name, s, *period.at, *more)) if self._corners else by_margin
        noise = self._deviations[s][t] if s in self._deviations else None
        return recruits_in(stock, constant, t, ssb, noise, self.years[0].stock(s).unfished_ssb, regime)

    def _carry(self, t: int, s: str) -> None:
        model, late = self._model, self._spawned_this_year(s)
        period = self._period(self.labels[t])._replace(name=self._name)
        following, keys = self.leaves(t - 1, s), [(s, each) for each in self.years[0].stock(s).classes][late:]
        numbers = variables(model, NUMBERS, keys, period)
        relations = {key: numbers[key] == left for key, left in zip(keys, following, strict=True)}
        rows = constraints(model, AGEING, relations, period)
        for key, start, size in zip(
            keys, self._basis.first_numbers(s)[late:], self._typical(s)[late:], strict=True
        ):
            numbers[key].value = None if pyo.is_potentially_variable(start) else value(start)
            hint(model, numbers[key], start, size)
            mark(model, numbers[key], Role(roles.STATE, (period, *key), year=t))
            mark(model, rows[key], Role(roles.DEFINITION, (period, *key), year=t))
        self._carried[t, s] = list(numbers.values())

    def _typical(self, s: str) -> ByClass:
        """Sizes to scale the variables by. A class that starts empty is filled from the younger ones."""
        if s not in self._sizes:
            species, first = self._fishery.species[s], self._basis.first_numbers(s)
            if species.production:
                return [self._inputs.of(species).production.capacity / 2]
            recruits = self._basis.stocks.recruits(species)
            mean = (total(first) + (0.0 if recruits is None else recruits)) / len(first)
            self._sizes[s] = [n + 0.1 * mean for n in first]
        return self._sizes[s]

    def _by_year(self, quantity: str) -> Keyed[Any]:
        each = [getattr(year, quantity) for year in self.years]
        members = {
            (label, *key) if isinstance(key, tuple) else (label, key): member
            for label, of_year in zip(self.labels, each, strict=True)
            for key, member in of_year.items()
        }
        vars(self)[quantity] = Keyed(each[0].equation._replace(over=f"year {each[0].equation.over}"), members)
        return vars(self)[quantity]

    def __getattr__(self, quantity: str) -> Any:
        if quantity not in Course.__annotations__:
            raise AttributeError(f"the accounts have no '{quantity}'")
        return self._by_year(quantity)

    # Each with the year before its index.
    landings: Keyed[tuple[int, str, str]]
    discards: Keyed[tuple[int, str, str]]
    revenue: Keyed[tuple[int, str]]
    cost: Keyed[tuple[int, str]]
    rent: Keyed[tuple[int, str]]
    biomass: Keyed[tuple[int, str]]
    ssb: Keyed[tuple[int, str]]
