"""The equations of each species, made once however many accounts use them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

from fishopt.equations.algebra import Expr
from fishopt.equations.by_length import life
from fishopt.equations.by_length.cohort import Cohort, Passage
from fishopt.equations.by_length.quadrature import Grid, GridRecord, Profile
from fishopt.equations.by_length.selectivity import Gear, Logistic, across_meshes
from fishopt.equations.regime_switches import Regimes
from fishopt.equations.stocks import AgeStock, BiomassStock, Efforts, LengthStock, Stock
from fishopt.equations.terms import Equation
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.curves import MeshOgive, follows_mesh
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.decisions import Decisions
from fishopt.modelling.building.inputs import Inputs
from fishopt.strategies.grid_refinement import profiles_like

CALIBRATED = Equation("calibrated", "path", "Recruits and f_max, found from landings")
CALIBRATION = "_calibrated"  # its path
_TINY = 1e-300


class Stocks:
    """`coarse` are the situations that earlier grids were too coarse for."""

    def __init__(self, inputs: Inputs, coarse: Sequence[GridRecord]) -> None:
        self.inputs, self.fishery, self._coarse = inputs, inputs.fishery, coarse
        self.decisions, self.regimes = Decisions(inputs, self.mean_f), Regimes(inputs.model)
        self.grids: list[Grid[Expr]] = []
        self._made: dict[Hashable, Stock] = {}
        self._names: dict[Hashable, str] = {}
        for species in self.fishery.species.values():
            if (stated := species.recruitment) and stated.by_steepness:
                given: Any = inputs.of(species).recruitment
                for margin, cause in stated.steepness_margins(given.steepness):
                    inputs.require(margin, f"{species.path}.recruitment.steepness: {cause}")

    @cached_property
    def _calibrated(self) -> dict[str, Expr]:
        if not (values := calibrated_values(self.fishery)):
            return {}
        for species in (each for each in self.fishery.species.values() if each.path in values):
            # These reach the model only through the calibration, and can still change without a rebuild.
            stock: Any = self.inputs.of(species)
            for view, keys in (
                (stock, ["recruits"]),
                (stock.recruits_from, ["landings", "f", "first_capture"]),
                *((self.inputs.of(harvest), ["landings"]) for harvest in self.fishery.in_use(species)),
            ):
                for key in keys:
                    getattr(view, key, None)
        return self.inputs.derived(CALIBRATION, CALIBRATED, values)

    def recruits(self, species: Species) -> Expr:
        """The constant ones, stated or calibrated."""
        stated = self.inputs.of(species).recruits
        return self._calibrated.get(species.path, stated) if species.structure == "length" else stated

    def mean_f(self, harvest: Harvest) -> Expr:
        """At an effort of 1: the mean over its classes, or else its f_max."""
        given, structure = self.inputs.of(harvest), self.fishery.species[harvest.species].structure
        if structure == "length":
            rates = given.f_at_length or [self._calibrated.get(harvest.path, given.f_max)]
        else:
            rates = given.f_at_age if structure == "age" else [given.catchability]
        # What is missing is named by the accounts.
        return sum(rates, 0.0) / len(rates) if rates and rates[0] is not None else 1.0

    def changes(self, species: Species, place: int) -> bool:
        """Whether any of its inputs, or of its harvests', is another in the year after this one."""
        return self._last_changes[species.name] > place

    @cached_property
    def _last_changes(self) -> dict[str, int]:
        return {
            s: self.fishery.last_year_given(species) - self.inputs.first_year
            for s, species in self.fishery.species.items()
        }

    def of(self, species: Species, efforts: Efforts, place: int | None, today: bool) -> Stock:
        """The one that suits these efforts, in a year or in the steady state.

        Today's has the stated meshes.
        """
        harvests, yearly = self.fishery.in_use(species), place is not None
        if species.structure != "length":
            place = place if place is not None and self.changes(species, place) else None
            if (species.name, place) not in self._made:
                kind = AgeStock if species.structure == "age" else BiomassStock
                given = {harvest.path: self.inputs.in_year(harvest, place) for harvest in harvests}
                self._made[species.name, place] = kind(
                    self.inputs.model, self.inputs.in_year(species, place), given
                )
            return self._made[species.name, place]
        first: dict[Hashable, Expr] = {}
        shared = all(
            _is_same(first.setdefault(self.decisions.group(h), efforts[h.path]), efforts[h.path])
            for h in harvests
        )
        moving = (h for h in harvests if self.fishery.chooses_mesh(self.fishery.fleets[h.fleet]))
        form = yearly, shared, today and any(follows_mesh(harvest.selection) for harvest in moving)
        if (species.name, form) not in self._made:
            name = self._names.setdefault(form, str(len(self._names) + 1) if self._names else "")
            self._made[species.name, form] = self._by_length(species, name, *form)
        return self._made[species.name, form]

    def _by_length(self, species: Species, name: str, yearly: bool, shared: bool, today: bool) -> LengthStock:
        inputs, harvests = self.inputs, self.fishery.in_use(species)
        fleets = [self.fishery.fleets[harvest.fleet] for harvest in harvests]
        meshes = [inputs.of(fleet).mesh if today else self.decisions.mesh(fleet) for fleet in fleets]
        gears = [
            Gear(h, inputs.of(h), mesh, self._calibrated.get(h.path))
            for h, mesh in zip(harvests, meshes, strict=True)
        ]
        self.keep_sound(species, gears)
        species = life.as_recruited(self.fishery, species.name)
        groups: dict[Hashable, list[Gear]] = {}
        for gear in gears:
            groups.setdefault(self.decisions.group(gear.harvest) if shared else gear.harvest.path, []).append(
                gear
            )
        more = [feature for pair in zip(harvests, fleets, strict=True) for feature in across_meshes(*pair)]
        edges = [edge for pair in zip(gears, fleets, strict=True) if (edge := life.moving_edge(*pair))]
        usual = [(self.decisions.usual_effort(gear.harvest.fleet), gear) for gear in gears]
        profiles = [
            life.profile(species, [(multiple * effort, gear) for effort, gear in usual], more, edges)
            for multiple in (0.0, 0.7, 3.0)
        ]
        profiles += self.profiles_met(species)
        return LengthStock(
            inputs.model, species, inputs.of(species), groups, profiles, edges, yearly, name, self.watch
        )

    def profiles_met(self, species: Species) -> list[Profile]:
        """For a grid to serve, beside the situations that are expected."""
        return profiles_like(self._coarse, species.name)

    def watch(self, cohort: Cohort, passage: Passage) -> None:
        """Have a cohort's grid judged at the solution, and refined if it is too coarse."""
        self.grids.append(cohort.record(passage))

    def keep_sound(self, species: Species, gears: Iterable[Gear], lengths: Iterable[float] = ()) -> None:
        """However the inputs change, ogives must slope and lengths must be reached."""
        require, stock = self.inputs.require, self.inputs.of(species)
        for gear in gears:
            for key, curve in gear.curves.items():
                if isinstance(curve, Logistic) and (stated := getattr(gear.harvest, key)) is not None:
                    given = getattr(gear.given, key)
                    rise = given.l75_ratio - 1 if isinstance(stated, MeshOgive) else given.l75 - given.l50
                    require(abs(rise) - _TINY, f"{gear.harvest.path}.{key}: l75 equals l50")
        longest = max([0.0, *lengths, *(low for low, _ in life.class_edges(species))])
        cause = f"{species.path}.growth.linf: must be above"
        require(stock.growth.linf - longest - _TINY, f"{cause} the length classes, which reach {longest:g}")
        if stock.recruit_length is not None:
            require(stock.growth.linf - stock.recruit_length - _TINY, f"{cause} recruit_length")


def _is_same(one: Expr, other: Expr) -> bool:
    return one is other or (isinstance(one, float | int) and isinstance(other, float | int) and one == other)
