"""What problems need of a fishery, as faults where it is missing."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fishopt.errors import Fault, gathering, listing, suggestion
from fishopt.fishery.components import Component, Species
from fishopt.fishery.curves import follows_mesh
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.values import latest
from fishopt.modelling.building.calibration import calibrations
from fishopt.tables.classes import edges, overlaps

_HUGE_SSB = 1e18


def unknown_names(names: Iterable[str], known: Collection[str], what: str, key: str) -> Iterator[Fault]:
    """Of the names in a table. Where `key` ends with a dot, each fault is under its own name."""
    for name in names:
        if name not in known:
            yield Fault(
                f"there is no {what} '{name}'{suggestion(name, known)}", key + name * key.endswith(".")
            )


@dataclass(frozen=True)
class Needs:
    fishery: Fishery
    kind: str

    def keys(self, component: Component, *keys: str) -> Iterator[Fault]:
        for key in keys:
            if getattr(component, key) is None:
                yield Fault(f"is required for a problem of kind '{self.kind}'", f"{component.path}.{key}")

    def names(self, section: str, names: Iterable[str], key: str) -> Iterator[Fault]:
        return unknown_names(
            names, self.fishery.species if section == "species" else self.fishery.fleets, section, key
        )

    def one_gear_each(self, or_metiers: bool = False) -> Iterator[Fault]:
        for fleet in self.fishery.fleets.values():
            if len(gears := self.fishery.gears(fleet)) > 1 and not (or_metiers and fleet.has_metiers):
                cause = (
                    f"must be one gear in a problem of kind '{self.kind}'" if fleet.gear else "is required"
                )
                yield Fault(f"{cause}, to choose among {listing(gears)}", f"{fleet.path}.gear")

    def first_year(self, year: int) -> Iterator[Fault]:
        for component in self.fishery:
            for key, years in component.yearly.items():
                if years[0] > year:
                    cause = f"has no value for the first year, {year}; it starts in {years[0]}"
                    cause += ", so state problem.first_year" * (not year)
                    yield Fault(cause, f"{component.path}.{key}")

    def numbers_or_biomass(self, species: Species) -> Iterator[Fault]:
        """For a year's quotas."""
        if species.structure == "biomass":
            yield from self.one_year(species)
        else:
            yield from self.by_age(species)
            yield from self.keys(species, "numbers")

    def by_age(self, species: Species) -> Iterator[Fault]:
        yield from self.keys(species, "ages", "natural_mortality")
        for harvest in self.fishery.in_use(species):
            if self.fishery.pattern(harvest) is None:
                yield Fault("is required, or else catch_at_age", f"{harvest.path}.f_at_age")
            if harvest.weight is None:
                yield from self.keys(species, "weight")

    def by_length(self, species: Species, *ways: str) -> Iterator[Fault]:
        """`ways` are the keys that may state a harvest's F, beside f_max and f_at_length."""
        yield from self.keys(species, "growth", "natural_mortality")
        if species.ages:
            yield Fault(
                f"has no place in a problem of kind '{self.kind}', which is by length", f"{species.path}.ages"
            )
        if species.growth:
            linf = species.growth.linf
            if (species.recruit_length or 0) >= linf:
                yield Fault(f"must be below linf, {linf:g}", f"{species.path}.recruit_length")
            labels = species.lengths or ()
            if past := [label for label, (low, _) in zip(labels, edges(labels), strict=True) if low >= linf]:
                cause = (
                    f"{listing(past)} would lie past linf, {linf:g}; leave them out, as the last runs to linf"
                )
                yield Fault(cause, f"{species.path}.lengths")
            for place in overlaps(labels):
                yield Fault(
                    f"the classes {labels[place]} and {labels[place + 1]} overlap", f"{species.path}.lengths"
                )
        for harvest in self.fishery.in_use(species):
            if all(getattr(harvest, key) is None for key in ("f_max", "f_at_length", *ways)):
                others = " or ".join(("f_at_length", *ways))
                yield Fault(f"is required for a species by length, or else {others}", f"{harvest.path}.f_max")

    def weights_and_recruits(self, species: Species) -> Iterator[Fault]:
        """Of a species by length."""
        if species.weight is None:
            yield from self.keys(species, "length_weight")
        if species.recruits_from is None:
            yield from self.keys(species, "recruits")
        elif species.growth and species.recruits_from.first_capture >= species.growth.linf:
            yield Fault(
                f"must be below linf, {species.growth.linf:g}", f"{species.path}.recruits_from.first_capture"
            )

    def meshes(self, otherwise_known: Container[str] = ()) -> Iterator[Fault]:
        for harvest in self.fishery.in_use():
            fleet = self.fishery.fleets[harvest.fleet]
            if follows_mesh(harvest.selection) and fleet.mesh is None and fleet.name not in otherwise_known:
                yield Fault(
                    f"is required, since the selection of {harvest.species} follows it", f"{fleet.path}.mesh"
                )

    def _of_a_year(self, species: Species) -> Iterator[Fault]:
        if species.structure == "biomass":
            yield from (
                fault
                for harvest in self.fishery.in_use(species)
                for fault in self.keys(harvest, "catchability")
            )
        elif species.structure == "length":
            yield from self.by_length(species, "landings")
            yield from self.weights_and_recruits(species)
        else:
            yield from self.by_age(species)

    def one_year(self, species: Species) -> Iterator[Fault]:
        """A species by length starts in its steady state."""
        if species.structure == "length":
            yield from self.steady_state(species)
            return
        yield from self._of_a_year(species)
        yield from self.keys(species, "numbers" if species.structure == "age" else "biomass")

    def steady_state(self, species: Species, series_will_do: bool = False) -> Iterator[Fault]:
        recruitment = species.recruitment
        modelled = recruitment is not None and recruitment.model is not None
        if (
            modelled
            and species.structure != "biomass"
            and species.maturity is None
            and not species.maturity_ogive
        ):
            yield Fault("is required, since recruitment follows SSB", f"{species.path}.maturity")
        if recruitment and (curve := recruitment.curve):
            keys = [latest(getattr(recruitment, key)) for key in curve.keys]
            if curve(100 * _HUGE_SSB, *keys) > 99.9 * curve(_HUGE_SSB, *keys) > 0:
                cause = "grows in proportion to SSB, or faster, so the stock has no steady state"
                yield Fault(f"'{recruitment.model}' {cause}", f"{species.path}.recruitment")
        yield from self._of_a_year(species)
        if species.structure != "age":
            return
        if not (modelled or (series_will_do and recruitment and recruitment.series)):
            yield from self.keys(species, "recruits")
        yield from self._mortal(species)

    def _mortal(self, species: Species) -> Iterator[Fault]:
        if (
            species.plus_group
            and species.natural_mortality is not None
            and not np.ravel(latest(species.natural_mortality))[-1]
        ):
            cause = "must be above 0 in a plus group, which else has no steady state"
            yield Fault(cause, f"{species.path}.natural_mortality")

    def over_years(self, species: Species) -> Iterator[Fault]:
        """A species without numbers starts in its steady state."""
        yield from self.steady_state(species, series_will_do=bool(species.numbers))
        if species.structure == "length" and species.numbers is not None:
            yield Fault(
                "has no place here: a species by length starts in its steady state", f"{species.path}.numbers"
            )

    def recruitment(self, species: Species, years: int) -> Iterator[Fault]:
        """Of a species by age that starts from its `numbers`."""
        recruitment, path = species.recruitment, species.path
        if recruitment and recruitment.model:
            if recruitment.by_steepness:
                yield from self._mortal(species)
            if not species.has_ssb:
                yield Fault("needs the species' `maturity` and weight, for SSB", f"{path}.recruitment.model")
            if (
                species.ages
                and len(species.ages) == 1
                and (species.ages[0] if recruitment.lag is None else recruitment.lag) == 0
            ):
                yield Fault("must be 1 or more, for a species of one age", f"{path}.recruitment.lag")
        elif (
            species.recruits is None
            and not (recruitment and recruitment.series)
            and (recruitment or years > 1)
        ):
            yield Fault("is required, or else a `recruitment` model or series", f"{path}.recruits")

    def to_follow(self, species: Species, years: int) -> Iterator[Fault]:
        """The least with which a species can be followed over years."""
        if species.structure == "age" and species.numbers is not None:
            yield from self.one_year(species)
            yield from self.recruitment(species, years)
        else:
            yield from self.over_years(species)

    def exploitation(self, of_species: Iterable[Fault], today: bool) -> Iterator[Fault]:
        """Meshes, calibration and sectors too. `today` says that today's accounts are used."""
        fishery, faults = self.fishery, list(of_species)
        if any(species.structure == "length" for species in fishery.fished.values()):
            today = today or any(fleet.cost == "break_even" for fleet in fishery.fleets.values())
            today = today or any(harvest.landings is not None for harvest in fishery.harvests)
            faults += self.meshes(
                [k for k, fleet in fishery.fleets.items() if fishery.chooses_mesh(fleet) and not today]
            )
        if not faults:
            with gathering(faults):
                calibrations(fishery)
        yield from faults

    def decisions(self) -> Iterator[Fault]:
        """For efforts and meshes to be chosen."""
        fishery = self.fishery
        for fleet in fishery.fleets.values():
            if (fleet.min_mesh is None) != (fleet.max_mesh is None):
                yield Fault("a mesh is chosen between min_mesh and max_mesh, so give both", fleet.path)
            if fleet.sector and (other := fishery.fleets.get(fleet.sector)) and other.sector != fleet.sector:
                yield Fault("is also the name of a fleet outside that sector", f"{fleet.path}.sector")
        for name, fleets in fishery.sectors().items():
            moving = [fleet for fleet in fleets if fleet.effort is None]
            least = max((fleet.min_effort or 0.0 for fleet in moving), default=0.0)
            if capped := [f.name for f in moving if f.max_effort is not None and f.max_effort < least]:
                yield Fault(
                    f"sector '{name}' has one effort, of at least {least:g}", f"fleet.{capped[0]}.max_effort"
                )
