"""What a tuning found, as a sentence, tables and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from fishopt.errors import listing
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.plus_group import lost_last_ages
from fishopt.problems.projection.run_warnings import unused_inputs
from fishopt.problems.tuning.criteria import goal_of
from fishopt.problems.tuning.keys import TuningKeys
from fishopt.strategies.simulation.candidates import MeasureKey, Trial, Usual
from fishopt.strategies.simulation.measures import standard_error
from fishopt.strategies.simulation.rule_search import TUNED, Tuned

_BY_CHANCE = 2 * math.sqrt(2)  # two standard errors of the difference between two runs, in those of one
_ON_THE_VALUE = 0.01  # a miss that the search's own tolerance explains, as a part of the value


def answer(problem: TuningKeys, outcome: Outcome) -> Answer:
    tuned = cast(Tuned | None, (outcome.solution.values or {}).get(TUNED))
    if tuned is None:  # the search ran out of time
        return Answer()
    tables = _tables(problem, tuned)
    max_risk = {} if problem.ssb_limit is None else {"max_risk": problem.max_risk}
    if not outcome.solved:
        return Answer("", tables, _nearest(problem, tuned) | max_risk)

    program, parameters = outcome.solved_on
    summary = _with_errors(problem, tuned) | max_risk
    summary["fbar_today"] = program.output("fbar_today", np.zeros(program.x.numel()), parameters).item()
    measures = _measures(problem, tuned)
    if measures:
        tables = {"measures": measures} | tables if problem.measures else tables | {"measures": measures}
    text = Sentence.written(partial(_sentence, problem, tuned.fresh))
    return Answer(text, tables, summary, list(_warnings(problem, tuned)))


def _sentence(problem: TuningKeys, fresh: Trial, show: Show) -> str:
    rule = listing(f"{name} {show(x, 3)}" for name, x in zip(problem.ranges, fresh.at, strict=True))
    goal = goal_of(problem)
    name = f"median {goal.value}" if isinstance(goal, Usual) else goal
    gain = f"{name} of {show(fresh.measures[goal], 3)}"
    held = [f"{key} of {show(fresh.measures[key], 3)}" for key in problem.require if key != goal]
    if problem.ssb_limit is not None:
        held.insert(
            0, f"a risk of {fresh.measures[Usual.RISK]:.1%} that SSB is under {show(problem.ssb_limit, 6)}"
        )
    at = f", at {listing(held)}" if held else ""
    return f"The best rule for {problem.stock} has {rule}. On fresh draws it gives {gain}{at}."


def _nearest(problem: TuningKeys, tuned: Tuned) -> dict[str, float]:
    """Give the measures that were required, as near as the search came to them."""
    nearest = {name: tuned.best.measures[name] for name in problem.require}
    if problem.ssb_limit is not None:
        nearest["risk"] = min(trial.measures[Usual.RISK] for trial in (tuned.best, *tuned.trade_off))
    return nearest


def _measures(problem: TuningKeys, tuned: Tuned) -> Rows:
    """Give the stated measures of the fresh run, and the three risks under any names that are still free."""
    estimates = {name: tuned.estimates[name] for name in problem.measures}
    for number, risk in enumerate(tuned.risks, 1):
        estimates.setdefault(f"risk{number}", risk)
    return [{"measure": name, **found._asdict()} for name, found in estimates.items()]


def _tables(problem: TuningKeys, tuned: Tuned) -> dict[str, Rows]:
    names = list(problem.ranges)
    columns = _columns(problem, tuned)
    tables = {
        "reference_points": [
            {"point": name} | _row(t, names[:1], columns) for name, t in tuned.points.items()
        ],
        "trade_off": [_row(trial, names, columns) for trial in tuned.trade_off],
        "curve": [_row(trial, names[:1], columns) for trial in tuned.curve],
    }
    return {name: rows for name, rows in tables.items() if rows}


def _columns(problem: TuningKeys, tuned: Tuned) -> dict[str, MeasureKey]:
    """Name the measures. A stated one takes a usual one's place, and one named as a parameter is left out."""
    columns = {key.value if isinstance(key, Usual) else key: key for key in tuned.fresh.measures}
    return {name: key for name, key in columns.items() if name not in problem.ranges}


