"""The effects of a change of gear, after Hoydal, Rørvik and Sparre (1982).

Year 0 is the old steady state. From year 1, each age group goes on under the new gear. The recruits are
constant, or follow from the SSB by a stock-recruit function.

    N(1, a) = N(0, a)            N(t + 1, a + 1) = N(t, a) s(a)
    Y(t, k) = sum over a of N(t, a) y(k, a)

| Symbol | Meaning |
| --- | --- |
| N(t, a) | The fish of age a at the start of year t |
| s | The part of them that survive a year of the new gear |
| y(k, a) | What fleet k lands, or discards, from each: under the old gear in year 0, and then the new |
| Y | Its landings, or its discards |
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, Self

from fishopt.equations.algebra import ByClass, Expr, summed
from fishopt.equations.by_length.life import MOST_AGES
from fishopt.equations.terms import Equation
from fishopt.errors import Fault, InputError, gathering
from fishopt.fishery.components import Species
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.mesh_change import tables
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_after, fishery_before, with_old_mesh
from fishopt.problems.mesh_change.regimes import GearRegime, YearByAge
from fishopt.problems.mesh_change.transition import follows_ssb, numbers_by_year
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.whole_model import OneLocalSolve

NUMBERS = Equation(
    "numbers",
    "species year age",
    "Fish at the start of a year",
    r"N_{s,t+1,a+1} = N_{s,t,a} \, s^{\text{after}}_{s,a}",
)
SSB = Equation(
    "ssb",
    "year species",
    "The mean spawning stock biomass over a year",
    r"\text{SSB}_{t,s} = \sum_a N_{s,t,a} \, b_{s,a}",
)
WEIGHT = Equation("", "year fleet species", "Weight by year, fleet and species", absent=0.0)
BY_AGE = Equation(
    "", "year fleet species", "The sum over the age groups", r"Y_{t,k,s} = \sum_a N_{s,t,a} \, y_{s,k,a}"
)


class MeshChange(ChangeKeys, kind="mesh_change", declares_dependencies=True):
    """What each fleet lands and discards, year by year, after a change to a fishery in its steady state."""

    def build(self, b: Builder[Self]) -> None:
        before = GearRegime(self, b, is_after=False)
        after = GearRegime(self, b, is_after=True)
        weights: dict[str, dict[tuple[int, str, str], Expr]] = {"landings": {}, "discards": {}}
        ssb: dict[tuple[int, str], Expr] = {}
        for s in self.fishery.species:
            if s not in before.fishery.fished and s not in after.fishery.fished:
                continue
            ages = _ages(s, before, after)
            old = before.year(s, ages)
            new = after.year(s, ages)
            if old.population.shares != new.population.shares:
                cause = "changes how the fish are divided by their linf, so the living can't be followed"
                raise InputError(Fault(cause, f"problem.changes.species.{s}.growth"))
            for year, numbers in enumerate(self._numbers(b, after.fishery.species[s], old, new)):
                regime = new if year else old
                for amount, members in weights.items():
                    for k, by_age in regime.per_fish[amount].items():
                        members[year, k, s] = summed(by_age, numbers)
                if before.fishery.species[s].has_ssb and after.fishery.species[s].has_ssb:
                    ssb[year, s] = summed(regime.population.ssb, numbers)
            b.record(**{f"ages.{s}": ages})
            self._record(b, f"before.{s}", old)
            self._record(b, f"after.{s}", new)

        for amount, members in weights.items():
            variable = WEIGHT._replace(name=amount)
            b.report(b.follows(variable, BY_AGE._replace(name=f"{amount}_by_age"), members, members))
        if ssb:
            b.report(b.define(SSB, ssb))
        b.rebuild_on(*after.changed_paths)
        if before.fishery != with_old_mesh(self):
            b.rebuild_on("species.", "harvest.", "fleet.", "problem.old_mesh.")  # the calibration used them

    def _numbers(self, b: Builder[Self], species: Species, old: YearByAge, new: YearByAge) -> list[ByClass]:
        """Give a species' numbers by year, from year 0, and then by class."""

        def named(year: int, numbers: ByClass) -> ByClass:
            members = {(species.name, year, label): n for label, n in zip(new.classes, numbers, strict=True)}
            return list(b.define(NUMBERS, members).values())

        stock = new.inputs if follows_ssb(species) else None
        following = numbers_by_year(old.population, new.population, stock, named)
        return [old.population.steady_numbers, *islice(following, self.years)]

    def _record(self, b: Builder[Self], suffix: str, year: YearByAge) -> None:
        """Keep one regime's year for the tables, which follow the change beyond the years reported."""
        outputs: dict[str, Any] = year.population._asdict()
        nothing = [0.0] * len(year.classes)
        for amount, by_fleet in year.per_fish.items():
            outputs[amount] = [by_fleet.get(k, nothing) for k in self.fishery.fleets]  # axes: fleet, class
        b.record(**{f"{name}_{suffix}": output for name, output in outputs.items()})

    def strategy(self) -> Strategy:
        return OneLocalSolve()

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self, outcome)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.mesh_change.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.mesh_change.commentary import sentences

        return sentences(result)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        return self._needs_of(self.fishery, "landings")

    def _needs_of(self, fishery: Fishery, *ways: str) -> Iterator[Fault]:
        """Name what a fishery lacks. `ways` are the keys that may stand in place of a harvest's F."""
        needs = Needs(fishery, self.kind)
        yield from needs.one_gear_each()
        yield from needs.meshes(self.old_mesh)
        for species in fishery.fished.values():
            yield from needs.by_length(species, *ways)
            yield from needs.weights_and_recruits(species)

    def faults(self) -> Iterator[Fault]:
        needs = Needs(self.fishery, self.kind)
        unknown_fleets: list[Fault] = []
        for key in ("old_mesh", "new_mesh", "new_effort"):
            unknown_fleets += needs.names("fleet", getattr(self, key), f"{key}.")
        yield from unknown_fleets
        if unknown_fleets or any(self.fishery_faults(needs)):
            return
        before = fishery_before(self)
        of_changes: list[Fault] = []
        with gathering(of_changes):
            of_changes += self._needs_of(fishery_after(self, before))
        for fault in of_changes:
            yield Fault(fault.cause, f"changes.{fault.key}", fault.file)


def _ages(s: str, before: GearRegime, after: GearRegime) -> list[int]:
    """List the ages that serve a species under both regimes."""
    needed = [*before.ages(s), *after.ages(s)]
    ages = range(min(needed), max(needed) + 1)
    if len(ages) - 2 > 2 * MOST_AGES:
        cause = f"changes so much that the fish before and after span over {2 * MOST_AGES:,} ages"
        raise InputError(Fault(cause, f"species.{s}.growth"))
    return list(ages)
