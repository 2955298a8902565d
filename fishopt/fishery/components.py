"""The nodes and edges of a fishery: species, fleets, and the harvests that join them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, ClassVar

from pydantic import Field

from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.schema import Schema, parts_of, within
from fishopt.fishery.values import (
    AgeByYear,
    Ages,
    AmountByClass,
    ByClass,
    Cap,
    Fraction,
    FractionByClass,
    Name,
    NonNegative,
    Years,
    in_order,
)
from fishopt.tables.cells import Label


class Component(Schema):
    identity: ClassVar[tuple[str, ...]] = ("name",)

    @classmethod
    def _path_of(cls, keys: Mapping[str, Any]) -> str:
        return ".".join([cls.section, *(str(keys[key]) for key in cls.identity if keys.get(key) is not None)])

    @property
    def path(self) -> str:
        """How the paths of its inputs begin."""
        return self._path_of(self.__dict__)

    def _by_class(self, species: Species) -> dict[str, Any]:
        """Its values by class, in the order of the species' classes."""
        faults, ordered = [], {}
        for key, value in self._stated().items():
            field = type(self).model_fields[key]
            for kind in (*field.metadata, *parts_of(field.annotation)):
                if not isinstance(kind, ByClass):
                    continue
                try:
                    ordered[key] = in_order(value, species._axis, species._labels, kind.short_by)
                except InputError as error:
                    faults += [within(key, fault) for fault in error.faults]
        refuse(faults)
        return ordered


class Species(Component):
    """A stock of fish."""

    section = "species"

    name: Name = Field(kw_only=False)
    """What the harvests and the results call it."""
    ages: Ages | None = None
    """The age groups, youngest first."""
    numbers: AmountByClass | None = None
    """Numbers at the start of the year."""
    weight: AmountByClass | None = None
    """The weight of one fish in the catch."""
    natural_mortality: AmountByClass | None = None
    """M, a year."""
    total_f: AgeByYear | None = None
    """All fleets' past F, to be partitioned by their `catch_at_age`."""
    total_catch: AgeByYear | None = None
    """The past catch in numbers that goes with `total_f`. Without it, the sum over the fleets."""
    reference_years: Years | None = None
    """The first and last year of the history to average, or else each year. Without it, all of `total_f`."""

    @property
    def _axis(self) -> str:
        return "age"

    @property
    def _labels(self) -> tuple[Label, ...]:
        return tuple(Label(age, age) for age in self.ages or ())

    @property
    def _classes(self) -> list[Any]:
        """The classes as they index the model and label the results."""
        return list(self.ages or map(str, self._labels))

    def _faults(self) -> Iterator[Fault]:
        try:
            self.__dict__.update(self._by_class(self))
        except InputError as error:
            yield from error.faults
        years = self.reference_years or ()
        if list(years) != sorted(years):
            yield Fault(f"must run from first to last, not {list(years)}", "reference_years")


class Fleet(Component):
    """Vessels that fish together, at one effort."""

    section = "fleet"

    name: Name = Field(kw_only=False)
    """What the harvests and the results call it."""
    effort: NonNegative | None = None
    """Fixes the effort, a multiplier on the harvests' stated fishing mortality."""
    min_effort: NonNegative | None = None
    """The least effort."""
    max_effort: Cap | None = None
    """The greatest effort."""
    gear: Name | None = None
    """Fixes the gear, where the fleet's harvests name several."""

    def _faults(self) -> Iterator[Fault]:
        yield from _out_of_order(self, "min_effort", "effort", "max_effort")


class Harvest(Component):
    """One fleet takes one species, with one gear."""

    section = "harvest"
    identity = ("fleet", "species", "gear")

    fleet: Name = Field(kw_only=False)
    """The fleet's name."""
    species: Name = Field(kw_only=False)
    """The species' name."""
    gear: Name | None = None
    """Names the gear, where the fleet has a choice. A harvest without one goes on whatever the gear."""
    f_at_age: AmountByClass | None = None
    """Fishing mortality at an effort of 1."""
    catch_at_age: AgeByYear | None = None
    """Past catch in numbers. In place of `f_at_age`, it gives the fleet its part of the species' `total_f`."""
    share: Fraction | None = None
    """The fleet's part of the species' TAC."""
    weight: AmountByClass | None = None
    """The weight of one fish landed. Without it, the species' weight."""
    landed: FractionByClass = 1.0
    """The part of the catch, in numbers, that is kept."""
    discard_weight: AmountByClass | None = None
    """The weight of one fish discarded. Without it, that of one landed."""
    discard_survival: FractionByClass = 0.0
    """The part of the discards that lives."""

    def _faults(self) -> Iterator[Fault]:
        ways = [key for key in ("f_at_age", "catch_at_age") if getattr(self, key) is not None]
        if len(ways) > 1:
            yield Fault(f"give one of {' and '.join(ways)}; each states the fishing mortality")


def _out_of_order(component: Component, *keys: str) -> Iterator[Fault]:
    stated = [(key, getattr(component, key)) for key in keys if getattr(component, key) is not None]
    for (lesser, low), (greater, high) in pairwise(stated):
        if low > high:
            yield Fault(f"{low:g} is above {greater}, {high:g}", lesser)
