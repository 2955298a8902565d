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
from fishopt.problems.tuning import tables
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.simulation.candidates import Evaluation
from fishopt.strategies.simulation.rule_search import RuleSearch

_USUAL_LAST_YEARS = 50
_LEAST_FBAR_SCANNED = 2.0  # reference points are sought at least this far, whatever the range


class Tuning(TuningKeys, kind="tuning", declares_dependencies=True):
    """The harvest control rule with the greatest median landings, or rent, whose risk is acceptable."""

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
        # The search fills these in.
        b.report(parameters=[Missing()] * len(self.ranges), performance=[Missing()] * 2)

    @property
    def _paths(self) -> tuple[str, ...]:
        """The inputs of the model that take a candidate's values. A function takes them itself."""
        if self.own_rule:
            return ()
        return tuple(f"problem.harvest_rule.{self.stock}.{key}" for key in self.ranges)

    def strategy(self) -> Strategy:
        rule = self.own_rule
        evaluation = Evaluation(
            paths=self._paths,
            manager=manager_of(self, rule, [self.stock]) if rule else None,
            species=list(self.fishery.species).index(self.stock),
            ssb_limit=self.ssb_limit,
            replicates=self.replicates,
            last_years=self.last_years or min(_USUAL_LAST_YEARS, self.years),
            by_rent=self.maximise == "rent",
            with_variability=self.max_variability is not None,
        )
        ranges = tuple(self.ranges.values())
        low, high = ranges[0]
        widest = None if rule else (0.0, max(_LEAST_FBAR_SCANNED, high))
        # A fixed Fbar still gets a whole curve.
        curve = widest if widest and low == high else ranges[0]
        return RuleSearch(evaluation, ranges, curve, widest, self.max_risk, self.max_variability)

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

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        return fishery_faults(self, needs)

    def verify(self) -> None:
        super().verify()
        self.projection()  # which checks the keys that the two share
