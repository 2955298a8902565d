"""Newton's method on the optimality conditions, as a kernel: a local optimum of a small model at each point.

Variables are in units of their typical size, and the objective and each row have slopes of about 1. With
the rows A that bind, and the variables on their bounds held there, a step d and new multipliers come from

    (H + rho A'A) d = -(g + A'(y + rho r)),        y+ = y + rho (r + A d),

where r is each row's distance from its bound. A large rho makes this Newton's step, and lets rows depend on
one another. The pivots of that matrix are all positive just where the second-order conditions hold.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Symbolic
from fishopt.engine.kernels.elimination import Factors, sparse_order
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.kernels.routine import Loop
from fishopt.engine.program import Program, rows_of

UNSETTLED, STATIONARY, OPTIMUM = range(3)  # the grades of a point
FEASIBLE = 1e-10  # a hundred times tighter than the general check, as the next two are
_SHORT, _SHORT_IF_STALLED = 1e-8, 1e-6  # a step, beside its variable
_STRICT = 1e-8  # a slope, a multiplier or a pivot that is surely not 0
_RHO, _GREATEST_MULTIPLIER, _MOST_STEPS, _MOST_ROUNDS = 1e6, 1e3, 80, 6
_SLACK = 10 / _RHO  # what a finite rho leaves in a step. Without it, a degenerate corner would block them all


def _either(*truths: Symbolic) -> Symbolic:
    return reduce(ca.logic_or, truths)


def _both(*truths: Symbolic) -> Symbolic:
    return reduce(ca.logic_and, truths)


def _any(*columns: Symbolic) -> Symbolic:
    return _either(*ca.vertsplit(ca.densify(ca.vertcat(ca.SX(0), *columns))))


def _all(*columns: Symbolic) -> Symbolic:
    return _both(*ca.vertsplit(ca.densify(ca.vertcat(ca.SX(1), *columns))))


def _greatest(column: Symbolic) -> Symbolic:
    return ca.mmax(ca.vertcat(0, column))


def _only(truths: Symbolic, values: Symbolic) -> Symbolic:
    """0 elsewhere, even where the value is not finite."""
    return ca.if_else(truths, values, 0)


def _beyond(values: Symbolic, bounds: Symbolic, side: int) -> Symbolic:
    """A bound that is known to be infinite costs nothing."""
    pairs = zip(ca.vertsplit(values), ca.vertsplit(bounds), strict=True)
    return ca.vcat(
        [ca.SX(0, 1), *(ca.SX(0) if _is_infinite(b) else b < v if side > 0 else v < b for v, b in pairs)]
    )


def _is_infinite(bound: Symbolic) -> bool:
    return bound.is_constant() and math.isinf(float(bound))


def violations(program: Program) -> Symbolic:
    """How far each constraint is outside its bounds, in the model's units."""
    values, lower, upper = program.graph.constraints, *program.graph[-2:]
    return _only(_beyond(values, lower, -1), lower - values) + _only(
        _beyond(values, upper, 1), values - upper
    )


class _Convexified(Factors):
    """Where the model curves down, the step goes as far the other way."""

    def _pivot(self, k: int, entry: Symbolic) -> Symbolic:
        self.bends.append(entry)
        return ca.fmax(ca.fabs(entry), 1e-10)

    def __init__(self, matrix: Symbolic) -> None:
        self.bends: list[Symbolic] = []
        super().__init__(matrix, sparse_order(matrix))


class _Model(NamedTuple):
    """The quadratic model at a point, scaled, with every bound as a distance from that point."""

    gradient: Symbolic
    hessian: Symbolic
    jacobian: Symbolic
    multipliers: Symbolic
    lower: Symbolic
    upper: Symbolic
    row_lower: Symbolic
    row_upper: Symbolic
    equality: Symbolic


class _Step(NamedTuple):
    move: Symbolic
    multipliers: Symbolic
    binds: Symbolic
    is_whole: Symbolic  # whether it is the quadratic model's own optimum
    is_strict: Symbolic  # whether everything that binds is pressed against
    least_bend: Symbolic


