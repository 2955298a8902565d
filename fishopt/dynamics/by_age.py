"""One year of fishing on a stock by age: Baranov's catch equation for several fleets.

F(k,a) = x(k) P(k,a)                       x effort, P pattern
Z(a)   = M(a) + sum of F(k,a) dies(k,a)    dies = landed + (1 - landed) (1 - discard_survival)
C(k,a) = F(k,a) N(a) (1 - exp(-Z(a))) / Z(a)
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from fishopt.dynamics.functions import mean_survival, total
from fishopt.engine.arrays import Expression
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.terms import named


class Take:
    """What one harvest does to each age, for each unit of effort and each fish in the sea."""

    def __init__(self, inputs: Inputs, fishery: Fishery, harvest: Harvest) -> None:
        given = inputs.of(harvest)
        self.pattern = given.given("f_at_age", fishery._pattern(harvest))
        weight = given.weight or inputs.of(fishery.species[harvest.species]).weight
        discard_weight = given.discard_weight or weight
        self.kills, self.lands, self.discards = [], [], []
        for a, pattern in enumerate(self.pattern):
            thrown_back = 1 - given.landed[a]
            self.kills.append(pattern * (1 - thrown_back * given.discard_survival[a]))
            self.lands.append(pattern * given.landed[a] * weight[a])
            self.discards.append(pattern * thrown_back * discard_weight[a])
        self.catches = [
            landed + discarded for landed, discarded in zip(self.lands, self.discards, strict=True)
        ]


class Mortality:
    """Z at age under some efforts, each given with the take that it multiplies."""

    def __init__(
        self,
        inputs: Inputs,
        species: Species,
        efforts: Sequence[tuple[Expression, Take]],
        when: tuple[Any, ...] = (),
    ) -> None:
        self._model, self._index = inputs.model, [(*when, species.name, age) for age in species._classes]
        self.natural = inputs.of(species).natural_mortality
        self.fishing = [
            total(effort * take.kills[a] for effort, take in efforts) for a in range(len(self._index))
        ]
        sums = [m + f for m, f in zip(self.natural, self.fishing, strict=True)]
        self.total = self.named("total_mortality", "Z: natural mortality and all fleets' F", sums)
        self.survival = [pyo.exp(-z) for z in self.total]

    def mean_numbers(self, numbers: Sequence[Expression]) -> list[Expression]:
        """The mean numbers over the year. Catch at age is F times these."""
        means = [n * mean_survival(z, m) for n, z, m in zip(numbers, self.total, self.natural, strict=True)]
        return self.named("mean_numbers", "N (1 - exp(-Z)) / Z: the mean numbers over the year", means)

    def named(self, name: str, doc: str, by_age: Sequence[Expression]) -> list[Expression]:
        return named(self._model, name, doc, dict(zip(self._index, by_age, strict=True)))


def summed(per_fish: Sequence[Expression], numbers: Sequence[Expression]) -> Expression:
    return total(amount * number for amount, number in zip(per_fish, numbers, strict=True))
