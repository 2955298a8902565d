"""The greatest sustainable rent, with a choice of gear, after Macher and Boncoeur (2010).

The fleets choose their efforts, and their gears and meshes where they have a choice. The stocks settle under
that fishing. The rent of that steady state is to be greatest, within any limits.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, Self

from fishopt.equations.algebra import total
from fishopt.equations.terms import Equation, Keyed
from fishopt.errors import Fault
from fishopt.fishery.values import Name
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs, unknown_names
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows
from fishopt.presentation.changes import (
    effort_sentences,
    efforts_by,
    optimum_sentences,
    rows_of,
)
from fishopt.problems.exploitation import Exploitation, Sectors, report_decisions
from fishopt.problems.fbar import FBAR, fbar_of
from fishopt.problems.rent import tables
from fishopt.problems.seasons import season_outputs

TOTALS = {
    "rent": Equation("objective", "", "The total rent", r"\max \sum_k \pi_k"),
    "revenue": Equation("objective", "", "The total revenue", r"\max \sum_k V_k"),
    "yield": Equation("objective", "", "The total yield", r"\max \sum_k \sum_s Y_{k,s}"),
}


class Rent(Exploitation, kind="rent", declares_dependencies=True):
    """The efforts, gears and meshes that give the greatest rent, year after year."""

    maximise: Literal["rent", "revenue", "yield"] = "rent"
    """What is to be greatest. Yield is the weight landed."""
    fleets: tuple[Name, ...] | None = None
    """The fleets or sectors that count towards it. Without this, all."""

    def build(self, b: Builder[Self]) -> None:
        sectors = Sectors(self)
        effort = b.effort(fixed=b.keys.effort)
        steady = b.steady_state(effort)
        sectors.limit(b, steady)

        counted = _counted_fleets(self)
        if self.maximise == "yield":
            terms = [landings for (k, _), landings in steady.landings.items() if k in counted]
        elif self.maximise == "revenue":
            terms = [steady.revenue[k] for k in counted]
        else:
            terms = [steady.rent[k] for k in counted]
        b.maximise(TOTALS[self.maximise], total(terms))

        report_decisions(b, steady)
        b.record(**season_outputs(self.fishery, steady))
        b.record(fbar=Keyed(FBAR, {s: fbar_of(b, steady, s, effort) for s in self.fishery.fished}))
        b.report(effort, steady.revenue, steady.cost, steady.rent)
        b.report(steady.biomass, steady.ssb, steady.landings, steady.discards)

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self, outcome, self.maximise)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.rent.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        yield from optimum_sentences(result, "rent", "at today's fishing")
        yield from optimum_sentences(result, "ssb")
        yield from effort_sentences(efforts_by(rows_of(result, "fleets"), "fleet"))

    def sweep_rows(self, values: Values) -> Rows:
        return tables.fleet_rows(self.fishery, values)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        counted = _counted_fleets(self)
        earning = counted if self.maximise != "yield" else []
        paying = counted if self.maximise == "rent" else []
        return Sectors(self).fishery_faults(needs, needs.steady_state, earning, paying)

    def faults(self) -> Iterator[Fault]:
        yield from Sectors(self).faults()
        if self.fleets == ():
            yield Fault("names no fleet; leave it out to count all", "fleets")
        known = [*self.fishery.sectors(), *self.fishery.fleets]
        yield from unknown_names(self.fleets or (), known, "fleet or sector", "fleets.")


def _counted_fleets(problem: Rent) -> list[str]:
    names = problem.fleets or problem.fishery.fleets
    return Sectors(problem).fleets_in(*names)
