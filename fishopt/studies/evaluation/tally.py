"""The figures of an evaluation so far: each run's estimates, and each finished procedure's pooled ones."""

from __future__ import annotations

from collections.abc import Sequence

from fishopt.engine.arrays import Floats
from fishopt.strategies.simulation.estimates import Estimate, estimate, pooled_quantiles
from fishopt.studies.evaluation.keys import POOLED, Evaluation
from fishopt.studies.evaluation.pairings import PairingKey
from fishopt.studies.evaluation.runs import BAND, RunOutcome


class Tally:
    """Takes runs in any order. `estimates` and `kobe` have the model POOLED too."""

    def __init__(self, study: Evaluation) -> None:
        self._shares = {name: share for name, share in study.shares.items() if share}
        self._unpooled: dict[str, dict[str, RunOutcome]] = {}  # by procedure and model
        self.estimates: dict[PairingKey, dict[str, Estimate]] = {}
        self.kobe: dict[PairingKey, dict[tuple[str, str], Floats]] = {}  # each is a band
        self.trajectories: dict[PairingKey, dict[tuple[str, str], Floats]] = {}
        self.stopped: dict[PairingKey, int] = {}

    def add(self, key: PairingKey, outcome: RunOutcome) -> None:
        self.trajectories[key] = outcome.trajectories
        self.stopped[key] = outcome.stopped
        self._estimate(key, [outcome], [1.0])
        if key.model not in self._shares:
            return
        by_model = self._unpooled.setdefault(key.procedure, {})
        by_model[key.model] = outcome
        if len(by_model) == len(self._shares):
            outcomes = [by_model[name] for name in self._shares]
            self._estimate(PairingKey(POOLED, key.procedure), outcomes, list(self._shares.values()))
            del self._unpooled[key.procedure]

    def _estimate(self, key: PairingKey, outcomes: Sequence[RunOutcome], weights: Sequence[float]) -> None:
        first = outcomes[0]
        self.estimates[key] = {
            name: estimate([each.samples[name] for each in outcomes], weights) for name in first.samples
        }
        in_all = [shown for shown in first.kobe if all(shown in each.kobe for each in outcomes)]
        self.kobe[key] = {
            shown: pooled_quantiles([each.kobe[shown] for each in outcomes], weights, list(BAND.values()))
            for shown in in_all
        }
