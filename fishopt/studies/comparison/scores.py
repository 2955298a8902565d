"""From what was recorded of each run to how good it was. Only the answer counts, and never the claim."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fishopt.studies.comparison.entrants import Case
from fishopt.studies.comparison.journal import Record

_ROUNDED_ZERO = 1e-28  # a sum of squares of rounding errors


class Progress(NamedTuple):
    work: float
    value: float  # the best feasible objective so far, or without an objective the least violation
    error: float  # the part of the way from the start to the best known that is left


class Standard:
    """What the runs of one problem are held to."""

    def __init__(self, case: Case, runs: Sequence[Record], tolerance: float) -> None:
        self.case, self._tolerance = case, tolerance
        verified = [_number(run.get("objective")) for run in runs if run["status"] == "solved"]
        feasible = [_number(run.get("objective")) for run in runs if _is_sound(run)]
        # A point that is merely feasible may owe its objective to breaches within the tolerance. So it sets
        # the standard only where no value is known and none is verified.
        self.found = self._best_of(verified)
        self.best = self._best_of([*verified, case.best_known])
        if math.isnan(self.best):
            self.found = self.best = self._best_of(feasible)
        self.is_infeasible = case.infeasible and not any(run.get("feasible") for run in runs)
        fall = abs(case.stated_objective - self.best)
        self._scale = abs(self.best)
        if self._is_zero(runs, fall):  # a relative gap means nothing, so the fall gives the scale
            self._scale = max(self._scale, min(max(fall / 1000, 1e-9), 1.0) if math.isfinite(fall) else 1.0)

    def _is_zero(self, runs: Sequence[Record], fall: float) -> bool:
        """Whether the best is 0, and not merely small. A stated best is taken at its word."""
        if abs(self.case.best_known) <= _ROUNDED_ZERO or not self.best:
            return True
        if self.best == self.case.best_known or abs(self.best / self.case.best_known - 1) < 0.5:
            return False
        blurs = [run.get("resolution") or 0.0 for run in runs if run.get("objective") == self.best]
        return abs(self.best) <= max([1e-18 * min(1.0, fall), *blurs])

    @property
    def beats_best_known(self) -> bool:
        return self.gap(self.case.best_known) > self._tolerance

    def gap(self, objective: float) -> float:
        return self.case.sign * (objective - self.best) / self._scale + 0.0

    def row(self, run: Record) -> dict[str, Any]:
        gap = self.gap(_number(run.get("objective"))) if _is_sound(run) else math.nan
        return {
            **{key: run[key] for key in ("problem", "solver", "seed", "status")},
            "outcome": self._outcome(run, gap),
            "objective": _number(run.get("objective")),
            "claim": run.get("claim"),
            **{key: _number(run.get(key)) for key in ("feasibility", "optimality")},
            "gap": gap,
            **{key: _number(run.get(key)) for key in ("compile_seconds", "solve_seconds", "first_seconds")},
            **{key: run.get(key) for key in ("iterations", "evaluations", "gradients", "hessians")},
            "work": self._work(run),
            "start_objective": _number(run.get("start", {}).get("objective")),
            "ran": run.get("ran"),
            "message": run["message"],
            **{key: _number(run.get(key)) for key in ("absolute_feasibility", "absolute_optimality")},
            "absolute_gap": gap * self._scale,
        }

    def progress(self, run: Record) -> list[Progress]:
        """Each improvement. The work between two is taken to be in proportion to the evaluations."""
        if "evaluations" not in run:
            return []
        work, sign = self._work(run), self.case.sign
        if math.isnan(work):
            return []
        points = [(work * count / max(run["evaluations"], 1), value) for count, value in run["trace"]]
        if not sign or _is_sound(run):
            points.append((work, _number(run["objective" if sign else "feasibility"])))
        start = _number(run["start"]["objective" if sign else "violation"])
        least = self._scale * self._tolerance if sign else self._tolerance
        way = abs(start - self.best) if sign else start
        way = max(way, least) if math.isfinite(way) else self._scale if sign else 1.0
        steps: list[Progress] = []
        for spent, value in points:
            error = max(sign * (value - self.best) if sign else value, 0.0) / way
            if error < (steps[-1].error if steps else math.inf):
                steps.append(Progress(max(spent, 1.0), value, error))
        return steps

    def _outcome(self, run: Record, gap: float) -> str:
        if "ending" in run:
            return run["ending"]
        if run["status"] == "solved":
            return "local" if gap > self._tolerance else "best"
        if run["status"] == "infeasible" and self.is_infeasible:
            return "best"
        if run["claim"] != "solved":
            return "unsolved"
        return "own tolerance" if run.get("met_own_tolerance") else "false claim"

    def _work(self, run: Record) -> float:
        """In evaluations, with a derivative charged what differences would cost. Unknown if none was seen."""
        n = self.case.facts["variables"]
        counts = [run.get(key, 0) for key in ("evaluations", "gradients", "hessians")]
        work = counts[0] + n * counts[1] + n * (n + 1) // 2 * counts[2]
        return float(work) or math.nan

    def _best_of(self, objectives: Sequence[float]) -> float:
        finite = filter(math.isfinite, objectives)
        return min(finite, key=lambda value: self.case.sign * value, default=math.nan)


def _is_sound(run: Record) -> bool:
    """Whether its last point is one that the others can be measured against."""
    return bool(run.get("feasible")) and run["status"] != "unbounded"


def _number(value: float | None) -> float:
    return math.nan if value is None else value
