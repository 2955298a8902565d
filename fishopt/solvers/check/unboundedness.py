"""Telling an optimum at infinity from a large number, by feasible points that go ever farther out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.backends.linear import along_ray
from fishopt.solvers.check.multipliers import with_multipliers
from fishopt.solvers.check.optimality import FEASIBLE, OPTIMAL, Point, violation
from fishopt.solvers.check.second_order import MOST_DENSE, NewtonStep
from fishopt.solvers.interface import Settings, seeing

_MOST_TRIED = 20
_ALONG_A_LINE = (0.1, 1.0, 10.0, 1e2, *10.0 ** np.arange(3, 13, 2), *10.0 ** np.arange(12, 100, 4))
_ALONG_A_CURVE = (1.0, 30.0, 1e3, 1e6, 1e9)
_BEYOND = (1e4, 1e8, 1e14)  # times the last of those


class Escape(NamedTuple):
    words: str  # how the variable moves
    limit: float  # of the scaled objective: minus infinity, or a value that is never reached


def escape(point: Point, newton: NewtonStep | None, settings: Settings) -> Escape | None:
    """A variable that can grow for ever, feasibly, while the objective never gets worse.

    Straight lines are tried first. Given Newton's step, curves are too, by solving for the other variables.
    """
    instance = point.instance
    if (np.isfinite(instance.lower) & np.isfinite(instance.upper)).all():
        return None
    for j, values in _ways_out(point, newton, settings):
        if values:
            gains = -np.diff([point.objective, *values][-3:])
            settles = gains.size > 1 and gains[1] <= max(0.1 * gains[0], OPTIMAL * abs(values[-1]))
            name = instance.program.variable_names[j]
            return Escape(f"along {name}", values[-1] if settles else -np.inf)
    return None


def _ways_out(
    point: Point, newton: NewtonStep | None, settings: Settings
) -> Iterator[tuple[int, list[float]]]:
    """Each variable tried, with the objective ever farther out; or with nothing, if that way is shut."""
    instance = point.instance
    if instance.program.is_linear:
        may_escape = point.error > OPTIMAL or instance.has_choices or point.far_gain > point.material
        if may_escape and (j := along_ray(instance, settings)) is not None:
            yield j, [-np.inf]
        return
    most = _MOST_TRIED if point.x.size <= MOST_DENSE else 3
    for j in _unlimited(point, -point.slope, point.size * (point.imbalance > OPTIMAL), most):
        if not instance.objective(point.moved(j, -1.0)) <= point.objective + point.noise:
            yield j, _along_line(point, point.moved(j, 1.0) - point.x)
    travel = np.where(point.x == instance.origin, point.x, point.x - instance.origin)
    flat = point.influence <= max(1e-3 * point.material, 1e-9 * float(point.influence.max()), 1e-300)
    for j in _unlimited(point, travel, np.abs(travel) * flat, most):
        yield j, _along_asymptote(point, j, travel[j])
    if newton is None:
        return
    distance = np.abs(point.x) / np.maximum(np.abs(instance.origin), 1.0)
    for j in _unlimited(point, travel, distance * (distance > 1e6), 2):
        yield j, _along_profile(point, j, travel, settings, unsettled=False)
    steps = np.abs(newton.move) / point.size
    for j in _unlimited(point, newton.move, steps * (steps > 1e-3), 2):
        yield j, _along_profile(point, j, newton.move, settings, unsettled=newton.has_curvature)


def pole(instance: Instance, x: Floats, on_bounds: Floats) -> Escape | None:
    """A variable at whose bound the objective is infinitely good, as log(x) is at 0."""
    held = np.flatnonzero((on_bounds == instance.lower) | (on_bounds == instance.upper))
    if not held.size or instance.objective(on_bounds) != -np.inf or violation(instance, on_bounds) > FEASIBLE:
        return None
    j = int(held[np.nan_to_num(np.abs(instance.gradient(x)[held])).argmax()])
    return Escape(f"as {instance.program.variable_names[j]} nears its bound", -np.inf)


def root_at_infinity(instance: Instance, x: Floats) -> int | None:
    """A variable along which an equation's terms only die away, as in exp(x) = 0."""

    def residuals(at: Floats) -> Floats:
        return np.abs(instance.constraints(at) - instance.constraint_lower) / instance.row_scale

    here = residuals(x)
    unbalanced = instance.program.equality & (here >= 1e-3 * instance.magnitudes(x))
    rows, columns = instance.jacobian_pattern()
    is_far = np.maximum(np.abs(x), np.abs(x * instance.unit)) > 10
    for j in np.unique(columns[unbalanced[rows] & is_far[columns]])[:_MOST_TRIED].tolist():
        outward = x * (np.arange(x.size) == j)
        # A smooth term that is exactly 0 over a stretch has underflowed, and one with a kink has not.
        backs = (-0.9,) if instance.program.has_kinks else (-0.9, -0.999, -1.0)
        far, *back = (residuals(x + t * outward)[unbalanced] for t in (1e9, *backs))
        is_met = instance.program.has_kinks and not here[unbalanced].any()
        if not is_met and (far <= 1e-3 * here[unbalanced]).all() and (back > 1.2 * here[unbalanced]).any():
            return j
    return None


