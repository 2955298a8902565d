"""A local optimiser as a kernel, which finds an optimum of a small model at each of many points.

The method is sequential quadratic programming with the exact Hessian. Each turn of the kernel's loop builds
the quadratic model at x, and takes the step that active_set.py finds, inside a box that is a trust region.
A step is judged on the next turn, by the l1 merit function (Nocedal and Wright 2006, chapter 18),

    objective + weights @ violations,

and one that fails is tried again at a quarter of its length. Variables are in units of their typical size,
and the objective and each row have slopes of about 1.

`descent_kernel` grades the point that it ends at, so that its caller can hand the doubtful ones to a general
solver. `convexity_kernel` tests whether a model looks convex.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine import tolerances
from fishopt.engine.arrays import Symbolic
from fishopt.engine.kernels.active_set import QuadraticModel, QuadraticStep, quadratic_step
from fishopt.engine.kernels.elimination import ConvexifiedFactors
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.kernels.logic import above, all_of, any_of, below, is_infinite, only_where
from fishopt.engine.kernels.routine import Loop
from fishopt.engine.program import Program, rows_of, stacked
from fishopt.engine.tolerances import TINY

# The grades of a point.
UNSETTLED = 0
STATIONARY = 1  # it meets the first-order conditions
OPTIMUM = 2  # and the strict second-order ones

_MOST_STEPS = 80
_BACKTRACK = 4  # a step that fails is divided by this
_CONTRACTION = 0.5  # a step is kept, whatever its merit, if the next is below this share of it and of x
_GREATEST_MULTIPLIER = 1e3  # a larger one says that the step can't meet the rows, and nothing of curvature
_LEAST_WEIGHT = 1e-2  # on a row's violation, in the merit function
_SHARE_OF_SLOPES = 1e-4  # a row's scale counts this share of how far it moves with its variables


def violations(program: Program) -> Symbolic:
    """Return how far each constraint is outside its bounds, in the model's units."""
    values = program.graph.constraints
    lower = program.graph.constraint_lower
    upper = program.graph.constraint_upper
    shortfall = only_where(below(values, lower), lower - values)
    excess = only_where(above(values, upper), values - upper)
    return shortfall + excess


class _Iterate:
    """The model at x, whose integers stay as they are. A row that holds no other variable is only checked.

    `lower`, `upper` and `unit` are of the continuous variables.
    """

    def __init__(self, program: Program, lower: Symbolic, upper: Symbolic, unit: Symbolic) -> None:
        graph = program.graph
        self.x = rows_of(program.x, np.flatnonzero(~program.integer))
        self.size = ca.fabs(self.x) / unit
        normals = ca.jacobian(graph.constraints, self.x) @ ca.diag(unit)  # (constraint, variable)
        rows = np.unique(np.array(normals.sparsity().row(), dtype=np.intp))  # those that x can move
        values = rows_of(graph.constraints, rows)
        self.multipliers = ca.SX.sym("y", rows.size)  # in the model's units

        gradient = ca.densify(ca.gradient(program.objective, self.x))
        lagrangian_gradient = gradient + ca.jacobian(values, self.x).T @ self.multipliers
        hessian = ca.jacobian(lagrangian_gradient, self.x, {"symmetric": True})
        hessian = ca.diag(unit) @ hessian @ ca.diag(unit)
        # The objective is divided by its greatest slope or curvature, and each row by the sum of its slopes.
        slopes_and_curvatures = ca.fabs(ca.vertcat(gradient * unit, ca.diag(hessian)))
        self.scale = ca.mmax(ca.vertcat(0, slopes_and_curvatures)) + TINY
        self.row_scale = rows_of(ca.densify(ca.sum2(ca.fabs(normals))), rows) + TINY

        jacobian = ca.SX(0, unit.numel())
        if rows.size:
            jacobian = ca.diag(1 / self.row_scale) @ normals[rows.tolist(), :]
        trust_radius = ca.fmax(self.size, 1)
        self.model = QuadraticModel(
            gradient=gradient * unit / self.scale,
            hessian=hessian / self.scale,
            jacobian=jacobian,
            multipliers=self.multipliers * self.row_scale / self.scale,
            lower=ca.fmax((lower - self.x) / unit, -trust_radius),
            upper=ca.fmin((upper - self.x) / unit, trust_radius),
            row_lower=self._distances(rows_of(graph.constraint_lower, rows), values),
            row_upper=self._distances(rows_of(graph.constraint_upper, rows), values),
            equality=ca.SX(ca.DM(program.equality[rows].astype(float))),
        )

        all_violations = violations(program)
        span = _SHARE_OF_SLOPES * ca.fabs(normals) @ ca.fmax(self.size, tolerances.VANISHED)
        magnitudes = graph.magnitudes + span
        is_finite = ca.fabs(ca.vertcat(program.objective, graph.constraints)) < math.inf
        self.is_feasible = all_of(all_violations <= tolerances.FEASIBLE * magnitudes, is_finite)
        self.violations = rows_of(all_violations, rows)
        self.row_tolerance = tolerances.FEASIBLE * rows_of(magnitudes, rows) / self.row_scale

    def _distances(self, bounds: Symbolic, values: Symbolic) -> Symbolic:
        """Return each row's scaled distance to its bound. An infinite bound stays a constant."""
        distances = []
        for i in range(bounds.numel()):
            bound = bounds[i]
            distances.append(bound if is_infinite(bound) else (bound - values[i]) / self.row_scale[i])
        return stacked(distances)


