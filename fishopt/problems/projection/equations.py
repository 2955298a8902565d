"""The model of a projection: each year's efforts from the quota system, and next year's numbers from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo
from pyomo.core.expr import NPV_PowExpression

from fishopt.dynamics.by_age import Mortality, summed
from fishopt.dynamics.functions import greatest, least, total, where
from fishopt.dynamics.stock import aged, lognormal, recruits_in, spawning_weights
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.terms import named
from fishopt.problems.projection.given import Given
from fishopt.problems.projection.keys import SIDES, of_year
from fishopt.problems.projection.plan import Aim, Plan
from fishopt.problems.projection.steering import Steering, reasons_of
from fishopt.problems.quota.system import GREATEST_F, Pair, need, rates_from, share_of

if TYPE_CHECKING:
    from fishopt.problems.projection.problem import Projection

# NaN, for an output that the inputs don't give. The engine rightly refuses NaN itself in a model.
UNKNOWN = NPV_PowExpression((-1.0, 0.5))


def formulate(problem: Projection, inputs: Inputs) -> dict[str, Expression]:
    """Every output has the year as its first axis. The efforts are the first variables and constraints."""
    model, given, fishery = inputs.model, Given(problem, inputs), problem.fishery
    labels = [problem.first_year + t for t in range(problem.years)]
    efforts = [(label, k) for label in labels for k in fishery.fleets]
    carried = [(label, s, age) for label in labels[1:] for s in fishery.species for age in given.carried[s]]
    model.effort = pyo.Var(
        efforts, within=pyo.NonNegativeReals, initialize=1, doc="Multiplier on the fleet's F"
    )
    model.numbers = pyo.Var(carried, initialize=0, doc="Numbers at the start of the year")
    model.stops = pyo.Constraint(efforts, doc="The fleet stops where its quotas, targets and limits say")
    model.ageing = pyo.Constraint(carried, doc="Last year's survivors, a year older, and the recruits")

    codes = {
        (label, aim and (aim.number, aim.fleet)): float(place)
        for place, (label, aim) in reversed(list(enumerate(reasons_of(problem, given.aims))))
    }
    years: list[Year] = []
    rows = []
    for t, label in enumerate(labels):
        years.append(year := Year(given, years, codes))
        steering = Steering(year, year.plan)
        for k, stop in steering.stops.items():
            top = given.fleets.ceiling[k]
            model.stops[label, k] = model.effort[label, k] == stop.effort
            model.effort[label, k].setub(top)
            hint(model, model.effort[label, k], 0.0, typical=least([top / GREATEST_F, 1e6]))
        for s, stock in given.stocks.items() if t + 1 < problem.years else ():
            skipped = len(stock.ages) - len(given.carried[s])
            for age, number, start in list(zip(stock.ages, year.following[s], stock.numbers, strict=True))[
                skipped:
            ]:
                model.numbers[label + 1, s, age].set_value(pyo.value(start))
                model.ageing[label + 1, s, age] = model.numbers[label + 1, s, age] == number
                hint(
                    model, model.numbers[label + 1, s, age], start, typical=start + total(stock.numbers) / 100
                )
        rows.append(year.outputs(steering))
    return {name: [row[name] for row in rows] for name in rows[0]}


class Year:
    """What one year's efforts do."""

    def __init__(self, given: Given, earlier: Sequence[Year], codes: dict[Any, float]) -> None:
        self._given, self._earlier, self.codes = given, list(earlier), codes
        self.problem, self.fleets, self.greatest_effort = given.problem, given.fleets, given.greatest_effort
        self._t, self._model = len(earlier), given.fleets.inputs.model
        self.label, self.plan = self.problem.first_year + self._t, Plan(self.problem, given.aims, self._t)
        stocks = given.stocks

        self.effort = {k: self._model.effort[self.label, k] for k in self.fleets.given}
        self.mortality = {s: self.fleets.mortality(s, self.effort, (self.label,)) for s in stocks}
        self.numbers = {s: self._numbers(s, self.mortality[s]) for s in stocks}
        self._mean_numbers = {s: self.mortality[s].mean_numbers(self.numbers[s]) for s in stocks}
        self.rates = rates_from(self.fleets, self._mean_numbers)
        self.ssb = self._by_species("ssb", "Spawning biomass", lambda s: self._ssb(s, self.numbers[s]))
        self.following = {s: self._following(s) for s in stocks}
        self._next_ssb = self._by_species(
            "next_ssb", "Next year's SSB, if this year's F goes on", lambda s: self._ssb(s, self.following[s])
        )
        self._seen = {s: self._observed(s) for s in stocks} if self.problem._is_observed else {}
        self.tac = {s: self._tac(s) for s in stocks if self.plan.has_tac(s)}
        self.quotas = self._quotas()
        self.goals = {(aim.number, aim.fleet): self._goals(aim) for aim in self.plan.aims}

    def _by_species(self, name: str, doc: str, make: Callable[[str], Expression]) -> dict[str, Expression]:
        spawning = [s for s in self._given.stocks if self.problem._has_ssb(s)]
        terms = named(self._model, name, doc, {(self.label, s): make(s) for s in spawning})
        return dict.fromkeys(self._given.stocks, UNKNOWN) | dict(zip(spawning, terms, strict=True))

    def _ssb(self, s: str, numbers: Sequence[Expression], mortality: Mortality | None = None) -> Expression:
        mortality, known = mortality or self.mortality[s], self._given.spawning_weights
        if mortality not in known:
            known[mortality] = spawning_weights(self._given.stocks[s], mortality)
        return summed(known[mortality], numbers)

    def _recruits(self, s: str, t: int, older: Sequence[Expression], mortality: Mortality) -> Expression:
        stock, noise = self._given.stocks[s], self._given.noise.get(("recruitment", s))
        if stock.recruitment is None and stock.recruits is None:
            return stock.numbers[0]  # a single year, whose next year is only reported
        ssb = [year.ssb[s] for year in (*self._earlier, self)[:t]]
        if self._given.spawned_this_year(s):
            ssb.append(self._ssb(s, [0.0, *older], mortality))
        return recruits_in(stock, t, ssb, noise and noise[t])

    def _numbers(self, s: str, mortality: Mortality) -> list[Expression]:
        if not self._t:
            return self._given.stocks[s].numbers
        carried = [self._model.numbers[self.label, s, age] for age in self._given.carried[s]]
        if not self._given.spawned_this_year(s):
            return carried
        return [self._recruits(s, self._t, carried, mortality), *carried]

    def _following(self, s: str) -> list[Expression]:
        first, *older = aged(self._given.stocks[s], self.numbers[s], self.mortality[s], 0.0)
        return [first + self._recruits(s, self._t + 1, older, self.mortality[s]), *older]

    def _biomass(self, s: str, numbers: Sequence[Expression]) -> Expression:
        weight = self._given.stocks[s].stock_weight or self._given.stocks[s].weight
        return summed(weight, numbers) if weight else UNKNOWN

    def _observed(self, s: str) -> tuple[list[Expression], Expression]:
        """The numbers and SSB that the managers see. Last year's F stands in for this year's."""
        before = self._earlier[-1].mortality[s] if self._t else self._given.standing_mortality(s)
        noise = self._given.noise.get(("observation", s))
        error = lognormal(self._given.keys.observation_error, noise[self._t]) if noise else 1.0
        numbers = self._numbers(s, before)
        ssb = self._ssb(s, numbers, before) if self.problem._has_ssb(s) else UNKNOWN
        return [error * n for n in numbers], error * ssb

    def _tac(self, s: str) -> Expression:
        if (stated := of_year(self._given.tac.get(s), self._t)) is not None:
            return stated
        fleets, rule, (numbers, ssb) = self.fleets, self._given.keys.harvest_rule[s], self._seen[s]
        health: Expression = 1.0
        if self.problem._has_ssb(s):
            ramp = need(ssb - rule.closure, greatest([rule.trigger - rule.closure, 0.0]))
            health = where(ssb < rule.closure, 0.0, where(ssb >= rule.trigger, 1.0, ramp))
        today = {k: fleets.standing_effort(k) for k in fleets.takers[s]}
        multiplier = need(rule.fbar * health, total(x * self._given.fbar[k, s] for k, x in today.items()))
        advised = fleets.mortality(
            s, {k: multiplier * x for k, x in today.items()}, (f"{self.label} advised",)
        )
        rate = rates_from(fleets, {s: advised.mean_numbers(numbers)})[self.problem.quota_on]
        tac = multiplier * total(x * rate[k, s] for k, x in today.items())
        return named(self._model, "advice", "The TAC that the harvest rule sets", {(self.label, s): tac})[0]

    def _quotas(self) -> dict[Pair, Expression]:
        quotas = {}
        for harvest in self.problem.fishery._in_use():
            k, s = pair = harvest.fleet, harvest.species
            if self.plan.direct_quota(harvest):
                quotas[pair] = self._given.quotas[k, s][self._t]
            elif s in self.tac and self.problem._shares_tac(harvest):
                quotas[pair] = share_of(self.fleets.inputs, harvest) * self.tac[s]
        return quotas

    def slopes(self, aim: Aim) -> dict[str, Expression]:
        """What a unit of each fleet's effort adds to the quantity; for SSB, about what it takes away."""
        quantity, s = aim.target.quantity, aim.species
        if s is None:
            k = str(aim.fleet)
            return {k: 1.0 if quantity == "effort" else self._of_fleet(quantity, k)}
        fleets = [aim.fleet] if aim.fleet else self.fleets.takers[s]
        if quantity == "ssb":
            kills = {k: self.fleets.takes[k, s].kills for k in fleets}
            return {
                k: self._biomass(s, [f * n for f, n in zip(kills[k], self._mean_numbers[s], strict=True)])
                for k in fleets
            }
        slope = self._given.fbar if quantity == "fbar" else self.rates[quantity]
        return {k: slope[k, s] for k in fleets}

    def _of_fleet(self, quantity: str, k: str) -> Expression:
        return total(self.rates[quantity][k, s] for s in self.fleets.species[k])

    def measure(self, aim: Aim) -> Expression:
        if aim.target.quantity == "ssb":
            return self._next_ssb[str(aim.species)]
        return total(self.effort[k] * slope for k, slope in self.slopes(aim).items())

    def _goals(self, aim: Aim) -> dict[str, Expression]:
        base = self._reference(aim)
        return {
            side: base * by_year[self._t - aim.years.start]
            for side, by_year in self._given.amounts[aim.number].items()
        }

    def _reference(self, aim: Aim) -> Expression:
        target, is_ssb = aim.target, aim.target.quantity == "ssb"
        if target.relative_to is None:
            return 1.0
        previous = self._t if is_ssb else self._t - 1  # the year before the one that is measured
        t = previous if target.relative_to == "previous" else target.relative_to - self.problem.first_year
        if t < 0:
            before = self._given.before.get(aim.number)
            return self.fleets.standing_effort(str(aim.fleet)) if before is None else before
        year = (*self._earlier, self)[t]
        return year.ssb[str(aim.species)] if is_ssb else year.measure(aim)

    def outputs(self, steering: Steering) -> dict[str, Expression]:
        given, fleets, stocks = self._given, self.fleets, self._given.stocks

        def taken(quantity: str) -> dict[Pair, Expression]:
            return {(k, s): self.effort[k] * self.rates[quantity][k, s] for k, s in fleets.takes}

        def each(values: dict[str, Expression], names: Iterable[str] = stocks) -> list[Expression]:
            return [values.get(name, UNKNOWN) for name in names]

        landings, discards = taken("landings"), taken("discards")
        for name, doc, amounts in (("landings", "landed", landings), ("discards", "discarded", discards)):
            by_year = {(self.label, *pair): amount for pair, amount in amounts.items()}
            named(self._model, name, f"Weight {doc}, by year, fleet and species", by_year)
        revenue = given.revenues(self.effort, self.rates["value"])
        costed = [k for k in revenue if fleets.given[k].cost is not None]
        rent = {k: revenue[k] - self.effort[k] * given.cost_of_effort(k) for k in costed}
        named(
            self._model, "rent", "Revenue less cost", {(self.label, k): amount for k, amount in rent.items()}
        )
        goals = [self.goals.get((aim.number, aim.fleet)) for aim in given.aims]
        outputs = {
            "effort": list(self.effort.values()),
            "landings": fleets.by_species(landings),
            "discards": fleets.by_species(discards),
            "quota": fleets.by_species(steering.quotas, UNKNOWN),
            "revenue": each(revenue, self.effort),
            "rent": each(rent, self.effort),
            "biomass": [self._biomass(s, self.numbers[s]) for s in stocks],
            "ssb": each(self.ssb),
            "next_ssb": each(self._next_ssb),
            "recruits": [self.numbers[s][0] for s in stocks],
            "fbar": [total(self.effort[k] * given.fbar[k, s] for k in fleets.takers[s]) for s in stocks],
            "tac": each(self.tac),
            **{f"numbers.{s}": self.numbers[s] for s in stocks},
            **{f"f.{s}": self.mortality[s].fishing for s in stocks},
            "_at_age": [
                [n, f]
                for s in stocks
                for n, f in zip(self.numbers[s], self.mortality[s].fishing, strict=True)
            ],
            "_taken": fleets.by_species(taken(self.problem.quota_on)),
            "_why": [stop.why for stop in steering.stops.values()],
            "_following": [n for s in stocks for n in self.following[s][given.spawned_this_year(s) :]],
            "_goals": [
                [*each(goal, SIDES), self.measure(aim)] if goal else [UNKNOWN] * 4
                for aim, goal in zip(given.aims, goals, strict=True)
            ],
        }
        if self._seen:
            outputs |= {f"_seen.{s}": numbers for s, (numbers, _) in self._seen.items()}
            outputs["_seen_ssb"] = [ssb for _, ssb in self._seen.values()]
            outputs["_seen_biomass"] = [self._biomass(s, numbers) for s, (numbers, _) in self._seen.items()]
        return outputs
