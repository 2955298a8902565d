"""Gathers the scored runs of a study into a Result, with its tables, answer and warnings. Call `result_of`.

An *instance* is a problem with one seed. Only the outcome "best" is a success, and no instance is dropped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.modelling.results.result import Answer, Headed, Result, Rows, versions
from fishopt.studies.comparison import summaries
from fishopt.studies.comparison.cases import Case
from fishopt.studies.comparison.entrants import Entrant
from fishopt.studies.comparison.journal import RunKey, RunRecord
from fishopt.studies.comparison.profiles import data_profiles, performance_profiles
from fishopt.studies.comparison.scores import Improvement, Standard
from fishopt.studies.comparison.study import CONDITIONS, Study

_ACCURACIES = (1e-3, 1e-6)  # there is a data profile for each


def result_of(
    study: Study, cases: list[Case], entrants: list[Entrant], runs: list[RunRecord], resumed: int
) -> Result:
    """Score the runs, which are ordered by problem, solver and seed. `resumed` counts the journal's."""
    standards = {}
    for case in cases:
        own_runs = [run for run in runs if run["problem"] == case.name]
        standards[case.name] = Standard(case, own_runs, study.tolerance)
    rows = [standards[run["problem"]].row(run) for run in runs]
    improvements = [standards[run["problem"]].improvements(run) for run in runs]

    names = [entrant.name for entrant in entrants]
    solver_rows = [summaries.solver_row(name, rows, study.time_limit) for name in names]
    solver_rows.sort(key=lambda row: (-row["best"], row["sgm_seconds"]))
    profiles = _ProfileTables(cases, names, len(study.seeds))
    virtual_best = summaries.virtual_best(rows)
    tables = {
        "solvers": solver_rows,
        "problems": [_problem_row(standard, rows) for standard in standards.values()],
        "runs": rows,
        "performance_profiles": profiles.performance(rows),
        "data_profiles": profiles.data(improvements),
        "traces": _traces(rows, improvements),
        "virtual_best": virtual_best,
    }
    summary = {"problems": len(cases), "solvers": len(names), "seeds": len(study.seeds), "runs": len(rows)}
    summary |= summaries.headline(solver_rows, virtual_best, study.time_limit)
    if resumed:
        summary["resumed"] = resumed
    warnings = _warnings_of_answers(standards) + _warnings_of_costs(rows, runs)
    answer = Answer(
        _sentence(solver_rows), tables, summary, warnings, settings=_settings(study, entrants, runs)
    )
    return Result("comparison", "solved", "", "", None, {}, lambda: answer)


class _ProfileTables:
    """Makes the tables of profiles from lists that have an entry for each run."""

    def __init__(self, cases: list[Case], solvers: list[str], seeds: int) -> None:
        self._solvers = solvers
        self._shape = (len(cases), len(solvers), seeds)
        self._variables = np.repeat([case.facts["variables"] for case in cases], seeds)  # of each instance

    def performance(self, rows: Rows) -> Rows:
        table = []
        for measure, column in (("seconds", "solve_seconds"), ("work", "work")):
            costs = self._arranged([row[column] if row["outcome"] == "best" else math.inf for row in rows])
            for solver, profile in zip(self._solvers, performance_profiles(costs), strict=True):
                for ratio, share in profile:
                    table.append({"measure": measure, "solver": solver, "ratio": ratio, "share": share})
        return table

    def data(self, improvements: list[list[Improvement]]) -> Rows:
        table = []
        for accuracy in _ACCURACIES:
            work = self._arranged([_work_to_reach(accuracy, of_run) for of_run in improvements])
            for solver, profile in zip(self._solvers, data_profiles(work, self._variables), strict=True):
                for budget, share in profile:
                    table.append({"accuracy": accuracy, "solver": solver, "budget": budget, "share": share})
        return table

    def _arranged(self, costs: Sequence[float]) -> Floats:
        """Put the runs' costs on the axes (instance, solver). An unknown cost counts as a failure."""
        by_run = np.where(np.isnan(costs), np.inf, costs).reshape(self._shape)  # (problem, solver, seed)
        return by_run.transpose(0, 2, 1).reshape(-1, len(self._solvers))


