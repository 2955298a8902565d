"""What is estimated for each family of curve, with starts and limits from the data.

Each variable is on a scale that has no units and is good to search on. `model.estimate` undoes that.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.equations.algebra import Expr, exp, log
from fishopt.equations.terms import Equation
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.modelling.building.builder import Builder
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import Survey

_LEAST_SPREAD, _GREATEST_SPREAD = 0.02, 0.5  # of the range of lengths
_HEIGHTS = (1e-3, 1e3)
_WIDTHS = (0.005, 3.0)
_LEAST_WEIGHT = 1e-6
UNKNOWN = Equation("unknown", "name", "An estimate, on a scale without units")
ESTIMATE = Equation("estimate", "name", "An estimate, in its own units")
PEAKS_IN_ORDER = Equation("peaks_in_order", "", "The bounded weight is the first peak's", r"m_2 \ge m_1")
MODE_RISES = Equation("mode_rises", "", "The mode does not fall with mesh", r"m_{\text{last}} \ge m_1")
HEIGHT_RISES = Equation("height_rises", "mesh", "The height does not fall with mesh", r"h_{j+1} \ge h_j")
HEIGHT_POSITIVE = Equation("height_positive", "mesh", "The parabola stays above 0 at every mesh", r"h_j > 0")


class Scale(NamedTuple):
    """From a value to the variable that stands for it, and back."""

    forth: Callable[[float], float]
    back: Callable[[Expr], Expr]


def _linear(origin: float, unit: float) -> Scale:
    return Scale(lambda value: (value - origin) / unit, lambda x: origin + unit * x)


def _logarithmic(unit: float = 1.0) -> Scale:
    return Scale(lambda value: math.log(value / unit), lambda x: unit * exp(x))


def _logarithmic_both_ways(unit: float) -> Scale:
    return Scale(lambda value: math.asinh(value / unit), lambda x: unit * pyo.sinh(x))


_LOGIT = Scale(lambda value: math.log(value / (1 - value)), lambda x: 1 / (1 + exp(-x)))


class Unknown(NamedTuple):
    bounded_by: str  # its key in `bounds`
    start: float
    low: float
    high: float
    scale: Scale


def bounded_names(family: str) -> tuple[str, ...]:
    """The keys that `bounds` may have."""
    if family == "skew_normal":
        return "mode", "spread", "skew", "height"
    return ("mode", "width", "weight") if "weight" in KEYS_OF[family] else ("mode", "width")


def unknowns_of(problem: GillnetKeys, survey: Survey) -> dict[str, Unknown]:
    """By name. Each has the user's bounds where there are any, and starts inside them."""
    if callable(problem.curve):
        return {name: _of_own_curve(name, *ends) for name, ends in problem.bounds.items()}
    found = (
        _of_skew_normal(problem, survey) if problem.curve == "skew_normal" else _of_select(problem, survey)
    )
    for name, unknown in found.items():
        low, high = problem.bounds.get(unknown.bounded_by, (unknown.low, unknown.high))
        if name == "middle_height":  # it lies on the way from 1 to the last
            low, high = min(low, unknown.low), max(high, 1.0)
        found[name] = unknown._replace(start=min(max(unknown.start, low), high), low=low, high=high)
    return found


def _of_own_curve(name: str, low: float, high: float) -> Unknown:
    if low > 0:
        return Unknown(name, middle := math.sqrt(low * high), low, high, _logarithmic(middle))
    return Unknown(name, (low + high) / 2, low, high, _linear(low, high - low or 1.0))


def _of_select(problem: GillnetKeys, survey: Survey) -> dict[str, Unknown]:
    """A peak's mode at the smallest mesh, and its width relative to that."""
    ratios, (shortest, longest) = survey.meshes / survey.sizes[0], survey.observed
    mean, deviation = survey.moments(survey.lengths[:, None] / ratios)
    least = shortest * survey.sizes[0] / survey.sizes[-1] / 4
    mode = Unknown("mode", mean, least, 4 * longest, _logarithmic(mean))
    width = Unknown("width", deviation / mean, *_WIDTHS, _logarithmic(0.1))
    if problem.curve not in ("binormal", "bilognormal"):
        return {"mode": mode, "width": width}
    return {
        "mode": mode._replace(start=mean - deviation / 4),
        "width": width._replace(start=0.7 * width.start),
        "mode2": mode._replace(start=mean + deviation),
        "width2": width._replace(start=1.5 * width.start),
        "weight": Unknown("weight", 0.7, _LEAST_WEIGHT, 1 - _LEAST_WEIGHT, _LOGIT),
    }


