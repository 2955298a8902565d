"""The catch table as arrays, and what may be wrong with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError
from fishopt.tables.classes import edges, midpoints
from fishopt.tables.table import Table

IN_A_MESH_NOT_SET = "has fish in a mesh that was not set"
_MOST_FISH = 1e12


class Survey:
    """A row a length class in one haul, and a column a mesh, both in the table's own order."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.meshes = np.array(table.columns, dtype=float)
        self.lengths = np.array(midpoints(table.labels))
        cell_values = table.array()
        self.fished = ~np.isnan(cell_values)
        self.counts: Floats = np.nan_to_num(cell_values)
        self.caught = self.counts.sum(axis=1) > 0

    @cached_property
    def columns(self) -> list[int]:
        """Those of the meshes that were ever set, from the smallest mesh to the largest."""
        return [int(j) for j in np.argsort(self.meshes) if self.fished[:, j].any()]

    @cached_property
    def sizes(self) -> list[float]:
        return self.meshes[self.columns].tolist()

    @property
    def observed(self) -> tuple[float, float]:
        """The shortest and the longest class in which anything was caught."""
        return float(self.lengths[self.caught].min()), float(self.lengths[self.caught].max())

    @property
    def widths(self) -> Floats:
        return np.diff(edges(self.table.labels))[:, 0]

    @property
    def contrasts(self) -> int:
        """The cells fished, less one a row for its abundance. A row that caught nothing tells nothing."""
        return int(self.fished[self.caught].sum() - self.caught.sum())

    @property
    def distinct_contrasts(self) -> int:
        """The same with hauls pooled: repeating a length adds precision, but fixes no further parameter."""
        lengths, fished = self.lengths[self.caught], self.fished[self.caught]
        return sum(int(fished[lengths == length].any(axis=0).sum()) - 1 for length in np.unique(lengths))

    def moments(self, values: Floats) -> tuple[float, float]:
        """The mean and standard deviation over all fish of something known for each cell."""
        mean = np.average(np.broadcast_to(values, self.counts.shape), weights=self.counts)
        squares = np.broadcast_to((values - mean) ** 2, self.counts.shape)
        return float(mean), float(np.sqrt(np.average(squares, weights=self.counts)))

    def faults(self) -> Iterator[Fault]:
        fault = self.table.fault
        catching = [self.table.columns[j] for j in np.flatnonzero(self.counts.any(axis=0))]
        if len(self.columns) < 2:
            said = "only one mesh" if self.columns else "no mesh that was set"
            yield fault(f"has {said}; selectivity is found by comparing meshes, so it takes two or more")
        elif not catching:
            yield fault("has no fish in it")
        elif len(catching) == 1:
            yield fault(f"has fish in only one mesh, '{catching[0]}'; it takes two or more to compare")
        elif not self.contrasts:
            yield fault("has no row in which two meshes were set and a fish was caught")
        elif self.observed[0] == self.observed[1]:
            yield fault("has fish of only one length; it takes two or more to fit a curve")
        for row in np.flatnonzero(self.caught & (self.lengths <= 0))[:1]:
            yield fault("has fish of length 0", [row])
        for row, column in np.argwhere(self.counts > _MOST_FISH)[:5]:
            yield fault(f"has more than {_MOST_FISH:g} fish in one cell", [row], column)

    def with_counts(self, given: object) -> Table:
        """The table with other counts, from an array in its own shape."""
        try:
            counts = np.array(given, dtype=float)
        except (TypeError, ValueError):
            counts = np.empty(0)
        if counts.shape != self.counts.shape:
            rows, columns = self.counts.shape
            raise _refusal(f"must be a table, or an array of counts with {rows} rows and {columns} columns")
        if (np.nan_to_num(counts[~self.fished]) != 0).any():
            raise _refusal(IN_A_MESH_NOT_SET)
        if not ((counts[self.fished] >= 0) & np.isfinite(counts[self.fished])).all():
            raise _refusal("must have a number, 0 or more, in each cell that was fished")
        cell_values = np.where(self.fished, counts, None)  # type: ignore[call-overload]
        return replace(self.table, rows=tuple(map(tuple, cell_values.tolist())), file="")


def _refusal(cause: str) -> InputError:
    return InputError(Fault(cause, "problem.catch"))
