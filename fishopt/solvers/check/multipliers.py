"""Lagrange multipliers worked out from the model, by least squares on the Karush-Kuhn-Tucker conditions.

Where constraints repeat one another, many sets of multipliers balance the gradient, and some are huge. Every
fit here has a small ridge penalty (Tikhonov regularisation), so it finds the set of least norm.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.check.optimality import ACTIVE, Point
from fishopt.solvers.check.tangent import Tangent

_MOST_DENSE = 400
_MOST_ENTRIES = 4_000_000
_PAIRS = 8
_KINK_RADIUS = 1e-6
_ON_BOUND = 1e-7  # of a variable's size
_RIDGE = 3e-8  # limits whose unit normals are dependent to within this count as repeating one another
_MOST_SIGN_ROUNDS = 5
_MOST_EXCESS = 1e3  # how many times the largest term of our own fit a solver's multipliers may bring


def with_multipliers(instance: Instance, x: Floats, claimed: Floats | None, tolerance: float) -> Point:
    """Give the point with the multipliers that suit it best. Any that balance the gradient are a proof.

    Our own fits come first. The multipliers that a solver has `claimed` may stand in for a fit that falls
    short, but they are measured on the scales of that fit.
    """
    bare = Point(instance, x, np.zeros(instance.row_scale.size), tolerance)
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


def _fits(bare: Point) -> Iterator[Point]:
    """Give the point with multipliers from one fit after another, the cheapest first."""
    instance, x = bare.instance, bare.x
    for multipliers in _least_squares_fits(bare):
        yield Point(instance, x, multipliers, bare.tolerance)
        if x.size <= _MOST_DENSE:
            break
    if x.size > _MOST_DENSE:
        return
    # The second fit weighs each variable by the scale that the first one's multipliers give.
    point = bare
    for _ in range(2):
        balanced = _balance(point, [x])
        if balanced is None:
            return
        point = Point(instance, x, balanced[0], bare.tolerance)
        yield point


def _with_claimed(fitted: Point, claimed: Floats | None) -> Point | None:
    """Give the point with a solver's multipliers, unless they are malformed or far larger than need be."""
    if claimed is None or claimed.shape != fitted.multipliers.shape or not np.isfinite(claimed).all():
        return None
    at_lower, at_upper = fitted.slacks <= ACTIVE
    multipliers = claimed * np.where(claimed > 0, at_upper, at_lower)
    point = Point(fitted.instance, fitted.x, multipliers, fitted.tolerance, measured_on=fitted)
    columns = fitted.instance.jacobian_pattern()[1]
    terms = np.abs(point.pulls) * point.size[columns] * point.continuous[columns]
    is_excessive = np.nan_to_num(terms, posinf=0.0).max(initial=0.0) > _MOST_EXCESS * fitted.influence.max()
    return None if is_excessive else point


def _least_squares_fits(point: Point) -> Iterator[Floats]:
    """Fit the touched limits as if they were equations, and again without those that get the wrong sign."""
    instance = point.instance
    at_lower, at_upper = point.slacks <= ACTIVE
    distance = np.minimum(point.x - instance.lower, instance.upper - point.x)
    free = point.continuous & (distance > _ON_BOUND * point.size)
    binding = at_lower | at_upper
    for _ in range(_MOST_SIGN_ROUNDS):
        tangent = Tangent(point, free, binding, np.ones(free.size))
        multipliers = tangent.solve(point.gradient * point.size)[1]
        wrong = binding & ~np.where(multipliers > 0, at_upper, at_lower) & (multipliers != 0)
        binding = binding & ~wrong
        yield multipliers * binding
        if not wrong.any():
            return


def error_at_kink(point: Point) -> tuple[Floats, float]:
    """Multipliers and error where there is no gradient: some mix of those close by must balance (Clarke)."""
    instance, n = point.instance, point.x.size
    moves = np.random.default_rng(0).uniform(-1, 1, (min(20 * n + 20, 600), n)) * ~instance.program.integer
    samples = [instance.clip(point.x + _KINK_RADIUS * point.size * move) for move in moves]
    if _is_smooth(point, [*samples[:_PAIRS], *(instance.clip(2 * point.x - x) for x in samples[:_PAIRS])]):
        return point.multipliers, np.inf
    return _balance(point, samples) or (point.multipliers, np.inf)


def _is_smooth(point: Point, samples: list[Floats]) -> bool:
    """Whether the slopes on opposite sides are so alike that no mix of them could make up the error."""
    instance, alike = point.instance, 0.01 * min(point.error, 1.0)
    gradients, entries = (
        np.array([*map(slope, samples)]) for slope in (instance.gradient, instance.jacobian_entries)
    )
    return bool(
        (np.ptp(gradients, axis=0) <= alike * point.yardstick).all()
        and (np.ptp(entries, axis=0) <= alike * np.abs(entries).max(axis=0)).all()
    )


def _balance(point: Point, samples: list[Floats]) -> tuple[Floats, float] | None:
    """Balance a convex mix of the samples' gradients against the touched limits, by least squares."""
    from scipy.optimize import nnls

    instance, n = point.instance, point.x.size
    sides, rows = np.nonzero(point.slacks <= ACTIVE)
    signs = 2.0 * sides - 1
    if n * (rows.size * len(samples) + n) > _MOST_ENTRIES:
        return None
    gradients = np.array([instance.gradient(x) for x in samples])
    # A linear limit has the same normal at every sample.
    at = samples[:1] if instance.program.linear_rows[rows].all() else samples
    normals = [signs[:, None] * instance.jacobian(x)[rows].toarray() for x in at] if rows.size else []
    held = np.array([point.x - instance.lower, instance.upper - point.x]) <= _ON_BOUND * point.size
    held |= ~point.continuous
    walls = np.concatenate([-np.eye(n)[held[0]], np.eye(n)[held[1]]])
    yardstick = np.maximum(point.yardstick, np.nan_to_num(np.abs(gradients)).max(axis=0))
    yardstick = np.maximum(yardstick, 1e-6 * yardstick.max())
    matrix = np.concatenate([gradients, *normals, walls]).T / yardstick[:, None]
    if not np.isfinite(matrix).all() or yardstick.max() < 1e-200:
        return None
    mix = np.arange(matrix.shape[1]) < len(samples)
    # With many more columns than rows, as at a kink, the penalty would be most of the work.
    penalised = ~mix & (mix.size**2 <= _MOST_ENTRIES)
    ridge = np.zeros((penalised.sum(), mix.size))
    ridge[:, penalised] = np.diag(_RIDGE * np.linalg.norm(matrix[:, penalised], axis=0))
    wanted = np.r_[np.zeros(n), 1.0, np.zeros(len(ridge))]
    weights = nnls(np.vstack([matrix, mix, ridge]), wanted, maxiter=50 * mix.size)[0]
    weights /= weights[mix].sum()
    of_rows = weights[len(samples) :][: rows.size * len(at)].reshape(len(at), -1).sum(axis=0)
    return np.bincount(rows, signs * of_rows, point.multipliers.size) * 1.0, float(
        np.abs(matrix @ weights).max()
    )
