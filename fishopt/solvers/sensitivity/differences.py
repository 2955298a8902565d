"""The slope of an optimum's objective where the implicit function theorem gives none, by solving again.

The best objective is often smooth in a parameter even where the answer is not: on a kink, in a valley of
optima, or where more limits meet than there are variables. `OptimalValue.slope` finds the optimum one and two
small steps to either side, and takes the one-sided differences of second order. It gives a slope only if the
two sides agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.interface import Attempt, Settings
from fishopt.solvers.local.descent import polish
from fishopt.solvers.local.linear import by_highs
from fishopt.solvers.run import run

MOST_VARIABLES = 500  # beyond which the solves for each of an input's numbers would take minutes

# Of a large change in the parameters. The long step has less rounding, but it may pass a switch.
_LONG_STEP = 1e-3
_SHORT_STEP = 1e-5
_LINEAR_STEP = 1e-6  # for a linear model, whose vertices are exact and may be very close together
_AGREEING = 1e-4  # of a slope
_SOLVED_TO = 1e-10  # of the objective's variation
_ROUNDING = 1e-14  # of the objective itself
_PROBE = 0.1  # of a variable's size

_Method = Callable[[Instance], float]  # gives the objective of an optimum near the start, or NaN


def _solved_again(instance: Instance) -> float:
    """Descend from the start.

    The check can't always decide a degenerate point. One that is feasible, converged and not refuted will do
    here, since a wrong objective would keep the two sides from agreeing.
    """
    found = by_highs(instance, Settings()) or polish(instance, Settings())
    has_converged = found.feasible and all(step.claim == "solved" for step in found.steps)
    is_undecided = found.status == "failed" and found.better_point is None and not found.on_saddle
    return found.objective if found.solved or (has_converged and is_undecided) else math.nan


def _only_checked(instance: Instance) -> float:
    """Check whether the start is still an optimum. At a degenerate one, a solver would only add noise."""
    found = run(replace(IPOPT, run=lambda *_: Attempt(instance.start, "solved")), instance, Settings())
    return found.objective if found.solved else math.nan


class OptimalValue:
    """The best objective near a local optimum x, as a function of the parameters. Integers are kept."""

    def __init__(self, instance: Instance, x: Floats) -> None:
        self._instance = instance
        self._x = x
        self._here: dict[_Method, float] = {}  # as each method finds it, so that their errors cancel

    @cached_property
    def variation(self) -> float:
        """The objective's change over the variables' sizes, by secants, since a slope may be endless."""
        instance = self._instance
        scaled = self._x / instance.unit
        here = instance.stated_objective(scaled)
        moves = np.diag(_PROBE * np.maximum(np.abs(scaled), 1.0))
        changes = np.array([instance.stated_objective(instance.clip(scaled + move)) - here for move in moves])
        return float(np.abs(changes[np.isfinite(changes)]).sum()) / _PROBE

    def slope(self, change: Floats, expected: float, moves_a_limit: bool) -> float:
        """Return the two-sided derivative along a large change in the parameters, or NaN if none is found.

        `expected` is the slope of the Lagrangian. That is exact where it holds at all, and so it is returned
        if the differences bear it out. Unless the change `moves_a_limit` that is active, x may stay optimal.
        """
        trials = [(_solved_again, _LONG_STEP), (_solved_again, _SHORT_STEP)]
        if self._instance.program.is_linear:
            trials.append((_solved_again, _LINEAR_STEP))
        if not moves_a_limit:
            trials.insert(0, (_only_checked, _LONG_STEP))
        # The short step is allowed no more noise than the long, lest it pass a kink that the long showed.
        objective = self._instance.stated_objective(self._x / self._instance.unit)
        noise = (_SOLVED_TO * self.variation + _ROUNDING * abs(objective)) / _LONG_STEP
        for method, step in trials:
            forwards = self._one_sided(method, change, step)
            if math.isnan(forwards):
                continue
            backwards = self._one_sided(method, change, -step)
            allowed = _AGREEING * abs(forwards) + noise
            if abs(forwards - backwards) <= allowed:
                found = (forwards + backwards) / 2
                return expected if abs(found - expected) <= allowed else found
        return math.nan

    def _one_sided(self, method: _Method, change: Floats, step: float) -> float:
        near = self._after(method, step * change)
        if math.isnan(near):
            return math.nan
        far = self._after(method, 2 * step * change)
        if method not in self._here:
            self._here[method] = self._after(method, 0 * change)
        return (4 * near - far - 3 * self._here[method]) / (2 * step)

    def _after(self, method: _Method, change: Floats) -> float:
        """Return the objective of the optimum close to x, or NaN if none is found."""
        program = self._instance.program
        instance = Instance(program, self._instance.parameters + change, self._x)
        if (instance.start != self._x)[program.integer].any():  # a bound has pushed an integer off its value
            return math.nan
        lower = np.where(program.integer, self._x, instance.lower)
        upper = np.where(program.integer, self._x, instance.upper)
        return method(instance.restarted(instance.start, lower, upper))
