"""The tables of a mesh change: the transition, the two steady states, and when losses are made good."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.by_length.stock import aged
from fishopt.errors import listing
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems import plausibility
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_after, fishery_before

_SAME = 1e-6  # a relative change in yield that the quadrature cannot tell from none


def answer(problem: ChangeKeys, outcome: Outcome) -> Answer:
    if not outcome.solution.solved:
        return Answer()
    before = fishery_before(problem)
    after = fishery_after(problem, before)
    fleets = list(before.fleets)
    species = [s for s in before.species if f"ages.{s}" in outcome.values]
    taken = {(harvest.fleet, harvest.species) for harvest in (*before.in_use(), *after.in_use())}

    landings = _transition(outcome, species, "landings")
    discards = _transition(outcome, species, "discards")
    by_fleet = [{"fleet": k, **_outlook(landings[:, i], discards[:, i])} for i, k in enumerate(fleets)]
    summary = _outlook(landings.sum(axis=1), discards.sum(axis=1))
    tables = {
        "fleets": by_fleet,
        "yields": _yields(outcome, before, taken, problem.years),
        "numbers": _numbers(outcome, species),
        "at_age": _at_age(outcome, species, fleets, taken),
    }
    implausible = dict.fromkeys([*_implausible(before), *_implausible(after)])
    warnings = [*_unheeded(problem, after), *implausible]
    text = Sentence.written(partial(_sentence, summary, by_fleet))
    return Answer(text, tables, summary, warnings=warnings, fishery=after)


def _sentence(summary: dict[str, Any], by_fleet: Rows, show: Show) -> str:
    before = summary["landings_before"]
    after = summary["landings_after"]
    text = f"In the long term, landings go from {show(before, 5)} to {show(after, 5)}"
    changes = [f"{row['fleet']} {row['change_percent']:+.1f}%" for row in by_fleet if row["landings_before"]]
    return f"{text}: {listing(changes)}." if changes else f"{text}."


def _implausible(fishery: Fishery) -> Iterator[str]:
    yield from plausibility.of_lengths(fishery)
    remedy = "an effort is a multiple of the stated F, and not days or a percentage"
    yield from plausibility.of_efforts(fishery, plausibility.stated_efforts(fishery), remedy)


def _unheeded(problem: ChangeKeys, after: Fishery) -> Iterator[str]:
    """Warn of the inputs that have no effect."""
    for k in problem.new_mesh:
        if not any(follows_mesh(harvest.selection) for harvest in after.in_use(after.fleets[k])):
            yield f"the new mesh of {k} changes nothing, as no selection of its has {{ factor, l75_ratio }}"
    varying = [s for s, species in after.fished.items() if species.recruitment]
    if varying:
        yield f"the `recruitment` of {listing(varying)} is not used: `recruits` join every year"


def _transition(outcome: Outcome, species: list[str], amount: str) -> Floats:
    """Give the landings or discards of all species through the change. Axes: year, fleet.

    The years are year 0, then as many as the oldest fish lives, and last the new steady state.
    """
    values = outcome.values
    years = max(values[f"ages.{s}"].size for s in species)
    by_species = []
    for s in species:
        numbers = values[f"numbers_before.{s}"]
        settled = values[f"numbers_after.{s}"]
        per_fish = values[f"{amount}_after.{s}"]  # axes: fleet, age
        by_year = [values[f"{amount}_before.{s}"] @ numbers]
        for _ in range(years):
            by_year.append(per_fish @ numbers)
            numbers = np.array(aged(list(numbers), list(values[f"survival_after.{s}"]), recruits=settled[0]))
        by_year.append(per_fish @ settled)
        by_species.append(by_year)
    return np.sum(by_species, axis=0)


def _outlook(landings: Floats, discards: Floats) -> dict[str, Any]:
    """Sum up a transition, of one fleet or of all."""
    before = landings[0]
    gains = landings[1:] - before
    gains[np.abs(gains) <= _SAME * before] = 0.0
    return {
        "landings_before": before,
        "landings_after": landings[-1],
        "change_percent": 100 * gains[-1] / before if before else math.nan,
        "discards_before": discards[0],
        "discards_after": discards[-1],
        "recovery_year": _first_year_for_good(gains),
        "payback_year": _payback_year(gains),
    }


def _payback_year(gains: Floats) -> int | None:
    """Find the year by which the gains have made good the losses. The last gain goes on for ever."""
    if gains[-1] < 0:
        return None
    balance = np.cumsum(gains)
    if balance[-1] < 0 < gains[-1]:
        return gains.size + math.ceil(-balance[-1] / gains[-1])
    return _first_year_for_good(balance)


def _first_year_for_good(gains: Floats) -> int | None:
    """Find the year from which there is no loss: 0 if there never is one, and None if it lasts.

    The first of the gains is that of year 1.
    """
    if gains[-1] < 0:
        return None
    losing_years = np.flatnonzero(gains < 0) + 1
    return int(losing_years[-1]) + 1 if losing_years.size else 0


def _yields(outcome: Outcome, fishery: Fishery, taken: set[tuple[str, str]], years: int) -> Rows:
    rows = []
    for year in range(years + 1):
        landings = outcome.values["landings"][year]  # axes: fleet, species
        discards = outcome.values["discards"][year]
        for i, k in enumerate(fishery.fleets):
            for j, s in enumerate(fishery.species):
                if (k, s) in taken:
                    place = {"year": year, "fleet": k, "species": s}
                    rows.append({**place, "landings": landings[i, j], "discards": discards[i, j]})
    return rows


def _numbers(outcome: Outcome, species: list[str]) -> Rows:
    rows = []
    for s in species:
        before = outcome.values[f"numbers_before.{s}"]
        after = outcome.values[f"numbers_after.{s}"]
        for a, age in enumerate(outcome.values[f"ages.{s}"]):
            rows.append({"species": s, "age": int(age), "before": before[a], "after": after[a]})
    return rows


def _at_age(outcome: Outcome, species: list[str], fleets: list[str], taken: set[tuple[str, str]]) -> Rows:
    values = outcome.values
    rows = []
    for s in species:
        before = values[f"landed_before.{s}"] * values[f"numbers_before.{s}"]  # axes: fleet, age
        after = values[f"landed_after.{s}"] * values[f"numbers_after.{s}"]
        for i, k in enumerate(fleets):
            if (k, s) not in taken:
                continue
            for a, age in enumerate(values[f"ages.{s}"]):
                place = {"fleet": k, "species": s, "age": int(age)}
                rows.append({**place, "landed_before": before[i, a], "landed_after": after[i, a]})
    return rows
