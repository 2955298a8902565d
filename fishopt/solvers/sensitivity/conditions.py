"""The optimality conditions of a program as one vector function, and the limits that hold at an answer.

The limits are in this order: the lower ones of the constraints and of the variables, and then their upper
ones. Everything is in the model's own units.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Mask, Symbolic
from fishopt.engine.building import building
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.check.multipliers import with_multipliers
from fishopt.solvers.tolerances import ACTIVE, OPTIMAL


class Conditions:
    """A function of the point (x, a multiplier for each limit, the parameters).

    Its rows are the Lagrangian's gradient, each limit's slack, the model's outputs, and last the objective.
    """

    def __init__(self, program: Program) -> None:
        graph = program.graph
        bodies = ca.vertcat(graph.constraints, program.x)
        lower = ca.vertcat(graph.constraint_lower, graph.lower)
        upper = ca.vertcat(graph.constraint_upper, graph.upper)
        multipliers = ca.SX.sym("y", 2 * bodies.numel())
        stationarity = ca.SX.zeros(program.x.numel())
        if program.sign and program.x.numel():
            net = multipliers[: bodies.numel()] - multipliers[bodies.numel() :]
            stationarity = ca.gradient(program.objective - ca.dot(net, bodies), program.x)
        rows = (stationarity, bodies - lower, upper - bodies, graph.outputs, program.sign * program.objective)

        self._point = ca.vertcat(program.x, multipliers, program.p)
        self._rows = ca.densify(ca.vertcat(*rows))
        move = ca.SX.sym("move", self._point.numel())
        self.values = Evaluator([self._point], self._rows)
        self.slopes = Evaluator([self._point, move], self._along(move))

    def _along(self, move: Symbolic) -> Symbolic:
        return ca.densify(ca.jtimes(self._rows, self._point, move))

    @building()
    def careful_slopes(self, point: Floats, move: Floats) -> Floats:
        """Return the slopes by a slower way, in which an infinite one does no harm if nothing moves it."""
        return Evaluator([self._point], self._along(ca.SX(ca.DM(move))))(point)


class ActiveSet(NamedTuple):
    """The limits at an answer. Each vector has an entry for each limit."""

    multipliers: Floats
    is_held: Mask  # strongly active: it has a multiplier, or it is an equation
    is_touched: Mask  # active, perhaps only weakly
    normals: Any  # sparse, limit by variable: the slopes of the slacks
    hessian: Any  # sparse, of the Lagrangian


def active_set(instance: Instance, x: Floats, size: Floats) -> ActiveSet:
    """Find the limits that hold at x. `size` is what a variable's distance to its bound is measured by."""
    from scipy.sparse import csr_array, diags_array, eye_array, vstack

    program = instance.program
    parameters = instance.parameters
    variables = x.size
    constraints = len(program.constraint_names)
    scaled = x / instance.unit
    rows, columns, entries = program.jacobian()
    jacobian = csr_array((entries(x, parameters), (rows, columns)), shape=(constraints, variables))

    of_constraints = np.zeros(constraints)
    gradient = np.zeros(variables)
    hessian = csr_array((variables, variables))
    if program.sign and variables:
        if constraints:
            found = with_multipliers(instance, scaled, None, OPTIMAL).multipliers
            of_constraints = found * instance.row_scale / instance.objective_scale
        gradient = program.evaluator("gradient")(x, parameters)
        rows, columns, entries = program.hessian
        triangle = entries(x, parameters, 1.0, of_constraints) / (1 + (rows == columns))
        half = csr_array((triangle, (rows, columns)), shape=(variables, variables))
        hessian = half + half.T

    # These have the axes (lower or upper, constraint or variable).
    gaps = np.array([scaled - instance.lower, instance.upper - scaled]) * instance.unit / size
    is_touched = np.hstack([instance.slacks(scaled), gaps]) <= ACTIVE
    net = np.concatenate([-of_constraints, gradient + jacobian.T @ of_constraints])
    multipliers = np.array([net, -net]).clip(min=0) * is_touched

    # A multiplier is weighed against the other terms that balance it, in each variable that it holds.
    normals = vstack([jacobian, eye_array(variables)], format="csr")
    continuous = 1.0 * ~program.integer
    terms = np.abs(gradient) + abs(jacobian).T @ np.abs(of_constraints) + finite(abs(hessian) @ size)
    relative_normals = abs(normals) @ diags_array(np.where(terms > 0, 1 / terms, 0.0))
    is_held = multipliers * (relative_normals @ continuous) > ACTIVE

    is_fixed = ~instance.free & ~program.integer
    is_equation = np.concatenate([instance.row_bounds[0] == instance.row_bounds[1], is_fixed])
    is_equation &= abs(normals) @ continuous != 0
    is_touched |= is_equation
    is_held[0] |= is_equation & ~is_held[1]
    both_sides = vstack([normals, -normals], "csr")
    return ActiveSet(finite(multipliers.ravel()), is_held.ravel(), is_touched.ravel(), both_sides, hessian)


def finite(numbers: Floats) -> Floats:
    """Return the numbers with 0 in place of any that is not finite."""
    return np.where(np.isfinite(numbers), numbers, 0.0)
