"""One year of fishing on a stock by age: Baranov's catch equation for several fleets."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from fishopt.equations.algebra import ByClass, Expr, exp, mean_survival, total
from fishopt.equations.inputs import HarvestInputs, SpeciesInputs
from fishopt.equations.terms import Equation, Model, Period, named

F = Equation(
    "F",
    "species age",
    "Fishing mortality: each fleet's effort times its pattern, less the discards that live",
    r"F_{s,a} = \sum_k x_k P_{k,s,a} \left(1 - (1 - l_{k,s,a}) u_{k,s,a}\right)",
)
Z = Equation("Z", "species age", "Total mortality", r"Z_{s,a} = M_{s,a} + F_{s,a}")
MEAN_NUMBERS = Equation(
    "mean_numbers",
    "species age",
    "The mean numbers over the year",
    r"\bar N_{s,a} = N_{s,a} \frac{1 - e^{-Z_{s,a}}}{Z_{s,a}}",
)
CATCH = Equation(
    "catch",
    "fleet species age",
    "Catch in numbers, by Baranov's equation",
    r"C_{k,s,a} = x_k P_{k,s,a} \bar N_{s,a}",
)


class Take:
    """What one harvest does to each age, for each unit of effort and each fish in the sea."""

    def __init__(self, harvest: HarvestInputs, stock: SpeciesInputs) -> None:
        self.pattern = harvest.f_at_age
        weight = harvest.weight or stock.weight
        discard_weight = harvest.discard_weight or weight
        self.kills: list[Expr] = []
        self.lands: list[Expr] = []
        self.discards: list[Expr] = []
        for a, pattern in enumerate(self.pattern):
            thrown_back = 1 - harvest.landed[a]
            self.kills.append(pattern * (1 - thrown_back * harvest.discard_survival[a]))
            self.lands.append(pattern * harvest.landed[a] * weight[a])
            self.discards.append(pattern * thrown_back * discard_weight[a])


class Mortality:
    """Z at age under some efforts, each given with the take that it multiplies."""

    def __init__(
        self, model: Model, stock: SpeciesInputs, efforts: Sequence[tuple[Expr, Take]], period: Period
    ) -> None:
        self._model, self._period = model, period
        self._index: list[Hashable] = [(stock.name, age) for age in stock.ages]
        self.natural = stock.natural_mortality
        self.fishing = self.named(
            F, [total(effort * take.kills[a] for effort, take in efforts) for a in range(len(stock.ages))]
        )
        self.total = self.named(Z, [m + f for m, f in zip(self.natural, self.fishing, strict=True)])
        self.survival = [exp(-z) for z in self.total]

    def mean_numbers(self, numbers: ByClass) -> list[Expr]:
        means = [n * mean_survival(z, m) for n, z, m in zip(numbers, self.total, self.natural, strict=True)]
        return self.named(MEAN_NUMBERS, means)

    def named(self, equation: Equation, by_age: ByClass) -> list[Expr]:
        members = dict(zip(self._index, by_age, strict=True))
        return list(named(self._model, equation, members, self._period).values())


def fbar(stock: SpeciesInputs, by_age: ByClass) -> Expr:
    """The mean over the species' `fbar_ages`."""
    if not stock.ages:
        return by_age[0]
    ages = stock.fbar_ages or stock.ages
    counted = [f for age, f in zip(stock.ages, by_age, strict=True) if ages[0] <= age <= ages[-1]]
    return total(counted) / len(counted)
