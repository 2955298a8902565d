"""The tables of a mesh change: the transition, the two steady states, and when losses are made good."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.by_length.cohort import following
from fishopt.errors import listing
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems import plausibility
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_after, fishery_before

_SAME = 1e-6  # a relative change in yield that the quadrature cannot tell from none


def answer(problem: ChangeKeys, outcome: Outcome) -> Answer:
    if not outcome.solution.solved:
        return Answer()
    values, before = outcome.values, fishery_before(problem)
    after, fleets = fishery_after(problem, before), list(before.fleets)
    species = [s for s in before.species if f"ages.{s}" in values]
    taken = {(harvest.fleet, harvest.species) for harvest in (*before.in_use(), *after.in_use())}
    yields = [
        {"year": year, "fleet": k, "species": s}
        | {name: values[name][year, i, j] for name in ("landings", "discards")}
        for year in range(problem.years + 1)
        for i, k in enumerate(fleets)
        for j, s in enumerate(before.species)
        if (k, s) in taken
    ]
    longest = max(values[f"ages.{s}"].size for s in species)
    landings, discards = (
        np.sum([_transition(outcome, s, name, longest) for s in species], axis=0)
        for name in ("landings", "discards")
    )
    rows = [{"fleet": k, **_outlook(landings[:, i], discards[:, i])} for i, k in enumerate(fleets)]
    summary = _outlook(landings.sum(axis=1), discards.sum(axis=1))
    each = listing(f"{row['fleet']} {row['change_percent']:+.1f}%" for row in rows if row["landings_before"])
    text = "In the long term, landings go from {landings_before:.5g} to {landings_after:.5g}".format(
        **summary
    )
    tables = {"fleets": rows, "yields": yields, "numbers": _numbers(outcome, species)}
    tables["at_age"] = [
        row for row in _at_age(outcome, species, fleets) if (row["fleet"], row["species"]) in taken
    ]
    warnings = [*_unheeded(problem, after), *dict.fromkeys((*_implausible(before), *_implausible(after)))]
    return Answer(f"{text}{': ' * bool(each)}{each}.", tables, summary, warnings=warnings, fishery=after)


def _implausible(fishery: Fishery) -> Iterator[str]:
    yield from plausibility.of_lengths(fishery)
    remedy = "an effort is a multiple of the stated F, and not days or a percentage"
    yield from plausibility.of_efforts(fishery, plausibility.stated_efforts(fishery), remedy)


def _unheeded(problem: ChangeKeys, after: Fishery) -> Iterator[str]:
    for k in problem.new_mesh:
        if not any(follows_mesh(harvest.selection) for harvest in after.in_use(after.fleets[k])):
            yield f"the new mesh of {k} changes nothing, as no selection of its has {{ factor, l75_ratio }}"
    if varying := [s for s, species in after.fished.items() if species.recruitment]:
        yield f"the `recruitment` of {listing(varying)} is not used: `recruits` join every year"


def _transition(outcome: Outcome, s: str, amount: str, years: int) -> Any:
    """A row a year and a column a fleet: before, for as long as an old fish lives, and then for ever."""
    values = outcome.values
    numbers, settled = values[f"numbers_before.{s}"], values[f"numbers_after.{s}"]
    rows = [values[f"{amount}_before.{s}"] @ numbers]
    for _ in range(years):
        rows.append(values[f"{amount}_after.{s}"] @ numbers)
        numbers = np.array(following(list(numbers), list(values[f"survival_after.{s}"]), settled[0]))
    return np.array([*rows, values[f"{amount}_after.{s}"] @ settled])


def _outlook(landings: Floats, discards: Floats) -> dict[str, Any]:
    before, gains = landings[0], landings[1:] - landings[0]
    gains[np.abs(gains) <= _SAME * before] = 0.0
    owed = np.cumsum(gains)
    payback = _first_year_for_good(owed) if gains[-1] >= 0 else None
    if payback is None and gains[-1] > 0:
        payback = gains.size + math.ceil(-owed[-1] / gains[-1])
    return {
        "landings_before": before,
        "landings_after": landings[-1],
        "change_percent": 100 * gains[-1] / before if before else math.nan,
        "discards_before": discards[0],
        "discards_after": discards[-1],
        "recovery_year": _first_year_for_good(gains),
        "payback_year": payback,
    }


def _first_year_for_good(gains: Floats) -> int | None:
    """From which there is no loss: 0 if there never is one, and None if it lasts."""
    losing = np.flatnonzero(gains < 0)
    return None if gains[-1] < 0 else int(losing[-1]) + 2 if losing.size else 0


def _numbers(outcome: Outcome, species: list[str]) -> Rows:
    return [
        {"species": s, "age": int(age), "before": before, "after": after}
        for s in species
        for age, before, after in zip(
            *(outcome.values[f"{name}.{s}"] for name in ("ages", "numbers_before", "numbers_after")),
            strict=True,
        )
    ]


def _at_age(outcome: Outcome, species: list[str], fleets: list[str]) -> Iterator[dict[str, Any]]:
    values = outcome.values
    for s in species:
        landed = [
            values[f"landed_{when}.{s}"] * values[f"numbers_{when}.{s}"] for when in ("before", "after")
        ]
        for k, *by_age in zip(fleets, *landed, strict=True):
            for age, before, after in zip(values[f"ages.{s}"], *by_age, strict=True):
                yield {
                    "fleet": k,
                    "species": s,
                    "age": int(age),
                    "landed_before": before,
                    "landed_after": after,
                }
