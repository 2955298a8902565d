"""Tests of local optimality that use the model alone, and don't depend on the objective's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance

FEASIBLE = 1e-8
OPTIMAL = 1e-6
ACTIVE = 1e-5  # a limit this close, relatively, may carry a multiplier
_NEGLIGIBLE = 1e-9
_MOST_DENSE = 600  # variables, for the tests that need dense linear algebra


def violation(instance: Instance, x: Floats) -> float:
    """The largest relative breach of a bound or constraint; infinite where the model has no value."""
    outside = np.maximum(instance.lower - x, x - instance.upper) / np.maximum(np.abs(x), 1.0)
    worst = np.concatenate([outside, -instance.slacks(x).ravel()]).max(initial=0.0)
    return np.inf if np.isnan(worst) else float(worst) + 0.0


@dataclass
class Point:
    """A feasible point with candidate multipliers."""

    instance: Instance
    x: Floats
    multipliers: Floats

    @cached_property
    def size(self) -> Floats:
        return np.maximum(np.abs(self.x), 1.0)

    @cached_property
    def objective(self) -> float:
        return self.instance.objective(self.x)

    @cached_property
    def slacks(self) -> Floats:
        return self.instance.slacks(self.x)

    @cached_property
    def pulls(self) -> Floats:
        """Each Jacobian entry times its row's multiplier."""
        return self._pulls_at(self.x)

    @cached_property
    def slope(self) -> Floats:
        """The Lagrangian's gradient, leaving out the bounds."""
        return self.instance.gradient(self.x) + self._by_variable(self.pulls)

    @cached_property
    def curvature(self) -> Floats:
        entries = self.instance.hessian_entries(self.x, self.multipliers)
        return np.where(np.isfinite(entries), entries, 0.0)

    @cached_property
    def yardstick(self) -> Floats:
        """What a slope is small against: its own terms, and its change when x changes by its own size."""
        rows, columns = self.instance.hessian_pattern()
        bend, n = np.abs(self.curvature), self.x.size
        reach = np.bincount(rows, bend * self.size[columns], n)
        reach = reach + np.bincount(columns, bend * self.size[rows] * (rows != columns), n)
        total = np.abs(self.instance.gradient(self.x)) + self._by_variable(np.abs(self.pulls)) + reach
        total = np.where(np.isfinite(total), total, 0.0)
        # Multipliers come from a linear solve, so each carries rounding from the largest of the terms.
        in_use = self.multipliers[self.instance.jacobian_pattern()[0]] != 0
        return total + 1e-6 * total.max() * (self._by_variable(in_use * 1.0) > 0) + 1e-300

    @cached_property
    def room(self) -> Floats:
        """How far each variable can move downhill, relative to its size, up to 1."""
        gap = np.where(self.slope > 0, self.x - self.instance.lower, self.instance.upper - self.x)
        return np.where(self.instance.program.integer, 0.0, np.clip(gap / self.size, 0.0, 1.0))

    @cached_property
    def imbalance(self) -> Floats:
        """Each variable's relative slope downhill, which vanishes where a bound stops it."""
        relative = np.where(self.room > 0, np.abs(self.slope) / self.yardstick * self.room, 0.0)
        return np.where(np.isnan(relative) | np.isnan(self.slope), np.inf, relative)

    @cached_property
    def noise(self) -> float:
        """A change of the objective that is too small to count."""
        return _NEGLIGIBLE * min(float((self.yardstick * self.size).max()), abs(self.objective))

    @cached_property
    def error(self) -> float:
        """The relative error in the Karush-Kuhn-Tucker conditions."""
        errors = np.where(np.abs(self.slope) * self.size * self.room <= self.noise, 0.0, self.imbalance)
        errors = np.maximum(errors, np.minimum(self.imbalance, OPTIMAL) * (self.imbalance <= OPTIMAL))
        suspects = np.flatnonzero(errors > OPTIMAL)
        if suspects.size <= 20:
            for j in suspects.tolist():
                errors[j] = min(errors[j], self._error_at_flat_minimum(j))
        rows, columns = self.instance.jacobian_pattern()
        slack = np.clip(np.where(self.multipliers > 0, self.slacks[1], self.slacks[0]), 0.0, 1.0)
        complementarity = np.abs(self.pulls) / self.yardstick[columns] * slack[rows]
        return float(np.nan_to_num(np.concatenate([errors, complementarity]), nan=np.inf).max())

    def _error_at_flat_minimum(self, j: int) -> float:
        """Curvature vanishes at the minimum of x^4. If one is bracketed, use the secant's in its place."""
        near, far = (self._slope_at(self.moved(j, step))[j] for step in (1e-2, 1.0))
        return abs(self.slope[j] / far) if near * self.slope[j] < 0 and abs(far) > 0 else np.inf

    def moved(self, j: int, step: float) -> Floats:
        """The point with one variable moved downhill by a multiple of its size."""
        x = self.x.copy()
        x[j] -= np.sign(self.slope[j]) * step * self.size[j]
        return self.instance.clip(x)

    def better_neighbour(self, on_kink: bool) -> Floats | None:
        """A way down from a stationary point: a saddle, a maximum, an inflection or the top of a kink."""
        instance = self.instance
        free = (instance.lower < instance.upper) & ~instance.program.integer
        free &= (self.room > ACTIVE) | (np.abs(self.slope) <= 1e-3 * self.yardstick)
        if not 0 < free.sum() <= _MOST_DENSE:
            return None
        tangents = self._tangents(free)
        hessian = np.zeros((self.x.size, self.x.size))
        hessian[instance.hessian_pattern()] = self.curvature
        bends, directions = np.linalg.eigh(tangents.T @ (hessian + np.tril(hessian, -1).T) @ tangents)
        directions = tangents @ directions
        threshold = 1e-6 * max(
            np.abs(bends).max(initial=0.0), float((self.yardstick * self.size)[free].max())
        )
        if bends.size and bends[0] < -threshold and not on_kink:
            for step in (1e-2, -1e-2):
                if self._stays_inside(step * directions[:, 0]):
                    return instance.clip(self.x + step * directions[:, 0])
        better = self._poll(directions[:, bends <= threshold], 1e-2)
        return self._poll(directions, 1e-4) if better is None and instance.program.has_kinks else better

    def _tangents(self, free: Mask) -> Floats:
        """A basis of the moves that keep every binding limit binding, in units of each variable's size."""
        basis = np.diag(self.size)[:, free]
        rows, columns = self.instance.jacobian_pattern()
        binding = self.instance.program.equality.copy()
        binding[rows[np.abs(self.pulls) > 1e-4 * self.yardstick[columns]]] = True
        if not binding.any():
            return basis
        normals = _unit_rows(np.nan_to_num(self.instance.jacobian(self.x)[binding] @ basis))
        _, strengths, directions = np.linalg.svd(normals)
        return basis @ directions[(strengths > 1e-9).sum() :].T

    def _stays_inside(self, move: Floats) -> bool:
        """Whether a move keeps, to first order, to the limits that are touched but don't bind."""
        instance, end = self.instance, self.x + move
        if (np.abs(instance.clip(self.x + 1e-2 * move) - self.x - 1e-2 * move) > 1e-9 * self.size).any():
            return False
        change = instance.jacobian(self.x) @ (end - self.x) if self.multipliers.size else self.multipliers
        touched = self.slacks <= ACTIVE
        return not ((touched[0] & (change < -1e-8)) | (touched[1] & (change > 1e-8))).any()

    def _poll(self, directions: Floats, step: float) -> Floats | None:
        """A feasible point along some mix of the directions that is plainly better."""
        if not directions.size:
            return None
        mixes = directions @ np.random.default_rng(0).standard_normal((directions.shape[1], 6))
        margin = 1e-7 * max(float((self.yardstick * self.size).max()), 1e-5 * abs(self.objective))
        for move in np.concatenate([mixes, -mixes], axis=1).T:
            x = self.instance.clip(self.x + step * move / np.abs(move / self.size).max())
            if (
                self.instance.objective(x) < self.objective - margin
                and violation(self.instance, x) <= FEASIBLE
            ):
                return x
        return None

    def runaway(self) -> int | None:
        """A variable that can grow for ever, feasibly, while the objective never gets worse."""
        limit = np.where(self.slope > 0, self.instance.lower, self.instance.upper)
        unlimited = np.flatnonzero(np.isinf(limit) & (self.imbalance > OPTIMAL) & np.isfinite(self.slope))
        for j in unlimited[np.argsort(-self.size[unlimited])][:20]:
            matters = not self.instance.objective(self.moved(j, -1.0)) <= self.objective + self.noise
            if matters and self._never_worsens(self.moved(j, 1.0) - self.x):
                return int(j)
        far = np.abs(self.x) > 1e6 * np.maximum(np.abs(self.instance.start), 1.0)
        if far.any() and self.error > OPTIMAL and self._never_worsens(self.x * far):
            return int(np.abs(self.x).argmax())
        return None

    def _never_worsens(self, direction: Floats) -> bool:
        best = self.objective
        for step in (0.1, 1.0, 10.0, 1e2, 1e3, 1e5, 1e7, 1e9, 1e12):
            x = self.x + step * direction
            value = self.instance.objective(x)
            if not value <= best + 1e-13 * abs(best) or violation(self.instance, x) > FEASIBLE:
                return False
            if value == -np.inf:
                break
            best = value
        return True

    def _by_variable(self, entries: Floats) -> Floats:
        return np.bincount(self.instance.jacobian_pattern()[1], entries, self.x.size)

    def _pulls_at(self, x: Floats) -> Floats:
        weights = self.multipliers[self.instance.jacobian_pattern()[0]]
        return np.where(weights != 0, weights * self.instance.jacobian_entries(x), 0.0)

    def _slope_at(self, x: Floats) -> Floats:
        return self.instance.gradient(x) + self._by_variable(self._pulls_at(x))


def _unit_rows(matrix: Floats) -> Floats:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
