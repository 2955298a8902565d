"""What problems need of a fishery, as faults where it is missing."""

from __future__ import annotations

from collections.abc import Container, Iterator

from fishopt.dynamics.gear import follows_mesh
from fishopt.errors import Fault, listing
from fishopt.fishery.components import Species
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.problem import FisheryProblem
from fishopt.tables.classes import edges, overlaps


def one_gear_each(fishery: Fishery) -> Iterator[Fault]:
    for fleet in fishery.fleets.values():
        if len(gears := fishery._gears(fleet)) > 1:
            yield Fault(f"is required, to choose among {listing(gears)}", f"{fleet.path}.gear")


def by_age(problem: FisheryProblem, species: Species) -> Iterator[Fault]:
    yield from problem._lacking(species, "ages", "natural_mortality")
    for harvest in problem.fishery._in_use(species):
        if problem.fishery._pattern(harvest) is None:
            yield Fault("is required, or else catch_at_age", f"{harvest.path}.f_at_age")
        if harvest.weight is None:
            yield from problem._lacking(species, "weight")


def by_length(problem: FisheryProblem, species: Species, *ways: str) -> Iterator[Fault]:
    """`ways` are the keys that may state a harvest's F, beside f_max and f_at_length."""
    yield from problem._lacking(species, "growth", "natural_mortality")
    if species.ages:
        yield Fault(
            f"has no place in a problem of kind '{problem.kind}', which is by length", f"{species.path}.ages"
        )
    if species.growth:
        linf = species.growth.linf
        if (species.recruit_length or 0) >= linf:
            yield Fault(f"must be below linf, {linf:g}", f"{species.path}.recruit_length")
        labels = species.lengths or ()
        if past := [label for label, (low, _) in zip(labels, edges(labels), strict=True) if low >= linf]:
            cause = f"{listing(past)} would lie past linf, {linf:g}; leave them out, as the last runs to linf"
            yield Fault(cause, f"{species.path}.lengths")
        for place in overlaps(labels):
            yield Fault(
                f"the classes {labels[place]} and {labels[place + 1]} overlap", f"{species.path}.lengths"
            )
    for harvest in problem.fishery._in_use(species):
        if all(getattr(harvest, key) is None for key in ("f_max", "f_at_length", *ways)):
            others = " or ".join(("f_at_length", *ways))
            yield Fault(f"is required for a species by length, or else {others}", f"{harvest.path}.f_max")


def weights_and_recruits(problem: FisheryProblem, species: Species) -> Iterator[Fault]:
    """Of a species by length."""
    if species.weight is None:
        yield from problem._lacking(species, "length_weight")
    if species.recruits_from is None:
        yield from problem._lacking(species, "recruits")
    elif species.growth and species.recruits_from.first_capture >= species.growth.linf:
        cause = f"must be below linf, {species.growth.linf:g}"
        yield Fault(cause, f"{species.path}.recruits_from.first_capture")


def meshes(fishery: Fishery, otherwise_known: Container[str] = ()) -> Iterator[Fault]:
    for harvest in fishery._in_use():
        fleet = fishery.fleets[harvest.fleet]
        if follows_mesh(harvest) and fleet.mesh is None and fleet.name not in otherwise_known:
            yield Fault(
                f"is required, since the selection of {harvest.species} follows it", f"{fleet.path}.mesh"
            )
