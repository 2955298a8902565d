"""An instance is a program with numbers for its parameters, scaled for a solver.

    minimise    objective(x)
    subject to  lower <= x <= upper
                constraint_lower <= constraints(x) <= constraint_upper

The scaling is by gradients at the start, as in Ipopt (Wächter and Biegler 2006), after each variable has been
put in units of its typical size. With f and g for the program's own objective and constraints,

    objective(x) = objective_scale * f(unit * x),        constraints(x) = row_scale * g(unit * x).

Every factor is a power of two. Those scale without rounding, so a variable on its bound is exactly on it in
both units. Every x that a method takes is in the scaled units.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fishopt.engine import tolerances
from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.engine.program import UNSTATED, Program, Sparse
from fishopt.engine.units import typical_sizes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MEASURED_AT_THE_START = ("objective_scale", "row_scale", "constraint_lower", "constraint_upper")


class Instance:
    """What a solver sees: bounds, a start, and functions of x with their exact derivatives.

    When it is `scaled`, the objective and each constraint have slopes of about 1 at the start, so a solver's
    tolerances don't depend on the user's units. The `start` that is passed in is in the model's own units.

    `unit` is what each variable is scaled by: the typical size that the model states, or else our estimate.
    `stated_unit` has 1 in place of each estimate, and `has_stated_units` says that none was needed.
    """

    def __init__(
        self,
        program: Program,
        parameters: Floats | None = None,
        start: Floats | None = None,
        scaled: bool = True,
    ) -> None:
        self.program = program
        self.parameters = program.parameters if parameters is None else parameters
        self.evaluations: Counter[str] = Counter()
        self._scaled = scaled
        self._resizable = ~program.integer & scaled
        self._row_count = len(program.constraint_names)

        count = len(program.variable_names)
        limits = program.limits(self.parameters)
        stated_start, stated_sizes, lower, upper = limits[: 4 * count].reshape(4, count)
        self.row_bounds = limits[4 * count :].reshape(2, self._row_count)  # (side, constraint), unscaled

        unstated = (stated_sizes == UNSTATED) & self._resizable
        self.has_stated_units = not unstated.any()
        sizes = stated_sizes
        if not self.has_stated_units:
            bounds = np.array([lower, upper])
            estimated = typical_sizes(program, self.parameters, stated_start, bounds, self.row_bounds)
            sizes = np.where(unstated, estimated, stated_sizes)
        self.unit: Floats = self._units(sizes, 1.0)
        self.stated_unit: Floats = self._units(stated_sizes, 1.0)

        self.lower = lower / self.unit
        self.upper = upper / self.unit
        self.start = self.clip((stated_start if start is None else start) / self.unit)
        self.origin = self.clip(stated_start / self.unit)  # the model's own start, whatever the restarts

    def _units(self, sizes: Floats, otherwise: Floats | float) -> Floats:
        """Round each usable size to a power of two. Integer variables are never scaled."""
        usable = np.isfinite(sizes) & (sizes > 0) & self._resizable
        return _power_of_two(np.where(usable, sizes, otherwise))

    def clip(self, x: Floats) -> Floats:
        """Return the nearest point within the variables' bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    @property
    def free(self) -> Mask:
        """The variables that their bounds don't fix."""
        return self.lower < self.upper

    @property
    def movable(self) -> Mask:
        """The constraints that hold a free variable. No solver can do anything about the others."""
        rows, columns = self.jacobian_pattern()
        return np.bincount(rows, self.free[columns], self._row_count) > 0

    @property
    def equality(self) -> Mask:
        """The constraints that are equations, as the model states them or because their bounds meet."""
        return self.program.equality | (self.row_bounds[0] == self.row_bounds[1])

    @property
    def has_choices(self) -> bool:
        """Whether any integer variable is free."""
        return bool((self.free & self.program.integer).any())

    def movable_bounds(self) -> tuple[Floats, Floats]:
        """Return the constraints' bounds as Ipopt and its kin need them.

        They are lifted from constraints that would only make the Jacobian singular. Equations that leave
        no freedom become very thin ranges, or else they are refused, or the objective is ignored.
        """
        movable = self.movable
        lower = np.where(movable, self.constraint_lower, -np.inf)
        upper = np.where(movable, self.constraint_upper, np.inf)
        is_equation = lower == upper
        freedom_needed = 1 if self.program.sign else 0
        if self.free.sum() - is_equation.sum() >= freedom_needed:
            return lower, upper
        width = np.where(is_equation, tolerances.THIN_RANGE * np.maximum(np.abs(lower), 1.0), 0.0)
        return lower - width, upper + width

    # Variants of this instance. Each is a copy, which adds to the same count of evaluations.

    def restarted(self, start: Floats, lower: Floats | None = None, upper: Floats | None = None) -> Instance:
        """Return the problem from another start, perhaps in other bounds. Its scales are measured afresh."""
        other = copy.copy(self)
        for name in _MEASURED_AT_THE_START:
            other.__dict__.pop(name, None)
        other.lower = self.lower if lower is None else lower
        other.upper = self.upper if upper is None else upper
        other.start = other.clip(start)
        return other

    def with_row_bounds(self, bounds: Floats) -> Instance:
        """Return the problem with other lower and upper bounds on its constraints, in the model's units."""
        other = self.restarted(self.start)
        other.row_bounds = bounds
        return other

    def without(self, rows: Sequence[int] | Indices) -> Instance:
        """Return the problem with the bounds of these constraints lifted."""
        bounds = self.row_bounds.copy()
        bounds[:, rows] = [[-np.inf], [np.inf]]
        return self.with_row_bounds(bounds)

    def in_units(self, sizes: Floats) -> Instance:
        """Return the problem with each variable's unit near its given size, where that is above 0."""
        other = self.restarted(self.start)
        other.unit = self._units(sizes, self.unit)
        other.start = self.start * self.unit / other.unit
        other.origin = self.origin * self.unit / other.unit
        other.lower = self.lower * self.unit / other.unit
        other.upper = self.upper * self.unit / other.unit
        return other

    def remeasured(self) -> Instance:
        """Return the problem in the units that suit its start, however far that is from the model's own."""
        bounds = np.array([self.lower, self.upper]) * self.unit
        x = self.start * self.unit
        return self.in_units(typical_sizes(self.program, self.parameters, x, bounds, self.row_bounds))

    def as_written(self) -> Instance:
        """Return the problem with nothing scaled."""
        other = self.in_units(np.ones(self.unit.size))
        other._scaled = False
        return other

    def part(self, program: Program, variables: Indices) -> Instance:
        """Return the instance of a program that holds only some of these variables."""
        piece = Instance(program, self.parameters).in_units(self.unit[variables])
        piece.evaluations = self.evaluations
        return piece.restarted(self.start[variables], self.lower[variables], self.upper[variables])

    def of_program(self, program: Program) -> Instance:
        """Return the instance of a program that has the same variables and parameters, with other rows."""
        other = self.restarted(self.start)
        other.program = program
        other._row_count = len(program.constraint_names)
        other.row_bounds = program.limits(self.parameters)[4 * self.unit.size :].reshape(2, -1)
        return other

    # The scales, which are measured at the start when they are first needed.

    @cached_property
    def objective_scale(self) -> float:
        """The factor that brings the objective's greatest slope or curvature to about 1."""
        if not (self._scaled and self.program.sign and self.start.size):
            return 1.0
        # Curvature counts too, since the slope alone vanishes at a warm start.
        slope = self._evaluate("gradient", self.start) * self.unit
        curvature = self._hessian(self.start, 1.0, np.zeros(self._row_count))
        sizes = np.abs(np.concatenate([slope, curvature]))
        greatest = sizes[np.isfinite(sizes)].max(initial=0.0, keepdims=True)
        return float(_scale_for(greatest)[0])

    @cached_property
    def row_scale(self) -> Floats:
        """The factors that bring the sum of each constraint's slopes to about 1."""
        if not self._scaled:
            return np.ones(self._row_count)
        jacobian = self.program.jacobian()
        slopes = np.bincount(jacobian.rows, np.abs(self._entries(jacobian, self.start)), self._row_count)
        secants: Floats | float = 0.0
        if not slopes.all():  # a row may be flat at the start, as x * y >= 1 is at 0
            here = self._evaluate("constraints", self.start)
            further = self._evaluate("constraints", self.clip(self.start + 1.0))
            secants = np.abs(further - here)
        return _scale_for(np.where(slopes > 0, slopes, secants))

    @cached_property
    def constraint_lower(self) -> Floats:
        return self.row_bounds[0] * self.row_scale

    @cached_property
    def constraint_upper(self) -> Floats:
        return self.row_bounds[1] * self.row_scale

    # The scaled functions and their derivatives. Each call is counted in `evaluations`.

    def objective(self, x: Floats) -> float:
        self.evaluations["objective"] += 1
        return float(self._evaluate("objective", x)[0]) * self.objective_scale

    def gradient(self, x: Floats) -> Floats:
        self.evaluations["gradient"] += 1
        return self._evaluate("gradient", x) * (self.unit * self.objective_scale)

    def constraints(self, x: Floats) -> Floats:
        self.evaluations["constraints"] += 1
        return self._evaluate("constraints", x) * self.row_scale

    def jacobian_pattern(self) -> tuple[Indices, Indices]:
        """Return the row and the column of each entry of the constraints' Jacobian."""
        jacobian = self.program.jacobian()
        return jacobian.rows, jacobian.columns

    def jacobian_entries(self, x: Floats) -> Floats:
        """Return the Jacobian's entries, in the order of its pattern."""
        self.evaluations["jacobian"] += 1
        jacobian = self.program.jacobian()
        return self._entries(jacobian, x) * self.row_scale[jacobian.rows]

    def jacobian(self, x: Floats) -> csr_array:
        """Return the Jacobian as a sparse (constraint, variable) matrix."""
        rows, columns = self.jacobian_pattern()
        return _sparse(self.jacobian_entries(x), rows, columns, (self._row_count, self.unit.size))

    def hessian_pattern(self) -> tuple[Indices, Indices]:
        """Return the row and the column of each entry in the lower triangle of the Lagrangian's Hessian."""
        hessian = self.program.hessian
        return hessian.rows, hessian.columns

    def hessian_entries(self, x: Floats, multipliers: Floats, weight: float = 1.0) -> Floats:
        """Return the entries of that lower triangle, in the order of its pattern."""
        self.evaluations["hessian"] += 1
        return self._hessian(x, weight * self.objective_scale, multipliers * self.row_scale)

    def hessian(self, x: Floats, multipliers: Floats | None = None, weight: float = 1.0) -> csr_array:
        """Return the Hessian of `weight * objective + multipliers @ constraints`, with both triangles."""
        if multipliers is None:
            multipliers = np.zeros(self._row_count)
        entries = self.hessian_entries(x, multipliers, weight)
        rows, columns = self.hessian_pattern()
        below = rows != columns
        return _sparse(
            np.concatenate([entries, entries[below]]),
            np.concatenate([rows, columns[below]]),
            np.concatenate([columns, rows[below]]),
            (self.unit.size, self.unit.size),
        )

    def residuals(self, x: Floats) -> Floats:
        """Return the residuals of a least-squares objective, which is their sum of squares and a constant."""
        self.evaluations["objective"] += 1
        return self._evaluate("residuals", x) * np.sqrt(self.objective_scale)

    def residual_jacobian(self, x: Floats) -> Floats:
        """Return the residuals' derivatives as a dense (residual, variable) matrix."""
        self.evaluations["gradient"] += 1
        jacobian = self.program.jacobian("residuals")
        matrix = np.zeros((self.program.graph.residuals.numel(), self.unit.size))
        matrix[jacobian.rows, jacobian.columns] = self._entries(jacobian, x) * np.sqrt(self.objective_scale)
        return matrix

    # What the check of a solution needs. None of it is counted.

    def slacks(self, x: Floats) -> Floats:
        """Return how far each constraint is inside its bounds, as (side, constraint). Negative is violated.

        It is relative to the size of the constraint's terms, plus how far it moves with its variables.
        Within a bound, each variable is taken to move by its unit. Beyond one, it is taken to move by no
        more than its own value, so that a violation is not excused by a unit that was too large.
        """
        if not self.row_bounds.size:
            return self.row_bounds
        jacobian = self.program.jacobian()
        slopes = np.abs(self._entries(jacobian, x))
        slopes[~np.isfinite(slopes)] = 0.0

        def change_with(moves: Floats) -> Floats:
            return np.bincount(jacobian.rows, slopes * moves[jacobian.columns], self._row_count)

        room = change_with(np.ones(x.size))
        span = change_with(np.clip(np.abs(x), tolerances.VANISHED, 1.0))
        rounding = change_with(tolerances.WEIGHT_OF_ROUNDING * np.abs(x))
        # A constant is a scale too: x >= 2e-9 is not met by 1e-9.
        constants = self._constants(x)
        capped_span = np.clip(tolerances.SPAN_PER_CONSTANT * constants, tolerances.LEAST_SPAN * span, span)
        span = np.where(constants > 0, capped_span, span)

        inside = self._inside(x)
        with np.errstate(over="ignore"):  # a row with no terms left is infinitely far from its bound
            scale = self.magnitudes(x) + np.where(inside < 0, span + rounding, room)
            return inside / (scale + tolerances.TINY)

    def meets_rows(self, x: Floats) -> bool:
        """Say whether every constraint holds without any tolerance, which takes no derivatives to tell."""
        if not self.row_bounds.size:
            return True
        return bool(self._inside(x).min() >= 0 and self.magnitudes(x).max() < np.inf)

    def plainly_breaks_a_row(self, x: Floats) -> bool:
        """Say whether a constraint is broken by far more than any tolerance, which takes no derivatives."""
        inside = self._inside(x)
        if not inside.min(initial=0.0) < 0:
            return False
        constants = self._constants(x)
        is_plain = -inside > tolerances.PLAIN_VIOLATION * (self.magnitudes(x) + constants)
        return bool((is_plain & (constants > 0)).any())

    def magnitudes(self, x: Floats) -> Floats:
        """Return the size of each unscaled constraint's terms."""
        return self._evaluate("magnitudes", x)

    def large_violations(self, x: Floats) -> Floats:
        """Return each unscaled constraint's violation where that is large beside its constants, or else 0."""
        violations = -self._inside(x)
        constants = self._constants(x)
        is_large = (constants > 0) & (violations > tolerances.LARGE_VIOLATION * constants)
        return np.where(is_large, violations, 0.0).max(axis=0)

    def objective_magnitude(self, x: Floats) -> float:
        """Return the size of the scaled objective's terms."""
        return float(np.abs(self._evaluate("terms", x)).sum()) * self.objective_scale

    def stated_objective(self, x: Floats) -> float:
        """Return the objective in the model's own units and sense."""
        return self.program.sign * float(self._evaluate("objective", x)[0]) + 0.0  # which turns -0 into 0

    def _inside(self, x: Floats) -> Floats:
        """Return the unscaled distance inside each bound, as (side, constraint)."""
        values = self._evaluate("constraints", x)
        return np.array([values - self.row_bounds[0], self.row_bounds[1] - values])

    def _constants(self, x: Floats) -> Floats:
        """Return the size of each bound together with the constant terms, as (side, constraint)."""
        return np.abs(self.row_bounds) + self._evaluate("constants", x)

    def _evaluate(self, name: str, x: Floats) -> Floats:
        return self.program.evaluator(name)(x * self.unit, self.parameters)

    def _entries(self, jacobian: Sparse, x: Floats) -> Floats:
        """Return the derivatives of unscaled rows in the scaled variables."""
        return jacobian.values(x * self.unit, self.parameters) * self.unit[jacobian.columns]

    def _hessian(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        """Return the second derivatives of the unscaled Lagrangian in the scaled variables."""
        hessian = self.program.hessian
        entries = hessian.values(x * self.unit, self.parameters, weight, multipliers)
        return entries * self.unit[hessian.rows] * self.unit[hessian.columns]


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))


def _scale_for(sizes: Floats) -> Floats:
    """Return the powers of two that bring these sizes to about 1, or 1 for a size that is of no use."""
    usable = np.isfinite(sizes) & (sizes > tolerances.SMALLEST_SCALE)
    return 1 / _power_of_two(np.where(usable, sizes, 1.0))


def _sparse(entries: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> csr_array:
    from scipy.sparse import csr_array  # slow to import, and most solves never need it

    return csr_array((entries, (rows, columns)), shape=shape)
