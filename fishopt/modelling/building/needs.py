"""What problems need of a fishery, as faults where it is missing.

Nearly every key of a component is optional, since which ones are needed depends on the question. A kind's
`fishery_faults` picks from the methods of `Needs`, and the builder calls the same ones before it writes any
accounts. Each method yields a fault under its whole path, so that a file's faults are all told at once.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np

from fishopt.equations.by_length.growth import as_recruited
from fishopt.errors import Fault, gathering, listing, suggestion
from fishopt.fishery.base import Component
from fishopt.fishery.biology import Growth
from fishopt.fishery.components import Species
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.recruitment import Recruitment
from fishopt.fishery.varying import BY_SEX, chosen, latest, leaves
from fishopt.modelling.building.calibration import calibrations
from fishopt.tables.classes import edges, overlaps
from fishopt.tables.headings import SEXES

_HUGE_SSB = 1e18  # beyond any stock, in any unit, so that a curve which levels off has done so
_NEARLY_PROPORTIONAL = 0.999  # of the rise in SSB, which recruits then match


@dataclass(frozen=True)
class Names:
    """Marks a table whose names must be those of the fishery's species, or of its fleets."""

    section: str


def unknown_names(names: Iterable[str], known: Collection[str], what: str, key: str) -> Iterator[Fault]:
    """Give a fault under `key` for each unknown name. A key that ends in a dot gets the name too."""
    for name in names:
        if name not in known:
            place = key + name if key.endswith(".") else key
            yield Fault(f"there is no {what} '{name}'{suggestion(name, known)}", place, unknown=name)


