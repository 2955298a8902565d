"""The best of a rule's candidates, by scans that close in on a peak or on the edge of what is allowed.

A risk is a count and a median has corners, so there are no derivatives to follow. The first parameter is
searched afresh at each value of the others, which keeps the search from sticking on the risk's edge.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import Job, Strategy
from fishopt.strategies.simulation.candidates import Candidates, Evaluation, OutOfTime, Trial

FOUND = "_found"  # among the values
POINTS_ON_THE_CURVE = 41
_INNER_POINTS, _OUTER_POINTS, _RESAMPLES = 9, 7, 200
_PEAK, _OUTER_PEAK, _EDGE, _FINEST = 0.02, 0.06, 0.003, 2e-4  # of the value; and the last, of the range
_MOST_ROUNDS, _NEAR_THE_TOP = 14, 0.95
Range = tuple[float, float]


class Found(NamedTuple):
    best: Trial
    fresh: Trial
    errors: tuple[float, ...]  # of the parameters
    curve: list[Trial]
    points: dict[str, Trial | None]
    trade_off: list[Trial]  # the best at each value of the other parameters


class Line:
    """Trials along one parameter."""

    def __init__(self, run: Callable[[list[float]], list[Trial]], places: Iterable[float]) -> None:
        self._run, self.trials = run, dict[float, Trial]()
        self._add(places)
        self._finest = _FINEST * (max(self.trials) - min(self.trials))

    def _add(self, places: Iterable[float]) -> bool:
        new = [float(x) for x in places if x not in self.trials]
        self.trials = dict(
            sorted([*self.trials.items(), *zip(new, self._run(new), strict=True)], key=lambda item: item[0])
        )
        return bool(new)

    def at(self, places: list[float]) -> list[Trial]:
        self._add(places)
        return [self.trials[x] for x in places]

    def best(self, excess: Callable[[Trial], float], within: Range, fine: float = _PEAK) -> Trial:
        """The highest score with no excess; or else the least excess."""
        for round_ in range(_MOST_ROUNDS + 1):
            places = [x for x in self.trials if within[0] <= x <= within[1]]
            x = max(places, key=lambda x: (-max(excess(self.trials[x]), 0), self.trials[x].score))
            between = []
            for other in places[max((place := places.index(x)) - 1, 0) : place + 2]:
                if excess(self.trials[x]) <= 0 < excess(self.trials[other]) and fine == _PEAK:
                    between += self._toward_root(excess, x, other)
                elif abs(other - x) > max(fine * abs(x), self._finest) and not self._is_flat(x, other):
                    between.append((x + other) / 2)
            if round_ == _MOST_ROUNDS or not self._add(between):
                break
        return self.trials[x]

    def _is_flat(self, x: float, other: float) -> bool:
        return self.trials[x][1:5] == self.trials[other][1:5]

    def _toward_root(self, gap: Callable[[Trial], float], x: float, other: float) -> list[float]:
        """Just past the secant's root as seen from the nearer end, so that both ends move."""
        here, there, close = gap(self.trials[x]), gap(self.trials[other]), max(_EDGE * abs(x), self._finest)
        if (width := abs(other - x)) <= 1.5 * close:
            return []
        part = min(max(here / (here - there), close / width), 1 - close / width)
        return [x + (other - x) * (0.5 + 0.9 * (part - 0.5) if width > 20 * close else part)]

    def root(self, gap: Callable[[Trial], float], start: float, upward: bool = True) -> Trial | None:
        """The last trial whose gap is 0 or less, on the way from `start` to where it first is above 0."""
        for round_ in range(_MOST_ROUNDS + 1):
            way = sorted((x for x in self.trials if x == start or (x > start) == upward), reverse=not upward)
            crossed = next((pair for pair in pairwise(way) if gap(self.trials[pair[1]]) > 0), None)
            if not crossed or gap(self.trials[start]) > 0:
                return None
            if round_ == _MOST_ROUNDS or not self._add(self._toward_root(gap, *crossed)):
                break
        return self.trials[crossed[0]]  # type: ignore[index]