def _row(trial: Trial | None, parameters: list[str], columns: dict[str, MeasureKey]) -> dict[str, Any]:
    """Give a trial's first parameters and its measures, which are all NaN where there is no trial."""
    if trial is None:
        return dict.fromkeys([*parameters, *columns], math.nan)
    at = dict(zip(parameters, trial.at, strict=False))
    return at | {name: trial.measures[key] for name, key in columns.items()}


def _error(tuned: Tuned, key: MeasureKey) -> float:
    """Give a measure's Monte Carlo error in the fresh run. Those of the usual ones are by batch means."""
    return standard_error(tuned.fresh.by_group[key]) if isinstance(key, Usual) else tuned.estimates[key].error


def _with_errors(problem: TuningKeys, tuned: Tuned) -> dict[str, Any]:
    """Give the fresh run's figures, each with its Monte Carlo error after it."""
    summary: dict[str, Any] = {}
    for name, x, error in zip(problem.ranges, tuned.fresh.at, tuned.errors, strict=True):
        summary |= {name: x, f"{name}_error": error}
    for name, key in _columns(problem, tuned).items():
        summary[name] = tuned.fresh.measures[key]
        if key is not Usual.SSB:
            summary[f"{name}_error"] = _error(tuned, key)
    for name, risk in zip(("risk_at_least_once", "risk_in_worst_year"), tuned.risks[1:], strict=False):
        summary |= {name: risk.value, f"{name}_error": risk.error}
    return summary


def _missed_afresh(problem: TuningKeys, tuned: Tuned) -> Iterator[str]:
    """Warn of each requirement that the fresh run misses by more than chance explains."""
    fresh = tuned.fresh.measures
    unexplained = "by more than its Monte Carlo error explains"
    if problem.ssb_limit is not None and fresh[Usual.RISK] - problem.max_risk > _BY_CHANCE * _error(
        tuned, Usual.RISK
    ):
        found = f"on fresh draws the risk is {fresh[Usual.RISK]:.2%}"
        yield f"{found}, which is over max_risk {unexplained}; use more replicates"
    for name, required in problem.require.items():
        low, high = required.limits
        remedy = "use more replicates"
        if required.value is not None:
            leeway = _ON_THE_VALUE * abs(required.value)
            low, high = required.value - leeway, required.value + leeway
            remedy = "the measure may jump past that value"
        chance = _BY_CHANCE * np.nan_to_num(_error(tuned, name))
        if not low - chance <= fresh[name] <= high + chance:
            found = f"on fresh draws {name} is {fresh[name]:.3g}"
            yield f"{found}, and misses being {required} {unexplained}; {remedy}"


def _warnings(problem: TuningKeys, tuned: Tuned) -> Iterator[str]:
    fresh = tuned.fresh
    for (name, (low, high)), x in zip(problem.ranges.items(), fresh.at, strict=True):
        if low < high and x in (low, high):
            is_least_possible = x == 0 and not (problem.own_rule or problem.index_rule)
            beyond = "" if is_least_possible else "; a wider range may hold a better rule"
            yield f"the best {name} is at the end of its range, {x:g}{beyond}"
    yield from _missed_afresh(problem, tuned)
    if not problem.projection().is_stochastic:
        yield "nothing is left to chance, so all replicates are alike; give recruitment a `sigma`"
    yield from unused_inputs(problem)
    yield from lost_last_ages(problem.fishery)
    if fresh.stopped:
        yield f"{fresh.stopped:,} replicates stopped early under this rule, and count as collapsed"
    missing = [name for name, trial in tuned.points.items() if trial is None]
    if missing:
        yield f"no Fbar that was scanned gives {', '.join(missing)}"
