"""A program is a compiled model: CasADi expressions in the variables x and the parameters p.

    minimise    sum(terms(x, p))
    subject to  lower(p) <= x <= upper(p)
                constraint_lower(p) <= constraints(x, p) <= constraint_upper(p)

`translation.compiler.compile_model` makes one. It never changes, and works in the model's own units. Its
derivatives come from CasADi's algorithmic differentiation (Andersson and others 2019). They are made on first
use and then kept, as are its evaluators, for one point, and its kernels, for many.
"""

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
from fishopt.engine.roles import LEVEL, MARGIN, Role

T = TypeVar("T")
UNSTATED = -1.0  # in place of a typical size
_MOST_VARIABLES_TO_LOOK_UP = 1000  # with more, finding an output's variables costs more than evaluating it


class Graph(NamedTuple):
    """Every expression of a model, as dense columns."""

    terms: Symbolic  # their sum is minimised
    residuals: Symbolic  # not empty where that sum is a sum of their squares, plus a constant
    constraints: Symbolic
    magnitudes: Symbolic  # the size of each constraint's terms, against which its violation is judged
    constants: Symbolic  # the size of its terms that hold no variable
    outputs: Symbolic  # what is reported
    # The rest depend on parameters alone.
    start: Symbolic
    typical: Symbolic  # each variable's typical size, or UNSTATED
    lower: Symbolic
    upper: Symbolic
    constraint_lower: Symbolic
    constraint_upper: Symbolic


# The graph's fields that have a row for each constraint, and for each variable.
BY_ROW = ("constraints", "magnitudes", "constants", "constraint_lower", "constraint_upper")
BY_VARIABLE = ("start", "typical", "lower", "upper")
# Those that depend on the parameters alone, and the others.
_LIMITS = (*BY_VARIABLE, "constraint_lower", "constraint_upper")
_FUNCTIONS_OF_X = tuple(name for name in Graph._fields if name not in _LIMITS)
# These share nearly all of their steps, and are wanted at the same points.
_EVALUATED_JOINTLY = ("objective", "terms", "constraints", "magnitudes", "constants")


class Sparse(NamedTuple):
    """A sparse matrix's pattern, and the function that gives its entries."""

    rows: Indices
    columns: Indices
    values: Evaluate


class _Hoisted(NamedTuple):
    """The graph with whatever depends on p alone taken out, and replaced by the symbols `inputs`."""

    graph: Graph
    inputs: Symbolic
    prepare: Evaluate | None  # gives the inputs from p; None where they are p itself


