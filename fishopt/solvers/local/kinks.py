"""Descent onto a kink of abs, max or min, where a method for smooth functions would zigzag and stall.

Where the objective rises with abs(a), putting a new variable t in its place, with -t <= a <= t, leaves the
optimum where it was and makes the problem smooth. That is done for the kinks close by, and SLSQP solves it.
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

_NEAR = 0.02  # of the variables' size
_MOST_ROUNDS, _MOST_ITERATIONS = 6, 150


class _Opened(NamedTuple):
    """Functions of (x, p, t, lifted), in which abs(a) is t where `lifted` is 1, and abs(a) + t elsewhere."""

    objective: Evaluator
    gradient: Evaluator  # by x and then by t
    switches: Evaluator  # each a
    switch_slopes: Evaluator  # by x and then by t, at these rows and columns
    kinks: int
    rows: Indices
    columns: Indices


def _opened(program: Program) -> _Opened:
    symbols = ca.vertsplit(ca.vertcat(program.x, program.p))
    function = ca.Function("f", [ca.vcat(symbols)], [program.objective])
    registers: dict[int, Symbolic] = {}
    objective, switches, heights, flags = ca.SX(0), [], [], []

    def magnitude(switch: Symbolic) -> Symbolic:
        switches.append(switch)
        heights.append(ca.SX.sym("t"))
        flags.append(ca.SX.sym("lifted"))
        return heights[-1] + (1 - flags[-1]) * ca.fabs(switch)

    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        reads, writes = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            objective = registers[reads[0]]
        elif operation == ca.OP_INPUT:
            registers[writes[0]] = symbols[reads[1]]
        elif operation == ca.OP_CONST:
            registers[writes[0]] = ca.SX(function.instruction_constant(k))
        elif operation == ca.OP_FABS:
            registers[writes[0]] = magnitude(registers[reads[0]])
        elif operation in (ca.OP_FMAX, ca.OP_FMIN):
            a, b = (registers[read] for read in reads)
            registers[writes[0]] = (a + b + (1 if operation == ca.OP_FMAX else -1) * magnitude(a - b)) / 2
        else:
            apply = unary if len(reads) == 1 else binary
            registers[writes[0]] = apply(operation, *(registers[read] for read in reads))

    a, t, lifted = (ca.vcat([ca.SX(0, 1), *entries]) for entries in (switches, heights, flags))
    both = ca.vertcat(program.x, t)
    slopes = ca.jacobian(a, both)
    outputs = ca.densify(objective), ca.densify(ca.gradient(objective, both)), a, slopes
    value, gradient, a, by_both = (Evaluator([program.x, program.p, t, lifted], f) for f in outputs)
    rows, columns = (np.array(index, dtype=np.intp) for index in slopes.sparsity().get_triplet())
    return _Opened(value, gradient, a, by_both, len(switches), rows, columns)


class _Lifted:
    """The smooth problem, in z: the instance's variables, and then a t for each of the chosen kinks."""

    def __init__(self, instance: Instance, opened: _Opened, chosen: Indices, units: Floats) -> None:
        self._instance, self._opened, self._chosen, self._n = instance, opened, chosen, instance.start.size
        self._units = np.r_[instance.unit, units]
        self._places = np.r_[np.arange(self._n), self._n + chosen]
        self._flags = np.bincount(chosen, minlength=opened.kinks)
        equal = instance.constraint_lower == instance.constraint_upper
        bounds = np.array([instance.constraint_lower, instance.constraint_upper])
        sides, rows = np.nonzero(np.isfinite(bounds) & instance.movable & ~(equal & [[False], [True]]))
        self._rows, self._signs, self._bounds = rows, 1.0 - 2 * sides, bounds[sides, rows]
        self._equal = np.r_[equal[rows], np.zeros(2 * chosen.size, dtype=bool)]

    def _at(self, function: Evaluator, z: Floats) -> Floats:
        values = z * self._units
        heights = np.bincount(self._chosen, values[self._n :], self._opened.kinks)
        return function(values[: self._n], self._instance.parameters, heights, self._flags)

    def objective(self, z: Floats) -> float:
        self._instance.evaluations["objective"] += 1
        value = self._at(self._opened.objective, z)[0] * self._instance.objective_scale
        return value if np.isfinite(value) else np.inf

    def gradient(self, z: Floats) -> Floats:
        self._instance.evaluations["gradient"] += 1
        return self.whole_gradient(z)[self._places] * self._units * self._instance.objective_scale

    def whole_gradient(self, z: Floats) -> Floats:
        return self._at(self._opened.gradient, z)

    def switches(self, z: Floats) -> Floats:
        return self._at(self._opened.switches, z)

    def switch_slopes(self, z: Floats) -> Floats:
        """Every switch's, by z."""
        opened = self._opened
        slopes = np.zeros((opened.kinks, self._n + opened.kinks))
        slopes[opened.rows, opened.columns] = self._at(opened.switch_slopes, z)
        return slopes[:, self._places] * self._units

    def margins(self, z: Floats) -> Floats:
        own = self._signs * (self._instance.constraints(z[: self._n])[self._rows] - self._bounds)
        a, t = self.switches(z)[self._chosen] / self._units[self._n :], z[self._n :]
        return np.concatenate([own, t - a, t + a])

    def margin_slopes(self, z: Floats) -> Floats:
        own = np.zeros((self._instance.row_scale.size, z.size))
        own[self._instance.jacobian_pattern()] = self._instance.jacobian_entries(z[: self._n])
        a, t = self.switch_slopes(z)[self._chosen] / self._units[self._n :, None], np.eye(z.size)[self._n :]
        return np.concatenate([self._signs[:, None] * own[self._rows], t - a, t + a])

    def minimise(self, start: Floats, most: int) -> Any:
        from scipy.optimize import Bounds, minimize

        constraints = [
            {
                "type": kind,
                "fun": lambda z, rows=rows: self.margins(z)[rows],
                "jac": lambda z, rows=rows: self.margin_slopes(z)[rows],
            }
            for kind, rows in (("eq", self._equal), ("ineq", ~self._equal))
            if rows.any()
        ]
        none = np.zeros(self._chosen.size)
        bounds = Bounds(np.r_[self._instance.lower, none], np.r_[self._instance.upper, none + np.inf])
        options = {"ftol": 1e-16, "maxiter": most}
        return minimize(
            self.objective,
            start,
            (),
            "SLSQP",
            self.gradient,
            None,
            None,
            bounds,
            constraints,
            options=options,
        )


