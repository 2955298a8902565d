"""The strategy of a tuning: a search without derivatives for the best rule whose risk is acceptable.

A risk is a count and a median has corners, so there are no slopes to follow. The first parameter is profiled:
it is searched afresh, by `LineSearch`, at each value of the others, which keeps the search from sticking on
the edge of the risk. The others are searched in turn, by coordinate search. A peak narrower than the first
grid's steps can be missed.

A search favours the candidate that was lucky in its draws, so the best is run again on fresh ones. The errors
of its parameters come from a bootstrap over groups of replicates.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import Job, Strategy
from fishopt.strategies.simulation.candidates import Candidate, Candidates, Evaluation, OutOfTime, Trial
from fishopt.strategies.simulation.line_search import LineSearch, Range

TUNED = "_tuned"  # among the values: a `Tuned`

_POINTS_ON_THE_CURVE = 41
_FIRST_GRID = 9  # points along the first parameter
_OTHER_GRIDS = 7  # points along each other, where every point is a whole search
_OTHER_TOLERANCE = 0.06  # as a part of the parameter's value
_RESAMPLES = 200
_STEPS_BETWEEN_TRIALS = 10  # in the bootstrap, which interpolates
_FMSY_RANGE = 0.95  # of the greatest landings, as ICES defines the range
_RISKS_OF_POINTS = {"Fp.05": 0.05, "Flim": 0.5}


class Tuned(NamedTuple):
    """All that a search found."""

    best: Trial
    fresh: Trial  # the same candidate on fresh draws
    errors: tuple[float, ...]  # of its parameters
    curve: list[Trial]
    points: dict[str, Trial | None]  # the reference points, by name
    trade_off: list[Trial]  # the best at each value of the other parameters


@dataclass(frozen=True)
class RuleSearch(Strategy):
    """Searches the `ranges`, one for each parameter.

    The `curve` is a range of the first parameter. Reference points are sought over `widest`, if there is one.
    """

    evaluation: Evaluation
    ranges: tuple[Range, ...]
    curve: Range
    widest: Range | None
    max_risk: float
    max_variability: float | None

    draws_its_own = True

    def solve(self, job: Job) -> Solution:
        candidates = Candidates(self.evaluation, job)
        values: dict[str, Any] = {
            "parameters": np.full(len(self.ranges), np.nan),
            "performance": np.full(2, np.nan),
        }
        x = np.full(job.program.x.numel(), np.nan)
        ended = partial(Solution, solver="scan", x=x, values=values, kernels=candidates.kernels.name)
        try:
            tuned = self._search(candidates, job.settings.seed)
        except OutOfTime:
            return ended("limit", "the time limit was reached")
        values[TUNED] = tuned
        if self.excess(tuned.best) > 0:
            return ended("infeasible", self._shortfall(candidates.tried.values()))
        values["parameters"] = np.array(tuned.best.at)
        values["performance"] = np.array([tuned.fresh.score, tuned.fresh.risk])
        return ended("solved", "", objective=tuned.fresh.score, revised=(job.program, job.parameters))

    def excess(self, trial: Trial) -> float:
        """Give the amount by which a trial breaks its limits, which is 0 or less if it is acceptable."""
        return float(self._excess(trial.risk, trial.variability))

    def _excess(self, risk: Floats | float, variability: Floats | float) -> Floats:
        most = math.inf if self.max_variability is None else self.max_variability
        return np.maximum(risk - self.max_risk, variability - most)

    def _search(self, candidates: Candidates, seed: int) -> Tuned:
        profile = _Profile(self, candidates)
        others = profile.best_others()

        # One last line gives the curve, the reference points, and a finer look at the best.
        on_curve = np.unique(np.linspace(*self.curve, _POINTS_ON_THE_CURVE))
        wider = np.linspace(*(self.widest or self.curve), _POINTS_ON_THE_CURVE)
        beyond_curve = wider[(wider < self.curve[0]) | (wider > self.curve[1])]
        known = [at[0] for at in candidates.tried if at[1:] == others]
        line = profile.line(others, np.unique([*on_curve, *beyond_curve, *self.ranges[0], *known]))
        best = line.best(self.excess, self.ranges[0])
        points = _reference_points(line, self.widest) if self.widest else {}

        best_by_others = profile.best | {others: best}
        return Tuned(
            best=best,
            fresh=candidates.afresh(best.at),
            errors=self._errors(list(candidates.tried.values()), seed),
            curve=[line.trials[x] for x in on_curve.tolist()],
            points=points,
            trade_off=[best_by_others[key] for key in sorted(best_by_others)] if profile.best else [],
        )

    def _is_in_range(self, trial: Trial) -> bool:
        return all(low <= x <= high for x, (low, high) in zip(trial.at, self.ranges, strict=True))

    def _shortfall(self, tried: Iterable[Trial]) -> str:
        """Say which limit no candidate meets, and how near the nearest comes."""
        allowed = [trial for trial in tried if self._is_in_range(trial)]
        safe = [trial for trial in allowed if trial.risk <= self.max_risk]
        if safe:
            least = min(trial.variability for trial in safe)
            return (
                f"no rule that meets the risk keeps variability within {self.max_variability:g}; "
                f"the least is {least:.3g}"
            )
        least = min(trial.risk for trial in allowed)
        return f"no rule in the range keeps the risk within {self.max_risk:g}; the least risk is {least:.3g}"

    def _errors(self, tried: list[Trial], seed: int) -> tuple[float, ...]:
        """Give the standard deviation of the best candidate, as the groups of replicates are resampled."""
        unknown = (math.nan,) * len(self.ranges)
        groups = tried[0].by_group.risk.size
        if groups == 1:
            return unknown
        # By resample and group.
        weights = np.random.default_rng(seed).multinomial(groups, [1 / groups] * groups, _RESAMPLES) / groups
        lines: dict[Candidate, list[Trial]] = {}
        for trial in sorted(filter(self._is_in_range, tried), key=lambda trial: trial.at):
            lines.setdefault(trial.at[1:], []).append(trial)

        places = []
        scores = []
        for others, trials in lines.items():
            between = _interpolation(len(trials))
            places += [(x, *others) for x in between @ [trial.at[0] for trial in trials]]
            # Each by place and resample.
            score = between @ np.array([trial.by_group.score for trial in trials]) @ weights.T
            risk = between @ np.array([trial.by_group.risk for trial in trials]) @ weights.T
            variability = between @ np.array([trial.by_group.variability for trial in trials]) @ weights.T
            scores.append(np.where(self._excess(risk, variability) <= 0, score, -np.inf))
        every = np.vstack(scores)
        has_a_best = np.isfinite(every.max(axis=0))
        chosen = np.array(places)[every.argmax(axis=0)[has_a_best]]
        if len(chosen) < 2:
            return unknown
        # Measuring from one of them gives exactly 0 for a parameter that is fixed.
        return tuple((chosen - chosen[0]).std(axis=0, ddof=1).tolist())


class _Profile:
    """The `best` trial along the first parameter, at each value of the others that has been searched."""

    def __init__(self, search: RuleSearch, candidates: Candidates) -> None:
        self._search = search
        self._candidates = candidates
        self.best: dict[Candidate, Trial] = {}

    def line(self, others: Candidate, grid: Iterable[float]) -> LineSearch:
        """Begin a search along the first parameter."""
        return LineSearch(lambda places: self._candidates([(x, *others) for x in places]), grid)

    def best_others(self) -> Candidate:
        """Search the other parameters in turn, from the middles of their ranges."""
        ranges = self._search.ranges[1:]
        others = tuple((low + high) / 2 for low, high in ranges)
        searched = [place for place, (low, high) in enumerate(ranges) if low < high]
        passes = 1 if len(searched) == 1 else 2
        for _ in range(passes):
            for place in searched:
                grid = np.unique([*np.linspace(*ranges[place], _OTHER_GRIDS), others[place]])
                line = LineSearch(partial(self._along, others, place), grid)
                # Each trial here is already at the edge of the risk, if it has one.
                others = line.best(self._search.excess, ranges[place], _OTHER_TOLERANCE, False).at[1:]
        return others

    def _along(self, others: Candidate, place: int, values: list[float]) -> list[Trial]:
        return [self._best_at((*others[:place], x, *others[place + 1 :])) for x in values]

    def _best_at(self, others: Candidate) -> Trial:
        if others not in self.best:
            first = self._search.ranges[0]
            line = self.line(others, np.unique(np.linspace(*first, _FIRST_GRID)))
            self.best[others] = line.best(self._search.excess, first)
        return self.best[others]


def _interpolation(trials: int) -> Floats:
    """Give the weights, by place and trial, of evenly spaced places on straight lines between trials."""
    steps = np.linspace(0, trials - 1, _STEPS_BETWEEN_TRIALS * (trials - 1) + 1)
    return np.maximum(1 - np.abs(steps[:, None] - np.arange(trials)), 0)


def _reference_points(line: LineSearch, within: Range) -> dict[str, Trial | None]:
    """Find Fmsy and its range by the landings, whatever the score is, and the points that are set by risk."""

    def scored_by_landings(places: list[float]) -> list[Trial]:
        return [trial._replace(score=trial.landings) for trial in line.at(places)]

    top = LineSearch(scored_by_landings, line.trials).best(lambda _: 0.0, within)

    def short_of_the_top(trial: Trial) -> float:
        return _FMSY_RANGE * top.landings - trial.landings

    points: dict[str, Trial | None] = dict.fromkeys(("Fmsy", "Fmsy lower", "Fmsy upper"))
    if top.landings > 0 and top.at[0] < within[1]:
        points["Fmsy"] = top
        points["Fmsy lower"] = line.root(short_of_the_top, top.at[0], upward=False)
        points["Fmsy upper"] = line.root(short_of_the_top, top.at[0])
    for name, risk in _RISKS_OF_POINTS.items():
        points[name] = line.root(partial(_risk_over, risk), within[0])
    return points


def _risk_over(risk: float, trial: Trial) -> float:
    return trial.risk - risk
