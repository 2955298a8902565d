"""A stock by age from one year to the next, and what it spawns.

next N(a+1) = N(a) exp(-Z(a)) carryover(a)       a plus group also keeps its own survivors
SSB         = sum of N maturity weight exp(-F f_before_spawning - M m_before_spawning)
recruits(t) = R(SSB(t - lag)) exp(sigma z - sigma^2 / 2)       z standard normal
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from fishopt.dynamics.by_age import Mortality, summed
from fishopt.dynamics.corners import Regime, by_margin
from fishopt.dynamics.functions import greatest, where
from fishopt.engine.arrays import Expression, Floats

_REPLICATES_IN_A_STREAM = 2500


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


def spawning_weights(stock: Any, mortality: Mortality) -> list[Expression]:
    """What each fish at the start of the year adds to SSB."""
    weight = stock.stock_weight or stock.weight
    f_before, m_before = stock.f_before_spawning, stock.m_before_spawning
    return [
        stock.maturity[a] * weight[a] * pyo.exp(-(f * f_before[a] + m * m_before[a]))
        for a, (f, m) in enumerate(zip(mortality.fishing, mortality.natural, strict=True))
    ]


def spawning_biomass(stock: Any, numbers: Sequence[Expression], mortality: Mortality) -> Expression:
    return summed(spawning_weights(stock, mortality), numbers)


def recruits_of(recruitment: Any, ssb: Expression, regime: Regime = by_margin) -> Expression:
    """The mean recruits from a spawning biomass."""
    a, b = recruitment.a, recruitment.b
    if recruitment.model == "beverton_holt":
        return a * ssb / (b + ssb)
    if recruitment.model == "ricker":
        return a * ssb * pyo.exp(-b * ssb)
    return a * where(regime(ssb / b - 1), b, ssb)


def steady_recruits(recruitment: Any, ssb_per_recruit: Expression, regime: Regime = by_margin) -> Expression:
    """The recruits that replace themselves, or 0 where the stock dies out."""
    a, b, each = recruitment.a, recruitment.b, ssb_per_recruit + 1e-100
    if recruitment.model == "hockey_stick":
        return where(regime(a * each - 1), a * b, 0.0)
    recruits = a - b / each if recruitment.model == "beverton_holt" else pyo.log(a * each) / (b * each)
    return greatest([recruits, 0.0])


def recruitment_lag(stock: Any) -> int:
    """The years from spawning to recruitment."""
    stated = stock.recruitment and stock.recruitment.lag
    return stated if stated is not None else stock.ages[0] if stock.ages else 1


def recruits_in(
    stock: Any, year: int, ssb: Sequence[Expression], noise: Expression = None, regime: Regime = by_margin
) -> Expression:
    """The recruits of a year after year 0. `ssb` runs from year 0, at least as far as `year` less the lag.

    `noise` is the year's draw from `standard_normals`; without it, the recruits are the mean.
    """
    recruitment = stock.recruitment
    if recruitment is None:
        return stock.recruits
    if recruitment.model:
        past = recruitment.past_ssb or []
        mean = recruits_of(
            recruitment, [*past, *ssb][max(len(past) + year - recruitment_lag(stock), 0)], regime
        )
    elif recruitment.series:
        mean = recruitment.series[min(year, len(recruitment.series)) - 1]
    else:
        mean = stock.recruits
    return mean if noise is None else mean * lognormal(recruitment.sigma, noise)


def lognormal(sigma: Expression, noise: Expression) -> Expression:
    """A factor whose mean is 1, from a standard normal draw."""
    return pyo.exp(sigma * (noise - sigma / 2))


def standard_normals(seed: int, purpose: str, species: str, years: range, replicates: range) -> Floats:
    """A row a year and a column a replicate.

    A draw depends on its own labels alone, so it stays the same with more years, replicates, species or
    workers, and two runs with one seed meet the same luck.
    """
    label, size = zlib.crc32(f"{purpose} {species}".encode()), _REPLICATES_IN_A_STREAM
    draws = np.empty((len(years), len(replicates)))
    for stream in range(replicates.start // size, -(-replicates.stop // size)):
        begin, end = max(replicates.start, stream * size), min(replicates.stop, (stream + 1) * size)
        for row, year in zip(draws, years, strict=True):
            drawn = np.random.default_rng([label, stream, year, seed]).standard_normal(end - stream * size)
            row[begin - replicates.start : end - replicates.start] = drawn[begin - stream * size :]
    return draws