class _Accepted(NamedTuple):
    """What the loop remembers of the last point that it kept, in the model's units."""

    x: Symbolic
    move: Symbolic  # from there to the point that is being tried
    multipliers: Symbolic
    weights: Symbolic  # of the violations, in the merit function
    curvature: Symbolic  # the least pivot
    merit: Symbolic
    length: Symbolic  # of its whole step, relative to x


def descent_kernel(program: Program) -> Kernel:
    """Return the kernel from (start, lower, upper, unit, p) to x, its objective and its grade, end to end.

    The objective is what is minimised, and is infinite unless the point is feasible.
    """
    continuous = np.flatnonzero(~program.integer)
    start = ca.SX.sym("start", program.x.numel())
    limits = [ca.SX.sym(name, program.x.numel()) for name in ("lower", "upper", "unit")]
    lower, upper, unit = (rows_of(column, continuous) for column in limits)

    point = _Iterate(program, lower, upper, unit)
    step = quadratic_step(point.model)
    last = _Accepted(
        x=ca.SX.sym("base", continuous.size),
        move=ca.SX.sym("move", continuous.size),
        multipliers=point.multipliers,
        weights=ca.SX.sym("weights", point.multipliers.numel()),
        curvature=ca.SX.sym("curvature"),
        merit=ca.SX.sym("merit"),
        length=ca.SX.sym("length"),
    )
    here = _as_accepted(program, point, step, unit, last)

    is_better = _is_better(program, point, here, last)
    shortened = last._replace(move=last.move / _BACKTRACK)
    kept = _Accepted(*[ca.if_else(is_better, new, old) for new, old in zip(here, shortened, strict=True)])
    next_x = ca.SX(program.x)
    next_x[continuous.tolist()] = _snapped(kept.x, kept.move, lower, upper)

    has_converged = _has_converged(point, step, here, last)
    is_stuck = all_of(1 - is_better, ca.fabs(last.move) <= tolerances.STUCK_STEP * unit)
    zeros = _Accepted(*[ca.SX.zeros(column.numel()) for column in last])
    at_first = zeros._replace(merit=math.inf, length=math.inf)
    loop = Loop(
        state=ca.vertcat(program.x, *last),
        start=ca.vertcat(start, *at_first),
        done=any_of(has_converged, is_stuck),
        following=ca.vertcat(next_x, *kept),
        most=_MOST_STEPS,
    )

    is_stationary = all_of(has_converged, point.is_feasible, step.is_optimal)
    is_optimum = all_of(is_stationary, step.is_strict, *_second_order_tests(program, point, step, here, last))
    objective = ca.if_else(point.is_feasible, program.objective, math.inf)
    outputs = ca.vertcat(program.x, objective, is_stationary + is_optimum)
    return Kernel([start, *limits, program.p], outputs, loop)


