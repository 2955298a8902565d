"""From the old steady state, each age group goes on under the new gear.

numbers(1, a)       = the old steady state
numbers(y+1, a+1)   = numbers(y, a) new survival(a)
landings(y, fleet)  = sum over a of numbers(y, a) new yield per fish(a, fleet)
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from fishopt.dynamics import life
from fishopt.dynamics.by_age import summed
from fishopt.dynamics.by_length import Cohort, following, standing
from fishopt.dynamics.gear import Gear
from fishopt.engine.arrays import Expression
from fishopt.engine.compiler import hint
from fishopt.fishery.components import Component, Species
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.inputs import Inputs, Stated
from fishopt.modelling.terms import named
from fishopt.problems.requirements import keep_in_life, keep_sloping

if TYPE_CHECKING:
    from fishopt.problems.mesh_change.problem import MeshChange

AMOUNTS = {"landings": "lands", "discards": "discards", "landed": "numbers_landed"}


def formulate(problem: MeshChange, inputs: Inputs) -> dict[str, Expression]:
    model, before = inputs.model, Regime(problem, inputs, "before", problem._before())
    after = Regime(problem, inputs, "after", problem._after(before.fishery))
    outputs: dict[str, Expression] = {"_grids": []}
    yields: dict[str, dict[tuple[int, str, str], Expression]] = {"landings": {}, "discards": {}}
    for s in (s for s in before.fishery.species if s in before.fishery._fished or s in after.fishery._fished):
        met = problem._profiles_met(before.fishery.species[s])
        birthdays = {age for regime in (before, after) for age in regime.birthdays(s, met)}
        ages = list(range(min(birthdays) - 1, max(birthdays) + 1))
        old, new = (Year(regime, s, ages, met, outputs["_grids"]) for regime in (before, after))
        numbers = [old.numbers, old.numbers]
        for year in range(2, problem.years + 1):
            aged = following(numbers[-1], new.survival, new.recruits)
            by_age = {(s, year, age): n for age, n in zip(ages, aged, strict=True)}
            numbers.append(named(model, "numbers", "Fish at the start of a year", by_age))
        for year, in_sea in enumerate(numbers):
            for amount, by_key in yields.items():
                for k, per_fish in (new if year else old).per_fish[amount].items():
                    by_key[year, k, s] = summed(per_fish, in_sea)
        outputs[f"_ages.{s}"] = ages
        for when, regime in (("before", old), ("after", new)):
            outputs |= {f"_numbers_{when}.{s}": regime.numbers, f"_survival_{when}.{s}": regime.survival}
            for amount, by_fleet in regime.per_fish.items():
                nothing = [0.0] * len(ages)
                outputs[f"_{amount}_{when}.{s}"] = [by_fleet.get(k, nothing) for k in before.fishery.fleets]
    for amount, by_key in yields.items():
        weight = pyo.Var(list(by_key), doc="Weight by year, fleet and species; year 0 is before the change")
        equation = pyo.Constraint(list(by_key), doc="The sum over the age groups")
        model.add_component(amount, weight)
        model.add_component(f"{amount}_by_age", equation)
        for key, of_all_ages in by_key.items():
            equation[key] = weight[key] == of_all_ages
            hint(model, weight[key], of_all_ages, of_all_ages)
        outputs[amount] = [
            [
                [weight[year, k, s] if (year, k, s) in by_key else 0.0 for s in before.fishery.species]
                for k in before.fishery.fleets
            ]
            for year in range(problem.years + 1)
        ]
    inputs.bake(after.changed_paths)
    if before.fishery != problem._with_old_mesh():
        inputs.bake(("species.", "harvest.", "fleet.", "problem.old_mesh."))  # the calibration used them
    return outputs


class Regime:
    """The fishery before or after. What doesn't change is one Param in both."""

    def __init__(self, problem: MeshChange, inputs: Inputs, name: str, fishery: Fishery) -> None:
        self.inputs, self.name, self.fishery, given = inputs, name, fishery, inputs.of(problem)
        self._original = {component.path: component for component in problem._before()}
        self._mesh, self._effort = given.old_mesh, dict[str, Expression]()
        self._changed: dict[str, set[str]] = {}
        if name == "after":
            self._mesh, self._effort = given.old_mesh | given.new_mesh, given.new_effort
            for path in problem.changes:
                owner = max((c for c in self._original if path.startswith(f"{c}.")), key=len)
                self._changed.setdefault(owner, set()).add(path.removeprefix(f"{owner}.").partition(".")[0])

    @property
    def changed_paths(self) -> tuple[str, ...]:
        return tuple(f"{owner}.{key}" for owner, keys in self._changed.items() for key in keys)

    def of(self, component: Component) -> Any:
        view = self.inputs.of(self._original[component.path])
        return Stated(component, view, self._changed.get(component.path, ()))

    def species(self, s: str) -> Species:
        return life.as_recruited(self.fishery, s)

    def fishing(self, s: str) -> list[tuple[Expression, Gear]]:
        found = []
        for harvest in self.fishery._in_use(self.fishery.species[s]):
            fleet = self.fishery.fleets[harvest.fleet]
            restated = "mesh" in self._changed.get(fleet.path, ())
            mesh = (
                self._mesh[fleet.name] if fleet.name in self._mesh and not restated else self.of(fleet).mesh
            )
            effort = self._effort[fleet.name] if fleet.name in self._effort else self.of(fleet).effort
            found.append((1.0 if effort is None else effort, Gear(harvest, self.of(harvest), mesh)))
        return found

    def profiles(self, s: str, met: list[Any]) -> list[Any]:
        fishing = [(pyo.value(effort), gear) for effort, gear in self.fishing(s)]
        return [
            *(life.profile(self.species(s), [(x * e, g) for e, g in fishing]) for x in (0, 1.5)),
            *met,
        ]

    def birthdays(self, s: str, met: list[Any]) -> list[int]:
        return [mark.value for mark in life.birthdays(self.species(s), self.profiles(s, met))]


