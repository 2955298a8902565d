"""A study's runs as tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.modelling.results.result import Answer, Headed, Result, Rows, versions
from fishopt.studies.comparison.entrants import Case, Entrant
from fishopt.studies.comparison.journal import Record
from fishopt.studies.comparison.profiles import data_profiles, performance_profiles, shifted_geometric_mean
from fishopt.studies.comparison.scores import Progress, Standard
from fishopt.studies.comparison.study import CONDITIONS, Study

_SHIFT_SECONDS, _SHIFT_WORK = 0.01, 100.0
_ACCURACIES = (1e-3, 1e-6)


def result_of(
    study: Study, cases: list[Case], entrants: list[Entrant], runs: list[Record], resumed: int
) -> Result:
    """The runs are by problem, then solver, then seed."""
    each = len(entrants) * len(study.seeds)
    standards = {
        case.name: Standard(case, runs[k * each : (k + 1) * each], study.tolerance)
        for k, case in enumerate(cases)
    }
    rows = [standards[run["problem"]].row(run) for run in runs]
    progress = [standards[run["problem"]].progress(run) for run in runs]
    names = [entrant.name for entrant in entrants]
    solvers = [_standing(name, [row for row in rows if row["solver"] == name], study) for name in names]
    solvers.sort(key=lambda row: (-row["best"], row["sgm_seconds"]))
    grid = _Grid(cases, names, len(study.seeds))
    tables = {
        "solvers": solvers,
        "problems": [_problem(standard, rows) for standard in standards.values()],
        "runs": rows,
        "performance_profiles": grid.performance(rows),
        "data_profiles": grid.data(progress),
        "traces": _traces(rows, progress),
    }
    summary = {"problems": len(cases), "solvers": len(names), "seeds": len(study.seeds), "runs": len(rows)}
    if resumed:
        summary["resumed"] = resumed
    findings = Answer(_answer(solvers), tables, summary, _warnings(standards, rows, runs))
    findings.settings = _settings(study, entrants, runs)
    return Result("comparison", "solved", "", "", None, {}, lambda: findings)


class _Grid:
    """Puts a value for each run into a row an instance (a problem and a seed) and a column a solver."""

    def __init__(self, cases: list[Case], solvers: list[str], seeds: int) -> None:
        self._solvers, self._shape = solvers, (len(cases), len(solvers), seeds)
        self._variables = np.repeat([case.facts["variables"] for case in cases], seeds)

    def performance(self, rows: Rows) -> Rows:
        table = []
        for measure, column in (("seconds", "solve_seconds"), ("work", "work")):
            costs = self._arranged([row[column] if row["outcome"] == "best" else math.inf for row in rows])
            for solver, steps in zip(self._solvers, performance_profiles(costs), strict=True):
                table += [{"measure": measure, "solver": solver, "ratio": x, "share": y} for x, y in steps]
        return table

    def data(self, progress: list[list[Progress]]) -> Rows:
        table = []
        for accuracy in _ACCURACIES:
            needed = [next((p.work for p in run if p.error <= accuracy), math.inf) for run in progress]
            profiles = data_profiles(self._arranged(needed), self._variables)
            for solver, steps in zip(self._solvers, profiles, strict=True):
                table += [{"accuracy": accuracy, "solver": solver, "budget": x, "share": y} for x, y in steps]
        return table

    def _arranged(self, values: Sequence[float]) -> Floats:
        known = np.where(np.isnan(values), np.inf, values)
        return known.reshape(self._shape).transpose(0, 2, 1).reshape(-1, len(self._solvers))


def _standing(solver: str, rows: Rows, study: Study) -> dict[str, Any]:
    count = Counter(row["outcome"] for row in rows)
    claims = sum(row["claim"] == "solved" for row in rows)
    is_best, is_taken = np.array([[r["outcome"] == "best", r["outcome"] != "unsupported"] for r in rows]).T
    seconds = np.where(
        is_best, [min(row["solve_seconds"], study.time_limit) for row in rows], study.time_limit
    )
    work = np.array([row["work"] for row in rows])
    return {
        "solver": solver,
        "runs": len(rows),
        "taken": int(is_taken.sum()),
        "solved": count["best"] + count["local"],
        "best": count["best"],
        "false_claims": count["false claim"],
        "false_claim_rate": count["false claim"] / claims if claims else math.nan,
        "timed_out": count["timed out"],
        "crashed": count["crashed"],
        "sgm_seconds": shifted_geometric_mean(seconds, _SHIFT_SECONDS),
        "sgm_seconds_taken": shifted_geometric_mean(seconds[is_taken], _SHIFT_SECONDS),
        "sgm_work_best": shifted_geometric_mean(work[is_best & np.isfinite(work)], _SHIFT_WORK),
        "own_tolerance": count["own tolerance"],
    }


def _problem(standard: Standard, rows: Rows) -> dict[str, Any]:
    case = standard.case
    best = [row for row in rows if row["problem"] == case.name and row["outcome"] == "best"]
    return {
        "problem": case.name,
        **case.facts,
        "best_known": case.best_known,
        "best_found": standard.found,
        "best_runs": len(best),
        "fastest": min(best, key=lambda row: row["solve_seconds"])["solver"] if best else None,
        "set": case.group or None,
    }


def _traces(rows: Rows, progress: list[list[Progress]]) -> Rows:
    keys = ("problem", "solver", "seed")
    return Headed(
        (*keys, *Progress._fields),
        (
            {key: row[key] for key in keys} | step._asdict()
            for row, steps in zip(rows, progress, strict=True)
            for step in steps
        ),
    )


def _answer(solvers: Rows) -> str:
    first = solvers[0]
    if not first["best"]:
        return "No solver reached the best known answer to any problem."
    leaders = [row["solver"] for row in solvers if row["best"] == first["best"]]
    quickest = f"; {first['solver']} was the quickest of them" * (len(leaders) > 1)
    runs = f"{first['best']} of {first['runs']} runs"
    return f"The best known answer was reached most often, in {runs}, by {listing(leaders)}{quickest}."


def _warnings(standards: dict[str, Standard], rows: Rows, runs: list[Record]) -> list[str]:
    warnings = [
        f"{name}: {standard.found:.10g} beats the best known objective, {standard.case.best_known:.10g}"
        for name, standard in standards.items()
        if standard.beats_best_known
    ]
    warnings += [
        f"{name} is listed as infeasible, but a run found a feasible point"
        for name, standard in standards.items()
        if standard.case.infeasible and not standard.is_infeasible
    ]
    if unseen := dict.fromkeys(r["solver"] for r in rows if r["outcome"] == "best" and math.isnan(r["work"])):
        warnings.append(
            f"runs of {listing(unseen)} showed no evaluations, so the profiles of work count them as failures"
        )
    if len(processors := _distinct(runs, "processor")) > 1:
        warnings.append(f"the runs were timed on different processors: {listing(processors)}")
    if any((run.get("workers") or 0) > run["machine"]["cores"] for run in runs if "machine" in run):
        warnings.append("there were more workers than cores, so the times are too long")
    return warnings


def _settings(study: Study, entrants: list[Entrant], runs: list[Record]) -> dict[str, Any]:
    stated = (*CONDITIONS, "tolerance")
    found = {key: _distinct(runs, key) for key in ("processor", "cores", "system", "threads")}
    found["workers"] = list(dict.fromkeys(run["workers"] for run in runs))
    return {
        "title": study.title,
        "solvers": [entrant.name for entrant in entrants],
        "options": {entrant.name: entrant.options for entrant in entrants if entrant.options},
        "seeds": list(study.seeds),
        **{key: getattr(study, key) for key in stated},
        **{key: values[0] if len(values) == 1 else values for key, values in found.items()},
        "versions": versions(),
    }


def _distinct(runs: list[Record], fact: str) -> list[Any]:
    return list(dict.fromkeys(run["machine"][fact] for run in runs if "machine" in run))
