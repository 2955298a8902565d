"""The equations of each species, made once however many accounts use them.

A builder has one `Stocks`. The accounts call `of`, which picks the species' kind of stock and gives it the
inputs of the right year. A problem that keeps a species by length in classes of its own calls `by_segments`.

A species by length is integrated on a grid. A *profile* is a rough course of mortality over life, which that
grid must be fine enough for.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from fishopt.equations.ageing import AgeStock
from fishopt.equations.algebra import TINY, Expr, size
from fishopt.equations.by_length.growth import as_recruited, class_edges
from fishopt.equations.by_length.life import Segments, ages_of
from fishopt.equations.by_length.profiles import group_profiles, moving_edge
from fishopt.equations.by_length.quadrature import Grid, GridRecord, Profile
from fishopt.equations.by_length.selectivity import Gear, Logistic, across_meshes
from fishopt.equations.by_length.stock import LengthStock
from fishopt.equations.inputs import SpeciesInputs
from fishopt.equations.production import BiomassStock
from fishopt.equations.regime_switches import Regimes
from fishopt.equations.stocks import Efforts, Stock
from fishopt.equations.terms import Equation
from fishopt.fishery.biology import CUT_OFF
from fishopt.fishery.components import PARTS_ROUNDING, Harvest, Species
from fishopt.fishery.curves import MeshOgive, follows_mesh
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.decisions import Decisions
from fishopt.modelling.building.inputs import Inputs
from fishopt.strategies.grid_refinement import profiles_like

CALIBRATED = Equation("calibrated", "path", "Recruits and f_max, found from landings")
CALIBRATION = "_calibrated"  # the path of those Params
_EFFORTS_TO_RESOLVE = (0.0, 0.7, 3.0)  # as multiples of the usual: the first grid serves all three


class _CohortForm(NamedTuple):
    """What sets one cohort of a species by length apart from another."""

    yearly: bool  # whether it is in years of age
    grouped: bool  # whether the harvests of each of the decisions' groups have one effort
    stated_meshes: bool  # whether it has today's meshes, where others are being chosen


class Stocks:
    """A model's stocks, with its `decisions`, its `regimes`, and the `grids` to judge at the solution.

    `coarse` has the records of earlier solutions, at which the grids proved too coarse.
    """

    suffix = ""  # of the names of its components, which tells a scenario's from the usual ones

    def __init__(self, inputs: Inputs, coarse: Sequence[GridRecord]) -> None:
        self.inputs = inputs
        self.fishery = inputs.fishery
        self.decisions = Decisions(inputs, self.mean_f)
        self.regimes = Regimes(inputs.model)
        self.grids: list[Grid[Expr]] = []
        self.coarse = coarse
        self._made: dict[Hashable, Stock] = {}
        self._names: dict[_CohortForm, str] = {}
        for species in self.fishery.species.values():
            self._require_steepness_in_range(species)
            if species.season_lengths:
                margin = PARTS_ROUNDING - size(sum(inputs.of(species).season_lengths or ()) - 1)
                inputs.require(margin, f"{species.path}.season_lengths: the lengths must sum to 1")

    def _require_steepness_in_range(self, species: Species) -> None:
        if species.recruitment and species.recruitment.by_steepness:
            given: Any = self.inputs.of(species).recruitment
            for margin, cause in species.recruitment.steepness_margins(given.steepness):
                self.inputs.require(margin, f"{species.path}.recruitment.steepness: {cause}")

    @cached_property
    def calibrated(self) -> dict[str, Expr]:
        """The Params that are found from landings: recruits by the species' path, f_max by the harvest's."""
        values = calibrated_values(self.fishery)
        if not values:
            return {}
        for species in self.fishery.species.values():
            if species.path in values:
                self._read_what_calibrates(species)
        return self.inputs.derived(CALIBRATION, CALIBRATED, values)

    def _read_what_calibrates(self, species: Species) -> None:
        """Read the inputs that only the calibration uses. That makes them Params, which need no rebuild."""
        stock: Any = self.inputs.of(species)
        reads = [(stock, "recruits")]
        reads += [(stock.recruits_from, key) for key in ("landings", "f", "first_capture")]
        reads += [(self.inputs.of(harvest), "landings") for harvest in self.fishery.in_use(species)]
        for view, key in reads:
            getattr(view, key, None)

    def recruits(self, species: Species) -> Expr:
        """Give a species' constant recruits, as stated or as calibrated."""
        stated = self.inputs.of(species).recruits
        return self.calibrated.get(species.path, stated) if species.structure == "length" else stated

    def mean_f(self, harvest: Harvest) -> Expr:
        """Give a harvest's F at an effort of 1, roughly: the mean over its classes, or else its f_max."""
        given = self.inputs.of(harvest)
        species = self.fishery.species[harvest.species]
        structure = species.structure
        if structure == "length":
            rates = given.f_at_length or [self.calibrated.get(harvest.path, given.f_max)]
        elif structure == "age":
            rates = self.fishery.layout(species).of_the_year(given.f_at_age) if given.f_at_age else []
        else:
            rates = [given.catchability]
        if not rates or rates[0] is None:
            return 1.0  # the accounts will name what is missing
        return sum(rates, 0.0) / len(rates)

    def changes(self, species: Species, place: int) -> bool:
        """Tell whether any input of a species, or of its harvests, changes after the year at this place."""
        return self._last_changes[species.name] > place

    @cached_property
    def _last_changes(self) -> dict[str, int]:
        """The place of the last year that each species' inputs are given for."""
        return {
            s: self.fishery.last_year_given(species) - self.inputs.first_year
            for s, species in self.fishery.species.items()
        }

    def of(self, species: Species, efforts: Efforts, place: int | None, today: bool) -> Stock:
        """Give the stock that suits these efforts, in the year at a place or, without one, in a steady state.

        Today's has the stated meshes.
        """
        if species.structure == "length":
            form = self._form(species, efforts, place is not None, today)
            if (species.name, form) not in self._made:
                self._made[species.name, form] = self._by_length(species, form)
            return self._made[species.name, form]
        if place is not None and not self.changes(species, place):
            place = None  # the last inputs go on for ever, so one stock serves all the later years
        if (species.name, place) not in self._made:
            harvests = {h.path: self.inputs.in_year(h, place) for h in self.fishery.in_use(species)}
            stock = self.inputs.in_year(species, place)
            if species.structure == "age":
                layout = self.fishery.layout(species)
                self._made[species.name, place] = AgeStock(self.inputs.model, stock, harvests, layout)
            else:
                self._made[species.name, place] = BiomassStock(stock, harvests)
        return self._made[species.name, place]

    # Species by length

    def _form(self, species: Species, efforts: Efforts, yearly: bool, today: bool) -> _CohortForm:
        first_of_group: dict[Hashable, Expr] = {}
        grouped = True
        mesh_moves = False
        for harvest in self.fishery.in_use(species):
            effort = efforts[harvest.path]
            if not _is_same(effort, first_of_group.setdefault(self.decisions.group(harvest), effort)):
                grouped = False
            if self.fishery.chooses_mesh(self.fishery.fleets[harvest.fleet]):
                mesh_moves = mesh_moves or follows_mesh(harvest.selection)
        return _CohortForm(yearly, grouped, stated_meshes=today and mesh_moves)

    def _name(self, form: _CohortForm) -> str:
        """Name a form's components. The first has the plain names, and later ones are numbered."""
        if form not in self._names:
            self._names[form] = self.numbered(len(self._names) + 1)
        return self._names[form]

    def numbered(self, count: int) -> str:
        """Give what follows the names of the components that are the `count`th of their sort."""
        number = str(count) if count > 1 else ""
        return f"{self.suffix}_{number}".strip("_")

    def _by_length(self, species: Species, form: _CohortForm) -> LengthStock:
        gears = []
        groups: dict[Hashable, list[Gear]] = {}
        features = []
        edges = []
        for harvest in self.fishery.in_use(species):
            fleet = self.fishery.fleets[harvest.fleet]
            mesh = self.inputs.of(fleet).mesh if form.stated_meshes else self.decisions.mesh(fleet)
            gear = Gear(harvest, self.inputs.of(harvest), mesh, self.calibrated.get(harvest.path))
            gears.append(gear)
            group = self.decisions.group(harvest) if form.grouped else harvest.path
            groups.setdefault(group, []).append(gear)
            features += across_meshes(harvest, fleet)
            edge = moving_edge(gear, fleet)
            if edge:
                edges.append(edge)
        self.require_valid_lengths(species, gears)

        species = as_recruited(self.fishery, species.name)
        profiles = []
        for multiple in _EFFORTS_TO_RESOLVE:
            fishing = [(multiple * self.decisions.usual_effort(gear.harvest.fleet), gear) for gear in gears]
            profiles += group_profiles(species, fishing, features, edges)
        profiles += self.profiles_met(species)
        segments = Segments.by_age(ages_of(species, profiles)) if form.yearly else Segments()
        return LengthStock(
            self.inputs.model,
            species,
            self.inputs.of(species),
            groups,
            segments,
            profiles,
            edges=edges,
            name=self._name(form),
            any_effort=True,
            grids=self.grids,
        )

    def by_segments(
        self,
        species: Species,
        stock: SpeciesInputs,
        groups: Mapping[Hashable, Sequence[Gear]],
        segments: Segments,
        profiles: Sequence[Profile],
        name: str = "",
    ) -> LengthStock:
        """Give a species' accounts in a problem's own classes, with its own gears.

        Its grid is judged at the solution like any other, and refined if it is too coarse.
        """
        profiles = [*profiles, *self.profiles_met(species)]
        model = self.inputs.model
        return LengthStock(model, species, stock, groups, segments, profiles, name=name, grids=self.grids)

    def profiles_met(self, species: Species) -> list[Profile]:
        """List the profiles that earlier solves came to, and for which their grids were too coarse."""
        return profiles_like(self.coarse, species.name)

    def require_valid_lengths(
        self, species: Species, gears: Iterable[Gear], lengths: Iterable[float] = ()
    ) -> None:
        """Require, however the inputs change, that ogives slope and that fish reach every length in use."""
        for gear in gears:
            self._require_slopes(gear)
        stock = self.inputs.of(species)
        linf = stock.growth.linf
        longest = max([0.0, *lengths, *(low for low, _ in class_edges(species))])
        cause = f"{species.path}.growth.linf: must be above"
        if species.growth and species.growth.cv:
            linf = linf * (1 - CUT_OFF * stock.growth.cv)
            if longest:  # the growth groups were chosen by where the classes end
                self.inputs.withdraw([f"{species.path}.growth.linf", f"{species.path}.growth.cv"])
        else:
            self.inputs.require(linf - longest - TINY, f"{cause} the length classes, which reach {longest:g}")
        if stock.recruit_length is not None:
            self.inputs.require(linf - stock.recruit_length - TINY, f"{cause} recruit_length")

    def _require_slopes(self, gear: Gear) -> None:
        for key, curve in gear.curves.items():
            stated = getattr(gear.harvest, key)
            if isinstance(curve, Logistic) and stated is not None:
                given = getattr(gear.given, key)
                rise = given.l75_ratio - 1 if isinstance(stated, MeshOgive) else given.l75 - given.l50
                self.inputs.require(abs(rise) - TINY, f"{gear.harvest.path}.{key}: l75 equals l50")


def _is_same(one: Expr, other: Expr) -> bool:
    """Tell whether two efforts are one object, or equal numbers. Comparing expressions would make another."""
    return one is other or (isinstance(one, float | int) and isinstance(other, float | int) and one == other)
