"""A search over a harvest control rule's parameters, on a projection's compiled year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Self

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import total
from fishopt.errors import Fault, InputError
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.presentation.changes import (
    from_to,
    total_of,
)
from fishopt.problems.projection.problem import followed
from fishopt.problems.tuning import tables
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.simulation.candidates import Evaluation
from fishopt.strategies.simulation.rule_search import RuleSearch

_LAST_YEARS, _GREATEST_FBAR = 50, 2.0


class Tuning(TuningKeys, kind="tuning", declares_dependencies=True):
    """The harvest control rule with the greatest median landings, or rent, whose risk is acceptable."""

    how_checked: ClassVar[str] = (
        "The best rule was run again on fresh draws, and the answer gives that run's figures."
    )

    def build(self, b: Builder[Self]) -> None:
        if self.is_extended:
            raise InputError("a tuning searches by simulation, so it can't take a hook's constraints")
        first, s = self.projection().write_years(b, reported=()), self.stock
        b.record(fbar_today=total(first.given.standing[k] * first.fbar(k, s) for k in self.fishery.takers(s)))
        b.reserve(*self._paths)
        if self.own_rule:
            b.reserve(f"problem.tac.{self.stock}")
        b.report(parameters=[Missing()] * len(self.ranges), performance=[Missing()] * 2)

    @property
    def _paths(self) -> tuple[str, ...]:
        return (
            () if self.own_rule else tuple(f"problem.harvest_rule.{self.stock}.{key}" for key in self.ranges)
        )

    def strategy(self) -> Strategy:
        rule, ranges = self.own_rule, tuple(self.ranges.values())
        evaluation = Evaluation(
            self._paths,
            self.projection().manager(rule, {self.stock: None}) if rule else None,
            list(self.fishery.species).index(self.stock),
            self.ssb_limit,
            self.replicates,
            self.last_years or min(_LAST_YEARS, self.years),
            self.maximise == "rent",
            self.max_variability is not None,
        )
        widest = None if rule else (0.0, max(_GREATEST_FBAR, ranges[0][1]))
        curve = widest if widest and ranges[0][0] == ranges[0][1] else ranges[0]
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
        return followed(self, needs)

    def verify(self) -> None:
        super().verify()
        self.projection()
