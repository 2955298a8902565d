"""The standard summaries of a comparison. A cost is infinite where the solver did not succeed."""

from __future__ import annotations

import math

import numpy as np

from fishopt.engine.arrays import Floats

Steps = list[tuple[float, float]]


def performance_profiles(costs: Floats) -> list[Steps]:
    """Dolan and Moré (2002). `costs` has a row an instance and a column a solver.

    For each solver, the share of all instances on which its cost is within each ratio of the least.
    """
    least = costs.min(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.where(costs == least, 1.0, costs / least)
    return [_shares(column, 1.0) for column in np.where(np.isfinite(costs), ratios, np.inf).T]


def data_profiles(work: Floats, variables: Floats) -> list[Steps]:
    """Moré and Wild (2009): the share of instances done within each budget, in units of n + 1 evaluations."""
    return [_shares(column, 0.0) for column in (work / (variables[:, None] + 1)).T]


def _shares(values: Floats, first: float) -> Steps:
    """The distribution function at `first`, and wherever it rises after that."""
    places = np.unique([first, *values[np.isfinite(values)]])
    shares = np.searchsorted(np.sort(values), places, side="right") / values.size
    return list(zip(places.tolist(), shares.tolist(), strict=True))


def shifted_geometric_mean(values: Floats, shift: float) -> float:
    """The shift keeps the smallest values from weighing as much as the largest."""
    return float(np.exp(np.log(values + shift).mean()) - shift) if values.size else math.nan
