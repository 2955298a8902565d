"""What the generators share: invented stocks by age, who fishes which, and the record that a maker gives.

A stock with natural mortality M, fishing mortality F and Z = M + F follows the usual equations:

    N[a + 1] = N[a] exp(-Z[a])                             survival, with a plus group last
    Y[a] = W[a] N[a] F[a] (1 - exp(-Z[a])) / Z[a]          catch in weight (Baranov 1918)
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats

AGES = np.arange(1, 11)
# Slopes are found as Im f(x + ih) / h, which has no rounding error however small h is (Squire and Trapp
# 1998).
COMPLEX_STEP = 1e-20


class Planted(NamedTuple):
    """What a maker gives: the keys of a problem, and its answer by "table.column" of the result."""

    keys: dict[str, Any]
    answer: dict[str, Floats]
    objective: float | None = None


class AgedStock(NamedTuple):
    """A stock with constant recruitment. In the arrays that its methods take, the last axis is age."""

    recruits: float
    natural_mortality: float
    weight: Floats

    def steady_numbers(self, f: Floats) -> Floats:
        """Give the numbers at age in equilibrium under this F."""
        z = self.natural_mortality + f
        numbers = self.recruits * np.exp(z - np.cumsum(z, axis=-1))
        numbers[..., -1] /= 1 - np.exp(-z[..., -1])
        return numbers

    def yield_per_f(self, numbers: Floats, f: Floats) -> Floats:
        """Give the catch in weight at each age, over the F that takes it."""
        z = self.natural_mortality + f
        return numbers * self.weight * (1 - np.exp(-z)) / z

    def keys(self) -> dict[str, Any]:
        """Give the keys of a `Species` that describe this stock's life."""
        return {
            "ages": AGES,
            "plus_group": True,
            "natural_mortality": self.natural_mortality,
            "weight": self.weight,
        }


def aged_stock(random: Generator) -> AgedStock:
    """Draw a stock whose weight follows von Bertalanffy's curve."""
    greatest_weight = random.uniform(1, 10)
    growth_rate = random.uniform(0.15, 0.35)
    weight = greatest_weight * (1 - np.exp(-growth_rate * AGES)) ** 3
    recruits = 10 ** random.uniform(4, 5)
    return AgedStock(recruits, natural_mortality=random.uniform(0.1, 0.3), weight=weight)


def year_classes(random: Generator) -> Floats:
    """Draw a lognormal factor for each age, which takes a stock away from its equilibrium."""
    return random.lognormal(0, 0.3, AGES.size)


def selectivity(random: Generator) -> Floats:
    """Draw a logistic curve by age."""
    age_at_half = random.uniform(2, 4)
    steepness = random.uniform(1, 3)
    return 1 / (1 + np.exp(-(AGES - age_at_half) * steepness))


def shares_of_f(random: Generator, species: int, fleets: int, each: int, bycatch: float) -> Floats:
    """Draw each fleet's share of each species' F, on the axes (species, fleet). A row sums to 1.

    A fleet takes `each` species: its target, and the next few, which are weighted by `bycatch`.
    """
    shares = np.zeros((species, fleets))
    for fleet in range(fleets):
        target = fleet * species // fleets
        taken = (target + np.arange(min(each, species))) % species
        shares[taken, fleet] = random.uniform(0.5, 1.0, taken.size) * np.where(taken == target, 1.0, bycatch)
    return shares / shares.sum(axis=1, keepdims=True)


def scales(random: Generator, count: int, decades: float) -> Floats:
    """Spread factors evenly over so many powers of ten, in a random order. With none, nothing is drawn."""
    if not decades:
        return np.ones(count)
    return random.permutation(np.logspace(-decades / 2, decades / 2, count))


def names(word: str, count: int) -> list[str]:
    return [f"{word}_{number}" for number in range(1, count + 1)]
