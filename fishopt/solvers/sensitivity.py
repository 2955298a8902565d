"""How an answer moves with the parameters, by the implicit function theorem.

The optimality conditions at the active set are linearised and factorised once. That holds on one smooth piece
of the model only. So the conditions are also evaluated a very small way to either side along each move, and
whatever hangs on one that leaves its tangent there is marked. Those evaluations give no derivative.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.building import building
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.errors import listing
from fishopt.solvers.check.multipliers import with_multipliers
from fishopt.solvers.tolerances import ACTIVE, OPTIMAL

_NUDGE = 1e-6  # of a variable's or a parameter's size: a kink well within this is a kink at the answer
_BENT, _NOISE = 1e-5, 1e-7  # of the terms of a slope, and of the terms of a value
_UNBALANCED = 1e-3  # of the terms of a condition of stationarity
_SHIFT, _SINGULAR = 1e-13, 1e8  # on the equilibrated matrix's diagonal, and the most that it may magnify


class Slopes(NamedTuple):
    """Of every output, and last of the objective."""

    values: Floats  # for a move forwards; NaN where that is not known
    one_sided: Mask
    causes: list[str]


class _Conditions:
    """Of (x, multipliers, p): the Lagrangian's gradient, each limit's slack, the outputs and the objective.

    The limits are the lower ones of the constraints and of the variables, and then their upper ones.
    """

    def __init__(self, program: Program) -> None:
        x, graph = program.x, program.graph
        bodies = ca.vertcat(graph.constraints, x)
        lower, upper = (
            ca.vertcat(graph.constraint_lower, graph.lower),
            ca.vertcat(graph.constraint_upper, graph.upper),
        )
        y = ca.SX.sym("y", 2 * bodies.numel())
        balance = ca.SX.zeros(x.numel())
        if program.sign and x.numel():
            net = y[: bodies.numel()] - y[bodies.numel() :]
            balance = ca.gradient(program.objective - ca.dot(net, bodies), x)
        self._point = ca.vertcat(x, y, program.p)
        self._all = ca.densify(
            ca.vertcat(
                balance, bodies - lower, upper - bodies, graph.outputs, program.sign * program.objective
            )
        )
        move = ca.SX.sym("move", self._point.numel())
        self.values = Evaluator([self._point], self._all)
        self.slopes = Evaluator([self._point, move], self._along(move))

    def _along(self, move: Symbolic) -> Symbolic:
        return ca.densify(ca.jtimes(self._all, self._point, move))

    @building()
    def careful_slopes(self, point: Floats, move: Floats) -> Floats:
        """Slower, but an infinite slope in something that stays still does no harm."""
        return Evaluator([self._point], self._along(ca.SX(ca.DM(move))))(point)


class Linearised:
    """A solved instance about its answer, which is in the model's own units. Integers keep their values."""

    @np.errstate(all="ignore")
    def __init__(self, instance: Instance, x: Floats) -> None:
        from scipy.sparse import block_array, diags_array

        program, n = instance.program, x.size
        self._conditions = program.once("conditions", _Conditions, program)
        self._n, self._random = n, np.random.default_rng(0)
        limits = [*program.constraint_names, *(f"the bound of {name}" for name in program.variable_names)]
        self._names = [*program.variable_names, *limits, *limits]
        self._size = np.maximum(np.abs(x), instance.unit)
        y, held, touched, hessian, normals = self._active_set(instance, x)
        self._point, self._first_output = np.r_[x, y, instance.parameters], n + y.size
        self._here = self._conditions.values(self._point)
        self.values = self._here[self._first_output :]

        # A limit that is touched and not held keeps a row, multiplier = 0, which crossing it would change.
        kept = np.flatnonzero(touched | held)
        self._rows, self._weak = np.r_[:n, n + kept], np.r_[np.zeros(n, dtype=bool), ~held[kept]]
        free, of_kept = diags_array(1.0 * ~program.integer), normals[kept]
        self._of_integers = np.r_[np.zeros(n, dtype=bool), _holds_only(of_kept, program.integer)]
        matrix = block_array(
            [
                [free @ hessian + diags_array(1.0 * program.integer), -free @ of_kept.T],
                [diags_array(1.0 * held[kept]) @ of_kept, diags_array(1.0 * ~held[kept])],
            ]
        )
        self._equations = np.r_[~program.integer, held[kept]]
        self._solver = _Factorised(matrix.tocsr(), np.r_[self._size, np.ones(kept.size)])
        self._terms = abs(block_array([[hessian, normals.T], [normals, None]])).tocsr()
        self._magnitudes = self._measured()

        lost = self._equations & (self._rows < n) & ~self._solver.broken
        lost &= np.abs(self._here[self._rows]) > _UNBALANCED * self._magnitudes[self._rows]
        self._causes, self._unknown = list[str](), np.zeros(self.values.size, dtype=bool)
        if (lost := lost | self._solver.broken).any():
            self._causes.append(f"the answer is on a kink, or has an endless slope, in {self._named(lost)}")
            self._unknown |= self._hanging_on(lost)
            self._unknown[-1] = True
        if (loose := self._solver.loose).any():
            if loose[:n].any():
                self._causes.append(f"the answer does not determine {self._named(loose & (self._rows < n))}")
            else:
                self._causes.append(f"these limits depend on one another: {self._named(loose)}")
            self._unknown |= self._moved_by(self._move(self._solver.null))

    def _active_set(self, instance: Instance, x: Floats) -> tuple[Floats, Mask, Mask, Any, Any]:
        """Each limit's multiplier, whether it is held and touched; the Hessian, and the limits' slopes."""
        from scipy.sparse import csr_array, diags_array, eye_array, vstack

        program, p, n, size = instance.program, instance.parameters, x.size, self._size
        m, scaled = len(program.constraint_names), x / instance.unit
        rows, columns, entries = program.jacobian()
        jacobian = csr_array((entries(x, p), (rows, columns)), shape=(m, n))
        of_rows, gradient, hessian = np.zeros(m), np.zeros(n), csr_array((n, n))
        if program.sign and n:
            if m:
                found = with_multipliers(instance, scaled, None, OPTIMAL).multipliers
                of_rows = found * instance.row_scale / instance.objective_scale
            gradient, (rows, columns, entries) = program.evaluator("gradient")(x, p), program.hessian
            half = csr_array((entries(x, p, 1.0, of_rows) / (1 + (rows == columns)), (rows, columns)), (n, n))
            hessian = half + half.T
        normals = vstack([jacobian, eye_array(n)], format="csr")
        pull = np.r_[-of_rows, gradient + jacobian.T @ of_rows]
        gaps = np.array([scaled - instance.lower, instance.upper - scaled]) * instance.unit / size
        touched = np.hstack([instance.slacks(scaled), gaps]) <= ACTIVE
        y = np.array([pull, -pull]).clip(min=0) * touched
        # A multiplier is weighed against the other terms that balance it, in each variable that it holds.
        terms = np.abs(gradient) + abs(jacobian).T @ np.abs(of_rows) + _finite(abs(hessian) @ size)
        reach = abs(normals) @ diags_array(np.where(terms > 0, 1 / terms, 0.0))
        held = y * (reach @ (1.0 * ~program.integer)) > ACTIVE
        pinned = np.r_[instance.row_bounds[0] == instance.row_bounds[1], ~instance.free & ~program.integer]
        pinned &= abs(normals) @ (1.0 * ~program.integer) != 0
        touched |= pinned
        held[0] |= pinned & ~held[1]
        return _finite(y.ravel()), held.ravel(), touched.ravel(), hessian, vstack([normals, -normals], "csr")

    def _measured(self) -> Floats:
        """About how large the terms of each condition and output are."""
        sizes = _finite(np.abs(self._point))
        found = _finite(np.abs(self._here)) * (np.arange(self._here.size) >= self._n)
        for _ in range(3):
            move = sizes * self._random.uniform(-1, 1, sizes.size)
            found += _finite(np.abs(self._conditions.slopes(self._point, move)))
        found[: self._first_output] += _finite(
            self._terms @ np.r_[self._size, sizes[self._n : self._first_output]]
        )
        return found

    @np.errstate(all="ignore")
    def along(self, change: Floats) -> Slopes:
        """The derivatives as the parameters move at these rates."""
        move = np.r_[np.zeros(self._first_output), change]
        pushes = np.where(self._equations, self._slopes(move)[self._rows], 0.0)
        found, is_consistent = self._solver.solve(-_finite(pushes))
        move += self._move(found)
        slopes = self._slopes(move)
        values, causes, known = slopes[self._first_output :], list(self._causes), np.isfinite(self.values)
        unknown = self._unknown | ~np.isfinite(values)
        if not is_consistent:
            unknown[:] = True
            causes.append("the optimality conditions have no solution close by")
        one_sided = unknown.copy()
        for side in (1, -1) if is_consistent else ():
            bent, crossed = self._departures(side * move, side * slopes)
            bent[self._rows] |= ~np.isfinite(pushes)
            rows, marked = bent[self._rows] & (self._equations | self._weak), bent[self._first_output :]
            if rows.any():
                causes.append(f"there is a kink in {self._named(rows)}")
                marked[-1] = True  # its multipliers may not be the only ones
            if crossed.any():
                causes.append(f"{self._named(crossed)} is only just active")
                marked |= (crossed & self._of_integers).any()  # so that one of them must jump
                marked[-1] |= self._displaced(crossed).any()  # and with that, the multipliers
            if (rows | crossed).any():
                marked |= self._hanging_on(rows | crossed)
            one_sided |= marked
            unknown |= marked & (side > 0)
        if (one_sided & known).any() and not causes:
            causes.append("a reported value has a kink or an endless slope")
        return Slopes(np.where(unknown | ~known, np.nan, values + 0.0), one_sided & known, causes)

    def _slopes(self, move: Floats) -> Floats:
        found = self._conditions.slopes(self._point, move)
        matters = np.r_[self._rows, self._first_output + np.flatnonzero(np.isfinite(self.values))]
        return (
            found if np.isfinite(found[matters]).all() else self._conditions.careful_slopes(self._point, move)
        )

    def _move(self, unknowns: Floats) -> Floats:
        move = np.zeros(self._point.size)
        move[self._rows] = unknowns
        return move

    def _length(self, move: Floats) -> float:
        """Relative to the sizes of the variables and the parameters."""
        p = np.abs(self._point[self._first_output :])
        parts = move[: self._n] / self._size, move[self._first_output :] / np.where(p > 0, p, 1.0)
        return float(np.abs(np.concatenate(parts)).max(initial=0.0))

    def _departures(self, move: Floats, slopes: Floats) -> tuple[Mask, Mask]:
        """The conditions and outputs that leave their tangents at once, and the limits that are crossed."""
        if not (length := self._length(move)):
            return np.zeros(slopes.size, dtype=bool), np.zeros(self._rows.size, dtype=bool)
        terms = np.r_[_finite(self._terms @ np.abs(move[: self._first_output])), np.zeros(self.values.size)]
        allowed = _BENT * (terms + np.abs(slopes)) + _NOISE * length * self._magnitudes

        def error(step: float) -> Floats:
            return np.abs((self._conditions.values(self._point + step * move) - self._here) / step - slopes)

        near = error(_NUDGE / length)
        if (bent := ~(near <= allowed) & np.isfinite(self._here)).any():
            # Mere curvature does half the harm in half the step.
            bent &= ~(near <= 0.75 * error(2 * _NUDGE / length))
        return bent, self._weak & (slopes < -allowed)[self._rows]

    def _hanging_on(self, rows: Mask) -> Mask:
        """The outputs that other equations in these rows could change, through any further kinks."""
        found = np.zeros(self.values.size, dtype=bool)
        while True:
            move, more = self._move(self._solver.response(rows)), rows | self._displaced(rows)
            found |= self._moved_by(move)
            slopes = self._slopes(move)
            for side in (1, -1):
                bent, crossed = self._departures(side * move, side * slopes)
                more |= crossed | (bent[self._rows] & (self._equations | self._weak))
                found |= bent[self._first_output :]
            if (more == rows).all():
                return found
            rows = more

    def _displaced(self, rows: Mask) -> Mask:
        """A limit that only repeats some that are held can't join them, unless one of those gives way."""
        found = np.zeros(rows.size, dtype=bool)
        for row in np.flatnonzero(rows & self._weak):
            response = self._solver.response(np.arange(rows.size) == row)
            scaled = np.abs(self._solver.scaled(response))
            if scaled[: self._n].max() <= 1e-8 * scaled.max():
                found |= self._equations & (scaled > 1e-8 * scaled.max())
        return found

    def _moved_by(self, move: Floats) -> Mask:
        if (length := self._length(move)) == 0:
            return np.zeros(self.values.size, dtype=bool)
        slopes, sizes = (each[self._first_output :] for each in (self._slopes(move), self._magnitudes))
        least = np.r_[np.full(slopes.size - 1, 1e-10), ACTIVE]  # the objective is flat only as far as solved
        return ~(np.abs(slopes) <= least * length * sizes)

    def _named(self, rows: Mask) -> str:
        return listing(dict.fromkeys(self._names[row] for row in self._rows[rows]), most=4)


