"""Compiling a Pyomo model into a `Program`, by `compile_model`.

It takes two passes. The first translates the objective, the constraints, the variables' bounds and the
outputs into one expression graph, and each of these keeps the numbers of its nodes. The graph is then made in
CasADi, and in the second pass each picks its own expressions out of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.common import dependencies
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.base.suffix import SuffixFinder
from pyomo.mpec import Complementarity

from fishopt.engine.arrays import Expression, Indices, Symbolic
from fishopt.engine.building import building, uncollected
from fishopt.engine.program import UNSTATED, Graph, Program
from fishopt.engine.roles import Hint, Role, marks_of
from fishopt.engine.tolerances import WEIGHT_OF_CONSTANTS
from fishopt.engine.translation.expression_graph import NodeId, SymbolicNodes, sums
from fishopt.engine.translation.nodes import Scattered
from fishopt.engine.translation.pairs import pair_rows
from fishopt.engine.translation.translate import NUMBERS, Translator, too_large
from fishopt.errors import Fault, InputError, listing, refuse

MOST_UNKNOWNS_AND_ROWS = 2_000_000

_SUPPORTED_COMPONENTS = {
    Complementarity,
    pyo.Block,
    pyo.BooleanVar,
    pyo.BuildAction,
    pyo.BuildCheck,
    pyo.Constraint,
    pyo.Expression,
    pyo.ExternalFunction,
    pyo.Objective,
    pyo.Param,
    pyo.RangeSet,
    pyo.Set,
    pyo.SetOf,
    pyo.Suffix,
    pyo.Var,
}

# Pyomo would follow any import of SciPy with one of scipy.stats, which takes longer than most solves.
# It still does so when it wants SciPy itself.
_import_hooks = getattr(dependencies, "DeferredImportCallbackFinder", None)
getattr(_import_hooks, "_callbacks", {}).pop("scipy", None)


@building()
@uncollected()
def compile_model(
    model: Expression, outputs: Mapping[str, Expression] | None = None, inputs: Sequence[Expression] = ()
) -> tuple[Program, list[Expression]]:
    """Return the model's program, and the Pyomo variable behind each of the program's own.

    `outputs` are expressions to report, alone, in nested lists or `Scattered`. `inputs` are the parameters
    that come first in the program's vector, in that order.
    """
    refuse_unsupported(model)
    translate = Translator()
    translate.declare(inputs)
    objective = _ObjectiveNodes(model, translate)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    of_pairs = pair_rows(model)
    rows = [*constraints, *of_pairs]
    constraint_nodes = _ConstraintNodes(rows, translate)
    has_kinks = translate.has_kinks  # one in a bound or an output is nothing to a solver
    variables = _in_declared_order(model, translate.variables)
    variable_nodes = _VariableNodes(model, variables, translate)
    translate.allow_missing()
    output_nodes, output_rows = _translate_outputs(outputs or {}, translate)

    # A variable that only an output mentions is no unknown: it is a parameter, with the value that it has.
    idle = translate.variables[len(variables) :]
    values = [_value_of(parameter) for parameter in translate.parameters]
    values += [math.nan if variable.value is None else variable.value for variable in idle]

    made = SymbolicNodes(translate.graph)
    p = made.column([translate(parameter) for parameter in translate.parameters + idle])
    graph = Graph(
        terms=objective.terms(made),
        residuals=objective.residuals(made, p, values),
        outputs=made.column(output_nodes),
        **constraint_nodes.fields(made),
        **variable_nodes.fields(made),
    )
    roles = marks_of(model).roles
    no_role = Role()
    program = Program(
        x=made.column([translate(variable) for variable in variables]),
        p=p,
        graph=graph,
        parameters=np.array(values, dtype=float),
        variable_names=tuple(variable.name for variable in variables),
        constraint_names=tuple(row.name for row in rows),
        variable_roles=tuple(roles.get(variable, no_role) for variable in variables),
        constraint_roles=(
            *(roles.get(each, no_role) for each in constraints),
            *(row.role for row in of_pairs),
        ),
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        equality=np.array([row.equality for row in rows], dtype=bool),
        output_rows=output_rows,
        output_labels={},
        sign=objective.sign,
        has_kinks=has_kinks,
    )
    return program, variables


def refuse_missing(model: Expression) -> None:
    """Raise what compiling would, if the objective or a constraint holds a number that is not known."""
    translate = Translator()
    for part in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        with _naming(part):
            translate(part.expr)
    _ConstraintNodes(pair_rows(model), translate)


def refuse_unsupported(model: Expression) -> None:
    """Refuse what is no concrete model, is too large, or has a kind of component that would be ignored."""
    if not isinstance(model, BlockData):
        raise InputError(f"expected a Pyomo ConcreteModel or Block, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError("the model is abstract; call create_instance() first")
    count = sum(map(len, model.component_objects((pyo.Var, pyo.Constraint), active=True)))
    if count > MOST_UNKNOWNS_AND_ROWS:
        raise too_large(f"{count:,} variables and constraints, and the limit is {MOST_UNKNOWNS_AND_ROWS:,}")
    refuse(
        Fault(f"a {component.ctype.__name__} is not supported; transform or deactivate it", component.name)
        for component in model.component_objects(active=True)
        if component.ctype not in _SUPPORTED_COMPONENTS and not _is_harmless(component)
    )
    refuse_matrices(model)


def refuse_matrices(model: Expression, blocks: Any = pyo.Block) -> None:
    """Refuse a MatrixConstraint in these kinds of block, since Pyomo itself fails to go through its rows."""
    cause = "a MatrixConstraint is not supported, as Pyomo cannot list its rows; write them as a Constraint"
    constraints = model.component_objects(pyo.Constraint, descend_into=blocks)
    refuse(Fault(cause, each.name) for each in constraints if isinstance(each, MatrixConstraint))


def _is_harmless(component: Expression) -> bool:
    """Say whether it is a port or a discretised set. They go by name, to spare importing their packages."""
    kind = component.ctype.__name__
    if kind == "ContinuousSet":
        return "scheme" in component.get_discretization_info()
    return kind == "Port"


@contextmanager
def _naming(component: Expression) -> Iterator[None]:
    """Add the component's name to any InputError from the block."""
    try:
        yield
    except InputError as error:
        fault = error.faults[0]
        if fault.key:  # it is an input that is at fault
            raise InputError(Fault(f"{fault.cause}, which {component.name} needs", fault.key)) from None
        raise InputError(Fault(str(error), component.name)) from None


