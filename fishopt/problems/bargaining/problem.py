"""Nash's (1950) bargaining solution: the greatest product of the sectors' gains over their threat points.

    maximise  product over sectors j of  (payoff[j] - threat[j]) ^ weight[j]

With side payments that is the greatest total rent, and each sector's payoff is its threat and its weight's
share of the whole gain. Without them, each sector's payoff is its own rent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import StrictBool

from fishopt.equations.algebra import (
    Expr,
    total,
)
from fishopt.equations.terms import Equation, Keyed
from fishopt.errors import Fault, listing, suggestion
from fishopt.fishery.components import Fleet
from fishopt.fishery.values import (
    Fraction,
    Name,
    Number,
    Positive,
)
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows
from fishopt.presentation.changes import (
    effort_sentences,
    efforts_by,
    from_to,
    rows_of,
    total_of,
)
from fishopt.presentation.labels import Labels
from fishopt.problems.bargaining import scale, tables
from fishopt.problems.exploitation import Exploitation, Sectors, report_decisions
from fishopt.problems.seasons import season_outputs
from fishopt.strategies.effort.best_replies import MutualGain, NonCooperative
from fishopt.strategies.protocol import Strategy

SECTOR_RENT = Equation(
    "sector_rent", "sector", "The sum over the sector's fleets", r"\Pi_j = \sum_{k \in j} \pi_k"
)
RENT_TODAY = Equation(
    "rent_today", "sector", "A sector's rent at an effort of 1", r"T_j = \Pi_j \big|_{x = 1}"
)
EQUILIBRIUM_RENT = Equation("equilibrium_rent", "sector", "A sector's rent where each serves itself")
GAIN = Equation("gain", "sector", "Rent above the threat point")
GAINS = Equation("gains", "sector", "A sector gains only through its own rent", r"g_j = \Pi_j - T_j")
PAYOFF = Equation(
    "payoff",
    "sector",
    "Rent, and any payment received",
    r"\Pi_j \text{, or with payments } T_j + w_j \sum_i (\Pi_i - T_i)",
)
TOTAL_RENT = Equation("objective", "", "The total rent", r"\max \sum_j \Pi_j")
NASH_PRODUCT = Equation("objective", "", "Nash's product of the gains", r"\max \prod_j g_j^{w_j}")
_EQUILIBRIUM = "_equilibrium_rent"  # the path of the derived input that the strategy sets
_TYPICAL_GAIN = 0.1  # as a part of today's revenue and cost together; it only scales the variable


class Bargaining(Exploitation, kind="bargaining", declares_dependencies=True):
    """The efforts on which the sectors would agree, and what one would pay another for it."""

    takes_pairs: ClassVar[bool] = False  # its threat and its tables solve variants that would not heed them

    side_payments: StrictBool = True
    """Whether a sector may pay another."""
    weights: dict[Name, Positive] = {}
    """Bargaining power by sector. One that is left out has 1."""
    threat: Literal["today", "non_cooperative"] = "today"
    """What each sector has without agreement: today's rent, or that where each serves itself."""
    classify: StrictBool = False
    """Put the fleets in the sectors "small" and "large" by their catch per vessel."""
    sensitivity: Fraction = 0.05
    """The change in today's rent margin, and in the slope of cost, that the table `sensitivity` tries."""
    points: Annotated[int, Number(2, 1000, whole=True)] = 41
    """The points along each side of the table `surface`."""

    def build(self, b: Builder[Self]) -> None:
        sectors = _sectors(self)
        effort = b.effort(fixed=b.keys.effort, sectors=sectors.members)
        steady = b.steady_state(effort)
        sectors.limit(b, steady)

        by_sector = partial(_by_sector, sectors)
        revenue_today = by_sector(steady.today.revenue)
        cost_today = by_sector(steady.cost_of_effort)
        rent = b.define(SECTOR_RENT, by_sector(steady.rent))
        rent_today = b.define(RENT_TODAY, {j: revenue_today[j] - cost_today[j] for j in rent})
        threat = rent_today
        if self.threat == "non_cooperative":
            equilibrium = b.derived(
                _EQUILIBRIUM,
                EQUILIBRIUM_RENT,
                dict.fromkeys(rent, 0.0),
                solved_for="the non-cooperative threat",
                apart_from=("problem.weights.",),
            )
            threat = Keyed(GAIN, equilibrium)
        power = {j: b.keys.weights.get(j, 1.0) for j in rent}
        weight = {j: power[j] / total(power.values()) for j in rent}

        if self.side_payments:
            b.maximise(TOTAL_RENT, total(rent.values()))
            payoff = b.define(PAYOFF, shared_out(rent, threat, weight))
            payment = {j: payoff[j] - rent[j] for j in rent}
        else:
            sizes = {j: _TYPICAL_GAIN * (revenue_today[j] + cost_today[j]) for j in rent}
            gain = b.follows(GAIN, GAINS, {j: rent[j] - threat[j] for j in rent}, sizes, least=0.0)
            b.maximise(NASH_PRODUCT, math.prod(gain[j] ** weight[j] for j in rent))
            payoff = b.define(PAYOFF, rent)
            payment = dict.fromkeys(rent, 0.0)

        report_decisions(b, steady)
        b.record(**season_outputs(self.fishery, steady))
        b.report(effort, steady.revenue, steady.cost, steady.rent)
        b.report(steady.biomass, steady.ssb, steady.landings, steady.discards)
        b.report(sector_effort=_sector_efforts(sectors, effort), payment=Keyed(GAIN, payment), payoff=payoff)
        b.record(rent, rent_today, threat=threat, revenue_today=revenue_today)
        b.record(sector_revenue=by_sector(steady.revenue), sector_cost=by_sector(steady.cost))
        if self.classify:
            b.rebuild_on("species.", "harvest.", "fleet.")

    def strategy(self) -> Strategy:
        strategy = super().strategy()
        if not self.side_payments:
            strategy = MutualGain(strategy)
        if self.threat == "non_cooperative":
            strategy = NonCooperative(strategy, _EQUILIBRIUM)
        return strategy

    def answer(self, outcome: Outcome) -> Answer:
        ranking = scale.ranking(self.fishery) if self.classify else None
        return tables.answer(self, outcome, ranking, self.sensitivity, self.points)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.bargaining.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        sectors = rows_of(result, "sectors")
        unit = Labels.of(result).unit("rent")
        change = from_to(
            total_of(sectors, "rent_today"), total_of(sectors, "rent"), unit, "at today's fishing"
        )
        if change:
            yield f"Rent would go {change}."
        yield from effort_sentences(efforts_by(sectors, "sector"))

    def sweep_rows(self, values: Values) -> Rows:
        return tables.fleets_with_sectors(self.fishery, _sectors(self).members, values)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        fleets = self.fishery.fleets
        yield from Sectors(self).fishery_faults(needs, needs.steady_state, fleets, fleets, today=True)
        if self.classify:
            for fleet in fleets.values():
                yield from needs.keys(fleet, "vessels")

    def faults(self) -> Iterator[Fault]:
        if self.classify and any(self.fishery_faults(Needs(self.fishery, self.kind))):
            return  # The fleets can't be classified until those are mended.
        sectors = _sectors(self)
        yield from sectors.faults()
        members = sectors.members
        with_fleets = [j for j in members if members[j]]
        for name in (*self.weights, *members):
            if name not in with_fleets:
                cause = f"the sector '{name}' has no fleets{suggestion(name, with_fleets)}"
                yield Fault(cause, f"weights.{name}" if name in self.weights else "classify")
        if len(members) < 2:
            yield Fault(f"bargaining needs two sectors or more, and every fleet is in {listing(members)}")


