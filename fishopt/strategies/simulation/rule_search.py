"""The strategy of a tuning: a search without derivatives for the best rule that meets its requirements.

A risk is a count and a median has corners, so there are no slopes to follow. The first parameter is profiled:
it is searched afresh, by `LineSearch`, at each value of the others, which keeps the search from sticking on
the edge of the risk. The others are searched in turn, by coordinate search. A peak narrower than the first
grid's steps can be missed. Where a measure must hit a value, the first parameter is its root.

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

from fishopt.engine.arrays import Floats, Mask
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import Job, Strategy
from fishopt.strategies.simulation.candidates import (
    Candidate,
    Candidates,
    MeasureKey,
    OutOfTime,
    Trial,
    TrialPlan,
    Usual,
)
from fishopt.strategies.simulation.estimates import Estimate, Sample, estimate
from fishopt.strategies.simulation.line_search import LineSearch, Range
from fishopt.strategies.simulation.requirements import Requirements

TUNED = "_tuned"  # among the values: a `Tuned`

_POINTS_ON_THE_CURVE = 41
_FIRST_GRID = 9  # points along the first parameter
_OTHER_GRIDS = 7  # points along each other, where every point is a whole search
_OTHER_TOLERANCE = 0.06  # as a part of the parameter's value
_RESAMPLES = 200
_STEPS_BETWEEN_TRIALS = 10  # in the bootstrap, which interpolates
_VAST = 1e100  # stands there for what is infinite or not known, which would spoil its neighbours
_FMSY_RANGE = 0.95  # of the greatest landings, as ICES defines the range
_RISKS_OF_POINTS = {"Fp.05": 0.05, "Flim": 0.5}


class Tuned(NamedTuple):
    """All that a search found."""

    best: Trial
    fresh: Trial  # the same candidate on fresh draws
    estimates: dict[MeasureKey, Estimate]  # of that run's measures
    risks: list[Estimate]  # its risks 1, 2 and 3, if it has a limit on SSB
    errors: tuple[float, ...]  # of its parameters
    curve: list[Trial]
    points: dict[str, Trial | None]  # the reference points, by name
    trade_off: list[Trial]  # the best at each value of the other parameters


@dataclass(frozen=True)
class RuleSearch(Strategy):
    """Searches the `ranges`, one for each parameter.

    The `curve` is a range of the first parameter. Reference points are sought over `widest`, if there is one.
    """

    plan: TrialPlan
    ranges: tuple[Range, ...]
    curve: Range
    widest: Range | None
    requirements: Requirements

    draws_its_own = True

    def solve(self, job: Job) -> Solution:
        candidates = Candidates(self.plan, job)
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
        if self.requirements.excess(tuned.best) > 0:
            hits = [trial for trial in (tuned.best, *tuned.trade_off) if trial.hits_value]
            return ended("infeasible", self.requirements.shortfall(self._in_range(candidates), hits))
        goal = tuned.fresh.measures[self.plan.goal]
        values["parameters"] = np.array(tuned.best.at)
        values["performance"] = np.array([goal, tuned.fresh.measures.get(Usual.RISK, np.nan)])
        return ended("solved", "", objective=goal, revised=(job.program, job.parameters))

    def best_along(self, line: LineSearch) -> Trial:
        """Find the best trial along the first parameter; or where none will do, the nearest."""
        required = self.requirements
        if required.value is None:
            return line.best(required.excess, self.ranges[0])
        crossings = line.crossings(required.value.gap_of, self.ranges[0])
        hits = [trial._replace(hits_value=True) for trial in crossings]
        if not hits:
            return line.best(required.excess, self.ranges[0])
        # Where the goal is the measure that is hit, the roots tie in it, and the greater stock is chosen.
        is_tied = required.value.key == self.plan.goal

        def merit(trial: Trial) -> tuple[float, float]:
            return -max(required.excess(trial), 0), trial.measures[Usual.SSB] if is_tied else trial.score

        return max(hits, key=merit)

    def _search(self, candidates: Candidates, seed: int) -> Tuned:
        profile = _Profile(self, candidates)
        others = profile.best_others()

        # One last line gives the curve, the reference points, and a finer look at the best.
        on_curve = np.unique(np.linspace(*self.curve, _POINTS_ON_THE_CURVE))
        wider = np.linspace(*(self.widest or self.curve), _POINTS_ON_THE_CURVE)
        beyond_curve = wider[(wider < self.curve[0]) | (wider > self.curve[1])]
        known = [at[0] for at in candidates.tried if at[1:] == others]
        line = profile.line(others, np.unique([*on_curve, *beyond_curve, *self.ranges[0], *known]))
        best = self.best_along(line)
        points = _reference_points(line, self.widest) if self.widest else {}

        best_by_others = profile.best | {others: best}
        fresh, samples = candidates.afresh(best.at)
        return Tuned(
            best=best,
            fresh=fresh,
            estimates={key: estimate([sample]) for key, sample in samples.items()},
            risks=_three_risks(samples[Usual.RISK]) if Usual.RISK in samples else [],
            errors=self._errors(self._in_range(candidates), seed),
            curve=[line.trials[x] for x in on_curve.tolist()],
            points=points,
            trade_off=[best_by_others[key] for key in sorted(best_by_others)] if profile.best else [],
        )

    def _in_range(self, candidates: Candidates) -> list[Trial]:
        """Give the trials within the ranges. Those for the reference points may be beyond."""

        def is_in_range(trial: Trial) -> bool:
            return all(low <= x <= high for x, (low, high) in zip(trial.at, self.ranges, strict=True))

        return list(filter(is_in_range, candidates.tried.values()))

    def _errors(self, tried: list[Trial], seed: int) -> tuple[float, ...]:
        """Give the standard deviation of the best candidate, as the groups of replicates are resampled."""
        unknown = (math.nan,) * len(self.ranges)
        groups = tried[0].by_group[Usual.LANDINGS].size
        if groups == 1:
            return unknown
        # By resample and group.
        weights = np.random.default_rng(seed).multinomial(groups, [1 / groups] * groups, _RESAMPLES) / groups
        lines: dict[Candidate, list[Trial]] = {}
        for trial in sorted(tried, key=lambda trial: trial.at):
            lines.setdefault(trial.at[1:], []).append(trial)

        places = []
        scores = []
        for others, trials in lines.items():
            between = _interpolation(len(trials))
            places += [(x, *others) for x in between @ [trial.at[0] for trial in trials]]
            resampled = {}  # each by place and resample
            for key in trials[0].by_group:
                by_group = np.nan_to_num([trial.by_group[key] for trial in trials], nan=_VAST, posinf=_VAST)
                resampled[key] = between @ by_group @ weights.T
            score = self.plan.sense * resampled[self.plan.goal]
            scores.append(np.where(self._is_allowed(resampled), score, -np.inf))
        every = np.vstack(scores)
        has_a_best = np.isfinite(every.max(axis=0))
        chosen = np.array(places)[every.argmax(axis=0)[has_a_best]]
        if len(chosen) < 2:
            return unknown
        # Measuring from one of them gives exactly 0 for a parameter that is fixed.
        return tuple((chosen - chosen[0]).std(axis=0, ddof=1).tolist())

    def _is_allowed(self, resampled: dict[MeasureKey, Floats]) -> Mask:
        """Say which places along a line meet the requirements, in each resample."""
        is_allowed = self.requirements.beyond_limits(resampled) <= 0
        if self.requirements.value is None:
            return is_allowed
        gap = self.requirements.value.gap(resampled)
        crosses = gap == 0
        crosses[:-1] |= gap[:-1] * gap[1:] < 0
        return is_allowed & crosses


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
                others = line.best(
                    self._search.requirements.excess, ranges[place], _OTHER_TOLERANCE, False
                ).at[1:]
        return others

    def _along(self, others: Candidate, place: int, values: list[float]) -> list[Trial]:
        return [self._best_at((*others[:place], x, *others[place + 1 :])) for x in values]

    def _best_at(self, others: Candidate) -> Trial:
        if others not in self.best:
            first = self._search.ranges[0]
            line = self.line(others, np.unique(np.linspace(*first, _FIRST_GRID)))
            self.best[others] = self._search.best_along(line)
        return self.best[others]


def _three_risks(sample: Sample) -> list[Estimate]:
    """Give the risks 1, 2 and 3 of ICES (2013), from where SSB is under its limit."""
    return [estimate([Sample(sample.values, over)]) for over in ("mean", "at_least_once", "worst_year")]


def _interpolation(trials: int) -> Floats:
    """Give the weights, by place and trial, of evenly spaced places on straight lines between trials."""
    steps = np.linspace(0, trials - 1, _STEPS_BETWEEN_TRIALS * (trials - 1) + 1)
    return np.maximum(1 - np.abs(steps[:, None] - np.arange(trials)), 0)


def _reference_points(line: LineSearch, within: Range) -> dict[str, Trial | None]:
    """Find Fmsy and its range by the landings, whatever the score is, and the points that are set by risk."""

    def scored_by_landings(places: list[float]) -> list[Trial]:
        return [trial._replace(score=trial.measures[Usual.LANDINGS]) for trial in line.at(places)]

    top = LineSearch(scored_by_landings, line.trials).best(lambda _: 0.0, within)

    def short_of_the_top(trial: Trial) -> float:
        return _FMSY_RANGE * top.score - trial.measures[Usual.LANDINGS]

    points: dict[str, Trial | None] = dict.fromkeys(("Fmsy", "Fmsy lower", "Fmsy upper"))
    if top.score > 0 and top.at[0] < within[1]:
        points["Fmsy"] = top
        points["Fmsy lower"] = line.root(short_of_the_top, top.at[0], upward=False)
        points["Fmsy upper"] = line.root(short_of_the_top, top.at[0])
    if Usual.RISK in top.measures:
        for name, risk in _RISKS_OF_POINTS.items():
            points[name] = line.root(partial(_risk_over, risk), within[0])
    return points


def _risk_over(risk: float, trial: Trial) -> float:
    return trial.measures[Usual.RISK] - risk
