"""A program with numbers for its parameters: what a solver sees."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.engine.program import UNSTATED, Program, Sparse
from fishopt.engine.units import typical_sizes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_VANISHED = 1e-4  # of its typical size: a variable below this counts as this large in a constraint


class Instance:
    """Minimise `objective(x)` with `lower <= x <= upper` and `constraint_lower <= constraints(x) <= ...`.

    When `scaled`, variables are in units of their typical size, and the objective and each constraint
    have slopes of about 1 at the start, so a solver's tolerances don't depend on the user's units.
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
        n, m = len(program.variable_names), len(program.constraint_names)
        limits = program.limits(self.parameters)
        stated_start, typical, lower, upper = limits[: 4 * n].reshape(4, n)
        self.row_bounds = limits[4 * n :].reshape(2, m)
        self._resizable = ~program.integer & scaled
        sizes, unstated = typical, (typical == UNSTATED) & self._resizable
        self.has_stated_units = not unstated.any()
        if not self.has_stated_units:
            found = typical_sizes(
                program, self.parameters, stated_start, np.array([lower, upper]), self.row_bounds
            )
            sizes = np.where(unstated, found, typical)
        self.unit: Floats = self._units(sizes, 1.0)
        self.stated_unit: Floats = self._units(typical, 1.0)
        self.lower, self.upper = lower / self.unit, upper / self.unit
        self.start = self.clip((stated_start if start is None else start) / self.unit)
        self.origin = self.clip(stated_start / self.unit)  # the model's own start, whatever the restarts

    def _units(self, sizes: Floats, otherwise: Floats | float) -> Floats:
        # Powers of two scale without rounding, so a variable on its bound is exactly on it in both units.
        return _power_of_two(np.where(np.isfinite(sizes) & (sizes > 0) & self._resizable, sizes, otherwise))

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    @property
    def free(self) -> Mask:
        """The variables that their bounds don't fix."""
        return self.lower < self.upper

    @property
    def movable(self) -> Mask:
        """The constraints that hold a free variable. No solver can do anything about the others."""
        rows, columns = self.jacobian_pattern()
        return np.bincount(rows, self.free[columns], self.row_bounds.shape[1]) > 0

    @property
    def has_choices(self) -> bool:
        """Whether any integer variable is free."""
        return bool((self.free & self.program.integer).any())

    def movable_bounds(self) -> tuple[Floats, Floats]:
        """The constraints' bounds as Ipopt and its kin need them.

        They are lifted from constraints that would only make the Jacobian singular. Equations that leave
        no freedom become very thin ranges, or else they are refused, or the objective is ignored.
        """
        lower = np.where(self.movable, self.constraint_lower, -np.inf)
        upper = np.where(self.movable, self.constraint_upper, np.inf)
        equal = lower == upper
        if equal.sum() + bool(self.program.sign) <= self.free.sum():
            return lower, upper
        width = np.where(equal, 1e-13 * np.maximum(np.abs(lower), 1.0), 0.0)
        return lower - width, upper + width

    def restarted(self, start: Floats, lower: Floats | None = None, upper: Floats | None = None) -> Instance:
        """The same problem from another start, perhaps in other bounds. Its scales are measured afresh."""
        other = copy.copy(self)
        for name in ("objective_scale", "row_scale", "constraint_lower", "constraint_upper"):
            other.__dict__.pop(name, None)
        other.lower = self.lower if lower is None else lower
        other.upper = self.upper if upper is None else upper
        other.start = other.clip(start)
        return other

    def with_row_bounds(self, bounds: Floats) -> Instance:
        """The same problem, with other lower and upper bounds on its constraints, in the model's units."""
        other = self.restarted(self.start)
        other.row_bounds = bounds
        return other

    def without(self, rows: Sequence[int] | Indices) -> Instance:
        """The same problem, with some constraints lifted."""
        bounds = self.row_bounds.copy()
        bounds[:, rows] = [[-np.inf], [np.inf]]
        return self.with_row_bounds(bounds)

    def in_units(self, sizes: Floats) -> Instance:
        """The same problem, with each variable's unit a power of two near its size, where that is above 0."""
        other = self.restarted(self.start)
        other.unit = self._units(sizes, self.unit)
        for name in ("start", "origin", "lower", "upper"):
            setattr(other, name, getattr(self, name) * self.unit / other.unit)
        return other

    def remeasured(self) -> Instance:
        """In the units that suit its start, however far that is from the model's own."""
        bounds = np.array([self.lower, self.upper]) * self.unit
        x = self.start * self.unit
        return self.in_units(typical_sizes(self.program, self.parameters, x, bounds, self.row_bounds))

    def as_written(self) -> Instance:
        """With nothing scaled."""
        other = self.in_units(np.ones(self.unit.size))
        other._scaled = False
        return other

    def part(self, program: Program, variables: Indices) -> Instance:
        """The instance of a program that holds only some of these variables."""
        piece = Instance(program, self.parameters).in_units(self.unit[variables])
        piece.evaluations = self.evaluations
        return piece.restarted(self.start[variables], self.lower[variables], self.upper[variables])

    @cached_property
    def objective_scale(self) -> float:
        if not (self._scaled and self.program.sign and self.start.size):
            return 1.0
        # Curvature counts too, since the slope alone vanishes at a warm start.
        slope = self._evaluate("gradient", self.start) * self.unit
        curvature = self._hessian(self.start, 1.0, np.zeros(self.row_bounds.shape[1]))
        sizes = np.abs(np.concatenate([slope, curvature]))
        return float(_reciprocal(sizes[np.isfinite(sizes)].max(initial=0.0, keepdims=True))[0])

    @cached_property
    def row_scale(self) -> Floats:
        if not self._scaled:
            return np.ones(self.row_bounds.shape[1])
        pattern = self.program.jacobian()
        slopes = np.bincount(
            pattern.rows, np.abs(self._entries(pattern, self.start)), self.row_bounds.shape[1]
        )
        # A row may be flat at the start, as x * y >= 1 is at 0.
        values = self._evaluate("constraints", self.start)
        away = (
            np.abs(self._evaluate("constraints", self.clip(self.start + 1.0)) - values)
            if not slopes.all()
            else 0
        )
        return _reciprocal(np.where(slopes > 0, slopes, away))

    @cached_property
    def constraint_lower(self) -> Floats:
        return self.row_bounds[0] * self.row_scale

    @cached_property
    def constraint_upper(self) -> Floats:
        return self.row_bounds[1] * self.row_scale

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
        return self.program.jacobian()[:2]

    def jacobian_entries(self, x: Floats) -> Floats:
        self.evaluations["jacobian"] += 1
        pattern = self.program.jacobian()
        return self._entries(pattern, x) * self.row_scale[pattern.rows]

    def jacobian(self, x: Floats) -> csr_array:
        return _sparse(
            self.jacobian_entries(x), *self.jacobian_pattern(), (self.row_scale.size, self.unit.size)
        )

    def hessian_pattern(self) -> tuple[Indices, Indices]:
        """Rows and columns of the lower triangle."""
        return self.program.hessian[:2]

    def hessian_entries(self, x: Floats, multipliers: Floats, weight: float = 1.0) -> Floats:
        self.evaluations["hessian"] += 1
        return self._hessian(x, weight * self.objective_scale, multipliers * self.row_scale)

    def hessian(self, x: Floats, multipliers: Floats | None = None, weight: float = 1.0) -> csr_array:
        """Of `weight * objective + multipliers @ constraints`, with both triangles."""
        multipliers = np.zeros(self.row_scale.size) if multipliers is None else multipliers
        entries, (rows, columns) = self.hessian_entries(x, multipliers, weight), self.hessian_pattern()
        below = rows != columns
        mirrored = np.r_[entries, entries[below]], np.r_[rows, columns[below]], np.r_[columns, rows[below]]
        return _sparse(*mirrored, (self.unit.size, self.unit.size))

    def residuals(self, x: Floats) -> Floats:
        """For a least-squares objective, which is the sum of their squares plus a constant."""
        self.evaluations["objective"] += 1
        return self._evaluate("residuals", x) * np.sqrt(self.objective_scale)

    def residual_jacobian(self, x: Floats) -> Floats:
        self.evaluations["gradient"] += 1
        pattern = self.program.jacobian("residuals")
        matrix = np.zeros((self.program.graph.residuals.numel(), self.unit.size))
        matrix[pattern.rows, pattern.columns] = self._entries(pattern, x) * np.sqrt(self.objective_scale)
        return matrix

    def slacks(self, x: Floats) -> Floats:
        """How far each constraint is inside its lower and its upper bound. Negative is a violation.

        It is relative to the size of the constraint's terms, plus how far it moves with its variables.
        """
        if not self.row_bounds.size:
            return self.row_bounds
        inside, pattern = self._inside(x), self.program.jacobian()
        slopes = np.abs(self._entries(pattern, x))
        slopes[~np.isfinite(slopes)] = 0.0
        room, span, rounding = (
            np.bincount(pattern.rows, slopes * moves[pattern.columns], inside.shape[1])
            for moves in (np.ones(x.size), np.clip(np.abs(x), _VANISHED, 1.0), 1e-6 * np.abs(x))
        )
        # A constant is a scale too: x >= 2e-9 is not met by 1e-9.
        stated = np.abs(self.row_bounds) + self._evaluate("constants", x)
        span = np.where(stated > 0, np.clip(1e2 * stated, 1e-6 * span, span), span)
        with np.errstate(over="ignore"):  # a row with no terms left is infinitely far from its bound
            return inside / (self.magnitudes(x) + np.where(inside < 0, span + rounding, room) + 1e-300)

    def meets_rows(self, x: Floats) -> bool:
        """Whether every constraint holds without any tolerance, which takes no derivatives to tell."""
        return not self.row_bounds.size or bool(
            self._inside(x).min() >= 0 and self.magnitudes(x).max() < np.inf
        )

    def _inside(self, x: Floats) -> Floats:
        values = self._evaluate("constraints", x)
        return np.array([values - self.row_bounds[0], self.row_bounds[1] - values])

    def magnitudes(self, x: Floats) -> Floats:
        """The size of each unscaled constraint's terms."""
        return self._evaluate("magnitudes", x)

    def large_violations(self, x: Floats) -> Floats:
        """Each unscaled constraint's breach, where that is over a hundredth of the constants in it."""
        breaches = -self._inside(x)
        stated = np.abs(self.row_bounds) + self._evaluate("constants", x)
        return np.where((stated > 0) & (breaches > 1e-2 * stated), breaches, 0.0).max(axis=0)

    def objective_magnitude(self, x: Floats) -> float:
        """The size of the scaled objective's terms."""
        return float(np.abs(self._evaluate("terms", x)).sum()) * self.objective_scale

    def stated_objective(self, x: Floats) -> float:
        """The objective in the model's own units and sense."""
        return self.program.sign * float(self._evaluate("objective", x)[0]) + 0.0

    def _evaluate(self, name: str, x: Floats) -> Floats:
        return self.program.evaluator(name)(x * self.unit, self.parameters)

    def _entries(self, pattern: Sparse, x: Floats) -> Floats:
        return pattern.values(x * self.unit, self.parameters) * self.unit[pattern.columns]

    def _hessian(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        rows, columns, values = self.program.hessian
        return (
            values(x * self.unit, self.parameters, weight, multipliers) * self.unit[rows] * self.unit[columns]
        )


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))


def _reciprocal(sizes: Floats) -> Floats:
    return 1 / _power_of_two(np.where(np.isfinite(sizes) & (sizes > 1e-200), sizes, 1.0))


def _sparse(entries: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> csr_array:
    from scipy.sparse import csr_array

    return csr_array((entries, (rows, columns)), shape=shape)