def shared_out(
    rent: Mapping[str, Expr], threat: Mapping[str, Expr], weight: Mapping[str, Expr]
) -> dict[str, Expr]:
    """With side payments, each sector has its threat and its weight's share of the whole gain."""
    gain = total(rent.values()) - total(threat.values())
    return {j: threat[j] + weight[j] * gain for j in rent}


def _sectors(problem: Bargaining) -> Sectors:
    """The sectors as they are stated, or the small and the large if the fleets are to be classified."""
    if not problem.classify:
        return Sectors(problem)
    sector_of = {row["fleet"]: row["sector"] for row in scale.ranking(problem.fishery)}
    members: dict[str, list[Fleet]] = {scale.SMALL: [], scale.LARGE: []}
    for name, fleet in problem.fishery.fleets.items():
        members[sector_of[name]].append(fleet)
    return Sectors(problem, members)


def _by_sector(sectors: Sectors, by_fleet: Mapping[str, Expr]) -> Keyed[str]:
    totals = {}
    for j, fleets in sectors.members.items():
        totals[j] = total(by_fleet[fleet.name] for fleet in fleets)
    return Keyed(GAIN, totals)


def _sector_efforts(sectors: Sectors, effort: Mapping[str, Expr]) -> Keyed[str]:
    """The mean effort of each sector's free fleets, or of all of its fleets if none is free."""
    means = {}
    for j, fleets in sectors.members.items():
        moving = [fleet for fleet in fleets if fleet.effort is None] or fleets
        means[j] = total(effort[fleet.name] for fleet in moving) / len(moving)
    return Keyed(GAIN, means)
