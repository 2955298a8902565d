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

A plus group keeps its own survivors too. With sexes, each ages apart, and has its share of the recruits.
With seasons, Z is their sum, and the fish spawn in the `spawning_season`. All of the earlier seasons' F and M
falls before that, and the parts pF and pM of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property

from fishopt.equations.algebra import ByClass, Expr, exp, summed, times, total
from fishopt.equations.baranov import AgeNames, AgeTake, Mortality, marginal_numbers
from fishopt.equations.inputs import HarvestInputs, SpeciesInputs
from fishopt.equations.recruitment import steady_recruits
from fishopt.equations.regime_switches import Regime
from fishopt.equations.stocks import Efforts, missing
from fishopt.equations.terms import Equation, Model, Period
from fishopt.fishery.layout import Layout
from fishopt.fishery.varying import BY_SEX, branch_of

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


def sex_shares(stock: SpeciesInputs, layout: Layout) -> list[Expr]:
    """Give each sex's part of the recruits."""
    return [stock.female_share, 1 - stock.female_share] if layout.has_sexes else [1.0]


def numbers_by_class(stock: SpeciesInputs, layout: Layout) -> list[Expr]:
    """List the stated numbers. Those that are not by sex are shared as the recruits are."""
    if branch_of(stock.numbers) == BY_SEX:
        return layout.by_class(stock.numbers)
    return [share * n for share in sex_shares(stock, layout) for n in stock.numbers]


class AgeStock:
    """A species by age, with its harvests by their paths. It is a `Stock`, whose points are its cells."""

    def __init__(
        self, model: Model, stock: SpeciesInputs, harvests: Mapping[str, HarvestInputs], layout: Layout
    ) -> None:
        self._model = model
        self.inputs = stock
        self.layout = layout
        self.takes = {path: AgeTake(harvest, stock, layout) for path, harvest in harvests.items()}
        self.classes: Sequence[Hashable] = stock.ages
        if layout.has_sexes:
            self.classes = [f"{sex}_{age}" for sex, age in layout.classes]
        shares = sex_shares(stock, layout)
        self.recruit_shares: Mapping[int, Expr] = {k * len(stock.ages): each for k, each in enumerate(shares)}

    @cached_property
    def _natural(self) -> list[Expr]:
        return self.layout.spread(self.inputs.natural_mortality, self.inputs.season_lengths)

    def by_point(self, by_class: ByClass) -> ByClass:
        return self.layout.by_cell(by_class)

    def over_the_year(self, by_cell: ByClass) -> ByClass:
        """Sum over the seasons, to give a value by class."""
        return self.layout.over_the_year(by_cell)

    def under(self, efforts: Efforts, period: Period) -> AgeFishing:
        names = AgeNames(self._model, self.inputs.name, self.layout, period)
        fishing = [(efforts[path], take) for path, take in self.takes.items()]
        return AgeFishing(self, names, Mortality(names, self.layout, self._natural, fishing))

    def unfished_ssb(self) -> Expr:
        # This is of inputs alone, so its mortality needs no names in the model.
        numbers = self.per_recruit([exp(-m) for m in self.over_the_year(self._natural)])
        return summed(self.spawning_weights([0.0] * len(self._natural)), numbers)

    def per_recruit(self, survival: ByClass) -> list[Expr]:
        """Give the steady numbers of one recruit a year. A plus group is the sum of a geometric series."""
        numbers = []
        by_sex = zip(
            self.recruit_shares.values(), self.layout.in_sexes(survival), self._carryover, strict=True
        )
        for share, of_sex, carryover in by_sex:
            numbers.append(share)
            for surviving, carried in zip(of_sex[:-1], carryover, strict=True):
                numbers.append(numbers[-1] * surviving * carried)
            if self.inputs.plus_group:
                numbers[-1] = numbers[-1] / (1 - of_sex[-1])
        return numbers

    def aged(self, survivors: ByClass, recruits: Expr) -> list[Expr]:
        """Move the year's survivors up by one age, and add the recruits."""
        numbers = []
        by_sex = zip(
            self.recruit_shares.values(), self.layout.in_sexes(survivors), self._carryover, strict=True
        )
        for share, of_sex, carryover in by_sex:
            numbers += [share * recruits, *times(of_sex[:-1], carryover)]
            if self.inputs.plus_group:
                numbers[-1] = numbers[-1] + of_sex[-1]
        return numbers

    @property
    def _carryover(self) -> list[ByClass]:
        """The factors between the ages, for each sex."""
        return self.layout.in_sexes(self.layout.by_class(self.inputs.carryover))

    def stock_weights(self, season: int) -> list[Expr] | None:
        """Give the weight of a fish of each class in a season, if the species states any."""
        stated = self.inputs.stock_weight or self.inputs.weight
        return self.layout.by_class(stated, season) if stated else None

    def f_before_spawning(self, by_cell: ByClass) -> list[Expr]:
        """Give the part of an F that falls before spawning, by class."""
        return self._before_spawning(by_cell, self.inputs.f_before_spawning)

    def _before_spawning(self, by_cell: ByClass, stated_part: ByClass) -> list[Expr]:
        by_season = self.layout.in_seasons(by_cell)[: self.inputs.spawning_season]
        before = times(by_season[-1], self.layout.by_class(stated_part))
        for earlier in by_season[:-1]:
            before = [so_far + rate for so_far, rate in zip(before, earlier, strict=True)]
        return before

    def spawning_weights(self, fishing: ByClass) -> list[Expr]:
        """Give what each fish at the start of the year adds to SSB, under an F by cell."""
        weights = self.stock_weights(self.inputs.spawning_season) or []
        f_before = self.f_before_spawning(fishing)
        m_before = self._before_spawning(self._natural, self.inputs.m_before_spawning)
        alive = [exp(-(f + m)) for f, m in zip(f_before, m_before, strict=True)]
        return times(self.layout.by_class(self.inputs.maturity), weights, alive)


