"""The tables of a mesh change: the transition, the two steady states, and when losses are made good."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import NEGLIGIBLE, ByClass, summed, value
from fishopt.errors import listing
from fishopt.fishery.base import Stated
from fishopt.fishery.components import Species
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems import plausibility
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_after, fishery_before
from fishopt.problems.mesh_change.transition import Population, follows_ssb, numbers_by_year

_LIVES = 5  # of the oldest fish: how long a stock whose recruits follow its SSB is given to settle
_SAME = 1e-6  # a relative change in yield that the quadrature cannot tell from none


def answer(problem: ChangeKeys, outcome: Outcome) -> Answer:
    if not outcome.solution.solved:
        return Answer()
    before = fishery_before(problem)
    after = fishery_after(problem, before)
    fleets = list(before.fleets)
    species = [s for s in before.species if f"ages.{s}" in outcome.values]
    taken = {(harvest.fleet, harvest.species) for harvest in (*before.in_use(), *after.in_use())}

    followed = [after.species[s] for s in species]
    landings, discards = _transition(outcome, followed)
    by_fleet = [{"fleet": k, **_outlook(landings[:, i], discards[:, i])} for i, k in enumerate(fleets)]
    summary = _outlook(landings.sum(axis=1), discards.sum(axis=1))
    tables = {
        "fleets": by_fleet,
        "yields": _yields(outcome, before, taken, problem.years),
        "numbers": _numbers(outcome, species),
        "at_age": _at_age(outcome, species, fleets, taken),
    }
    mature = [each for each in followed if each.has_ssb and before.species[each.name].has_ssb]
    stocks = _stocks(outcome, mature, problem.years)
    if stocks:
        tables["stocks"] = stocks
    implausible = dict.fromkeys([*_implausible(before), *_implausible(after)])
    warnings = [*_unheeded(problem, after), *_collapses(outcome, followed), *implausible]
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


def _collapses(outcome: Outcome, species: list[Species]) -> Iterator[str]:
    """Warn of a stock that doesn't replace itself, and so has an empty steady state."""
    for each in filter(follows_ssb, species):
        for when in ("before", "after"):
            if outcome.values[f"recruits_{when}.{each.name}"] == 0:
                yield f"by its `recruitment`, {each.name} dies out under the fishing {when} the change"


def _unheeded(problem: ChangeKeys, after: Fishery) -> Iterator[str]:
    """Warn of the inputs that have no effect."""
    for k in problem.new_mesh:
        if not any(follows_mesh(harvest.selection) for harvest in after.in_use(after.fleets[k])):
            yield f"the new mesh of {k} changes nothing, as no selection of its has {{ factor, l75_ratio }}"
    varying = [s for s, species in after.fished.items() if species.recruitment and not follows_ssb(species)]
    if varying:
        yield (
            f"the `recruitment` of {listing(varying)} is not used without a `model` and a maturity: "
            "`recruits` join every year"
        )


def _population(outcome: Outcome, suffix: str) -> Population:
    """Read one species' accounts under one regime, as plain numbers."""
    return Population(*(outcome.values[f"{name}_{suffix}"].tolist() for name in Population._fields))


def _in_numbers(_: int, numbers: ByClass) -> ByClass:
    return [value(n) for n in numbers]


def _numbers_by_year(outcome: Outcome, species: Species, years: int) -> Floats:
    """Give a species' numbers in so many years after the change. Axes: year, class."""
    old = _population(outcome, f"before.{species.name}")
    new = _population(outcome, f"after.{species.name}")
    stock = Stated(species) if follows_ssb(species) else None
    return np.array(list(islice(numbers_by_year(old, new, stock, _in_numbers), years)))


def _transition(outcome: Outcome, species: list[Species]) -> tuple[Floats, Floats]:
    """Give the landings and the discards of all species through the change. Axes: year, fleet.

    The years are year 0, then as many as it takes to settle, and last the new steady state.
    """
    values = outcome.values
    lives = [values[f"ages.{each.name}"].size * (_LIVES if follows_ssb(each) else 1) for each in species]
    by_amount: dict[str, list[Floats]] = {"landings": [], "discards": []}
    for each in species:
        s = each.name
        numbers = _numbers_by_year(outcome, each, max(lives))
        numbers = np.vstack([numbers, values[f"steady_numbers_after.{s}"]])
        for amount, by_species in by_amount.items():
            before = values[f"{amount}_before.{s}"] @ values[f"steady_numbers_before.{s}"]
            by_species.append(np.vstack([before, numbers @ values[f"{amount}_after.{s}"].T]))
    return np.sum(by_amount["landings"], axis=0), np.sum(by_amount["discards"], axis=0)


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


def _stocks(outcome: Outcome, species: list[Species], years: int) -> Rows:
    """Give the SSB and the recruits by year."""
    rows = []
    for each in species:
        old = _population(outcome, f"before.{each.name}")
        new = _population(outcome, f"after.{each.name}")
        for year, numbers in enumerate([old.steady_numbers, *_numbers_by_year(outcome, each, years)]):
            ssb = summed(new.ssb if year else old.ssb, numbers)
            recruits = _by_age(outcome, each.name, np.array(numbers))[0]
            rows.append({"year": year, "species": each.name, "ssb": ssb, "recruits": recruits})
    return rows


def _by_age(outcome: Outcome, s: str, by_class: Floats) -> Floats:
    """Add up the growth groups, whose ages run in turn along the last axis."""
    ages = outcome.values[f"ages.{s}"].size
    return by_class.reshape(*by_class.shape[:-1], -1, ages).sum(axis=-2)


def _numbers(outcome: Outcome, species: list[str]) -> Rows:
    rows = []
    for s in species:
        before = _by_age(outcome, s, outcome.values[f"steady_numbers_before.{s}"])
        after = _by_age(outcome, s, outcome.values[f"steady_numbers_after.{s}"])
        for a, age in enumerate(outcome.values[f"ages.{s}"]):
            rows.append({"species": s, "age": int(age), "before": before[a], "after": after[a]})
    return rows


def _columns_at_age(outcome: Outcome, s: str) -> dict[str, Floats]:
    """Give the numbers landed and discarded, and the F, in both steady states. Axes: fleet, age."""
    values = outcome.values
    columns = {}
    for amount in ("landed", "discarded", "f"):
        for when in ("before", "after"):
            weights = values[f"steady_numbers_{when}.{s}"]
            whole: Floats | float = 1.0
            if amount == "f":  # a mean over the fish, which an age that has none has too
                weights = weights + NEGLIGIBLE
                whole = _by_age(outcome, s, weights)
            columns[f"{amount}_{when}"] = (
                _by_age(outcome, s, values[f"{amount}_{when}.{s}"] * weights) / whole
            )
    return columns


def _at_age(outcome: Outcome, species: list[str], fleets: list[str], taken: set[tuple[str, str]]) -> Rows:
    rows = []
    for s in species:
        columns = _columns_at_age(outcome, s)
        for i, k in enumerate(fleets):
            if (k, s) not in taken:
                continue
            for a, age in enumerate(outcome.values[f"ages.{s}"]):
                place = {"fleet": k, "species": s, "age": int(age)}
                rows.append(place | {name: column[i, a] for name, column in columns.items()})
    return rows
