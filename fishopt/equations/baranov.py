"""One year of fishing on a stock by age: the catch equation of Baranov (1918), for several fleets.

    F = sum over k of x(k) P(k) (1 - (1 - l(k)) u(k))
    Z = M + F
    mean N = N (1 - exp(-Z)) / Z
    C(k) = x(k) P(k) mean N

| Symbol | Meaning, at one age | Key |
| --- | --- | --- |
| x(k) | The effort of fleet k | |
| P(k) | Its F at an effort of 1, with the discards that live | `f_at_age` |
| l(k) | The part of its catch that it lands | `landed` |
| u(k) | The part of its discards that lives | `discard_survival` |
| M | Natural mortality | `natural_mortality` |
| N | Numbers at the start of the year | `numbers` |
| C(k) | Its catch in numbers | |
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from fishopt.equations.algebra import ByClass, Expr, exp, mean_survival, ratio, total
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


class AgeTake:
    """What one harvest does to each age, for each unit of effort and each fish in the sea.

    `pattern` is the rate at which it catches them, and `kills` leaves out the discards that live. `lands` and
    `discards` are weights.
    """

    def __init__(self, harvest: HarvestInputs, stock: SpeciesInputs) -> None:
        weight = harvest.weight or stock.weight
        discard_weight = harvest.discard_weight or weight
        self.pattern = harvest.f_at_age
        self.kills: list[Expr] = []
        self.lands: list[Expr] = []
        self.discards: list[Expr] = []
        for a, pattern in enumerate(self.pattern):
            thrown_back = 1 - harvest.landed[a]
            self.kills.append(pattern * (1 - thrown_back * harvest.discard_survival[a]))
            self.lands.append(pattern * harvest.landed[a] * weight[a])
            self.discards.append(pattern * thrown_back * discard_weight[a])


class Mortality:
    """The mortality at each age under some efforts, each of which comes with the take that it multiplies."""

    def __init__(
        self, model: Model, stock: SpeciesInputs, efforts: Sequence[tuple[Expr, AgeTake]], period: Period
    ) -> None:
        self._model = model
        self._period = period
        self._index: list[Hashable] = [(stock.name, age) for age in stock.ages]
        fishing = [total(effort * take.kills[a] for effort, take in efforts) for a in range(len(stock.ages))]
        self.natural = stock.natural_mortality
        self.fishing = self.named(F, fishing)
        self.total = self.named(Z, [m + f for m, f in zip(self.natural, self.fishing, strict=True)])
        self.survival = [exp(-z) for z in self.total]

    def mean_numbers(self, numbers: ByClass) -> list[Expr]:
        """Give the mean numbers over the year, from those at its start."""
        means = [n * mean_survival(z, m) for n, z, m in zip(numbers, self.total, self.natural, strict=True)]
        return self.named(MEAN_NUMBERS, means)

    def named(self, equation: Equation, by_age: ByClass) -> list[Expr]:
        """Put a value by age into the model, under an equation's name."""
        members = dict(zip(self._index, by_age, strict=True))
        return list(named(self._model, equation, members, self._period).values())


def marginal_numbers(numbers: ByClass, own_f: ByClass, total_z: ByClass, least_z: ByClass) -> list[Expr]:
    """Give the slope of effort x mean numbers in the effort, for a fleet whose part of Z is `own_f`.

        mean N - (own F / Z) (mean N - N exp(-Z))

    `least_z` is what Z is known to be at least.
    """
    slopes = []
    for n, f, z, least in zip(numbers, own_f, total_z, least_z, strict=True):
        mean = n * mean_survival(z, least)
        slopes.append(mean - ratio(f, z) * (mean - n * exp(-z)))
    return slopes


def fbar(stock: SpeciesInputs, by_age: ByClass) -> Expr:
    """Give the mean of an F over the species' `fbar_ages`. A species by biomass has only one F."""
    if not stock.ages:
        return by_age[0]
    ages = stock.fbar_ages or stock.ages
    counted = [f for age, f in zip(stock.ages, by_age, strict=True) if ages[0] <= age <= ages[-1]]
    return total(counted) / len(counted)
