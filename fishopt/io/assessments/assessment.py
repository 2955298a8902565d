"""What the reader of a format hands over, and the projection that it stands for."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.fishery.by_replicate import BY_REPLICATE
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.varying import BY_SEASON, BY_SEX, BY_YEAR
from fishopt.io.assessments.history import AGE, REPLICATE, SEASON, SEX, YEAR, ForecastInputs, Keys
from fishopt.problems.projection import Projection
from fishopt.tables.headings import SEXES

# The axes over which a key's values add up. Equal values along these are not the same as one value.
_SUMMED_OVER = {"numbers": SEX, "natural_mortality": SEASON, "f_at_age": SEASON}
_LONGEST_NAME = 40


Quantity = Literal["ssb", "biomass", "catch", "landings", "ssb or biomass"]


class Reported(NamedTuple):
    """A figure that the file states, and that our reading of it should give again."""

    year: int
    quantity: Quantity
    value: float
    place: str


@dataclass
class Assessment:
    """A projection's inputs and keys, with what the file says that they should give.

    `past` has the inputs of the last year as it was fished, unless the file has no past. Our figures may
    differ from the `reported` ones by `tolerance`, as a part of them.
    """

    name: str
    title: str
    source: str
    inputs: ForecastInputs
    problem: Keys
    past: ForecastInputs | None
    reported: list[Reported]
    tolerance: float
    warnings: list[str]
    approximations: list[str] = field(default_factory=list)  # warnings that the check will give a size
    checked: list[str] = field(default_factory=list)  # the figures that came out as reported

    def projection(self) -> Projection:
        keys = {key: stated.value for key, stated in self.problem.items()}
        fishery = fishery_of(self.name, self.inputs, self.warnings)
        first_year = self.inputs.first_year
        return Projection(fishery, title=self.title, source=self.source, first_year=first_year, **keys)


def fishery_of(name: str, inputs: ForecastInputs, warnings: list[str]) -> Fishery:
    def plain(keys: Keys) -> dict[str, Any]:
        return {key: _plain(key, stated.value, inputs.first_year) for key, stated in keys.items()}

    species = Species(name, **plain(inputs.species), warnings=warnings or None)
    fleets = [Fleet(fleet) for fleet in inputs.harvests]
    harvests = [Harvest(fleet, name, **plain(keys)) for fleet, keys in inputs.harvests.items()]
    return Fishery(species, *fleets, *harvests)


def as_a_name(text: str, otherwise: str) -> str:
    """Make a name that is easy to type in a path, such as species.NAME.recruits."""
    return re.sub(r"[^\w-]+", "_", text)[:_LONGEST_NAME].strip("_") or otherwise


def compact(key: str, values: Floats) -> Floats:
    """Keep one value along each axis on which they are all alike."""
    for axis in (REPLICATE, SEX, SEASON):
        first = values.take([0], axis=axis)
        if axis != _SUMMED_OVER.get(key) and (values == first).all():
            values = first
    if values.size == values.shape[AGE] and (values == values.flat[0]).all():
        return values[..., :1]
    return values


def _plain(key: str, value: Any, first_year: int) -> Any:
    """Give a value as a component takes it, with a branch for each axis along which an array varies."""
    if not isinstance(value, np.ndarray):
        return value
    values = compact(key, value)
    if values.size == 1:
        return values.item()
    years = [str(first_year + place) for place in range(values.shape[YEAR])]

    def branch(name: str, parts: list[Any], labels: Any = None) -> Any:
        if len(parts) == 1:
            return parts[0]
        return {name: dict(zip(labels, parts, strict=True)) if labels else parts}

    def of_sex(by_season: Floats) -> Any:
        return branch(BY_SEASON, [branch(BY_REPLICATE, each.tolist()) for each in by_season])

    nested = values.transpose(YEAR, SEX, SEASON, REPLICATE, AGE)
    by_year = [branch(BY_SEX, [of_sex(each) for each in by_sex], SEXES) for by_sex in nested]
    return branch(BY_YEAR, by_year, years)
