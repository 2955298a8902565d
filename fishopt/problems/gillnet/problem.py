"""`Gillnet`, the problem that users call: how it is built, solved and resampled, and what it refuses.

Its keys are in `keys`, and its method is in `likelihood`.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fishopt.errors import Fault, listing, suggestion
from fishopt.fishery.schema import within
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.inference import Refits, Resamples
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, frame_of
from fishopt.problems.gillnet import curves, groups, likelihood, tables, unknowns
from fishopt.problems.gillnet.fitted import FittedCurve
from fishopt.problems.gillnet.keys import GillnetKeys, label_of
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.solvers.interface import Solver
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.whole_model import Globally, Unimodal

if TYPE_CHECKING:
    import pandas as pd

_LOG_LINEAR = ("normal_location", "normal_scale", "lognormal", "gamma")
_WITHIN_HAULS = 'this bootstrap leaves out the variation between hauls; resample = "hauls" allows for it'


class Gillnet(GillnetKeys, kind="gillnet", declares_dependencies=True):
    """The selection curves of a gang of gillnets, from each mesh's catch at length."""

    def solve(self, solver: str | Solver = "auto", **settings: Any) -> Result:
        """Give the checked answer. Raises SolveError unless solved; `Compiled.solve` lists the settings."""
        result = super().solve(solver, **settings)
        if self.ranking or self.bootstrap or self.by:
            result.summary  # noqa: B018 (their fits are made now, while any executor is still open)
        return result

    def rank(
        self, curves: Sequence[str] | None = None, *, solver: str | Solver = "auto", **settings: Any
    ) -> pd.DataFrame:
        """Fit every curve, or those listed, and put them in order of AIC. The settings are `solve`'s."""
        chosen = self.changed({"problem.ranking": True if curves is None else curves})
        return frame_of(tables.ranking(chosen, solver, settings))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Give a copy with other values at some paths. The catch may be an array like `catch.array()`."""
        counts = changes.get("problem.catch") if isinstance(changes, Mapping) else None
        if isinstance(counts, list | tuple | np.ndarray):
            changes = {**changes, "problem.catch": NetCatches(self.catch).with_counts(counts)}
        return super().changed(changes)

    def build(self, b: Builder[Self]) -> None:
        likelihood.build(b, self)

    def strategy(self) -> Strategy:
        """Solve from one start where that is proven to be enough, and otherwise search.

        In the log-linear curves, ln S is linear in two functions of the estimates, and the deviance is convex
        in those. So an optimum that is clear of every bound is the global one, unless a hook has a say.
        """
        if self.curve in _LOG_LINEAR and not self.is_extended:
            return Unimodal()
        return Globally()

    def answer(self, outcome: Outcome) -> Answer:
        if not outcome.solved:
            answer = tables.unsolved_answer(self)
        elif self.bootstrap:
            resamples = self.draw_data(outcome, self.bootstrap, np.random.default_rng(outcome.seed))
            refits = Refits(outcome, resamples, outcome.job.settings.executor)
            answer = tables.answer(self, outcome, refits.intervals())
            answer.warnings += refits.warnings()
        else:
            answer = tables.answer(self, outcome, bootstrap=None)
        if outcome.solved and self.by:
            groups.add_to(answer, self, outcome)
        if self.effort and self.catch.effort:
            answer.warnings.append("problem.catch: its own effort is not used, since `effort` is given")
        return answer

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.gillnet.plots import figures

        return figures(result)

    def draw_data(self, outcome: Outcome, replicates: int, random: np.random.Generator) -> Resamples:
        """Draw catches for the bootstrap, in the way that `resample` names."""
        survey = NetCatches(self.catch)
        catches = survey.resampled(self.resample, outcome.values["expected"], replicates, random)
        fitted = FittedCurve(self, survey, outcome.values)
        quantities = {curves.output_of(name): name for name in fitted.parameters}
        quantities |= {name: name for name in fitted.estimated_by_mesh}
        return Resamples(
            {"problem.catch": catches},
            quantities,
            warm_start=True,
            drawn=self.resample,
            subject=label_of(self),
            columns=("quantity", "mesh"),
            warnings=[_WITHIN_HAULS] if self.catch.hauls and self.resample != "hauls" else [],
        )

    def faults(self) -> Iterator[Fault]:
        survey = NetCatches(self.catch)
        faults = [within("catch", fault) for fault in survey.faults()]
        faults += self._faults_by_mesh()
        faults += self._own_curve_faults() if callable(self.curve) else self._bound_faults()
        if self.by and self.by != self.catch.grouped_by:
            cause = f"the catch was read without a column '{self.by}'; give the catch again with `by`"
            faults.append(Fault(cause, "by"))
        if self.ranking == ():
            faults.append(Fault("must list at least one curve", "ranking"))
        # The parameters can be counted only once all else is right.
        yield from faults or self._too_many_parameters(survey)

    def _faults_by_mesh(self) -> Iterator[Fault]:
        meshes = self.catch.columns
        for key, given in (("power", self.power), ("effort", self.effort)):
            if isinstance(given, tuple) and len(given) != len(meshes):
                cause = f"has {len(given)} numbers, and the catch has {len(meshes)} meshes: {listing(meshes)}"
                yield Fault(cause, key)

    def _own_curve_faults(self) -> Iterator[Fault]:
        """Check that the user's function takes a length, a mesh and the parameters in `bounds`."""
        try:
            signature = inspect.signature(self.curve)
        except ValueError:
            yield Fault("must be a Python function of length, mesh and its parameters", "curve")
            return
        if not self.bounds:
            names = listing(list(signature.parameters)[2:]) or "each parameter"
            cause = f"is required for your own curve: give the least and the greatest value of {names}"
            yield Fault(cause, "bounds")
            return
        try:
            signature.bind(1.0, 1.0, **self.bounds)
        except TypeError as error:
            arguments = ", ".join(["length", "mesh", *self.bounds])
            cause = f"is called with ({arguments}), one parameter for each of `bounds`, but: {error}"
            yield Fault(cause, "curve")

    def _bound_faults(self) -> Iterator[Fault]:
        known = unknowns.bounded_names(self.curve)
        of_either_sign = ("mode", "skew") if self.curve == "skew_normal" else ()
        for name, (low, high) in self.bounds.items():
            key = f"bounds.{name}"
            if name not in known:
                yield Fault(f"the curve '{self.curve}' has no such estimate{suggestion(name, known)}", key)
            elif name == "weight" and not 0 < low <= high < 1:
                yield Fault("must lie above 0 and below 1", key)
            elif name == "height" and low < 1 and "height" in self.rising:
                yield Fault('is below 1, the smallest mesh\'s; to let it fall, set rising = ["mode"]', key)
            elif low <= 0 and name not in of_either_sign:
                yield Fault("must lie above 0", key)

    def _too_many_parameters(self, survey: NetCatches) -> Iterator[Fault]:
        count = sum(unknown.low < unknown.high for unknown in unknowns.unknowns_of(self, survey).values())
        most = min(survey.contrasts - 1, survey.distinct_contrasts)  # one degree of freedom must be left
        if count > most:
            yield Fault(
                f"{label_of(self)} has {count} parameters, and these data can bear at most {most}; choose a "
                "simpler curve, or give more meshes or lengths",
                "curve",
            )
        elif self.curve == "skew_normal" and self.height == "quadratic" and len(survey.sizes) < 3:
            yield Fault("a quadratic has more parameters than two meshes can bear; it takes three", "height")
