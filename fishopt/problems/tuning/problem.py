"""A search over a harvest control rule's parameters, on a projection's compiled year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.quotas import standing_effort
from fishopt.errors import Fault, InputError
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.presentation.changes import (
    from_to,
    total_of,
)
from fishopt.problems.fbar import fbar_of
from fishopt.problems.projection.faults import fishery_faults
from fishopt.problems.projection.python_rule import manager_of
from fishopt.problems.projection.stages.run import years_of_index_path
from fishopt.problems.tuning import tables
from fishopt.problems.tuning.criteria import all_gauges, goal_of, requirements_of
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.simulation.candidates import TrialPlan
from fishopt.strategies.simulation.rule_search import RuleSearch

_LEAST_FBAR_SCANNED = 2.0  # reference points are sought at least this far, whatever the range


class Tuning(TuningKeys, kind="tuning", declares_dependencies=True):
    """The harvest control rule that is best by one measure, such as landings, and acceptable by others."""

    how_checked: ClassVar[str] = (
        "The best rule was run again on fresh draws, and the answer gives that run's figures."
    )

    def build(self, b: Builder[Any]) -> None:
        if self.is_extended:
            raise InputError("a tuning searches by simulation, so it can't take a hook's constraints")
        self.projection().build(b)
        b.reported.clear()  # the projection's outputs are of no one candidate
        today = {k: standing_effort(b.of(fleet)) for k, fleet in self.fishery.fleets.items()}
        b.record(fbar_today=fbar_of(b, b.accounts[0], self.stock, today))
        b.reserve(*self._paths)
        if self.own_rule:
            b.reserve(f"problem.tac.{self.stock}")
            b.rebuild_on(
                *(f"problem.surveys.{name}.past" for name in self.surveys)
            )  # which the rule is shown
        if any(not callable(measure) and measure.needs_references for measure in self.measures.values()):
            b.rebuild_on("species.", "fleet.", "harvest.")  # since the search holds their steady states
        # The search fills these in.
        b.report(parameters=[Missing()] * len(self.ranges), performance=[Missing()] * 2)

    @property
    def _paths(self) -> tuple[str, ...]:
        """The inputs of the model that take a candidate's values. A function takes them itself."""
        if self.own_rule:
            return ()
        paths = {key: f"problem.harvest_rule.{self.stock}.{key}" for key in self.ranges}
        if self.index_rule:
            paths["years"] = years_of_index_path(self.stock)
        return tuple(paths.values())

    def strategy(self) -> Strategy:
        rule = self.own_rule
        projection = self.projection()
        plan = TrialPlan(
            paths=self._paths,
            manager=manager_of(projection, rule) if rule else None,
            replicates=self.replicates,
            gauges=all_gauges(self, projection),
            goal=goal_of(self),
            sense=-1.0 if self.minimise else 1.0,
            whole=frozenset([list(self.ranges).index("years")] if self.index_rule else []),
        )
        ranges = tuple(self.ranges.values())
        low, high = ranges[0]
        widest = None if rule or self.index_rule else (0.0, max(_LEAST_FBAR_SCANNED, high))
        # A fixed Fbar still gets a whole curve.
        curve = widest if widest and low == high else ranges[0]
        return RuleSearch(plan, ranges, curve, widest, requirements_of(self))

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self, outcome)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.tuning.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        summary = [result.summary]
        change = from_to(total_of(summary, "fbar_today"), total_of(summary, "fbar"), when="today")
        if change:
            yield f"The target Fbar would go {change}."
        if "risk_in_worst_year" in result.summary:
            worst, ever = (result.summary[key] for key in ("risk_in_worst_year", "risk_at_least_once"))
            yield f"The risk is {worst:.1%} in the worst year (risk 3), and {ever:.1%} in any year (risk 2)."

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        return fishery_faults(self, needs)

    def verify(self) -> None:
        super().verify()
        self.projection()  # which checks the keys that the two share
