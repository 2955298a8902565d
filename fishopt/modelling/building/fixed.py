"""Variables that are fixed outside their bounds. No solver sees those bounds, so only a warning can tell.

`suspects` lists them when the model is compiled, and `breaches` words the warnings after each solve.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import pyomo.core as pyo

from fishopt.engine.arrays import Expression, Floats

_ROUNDING = 1e-8  # of a bound
_MOST_WARNINGS = 20


def suspects(model: Expression) -> dict[str, list[Expression]]:
    """Give the value and bounds of each fixed variable that is outside them, or whose bounds can change."""
    found = {}
    for variable in model.model().component_data_objects(pyo.Var):
        if not variable.fixed:
            continue
        lower = -math.inf if variable.lower is None else variable.lower
        upper = math.inf if variable.upper is None else variable.upper
        row = [variable.value, lower, upper]
        numbers = [pyo.value(entry, exception=False) for entry in row]
        if any(number is None or math.isnan(number) for number in numbers):
            continue
        bounds_can_change = not (pyo.is_constant(lower) and pyo.is_constant(upper))
        if bounds_can_change or _breach(*numbers):
            found[variable.name] = row
    return found


def breaches(names: Sequence[str], rows: Floats) -> Iterator[str]:
    """Word the warnings, from the rows of `suspects` as numbers."""
    warnings = []
    for name, (value, lower, upper) in zip(names, rows.tolist(), strict=True):
        breach = _breach(value, lower, upper)
        if breach:
            warnings.append(f"{name} is fixed at {value:.10g}, {breach}")
    yield from warnings[:_MOST_WARNINGS]
    if len(warnings) > _MOST_WARNINGS:
        yield f"and {len(warnings) - _MOST_WARNINGS} more fixed outside their bounds"


def _breach(value: float, lower: float, upper: float) -> str:
    """Say which bound a value is outside, if either."""
    if value < lower - _ROUNDING * abs(lower):
        return f"below its lower bound of {lower:.10g}"
    if value > upper + _ROUNDING * abs(upper):
        return f"above its upper bound of {upper:.10g}"
    return ""
