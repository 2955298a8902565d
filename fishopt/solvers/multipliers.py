"""Multipliers worked out from the model, for solvers that give none or give wrong ones."""

from __future__ import annotations

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.optimality import ACTIVE, Point
from fishopt.solvers.tangent import Tangent

_MOST_DENSE = 400
_MOST_ENTRIES = 4_000_000
_PAIRS = 8
_KINK_RADIUS = 1e-6


def with_multipliers(instance: Instance, x: Floats, claimed: Floats | None, tolerance: float) -> Point:
    """The point with the multipliers that suit it best. Any that balance the gradient are a proof."""
    touched = instance.slacks(x) <= ACTIVE
    candidate = np.zeros(touched.shape[1])
    if claimed is not None and claimed.shape == candidate.shape and np.isfinite(claimed).all():
        candidate = claimed * np.where(claimed > 0, touched[1], touched[0])
    point = Point(instance, x, candidate)
    if not touched.any() or (claimed is not None and point.error <= tolerance):
        return point
    # The second fit weighs each variable by the yardstick that the first one's multipliers give.
    best = point
    for _ in range(2):
        fitted = _balance(point, [x]) if x.size <= _MOST_DENSE else None
        point = Point(instance, x, _projected(point) if fitted is None else fitted[0])
        best = min(point, best, key=lambda p: p.error)
        if best.error <= tolerance:
            break
    return best


def _projected(point: Point) -> Floats:
    """For a large model: sparse least squares, dropping the limits whose multipliers have the wrong sign."""
    instance, touched = point.instance, point.slacks <= ACTIVE
    free = point.continuous & (np.minimum(point.x - instance.lower, instance.upper - point.x) > 0)
    binding = touched[0] | touched[1]
    for _ in range(5):
        tangent = Tangent(point, free, binding, np.ones(free.size))
        multipliers = tangent.solve(point.gradient * point.size)[1]
        wrong = binding & ~np.where(multipliers > 0, touched[1], touched[0])
        if not wrong.any():
            break
        binding &= ~wrong
    return multipliers * binding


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
    held = np.array([point.x - instance.lower, instance.upper - point.x]) <= 1e-7 * point.size
    held |= ~point.continuous
    walls = np.concatenate([-np.eye(n)[held[0]], np.eye(n)[held[1]]])
    yardstick = np.maximum(point.yardstick, np.nan_to_num(np.abs(gradients)).max(axis=0))
    yardstick = np.maximum(yardstick, 1e-6 * yardstick.max())
    matrix = np.concatenate([gradients, *normals, walls]).T / yardstick[:, None]
    if not np.isfinite(matrix).all() or yardstick.max() < 1e-200:
        return None
    mix = np.arange(matrix.shape[1]) < len(samples)
    weights = nnls(np.vstack([matrix, mix]), np.r_[np.zeros(n), 1.0], maxiter=50 * mix.size)[0]
    weights /= weights[mix].sum()
    of_rows = weights[len(samples) :][: rows.size * len(at)].reshape(len(at), -1).sum(axis=0)
    return np.bincount(rows, signs * of_rows, point.multipliers.size) * 1.0, float(
        np.abs(matrix @ weights).max()
    )