def _run(instance: Instance, settings: Settings) -> Attempt:
    opened = instance.program.once("opened kinks", lambda: _opened(instance.program))
    plain = _Lifted(instance, opened, np.zeros(0, dtype=np.intp), np.zeros(0))
    x, n, iterations, before = instance.start, instance.start.size, 0, None
    allowed = settings.max_iterations or _MOST_ROUNDS * _MOST_ITERATIONS
    for _ in range(_MOST_ROUNDS):
        if settings.seconds_left <= 0 or iterations >= allowed:
            return Attempt(x, "limit", "out of time or iterations", iterations)
        slopes = np.abs(plain.switch_slopes(x)) @ np.maximum(np.abs(x), 1.0)
        distances = np.abs(plain.switches(x)) / slopes
        distances[~(plain.whole_gradient(x)[n:] > 0)] = np.inf
        chosen = np.argsort(distances)[: 2 * n + 4]
        chosen = np.sort(chosen[distances[chosen] < _NEAR])
        most = min(_MOST_ITERATIONS, allowed - iterations)
        with muffled():
            found = _Lifted(instance, opened, chosen, slopes[chosen]).minimise(
                np.r_[x, distances[chosen]], most
            )
        iterations += found.nit
        if not np.isfinite(found.x).all():
            break
        x, value = instance.clip(found.x[:n]), found.fun
        if before is not None and before - value <= 1e-13 * abs(value):
            break
        before = value
    return Attempt(x, "solved" if found.success else "failed", str(found.message), iterations)


ONTO_KINKS = Solver(
    "slsqp", _run, "SLSQP, with nearby kinks as constraints", inequalities=True, equalities=True
)
