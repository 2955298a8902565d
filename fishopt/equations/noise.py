"""Random deviations."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import Expr, exp

_REPLICATES_IN_A_STREAM = 2500


def lognormal(sigma: Expr, noise: Expr) -> Expr:
    """A factor whose mean is 1, from a standard normal draw."""
    return exp(sigma * (noise - sigma / 2))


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


def correlated(draws: Floats, rho: Floats | float, mean: float = 0.0) -> Floats:
    """z(t) = rho z(t - 1) + sqrt(1 - rho^2) x the year's draw, about their mean. It starts as it goes on."""
    if not np.any(rho):
        return draws
    series, fresh = draws - mean, np.sqrt(1 - np.square(rho))
    for before, now in pairwise(series):
        now[:] = rho * before + fresh * now
    return series + mean


def resampled(normals: Floats, residuals: Sequence[float]) -> Floats:
    """Each residual has an equal chance, and the luckier draw has the higher one."""
    edges = [NormalDist().inv_cdf(k / len(residuals)) for k in range(1, len(residuals))]
    return np.sort(residuals)[np.searchsorted(edges, normals)]
