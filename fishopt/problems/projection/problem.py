"""The quota system year after year: efforts from quotas and targets, and next year's numbers from those."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, Self

from fishopt.equations.algebra import value
from fishopt.equations.quotas import standing_effort
from fishopt.equations.terms import Equation
from fishopt.errors import Fault, InputError
from fishopt.fishery.labelled import Axis
from fishopt.fishery.stated import Stated
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.projection import plan, tables
from fishopt.problems.projection.catch_options import catch_options
from fishopt.problems.projection.given import Given
from fishopt.problems.projection.keys import SIDES, CatchOptions, ProjectionKeys, RunKeys
from fishopt.problems.projection.plan import years_of
from fishopt.problems.projection.scenarios import scenarios
from fishopt.problems.projection.targets import Targets, shortfall
from fishopt.problems.projection.year import OF_ANY_RUN, SIMULATED, Year
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.simulation.management import Manager
from fishopt.strategies.simulation.replicates import CODES, Simulation
from fishopt.strategies.simulation.year_by_year import YearByYear

STOPS = Equation(
    "stops",
    "year fleet",
    "The fleet stops where its quotas, targets and limits say",
    r"x_{t,k} = \operatorname{rule}_s n_{t,k,s} \text{, within the limits and caps}",
)


class Projection(ProjectionKeys, kind="projection", declares_dependencies=True):
    """Stocks by age, fished year after year to quotas, targets and limits."""

    def build(self, b: Builder[Self]) -> None:
        if self.is_extended and self.replicates > 1:
            raise InputError(Fault("must be 1 in a projection that a hook extends", "problem.replicates"))
        by_age = (f"{name}.{s}" for name in ("numbers", "f") for s in self.fishery.species)
        self.write_years(b, (*OF_ANY_RUN, "next_ssb", *by_age))

    def write_years(self, b: Builder[Any], reported: Container[str]) -> Year:
        """The maths, into this problem's model or that of one which stands on it. Gives the first year."""
        written = b.years_to_write(self.years, plan.distinct_years(self))
        effort = b.effort_to_find(self.fishery.fleets, range(self.first_year, self.first_year + written))
        random = [s for s, species in self.fishery.species.items() if species.recruitment]
        given = Given(b, self, b.over_years(effort, random=random, corners=False))
        years: list[Year] = []
        outputs = {}
        for _ in range(written):
            years.append(year := Year(given, years))
            targets = Targets(year)
            b.stop(
                STOPS, effort, {(year.label, k): year.miss * stop.effort for k, stop in targets.stops.items()}
            )
            why = {k: stop.why for k, stop in targets.stops.items()}
            outputs[year.label] = year.outputs(targets.tac, targets.quotas, why)
        b.record_by_year(outputs, reported)
        # A rule is written otherwise once F may fall before spawning.
        b.rebuild_on(
            *(f"species.{s}.f_before_spawning" for s in self.harvest_rule if not self.spawns_late(s))
        )
        return years[0]

    def axis_of(self, path: str) -> Axis | None:
        for number, target in enumerate(self.targets, 1):
            if path in (f"problem.targets.{number}.{side}" for side in SIDES):
                return Axis("year", [self.first_year + years_of(self, target).start])
        return super().axis_of(path)

    def year_by_year(self) -> YearByYear:
        return YearByYear(partial(shortfall, self), self.first_year)

    def manager(self, rule: Callable[..., Any], stated: Mapping[str, float | None]) -> Manager:
        """For a rule in Python, which sets the TACs of the species that are `stated`."""
        efforts = [value(standing_effort(Stated(fleet))) for fleet in self.fishery.fleets.values()]
        return Manager(rule, stated, list(self.fishery.species), self.first_year, efforts)

    def strategy(self) -> Strategy:
        by_year = self.year_by_year()
        return by_year if self.replicates == 1 else Simulation(by_year, self.replicates, SIMULATED)

    def answer(self, outcome: Outcome) -> Answer:
        found = (tables.of_replicates if CODES in outcome.values else tables.of_one_run)(self, outcome)
        if self.scenarios:
            found.tables = scenarios(self, outcome, found.warnings) | found.tables
        if self.catch_options:
            found.tables = catch_options(self, outcome.job.solver, found.warnings) | found.tables
        return found

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.projection.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.projection.commentary import sentences

        return sentences(result)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        return followed(self, needs)

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self.fishery, self.kind)
        found = list((held := plan.holdings(self)).faults())
        for key in ("harvest_rule", "ssb_limit"):
            for s in getattr(self, key):
                found += needs.names("species", [s], f"{key}.{s}")
        yield from found
        if found:
            return
        yield from plan.target_faults(self)
        if self.replicates == 1 and (path := next(iter(self.fishery.varied), "")):
            yield Fault(f"must be above 1, since {path} differs by replicate", "replicates")
        for s, rule in self.harvest_rule.items():
            if not any(rule.sets == "effort" or held.shares_tac(k, s) for k in self.fishery.takers(s)):
                yield Fault(f"no harvest of {s} has a `share` of its TAC", f"harvest_rule.{s}")
            if isinstance(self.tac.get(s), float):
                cause = f"never applies, since tac.{s} is for every year; give that as a list"
                yield Fault(cause, f"harvest_rule.{s}")
            if (rule.trigger or rule.closure) and not self.fishery.species[s].has_ssb:
                yield Fault(f"needs species.{s}.maturity and a weight, for SSB", f"harvest_rule.{s}")
        for s in self.ssb_limit:
            if not self.fishery.species[s].has_ssb:
                yield Fault(f"needs species.{s}.maturity and a weight, for SSB", f"ssb_limit.{s}")
        if isinstance(options := self.catch_options, CatchOptions):
            yield from self._option_faults(options, needs)

    def _option_faults(self, options: CatchOptions, needs: Needs) -> Iterator[Fault]:
        last = self.first_year + self.years - 1
        if options.year is not None and not self.first_year <= options.year <= last:
            cause = f"is {options.year}, and the projection runs from year {self.first_year} to {last}"
            yield Fault(cause, "catch_options.year")
        yield from needs.names("species", filter(None, [options.species]), "catch_options.species")
        if options.species in self.fishery.species and options.species not in self.fishery.fished:
            yield Fault(f"no fleet takes {options.species}", "catch_options.species")
        for key in ("tac", "landings", "catch", "ssb"):
            if (
                getattr(options, key) not in (None, {})
                and not options.species
                and len(self.fishery.fished) > 1
            ):
                yield Fault(f"is required with `{key}`, since there are several", "catch_options.species")


def followed(keys: RunKeys, needs: Needs) -> Iterator[Fault]:
    """What keeps the fishery from being followed over these years."""
    yield from needs.one_gear_each(or_metiers=True)
    yield from needs.first_year(keys.first_year)
    for species in keys.fishery.species.values():
        yield from needs.numbers_or_biomass(species)
        if species.structure == "biomass":
            continue
        if any(later - earlier != 1 for earlier, later in pairwise(species.ages or ())):
            yield Fault("must go up by one, for the fish to age", f"{species.path}.ages")
        yield from needs.recruitment(species, keys.years)
        if (series := species.recruitment and species.recruitment.series) and len(series) < keys.years - 1:
            cause = f"has {len(series)} values, for the {keys.years - 1} years after the first"
            yield Fault(cause, f"{species.path}.recruitment.series")
