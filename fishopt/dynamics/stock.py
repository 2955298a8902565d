"""A stock by age from one year to the next, and what it spawns.

next N(a+1) = N(a) exp(-Z(a)) carryover(a)       a plus group also keeps its own survivors
SSB         = sum of N maturity weight exp(-F f_before_spawning - M m_before_spawning)
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from fishopt.dynamics.by_age import Mortality
from fishopt.dynamics.functions import least, total
from fishopt.engine.arrays import Expression


def aged(stock: Any, numbers: Sequence[Expression], mortality: Mortality, recruits: Expression) -> list[Any]:
    """Next year's numbers."""
    survivors = [n * survival for n, survival in zip(numbers, mortality.survival, strict=True)]
    following = [recruits, *(n * kept for n, kept in zip(survivors[:-1], stock.carryover, strict=True))]
    if stock.plus_group:
        following[-1] = following[-1] + survivors[-1]
    return following


def steady_numbers(stock: Any, mortality: Mortality, recruits: Expression) -> list[Any]:
    """The numbers that `aged` leaves as they are."""
    numbers = [recruits]
    for survival, kept in zip(mortality.survival[:-1], stock.carryover, strict=True):
        numbers.append(numbers[-1] * survival * kept)
    if stock.plus_group:
        numbers[-1] = numbers[-1] / (1 - mortality.survival[-1])
    return numbers


def spawning_biomass(stock: Any, numbers: Sequence[Expression], mortality: Mortality) -> Expression:
    weight, f_before, m_before = (
        stock.stock_weight or stock.weight,
        stock.f_before_spawning,
        stock.m_before_spawning,
    )
    return total(
        n * stock.maturity[a] * weight[a] * pyo.exp(-f * f_before[a] - m * m_before[a])
        for a, (n, f, m) in enumerate(zip(numbers, mortality.fishing, mortality.natural, strict=True))
    )


def recruits_of(recruitment: Any, ssb: Expression) -> Expression:
    """The mean recruits from a spawning biomass."""
    a, b = recruitment.a, recruitment.b
    if recruitment.model == "beverton_holt":
        return a * ssb / (b + ssb)
    return a * ssb * pyo.exp(-b * ssb) if recruitment.model == "ricker" else a * least([ssb, b])
