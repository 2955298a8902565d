"""The stage of fishing: from the fleets' needs and the errors of implementation, to efforts and catches.

This writes the year's system, effort = the effort at which the fleet stops. In order, with the later having
its way:

    its needs  ->  its rule  ->  the limits of species without a quota or value  ->  its own limits and caps

Among limits, those that hold fishing down come last.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from fishopt.equations.algebra import added, least, times, total, where
from fishopt.equations.noise import lognormal
from fishopt.equations.quotas import chosen
from fishopt.equations.terms import Equation
from fishopt.problems.projection.plan import Cause
from fishopt.problems.projection.stages.allocation import Allocation
from fishopt.problems.projection.stages.cycle import sharing, tac_taken
from fishopt.problems.projection.stages.limits import Need, named
from fishopt.problems.projection.stages.year import Year
from fishopt.problems.seasons import season_outputs

STOPS = Equation(
    "stops",
    "year fleet",
    "The fleet stops where its quotas, targets and limits say",
    r"x_{t,k} = \operatorname{rule}_s n_{t,k,s} \text{, within the limits and caps}",
)


def fish(year: Year, allocations: Sequence[Allocation]) -> None:
    """Write where each fleet stops, under whichever plan holds, and record what is caught."""
    by_plan = [_stops(year, allocation) for allocation in allocations]
    efforts = year.of_chosen_plan([{k: stop.effort for k, stop in stops.items()} for stops in by_plan])
    reasons = year.of_chosen_plan([{k: stop.why for k, stop in stops.items()} for stops in by_plan])
    year.run.b.stop(STOPS, year.run.effort, {(year.label, k): year.f_error * x for k, x in efforts.items()})
    year.record_by_fleet("effort", year.accounts.effort)
    year.record_by_fleet("why", reasons)
    _record_catches(year)
    _record_mortality(year)
    _record_money(year)


def _stops(year: Year, allocation: Allocation) -> dict[str, Need]:
    limits = allocation.limits
    needs = {k: _by_rule(year, allocation, k) for k in year.fishery.fleets}
    without_quota = [s for s, shared in allocation.by_species.items() if not shared.is_shared_out]
    for lowers in (False, True):
        for s in without_quota:
            free = {k: needs[k] for k in year.fishery.takers(s) if allocation.plan.is_free(k, s)}
            needs |= limits.within_species(s, free, dict.fromkeys(free, 1.0), lowers)
    return {k: _or_out_of_reach(allocation, k, limits.within_own(k, need)) for k, need in needs.items()}


def _or_out_of_reach(allocation: Allocation, k: str, stop: Need) -> Need:
    """Let a fleet that stops at 0 need less than 0, where a value is overshot. There is then no root."""
    demands = (allocation.whole_fleets, *allocation.by_species.values())
    unclipped = [each.unclipped[k] for each in demands if k in each.unclipped]
    if not unclipped:
        return stop
    return Need(where(stop.effort > 0, stop.effort, least([*unclipped, 0.0])), stop.why)


def _by_rule(year: Year, allocation: Allocation, k: str) -> Need:
    """Give the one effort that a fleet makes of its needs for several species."""
    if k in allocation.whole_fleets.needs:
        return allocation.whole_fleets.needs[k]
    run = year.run
    needs = _with_errors(year, allocation, k)
    seeks_profit = run.schedule.holdings.seeks_profit(k)
    if seeks_profit:
        best = year.once(("profit", k), partial(_for_profit, year, k))
        need = _choose(year, k, "min", needs | {"profit": best})
    elif needs:
        need = _choose(year, k, allocation.plan.rule(k), needs)
    else:
        return _standing(year, k)
    return _by_scenario(year, k, need, needs) if run.scenarios else need


def _with_errors(year: Year, allocation: Allocation, k: str) -> dict[str, Need]:
    """Give a fleet's needs by species, with the factor by which it misses its quotas."""
    run = year.run
    needs = {}
    for s, shared in allocation.by_species.items():
        if k not in shared.needs:
            continue
        needs[s] = shared.needs[k]
        if run.implementation_draws and k in shared.fallible:
            error = lognormal(run.keys.implementation_error, run.implementation_draws[k][year.place])
            needs[s] = Need(needs[s].effort * error, needs[s].why)
    return needs


