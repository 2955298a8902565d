"""Variables that are fixed outside their bounds. No solver sees those bounds, so only a warning can tell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import pyomo.core as pyo

from fishopt.engine.arrays import Expression, Floats

_ROUNDING = 1e-8
_MOST_WARNINGS = 20


def suspects(model: Expression) -> dict[str, list[Expression]]:
    """The value and bounds of each fixed variable that is outside them, or whose bounds can change."""
    found = {}
    for variable in model.model().component_data_objects(pyo.Var):
        if not variable.fixed:
            continue
        lower, upper = variable.lower, variable.upper
        row = [variable.value, -math.inf if lower is None else lower, math.inf if upper is None else upper]
        numbers = [pyo.value(entry, exception=False) for entry in row]
        if any(number is None or number != number for number in numbers):
            continue
        if _breach(*numbers) or not all(map(pyo.is_constant, row[1:])):
            found[variable.name] = row
    return found


def breaches(names: Sequence[str], rows: Floats) -> Iterator[str]:
    """The warnings, from the rows of `suspects` as numbers."""
    found = [
        (name, row[0], how) for name, row in zip(names, rows.tolist(), strict=True) if (how := _breach(*row))
    ]
    for name, value, how in found[:_MOST_WARNINGS]:
        yield f"{name} is fixed at {value:.10g}, {how}"
    if len(found) > _MOST_WARNINGS:
        yield f"and {len(found) - _MOST_WARNINGS} more fixed outside their bounds"


def _breach(value: float, lower: float, upper: float) -> str:
    if value < lower - _ROUNDING * abs(lower):
        return f"below its lower bound of {lower:.10g}"
    if value > upper + _ROUNDING * abs(upper):
        return f"above its upper bound of {upper:.10g}"
    return ""
