"""The stage of observation: from the true stock and its past, to what a harvest rule sees.

    numbers seen(t) = N(t - data_lag) exp(sigma z - sigma^2 / 2)

The same error is on every age, and z is drawn for each species and year. The cycle of management may
have that stock carried on to year t, by a `forecast`.
"""

from __future__ import annotations

from typing import NamedTuple

from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.noise import lognormal
from fishopt.equations.stocks import Fishing
from fishopt.problems.projection.stages.forecast import forecast
from fishopt.problems.projection.stages.year import Year


class ObservedStock(NamedTuple):
    """A stock as the managers see it."""

    numbers: ByClass
    ssb: Expr
    biomass: Expr
    is_past: bool  # whether its SSB is that of an earlier year, which the advice can't change


def observe(year: Year) -> dict[str, ObservedStock]:
    """Observe every species, if there is a harvest rule, a cycle of management or an error of observation."""
    problem = year.run.problem
    if not (problem.harvest_rule or problem.management or year.run.observation_draws):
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
    if is_past and run.problem.cycle(s).forecast and any(plan.is_advised(s) for plan in year.plans):
        carried, fishing = forecast(year, s, data_year, seen, error)
        return ObservedStock(carried, fishing.ssb(carried), fishing.biomass(carried), is_past=False)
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
