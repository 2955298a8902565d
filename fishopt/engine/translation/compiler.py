"""From a Pyomo model to a Program."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.common import dependencies
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import SuffixFinder

from fishopt.engine.arrays import Expression, Symbolic
from fishopt.engine.building import building, uncollected
from fishopt.engine.program import UNSTATED, Graph, Program
from fishopt.engine.roles import Role, marks_of
from fishopt.engine.translation.expression_graph import Columns, Node, sums
from fishopt.engine.translation.translate import Translator, too_large
from fishopt.errors import Fault, InputError, listing, refuse

_UNDERSTOOD = {
    *(pyo.Block, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Var, pyo.BooleanVar, pyo.Expression),
    *(pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
}

# Pyomo would follow any import of SciPy with one of scipy.stats, which takes longer than most solves.
# It still does so when it wants SciPy itself.
getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {}).pop("scipy", None)

MOST_UNKNOWNS_AND_ROWS = 2_000_000

# A constraint's constant terms loosen its check only by the rounding that they cause.
_WEIGHT_OF_CONSTANTS = 1e-6

# Gives fields of the graph, once the whole model has been sketched and made.
Later = Callable[..., Sequence[Symbolic]]


@building()
@uncollected()
def compile_model(
    model: Expression, outputs: Mapping[str, Expression] | None = None, inputs: Sequence[Expression] = ()
) -> tuple[Program, list[Expression]]:
    """The program, and the Pyomo variable behind each of its own.

    `outputs` are expressions to report, alone or in nested lists. `inputs` are the parameters that come
    first in the program's vector, in that order.
    """
    refuse_unsupported(model)
    translate = Translator()
    for parameter in inputs:
        translate(parameter)
    sign, objective = _objective(model, translate)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    rows = _rows(constraints, translate)
    has_kinks = translate.has_kinks

    used = {id(variable) for variable in translate.variables}
    declared = {id(v): place for place, v in enumerate(model.component_data_objects(pyo.Var))}
    variables = sorted(translate.variables, key=lambda v: declared.get(id(v), len(declared)))
    columns = _columns(model, variables, translate)

    translate.allow_missing()
    # Equal outputs share a row, since most cells of a large array by fleet and species are empty.
    reported: dict[Node, int] = {}
    output_rows = {}
    for name, expressions in (outputs or {}).items():
        shape, flat = _flattened(expressions)
        distinct = dict(zip(map(id, flat), flat, strict=True))
        row_of = {key: reported.setdefault(translate(each), len(reported)) for key, each in distinct.items()}
        output_rows[name] = np.array([row_of[id(each)] for each in flat], dtype=np.intp).reshape(shape)

    # A variable that only an output mentions is no unknown: it keeps the value that it has.
    idle = [variable for variable in translate.variables if id(variable) not in used]
    values = [
        *map(_value_of, translate.parameters),
        *(math.nan if v.value is None else v.value for v in idle),
    ]
    column = translate.sketch.made()
    p = column(list(map(translate, [*translate.parameters, *idle])))
    bodies, magnitudes, constants, *row_bounds = rows(column)
    terms, residuals = objective(column, p, values)
    graph = Graph(
        terms, residuals, bodies, magnitudes, constants, column(list(reported)), *columns(column), *row_bounds
    )
    roles, none = marks_of(model).roles, Role()
    program = Program(
        x=column(list(map(translate, variables))),
        p=p,
        graph=graph,
        parameters=np.array(values, dtype=float),
        variable_names=tuple(variable.name for variable in variables),
        constraint_names=tuple(constraint.name for constraint in constraints),
        variable_roles=tuple(roles.get(variable, none) for variable in variables),
        constraint_roles=tuple(roles.get(constraint, none) for constraint in constraints),
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        equality=np.array([constraint.equality for constraint in constraints], dtype=bool),
        output_rows=output_rows,
        output_labels={},
        sign=sign,
        has_kinks=has_kinks,
    )
    return program, variables


def refuse_missing(model: Expression) -> None:
    """Raise what compiling would, if the objective or a constraint holds a number that is not known."""
    translate = Translator()
    for part in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        with _naming(part):
            translate(part.expr)


def refuse_unsupported(model: Expression) -> None:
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
        if component.ctype not in _UNDERSTOOD and not _is_harmless(component)
    )


def _is_harmless(component: Expression) -> bool:
    kind = component.ctype.__name__
    if kind == "ContinuousSet":
        return "scheme" in component.get_discretization_info()
    return kind == "Port"


@contextmanager
def _naming(component: Expression) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.faults[0].key:  # it is an input that is at fault
            cause, key = error.faults[0].cause, error.faults[0].key
            raise InputError(Fault(f"{cause}, which {component.name} needs", key)) from None
        raise InputError(Fault(str(error), component.name)) from None


def _objective(model: Expression, translate: Translator) -> tuple[float, Later]:
    """The sign; and the terms to minimise, and the residuals if those terms are all squares."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"only one objective may be active, not {listing(o.name for o in objectives)}")
    if not objectives:
        return 0.0, lambda column, *_: [column([])] * 2
    sign = 1.0 if objectives[0].sense == pyo.minimize else -1.0
    with _naming(objectives[0]):
        parts = list(translate.terms(objectives[0].expr))
    varying = [(factor, _unnamed(node)) for factor, node in parts if translate.varies(node)]

    def later(column: Columns, p: Symbolic, values: list[float]) -> Sequence[Symbolic]:
        terms = sign * column([factor for factor, _ in parts]) * column([translate(n) for _, n in parts])
        if varying and all(_is_square(node) for _, node in varying):
            weights = sign * column([factor for factor, _ in varying])
            if (ca.Function("weights", [p], [weights])(values).full() >= 0).all():
                return terms, ca.sqrt(weights) * column([translate(node.args[0]) for _, node in varying])
        return terms, column([])

    return sign, later