def _unlimited(point: Point, direction: Floats, rank: Floats, most: int) -> list[int]:
    """The variables of highest rank, above 0, among those that no bound stops in this direction."""
    ahead = np.where(direction > 0, point.instance.upper, point.instance.lower)
    found = np.flatnonzero(np.isinf(ahead) & (rank > 0) & np.isfinite(direction) & (direction != 0))
    return found[np.argsort(-rank[found])][:most].tolist()


def _along_line(point: Point, direction: Floats) -> list[float]:
    instance, values = point.instance, [point.objective]
    for step in _ALONG_A_LINE:
        x = point.x + step * direction
        value, breach = instance.objective(x), violation(instance, x)
        if step > 1e12 and (np.isnan(value) or np.isinf(breach)):  # the arithmetic has overflowed
            break
        if not value <= values[-1] + 1e-13 * abs(values[-1]) or breach > FEASIBLE:
            return []
        if value == -np.inf:
            return [value]
        if step == 1e5 and _is_owed_to_breaches(point, int(np.abs(direction / point.size).argmax()), x):
            return []
        values.append(value)
    return values


def _is_owed_to_breaches(point: Point, j: int, x: Floats) -> bool:
    """Far out, a breach within the tolerance can be worth any amount, as that of y >= 0 is to x * y."""
    instance, gain = point.instance, point.objective - point.instance.objective(x)
    if not (gain > point.material and violation(instance, x) > 0):
        return False
    there = with_multipliers(_holding(instance, j, x), x, None, OPTIMAL)
    return there.owed_to_breaches(x) / there.instance.objective_scale > 0.1 * gain / instance.objective_scale


def _along_asymptote(point: Point, j: int, travel: float) -> list[float]:
    """Where the flat ground around the point is only approached, as by exp(-x), and never reached.

    Going back, the objective worsens. On an asymptote each thousandfold fall of that loss takes about as
    long as the one before, while at the edge of a true plateau it takes far less.
    """
    way, level = np.zeros(point.x.size), point.objective

    def loss(back: float) -> float:
        return point.merit(point.instance.clip(point.x - back * way)) - level

    for length in (abs(travel), point.size[j], 3 * point.size[j]):
        way[j] = np.copysign(length, travel)
        if not (whole := loss(1.0)) <= point.material:
            break
    if not point.material < whole < np.inf or not (values := _along_line(point, way)):
        return []
    if not point.instance.program.has_kinks:  # a smooth function has no true plateau
        return values
    places = []
    for share in (1e-3, 1e-6, 1e-9):
        near, far = 0.0, 1.0
        for _ in range(45):
            middle = (near + far) / 2
            near, far = (near, middle) if loss(middle) > share * whole else (middle, far)
        places.append(far)
    return values if places[1] - places[2] > 0.5 * (places[0] - places[1]) > 1e-12 else []


