"""What a tuning found, as a sentence, tables and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.simulation.candidates import Trial
from fishopt.strategies.simulation.rule_search import FOUND, Found

_BY_CHANCE = 2 * math.sqrt(2)  # standard errors, of the difference between two runs


def answer(problem: TuningKeys, outcome: Outcome) -> Answer:
    if not (found := cast(Found | None, (outcome.solution.values or {}).get(FOUND))):
        return Answer()
    names, fresh = list(problem.ranges), found.fresh

    def row(trial: Trial | None, parameters: int) -> dict[str, Any]:
        columns = {"landings": "landings", "ssb": "ssb", "risk": "risk"}
        columns |= {"rent": "score"} if problem.maximise == "rent" else {}
        columns |= {} if problem.max_variability is None else {"variability": "variability"}
        at = dict(zip(names[:parameters], trial.at if trial else [math.nan] * parameters, strict=False))
        return at | {column: getattr(trial, name, math.nan) for column, name in columns.items()}

    tables = {
        "reference_points": [{"point": name} | row(trial, 1) for name, trial in found.points.items()],
        "trade_off": [row(trial, len(names)) for trial in found.trade_off],
        "curve": [row(trial, 1) for trial in found.curve],
    }
    tables = {name: rows for name, rows in tables.items() if rows}
    if not outcome.solved:
        least = min(trial.risk for trial in (found.best, *found.trade_off))
        return Answer("", tables, {"risk": least, "max_risk": problem.max_risk})
    summary, errors = (
        dict[str, Any](),
        dict(zip(names, found.errors, strict=True)) | {"rent": fresh.error("score")},
    )
    errors |= {name: fresh.error(name) for name in ("landings", "risk", "variability")}
    for name, amount in row(fresh, len(names)).items():
        summary |= {name: amount} | ({f"{name}_error": errors[name]} if name in errors else {})
    rule = " and ".join(f"{name} {_figure(x)}" for name, x in zip(names, fresh.at, strict=True))
    text = (
        f"The best rule for {problem.stock} has {rule}. On fresh draws it gives median {problem.maximise} of "
        f"{_figure(fresh.score)}, at a risk of {fresh.risk:.1%} that SSB is under {problem.ssb_limit:,.6g}."
    )
    program, parameters = outcome.solved_on
    today = program.output("fbar_today", np.zeros(program.x.numel()), parameters).item()
    summary |= {"max_risk": problem.max_risk, "fbar_today": today}
    return Answer(text, tables, summary, list(_warnings(problem, found)))


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.3g}"


def _warnings(problem: TuningKeys, found: Found) -> Iterator[str]:
    fresh = found.fresh
    for (name, (low, high)), x in zip(problem.ranges.items(), fresh.at, strict=True):
        if low < high and x in (low, high):
            beyond = "" if x == 0 and not problem.own_rule else "; a wider range may hold a better rule"
            yield f"the best {name} is at the end of its range, {x:g}{beyond}"
    if fresh.risk - problem.max_risk > _BY_CHANCE * fresh.error("risk"):
        yield (
            f"on fresh draws the risk is {fresh.risk:.2%}, which is over max_risk "
            "by more than its Monte Carlo "
            "error explains; use more replicates"
        )
    if not problem.projection().has_chance:
        yield "nothing is left to chance, so all replicates are alike; give recruitment a `sigma`"
    if fresh.stopped:
        yield f"{fresh.stopped:,} replicates stopped early under this rule, and count as collapsed"
    if missing := [name for name, trial in found.points.items() if trial is None]:
        yield f"no Fbar that was scanned gives {', '.join(missing)}"
