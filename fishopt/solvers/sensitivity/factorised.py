"""Sparse LU of a square matrix that may be singular, after Ruiz's (2001) equilibration.

A tiny shift of the diagonal lets the factorisation pass a singular matrix. One step of inverse iteration then
shows the null space, and iterative refinement takes the shift out of each solution.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.solvers.sensitivity.conditions import finite

_EQUILIBRATIONS = 12
_SHIFT = 1e-13
_SINGULAR = 1e8  # the most that a regular matrix may magnify a vector
_IN_NULL_SPACE = 1e-6  # of the null vector's greatest entry
_REFINEMENTS = 3
_TRACE_OF_THE_SHIFT = 1e-25  # of a solution's greatest entry


class Factorised:
    """The factors, with the rows that are not finite, and the unknowns that the matrix leaves open."""

    def __init__(self, matrix: Any, sizes: Floats) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        order = sizes.size
        self.is_broken: Mask = ~np.isfinite(abs(matrix) @ np.ones(order))
        matrix.data = finite(matrix.data)
        self._random = np.random.default_rng(0)

        entries = matrix.tocoo()
        self._row_scale = sizes.copy()
        self._column_scale = sizes.copy()
        for _ in range(_EQUILIBRATIONS):
            scaled = np.abs(entries.data) * self._row_scale[entries.row] * self._column_scale[entries.col]
            self._row_scale /= _roots_of_greatest(entries.row, scaled, order)
            self._column_scale /= _roots_of_greatest(entries.col, scaled, order)
        self._matrix = diags_array(self._row_scale) @ matrix @ diags_array(self._column_scale)
        shifted = self._matrix + diags_array(np.full(order, _SHIFT))
        self._solve_shifted = splu(shifted.tocsc()).solve if order else np.copy

        magnified = self._solve_shifted(self._random.uniform(0.5, 1.5, order))
        self.is_undetermined: Mask = np.abs(magnified) > _SINGULAR
        self.null_vector: Floats = np.zeros(order)
        if self.is_undetermined.any():
            null = self._solve_shifted(magnified * self.is_undetermined)
            self.is_undetermined |= np.abs(null) > _IN_NULL_SPACE * np.abs(null).max()
            self.null_vector = np.where(self.is_undetermined, null, 0.0) * self._column_scale

    def solve(self, right: Floats) -> tuple[Floats, bool]:
        """Return a solution, and whether there truly is one."""
        right = right * self._row_scale
        found = np.zeros(right.size)
        for _ in range(_REFINEMENTS):
            found += self._solve_shifted(right - self._matrix @ found)
        greatest = np.abs(found).max(initial=0.0)
        found[np.abs(found) < _TRACE_OF_THE_SHIFT * greatest] = 0.0
        is_consistent = greatest <= _SINGULAR * np.abs(right).max(initial=0.0)
        return found * self._column_scale, bool(is_consistent)

    def equilibrated(self, solution: Floats) -> Floats:
        """Return a solution in units in which its entries can be compared."""
        return solution / self._column_scale

    def response(self, rows: Mask) -> Floats:
        """Return a move of all that these rows decide. Each has its own share, so that none is drowned."""
        total = np.zeros(rows.size)
        for row in np.flatnonzero(rows):
            solution, _ = self.solve((np.arange(rows.size) == row) / self._row_scale)
            own = self.equilibrated(solution)
            total += own * self._random.uniform(0.5, 1.5) / np.abs(own).max()
        return total * self._column_scale


def _roots_of_greatest(places: Indices, entries: Floats, count: int) -> Floats:
    greatest = np.zeros(count)
    np.maximum.at(greatest, places, entries)
    return np.sqrt(np.where(greatest > 0, greatest, 1.0))