@dataclass(frozen=True)
class Needs:
    """The checks of one fishery, for a problem of one `kind`, which the messages name."""

    fishery: Fishery
    kind: str

    # Of keys and names

    def keys(self, component: Component, *keys: str) -> Iterator[Fault]:
        """Require that a component states these keys."""
        for key in keys:
            if getattr(component, key) is None:
                yield Fault(f"is required for a problem of kind '{self.kind}'", f"{component.path}.{key}")

    def names(self, section: str, names: Iterable[str], key: str) -> Iterator[Fault]:
        """Require that these are names of the section "species", or of "fleet"."""
        known = self.fishery.species if section == "species" else self.fishery.fleets
        return unknown_names(names, known, section, key)

    def names_and_numbers(self, value: Any, annotations: Iterable[Any], key: str) -> Iterator[Fault]:
        """Find NaNs in a value, and unknown names in its tables that are marked `Names`, at any depth."""
        if isinstance(value, float) and math.isnan(value):
            yield Fault("must be a number, not nan", key)
        if not isinstance(value, Mapping | list | tuple):
            return
        for annotation in annotations:
            inner = get_args(annotation)
            if isinstance(annotation, Names) and isinstance(value, Mapping):
                yield from self.names(annotation.section, value, f"{key}.")
            elif get_origin(annotation) in (Annotated, Union, UnionType):
                yield from self.names_and_numbers(value, inner, key)
            elif inner:  # the annotations of the items
                items = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
                for name, item in items:
                    yield from self.names_and_numbers(item, inner, f"{key}.{name}")

    # Of the whole fishery

    def one_gear_each(self, or_metiers: bool = False) -> Iterator[Fault]:
        """Require that no fleet has a choice of gear left open."""
        for fleet in self.fishery.fleets.values():
            gears = self.fishery.gears(fleet)
            if len(gears) <= 1 or (or_metiers and fleet.has_metiers):
                continue
            cause = f"must be one gear in a problem of kind '{self.kind}'" if fleet.gear else "is required"
            yield Fault(f"{cause}, to choose among {listing(gears)}", f"{fleet.path}.gear")

    def first_year(self, year: int) -> Iterator[Fault]:
        """Require that every value by year has begun by this one. Year 0 is that of a problem with none."""
        advice = "" if year else ", so state problem.first_year"
        for component in self.fishery:
            for key, years in component.yearly.items():
                if years[0] > year:
                    cause = f"has no value for the first year, {year}; it starts in {years[0]}{advice}"
                    yield Fault(cause, f"{component.path}.{key}")

    def meshes(self, otherwise_known: Container[str] = ()) -> Iterator[Fault]:
        """Require a mesh of each fleet whose selection follows it, but for the fleets `otherwise_known`."""
        for harvest in self.fishery.in_use():
            fleet = self.fishery.fleets[harvest.fleet]
            if follows_mesh(harvest.selection) and fleet.mesh is None and fleet.name not in otherwise_known:
                cause = f"is required, since the selection of {harvest.species} follows it"
                yield Fault(cause, f"{fleet.path}.mesh")

    def exploitation(self, of_species: Iterable[Fault], today: bool) -> Iterator[Fault]:
        """Add to the species' faults those of the meshes, and if there are none, those of the calibration.

        `today` says that today's accounts are used, for which even a mesh that is to be chosen is needed.
        """
        fishery = self.fishery
        faults = list(of_species)
        if any(species.structure == "length" for species in fishery.fished.values()):
            breaks_even = any(fleet.cost == "break_even" for fleet in fishery.fleets.values())
            is_calibrated = any(harvest.landings is not None for harvest in fishery.harvests)
            choosing = [name for name, fleet in fishery.fleets.items() if fishery.chooses_mesh(fleet)]
            faults += self.meshes(() if today or breaks_even or is_calibrated else choosing)
        if not faults:
            with gathering(faults):
                calibrations(fishery)
        yield from faults

    def decisions(self) -> Iterator[Fault]:
        """Require ranges and sectors within which efforts and meshes can be chosen."""
        fishery = self.fishery
        for fleet in fishery.fleets.values():
            if (fleet.min_mesh is None) != (fleet.max_mesh is None):
                yield Fault("a mesh is chosen between min_mesh and max_mesh, so give both", fleet.path)
            namesake = fishery.fleets.get(fleet.sector or "")
            if namesake and namesake.sector != fleet.sector:
                yield Fault("is also the name of a fleet outside that sector", f"{fleet.path}.sector")
        for name, fleets in fishery.sectors().items():
            moving = [fleet for fleet in fleets if fleet.effort is None]
            least = max((fleet.min_effort or 0.0 for fleet in moving), default=0.0)
            capped = [fleet for fleet in moving if fleet.max_effort is not None and fleet.max_effort < least]
            if capped:
                cause = f"sector '{name}' has one effort, of at least {least:g}"
                yield Fault(cause, f"{capped[0].path}.max_effort")

    # Of a species, for the fishing of any one year

    def by_age(self, species: Species) -> Iterator[Fault]:
        """Require what the catch at age follows from."""
        yield from self.keys(species, "ages", "natural_mortality")
        for harvest in self.fishery.in_use(species):
            if self.fishery.pattern(harvest) is None:
                yield Fault("is required, or else catch_at_age", f"{harvest.path}.f_at_age")
            if harvest.weight is None:
                yield from self.keys(species, "weight")

    def by_length(self, species: Species, *ways: str) -> Iterator[Fault]:
        """Require what the catch at length follows from. `ways` are further keys that may state an F."""
        yield from self.keys(species, "growth", "natural_mortality")
        if species.ages:
            cause = f"has no place in a problem of kind '{self.kind}', which is by length"
            yield Fault(cause, f"{species.path}.ages")
        if species.growth:
            yield from _length_faults(species, species.growth)
            if species.growth.cv and species.recruit_length is None:
                yield from _implied_recruit_faults(as_recruited(self.fishery, species.name), species.growth)
        alternatives = ("f_at_length", *ways)
        for harvest in self.fishery.in_use(species):
            if all(getattr(harvest, key) is None for key in ("f_max", *alternatives)):
                cause = f"is required for a species by length, or else {' or '.join(alternatives)}"
                yield Fault(cause, f"{harvest.path}.f_max")

    def weights_and_recruits(self, species: Species) -> Iterator[Fault]:
        """Require what turns the numbers per recruit of a species by length into a yield."""
        if species.weight is None:
            yield from self.keys(species, "length_weight")
        if species.recruits_from is None:
            follows_ssb = bool(species.recruitment and species.recruitment.model) and species.has_ssb
            is_calibrated = any(harvest.landings is not None for harvest in self.fishery.harvests_of(species))
            if is_calibrated or not follows_ssb:
                yield from self.keys(species, "recruits")
        elif species.growth and species.recruits_from.first_capture >= species.growth.linf:
            cause = f"must be below linf, {species.growth.linf:g}"
            yield Fault(cause, f"{species.path}.recruits_from.first_capture")

    def _fishing(self, species: Species) -> Iterator[Fault]:
        if species.structure == "biomass":
            for harvest in self.fishery.in_use(species):
                yield from self.keys(harvest, "catchability")
        elif species.structure == "length":
            yield from self.by_length(species, "landings")
            yield from self.weights_and_recruits(species)
        else:
            yield from self.by_age(species)

    # Of a species, for each kind of accounts

    def numbers_or_biomass(self, species: Species) -> Iterator[Fault]:
        """Require a stock by age or by biomass with its size at the start, as a year's quotas do."""
        if species.structure == "biomass":
            yield from self.one_year(species)
        else:
            yield from self.by_age(species)
            yield from self.keys(species, "numbers")

    def one_year(self, species: Species) -> Iterator[Fault]:
        """Require what the first year's accounts need. A species by length starts in its steady state."""
        if species.structure == "length":
            yield from self.steady_state(species)
            return
        yield from self._fishing(species)
        yield from self.keys(species, "numbers" if species.structure == "age" else "biomass")

    def steady_state(self, species: Species, series_will_do: bool = False) -> Iterator[Fault]:
        """Require what a steady state needs. `series_will_do` lets a series stand for constant recruits."""
        recruitment = species.recruitment
        has_model = bool(recruitment and recruitment.model)
        has_maturity = species.maturity is not None or species.maturity_ogive is not None
        if has_model and species.structure != "biomass" and not has_maturity:
            yield Fault("is required, since recruitment follows SSB", f"{species.path}.maturity")
        if recruitment and _grows_without_limit(recruitment):
            cause = "grows in proportion to SSB, or faster, so the stock has no steady state"
            yield Fault(f"'{recruitment.model}' {cause}", f"{species.path}.recruitment")
        yield from self._fishing(species)
        if species.structure != "age":
            return
        has_series = bool(recruitment and recruitment.series)
        if not has_model and not (series_will_do and has_series):
            yield from self.keys(species, "recruits")
        yield from _plus_group_faults(species)

    def over_years(self, species: Species) -> Iterator[Fault]:
        """Require what is needed to follow a species that starts in its steady state if it has no numbers."""
        yield from self.steady_state(species, series_will_do=bool(species.numbers))
        if species.structure == "length" and species.numbers is not None:
            cause = "has no place here: a species by length starts in its steady state"
            yield Fault(cause, f"{species.path}.numbers")

    def recruitment(self, species: Species, years: int) -> Iterator[Fault]:
        """Require recruits for so many years, of a species by age that starts from its `numbers`."""
        recruitment = species.recruitment
        if recruitment and recruitment.model:
            yield from _stock_recruit_faults(species, recruitment)
            return
        has_recruits = species.recruits is not None or bool(recruitment and recruitment.series)
        if not has_recruits and (recruitment or years > 1):
            yield Fault("is required, or else a `recruitment` model or series", f"{species.path}.recruits")

    def to_follow(self, species: Species, years: int) -> Iterator[Fault]:
        """Require the least with which a species can be followed for so many years."""
        if species.structure == "age" and species.numbers is not None:
            yield from self.one_year(species)
            yield from self.recruitment(species, years)
        else:
            yield from self.over_years(species)


