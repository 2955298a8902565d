"""Scores each run against the best known answer to its problem. Only the answer counts, and never the claim.

With the sign turned round where the objective is maximised,

    gap = (objective - best) / |best|

Where the best is 0 that means nothing, and the divisor comes from the *fall*: the way from the objective at
the model's own start to the best. Make one `Standard` for each problem, and ask it for each run's `row`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fishopt.studies.comparison.cases import Case
from fishopt.studies.comparison.journal import RunRecord

_STATED_ZERO = 1e-28  # a stated best below this is a sum of squares of rounding errors
_FOUND_ZERO = 1e-18  # and so is a best that was found, below this share of the fall
_AGREEING = 0.5  # a best within this share of the stated one is no more 0 than that is
_FALL_OVER_SCALE = 1000  # where the best is 0, a gap is relative to this part of the fall,
_LEAST_SCALE = 1e-9  # but to no less than this, and to no more than 1


class Improvement(NamedTuple):
    """An iterate that is better than all before it in its run."""

    work: float
    value: float  # its objective, or where the model has none its violation
    error: float  # the part of the way from the start to the best known that is left


class Standard:
    """What the runs of one problem are held to.

    `found` is the best objective of the runs, and `best` is the better of that and the stated one.
    """

    def __init__(self, case: Case, runs: Sequence[RunRecord], tolerance: float) -> None:
        self.case = case
        self._tolerance = tolerance
        self.found = self._best_of([_number(run, "objective") for run in runs if run["status"] == "solved"])
        self.best = self._best_of([self.found, case.best_known])
        if math.isnan(self.best):
            # A point that is merely feasible may owe its objective to violations within the tolerance. So it
            # sets the standard only where no value is known and none is verified.
            self.found = self._best_of([_number(run, "objective") for run in runs if _is_comparable(run)])
            self.best = self.found
        self.is_infeasible = case.infeasible and not any(run.get("feasible") for run in runs)
        self._scale = self._scale_of_gaps(runs)

    def _best_of(self, objectives: Sequence[float]) -> float:
        finite = filter(math.isfinite, objectives)
        return min(finite, key=lambda objective: self.case.sign * objective, default=math.nan)

    def _scale_of_gaps(self, runs: Sequence[RunRecord]) -> float:
        fall = abs(self.case.stated_objective - self.best)
        if not self._best_is_zero(runs, fall):
            return abs(self.best)
        from_fall = min(max(fall / _FALL_OVER_SCALE, _LEAST_SCALE), 1.0) if math.isfinite(fall) else 1.0
        return max(abs(self.best), from_fall)

    def _best_is_zero(self, runs: Sequence[RunRecord], fall: float) -> bool:
        """Say whether the best is 0, and not merely small. A stated best is taken at its word."""
        stated = self.case.best_known
        if abs(stated) <= _STATED_ZERO or self.best == 0:
            return True
        if abs(self.best / stated - 1) < _AGREEING:
            return False
        resolutions = [run.get("resolution") or 0.0 for run in runs if run.get("objective") == self.best]
        return abs(self.best) <= max([_FOUND_ZERO * min(1.0, fall), *resolutions])

    @property
    def beats_best_known(self) -> bool:
        return self.gap(self.case.best_known) > self._tolerance

    def gap(self, objective: float) -> float:
        """Give how much worse than the best an objective is, relatively."""
        return self.case.sign * (objective - self.best) / self._scale + 0.0  # adding 0 turns -0 into 0

    def row(self, run: RunRecord) -> dict[str, Any]:
        """Give a run's row of the table `runs`."""
        gap = self.gap(_number(run, "objective")) if _is_comparable(run) else math.nan
        return {
            "problem": run["problem"],
            "solver": run["solver"],
            "seed": run["seed"],
            "status": run["status"],
            "outcome": self._outcome(run, gap),
            "objective": _number(run, "objective"),
            "claim": run.get("claim"),
            "feasibility": _number(run, "feasibility"),
            "optimality": _number(run, "optimality"),
            "gap": gap,
            "compile_seconds": _number(run, "compile_seconds"),
            "solve_seconds": _number(run, "solve_seconds"),
            "first_seconds": _number(run, "first_seconds"),
            "iterations": run.get("iterations"),
            "evaluations": run.get("evaluations"),
            "gradients": run.get("gradients"),
            "hessians": run.get("hessians"),
            "work": self._work(run),
            "start_objective": _number(run.get("start", {}), "objective"),
            "ran": run.get("ran"),
            "message": run["message"],
            "absolute_feasibility": _number(run, "absolute_feasibility"),
            "absolute_optimality": _number(run, "absolute_optimality"),
            "absolute_gap": gap * self._scale,
            "cpu_seconds": _number(run, "cpu_seconds"),
        }

    def _outcome(self, run: RunRecord, gap: float) -> str:
        if "ending" in run:
            return run["ending"]
        if run["status"] == "solved":
            return "local" if gap > self._tolerance else "best"
        if run["status"] == "infeasible" and self.is_infeasible:
            return "best"
        if run["claim"] != "solved":
            return "unsolved"
        return "own tolerance" if run.get("met_own_tolerance") else "false claim"

    def _work(self, run: RunRecord) -> float:
        """Count evaluations, charging a derivative what differences would cost. NaN means none was seen."""
        variables = self.case.facts["variables"]
        hessian_entries = variables * (variables + 1) // 2
        work = run.get("evaluations", 0) + variables * run.get("gradients", 0)
        work += hessian_entries * run.get("hessians", 0)
        return float(work) if work else math.nan

    def improvements(self, run: RunRecord) -> list[Improvement]:
        """List a run's improvements. Its work is shared among them in proportion to their evaluations."""
        work = self._work(run)
        if "evaluations" not in run or math.isnan(work):
            return []
        iterates = [(work * count / max(run["evaluations"], 1), value) for count, value in run["trace"]]
        if not self.case.sign:
            iterates.append((work, _number(run, "feasibility")))
        elif _is_comparable(run):
            iterates.append((work, _number(run, "objective")))

        whole_way = self._whole_way(run)
        improvements = []
        least_error = math.inf
        for spent, value in iterates:
            way_left = self.case.sign * (value - self.best) if self.case.sign else value
            error = max(way_left, 0.0) / whole_way
            if error < least_error:
                least_error = error
                improvements.append(Improvement(max(spent, 1.0), value, error))
        return improvements

    def _whole_way(self, run: RunRecord) -> float:
        """Give the way from a run's start to the best objective, or without one to a violation of 0."""
        if self.case.sign:
            way = abs(_number(run["start"], "objective") - self.best)
            scale = self._scale
        else:
            way = _number(run["start"], "violation")
            scale = 1.0
        # A run that starts at the answer has still some way to go, lest its error be 0 / 0.
        return max(way, scale * self._tolerance) if math.isfinite(way) else scale


def _is_comparable(run: RunRecord) -> bool:
    """Say whether a run's last point is one that the others can be measured against."""
    return bool(run.get("feasible")) and run["status"] != "unbounded"


def _number(record: dict[str, Any], key: str) -> float:
    """Give a number of a record, or NaN where it is absent or is JSON's null."""
    value = record.get(key)
    return math.nan if value is None else value
