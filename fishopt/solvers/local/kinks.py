"""Descent onto a kink of abs, max or min, where a method for smooth functions would zigzag and stall.

It uses the epigraph form. Where the objective rises with abs(a), putting a new variable t in its place, with
-t <= a <= t, leaves the optimum where it was and makes the problem smooth. That is done for the kinks close
by, SLSQP solves it, and the kinks are then chosen again. A max or a min is written with an abs.

In the code, each argument a is a *switch*, and each new variable t is a *height*.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.engine.translation.expression_graph import binary, unary
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.interface import Attempt, Settings, Solver

_NEAR = 0.02  # of the variables' sizes: how close a kink must be
_MOST_ROUNDS = 6
_ITERATIONS_A_ROUND = 150
_SLSQP_TOLERANCE = 1e-16
_NO_GAIN = 1e-13  # of the objective


class _Kinks(NamedTuple):
    """Functions of (x, p, t, chosen). In them abs(a) is t where `chosen` is 1, and abs(a) + t elsewhere."""

    objective: Evaluator
    gradient: Evaluator  # by x and then by t
    switches: Evaluator  # each a
    switch_slopes: Evaluator  # by x and then by t, at these rows and columns
    rows: Indices
    columns: Indices
    total: int


class _Rewriter:
    """Copies an objective, instruction by instruction, with a new t and a new flag for each abs."""

    def __init__(self, program: Program) -> None:
        self.switches: list[Symbolic] = []
        self.heights: list[Symbolic] = []
        self.flags: list[Symbolic] = []
        self.objective = ca.SX(0)
        symbols = ca.vertsplit(ca.vertcat(program.x, program.p))
        function = ca.Function("f", [ca.vcat(symbols)], [program.objective])
        registers: dict[int, Symbolic] = {}
        for k in range(function.n_instructions()):
            operation = function.instruction_id(k)
            reads = function.instruction_input(k)
            writes = function.instruction_output(k)
            if operation == ca.OP_OUTPUT:
                self.objective = registers[reads[0]]
            elif operation == ca.OP_INPUT:
                registers[writes[0]] = symbols[reads[1]]
            elif operation == ca.OP_CONST:
                registers[writes[0]] = ca.SX(function.instruction_constant(k))
            else:
                registers[writes[0]] = self._apply(operation, [registers[read] for read in reads])

    def _apply(self, operation: int, operands: list[Symbolic]) -> Symbolic:
        if len(operands) == 1:
            return self._absolute(operands[0]) if operation == ca.OP_FABS else unary(operation, operands[0])
        a, b = operands
        if operation == ca.OP_FMAX:
            return (a + b + self._absolute(a - b)) / 2
        if operation == ca.OP_FMIN:
            return (a + b - self._absolute(a - b)) / 2
        return binary(operation, a, b)

    def _absolute(self, switch: Symbolic) -> Symbolic:
        self.switches.append(switch)
        self.heights.append(ca.SX.sym("t"))
        self.flags.append(ca.SX.sym("chosen"))
        return self.heights[-1] + (1 - self.flags[-1]) * ca.fabs(switch)


def _kinks_of(program: Program) -> _Kinks:
    rewritten = _Rewriter(program)
    empty = ca.SX(0, 1)  # keeps each of these a column where there is no kink
    switches = ca.vertcat(empty, *rewritten.switches)
    heights = ca.vertcat(empty, *rewritten.heights)
    inputs = [program.x, program.p, heights, ca.vertcat(empty, *rewritten.flags)]
    variables = ca.vertcat(program.x, heights)
    slopes = ca.jacobian(switches, variables)
    rows, columns = slopes.sparsity().get_triplet()
    return _Kinks(
        objective=Evaluator(inputs, ca.densify(rewritten.objective)),
        gradient=Evaluator(inputs, ca.densify(ca.gradient(rewritten.objective, variables))),
        switches=Evaluator(inputs, switches),
        switch_slopes=Evaluator(inputs, slopes),
        rows=np.array(rows, dtype=np.intp),
        columns=np.array(columns, dtype=np.intp),
        total=len(rewritten.switches),
    )


class _Epigraph:
    """The smooth problem. Its variables z are the instance's, and then a t for each chosen kink."""

    def __init__(self, instance: Instance, kinks: _Kinks, chosen: Indices, units_of_t: Floats) -> None:
        self._instance = instance
        self._kinks = kinks
        self._chosen = chosen
        self._flags = np.bincount(chosen, minlength=kinks.total)
        self._size_of_x = instance.start.size
        self._units_of_t = units_of_t
        self._units = np.concatenate([instance.unit, units_of_t])
        self._places = np.concatenate([np.arange(self._size_of_x), self._size_of_x + chosen])

        # SLSQP takes each side of a constraint as a margin that must be 0 or more, and an equation once.
        bounds = np.array([instance.constraint_lower, instance.constraint_upper])
        is_equation = instance.constraint_lower == instance.constraint_upper
        is_used = np.isfinite(bounds) & instance.movable
        is_used[1] &= ~is_equation
        sides, self._rows = np.nonzero(is_used)
        self._signs = 1.0 - 2 * sides
        self._bounds = bounds[sides, self._rows]
        self._is_equation = np.concatenate([is_equation[self._rows], np.zeros(2 * chosen.size, dtype=bool)])

    def _at(self, function: Evaluator, z: Floats) -> Floats:
        x, t = np.split(z * self._units, [self._size_of_x])
        heights = np.bincount(self._chosen, t, self._kinks.total)
        return function(x, self._instance.parameters, heights, self._flags)

    def objective(self, z: Floats) -> float:
        self._instance.evaluations["objective"] += 1
        value = self._at(self._kinks.objective, z)[0] * self._instance.objective_scale
        return value if np.isfinite(value) else np.inf

    def gradient(self, z: Floats) -> Floats:
        self._instance.evaluations["gradient"] += 1
        return self._at(self._kinks.gradient, z)[self._places] * self._units * self._instance.objective_scale

    def slopes_by_kink(self, z: Floats) -> Floats:
        """Return how the objective rises with each abs, chosen or not."""
        return self._at(self._kinks.gradient, z)[self._size_of_x :]

    def switches(self, z: Floats) -> Floats:
        return self._at(self._kinks.switches, z)

    def switch_slopes(self, z: Floats) -> Floats:
        """Return the slopes of every switch, chosen or not, by z."""
        kinks = self._kinks
        slopes = np.zeros((kinks.total, self._size_of_x + kinks.total))
        slopes[kinks.rows, kinks.columns] = self._at(kinks.switch_slopes, z)
        return slopes[:, self._places] * self._units

    def margins(self, z: Floats) -> Floats:
        x, t = np.split(z, [self._size_of_x])
        of_constraints = self._signs * (self._instance.constraints(x)[self._rows] - self._bounds)
        a = self.switches(z)[self._chosen] / self._units_of_t
        return np.concatenate([of_constraints, t - a, t + a])

    def margin_slopes(self, z: Floats) -> Floats:
        jacobian = np.zeros((self._instance.row_scale.size, z.size))
        jacobian[self._instance.jacobian_pattern()] = self._instance.jacobian_entries(z[: self._size_of_x])
        a = self.switch_slopes(z)[self._chosen] / self._units_of_t[:, None]
        t = np.eye(z.size)[self._size_of_x :]
        return np.concatenate([self._signs[:, None] * jacobian[self._rows], t - a, t + a])

    def minimise(self, start: Floats, iterations: int) -> Any:
        from scipy.optimize import Bounds, minimize

        constraints = [
            {
                "type": kind,
                "fun": lambda z, rows: self.margins(z)[rows],
                "jac": lambda z, rows: self.margin_slopes(z)[rows],
                "args": (rows,),
            }
            for kind, rows in (("eq", self._is_equation), ("ineq", ~self._is_equation))
            if rows.any()
        ]
        lower = np.concatenate([self._instance.lower, np.zeros(self._chosen.size)])
        upper = np.concatenate([self._instance.upper, np.full(self._chosen.size, np.inf)])
        return minimize(
            self.objective,
            start,
            method="SLSQP",
            jac=self.gradient,
            bounds=Bounds(lower, upper),
            constraints=constraints,
            options={"ftol": _SLSQP_TOLERANCE, "maxiter": iterations},
        )