@dataclass(frozen=True, eq=False)
class Program:
    """A model's expressions, with the names and roles of their rows, and whatever has been made from them."""

    x: Symbolic
    p: Symbolic
    graph: Graph
    parameters: Floats  # the values that the model held
    variable_names: tuple[str, ...]
    constraint_names: tuple[str, ...]
    variable_roles: tuple[Role, ...]
    constraint_roles: tuple[Role, ...]
    integer: Mask  # by variable
    equality: Mask  # by constraint
    output_rows: dict[str, Indices]  # each named output's rows of graph.outputs, in its own shape
    output_labels: Mapping[str, Any]  # what those rows stand for, where the model's author has said
    sign: float  # the model's objective is this times what is minimised; 0 where it has none
    has_kinks: bool  # whether a variable passes through abs, min, max or a condition
    _made: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # SX does not pickle, but a Function of it does.
        names = [each.name for each in fields(self) if each.init and each.name not in ("x", "p", "graph")]
        return _restore, (self._function, {name: getattr(self, name) for name in names})

    def once(self, key: Hashable, make: Callable[..., T], *arguments: Any) -> T:
        """Return `make(*arguments)`, which is called on the key's first use and kept with this program."""
        try:
            return self._made[key]
        except KeyError:
            pass
        with building():
            if key not in self._made:
                self._made[key] = make(*arguments)
        return self._made[key]

    @building()
    def specialised(self, free: Sequence[int], parameters: Floats | None = None) -> Program:
        """Return the program with every parameter but the `free` ones folded in as a constant."""
        values = self.parameters if parameters is None else parameters
        symbols = ca.SX.sym("p", len(free))
        mixed = ca.SX(ca.DM(values))
        if len(free):
            mixed[list(free)] = symbols
        hoisted = vars(self).get("_hoisted")
        if hoisted and hoisted.prepare and not len(free):  # it is made already, and far shorter
            function = ca.Function("graph", [self.x, self.p, hoisted.inputs], list(hoisted.graph))
            graph = Graph(*function.call([self.x, mixed, ca.SX(ca.DM(hoisted.prepare(values)))]))
        else:
            graph = Graph(*self._function.call([self.x, mixed]))
        return replace(self, p=symbols, graph=graph, parameters=values[list(free)])

    # The program's structure, by which a solver or a strategy is chosen.

    def places(self, kind: str) -> Indices:
        """Return the places in x of the variables that have this kind of role."""
        roles = self.variable_roles
        return self.once(("places", kind), lambda: np.flatnonzero([role.kind == kind for role in roles]))

    @built_once
    def pairs(self) -> Indices:
        """The rows of each complementarity pair, as (pair, level or margin). See translation/pairs.py."""
        kinds = [role.kind for role in self.constraint_roles]
        levels = [row for row, kind in enumerate(kinds) if kind == LEVEL]
        margins = [row for row, kind in enumerate(kinds) if kind == MARGIN]
        return np.array([levels, margins], dtype=np.intp).T

    @built_once
    def is_square_system(self) -> bool:
        """Whether it has as many equations as continuous unknowns, and nothing else."""
        square = len(self.variable_names) == len(self.constraint_names)
        return square and not self.sign and bool(self.equality.all()) and not self.integer.any()

    @built_once
    def is_least_squares(self) -> bool:
        """Whether the objective is a sum of squares, plus a constant."""
        return bool(self.graph.residuals.numel())

    @built_once
    def is_linear(self) -> bool:
        """Whether the objective and every constraint are linear in x."""
        return bool(self.affine(_objective_of(self._hoisted.graph)).all() and self.linear_rows.all())

    @built_once
    def linear_rows(self) -> Mask:
        """Which constraints are linear in x."""
        return self.affine(self._hoisted.graph.constraints)

    @built_once
    def operations(self) -> int:
        """How many steps it takes to evaluate the objective and the constraints."""
        return ca.Function("f", [self.x, self.p], [self.objective, self.graph.constraints]).n_instructions()

    @building()
    def affine(self, column: Symbolic) -> Mask:
        """Say which of the expressions are linear in x."""
        if not (column.numel() and self.variable_names):
            return np.ones(column.numel(), dtype=bool)
        is_flat = ~np.array(ca.which_depends(column, self.x, 2, True), dtype=bool)
        # A step has no curvature either.
        rows = np.flatnonzero(is_flat)
        if self.has_kinks and _has_a_branch(rows_of(column, rows)):
            is_flat[rows] = [not _has_a_branch(column[row]) for row in rows.tolist()]
        return is_flat

    @building()
    def moves_with_parameters(self, name: str) -> Mask:
        """Say which rows of a field of the graph depend on a parameter."""
        column = getattr(self.graph, name)
        return np.isin(np.arange(column.numel()), ca.jacobian_sparsity(column, self.p).row())

    # The objective, the constraints and their derivatives.

    @built_once
    def objective(self) -> Symbolic:
        """The expression that is minimised."""
        return _objective_of(self.graph)

    def evaluator(self, name: str) -> Evaluate:
        """Return the `objective`, its `gradient` or a field of the graph, as a function of (x, p)."""
        return self.once(("evaluator", name), self._new_evaluator, name)

    def kernel(self, name: str) -> Kernel:
        """Return what `evaluator` does, for many points at once."""
        return self.once(("kernel", name), lambda: Kernel([self.x, self.p], self._column(self.graph, name)))

    def jacobian(self, name: str = "constraints") -> Sparse:
        """Return the derivative of the `constraints` or the `residuals`, as a function of (x, p)."""
        return self.once(("jacobian", name), self._new_jacobian, name)

    @built_once
    def hessian(self) -> Sparse:
        """The lower triangle of the Lagrangian's Hessian, as a function of (x, p, weight, multipliers)."""
        graph = self._hoisted.graph
        weight = ca.SX.sym("w")
        multipliers = ca.SX.sym("y", len(self.constraint_names))
        lagrangian = weight * _objective_of(graph) + ca.dot(multipliers, graph.constraints)
        hessian, _ = ca.hessian(lagrangian, self.x)
        return self._sparse(ca.tril(hessian), weight, multipliers)

    @built_once
    def limits(self) -> Evaluator:
        """The evaluator from p to the starts, typical sizes and all bounds, end to end as in `Graph`."""
        return Evaluator([self.p], ca.vcat([getattr(self.graph, name) for name in _LIMITS]))

    # The outputs, which are the expressions that the model's author asked to have reported.

    def output(self, name: str, x: Floats, parameters: Floats) -> Floats:
        """Return an output at one point, in its own shape."""
        places = self.once(("variables of", name), self._variables_of, name)
        if places is not None:
            return x[places]
        evaluate = self.once(("output", name), lambda: self._evaluator(self._hoisted_output(name)))
        return evaluate(x, parameters).reshape(self.output_rows[name].shape)

    def output_slopes(self, name: str, x: Floats, parameters: Floats) -> Floats:
        """Return an output's derivatives, with the variable as their last axis."""

        def make() -> Evaluate:
            return self._evaluator(ca.densify(ca.jacobian(self._hoisted_output(name), self.x).T))

        evaluate = self.once(("slopes", name), make)
        return evaluate(x, parameters).reshape(*self.output_rows[name].shape, x.size)

    def output_kernel(self, names: Sequence[str]) -> Kernel:
        """Return the kernel of (x, p) that gives these outputs, flattened and end to end."""

        def make() -> Kernel:
            return Kernel([self.x, self.p], ca.vcat([self.symbolic_output(name) for name in names]))

        return self.once(("output kernel", *names), make)

    def output_batch(self, name: str, x: Floats, parameters: Floats, by: Kernels = NUMPY) -> Floats:
        """Return an output at many points. They are the arguments' columns, and the result's first axis."""
        places = self.once(("variables of", name), self._variables_of, name)
        if places is not None:
            return x.take(places, axis=0).transpose(-1, *range(places.ndim))
        values = self.output_kernel([name])(x, parameters, by=by)  # (row of the output, point)
        return values.T.reshape(x.shape[1], *self.output_rows[name].shape)

    @building()
    def symbolic_output(self, name: str) -> Symbolic:
        """Return an output's expressions, flattened into a column."""
        return rows_of(self.graph.outputs, self.output_rows[name].ravel())

    def _hoisted_output(self, name: str) -> Symbolic:
        return rows_of(self._hoisted.graph.outputs, self.output_rows[name].ravel())

    def _variables_of(self, name: str) -> Indices | None:
        """Return the places in x of an array of outputs that are nothing but variables, or else None."""
        column = self.symbolic_output(name)
        shape = self.output_rows[name].shape
        is_small_array = shape and 0 < column.numel() <= self.x.numel() <= _MOST_VARIABLES_TO_LOOK_UP
        if not (is_small_array and column.is_valid_input()):
            return None
        place_of = {symbol.element_hash(): j for j, symbol in enumerate(self.x.nonzeros())}
        places = np.array([place_of.get(symbol.element_hash(), -1) for symbol in column.nonzeros()])
        return places.reshape(shape) if places.min() >= 0 else None

    # How the evaluators are made.

    @built_once
    def _function(self) -> Any:
        """The whole graph as one CasADi function of (x, p)."""
        return ca.Function("graph", [self.x, self.p], list(self.graph))

    @built_once
    def _hoisted(self) -> _Hoisted:
        """The graph with whatever depends on p alone taken out, to be worked out once for each p.

        An optimiser tries many x for one p. Derivatives are taken of what is left, which may be a small part.
        """
        if not (self.sign and self.x.numel() and self.p.numel()):
            return _Hoisted(self.graph, self.p, None)
        columns = [getattr(self.graph, name) for name in _FUNCTIONS_OF_X]
        rest, symbols, taken_out = ca.extract_parametric(ca.vcat(columns), self.p, {"extract_trivial": True})
        pieces = ca.vertsplit(rest, _offsets(columns))
        graph = self.graph._replace(**dict(zip(_FUNCTIONS_OF_X, pieces, strict=True)))
        prepare = remembering(Evaluator([self.p], stacked(taken_out)))
        return _Hoisted(graph, stacked(symbols), prepare)

    @built_once
    def _joint_evaluators(self) -> dict[str, Evaluate]:
        """Evaluators that each return their slice of one memoised function."""
        columns = [self._column(self._hoisted.graph, name) for name in _EVALUATED_JOINTLY]
        evaluate = self._evaluator(ca.vcat(columns), remembered=True)

        def of_rows(first: int, end: int) -> Evaluate:
            return lambda x, p: evaluate(x, p)[first:end]

        spans = pairwise(_offsets(columns))
        return {name: of_rows(*span) for name, span in zip(_EVALUATED_JOINTLY, spans, strict=True)}

    def _new_evaluator(self, name: str) -> Evaluate:
        if name in _EVALUATED_JOINTLY:
            return self._joint_evaluators[name]
        if name in _LIMITS:
            return Evaluator([self.x, self.p], getattr(self.graph, name))
        return self._evaluator(self._column(self._hoisted.graph, name))

    def _new_jacobian(self, name: str) -> Sparse:
        return self._sparse(ca.jacobian(self._column(self._hoisted.graph, name), self.x))

    def _evaluator(self, expressions: Symbolic, *more_inputs: Symbolic, remembered: bool = False) -> Evaluate:
        """Turn expressions of the hoisted graph into a function of (x, p, *more_inputs).

        One that is `remembered` is memoised, which pays because scans come back to the same points.
        """
        evaluate: Evaluate = Evaluator([self.x, self._hoisted.inputs, *more_inputs], expressions)
        if remembered:
            evaluate = remembering(evaluate)
        prepare = self._hoisted.prepare
        if prepare is None:
            return evaluate
        return lambda x, p, *more: evaluate(x, prepare(p), *more)

    def _sparse(self, matrix: Symbolic, *more_inputs: Symbolic) -> Sparse:
        rows, columns = matrix.sparsity().get_triplet()
        values = self._evaluator(matrix, *more_inputs, remembered=not more_inputs)
        return Sparse(np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp), values)

    def _column(self, graph: Graph, name: str) -> Symbolic:
        """Return the `objective`, its `gradient` or a field, of the whole graph or of the hoisted one."""
        if name == "objective":
            return _objective_of(graph)
        if name == "gradient":
            return ca.densify(ca.gradient(_objective_of(graph), self.x))
        return getattr(graph, name)


def rows_of(column: Symbolic, rows: Indices) -> Symbolic:
    """Return some rows of a column, still as a column where there are none."""
    return column[rows.tolist(), 0] if rows.size else ca.SX(0, 1)


def stacked(columns: Sequence[Symbolic]) -> Symbolic:
    """Return columns end to end, still as a column of SX where there are none."""
    return ca.vcat([ca.SX(0, 1), *columns])


def _objective_of(graph: Graph) -> Symbolic:
    return ca.densify(ca.sum1(graph.terms))


def _offsets(columns: Sequence[Symbolic]) -> list[int]:
    """Return where each column starts when they are stacked, and where the last one ends."""
    return [0, *accumulate(column.numel() for column in columns)]


def _has_a_branch(expressions: Symbolic) -> bool:
    function = ca.Function("f", ca.symvar(expressions), [expressions])
    return ca.OP_IF_ELSE_ZERO in map(function.instruction_id, range(function.n_instructions()))


@building()
def _restore(function: Any, plain_fields: dict[str, Any]) -> Program:
    """Rebuild a program that was pickled."""
    x, p = function.sx_in()
    return Program(x, p, Graph(*function.call([x, p])), **plain_fields)
