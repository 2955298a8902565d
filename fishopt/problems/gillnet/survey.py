"""A gillnet catch as arrays: what was fished and caught, what may be wrong with it, and its resamples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.equations.algebra import Expr
from fishopt.errors import Fault, InputError
from fishopt.problems.gillnet.keys import Resample
from fishopt.tables.classes import edges, typical_lengths
from fishopt.tables.table import Table

IN_A_MESH_NOT_SET = "has fish in a mesh that was not set"
_MOST_FISH = 1e12  # in one cell. Beyond it the deviance is lost in rounding
_MOST_CELLS_NAMED = 5


class NetCatches:
    """The catch table. A row is a length class in one haul, and a column a mesh, in the table's own order."""

    def __init__(self, table: Table) -> None:
        cells = table.array()  # by row and column, with NaN where the mesh was not set
        self.table = table
        self.meshes: Floats = np.array(table.columns, dtype=float)  # by column
        self.lengths: Floats = np.array(typical_lengths(table.labels))  # by row
        self.fished: Mask = ~np.isnan(cells)  # by row and column
        self.counts: Floats = np.nan_to_num(cells)  # by row and column
        self.caught: Mask = self.counts.sum(axis=1) > 0  # by row

    @cached_property
    def columns(self) -> list[int]:
        """The columns of the meshes that were ever set, from the smallest mesh to the largest."""
        return [int(j) for j in np.argsort(self.meshes) if self.fished[:, j].any()]

    @cached_property
    def sizes(self) -> list[float]:
        """The sizes of those meshes, in that order."""
        return self.meshes[self.columns].tolist()

    @property
    def mesh_of_column(self) -> dict[int, float]:
        return dict(zip(self.columns, self.sizes, strict=True))

    def columns_set_in(self, row: int) -> list[int]:
        return [j for j in self.columns if self.fished[row, j]]

    @property
    def observed(self) -> tuple[float, float]:
        """The shortest and the longest class in which anything was caught."""
        lengths = self.lengths[self.caught]
        return float(lengths.min()), float(lengths.max())

    @property
    def widths(self) -> Floats:
        """The width of each row's length class."""
        return np.diff(edges(self.table.labels))[:, 0]

    @property
    def contrasts(self) -> int:
        """The cells fished, less one a row for its abundance. A row that caught nothing tells nothing."""
        return int(self.fished[self.caught].sum() - self.caught.sum())

    @property
    def distinct_contrasts(self) -> int:
        """The contrasts with hauls pooled. A repeated length adds precision, but fixes no parameter."""
        count = 0
        for length in np.unique(self.lengths[self.caught]):
            rows = self.caught & (self.lengths == length)
            count += int(self.fished[rows].any(axis=0).sum()) - 1
        return count

    def moments(self, values: Floats) -> tuple[float, float]:
        """Give the mean and standard deviation, over all fish, of something known by row and column."""
        mean = np.average(values, weights=self.counts)
        variance = np.average((values - mean) ** 2, weights=self.counts)
        return float(mean), float(np.sqrt(variance))

    def laid_out(self, by_cell: Mapping[tuple[int, int], Expr]) -> list[list[Expr]]:
        """Arrange something in the table's rows and columns, with 0 where the mesh was not set."""
        rows, columns = self.counts.shape
        return [[by_cell.get((row, j), 0.0) for j in range(columns)] for row in range(rows)]

    def resampled(self, how: Resample, expected: Floats, count: int, random: np.random.Generator) -> Floats:
        """Draw catches for a bootstrap, by replicate, row and column. `expected` are the fitted means."""
        if how == "rows":
            rows = int(self.caught.sum())
            copies = random.multinomial(rows, self.caught / rows, count)  # by replicate and row
            return copies[:, :, None] * self.counts
        if how == "hauls":
            return random.poisson(self._copies_of_hauls(count, random)[:, :, None] * self.counts)
        means = expected if how == "model" else self.counts
        return random.poisson(means, (count, *means.shape))

    def _copies_of_hauls(self, count: int, random: np.random.Generator) -> Floats:
        """Draw hauls with replacement, and give how often each row's was drawn, by replicate and row."""
        hauls, haul_of_row = np.unique(self.hauls, return_inverse=True)
        if hauls.size < 2:
            cause = (
                "\"hauls\" needs a catch with a column 'haul' that names two or more. With a row a fish, "
                "state it where the problem is made, so that they are not pooled"
            )
            raise InputError(Fault(cause, "problem.resample"))
        copies = random.multinomial(hauls.size, np.full(hauls.size, 1 / hauls.size), count)
        return copies[:, haul_of_row].astype(float)

    @property
    def hauls(self) -> Sequence[str]:
        """Each row's haul. Unnamed ones are known only if every length has a row in each, in one order."""
        if self.table.hauls:
            return self.table.hauls
        rows_a_length = set(Counter(self.table.labels).values())
        if len(rows_a_length) > 1:
            return ()
        count = rows_a_length.pop()
        return [str(row % count) for row in range(self.lengths.size)]

    def moments_by_mesh(self) -> Iterator[dict[str, float]]:
        """Describe the lengths that each mesh caught, as Saila and Erzini (1988) do in Tables 1 to 4.

        The standard deviation is on n - 1, and the third and fourth moments are divided by its powers.
        """
        for column, mesh in self.mesh_of_column.items():
            counts = self.counts[:, column]
            number = float(counts.sum())
            row = {"mesh": mesh, "number": number} | dict.fromkeys(
                ("mean", "sd", "skewness", "kurtosis"), math.nan
            )
            if number > 0:
                row["mean"] = float(np.average(self.lengths, weights=counts))
            deviations = self.lengths - row["mean"]
            if number > 1:
                row["sd"] = math.sqrt(counts @ deviations**2 / (number - 1))
            if number > 1 and np.unique(self.lengths[counts > 0]).size > 1:
                row["skewness"] = float(counts @ deviations**3) / number / row["sd"] ** 3
                row["kurtosis"] = float(counts @ deviations**4) / number / row["sd"] ** 4
            yield row

    def faults(self) -> Iterator[Fault]:
        """Say why no curve can be fitted to this catch, if that is so."""
        fault = self.table.fault
        catching = [self.table.columns[j] for j in np.flatnonzero(self.counts.any(axis=0))]
        if len(self.columns) < 2:
            meshes = "only one mesh" if self.columns else "no mesh that was set"
            yield fault(f"has {meshes}; selectivity is found by comparing meshes, so it takes two or more")
        elif not catching:
            yield fault("has no fish in it")
        elif len(catching) == 1:
            yield fault(f"has fish in only one mesh, '{catching[0]}'; it takes two or more to compare")
        elif not self.contrasts:
            yield fault("has no row in which two meshes were set and a fish was caught")
        elif self.observed[0] == self.observed[1]:
            yield fault("has fish of only one length; it takes two or more to fit a curve")
        without_length = np.flatnonzero(self.caught & (self.lengths <= 0))
        if without_length.size:
            yield fault("has fish of length 0", [without_length[0]])
        for row, column in np.argwhere(self.counts > _MOST_FISH)[:_MOST_CELLS_NAMED]:
            yield fault(f"has more than {_MOST_FISH:g} fish in one cell", [row], column)

    def with_counts(self, given: object) -> Table:
        """Give the table with other counts, from an array in its own shape."""
        try:
            counts = np.array(given, dtype=float)
        except (TypeError, ValueError):
            counts = np.empty(0)
        if counts.shape != self.counts.shape:
            rows, columns = self.counts.shape
            raise _refusal(f"must be a table, or an array of counts with {rows} rows and {columns} columns")
        if np.nan_to_num(counts[~self.fished]).any():
            raise _refusal(IN_A_MESH_NOT_SET)
        fished = counts[self.fished]
        if not (np.isfinite(fished) & (fished >= 0)).all():
            raise _refusal("must have a number, 0 or more, in each cell that was fished")
        cells = np.where(self.fished, counts, None)  # type: ignore[call-overload]
        return replace(self.table, rows=tuple(tuple(row) for row in cells.tolist()), file="")


def _refusal(cause: str) -> InputError:
    return InputError(Fault(cause, "problem.catch"))