class _ObjectiveNodes:
    """The objective as a sum of coefficients times terms. A model without one has no terms, and sign 0."""

    def __init__(self, model: Expression, translate: Translator) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"only one objective may be active, not {listing(o.name for o in objectives)}")
        self._translate = translate
        self._parts: list[tuple[NodeId, Expression]] = []
        self.sign = 0.0
        if objectives:
            objective = objectives[0]
            self.sign = 1.0 if objective.sense == pyo.minimize else -1.0
            with _naming(objective):
                self._parts = list(translate.terms(objective.expr))
        self._coefficients = [coefficient for coefficient, _ in self._parts]
        self._terms = [translate(term) for _, term in self._parts]

    def terms(self, made: SymbolicNodes) -> Symbolic:
        """Return the terms whose sum is to be minimised."""
        if not self.sign:
            return made.column([])
        return self.sign * made.column(self._coefficients) * made.column(self._terms)

    def residuals(self, made: SymbolicNodes, p: Symbolic, values: list[float]) -> Symbolic:
        """Return sqrt(w) r for each term w r^2, if every term that varies is such a one, with w >= 0."""
        none = made.column([])
        coefficients = []
        bases = []
        for coefficient, term in self._parts:
            if not self._translate.varies(term):
                continue
            square = _unnamed(term)
            if not _is_square(square):
                return none
            coefficients.append(coefficient)
            bases.append(self._translate(square.args[0]))
        if not bases:
            return none
        weights = self.sign * made.column(coefficients)
        present_weights = ca.Function("weights", [p], [weights])(values).full()
        if not (present_weights >= 0).all():
            return none
        return ca.sqrt(weights) * made.column(bases)


def _unnamed(node: Expression) -> Expression:
    while node.is_named_expression_type():
        node = node.args[0]
    return node


def _is_square(node: Expression) -> bool:
    if isinstance(node, nodes.PowExpression):
        return isinstance(node.args[1], int | float) and node.args[1] == 2
    return isinstance(node, nodes.ProductExpression) and node.args[0] is node.args[1]


class _ConstraintNodes:
    """The constraints' bodies and bounds, and the terms of each body, by whose sizes it will be judged."""

    def __init__(self, constraints: Sequence[Expression], translate: Translator) -> None:
        self._translate = translate
        # These run over the constraints,
        self._bodies: list[NodeId] = []
        self._lower: list[NodeId] = []
        self._upper: list[NodeId] = []
        self._term_counts: list[int] = []
        # and these over the terms of one constraint after another.
        self._coefficients: list[NodeId] = []
        self._terms: list[NodeId] = []
        for constraint in constraints:
            with _naming(constraint):
                self._add(constraint)

    def _add(self, constraint: Expression) -> None:
        translate = self._translate
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError as error:
            raise InputError(str(error)) from None
        parts = list(translate.terms(body))
        self._term_counts.append(len(parts))
        self._coefficients += [coefficient for coefficient, _ in parts]
        self._terms += [translate(term) for _, term in parts]
        self._bodies.append(translate(body))
        self._lower.append(translate(_bound_or(lower, -math.inf)))
        self._upper.append(translate(_bound_or(upper, math.inf)))
        if translate.varies(lower) or translate.varies(upper):
            raise InputError("a ranged constraint may not have a variable in its bounds")

    def fields(self, made: SymbolicNodes) -> dict[str, Symbolic]:
        """Return the fields of a `Graph` that have a row for each constraint."""
        sizes = ca.fabs(made.column(self._coefficients) * made.column(self._terms))
        flags = [float(self._translate.graph.varies[term]) for term in self._terms]
        varies = ca.DM(flags).reshape((len(flags), 1))
        of_variables = sums(sizes * varies, self._term_counts)
        of_constants = sums(sizes * (1 - varies), self._term_counts)
        return {
            "constraints": made.column(self._bodies),
            "magnitudes": of_variables + WEIGHT_OF_CONSTANTS * of_constants,
            "constants": of_constants,
            "constraint_lower": made.column(self._lower),
            "constraint_upper": made.column(self._upper),
        }


