"""From one year's quotas, targets and limits to the effort that each fleet needs.

At given mortalities every quantity is a sum over fleets of effort times a slope, so the effort that reaches
an amount is a division, as it is for a quota. In order, with the later having its way:

    values and quotas  ->  a species' limits  ->  the fleet's rule  ->  its own limits  ->  its caps

A species with neither a value nor a quota has its limits applied after the rule. Among limits, those that
hold fishing down come last.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.equations.algebra import (
    Expr,
    greatest,
    least,
    ratio,
    total,
    where,
)
from fishopt.equations.quotas import chosen
from fishopt.equations.terms import Equation
from fishopt.problems.projection.keys import SIDES, ProjectionKeys
from fishopt.problems.projection.plan import CAPS, Aim, Reason, aims_of, holdings, reasons_of
from fishopt.problems.projection.year import Year
from fishopt.strategies.quota.quotas import Stuck

NEED = Equation(
    "need",
    "year fleet step",
    "The effort that a quota, target or limit needs, at these mortalities",
    r"n_{t,k,s} = Q_{t,k,s} / U_{t,k,s}",
)


class Need(NamedTuple):
    effort: Expr
    why: Expr

    def held(self, limit: Need, lowers: bool) -> Need:
        binds = limit.effort < self.effort if lowers else limit.effort > self.effort
        return Need(where(binds, limit.effort, self.effort), where(binds, limit.why, self.why))


class Targets:
    """`stops` has each fleet's effort as an expression of everyone's, and `quotas` and `tac` are those in
    force."""

    def __init__(self, year: Year) -> None:
        self._year, self._plan, self._given, self._problem = (
            year,
            (plan := year.plan),
            year.given,
            year.problem,
        )
        self._rate, self._rule, self._steps = year.rate, year.given.held.rule, 0
        self._bounds = {k: list(self._own_limits(k)) for k in year.effort}
        self._deficits: dict[str, list[Expr]] = {k: [] for k in year.effort}
        self._needs: dict[str | None, dict[str, Need]] = {s: {} for s in (None, *year.fishery.species)}
        self.quotas, self.tac = dict(year.quotas), dict(year.tac)
        for aim in plan.values:
            if aim.fleet:
                self._needs[aim.species] |= self._reaching(aim, {aim.fleet: 1.0})
        unquoted = [s for s in year.fishery.species if not self._share_out(s)]
        wishes = {k: self._by_rule(k) for k in year.effort}
        free = {s: [k for k in year.fishery.takers(s) if plan.is_free(k, s)] for s in unquoted}
        for lowers in (False, True):
            for s, movers in free.items():
                wishes |= self._limited(s, {k: wishes[k] for k in movers}, dict.fromkeys(movers, 1.0), lowers)
        self.stops = {k: self._stop(k, wish) for k, wish in wishes.items()}

    def _why(self, label: str, aim: Aim | None = None, is_quota: bool = False) -> float:
        return self._given.codes[label, aim and (aim.number, aim.fleet), is_quota]

    def _named(self, k: str, found: Need) -> Need:
        self._steps += 1
        index = (self._year.label, k, self._steps)
        return found._replace(effort=self._given.b.define(NEED, {index: found.effort})[index])

    def _own_limits(self, k: str) -> Iterator[tuple[Need, bool]]:
        """Each with whether it lowers the effort, in the order in which they apply."""
        for lowers in (False, True):
            for aim, side in self._limits(lowers):
                if aim.fleet == k:
                    level = greatest([self._level(aim, side, {k: 1.0}), 0.0])
                    yield self._named(k, Need(level, self._why(aim.label(side), aim))), lowers
        fleet, most = self._given.fleets[k], self._year.greatest_effort(k)
        for key, effort in (
            ("max_f", most),
            ("min_effort", fleet.min_effort),
            ("max_effort", fleet.max_effort),
        ):
            if effort is not None and not (key == "max_f" and k in self._plan.standing):
                yield Need(effort, self._why(key)), key in CAPS

    def _limits(self, lowers: bool) -> Iterator[tuple[Aim, str]]:
        for aim in self._plan.aims:
            side = "max" if lowers != (aim.target.quantity == "ssb") else "min"
            if getattr(aim.target, side) is not None:
                yield aim, side

    def _bounded(self, k: str, wish: Need) -> Need:
        for limit, lowers in self._bounds[k]:
            wish = self._named(k, wish.held(limit, lowers))
        return wish

    def _level(self, aim: Aim, side: str, direction: Mapping[str, Expr]) -> Expr:
        """The multiple of these efforts at which the aim is met, with every other fleet as it is."""
        year, goal = self._year, self._year.goals[aim.number, aim.fleet][side]
        slopes = year.slopes(aim)
        if aim.target.quantity == "ssb":
            # Not a sum over fleets, but this has the same root: where next year's SSB is the goal.
            amount = year.measure(aim) - goal + total(year.effort[k] * slopes[k] for k in direction)
        else:
            amount = goal - total(year.effort[k] * slopes[k] for k in slopes if k not in direction)
        if aim.fleet or not any(self._bounds[k] for k in direction):
            return ratio(amount, total(direction[k] * slopes[k] for k in direction))
        return self._level_within_bounds(amount, direction, slopes)

    def _level_within_bounds(
        self, amount: Expr, direction: Mapping[str, Expr], slopes: Mapping[str, Expr]
    ) -> Expr:
        """Fleets that meet their own bounds stay there, and the rest make up the difference."""
        far = {k: 2 * self._given.b.stocks.decisions.ceiling(k) for k in direction}
        low = {k: self._bounded(k, Need(0.0, 0)).effort for k in direction}
        high = {k: self._bounded(k, Need(far[k], 0)).effort for k in direction}

        def amount_when(k: str, effort: Expr) -> Expr:
            level = ratio(effort, direction[k])
            return total(
                least([greatest([level * direction[j], low[j]]), high[j]]) * slopes[j] for j in direction
            )

        held, moving = [], []
        for k, part in direction.items():
            if not self._bounds[k]:
                moving.append(part * slopes[k])
                continue
            at_low, at_high = amount < amount_when(k, low[k]), amount > amount_when(k, high[k])
            held.append(slopes[k] * where(at_high, high[k], where(at_low, low[k], 0.0)))
            moving.append(where(at_high, 0.0, where(at_low, 0.0, part * slopes[k])))
        rest, slope = amount - total(held), total(moving)
        if not all(self._bounds[k] for k in direction):
            return ratio(rest, slope)
        # Once all are held the level goes on from where the last stopped, since a jump could leave no root.
        top = greatest([where(part > 0, ratio(high[k], part), 0.0) for k, part in direction.items()])
        bottom = least([ratio(low[k], part) for k, part in direction.items()])
        beyond = ratio(rest, total(part * slopes[k] for k, part in direction.items()))
        return where(slope > 0, ratio(rest, slope), where(rest > 0, top, bottom) + beyond)

    def _reaching(self, aim: Aim, direction: Mapping[str, Expr]) -> dict[str, Need]:
        level, why = self._level(aim, "value", direction), self._why(aim.label("value"), aim)
        needs = {k: self._named(k, Need(level * part, why)) for k, part in direction.items()}
        if aim.target.quantity != "ssb" and self._year.slopes(aim).keys() <= direction.keys():
            if aim.fleet and aim.species and aim.target.quantity == self._problem.counted(aim.species):
                self.quotas[aim.fleet, aim.species] = self._year.goals[aim.number, aim.fleet]["value"]
            return needs
        for k, found in needs.items():
            if self._rule(k) == aim.species or self._rule(k) not in self._year.fishery.species:
                self._deficits[k].append(found.effort)
        return {k: self._named(k, Need(greatest([found.effort, 0.0]), why)) for k, found in needs.items()}

    def _direction(self, s: str, movers: Sequence[str], aim: Aim | None) -> dict[str, Expr]:
        """The proportions in which a species' fleets move."""
        by_weight = aim is None or aim.target.quantity in ("landings", "catch")
        split, have_shares = aim and aim.target.split, all(self._given.held.with_share(k, s) for k in movers)
        if split == "effort" or not have_shares or not (split or by_weight):
            return dict.fromkeys(movers, 1.0)
        amount: Any = aim.target.quantity if aim and by_weight else self._problem.counted(s)
        shares = self._year.shares(s, movers)
        return {k: ratio(share, self._year.planned.per_effort(amount, k, s)) for k, share in shares.items()}

    def _share_out(self, s: str) -> bool:
        """Find what the species' value or its quotas need of its fleets, if it has either."""
        aim = next((aim for aim in self._plan.values if not aim.fleet and aim.species == s), None)
        needs = {
            k: self._named(k, Need(ratio(quota, self._rate(k, s)), self._why(s, is_quota=True)))
            for (k, species), quota in self._year.quotas.items()
            if species == s and self._plan.is_free(k, s)
        }
        ruled = self._year.advised_efforts(s) if self._plan.sets_effort(s) else {}
        movers = self._plan.movers(aim) if aim else list(ruled or needs)
        if not movers:
            return False
        limited = any(
            limit.species == s and not limit.fleet for side in (0, 1) for limit, _ in self._limits(bool(side))
        )
        by_weight = {
            *needs,
            *ruled,
            *(movers if aim and aim.target.quantity in ("landings", "catch") else ()),
        }
        if aim or limited or ruled:
            direction = self._direction(s, movers, aim)
            moved = {k: Need(effort, self._why("harvest rule")) for k, effort in ruled.items()} or needs
            moved = self._reaching(aim, direction) if aim else moved
            for lowers in (False, True):
                moved = self._limited(s, moved, direction, lowers)
            self._scale_tac(s, moved)
            needs |= moved
            self.quotas |= {
                (k, s): self._implied(k, s, found, bool(aim or ruled)) for k, found in moved.items()
            }
        self._needs[s] |= {
            k: found._replace(effort=found.effort * self._year.slip(k)) if k in by_weight else found
            for k, found in needs.items()
        }
        return True

    def _scale_tac(self, s: str, needs: Mapping[str, Need]) -> None:
        """A limit that moves the quotas moves the TAC that they are shares of."""
        if s in self.tac and (sharing := [k for k in needs if not self._plan.direct_quota(k, s)]):
            allowed = total(needs[k].effort * self._rate(k, s) for k in sharing)
            in_force = ratio(allowed, total(self._year.shares(s, sharing).values()))
            self.tac[s] = where(needs[sharing[0]].why == self._why(s, is_quota=True), self.tac[s], in_force)

    def _implied(self, k: str, s: str, found: Need, from_target: bool) -> Expr:
        """The quota that a need stands for."""
        implied = self._bounded(k, found).effort * self._rate(k, s)
        return (
            implied
            if from_target
            else where(found.why == self._why(s, is_quota=True), self.quotas[k, s], implied)
        )

    def _limited(
        self, s: str, needs: dict[str, Need], from_rest: Mapping[str, Expr], lowers: bool
    ) -> dict[str, Need]:
        """The needs, scaled together to within the species' limits."""
        for aim, side in self._limits(lowers):
            if aim.species != s or aim.fleet or not needs:
                continue
            moving = total(found.effort for found in needs.values())
            # A multiple of no effort goes nowhere. Dividing by the sum keeps a hopeless need finite.
            direction = {
                k: where(moving > 0, found.effort / where(moving > 0, moving, 1.0), from_rest[k])
                for k, found in needs.items()
            }
            level, why = greatest([self._level(aim, side, direction), 0.0]), self._why(aim.label(side), aim)
            needs = {
                k: self._named(k, found.held(Need(level * direction[k], why), lowers))
                for k, found in needs.items()
            }
        return needs

    def _by_rule(self, k: str) -> Need:
        if k in self._needs[None]:
            return self._needs[None][k]
        needs = {str(s): of_species[k] for s, of_species in self._needs.items() if k in of_species}
        stated, seeks_profit = self._given.fleets[k].effort, self._given.held.seeks_profit(k)
        wish = today = Need(1.0 if stated is None else stated, self._why("effort"))
        if seeks_profit:
            best = self._named(k, Need(self._year.planned.effort_for_profit(k), self._why("profit")))
            wish = self._chosen(k, "min", needs | {"profit": best})
        elif needs:
            wish = self._chosen(k, self._rule(k), needs)
        if not (self._given.scenarios and (needs or seeks_profit)):
            return wish
        by_rule: dict[str, Need] = {
            rule: self._chosen(k, rule, needs)
            for rule in ("min", "max", "value")
            if needs and rule in self._given.scenarios
        }
        for place, rule in enumerate(self._given.scenarios, 1):
            other = (
                today
                if rule == "status_quo"
                else needs.get(rule) or by_rule.get(rule) or by_rule.get("min", today)
            )
            is_it = self._given.scenario == place
            wish = Need(where(is_it, other.effort, wish.effort), where(is_it, other.why, wish.why))
        return self._named(k, wish)

    def _chosen(self, k: str, rule: str, needs: dict[str, Need]) -> Need:
        efforts = {s: found.effort for s, found in needs.items()}
        effort = chosen(rule, efforts, partial(self._year.planned.per_effort, "value", k))
        wish = self._named(k, Need(effort, self._why("value")))
        if rule in needs or len(needs) == 1:
            return wish._replace(why=needs.get(rule, next(iter(needs.values()))).why)
        for found in reversed(needs.values()) if rule != "value" else ():
            wish = wish._replace(why=where(found.effort == wish.effort, found.why, wish.why))
        return wish

    def _stop(self, k: str, wish: Need) -> Need:
        stop = self._bounded(k, wish)
        if not self._deficits[k]:
            return stop
        # A value that even no fishing overshoots needs an effort below 0, so the system has no solution.
        return stop._replace(effort=where(stop.effort > 0, stop.effort, least([*self._deficits[k], 0.0])))