def _of_skew_normal(problem: GillnetKeys, survey: Survey) -> dict[str, Unknown]:
    """Mode and spread at the smallest and the largest mesh, so that the paper's limits are bounds."""
    shortest, longest = survey.observed
    span, by_mesh = longest - shortest, survey.counts.sum(axis=0)
    means = survey.lengths @ survey.counts / np.maximum(by_mesh, 1e-300)
    line = np.polynomial.Polynomial.fit(survey.meshes, means, 1, w=np.sqrt(by_mesh))
    deviation = survey.moments(survey.lengths[:, None] - line(survey.meshes))[1]
    first, last = sorted(line(np.array(survey.sizes)[[0, -1]]).tolist())
    mode = Unknown("mode", first, shortest, longest, _linear(shortest, span))
    spread = Unknown(
        "spread", deviation, _LEAST_SPREAD * span, _GREATEST_SPREAD * span, _logarithmic(span / 10)
    )
    found = {
        "mode": mode,
        "last_mode": mode._replace(start=last),
        "spread": spread,
        "last_spread": spread,
        # Q multiplies spread^1.5, so what is a small Q depends on the unit of length.
        "skew": Unknown("skew", 0.0, -1.0, 1.0, _logarithmic_both_ways(0.2 / (span / 10) ** 1.5)),
    }
    height = Unknown(
        "height", 1.2, 1.0 if "height" in problem.rising else _HEIGHTS[0], _HEIGHTS[1], _logarithmic()
    )
    if problem.height == "quadratic":
        found["middle_height"] = height._replace(start=1.1)
    return found if problem.height == "constant" else found | {"last_height": height}


def declare(b: Builder[Any], unknowns: Mapping[str, Unknown]) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The variables, and the estimate that each one stands for."""
    variables = {
        name: b.unknown(UNKNOWN, name, scale.forth(start), bounds=(scale.forth(low), scale.forth(high)))
        for name, (_, start, low, high, scale) in unknowns.items()
    }
    return variables, b.define(
        ESTIMATE, {name: unknowns[name].scale.back(x) for name, x in variables.items()}
    )


def curve_of(family: str, sizes: list[float], estimate: Mapping[str, Expr]) -> Any:
    """The keys of a GillnetCurve, from the estimates."""
    keys: dict[str, Expr] = {}
    if family == "skew_normal":
        for name in ("mode", "spread"):
            slope = (estimate[f"last_{name}"] - estimate[name]) / (sizes[-1] - sizes[0])
            keys |= {name: estimate[name], f"{name}_slope": slope}
        keys["skew"] = estimate["skew"]
    else:
        for peak in ("", "2") if "weight" in estimate else ("",):
            mode, width = estimate[f"mode{peak}"], estimate[f"width{peak}"]
            if family == "gamma":
                keys |= {"alpha": 1 + 1 / width**2, "beta": mode * width**2}
            elif family.endswith("lognormal"):
                keys |= {f"mu{peak}": log(mode) + width**2, f"sigma{peak}": width}
            else:
                keys |= {f"mu{peak}": mode, f"sigma{peak}": mode * width}
        if "weight" in estimate:
            keys["weight"] = estimate["weight"]
    return SimpleNamespace(curve=family, reference_mesh=sizes[0], **keys)


def height_of(form: str, sizes: list[float], estimate: Mapping[str, Expr], mesh: float) -> Expr:
    """h(mesh), which is 1 at the smallest mesh since only its ratios can be estimated."""
    way = (mesh - sizes[0]) / (sizes[-1] - sizes[0])
    if "last_height" not in estimate or not way:
        return 1.0
    last = estimate["last_height"]
    if form == "exponential":
        return last**way
    bulge = estimate["middle_height"] - (1 + last) / 2 if form == "quadratic" else 0.0
    return 1 + (last - 1) * way + bulge * (4 * way * (1 - way))


def constrain(
    b: Builder[Any], problem: GillnetKeys, estimate: Mapping[str, Expr], height: Mapping[float, Expr]
) -> None:
    """The limits that are no bounds on one variable."""
    sizes = list(height)
    if "weight" in problem.bounds:
        b.constrain(PEAKS_IN_ORDER, {(): estimate["mode2"] - estimate["mode"] >= 0})
    if problem.curve == "skew_normal" and "mode" in problem.rising:
        b.constrain(MODE_RISES, {(): estimate["last_mode"] - estimate["mode"] >= 0})
    if "last_height" not in estimate or problem.height != "quadratic":
        return
    if "height" in problem.rising:
        # A parabola that rises over the first and the last step rises over them all.
        steps = (sizes[:2], sizes[-2:])
        b.constrain(
            HEIGHT_RISES, {larger: height[larger] - height[smaller] >= 0 for smaller, larger in steps}
        )
    else:
        b.constrain(HEIGHT_POSITIVE, {mesh: height[mesh] >= _HEIGHTS[0] for mesh in sizes[1:-1]})
