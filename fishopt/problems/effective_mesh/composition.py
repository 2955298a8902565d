"""One species' landings by class and fleet, and where its classes lie in a cohort's life."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fishopt.equations.life import Mark, recruit_u
from fishopt.errors import Fault, listing
from fishopt.fishery.components import Species
from fishopt.tables.classes import edges, overlaps
from fishopt.tables.table import Table


class Composition:
    def __init__(self, species: Species, table: Table, fleets: Sequence[str]) -> None:
        assert species.growth
        self.species, self.growth, self.table, self._fleets = species, species.growth, table, fleets
        self.counts = table.array()
        by_age = [(label.low, label.high + 1) for label in table.labels]
        self.spans = by_age if table.axis == "age" else edges(table.labels)

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each fleet's column."""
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
            cause += f"add them up as a plus group, '{last:g}+', or raise linf"
            yield table.fault(cause, past)
