"""The quota system year after year: efforts from quotas and targets, and next year's stocks from those."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.labelled import Axis
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.projection import tables
from fishopt.problems.projection.catch_options import add_catch_options
from fishopt.problems.projection.faults import fishery_faults, key_faults, unruled_faults
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.targets import SIDES
from fishopt.problems.projection.plan import years_of
from fishopt.problems.projection.scenarios import scenarios
from fishopt.problems.projection.shortfall import year_by_year
from fishopt.problems.projection.stages.advice import advise
from fishopt.problems.projection.stages.allocation import allocate
from fishopt.problems.projection.stages.cycle import remember
from fishopt.problems.projection.stages.fishing import fish
from fishopt.problems.projection.stages.observation import observe
from fishopt.problems.projection.stages.population import age
from fishopt.problems.projection.stages.run import Run
from fishopt.problems.projection.stages.surveys import survey
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.simulation.replicates import CODES, Simulation


class Projection(ProjectionKeys, kind="projection", declares_dependencies=True):
    """Stocks by age, fished year after year to quotas, targets and limits."""

    def build(self, b: Builder[Self]) -> None:
        if self.is_extended and self.replicates > 1:
            raise InputError(Fault("must be 1 in a projection that a hook extends", "problem.replicates"))
        if not self.catch_options:  # which are to find out what should take over
            refuse(unruled_faults(self))
        run = Run(b, self)
        for year in run.years():
            observed = observe(year)
            advice = advise(year, observed)
            allocations = allocate(year, advice)
            fish(year, allocations)
            survey(year)
            remember(year, advice[0].tac, allocations[0].tac)
            age(year)
        run.report(tables.reported_of_one_run(self))
        b.rebuild_on(*self._inputs_read_by_surveys())
        # A rule is written otherwise once F may fall before spawning.
        b.rebuild_on(
            *(f"species.{s}.f_before_spawning" for s in self.harvest_rule if not self.spawns_late(s))
        )

    def _inputs_read_by_surveys(self) -> Iterator[str]:
        """Give the paths that a survey reads as plain numbers, to find the season in which it is taken."""
        for name in self.surveys:
            species = self.fishery.species[str(self.surveyed(name))]
            if self.fishery.layout(species).seasons > 1:
                yield from (f"problem.surveys.{name}.timing", f"{species.path}.season_lengths")

    def strategy(self) -> Strategy:
        if self.replicates == 1:
            return year_by_year(self)
        return Simulation(year_by_year(self), self.replicates, tables.simulated(self))

    def answer(self, outcome: Outcome) -> Answer:
        if CODES in outcome.values:
            answer = tables.of_replicates(self, outcome)
        else:
            answer = tables.of_one_run(self, outcome)
        if self.scenarios:
            answer.tables = scenarios(self, outcome, answer.warnings) | answer.tables
        if self.catch_options:
            add_catch_options(self, outcome.job, answer)
        return answer

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.projection.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.projection.commentary import sentences

        return sentences(result)

    @classmethod
    def leading_table(cls, result: Result) -> str | None:
        return "catch_options"

    def axis_of(self, path: str) -> Axis | None:
        for number, target in enumerate(self.targets, 1):
            if path in (f"problem.targets.{number}.{side}" for side in SIDES):
                return Axis("year", [self.first_year + years_of(self, target).start])
        return super().axis_of(path)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        return fishery_faults(self, needs)

    def faults(self) -> Iterator[Fault]:
        return key_faults(self)
