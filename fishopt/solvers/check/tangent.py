"""Quadratic problems on the moves that keep some constraints as they are, by the KKT system

    [ H  A' ] [ move        ]   [ -slope ]
    [ A  0  ] [ multipliers ] = [ change ]

where A has the normals of the binding constraints. It is solved dense when small, and otherwise by sparse LU.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.solvers.check.optimality import KktPoint

_LinearSolve = Callable[[Floats], Floats]

_MOST_DENSE_ORDER = 200
_SOLVES_BEFORE_FACTORS = 20
_REGULARISATION = -1e-15  # in place of the block of zeros, which copes with constraints that repeat
_DENSE_ROW = 100  # entries
_MOST_BORDER_ENTRIES = 30_000_000
_SHIFT = 1e-10  # of a row's sum
_REFINEMENTS = 3
_REFINED = 1e-9  # the relative residual at which refinement stops

_MOST_CORRECTIONS = 6
_SHORTEST_CORRECTION = 1e-10  # of the variables' sizes
_LONGEST_CORRECTION = 1e3


class TangentStep(NamedTuple):
    move: Floats  # in units of each variable's size
    multipliers: Floats


class Tangent:
    """Moves of the `free` variables along the `binding` constraints, in units of the variables' sizes.

    H is `diagonal` plus `curvature`, which has the pattern of the Hessian's lower triangle.
    """

    def __init__(
        self, point: KktPoint, free: Mask, binding: Mask, diagonal: Floats, curvature: Floats | None = None
    ) -> None:
        self._point = point
        variables = point.x.size
        rows, columns = point.instance.jacobian_pattern()
        normals = np.where(np.isfinite(point.jacobian_entries), point.jacobian_entries, 0.0)
        normals = normals * point.size[columns] * (free[columns] & binding[rows])
        lengths = np.bincount(rows, np.abs(normals), binding.size)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        self._is_constrained = bool(lengths.any())
        self._is_used = np.concatenate([free, lengths > 0])  # the other unknowns get rows of the identity

        # The matrix is this triangle plus its transpose, so the triangle has half of the diagonal.
        whole_diagonal = np.concatenate([diagonal, np.full(binding.size, _REGULARISATION)])
        unknowns = np.arange(self._is_used.size)
        entries = [np.where(self._is_used, whole_diagonal, 1.0) / 2, normals / self._lengths[rows]]
        entry_rows = [unknowns, variables + rows]
        entry_columns = [unknowns, columns]
        if curvature is not None:
            i, j = point.instance.hessian_pattern()
            entries.append(curvature * (free[i] & free[j]) / (1 + (i == j)))
            entry_rows.append(i)
            entry_columns.append(j)
        self._solve = self._factorised(
            np.concatenate(entries), np.concatenate(entry_rows), np.concatenate(entry_columns)
        )

    def _factorised(self, entries: Floats, rows: Indices, columns: Indices) -> _LinearSolve:
        order = self._is_used.size
        if order <= _MOST_DENSE_ORDER:
            triangle = np.bincount(rows * order + columns, entries, order**2).reshape(order, order)
            return _DenseSolver(triangle + triangle.T)
        from scipy.sparse import csc_array

        used = entries != 0
        sparse = csc_array((entries[used], (rows[used], columns[used])), shape=(order, order))
        try:
            return _sparse_solver((sparse + sparse.T).tocsc(), self._point.x.size)
        except RuntimeError:  # it is singular
            return partial(np.full_like, fill_value=np.nan)

    def solve(self, slope: Floats, change: Floats | None = None) -> TangentStep:
        """Minimise slope'move + move'H move / 2, as the constraints move by `change`.

        A singular system gives a step of 0.
        """
        change = np.zeros(self._lengths.size) if change is None else change
        right = np.where(self._is_used, np.concatenate([-slope, change / self._lengths]), 0.0)
        try:
            found = self._solve(right)
        except np.linalg.LinAlgError:
            found = np.zeros_like(right)
        if not np.isfinite(found).all():
            found = np.zeros_like(right)
        return TangentStep(found[: slope.size], found[slope.size :] / self._lengths)

    def restored(self, x: Floats) -> Floats:
        """Bring x back within the bounds, and onto the binding constraints by second-order corrections."""
        point = self._point
        x = point.instance.clip(x)
        if not self._is_constrained:
            return x
        for _ in range(_MOST_CORRECTIONS):
            correction = self.solve(np.zeros(x.size), point.constraints - point.instance.constraints(x)).move
            x = point.instance.clip(x + correction * point.size)
            if not _SHORTEST_CORRECTION < np.abs(correction).max() < _LONGEST_CORRECTION:
                break
        return x


class _DenseSolver:
    """A dense LU that keeps its factors once it is much used. Until then it need not import SciPy."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._solves = 0

    def __call__(self, right: Floats) -> Floats:
        self._solves += 1
        if self._solves <= _SOLVES_BEFORE_FACTORS:
            return np.linalg.solve(self._matrix, right)
        from scipy.linalg.lapack import dgetrs

        factors, pivots, is_singular = self._factors
        if is_singular:
            raise np.linalg.LinAlgError
        return dgetrs(factors, pivots, right)[0]

    @cached_property
    def _factors(self) -> tuple[Floats, Indices, int]:
        from scipy.linalg.lapack import dgetrf

        return dgetrf(self._matrix)


def _sparse_solver(matrix: Any, variables: int) -> _LinearSolve:
    """Factorise by sparse LU. Dense rows would fill it in, so a Schur complement keeps them out."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    counts = np.diff(matrix.indptr)
    dense = counts > max(_DENSE_ROW, 10 * counts.mean())
    if not 0 < dense.sum() * dense.size <= _MOST_BORDER_ENTRIES:
        return splu(matrix).solve

    # The rest may be singular without those rows. A shift mends that, and refinement undoes the shift.
    signs = np.where(np.arange(dense.size) < variables, 1.0, -1.0)
    shifted = matrix + diags_array(_SHIFT * signs * abs(matrix).sum(axis=0))
    inner = splu(shifted[~dense][:, ~dense].tocsc())
    border = matrix[~dense][:, dense].toarray()
    solved_border = inner.solve(border)
    inverse_complement = np.linalg.pinv(matrix[dense][:, dense].toarray() - border.T @ solved_border)

    def solve(right: Floats) -> Floats:
        found = np.zeros(right.size)
        for _ in range(_REFINEMENTS):
            residual = right - matrix @ found
            if np.abs(residual).max() <= _REFINED * np.abs(right).max():
                break
            inner_step = inner.solve(residual[~dense])
            border_step = inverse_complement @ (residual[dense] - border.T @ inner_step)
            found[dense] += border_step
            found[~dense] += inner_step - solved_border @ border_step
        return found

    return solve
