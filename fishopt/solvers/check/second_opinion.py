"""Going on from a point with other methods, where derivatives alone can't show that it is an optimum."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT, NEARBY, POLISH
from fishopt.solvers.backends.scipy import LEAST_SQUARES, SLSQP, suits_least_squares
from fishopt.solvers.check.optimality import KktPoint
from fishopt.solvers.check.second_order import is_large
from fishopt.solvers.interface import Settings, Solver, briefly, in_other_units
from fishopt.solvers.tolerances import OPTIMAL, ROUNDING

_ITERATIONS = 60
_ITERATIONS_IF_LARGE = 10
_LAST_DIGITS = 1e-9  # of the variables' sizes
_SHORT_MOVE = 1e-2
_MUCH_OF_THE_OBJECTIVE = 1e-2
_NEXT_TO_NOTHING = 1e-3  # a ratio of two changes in the objective


def best_from_other_methods(point: KktPoint, start: Floats, settings: Settings, converged: bool) -> Floats:
    """Return the best feasible point that other methods reach from `start`, with the integers held."""
    instance = point.instance
    lower = np.where(instance.program.integer, start, instance.lower)
    upper = np.where(instance.program.integer, start, instance.upper)
    continuous_part = instance.restarted(start, lower, upper)
    if not continuous_part.free.any():
        return start
    brief = briefly(settings, _ITERATIONS_IF_LARGE if is_large(point) else _ITERATIONS)
    best = start
    for solver, options in _methods(continuous_part, with_slsqp=not (converged or is_large(point))):
        rescaled = in_other_units(solver, Instance.remeasured)
        attempt = rescaled.run(continuous_part.restarted(best), replace(brief, options=options))
        best = max(best, instance.clip(attempt.x), key=point.gain)
    return best


def _methods(instance: Instance, with_slsqp: bool) -> Iterator[tuple[Solver, dict[str, object]]]:
    if suits_least_squares(instance):
        yield LEAST_SQUARES, {}
    yield IPOPT, {**POLISH, **NEARBY}
    if with_slsqp:
        yield SLSQP, {}


def may_be_same_optimum(point: KktPoint, better: Floats) -> bool:
    """Tell whether a better point could be just the last digits of this one. `is_same_optimum` decides."""
    length = point.length_of(better - point.x)
    if length <= _LAST_DIGITS:
        return True
    # Where the optimum is 0, a short move gains much of what is left.
    return length <= _SHORT_MOVE and point.gain(better) >= _MUCH_OF_THE_OBJECTIVE * abs(point.objective)


def is_same_optimum(point: KktPoint, best: Floats) -> bool:
    """Tell whether the point is as good as the best that going on from it gives.

    A relative gain means nothing where the optimum is 0. There the variables must have settled instead.
    """
    instance = point.instance
    gain = point.gain(best)
    if gain <= point.significant_gain:
        return True

    step = point.x - best
    tends_to_zero = np.abs(best) <= np.maximum(_SHORT_MOVE * np.abs(step), ROUNDING)
    length = np.abs(step / np.where(tends_to_zero, point.size, best)).max()
    least = instance.objective(best)
    rise = instance.objective(instance.clip(best + step / length)) - least  # for a move of length 1
    if length <= _LAST_DIGITS:  # beside a pole, the last digits are all that matters
        return not gain > _NEXT_TO_NOTHING * rise > 0
    if abs(least) > _NEXT_TO_NOTHING * gain or length > _SHORT_MOVE:
        return False
    # At a flat minimum, such as that of x^4, the objective is right long before x is.
    return bool(length <= OPTIMAL or gain <= OPTIMAL**2 * rise)
