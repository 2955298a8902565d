"""One species' landings by class and fleet, and where its classes lie in a cohort's life."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishopt.equations.by_length.growth import Mark, recruit_length
from fishopt.equations.by_length.life import Segments
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.components import Species
from fishopt.tables.cells import Label, heading, is_year, year
from fishopt.tables.classes import edges, overlaps
from fishopt.tables.dates import fleet_and_year
from fishopt.tables.files import which_years
from fishopt.tables.headings import AMOUNTS
from fishopt.tables.spacing import unlisted
from fishopt.tables.table import Table

_FEW = 0.02  # of a fleet's fish: up to so many beyond linf are joined to the last class, and more are refused


class Composition:
    """One species' table of landings, in rising order. `fleets` are those that take the species.

    `counts` has the axes class and column. `spans` has where each class starts and ends, in the table's own
    unit of length or age. `notes` says what was changed in reading it.

    Fleets may have classes of their own, which overlap. `measured` then tells which classes are a column's,
    and both its count and its fitted share are 0 in the others.
    """

    def __init__(
        self, species: Species, table: Table, fleets: Sequence[str], each_year: bool = False
    ) -> None:
        assert species.growth
        self.species = species
        # That of the fish which grow longest, where linf differs among them.
        self.growth = species.growth.model_copy(update={"linf": species.growth.greatest_linf, "cv": 0.0})
        self._each_year = each_year
        self.notes: list[str] = []
        self._fleets = fleets
        self._set_table(table.rising())
        if table.axis == "length":
            self._close_at_linf()

    def _set_table(self, table: Table) -> None:
        self.table = table
        self.counts = table.array()
        self.measured = np.full(self.counts.shape, True)
        if table.has_own_classes():
            self.measured = ~np.isnan(self.counts)
            self.counts = np.nan_to_num(self.counts)
        if table.axis == "age":
            self.spans = [(label.low, label.high + 1) for label in table.labels]
        else:
            self.spans = edges(table.labels)

    def _past_linf(self) -> list[int]:
        """List the length classes that start at linf or beyond, or that have an end beyond it."""
        linf = self.growth.linf
        return [k for k, (low, high) in enumerate(self.spans) if low >= linf or linf < high < math.inf]

    def _close_at_linf(self) -> None:
        """Join a few fish beyond linf to the last class that starts below it, which becomes a plus group."""
        table = self.table
        linf = self.growth.linf
        past = self.counts[self._past_linf()].sum(axis=0)
        if not past.any() or not (past <= _FEW * self.counts.sum(axis=0)).all():
            return
        if len(set(table.labels)) < len(table.labels) or any(map(_overlapping, table.parts())):
            return  # `faults` will name these

        columns = {}
        plus_groups = []
        for column, name in enumerate(table.columns):
            rows = np.flatnonzero(self.measured[:, column]).tolist()
            last = sum(self.spans[row][0] < linf for row in rows) - 1
            if last < 1:
                return
            plus = Label(self.spans[rows[last]][0], math.inf)
            columns[name] = {table.labels[row]: float(self.counts[row, column]) for row in rows[:last]}
            columns[name][plus] = float(self.counts[rows[last:], column].sum())
            plus_groups.append(plus)
        closed = table.with_columns(columns, absent=None)
        if self.measured.all():  # the rows keep their lines, and the classes their ends
            spans = [*self.spans[:last], (plus.low, plus.high)]
            self._set_table(replace(closed, lines=table.lines[: last + 1]))
            self.spans = spans
        else:
            self._set_table(closed)
        joined = listing(f"'{plus}'" for plus in dict.fromkeys(plus_groups))
        self.notes.append(
            f"{past.sum():.6g} fish in classes that pass linf, {linf:g}, join the class {joined}"
        )

    @cached_property
    def _dated(self) -> list[tuple[str, int]]:
        """Each column's fleet and year, if they are of several years. A bare year has the fleet ""."""
        names = self.table.columns
        if any(name in self._fleets for name in names):
            return []
        read = [("", year(name)) if _heads_a_year(name) else fleet_and_year(name) for name in names]
        dated = [each for each in read if each is not None]
        has_several_years = len({of_column for _, of_column in dated}) > 1
        return dated if has_several_years and len(dated) == len(names) else []

    @cached_property
    def years(self) -> list[int]:
        """The years that are each to be fitted, in order. There are none for a single fit."""
        return sorted({of_column for _, of_column in self._dated}) if self._each_year else []

    def columns_in(self, chosen: int) -> dict[str, int]:
        """Give the place of each fleet's column in one of the `years`."""
        places = [place for place, (_, of_column) in enumerate(self._dated) if of_column == chosen]
        names = tuple(self._dated[place][0] for place in places)
        if names == ("",):
            if len(self._fleets) != 1:
                cause = f"has a column a year, which could be of {listing(self._fleets) or 'no fleet'}"
                raise InputError(self.table.fault(f"{cause}; add a column 'fleet'"))
            return {self._fleets[0]: places[0]}
        fleets = replace(self.table.keeping(places), columns=names).headed_by(self._fleets).columns
        return dict(zip(fleets, places, strict=True))

    @cached_property
    def columns(self) -> dict[str, int]:
        """The place of each fleet's column, of the last year. One that names no fleet is of the only one."""
        if self.years:
            return self.columns_in(self.years[-1])
        if self._dated:
            choice = which_years([of_column for _, of_column in self._dated])
            raise InputError(self.table.fault(f"has a column a year; {choice}"))
        names = self.table.columns
        names_a_fleet = {heading(fleet) for fleet in self._fleets} & {heading(name) for name in names}
        if not names_a_fleet:
            is_numbered_fleet = re.fullmatch(r"[1-9]\d?", names[0]) is not None
            is_amount = heading(names[0]) in AMOUNTS or is_numbered_fleet or _heads_a_year(names[0])
            is_one_amount = len(names) == 1 and is_amount
            if is_one_amount and len(self._fleets) == 1:
                return {self._fleets[0]: 0}
            if is_one_amount and self._fleets and not is_numbered_fleet:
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
        last_end = max(high for _, high in self.spans)
        return Segments([Mark(self.table.axis, end) for end in ends], is_open=math.isinf(self._u(last_end)))

    def segments_of_classes(self, fleet: str) -> list[range]:
        """Give the segments that make up each class. An empty class past linf has none, nor has another's."""
        starting_at = {cut.value: place + 1 for place, cut in enumerate(self.segments.cuts)}
        after_the_open_one = len(starting_at) + 1
        found = []
        for (low, high), is_own in zip(self.spans, self.measured[:, self.columns[fleet]], strict=True):
            has_segments = is_own and low in starting_at
            if has_segments:
                found.append(range(starting_at[low], starting_at.get(high, after_the_open_one)))
            else:
                found.append(range(0))
        return found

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
        for part in table.parts():
            part.without_repeats().filled(are_counts=True)  # each raises its own faults
        for each in self.years:
            self.columns_in(each)  # which refuses a fleet that is not known
        for fleet, place in self.columns.items():
            if not self.counts[:, place].any():
                yield table.fault(f"fleet '{fleet}' has no landings, so no shares to fit", column=place)
        if len(table.labels) < 2:
            yield table.fault("has one class only, which says nothing of sizes")
        for part in table.parts():
            for place in _overlapping(part):
                first, second = part.labels[place : place + 2]
                yield part.fault(f"'{first}' and '{second}' overlap", [place, place + 1])
            if part is not table and unlisted(part.labels, "length"):
                yield part.fault(
                    f"has no number for length {listing(unlisted(part.labels, 'length'))}", column=0
                )
        yield from self._before_recruitment()
        if table.axis == "length":
            yield from self._beyond_growth()

    def _with_fish(self, places: Sequence[int]) -> list[int]:
        return [place for place in places if self.counts[place].sum() > 0]

    def _before_recruitment(self) -> Iterator[Fault]:
        recruited = Mark("length", recruit_length(self.species)).stated_u(self.growth)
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
            cause += f"add them up as a plus group, '{last:g}+', or raise linf or `growth.cv`"
        yield self.table.fault(cause, past)


def _overlapping(table: Table) -> list[int]:
    """List the classes that run into the next. Of ages, only a plus group can."""
    if table.axis == "length":
        return list(overlaps(table.labels))
    return [place for place, label in enumerate(table.labels[:-1]) if math.isinf(label.high)]


def _heads_a_year(name: str) -> bool:
    """Say whether a column is a calendar year, or is numbered as "year 2" is in a file that has no header."""
    return is_year(name) or re.fullmatch(r"year \d{1,3}", name) is not None