class _VariableNodes:
    """The variables' starts, typical sizes and bounds."""

    def __init__(self, model: Expression, variables: Sequence[Expression], translate: Translator) -> None:
        self._start: list[NodeId] = []
        self._typical: list[NodeId] = []
        self._lower: list[NodeId] = []
        self._upper: list[NodeId] = []
        scaling_factors = SuffixFinder("scaling_factor", context=model)
        hints = marks_of(model).hints
        for variable in variables:
            with _naming(variable):
                if not (variable.is_continuous() or variable.is_integer()):
                    raise InputError(f"the domain {variable.domain} is not supported")
                start, typical = hints.get(variable) or _pyomos_hint(variable, scaling_factors)
                self._lower.append(translate(_bound_or(variable.lower, -math.inf)))
                self._upper.append(translate(_bound_or(variable.upper, math.inf)))
                self._start.append(translate(start))
                self._typical.append(translate(typical))

    def fields(self, made: SymbolicNodes) -> dict[str, Symbolic]:
        """Return the fields of a `Graph` that have a row for each variable."""
        lower = made.column(self._lower)
        upper = made.column(self._upper)
        start = ca.fmin(ca.fmax(made.column(self._start), lower), upper)
        return {"start": start, "typical": made.column(self._typical), "lower": lower, "upper": upper}


def _pyomos_hint(variable: Expression, scaling_factors: SuffixFinder) -> Hint:
    """Read a start from the variable's value, and a typical size from its scaling factor."""
    factor = scaling_factors.find(variable)
    start = variable.value if variable.value and math.isfinite(variable.value) else 0.0
    return Hint(start, 1 / abs(factor) if factor else UNSTATED)


def _bound_or(bound: Expression, infinity: float) -> Expression:
    return infinity if bound is None else bound


def _in_declared_order(model: Expression, variables: Sequence[Expression]) -> list[Expression]:
    """Sort variables as the model declares them. Any from outside it come last."""
    place_of = {id(variable): place for place, variable in enumerate(model.component_data_objects(pyo.Var))}
    return sorted(variables, key=lambda variable: place_of.get(id(variable), len(place_of)))


def _translate_outputs(
    outputs: Mapping[str, Expression], translate: Translator
) -> tuple[list[NodeId], dict[str, Indices]]:
    """Return the outputs' distinct nodes, and each output's rows among them, in its own shape.

    Equal outputs share a row, since most cells of a large array by fleet and species are empty.
    """
    row_of_node: dict[NodeId, int] = {}

    def row_of(cell: Expression) -> int:
        return row_of_node.setdefault(translate(cell), len(row_of_node))

    output_rows = {name: np.asarray(_mapped(row_of, array), dtype=np.intp) for name, array in outputs.items()}
    return list(row_of_node), output_rows


def _mapped(row_of: Callable[[Expression], int], array: Expression) -> Any:
    """Return the row of each cell of an expression, of nested lists or of a `Scattered`, in its shape."""
    if isinstance(array, Scattered):
        has_gaps = len(array.places) < math.prod(array.shape)
        rows = np.full(array.shape, row_of(array.filler) if has_gaps else 0, dtype=np.intp)
        rows.put(array.places, [row_of(member) for member in array.members])
        return rows
    if not isinstance(array, list | tuple):
        return row_of(array)
    if array and isinstance(array[0], list | tuple | Scattered):
        return [_mapped(row_of, item) for item in array]
    return [row_of(cell) for cell in array]


def _value_of(parameter: Expression) -> float:
    """Return a parameter's present value, which must be a number."""
    value = parameter(exception=False)
    if value is None:
        raise InputError(Fault("has no value", parameter.name))
    if not isinstance(value, NUMBERS) or math.isnan(value):
        raise InputError(Fault(f"is not a number, but {value!r:.60}", parameter.name))
    return float(value)
