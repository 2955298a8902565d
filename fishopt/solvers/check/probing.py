"""Looking for a better point beside a stationary one, by trial steps where derivatives cannot rule one out.

`way_down` tries the direction of negative curvature, the directions of no curvature, the variables that seem
to do nothing, and both sides of any kink. It finds a saddle, a maximum, an inflection or a plateau.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.numerics.bracketing import bisect
from fishopt.solvers.check.optimality import KktPoint, violation
from fishopt.solvers.check.second_order import WEAK, ReducedHessian, is_large
from fishopt.solvers.tolerances import FEASIBLE, TIE

_NEGATIVE = -1e-6  # an eigenvalue of the reduced Hessian
_MOST_IDLE_VARIABLES = 20
_MOST_INTEGERS = 200

# The lengths of trial steps, in multiples of the variables' sizes.
_STRIDES = 10.0 ** np.arange(-10, 13)
_STRIDES_IF_LARGE = 10.0 ** np.arange(-4, 3, 2)
_CLOSE_POLE = 1e-9
_ROOM_FOR_A_DIP = 1e-2
_AMPLE_ROOM_FOR_A_DIP = 0.1
_STEP_ACROSS_A_KINK = 1e-4
_SHARES_TOWARDS_ZERO = 0.3 ** np.arange(1, 30)

_HALVINGS = 8
_HALVINGS_IN_AMPLE_ROOM = 45
_STEPS_TO_THE_FLOOR = 3
_WELL_WITHIN_FEASIBLE = 1e-3 * FEASIBLE
_DIRECTIONS_ACROSS_KINKS = 6
_GAIN_ACROSS_A_KINK = 1e-7  # of the greatest influence
_LEAST_INFLUENCE = 1e-5  # of the objective


class _Height(Enum):
    """How a trial compares with the point. One that is not feasible counts as higher."""

    LOWER = auto()
    LEVEL = auto()
    HIGHER = auto()


def better_integer(point: KktPoint) -> Floats | None:
    """Return a better point with one integer variable changed by 1 and nothing else, if there is one."""
    instance = point.instance
    for j in np.flatnonzero(instance.free & instance.program.integer)[:_MOST_INTEGERS].tolist():
        for step in (1.0, -1.0):
            x = point.x.copy()
            x[j] += step
            is_better = instance.objective(x) < point.objective - point.significant_gain
            if is_better and violation(instance, x) <= FEASIBLE:
                return x
    return None


def way_down(hessian: ReducedHessian, on_kink: bool) -> Floats | None:
    """Return a better feasible point near the Hessian's, if one is found."""
    return next((x for x in _probes(hessian, on_kink) if x is not None), None)


def _probes(hessian: ReducedHessian, on_kink: bool) -> Iterator[Floats | None]:
    """Yield what each probe in turn finds: a better point, or None."""
    point = hessian.point
    if hessian.eigenvalues.size and hessian.eigenvalues[0] < _NEGATIVE and not on_kink:
        # Negative curvature already tells against the point, so a smaller gain will do to confirm it.
        margin = min(point.significant_gain, max(10 * point.rounding, TIE * point.greatest_influence))
        for sign in (1, -1):
            yield _line_search(hessian, sign * hessian.eigenvectors[:, 0], margin, follow_valley=False)
    for direction in _doubtful_directions(hessian):
        for sign in (1, -1):
            yield _line_search(hessian, sign * direction, point.significant_gain, follow_valley=not on_kink)
    if not is_large(point):
        for j in np.flatnonzero(hessian.idle)[:_MOST_IDLE_VARIABLES].tolist():
            yield _towards_zero(point, j)
    if point.instance.program.has_kinks:
        yield _across_kinks(hessian)


def _doubtful_directions(hessian: ReducedHessian) -> Iterator[Floats]:
    """Yield the directions along which slope and curvature say nothing."""
    point = hessian.point
    instance = point.instance
    idle = np.flatnonzero(hessian.idle)
    for j in idle[: 2 if is_large(point) else _MOST_IDLE_VARIABLES].tolist():
        yield np.arange(point.x.size) == j

    # A product of variables that are all on their bounds grows only if every one of them leaves.
    inward = 1.0 * (point.x == instance.lower) - (point.x == instance.upper)
    inward *= hessian.idle | hessian.free
    if np.count_nonzero(inward) > 1:
        yield inward * point.size
    if idle.size > 1:
        yield hessian.idle * (instance.origin - point.x)
        yield from hessian.idle * point.size * np.random.default_rng(0).standard_normal((2, point.x.size))

    flat = hessian.eigenvectors.T[hessian.eigenvalues < WEAK]  # a row a direction
    count = 1 if is_large(point) else 3
    yield from flat[:count]
    if len(flat) > 1:
        yield from np.random.default_rng(0).standard_normal((count, len(flat))) @ flat


