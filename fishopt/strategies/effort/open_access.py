"""The open-access equilibrium (Gordon 1954): the least effort at which the steady rent is gone.

Effort rises along a geometric grid until the rent is no longer positive, and that step is bisected. Only the
sign of the rent is used, since without a cost it stays at 0 beyond the stock's collapse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fishopt.engine.arrays import Floats
from fishopt.numerics.bracketing import bisect

_GRID = [4.0**power for power in range(-10, 8)]  # as multiples of a typical effort
_TOLERANCE = 1e-12  # of the effort, as a part of it
_HALVINGS = 45  # enough for that tolerance, from one step of the grid


class SteadyRent(NamedTuple):
    """A steady state's status and its values by name, with the rent of the fleets whose effort moves."""

    status: str
    values: Mapping[str, Floats]
    rent: float


def open_access(steady_at: Callable[[float], SteadyRent], typical_effort: float) -> SteadyRent:
    """Find the equilibrium. Its status is 'unbounded', and its values NaN, if the rent never goes."""

    def earns(effort: float) -> bool:
        return steady_at(float(effort)).rent > 0

    earning = None
    for multiple in _GRID:
        effort = multiple * typical_effort
        if earns(effort):
            earning = effort
        elif earning is None:
            return steady_at(0.0)
        else:
            edge = bisect(earns, earning, effort, _HALVINGS, _TOLERANCE * earning)
            return _between(steady_at(float(edge.inside)), steady_at(float(edge.outside)))
    unknown = {name: value * math.nan for name, value in steady_at(1.0).values.items()}
    return SteadyRent("unbounded", unknown, math.nan)


def _between(earning: SteadyRent, losing: SteadyRent) -> SteadyRent:
    """Interpolate to a rent of 0 between the states on the two sides of the edge.

    They differ much only where rent jumps past 0, as when a hockey stick collapses. At that effort any fewer
    recruits replace themselves too, so every state between the two is steady.
    """
    part = 0.0
    if earning.rent > 0 >= losing.rent:
        part = losing.rent / (losing.rent - earning.rent)
    values = {name: part * value + (1 - part) * losing.values[name] for name, value in earning.values.items()}
    return SteadyRent(losing.status, values, 0.0)