def shortfall(problem: ProjectionKeys, stuck: Stuck) -> str:
    """Which targets are out of reach in a year; or else which quotas."""
    aims, reasons, effort = aims_of(problem), reasons_of(problem), stuck.found.effort
    why = [reasons[int(code)] for code in stuck.output("why", effort)]
    goals = {
        name: dict(zip(aims, stuck.output(name, effort), strict=True))
        for name in (*SIDES, "achieved")
        if aims
    }
    sentences = []
    for k, reason, is_stuck in zip(problem.fishery.fleets, why, stuck.found.stuck, strict=True):
        # The rule "value" blends its needs, so any of the fleet's targets may be to blame.
        blended = [aim for aim in aims if reason == Reason("value") and aim.fleet in (k, None)]
        for aim in ([reason.aim] if reason.aim else blended) if is_stuck else ():
            goal, had = goals.get(reason.label[:3], goals["value"])[aim], goals["achieved"][aim]
            if abs(had - goal) > 1e-9 * goal:
                end = "most" if had < goal else "least"
                sentences.append(f"{aim} asks for {goal:.6g}, and the {end} that can be had is {had:.6g}")
    standing = np.array([not reason.is_quota and reason.label.startswith("effort") for reason in why])
    return "; ".join(dict.fromkeys(sentences)) or holdings(problem).shortfall(stuck, standing)
