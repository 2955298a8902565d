"""Profiles of the objective: one variable is held ever farther out, and Ipopt puts the others at their best.

A profile follows a curved way to infinity, such as that along x * y = 1, which no straight line does.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.check.multipliers import with_multipliers
from fishopt.solvers.check.optimality import KktPoint, violation
from fishopt.solvers.interface import Settings, briefly, in_other_units
from fishopt.solvers.tolerances import FEASIBLE, OPTIMAL, TIE

# Distances, in multiples of the held variable's size.
_OUTWARD = (1.0, 30.0, 1e3, 1e6, 1e9)
_BEYOND = (1e4, 1e8, 1e14)  # from the last of those
_BACK = (-0.9,)

_ITERATIONS = 60
_POWERS = (0, 1, 2, -1)  # of the held variable's growth, by which the others may grow
_LEVEL = 1e-10  # a relative rise that is only the solver's tolerance
_OWED_SHARE = 0.1  # of a gain
_CLEAR_RISE = 1e2  # times the objective's rounding
_UNSLOWED = 0.9  # of the room that was used in the step before
_LEAST_USE_OF_ROOM = 1e-6


def along_profile(
    point: KktPoint, j: int, direction: Floats, settings: Settings, unsettled: bool
) -> list[float]:
    """Return the objective along the profile of variable j, if it improves for ever, or else [].

    The objective must never rise, and it must gain. Far out on an asymptote there is no gain left to see, but
    Newton's step stays long. So where the caller finds it `unsettled`, a loss on the way back will do.
    """
    step = direction * (point.size[j] / abs(direction[j]))
    doubt = min(TIE * point.greatest_influence, abs(point.objective))
    values = [point.objective]
    points = [point.x]
    for x, value in _profile(point, j, step, _OUTWARD, settings):
        best = min(values)
        if not value <= best + max(_LEVEL * abs(best), doubt):
            return []
        values.append(value)
        points.append(x)
    if _nears_a_limit(point.instance, points[-3:]) or is_owed_to_violations(point, j, points[-1]):
        return []
    if _turns_back(point, j, points[-2], points[-1], settings):
        return []

    if min(values[:3]) < point.objective - point.significant_gain:  # farther out, it may be the tolerance's
        return values
    if not unsettled:
        return []
    _, on_the_way_back = next(_profile(point, j, step, _BACK, settings))
    return values if point.objective + point.significant_gain < on_the_way_back < np.inf else []


def is_owed_to_violations(point: KktPoint, j: int, x: Floats) -> bool:
    """Tell whether much of the gain at x, with variable j held, comes of breaking constraints.

    Far out, a violation within the tolerance can be worth any amount, as that of y >= 0 is to x * y.
    """
    instance = point.instance
    gain = point.objective - instance.objective(x)
    if not (gain > point.significant_gain and violation(instance, x) > 0):
        return False
    there = with_multipliers(_holding(instance, j, x), x, None, OPTIMAL)
    owed = there.owed_to_violations(x) / there.instance.objective_scale
    return owed > _OWED_SHARE * gain / instance.objective_scale


def _turns_back(point: KktPoint, j: int, before: Floats, last: Floats, settings: Settings) -> bool:
    """Tell whether the objective rises still farther out. Solvers fail there, so only an optimum counts."""
    instance = point.instance
    end = KktPoint(instance, last, point.multipliers)
    step = (last - before) * (end.size[j] / abs(last[j] - before[j]))
    for x, value in _profile(end, j, step, _BEYOND, settings):
        if not np.isfinite(value):
            break
        if value > max(point.objective, end.objective) + point.significant_gain:
            there = with_multipliers(_holding(instance, j, x), x, None, OPTIMAL)
            rise = (value - end.objective) * there.instance.objective_scale / instance.objective_scale
            return rise > _CLEAR_RISE * there.rounding and there.error <= OPTIMAL
    return False


def _nears_a_limit(instance: Instance, last_three: list[Floats]) -> bool:
    """Tell whether the room inside some limit is being used up without slowing, however much is left."""
    lower = np.concatenate([instance.constraint_lower, instance.lower])
    upper = np.concatenate([instance.constraint_upper, instance.upper])
    values = np.array([np.concatenate([instance.constraints(x), x]) for x in last_three])  # point by row

    # From here on there is a column for each lower limit, and then one for each upper limit.
    room = np.concatenate([values[-1] - lower, upper - values[-1]])
    used_before, used_last = np.diff(np.concatenate([-values, values], axis=1), axis=0)
    is_still_ahead = np.isfinite(room) & (room > used_last) & np.tile(lower < upper, 2)
    is_unslowed = (used_last > _UNSLOWED * used_before) & (used_before > _LEAST_USE_OF_ROOM)
    return bool((is_still_ahead & is_unslowed).any())


def _profile(
    point: KktPoint, j: int, step: Floats, distances: tuple[float, ...], settings: Settings
) -> Iterator[tuple[Floats, float]]:
    """Yield the best point at each distance, with its objective, which is infinite unless it is feasible."""
    instance = point.instance
    standing = partial(_standing, instance)
    last = point.x
    reached = 0.0
    for distance in distances:
        ahead = instance.clip(last + (distance - reached) * step)
        x = min(_guesses(instance, j, last, ahead), key=standing)
        others = _holding(instance, j, x)
        if others.free.any():
            solved = in_other_units(IPOPT, _in_units_of_start).run(others, briefly(settings, _ITERATIONS)).x
            x = min(x, solved, key=standing)
        infeasibility, value = standing(x)
        yield x, np.inf if infeasibility or settings.seconds_left <= 0 else value
        step = (x - last) / (distance - reached)
        last = x
        reached = distance


def _guesses(instance: Instance, j: int, last: Floats, ahead: Floats) -> Iterator[Floats]:
    """Yield the point straight ahead, and then those at which the others grow as a power of variable j."""
    integer = instance.program.integer
    ahead = np.where(integer, np.round(ahead), ahead)
    yield instance.clip(ahead)
    is_held = (np.arange(last.size) == j) | integer
    growth = np.abs(ahead[j] / last[j]) if last[j] else 1.0
    for power in _POWERS:
        yield instance.clip(np.where(is_held, ahead, last * growth**power))


def _holding(instance: Instance, j: int, x: Floats) -> Instance:
    """Return the instance from x, with variable j and the integers fixed there."""
    is_held = (np.arange(x.size) == j) | instance.program.integer
    return instance.restarted(x, np.where(is_held, x, instance.lower), np.where(is_held, x, instance.upper))


def _in_units_of_start(instance: Instance) -> Instance:
    return instance.in_units(np.maximum(np.abs(instance.start), 1.0) * instance.unit)


def _standing(instance: Instance, x: Floats) -> tuple[float, float]:
    """Return the violation, or 0 if that is within the tolerance, and then the objective."""
    value = instance.objective(x)
    if np.isnan(value):
        return np.inf, np.inf
    infeasibility = violation(instance, x)
    return infeasibility if infeasibility > FEASIBLE else 0.0, value
