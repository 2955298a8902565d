"""Looking for a better point beside one that meets the first-order conditions."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.solvers.optimality import ACTIVE, FEASIBLE, Point, violation
from fishopt.solvers.tangent import Tangent

_MOST_DENSE = 150  # free variables, above which curvature is sampled by Lanczos's method
_LANCZOS_STEPS = 40


class NewtonStep:
    """Where the optimum would be if the model were quadratic. Close to a true optimum, the step is tiny."""

    def __init__(self, point: Point, held: Mask | None = None) -> None:
        instance, self._point = point.instance, point
        # An interior-point method stops a hair short of each bound, and the rest of the way gains nothing.
        all_but_there = (point.room < ACTIVE) & (
            np.abs(point.slope) * point.size * point.room < 1e-3 * point.material
        )
        self._held = (point.room == 0) | all_but_there if held is None else held
        free = point.continuous & ~self._held & np.isfinite(point.slope)
        own, (i, j) = point.own_yardstick * point.size, instance.hessian_pattern()
        scale = max(float(own[free].max(initial=0.0)), 1e-300)
        binding = instance.program.equality | (point.multipliers != 0)
        curvature = point.curvature * point.size[i] * point.size[j] / scale
        self._tangent = Tangent(point, free, binding, 1e-12 * own / scale + 1e-60, curvature)
        self.move = self._tangent.solve(point.slope * point.size / scale)[0] * point.size

    @property
    def _predicted_gain(self) -> float:
        return -float(np.where(self.move != 0, self._point.slope, 0.0) @ self.move)

    @property
    def has_curvature(self) -> bool:
        """Whether the model sets the step's length. Along a flat direction, rounding does."""
        i, j = self._point.instance.hessian_pattern()
        bend = self._point.curvature * (1 + (i != j)) @ (self.move[i] * self.move[j])
        return bool(bend > 0.5 * self._predicted_gain > 0)

    def better(self, retries: int = 2) -> Floats | None:
        """A feasible point along the step that is better by enough to matter."""
        point, instance = self._point, self._point.instance
        gain, length = self._predicted_gain, np.abs(self.move / point.size).max()
        if gain < 0 and length > 1e-3:  # it leads up to a saddle, in a variable whose true size is far larger
            return self._first_better(-1.0, -30.0, -1e3)
        if not gain > point.material:
            return None
        reach = np.abs(instance.clip(point.x + self.move) - point.x) / np.abs(self.move)
        longest = min(1.0, 1e3 / length)
        blocked = min(longest, reach[reach > 0].min(initial=1.0))
        better = self._first_better(longest, *(blocked * share for share in (0.9, 0.1, 1e-3, 1e-6)))
        if better is None and retries and (reach < 0.5).any():
            first = reach <= 10 * np.nanmin(reach)
            return NewtonStep(point, self._held | first).better(retries - 1)
        return better

    def _first_better(self, *lengths: float) -> Floats | None:
        point = self._point
        for length in lengths:
            x = _restored(point, self._tangent, point.x + length * self.move)
            if _gain(point, x) > point.material:
                return x
        return None


def _restored(point: Point, tangent: Tangent, x: Floats) -> Floats:
    """Back within the bounds, and onto the constraints that bind."""
    instance = point.instance
    x = instance.clip(x)
    for _ in range(4 if tangent.is_constrained else 0):
        back = tangent.solve(np.zeros(x.size), point.values - instance.constraints(x))[0]
        x = instance.clip(x + back * point.size)
        if np.abs(back).max() < 1e-10:
            break
    return x


def _gain(point: Point, x: Floats) -> float:
    """At a feasible point, less whatever comes from breaking a constraint within the tolerance."""
    gain = point.objective - point.instance.objective(x)
    if not (gain > 0 and violation(point.instance, x) <= FEASIBLE):
        return 0.0
    return min(gain, point.objective - point.merit(x))


def better_integer(point: Point) -> Floats | None:
    """A better point with one integer variable changed by 1, and nothing else."""
    instance = point.instance
    choices = np.flatnonzero(instance.free & instance.program.integer)
    for j in choices[:200].tolist():
        for step in (1.0, -1.0):
            x = point.x.copy()
            x[j] += step
            if (
                instance.objective(x) < point.objective - point.material
                and violation(instance, x) <= FEASIBLE
            ):
                return x
    return None


