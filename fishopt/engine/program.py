"""The compiled model: symbolic in its variables and parameters, with derivatives made on first use."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.building import building, built_once
from fishopt.engine.evaluator import Evaluate, Evaluator, remembering
from fishopt.engine.kernels.kernel import NUMPY, Kernel, Kernels
from fishopt.engine.roles import Role

T = TypeVar("T")
UNSTATED = -1.0  # in place of a typical size


class Graph(NamedTuple):
    """Every expression of a model, as dense columns."""

    terms: Symbolic  # their sum is minimised
    residuals: Symbolic  # not empty where that sum is a sum of their squares, plus a constant
    constraints: Symbolic
    magnitudes: Symbolic  # the size of each constraint's terms, against which its violation is judged
    constants: Symbolic  # the size of its terms that hold no variable
    outputs: Symbolic
    # The rest depend on parameters alone.
    start: Symbolic
    typical: Symbolic
    lower: Symbolic
    upper: Symbolic
    constraint_lower: Symbolic
    constraint_upper: Symbolic


BY_ROW = ("constraints", "magnitudes", "constants", "constraint_lower", "constraint_upper")
BY_VARIABLE = ("start", "typical", "lower", "upper")
_MOVING = Graph._fields.index("start")  # how many fields may hold a variable
# These share nearly all of their steps, and are wanted at the same points.
_TOGETHER = ("objective", "terms", "constraints", "magnitudes", "constants")


class Sparse(NamedTuple):
    """A sparse matrix's pattern, and the function that gives its entries."""

    rows: Indices
    columns: Indices
    values: Evaluate


