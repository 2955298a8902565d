"""A species by age, by length or by biomass, behind one face: in a steady state, or through one year."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.core as pyo

from fishopt.dynamics import by_biomass, by_length, life
from fishopt.dynamics.by_age import Mortality, Take, summed
from fishopt.dynamics.by_length import Cohort, times
from fishopt.dynamics.corners import Regime, by_margin
from fishopt.dynamics.functions import UNKNOWN, mean_survival, total
from fishopt.dynamics.gear import Gear, follows_mesh, in_class
from fishopt.dynamics.grid import Profile
from fishopt.dynamics.stock import aged, spawning_biomass, steady_numbers, steady_recruits
from fishopt.engine.arrays import Expression
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.curves import MeshOgive
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.inputs import Inputs, Stated

Efforts = Mapping[Hashable, Expression]
Numbers = Sequence[Expression]

_STEEP = 0.02  # l75 over l50, less 1


class Standing(NamedTuple):
    """A stock under some efforts. The functions build their expressions only if they are called."""

    numbers: Numbers  # at the start of the year
    amount: Callable[[Numbers], Expression]  # what a take's rates come to, for an effort of 1
    biomass: Callable[[], Expression]
    ssb: Callable[[], Expression]
    following: Callable[[Expression], list[Expression]]  # next year's numbers, given the recruits
    record: Callable[[int], list[Expression]] = lambda _: []


class Stock(Protocol):
    takes: Mapping[str, Any]  # by the harvest's path, each with the rates `lands` and `discards`
    classes: Sequence[Any]

    def by_point(self, by_class: Numbers) -> Numbers:
        """A value by class, laid out as the takes' rates are."""

    def under(
        self,
        efforts: Efforts,
        when: tuple[Any, ...],
        numbers: Numbers | None = None,
        regime: Regime = by_margin,
    ) -> Standing:
        """Without numbers, the steady state."""


def _recruits(
    stock: Any, constant: Expression, ssb_per_recruit: Callable[[], Expression], regime: Regime
) -> Expression:
    if stock.recruitment is not None and stock.recruitment.model:
        return steady_recruits(stock.recruitment, ssb_per_recruit(), regime)
    return constant


class AgeStock:
    """`groups` gives, by the harvest's path, which effort multiplies it."""

    def __init__(
        self, inputs: Inputs, fishery: Fishery, species: Species, groups: Mapping[str, Hashable]
    ) -> None:
        self._inputs, self._species, self._groups = inputs, species, groups
        self.takes: Mapping[str, Any] = {h.path: Take(inputs, fishery, h) for h in fishery._in_use(species)}
        self.classes: Sequence[Any] = species._classes

    def by_point(self, by_class: Numbers) -> Numbers:
        return by_class

    def under(
        self,
        efforts: Efforts,
        when: tuple[Any, ...],
        numbers: Numbers | None = None,
        regime: Regime = by_margin,
    ) -> Standing:
        stock, fishing = (
            self._inputs.of(self._species),
            [(efforts[self._groups[p]], t) for p, t in self.takes.items()],
        )
        mortality = Mortality(self._inputs, self._species, fishing, when)
        if numbers is None:
            per_recruit = steady_numbers(stock, mortality, 1.0)
            recruits = _recruits(
                stock, stock.recruits, lambda: spawning_biomass(stock, per_recruit, mortality), regime
            )
            numbers = mortality.named(
                "steady_numbers", "Numbers at the start of the year", [recruits * n for n in per_recruit]
            )
        means, weight = mortality.mean_numbers(numbers), stock.stock_weight or stock.weight
        return Standing(
            numbers,
            lambda rates: summed(rates, means),
            lambda: summed(weight, numbers) if weight else UNKNOWN,
            lambda: spawning_biomass(stock, numbers, mortality) if weight and stock.maturity else UNKNOWN,
            lambda recruits: aged(stock, numbers, mortality, recruits),
        )


class _BiomassTake(NamedTuple):
    kills: Expression
    lands: Numbers
    discards: Numbers


