"""From an amount to the efforts that reach it, within each fleet's own limits and caps.

At given mortalities a quantity is a sum over fleets of effort times a slope. So the effort that reaches an
amount is a division, as it is for a quota (Sinclair 1993). The mortalities are those of the unknown efforts,
which makes each year a fixed-point system. Allocation and fishing both use this.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from fishopt.equations.algebra import Expr, greatest, least, ratio, total, where
from fishopt.equations.terms import Equation
from fishopt.problems.projection.plan import Aim, Cause, Plan
from fishopt.problems.projection.stages import targets
from fishopt.problems.projection.stages.year import Year

NEED = Equation(
    "need",
    "year fleet step",
    "The effort that a quota, target or limit needs, at these mortalities",
    r"n_{t,k,s} = Q_{t,k,s} / U_{t,k,s}",
)
Direction = Mapping[str, Expr]  # efforts by fleet, which move together by one multiplier


class Need(NamedTuple):
    """An effort, with the code of the reason for it."""

    effort: Expr
    why: Expr

    def held_by(self, limit: Need, lowers: bool) -> Need:
        """Give this need, or the limit where that binds. The limit `lowers` the effort, or else raises it."""
        binds = limit.effort < self.effort if lowers else limit.effort > self.effort
        return Need(where(binds, limit.effort, self.effort), where(binds, limit.why, self.why))


def named(year: Year, k: str, need: Need) -> Need:
    """Put a need into the model as a step of its own, so that later steps share it and it prints by name."""
    index = (year.label, k, year.count(NEED.name))
    return Need(year.run.b.define(NEED, {index: need.effort})[index], need.why)


class Limits:
    """The limits in force under one plan."""

    def __init__(self, year: Year, plan: Plan) -> None:
        self._year = year
        self._plan = plan
        self._schedule = year.run.schedule
        self._own = {k: list(self._own_limits(k)) for k in year.fishery.fleets}

    def _own_limits(self, k: str) -> Iterator[tuple[Need, bool]]:
        """Give a fleet's limits and caps in the order in which they apply, each with whether it lowers."""
        year = self._year
        for lowers in (False, True):
            for aim, side in self._plan.limits(lowers):
                if aim.fleet == k:
                    effort = greatest([self.level(aim, side, {k: 1.0}), 0.0])
                    yield named(year, k, Need(effort, self._schedule.aim_code(aim, side))), lowers
        fleet = year.run.fleets[k]
        code = self._schedule.cause_code
        at_max_f = year.once(("effort at max_f", k), partial(_effort_at_max_f, year, k))
        if at_max_f is not None and k not in self._plan.standing:
            yield Need(at_max_f, code(Cause.MAX_F)), True
        if fleet.min_effort is not None:
            yield Need(fleet.min_effort, code(Cause.MIN_EFFORT)), False
        if fleet.max_effort is not None:
            yield Need(fleet.max_effort, code(Cause.MAX_EFFORT)), True

    def within_own(self, k: str, need: Need) -> Need:
        """Hold a need within the fleet's own limits and caps."""
        for limit, lowers in self._own[k]:
            need = named(self._year, k, need.held_by(limit, lowers))
        return need

    def has_limits(self, s: str) -> bool:
        """Say whether the species' total has any."""
        return any(self._of_species(s, lowers) for lowers in (False, True))

    def _of_species(self, s: str, lowers: bool) -> list[tuple[Aim, str]]:
        return [(aim, side) for aim, side in self._plan.limits(lowers) if aim.species == s and not aim.fleet]

    def within_species(
        self, s: str, needs: dict[str, Need], from_rest: Direction, lowers: bool
    ) -> dict[str, Need]:
        """Scale some fleets' needs together, to within the species' limits that lower or else raise them.

        A multiple of no effort goes nowhere, so fleets that are all at rest move as `from_rest` says.
        """
        for aim, side in self._of_species(s, lowers) if needs else ():
            summed = total(need.effort for need in needs.values())
            direction = {}
            for k, need in needs.items():
                # Dividing by the sum keeps a hopeless need finite.
                direction[k] = where(summed > 0, need.effort / where(summed > 0, summed, 1.0), from_rest[k])
            level = greatest([self.level(aim, side, direction), 0.0])
            why = self._schedule.aim_code(aim, side)
            held = {k: need.held_by(Need(level * direction[k], why), lowers) for k, need in needs.items()}
            needs = {k: named(self._year, k, need) for k, need in held.items()}
        return needs

    def level(self, aim: Aim, side: str, direction: Direction) -> Expr:
        """Give the multiple of these efforts that meets one side of an aim, with the others as they are."""
        year = self._year
        effort = year.intended.effort
        goal = targets.goals(year, aim)[side]
        slopes = targets.slopes(year, aim, year.intended)
        if aim.target.quantity == "ssb":
            # SSB is not a sum over fleets, but this has the same root: where next year's SSB is the goal.
            surplus = targets.achieved(year, self._plan, aim) - goal
            amount = surplus + total(effort[k] * slopes[k] for k in direction)
        else:
            amount = goal - total(effort[k] * slopes[k] for k in slopes if k not in direction)
        if aim.fleet or not any(self._own[k] for k in direction):
            return ratio(amount, total(direction[k] * slopes[k] for k in direction))
        return self._level_within_own(amount, direction, slopes)

    def _level_within_own(self, amount: Expr, direction: Direction, slopes: Mapping[str, Expr]) -> Expr:
        """Find the level by water-filling: fleets stay at their own limits, and the rest go on."""
        decisions = self._year.run.b.stocks.decisions
        low = {k: self.within_own(k, Need(0.0, 0)).effort for k in direction}
        high = {k: self.within_own(k, Need(2 * decisions.ceiling(k), 0)).effort for k in direction}

        def amount_when(k: str, effort: Expr) -> Expr:
            """Give what all take at the level at which one fleet has this effort."""
            level = ratio(effort, direction[k])
            efforts = {j: least([greatest([level * direction[j], low[j]]), high[j]]) for j in direction}
            return total(efforts[j] * slopes[j] for j in direction)

        held_amounts = []
        moving_slopes = []
        for k, part in direction.items():
            if not self._own[k]:
                moving_slopes.append(part * slopes[k])
                continue
            at_low = amount < amount_when(k, low[k])
            at_high = amount > amount_when(k, high[k])
            held_amounts.append(slopes[k] * where(at_high, high[k], where(at_low, low[k], 0.0)))
            moving_slopes.append(where(at_high, 0.0, where(at_low, 0.0, part * slopes[k])))
        rest = amount - total(held_amounts)
        slope = total(moving_slopes)
        if not all(self._own[k] for k in direction):
            return ratio(rest, slope)
        # Once all are held the level goes on from where the last stopped, since a jump could leave no root.
        top = greatest([where(part > 0, ratio(high[k], part), 0.0) for k, part in direction.items()])
        bottom = least([ratio(low[k], part) for k, part in direction.items()])
        beyond = ratio(rest, total(part * slopes[k] for k, part in direction.items()))
        return where(slope > 0, ratio(rest, slope), where(rest > 0, top, bottom) + beyond)


def _effort_at_max_f(year: Year, k: str) -> Expr | None:
    """Give the effort at which a fleet's F reaches `max_f`, unless it has a `max_effort` in place of that."""
    fishery = year.fishery
    species = fishery.taken_by(k)
    if year.run.problem.max_f is None or fishery.fleets[k].max_effort is not None or not species:
        return None
    rates = [f for s in species for f in year.accounts.kills(k, s, "pattern")]
    return ratio(year.run.keys.max_f, greatest(rates))
