"""What is estimated for each family of curve, with starts and limits from the data.

    SELECT curves   each peak's `mode` at the smallest mesh, its `width` relative to that, and their `weight`
    skew_normal     the `mode` and `spread` at the smallest and the last mesh, the `skew`, and the heights
    a user's own    the parameters in `bounds`

These are chosen so that nearly every limit is a bound on one variable. Each variable is a transform of its
estimate that has no units and is good to search on, such as its logarithm. `model.estimate` undoes that.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.equations.algebra import Expr, exp
from fishopt.equations.gillnet import TWO_PEAKS
from fishopt.equations.terms import Equation
from fishopt.modelling.building.builder import Builder
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import NetCatches

# The default limits, which docs/gillnet.md lists for users.
_LEAST_SPREAD = 0.02  # of the range of lengths
_GREATEST_SPREAD = 0.5
_LEAST_HEIGHT = 1e-3
_GREATEST_HEIGHT = 1e3
_LEAST_WIDTH = 0.005
_GREATEST_WIDTH = 3.0
_LEAST_WEIGHT = 1e-6
_BEYOND_THE_CATCH = 4  # the factor by which a SELECT curve's mode may lie outside the lengths caught

UNKNOWN = Equation("unknown", "name", "An estimate, on a scale without units")
ESTIMATE = Equation("estimate", "name", "An estimate, in its own units")
PEAKS_IN_ORDER = Equation("peaks_in_order", "", "The bounded weight is the first peak's", r"m_2 \ge m_1")
MODE_RISES = Equation("mode_rises", "", "The mode does not fall with mesh", r"m_{\text{last}} \ge m_1")
HEIGHT_RISES = Equation("height_rises", "mesh", "The height does not fall with mesh", r"h_{j+1} \ge h_j")
HEIGHT_POSITIVE = Equation("height_positive", "mesh", "The parabola stays above 0 at every mesh", r"h_j > 0")


class Transform(NamedTuple):
    """A transform leads from an estimate to the variable that stands for it, and back."""

    to_variable: Callable[[float], float]
    to_estimate: Callable[[Expr], Expr]


def _linear(origin: float, unit: float) -> Transform:
    return Transform(lambda value: (value - origin) / unit, lambda x: origin + unit * x)


def _logarithmic(unit: float = 1.0) -> Transform:
    return Transform(lambda value: math.log(value / unit), lambda x: unit * exp(x))


def _asinh(unit: float) -> Transform:
    """Give a transform that is linear within a unit of 0, and logarithmic beyond, on both sides."""
    return Transform(lambda value: math.asinh(value / unit), lambda x: unit * pyo.sinh(x))


_LOGIT = Transform(lambda value: math.log(value / (1 - value)), lambda x: 1 / (1 + exp(-x)))


class CurveUnknown(NamedTuple):
    """One thing to be estimated. Its start and its limits are in the estimate's own units."""

    bounded_by: str  # its key in `bounds`
    start: float
    low: float
    high: float
    transform: Transform


def bounded_names(family: str) -> tuple[str, ...]:
    """List the keys that `bounds` may have for a built-in family."""
    if family == "skew_normal":
        return "mode", "spread", "skew", "height"
    if family in TWO_PEAKS:
        return "mode", "width", "weight"
    return "mode", "width"


def unknowns_of(problem: GillnetKeys, survey: NetCatches) -> dict[str, CurveUnknown]:
    """Give the unknowns by name. Each has the user's bounds where there are any, and starts inside them."""
    if callable(problem.curve):
        return {name: _of_own_curve(name, low, high) for name, (low, high) in problem.bounds.items()}
    if problem.curve == "skew_normal":
        defaults = _of_skew_normal(survey) | _of_heights(problem)
    else:
        defaults = _of_select(problem.curve, survey)
    unknowns = {}
    for name, default in defaults.items():
        low, high = problem.bounds.get(default.bounded_by, (default.low, default.high))
        if name == "middle_height":  # it lies on the way from 1 to the last, which is what the user bounds
            low = min(low, default.low)
            high = max(high, 1.0)
        unknowns[name] = default._replace(start=min(max(default.start, low), high), low=low, high=high)
    return unknowns


def _of_own_curve(name: str, low: float, high: float) -> CurveUnknown:
    if low > 0:
        middle = math.sqrt(low * high)
        return CurveUnknown(name, middle, low, high, _logarithmic(middle))
    return CurveUnknown(name, (low + high) / 2, low, high, _linear(low, (high - low) or 1.0))