class _Factorised:
    """An equilibrated sparse LU. A tiny shift lets it pass a singular matrix, and shows its null space."""

    def __init__(self, matrix: Any, sizes: Floats) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        self.broken: Mask = ~np.isfinite(abs(matrix) @ np.ones(sizes.size))
        matrix.data = _finite(matrix.data)
        entries, self._random = matrix.tocoo(), np.random.default_rng(0)
        self._left, self._right = sizes.copy(), sizes.copy()
        for _ in range(12):
            scaled = np.abs(entries.data) * self._left[entries.row] * self._right[entries.col]
            self._left /= _roots_of_greatest(entries.row, scaled, sizes.size)
            self._right /= _roots_of_greatest(entries.col, scaled, sizes.size)
        self._matrix = diags_array(self._left) @ matrix @ diags_array(self._right)
        shift = diags_array(np.full(sizes.size, _SHIFT))
        self._lu = splu((self._matrix + shift).tocsc()).solve if sizes.size else np.copy
        magnified = self._lu(self._random.uniform(0.5, 1.5, sizes.size))
        self.loose: Mask = np.abs(magnified) > _SINGULAR
        self.null: Floats = np.zeros(sizes.size)
        if self.loose.any():
            null = self._lu(magnified * self.loose)
            self.loose |= np.abs(null) > 1e-6 * np.abs(null).max()
            self.null = np.where(self.loose, null, 0.0) * self._right

    def solve(self, right: Floats) -> tuple[Floats, bool]:
        """A solution, and whether there is one."""
        right, found = right * self._left, np.zeros(right.size)
        for _ in range(3):
            found += self._lu(right - self._matrix @ found)
        found[np.abs(found) < 1e-25 * np.abs(found).max(initial=0.0)] = 0.0  # the trace of the shift
        return found * self._right, bool(
            np.abs(found).max(initial=0.0) <= _SINGULAR * np.abs(right).max(initial=0.0)
        )

    def scaled(self, solution: Floats) -> Floats:
        return solution / self._right

    def response(self, rows: Mask) -> Floats:
        """A move of all that these rows decide. Each has its own share, so that none is drowned."""
        parts = list(self._responses(np.flatnonzero(rows)))
        return np.sum(parts, axis=0) * self._right

    def _responses(self, rows: Indices) -> Iterator[Floats]:
        for row in rows:
            found = self.solve((np.arange(self._left.size) == row) / self._left)[0]
            found = self.scaled(found)
            yield found * self._random.uniform(0.5, 1.5) / np.abs(found).max()


def _holds_only(normals: Any, variables: Mask) -> Mask:
    return np.asarray((abs(normals) @ (1.0 * variables) > 0) & (abs(normals) @ (1.0 * ~variables) == 0))


def _roots_of_greatest(places: Indices, entries: Floats, count: int) -> Floats:
    greatest = np.zeros(count)
    np.maximum.at(greatest, places, entries)
    return np.sqrt(np.where(greatest > 0, greatest, 1.0))


def _finite(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0.0)
