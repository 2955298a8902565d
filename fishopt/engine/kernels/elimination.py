"""A sparse linear system solved in symbols, so that a kernel holds its factorisation.

The pivots are chosen once, for all points. One that is poor at some point spoils a step there, which
whoever takes the step then finds out.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Symbolic
from fishopt.engine.translation.expression_graph import binary, unary


def sparse_order(matrix: Symbolic) -> list[int]:
    """Of the diagonal's entries, for little fill."""
    pattern = matrix.sparsity()
    return list((pattern + pattern.T).amd()) if matrix.size1() > 2 else list(range(matrix.size1()))


def cost(matrix: Symbolic) -> int:
    """About how many products factorising it takes."""
    pattern = matrix.sparsity()
    lower = (pattern + pattern.T + ca.Sparsity.diag(matrix.size1())).ldl(True)[0].T
    return int((np.diff(lower.colind()) ** 2).sum())


class Factors:
    """Gaussian elimination down the diagonal, in the `order` given. A pivot that is no entry counts as 0."""

    def __init__(self, matrix: Symbolic, order: Sequence[int]) -> None:
        self._order, zero = order, ca.SX(0)
        self._upper: list[dict[int, Symbolic]] = [{} for _ in order]
        self._lower: list[dict[int, Symbolic]] = [{} for _ in order]
        self.pivots, self._inverses = [zero] * len(order), [zero] * len(order)
        rows, holders = self._upper, [set[int]() for _ in order]
        for i, j, entry in zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), strict=True):
            rows[i][j] = entry
            holders[j].add(i)
        for k in order:
            self.pivots[k] = self._pivot(k, rows[k].pop(k, zero))
            self._inverses[k] = unary(ca.OP_INV, self.pivots[k])
            for j in rows[k]:
                holders[j].discard(k)
            for i in sorted(holders[k] - {k}):
                factor = self._lower[k][i] = binary(ca.OP_MUL, rows[i].pop(k), self._inverses[k])
                for j, entry in rows[k].items():
                    rows[i][j] = _less_product(rows[i].get(j, zero), factor, entry)
                    holders[j].add(i)

    def _pivot(self, k: int, entry: Symbolic) -> Symbolic:
        return entry

    def solve(self, right: Symbolic) -> Symbolic:
        x = ca.vertsplit(ca.densify(right))
        for k in self._order:
            for i, factor in self._lower[k].items():
                x[i] = _less_product(x[i], factor, x[k])
        for k in reversed(self._order):
            for j, entry in self._upper[k].items():
                x[k] = _less_product(x[k], entry, x[j])
            x[k] = binary(ca.OP_MUL, x[k], self._inverses[k])
        return ca.vcat(x)


def _less_product(entry: Symbolic, first: Symbolic, second: Symbolic) -> Symbolic:
    return binary(ca.OP_SUB, entry, binary(ca.OP_MUL, first, second))
