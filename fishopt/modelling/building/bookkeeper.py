"""Opening each set of accounts that a problem asks its builder for.

`Bookkeeper` checks that the fishery has what those accounts need, and names them apart from the earlier ones.
`accounts` and `trajectory` then write their equations. The methods of `Builder` describe the arguments.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.noise import lognormal
from fishopt.equations.terms import Equation, Keyed, Period
from fishopt.errors import Fault, InputError, refuse, whole
from fishopt.fishery.components import Species
from fishopt.modelling.building.accounts import Accounts, Basis, Start
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.building.noise import Noise
from fishopt.modelling.building.scenarios import ScenarioStocks
from fishopt.modelling.building.stocks import Stocks
from fishopt.modelling.building.trajectory import Trajectory

_EFFORT_BY_YEAR = Equation("effort", "year fleet", "")


class Bookkeeper:
    """Opens one model's accounts. `for_hooks` lists those of which a hook may use any quantity."""

    def __init__(self, stocks: Stocks, needs: Needs, noise: Noise) -> None:
        self.for_hooks: list[Accounts] = []
        self._fishery = stocks.fishery
        self._stocks = stocks
        self._needs = needs
        self._noise = noise
        self._bases: dict[bool, Basis] = {}  # by whether it is for single years, or for the steady state
        self._accounts_made = Counter[int | None]()  # by scenario

    def under(self, changes: Mapping[str, Any] | None) -> Bookkeeper:
        """Give the bookkeeper of a scenario, whose accounts are numbered along with these."""
        if changes is None or (isinstance(changes, Mapping) and not changes):
            return self
        other = copy.copy(self)
        other._stocks = ScenarioStocks(self._stocks, changes)
        other._fishery = other._stocks.fishery
        other._needs = Needs(other._fishery, self._needs.kind)
        other._bases = {}
        return other

    def steady_state(self, effort: Mapping[str, Expr]) -> Accounts:
        """Open the accounts of a steady state."""
        self._check_fishery(self._needs.steady_state)
        basis = self._basis(yearly=False)
        period = self._next_period()

        def settled(s: str, fishing: Any) -> ByClass:
            return basis.steady(s, fishing, (period.name, s) if period.name else s)

        accounts = Accounts(basis, self._by_fleet(effort), period, settled)
        self.for_hooks.append(accounts)
        return accounts

    def per_recruit(self, effort: Mapping[str, Expr]) -> Accounts:
        """Open the steady accounts of one recruit a year."""
        self._check_fishery(self._needs.steady_state)
        basis = self._basis(yearly=False)
        efforts = self._by_fleet(effort)
        return Accounts(basis, efforts, self._next_period(), lambda _, fishing: fishing.per_recruit())

    def one_year(
        self, effort: Mapping[str, Expr], start: Start | None, period: Period | None, place: int
    ) -> Accounts:
        """Open the accounts of one year. Without a `start`, it begins with the stocks as they are stated."""
        if start is None:
            self._check_fishery(self._needs.one_year)
        basis = self._basis(yearly=True)
        efforts = self._by_fleet(effort)
        period = period or self._next_period()
        accounts = Accounts(basis, efforts, period, start or basis.first_numbers, place=place)
        if start is None:
            self.for_hooks.append(accounts)
        return accounts

    def over_years(
        self,
        effort: Mapping[tuple[int, str], Expr],
        horizon: int,
        random: Sequence[str],
        price_sigma: Expr | None,
        scenario: tuple[int, int] | None,
        corners: bool,
    ) -> Trajectory:
        """Open the accounts of each year of an effort that `by_year_and_fleet` gave.

        Unless it is 0, `horizon` counts the years that those stand for, which all need their random draws.
        """
        count = len({t for t, _ in effort})
        refuse(self._needs.names("species", random, "random."))
        self._check_fishery(lambda species: self._needs.to_follow(species, count))
        basis = self._basis(yearly=True)
        number = self._next_period(scenario[0] if scenario else None).name

        def period(year: int) -> Period:
            if scenario is None:
                return Period(number, ("year",), (year,))
            name = f"by_scenario_{number}" if number else "by_scenario"
            return Period(name, ("year", "scenario"), (year, scenario[0]))

        place, scenarios = scenario or (0, 1)
        drawn_years = (horizon or count) + 1  # the last year's survivors are joined by recruits too
        deviations = {s: self._recruitment_draws(s, drawn_years, place, scenarios) for s in random}
        prices = {}
        if price_sigma is not None:
            for s in self._fishery.fished:
                draws = self._noise.by_year("price", s, drawn_years, place, scenarios)
                prices[s] = [lognormal(price_sigma, draw) for draw in draws]
        trajectory = Trajectory(basis, effort, period, number, deviations, prices, corners)
        if scenario is None:
            self.for_hooks += trajectory.years
        return trajectory

    def _recruitment_draws(self, s: str, years: int, scenario: int, scenarios: int) -> ByClass:
        species = self._fishery.species[s]
        view: Any = self._stocks.inputs.of(species).recruitment
        if species.recruitment is None:
            return self._noise.by_year("recruitment", s, years, scenario, scenarios)
        residuals = species.recruitment.residuals or ()
        return self._noise.by_year("recruitment", s, years, scenario, scenarios, view.rho, residuals)

    def _check_fishery(self, of_species: Callable[[Species], Iterable[Fault]]) -> None:
        """Refuse a fishery that lacks what some accounts need."""
        faults = [fault for species in self._fishery.fished.values() for fault in of_species(species)]
        refuse(self._needs.exploitation(faults, today=False))

    def _basis(self, yearly: bool) -> Basis:
        """Give what all accounts of single years share, or all those of the steady state."""
        if yearly not in self._bases:
            suffix = self._stocks.numbered(len(self._bases) + 1)
            self._bases[yearly] = Basis(self._stocks, self._needs, yearly, suffix)
        return self._bases[yearly]

    def _next_period(self, scenario: int | None = None) -> Period:
        """Name a new set of accounts. The first has the plain names, and later ones are numbered."""
        self._accounts_made[scenario] += 1
        count = self._accounts_made[scenario]
        return Period(str(count) if count > 1 else "")

    def _by_fleet(self, effort: Mapping[str, Expr]) -> Mapping[str, Expr]:
        fleets = list(self._fishery.fleets)
        try:
            return {k: effort[k] for k in fleets}
        except (KeyError, TypeError):
            raise InputError(f"an effort is needed for each fleet, by its name: {fleets}") from None

    def by_year_and_fleet(self, effort: Mapping[Any, Expr], years: int | None) -> dict[Any, Expr]:
        """Give an effort for every fleet in every year from the first to the last, in that order."""
        if years is not None:
            count = count_of_years(years)
            constant = self._by_fleet(effort)
            return {(t, k): each for t in range(count) for k, each in constant.items()}
        if not effort or not all(isinstance(key, tuple) and isinstance(key[0], Integral) for key in effort):
            raise InputError("over_years needs an effort by year and fleet, or else the number of `years`")
        given = Keyed(_EFFORT_BY_YEAR, effort)  # which names the known indices if one is missing
        first = min(t for t, _ in effort)
        last = max(t for t, _ in effort)
        return {(t, k): given[t, k] for t in range(first, last + 1) for k in self._fishery.fleets}


def count_of_years(years: int) -> int:
    """Check a number of years that a problem gave its builder."""
    years = whole(years)
    if not isinstance(years, Integral) or years < 1:
        raise InputError(f"`years` must be a whole number, 1 or more, not {years!r:.60}")
    return int(years)
