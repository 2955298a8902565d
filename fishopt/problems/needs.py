"""What problems need of a fishery, as faults where it is missing."""

from __future__ import annotations

from collections.abc import Iterator

from fishopt.errors import Fault, listing
from fishopt.fishery.components import Species
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.problem import FisheryProblem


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
