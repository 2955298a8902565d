"""The accounts over years, tied together by the state that each year leaves to the next.

The state is variables, each with a constraint that defines it (a simultaneous, or full-space, formulation).
The stocks are its first part, and a problem may `declare` more. `Builder.over_years` makes a trajectory.
"""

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
from fishopt.equations.stocks import Fishing, Stock, recruits_among, with_recruits, without_recruits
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
CARRIED = Equation("carried", "name member", "What the year before left, other than the stocks")
CARRYING = Equation("carrying", "name member", "Each year starts from what the year before left")

_OF_THE_MEAN_CLASS = 0.1  # added to each class's typical size, since one that starts empty will be filled


class Trajectory:
    """One future of the fishery. `years` has each year's accounts, and t is a year's place among them.

    `deviations` are standard normal draws of recruitment, and `price_factors` multiply prices; both are by
    species and then year. With `corners`, a solver may hold each hockey stick to one of its parts. `name`
    tells its variables from those of a trajectory under other efforts.
    """

    # Quantities of the accounts, each with the year before its index. They are joined when first used.
    landings: Keyed[tuple[int, str, str]]
    discards: Keyed[tuple[int, str, str]]
    revenue: Keyed[tuple[int, str]]
    cost: Keyed[tuple[int, str]]
    rent: Keyed[tuple[int, str]]
    biomass: Keyed[tuple[int, str]]
    ssb: Keyed[tuple[int, str]]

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
        self._basis = basis
        self._inputs = basis.stocks.inputs
        self._fishery = basis.stocks.fishery
        self._model = self._inputs.model
        self._period = period
        self._name = name
        self._deviations = deviations
        self._corners = corners
        self.effort = Keyed(EFFORT._replace(over="year fleet"), effort)
        self.labels = list(dict.fromkeys(label for label, _ in effort))
        needs = partial(basis.needs.to_follow, years=len(self.labels))
        # A species that nobody fishes need not be described, and is then not followed.
        self._followed = [s for s, species in self._fishery.species.items() if not any(needs(species))]

        # By year and species.
        self._stock_variables: dict[tuple[int, str], ByClass] = {}
        self._stock_left: dict[tuple[int, str], ByClass] = {}
        self._next_ssb: dict[tuple[int, str, str], Expr] = {}
        # By year and name.
        self._declared_variables: dict[tuple[int, str], dict[Any, Expr]] = {}
        self._declared_left: dict[int, list[Expr]] = {}
        self._typical_sizes: dict[str, ByClass] = {}

        self.years: list[Accounts] = []
        for t, label in enumerate(self.labels):
            efforts = {k: effort[label, k] for k in self._fishery.fleets}
            prices = {s: by_year[t] for s, by_year in price_factors.items()}
            start = partial(self.numbers, t)
            self.years.append(Accounts(basis, efforts, period(label), start, prices, needs, place=t))
            if t + 1 < len(self.labels):
                for s in self._followed:
                    self._carry_stock(t + 1, s)

    def __getattr__(self, quantity: str) -> Any:
        if quantity not in Trajectory.__annotations__:
            raise AttributeError(f"the accounts have no '{quantity}'")
        by_year = [getattr(year, quantity) for year in self.years]
        members = {}
        for label, of_year in zip(self.labels, by_year, strict=True):
            for key, member in of_year.items():
                index = (label, *key) if isinstance(key, tuple) else (label, key)
                members[index] = member
        equation = by_year[0].equation
        joined = Keyed(equation._replace(over=f"year {equation.over}"), members)
        setattr(self, quantity, joined)
        return joined

    # The state

    def declare(self, t: int, name: str, members: Mapping[Any, Expr], typical: Mapping[Any, Expr]) -> None:
        """Declare more state that year t leaves. `typical` are sizes, to scale it and to start it from."""
        self._declared_left.setdefault(t, []).extend(members.values())
        if t + 1 < len(self.labels):
            left = {(name, key): member for key, member in members.items()}
            sizes = [typical[key] for key in members]
            carried = self._carry(t + 1, CARRIED, CARRYING, left, sizes, sizes)
            self._declared_variables[t + 1, name] = dict(zip(members, carried, strict=True))

    def declared(self, t: int, name: str) -> dict[Any, Expr]:
        """Give the state that the year before t declared under a name."""
        return self._declared_variables[t, name]

    def state_left_by(self, t: int) -> list[Expr]:
        """Give all that year t leaves, in the order of the next year's variables."""
        stocks = [member for s in self._followed for member in self.leaves(t, s)]
        return stocks + self._declared_left.get(t, [])

    def _carry(
        self,
        t: int,
        variable: Equation,
        definition: Equation,
        left: Mapping[Any, Expr],
        starts: ByClass,
        sizes: ByClass,
    ) -> list[Expr]:
        """Make variables of year t that equal what the year before left."""
        model = self._model
        period = self._period(self.labels[t])._replace(name=self._name)
        state = variables(model, variable, left, period)
        rows = constraints(model, definition, {key: state[key] == left[key] for key in left}, period)
        for key, start, size in zip(left, starts, sizes, strict=True):
            state[key].value = None if pyo.is_potentially_variable(start) else value(start)
            hint(model, state[key], start, size)
            mark(model, state[key], Role(roles.STATE, (period, *key), year=t))
            mark(model, rows[key], Role(roles.DEFINITION, (period, *key), year=t))
        return list(state.values())

    # The stocks

    def numbers(self, t: int, s: str, fishing: Fishing) -> ByClass:
        """Give the numbers at the start of year t, if that year's fishing is this."""
        if t == 0:
            return self._basis.first_numbers(s)
        carried = self._stock_variables[t, s]
        if self._recruits_in_own_year(s):
            return with_recruits(self._stock(s), self._recruits(t, s, carried, fishing), carried)
        return carried

    def leaves(self, t: int, s: str) -> ByClass:
        """Give what year t carries of a stock into the next."""
        if (t, s) not in self._stock_left:
            fishing = self.years[t].fishing(s)
            numbers = self.years[t].numbers(s)
            recruits: Expr = 0.0
            if self._fishery.species[s].structure != "biomass" and not self._recruits_in_own_year(s):
                recruits = self._recruits(t + 1, s, (), fishing)
            self._stock_left[t, s] = self._carried_part(s, fishing.following(numbers, recruits))
        return self._stock_left[t, s]

    def inputs_change(self, t: int, s: str) -> bool:
        """Say whether any input of a species, or of its harvests, is another in the year after t."""
        return self._basis.stocks.changes(self._fishery.species[s], t)

    def fishing_in(self, t: int, s: str, effort: Mapping[str, Expr], name: str) -> Fishing:
        """Give what other efforts than its own would do to a species in year t, written under a name."""
        period = self._period(self.labels[0] + t)._replace(name=name)
        return Accounts(self._basis, effort, period, partial(self.numbers, t), place=t).fishing(s)

    def next_ssb(self, t: int, s: str, after: Mapping[str, Expr] | None = None, variant: str = "") -> Expr:
        """Give the SSB of the year after t, if that year's effort goes on, or else at the effort `after`.

        A second one for the same year needs the name of a `variant`.
        """
        if (t, s, variant) not in self._next_ssb:
            name = f"next{variant}"
            fishing = self.years[t].fishing(s)
            numbers = self.leaves(t, s)
            if after or self.inputs_change(t, s):
                fishing = self.fishing_in(t + 1, s, after or self.years[t].effort, name)
            if self._recruits_in_own_year(s):
                recruits = self._recruits(t + 1, s, numbers, fishing, name)
                numbers = with_recruits(self._stock(s), recruits, numbers)
            period = self._period(self.labels[t])
            period = period._replace(name=period.name + variant)
            self._next_ssb[t, s, variant] = named(self._model, NEXT_SSB, {s: fishing.ssb(numbers)}, period)[s]
        return self._next_ssb[t, s, variant]

    def _stock(self, s: str) -> Stock:
        """Give a species' equations of the first year, whose classes are those of every year."""
        return self.years[0].stock(s)

    def _recruits_in_own_year(self, s: str) -> bool:
        """Say whether recruits come of their own year's SSB. They then depend on its effort."""
        species = self._fishery.species[s]
        if species.structure == "biomass" or not (species.recruitment and species.recruitment.model):
            return False
        return recruitment_lag(self._inputs.of(species)) == 0

    def _carried_part(self, s: str, by_class: Any) -> Any:
        """Leave out the classes of recruits, where those can't be carried into their year."""
        return without_recruits(self._stock(s), by_class) if self._recruits_in_own_year(s) else by_class

    def _recruits(self, t: int, s: str, older: ByClass, fishing: Fishing, *label: Hashable) -> Expr:
        """Give year t's recruits. `older` and `fishing` are that year's, and matter only with a lag of 0."""
        stocks = self._basis.stocks
        species = self._fishery.species[s]
        stock = self._inputs.of(species)
        constant = stocks.recruits(species)
        if stock.recruitment is None and constant is None:
            # This is a single year, whose next year is only reported.
            return recruits_among(self._stock(s), self._basis.first_numbers(s))
        ssb = []
        if stock.recruitment and stock.recruitment.model:
            ssb = [year.ssb_of(s) for year in self.years[:t]]
        if self._recruits_in_own_year(s):
            ssb.append(fishing.ssb(with_recruits(self._stock(s), 0.0, older)))
        period = self._period(self.labels[0] + t)
        regime = stocks.regimes.of((period.name, s, *period.at, *label)) if self._corners else by_margin
        noise = self._deviations[s][t] if s in self._deviations else None
        return recruits_in(stock, constant, t, ssb, noise, self._stock(s).unfished_ssb, regime)

    def _carry_stock(self, t: int, s: str) -> None:
        keys = self._carried_part(s, [(s, each) for each in self._stock(s).classes])
        left = dict(zip(keys, self.leaves(t - 1, s), strict=True))
        starts = self._carried_part(s, self._basis.first_numbers(s))
        sizes = self._carried_part(s, self._typical(s))
        self._stock_variables[t, s] = self._carry(t, NUMBERS, AGEING, left, starts, sizes)

    def _typical(self, s: str) -> ByClass:
        """Give sizes by class, to scale a stock's variables by."""
        species = self._fishery.species[s]
        if species.production:
            return [self._inputs.of(species).production.capacity / 2]
        if s not in self._typical_sizes:
            first = self._basis.first_numbers(s)
            recruits = self._basis.stocks.recruits(species)
            mean = (total(first) + (0.0 if recruits is None else recruits)) / len(first)
            self._typical_sizes[s] = [n + _OF_THE_MEAN_CLASS * mean for n in first]
        return self._typical_sizes[s]