class _Core(NamedTuple):
    """The graph in terms of x and of inputs that `prepare` gives from the parameters."""

    graph: Graph
    inputs: Symbolic
    prepare: Evaluate | None  # nothing, where they are the parameters themselves

    def column(self, name: str) -> Symbolic:
        return ca.densify(ca.sum1(self.graph.terms)) if name == "objective" else getattr(self.graph, name)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the sum of `graph.terms` over x, within bounds and constraints, given parameters p."""

    x: Symbolic
    p: Symbolic
    graph: Graph
    parameters: Floats  # the values that the model held
    variable_names: tuple[str, ...]
    constraint_names: tuple[str, ...]
    variable_roles: tuple[Role, ...]
    constraint_roles: tuple[Role, ...]
    integer: Mask
    equality: Mask
    output_rows: dict[str, Indices]  # each named output's rows of graph.outputs, in its own shape
    output_labels: Mapping[str, Any]  # what those rows stand for, where the model's author has said
    sign: float  # the model's objective is this times what is minimised; 0 where it has none
    has_kinks: bool
    _made: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # SX does not pickle, but a Function of it does.
        plain = {f.name: getattr(self, f.name) for f in fields(self)[3:] if f.init}
        return _restore, (self._whole, plain)

    def once(self, key: Hashable, make: Callable[..., T], *arguments: Any) -> T:
        """Something derived from this program, made on first use and kept with it."""
        try:
            return self._made[key]
        except KeyError:
            pass
        with building():
            if key not in self._made:
                self._made[key] = make(*arguments)
        return self._made[key]

    def places(self, kind: str) -> Indices:
        """Of the variables that have this kind of role."""
        roles = self.variable_roles
        return self.once(("places", kind), lambda: np.flatnonzero([role.kind == kind for role in roles]))

    @built_once
    def is_square_system(self) -> bool:
        """As many equations as continuous unknowns, and nothing to optimise."""
        square = len(self.variable_names) == len(self.constraint_names)
        return square and not self.sign and bool(self.equality.all()) and not self.integer.any()

    @built_once
    def is_least_squares(self) -> bool:
        return bool(self.graph.residuals.numel())

    @built_once
    def is_linear(self) -> bool:
        return bool(self.affine(self._core.column("objective")).all() and self.linear_rows.all())

    @built_once
    def operations(self) -> int:
        """How many steps it takes to evaluate the objective and the constraints."""
        return ca.Function("f", [self.x, self.p], [self.objective, self.graph.constraints]).n_instructions()

    @built_once
    def linear_rows(self) -> Mask:
        return self.affine(self._core.graph.constraints)

    @building()
    def affine(self, column: Symbolic) -> Mask:
        """Which of the expressions are linear in x."""
        if not (column.numel() and self.variable_names):
            return np.ones(column.numel(), dtype=bool)
        flat = ~np.array(ca.which_depends(column, self.x, 2, True), dtype=bool)
        # A step has no curvature either.
        if self.has_kinks and _chooses(rows_of(column, rows := np.flatnonzero(flat))):
            flat[rows] = [not _chooses(column[row]) for row in rows.tolist()]
        return flat

    @building()
    def moves_with_parameters(self, name: str) -> Mask:
        """Which rows of a field of the graph do."""
        column = getattr(self.graph, name)
        return np.isin(np.arange(column.numel()), ca.jacobian_sparsity(column, self.p).row())

    @built_once
    def objective(self) -> Symbolic:
        return ca.densify(ca.sum1(self.graph.terms))

    def evaluator(self, name: str) -> Evaluate:
        """A function of (x, p): `objective`, `gradient`, or a field of the graph."""

        def make() -> Evaluate:
            if name in _TOGETHER:
                return self._together[name]
            if name in Graph._fields[_MOVING:]:
                return Evaluator([self.x, self.p], self._column(name))
            return self._evaluator(self._column(name, self._core))

        return self.once(("evaluator", name), make)

    def kernel(self, name: str) -> Kernel:
        """As `evaluator`, for many points at once."""
        return self.once(("kernel", name), lambda: Kernel([self.x, self.p], self._column(name)))

    def jacobian(self, name: str = "constraints") -> Sparse:
        """The derivative of `constraints` or `residuals`, as a function of (x, p)."""
        return self.once(
            ("jacobian", name), lambda: self._sparse(ca.jacobian(self._core.column(name), self.x))
        )

    @built_once
    def hessian(self) -> Sparse:
        """The Lagrangian's lower triangle, as a function of (x, p, objective's weight, multipliers)."""
        weight, multipliers = ca.SX.sym("w"), ca.SX.sym("y", len(self.constraint_names))
        lagrangian = weight * self._core.column("objective") + ca.dot(
            multipliers, self._core.graph.constraints
        )
        return self._sparse(ca.tril(ca.hessian(lagrangian, self.x)[0]), weight, multipliers)

    @built_once
    def limits(self) -> Evaluator:
        """Start, typical size and the bounds, end to end, as a function of p."""
        return Evaluator([self.p], ca.vcat(self.graph[_MOVING:]))

    def output(self, name: str, x: Floats, parameters: Floats) -> Floats:
        if (places := self.once(("variables of", name), self._variables_of, name)) is not None:
            return x[places]
        evaluate = self.once(("output", name), lambda: self._evaluator(self._output(name)))
        return evaluate(x, parameters).reshape(self.output_rows[name].shape)

    def _variables_of(self, name: str) -> Indices | None:
        """The places in x of an array of outputs that are nothing but variables."""
        column, shape = self.symbolic_output(name), self.output_rows[name].shape
        if not (shape and 0 < column.numel() <= self.x.numel() <= 1000 and column.is_valid_input()):
            return None
        place_of = {symbol.element_hash(): j for j, symbol in enumerate(self.x.nonzeros())}
        places = np.array([place_of.get(symbol.element_hash(), -1) for symbol in column.nonzeros()])
        return places.reshape(shape) if places.min() >= 0 else None

    def output_slopes(self, name: str, x: Floats, parameters: Floats) -> Floats:
        """An output's derivatives, with the variable as their last axis."""

        def make() -> Evaluate:
            return self._evaluator(ca.densify(ca.jacobian(self._output(name), self.x).T))

        return self.once(("slopes", name), make)(x, parameters).reshape(*self.output_rows[name].shape, x.size)

    def output_kernel(self, names: Sequence[str]) -> Kernel:
        """Of some outputs, end to end."""

        def make() -> Kernel:
            return Kernel([self.x, self.p], ca.vcat([self.symbolic_output(name) for name in names]))

        return self.once(("output kernel", *names), make)

    def output_batch(self, name: str, x: Floats, parameters: Floats, by: Kernels = NUMPY) -> Floats:
        """An output at many points, which are columns in the arguments and the first axis in the result."""
        if (places := self.once(("variables of", name), self._variables_of, name)) is not None:
            return np.moveaxis(x[places], -1, 0)
        found = self.output_kernel([name])(x, parameters, by=by)
        return found.T.reshape(x.shape[1], *self.output_rows[name].shape)

    @building()
    def specialised(self, free: Sequence[int], parameters: Floats | None = None) -> Program:
        """With every parameter but the `free` ones folded in as a constant."""
        values = self.parameters if parameters is None else parameters
        symbols, mixed = ca.SX.sym("p", len(free)), ca.SX(ca.DM(values))
        if len(free):
            mixed[list(free)] = symbols
        graph = Graph(*self._whole.call([self.x, mixed]))
        return replace(self, p=symbols, graph=graph, parameters=values[list(free)])

    @built_once
    def _whole(self) -> Any:
        return ca.Function("graph", [self.x, self.p], list(self.graph))

    @built_once
    def _core(self) -> _Core:
        """An optimiser tries many x for one p, so what depends on p alone is worked out ahead.

        Derivatives are then taken of what is left, which may be a small part of the graph.
        """
        if not (self.sign and self.x.numel() and self.p.numel()):
            return _Core(self.graph, self.p, None)
        moving = self.graph[:_MOVING]
        whole, symbols, parts = ca.extract_parametric(ca.vcat(moving), self.p, {"extract_trivial": True})
        pieces = ca.vertsplit(whole, [0, *accumulate(column.numel() for column in moving)])
        inputs, ahead = (ca.vcat([ca.SX(0, 1), *items]) for items in (symbols, parts))
        return _Core(Graph(*pieces, *self.graph[_MOVING:]), inputs, remembering(Evaluator([self.p], ahead)))

    @built_once
    def _together(self) -> dict[str, Evaluate]:
        columns = list(map(self._core.column, _TOGETHER))
        evaluate = self._evaluator(ca.vcat(columns), remembered=True)
        ends = pairwise([0, *accumulate(column.numel() for column in columns)])
        return {
            name: lambda x, p, start=start, end=end: evaluate(x, p)[start:end]
            for name, (start, end) in zip(_TOGETHER, ends, strict=True)
        }

    def _evaluator(self, of_core: Symbolic, *more_inputs: Symbolic, remembered: bool = False) -> Evaluate:
        """Scans come back to the same points, even from solves whose bounds differ."""
        _, inputs, prepare = self._core
        evaluate: Evaluate = Evaluator([self.x, inputs, *more_inputs], of_core)
        evaluate = remembering(evaluate) if remembered else evaluate
        return evaluate if prepare is None else lambda x, p, *more: evaluate(x, prepare(p), *more)

    def _column(self, name: str, core: _Core | None = None) -> Symbolic:
        column = (core or _Core(self.graph, self.p, None)).column
        return ca.densify(ca.gradient(column("objective"), self.x)) if name == "gradient" else column(name)

    def _output(self, name: str) -> Symbolic:
        return rows_of(self._core.graph.outputs, self.output_rows[name].ravel())

    @building()
    def symbolic_output(self, name: str) -> Symbolic:
        return rows_of(self.graph.outputs, self.output_rows[name].ravel())

    def _sparse(self, matrix: Symbolic, *more_inputs: Symbolic) -> Sparse:
        rows, columns = (np.array(index, dtype=np.intp) for index in matrix.sparsity().get_triplet())
        return Sparse(rows, columns, self._evaluator(matrix, *more_inputs, remembered=not more_inputs))


def rows_of(column: Symbolic, rows: Indices) -> Symbolic:
    """Some rows of a column, still as a column where there are none."""
    return column[rows.tolist(), 0] if rows.size else ca.SX(0, 1)


def _chooses(expressions: Symbolic) -> bool:
    function = ca.Function("f", ca.symvar(expressions), [expressions])
    return ca.OP_IF_ELSE_ZERO in map(function.instruction_id, range(function.n_instructions()))


@building()
def _restore(whole: Any, plain: dict[str, Any]) -> Program:
    x, p = whole.sx_in()
    return Program(x, p, Graph(*whole.call([x, p])), **plain)
