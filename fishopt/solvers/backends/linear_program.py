"""A linear model as arrays, and what must be done to it before HiGHS's word on it can be taken.

HiGHS drops small coefficients and has absolute tolerances. So a model is equilibrated by the least-squares
scaling of Curtis and Reid (1972), and the bound of a model without integers is worked out again from its
multipliers, by weak duality (Neumaier and Shcherbina, 2004).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DROPPED_ENTRY = 1e-9  # HiGHS's small_matrix_value, and SCIP's numerics/epsilon
WIDEST_SPREAD = 1e6  # of a row's coefficients: the reciprocal of both solvers' tolerance on integers
_LARGEST_ENTRY = 1e6  # of an equilibrated row
_ROUNDING = 1e-11  # of the terms of a reduced cost


@dataclass(frozen=True)
class LinearProgram:
    """Minimise `costs @ x`, with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    costs: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask

    @classmethod
    def of(cls, instance: Instance) -> LinearProgram:
        """Return the arrays of a linear instance, without the constant of its objective."""
        zero = np.zeros(instance.start.size)
        constants = instance.constraints(zero)
        matrix = instance.jacobian(zero)
        matrix.eliminate_zeros()
        return cls(
            costs=instance.gradient(zero),
            matrix=matrix,
            row_lower=instance.constraint_lower - constants,
            row_upper=instance.constraint_upper - constants,
            lower=instance.lower,
            upper=instance.upper,
            integer=instance.program.integer & instance.free,
        )

    @property
    def reach(self) -> Floats:
        """The greatest absolute value that each variable's bounds allow."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def with_integers_at(self, x: Floats) -> LinearProgram:
        """Return the model of the other variables, when the integer ones have their values in x."""
        chosen = np.where(self.integer, x, 0.0)
        used = self.matrix @ chosen
        matrix = self.matrix.copy()
        matrix.data[self.integer[matrix.indices]] = 0.0
        matrix.eliminate_zeros()
        has_terms = np.diff(matrix.indptr) > 0
        return LinearProgram(
            costs=np.where(self.integer, 0.0, self.costs),
            matrix=matrix,
            row_lower=np.where(has_terms, self.row_lower - used, -np.inf),
            row_upper=np.where(has_terms, self.row_upper - used, np.inf),
            lower=np.where(self.integer, x, self.lower),
            upper=np.where(self.integer, x, self.upper),
            integer=np.zeros_like(self.integer),
        )

    def scaled(self, scales: Scales) -> LinearProgram:
        """Return the same model in other units."""
        entries = self.matrix.tocoo()
        matrix = self.matrix.copy()
        matrix.data = entries.data * scales.rows[entries.row] * scales.units[entries.col]
        return LinearProgram(
            costs=self.costs * scales.units,
            matrix=matrix,
            row_lower=self.row_lower * scales.rows,
            row_upper=self.row_upper * scales.rows,
            lower=self.lower / scales.units,
            upper=self.upper / scales.units,
            integer=self.integer,
        )

    def without_small_entries(self) -> LinearProgram:
        """Return a relaxation from which HiGHS will drop nothing.

        Each row's bounds are widened by all that its dropped terms could come to, so no point is lost.
        """
        entries = self.matrix.tocoo()
        is_small = np.abs(entries.data) <= DROPPED_ENTRY
        if not is_small.any():
            return self
        rows = entries.row[is_small]
        columns = entries.col[is_small]
        ends = entries.data[is_small] * np.array([self.lower[columns], self.upper[columns]])  # (end, entry)
        least = np.bincount(rows, ends.min(axis=0), self.row_lower.size)
        most = np.bincount(rows, ends.max(axis=0), self.row_lower.size)
        matrix = self.matrix.copy()
        matrix.data[is_small] = 0.0
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix, row_lower=self.row_lower - most, row_upper=self.row_upper - least)

    def spread(self) -> float:
        """Return the greatest ratio between two coefficients of one row."""
        least, greatest = _extremes_by_row(self.matrix)
        return float((greatest / least).max(initial=1.0))

    def dual_bound(self, multipliers: Floats) -> float:
        """Return the least of the Lagrangian within the variables' bounds, which no feasible point beats.

        It holds for any multipliers, however they were found. Poor ones give a low bound, or minus infinity.
        """
        sides = np.where(multipliers > 0, self.row_upper, self.row_lower)
        multipliers = np.where(np.isfinite(sides), multipliers, 0.0)
        reduced_costs = self.costs + self.matrix.T @ multipliers
        terms = np.abs(self.costs) + abs(self.matrix).T @ np.abs(multipliers)
        matters = np.abs(reduced_costs) > _ROUNDING * terms
        best_ends = np.where(reduced_costs > 0, self.lower, self.upper)
        is_used = multipliers != 0
        return float(reduced_costs[matters] @ best_ends[matters] - multipliers[is_used] @ sides[is_used])


@dataclass(frozen=True)
class Scales:
    """Each row's factor and each variable's unit. They are powers of two, which scale without rounding."""

    rows: Floats
    units: Floats

    @classmethod
    def none(cls, model: LinearProgram) -> Scales:
        """Return the scales that leave a model as it is."""
        return cls(np.ones(model.row_lower.size), np.ones(model.costs.size))

    @classmethod
    def equilibrating(cls, model: LinearProgram) -> Scales:
        """Return the scales that bring a model's numbers nearest to 1. Integer variables keep their unit."""
        # A variable whose whole range were within the tolerance would be taken for a constant.
        greatest_units = np.where(model.reach > 0, model.reach, np.inf)
        return cls._in_units(model, np.minimum(_least_squares_units(model), greatest_units))

    @classmethod
    def by_bounds(cls, model: LinearProgram) -> Scales:
        """Return the scales in which each bounded variable reaches to about 1."""
        is_bounded = np.isfinite(model.reach) & (model.reach > 0)
        greatest = model.reach[is_bounded].max(initial=1.0)
        return cls._in_units(model, np.where(is_bounded, model.reach, greatest))

    @classmethod
    def _in_units(cls, model: LinearProgram, sizes: Floats) -> Scales:
        units = _power_of_two(sizes)
        units[model.integer] = 1.0
        in_units = model.scaled(cls(np.ones(model.row_lower.size), units))
        least, greatest = _extremes_by_row(in_units.matrix)
        factors = np.minimum(1 / (np.sqrt(least) * np.sqrt(greatest)), _LARGEST_ENTRY / greatest)
        return cls(_power_of_two(factors), units)


