"""The stage of the population: from the catches, M and recruitment, to next year's stock.

The equations are the trajectory's, which every kind over years shares. It carries the stocks as the first
part of the state, in whatever shape each species' accounts give them.
"""

from __future__ import annotations

from fishopt.equations.algebra import Expr
from fishopt.equations.stocks import recruits_among
from fishopt.problems.projection.plan import Plan
from fishopt.problems.projection.stages.year import Year


def age(year: Year) -> None:
    """Record each stock as it is in this year, and the SSB that the year leaves for the next."""
    accounts = year.accounts
    species = year.fishery.species
    year.record("biomass", accounts.biomass)
    year.record("ssb", accounts.ssb)
    by_plan = [{s: next_ssb(year, plan, s) for s in species} for plan in year.plans]
    year.record_by_species("next_ssb", year.of_chosen_plan(by_plan))
    recruits = {s: recruits_among(accounts.stock(s), accounts.numbers(s)) for s in species if species[s].ages}
    year.record_by_species("recruits", recruits)
    for s in species:
        year.record(f"numbers.{s}", accounts.numbers(s))


def next_ssb(year: Year, plan: Plan, s: str) -> Expr:
    """Give next year's SSB, at the effort that the plan assumes for then."""
    at_status_quo = plan.assumes_status_quo(s)

    def write() -> Expr:
        effort = year.run.standing_effort if at_status_quo else None
        return year.run.trajectory.next_ssb(year.place, s, effort, year.period("", ("next_ssb", s)).name)

    return year.once(("next_ssb", s, at_status_quo), write)
