"""A species by age, from one year to the next, and what it spawns. `baranov` gives the year's mortality.

    next N(a + 1) = N(a) exp(-Z(a)) c(a)          next N(first) = R
    SSB = sum over a of N(a) m(a) W(a) exp(-pF(a) F(a) - pM(a) M(a))

| Symbol | Meaning | Key |
| --- | --- | --- |
| N(a) | Numbers of age a at the start of the year | `numbers` |
| c | A factor on the survivors | `carryover` |
| R | Recruits | `recruits`, `recruitment` |
| m | The part that is mature | `maturity` |
| W | The weight of a fish in the stock | `stock_weight`, or else `weight` |
| pF, pM | The parts of F and of M that fall before spawning | `f_before_spawning`, `m_before_spawning` |

A plus group keeps its own survivors too.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property

from fishopt.equations.algebra import ByClass, Expr, exp, summed, times
from fishopt.equations.baranov import AgeTake, Mortality, marginal_numbers
from fishopt.equations.inputs import HarvestInputs, SpeciesInputs
from fishopt.equations.recruitment import steady_recruits
from fishopt.equations.regime_switches import Regime
from fishopt.equations.stocks import Efforts, missing
from fishopt.equations.terms import Equation, Model, Period

AGEING = Equation(
    "ageing",
    "species class",
    "What the year before left, aged or grown, and the recruits. A plus group keeps its own survivors too",
    r"N_{t+1,s,a+1} = N_{t,s,a} \, e^{-Z_{t,s,a}} \, c_{s,a}, \quad N_{t+1,s,1} = R_{t+1,s}",
)
STEADY_NUMBERS = Equation(
    "steady_numbers",
    "species age",
    "Numbers at the start of the year, once settled. A plus group has its geometric tail",
    r"N_{s,a+1} = N_{s,a} \, e^{-Z_{s,a}} \, c_{s,a}, \quad N_{s,1} = R_s",
)


class AgeStock:
    """A species by age, with its harvests by their paths. It is a `Stock`."""

    def __init__(self, model: Model, stock: SpeciesInputs, harvests: Mapping[str, HarvestInputs]) -> None:
        self._model = model
        self.inputs = stock
        self.takes = {path: AgeTake(harvest, stock) for path, harvest in harvests.items()}
        self.classes: Sequence[Hashable] = stock.ages

    def by_point(self, by_class: ByClass) -> ByClass:
        return by_class

    def under(self, efforts: Efforts, period: Period) -> AgeFishing:
        fishing = [(efforts[path], take) for path, take in self.takes.items()]
        return AgeFishing(self, Mortality(self._model, self.inputs, fishing, period))

    def unfished_ssb(self) -> Expr:
        # This is of inputs alone, so its mortality needs no names in the model.
        natural = self.inputs.natural_mortality
        numbers = _per_recruit(self.inputs, [exp(-m) for m in natural])
        return summed(_spawning_weights(self.inputs, [0.0] * len(natural)), numbers)


class AgeFishing:
    """What a year under some efforts does to a species by age. It is a `Fishing`.

    `f` is F by age. `mean_numbers` is empty until `amounts` has been given the numbers.
    """

    def __init__(self, stock: AgeStock, mortality: Mortality) -> None:
        self._stock = stock
        self._inputs = stock.inputs
        self.mortality = mortality
        self.f = mortality.fishing
        self.mean_numbers: list[Expr] = []

    def per_recruit(self) -> ByClass:
        return _per_recruit(self._inputs, self.mortality.survival)

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        per_recruit = self.per_recruit()
        recruits = steady_recruits(
            self._inputs, recruits, lambda: self.ssb(per_recruit), self._stock.unfished_ssb, regime
        )
        return self.mortality.named(STEADY_NUMBERS, [recruits * n for n in per_recruit])

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        means = self.mortality.mean_numbers(numbers)
        self.mean_numbers = means
        return lambda rates: summed(rates, means)

    def marginal(self, numbers: ByClass, own_f: ByClass) -> ByClass:
        """Give what stands for the mean numbers at the margin, for a fleet whose F is `own_f`."""
        return marginal_numbers(numbers, own_f, self.mortality.total, self.mortality.natural)

    def biomass(self, numbers: ByClass) -> Expr:
        weight = _stock_weight(self._inputs)
        return summed(weight, numbers) if weight else missing(self._inputs, "weight", "biomass")

    def ssb(self, numbers: ByClass) -> Expr:
        if not self._inputs.maturity:
            return missing(self._inputs, "maturity", "SSB")
        if not _stock_weight(self._inputs):
            return missing(self._inputs, "weight", "SSB")
        return summed(self.spawning_weights, numbers)

    @cached_property
    def spawning_weights(self) -> ByClass:
        """What each fish at the start of the year adds to SSB."""
        return _spawning_weights(self._inputs, self.f)

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        survivors = times(numbers, self.mortality.survival)
        following = [recruits, *times(survivors[:-1], self._inputs.carryover)]
        if self._inputs.plus_group:
            following[-1] = following[-1] + survivors[-1]
        return following


def _per_recruit(stock: SpeciesInputs, survival: ByClass) -> list[Expr]:
    """Give the steady numbers of one recruit a year. A plus group is the sum of a geometric series."""
    numbers: list[Expr] = [1.0]
    for surviving, carried in zip(survival[:-1], stock.carryover, strict=True):
        numbers.append(numbers[-1] * surviving * carried)
    if stock.plus_group:
        numbers[-1] = numbers[-1] / (1 - survival[-1])
    return numbers


def _stock_weight(stock: SpeciesInputs) -> ByClass:
    return stock.stock_weight or stock.weight


def _spawning_weights(stock: SpeciesInputs, fishing: ByClass) -> list[Expr]:
    weight = _stock_weight(stock)
    weights = []
    for a, (f, m) in enumerate(zip(fishing, stock.natural_mortality, strict=True)):
        before_spawning = f * stock.f_before_spawning[a] + m * stock.m_before_spawning[a]
        weights.append(stock.maturity[a] * weight[a] * exp(-before_spawning))
    return weights