def _least_squares_units(model: LinearProgram) -> Floats:
    """Return the units that, with a factor for each row, minimise the coefficients' squared logarithms.

    The costs count as one more row, and the rows' bounds as the coefficients of a variable fixed at 1.
    """
    from scipy.sparse import coo_array, hstack, vstack
    from scipy.sparse.linalg import lsqr

    sides = np.abs([model.row_lower, model.row_upper])
    sides = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
    with_costs = vstack([model.matrix, coo_array(model.costs[None, :])])
    table = hstack([with_costs, coo_array(np.append(sides, 0.0)[:, None])]).tocoo()
    row_count, column_count = table.shape
    may_scale = np.append(~model.integer, False)

    # There is an equation for each entry: log(row's factor) + log(column's unit) = -log|entry|.
    equations = np.arange(table.nnz)
    of_rows = coo_array((np.ones(table.nnz), (equations, table.row)), shape=(table.nnz, row_count))
    of_columns = coo_array(
        (may_scale[table.col].astype(float), (equations, table.col)), shape=(table.nnz, column_count)
    )
    logarithms = lsqr(hstack([of_rows, of_columns]).tocsr(), -np.log2(np.abs(table.data)), iter_lim=200)[0]
    return np.exp2(logarithms[row_count:-1])


def _extremes_by_row(matrix: csr_array) -> tuple[Floats, Floats]:
    """Return the least and the greatest size of each row's coefficients. An empty row's are both 1."""
    entries = matrix.tocoo()
    least = np.where(np.diff(matrix.indptr) > 0, np.inf, 1.0)
    greatest = 1 / least
    np.minimum.at(least, entries.row, np.abs(entries.data))
    np.maximum.at(greatest, entries.row, np.abs(entries.data))
    return least, greatest


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))
