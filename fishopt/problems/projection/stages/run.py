"""A projection's model while it is written: its inputs as Params, and its years one after another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.baranov import fbar
from fishopt.equations.quotas import standing_effort
from fishopt.equations.terms import Equation
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.builder import Builder
from fishopt.problems.projection.cycle import advice_years, ruled_years
from fishopt.problems.projection.keys.management import IndexRule
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.targets import SIDES
from fishopt.problems.projection.keys.yearly import of_year
from fishopt.problems.projection.plan import Aim, Schedule, distinct_years, scenarios_of
from fishopt.problems.projection.stages.year import Year

# The paths of the Params that choose among a model's alternatives. Each place counts from 1, and 0 is the
# projection as it is stated.
SCENARIO = "_scenario"
OPTION = "_option"
OPTION_AMOUNT = "_option_amount"  # the value of the option's target

_SCENARIO = Equation("scenario", "name", "Which rule every fleet follows, in the table of scenarios")
_OPTION = Equation("option", "name", "Which catch option holds in the year of the advice, and its amount")
_TAC_STANDS = Equation("tac_stands", "species year", "1 in the years between those of a rule's advice")
_TAC_BEFORE = Equation("tac_before", "species", "The TAC before the first year, for a rule in Python")
_YEARS = Equation("years_of_index", "species", "How many of the last indices a rule takes")


def tac_before_path(s: str) -> str:
    """Name the input that takes the last TAC of a rule in Python, before the first year."""
    return f"_tac_before.{s}"


def years_of_index_path(s: str) -> str:
    """Name the input that takes a rule's `years`, which may be less than those that the model holds."""
    return f"_years_of_index.{s}"