def _length_faults(species: Species, growth: Growth) -> Iterator[Fault]:
    """Check that the recruits and the length classes lie below linf, and that no classes overlap."""
    linf = growth.greatest_linf
    if (species.recruit_length or 0) >= growth.least_linf:
        least = "the least linf of any fish" if growth.cv else "linf"
        yield Fault(f"must be below {least}, {growth.least_linf:g}", f"{species.path}.recruit_length")
    labels = species.lengths or ()
    path = f"{species.path}.lengths"
    past = [label for label, (low, _) in zip(labels, edges(labels), strict=True) if low >= linf]
    if past:
        cause = f"{listing(past)} would lie past linf, {linf:g}; leave them out, as the last runs to linf"
        yield Fault(cause, path)
    for place in overlaps(labels):
        yield Fault(f"the classes {labels[place]} and {labels[place + 1]} overlap", path)


def _implied_recruit_faults(species: Species, growth: Growth) -> Iterator[Fault]:
    """Check that all fish grow into the first class, where an F by class has them recruit there."""
    if (species.recruit_length or 0) >= growth.least_linf:
        cause = f"is required, since some fish stay below {growth.least_linf:g} and so reach no class"
        yield Fault(cause, f"{species.path}.recruit_length")


def _grows_without_limit(recruitment: Recruitment) -> bool:
    """Tell whether a user's curve gives recruits in proportion to SSB, however great that is."""
    curve = recruitment.curve
    if curve is None:
        return False
    parameters = [latest(getattr(recruitment, key)) for key in curve.keys]
    rise = 100
    return (
        curve(rise * _HUGE_SSB, *parameters) > _NEARLY_PROPORTIONAL * rise * curve(_HUGE_SSB, *parameters) > 0
    )


def _plus_group_faults(species: Species) -> Iterator[Fault]:
    if not species.plus_group or species.natural_mortality is None:
        return
    by_sex = [chosen(latest(species.natural_mortality), BY_SEX, sex) for sex in SEXES]
    of_last_age = [sum(np.ravel(season)[-1] for season in leaves(each).values()) for each in by_sex]
    if min(of_last_age) == 0:
        cause = "must be above 0 in a plus group, which else has no steady state"
        yield Fault(cause, f"{species.path}.natural_mortality")


def _stock_recruit_faults(species: Species, recruitment: Recruitment) -> Iterator[Fault]:
    """Check that a species by age has what its stock-recruit model needs."""
    path = f"{species.path}.recruitment"
    if recruitment.by_steepness:  # which is stated for the unfished steady state
        yield from _plus_group_faults(species)
    if not species.has_ssb:
        yield Fault("needs the species' `maturity` and weight, for SSB", f"{path}.model")
    if species.ages and len(species.ages) == 1:
        lag = species.ages[0] if recruitment.lag is None else recruitment.lag
        if lag == 0:
            yield Fault("must be 1 or more, for a species of one age", f"{path}.lag")