def _work_to_reach(accuracy: float, improvements: list[Improvement]) -> float:
    return next((each.work for each in improvements if each.error <= accuracy), math.inf)


def _problem_row(standard: Standard, all_rows: Rows) -> dict[str, Any]:
    case = standard.case
    successes = [row for row in all_rows if row["problem"] == case.name and row["outcome"] == "best"]
    fastest = min(successes, key=lambda row: row["solve_seconds"], default=None)
    return {
        "problem": case.name,
        **case.facts,
        "best_known": case.best_known,
        "best_found": standard.found,
        "best_runs": len(successes),
        "fastest": None if fastest is None else fastest["solver"],
        "set": case.group or None,
    }


def _traces(rows: Rows, improvements: list[list[Improvement]]) -> Rows:
    table = []
    for row, of_run in zip(rows, improvements, strict=True):
        key = {field: row[field] for field in RunKey._fields}
        table += [key | improvement._asdict() for improvement in of_run]
    return Headed(RunKey._fields + Improvement._fields, table)


def _sentence(solver_rows: Rows) -> str:
    """Name the winners, given the solvers from the best down."""
    first = solver_rows[0]
    if not first["best"]:
        return "No solver reached the best known answer to any problem."
    leaders = [row["solver"] for row in solver_rows if row["best"] == first["best"]]
    quickest = f"; {first['solver']} was the quickest of them" if len(leaders) > 1 else ""
    runs = f"{first['best']} of {first['runs']} runs"
    return f"The best known answer was reached most often, in {runs}, by {listing(leaders)}{quickest}."


def _warnings_of_answers(standards: dict[str, Standard]) -> list[str]:
    """Warn where a run contradicts what was stated of a problem."""
    beaten = [
        f"{name}: {standard.found:.10g} beats the best known objective, {standard.case.best_known:.10g}"
        for name, standard in standards.items()
        if standard.beats_best_known
    ]
    feasible = [
        f"{name} is listed as infeasible, but a run found a feasible point"
        for name, standard in standards.items()
        if standard.case.infeasible and not standard.is_infeasible
    ]
    return beaten + feasible


def _warnings_of_costs(rows: Rows, runs: list[RunRecord]) -> list[str]:
    """Warn where work or times can't be compared fairly."""
    warnings = []
    uncounted = [row["solver"] for row in rows if row["outcome"] == "best" and math.isnan(row["work"])]
    if uncounted:
        solvers = listing(dict.fromkeys(uncounted))
        warnings.append(
            f"runs of {solvers} showed no evaluations, so the profiles of work count them as failures"
        )
    processors = _machine_facts(runs, "processor")
    if len(processors) > 1:
        warnings.append(f"the runs were timed on different processors: {listing(processors)}")
    if any((run.get("workers") or 0) > run["machine"]["cores"] for run in runs if "machine" in run):
        warnings.append("there were more workers than cores, so the times are too long")
    return warnings


def _settings(study: Study, entrants: list[Entrant], runs: list[RunRecord]) -> dict[str, Any]:
    """Record how the study was run. A fact that differed among the runs is a list."""
    facts = {fact: _machine_facts(runs, fact) for fact in ("processor", "cores", "system", "threads")}
    facts["workers"] = list(dict.fromkeys(run["workers"] for run in runs))
    return {
        "title": study.title,
        "solvers": [entrant.name for entrant in entrants],
        "options": {entrant.name: entrant.options for entrant in entrants if entrant.options},
        "seeds": list(study.seeds),
        **{key: getattr(study, key) for key in CONDITIONS},
        "tolerance": study.tolerance,
        "best_known_file": study.best_known_file or None,
        **{fact: values[0] if len(values) == 1 else values for fact, values in facts.items()},
        "versions": versions(),
    }


def _machine_facts(runs: list[RunRecord], fact: str) -> list[Any]:
    """List the different values that one fact of the machine had among the runs."""
    return list(dict.fromkeys(run["machine"][fact] for run in runs if "machine" in run))
