"""The stage of advice: from what is observed, to a TAC, the fleets' efforts, or nothing, for each species.

A TAC that is stated for the year stands. Otherwise a harvest rule advises an Fbar, and the TAC is what the
observed stock would yield at that; or `index_rule` moves the last TAC. A rule in Python is a stated TAC here,
which the simulator sets. Any rule's TAC then passes through the `cycle` of management.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from fishopt.equations.algebra import Expr, added, times, total
from fishopt.equations.terms import Equation
from fishopt.problems.projection.keys.management import IndexRule
from fishopt.problems.projection.plan import Plan
from fishopt.problems.projection.stages import harvest_rule
from fishopt.problems.projection.stages.cycle import tac_for, within_cycle
from fishopt.problems.projection.stages.index_rule import tac_from_index
from fishopt.problems.projection.stages.observation import ObservedStock
from fishopt.problems.projection.stages.year import Year

ADVICE = Equation(
    "advice",
    "species",
    "A harvest control rule: the multiple of today's effort that gives the "
    "advised Fbar, beside the other fleets. A ramp on the catch multiplies the fraction by trigger / SSB",
    r"\bar F^*_{t,s} = \bar F^{\min}_s + (\bar F^{\text{rule}}_s - \bar F^{\min}_s) "
    r"\min\left(1, \max\left(0, "
    r"\frac{\text{SSB}_{t,s} - \text{closure}}{\text{trigger} - \text{closure}}\right)\right)",
)


class Advice(NamedTuple):
    """The advice under one plan. A species that has no TAC this year is not in `tac`."""

    plan: Plan
    tac: dict[str, Expr]
    efforts: dict[str, dict[str, Expr]]  # by species and then fleet, where a rule sets the effort itself


def advise(year: Year, observed: Mapping[str, ObservedStock]) -> list[Advice]:
    """Give the advice under each of the year's plans."""
    return [_under(year, plan, observed) for plan in year.plans]


def _under(year: Year, plan: Plan, observed: Mapping[str, ObservedStock]) -> Advice:
    advice = Advice(plan, {}, {})
    for s in year.fishery.species:
        if plan.states_tac(s):
            advice.tac[s] = year.run.tac[s][year.place]
        elif plan.rule_sets_tac(s) and isinstance(year.run.problem.harvest_rule[s], IndexRule):
            advice.tac[s] = year.once(("TAC", s), partial(tac_from_index, year, s))
        elif plan.rule_sets_tac(s):
            movers = tuple(plan.advised(s))
            advice.tac[s] = year.once(("TAC", s, movers), partial(_tac, year, s, movers, observed[s]))
        elif plan.rule_sets_effort(s):
            movers = tuple(plan.advised(s))
            advice.efforts[s] = year.once(
                ("efforts", s, movers), partial(_efforts, year, s, movers, observed[s])
            )
        if s in advice.tac and plan.is_advised(s):
            advice.tac[s] = within_cycle(year, s, advice.tac[s], observed)
    return advice


def _tac(year: Year, s: str, movers: Sequence[str], seen: ObservedStock) -> Expr:
    efforts = _efforts(year, s, movers, seen)
    everyone = {**year.intended.effort, **efforts}
    forecast = year.accounts_under(everyone, lambda *_: seen.numbers, year.period("advised", s))
    counted = year.run.problem.counted(s)
    return tac_for(year, s, {k: effort * forecast.per_effort(counted, k, s) for k, effort in efforts.items()})


def _efforts(year: Year, s: str, movers: Sequence[str], seen: ObservedStock) -> dict[str, Expr]:
    """Give the efforts that the species' rule advises for the fleets that it moves."""
    run = year.run
    rule = run.keys.harvest_rule[s]
    others = [k for k in year.fishery.takers(s) if k not in movers]
    fbars = harvest_rule.Fbars(
        moving=total(run.standing_effort[k] * year.fbar_per_effort(k, s, seen.numbers) for k in movers),
        others=total(year.intended.effort[k] * year.fbar_per_effort(k, s, seen.numbers) for k in others),
    )
    if movers and run.problem.spawns_late(s) and not seen.is_past:
        spawners, rates = _before_spawning(year, s, movers, seen)
        multiplier = harvest_rule.multiplier_before_spawning(rule, fbars, spawners, rates)
    else:
        ssb = seen.ssb if year.fishery.species[s].has_ssb else None
        multiplier = harvest_rule.multiplier_at(rule, fbars, ssb)
    multiplier = run.b.define(ADVICE, {s: multiplier}, year.period("", (ADVICE.name, s)))[s]
    return {k: multiplier * run.standing_effort[k] for k in movers}


def _before_spawning(
    year: Year, s: str, movers: Sequence[str], seen: ObservedStock
) -> tuple[list[Expr], list[Expr]]:
    """Give by class the SSB if the movers don't fish, and their F before spawning at today's effort."""
    run = year.run
    without_movers = {**year.intended.effort, **dict.fromkeys(movers, 0.0)}
    spared = run.trajectory.fishing_in(year.place, s, without_movers, year.period("spared", s).name)
    by_fleet = [[run.standing_effort[k] * f for f in year.accounts.kills_by_cell(k, s)] for k in movers]
    f_before = year.accounts.by_age(s).stock.f_before_spawning(added(by_fleet))
    return times(spared.spawning_weights, seen.numbers), f_before
