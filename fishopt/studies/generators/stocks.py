"""What the generators share: invented stocks, and who fishes which."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats

AGES = np.arange(1, 11)


class Planted(NamedTuple):
    keys: dict[str, Any]  # the problem's
    answer: dict[str, Floats]
    objective: float | None = None


class AgedStock(NamedTuple):
    recruits: float
    natural_mortality: float
    weight: Floats

    def steady_numbers(self, f: Floats) -> Floats:
        """Ages run along the last axis, and the last age is a plus group."""
        z = self.natural_mortality + f
        numbers = self.recruits * np.exp(z - np.cumsum(z, axis=-1))
        numbers[..., -1] /= 1 - np.exp(-z[..., -1])
        return numbers

    def yield_per_f(self, numbers: Floats, f: Floats) -> Floats:
        """Baranov's catch in weight at each age, over the F that takes it."""
        z = self.natural_mortality + f
        return numbers * self.weight * (1 - np.exp(-z)) / z

    def keys(self) -> dict[str, Any]:
        return {
            "ages": AGES,
            "plus_group": True,
            "natural_mortality": self.natural_mortality,
            "weight": self.weight,
        }


def aged_stock(random: Generator) -> AgedStock:
    weight = random.uniform(1, 10) * (1 - np.exp(-random.uniform(0.15, 0.35) * AGES)) ** 3
    return AgedStock(10 ** random.uniform(4, 5), random.uniform(0.1, 0.3), weight)


def selectivity(random: Generator) -> Floats:
    return 1 / (1 + np.exp(-(AGES - random.uniform(2, 4)) * random.uniform(1, 3)))


def catchabilities(random: Generator, species: int, fleets: int, each: int, bycatch: float) -> Floats:
    """A row a species, summing to 1. Each fleet has a target, and takes the next few species as bycatch."""
    matrix = np.zeros((species, fleets))
    for k in range(fleets):
        taken = (k * species // fleets + np.arange(min(each, species))) % species
        matrix[taken, k] = random.uniform(0.5, 1.0, taken.size) * np.where(taken == taken[0], 1.0, bycatch)
    return matrix / matrix.sum(axis=1, keepdims=True)


def scales(random: Generator, count: int, decades: float) -> Floats:
    """Factors spread evenly over so many powers of ten, in a random order. With none, nothing is drawn."""
    return random.permutation(np.logspace(-decades / 2, decades / 2, count)) if decades else np.ones(count)


def names(word: str, count: int) -> list[str]:
    return [f"{word}_{k + 1}" for k in range(count)]
