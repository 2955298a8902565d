"""The cycle of management: from what a rule asks for, to the TAC, given the TACs before it.

    in a year of advice   TAC = the rule's, within `change` times the last TAC
    in between            TAC = the last advice

The last TAC is the one that was in force, whatever was landed. After a year without one it is the TAC that
the year's catch stands for. Before the first year it is the TAC that is stated, or else that of today's
efforts. `remember` carries it as state.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from fishopt.equations.algebra import Expr, greatest, least, ratio, total, where
from fishopt.modelling.building.accounts import Accounts
from fishopt.problems.projection.stages.year import Year

LAST_TAC = "last TAC"
_LAST_ADVICE = "last advice"


def within_cycle(year: Year, s: str, asked_for: Expr, observed: Mapping[str, Any]) -> Expr:
    """Give the year's TAC, from the one that the rule would ask for."""
    run = year.run
    if s not in run.problem.management:
        return asked_for
    cycle = run.keys.management[s]
    tac = asked_for
    if cycle.change:
        low, high = (multiple * last_tac(year, s) for multiple in cycle.change)
        tac = least([greatest([asked_for, low]), high])
        if cycle.change_above is not None:
            tac = where(observed[s].ssb >= cycle.change_above, tac, asked_for)
    standing = year.carried(_LAST_ADVICE) if s in run.tac_stands else None
    if standing:
        tac = where(run.tac_stands[s][year.place] > 0, standing[s], tac)
    return tac


def last_tac(year: Year, s: str) -> Expr:
    carried = year.carried(LAST_TAC)
    if carried is not None:
        return carried[s]
    return year.once((LAST_TAC, s), partial(_before_the_first_year, year, s))


def _before_the_first_year(year: Year, s: str) -> Expr:
    run = year.run
    if s in run.tac_before:
        return run.tac_before[s]
    if s in run.tac:
        return run.tac[s][0]
    numbers = partial(run.trajectory.numbers, 0)
    return tac_taken(year, year.accounts_under(run.standing_effort, numbers, year.period("today")), s)


def remember(year: Year, advised: Mapping[str, Expr], in_force: Mapping[str, Expr]) -> None:
    """Carry each species' TAC, as it was advised and as it was in force, where a later year needs it."""
    run = year.run
    last = {}
    for s in run.problem.remembers_tac:
        last[s] = in_force[s] if s in in_force else tac_taken(year, year.accounts, s)
    standing = {s: advised.get(s, last[s]) for s in run.tac_stands}
    for name, members in ((LAST_TAC, last), (_LAST_ADVICE, standing)):
        if members:
            year.carry(name, members, {s: run.typical_tac(s) for s in members})


def sharing(year: Year, s: str) -> list[str]:
    """Give the fleets that share a species' TAC."""
    return [k for k in year.fishery.takers(s) if year.run.schedule.holdings.shares_tac(k, s)]


def tac_taken(year: Year, accounts: Accounts, s: str) -> Expr:
    """Give the TAC that would have given the catches of some accounts."""
    counted = year.run.problem.counted(s)
    fleets = sharing(year, s) or year.fishery.takers(s)
    return tac_for(year, s, {k: accounts.effort[k] * accounts.per_effort(counted, k, s) for k in fleets})


def tac_for(year: Year, s: str, catches: Mapping[str, Expr]) -> Expr:
    """Give the TAC that these fleets' catches stand for. Beside other fleets, they are their shares of it."""
    if len(catches) == len(year.fishery.takers(s)):
        return total(catches.values())
    return ratio(total(catches.values()), total(year.run.share(k, s) for k in catches))