def _as_accepted(
    program: Program, point: _Iterate, step: QuadraticStep, unit: Symbolic, last: _Accepted
) -> _Accepted:
    """Return what will be remembered of this point, if it is kept."""
    to_model_units = point.scale / point.row_scale
    sizes = ca.fabs(step.multipliers)
    # A weight must exceed its multiplier for the merit function to be exact. It falls by half at most.
    needed_weights = ca.fmin(2 * sizes + _LEAST_WEIGHT, _GREATEST_MULTIPLIER) * to_model_units
    weights = ca.fmax(needed_weights, last.weights / 2)
    return _Accepted(
        x=point.x,
        move=step.move * unit,
        multipliers=only_where(all_of(sizes < _GREATEST_MULTIPLIER), step.multipliers * to_model_units),
        weights=weights,
        curvature=step.least_pivot * point.scale,
        merit=program.objective + ca.dot(weights, point.violations),
        # A sum, since CasADi's maximum would pass over a NaN.
        length=ca.sum1(ca.fabs(step.move) / ca.fmax(point.size, tolerances.STEP_FLOOR)),
    )


def _is_better(program: Program, point: _Iterate, here: _Accepted, last: _Accepted) -> Symbolic:
    """Say whether to keep this point: it gains in merit, or leads to a much shorter step than the last."""
    merit = program.objective + ca.dot(last.weights, point.violations)
    gains = merit <= last.merit + tolerances.ROUNDING_OF_MERIT * ca.fabs(last.merit)
    contracts = here.length < _CONTRACTION * ca.fmin(last.length, _CONTRACTION)
    return all_of(any_of(gains, contracts), here.length < math.inf, merit < math.inf)


def _has_converged(point: _Iterate, step: QuadraticStep, here: _Accepted, last: _Accepted) -> Symbolic:
    """Say whether the step is short, the binding rows are on their bounds, and the multipliers are still."""
    model = point.model
    has_stalled = here.length > tolerances.STALLED * last.length
    longest = ca.if_else(has_stalled, tolerances.SHORT_STEP_IF_STALLED, tolerances.SHORT_STEP)
    gaps = only_where(step.binds, ca.fmin(ca.fabs(model.row_lower), ca.fabs(model.row_upper)))
    settled = tolerances.SETTLED_MULTIPLIER
    return all_of(
        here.length <= longest,
        gaps <= point.row_tolerance,
        ca.fabs(step.multipliers - model.multipliers) <= settled * (ca.fabs(model.multipliers) + settled),
    )


def _second_order_tests(
    program: Program, point: _Iterate, step: QuadraticStep, here: _Accepted, last: _Accepted
) -> tuple[Symbolic, Symbolic]:
    """Say whether the curvature is positive beyond rounding, and whether it is holding steady.

    Toward an inflection the steps shrink too, but the curvature fades with them.
    """
    rounding = tolerances.ROUNDING_OF_TERMS * ca.sum1(ca.fabs(program.graph.terms)) / point.scale
    is_positive = step.least_pivot > tolerances.SURELY_POSITIVE * ca.fmax(1, rounding)
    is_steady = any_of(
        last.length > tolerances.FINAL_APPROACH,
        here.curvature > tolerances.STEADY_CURVATURE * last.curvature,
        here.length == 0,
    )
    return is_positive, is_steady


def _snapped(base: Symbolic, move: Symbolic, lower: Symbolic, upper: Symbolic) -> Symbolic:
    """Return `base + move`, such that a move to a bound ends exactly on it."""
    x = base + move
    rounding = tolerances.ROUNDING_OF_STEP * ca.fabs(move)
    within_upper = ca.if_else(x >= upper - rounding, upper, x)
    return ca.if_else(x <= lower + rounding, lower, within_upper)


def convexity_kernel(program: Program) -> Kernel:
    """Return the kernel of (x, p) that says whether the model looks convex at x.

    It does if three functions curve up there: the objective, the sum of the rows that have an upper bound,
    and minus the sum of those that have a lower one.
    """
    graph = program.graph
    bounded_above = ca.dot((graph.constraint_upper < math.inf) * 1.0, graph.constraints)
    bounded_below = ca.dot((graph.constraint_lower > -math.inf) * -1.0, graph.constraints)
    pivots = []
    for function in (program.objective, bounded_above, bounded_below):
        hessian, _ = ca.hessian(function, program.x)
        if not hessian.nnz():
            continue
        diagonal = ca.fabs(ca.diag(hessian))
        shifted = hessian + ca.diag(tolerances.ROUNDING_OF_CURVATURE * diagonal)
        scale = ca.diag(1 / ca.sqrt(ca.densify(diagonal) + TINY))
        pivots += ConvexifiedFactors(scale @ shifted @ scale).pivots
    return Kernel([program.x, program.p], all_of(*[pivot >= 0 for pivot in pivots]))
