"""The quota system: every fleet's effort is what its quotas need, given everyone's effort.

    need(k,s) = quota(k,s) / (landings(k,s) per unit of effort(k))
    effort(k) = the need that its rule picks, held between min_effort and max_effort

This is Sinclair's `landings = quota`, solved for the effort that multiplies the landings. The needs are
nearly linear in effort, so Newton's method takes about three steps, and a zero quota gives exactly zero.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from fishopt.dynamics.by_age import Mortality, Take, summed
from fishopt.dynamics.functions import greatest, least, total, where
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.fishery.components import Harvest
from fishopt.fishery.fishery import SHARE_ROUNDING, Fishery
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.terms import named

if TYPE_CHECKING:
    from fishopt.problems.quota.keys import QuotaKeys
    from fishopt.problems.quota.problem import Quota

Pair = tuple[str, str]  # a fleet and a species
RULES = ("min", "max", "value", "status_quo")
# A quota that F this high, summed over ages, doesn't take is out of reach.
GREATEST_F = 1e9


class Fleets:
    """What stays the same from year to year: each harvest's take, and each fleet's limits."""

    def __init__(self, inputs: Inputs, fishery: Fishery) -> None:
        self.inputs, self.fishery = inputs, fishery
        self.takes = {(h.fleet, h.species): Take(inputs, fishery, h) for h in fishery._in_use()}
        self.given = {k: inputs.fleet(fleet) for k, fleet in fishery.fleets.items()}
        self.species = {k: [h.species for h in fishery._in_use(f)] for k, f in fishery.fleets.items()}
        self.takers = {s: [h.fleet for h in fishery._in_use(kind)] for s, kind in fishery.species.items()}
        self.ceiling = {
            k: GREATEST_F / (total(f for s in taken for f in self.takes[k, s].pattern) + 1e-15)
            for k, taken in self.species.items()
        }

    def mortality(self, s: str, effort: Mapping[str, Expression], when: tuple[Any, ...] = ()) -> Mortality:
        efforts = [(effort[k], self.takes[k, s]) for k in self.takers[s]]
        return Mortality(self.inputs, self.fishery.species[s], efforts, when)

    def within_caps(self, k: str, effort: Expression) -> Expression:
        fleet = self.given[k]
        if fleet.min_effort is not None:
            effort = greatest([effort, fleet.min_effort])
        return effort if fleet.max_effort is None else least([effort, fleet.max_effort])

    def standing_effort(self, k: str) -> Expression:
        """The effort of a fleet that nothing drives."""
        return self.within_caps(k, 1.0) if self.given[k].effort is None else self.given[k].effort

    def priced(self, k: str, s: str) -> list[Expression]:
        """The value that a unit of effort lands from each fish in the sea."""
        harvest = next(h for h in self.fishery._in_use(self.fishery.fleets[k]) if h.species == s)
        price = self.inputs.of(harvest).price or self.inputs.of(self.fishery.species[s]).price
        return [landed * each for landed, each in zip(self.takes[k, s].lands, price, strict=True)]

    def by_species(self, values: Mapping[Pair, Expression], absent: Any = 0.0) -> list[list[Expression]]:
        """As an output: a row a fleet and a column a species."""
        return [[values.get((k, s), absent) for s in self.fishery.species] for k in self.fishery.fleets]


class Rates(dict[Pair, Expression]):
    """What a unit of each fleet's effort takes of each species, from given numbers in the sea."""

    def __init__(self, fleets: Fleets, numbers: Mapping[str, Sequence[Expression]], quantity: str) -> None:
        self._fleets, self._numbers, self._quantity = fleets, numbers, quantity

    def __missing__(self, pair: Pair) -> Expression:
        take = self._fleets.takes[pair]
        by_age = {"landings": take.lands, "catch": take.catches, "discards": take.discards}
        per_fish = self._fleets.priced(*pair) if self._quantity == "value" else by_age[self._quantity]
        return self.setdefault(pair, summed(per_fish, self._numbers[pair[1]]))


def rates_from(fleets: Fleets, numbers: Mapping[str, Sequence[Expression]]) -> dict[str, Rates]:
    return {name: Rates(fleets, numbers, name) for name in ("landings", "catch", "discards", "value")}


def need(quota: Expression, rate: Expression) -> Expression:
    """The effort that takes a quota. Where nothing can be caught it is huge, or 0 for a quota of 0."""
    return quota / (rate + (1e-30 * abs(quota) + 1e-300))