def _step(model: _Model) -> _Step:
    """The primal active-set method, for a few rounds. Each goes until something blocks it, and holds that;
    or else all the way, and lets go of whatever pulls the wrong way."""
    gradient, hessian, jacobian, y, lower, upper, row_lower, row_upper, equality = model
    (m, n), slope = jacobian.shape, gradient + jacobian.T @ y
    small = _STRICT * (ca.fabs(gradient) + ca.fabs(jacobian.T) @ ca.fabs(y) + ca.fabs(ca.diag(hessian)))
    fixed, move, level, multipliers = lower >= upper, ca.SX.zeros(n), y / _RHO, y
    low, high = _either(_both(lower >= 0, slope > small), fixed), _both(upper <= 0, slope < -small)
    above, below = _beyond(level, row_upper, 1), _beyond(level, row_lower, -1)
    for _ in range(min(n + 2 * m, _MOST_ROUNDS) if m else min(n, 3)):
        binds, free = _either(above, below, equality), ca.logic_not(_either(low, high))
        pull = _only(binds, y - _RHO * ca.if_else(above, row_upper, row_lower))
        matrix = hessian + _RHO * jacobian.T @ ca.diag(binds) @ jacobian if m else hessian
        pairs = ca.project(_both(ca.repmat(free, 1, n), ca.repmat(free.T, n, 1)), matrix.sparsity())
        factors = _Convexified(ca.project(_only(pairs, matrix), matrix.sparsity()) + ca.diag(1 - free))
        push = gradient + jacobian.T @ pull
        way = -factors.solve(_only(free, push + matrix @ move))
        rise, aim = ca.densify(jacobian @ way), move + way
        # What part of the way each bound allows, of those that it would cross.
        crosses = [
            aim < lower - _SLACK,
            aim > upper + _SLACK,
            *(
                _both(1 - binds, _beyond(level + rise, ends, side))
                for ends, side in ((row_lower, -1), (row_upper, 1))
            ),
        ]
        rooms = (
            (lower - move) / way,
            (upper - move) / way,
            (row_lower - level) / rise,
            (row_upper - level) / rise,
        )
        parts = [ca.if_else(c, ca.fmax(room, 0), 2) for c, room in zip(crosses, rooms, strict=True)]
        part = ca.mmin(ca.vertcat(1, *parts))
        unblocked, following = (
            ca.logic_not(_any(ca.vcat(crosses))),
            _only(binds, pull + _RHO * jacobian @ aim),
        )
        pressed = ca.if_else(low, 1, -1) * (push + matrix @ aim), ca.if_else(above, following, -following)
        stays, keeps = _either(pressed[0] > small, fixed), _either(pressed[1] > _STRICT, equality)
        low, high, below, above = (
            _either(_both(was, _either(firm, 1 - unblocked)), each <= part)
            for was, firm, each in zip(
                (low, high, below, above), (stays, stays, keeps, keeps), parts, strict=True
            )
        )
        move, level = move + part * way, level + part * rise
        multipliers = ca.if_else(unblocked, following, multipliers)
    no_pull = _either(free, fixed, pressed[0] >= -small), _either(1 - binds, equality, pressed[1] >= -_STRICT)
    is_strict = _all(_either(free, stays), _either(1 - binds, keeps))
    return _Step(
        move, multipliers, binds, _all(unblocked, *no_pull), is_strict, ca.mmin(ca.vcat(factors.bends))
    )


class _Point:
    """The model at x, whose integers stay as they are. A row that holds no other variable is only checked."""

    def __init__(self, program: Program, lower: Symbolic, upper: Symbolic, unit: Symbolic) -> None:
        graph, self.x = program.graph, rows_of(program.x, np.flatnonzero(~program.integer))
        normals = ca.jacobian(graph.constraints, self.x) @ ca.diag(unit)
        rows = np.unique(np.array(normals.sparsity().row(), dtype=np.intp))
        self.multipliers, values = ca.SX.sym("y", rows.size), rows_of(graph.constraints, rows)
        gradient = ca.densify(ca.gradient(program.objective, self.x))
        slope = gradient + ca.jacobian(values, self.x).T @ self.multipliers
        hessian = ca.diag(unit) @ ca.jacobian(slope, self.x, {"symmetric": True}) @ ca.diag(unit)
        self.scale = _greatest(ca.fabs(ca.vertcat(gradient * unit, ca.diag(hessian)))) + 1e-300
        self.row_scale = rows_of(ca.densify(ca.sum2(ca.fabs(normals))), rows) + 1e-300
        self.size = ca.fabs(self.x) / unit
        trust = ca.fmax(self.size, 1)  # no step is longer
        self.model = _Model(
            gradient * unit / self.scale,
            hessian / self.scale,
            ca.diag(1 / self.row_scale) @ normals[rows.tolist(), :] if rows.size else ca.SX(0, unit.numel()),
            self.multipliers * self.row_scale / self.scale,
            ca.fmax((lower - self.x) / unit, -trust),
            ca.fmin((upper - self.x) / unit, trust),
            self._distances(rows_of(graph.constraint_lower, rows), values),
            self._distances(rows_of(graph.constraint_upper, rows), values),
            ca.SX(ca.DM(program.equality[rows] * 1.0)),
        )
        breach, yardstick = (
            violations(program),
            graph.magnitudes + 1e-4 * ca.fabs(normals) @ ca.fmax(self.size, 1e-4),
        )
        self.breach, self.tolerance = (
            rows_of(breach, rows),
            FEASIBLE * rows_of(yardstick, rows) / self.row_scale,
        )
        self.is_feasible = _all(
            breach <= FEASIBLE * yardstick,
            ca.fabs(ca.vertcat(program.objective, graph.constraints)) < math.inf,
        )

    def _distances(self, bounds: Symbolic, values: Symbolic) -> Symbolic:
        each = (
            b if _is_infinite(b := bounds[i]) else (b - values[i]) / self.row_scale[i]
            for i in range(bounds.numel())
        )
        return ca.vertcat(ca.SX(0, 1), *each)


