"""Newton's steps generated from the model, for one replicate in microseconds or for many at once.

A point counts only when every equation holds relative to its own terms, which is stricter than the general
check. Whatever misses goes to the other solvers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Symbolic
from fishopt.engine.building import building, built_once
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.kernels import elimination
from fishopt.engine.kernels.kernel import Kernel, Kernels, for_one_point
from fishopt.engine.kernels.routine import Loop
from fishopt.engine.program import Program
from fishopt.solvers.roots.newton import TOLERANCE

_FULL_STEPS, _STEPS_FOR_ONE, _GUARDED_STEPS = 16, 30, 150
_CALLS_THAT_REPAY = 300
_MOST_PRODUCTS, _MOST_PRODUCTS_FOR_ONE = 400_000, 3000  # in the factorisation


def fast_newton(program: Program) -> FastNewton | None:
    """The fast path for a program, if it has one."""
    return program.once("fast newton", _if_usable, program)


def _if_usable(program: Program) -> FastNewton | None:
    found = FastNewton(program) if program.is_square_system and program.variable_names else None
    return found if found and found.products <= _MOST_PRODUCTS else None


def relative_error(program: Program) -> tuple[Symbolic, Symbolic, float]:
    """The residuals, their error, and the most of that which counts as none."""
    residual = program.graph.constraints - program.graph.constraint_lower
    # A sum, since CasADi's maximum would pass over a NaN.
    error = ca.sum1(ca.fabs(residual) / (program.graph.magnitudes + 1e-300))
    if plain := [k for k, role in enumerate(program.constraint_roles) if not role.kind]:
        # Terms that have underflowed, and their slopes too, balance without there being a root.
        slopes = ca.sum2(ca.fabs(ca.jacobian(residual[plain], program.x)))
        error += ca.sum1(program.graph.magnitudes[plain] + slopes < 1e-280)
    return residual, error, TOLERANCE * max(1.0, program.x.numel() / 100)


class FastNewton:
    def __init__(self, program: Program) -> None:
        self._program = program
        residual, self._error, self._tolerance = relative_error(program)
        jacobian = ca.jacobian(residual, program.x)
        rows = _matched(program, jacobian)
        self._residual, self._jacobian = residual[rows], jacobian[rows, :]
        self._calls = 0
        self._native_one: Callable[[Floats], Floats] | None = None
        self.products = elimination.cost(self._jacobian)

    def solve_one(self, parameters: Floats) -> tuple[Floats, float, int] | None:
        """The root, its error and the number of steps; or nothing, for a miss."""
        if self._native_one:
            found = self._native_one(parameters)
            error = found.item(-1)
            return (found[:-2], error, int(found.item(-2))) if error <= self._tolerance else None
        if self.products > _MOST_PRODUCTS_FOR_ONE:
            return None
        self._calls += 1
        if self._calls == _CALLS_THAT_REPAY:
            self._native_one = self._compiled_for_one()
        (start_parameters,), start, begin = self._begin_one.buffers()
        (x, step_parameters), stepped, advance = self._advance_one.buffers()
        start_parameters[:] = step_parameters[:] = parameters
        begin()
        x[:], ahead = start, stepped[:-1]
        for steps in range(1, _STEPS_FOR_ONE + 1):
            advance()
            if (error := stepped.item(-1)) <= self._tolerance:
                return x.copy(), error, steps
            x[:] = ahead
        return None

    @building()
    def _compiled_for_one(self) -> Callable[[Floats], Floats] | None:
        program, steps = self._program, ca.SX.sym("steps")
        state, start, following = (
            ca.vertcat(*pair) for pair in ((program.x, steps), (self._first, 1), (self._next, steps + 1))
        )
        loop = Loop(state, start, self._error <= self._tolerance, following, _STEPS_FOR_ONE)
        return for_one_point(program.p, ca.vertcat(state, self._error), loop)

    def solve_many(self, parameters: Floats, by: Kernels) -> Floats:
        """A column of roots for each column of parameters, with NaN for a miss."""
        return self.kernel(())(parameters, by=by)

    def kernel(self, outputs: Sequence[str]) -> Kernel:
        """From the parameters to the root by full steps, and then some outputs there. A miss has NaN."""
        program = self._program

        def make() -> Kernel:
            # One that has no value stops too, and keeps no other waiting.
            done = ca.logic_not(self._error > self._tolerance)
            loop = Loop(program.x, self._first, done, self._next, _FULL_STEPS)
            return Kernel([program.p], ca.vertcat(self._root, *map(program.symbolic_output, outputs)), loop)

        return program.once(("newton kernel", *outputs), make)

    @built_once
    def guarded(self) -> Kernel:
        """From a start and the parameters to the root, by steps that are halved until they gain."""
        x = self._program.x
        start, base, step = (ca.SX.sym("s", x.numel()) for _ in range(3))
        least, merit = ca.SX.sym("least"), self._error
        gains = ca.logic_or(merit < least, ca.sum1(ca.fabs(step)) <= 1e-3 * ca.sum1(ca.fabs(base)))
        kept = ca.if_else(gains, ca.vertcat(x, x - self._next, merit), ca.vertcat(base, step / 2, least))
        following = ca.vertcat(kept[: x.numel()] - kept[x.numel() : -1], kept)
        first = ca.vertcat(start, start, 0 * start, np.inf)
        loop = Loop(
            ca.vertcat(x, base, step, least), first, self._error <= self._tolerance, following, _GUARDED_STEPS
        )
        return Kernel([start, self._program.p], self._root, loop)

    @built_once
    def _root(self) -> Symbolic:
        return ca.if_else(self._error <= self._tolerance, self._program.x, np.nan)

    @built_once
    def _next(self) -> Symbolic:
        x, graph = self._program.x, self._program.graph
        step = elimination.Factors(self._jacobian, elimination.sparse_order(self._jacobian)).solve(
            self._residual
        )
        return ca.fmin(ca.fmax(x - step, graph.lower), graph.upper)

    @built_once
    def _first(self) -> Symbolic:
        """The first step, taken symbolically where that is cheap: from a constant start much folds away."""
        start = self._program.graph.start
        is_cheap = self.products <= _MOST_PRODUCTS_FOR_ONE and self._program.operations <= 5000
        return ca.substitute(self._next, self._program.x, start) if is_cheap else start

    @built_once
    def _begin_one(self) -> Evaluator:
        return Evaluator([self._program.p], ca.cse(ca.densify(self._first)))

    @built_once
    def _advance_one(self) -> Evaluator:
        stepped = ca.cse(ca.densify(ca.vertcat(self._next, self._error)))
        return Evaluator([self._program.x, self._program.p], stepped)


def _matched(program: Program, jacobian: Symbolic) -> list[int]:
    """An equation for each variable: its own where it has one, or else so that the pivots start large."""
    n = program.x.numel()
    if jacobian.sparsity().intersect(ca.Sparsity.diag(n)).nnz() == n:
        return list(range(n))
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    start = program.evaluator("start")(np.zeros(n), program.parameters)
    rows, columns, entries = program.jacobian()
    sizes = np.nan_to_num(np.abs(entries(start, program.parameters))).clip(1e-100, 1e100)
    # The matching of SciPy 1.15 takes only compressed rows, with indices of 32 bits.
    places = (np.asarray(columns, np.int32), np.asarray(rows, np.int32))
    costs = csr_array((300 - np.log(sizes), places), (n, n))
    try:
        _, equations = min_weight_full_bipartite_matching(costs)
        return equations.tolist()
    except ValueError:  # the system is singular everywhere, and every step will miss
        return list(range(n))