def chosen(k: str, needs: Mapping[str, Expression], rule: str, value: Rates) -> Expression:
    """The effort that a fleet's rule makes of its needs, which are by species."""
    if len(needs) == 1 or rule in needs:
        return needs[rule] if rule in needs else next(iter(needs.values()))
    if rule == "value":
        # A species with nothing left to land has no weight, unless that is so of them all.
        weights = {s: value[k, s] + 1e-100 for s in needs}
        return total(weights[s] * effort for s, effort in needs.items()) / total(weights.values())
    return (greatest if rule == "max" else least)(list(needs.values()))


def formulate(problem: Quota, inputs: Inputs) -> dict[str, Expression]:
    model, fishery = inputs.model, problem.fishery
    fleets, quotas, solved_for = (
        Fleets(inputs, fishery),
        _quotas(problem, inputs),
        problem._species_limiting(),
    )
    model.effort = pyo.Var(
        list(solved_for), within=pyo.NonNegativeReals, initialize=1, doc="Multiplier on the fleet's F"
    )
    effort = {k: model.effort[k] if k in solved_for else fleets.standing_effort(k) for k in fishery.fleets}

    numbers = {s: inputs.of(species).numbers for s, species in fishery._fished.items()}
    mortality = {s: fleets.mortality(s, effort) for s in numbers}
    mean_numbers = {s: mortality[s].mean_numbers(numbers[s]) for s in numbers}
    rates, unfished = rates_from(fleets, mean_numbers), rates_from(fleets, numbers)
    landings, discards = (
        {(k, s): effort[k] * rates[name][k, s] for k, s in fleets.takes} for name in ("landings", "discards")
    )
    named(model, "landings", "Weight landed, by fleet and species", landings)
    named(model, "discards", "Weight discarded, by fleet and species", discards)
    named(model, "quota", "The quota, by fleet and species", quotas)
    rate = rates[problem.quota_on]
    needs = {(k, s): need(model.quota[k, s], rate[k, s]) for k in solved_for for s in solved_for[k]}
    named(model, "need", "The effort that would take the quota, at these mortalities", needs)

    model.stops = pyo.Constraint(list(solved_for), doc="The fleet stops where its rule and its caps say")
    wishes = {}
    for k, limiting in solved_for.items():
        rule, top = problem._rule(k), fleets.ceiling[k]
        wishes[k] = chosen(k, {s: model.need[k, s] for s in limiting}, rule, rates["value"])
        model.stops[k] = model.effort[k] == fleets.within_caps(k, wishes[k])
        model.effort[k].setub(top)
        rough_needs = {s: need(quotas[k, s], unfished[problem.quota_on][k, s]) for s in limiting}
        rough = least([fleets.within_caps(k, chosen(k, rough_needs, rule, unfished["value"])), top])
        hint(model, model.effort[k], 0.0, typical=where(rough > 0, rough, top / GREATEST_F))

    outputs = {
        "effort": list(effort.values()),
        "landings": fleets.by_species(landings),
        "discards": fleets.by_species(discards),
        "_quota": list(quotas.values()),
        "_taken": [effort[k] * rate[k, s] for k, s in quotas],
        "_f": [effort[k] * f for s in numbers for k in fleets.takers[s] for f in fleets.takes[k, s].pattern],
        "_mean_numbers": [n for s in numbers for _ in fleets.takers[s] for n in mean_numbers[s]],
        "_need": list(needs.values()),
        "_wish": [wishes.get(k, 1.0) for k in fishery.fleets],
    }
    for s, year in mortality.items():
        outputs[f"total_mortality.{s}"] = year.total
        outputs[f"survivors.{s}"] = [n * part for n, part in zip(numbers[s], year.survival, strict=True)]
    return outputs


def share_of(inputs: Inputs, harvest: Harvest) -> Expression:
    return 1.0 if harvest.share is None else inputs.of(harvest).share


def require_shares(problem: QuotaKeys, inputs: Inputs, species: Sequence[str]) -> None:
    for s in species:
        harvests = problem.fishery._in_use(problem.fishery.species[s])
        shares = total(inputs.of(harvest).share for harvest in harvests if harvest.share is not None)
        inputs.require(1 + SHARE_ROUNDING - shares, f"species.{s}: the harvests' shares sum to over 1")


def _quotas(problem: Quota, inputs: Inputs) -> dict[Pair, Expression]:
    given = inputs.of(problem)
    require_shares(problem, inputs, list(problem.tac))
    return {
        (h.fleet, h.species): given.quotas[h.fleet][h.species]
        if problem._is_direct(h)
        else share_of(inputs, h) * given.tac[h.species]
        for h in problem._harvests_with_quota()
    }
