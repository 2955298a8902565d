"""Lagrange multipliers worked out from the model, by least squares on the Karush-Kuhn-Tucker conditions.

Where constraints repeat one another, many sets of multipliers balance the gradient, and some are huge. Every
fit here has a small ridge penalty (Tikhonov regularisation), so it finds the set of least norm.
`with_multipliers` is for a smooth point, and `balance_at_kink` for one where the model has no gradient.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.numerics.starts import Box, starts
from fishopt.solvers.check.optimality import KktPoint
from fishopt.solvers.check.tangent import Tangent
from fishopt.solvers.tolerances import ACTIVE, ON_BOUND

_MOST_VARIABLES_FOR_NNLS = 400
_MOST_ENTRIES = 4_000_000  # in the matrix of a non-negative least squares fit
_MOST_SIGN_ROUNDS = 5
_RIDGE = 3e-8  # limits whose unit normals are dependent to within this count as repeating one another
_MOST_EXCESS = 1e3  # how many times the largest term of our own fit a solver's multipliers may bring
_LEAST_SCALE = 1e-6  # of the greatest, for each variable's slope
_VANISHED_SCALE = 1e-200

_KINK_RADIUS = 1e-6  # of each variable's size
_SAMPLES_A_VARIABLE = 20
_MOST_SAMPLES = 600
_OPPOSITE_PAIRS = 8
_ALIKE = 0.01  # of the error: slopes that differ by less are those of a smooth function


class Balance(NamedTuple):
    """Multipliers, and the relative error that they leave in the first-order conditions."""

    multipliers: Floats
    error: float


def with_multipliers(instance: Instance, x: Floats, claimed: Floats | None, tolerance: float) -> KktPoint:
    """Return the point with the multipliers that suit it best. Any that balance the gradient are a proof.

    Our own fits come first. The multipliers that a solver has `claimed` may stand in for a fit that falls
    short, but they are measured on the scales of that fit.
    """
    bare = KktPoint.without_multipliers(instance, x, tolerance)
    if not (bare.slacks <= ACTIVE).any():
        return bare
    tried = []
    for fitted in _fits(bare):
        for point in (fitted, _with_claimed(fitted, claimed)):
            if point is None:
                continue
            if point.error <= tolerance:
                return point
            tried.append(point)
    return min([*tried, bare], key=lambda point: point.error)


def _fits(bare: KktPoint) -> Iterator[KktPoint]:
    """Yield the point with multipliers from one fit after another, the cheapest first."""
    instance = bare.instance
    x = bare.x
    by_least_squares = _least_squares_fits(bare)
    if x.size > _MOST_VARIABLES_FOR_NNLS:
        for multipliers in by_least_squares:
            yield KktPoint(instance, x, multipliers, bare.tolerance)
        return
    yield KktPoint(instance, x, next(by_least_squares), bare.tolerance)

    # The second of these fits weighs each variable by the scale that the first one's multipliers give.
    point = bare
    for _ in range(2):
        balance = _non_negative_fit(point, [x])
        if balance is None:
            return
        point = KktPoint(instance, x, balance.multipliers, bare.tolerance)
        yield point


def _with_claimed(fitted: KktPoint, claimed: Floats | None) -> KktPoint | None:
    """Return the point with a solver's multipliers, unless they are malformed or far larger than need be."""
    if claimed is None or claimed.shape != fitted.multipliers.shape or not np.isfinite(claimed).all():
        return None
    at_lower, at_upper = fitted.slacks <= ACTIVE
    multipliers = claimed * np.where(claimed > 0, at_upper, at_lower)
    point = KktPoint(fitted.instance, fitted.x, multipliers, fitted.tolerance, measured_on=fitted)
    _, columns = fitted.instance.jacobian_pattern()
    terms = np.abs(point.constraint_terms) * point.size[columns] * point.continuous[columns]
    largest_term = np.nan_to_num(terms, posinf=0.0).max(initial=0.0)
    return None if largest_term > _MOST_EXCESS * fitted.greatest_influence else point


def _least_squares_fits(point: KktPoint) -> Iterator[Floats]:
    """Fit the active limits as if they were equations, and again without those that get the wrong sign."""
    instance = point.instance
    at_lower, at_upper = point.slacks <= ACTIVE
    distance = np.minimum(point.x - instance.lower, instance.upper - point.x)
    free = point.continuous & (distance > ON_BOUND * point.size)
    binding = at_lower | at_upper
    for _ in range(_MOST_SIGN_ROUNDS):
        tangent = Tangent(point, free, binding, np.ones(free.size))
        multipliers = tangent.solve(point.gradient * point.size).multipliers
        has_wrong_sign = binding & (multipliers != 0) & ~np.where(multipliers > 0, at_upper, at_lower)
        binding = binding & ~has_wrong_sign
        yield multipliers * binding
        if not has_wrong_sign.any():
            return