def _around(instance: Instance, kinks: _Kinks, x: Floats) -> tuple[_Epigraph, Floats]:
    """Return the epigraph form for the kinks near x that the objective rises with, and its start."""
    plain = _Epigraph(instance, kinks, np.zeros(0, dtype=np.intp), np.zeros(0))
    reach = np.abs(plain.switch_slopes(x)) @ np.maximum(np.abs(x), 1.0)
    distances = np.where(plain.slopes_by_kink(x) > 0, np.abs(plain.switches(x)) / reach, np.inf)
    nearest = np.argsort(distances)[: 2 * x.size + 4]
    chosen = np.sort(nearest[distances[nearest] < _NEAR])
    return _Epigraph(instance, kinks, chosen, reach[chosen]), np.concatenate([x, distances[chosen]])


def _run(instance: Instance, settings: Settings) -> Attempt:
    kinks = instance.program.once("kinks", _kinks_of, instance.program)
    allowed = settings.max_iterations or _MOST_ROUNDS * _ITERATIONS_A_ROUND
    x = instance.start
    iterations = 0
    last_value = None
    for _ in range(_MOST_ROUNDS):
        if settings.seconds_left <= 0 or iterations >= allowed:
            return Attempt(x, "limit", "out of time or iterations", iterations)
        epigraph, start = _around(instance, kinks, x)
        with muffled():
            found = epigraph.minimise(start, min(_ITERATIONS_A_ROUND, allowed - iterations))
        iterations += found.nit
        if not np.isfinite(found.x).all():
            break
        x = instance.clip(found.x[: x.size])
        if last_value is not None and last_value - found.fun <= _NO_GAIN * abs(found.fun):
            break
        last_value = found.fun
    return Attempt(x, "solved" if found.success else "failed", str(found.message), iterations)


ONTO_KINKS = Solver(
    "slsqp", _run, "SLSQP, with nearby kinks as constraints", inequalities=True, equalities=True
)
