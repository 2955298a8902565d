"""The greatest discounted rent, after Gates (1988).

    maximise  sum over fleets k and years t of  mean_j(rent[t,j,k]) / (1 + discount_rate)^t

The scenarios j are futures of random recruitment and prices. The efforts are decided now, so they are the
same in every scenario. This is the sample average approximation of the expected wealth.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

from fishopt.equations.algebra import (
    Expr,
    total,
)
from fishopt.equations.terms import Equation
from fishopt.errors import Fault
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.values import (
    NonNegative,
    Number,
)
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.building.trajectory import Trajectory
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows
from fishopt.presentation.changes import (
    effort_sentences,
    efforts_by,
    optimum_sentences,
    rows_of,
)
from fishopt.problems.exploitation import Exploitation, Sectors, report_decisions
from fishopt.problems.seasons import mean_season_outputs
from fishopt.problems.wealth import tables
from fishopt.strategies.effort.far_years import FarYears
from fishopt.strategies.effort.pulses import Pulses
from fishopt.strategies.protocol import Strategy

_USUAL_SCENARIOS = 20
_MEAN = "by year; the mean of the scenarios"
MEANS = (
    Equation("revenue", "year fleet", f"A fleet's revenue, {_MEAN}"),
    Equation(
        "rent",
        "year fleet",
        f"A fleet's revenue less its cost, {_MEAN}",
        r"\bar\pi_{t,k} = \frac1n \sum_j \pi_{t,j,k}",
    ),
    Equation("landings", "year species", f"The weight of a species landed, {_MEAN}"),
    Equation("biomass", "year species", f"A stock's biomass, {_MEAN}"),
    Equation("ssb", "year species", f"A stock's spawning biomass, {_MEAN}"),
)
WEALTH = Equation(
    "wealth",
    "fleet",
    "The net present value of a fleet's rents",
    r"W_k = \sum_t \bar\pi_{t,k} / (1 + \delta)^t",
)
TOTAL_WEALTH = Equation("objective", "", "Wealth", r"\max \sum_k W_k")


class Wealth(Exploitation, kind="wealth", declares_dependencies=True):
    """The efforts, year by year, that give the greatest sum of discounted rents."""

    years: Annotated[int, Number(1, 5000, whole=True)]
    """The horizon. Rent is summed over years 0 to `years` - 1."""
    discount_rate: Annotated[float, Number(-0.5, 100)]
    """A year; 0.05 is 5%."""
    effort_by: Literal["year", "fleet"] = "year"
    """Whether effort may change each year, or is one constant fleet size."""
    scenarios: Annotated[int, Number(1, 10_000, whole=True)] | None = None
    """The random futures whose mean is maximised. Without it, 20 where anything is random."""
    price_sigma: NonNegative = 0.0
    """The standard deviation of lognormal deviations in each species' price, each year."""
    limits_from: Annotated[int, Number(0, 5000, whole=True)] = 0
    """The first year in which the floors and caps hold. The stocks of year 0 are given, and have no floor."""

    def build(self, b: Builder[Self]) -> None:
        sectors = Sectors(self)
        futures = _futures(b, self)
        for j, future in enumerate(futures):
            scenario = (j,) if _is_random(self) else ()
            for t in range(self.limits_from, self.years):
                sectors.limit(b, future.years[t], (t, *scenario), ssb=t > 0)
            # The floor on SSB also holds for what the last year leaves.
            sectors.keep_spawners(b, partial(future.next_ssb, self.years - 1), (self.years, *scenario))

        mean = {}
        for equation in MEANS:
            mean[equation.name] = b.define(equation, _mean_of(futures, equation.name, self.fishery))
        discount = [(1 + b.keys.discount_rate) ** -t for t in range(self.years)]
        present_values = {}
        for k in self.fishery.fleets:
            present_values[k] = total(discount[t] * mean["rent"][t, k] for t in range(self.years))
        wealth = b.define(WEALTH, present_values)
        b.maximise(TOTAL_WEALTH, total(wealth.values()))

        b.report(futures[0].effort, *mean.values(), wealth)
        report_decisions(b, futures[0].years[0])
        _record_scenarios(b, futures, discount)
        b.record(**mean_season_outputs(self.fishery, futures))
        b.record(unit_effort=[b.stocks.decisions.unit_effort(fleets) for fleets in sectors.members.values()])

    def strategy(self) -> Strategy:
        if self.effort_by == "fleet":
            return super().strategy()
        return FarYears(Pulses(super().strategy()), rents="rent", rate="problem.discount_rate")

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self, outcome, constant=self.effort_by == "fleet")

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.wealth.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        yield from optimum_sentences(result, "wealth", "at today's fishing")
        yield from effort_sentences(efforts_by(rows_of(result, "totals"), "fleet"), "on average")

    def sweep_rows(self, values: Values) -> Rows:
        return tables.totals(self.fishery, values)

    def periods(self) -> int:
        return self.years * _count_of_scenarios(self)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        fleets = self.fishery.fleets
        return Sectors(self).fishery_faults(needs, needs.over_years, earning=fleets, paying=fleets)

    def faults(self) -> Iterator[Fault]:
        return Sectors(self).faults()


