"""Random deviations, as common random numbers: each draw depends only on the seed and on its own labels.

So a draw stays the same with more years, replicates, species or workers, and two runs with one seed can be
compared on the same deviations. Arrays have a row a year and a column a replicate.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import Expr, exp

# Each year has a generator for every so many replicates. To change this would change every seed's numbers.
_REPLICATES_IN_A_STREAM = 2500


def lognormal(sigma: Expr, noise: Expr) -> Expr:
    """Give exp(sigma z - sigma^2 / 2), a factor whose mean is 1, from a standard normal draw z."""
    return exp(sigma * (noise - sigma / 2))


def standard_normals(seed: int, purpose: str, species: str, years: range, replicates: range) -> Floats:
    """Give independent standard normal draws, for one purpose and one species or fleet."""
    label = zlib.crc32(f"{purpose} {species}".encode())
    size = _REPLICATES_IN_A_STREAM
    draws = np.empty((len(years), len(replicates)))
    for stream in range(replicates.start // size, math.ceil(replicates.stop / size)):
        first = stream * size  # the replicate that has the stream's first draw
        start = max(replicates.start, first)
        stop = min(replicates.stop, first + size)
        columns = slice(start - replicates.start, stop - replicates.start)
        for row, year in enumerate(years):
            generator = np.random.default_rng([label, stream, year, seed])
            draws[row, columns] = generator.standard_normal(stop - first)[start - first :]
    return draws


def correlated(draws: Floats, rho: Floats | float, mean: float = 0.0) -> Floats:
    """Make independent draws a stationary AR(1) series about their mean, with the same spread.

    z(t) = rho z(t - 1) + sqrt(1 - rho^2) x the year's draw
    """
    if not np.any(rho):
        return draws
    series = draws - mean
    innovation = np.sqrt(1 - np.square(rho))
    for year in range(1, len(series)):
        series[year] = rho * series[year - 1] + innovation * series[year]
    return series + mean


def resampled(normals: Floats, residuals: Sequence[float]) -> Floats:
    """Turn normal draws into draws from residuals, with equal chances, by matching their quantiles."""
    edges = [NormalDist().inv_cdf(rank / len(residuals)) for rank in range(1, len(residuals))]
    return np.sort(residuals)[np.searchsorted(edges, normals)]
