"""Sums up a study's scored runs: by solver, over the seeds, and for the virtual best solver.

The *virtual best solver* takes, on each instance, the quickest run that reached the best known answer. It
shows what could be gained by always choosing the right one of the study's solvers.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.formatting import counted
from fishopt.modelling.results.result import Rows
from fishopt.studies.comparison.profiles import shifted_geometric_mean

# The shifts of the geometric means, below which a difference is too small to matter.
_SHIFT_SECONDS = 0.01
_SHIFT_WORK = 100.0


def solver_row(solver: str, all_rows: Rows, time_limit: float) -> dict[str, Any]:
    """Sum up one solver's runs."""
    rows = [row for row in all_rows if row["solver"] == solver]
    outcomes = Counter(row["outcome"] for row in rows)
    claims = sum(row["claim"] == "solved" for row in rows)
    taken = [row for row in rows if row["outcome"] != "unsupported"]
    work = np.array([row["work"] for row in _successes(rows)])
    return {
        "solver": solver,
        "runs": len(rows),
        "taken": len(taken),
        "solved": outcomes["best"] + outcomes["local"],
        "best": outcomes["best"],
        "false_claims": outcomes["false claim"],
        "false_claim_rate": outcomes["false claim"] / claims if claims else math.nan,
        "timed_out": outcomes["timed out"],
        "crashed": outcomes["crashed"],
        "sgm_seconds": _mean_time(rows, time_limit),
        "sgm_seconds_taken": _mean_time(taken, time_limit),
        "sgm_work_best": shifted_geometric_mean(work[np.isfinite(work)], _SHIFT_WORK),
        "own_tolerance": outcomes["own tolerance"],
        "sgm_cpu_seconds": _mean_time(rows, time_limit, "cpu_seconds"),
        **_spread_over_seeds(rows, time_limit),
    }


def _successes(rows: Rows) -> Rows:
    return [row for row in rows if row["outcome"] == "best"]


def _mean_time(rows: Rows, time_limit: float, column: str = "solve_seconds") -> float:
    """Give the shifted geometric mean, with each failure charged the limit. An unknown time gives NaN."""
    seconds = np.array([row[column] if row["outcome"] == "best" else time_limit for row in rows])
    if column == "solve_seconds":  # which may pass the limit by the time that a solver is given to stop
        seconds = np.minimum(seconds, time_limit)
    return shifted_geometric_mean(seconds, _SHIFT_SECONDS)


def _spread_over_seeds(rows: Rows, time_limit: float) -> dict[str, Any]:
    """Give the least and the most that a seed came to, over all the problems. One seed has no spread."""
    by_seed: dict[int, Rows] = {}
    for row in rows:
        by_seed.setdefault(row["seed"], []).append(row)
    figures: dict[str, list[float]] = {
        "best": [len(_successes(of_seed)) for of_seed in by_seed.values()],
        "sgm_seconds": [_mean_time(of_seed, time_limit) for of_seed in by_seed.values()],
    }
    spread = {}
    for name, values in figures.items():
        spread[f"{name}_min"] = min(values) if len(values) > 1 else math.nan
        spread[f"{name}_max"] = max(values) if len(values) > 1 else math.nan
    return spread


def virtual_best(rows: Rows) -> Rows:
    """Give each instance's quickest success. One that no solver reached has no solver, and no times."""
    by_instance: dict[tuple[str, int], Rows] = {}
    for row in rows:
        by_instance.setdefault((row["problem"], row["seed"]), []).append(row)
    nobody = {"solver": None, "outcome": "unsolved", "solve_seconds": math.nan, "cpu_seconds": math.nan}
    table = []
    for (problem, seed), runs in by_instance.items():
        quickest = min(_successes(runs), key=lambda run: run["solve_seconds"], default=nobody)
        table.append({"problem": problem, "seed": seed} | {column: quickest[column] for column in nobody})
    return table


def headline(solver_rows: Rows, virtual_rows: Rows, time_limit: float) -> dict[str, Any]:
    """Give the figures for a result's summary: the two ways to miss the check, and the virtual best."""
    return {
        "own_tolerance": sum(row["own_tolerance"] for row in solver_rows),
        "false_claims": sum(row["false_claims"] for row in solver_rows),
        "virtual_best": {
            "best": len(_successes(virtual_rows)),
            "sgm_seconds": _mean_time(virtual_rows, time_limit),
        },
    }


def sentences(solver_rows: Rows, summary: Mapping[str, Any]) -> Iterator[str]:
    """Put the summaries into words. A study that an earlier release saved lacks some of them."""
    virtual = summary.get("virtual_best")
    if virtual and virtual["best"] and len(solver_rows) > 1:
        yield (
            "The virtual best solver, which takes the quickest success on each instance, reached the best "
            f"known answer in {virtual['best']} of {counted(solver_rows[0]['runs'], 'run')}."
        )
    if virtual and summary["seeds"] > 1:
        yield _sentence_on_seeds(solver_rows)
    own_tolerance = _counts(solver_rows, "own_tolerance")
    if own_tolerance:
        yield f"These met their own tolerance, and missed that of fishopt's check: {own_tolerance}."
    false_claims = _counts(solver_rows, "false_claims")
    if false_claims:
        yield f"These claimed success, and were not seen to meet even their own tolerance: {false_claims}."


def _sentence_on_seeds(solver_rows: Rows) -> str:
    varying = [row for row in solver_rows if row["best_min"] < row["best_max"]]
    if not varying:
        return "Each solver reached as many of the best known answers from one seed as from any other."
    ranges = [f"from {row['best_min']} to {row['best_max']} for {row['solver']}" for row in varying]
    return f"With the seed, the number of best known answers ranged {listing(ranges, most=len(ranges))}."


def _counts(solver_rows: Rows, column: str) -> str:
    """List each solver that has any runs in a column of counts, with their number."""
    each = [f"{row['solver']} in {counted(row[column], 'run')}" for row in solver_rows if row.get(column)]
    return listing(each, most=len(each))
