"""The stage of the surveys: from the year's stock and its mortality, to an index of each.

    index(t) = sum over ages of catchability x stock weight x N exp(-timing Z),
               times exp(sigma z - sigma^2 / 2)

An index is known only after its year. Where a built-in rule follows it, the last few are carried as state.
With seasons, the mortality and the weight are those up to the survey's own season.
"""

from __future__ import annotations

from itertools import accumulate
from typing import Any

from fishopt.equations.algebra import ByClass, Expr, added, exp, times, total
from fishopt.equations.noise import lognormal
from fishopt.equations.terms import Equation
from fishopt.problems.projection.keys.management import IndexRule
from fishopt.problems.projection.stages.year import Year

INDEX = Equation(
    "survey_index",
    "survey",
    "A survey's index, at the part u of the year",
    r"I_{t,j} = e^{\sigma_j z_{t,j} - \sigma_j^2 / 2} \sum_a q_{j,a} W_{s,a} N_{t,s,a} \, e^{-u_j Z_{t,s,a}}",
)
_BEFORE_THE_PAST = 1.0  # fills places that no rule reads


def survey(year: Year) -> None:
    """Record each survey's index, and carry those that a built-in rule will need."""
    run = year.run
    if not run.surveys:
        return
    indices = run.b.define(INDEX, {name: _index(year, name) for name in run.surveys}, year.period(""))
    year.record("index", list(indices.values()))
    for name, index in indices.items():
        known = recent_indices(year, name)
        if known:
            latest_first = dict(enumerate([index, *known[:-1]]))
            year.carry(f"index {name}", latest_first, dict.fromkeys(latest_first, 1.0))


def recent_indices(year: Year, name: str) -> list[Expr]:
    """Give a survey's indices from last year's backwards, as far as any built-in rule looks."""
    problem = year.run.problem
    rules = [rule for rule in problem.harvest_rule.values() if isinstance(rule, IndexRule)]
    windows = [rule.years for rule in rules if rule.survey == name]
    if not windows:
        return []
    carried = year.carried(f"index {name}")
    if carried is not None:
        return list(carried.values())
    count = max(windows) + problem.data_lag
    past = list(reversed(year.run.surveys[name].past or ()))
    return (past + [_BEFORE_THE_PAST] * count)[:count]


def _index(year: Year, name: str) -> Expr:
    run = year.run
    keys = run.surveys[name]
    s = run.problem.surveyed(name)
    numbers = year.accounts.numbers(s)
    if year.fishery.species[s].ages:
        expected = _by_age(year, name, s, numbers)
    else:
        expected = keys.catchability[0] * numbers[0]
    return expected * lognormal(keys.sigma, run.survey_draws[name][year.place])


def _by_age(year: Year, name: str, s: str, numbers: ByClass) -> Expr:
    keys = year.run.surveys[name]
    fishing = year.accounts.by_age(s)
    layout = fishing.stock.layout
    passed = _seasons_passed(year, name, s)
    by_season = zip(passed, layout.in_seasons(fishing.mortality.total), strict=False)
    mortality = added([part * z for z in of_season] for part, of_season in by_season)
    found = times(layout.by_class(keys.catchability), numbers, [exp(-z) for z in mortality])
    if keys.in_numbers:
        return total(found)
    return total(times(found, fishing.stock.stock_weights(season=len(passed)) or []))


def _seasons_passed(year: Year, name: str, s: str) -> list[Any]:
    """Give the part of each season that has passed at the survey, up to the one in which it is taken."""
    species = year.fishery.species[s]
    seasons = year.fishery.layout(species).seasons
    if seasons == 1:
        return [year.run.surveys[name].timing]
    timing = year.run.problem.surveys[name].timing
    lengths = species.season_lengths or [1 / seasons] * seasons
    starts = accumulate(lengths[:-1], initial=0.0)
    by_season = zip(starts, lengths, strict=True)
    return [min((timing - start) / length, 1.0) for start, length in by_season if start <= timing]
