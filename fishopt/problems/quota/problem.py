"""Fleet-specific F from quotas, after Sinclair (1993).

Every fleet fishes the same stocks for one year, so what a unit of its effort lands depends on everyone's
effort, through Z. Each fleet's effort is the one that takes its quota at that rate, and all are found
together. For fleet k and species s:

    Q[k,s] = h[k,s] TAC[s]        the quota, from the fleet's share h, unless it is stated
    n[k,s] = Q[k,s] / U[k,s](x)   the effort that would take it, where U is the catch of a unit of effort
    x[k]   = rule(n[k,:])         the effort, such as the least of those, kept within the fleet's caps
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Self

from fishopt.equations.algebra import Expr, ratio, times
from fishopt.equations.quotas import chosen, within_caps
from fishopt.equations.terms import Equation, Keyed
from fishopt.errors import Fault
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.quota import tables
from fishopt.problems.quota.keys import Holdings, QuotaKeys
from fishopt.problems.seasons import season_outputs
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.quota.quotas import Quotas

QUOTA = Equation(
    "quota",
    "fleet species",
    "A fleet's share of the TAC, or its own quota",
    r"Q_{k,s} = h_{k,s} \, \text{TAC}_s",
)
NEED = Equation(
    "need",
    "fleet species",
    "The effort that would take the quota, at these mortalities",
    r"n_{k,s} = Q_{k,s} / U_{k,s}",
)
STOPS = Equation(
    "stops",
    "fleet",
    "The fleet stops where its rule says, at the least need or another, within its caps",
    r"x_k = \min\left(\max\left(\operatorname{rule}_s n_{k,s},\ x^{\min}_k\right),\ x^{\max}_k\right)",
)


class Quota(QuotaKeys, kind="quota", declares_dependencies=True):
    """The effort with which each fleet takes its quota, while all of them fish the same stocks."""

    def build(self, b: Builder[Self]) -> None:
        holdings = Holdings(self)
        effort = b.effort_to_find(holdings.limiting)
        year = b.one_year(effort)
        rate = {(k, s): year.per_effort(self.counted(s), k, s) for k, s in holdings.quotas}

        holdings.require_shares(b, self.tac)
        quota = b.define(QUOTA, {(k, s): _quota(b, holdings, k, s) for k, s in holdings.quotas})
        needs = {(k, s): ratio(quota[k, s], rate[k, s]) for k, s in quota if k in holdings.limiting}
        need = b.define(NEED, needs)

        seekers = [k for k in holdings.limiting if holdings.seeks_profit(k)]
        profit = Keyed(STOPS, {k: year.effort_for_profit(k) for k in seekers})
        uncapped = {}
        for k, species in holdings.limiting.items():
            own_needs = {s: need[k, s] for s in species}
            value_of = partial(year.per_effort, "value", k)
            uncapped[k] = chosen(holdings.rule(k), own_needs, value_of, profit.get(k))
        capped = {k: within_caps(b.of(self.fishery.fleets[k]), uncapped[k]) for k in uncapped}
        b.stop(STOPS, effort, capped)

        b.report(effort, year.landings, year.discards)
        _report_survivors(b, year)
        taken = Keyed(QUOTA, {(k, s): effort[k] * rate[k, s] for k, s in quota})
        b.record(year.by_metier("landings"), year.by_metier("discards"))
        b.record(quota, need, year.f, year.catch, **season_outputs(self.fishery, year))
        b.record(taken=taken, uncapped_effort=Keyed(STOPS, uncapped), profit=profit)

    def strategy(self) -> Strategy:
        return Quotas(Holdings(self).shortfall)

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self, outcome)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.quota.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.quota.commentary import sentences

        return sentences(result)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        yield from needs.one_gear_each(or_metiers=True)
        for species in self.fishery.fished.values():
            yield from needs.numbers_or_biomass(species)


def _quota(b: Builder[Any], holdings: Holdings, k: str, s: str) -> Expr:
    if holdings.is_direct(k, s):
        return b.keys.quotas[k][s]
    return holdings.share(b, k, s) * b.keys.tac[s]


def _report_survivors(b: Builder[Any], year: Accounts) -> None:
    """Report each stock's Z and survivors by age, from which a caller's own loop makes the next year."""
    for s, species in b.fishery.fished.items():
        if species.ages:
            mortality = year.by_age(s).mortality
            survivors = times(year.numbers(s), mortality.survival)
            total_mortality = year.by_age(s).stock.over_the_year(mortality.total)
            b.report(**{f"total_mortality.{s}": total_mortality, f"survivors.{s}": survivors})
