"""Feasibility, and the first-order (Karush-Kuhn-Tucker) conditions, measured without regard to units.

For the Lagrangian L = f + y'c, the conditions are that dL/dx is 0 wherever no bound stops x, and that y is 0
wherever its constraint has slack. Each slope is measured against the size of its own terms, and against how
much it changes when x changes by its own size. `KktPoint.error` is the greatest such ratio.

Everything is in the instance's scaled units, and the objective is minimised.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.solvers.tolerances import ACTIVE, FAR, FEASIBLE, OPTIMAL, TIE, TINY

_ROUNDING_OF_A_ROW = 1e-15  # of the terms of a constraint
_ROUNDING_OF_OBJECTIVE = 1e-14  # of its terms, and of what the rounding of x does to it at first order
_ROUNDING_OF_SQUARES = 1e-22  # the same at second order
_ROUNDING_OF_MULTIPLIERS = 1e-6  # of the largest term in the linear solve that they come from
_UNBALANCED_COST = 1e-3  # of its scale: a slope above this is not the rounding of a balanced one
_MOST_FLAT_VARIABLES = 20
_SHORT_STEP = 1e-2  # of a variable's size


def violation(instance: Instance, x: Floats) -> float:
    """Return the greatest relative violation of a bound or constraint; infinity where there is no value."""
    outside = np.maximum(instance.lower - x, x - instance.upper) / np.maximum(np.abs(x), 1.0)
    worst = outside.max(initial=0.0)
    if not instance.meets_rows(x):
        worst = np.maximum(worst, -instance.slacks(x).min())
    return np.inf if np.isnan(worst) else float(worst) + 0.0


def is_far(instance: Instance, x: Floats) -> bool:
    """Tell whether some variable has gone very far beyond its start and its typical size."""
    return bool((np.abs(x) > FAR * np.maximum(np.abs(instance.origin), 1.0)).any())


@dataclass
class KktPoint:
    """A feasible point with candidate multipliers. Each quantity is worked out when it is first needed.

    Errors are measured against the size of the terms, and multipliers are among those. A solver could make
    any error look small with huge multipliers that cancel. So where they are a solver's, `measured_on` is the
    same point with multipliers that were worked out from the model, and every scale is taken from there.
    """

    instance: Instance
    x: Floats
    multipliers: Floats
    tolerance: float = OPTIMAL
    measured_on: KktPoint | None = None

    @classmethod
    def without_multipliers(cls, instance: Instance, x: Floats, tolerance: float = OPTIMAL) -> KktPoint:
        return cls(instance, x, np.zeros(instance.row_scale.size), tolerance)

    # The model at the point.

    @cached_property
    def size(self) -> Floats:
        """Each variable's magnitude, or its typical size if that is more."""
        return np.maximum(np.abs(self.x), 1.0)

    @cached_property
    def continuous(self) -> Mask:
        """The variables that are neither fixed nor integers."""
        return self.instance.free & ~self.instance.program.integer

    @cached_property
    def objective(self) -> float:
        return self.instance.objective(self.x)

    @cached_property
    def constraints(self) -> Floats:
        return self.instance.constraints(self.x)

    @cached_property
    def slacks(self) -> Floats:
        """The relative room inside each constraint. The axes are (lower or upper, constraint)."""
        return self.instance.slacks(self.x)

    @cached_property
    def gradient(self) -> Floats:
        return self.instance.gradient(self.x)

    @cached_property
    def jacobian_entries(self) -> Floats:
        return self.instance.jacobian_entries(self.x)

    @cached_property
    def hessian_entries(self) -> Floats:
        """The lower triangle of the Lagrangian's Hessian, with 0 for any entry that is not finite."""
        entries = self.instance.hessian_entries(self.x, self.multipliers)
        return np.where(np.isfinite(entries), entries, 0.0)

    @cached_property
    def constraint_terms(self) -> Floats:
        """The constraints' terms in the Lagrangian's gradient: each Jacobian entry times its multiplier."""
        return self._times_multipliers(self.jacobian_entries)

    @cached_property
    def slope(self) -> Floats:
        """The Lagrangian's gradient, leaving out the bounds."""
        return self.gradient + self._sum_by_variable(self.constraint_terms)

    @cached_property
    def distance_downhill(self) -> Floats:
        """How far each variable can move downhill before it meets a bound."""
        return np.where(self.slope > 0, self.x - self.instance.lower, self.instance.upper - self.x)

    @cached_property
    def room(self) -> Floats:
        """`distance_downhill` relative to the variable's size, up to 1. An integer has none."""
        relative = np.clip(self.distance_downhill / self.size, 0.0, 1.0)
        return np.where(self.instance.program.integer, 0.0, relative)

    # The scales that errors are measured against.

    @cached_property
    def own_slope_scale(self) -> Floats:
        """The size of each slope's terms, plus its change when x changes by its own size."""
        if self.measured_on is not None:
            return self.measured_on.own_slope_scale
        rows, columns = self.instance.hessian_pattern()
        curvature = np.abs(self.hessian_entries)
        move = self.size * self.continuous
        from_lower_triangle = np.bincount(rows, curvature * move[columns], self.x.size)
        from_upper_triangle = np.bincount(columns, curvature * move[rows] * (rows != columns), self.x.size)
        total = self._size_of_terms + (from_lower_triangle + from_upper_triangle)
        return np.where(np.isfinite(total), total, 0.0)

    @cached_property
    def slope_scale(self) -> Floats:
        """`own_slope_scale`, plus the rounding that multipliers bring to an active constraint's variables."""
        own = self.own_slope_scale
        at_lower, at_upper = self.slacks <= ACTIVE
        is_active = at_lower | at_upper
        rows, _ = self.instance.jacobian_pattern()
        is_constrained = self._sum_by_variable(is_active[rows] * 1.0) > 0
        return own + _ROUNDING_OF_MULTIPLIERS * own.max() * is_constrained + TINY

    @cached_property
    def influence(self) -> Floats:
        """What each variable could do to the objective, to second order, by moving its own size."""
        return self.own_slope_scale * self.size

    @cached_property
    def greatest_influence(self) -> float:
        return float(self.influence.max())

    @cached_property
    def rounding(self) -> float:
        """What arithmetic may have done to the objective, through its terms and through x."""
        if self.measured_on is not None:
            return self.measured_on.rounding
        rows, columns = self.instance.hessian_pattern()
        x = np.abs(self.x) * self.continuous
        first_order = np.nan_to_num(self._size_of_terms * x, posinf=0.0).sum()
        second_order = float(np.abs(self.hessian_entries) @ (x[rows] * x[columns]))
        cross_term = np.sqrt(abs(self.objective) * second_order)
        terms = self.instance.objective_magnitude(self.x) + first_order + cross_term
        return _ROUNDING_OF_OBJECTIVE * terms + _ROUNDING_OF_SQUARES * second_order

    @cached_property
    def negligible_gain(self) -> float:
        """A change of the objective that is too small to count."""
        return max(TIE * min(self.greatest_influence, abs(self.objective)), 0.1 * self.rounding)

    @cached_property
    def significant_gain(self) -> float:
        """A gain in the objective that shows this point not to be the optimum."""
        return max(self.tolerance * abs(self.objective), self.rounding)

    # The errors.

    @cached_property
    def relative_slope(self) -> Floats:
        """Each variable's slope downhill over its scale, which vanishes where a bound stops it."""
        relative = np.where(self.room > 0, np.abs(self.slope) / self.slope_scale * self.room, 0.0)
        return np.where(np.isnan(relative) | np.isnan(self.slope), np.inf, relative)

    @cached_property
    def error(self) -> float:
        """The relative error in the Karush-Kuhn-Tucker conditions."""
        errors = np.concatenate([self._stationarity_errors(), self._complementarity_errors()])
        return float(np.nan_to_num(errors, nan=np.inf).max())

    def _stationarity_errors(self) -> Floats:
        """Return the relative slopes, excusing a large one that could gain next to nothing."""
        gains_nothing = np.abs(self.slope) * self.size * self.room <= self.negligible_gain
        errors = np.where(gains_nothing & (self.relative_slope > self.tolerance), 0.0, self.relative_slope)
        suspects = np.flatnonzero(errors > self.tolerance)
        if suspects.size <= _MOST_FLAT_VARIABLES:
            for j in suspects.tolist():
                errors[j] = min(errors[j], self._error_at_flat_minimum(j))
        return errors

    def _error_at_flat_minimum(self, j: int) -> float:
        """Return variable j's slope over its slope a whole size downhill, if a minimum is very close.

        Curvature vanishes at the minimum of x^4, so that secant stands in for it. Otherwise return infinity.
        """
        near = self.slope_at(self.moved(j, _SHORT_STEP))[j]
        far = self.slope_at(self.moved(j, 1.0))[j]
        is_bracketed = near * self.slope[j] < 0
        return abs(self.slope[j] / far) if is_bracketed and 0 < abs(far) < np.inf else np.inf

    def _complementarity_errors(self) -> Floats:
        """Return, for each Jacobian entry, its term's share of the slope times its constraint's slack."""
        rows, columns = self.instance.jacobian_pattern()
        above_lower, below_upper = self.slacks
        slack = np.clip(np.where(self.multipliers > 0, below_upper, above_lower), 0.0, 1.0)
        return np.abs(self.constraint_terms) / self.slope_scale[columns] * slack[rows]

    @cached_property
    def gain_from_small_costs(self) -> float:
        """What the costs of a linear model that nothing balances could gain, however small they are."""
        is_own_cost = self.gradient * self.slope > 0
        is_unbalanced = np.abs(self.slope) > _UNBALANCED_COST * self.own_slope_scale
        gains = np.abs(self.slope * self.distance_downhill)
        return float(gains[is_own_cost & is_unbalanced & self.continuous].sum())

    # Other points, seen from this one.

    def gain(self, x: Floats) -> float:
        """Return how much better a feasible x is, less what it owes to violations within the tolerance."""
        gain = self.objective - self.instance.objective(x)
        if not (gain > 0 and violation(self.instance, x) <= FEASIBLE):
            return 0.0
        owed = max(self.owed_to_violations(x) - self.owed_to_violations(self.x), 0.0)
        return gain - owed - self._owed_to_unpriced_violations(x) - self._owed_to_rounding_of_rows(x)

    def is_beaten_by(self, x: Floats) -> bool:
        return self.gain(x) > self.significant_gain

    def owed_to_violations(self, x: Floats) -> float:
        """Return how much of the objective at x comes from breaking constraints."""
        return float(np.abs(self.multipliers * self._violations(x)).sum())

    def _violations(self, x: Floats) -> Floats:
        values = self.instance.constraints(x)
        return values - np.clip(values, self.instance.constraint_lower, self.instance.constraint_upper)

    def _owed_to_unpriced_violations(self, x: Floats) -> float:
        """Estimate the worth of breaking constraints that have no multiplier here, as on a plateau.

        Each is priced by the objective's slope along its normal at x, doubled since that is an estimate.
        """
        violations = np.where(self.multipliers == 0, np.abs(self._violations(x)), 0.0)
        if not violations.any():
            return 0.0
        rows, columns = self.instance.jacobian_pattern()
        normals = self.instance.jacobian_entries(x) * self.continuous[columns]
        slopes = np.bincount(rows, normals * self.instance.gradient(x)[columns], violations.size)
        prices = np.abs(slopes) / (np.bincount(rows, normals**2, violations.size) + TINY)
        return 2 * float(np.nan_to_num(prices * violations, posinf=0.0).sum())

    def _owed_to_rounding_of_rows(self, x: Floats) -> float:
        multipliers = (self.measured_on or self).multipliers
        used = multipliers != 0
        terms = self.instance.magnitudes(x) * self.instance.row_scale
        return _ROUNDING_OF_A_ROW * float(np.abs(multipliers[used]) @ terms[used])

    def lagrangian(self, x: Floats) -> float:
        """Return the Lagrangian at x, less a constant that makes it equal the objective at this point."""
        used = self.multipliers != 0
        if not used.any():
            return self.instance.objective(x)
        change = self.instance.constraints(x) - self.constraints
        return self.instance.objective(x) + float(self.multipliers[used] @ change[used])

    def slope_at(self, x: Floats) -> Floats:
        terms = self._times_multipliers(self.instance.jacobian_entries(x))
        return self.instance.gradient(x) + self._sum_by_variable(terms)

    def moved(self, j: int, step: float) -> Floats:
        """Return the point with one variable moved downhill by a multiple of its size."""
        x = self.x.copy()
        x[j] -= np.sign(self.slope[j]) * step * self.size[j]
        return self.instance.clip(x)

    def length_of(self, move: Floats) -> float:
        """Return the greatest change in any variable, relative to its size."""
        return float(np.abs(move / self.size).max())

    @cached_property
    def _size_of_terms(self) -> Floats:
        return np.abs(self.gradient) + self._sum_by_variable(np.abs(self.constraint_terms))

    def _sum_by_variable(self, entries: Floats) -> Floats:
        _, columns = self.instance.jacobian_pattern()
        return np.bincount(columns, entries, self.x.size)

    def _times_multipliers(self, jacobian_entries: Floats) -> Floats:
        rows, _ = self.instance.jacobian_pattern()
        weights = self.multipliers[rows]
        return np.where(weights != 0, weights * jacobian_entries, 0.0)  # an infinite slope times 0 is 0
