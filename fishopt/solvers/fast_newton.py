"""Full Newton steps generated from the model, for one replicate in microseconds or for many at once.

There is no safeguard here. A point counts only when every equation holds relative to its own terms,
which is stricter than the general check; whatever misses goes to the safeguarded solvers.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import built_once
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.kernel import WIDTH, Kernel
from fishopt.engine.parts import independent_parts
from fishopt.engine.program import Program
from fishopt.engine.sketch import binary
from fishopt.solvers.newton import TOLERANCE

_MOST_STEPS = 30
_MOST_SYMBOLIC = 10  # unknowns in one part, above which LAPACK beats elimination written into the kernel
_MOST_DENSE = 200


def fast_newton(program: Program) -> FastNewton | None:
    """The fast path for a program, if it has one."""

    def make() -> FastNewton | None:
        if not program.is_square_system:
            return None
        parts = independent_parts(program)
        usable = parts and all(p.variables.size == p.constraints.size <= _MOST_DENSE for p in parts)
        return FastNewton(program) if usable else None

    return program.once("fast newton", make)


class FastNewton:
    def __init__(self, program: Program) -> None:
        self._program, graph = program, program.graph
        self._inputs = [program.x, program.p]
        self._residual = graph.constraints - graph.constraint_lower
        self._jacobian = ca.jacobian(self._residual, program.x)
        # A sum, since CasADi's maximum would pass over a NaN.
        self._error = ca.sum1(ca.fabs(self._residual) / (graph.magnitudes + 1e-300))
        self._tolerance = TOLERANCE * max(1.0, program.x.numel() / 100)
        small = all(part.variables.size <= _MOST_SYMBOLIC for part in independent_parts(program))
        step = _eliminate(self._jacobian, self._residual) if small else None
        self._next = None if step is None else ca.fmin(ca.fmax(program.x - step, graph.lower), graph.upper)

    def solve_one(self, parameters: Floats) -> tuple[Floats, float, int] | None:
        """The root, its error and the number of steps; or nothing, for a miss."""
        if self._next is None:
            return None
        (start_parameters,), start, begin = self._begin_one.buffers()
        (x, step_parameters), stepped, advance = self._advance_one.buffers()
        start_parameters[:] = step_parameters[:] = parameters
        begin()
        x[:], ahead = start, stepped[:-1]
        for steps in range(1, _MOST_STEPS):
            advance()
            if (error := stepped.item(-1)) <= self._tolerance:
                return x.copy(), error, steps
            x[:] = ahead
        return None

    def solve_many(self, parameters: Floats, starts: Floats | None = None) -> Floats:
        """A column of roots for each column of parameters, with NaN for a miss."""
        roots = np.empty((self._program.x.numel(), parameters.shape[1]))
        width = WIDTH if self._next is not None else int(np.clip(4e6 // roots.shape[0] ** 2, 16, WIDTH))
        with np.errstate(all="ignore"):
            for first in range(0, roots.shape[1], width):
                span = slice(first, first + width)
                x = self._begin(parameters[:, span]) if starts is None else starts[:, span]
                self._iterate(x, parameters[:, span], roots[:, span])
        return roots

    def _iterate(self, x: Floats, parameters: Floats, roots: Floats) -> None:
        """Each root is the first iterate that passes, so it doesn't depend on its neighbours."""
        roots[:] = np.nan
        places, waiting = np.arange(x.shape[1]), np.ones(x.shape[1], dtype=bool)
        nearly_there = False
        for _ in range(_MOST_STEPS):
            ahead, error = (
                (None, self._errors(x, parameters)[0]) if nearly_there else self._advance(x, parameters)
            )
            passed = (error <= self._tolerance) & waiting
            if passed.any():
                _store(roots, places, x, passed)
                waiting &= ~passed
            left = np.count_nonzero(waiting)
            if not left:
                return
            if left < 0.7 * waiting.size:
                kept = np.flatnonzero(waiting)
                x, parameters, places, error = x[:, kept], parameters[:, kept], places[kept], error[kept]
                ahead, waiting = None if ahead is None else ahead[:, kept], np.ones(left, dtype=bool)
            x = self._advance(x, parameters)[0] if ahead is None else ahead
            # Convergence is quadratic, so most of these will pass next time: don't pay for their Jacobians.
            nearly_there = ahead is not None and bool(np.count_nonzero(error < 1e-6) > 0.6 * error.size)

    def _advance(self, x: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The next iterates, and the errors of these."""
        found = self._advance_many(x, parameters)
        if self._next is not None:
            return found[:-1], found[-1]
        residual, lower, upper, typical = found[: 4 * len(x)].reshape(4, *x.shape)
        ahead = x.copy()
        for variables, constraints, entries, places in self._blocks:
            matrices: Floats = np.zeros((x.shape[1], variables.size**2))
            matrices[:, places] = found[4 * len(x) + entries].T
            matrices = matrices.reshape(-1, variables.size, variables.size)
            ahead[variables] -= _solve_each(matrices, residual[constraints].T).T
        ahead[np.abs(ahead) < 1e-14 * typical] = 0.0  # pivoting leaves rounding where the root is exactly 0
        return np.clip(ahead, lower, upper), found[-1]

    @built_once
    def _first(self) -> Symbolic:
        """The first step, taken symbolically: from a constant start most of it folds away."""
        start = self._program.graph.start
        return start if self._next is None else ca.substitute(self._next, self._program.x, start)

    @built_once
    def _begin(self) -> Kernel:
        return Kernel([self._program.p], self._first)

    @built_once
    def _begin_one(self) -> Evaluator:
        return Evaluator([self._program.p], ca.cse(ca.densify(self._first)))

    @built_once
    def _advance_one(self) -> Evaluator:
        return Evaluator(self._inputs, ca.cse(ca.densify(ca.vertcat(self._next, self._error))))

    @built_once
    def _advance_many(self) -> Kernel:
        graph = self._program.graph
        pieces = [self._residual, graph.lower, graph.upper, graph.typical, ca.vec(self._jacobian.nz[:])]
        return Kernel(
            self._inputs, ca.vertcat(*(pieces if self._next is None else [self._next]), self._error)
        )

    @built_once
    def _errors(self) -> Kernel:
        return Kernel(self._inputs, self._error)

    @built_once
    def _blocks(self) -> list[tuple[Indices, Indices, Indices, Indices]]:
        """For each part: its variables, its equations, its Jacobian entries, and their dense places."""
        rows, columns = (np.array(index) for index in self._jacobian.sparsity().get_triplet())
        blocks = []
        for variables, constraints, *_ in independent_parts(self._program):
            entries = np.flatnonzero(np.isin(columns, variables))
            row, column = (
                np.searchsorted(constraints, rows[entries]),
                np.searchsorted(variables, columns[entries]),
            )
            blocks.append((variables, constraints, entries, row * variables.size + column))
        return blocks


def _store(roots: Floats, places: Indices, x: Floats, passed: np.ndarray) -> None:
    if places.size == roots.shape[1]:
        np.copyto(roots, x, where=passed)
    else:
        roots[:, places[passed]] = x[:, passed]


def _solve_each(matrices: Floats, right: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # One singular matrix must not stop the others.
        singular = ~(np.abs(np.linalg.slogdet(matrices).sign) > 0)
        matrices[singular], right = np.eye(right.shape[1]), np.where(singular[:, None], np.nan, right)
        return np.linalg.solve(matrices, right[..., None])[..., 0]


def _eliminate(matrix: Symbolic, right: Symbolic) -> Symbolic | None:
    """Gaussian elimination down the diagonal, in symbols; nothing where the diagonal has a hole."""
    n, zero = right.numel(), ca.SX(0)
    rows: list[dict[int, Symbolic]] = [{n: entry} for entry in ca.vertsplit(ca.densify(right))]
    below: list[set[int]] = [set() for _ in range(n + 1)]
    for i, j, entry in zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), strict=True):
        rows[i][j] = entry
        below[j].add(i)
    for k in range(n):
        if (pivot := rows[k].pop(k, None)) is None:
            return None
        rows[k] = {j: binary(ca.OP_DIV, entry, pivot) for j, entry in rows[k].items()}
        for i in sorted(i for i in below[k] if i > k):
            factor = rows[i].pop(k)
            for j, entry in rows[k].items():
                rows[i][j] = binary(ca.OP_SUB, rows[i].get(j, zero), binary(ca.OP_MUL, factor, entry))
                below[j].add(i)
    solution = {}
    for k in reversed(range(n)):
        solution[k] = rows[k].pop(n)
        for j, entry in rows[k].items():
            solution[k] = binary(ca.OP_SUB, solution[k], binary(ca.OP_MUL, entry, solution[j]))
    return ca.vcat([solution[k] for k in range(n)])
