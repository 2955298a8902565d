"""Quadratic problems on the moves that keep some constraints as they are, dense or sparse."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.solvers.check.optimality import Point

_MOST_DENSE = 200
_DENSE_ROW, _MOST_BORDER = 100, 30_000_000  # in entries


class Tangent:
    """Moves of the `free` variables, in units of their size, along the `binding` constraints.

    They minimise `slope @ move + move @ H @ move / 2`, where H is `diagonal` plus `curvature`, which has
    the Hessian's pattern.
    """

    def __init__(
        self, point: Point, free: Mask, binding: Mask, diagonal: Floats, curvature: Floats | None = None
    ) -> None:
        instance, n, order = point.instance, point.x.size, point.x.size + binding.size
        rows, columns = instance.jacobian_pattern()
        normals = np.where(np.isfinite(point.normals), point.normals, 0.0) * point.size[columns]
        normals *= free[columns] & binding[rows]
        lengths = np.bincount(rows, np.abs(normals), binding.size)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        self._kept = np.concatenate([free, lengths > 0])
        self.is_constrained = bool(lengths.any())
        self._n, everything = n, np.arange(order)
        # Half of the diagonal, since the two triangles are added. The corner copes with repeated rows.
        corner = np.where(self._kept, np.concatenate([diagonal, np.full(binding.size, -1e-15)]), 1.0)
        triangle = [(corner / 2, everything, everything), (normals / self._lengths[rows], n + rows, columns)]
        if curvature is not None:
            i, j = instance.hessian_pattern()
            triangle.append((curvature * (free[i] & free[j]) / (1 + (i == j)), i, j))
        self._factorise(order, *map(np.concatenate, zip(*triangle, strict=True)))

    def _factorise(self, order: int, entries: Floats, rows: Indices, columns: Indices) -> None:
        if order <= _MOST_DENSE:
            half = np.bincount(rows * order + columns, entries, order**2).reshape(order, order)
            self._solve: Callable[[Floats], Floats] = partial(np.linalg.solve, half + half.T)
            return
        from scipy.sparse import csc_array

        used = entries != 0
        lower = csc_array((entries[used], (rows[used], columns[used])), shape=(order, order))
        try:
            self._solve = _bordered((lower + lower.T).tocsc(), self._n)
        except RuntimeError:
            self._solve = partial(np.full_like, fill_value=np.nan)

    def solve(self, slope: Floats, change: Floats | None = None) -> tuple[Floats, Floats]:
        """The move, which changes the constraints by `change`, and their multipliers. Zero if singular."""
        change = np.zeros(self._lengths.size) if change is None else change
        right = np.where(self._kept, np.concatenate([-slope, change / self._lengths]), 0.0)
        try:
            found = self._solve(right)
        except np.linalg.LinAlgError:
            found = np.zeros_like(right)
        found = found if np.isfinite(found).all() else np.zeros_like(right)
        return found[: self._n], found[self._n :] / self._lengths


def _bordered(matrix: Any, variables: int) -> Callable[[Floats], Floats]:
    """Sparse LU, with any dense rows kept out of it by a Schur complement, since they would fill it in."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    counts = np.diff(matrix.indptr)
    dense = counts > max(_DENSE_ROW, 10 * counts.mean())
    if not 0 < dense.sum() * dense.size <= _MOST_BORDER:
        return splu(matrix).solve
    # The rest may be singular without those rows. A shift mends that, and refinement undoes the shift.
    shift = diags_array(np.where(np.arange(dense.size) < variables, 1e-10, -1e-10) * abs(matrix).sum(axis=0))
    inner = splu((matrix + shift)[~dense][:, ~dense].tocsc())
    border = matrix[~dense][:, dense].toarray()
    spread = inner.solve(border)
    complement = np.linalg.pinv(matrix[dense][:, dense].toarray() - border.T @ spread)

    def solve(right: Floats) -> Floats:
        found = np.zeros(right.size)
        for _ in range(3):
            left = right - matrix @ found
            if np.abs(left).max() <= 1e-9 * np.abs(right).max():
                break
            step = inner.solve(left[~dense])
            found[dense] += (edge := complement @ (left[dense] - border.T @ step))
            found[~dense] += step - spread @ edge
        return found

    return solve
