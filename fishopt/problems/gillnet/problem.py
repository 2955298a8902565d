"""A gillnet fit, and what may be wrong with its keys."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fishopt.errors import Fault, listing, suggestion
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, frame_of
from fishopt.problems.gillnet import likelihood, ranking, tables, unknowns
from fishopt.problems.gillnet.keys import GillnetKeys, label_of
from fishopt.problems.gillnet.own_curve import signature_faults
from fishopt.problems.gillnet.survey import Survey
from fishopt.solvers.interface import Solver
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.whole_model import Globally, Unimodal

if TYPE_CHECKING:
    import pandas as pd

# ln S is linear in two functions of the estimates, and the deviance is convex in those.
_LOG_LINEAR = ("normal_location", "normal_scale", "lognormal", "gamma")


class Gillnet(GillnetKeys, kind="gillnet", declares_dependencies=True):
    """The selection curves of a gang of gillnets, from each mesh's catch at length."""

    def solve(self, solver: str | Solver = "auto", **settings: Any) -> Result:
        """The checked answer. Raises SolveError unless solved; `Compiled.solve` lists the settings."""
        result = super().solve(solver, **settings)
        if self.ranking or self.bootstrap:
            result.summary  # noqa: B018 (their fits are made now, while any executor is still open)
        return result

    def rank(
        self, curves: Sequence[str] | None = None, *, solver: str | Solver = "auto", **settings: Any
    ) -> pd.DataFrame:
        """Fit every curve, or those listed, and put them in order of AIC. The settings are `solve`'s."""
        chosen = self.changed({"problem.ranking": True if curves is None else curves})
        return frame_of(ranking.ranked(chosen, solver, settings))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at some paths. The catch may be an array shaped as `catch.array()`."""
        counts = changes.get("problem.catch") if isinstance(changes, Mapping) else None
        if isinstance(counts, list | tuple | np.ndarray):
            changes = {**changes, "problem.catch": Survey(self.catch).with_counts(counts)}
        return super().changed(changes)

    def build(self, b: Builder[Self]) -> None:
        likelihood.build(b, self)

    def strategy(self) -> Strategy:
        return Unimodal() if self.curve in _LOG_LINEAR and not self.is_extended else Globally()

    def answer(self, outcome: Outcome) -> Answer:
        answer = tables.answer(self, outcome)
        if self.effort and self.catch.effort:
            answer.warnings.append("problem.catch: its own effort is not used, since `effort` is given")
        return answer

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.gillnet.plots import figures

        return figures(result)

    def faults(self) -> Iterator[Fault]:
        survey = Survey(self.catch)
        faults = [_under_catch(fault) for fault in survey.faults()]
        for key in ("power", "effort"):
            given, columns = getattr(self, key), self.catch.columns
            if isinstance(given, tuple) and len(given) != len(columns):
                cause = (
                    f"has {len(given)} numbers, and the catch has {len(columns)} meshes: {listing(columns)}"
                )
                faults.append(Fault(cause, key))
        faults += signature_faults(self.curve, self.bounds) if callable(self.curve) else self._bound_faults()
        if self.ranking == ():
            faults.append(Fault("must list at least one curve", "ranking"))
        yield from faults or self._more_than_the_data_bear(survey)

    def _bound_faults(self) -> Iterator[Fault]:
        known = unknowns.bounded_names(self.curve)
        for name, (low, high) in self.bounds.items():
            if name not in known:
                cause = f"the curve '{self.curve}' has no such estimate{suggestion(name, known)}"
                yield Fault(cause, f"bounds.{name}")
            elif name == "weight" and not 0 < low <= high < 1:
                yield Fault("must lie above 0 and below 1", "bounds.weight")
            elif name == "height" and low < 1 and "height" in self.rising:
                yield Fault(
                    'is below 1, the smallest mesh\'s; to let it fall, set rising = ["mode"]', "bounds.height"
                )
            elif name != "skew" and low <= 0 and (name, self.curve) != ("mode", "skew_normal"):
                yield Fault("must lie above 0", f"bounds.{name}")

    def _more_than_the_data_bear(self, survey: Survey) -> Iterator[Fault]:
        count = sum(unknown.low < unknown.high for unknown in unknowns.unknowns_of(self, survey).values())
        room = min(survey.contrasts - 1, survey.distinct_contrasts)
        if count > room:
            yield Fault(
                f"{label_of(self)} has {count} parameters, and these data can bear at most {room}; choose a "
                "simpler curve, or give more meshes or lengths",
                "curve",
            )
        elif self.curve == "skew_normal" and self.height == "quadratic" and len(survey.sizes) < 3:
            yield Fault("a quadratic has more parameters than two meshes can bear; it takes three", "height")


def _under_catch(fault: Fault) -> Fault:
    return fault if fault.file else Fault(fault.cause, ", ".join(filter(None, ["catch", fault.key])))
