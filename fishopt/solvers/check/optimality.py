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
_ROUNDING_OF_TERMS = 1e-15  # of the terms of a sum


def violation(instance: Instance, x: Floats) -> float:
    """The largest relative breach of a bound or constraint; infinite where the model has no value."""
    outside = np.maximum(instance.lower - x, x - instance.upper) / np.maximum(np.abs(x), 1.0)
    worst = outside.max(initial=0.0)
    if not instance.meets_rows(x):
        worst = np.maximum(worst, -instance.slacks(x).min())
    return np.inf if np.isnan(worst) else float(worst) + 0.0


def is_far(instance: Instance, x: Floats) -> bool:
    return bool((np.abs(x) > 1e6 * np.maximum(np.abs(instance.origin), 1.0)).any())


@dataclass
class Point:
    """A feasible point with candidate multipliers.

    Errors are measured against the size of the terms, and multipliers are among those. A solver could make
    any error look small with huge multipliers that cancel. So where they are a solver's, `measured_on` is the
    same point with multipliers that were worked out from the model, and every scale is taken from there.
    """

    instance: Instance
    x: Floats
    multipliers: Floats
    tolerance: float = OPTIMAL
    measured_on: Point | None = None

    @cached_property
    def size(self) -> Floats:
        return np.maximum(np.abs(self.x), 1.0)

    @cached_property
    def objective(self) -> float:
        return self.instance.objective(self.x)

    @cached_property
    def values(self) -> Floats:
        return self.instance.constraints(self.x)

    @cached_property
    def slacks(self) -> Floats:
        return self.instance.slacks(self.x)

    @cached_property
    def continuous(self) -> Mask:
        return self.instance.free & ~self.instance.program.integer

    @cached_property
    def gradient(self) -> Floats:
        return self.instance.gradient(self.x)

    @cached_property
    def normals(self) -> Floats:
        """The Jacobian's entries."""
        return self.instance.jacobian_entries(self.x)

    @cached_property
    def pulls(self) -> Floats:
        """Each Jacobian entry times its row's multiplier."""
        return self._weighted(self.normals)

    @cached_property
    def slope(self) -> Floats:
        """The Lagrangian's gradient, leaving out the bounds."""
        return self.gradient + self._by_variable(self.pulls)

    @cached_property
    def curvature(self) -> Floats:
        entries = self.instance.hessian_entries(self.x, self.multipliers)
        return np.where(np.isfinite(entries), entries, 0.0)

    @cached_property
    def own_yardstick(self) -> Floats:
        """What a slope is small against: its own terms, and its change when x changes by its own size."""
        if self.measured_on is not None:
            return self.measured_on.own_yardstick
        rows, columns = self.instance.hessian_pattern()
        bend, n, size = np.abs(self.curvature), self.x.size, self.size * self.continuous
        reach = np.bincount(rows, bend * size[columns], n)
        reach = reach + np.bincount(columns, bend * size[rows] * (rows != columns), n)
        total = np.abs(self.gradient) + self._by_variable(np.abs(self.pulls)) + reach
        return np.where(np.isfinite(total), total, 0.0)

    @cached_property
    def yardstick(self) -> Floats:
        total = self.own_yardstick
        # Multipliers come from a linear solve, so each carries rounding from the largest of the terms.
        touched = (self.slacks <= ACTIVE).any(axis=0)
        in_use = touched[self.instance.jacobian_pattern()[0]]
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
    def rounding(self) -> float:
        """What arithmetic may have done to the objective, through its terms and through x."""
        if self.measured_on is not None:
            return self.measured_on.rounding
        (rows, columns), x = self.instance.hessian_pattern(), np.abs(self.x) * self.continuous
        first = np.nan_to_num((np.abs(self.gradient) + self._by_variable(np.abs(self.pulls))) * x, posinf=0.0)
        second = float(np.abs(self.curvature) @ (x[rows] * x[columns]))
        terms = (
            self.instance.objective_magnitude(self.x) + first.sum() + np.sqrt(abs(self.objective) * second)
        )
        return 1e-14 * terms + 1e-22 * second

    @cached_property
    def noise(self) -> float:
        """A change of the objective that is too small to count."""
        return max(_NEGLIGIBLE * min(float(self.influence.max()), abs(self.objective)), 0.1 * self.rounding)

    @cached_property
    def material(self) -> float:
        """A gain in the objective that shows this point not to be the optimum."""
        return max(self.tolerance * abs(self.objective), self.rounding)

    @cached_property
    def influence(self) -> Floats:
        """What each variable could do to the objective, to second order, by moving its own size."""
        return self.own_yardstick * self.size

    @cached_property
    def far_gain(self) -> float:
        """In a linear model, what the costs that nothing balances could gain, however small they are."""
        distance = np.where(self.slope > 0, self.x - self.instance.lower, self.instance.upper - self.x)
        unbalanced = (self.gradient * self.slope > 0) & (np.abs(self.slope) > 1e-3 * self.own_yardstick)
        return float(np.abs(self.slope * distance)[unbalanced & self.continuous].sum())

    def gain(self, x: Floats) -> float:
        """At a feasible point, less whatever comes from breaking a constraint within the tolerance."""
        gain = self.objective - self.instance.objective(x)
        if not (gain > 0 and violation(self.instance, x) <= FEASIBLE):
            return 0.0
        owed = max(self.owed_to_breaches(x) - self.owed_to_breaches(self.x), 0.0)
        return gain - owed - self._hidden_breaches(x)

    def _hidden_breaches(self, x: Floats) -> float:
        """Give what the objective at x could owe to breaches that are lost in the rounding of their rows."""
        multipliers = (self.measured_on or self).multipliers
        used = multipliers != 0
        terms = self.instance.magnitudes(x) * self.instance.row_scale
        return _ROUNDING_OF_TERMS * float(np.abs(multipliers[used]) @ terms[used])

    def owed_to_breaches(self, x: Floats) -> float:
        """How much of the objective at x comes from breaking constraints."""
        instance, values = self.instance, self.instance.constraints(x)
        breaches = values - np.clip(values, instance.constraint_lower, instance.constraint_upper)
        return float(np.abs(self.multipliers * breaches).sum())

    def merit(self, x: Floats) -> float:
        """The Lagrangian, less a constant."""
        instance, used = self.instance, self.multipliers != 0
        if not used.any():
            return instance.objective(x)
        change = instance.constraints(x) - self.values
        return instance.objective(x) + float(self.multipliers[used] @ change[used])

    @cached_property
    def error(self) -> float:
        """The relative error in the Karush-Kuhn-Tucker conditions."""
        errors = np.where(np.abs(self.slope) * self.size * self.room <= self.noise, 0.0, self.imbalance)
        errors = np.maximum(errors, np.where(self.imbalance <= self.tolerance, self.imbalance, 0.0))
        suspects = np.flatnonzero(errors > self.tolerance)
        if suspects.size <= 20:
            for j in suspects.tolist():
                errors[j] = min(errors[j], self._error_at_flat_minimum(j))
        rows, columns = self.instance.jacobian_pattern()
        slack = np.clip(np.where(self.multipliers > 0, self.slacks[1], self.slacks[0]), 0.0, 1.0)
        complementarity = np.abs(self.pulls) / self.yardstick[columns] * slack[rows]
        return float(np.nan_to_num(np.concatenate([errors, complementarity]), nan=np.inf).max())

    def _error_at_flat_minimum(self, j: int) -> float:
        """Curvature vanishes at the minimum of x^4. If one is bracketed, use the secant's in its place."""
        near, far = (self.slope_at(self.moved(j, step))[j] for step in (1e-2, 1.0))
        return abs(self.slope[j] / far) if near * self.slope[j] < 0 and 0 < abs(far) < np.inf else np.inf

    def moved(self, j: int, step: float) -> Floats:
        """The point with one variable moved downhill by a multiple of its size."""
        x = self.x.copy()
        x[j] -= np.sign(self.slope[j]) * step * self.size[j]
        return self.instance.clip(x)

    def _by_variable(self, entries: Floats) -> Floats:
        return np.bincount(self.instance.jacobian_pattern()[1], entries, self.x.size)

    def _weighted(self, normals: Floats) -> Floats:
        weights = self.multipliers[self.instance.jacobian_pattern()[0]]
        return np.where(weights != 0, weights * normals, 0.0)

    def slope_at(self, x: Floats) -> Floats:
        pulls = self._weighted(self.instance.jacobian_entries(x))
        return self.instance.gradient(x) + self._by_variable(pulls)
