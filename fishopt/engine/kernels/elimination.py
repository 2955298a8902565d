"""Sparse LU factorisation in symbols, so that a kernel can solve a linear system at each of its points.

    Factors(matrix, sparse_order(matrix)).solve(right)

The pivots are chosen once, for all points, down the diagonal. One that is poor at some point spoils a step
there, which whoever takes the step then finds out.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Symbolic
from fishopt.engine.tolerances import LEAST_PIVOT
from fishopt.engine.translation.expression_graph import binary, unary


def sparse_order(matrix: Symbolic) -> list[int]:
    """Order the pivots for little fill, by approximate minimum degree (Amestoy, Davis and Duff 1996)."""
    if matrix.size1() <= 2:
        return list(range(matrix.size1()))
    pattern = matrix.sparsity()
    return list((pattern + pattern.T).amd())


def cost(matrix: Symbolic) -> int:
    """Estimate how many products it takes to factorise the matrix."""
    pattern = matrix.sparsity()
    symmetric = pattern + pattern.T + ca.Sparsity.diag(matrix.size1())
    upper_factor, _ = symmetric.ldl(True)
    column_counts = np.diff(upper_factor.T.colind())
    return int((column_counts**2).sum())


class Factors:
    """Gaussian elimination down the diagonal, in the `order` given. A pivot that is no entry counts as 0."""

    def __init__(self, matrix: Symbolic, order: Sequence[int]) -> None:
        self._order = order
        self._upper: list[dict[int, Symbolic]] = [{} for _ in order]  # by row, and then by column
        self._lower: list[dict[int, Symbolic]] = [{} for _ in order]  # by column, and then by row
        self._inverse_pivots: dict[int, Symbolic] = {}
        self.pivots: list[Symbolic] = []  # in the order of elimination, before any modification

        zero = ca.SX(0)
        rows = self._upper  # the matrix turns into its upper factor
        rows_holding: list[set[int]] = [set() for _ in order]  # by column, among those not yet eliminated
        entry_rows, entry_columns = matrix.sparsity().get_triplet()
        for i, j, entry in zip(entry_rows, entry_columns, matrix.nonzeros(), strict=True):
            rows[i][j] = entry
            rows_holding[j].add(i)
        for k in order:
            pivot = rows[k].pop(k, zero)
            self.pivots.append(pivot)
            self._inverse_pivots[k] = unary(ca.OP_INV, self._modified(pivot))
            for j in rows[k]:
                rows_holding[j].discard(k)
            for i in sorted(rows_holding[k] - {k}):
                factor = binary(ca.OP_MUL, rows[i].pop(k), self._inverse_pivots[k])
                self._lower[k][i] = factor
                for j, entry in rows[k].items():
                    rows[i][j] = _minus_product(rows[i].get(j, zero), factor, entry)
                    rows_holding[j].add(i)

    def solve(self, right: Symbolic) -> Symbolic:
        """Return x such that `matrix @ x == right`, by forward and then back substitution."""
        x = ca.vertsplit(ca.densify(right))
        for k in self._order:
            for i, factor in self._lower[k].items():
                x[i] = _minus_product(x[i], factor, x[k])
        for k in reversed(self._order):
            for j, entry in self._upper[k].items():
                x[k] = _minus_product(x[k], entry, x[j])
            x[k] = binary(ca.OP_MUL, x[k], self._inverse_pivots[k])
        return ca.vcat(x)

    def _modified(self, pivot: Symbolic) -> Symbolic:
        return pivot


class ConvexifiedFactors(Factors):
    """A modified factorisation of a Hessian, in which each pivot is replaced by its absolute value.

    So where the model curves down, Newton's step goes as far the other way. The matrix itself is positive
    definite just where all of the unmodified `pivots` are positive.
    """

    def __init__(self, matrix: Symbolic) -> None:
        super().__init__(matrix, sparse_order(matrix))

    def _modified(self, pivot: Symbolic) -> Symbolic:
        return ca.fmax(ca.fabs(pivot), LEAST_PIVOT)


def _minus_product(entry: Symbolic, first: Symbolic, second: Symbolic) -> Symbolic:
    return binary(ca.OP_SUB, entry, binary(ca.OP_MUL, first, second))