def better_neighbour(point: Point, on_kink: bool) -> Floats | None:
    """A way down from a stationary point: a saddle, a maximum, an inflection or the top of a kink."""
    instance = point.instance
    free = point.continuous & ((point.room > ACTIVE) | (np.abs(point.slope) <= 1e-3 * point.yardstick))
    if not free.any():
        return None
    rows, columns = instance.jacobian_pattern()
    binding = instance.program.equality.copy()
    binding[rows[np.abs(point.pulls) > 1e-4 * point.yardstick[columns]]] = True
    hessian, tangent = _hessian(point), cache(lambda: Tangent(point, free, binding, np.ones(free.size)))
    if free.sum() <= _MOST_DENSE:
        tangents = _tangents(point, free, binding)
    else:
        tangents = _sampled_tangents(point, tangent(), hessian)
    bends, directions = np.linalg.eigh(tangents.T @ (hessian @ tangents))
    directions = tangents @ directions
    threshold = 1e-6 * max(np.abs(bends).max(initial=0.0), float((point.yardstick * point.size)[free].max()))
    if bends.size and bends[0] < -threshold and not on_kink:
        down = directions[:, 0] / np.abs(directions[:, 0] / point.size).max()
        for step in (1e-2, -1e-2, 1e-4, -1e-4):
            x = instance.clip(point.x + step * down)
            x = _restored(point, tangent(), x) if binding.any() else x
            if _gain(point, x) > 1e-14 * abs(point.objective) + 0.1 * step**2 * threshold:
                return x
    better = None
    if (weak := directions[:, bends <= 1e3 * threshold]).size:
        weak = weak * np.fmin(np.abs(threshold / bends[: weak.shape[1]]), 1.0)  # the weakest count most
        better = _poll(point, weak, 1e-2, tangent() if binding.any() else None)
    if better is None and instance.program.has_kinks:
        better = _poll(point, directions, 1e-4, None)
    return better


def _hessian(point: Point) -> Any:
    n, (rows, columns) = point.x.size, point.instance.hessian_pattern()
    entries = point.curvature / (1 + (rows == columns))
    if n <= _MOST_DENSE:
        half: Any = np.zeros((n, n))
        half[rows, columns] = entries
    else:
        from scipy.sparse import csr_array

        half = csr_array((entries, (rows, columns)), shape=(n, n))
    return half + half.T


def _tangents(point: Point, free: Mask, binding: Mask) -> Floats:
    """A basis of the moves that keep every binding limit binding, in units of each variable's size."""
    places = np.flatnonzero(free)
    basis = np.zeros((point.x.size, places.size))
    basis[places, np.arange(places.size)] = point.size[places]
    if not binding.any():
        return basis
    normals = np.nan_to_num(point.instance.jacobian(point.x)[binding] @ basis)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    _, strengths, directions = np.linalg.svd(normals, full_matrices=len(normals) < places.size)
    return basis @ directions[(strengths > 1e-9).sum() :].T


def _sampled_tangents(point: Point, tangent: Tangent, hessian: Any) -> Floats:
    """A few such moves, among which Lanczos's method finds the extremes of curvature."""
    basis = np.zeros((0, point.x.size))
    move = np.random.default_rng(0).standard_normal(point.x.size)
    for _ in range(_LANCZOS_STEPS):
        length = np.linalg.norm(move)
        for _ in range(2):
            move = tangent.solve(basis.T @ (basis @ move) - move)[0]
        if not np.linalg.norm(move) > 1e-7 * length:
            break
        basis = np.vstack([basis, move / np.linalg.norm(move)])
        move = point.size * (hessian @ (point.size * basis[-1]))
    return (basis * point.size).T


def _poll(point: Point, directions: Floats, step: float, tangent: Tangent | None) -> Floats | None:
    """A feasible point along some mix of the directions that is plainly better."""
    if not directions.size:
        return None
    count = directions.shape[1]
    mixes = directions @ np.random.default_rng(0).standard_normal((count, 1 if count == 1 else 6))
    margin = 1e-7 * max(float((point.yardstick * point.size).max()), 1e-5 * abs(point.objective))
    margin = min(margin, point.material)
    for move in np.concatenate([mixes, -mixes], axis=1).T:
        x = point.instance.clip(point.x + step * move / np.abs(move / point.size).max())
        x = x if tangent is None else _restored(point, tangent, x)
        if _gain(point, x) > margin:
            return x
    return None
