"""One year of a projection: its TACs, quotas and goals, and what is reported of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import Expr, exp, greatest, ratio, times, total
from fishopt.equations.noise import lognormal
from fishopt.equations.terms import Equation, Keyed, Period
from fishopt.modelling.building.accounts import Accounts, Pair
from fishopt.problems.projection import harvest_rule
from fishopt.problems.projection.given import Given
from fishopt.problems.projection.harvest_rule import Fbars, Seen
from fishopt.problems.projection.keys import SIDES, of_year
from fishopt.problems.projection.plan import Aim, Plan
from fishopt.strategies import roles

_BY_FLEET, _BY_SPECIES, _BY_PAIR = (Equation("", over, "") for over in ("fleet", "species", "fleet species"))
OF_ANY_RUN = (
    *("effort", "landings", "discards", "quota", "revenue", "rent"),
    *("biomass", "ssb", "recruits", "fbar", "tac"),
)
SIMULATED = (*OF_ANY_RUN, "taken", "why")  # what is kept of each replicate


class Year:
    """What one year's efforts do, and what is asked of them.

    Quotas and targets are met in the `planned` accounts. The efforts that happen are those times `miss`.
    """

    def __init__(self, given: Given, earlier: Sequence[Year]) -> None:
        self.given, self._earlier, self._t = given, earlier, (t := len(earlier))
        self.problem, self.fishery = given.problem, given.problem.fishery
        self.label, self.plan = self.problem.first_year + t, Plan(self.problem, given.held, given.aims, t)
        self.accounts = self.planned = given.course.years[t]
        self.miss = exp(given.keys.f_error.sigma * given.f_error[t]) if given.f_error else 1.0
        if given.f_error:
            intended = {k: effort / self.miss for k, effort in self.accounts.effort.items()}
            self.planned = self._accounts(
                "intended", intended, lambda s, fishing: given.course.numbers(t, s, fishing)
            )
        self.effort = self.planned.effort
        is_observed = self.problem.harvest_rule or given.observation
        self._seen = {s: self._observed(s) for s in self.fishery.species} if is_observed else {}
        self.tac = {s: self._tac(s) for s in self.fishery.species if self.plan.has_tac(s)}
        self.quotas = self._quotas()
        self.goals = {(aim.number, aim.fleet): self._goals(aim) for aim in self.plan.aims}

    def _accounts(self, name: str, effort: Mapping[str, Expr], start: Any) -> Accounts:
        return self.given.b.one_year(effort, start, Period(name, ("year",), (self.label,)), self._t)

    def rate(self, k: str, s: str) -> Expr:
        """What a unit of effort takes, of what counts against the quota."""
        return self.planned.per_effort(self.problem.counted(s), k, s)

    def fbar(self, k: str, s: str) -> Expr:
        return self.given.fbar(self.accounts, k, s)

    def slip(self, k: str) -> Expr:
        """The factor by which a fleet misses its quotas."""
        draws = self.given.implementation
        return lognormal(self.given.keys.implementation_error, draws[k][self._t]) if draws else 1.0

    def greatest_effort(self, k: str) -> Expr | None:
        """That at which the fleet's F reaches `max_f`."""
        given = self.given
        if (
            self.problem.max_f is None
            or self.fishery.fleets[k].max_effort is not None
            or not self.fishery.taken_by(k)
        ):
            return None
        patterns = (self.accounts.kills(k, s, "pattern") for s in self.fishery.taken_by(k))
        return ratio(given.keys.max_f, greatest([f for pattern in patterns for f in pattern]))

    def _observed(self, s: str) -> Seen:
        """Of this year's stock, last year's effort stands in for the one that is not yet known."""
        given, t, course = self.given, self._t, self.given.course
        error = lognormal(given.keys.observation_error, given.observation[s][t]) if given.observation else 1.0
        if is_past := (then := max(t - self.problem.data_lag, 0)) < t:
            fishing, numbers = course.years[then].fishing(s), course.years[then].numbers(s)
        else:
            if t and not given.b.stocks.changes(self.fishery.species[s], t - 1):
                fishing = course.years[t - 1].fishing(s)
            else:
                fishing = course.fishing_in(
                    t, s, course.years[t - 1].effort if t else given.standing, "before"
                )
            numbers = course.numbers(t, s, fishing)
        return Seen(
            [error * n for n in numbers],
            error * fishing.ssb(numbers),
            error * fishing.biomass(numbers),
            is_past,
        )

    def advised_efforts(self, s: str) -> dict[str, Expr]:
        """Of the fleets that the species' harvest rule moves."""
        given, species, seen = self.given, self.fishery.species[s], self._seen[s]
        rule, movers = given.keys.harvest_rule[s], self.plan.advised(s)
        others = total(self.effort[k] * self.fbar(k, s) for k in self.fishery.takers(s) if k not in movers)
        fbars = Fbars(total(given.standing[k] * self.fbar(k, s) for k in movers), others)
        if seen.is_past or not (movers and self.problem.spawns_late(s)):
            multiplier = harvest_rule.advised(rule, fbars, seen.ssb if species.has_ssb else None)
        else:
            spared: Any = given.course.fishing_in(
                self._t, s, {**self.effort, **dict.fromkeys(movers, 0.0)}, "spared"
            )
            kills = zip(
                *([given.standing[k] * f for f in self.accounts.kills(k, s)] for k in movers), strict=True
            )
            rates = times(list(map(total, kills)), given.b.inputs.in_year(species, self._t).f_before_spawning)
            spawners = times(spared.spawning_weights, seen.numbers)
            multiplier = harvest_rule.advised_before_spawning(rule, fbars, spawners, rates)
        multiplier = given.b.define(
            harvest_rule.ADVICE, {s: multiplier}, Period("", ("year",), (self.label,))
        )[s]
        return {k: multiplier * given.standing[k] for k in movers}

    def _tac(self, s: str) -> Expr:
        if (stated := of_year(self.given.tac.get(s), self._t)) is not None:
            return stated
        efforts = self.advised_efforts(s)
        advised = self._accounts("advised", {**self.effort, **efforts}, lambda *_: self._seen[s].numbers)
        landings = {k: x * advised.per_effort(self.problem.counted(s), k, s) for k, x in efforts.items()}
        return harvest_rule.tac_for(
            landings, self.shares(s, efforts), len(efforts) < len(self.fishery.takers(s))
        )

    def shares(self, s: str, fleets: Any) -> dict[str, Expr]:
        return {k: self.given.held.share(self.given.b, k, s) for k in fleets}

    def _quotas(self) -> dict[Pair, Expr]:
        quotas = {}
        for k, s in self.fishery.pairs:
            if self.plan.direct_quota(k, s):
                quotas[k, s] = self.given.quotas[k, s][self._t]
            elif s in self.tac and self.given.held.shares_tac(k, s):
                quotas[k, s] = self.shares(s, [k])[k] * self.tac[s]
        return quotas

    def slopes(self, aim: Aim, accounts: Accounts | None = None) -> dict[str, Expr]:
        """What a unit of each fleet's effort adds to the quantity; for SSB, about what it takes away."""
        quantity: Any = aim.target.quantity
        accounts, s = accounts or self.planned, aim.species
        if s is None:
            taken = self.fishery.taken_by(k := str(aim.fleet))
            return {
                k: 1.0 if quantity == "effort" else total(accounts.per_effort(quantity, k, s) for s in taken)
            }

        def slope(k: str) -> Expr:
            if quantity == "fbar":
                return self.fbar(k, s)
            if quantity in ("landings", "catch"):
                return accounts.per_effort(quantity, k, s)
            fishing, numbers = accounts.fishing(s), accounts.numbers(s)
            if quantity == "harvest_rate":
                return ratio(accounts.per_effort("catch", k, s), fishing.biomass(numbers))
            return fishing.biomass(times(accounts.kills(k, s), accounts.mean_numbers(s)))

        return {k: slope(k) for k in ([aim.fleet] if aim.fleet else self.fishery.takers(s))}

    def measure(self, aim: Aim) -> Expr:
        """As it happens."""
        if aim.target.quantity == "ssb":
            return self.next_ssb(str(aim.species))
        return total(self.accounts.effort[k] * slope for k, slope in self.slopes(aim, self.accounts).items())

    def next_ssb(self, s: str) -> Expr:
        at_rest = any(aim.species == s and aim.target.after == "status_quo" for aim in self.plan.aims)
        return self.given.course.next_ssb(self._t, s, self.given.standing if at_rest else None)

    def _goals(self, aim: Aim) -> dict[str, Expr]:
        base = self._reference(aim)
        return {
            side: base * by_year[self._t - aim.years.start]
            for side, by_year in self.given.amounts[aim.number].items()
        }

    def _reference(self, aim: Aim) -> Expr:
        target, is_ssb = aim.target, aim.target.quantity == "ssb"
        if target.relative_to is None:
            return 1.0
        previous = self._t if is_ssb else self._t - 1  # the year before the one that is measured
        t = previous if target.relative_to == "previous" else target.relative_to - self.problem.first_year
        if t < 0:
            before = self.given.keys.targets[aim.number - 1].before
            return self.given.standing[str(aim.fleet)] if before is None else before
        year = self if t == self._t else self._earlier[t]
        return year.accounts.ssb_of(str(aim.species)) if is_ssb else year.measure(aim)

    @cached_property
    def _partial_fbars(self) -> Keyed[Pair]:
        fbars = {(k, s): self.accounts.effort[k] * self.fbar(k, s) for k, s in self.fishery.pairs}
        return Keyed(_BY_PAIR._replace(absent=0.0), fbars)

    def outputs(
        self, tac: Mapping[str, Expr], quotas: Mapping[Pair, Expr], why: Mapping[str, Expr]
    ) -> dict[str, Any]:
        given, accounts, fishery, t = self.given, self.accounts, self.fishery, self._t

        def by_species(each: Callable[[str], Expr]) -> Keyed[str]:
            return Keyed(_BY_SPECIES, {s: each(s) for s in fishery.species})

        goals = [(aim, self.goals.get((aim.number, aim.fleet))) for aim in given.aims]
        taken = {
            (k, s): accounts.effort[k] * accounts.per_effort(self.problem.counted(s), k, s)
            for k, s in fishery.pairs
        }
        outputs = {
            "effort": Keyed(_BY_FLEET, accounts.effort),
            "landings": accounts.landings,
            "discards": accounts.discards,
            "quota": Keyed(_BY_PAIR, quotas),
            **{name: getattr(accounts, name) for name in ("revenue", "rent", "biomass", "ssb")},
            "next_ssb": by_species(self.next_ssb),
            "recruits": by_species(
                lambda s: accounts.numbers(s)[0] if fishery.species[s].ages else Missing()
            ),
            "fbar": by_species(lambda s: total(self._partial_fbars[k, s] for k in fishery.takers(s))),
            "partial_fbar": self._partial_fbars,
            "tac": Keyed(_BY_SPECIES, tac),
            **{f"numbers.{s}": accounts.numbers(s) for s in fishery.species},
            **{f"f.{s}": accounts.f_of(s) for s in fishery.species},
            **{f"metier_{amount}": accounts.by_metier(amount) for amount in ("landings", "discards")},
            "taken": Keyed(_BY_PAIR._replace(absent=0.0), taken),
            "why": Keyed(_BY_FLEET, why),
            **{side: [(goal or {}).get(side, Missing()) for _, goal in goals] for side in SIDES},
            "achieved": [self.measure(aim) if goal else Missing() for aim, goal in goals],
            roles.FOLLOWING: [n for s in fishery.species for n in given.course.leaves(t, s)],
        }
        if self._seen:
            outputs |= {f"seen.{s}": seen.numbers for s, seen in self._seen.items()}
            outputs["seen_ssb"] = by_species(lambda s: self._seen[s].ssb)
            outputs["seen_biomass"] = by_species(lambda s: self._seen[s].biomass)
        return outputs
