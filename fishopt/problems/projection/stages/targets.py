"""What each target measures in a year, and the goal that it sets for that.

At given mortalities, every quantity but SSB is a sum over fleets of effort times a slope.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import Expr, ratio, total
from fishopt.modelling.building.accounts import Accounts
from fishopt.problems.projection.keys.targets import SIDES
from fishopt.problems.projection.plan import Aim, Plan
from fishopt.problems.projection.stages.population import next_ssb
from fishopt.problems.projection.stages.year import Year


def slopes(year: Year, aim: Aim, accounts: Accounts) -> dict[str, Expr]:
    """Give what a unit of each fleet's effort adds to the quantity; for SSB, about what it takes away."""
    quantity: Any = aim.target.quantity
    if aim.species is not None:
        fleets = [aim.fleet] if aim.fleet else year.fishery.takers(aim.species)
        return {k: _slope(year, accounts, quantity, k, aim.species) for k in fleets}
    k = str(aim.fleet)
    if quantity == "effort":
        return {k: 1.0}
    return {k: total(accounts.per_effort(quantity, k, s) for s in year.fishery.taken_by(k))}


def _slope(year: Year, accounts: Accounts, quantity: Any, k: str, s: str) -> Expr:
    if quantity == "fbar":
        return year.fbar_per_effort(k, s)
    if quantity in ("landings", "catch"):
        return accounts.per_effort(quantity, k, s)
    fishing = accounts.fishing(s)
    if quantity == "harvest_rate":
        return ratio(accounts.per_effort("catch", k, s), fishing.biomass(accounts.numbers(s)))
    return fishing.biomass(accounts.deaths(k, s))


def achieved(year: Year, plan: Plan, aim: Aim) -> Expr:
    """Give the quantity at the efforts that happen."""
    if aim.target.quantity == "ssb":
        return next_ssb(year, plan, str(aim.species))
    effort = year.accounts.effort
    return total(effort[k] * slope for k, slope in slopes(year, aim, year.accounts).items())


def goals(year: Year, aim: Aim) -> dict[str, Expr]:
    """Give the aim's value, min and max in this year as absolute amounts, as far as they are stated."""
    return year.once(("goals", aim.key), partial(_goals, year, aim))


def _goals(year: Year, aim: Aim) -> dict[str, Expr]:
    if aim.is_option:
        return {"value": year.run.option_amount}
    reference = _reference(year, aim)
    amounts = year.run.target_amounts[aim.number]
    in_force = [side for side in amounts if getattr(aim.target, side) is not None]
    return {side: reference * amounts[side][year.place - aim.years.start] for side in in_force}


def _reference(year: Year, aim: Aim) -> Expr:
    """Give what the stated amounts are multiples of."""
    run = year.run
    target = aim.target
    if target.relative_to is None:
        return 1.0
    is_ssb = target.quantity == "ssb"
    if target.relative_to != "previous":
        place = target.relative_to - run.problem.first_year
    else:
        # A target on SSB is of next year's, so the one before is this year's.
        place = year.place if is_ssb else year.place - 1
    if place < 0:
        before = run.keys.targets[aim.number - 1].before
        return run.standing_effort[str(aim.fleet)] if before is None else before
    then = run.written[place]
    return then.accounts.ssb_of(str(aim.species)) if is_ssb else achieved(then, then.plans[0], aim)


def record_targets(year: Year) -> None:
    """Record each aim's goals and what is achieved. They are missing where it is not in force."""
    in_force: dict[Any, dict[str, Expr]] = {}
    for plan in year.plans:
        for aim in plan.aims:
            if aim.key not in in_force:
                in_force[aim.key] = goals(year, aim) | {"achieved": achieved(year, plan, aim)}
    for name in (*SIDES, "achieved"):
        year.record(name, [in_force.get(aim.key, {}).get(name, Missing()) for aim in year.run.schedule.aims])
