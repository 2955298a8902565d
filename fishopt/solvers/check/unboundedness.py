"""Telling an optimum at infinity from a large number, by feasible points that go ever farther out.

`escape` looks for a variable that can grow for ever while the objective never gets worse. It follows straight
lines, asymptotes, and profiles, on which the other variables are at their best. `pole` and `root_at_infinity`
are the same question for an objective that is infinite at a bound, and for a system of equations.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.numerics.bracketing import bisect
from fishopt.solvers.backends.linear import along_ray
from fishopt.solvers.check.newton_step import NewtonStep
from fishopt.solvers.check.optimality import KktPoint, violation
from fishopt.solvers.check.profiles import along_profile, is_owed_to_violations
from fishopt.solvers.check.second_order import is_large
from fishopt.solvers.interface import Settings
from fishopt.solvers.tolerances import FAR, FEASIBLE, OPTIMAL, TIE, TINY

_MOST_LINES = 20
_MOST_LINES_IF_LARGE = 3
_MOST_PROFILES = 2

# Distances along a line, in multiples of a variable's size.
_DISTANCES = (0.1, 1.0, 10.0, 1e2, *10.0 ** np.arange(3, 13, 2), *10.0 ** np.arange(12, 100, 4))
_DISTANCE_OF_OVERFLOW = 1e12  # beyond this, a missing value ends the line and does not refute it
_DISTANCE_FOR_VIOLATIONS = 1e5
_LEVEL = 1e-13  # a relative rise that is only rounding
_SETTLING = 0.1  # of the gain before: a last gain below this shows a finite limit
_FLAT = 1e-3  # of a significant gain: the influence of a variable that is far out on an asymptote
_LONG_STEP = 1e-3  # of a variable's size, for Newton's step

_SHARES_OF_THE_LOSS = (1e-3, 1e-6, 1e-9)
_HALVINGS = 45
_SHORTEST_SPAN = 1e-12

_LARGE_VALUE = 10.0  # of a variable whose terms may have died away
_UNBALANCED = 1e-3  # of an equation's terms
_FAR_OUT = 1e9
_GROWTH_ON_THE_WAY_BACK = 1.2


class Escape(NamedTuple):
    """A way along which the objective improves for ever."""

    words: str  # how the variable moves
    limit: float  # of the scaled objective: minus infinity, or a value that is never reached


def escape(point: KktPoint, newton: NewtonStep | None, settings: Settings) -> Escape | None:
    """Find a variable that can grow for ever, feasibly, while the objective never gets worse.

    Profiles cost solves of their own, and are followed only if Newton's step is given.
    """
    instance = point.instance
    if (np.isfinite(instance.lower) & np.isfinite(instance.upper)).all():
        return None
    for j, values in _ways_out(point, newton, settings):
        if values:
            name = instance.program.variable_names[j]
            return Escape(f"along {name}", _limit_of([point.objective, *values]))
    return None


def _limit_of(values: list[float]) -> float:
    """Return the last of some falling values if their gains are dying away, and otherwise minus infinity."""
    if len(values) < 3:
        return -np.inf
    earlier_gain, last_gain = -np.diff(values[-3:])
    settles = last_gain <= max(_SETTLING * earlier_gain, OPTIMAL * abs(values[-1]))
    return values[-1] if settles else -np.inf


def _ways_out(
    point: KktPoint, newton: NewtonStep | None, settings: Settings
) -> Iterator[tuple[int, list[float]]]:
    """Yield each variable tried, with the objective ever farther out, or with nothing if that way is shut."""
    instance = point.instance
    if instance.program.is_linear:
        has_unbalanced_costs = point.gain_from_small_costs > point.significant_gain
        if point.error > OPTIMAL or instance.has_choices or has_unbalanced_costs:
            on_ray = along_ray(instance, settings)
            if on_ray is not None:
                yield on_ray, [-np.inf]
        return

    # Variables that still have a slope.
    most = _MOST_LINES_IF_LARGE if is_large(point) else _MOST_LINES
    for j in _unbounded(point, -point.slope, point.size * (point.relative_slope > OPTIMAL), most):
        if not instance.objective(point.moved(j, -1.0)) <= point.objective + point.negligible_gain:
            yield j, _along_line(point, point.moved(j, 1.0) - point.x)

    # Variables that have travelled to where they no longer matter.
    travel = np.where(point.x == instance.origin, point.x, point.x - instance.origin)
    is_flat = point.influence <= max(_FLAT * point.significant_gain, TIE * point.greatest_influence, TINY)
    for j in _unbounded(point, travel, np.abs(travel) * is_flat, most):
        yield j, _along_asymptote(point, j, travel[j])
    if newton is None:
        return

    # Variables that are very far out, and those that Newton's step would still move.
    distance = np.abs(point.x) / np.maximum(np.abs(instance.origin), 1.0)
    for j in _unbounded(point, travel, distance * (distance > FAR), _MOST_PROFILES):
        yield j, along_profile(point, j, travel, settings, unsettled=False)
    steps = np.abs(newton.move) / point.size
    for j in _unbounded(point, newton.move, steps * (steps > _LONG_STEP), _MOST_PROFILES):
        yield j, along_profile(point, j, newton.move, settings, unsettled=newton.has_curvature)


def _unbounded(point: KktPoint, direction: Floats, rank: Floats, most: int) -> list[int]:
    """Return the variables of highest rank, above 0, among those that no bound stops in this direction."""
    bound_ahead = np.where(direction > 0, point.instance.upper, point.instance.lower)
    found = np.flatnonzero(np.isinf(bound_ahead) & (rank > 0) & np.isfinite(direction) & (direction != 0))
    return found[np.argsort(-rank[found])][:most].tolist()


def _along_line(point: KktPoint, direction: Floats) -> list[float]:
    """Return the objective along a line, or nothing if it ever rises or leaves the constraints."""
    instance = point.instance
    values = [point.objective]
    for distance in _DISTANCES:
        x = point.x + distance * direction
        value = instance.objective(x)
        infeasibility = violation(instance, x)
        if distance > _DISTANCE_OF_OVERFLOW and (np.isnan(value) or np.isinf(infeasibility)):
            break
        if not value <= values[-1] + _LEVEL * abs(values[-1]) or infeasibility > FEASIBLE:
            return []
        if value == -np.inf:
            return [value]
        if distance == _DISTANCE_FOR_VIOLATIONS:
            moving = int(np.abs(direction / point.size).argmax())
            if is_owed_to_violations(point, moving, x):
                return []
        values.append(value)
    return values


def _along_asymptote(point: KktPoint, j: int, travel: float) -> list[float]:
    """Return the objective farther out, where its level is only approached, as by exp(-x), and never reached.

    Going back, the objective worsens. On an asymptote each thousandfold fall of that loss takes about as
    long as the one before, while at the edge of a true plateau it takes far less.
    """
    outward = np.zeros(point.x.size)

    def loss(share_back: float | Floats) -> float:
        return point.lagrangian(point.instance.clip(point.x - share_back * outward)) - point.objective

    for length in (abs(travel), point.size[j], 3 * point.size[j]):
        outward[j] = np.copysign(length, travel)
        whole_loss = loss(1.0)
        if not whole_loss <= point.significant_gain:
            break
    if not point.significant_gain < whole_loss < np.inf:
        return []
    values = _along_line(point, outward)
    if not values or not point.instance.program.has_kinks:  # a smooth function has no true plateau
        return values

    def is_within(most: float, share_back: Floats) -> bool:
        return not loss(share_back) > most

    first, second, third = (
        bisect(partial(is_within, share * whole_loss), 0.0, 1.0, _HALVINGS).outside
        for share in _SHARES_OF_THE_LOSS
    )
    return values if second - third > 0.5 * (first - second) > _SHORTEST_SPAN else []


def pole(instance: Instance, x: Floats, on_bounds: Floats) -> Escape | None:
    """Find a variable at whose bound the objective is infinitely good, as log(x) is at 0."""
    held = np.flatnonzero((on_bounds == instance.lower) | (on_bounds == instance.upper))
    if not held.size or instance.objective(on_bounds) != -np.inf or violation(instance, on_bounds) > FEASIBLE:
        return None
    steepest = int(held[np.nan_to_num(np.abs(instance.gradient(x)[held])).argmax()])
    return Escape(f"as {instance.program.variable_names[steepest]} nears its bound", -np.inf)


def root_at_infinity(instance: Instance, x: Floats) -> int | None:
    """Find a variable along which an equation's terms only die away, as in exp(x) = 0."""

    def residuals(at: Floats) -> Floats:
        return np.abs(instance.constraints(at) - instance.constraint_lower) / instance.row_scale

    # In such an equation the residual is as large as the terms, however small they all are.
    here = residuals(x)
    unbalanced = instance.equality & (here >= _UNBALANCED * instance.magnitudes(x))
    here = here[unbalanced]
    # A smooth term that is exactly 0 over a stretch has underflowed, and one with a kink has not.
    has_kinks = instance.program.has_kinks
    if has_kinks and not here.any():
        return None
    shares_back = (0.9,) if has_kinks else (0.9, 0.999, 1.0)

    rows, columns = instance.jacobian_pattern()
    is_large_value = np.maximum(np.abs(x), np.abs(x * instance.unit)) > _LARGE_VALUE
    for j in np.unique(columns[unbalanced[rows] & is_large_value[columns]])[:_MOST_LINES].tolist():
        outward = x * (np.arange(x.size) == j)
        far_out = residuals(x + _FAR_OUT * outward)[unbalanced]
        back = np.array([residuals(x - share * outward)[unbalanced] for share in shares_back])
        if (far_out <= _UNBALANCED * here).all() and (back > _GROWTH_ON_THE_WAY_BACK * here).any():
            return j
    return None
