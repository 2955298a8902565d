"""One species' landings by class and fleet, and where its classes lie in a cohort's life."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishopt.equations.by_length.life import Mark, recruit_u
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.components import Species
from fishopt.tables.cells import Label, heading, is_year
from fishopt.tables.classes import edges, overlaps
from fishopt.tables.files import which_years
from fishopt.tables.headings import AMOUNTS
from fishopt.tables.table import Table

_FEW = 0.02  # of a fleet's fish


class Composition:
    def __init__(self, species: Species, table: Table, fleets: Sequence[str]) -> None:
        assert species.growth
        table = table.rising()
        self.species, self.growth, self.table, self._fleets = species, species.growth, table, fleets
        self.counts = table.array()
        by_age = [(label.low, label.high + 1) for label in table.labels]
        self.spans = by_age if table.axis == "age" else edges(table.labels)
        self.notes: list[str] = []
        if table.axis == "length":
            self._close_at_linf()

    def _close_at_linf(self) -> None:
        """A few fish beyond linf join the last class that starts below it, which is then a plus group."""
        table, linf = self.table, self.growth.linf
        past = self.counts[[low >= linf or linf < high < math.inf for low, high in self.spans]].sum(axis=0)
        last = sum(low < linf for low, _ in self.spans) - 1
        if last < 1 or not past.any() or not (past <= _FEW * self.counts.sum(axis=0)).all():
            return
        if len(set(table.labels)) < len(table.labels) or any(True for _ in overlaps(table.labels)):
            return
        plus = Label(self.spans[last][0], math.inf)
        self.counts = np.vstack([self.counts[:last], self.counts[last:].sum(axis=0)])
        self.spans = [*self.spans[:last], (plus.low, plus.high)]
        rows = tuple(map(tuple, self.counts.tolist()))
        self.table = replace(table.taking(range(last + 1)), labels=(*table.labels[:last], plus), rows=rows)
        self.notes.append(
            f"{past.sum():.6g} fish in classes that pass linf, {linf:g}, join the class '{plus}'"
        )

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each fleet's column. A table that names no fleet is of the only one that there is."""
        names = self.table.columns
        if not {heading(fleet) for fleet in self._fleets} & set(map(heading, names)):
            if len(names) > 1 and all(map(is_year, names)):
                raise InputError(self.table.fault(f"has a column a year; {which_years(names)}"))
            if len(names) == 1 and (heading(names[0]) in AMOUNTS or is_year(names[0])):
                if len(self._fleets) == 1:
                    return {self._fleets[0]: 0}
                if self._fleets:
                    cause = f"names no fleet, and could be of {listing(self._fleets)}; add a column 'fleet'"
                    raise InputError(self.table.fault(f"{cause}, or head the numbers with the fleet's name"))
        return {fleet: k for k, fleet in enumerate(self.table.headed_by(self._fleets).columns)}

    def u(self, value: float) -> float:
        if self.table.axis == "length" and value >= self.growth.linf:
            return math.inf
        return Mark(self.table.axis, value).stated_u(self.growth)

    @cached_property
    def cuts(self) -> list[Mark]:
        ends = sorted({end for span in self.spans for end in span if math.isfinite(self.u(end))})
        return [Mark(self.table.axis, end) for end in ends]

    @property
    def is_open(self) -> bool:
        return math.isinf(self.u(self.spans[-1][1]))

    @property
    def segments(self) -> list[int | None]:
        """The segment of life that each class is. An empty class past linf is none."""
        places = {cut.value: place + 1 for place, cut in enumerate(self.cuts)}
        return [places.get(low) for low, _ in self.spans]

    def length_at(self, fleet: str, part: float) -> float:
        """The length below which that part of the fleet's landings lies."""
        counts = self.counts[:, self.columns[fleet]]
        lows, highs = ([self._length(span[side]) for span in self.spans] for side in (0, 1))
        below = np.cumsum(counts) / counts.sum()
        place = min(int(np.searchsorted(below, part)), below.size - 1)
        return float(
            np.interp(
                part, [below[place] - counts[place] / counts.sum(), below[place]], [lows[place], highs[place]]
            )
        )

    def _length(self, value: float) -> float:
        return -self.growth.linf * math.expm1(-max(self.u(value), 0.0))

    def faults(self) -> Iterator[Fault]:
        table = self.table
        table.without_repeats().filled()
        for fleet, place in self.columns.items():
            if not self.counts[:, place].any():
                yield table.fault(f"fleet '{fleet}' has no landings, so no shares to fit", column=place)
        if len(table.labels) < 2:
            yield table.fault("has one class only, which says nothing of sizes")
        for place in overlaps(table.labels) if table.axis == "length" else self._open_too_soon():
            first, second = table.labels[place : place + 2]
            yield table.fault(f"'{first}' and '{second}' overlap", [place, place + 1])
        yield from self._outside_life()

    def _open_too_soon(self) -> list[int]:
        return [place for place, (_, high) in enumerate(self.spans[:-1]) if math.isinf(high)]

    def _outside_life(self) -> Iterator[Fault]:
        table, linf, landed = self.table, self.growth.linf, self.counts.sum(axis=1) > 0
        spans = list(enumerate(self.spans))
        if early := [k for k, (_, high) in spans if landed[k] and self.u(high) <= recruit_u(self.species)]:
            classes = listing(table.labels[k] for k in early)
            yield table.fault(f"fish are landed at {table.axis} {classes}, before they recruit", early)
        past = [k for k, (low, high) in spans if landed[k] and (low >= linf or linf < high < math.inf)]
        if past and table.axis == "length":
            last = max((low for _, (low, _) in spans if low < linf), default=0.0)
            classes = f"class{'es' * (len(past) > 1)} {listing(table.labels[k] for k in past)}"
            cause = f"the {classes} would pass linf, {linf:g}; "
            if self.counts[past].sum() > self.counts.sum() / 2:
                cause += "most fish are in them, so see that the lengths and linf have the same unit"
            else:
                cause += f"add them up as a plus group, '{last:g}+', or raise linf"
            yield table.fault(cause, past)