def _standing(year: Year, k: str) -> Need:
    stated = year.run.fleets[k].effort
    return Need(1.0 if stated is None else stated, year.run.schedule.cause_code(Cause.STANDING_EFFORT))


def _for_profit(year: Year, k: str) -> Need:
    why = year.run.schedule.cause_code(Cause.PROFIT)
    return named(year, k, Need(year.intended.effort_for_profit(k), why))


def _choose(year: Year, k: str, rule: str, needs: dict[str, Need]) -> Need:
    """Apply a rule to a fleet's needs, and find which of them is the reason."""
    efforts = {s: need.effort for s, need in needs.items()}
    landed_value = partial(year.intended.per_effort, "value", k)
    blended = year.run.schedule.cause_code(Cause.MEAN_BY_VALUE)
    effort, why = named(year, k, Need(chosen(rule, efforts, landed_value), blended))
    if rule in needs:
        why = needs[rule].why
    elif len(needs) == 1:
        why = next(iter(needs.values())).why
    elif rule != "value":
        for need in reversed(needs.values()):
            why = where(need.effort == effort, need.why, why)
    return Need(effort, why)


def _by_scenario(year: Year, k: str, as_stated: Need, needs: dict[str, Need]) -> Need:
    """Let the model's switch put each scenario's rule in place of the fleet's own."""
    run = year.run
    standing = _standing(year, k)
    general = [rule for rule in ("min", "max", "value") if needs and rule in run.scenarios]
    by_rule = {rule: _choose(year, k, rule, needs) for rule in general} | needs | {"status_quo": standing}
    # A fleet without a quota on the scenario's species stops at its first.
    otherwise = by_rule.get("min", standing)
    effort, why = as_stated
    for place, rule in enumerate(run.scenarios, 1):
        need = by_rule.get(rule, otherwise)
        is_chosen = run.scenario == place
        effort = where(is_chosen, need.effort, effort)
        why = where(is_chosen, need.why, why)
    return named(year, k, Need(effort, why))


def _record_catches(year: Year) -> None:
    accounts = year.accounts
    run = year.run
    for amount in ("landings", "discards"):
        year.record(amount, getattr(accounts, amount))
    year.record("metier_landings", accounts.by_metier("landings"))
    year.record("metier_discards", accounts.by_metier("discards"))
    for name, by_season in season_outputs(year.fishery, accounts).items():
        year.record(name, by_season)
    # What counts against the quotas.
    taken = {
        (k, s): accounts.effort[k] * accounts.per_effort(run.problem.counted(s), k, s)
        for k, s in year.fishery.pairs
    }
    year.record_by_pair("taken", taken, absent=0.0)
    if run.observation_draws:
        _record_for_python(year)


def _record_for_python(year: Year) -> None:
    """Record what only a rule in Python reads: the TAC that the catch stands for, and the catch at age."""
    accounts = year.accounts
    tacs = {s: tac_taken(year, accounts, s) for s in year.fishery.fished if sharing(year, s)}
    year.record_by_species("tac_taken", tacs)
    for s, species in year.fishery.fished.items():
        if species.ages:
            layout = year.fishery.layout(species)
            takers = year.fishery.takers(s)
            f = added(
                [accounts.effort[k] * p for p in accounts.kills_by_cell(k, s, "pattern")] for k in takers
            )
            by_class = layout.over_the_year(times(f, accounts.mean_numbers(s)))
            year.record(f"catch_at_age.{s}", added(layout.in_sexes(by_class)))


def _record_mortality(year: Year) -> None:
    fishery = year.fishery
    per_effort = {(k, s): year.fbar_per_effort(k, s) for k, s in fishery.pairs}
    fbar = {
        s: total(year.accounts.effort[k] * per_effort[k, s] for k in fishery.takers(s))
        for s in fishery.species
    }
    year.record_by_species("fbar", fbar)
    if year.run.problem.written_options or year.run.problem.measures_partial_f:
        year.record_by_pair("fbar_per_effort", per_effort, absent=0.0)
    if year.run.problem.written_options:
        landed = {(k, s): year.landed_fbar_per_effort(k, s) for k, s in fishery.pairs}
        year.record_by_pair("landed_fbar_per_effort", landed, absent=0.0)
    for s in fishery.species:
        year.record(f"f.{s}", year.accounts.f_of(s))


def _record_money(year: Year) -> None:
    year.record("revenue", year.accounts.revenue)
    year.record_by_fleet("rent", year.accounts.rent)