def _unnamed(node: Expression) -> Expression:
    while node.is_named_expression_type():
        node = node.args[0]
    return node


def _is_square(node: Expression) -> bool:
    if isinstance(node, nodes.PowExpression):
        return isinstance(node.args[1], int | float) and node.args[1] == 2
    return isinstance(node, nodes.ProductExpression) and node.args[0] is node.args[1]


def _rows(constraints: Sequence[Expression], translate: Translator) -> Later:
    """The constraints' bodies, the sizes of all their terms and of the constant ones, and their bounds."""
    rows, factors, terms, counts = [], [], [], []
    for constraint in constraints:
        with _naming(constraint):
            try:
                lower, body, upper = constraint.to_bounded_expression()
            except ValueError as error:
                raise InputError(str(error)) from None
            parts = list(translate.terms(body))
            factors += [factor for factor, _ in parts]
            terms += [translate(node) for _, node in parts]
            rows.append((translate(body), *_bounds(lower, upper, translate)))
            if translate.varies(lower) or translate.varies(upper):
                raise InputError("a ranged constraint may not have a variable in its bounds")
        counts.append(len(parts))

    def later(column: Columns) -> Sequence[Symbolic]:
        sizes = ca.fabs(column(factors) * column(terms))
        varies = ca.DM([float(translate.sketch.varies[term]) for term in terms]).reshape((len(terms), 1))
        moving, constants = (sums(sizes * which, counts) for which in (varies, 1 - varies))
        bodies, lowers, uppers = (column([row[k] for row in rows]) for k in range(3))
        return bodies, moving + _WEIGHT_OF_CONSTANTS * constants, constants, lowers, uppers

    return later


def _bounds(lower: Expression, upper: Expression, translate: Translator) -> tuple[Node, Node]:
    return translate(-math.inf if lower is None else lower), translate(math.inf if upper is None else upper)


def _columns(model: Expression, variables: Sequence[Expression], translate: Translator) -> Later:
    """The variables' starts, typical sizes and bounds."""
    factors, hints, columns = SuffixFinder("scaling_factor", context=model), marks_of(model).hints, []
    for variable in variables:
        with _naming(variable):
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"the domain {variable.domain} is not supported")
            factor = factors.find(variable)
            value = variable.value if variable.value and math.isfinite(variable.value) else 0.0
            start, typical = hints.get(variable, (value, 1 / abs(factor) if factor else UNSTATED))
            bounds = _bounds(variable.lower, variable.upper, translate)
            columns.append((translate(start), translate(typical), *bounds))

    def later(column: Columns) -> Sequence[Symbolic]:
        start, typical, lower, upper = (column([nodes[k] for nodes in columns]) for k in range(4))
        return ca.fmin(ca.fmax(start, lower), upper), typical, lower, upper

    return later


def _value_of(parameter: Expression) -> float:
    value = parameter(exception=False)
    if value is None:
        raise InputError(Fault("has no value", parameter.name))
    if not isinstance(value, Real | np.bool_) or math.isnan(value):
        raise InputError(Fault(f"is not a number, but {value!r:.60}", parameter.name))
    return float(value)


def _flattened(nested: Expression) -> tuple[tuple[int, ...], list[Expression]]:
    if not isinstance(nested, list | tuple):
        return (), [nested]
    if not (nested and isinstance(nested[0], list | tuple)):
        return (len(nested),), list(nested)
    parts = [_flattened(item) for item in nested]
    return (len(parts), *parts[0][0]), [item for _, flat in parts for item in flat]
