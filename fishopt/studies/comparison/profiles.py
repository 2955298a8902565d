"""The standard summaries of a comparison: performance profiles, data profiles and shifted geometric means.

A table of costs has the axes (instance, solver). A cost is infinite where the solver did not succeed.
"""

from __future__ import annotations

import math

import numpy as np

from fishopt.engine.arrays import Floats

Profile = list[tuple[float, float]]  # the corners of a rising step function: a limit, and the share within it


def performance_profiles(costs: Floats) -> list[Profile]:
    """Give each solver's share of the instances on which its cost is within each ratio of the least.

    The method is that of Dolan and Moré (2002).
    """
    least = costs.min(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.where(costs == least, 1.0, costs / least)
    ratios = np.where(np.isfinite(costs), ratios, np.inf)
    return [_distribution(column, first=1.0) for column in ratios.T]


def data_profiles(work: Floats, variables: Floats) -> list[Profile]:
    """Give each solver's share of the instances that it finishes within each budget.

    The method is that of Moré and Wild (2009). A budget is in units of n + 1 evaluations, for n `variables`.
    """
    budgets = work / (variables[:, None] + 1)
    return [_distribution(column, first=0.0) for column in budgets.T]


def _distribution(values: Floats, first: float) -> Profile:
    """Give the empirical distribution function at `first`, and wherever it rises after that."""
    limits = np.unique(np.append(first, values[np.isfinite(values)]))
    shares = np.searchsorted(np.sort(values), limits, side="right") / values.size
    return list(zip(limits.tolist(), shares.tolist(), strict=True))


def shifted_geometric_mean(values: Floats, shift: float) -> float:
    """Give exp(mean(log(value + shift))) - shift. The shift keeps the smallest values from weighing much."""
    if not values.size:
        return math.nan
    return float(np.exp(np.log(values + shift).mean()) - shift)
