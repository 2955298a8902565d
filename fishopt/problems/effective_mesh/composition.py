"""One species' landings by class and fleet, and where its classes lie in a cohort's life."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishopt.equations.by_length.growth import Mark, recruit_u
from fishopt.equations.by_length.life import Segments
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.components import Species
from fishopt.tables.cells import Label, heading, is_year
from fishopt.tables.classes import edges, overlaps
from fishopt.tables.files import which_years
from fishopt.tables.headings import AMOUNTS
from fishopt.tables.table import Table

_FEW = 0.02  # of a fleet's fish: up to so many beyond linf are joined to the last class, and more are refused


class Composition:
    """One species' table of landings, in rising order. `fleets` are those that take the species.

    `counts` has the axes class and column. `spans` has where each class starts and ends, in the table's own
    unit of length or age. `notes` says what was changed in reading it.
    """

    def __init__(self, species: Species, table: Table, fleets: Sequence[str]) -> None:
        assert species.growth
        self.species = species
        self.growth = species.growth
        self.table = table.rising()
        self.counts = self.table.array()
        self.notes: list[str] = []
        self._fleets = fleets
        if self.table.axis == "age":
            self.spans = [(label.low, label.high + 1) for label in self.table.labels]
        else:
            self.spans = list(edges(self.table.labels))
            self._close_at_linf()

    def _past_linf(self) -> list[int]:
        """List the length classes that start at linf or beyond, or that have an end beyond it."""
        linf = self.growth.linf
        return [k for k, (low, high) in enumerate(self.spans) if low >= linf or linf < high < math.inf]

    def _close_at_linf(self) -> None:
        """Join a few fish beyond linf to the last class that starts below it, which becomes a plus group."""
        table = self.table
        linf = self.growth.linf
        past = self.counts[self._past_linf()].sum(axis=0)
        last = sum(low < linf for low, _ in self.spans) - 1
        are_few = (past <= _FEW * self.counts.sum(axis=0)).all()
        if last < 1 or not past.any() or not are_few:
            return
        if len(set(table.labels)) < len(table.labels) or list(overlaps(table.labels)):
            return  # `faults` will name these
        plus = Label(self.spans[last][0], math.inf)
        self.counts = np.vstack([self.counts[:last], self.counts[last:].sum(axis=0)])
        self.spans = [*self.spans[:last], (plus.low, plus.high)]
        rows = tuple(tuple(row) for row in self.counts.tolist())
        self.table = replace(table.taking(range(last + 1)), labels=(*table.labels[:last], plus), rows=rows)
        note = f"{past.sum():.6g} fish in classes that pass linf, {linf:g}, join the class '{plus}'"
        self.notes.append(note)

    @cached_property
    def columns(self) -> dict[str, int]:
        """The place of each fleet's column. A table that names no fleet is of the only one that there is."""
        names = self.table.columns
        names_a_fleet = {heading(fleet) for fleet in self._fleets} & {heading(name) for name in names}
        if not names_a_fleet:
            if len(names) > 1 and all(is_year(name) for name in names):
                raise InputError(self.table.fault(f"has a column a year; {which_years(names)}"))
            is_one_amount = len(names) == 1 and (heading(names[0]) in AMOUNTS or is_year(names[0]))
            if is_one_amount and len(self._fleets) == 1:
                return {self._fleets[0]: 0}
            if is_one_amount and self._fleets:
                cause = f"names no fleet, and could be of {listing(self._fleets)}; add a column 'fleet'"
                raise InputError(self.table.fault(f"{cause}, or head the numbers with the fleet's name"))
        return {fleet: place for place, fleet in enumerate(self.table.headed_by(self._fleets).columns)}

    def _u(self, end: float) -> float:
        """Give k (age - t0) at one end of a class. It is infinite at a length that no fish reaches."""
        if self.table.axis == "length" and end >= self.growth.linf:
            return math.inf
        return Mark(self.table.axis, end).stated_u(self.growth)

    @cached_property
    def segments(self) -> Segments:
        """A cohort's life, cut at both ends of every class."""
        ends = sorted({end for span in self.spans for end in span if math.isfinite(self._u(end))})
        _, last_end = self.spans[-1]
        return Segments([Mark(self.table.axis, end) for end in ends], is_open=math.isinf(self._u(last_end)))

    @property
    def segment_of_class(self) -> list[int | None]:
        """The segment that each class is. An empty class past linf is none."""
        starting_at = {cut.value: place + 1 for place, cut in enumerate(self.segments.cuts)}
        return [starting_at.get(low) for low, _ in self.spans]

    def length_at(self, fleet: str, part: float) -> float:
        """Give the length below which that part of the fleet's landings lies."""
        counts = self.counts[:, self.columns[fleet]]
        cumulative = np.cumsum(counts) / counts.sum()
        place = min(int(np.searchsorted(cumulative, part)), cumulative.size - 1)
        parts = [cumulative[place] - counts[place] / counts.sum(), cumulative[place]]
        lengths = [self._length(end) for end in self.spans[place]]
        return float(np.interp(part, parts, lengths))

    def _length(self, end: float) -> float:
        return -self.growth.linf * math.expm1(-max(self._u(end), 0.0))

    def faults(self) -> Iterator[Fault]:
        table = self.table
        table.without_repeats().filled()  # each raises its own faults
        for fleet, place in self.columns.items():
            if not self.counts[:, place].any():
                yield table.fault(f"fleet '{fleet}' has no landings, so no shares to fit", column=place)
        if len(table.labels) < 2:
            yield table.fault("has one class only, which says nothing of sizes")
        for place in self._overlapping():
            first, second = table.labels[place : place + 2]
            yield table.fault(f"'{first}' and '{second}' overlap", [place, place + 1])
        yield from self._before_recruitment()
        if table.axis == "length":
            yield from self._beyond_growth()

    def _overlapping(self) -> list[int]:
        """List the classes that run into the next. Of ages, only a plus group can."""
        if self.table.axis == "length":
            return list(overlaps(self.table.labels))
        return [place for place, (_, high) in enumerate(self.spans[:-1]) if math.isinf(high)]

    def _with_fish(self, places: Sequence[int]) -> list[int]:
        return [place for place in places if self.counts[place].sum() > 0]

    def _before_recruitment(self) -> Iterator[Fault]:
        recruited = recruit_u(self.species)
        early = self._with_fish([k for k, (_, high) in enumerate(self.spans) if self._u(high) <= recruited])
        if early:
            classes = listing(self.table.labels[k] for k in early)
            cause = f"fish are landed at {self.table.axis} {classes}, before they recruit"
            yield self.table.fault(cause, early)

    def _beyond_growth(self) -> Iterator[Fault]:
        linf = self.growth.linf
        past = self._with_fish(self._past_linf())
        if not past:
            return
        noun = "classes" if len(past) > 1 else "class"
        cause = f"the {noun} {listing(self.table.labels[k] for k in past)} would pass linf, {linf:g}; "
        if self.counts[past].sum() > self.counts.sum() / 2:
            cause += "most fish are in them, so see that the lengths and linf have the same unit"
        else:
            last = max((low for low, _ in self.spans if low < linf), default=0.0)
            cause += f"add them up as a plus group, '{last:g}+', or raise linf"
        yield self.table.fault(cause, past)
