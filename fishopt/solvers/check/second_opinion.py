"""Going on from a point with another method, where derivatives alone can't show that it is an optimum."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT, NEARBY, POLISH
from fishopt.solvers.backends.scipy import LEAST_SQUARES, SLSQP, suits_least_squares
from fishopt.solvers.check.optimality import OPTIMAL, Point
from fishopt.solvers.check.second_order import MOST_DENSE
from fishopt.solvers.interface import Settings, Solver, seeing

_MOST_ITERATIONS, _MOST_IF_LARGE = 60, 10


def gone_on(point: Point, start: Floats, settings: Settings, converged: bool) -> Floats:
    """The best feasible point that other methods reach from `start`, with the integers held."""
    instance, best = point.instance, start
    held = [np.where(instance.program.integer, start, bound) for bound in (instance.lower, instance.upper)]
    most = _MOST_ITERATIONS if start.size <= MOST_DENSE else _MOST_IF_LARGE
    quiet = Settings(time_limit=settings.time_limit, max_iterations=most, began=settings.began)
    for solver, options in _methods(instance.restarted(start, *held), converged):
        here = instance.restarted(best, *held)
        if here.free.any():
            x = seeing(solver, Instance.remeasured).run(here, replace(quiet, options=options)).x
            best = max(best, instance.clip(x), key=point.gain)
    return best


def _methods(instance: Instance, converged: bool) -> Iterator[tuple[Solver, dict[str, object]]]:
    if suits_least_squares(instance):
        yield LEAST_SQUARES, {}
    yield IPOPT, {**POLISH, **NEARBY}
    if not converged and instance.start.size <= MOST_DENSE:
        yield SLSQP, {}


def may_be_same_optimum(point: Point, better: Floats) -> bool:
    """Whether a better point could be just the last digits of this one, as `is_same_optimum` will tell."""
    length = np.abs((better - point.x) / point.size).max()
    return bool(length <= 1e-9 or (length <= 1e-2 and point.gain(better) >= 1e-2 * abs(point.objective)))


def is_same_optimum(point: Point, best: Floats) -> bool:
    """Whether the point is as good as the best that going on from it gives.

    A relative gain means nothing where the optimum is 0. There the variables must have settled instead.
    """
    instance, gain = point.instance, point.gain(best)
    if gain <= point.material:
        return True
    step = point.x - best
    # A variable whose limit is 0 has no size of its own.
    vanishes = np.abs(best) <= np.maximum(1e-2 * np.abs(step), 1e-12)
    length = np.abs(step / np.where(vanishes, point.size, best)).max()
    least = instance.objective(best)
    rise = instance.objective(instance.clip(best + step / length)) - least
    if length <= 1e-9:  # beside a pole, the last digits are all that matters
        return not gain > 1e-3 * rise > 0
    if abs(least) > 1e-3 * gain or length > 1e-2:
        return False
    # At a flat minimum, such as that of x^4, the objective is right long before x is.
    return bool(length <= OPTIMAL or gain <= OPTIMAL**2 * rise)
