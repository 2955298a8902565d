"""The quota system: every fleet's effort is what its quotas need, given everyone's effort.

    need(k,s) = quota(k,s) / (landings(k,s) per unit of effort(k))
    effort(k) = the need that its rule picks, held between min_effort and max_effort

This is Sinclair's `landings = quota`, solved for the effort that multiplies the landings. The needs are
nearly linear in effort, so Newton's method takes about three steps, and a zero quota gives exactly zero.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from fishopt.dynamics.by_age import Mortality, Take, summed
from fishopt.dynamics.functions import greatest, least, total, where
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.fishery.fishery import SHARE_ROUNDING
from fishopt.modelling.inputs import Inputs, named

if TYPE_CHECKING:
    from fishopt.problems.quota.problem import Quota

# A quota that F this high, summed over ages, doesn't take is out of reach.
GREATEST_F = 1e9


def need(quota: Expression, rate: Expression) -> Expression:
    """The effort that takes a quota. Where nothing can be caught it is huge, or 0 for a quota of 0."""
    return quota / (rate + (1e-30 * quota + 1e-300))


def ceiling(takes: list[Take]) -> Expression:
    return GREATEST_F / (total(f for take in takes for f in take.pattern) + 1e-15)


def chosen(needs: dict[str, Expression], rule: str) -> Expression:
    return needs[rule] if rule in needs else {"min": least, "max": greatest}[rule](list(needs.values()))


def within_caps(effort: Expression, fleet: Any) -> Expression:
    if fleet.min_effort is not None:
        effort = greatest([effort, fleet.min_effort])
    return effort if fleet.max_effort is None else least([effort, fleet.max_effort])


def standing_effort(fleet: Any) -> Expression:
    """The effort of a fleet that no quota drives."""
    return within_caps(1.0, fleet) if fleet.effort is None else fleet.effort


def formulate(problem: Quota, inputs: Inputs, stop_at_ceiling: bool = False) -> dict[str, Expression]:
    """With `stop_at_ceiling`, a fleet gives up at GREATEST_F, and then the system always has a solution."""
    model, fishery = inputs.model, problem.fishery
    takes = {(h.fleet, h.species): Take(inputs, fishery, h) for h in fishery._in_use()}
    quotas = _quotas(problem, inputs)
    fleets = {name: inputs.fleet(fleet) for name, fleet in fishery.fleets.items()}
    solved_for = problem._species_limiting()
    model.effort = pyo.Var(
        list(solved_for), within=pyo.NonNegativeReals, initialize=1, doc="Multiplier on the fleet's F"
    )
    effort = {
        k: model.effort[k] if k in solved_for else standing_effort(fleet) for k, fleet in fleets.items()
    }

    rate, unfished_rate, landings, discards = {}, {}, {}, {}
    outputs: dict[str, Expression] = {}
    for s, species in fishery._fished.items():
        takers = [harvest.fleet for harvest in fishery._in_use(species)]
        numbers = inputs.of(species).numbers
        mortality = Mortality(inputs, species, [(effort[k], takes[k, s]) for k in takers])
        mean_numbers = mortality.mean_numbers(numbers)
        for k in takers:
            counted = takes[k, s].catches if problem.quota_on == "catch" else takes[k, s].lands
            rate[k, s], unfished_rate[k, s] = summed(counted, mean_numbers), summed(counted, numbers)
            landings[k, s] = effort[k] * summed(takes[k, s].lands, mean_numbers)
            discards[k, s] = effort[k] * summed(takes[k, s].discards, mean_numbers)
        outputs[f"total_mortality.{s}"] = mortality.total
        outputs[f"survivors.{s}"] = [
            n * survival for n, survival in zip(numbers, mortality.survival, strict=True)
        ]
        outputs[f"_f.{s}"] = [[effort[k] * f for f in takes[k, s].pattern] for k in takers]
        outputs[f"_mean_numbers.{s}"] = mean_numbers
    named(model, "landings", "Weight landed, by fleet and species", landings)
    named(model, "discards", "Weight discarded, by fleet and species", discards)
    named(model, "quota", "The quota, by fleet and species", quotas)
    needs = {(k, s): need(model.quota[k, s], rate[k, s]) for k in solved_for for s in solved_for[k]}
    named(model, "need", "The effort that would take the quota, at these mortalities", needs)

    model.stops = pyo.Constraint(list(solved_for), doc="The fleet stops where its rule and its caps say")
    tops = {k: ceiling([takes[k, h.species] for h in fishery._in_use(fishery.fleets[k])]) for k in solved_for}
    for k, species_names in solved_for.items():
        stop = within_caps(chosen({s: model.need[k, s] for s in species_names}, problem._rule(k)), fleets[k])
        model.stops[k] = model.effort[k] == (least([stop, tops[k]]) if stop_at_ceiling else stop)
        model.effort[k].setub(tops[k])
        rough_needs = {s: need(quotas[k, s], unfished_rate[k, s]) for s in species_names}
        rough = least([within_caps(chosen(rough_needs, problem._rule(k)), fleets[k]), tops[k]])
        start = tops[k] if stop_at_ceiling else 0.0
        hint(model, model.effort[k], start, typical=where(rough > 0, rough, tops[k] / GREATEST_F))

    def by_fleet_and_species(values: dict[tuple[str, str], Expression]) -> list[list[Expression]]:
        return [[values.get((k, s), 0.0) for s in fishery.species] for k in fishery.fleets]

    return outputs | {
        "effort": list(effort.values()),
        "landings": by_fleet_and_species(landings),
        "discards": by_fleet_and_species(discards),
        "_quota": list(quotas.values()),
        "_taken": [effort[k] * rate[k, s] for k, s in quotas],
        "_need": list(needs.values()),
        "_ceiling": list(tops.values()),
    }


def _quotas(problem: Quota, inputs: Inputs) -> dict[tuple[str, str], Expression]:
    given = inputs.of(problem)
    quotas = {}
    shares: dict[str, list[Expression]] = {s: [] for s in problem.tac}
    for harvest in problem._harvests_with_quota():
        k, s = harvest.fleet, harvest.species
        share = 1.0 if harvest.share is None else inputs.of(harvest).share
        quotas[k, s] = given.quotas[k][s] if s in problem.quotas.get(k, {}) else share * given.tac[s]
        if s in shares and harvest.share is not None:
            shares[s].append(share)
    for s, of_species in shares.items():
        inputs.require(
            1 + SHARE_ROUNDING - total(of_species), f"species.{s}: the harvests' shares sum to over 1"
        )
    return quotas
