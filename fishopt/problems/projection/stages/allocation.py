"""The stage of allocation: from the advice, targets and limits, to each fleet's quotas and needs.

Each species is shared out on its own. A value for its total takes the place of its TAC, and its limits then
scale the fleets together. A fleet that takes several species has a need for each, and `fishing` chooses.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

from fishopt.equations.algebra import Expr, greatest, ratio, total, where
from fishopt.problems.projection.plan import Aim, Cause, Plan
from fishopt.problems.projection.stages import targets
from fishopt.problems.projection.stages.advice import Advice
from fishopt.problems.projection.stages.limits import Direction, Limits, Need, named
from fishopt.problems.projection.stages.year import Year

_WEIGHTS = ("landings", "catch")


class Allocation(NamedTuple):
    """The allocation under one plan."""

    plan: Plan
    limits: Limits
    whole_fleets: Demands  # of the values for a fleet's effort, or for its total over species
    by_species: dict[str, SpeciesAllocation]

    @property
    def tac(self) -> dict[str, Expr]:
        """The TACs that are in force, after any limit."""
        return {s: shared.tac for s, shared in self.by_species.items() if shared.tac is not None}


def allocate(year: Year, advice: Sequence[Advice]) -> list[Allocation]:
    """Allocate under each of the year's plans, and record the TACs and quotas that are in force."""
    allocations = [_under(year, each) for each in advice]
    tacs = []
    quotas = []
    for allocation in allocations:
        by_species = allocation.by_species.items()
        tacs.append(allocation.tac)
        quotas.append({(k, s): quota for s, shared in by_species for k, quota in shared.quotas.items()})
    year.record_by_species("tac", year.of_chosen_plan(tacs))
    year.record_by_pair("quota", year.of_chosen_plan(quotas))
    targets.record_targets(year)
    return allocations


def _under(year: Year, advice: Advice) -> Allocation:
    plan = advice.plan
    limits = Limits(year, plan)
    whole_fleets = Demands(year, plan, limits, None)
    by_species = {}
    for s in year.fishery.species:
        share_out = partial(SpeciesAllocation, year, advice, limits, s)
        by_species[s] = year.once(_all_that_bears_on(year, plan, s), share_out)
    return Allocation(plan, limits, whole_fleets, by_species)


def _all_that_bears_on(year: Year, plan: Plan, s: str) -> Hashable:
    """Give a key that is equal for two plans under which the species is shared out alike."""
    aims = [aim for aim in plan.aims if aim.fleet or aim.species == s]
    return (
        s,
        tuple((aim.key, plan.assumes_status_quo(aim.species)) for aim in aims),
        plan.standing,
        plan.states_tac(s),
        tuple(plan.has_direct_quota(k, s) for k in year.fishery.takers(s)),
    )


class Demands:
    """What the values that name a fleet need of it: for one species, or with None for the fleet as a whole.

    `needs` are by fleet. A value that even no fishing overshoots would need an effort below 0. Its need is
    then 0, and `unclipped` has the effort as it came.
    """

    def __init__(self, year: Year, plan: Plan, limits: Limits, s: str | None) -> None:
        self._year = year
        self._plan = plan
        self._limits = limits
        self.needs: dict[str, Need] = {}
        self.unclipped: dict[str, Expr] = {}
        self._own_values = [aim for aim in plan.values if aim.fleet and aim.species == s]
        for aim in self._own_values:
            self.needs |= self._reaching(aim, {str(aim.fleet): 1.0})

    def _reaching(self, aim: Aim, direction: Direction) -> dict[str, Need]:
        """Give the needs that reach an aim's value, as the fleets move in a direction."""
        year = self._year
        level = self._limits.level(aim, "value", direction)
        why = year.run.schedule.aim_code(aim, "value")
        needs = {k: named(year, k, Need(level * part, why)) for k, part in direction.items()}
        counted = {aim.fleet} if aim.fleet else set(year.fishery.takers(str(aim.species)))
        if aim.target.quantity != "ssb" and counted <= direction.keys():
            return needs  # no fishing by these fleets gives 0, so nothing is overshot
        for k, need in needs.items():
            rule = self._plan.rule(k)
            heeds_it = rule == aim.species or rule not in year.fishery.species
            if heeds_it:
                self.unclipped[k] = need.effort
        return {k: named(year, k, Need(greatest([need.effort, 0.0]), why)) for k, need in needs.items()}


