"""The effects of a change of gear, after Hoydal, Rørvik and Sparre (1982).

From the old steady state, each age group goes on under the new gear. Year 0 is before the change.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

from fishopt.equations.algebra import (
    Expr,
    summed,
)
from fishopt.equations.by_length.cohort import following
from fishopt.equations.by_length.life import MOST_AGES
from fishopt.equations.terms import Equation
from fishopt.errors import Fault, InputError, gathering
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.mesh_change import tables
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_after, fishery_before, with_old_mesh
from fishopt.problems.mesh_change.regimes import Regime, Year
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.whole_model import OneLocalSolve

NUMBERS = Equation(
    "numbers",
    "species year age",
    "Fish at the start of a year",
    r"N_{s,t+1,a+1} = N_{s,t,a} \, s^{\text{after}}_{s,a}",
)
WEIGHT = Equation("", "year fleet species", "Weight by year, fleet and species", absent=0.0)
BY_AGE = Equation(
    "", "year fleet species", "The sum over the age groups", r"Y_{t,k,s} = \sum_a N_{s,t,a} \, y_{s,k,a}"
)


class MeshChange(ChangeKeys, kind="mesh_change", declares_dependencies=True):
    """What each fleet lands and discards, year by year, after a change to a fishery in its steady state."""

    def build(self, b: Builder[Self]) -> None:
        before = Regime(self, b, "before", fishery_before(self))
        after = Regime(self, b, "after", fishery_after(self, before.fishery))
        yields: dict[str, dict[tuple[int, str, str], Expr]] = {"landings": {}, "discards": {}}
        for s in (s for s in self.fishery.species if s in before.fishery.fished or s in after.fishery.fished):
            birthdays = {age for regime in (before, after) for age in regime.birthdays(s)}
            if max(birthdays) - min(birthdays) > 2 * MOST_AGES:
                cause = f"changes so much that the fish before and after span over {2 * MOST_AGES:,} ages"
                raise InputError(Fault(cause, f"species.{s}.growth"))
            ages = list(range(min(birthdays) - 1, max(birthdays) + 1))
            old, new = Year(before, s, ages), Year(after, s, ages)
            numbers = [old.numbers, old.numbers]
            for year in range(2, self.years + 1):
                aged = following(numbers[-1], new.survival, new.recruits)
                by_age = {(s, year, age): n for age, n in zip(ages, aged, strict=True)}
                numbers.append(list(b.define(NUMBERS, by_age).values()))
            for year, in_sea in enumerate(numbers):
                for amount, by_key in yields.items():
                    for k, per_fish in (new if year else old).per_fish[amount].items():
                        by_key[year, k, s] = summed(per_fish, in_sea)
            b.record(**{f"ages.{s}": ages})
            for when, regime in (("before", old), ("after", new)):
                b.record(**{f"numbers_{when}.{s}": regime.numbers, f"survival_{when}.{s}": regime.survival})
                for amount, by_fleet in regime.per_fish.items():
                    b.record(
                        **{
                            f"{amount}_{when}.{s}": [
                                by_fleet.get(k, [0.0] * len(ages)) for k in self.fishery.fleets
                            ]
                        }
                    )
        for amount, by_key in yields.items():
            b.report(
                b.follows(
                    WEIGHT._replace(name=amount), BY_AGE._replace(name=f"{amount}_by_age"), by_key, by_key
                )
            )
        b.rebuild_on(*after.changed_paths)
        if before.fishery != with_old_mesh(self):
            b.rebuild_on("species.", "harvest.", "fleet.", "problem.old_mesh.")  # the calibration used them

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
        needs = Needs(fishery, self.kind)
        yield from needs.one_gear_each()
        yield from needs.meshes(self.old_mesh)
        for species in fishery.fished.values():
            yield from needs.by_length(species, *ways)
            yield from needs.weights_and_recruits(species)

    def faults(self) -> Iterator[Fault]:
        needs, keys = Needs(self.fishery, self.kind), ("old_mesh", "new_mesh", "new_effort")
        faults = [fault for key in keys for fault in needs.names("fleet", getattr(self, key), f"{key}.")]
        yield from faults
        if not faults and not any(self.fishery_faults(needs)):
            before = fishery_before(self)
            with gathering(faults):
                faults += self._needs_of(fishery_after(self, before))
            yield from (Fault(fault.cause, f"changes.{fault.key}", fault.file) for fault in faults)