class Run:
    """What every year shares. `keys` are the problem's, with Params in place of their numbers."""

    def __init__(self, b: Builder[Any], problem: ProjectionKeys) -> None:
        fishery = problem.fishery
        self.b = b
        self.problem = problem
        self.schedule = Schedule(problem)
        if problem.written_options:
            horizon = problem.advice_year + 1
            written = b.years_to_write(horizon, horizon)
        else:
            written = b.years_to_write(problem.years, distinct_years(problem))
        self.effort = b.effort_to_find(
            fishery.fleets, range(problem.first_year, problem.first_year + written)
        )
        recruiting = [s for s, species in fishery.species.items() if species.recruitment]
        self.trajectory = b.over_years(self.effort, random=recruiting, corners=False)
        self.keys = b.of(problem)
        self.fleets = {k: b.of(fleet) for k, fleet in fishery.fleets.items()}
        self.standing_effort = {k: standing_effort(fleet) for k, fleet in self.fleets.items()}
        for s, rule in self.keys.harvest_rule.items():
            if not isinstance(problem.harvest_rule[s], IndexRule):
                b.require(rule.fbar - rule.min_fbar, f"problem.harvest_rule.{s}.min_fbar is above fbar")
        self.scenarios = scenarios_of(problem) if problem.scenarios else []

        # Standard normal draws by year, for each error that is stated.
        self.observation_draws: dict[str, ByClass] = {}
        self.implementation_draws: dict[str, ByClass] = {}
        self.f_draws: ByClass = ()
        if problem.observation_error is not None:
            self.observation_draws = {s: self.draws("observation", s) for s in fishery.species}
        if problem.implementation_error is not None:
            self.implementation_draws = {k: self.draws("implementation", k) for k in fishery.fleets}
        if problem.f_error:
            self.f_draws = self.draws("f", "", self.keys.f_error.rho)

        # The amounts that are stated, each by year from its first.
        self.schedule.holdings.require_shares(b, fishery.fished)
        every_year = range(problem.years)
        self.tac = {s: self._by_year("tac", (s,), amounts, every_year) for s, amounts in problem.tac.items()}
        self.quotas: dict[tuple[str, str], list[Expr]] = {}
        for k, by_species in problem.quotas.items():
            for s, amounts in by_species.items():
                self.quotas[k, s] = self._by_year("quotas", (k, s), amounts, every_year)
        one_aim_each = {aim.number: aim for aim in self.schedule.stated_aims}
        self.target_amounts = {number: self._amounts_of(aim) for number, aim in one_aim_each.items()}

        # The management procedure.
        self.surveys = {name: self._survey(name) for name in problem.surveys}
        self.survey_draws = {
            name: self.draws("survey", name, keys.rho) for name, keys in self.surveys.items()
        }
        cycles = problem.management.items()
        self.tac_stands = {s: self._tac_stands(s) for s, cycle in cycles if cycle.every > 1}
        for s in (s for s, cycle in cycles if cycle.change):
            low, high = self.keys.management[s].change
            for margin in (1 - low, high - 1):
                b.require(margin, f"problem.management.{s}.change must be on either side of 1")
        by_python = [s for s in problem.remembers_tac if s in problem.handed_over]
        self.tac_before = {s: b.derived(tac_before_path(s), _TAC_BEFORE, {s: 0.0})[s] for s in by_python}
        self.years_of_index: dict[str, Expr] = {}
        for s, rule in problem.harvest_rule.items():
            if isinstance(rule, IndexRule):
                self.years_of_index |= b.derived(years_of_index_path(s), _YEARS, {s: float(rule.years)})

        self.written: list[Year] = []
        self._fbars: dict[tuple[str, int], tuple[Any, Expr]] = {}

    def years(self) -> Iterator[Year]:
        """Give each year that is to be written, once the stages of the one before are done."""
        for place in range(len(self.trajectory.years)):
            year = Year(self, place)
            self.written.append(year)
            yield year
            year.finish()

    def report(self, names: Sequence[str]) -> None:
        """Make outputs of all that the years recorded. These names go into `result.values`, in this order."""
        by_year = {}
        for year in self.written:
            by_year[year.label] = {name: year.outputs[name] for name in names} | year.outputs
        self.b.record_by_year(by_year, names)

    def draws(self, purpose: str, name: str, rho: Expr | None = None) -> ByClass:
        """Give standard normal draws by year, from a stream that is this purpose's and name's own."""
        return self.b.draws(purpose, name, self.problem.years + 1, rho=rho)

    def _survey(self, name: str) -> Any:
        """Give a survey's keys, with Params in place of their numbers."""
        species = self.problem.fishery.species[str(self.problem.surveyed(name))]
        return self.b.inputs.of_table(self.problem.surveys[name], f"problem.surveys.{name}", species)

    def _tac_stands(self, s: str) -> list[Expr]:
        """Make Params by year, which are 1 between the years of advice."""
        between = set(ruled_years(self.schedule, s)) - set(advice_years(self.schedule, s))
        values = {(s, self.problem.first_year + t): float(t in between) for t in range(self.problem.years)}
        path = f"_tac_stands.{s}"
        members = self.b.input(path, _TAC_STANDS, values, by_year=True)
        self.b.reserve(path)
        return list(members.values())

    def typical_tac(self, s: str) -> float:
        """Give a size to scale a species' TAC by."""
        return of_year(self.problem.tac.get(s), 0) or 1.0

    def _amounts_of(self, aim: Aim) -> dict[str, list[Expr]]:
        """Give a target's value, min and max, as far as they are stated."""
        amounts = {}
        for side in SIDES:
            stated = getattr(aim.target, side)
            if stated is not None:
                amounts[side] = self._by_year("targets", (aim.number, side), stated, aim.years)
        for low, high in zip(amounts.get("min", ()), amounts.get("max", ()), strict=False):
            self.b.require(high - low, f"problem.targets.{aim.number}.min is above max")
        return amounts

    def _by_year(self, key: str, index: tuple[Any, ...], amounts: Any, years: range) -> list[Expr]:
        """Make Params of a list by year, or of one number for all of the years."""
        is_one_number = not isinstance(amounts, tuple)
        if is_one_number:
            amounts = [amounts] * len(years)
        first = self.problem.first_year + years.start
        values = {(*index, label): amount for label, amount in enumerate(amounts, first)}
        path = ".".join(["problem", key, *map(str, index)])
        equation = Equation(key, "name year", f"The amounts stated in `{key}`, by year")
        members = self.b.input(path, equation, values, NON_NEGATIVE, None, is_one_number, by_year=True)
        return list(members.values())

    @cached_property
    def scenario(self) -> Expr:
        return self.b.derived(SCENARIO, _SCENARIO, {"rule": 0.0})["rule"]

    @cached_property
    def option(self) -> Expr:
        return self.b.derived(OPTION, _OPTION, {"place": 0.0})["place"]

    @cached_property
    def option_amount(self) -> Expr:
        return self.b.derived(OPTION_AMOUNT, _OPTION, {"amount": 1.0})["amount"]

    def share(self, k: str, s: str) -> Expr:
        """Give a fleet's part of a species' TAC."""
        return self.schedule.holdings.share(self.b, k, s)

    def fbar_per_effort(self, accounts: Accounts, k: str, s: str) -> Expr:
        """Give the unweighted Fbar of a unit of a fleet's effort. Years of the same inputs share it."""
        stock = accounts.stock(s)
        if (k, id(stock)) not in self._fbars:
            species = self.b.of(self.problem.fishery.species[s])
            # The stock is kept, so that no other can come to have its id.
            self._fbars[k, id(stock)] = stock, fbar(species, accounts.kills(k, s))
        return self._fbars[k, id(stock)][1]
