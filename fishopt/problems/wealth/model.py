"""One sparse model over the years: the stocks are variables, tied from each year to the next.

maximise   the mean over scenarios of the sum over years of rent(year) / (1 + discount_rate)^year
           numbers(year + 1) = what the year's fishing leaves, aged or grown, and the recruits

The efforts are decided now, so they are the same in every scenario.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from fishopt.dynamics.functions import UNKNOWN, total
from fishopt.dynamics.stock import lognormal, recruitment_lag, recruits_in, standard_normals
from fishopt.dynamics.stocks import Numbers, Standing
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.fishery.components import Species
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.terms import named
from fishopt.problems.exploitation.books import Accounts, Books
from fishopt.problems.exploitation.limits import add_limit, add_limits

if TYPE_CHECKING:
    from fishopt.problems.wealth.problem import Wealth


def draws(problem: Wealth, seed: int) -> dict[tuple[str, str, int, int], float]:
    """Standard normal, by purpose, species, year and scenario."""
    random = [("recruitment", s) for s in problem._random_recruitment()]
    random += [("price", s) for s in problem.fishery._fished if problem.price_sigma]
    return {
        (purpose, s, year, scenario): draw
        for purpose, s in random
        for year, row in enumerate(
            standard_normals(seed, purpose, s, range(problem.years + 1), range(problem._scenarios()))
        )
        for scenario, draw in enumerate(row.tolist())
    }


def formulate(problem: Wealth, inputs: Inputs) -> dict[str, Expression]:
    model, fishery, years = inputs.model, problem.fishery, range(problem.years)
    books = Books(problem, inputs, yearly=True, years=problem.years if problem.effort_by == "year" else None)
    model.numbers = pyo.Var(
        pyo.Any, dense=False, doc="At the start of a year, by species, class, year and scenario"
    )
    model.ageing = pyo.Constraint(pyo.Any, doc="What the year before left, aged or grown, and the recruits")
    noise = inputs.derived("noise", "Standard normal draws", found) if (found := draws(problem, 0)) else {}
    futures = [Future(problem, books, noise, scenario) for scenario in range(problem._scenarios())]

    def mean(name: str, doc: str, keys: Sequence[Any]) -> list[list[Expression]]:
        means = {
            (y, key): total(f.series[name][y].get(key, UNKNOWN) for f in futures) / len(futures)
            for y in years
            for key in keys
        }
        flat = named(model, name, f"{doc}, by year; the mean of the scenarios", means)
        return [flat[y * len(keys) : (y + 1) * len(keys)] for y in years]

    fleets, species = list(fishery.fleets), list(fishery.species)
    outputs = {
        "effort": [[books.decisions.effort(k, year) for k in fleets] for year in years],
        "revenue": mean("revenue", "A fleet's revenue", fleets),
        "rent": mean("rent", "A fleet's revenue less its cost", fleets),
        "landings": mean("landings", "The weight of a species landed", species),
        "biomass": mean("biomass", "A stock's biomass", species),
        "ssb": mean("ssb", "A stock's spawning biomass", species),
    }
    discount = [(1 + inputs.of(problem).discount_rate) ** -year for year in years]
    by_fleet = {k: total(discount[y] * model.rent[y, k] for y in years) for k in fleets}
    outputs["wealth"] = named(model, "wealth", "A fleet's discounted rents", by_fleet)
    model.objective = pyo.Objective(expr=total(outputs["wealth"]), sense=pyo.maximize, doc="Wealth")
    outputs["_scenario_wealth"] = [
        total(discount[y] * total(f.series["rent"][y].values()) for y in years) for f in futures
    ]
    outputs["_scenario_biomass"] = [
        [[f.series["biomass"][y].get(s, UNKNOWN) for s in species] for y in years] for f in futures
    ]
    outputs["_cost_of_effort"] = list(books.cost_of_effort.values())
    return outputs | books.decisions.outputs | books.regimes.outputs | {"_grids": books.grids}


class Future:
    """One scenario, year by year."""

    def __init__(self, problem: Wealth, books: Books, noise: dict[Any, Expression], scenario: int) -> None:
        self._problem, self._books, self._noise, self._scenario = problem, books, noise, scenario
        self.series: dict[str, list[dict[str, Expression]]] = {
            name: [] for name in ("revenue", "rent", "landings", "biomass", "ssb")
        }
        fished = books.fishery._fished
        self._first = {
            s: books.stated_numbers(species) or books.today.standings[s].numbers
            for s, species in fished.items()
        }
        self._typical = {s: _typical(books, species, self._first[s]) for s, species in fished.items()}
        numbers = self._first
        for year in range(problem.years):
            standings = self._fish(year, numbers)
            # After the last year, only a floor on SSB has any use for the stocks.
            onward = fished if year < problem.years - 1 else problem.min_ssb
            numbers = {s: self._next(s, year + 1, standings[s]) for s in onward}
        for s in problem.min_ssb:
            left = books.stocks[s].under(
                books.decisions.efforts(problem.years - 1), self._when(problem.years), numbers[s]
            )
            add_limit(books, "min_ssb", s, left.ssb(), self._when(problem.years))

    def _when(self, year: int) -> tuple[int, ...]:
        return (year, self._scenario) if self._noise else (year,)

    def _fish(self, year: int, numbers: dict[str, Numbers]) -> dict[str, Standing]:
        problem, books, when = self._problem, self._books, self._when(year)
        efforts = books.decisions.efforts(year)
        standings = {s: books.standing(s, efforts, when, numbers[s]) for s in numbers}
        prices = {
            s: lognormal(books.inputs.of(problem).price_sigma, self._noise["price", s, year, self._scenario])
            for s in numbers
            if problem.price_sigma
        }
        accounts = Accounts(books, efforts, standings, price_factors=prices)
        rent = {
            k: revenue - books.decisions.effort(k, year) * books.cost_of_effort[k]
            for k, revenue in accounts.revenue.items()
        }
        landings = {s: total(v for (_, of), v in accounts.landings.items() if of == s) for s in numbers}
        biomass, ssb = ({s: getattr(standings[s], name)() for s in numbers} for name in ("biomass", "ssb"))
        for name, values in zip(self.series, (accounts.revenue, rent, landings, biomass, ssb), strict=True):
            self.series[name].append(values)
        if year >= problem.limits_from:
            add_limits(books, accounts, rent, when)
            for s in problem.min_ssb if year else ():
                add_limit(books, "min_ssb", s, ssb[s], when)
        return standings

    def _next(self, s: str, year: int, standing: Standing) -> Numbers:
        books, model, when = self._books, self._books.inputs.model, self._when(year)
        indices = [(s, group, *when) for group in books.stocks[s].classes]
        numbers = [model.numbers[index] for index in indices]
        following, first = standing.following(self._recruits(s, year, numbers)), self._first[s]
        for index, variable, value, start, typical in zip(
            indices, numbers, following, first, self._typical[s], strict=True
        ):
            model.ageing[index] = variable == value
            hint(model, variable, start, typical)
        return numbers

    def _recruits(self, s: str, year: int, numbers: Numbers) -> Expression:
        books, species = self._books, self._books.fishery.species[s]
        if species.production:
            return None
        stock, ssb = (
            _WithRecruits(books.inputs.of(species), books.recruits(species)),
            [of_year[s] for of_year in self.series["ssb"]],
        )
        if species.recruitment and species.recruitment.model and recruitment_lag(stock) == 0:
            efforts, when = books.decisions.efforts(year), (*self._when(year), "spawning")
            ssb.append(books.stocks[s].under(efforts, when, [0.0, *numbers[1:]]).ssb())
        noise = self._noise.get(("recruitment", s, year, self._scenario))
        return recruits_in(stock, year, ssb, noise, books.regimes.of((s, *self._when(year))))


def _typical(books: Books, species: Species, first: Numbers) -> Numbers:
    """Sizes to scale the variables by. A class that starts empty is filled from the younger ones."""
    if species.production:
        return [books.inputs.of(species).production.capacity / 2]
    recruits = books.recruits(species)
    mean = (total(first) + (0.0 if recruits is None else recruits)) / len(first)
    return [n + 0.1 * mean for n in first]


class _WithRecruits:
    """A species' inputs, whose recruits may have come from a calibration."""

    def __init__(self, stock: Any, recruits: Expression) -> None:
        self.recruits, self.recruitment, self.ages = recruits, stock.recruitment, stock.ages