def _of_select(family: str, survey: NetCatches) -> dict[str, CurveUnknown]:
    """Start from the mean and deviation of the fish's lengths, each scaled to the smallest mesh."""
    mesh_ratios = survey.meshes / survey.sizes[0]
    mean, deviation = survey.moments(survey.lengths[:, None] / mesh_ratios)
    shortest, longest = survey.observed
    least_mode = shortest * survey.sizes[0] / survey.sizes[-1] / _BEYOND_THE_CATCH
    mode = CurveUnknown("mode", mean, least_mode, _BEYOND_THE_CATCH * longest, _logarithmic(mean))
    width = CurveUnknown("width", deviation / mean, _LEAST_WIDTH, _GREATEST_WIDTH, _logarithmic(0.1))
    if family not in TWO_PEAKS:
        return {"mode": mode, "width": width}
    # The usual shape is a narrow peak of wedged fish, and a lower, broader one of longer fish that tangle.
    return {
        "mode": mode._replace(start=mean - deviation / 4),
        "width": width._replace(start=0.7 * width.start),
        "mode2": mode._replace(start=mean + deviation),
        "width2": width._replace(start=1.5 * width.start),
        "weight": CurveUnknown("weight", 0.7, _LEAST_WEIGHT, 1 - _LEAST_WEIGHT, _LOGIT),
    }


def _of_skew_normal(survey: NetCatches) -> dict[str, CurveUnknown]:
    """Start from the regression of each mesh's mean length on its size, and the deviation about that."""
    fish_by_mesh = survey.counts.sum(axis=0)
    mean_lengths = survey.lengths @ survey.counts / np.where(fish_by_mesh > 0, fish_by_mesh, 1.0)
    line = np.polynomial.Polynomial.fit(survey.meshes, mean_lengths, 1, w=np.sqrt(fish_by_mesh))
    _, deviation = survey.moments(survey.lengths[:, None] - line(survey.meshes))
    first_mode, last_mode = sorted(line(np.array([survey.sizes[0], survey.sizes[-1]])).tolist())

    shortest, longest = survey.observed
    span = longest - shortest
    usual_spread = span / 10
    small_skew = 0.2 / usual_spread**1.5  # Q multiplies spread^1.5, so this depends on the unit of length
    mode = CurveUnknown("mode", first_mode, shortest, longest, _linear(shortest, span))
    spread = CurveUnknown(
        "spread", deviation, _LEAST_SPREAD * span, _GREATEST_SPREAD * span, _logarithmic(usual_spread)
    )
    return {
        "mode": mode,
        "last_mode": mode._replace(start=last_mode),
        "spread": spread,
        "last_spread": spread,
        "skew": CurveUnknown("skew", 0.0, -1.0, 1.0, _asinh(small_skew)),
    }


def _of_heights(problem: GillnetKeys) -> dict[str, CurveUnknown]:
    """Give the skew-normal's height at the largest mesh, and for a parabola that halfway there too."""
    if problem.height == "constant":
        return {}
    least = 1.0 if "height" in problem.rising else _LEAST_HEIGHT
    last = CurveUnknown("height", 1.2, least, _GREATEST_HEIGHT, _logarithmic())
    if problem.height == "quadratic":
        return {"middle_height": last._replace(start=1.1), "last_height": last}
    return {"last_height": last}


def declare(b: Builder[Any], unknowns: Mapping[str, CurveUnknown]) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Add the variables to the model. Give them, and the estimate that each one stands for, by name."""
    variables = {}
    estimates = {}
    for name, unknown in unknowns.items():
        to_variable, to_estimate = unknown.transform
        bounds = (to_variable(unknown.low), to_variable(unknown.high))
        variables[name] = b.unknown(UNKNOWN, name, to_variable(unknown.start), bounds=bounds)
        estimates[name] = to_estimate(variables[name])
    estimates = b.define(ESTIMATE, estimates)
    b.record(estimates=estimates)
    return variables, estimates


def constrain(
    b: Builder[Any], problem: GillnetKeys, estimate: Mapping[str, Expr], height: Mapping[float, Expr]
) -> None:
    """Add the limits of a built-in family that are not bounds on one variable."""
    if "weight" in problem.bounds:
        b.constrain(PEAKS_IN_ORDER, {(): estimate["mode2"] - estimate["mode"] >= 0})
    if problem.curve == "skew_normal" and "mode" in problem.rising:
        b.constrain(MODE_RISES, {(): estimate["last_mode"] - estimate["mode"] >= 0})
    if "middle_height" not in estimate:
        return
    sizes = list(height)
    if "height" in problem.rising:
        # A parabola that rises over the first and the last step rises over them all.
        steps = (sizes[:2], sizes[-2:])
        rises = {larger: height[larger] - height[smaller] >= 0 for smaller, larger in steps}
        b.constrain(HEIGHT_RISES, rises)
    else:
        b.constrain(HEIGHT_POSITIVE, {mesh: height[mesh] >= _LEAST_HEIGHT for mesh in sizes[1:-1]})