def balance_at_kink(point: KktPoint) -> Balance | None:
    """Test for a stationary point in Clarke's sense, by gradient sampling (Burke, Lewis and Overton, 2005).

    Some convex mix of the gradients close by must balance the active limits. A smooth point gives None.
    """
    instance = point.instance
    count = min(_SAMPLES_A_VARIABLE * (point.x.size + 1), _MOST_SAMPLES)
    radius = _KINK_RADIUS * point.size * ~instance.program.integer
    samples = list(instance.clip(starts(Box.around(point.x, radius), count, 0)))
    some = samples[:_OPPOSITE_PAIRS]
    opposite = [instance.clip(2 * point.x - x) for x in some]
    if _is_smooth(point, some + opposite):
        return None
    return _non_negative_fit(point, samples)


def _is_smooth(point: KktPoint, samples: list[Floats]) -> bool:
    """Tell whether the slopes at the samples are so alike that no mix of them could make up the error."""
    alike = _ALIKE * min(point.error, 1.0)
    gradients = np.array([point.instance.gradient(x) for x in samples])
    entries = np.array([point.instance.jacobian_entries(x) for x in samples])
    objective_is_smooth = (np.ptp(gradients, axis=0) <= alike * point.slope_scale).all()
    constraints_are_smooth = (np.ptp(entries, axis=0) <= alike * np.abs(entries).max(axis=0)).all()
    return bool(objective_is_smooth and constraints_are_smooth)


def _non_negative_fit(point: KktPoint, samples: list[Floats]) -> Balance | None:
    """Balance a convex mix of the samples' gradients against the outward normals of the active limits."""
    instance = point.instance
    variables = point.x.size
    sides, rows = np.nonzero(point.slacks <= ACTIVE)
    if variables * (rows.size * len(samples) + variables) > _MOST_ENTRIES:
        return None

    # Each of these has a row for each vector, and a column for each variable.
    gradients = np.array([instance.gradient(x) for x in samples])
    outward = 2.0 * sides - 1
    sampled = samples[:1] if instance.program.linear_rows[rows].all() else samples
    normals = [outward[:, None] * instance.jacobian(x)[rows].toarray() for x in sampled if rows.size]
    vectors = np.concatenate([gradients, *normals, _normals_of_bounds(point)])

    scale = np.maximum(point.slope_scale, np.nan_to_num(np.abs(gradients)).max(axis=0))
    scale = np.maximum(scale, _LEAST_SCALE * scale.max())
    matrix = vectors.T / scale[:, None]
    if not np.isfinite(matrix).all() or scale.max() < _VANISHED_SCALE:
        return None

    weights = _weights_that_cancel(matrix, len(samples))
    of_normals = weights[len(samples) : len(samples) + rows.size * len(sampled)]
    of_limits = of_normals.reshape(len(sampled), -1).sum(axis=0)
    multipliers = np.bincount(rows, outward * of_limits, point.multipliers.size).astype(float)
    return Balance(multipliers, float(np.abs(matrix @ weights).max()))


def _normals_of_bounds(point: KktPoint) -> Floats:
    """Return a row for each active bound. A fixed or integer variable is held from both sides."""
    is_held = ~point.continuous
    at_lower = is_held | (point.x - point.instance.lower <= ON_BOUND * point.size)
    at_upper = is_held | (point.instance.upper - point.x <= ON_BOUND * point.size)
    identity = np.eye(point.x.size)
    return np.concatenate([-identity[at_lower], identity[at_upper]])


def _weights_that_cancel(matrix: Floats, gradients: int) -> Floats:
    """Return weights of 0 or more that bring the columns' sum nearest to 0. The first few sum to 1."""
    from scipy.optimize import nnls

    variables, columns = matrix.shape
    is_gradient = np.arange(columns) < gradients
    # With many more columns than rows, as at a kink, the penalty would be most of the work.
    is_penalised = ~is_gradient & (columns**2 <= _MOST_ENTRIES)
    ridge = np.zeros((is_penalised.sum(), columns))
    ridge[:, is_penalised] = np.diag(_RIDGE * np.linalg.norm(matrix[:, is_penalised], axis=0))
    wanted = np.concatenate([np.zeros(variables), [1.0], np.zeros(len(ridge))])
    weights, _ = nnls(np.vstack([matrix, is_gradient, ridge]), wanted, maxiter=50 * columns)
    return weights / weights[is_gradient].sum()
