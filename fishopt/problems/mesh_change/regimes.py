"""The fishery before or after the change, and what a year of it does to one fish of each age."""

from __future__ import annotations

from typing import Any

from fishopt.equations.algebra import (
    Expr,
    value,
)
from fishopt.equations.by_length import life
from fishopt.equations.by_length.cohort import Cohort, standing
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.terms import Equation, Period
from fishopt.fishery.components import Component, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.stated import Stated
from fishopt.modelling.building.builder import Builder
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_before

AMOUNTS = {"landings": "lands", "discards": "discards", "landed": "numbers_landed"}
STEADY_NUMBERS = Equation(
    "steady_numbers",
    "species age",
    "Fish at the start of a year, once settled",
    r"N_{s,a+1} = N_{s,a} \, s_{s,a}",
)
PER_FISH = Equation(
    "per_fish",
    "amount species fleet age",
    "What is landed or discarded over a year, from one fish of each age",
    r"y_{s,k,a} = \int_a^{a+1} r_k(L) \, x_k P_k(L) \, W(L) \, n(t) \, dt",
)


class Regime:
    """The fishery before or after. What doesn't change is one Param in both."""

    def __init__(self, problem: ChangeKeys, b: Builder[Any], name: str, fishery: Fishery) -> None:
        self.b, self.name, self.fishery, given = b, name, fishery, b.keys
        self._original = {component.path: component for component in fishery_before(problem)}
        self._mesh, self._effort = given.old_mesh, dict[str, Expr]()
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
        view = self.b.of(self._original[component.path])
        return Stated(component, view, self._changed.get(component.path, ()))

    def species(self, s: str) -> Species:
        return life.as_recruited(self.fishery, s)

    def fishing(self, s: str) -> list[tuple[Expr, Gear]]:
        found = []
        for harvest in self.fishery.in_use(self.fishery.species[s]):
            fleet = self.fishery.fleets[harvest.fleet]
            restated = "mesh" in self._changed.get(fleet.path, ())
            mesh = (
                self._mesh[fleet.name] if fleet.name in self._mesh and not restated else self.of(fleet).mesh
            )
            effort = self._effort[fleet.name] if fleet.name in self._effort else self.of(fleet).effort
            found.append((1.0 if effort is None else effort, Gear(harvest, self.of(harvest), mesh)))
        return found

    def profiles(self, s: str) -> list[Any]:
        fishing = [(value(effort), gear) for effort, gear in self.fishing(s)]
        return [
            *(life.profile(self.species(s), [(x * e, g) for e, g in fishing]) for x in (0, 1.5)),
            *self.b.stocks.profiles_met(self.fishery.species[s]),
        ]

    def birthdays(self, s: str) -> list[int]:
        return life.birthdays(self.species(s), self.profiles(s))


class Year:
    """What a year under one regime does to one fish of each age, and the numbers at which it settles."""

    def __init__(self, regime: Regime, s: str, ages: list[int]) -> None:
        species, b, fishing, period = (
            regime.fishery.species[s],
            regime.b,
            regime.fishing(s),
            Period(regime.name),
        )
        stock = regime.of(species)
        if regime.name == "before":
            b.stocks.keep_sound(species, (gear for _, gear in fishing))
        cuts = [life.Mark("age", age) for age in ages[1:]]
        points = life.Life(regime.species(s), stock, cuts, True, regime.profiles(s), tail_at_last_cut=True)
        cohort = Cohort(b.model, points, {gear.harvest.fleet: [gear] for _, gear in fishing}, regime.name)
        passage = cohort.under({gear.harvest.fleet: effort for effort, gear in fishing}, yearly=True)
        b.stocks.watch(cohort, passage)
        self.survival, self.recruits = passage.survival, stock.recruits
        steady = {(s, age): n for age, n in zip(ages, standing(self.survival, self.recruits), strict=True)}
        self.numbers = list(b.define(STEADY_NUMBERS, steady, period).values())
        self.per_fish: dict[str, dict[str, list[Expr]]] = {amount: {} for amount in AMOUNTS}
        for effort, gear in fishing:
            for amount, attribute in AMOUNTS.items():
                k, by_age = (
                    gear.harvest.fleet,
                    cohort.by_segment(getattr(cohort.takes[gear.harvest.path], attribute), passage),
                )
                items = {(amount, s, k, age): effort * taken for age, taken in zip(ages, by_age, strict=True)}
                self.per_fish[amount][k] = list(b.define(PER_FISH, items, period).values())