def descent_kernel(program: Program) -> Kernel:
    """From a start, bounds, units and the parameters, to a point, its objective and its grade.

    The objective is what is minimised, and is infinite unless the point is feasible.
    """
    moving, objective = np.flatnonzero(~program.integer), program.objective
    start, *given = (ca.SX.sym("given", program.x.numel()) for _ in range(4))
    lower, upper, unit = (rows_of(each, moving) for each in given)
    point = _Point(program, lower, upper, unit)
    step, y = _step(point.model), point.model.multipliers
    # Of the last point that was kept: where it is, the way from it, the weights on breaches, and three marks.
    base, way, weights = (ca.SX.sym("s", each.numel()) for each in (unit, unit, y))
    last_bend, to_beat, last_length = (ca.SX.sym(name) for name in ("bend", "merit", "length"))

    # A sum, since CasADi's maximum would pass over a NaN.
    length = ca.sum1(ca.fabs(step.move) / ca.fmax(point.size, 1e-3))
    gaps = _only(step.binds, ca.fmin(ca.fabs(point.model.row_lower), ca.fabs(point.model.row_upper)))
    is_level = _all(
        length <= ca.if_else(length > 0.3 * last_length, _SHORT_IF_STALLED, _SHORT),
        gaps <= point.tolerance,
        ca.fabs(step.multipliers - y) <= 1e-4 * (ca.fabs(y) + 1e-4),
    )
    is_stationary = _all(is_level, point.is_feasible, step.is_whole)
    curves_up = step.least_bend > _STRICT * ca.fmax(
        1, 1e-2 * ca.sum1(ca.fabs(program.graph.terms)) / point.scale
    )
    # Toward an inflection the steps shrink too, but the curvature fades with them.
    bend = step.least_bend * point.scale
    holds_up = _any(last_length > 1e-4, bend > 0.9 * last_bend, length == 0)
    grade = is_stationary + _all(is_stationary, step.is_strict, curves_up, holds_up)

    # A step is kept if it gains on the objective and the breaches, or leads to a much shorter one.
    merit = objective + ca.dot(weights, point.breach)
    gains = _any(merit <= to_beat + 1e-13 * ca.fabs(to_beat), length < 0.5 * ca.fmin(last_length, 0.5))
    gains = _all(gains, length < math.inf, merit < math.inf)
    # Huge multipliers say that the rows can't be met by this step, and nothing of the curvature.
    price, sizes = point.scale / point.row_scale, ca.fabs(step.multipliers)
    following = _only(_all(sizes < _GREATEST_MULTIPLIER), step.multipliers * price)
    heavier = ca.fmax(ca.fmin(2 * sizes + 1e-2, _GREATEST_MULTIPLIER) * price, weights / 2)
    marks = bend, objective + ca.dot(heavier, point.breach), length
    taken = ca.vertcat(point.x, step.move * unit, following, heavier, *marks)
    rest = ca.vertcat(point.multipliers, weights, last_bend, to_beat, last_length)
    kept, onward = ca.if_else(gains, taken, ca.vertcat(base, way / 4, rest)), ca.SX(program.x)
    onward[moving.tolist()] = _snapped(kept[: moving.size], kept[moving.size : 2 * moving.size], lower, upper)
    is_stuck = _all(1 - gains, ca.fabs(way) <= 1e-9 * unit)

    state = ca.vertcat(program.x, base, way, rest)
    first = ca.vertcat(start, ca.SX.zeros(state.numel() - start.numel() - 2), math.inf, math.inf)
    loop = Loop(state, first, _any(is_level, is_stuck), ca.vertcat(onward, kept), _MOST_STEPS)
    found = ca.vertcat(program.x, ca.if_else(point.is_feasible, objective, math.inf), grade)
    return Kernel([start, *given, program.p], found, loop)


def _snapped(base: Symbolic, way: Symbolic, lower: Symbolic, upper: Symbolic) -> Symbolic:
    """A step to a bound ends exactly on it."""
    x, rounding = base + way, 1e-12 * ca.fabs(way)
    return ca.if_else(x <= lower + rounding, lower, ca.if_else(x >= upper - rounding, upper, x))


def convexity_kernel(program: Program) -> Kernel:
    """Whether, at a point, the objective curves up and each row curves away from its bound."""
    graph, bends = program.graph, []
    sides = (graph.constraint_upper < math.inf) * 1.0, (graph.constraint_lower > -math.inf) * -1.0
    for function in (program.objective, *(ca.dot(side, graph.constraints) for side in sides)):
        if (hessian := ca.hessian(function, program.x)[0]).nnz():
            rounding = 1e-9 * ca.fabs(ca.diag(hessian))
            scale = ca.diag(1 / ca.sqrt(ca.densify(ca.fabs(ca.diag(hessian))) + 1e-300))
            bends += _Convexified(scale @ (hessian + ca.diag(rounding)) @ scale).bends
    return Kernel([program.x, program.p], _all(*(bend >= 0 for bend in bends)))
