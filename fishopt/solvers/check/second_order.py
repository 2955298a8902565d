"""The second-order test: the eigenvalues of the Lagrangian's Hessian, reduced to the binding constraints.

A negative eigenvalue marks a saddle or a maximum, and one near 0 leaves the matter open. `probing` then looks
for a better point along the eigenvector. In a large model, the Lanczos method samples the extremes.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.solvers.check.optimality import KktPoint
from fishopt.solvers.check.tangent import Tangent
from fishopt.solvers.tolerances import ACTIVE, ROUNDING, TINY

MOST_VARIABLES_FOR_FULL_TESTS = 150  # beyond this, the tests sample, and use sparse matrices
WEAK = 1e-4  # a curvature, relative to that of the variables taken singly

_BINDING_TERM = 1e-4  # of a slope's scale: a constraint with a term above this binds
_BINDING_SLOPE = 1e-3  # of its scale: a bound that stops a slope above this binds
_IDLE = 1e-2  # of a significant gain: the influence of a variable that seems to do nothing
_INDEPENDENT = 1e-9  # the least singular value of unit normals that are independent
_DOMINANT = -1e-9  # of a slope's scale: what rounding may leave of a diagonal that dominates
_LEAST_DIAGONAL = 1e-100
_LANCZOS_STEPS = 20
_LANCZOS_BREAKDOWN = 1e-7  # the share of a vector that is left once the space is exhausted
_MUCH_OF_THE_RESIDUAL = 1e-3
_RESOLVED = 1e-13  # the least singular value of a Jacobian with unit columns that is not rounding


def is_large(point: KktPoint) -> bool:
    return point.x.size > MOST_VARIABLES_FOR_FULL_TESTS


class ReducedHessian:
    """The curvature at a stationary point, along the moves that keep every binding limit binding.

    `eigenvalues` has the least first, and `eigenvectors` has a column for each. They are in lengths that make
    each variable's own curvature about 1, whatever its unit. Both are empty where nothing can move, or where
    a large Hessian's diagonal shows that none is negative.

    `binding` marks the constraints that bind, `free` the variables that can move, and `idle` those that seem
    to have no effect on the objective.
    """

    def __init__(self, point: KktPoint) -> None:
        self.point = point
        rows, columns = point.instance.jacobian_pattern()
        has_large_term = np.abs(point.constraint_terms) > _BINDING_TERM * point.slope_scale[columns]
        self.binding = point.instance.equality
        self.binding[rows[has_large_term]] = True

        is_unblocked = (point.room > ACTIVE) | (np.abs(point.slope) <= _BINDING_SLOPE * point.slope_scale)
        is_tied = np.bincount(columns, self.binding[rows] & (point.jacobian_entries != 0), point.x.size) > 0
        self.free = point.continuous & is_unblocked & (is_tied | (point.influence > 0))
        self.idle = point.continuous & (point.influence <= _IDLE * point.significant_gain)

        least_influence = ROUNDING * max(point.greatest_influence, TINY)
        self._lengths = point.size / np.sqrt(np.maximum(point.influence, least_influence)) * self.free
        self.eigenvalues, self.eigenvectors = self._decomposed()

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.point, self.free, self.binding, np.ones(self.free.size))

    def _decomposed(self) -> tuple[Floats, Floats]:
        is_sampled = self.free.sum() > MOST_VARIABLES_FOR_FULL_TESTS
        if not self.free.any() or (is_sampled and self._diagonal_dominates()):
            return np.zeros(0), np.zeros((self.free.size, 0))
        hessian = _hessian(self.point)
        basis = self._orthonormal(self._lanczos_basis(hessian) if is_sampled else self._null_space())
        eigenvalues, coordinates = np.linalg.eigh(basis.T @ (hessian @ basis))
        return eigenvalues, basis @ coordinates

    def _diagonal_dominates(self) -> bool:
        point = self.point
        left_over = diagonal_dominance(point, self.free) * point.size
        return bool((left_over >= _DOMINANT * point.own_slope_scale).all())

    def _null_space(self) -> Floats:
        """Return a basis of the moves of the free variables that the binding constraints allow."""
        point = self.point
        places = np.flatnonzero(self.free)
        basis = np.zeros((point.x.size, places.size))
        basis[places, np.arange(places.size)] = point.size[places]
        if not self.binding.any():
            return basis
        normals = np.nan_to_num(point.instance.jacobian(point.x)[self.binding] @ basis)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), TINY)
        _, singular_values, directions = np.linalg.svd(normals, full_matrices=len(normals) < places.size)
        rank = (singular_values > _INDEPENDENT).sum()
        return basis @ directions[rank:].T

    def _lanczos_basis(self, hessian: Any) -> Floats:
        """Return a few such moves, which span a Krylov space of the reduced Hessian."""
        size = self.point.size
        basis = np.zeros((0, size.size))  # a row a move, in units of the variables' sizes
        move = np.random.default_rng(0).standard_normal(size.size)
        for _ in range(_LANCZOS_STEPS):
            length = np.linalg.norm(move)
            for _ in range(2):  # once is not enough to stay orthogonal
                move = (move - basis.T @ (basis @ move)) * self.free
                if self.binding.any():
                    move = self.tangent.solve(-move).move
            if not np.linalg.norm(move) > _LANCZOS_BREAKDOWN * length:
                break
            basis = np.vstack([basis, move / np.linalg.norm(move)])
            move = size * (hessian @ (size * basis[-1]))
        return (basis * size).T

    def _orthonormal(self, basis: Floats) -> Floats:
        lengths = self._lengths[self.free, None]
        orthonormal = np.zeros_like(basis)
        orthonormal[self.free] = np.linalg.qr(basis[self.free] / lengths).Q * lengths
        return orthonormal


def diagonal_dominance(point: KktPoint, free: Mask) -> Floats:
    """Return what is left of each diagonal entry of the Hessian, once it has paid for the rest of its row.

    Among the free variables, the Hessian is at least this diagonal (Gershgorin's theorem, scaled).
    """
    i, j = point.instance.hessian_pattern()
    count = point.x.size
    entries = point.hessian_entries * (free[i] & free[j])
    diagonal = np.bincount(i, entries * (i == j), count)
    off_diagonal = np.abs(entries) * (i != j)
    ratio = np.sqrt((np.abs(diagonal[i]) + _LEAST_DIAGONAL) / (np.abs(diagonal[j]) + _LEAST_DIAGONAL))
    return (
        diagonal - np.bincount(i, off_diagonal * ratio, count) - np.bincount(j, off_diagonal / ratio, count)
    )


def has_large_offset(point: KktPoint) -> bool:
    """Tell whether much of a fit's residual lies in a direction that the Hessian finds flat.

    This is the relative offset of Bates and Watts (1981). The Jacobian's condition is the square root of the
    Hessian's, so it sees down a far flatter valley.
    """
    instance = point.instance
    x = point.x
    residuals = instance.residuals(x)
    jacobian = instance.residual_jacobian(x)
    lengths = np.linalg.norm(jacobian, axis=0)
    is_inside = (x > instance.lower) & (x < instance.upper)
    free = point.continuous & (point.room > ACTIVE) & is_inside & (lengths > 0)
    if not (free.any() and np.isfinite(lengths).all()):
        return False

    left, singular_values, right = np.linalg.svd(jacobian[:, free] / lengths[free], full_matrices=False)
    moves = np.zeros((x.size, singular_values.size))  # variable by direction
    moves[free] = right.T / lengths[free, None]
    curvatures = (moves * (_hessian(point) @ moves)).sum(axis=0)
    gains = (residuals @ left) ** 2
    rounding = ROUNDING * float(np.square(lengths * x).sum())
    least_gain = max(_MUCH_OF_THE_RESIDUAL * residuals @ residuals, point.significant_gain, rounding)
    return bool(((gains > least_gain) & (singular_values > _RESOLVED) & (np.abs(curvatures) < WEAK)).any())


def _hessian(point: KktPoint) -> Any:
    """Return the Lagrangian's Hessian with both triangles, sparse if it is large."""
    rows, columns = point.instance.hessian_pattern()
    shape = (point.x.size, point.x.size)
    entries = point.hessian_entries / (1 + (rows == columns))
    if is_large(point):
        from scipy.sparse import csr_array

        half: Any = csr_array((entries, (rows, columns)), shape=shape)
    else:
        half = np.zeros(shape)
        half[rows, columns] = entries
    return half + half.T
