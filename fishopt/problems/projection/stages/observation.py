"""The stage of observation: from the true stock and its past, to what a harvest rule sees.

    numbers seen(t) = N(t - data_lag) exp(sigma z - sigma^2 / 2)

The same error is on every age, and z is drawn for each species and year.
"""

from __future__ import annotations

from typing import NamedTuple

from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.noise import lognormal
from fishopt.equations.stocks import Fishing
from fishopt.problems.projection.stages.year import Year


class ObservedStock(NamedTuple):
    """A stock as the managers see it."""

    numbers: ByClass
    ssb: Expr
    biomass: Expr
    is_past: bool  # whether its SSB is that of an earlier year, which the advice can't change


def observe(year: Year) -> dict[str, ObservedStock]:
    """Observe every species, if there is a harvest rule or an error of observation."""
    if not (year.run.problem.harvest_rule or year.run.observation_draws):
        return {}
    observed = {s: _observed(year, s) for s in year.fishery.species}
    for s, stock in observed.items():
        year.record(f"seen.{s}", stock.numbers)
    year.record_by_species("seen_ssb", {s: stock.ssb for s, stock in observed.items()})
    year.record_by_species("seen_biomass", {s: stock.biomass for s, stock in observed.items()})
    return observed


def _observed(year: Year, s: str) -> ObservedStock:
    run = year.run
    error: Expr = 1.0
    if run.observation_draws:
        error = lognormal(run.keys.observation_error, run.observation_draws[s][year.place])
    data_year = max(year.place - run.problem.data_lag, 0)
    is_past = data_year < year.place
    if is_past:
        fishing = run.trajectory.years[data_year].fishing(s)
        numbers = run.trajectory.years[data_year].numbers(s)
    else:
        fishing = _at_last_years_effort(year, s)
        numbers = run.trajectory.numbers(year.place, s, fishing)
    seen = [error * n for n in numbers]
    return ObservedStock(seen, error * fishing.ssb(numbers), error * fishing.biomass(numbers), is_past)


def _at_last_years_effort(year: Year, s: str) -> Fishing:
    """Give this year's fishing at last year's effort, which stands in for the one that is not yet known."""
    run = year.run
    if year.place == 0:
        return run.trajectory.fishing_in(0, s, run.standing_effort, "before")
    last_year = run.trajectory.years[year.place - 1]
    if run.trajectory.inputs_change(year.place - 1, s):
        return run.trajectory.fishing_in(year.place, s, last_year.effort, "before")
    return last_year.fishing(s)