class BiomassStock:
    classes: Sequence[Any] = ("all",)

    def __init__(
        self, inputs: Inputs, fishery: Fishery, species: Species, groups: Mapping[str, Hashable]
    ) -> None:
        self._production, self._groups = inputs.of(species).production, groups
        self.takes: Mapping[str, Any] = {h.path: self._take(inputs.of(h)) for h in fishery._in_use(species)}

    @staticmethod
    def _take(given: Any) -> _BiomassTake:
        landed, discarded = given.catchability * given.landed[0], given.catchability * (1 - given.landed[0])
        return _BiomassTake(landed + discarded * (1 - given.discard_survival[0]), [landed], [discarded])

    def by_point(self, by_class: Numbers) -> Numbers:
        return by_class

    def under(
        self,
        efforts: Efforts,
        when: tuple[Any, ...],
        numbers: Numbers | None = None,
        regime: Regime = by_margin,
    ) -> Standing:
        f = total(efforts[self._groups[path]] * take.kills for path, take in self.takes.items())
        (biomass,) = numbers or [by_biomass.steady_biomass(self._production, f)]
        mean = biomass * mean_survival(f, 0.0)
        return Standing(
            [biomass],
            lambda rates: rates[0] * mean,
            lambda: biomass,
            lambda: biomass,
            lambda _: [by_biomass.grown(self._production, biomass * pyo.exp(-f))],
        )


class LengthStock:
    """With `yearly`, life is cut into years of age, so that it can be followed over time."""

    def __init__(
        self,
        inputs: Inputs,
        species: Species,
        groups: Mapping[Hashable, Sequence[Gear]],
        recruits: Expression,
        profiles: Sequence[Profile],
        yearly: bool,
        name: str,
        edges: Sequence[life.Edge] = (),
    ) -> None:
        self._stock, self.recruits, self._yearly = inputs.of(species), recruits, yearly
        gears = [gear for of_group in groups.values() for gear in of_group]
        cuts = life.birthdays(species, profiles) if yearly else []
        exact = not species.maturity_ogive and all(
            g.harvest.f_at_length is not None and not g.curves for g in gears
        )
        index = (*filter(None, [name]), species.name)
        breaks = life.Breaks(inputs.model, index, edges)
        points = life.Life(species, self._stock, cuts, True, [] if exact else profiles, yearly, breaks)
        self._cohort = Cohort(inputs.model, points, groups, index, any_effort=True)
        self.takes: Mapping[str, Any] = self._cohort.takes
        self.classes: Sequence[Any] = [cuts[0].value - 1, *(cut.value for cut in cuts)] if cuts else ["all"]
        self._matures = species.maturity is not None or species.maturity_ogive is not None

    def by_point(self, by_class: Numbers) -> Numbers:
        return [in_class(by_class, place) for place in self._cohort.life.places]

    def under(
        self,
        efforts: Efforts,
        when: tuple[Any, ...],
        numbers: Numbers | None = None,
        regime: Regime = by_margin,
    ) -> Standing:
        cohort = self._cohort
        passage = cohort.under(efforts, " ".join(map(str, when)), self._yearly)
        if numbers is None:
            each = by_length.standing(passage.survival, 1.0) if self._yearly else [1.0]
            recruits = _recruits(
                self._stock,
                self.recruits,
                lambda: summed(cohort.by_segment(cohort.spawners, passage), each),
                regime,
            )
            numbers = [recruits * n for n in each]

        def amount(rates: Numbers) -> Expression:
            return total(times(cohort.by_segment(rates, passage), numbers))

        return Standing(
            numbers,
            amount,
            lambda: amount(cohort.mass),
            lambda: amount(cohort.spawners) if self._matures else UNKNOWN,
            lambda recruits: by_length.following(numbers, passage.survival, recruits),
            lambda place: cohort.record(place, passage),
        )


def moving_edge(gear: Gear, fleet: Fleet) -> life.Edge | None:
    """A selection that is too steep for any fixed grid to resolve at every mesh that may be chosen."""
    stated = gear.harvest.selection
    if not (isinstance(stated, MeshOgive) and abs(stated.l75_ratio - 1) < _STEEP):
        return None
    if not (fleet.min_mesh and fleet.max_mesh and pyo.is_potentially_variable(gear.mesh)):
        return None
    ((l50, scale),) = gear.curves["selection"].features()
    return life.Edge(l50, scale, stated.factor * fleet.min_mesh, stated.factor * fleet.max_mesh)


def across_meshes(harvest: Harvest, fleet: Fleet) -> list[tuple[float, float]]:
    """Features for a grid to resolve the selection at any mesh allowed, as far as that is cheap."""
    if not (follows_mesh(harvest) and fleet.min_mesh and fleet.max_mesh):
        return []
    spacing = math.log(fleet.max_mesh / fleet.min_mesh) / 16
    return [
        (centre, max(abs(scale), spacing * centre / 2))
        for mesh in np.geomspace(fleet.min_mesh, fleet.max_mesh, 17).tolist()
        for centre, scale in Gear(harvest, Stated(harvest), mesh, 1.0).curves["selection"].features()
    ]
