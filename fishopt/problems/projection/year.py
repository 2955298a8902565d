"""One year of a projection: its TACs, quotas and goals, and what is reported of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from fishopt.engine.nodes import Missing
from fishopt.equations.algebra import (
    ByClass,
    Expr,
    greatest,
    ratio,
    times,
    total,
    where,
)
from fishopt.equations.baranov import fbar
from fishopt.equations.noise import lognormal
from fishopt.equations.quotas import standing_effort
from fishopt.equations.terms import Equation, Keyed, Period
from fishopt.fishery.values import (
    NON_NEGATIVE,
)
from fishopt.modelling.accounts import Accounts, Pair
from fishopt.modelling.builder import Builder
from fishopt.modelling.course import Course
from fishopt.problems.projection.keys import SIDES, ProjectionKeys, of_year
from fishopt.problems.projection.plan import Aim, Plan, aims_of, holdings, reasons_of
from fishopt.problems.quota.keys import share_of
from fishopt.strategies import roles

ADVICE = Equation(
    "advice",
    "species",
    "The TAC of a harvest control rule: what the observed stock would yield at the advised Fbar",
    r"\bar F^*_{t,s} = \bar F^{\text{rule}}_s \min\left(1, \max\left(0, "
    r"\frac{\text{SSB}_{t,s} - \text{closure}}{\text{trigger} - \text{closure}}\right)\right)",
)
_BY_FLEET, _BY_SPECIES, _BY_PAIR = (Equation("", over, "") for over in ("fleet", "species", "fleet species"))
_OF_ANY_RUN = (
    "effort",
    "landings",
    "discards",
    "quota",
    "revenue",
    "rent",
    "biomass",
    "ssb",
    "recruits",
    "fbar",
    "tac",
)
SIMULATED = (*_OF_ANY_RUN, "taken", "why")  # what is kept of each replicate


class Given:
    """A projection's inputs as Params, and what follows from them for every year alike."""

    def __init__(self, b: Builder[Any], problem: ProjectionKeys, course: Course) -> None:
        self.b, self.problem, self.course, self.keys, fishery = b, problem, course, b.keys, problem.fishery
        self.held, self.aims = holdings(problem), aims_of(problem)
        self.reported = (
            *_OF_ANY_RUN,
            "next_ssb",
            *(f"{name}.{s}" for name in ("numbers", "f") for s in fishery.species),
        )
        self.codes = {
            (label, aim and (aim.number, aim.fleet)): float(place)
            for place, (label, aim) in reversed(list(enumerate(reasons_of(problem))))
        }
        self.fleets = {k: b.of(fleet) for k, fleet in fishery.fleets.items()}
        self.standing = {k: standing_effort(fleet) for k, fleet in self.fleets.items()}
        self.takes: dict[Pair, Any] = {
            (h.fleet, h.species): course.years[0].stock(h.species).takes[h.path] for h in fishery.in_use()
        }
        self.fbar = {
            (k, s): fbar(b.of(fishery.species[s]), take.kills) for (k, s), take in self.takes.items()
        }
        self.greatest_effort = {
            k: ratio(
                b.keys.max_f, greatest([f for s in fishery.taken_by(k) for f in self.takes[k, s].pattern])
            )
            for k, fleet in fishery.fleets.items()
            if problem.max_f is not None and fishery.taken_by(k) and fleet.max_effort is None
        }
        observed = fishery.species if problem.observation_error is not None else ()
        self.errors = {s: b.draws("observation", s, problem.years + 1) for s in observed}
        self.held.require_shares(b, fishery.fished)
        whole = range(problem.years)
        self.tac = {s: self._by_year("tac", (s,), amounts, whole) for s, amounts in problem.tac.items()}
        self.quotas = {
            (k, s): self._by_year("quotas", (k, s), amounts, whole)
            for k, by_species in problem.quotas.items()
            for s, amounts in by_species.items()
        }
        self.amounts: dict[int, dict[str, list[Expr]]] = {}
        for number, target, _, _, years in {aim.number: aim for aim in self.aims}.values():
            stated = {side: getattr(target, side) for side in SIDES if getattr(target, side) is not None}
            found = self.amounts[number] = {
                side: self._by_year("targets", (number, side), v, years) for side, v in stated.items()
            }
            for low, high in zip(found.get("min", ()), found.get("max", ()), strict=False):
                b.require(high - low, f"problem.targets.{number}.min is above max")

    def _by_year(self, key: str, index: tuple[Any, ...], amounts: Any, years: range) -> list[Expr]:
        path, first = ".".join(["problem", key, *map(str, index)]), self.problem.first_year + years.start
        is_list = isinstance(amounts, tuple)
        values = {
            (*index, first + t): amount
            for t, amount in enumerate(amounts if is_list else [amounts] * len(years))
        }
        equation = Equation(key, "name year", f"The amounts stated in `{key}`, by year")
        return list(
            self.b.input(path, equation, values, NON_NEGATIVE, None, not is_list, by_year=True).values()
        )

    @cached_property
    def before(self) -> Accounts:
        """The fishing of the year before the first."""
        return self.b.one_year(
            self.standing, lambda s, fishing: self.course.numbers(0, s, fishing), Period("before")
        )


