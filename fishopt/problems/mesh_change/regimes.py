"""The fishery before or after the change, and what a year of it does to one fish of each age."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from fishopt.equations.algebra import ByClass, Expr, value
from fishopt.equations.by_length.growth import as_recruited
from fishopt.equations.by_length.life import Segments, ages_of
from fishopt.equations.by_length.profiles import group_profiles
from fishopt.equations.by_length.quadrature import Profile
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.recruitment import steady_recruits
from fishopt.equations.terms import Equation, Period
from fishopt.fishery.base import Component, Stated
from fishopt.fishery.components import Fleet
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.building.builder import Builder
from fishopt.problems.mesh_change.keys import ChangeKeys, fishery_after, fishery_before
from fishopt.problems.mesh_change.transition import Population, follows_ssb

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
SSB_PER_FISH = Equation(
    "ssb_per_fish",
    "species age",
    "What one fish of each age adds to the mean spawning biomass of a year",
    r"b_{s,a} = \int_a^{a+1} m(L) \, W(L) \, n(t) \, dt",
)
AMOUNTS = ("landings", "discards", "landed", "discarded", "f")
_EFFORTS_TO_RESOLVE = (0, 1.5)  # as multiples of the stated: the first grid serves both


class YearByAge(NamedTuple):
    """What a year under one regime does to one fish of each class, which is an age in a growth group."""

    classes: Sequence[Hashable]
    population: Population
    inputs: Any
    # By amount, fleet and class. "landings" and "discards" are weights, "landed" and "discarded" are numbers,
    # and "f" is the mean F.
    per_fish: dict[str, dict[str, list[Expr]]]


class GearRegime:
    """The fishery before the change, or after it. An input that doesn't change is one Param in both."""

    def __init__(self, problem: ChangeKeys, b: Builder[Any], is_after: bool) -> None:
        before = fishery_before(problem)
        self.name = "after" if is_after else "before"
        self.fishery: Fishery = fishery_after(problem, before) if is_after else before
        self._b = b
        self._is_after = is_after
        self._original = {component.path: component for component in before}
        self._meshes: dict[str, Expr] = b.keys.old_mesh
        self._efforts: dict[str, Expr] = {}
        self._changed: dict[str, set[str]] = {}  # the keys that `changes` restates, by the component's path
        if is_after:
            self._meshes = b.keys.old_mesh | b.keys.new_mesh
            self._efforts = b.keys.new_effort
            for path in problem.changes:
                # A harvest's path may begin with that of another, which names no gear.
                owner = max((each for each in self._original if path.startswith(f"{each}.")), key=len)
                key = path.removeprefix(f"{owner}.").partition(".")[0]
                self._changed.setdefault(owner, set()).add(key)

    @property
    def changed_paths(self) -> list[str]:
        return [f"{owner}.{key}" for owner, keys in self._changed.items() for key in keys]

    def _inputs(self, component: Component) -> Any:
        """Give a component's Params, with plain numbers for the keys that are changed."""
        view = self._b.of(self._original[component.path])
        return Stated(component, view, self._changed.get(component.path, ()))

    def _mesh(self, fleet: Fleet) -> Expr | None:
        if fleet.name in self._meshes and "mesh" not in self._changed.get(fleet.path, ()):
            return self._meshes[fleet.name]
        return self._inputs(fleet).mesh

    def _effort(self, fleet: Fleet) -> Expr:
        if fleet.name in self._efforts:
            return self._efforts[fleet.name]
        stated = self._inputs(fleet).effort
        return 1.0 if stated is None else stated

    def _fishing(self, s: str) -> list[tuple[Expr, Gear]]:
        """List each gear that takes a species, after its fleet's effort."""
        fishing = []
        for harvest in self.fishery.in_use(self.fishery.species[s]):
            fleet = self.fishery.fleets[harvest.fleet]
            mesh = self._mesh(fleet)
            fishing.append((self._effort(fleet), Gear(harvest, self._inputs(harvest), mesh)))
        return fishing

    def _profiles(self, s: str) -> list[Profile]:
        species = as_recruited(self.fishery, s)
        fishing = self._fishing(s)
        profiles = []
        for multiple in _EFFORTS_TO_RESOLVE:
            efforts = [(multiple * value(effort), gear) for effort, gear in fishing]
            profiles += group_profiles(species, efforts)
        return profiles

    def ages(self, s: str) -> list[int]:
        """List the ages that a species needs under this regime, of which the last is a plus group."""
        species = as_recruited(self.fishery, s)
        return ages_of(species, [*self._profiles(s), *self._b.stocks.profiles_met(species)])

    def year(self, s: str, ages: list[int]) -> YearByAge:
        """Write a species' accounts by age into the model, under the regime's name."""
        b = self._b
        period = Period(self.name)
        species = as_recruited(self.fishery, s)
        inputs = self._inputs(self.fishery.species[s])
        gears = self._fishing(s)
        if not self._is_after:
            b.stocks.require_valid_lengths(species, [gear for _, gear in gears])
        groups: dict[Any, list[Gear]] = {gear.harvest.fleet: [gear] for _, gear in gears}
        stock = b.stocks.by_segments(
            species, inputs, groups, Segments.by_age(ages), self._profiles(s), self.name
        )
        fishing = stock.under({gear.harvest.path: effort for effort, gear in gears}, period)

        def named(equation: Equation, index: tuple[str, ...], by_class: ByClass) -> list[Expr]:
            members = {(*index, label): each for label, each in zip(stock.classes, by_class, strict=True)}
            return list(b.define(equation, members, period).values())

        per_fish: dict[str, dict[str, list[Expr]]] = {amount: {} for amount in AMOUNTS}
        for effort, gear in gears:
            k = gear.harvest.fleet
            take = stock.takes[gear.harvest.path]
            at_an_effort_of_1 = {
                "landings": fishing.per_fish(take.lands),
                "discards": fishing.per_fish(take.discards),
                "landed": fishing.per_fish(take.numbers_landed),
                "discarded": fishing.per_fish(take.numbers_discarded),
                "f": stock.cohort.by_segment(take.exposure),
            }
            for amount, by_class in at_an_effort_of_1.items():
                per_fish[amount][k] = named(PER_FISH, (amount, s, k), [effort * each for each in by_class])

        recruits = inputs.recruits
        unfished: Expr = 0.0
        if follows_ssb(species):
            per_recruit = fishing.ssb(fishing.per_recruit())
            recruits = steady_recruits(inputs, recruits, lambda: per_recruit, stock.unfished_ssb)
            if inputs.recruitment.by_steepness:
                unfished = stock.unfished_ssb()
        ssb: ByClass = [0.0] * len(stock.classes)
        if species.has_ssb:
            ssb = named(SSB_PER_FISH, (s,), fishing.per_fish(stock.cohort.spawners))
        steady_numbers = named(STEADY_NUMBERS, (s,), fishing.settled(recruits))
        population = Population(stock.shares, steady_numbers, fishing.survival, ssb, recruits, unfished)
        return YearByAge(stock.classes, population, inputs, per_fish)
