"""Writes a study's runs as a GAMS trace file, which PAVER reads (Bussieck, Dirkse and Vigerske, 2014).

Comment lines name the columns, and each run is then a line of values between commas, with no quoting. The
statuses are GAMS's codes. They give the verdict of fishopt's check, and never the solver's claim.
"""

from __future__ import annotations

import math
import string
from collections.abc import Mapping
from enum import IntEnum
from typing import Any
from urllib.parse import quote

from fishopt.modelling.results.result import Rows

_MISSING = "NA"
# Any other character of a name is percent-encoded. A comma would end the value, and a star start a comment.
_SAFE_IN_A_NAME = " " + string.punctuation.translate(str.maketrans("", "", ",*%"))


class _ModelStatus(IntEnum):
    LOCALLY_OPTIMAL = 2
    LOCALLY_INFEASIBLE = 5
    FEASIBLE = 7
    INTEGER_SOLUTION = 8
    ERROR = 13
    NO_SOLUTION = 14
    SYSTEM_SOLVED = 16
    UNBOUNDED = 18
    INFEASIBLE = 19


class _SolverStatus(IntEnum):
    NORMAL = 1
    ITERATION_LIMIT = 2
    TIME_LIMIT = 3
    GAVE_UP = 4
    INCAPABLE = 6
    ERROR = 10


_BY_OUTCOME = {
    "timed out": _SolverStatus.TIME_LIMIT,
    "unsupported": _SolverStatus.INCAPABLE,
    "crashed": _SolverStatus.ERROR,
}
_BY_STATUS = {"limit": _SolverStatus.ITERATION_LIMIT, "failed": _SolverStatus.GAVE_UP}


def trace_text(tables: Mapping[str, Rows]) -> str:
    """Give the trace file of a study, from its tables `runs` and `problems`."""
    problems = {row["problem"]: row for row in tables["problems"]}
    has_seeds = len({run["seed"] for run in tables["runs"]}) > 1
    records = [_record(run, problems[run["problem"]], has_seeds) for run in tables["runs"]]
    lines = ["* Trace Record Definition", f"* {','.join(records[0])}", "*"]
    lines += [",".join(map(_cell, record.values())) for record in records]
    return "\n".join(lines) + "\n"


def _record(run: Mapping[str, Any], problem: Mapping[str, Any], has_seeds: bool) -> dict[str, Any]:
    """Give one run's values by column. PAVER tells a solver's runs on one problem apart by `OptionFile`."""
    model_status = _model_status(run, problem)
    objective = 0.0 if model_status is _ModelStatus.SYSTEM_SOLVED else run["objective"]
    solver_status = _BY_OUTCOME.get(run["outcome"]) or _BY_STATUS.get(run["status"], _SolverStatus.NORMAL)
    return {
        "InputFileName": run["problem"],
        "SolverName": run["solver"],
        "OptionFile": run["seed"] if has_seeds else None,
        "Direction": int(problem["sense"] == "maximise"),
        "NumberOfEquations": problem["constraints"],
        "NumberOfVariables": problem["variables"],
        "ModelStatus": int(model_status),
        "SolverStatus": int(solver_status),
        "ObjectiveValue": objective if run["status"] == "solved" or _is_known(run["gap"]) else None,
        "SolverTime": run["solve_seconds"],
        "NumberOfIterations": run["iterations"],
    }


def _model_status(run: Mapping[str, Any], problem: Mapping[str, Any]) -> _ModelStatus:
    if run["status"] == "solved":
        if problem["sense"] is None:
            return _ModelStatus.SYSTEM_SOLVED
        has_integers = "mixed-integer" in problem["class"].split(", ")
        return _ModelStatus.INTEGER_SOLUTION if has_integers else _ModelStatus.LOCALLY_OPTIMAL
    if run["status"] == "infeasible":
        return _ModelStatus.INFEASIBLE if run["outcome"] == "best" else _ModelStatus.LOCALLY_INFEASIBLE
    if run["status"] == "unbounded":
        return _ModelStatus.UNBOUNDED
    if _is_known(run["gap"]):  # only a feasible point has one
        return _ModelStatus.FEASIBLE
    return _ModelStatus.ERROR if run["outcome"] == "crashed" else _ModelStatus.NO_SOLUTION


def _is_known(number: float | None) -> bool:
    return number is not None and math.isfinite(number)


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return quote(value, safe=_SAFE_IN_A_NAME, errors="replace")
    return str(value) if _is_known(value) else _MISSING