class AgeFishing:
    """What a year under some efforts does to a species by age. It is a `Fishing`.

    `f` is the year's F by class. `mean_numbers` is by cell, and is empty until `amounts` has had the numbers.
    """

    def __init__(self, stock: AgeStock, names: AgeNames, mortality: Mortality) -> None:
        self.stock = stock
        self.mortality = mortality
        self.f = stock.over_the_year(mortality.fishing)
        self.mean_numbers: list[Expr] = []
        self._inputs = stock.inputs
        self._names = names

    def per_recruit(self) -> ByClass:
        return self.stock.per_recruit(self.mortality.survival)

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        per_recruit = self.per_recruit()
        recruits = steady_recruits(
            self._inputs, recruits, lambda: self.ssb(per_recruit), self.stock.unfished_ssb, regime
        )
        return self._names.by_class(STEADY_NUMBERS, [recruits * n for n in per_recruit])

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        means = self.mortality.mean_numbers(numbers)
        self.mean_numbers = means
        return lambda rates: summed(rates, means)

    def amounts_by_season(self, rates: ByClass) -> list[Expr]:
        """Give what a take's rates come to in each season, at an effort of 1."""
        by_season = self.stock.layout.in_seasons(times(rates, self.mean_numbers))
        return [total(by_class) for by_class in by_season]

    def marginal(self, numbers: ByClass, own_f: ByClass) -> ByClass:
        """Give what stands for the mean numbers at the margin, for a fleet whose F by cell is `own_f`."""
        mortality = self.mortality
        slopes = marginal_numbers(
            mortality.at_season_starts(numbers), own_f, mortality.total, mortality.natural
        )
        # More effort also leaves fewer fish for the later seasons.
        classes = len(numbers)
        for cell in range(classes, len(slopes)):
            earlier_f = total(own_f[cell % classes : cell : classes])
            slopes[cell] = slopes[cell] - earlier_f * self.mean_numbers[cell]
        return slopes

    def biomass(self, numbers: ByClass) -> Expr:
        weights = self.stock.stock_weights(season=1)
        return summed(weights, numbers) if weights else missing(self._inputs, "weight", "biomass")

    def ssb(self, numbers: ByClass) -> Expr:
        if not self._inputs.maturity:
            return missing(self._inputs, "maturity", "SSB")
        if not (self._inputs.stock_weight or self._inputs.weight):
            return missing(self._inputs, "weight", "SSB")
        return summed(self.spawning_weights, numbers)

    @cached_property
    def spawning_weights(self) -> ByClass:
        """What each fish at the start of the year adds to SSB."""
        return self.stock.spawning_weights(self.mortality.fishing)

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return self.stock.aged(times(numbers, self.mortality.survival), recruits)