class SpeciesAllocation(Demands):
    """One species, shared out. Its `tac`, and its `quotas` by fleet, are those in force after any limit.

    It `is_shared_out` if a value, a rule or a quota gives any free fleet a need. The `fallible` fleets
    meet their needs only with the error of implementation.
    """

    def __init__(self, year: Year, advice: Advice, limits: Limits, s: str) -> None:
        plan = advice.plan
        super().__init__(year, plan, limits, s)
        self._s = s
        self._by_quota = year.run.schedule.quota_code(s)
        self.tac = advice.tac.get(s)
        self.quotas = self._stated_quotas()
        by_quota = {
            k: named(year, k, Need(ratio(quota, year.quota_per_effort(k, s)), self._by_quota))
            for k, quota in self.quotas.items()
            if plan.is_free(k, s)
        }
        for own in self._own_values:
            if own.target.quantity == year.run.problem.counted(s):
                self.quotas[str(own.fleet)] = targets.goals(year, own)["value"]

        aim = next((aim for aim in plan.values if aim.species == s and not aim.fleet), None)
        by_rule = year.run.schedule.cause_code(Cause.HARVEST_RULE)
        advised = {k: Need(effort, by_rule) for k, effort in advice.efforts.get(s, {}).items()}
        movers = plan.movers(aim) if aim else list(advised or by_quota)
        self.is_shared_out = bool(movers)
        self.fallible = {*by_quota, *advised}
        if aim and aim.target.quantity in _WEIGHTS:
            self.fallible.update(movers)
        self.needs |= by_quota
        if movers and (aim or advised or limits.has_limits(s)):
            direction = self._direction(movers, aim)
            needs = self._reaching(aim, direction) if aim else advised or by_quota
            for lowers in (False, True):
                needs = limits.within_species(s, needs, direction, lowers)
            self._put_in_force(needs, were_quotas=not (aim or advised))

    def _stated_quotas(self) -> dict[str, Expr]:
        """Give each fleet's own quota, or else its share of the TAC."""
        run = self._year.run
        s = self._s
        quotas = {}
        for k in self._year.fishery.takers(s):
            if self._plan.has_direct_quota(k, s):
                quotas[k] = run.quotas[k, s][self._year.place]
            elif self.tac is not None and run.schedule.holdings.shares_tac(k, s):
                quotas[k] = run.share(k, s) * self.tac
        return quotas

    def _direction(self, movers: Sequence[str], aim: Aim | None) -> Direction:
        """Give the proportions in which the fleets' efforts move: to keep their shares, or all alike."""
        run = self._year.run
        s = self._s
        is_on_weight = aim is None or aim.target.quantity in _WEIGHTS
        split = aim.target.split if aim else None
        by_share = is_on_weight if split is None else split == "share"
        if not (by_share and all(run.schedule.holdings.with_share(k, s) for k in movers)):
            return dict.fromkeys(movers, 1.0)
        shared: Any = aim.target.quantity if aim and is_on_weight else run.problem.counted(s)
        return {k: ratio(run.share(k, s), self._year.intended.per_effort(shared, k, s)) for k in movers}

    def _put_in_force(self, needs: dict[str, Need], were_quotas: bool) -> None:
        """Take these needs, and make the TAC and the quotas those that they stand for."""
        year = self._year
        s = self._s
        self.needs |= needs
        sharing = [k for k in needs if not self._plan.has_direct_quota(k, s)]
        if self.tac is not None and sharing:
            allowed = total(needs[k].effort * year.quota_per_effort(k, s) for k in sharing)
            limited = ratio(allowed, total(year.run.share(k, s) for k in sharing))
            self.tac = where(needs[sharing[0]].why == self._by_quota, self.tac, limited)
        for k, need in needs.items():
            implied = self._limits.within_own(k, need).effort * year.quota_per_effort(k, s)
            if were_quotas:
                implied = where(need.why == self._by_quota, self.quotas[k], implied)
            self.quotas[k] = implied