class Year:
    """What a year under one regime does to one fish of each age, and the numbers at which it settles."""

    def __init__(
        self, regime: Regime, s: str, ages: list[int], met: list[Any], grids: list[Expression]
    ) -> None:
        species, inputs, fishing = regime.fishery.species[s], regime.inputs, regime.fishing(s)
        stock, index = regime.of(species), (regime.name, s)
        if regime.name == "before":
            keep_sloping(inputs, (gear for _, gear in fishing))
            keep_in_life(inputs, species)
        cuts = [life.Mark("age", age) for age in ages[1:]]
        points = life.Life(
            regime.species(s), stock, cuts, True, regime.profiles(s, met), tail_at_last_cut=True
        )
        cohort = Cohort(inputs.model, points, {gear.harvest.fleet: [gear] for _, gear in fishing}, index)
        passage = cohort.under({gear.harvest.fleet: effort for effort, gear in fishing}, yearly=True)
        grids += cohort.record(list(regime.fishery.species).index(s), passage)
        self.survival, self.recruits = passage.survival, stock.recruits
        steady = dict(
            zip(((*index, age) for age in ages), standing(self.survival, self.recruits), strict=True)
        )
        self.numbers = named(
            inputs.model, "steady_numbers", "Fish at the start of a year, once settled", steady
        )
        self.per_fish: dict[str, dict[str, list[Expression]]] = {amount: {} for amount in AMOUNTS}
        for effort, gear in fishing:
            for amount, attribute in AMOUNTS.items():
                k, by_age = (
                    gear.harvest.fleet,
                    cohort.by_segment(getattr(cohort.takes[gear.harvest.path], attribute), passage),
                )
                items = {(*index, k, age): effort * taken for age, taken in zip(ages, by_age, strict=True)}
                doc = "Over a year, from one fish of each age"
                self.per_fish[amount][k] = named(inputs.model, f"{amount}_per_fish", doc, items)
