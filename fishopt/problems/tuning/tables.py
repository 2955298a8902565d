"""What a tuning found, as a sentence, tables and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.plus_group import lost_last_ages
from fishopt.problems.projection.run_warnings import unused_inputs
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.simulation.candidates import Trial
from fishopt.strategies.simulation.measures import standard_error
from fishopt.strategies.simulation.rule_search import TUNED, Tuned

_BY_CHANCE = 2 * math.sqrt(2)  # two standard errors of the difference between two runs, in those of one


def answer(problem: TuningKeys, outcome: Outcome) -> Answer:
    tuned = cast(Tuned | None, (outcome.solution.values or {}).get(TUNED))
    if tuned is None:  # the search ran out of time
        return Answer()
    tables = _tables(problem, tuned)
    if not outcome.solved:
        least = min(trial.risk for trial in (tuned.best, *tuned.trade_off))
        return Answer("", tables, {"risk": least, "max_risk": problem.max_risk})

    program, parameters = outcome.solved_on
    summary = _with_errors(problem, tuned)
    summary["max_risk"] = problem.max_risk
    summary["fbar_today"] = program.output("fbar_today", np.zeros(program.x.numel()), parameters).item()
    fresh = tuned.fresh

    def sentence(show: Show) -> str:
        rule = " and ".join(f"{name} {show(x, 3)}" for name, x in zip(problem.ranges, fresh.at, strict=True))
        gain = f"median {problem.maximise} of {show(fresh.score, 3)}"
        risk = f"a risk of {fresh.risk:.1%} that SSB is under {show(problem.ssb_limit, 6)}"
        return f"The best rule for {problem.stock} has {rule}. On fresh draws it gives {gain}, at {risk}."

    return Answer(Sentence.written(sentence), tables, summary, list(_warnings(problem, tuned)))


def _tables(problem: TuningKeys, tuned: Tuned) -> dict[str, Rows]:
    names = list(problem.ranges)
    first = names[:1]
    tables = {
        "reference_points": [{"point": name} | _row(problem, t, first) for name, t in tuned.points.items()],
        "trade_off": [_row(problem, trial, names) for trial in tuned.trade_off],
        "curve": [_row(problem, trial, first) for trial in tuned.curve],
    }
    return {name: rows for name, rows in tables.items() if rows}


def _row(problem: TuningKeys, trial: Trial | None, parameters: list[str]) -> dict[str, Any]:
    """Give a trial's first parameters and its measures, which are all NaN where there is no trial."""
    fields = {"landings": "landings", "ssb": "ssb", "risk": "risk"}  # by column
    if problem.maximise == "rent":
        fields["rent"] = "score"
    if problem.max_variability is not None:
        fields["variability"] = "variability"
    if trial is None:
        return dict.fromkeys([*parameters, *fields], math.nan)
    at = dict(zip(parameters, trial.at, strict=False))
    return at | {column: getattr(trial, field) for column, field in fields.items()}


def _with_errors(problem: TuningKeys, tuned: Tuned) -> dict[str, Any]:
    """Give the fresh run's row, with each figure's Monte Carlo error after it."""
    by_group = tuned.fresh.by_group
    errors = dict(zip(problem.ranges, tuned.errors, strict=True))
    errors["landings"] = standard_error(by_group.landings)
    errors["risk"] = standard_error(by_group.risk)
    errors["rent"] = standard_error(by_group.score)
    errors["variability"] = standard_error(by_group.variability)
    summary = {}
    for name, amount in _row(problem, tuned.fresh, list(problem.ranges)).items():
        summary[name] = amount
        if name in errors:
            summary[f"{name}_error"] = errors[name]
    return summary


def _warnings(problem: TuningKeys, tuned: Tuned) -> Iterator[str]:
    fresh = tuned.fresh
    for (name, (low, high)), x in zip(problem.ranges.items(), fresh.at, strict=True):
        if low < high and x in (low, high):
            is_least_possible = x == 0 and not problem.own_rule
            beyond = "" if is_least_possible else "; a wider range may hold a better rule"
            yield f"the best {name} is at the end of its range, {x:g}{beyond}"
    if fresh.risk - problem.max_risk > _BY_CHANCE * standard_error(fresh.by_group.risk):
        yield (
            f"on fresh draws the risk is {fresh.risk:.2%}, which is over max_risk "
            "by more than its Monte Carlo error explains; use more replicates"
        )
    if not problem.projection().is_stochastic:
        yield "nothing is left to chance, so all replicates are alike; give recruitment a `sigma`"
    yield from unused_inputs(problem)
    yield from lost_last_ages(problem.fishery)
    if fresh.stopped:
        yield f"{fresh.stopped:,} replicates stopped early under this rule, and count as collapsed"
    missing = [name for name, trial in tuned.points.items() if trial is None]
    if missing:
        yield f"no Fbar that was scanned gives {', '.join(missing)}"
