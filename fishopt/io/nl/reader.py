"""Puts what was read from an .nl file together as a Pyomo model. Call `read_nl`."""

from __future__ import annotations

import math
import sys
import warnings
from pathlib import Path

import pyomo.core as pyo
from pyomo.core import expr as nodes
from pyomo.mpec import complements

from fishopt.engine.arrays import Expression
from fishopt.engine.building import uncollected
from fishopt.io.nl.header import Header, read_header
from fishopt.io.nl.names import (
    NamedConstraint,
    NamedObjective,
    NamedPair,
    NamedVariable,
    row_names,
    variable_names,
)
from fishopt.io.nl.segments import Complemented, SegmentReader
from fishopt.tables.text import read_bytes


@uncollected()
def read_nl(path: str | Path) -> pyo.ConcreteModel:
    """Read the model in a text or binary .nl file, named from the .row and .col files beside it, if any.

    Its components are `v0`, `v1`, ..., `c0`, `c1`, ... and `o0`, and each one's `name` is the files' own.
    """
    path = Path(path)
    header, fields = read_header(read_bytes(path, most=sys.maxsize), str(path))
    columns = variable_names(_companion(path, ".col"), header.variables)
    rows = row_names(_companion(path, ".row"), header.constraints, header.objectives)

    model = pyo.ConcreteModel(name=path.stem)
    variables = [NamedVariable(doc=name) for name in columns]
    for number, variable in enumerate(variables):
        model.add_component(f"v{number}", variable)
    model.defined = pyo.Expression(pyo.Any)
    segments = SegmentReader(header, fields, variables, model.defined)
    segments.read()

    _set_domains(variables, header, segments)
    for number, bounds in enumerate(segments.constraint_bounds):
        body = segments.constraint_body(number)
        if isinstance(bounds, Complemented):
            row = NamedPair(expr=_pair(variables[bounds.variable], bounds, body), doc=rows[number])
        else:
            row = NamedConstraint(expr=_relation(bounds[0], body, bounds[1]), doc=rows[number])
        model.add_component(f"c{number}", row)
    if header.objectives:
        name = rows[header.constraints]
        sense = pyo.maximize if segments.maximises else pyo.minimize
        model.o0 = NamedObjective(expr=segments.objective_body(), sense=sense, doc=name)
        if header.objectives > 1:
            message = f"{path} has {header.objectives} objectives, and only the first, {name}, is used."
            warnings.warn(message, stacklevel=3)
    return model


def _companion(path: Path, suffix: str) -> Path:
    """Give the path of a file beside the model, whose suffix is in the same case as the model's."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _set_domains(variables: list[NamedVariable], header: Header, segments: SegmentReader) -> None:
    for group in header.integer:
        for number in group:
            variables[number].domain = pyo.Binary if number in header.binary else pyo.Integers
    for variable, bounds in zip(variables, segments.variable_bounds, strict=True):
        variable.bounds = tuple(bound if math.isfinite(bound) else None for bound in bounds)


def _pair(variable: NamedVariable, complemented: Complemented, body: Expression) -> Expression:
    """Make the condition that a body is 0, unless it presses the variable against a bound."""
    lower = variable.lb if complemented.has_lower else None
    upper = variable.ub if complemented.has_upper else None
    if lower is None and upper is None:
        return complements(_relation(0.0, body, 0.0), variable)
    if upper is None:
        return complements(variable >= lower, _relation(0.0, body, math.inf))
    if lower is None:
        return complements(variable <= upper, _relation(-math.inf, body, 0.0))
    return complements(nodes.RangedExpression((lower, variable, upper), (False, False)), body)


def _relation(lower: float, body: Expression, upper: float) -> Expression:
    """Make a constraint's relation directly, since Pyomo refuses no bounds, crossed ones or a bare number."""
    if isinstance(body, float):
        body = nodes.SumExpression([body])
    if lower == upper:
        return nodes.EqualityExpression((body, lower))
    if lower == -math.inf:
        return nodes.InequalityExpression((body, upper), False)
    if upper == math.inf:
        return nodes.InequalityExpression((lower, body), False)
    return nodes.RangedExpression((lower, body, upper), (False, False))