class Year:
    """What one year's efforts do, and what is asked of them."""

    def __init__(self, given: Given, earlier: Sequence[Year]) -> None:
        self.given, self._earlier, self._t = given, earlier, len(earlier)
        self.problem, self.fishery = given.problem, given.problem.fishery
        self.label, self.plan = (
            self.problem.first_year + self._t,
            Plan(self.problem, given.held, given.aims, self._t),
        )
        self.accounts = given.course.years[self._t]
        self.effort, self.rate = self.accounts.effort, self.accounts.per_effort
        is_observed = self.problem.harvest_rule or given.errors
        self._seen = {s: self._observed(s) for s in self.fishery.species} if is_observed else {}
        self.tac = {s: self._tac(s) for s in self.fishery.species if self.plan.has_tac(s)}
        self.quotas = self._quotas()
        self.goals = {(aim.number, aim.fleet): self._goals(aim) for aim in self.plan.aims}

    def _observed(self, s: str) -> tuple[ByClass, Expr]:
        """The numbers and SSB that the managers see. Last year's F stands in for this year's."""
        given = self.given
        before = (given.course.years[self._t - 1] if self._t else given.before).fishing(s)
        error = lognormal(given.keys.observation_error, given.errors[s][self._t]) if given.errors else 1.0
        numbers = given.course.numbers(self._t, s, before)
        return [error * n for n in numbers], error * before.ssb(numbers)

    def _tac(self, s: str) -> Expr:
        given, takers = self.given, self.fishery.takers(s)
        if (stated := of_year(given.tac.get(s), self._t)) is not None:
            return stated
        rule, (numbers, ssb) = given.keys.harvest_rule[s], self._seen[s]
        health: Expr = 1.0
        if self.fishery.species[s].has_ssb:
            ramp = ratio(ssb - rule.closure, greatest([rule.trigger - rule.closure, 0.0]))
            health = where(ssb < rule.closure, 0.0, where(ssb >= rule.trigger, 1.0, ramp))
        multiplier = ratio(rule.fbar * health, total(given.standing[k] * given.fbar[k, s] for k in takers))
        effort, when = (
            {k: multiplier * x for k, x in given.standing.items()},
            Period("", ("year",), (self.label,)),
        )
        advised = given.b.one_year(effort, lambda *_: numbers, when._replace(name="advised"))
        tac = total(effort[k] * advised.per_effort(self.problem.quota_on, k, s) for k in takers)
        return given.b.define(ADVICE, {s: tac}, when)[s]

    def _quotas(self) -> dict[Pair, Expr]:
        quotas = {}
        for harvest in self.fishery.in_use():
            k, s = pair = harvest.fleet, harvest.species
            if self.plan.direct_quota(harvest):
                quotas[pair] = self.given.quotas[k, s][self._t]
            elif s in self.tac and self.given.held.shares_tac(harvest):
                quotas[pair] = share_of(self.given.b, harvest) * self.tac[s]
        return quotas

    def slopes(self, aim: Aim) -> dict[str, Expr]:
        """What a unit of each fleet's effort adds to the quantity; for SSB, about what it takes away."""
        quantity, s = aim.target.quantity, aim.species
        if s is None:
            k = str(aim.fleet)
            return {k: 1.0 if quantity == "effort" else self._of_fleet(quantity, k)}
        fleets = [aim.fleet] if aim.fleet else self.fishery.takers(s)
        if quantity == "ssb":
            kills = {k: self.given.takes[k, s].kills for k in fleets}
            return {
                k: self.accounts.fishing(s).biomass(times(kills[k], self.accounts.by_age(s).mean_numbers))
                for k in fleets
            }
        assert quantity != "effort"  # which is of a fleet alone
        return {k: self.given.fbar[k, s] if quantity == "fbar" else self.rate(quantity, k, s) for k in fleets}

    def _of_fleet(self, quantity: Any, k: str) -> Expr:
        return total(self.rate(quantity, k, s) for s in self.fishery.taken_by(k))

    def measure(self, aim: Aim) -> Expr:
        if aim.target.quantity == "ssb":
            return self.given.course.next_ssb(self._t, str(aim.species))
        return total(self.effort[k] * slope for k, slope in self.slopes(aim).items())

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

    def outputs(self, quotas: Mapping[Pair, Expr], why: Mapping[str, Expr]) -> dict[str, Any]:
        given, accounts, fishery, t = self.given, self.accounts, self.fishery, self._t

        def by_species(each: Callable[[str], Expr]) -> Keyed[str]:
            return Keyed(_BY_SPECIES, {s: each(s) for s in fishery.species})

        goals = [(aim, self.goals.get((aim.number, aim.fleet))) for aim in given.aims]
        taken = {(k, s): self.effort[k] * self.rate(self.problem.quota_on, k, s) for k, s in given.takes}
        outputs = {
            "effort": Keyed(_BY_FLEET, self.effort),
            "landings": accounts.landings,
            "discards": accounts.discards,
            "quota": Keyed(_BY_PAIR, quotas),
            **{name: getattr(accounts, name) for name in ("revenue", "rent", "biomass", "ssb")},
            "next_ssb": by_species(partial(given.course.next_ssb, t)),
            "recruits": by_species(lambda s: accounts.numbers(s)[0]),
            "fbar": by_species(lambda s: total(self.effort[k] * given.fbar[k, s] for k in fishery.takers(s))),
            "tac": Keyed(_BY_SPECIES, self.tac),
            **{f"numbers.{s}": accounts.numbers(s) for s in fishery.species},
            **{f"f.{s}": accounts.by_age(s).mortality.fishing for s in fishery.species},
            "taken": Keyed(_BY_PAIR._replace(absent=0.0), taken),
            "why": Keyed(_BY_FLEET, why),
            **{side: [(goal or {}).get(side, Missing()) for _, goal in goals] for side in SIDES},
            "achieved": [self.measure(aim) if goal else Missing() for aim, goal in goals],
            roles.FOLLOWING: [n for s in fishery.species for n in given.course.leaves(t, s)],
        }
        if self._seen:
            outputs |= {f"seen.{s}": numbers for s, (numbers, _) in self._seen.items()}
            outputs["seen_ssb"] = by_species(lambda s: self._seen[s][1])
            outputs["seen_biomass"] = by_species(lambda s: accounts.fishing(s).biomass(self._seen[s][0]))
        return outputs