def _along_profile(
    point: Point, j: int, direction: Floats, settings: Settings, unsettled: bool
) -> list[float]:
    """With one variable held farther and farther out, and the others at their best.

    The objective must improve as well; or, if Newton's step is `unsettled`, be worse on the way back.
    """
    instance, values, points = point.instance, [point.objective], [point.x]
    step, doubt = direction * (point.size[j] / abs(direction[j])), 1e-9 * float(point.influence.max())
    for x, value in _profile(point, j, step, _ALONG_A_CURVE, settings):
        if not value <= (best := min(values)) + max(1e-10 * abs(best), min(doubt, abs(point.objective))):
            return []
        values.append(value)
        points.append(x)
    if _nears_a_limit(instance, points[-3:]) or _is_owed_to_breaches(point, j, points[-1]):
        return []
    if _turns_back(point, j, points[-2:], settings):
        return []
    if min(values[:3]) < point.objective - point.material:  # farther out, a gain may be the tolerance's
        return values
    back = next(_profile(point, j, step, (-0.9,), settings))[1] if unsettled else np.inf
    return values if point.objective + point.material < back < np.inf else []


def _turns_back(point: Point, j: int, points: list[Floats], settings: Settings) -> bool:
    """Whether the objective rises again still farther out. Solvers fail there, so only an optimum counts."""
    instance = point.instance
    end = Point(instance, points[1], point.multipliers)
    step = (end.x - points[0]) * (end.size[j] / abs(end.x[j] - points[0][j]))
    for x, value in _profile(end, j, step, _BEYOND, settings):
        if not np.isfinite(value):
            break
        if value > max(point.objective, end.objective) + point.material:
            there = with_multipliers(_holding(instance, j, x), x, None, OPTIMAL)
            rise = (value - end.objective) * there.instance.objective_scale / instance.objective_scale
            return rise > 1e2 * there.rounding and there.error <= OPTIMAL
    return False


def _holding(instance: Instance, j: int, x: Floats) -> Instance:
    held = (np.arange(x.size) == j) | instance.program.integer
    return instance.restarted(x, np.where(held, x, instance.lower), np.where(held, x, instance.upper))


def _nears_a_limit(instance: Instance, points: list[Floats]) -> bool:
    """Whether the room inside some limit is being used up without slowing, however much of it is left."""
    values = np.array([np.r_[instance.constraints(x), x] for x in points])
    lower = np.r_[instance.constraint_lower, instance.lower]
    upper = np.r_[instance.constraint_upper, instance.upper]
    room = np.concatenate([values - lower, upper - values], axis=1)
    before, latest = np.diff(np.concatenate([-values, values], axis=1), axis=0)
    ample = np.isfinite(room[-1]) & (room[-1] > latest) & np.tile(lower < upper, 2)
    return bool((ample & (latest > 0.9 * before) & (before > 1e-6)).any())


def _profile(
    point: Point, j: int, step: Floats, distances: tuple[float, ...], settings: Settings
) -> Iterator[tuple[Floats, float]]:
    brief = Settings(time_limit=settings.time_limit, max_iterations=60, began=settings.began)
    instance, last, reached = point.instance, point.x, 0.0
    for distance in distances:
        ahead = instance.clip(last + (distance - reached) * step)
        held = (np.arange(last.size) == j) | instance.program.integer
        ahead = np.where(instance.program.integer, np.round(ahead), ahead)
        growth = np.abs(ahead[j] / last[j]) if last[j] else 1.0
        guesses = [ahead, *(np.where(held, ahead, last * growth**power) for power in (0, 1, 2, -1))]
        x = min(map(instance.clip, guesses), key=lambda x: _standing(instance, x))
        piece = _holding(instance, j, x)
        if piece.free.any():
            solved = seeing(IPOPT, _by_size).run(piece, brief).x
            x = min(x, solved, key=lambda x: _standing(instance, x))
        breach, value = _standing(instance, x)
        yield x, np.inf if breach or settings.seconds_left <= 0 else value
        step, last, reached = (x - last) / (distance - reached), x, distance


def _by_size(instance: Instance) -> Instance:
    return instance.in_units(np.maximum(np.abs(instance.start), 1.0) * instance.unit)


def _standing(instance: Instance, x: Floats) -> tuple[float, float]:
    breach, value = violation(instance, x), instance.objective(x)
    return (np.inf, np.inf) if np.isnan(value) else (breach if breach > FEASIBLE else 0.0, value)
