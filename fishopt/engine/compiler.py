"""From a Pyomo model to a Program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, reduce

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData

from fishopt.engine.arrays import Expression, Symbolic
from fishopt.engine.program import Graph, Program
from fishopt.engine.translate import Translator, binary, unary
from fishopt.errors import Fault, InputError, listing, refuse

_UNDERSTOOD = {
    *(pyo.Block, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Var, pyo.BooleanVar, pyo.Expression),
    *(pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
}

# A constraint's constant terms loosen its check only by the rounding that they cause.
_WEIGHT_OF_CONSTANTS = 1e-6


def hint(model: Expression, variable: Expression, start: Expression, typical: Expression = 1.0) -> None:
    """Give a variable a starting value and a typical size, which may follow the parameters."""
    if model.component("hints") is None:
        model.hints = pyo.Suffix(direction=pyo.Suffix.LOCAL, datatype=None, doc="Start and typical size")
    model.hints[variable] = (start, typical)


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
    sign, terms, residuals = _objective(model, translate)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    rows = [_row(constraint, translate) for constraint in constraints]
    has_kinks = translate.has_kinks

    used = {id(variable) for variable in translate.variables}
    declared = {id(v): place for place, v in enumerate(model.component_data_objects(pyo.Var))}
    variables = sorted(translate.variables, key=lambda v: declared.get(id(v), len(declared)))
    columns = [_column(model, variable, translate) for variable in variables]

    reported: list[Symbolic] = []
    output_rows = {}
    for name, expressions in (outputs or {}).items():
        shape, flat = _flattened(expressions)
        output_rows[name] = len(reported) + np.arange(len(flat)).reshape(shape)
        reported += map(translate, flat)

    # A variable that only an output mentions is no unknown: it keeps the value that it has.
    idle = [variable for variable in translate.variables if id(variable) not in used]
    values = [
        *map(_value_of, translate.parameters),
        *(math.nan if v.value is None else v.value for v in idle),
    ]
    bodies, magnitudes, *constraint_bounds = (_stack(row[k] for row in rows) for k in range(4))
    graph = Graph(
        *(_stack(terms), _stack(residuals), bodies, magnitudes, _stack(reported)),
        *(_stack(column[k] for column in columns) for k in range(4)),
        *constraint_bounds,
    )
    program = Program(
        x=_stack(map(translate, variables)),
        p=_stack(map(translate, [*translate.parameters, *idle])),
        graph=graph,
        parameters=np.array(values, dtype=float),
        variable_names=tuple(variable.name for variable in variables),
        constraint_names=tuple(constraint.name for constraint in constraints),
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        equality=np.array([constraint.equality for constraint in constraints], dtype=bool),
        output_rows=output_rows,
        sign=sign,
        has_kinks=has_kinks,
    )
    return program, variables


def refuse_unsupported(model: Expression) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"expected a Pyomo ConcreteModel or Block, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError("the model is abstract; call create_instance() first")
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
        raise InputError(Fault(str(error), component.name)) from None


def _objective(model: Expression, translate: Translator) -> tuple[float, list[Symbolic], list[Symbolic]]:
    """The sign, the terms to minimise, and the residuals if those terms are all squares."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"only one objective may be active, not {listing(o.name for o in objectives)}")
    if not objectives:
        return 0.0, [], []
    sign = 1.0 if objectives[0].sense == pyo.minimize else -1.0
    with _naming(objectives[0]):
        parts = [
            (factor if sign > 0 else unary(ca.OP_NEG, factor), node)
            for factor, node in translate.terms(objectives[0].expr)
        ]
    terms = [binary(ca.OP_MUL, factor, translate(node)) for factor, node in parts]
    varying = [(factor, node) for factor, node in parts if translate.varies(node)]
    if not varying or not all(_is_square(node) for _, node in varying):
        return sign, terms, []
    weights = _stack(factor for factor, _ in varying)
    weigh = ca.Function("weights", [_stack(map(translate, translate.parameters))], [weights])
    if not (weigh([_value_of(parameter) for parameter in translate.parameters]).full() >= 0).all():
        return sign, terms, []
    return sign, terms, [binary(ca.OP_MUL, unary(ca.OP_SQRT, w), translate(n.args[0])) for w, n in varying]


def _is_square(node: Expression) -> bool:
    if isinstance(node, nodes.PowExpression):
        return isinstance(node.args[1], int | float) and node.args[1] == 2
    return isinstance(node, nodes.ProductExpression) and node.args[0] is node.args[1]


def _row(constraint: Expression, translate: Translator) -> tuple[Symbolic, ...]:
    """A constraint's body, the size of its terms, and its bounds."""
    with _naming(constraint):
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError as error:
            raise InputError(str(error)) from None
        sizes = []
        for factor, node in translate.terms(body):
            size = unary(ca.OP_FABS, binary(ca.OP_MUL, factor, translate(node)))
            sizes.append(size if translate.varies(node) else size * _WEIGHT_OF_CONSTANTS)
        bounds = _bounds(lower, upper, translate)
        if translate.varies(lower) or translate.varies(upper):
            raise InputError("a ranged constraint may not have a variable in its bounds")
        return translate(body), reduce(partial(binary, ca.OP_ADD), sizes), *bounds


def _bounds(lower: Expression, upper: Expression, translate: Translator) -> tuple[Symbolic, Symbolic]:
    return translate(-math.inf if lower is None else lower), translate(math.inf if upper is None else upper)


def _column(model: Expression, variable: Expression, translate: Translator) -> tuple[Symbolic, ...]:
    """A variable's start, typical size and bounds."""
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(Fault(f"the domain {variable.domain} is not supported", variable.name))
    lower, upper = _bounds(variable.lower, variable.upper, translate)
    factor = _suffix(model, "scaling_factor").get(variable, 1.0)
    start, typical = _suffix(model, "hints").get(variable, (variable.value or 0.0, 1 / abs(factor)))
    inside = binary(ca.OP_FMIN, binary(ca.OP_FMAX, translate(start), lower), upper)
    return inside, translate(typical), lower, upper


def _suffix(model: Expression, name: str) -> Expression:
    found = model.component(name)
    return found if isinstance(found, pyo.Suffix) else pyo.ComponentMap()


def _value_of(parameter: Expression) -> float:
    value = parameter(exception=False)
    if value is None:
        raise InputError(Fault("has no value", parameter.name))
    return float(value)


def _flattened(nested: Expression) -> tuple[tuple[int, ...], list[Expression]]:
    if not isinstance(nested, list | tuple):
        return (), [nested]
    parts = [_flattened(item) for item in nested]
    return (len(parts), *(parts[0][0] if parts else ())), [item for _, flat in parts for item in flat]


def _stack(items: Iterable[Symbolic]) -> Symbolic:
    return ca.vcat([ca.SX(0, 1), *items])
