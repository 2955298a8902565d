"""Telling an optimum at infinity from a large number."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.interface import Settings
from fishopt.solvers.ipopt import IPOPT, in_units_of_the_start
from fishopt.solvers.linear import along_ray
from fishopt.solvers.neighbours import NewtonStep
from fishopt.solvers.optimality import FEASIBLE, OPTIMAL, Point, violation

_MOST_TRIED = 20


def runaway(point: Point, newton: NewtonStep | None, thorough: bool) -> int | None:
    """A variable that can grow for ever, feasibly, while the objective never gets worse.

    Straight lines are tried first. A `thorough` test also follows curves, by solving for the other variables.
    """
    instance = point.instance
    if (np.isfinite(instance.lower) & np.isfinite(instance.upper)).all():
        return None
    if instance.program.is_linear:
        return along_ray(instance) if point.error > OPTIMAL or instance.has_choices else None
    for j in _unlimited(point, -point.slope, point.size * (point.imbalance > OPTIMAL), _MOST_TRIED):
        matters = not instance.objective(point.moved(j, -1.0)) <= point.objective + point.noise
        if matters and _never_worsens(point, point.moved(j, 1.0) - point.x):
            return j
    travel = np.where(point.x == instance.origin, point.x, point.x - instance.origin)
    flat = point.own_yardstick * point.size <= 1e-9 * max(abs(point.objective), 1.0)
    for j in _unlimited(point, travel, np.abs(travel) * flat, _MOST_TRIED):
        if _on_asymptote(point, j, travel[j]):
            return j
    if not thorough:
        return None
    distance = np.abs(point.x) / np.maximum(np.abs(instance.origin), 1.0)
    for j in _unlimited(point, travel, distance * (distance > 1e6), 2):
        if _profile_never_worsens(point, j, travel, unsettled=False):
            return j
    if newton is None:
        return None
    steps = np.abs(newton.move) / point.size
    for j in _unlimited(point, newton.move, steps * (steps > 1e-3), 2):
        if _profile_never_worsens(point, j, newton.move, unsettled=newton.has_curvature):
            return j
    return None


def pole(instance: Instance, x: Floats, on_bounds: Floats) -> int | None:
    """A variable at whose bound the objective is infinitely good, as log(x) is at 0."""
    if instance.objective(on_bounds) != -np.inf or violation(instance, on_bounds) > FEASIBLE:
        return None
    held = np.flatnonzero((on_bounds == instance.lower) | (on_bounds == instance.upper))
    return int(held[np.nan_to_num(np.abs(instance.gradient(x)[held])).argmax()]) if held.size else None


def root_at_infinity(instance: Instance, x: Floats) -> int | None:
    """A variable along which an equation's terms only die away, as in exp(x) = 0."""
    residuals = np.abs(instance.constraints(x) - instance.constraint_lower) / instance.row_scale
    unbalanced = instance.program.equality & (residuals > 1e-3 * instance.magnitudes(x))
    rows, columns = instance.jacobian_pattern()
    for j in np.unique(columns[unbalanced[rows]])[:_MOST_TRIED].tolist():
        outward = np.zeros(x.size)
        outward[j] = x[j]
        if abs(x[j]) > 10 and all(violation(instance, x + t * outward) <= FEASIBLE for t in (1.0, 1e3, 1e9)):
            inward = np.abs(instance.constraints(x - outward / 2) - instance.constraint_lower)
            if (inward / instance.row_scale > 1.2 * residuals)[unbalanced].any():
                return j
    return None


def _unlimited(point: Point, direction: Floats, rank: Floats, most: int) -> list[int]:
    """The variables of highest rank, above 0, among those that no bound stops in this direction."""
    ahead = np.where(direction > 0, point.instance.upper, point.instance.lower)
    found = np.flatnonzero(np.isinf(ahead) & (rank > 0) & np.isfinite(direction) & (direction != 0))
    return found[np.argsort(-rank[found])][:most].tolist()


def _never_worsens(point: Point, direction: Floats) -> bool:
    best = point.objective
    for step in (0.1, 1.0, 10.0, 1e2, 1e3, 1e5, 1e7, 1e9, 1e12):
        x = point.x + step * direction
        value = point.instance.objective(x)
        if not value <= best + 1e-13 * abs(best) or violation(point.instance, x) > FEASIBLE:
            return False
        if value == -np.inf:
            break
        best = value
    return True


def _on_asymptote(point: Point, j: int, travel: float) -> bool:
    """Whether the flat ground around the point is only approached, as by exp(-x), and never reached.

    Going back, the objective worsens. On an asymptote each thousandfold fall of that loss takes about as
    long as the one before, while at the edge of a true plateau it takes far less.
    """
    way, level = np.zeros(point.x.size), point.objective
    way[j] = travel

    def loss(back: float) -> float:
        return point.merit(point.instance.clip(point.x - back * way)) - level

    if not point.material < (whole := loss(1.0)) < np.inf or not _never_worsens(point, way):
        return False
    places = []
    for share in (1e-3, 1e-6, 1e-9):
        near, far = 0.0, 1.0
        for _ in range(45):
            middle = (near + far) / 2
            near, far = (near, middle) if loss(middle) > share * whole else (middle, far)
        places.append(far)
    return places[1] - places[2] > 0.5 * (places[0] - places[1]) > 1e-12


def _profile_never_worsens(point: Point, j: int, direction: Floats, unsettled: bool) -> bool:
    """With one variable held farther and farther out, and the others at their best.

    The objective must improve as well; or, if Newton's step is `unsettled`, be worse on the way back.
    """
    values, step = [point.objective], direction * (point.size[j] / abs(direction[j]))
    for value in _profile(point, j, step, (1.0, 30.0, 1e3, 1e6, 1e9)):
        if not value <= (best := min(values)) + max(1e-10 * abs(best), point.floor):
            return False
        values.append(value)
    if min(values[:3]) < point.objective - point.material:  # farther out, a gain may be the tolerance's
        return True
    return unsettled and point.objective + point.material < next(_profile(point, j, step, (-0.9,))) < np.inf


def _profile(point: Point, j: int, step: Floats, distances: tuple[float, ...]) -> Iterator[float]:
    instance, last, reached = point.instance, point.x, 0.0
    for distance in distances:
        ahead = instance.clip(last + (distance - reached) * step)
        held = (np.arange(last.size) == j) | instance.program.integer
        ahead = np.where(instance.program.integer, np.round(ahead), ahead)
        growth = np.abs(ahead[j] / last[j]) if last[j] else 1.0
        guesses = [ahead, *(np.where(held, ahead, last * growth**power) for power in (0, 1, 2, -1))]
        x = min(map(instance.clip, guesses), key=lambda x: _standing(instance, x))
        piece = instance.restarted(x, np.where(held, x, instance.lower), np.where(held, x, instance.upper))
        if piece.free.any():
            solved = in_units_of_the_start(IPOPT, least=1.0).run(piece, Settings(max_iterations=60)).x
            x = min(x, solved, key=lambda x: _standing(instance, x))
        breach, value = _standing(instance, x)
        yield np.inf if breach else value
        step, last, reached = (x - last) / (distance - reached), x, distance


def _standing(instance: Instance, x: Floats) -> tuple[float, float]:
    breach, value = violation(instance, x), instance.objective(x)
    return (np.inf, np.inf) if np.isnan(value) else (breach if breach > FEASIBLE else 0.0, value)