def _random_recruitment(fishery: Fishery) -> list[str]:
    """The species whose recruits are drawn at random."""
    random = []
    for s, species in fishery.fished.items():
        recruitment = species.recruitment
        if recruitment and species.structure != "biomass" and (recruitment.sigma or recruitment.residuals):
            random.append(s)
    return random


def _is_random(problem: Wealth) -> bool:
    return bool(problem.price_sigma or _random_recruitment(problem.fishery))


def _count_of_scenarios(problem: Wealth) -> int:
    if not _is_random(problem):
        return 1
    return problem.scenarios or _USUAL_SCENARIOS


def _futures(b: Builder[Any], problem: Wealth) -> list[Trajectory]:
    """Make the efforts, and the fishery's trajectory under them in each scenario."""
    if problem.effort_by == "year":
        effort = b.effort(problem.years, fixed=b.keys.effort)
        years = None  # The efforts have their own years.
    else:
        effort = b.effort(None, fixed=b.keys.effort)
        years = problem.years
    random = _random_recruitment(problem.fishery)
    price_sigma = b.keys.price_sigma if problem.price_sigma else None
    count = _count_of_scenarios(problem)
    return [
        b.over_years(effort, years, random=random, price_sigma=price_sigma, scenario=(j, count))
        for j in range(count)
    ]


def _mean_of(futures: list[Trajectory], quantity: str, fishery: Fishery) -> dict[tuple[int, str], Expr]:
    by_scenario = [_series(future, quantity, fishery) for future in futures]
    return {key: total(series[key] for series in by_scenario) / len(futures) for key in by_scenario[0]}


def _series(future: Trajectory, quantity: str, fishery: Fishery) -> Mapping[tuple[int, str], Expr]:
    """A quantity by year, and by fleet or species. Landings are those of all fleets together."""
    if quantity != "landings":
        return getattr(future, quantity)
    takers = {s: fishery.takers(s) for s in fishery.fished}
    landings = {}
    for t in future.labels:
        for s, fleets in takers.items():
            landings[t, s] = total(future.landings[t, k, s] for k in fleets)
    return landings


def _record_scenarios(b: Builder[Any], futures: list[Trajectory], discount: Sequence[Expr]) -> None:
    """Record what the tables need to show how far the scenarios differ."""
    wealths = []  # (scenario,)
    for future in futures:
        wealths.append(total(discount[t] * rent for (t, _), rent in future.rent.items()))
    biomass = []  # (scenario, year, species)
    for future in futures:
        biomass.append([list(year.biomass.values()) for year in future.years])
    b.record(scenario_wealth=wealths, scenario_biomass=biomass)