@dataclass(frozen=True)
class RuleSearch(Strategy):
    """The curve is along the first parameter. Reference points are sought over `widest`, if there is one."""

    evaluation: Evaluation
    ranges: tuple[Range, ...]
    curve: Range
    widest: Range | None
    max_risk: float
    max_variability: float | None

    draws_its_own = True

    def excess(self, trial: Trial) -> float:
        return float(self._excess(trial.risk, trial.variability))

    def _excess(self, risk: Floats | float, variability: Floats | float) -> Floats:
        most = math.inf if self.max_variability is None else self.max_variability
        return np.maximum(risk - self.max_risk, variability - most)

    def solve(self, job: Job) -> Solution:
        run, x = Candidates(self.evaluation, job), np.full(job.program.x.numel(), np.nan)
        none = {"parameters": np.full(len(self.ranges), np.nan), "performance": np.full(2, np.nan)}
        solution = Solution(
            "limit", "the time limit was reached", "scan", x, values=none, kernels=run.by.name
        )
        try:
            found = self._search(run, job.settings.seed)
        except OutOfTime:
            return solution
        best, fresh = found.best, found.fresh
        if self.excess(best) > 0:
            message = self._shortfall(run.tried.values())
            return solution._replace(status="infeasible", message=message, values=none | {FOUND: found})  # type: ignore[arg-type]
        values = {"parameters": np.array(best.at), "performance": np.array([fresh.score, fresh.risk])}
        return solution._replace(
            status="solved",
            message="",
            objective=fresh.score,
            values=values | {FOUND: found},  # type: ignore[arg-type]
            revised=(job.program, job.parameters),
        )

    def _shortfall(self, tried: Iterable[Trial]) -> str:
        allowed = [
            t
            for t in tried
            if all(low <= x <= high for x, (low, high) in zip(t.at, self.ranges, strict=True))
        ]
        if safe := [trial.variability for trial in allowed if trial.risk <= self.max_risk]:
            return (
                f"no rule that meets the risk keeps variability within {self.max_variability:g}; "
                f"the least is {min(safe):.3g}"
            )
        least = min(trial.risk for trial in allowed)
        return f"no rule in the range keeps the risk within {self.max_risk:g}; the least risk is {least:.3g}"

    def _search(self, run: Candidates, seed: int) -> Found:
        def line(others: Sequence[float], places: Iterable[float]) -> Line:
            return Line(lambda xs: run([(x, *others) for x in xs]), places)

        profile: dict[tuple[float, ...], Trial] = {}

        def best_at(others: tuple[float, ...]) -> Trial:
            if others not in profile:
                inner = line(others, np.unique(np.linspace(*self.ranges[0], _INNER_POINTS)))
                profile[others] = inner.best(self.excess, self.ranges[0])
            return profile[others]

        others = tuple((low + high) / 2 for low, high in self.ranges[1:])
        searched = [j for j, (low, high) in enumerate(self.ranges[1:]) if low < high]
        for j in searched * (1 if len(searched) == 1 else 2):
            before, after, ends = others[:j], others[j + 1 :], self.ranges[j + 1]
            outer = Line(
                lambda xs: [best_at((*before, x, *after)) for x in xs],  # noqa: B023
                np.unique([*np.linspace(*ends, _OUTER_POINTS), others[j]]),
            )
            others = outer.best(self.excess, ends, _OUTER_PEAK).at[1:]
        regular = np.unique(np.linspace(*self.curve, POINTS_ON_THE_CURVE))
        wider = np.linspace(*self.widest or self.curve, POINTS_ON_THE_CURVE)
        outside = wider[(wider < self.curve[0]) | (wider > self.curve[1])]
        known = [at[0] for at in run.tried if at[1:] == others]
        last = line(others, np.unique([*regular, *outside, *self.ranges[0], *known]))
        best = last.best(self.excess, self.ranges[0])
        points = _reference_points(last, self.widest) if self.widest else {}
        profile[others] = best
        return Found(
            best,
            run.afresh(best.at),
            self._errors(run.tried.values(), seed),
            [last.trials[x] for x in regular.tolist()],
            points,
            [profile[key] for key in sorted(profile)] if searched else [],
        )

    def _errors(self, tried: Iterable[Trial], seed: int) -> tuple[float, ...]:
        """How the best candidate moves when the groups of replicates are resampled."""
        lines: dict[tuple[float, ...], list[Trial]] = {}
        for trial in sorted(tried, key=lambda trial: trial.at):
            if self.ranges[0][0] <= trial.at[0] <= self.ranges[0][1]:
                lines.setdefault(trial.at[1:], []).append(trial)
        if (groups := trial.by_group["risk"].size) == 1:
            return (math.nan,) * len(self.ranges)
        weights = np.random.default_rng(seed).multinomial(groups, [1 / groups] * groups, _RESAMPLES) / groups
        places, merits = [], []
        for others, trials in lines.items():
            # Ten points from each trial to the next, in straight lines.
            steps = np.linspace(0, len(trials) - 1, 10 * len(trials) - 9)
            blend = np.maximum(1 - np.abs(steps[:, None] - np.arange(len(trials))), 0)
            score, risk, changes = (
                blend @ np.array([t.by_group[name] for t in trials]) @ weights.T
                for name in ("score", "risk", "variability")
            )
            places += [(x, *others) for x in blend @ [t.at[0] for t in trials]]
            merits.append(np.where(self._excess(risk, changes) <= 0, score, -np.inf))
        every = np.vstack(merits)
        chosen = np.array(places)[every.argmax(axis=0)[np.isfinite(every.max(axis=0))]]
        if len(chosen) < 2:
            return (math.nan,) * len(self.ranges)
        return tuple((chosen - chosen[0]).std(axis=0, ddof=1).tolist())


def _reference_points(line: Line, within: Range) -> dict[str, Trial | None]:
    by_landings = Line(lambda xs: [t._replace(score=t.landings) for t in line.at(xs)], line.trials)
    top = by_landings.best(lambda _: 0.0, within)
    has_peak = top.landings > 0 and top.at[0] < within[1]

    def short(trial: Trial) -> float:
        return _NEAR_THE_TOP * top.landings - trial.landings

    return {
        "Fmsy": top if has_peak else None,
        "Fmsy lower": line.root(short, top.at[0], upward=False) if has_peak else None,
        "Fmsy upper": line.root(short, top.at[0]) if has_peak else None,
        "Fp.05": line.root(lambda trial: trial.risk - 0.05, within[0]),
        "Flim": line.root(lambda trial: trial.risk - 0.5, within[0]),
    }
