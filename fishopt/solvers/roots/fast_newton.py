"""Newton's method generated from the model, for one replicate in microseconds or for many at once.

The Jacobian is factorised in symbols, in a fixed order of pivots, so a step is straight-line code that can be
compiled. Full steps are projected onto the bounds. `guarded` adds backtracking, for what those miss.
A *replicate* is one set of parameters. `fast_newton(program)` gives the program's finder.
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
from fishopt.solvers.roots.interface import Equations, Root

_FULL_STEPS = 16
_STEPS_FOR_ONE = 30
_GUARDED_STEPS = 150
_SHORT_STEP = 1e-3  # of the point: a guarded step this short is taken even if it gains nothing
_SLOPE_TOWARD_THE_CAP = 1e-3  # stands for a slope of 0 or less, and so gives a long step

_CALLS_THAT_REPAY = 300  # compiling the single solve
_MOST_PRODUCTS = 400_000  # in the factorisation
_MOST_PRODUCTS_FOR_ONE = 3000
_MOST_OPERATIONS_FOR_A_FOLDED_STEP = 5000
_PIVOT_RANGE = (1e-100, 1e100)


def fast_newton(program: Program, is_fixed_point: bool = False) -> FastNewton | None:
    """Return the program's finder, or None unless it is a square system that is cheap to factorise.

    Say that it `is_fixed_point` if its equations are x - g(x) = 0, and g is capped. With one unknown, a step
    then never goes against g(x) - x, where Newton's would turn back short of the cap for ever.
    """
    follows_g = is_fixed_point and program.x.numel() == 1
    return program.once(("fast newton", follows_g), _if_usable, program, follows_g)


def _if_usable(program: Program, follows_g: bool) -> FastNewton | None:
    if not (program.is_square_system and program.variable_names):
        return None
    finder = FastNewton(program, follows_g)
    return finder if finder.products <= _MOST_PRODUCTS else None


class FastNewton:
    """Newton's steps on one square system. Each form is generated when it is first used."""

    def __init__(self, program: Program, follows_g: bool = False) -> None:
        self._program = program
        self._follows_g = follows_g
        self._equations = Equations.of(program)
        self._tolerance = self._equations.tolerance
        jacobian = ca.jacobian(self._equations.residuals, program.x)
        rows = _pivot_rows(program, jacobian)
        self._residuals = self._equations.residuals[rows]
        self._jacobian = jacobian[rows, :]
        self.products = elimination.cost(self._jacobian)
        self._calls = 0
        self._native_one: Callable[[Floats], Floats] | None = None

    # One set of parameters.

    def solve_one(self, parameters: Floats) -> Root | None:
        """Return the root for these parameters, or None for a miss. After many calls, this is compiled."""
        if self._native_one:
            found = self._native_one(parameters)  # x, the number of steps, and the error
            error = found.item(-1)
            return Root(found[:-2], error, int(found.item(-2))) if error <= self._tolerance else None
        if self.products > _MOST_PRODUCTS_FOR_ONE:
            return None
        self._calls += 1
        if self._calls == _CALLS_THAT_REPAY:
            self._native_one = self._compiled_for_one()
        return self._interpreted_for_one(parameters)

    def _interpreted_for_one(self, parameters: Floats) -> Root | None:
        begin = self._begin_one.buffers()
        begin.inputs[0][:] = parameters
        begin.run()

        advance = self._advance_one.buffers()
        x, own_parameters = advance.inputs
        own_parameters[:] = parameters
        x[:] = begin.output
        following = advance.output[:-1]
        for steps in range(1, _STEPS_FOR_ONE + 1):
            advance.run()
            error = advance.output.item(-1)
            if error <= self._tolerance:
                return Root(x.copy(), error, steps)
            x[:] = following
        return None

    @built_once
    def _begin_one(self) -> Evaluator:
        return Evaluator([self._program.p], ca.cse(ca.densify(self._first)))

    @built_once
    def _advance_one(self) -> Evaluator:
        """From x and the parameters to the next point, and last the error at x."""
        outputs = ca.vertcat(self._next, self._equations.error)
        return Evaluator([self._program.x, self._program.p], ca.cse(ca.densify(outputs)))

    @building()
    def _compiled_for_one(self) -> Callable[[Floats], Floats] | None:
        steps = ca.SX.sym("steps")
        state = ca.vertcat(self._program.x, steps)
        first = ca.vertcat(self._first, 1)
        following = ca.vertcat(self._next, steps + 1)
        loop = Loop(state, first, self._equations.hold, following, _STEPS_FOR_ONE)
        return for_one_point(self._program.p, ca.vertcat(state, self._equations.error), loop)

    # A column of parameters for each replicate.

    def solve_many(self, parameters: Floats, by: Kernels) -> Floats:
        """Return a column of roots for each column of parameters, with NaN for a miss."""
        return self.kernel(())(parameters, by=by)

    def kernel(self, outputs: Sequence[str]) -> Kernel:
        """Return the kernel from the parameters to the root, and then some outputs there. A miss has NaN."""
        program = self._program

        def make() -> Kernel:
            # A replicate that has no value stops too, and keeps no other waiting.
            is_done = ca.logic_not(self._equations.error > self._tolerance)
            loop = Loop(program.x, self._first, is_done, self._next, _FULL_STEPS)
            at_the_root = [program.symbolic_output(name) for name in outputs]
            return Kernel([program.p], ca.vertcat(self._root, *at_the_root), loop)

        return program.once(("newton kernel", self._follows_g, *outputs), make)

    @built_once
    def guarded(self) -> Kernel:
        """The kernel from a start and the parameters to the root, by steps halved until they gain."""
        x = self._program.x
        size = x.numel()
        start = ca.SX.sym("start", size)
        # The trial x is base - step, where base is the best point so far, and has the error `least`.
        base = ca.SX.sym("base", size)
        step = ca.SX.sym("step", size)
        least = ca.SX.sym("least")

        error = self._equations.error
        is_short = ca.sum1(ca.fabs(step)) <= _SHORT_STEP * ca.sum1(ca.fabs(base))
        accepts = ca.logic_or(error < least, is_short)
        next_base = ca.if_else(accepts, x, base)
        next_step = ca.if_else(accepts, x - self._next, step / 2)
        next_least = ca.if_else(accepts, error, least)

        state = ca.vertcat(x, base, step, least)
        first = ca.vertcat(start, start, 0 * start, np.inf)
        following = ca.vertcat(next_base - next_step, next_base, next_step, next_least)
        loop = Loop(state, first, self._equations.hold, following, _GUARDED_STEPS)
        return Kernel([start, self._program.p], self._root, loop)

    # The method, in symbols.

    @built_once
    def _root(self) -> Symbolic:
        return ca.if_else(self._equations.hold, self._program.x, np.nan)

    @built_once
    def _next(self) -> Symbolic:
        graph = self._program.graph
        jacobian = self._jacobian
        if self._follows_g:
            jacobian = ca.if_else(jacobian > 0, jacobian, _SLOPE_TOWARD_THE_CAP)
        factors = elimination.Factors(jacobian, elimination.sparse_order(jacobian))
        following = self._program.x - factors.solve(self._residuals)
        return ca.fmin(ca.fmax(following, graph.lower), graph.upper)

    @built_once
    def _first(self) -> Symbolic:
        """The first step, taken in symbols where that is cheap: from a constant start much folds away."""
        program = self._program
        if self.products > _MOST_PRODUCTS_FOR_ONE or program.operations > _MOST_OPERATIONS_FOR_A_FOLDED_STEP:
            return program.graph.start
        return ca.substitute(self._next, program.x, program.graph.start)


def _pivot_rows(program: Program, jacobian: Symbolic) -> list[int]:
    """Choose an equation for each variable: its own where it has one, or else so that pivots start large."""
    size = program.x.numel()
    if jacobian.sparsity().intersect(ca.Sparsity.diag(size)).nnz() == size:
        return list(range(size))
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    start = program.evaluator("start")(np.zeros(size), program.parameters)
    rows, columns, entries = program.jacobian()
    pivots = np.nan_to_num(np.abs(entries(start, program.parameters))).clip(*_PIVOT_RANGE)
    costs = 300 - np.log(pivots)  # the constant keeps them above 0, where they would count as absent
    # The matching of SciPy 1.15 takes only compressed rows, with indices of 32 bits.
    places = (np.asarray(columns, np.int32), np.asarray(rows, np.int32))
    try:
        _, equations = min_weight_full_bipartite_matching(csr_array((costs, places), (size, size)))
    except ValueError:  # the system is singular everywhere, and every step will miss
        return list(range(size))
    return equations.tolist()