def _line_search(
    hessian: ReducedHessian, direction: Floats, margin: float, follow_valley: bool
) -> Floats | None:
    """Go out in ever longer strides until the objective changes. If it first falls, return that point."""
    point = hessian.point
    extent = point.length_of(direction)
    if not extent > 0:
        return None

    def trial(length: float) -> tuple[Floats, _Height]:
        x = point.instance.clip(point.x + length / extent * direction)
        if follow_valley and length <= 1:
            x = _on_valley_floor(hessian, x, margin)
        return _compared(hessian, x, margin)

    level_as_far_as = 0.0
    last = point.x
    for length in _strides(point, direction):
        x, height = trial(length)
        if height is _Height.LOWER:
            return x
        if height is _Height.HIGHER:
            break
        if np.array_equal(x, last) and length >= 1:  # the bounds have stopped it
            return None
        level_as_far_as = length
        last = x
    else:
        return None
    if is_large(point) or level_as_far_as < _ROOM_FOR_A_DIP:
        return None

    straight = point.instance.clip(point.x + length / extent * direction)
    is_level_beyond = abs(point.instance.objective(straight) - point.objective) <= margin
    if is_level_beyond and violation(point.instance, x) > FEASIBLE:
        return None  # a constraint ended the search, and there is no rise

    # A dip may lie at the foot of the rise.
    dips: list[Floats] = []

    def is_level(length: Floats) -> bool:
        if dips:
            return True
        x, height = trial(float(length))
        if height is _Height.LOWER:
            dips.append(x)
        return height is _Height.LEVEL

    halvings = _HALVINGS_IN_AMPLE_ROOM if level_as_far_as >= _AMPLE_ROOM_FOR_A_DIP else _HALVINGS
    bisect(is_level, level_as_far_as, length, halvings)
    return dips[0] if dips else None


def _strides(point: KktPoint, direction: Floats) -> list[float]:
    strides = (_STRIDES_IF_LARGE if is_large(point) else _STRIDES).tolist()
    # A pole at 0 or at a bound may be nearer than the shortest of those.
    j = np.abs(direction / point.size).argmax()
    poles = np.array([0.0, point.instance.lower[j], point.instance.upper[j]])
    gap = np.abs(point.x[j] - poles).min() / point.size[j]
    return [gap / 2, *strides] if 0 < gap < _CLOSE_POLE else strides


def _compared(hessian: ReducedHessian, x: Floats, margin: float) -> tuple[Floats, _Height]:
    """Bring a trial back onto the binding constraints, and compare it with the point."""
    point = hessian.point
    infeasibility = partial(violation, point.instance)
    if hessian.binding.any() and infeasibility(x) > _WELL_WITHIN_FEASIBLE:
        x = hessian.tangent.restored(x)
    if point.gain(x) > margin:
        return x, _Height.LOWER
    if point.lagrangian(x) <= point.objective + margin and infeasibility(x) <= FEASIBLE:
        return x, _Height.LEVEL
    return x, _Height.HIGHER


def _on_valley_floor(hessian: ReducedHessian, x: Floats, margin: float) -> Floats:
    """Bring a trial back to the floor of a curved valley, by Newton's steps across the valley.

    A straight step along such a valley climbs its wall.
    """
    point = hessian.point
    is_steep = hessian.eigenvalues >= WEAK
    if is_large(point) or not is_steep.any():
        return x
    across = hessian.eigenvectors[:, is_steep]
    for _ in range(_STEPS_TO_THE_FLOOR):
        height = point.lagrangian(x)
        if not height > point.objective + margin:
            break
        slope = np.where(hessian.free, point.slope_at(x), 0.0)
        lower = point.instance.clip(x - across @ (slope @ across / hessian.eigenvalues[is_steep]))
        if not point.lagrangian(lower) < height:
            break
        x = lower
    return x


def _towards_zero(point: KktPoint, j: int) -> Floats | None:
    """Return a better point with variable j nearer to 0, if there is one.

    From far out on a plateau, all that matters may lie beside 0, where strides would step over it.
    """
    end = point.instance.clip(np.zeros(point.x.size))[j]
    if point.x[j] == end:
        return None
    x = point.x.copy()
    for share in _SHARES_TOWARDS_ZERO:
        x[j] = end + share * (point.x[j] - end)
        value = point.instance.objective(x)
        if not value <= point.objective + point.significant_gain:
            return None
        if value < point.objective - point.significant_gain:
            return x if point.is_beaten_by(x) else None
    return None


def _across_kinks(hessian: ReducedHessian) -> Floats | None:
    """Try a few short steps each way, since curvature can't see the top of a kink."""
    point = hessian.point
    if not hessian.eigenvectors.size:
        return None
    weights = np.random.default_rng(0).standard_normal((hessian.eigenvalues.size, _DIRECTIONS_ACROSS_KINKS))
    directions = (hessian.eigenvectors @ weights).T
    influence = max(point.greatest_influence, _LEAST_INFLUENCE * abs(point.objective))
    margin = max(min(point.significant_gain, _GAIN_ACROSS_A_KINK * influence), point.rounding)
    for direction in (*directions, *-directions):
        x = point.instance.clip(point.x + _STEP_ACROSS_A_KINK * direction / point.length_of(direction))
        if point.gain(x) > margin:
            return x
    return None
