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

With seasons, these hold within each: F and M are the season's own, and N is what is left at its start.
With sexes, they hold for each. So the lists here are by cell: see `fishopt.fishery.layout`.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import accumulate, product

from fishopt.equations.algebra import NEGLIGIBLE, ByClass, Expr, exp, mean_survival, ratio, times, total
from fishopt.equations.inputs import HarvestInputs, SpeciesInputs
from fishopt.equations.terms import Equation, Model, Period, named
from fishopt.fishery.layout import Layout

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
# These stand in place of the equations above, for a species that has seasons.
_IN_SEASONS = {
    F.name: (
        "Fishing mortality in season q. One that is stated for the year is spread by the seasons' lengths",
        r"F_{s,q,a} = \sum_k x_k P_{k,s,q,a} \left(1 - (1 - l_{k,s,q,a}) u_{k,s,a}\right)",
    ),
    Z.name: ("Total mortality in a season", r"Z_{s,q,a} = M_{s,q,a} + F_{s,q,a}"),
    MEAN_NUMBERS.name: (
        "The mean numbers over a season. A sum over the ages is then over the seasons too",
        r"\bar N_{s,q,a} = N_{s,a} \, e^{-\sum_{r<q} Z_{s,r,a}} \, \frac{1 - e^{-Z_{s,q,a}}}{Z_{s,q,a}}",
    ),
}


class AgeTake:
    """What one harvest does in each cell, for each unit of effort and each fish in the sea.

    `pattern` is the rate at which it catches them, and `kills` leaves out the discards that live. `lands` and
    `discards` are weights. `keeps` is the rate at which it lands them, in numbers.
    """

    def __init__(self, harvest: HarvestInputs, stock: SpeciesInputs, layout: Layout) -> None:
        stated_weight = harvest.weight or stock.weight
        discard_weight = layout.by_cell(harvest.discard_weight or stated_weight)
        weight = layout.by_cell(stated_weight)
        self.pattern = layout.spread(harvest.f_at_age, stock.season_lengths)
        landed = layout.by_cell(harvest.landed)
        discard_survival = layout.by_cell(harvest.discard_survival)
        self.kills: list[Expr] = []
        self.keeps: list[Expr] = []
        self.lands: list[Expr] = []
        self.discards: list[Expr] = []
        for cell, pattern in enumerate(self.pattern):
            thrown_back = 1 - landed[cell]
            self.kills.append(pattern * (1 - thrown_back * discard_survival[cell]))
            self.keeps.append(pattern * landed[cell])
            self.lands.append(self.keeps[cell] * weight[cell])
            self.discards.append(pattern * thrown_back * discard_weight[cell])


class AgeNames:
    """Puts one species' values into the model under an equation's name, such as `Z[species, age]`.

    A species with sexes or seasons has components of its own, such as `Z_by_season[species, season, age]`.
    """

    def __init__(self, model: Model, species: str, layout: Layout, period: Period) -> None:
        self._model = model
        self._species = species
        self._layout = layout
        self._period = period

    def by_class(self, equation: Equation, values: ByClass) -> list[Expr]:
        return self._named(equation, values, {})

    def by_cell(self, equation: Equation, values: ByClass) -> list[Expr]:
        if not self._layout.has_seasons:
            return self.by_class(equation, values)
        doc, latex = _IN_SEASONS[equation.name]
        seasons = range(1, self._layout.seasons + 1)
        return self._named(equation._replace(doc=doc, latex=latex), values, {"season": seasons})

    def _named(self, equation: Equation, values: ByClass, axes: dict[str, Sequence[Hashable]]) -> list[Expr]:
        if self._layout.has_sexes:
            axes = axes | {"sex": self._layout.sexes}
        if axes:
            name = f"{equation.name}_by_{'_and_'.join(axes)}"
            equation = equation._replace(name=name, over=" ".join(["species", *axes, "age"]))
        index = product([self._species], *axes.values(), self._layout.ages)
        members = dict(zip(index, values, strict=True))
        return list(named(self._model, equation, members, self._period).values())


class Mortality:
    """The mortality in each cell under some efforts, each of which comes with the take that it multiplies."""

    def __init__(
        self, names: AgeNames, layout: Layout, natural: ByClass, efforts: Sequence[tuple[Expr, AgeTake]]
    ) -> None:
        self._names = names
        self._layout = layout
        fishing = [
            total(effort * take.kills[cell] for effort, take in efforts) for cell in range(len(natural))
        ]
        self.natural = natural
        self.fishing = names.by_cell(F, fishing)
        self.total = names.by_cell(Z, [m + f for m, f in zip(natural, self.fishing, strict=True)])

    @cached_property
    def _through_seasons(self) -> list[list[Expr]]:
        """The part of each class that is alive at the end of each season."""
        by_season = self._layout.in_seasons([exp(-z) for z in self.total])
        return list(accumulate(by_season[1:], times, initial=list(by_season[0])))

    @property
    def survival(self) -> list[Expr]:
        """The part of each class that survives the year."""
        return self._through_seasons[-1]

    def at_season_starts(self, numbers: ByClass) -> list[Expr]:
        """Give the numbers by cell, from those by class at the start of the year."""
        by_cell = list(numbers)
        for alive in self._through_seasons[:-1]:
            by_cell += times(numbers, alive)
        return by_cell

    def mean_numbers(self, numbers: ByClass) -> list[Expr]:
        """Give the mean numbers by cell, from those by class at the start of the year."""
        parts = [mean_survival(z, m) for z, m in zip(self.total, self.natural, strict=True)]
        return self._names.by_cell(MEAN_NUMBERS, times(self.at_season_starts(numbers), parts))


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


def fbar(stock: SpeciesInputs, by_class: ByClass, weights: ByClass | None = None) -> Expr:
    """Give the mean of the year's F over the species' `fbar_ages`. With sexes, it is the females'."""
    if not stock.ages:
        return by_class[0]  # a species by biomass has only one F
    ages = stock.fbar_ages or stock.ages
    places = [place for place, age in enumerate(stock.ages) if ages[0] <= age <= ages[-1]]
    if weights is None:
        return total(by_class[place] for place in places) / len(places)
    # Where those ages have no fish at all, they count equally.
    counted = {place: weights[place] + NEGLIGIBLE for place in places}
    return total(by_class[place] * weight for place, weight in counted.items()) / total(counted.values())
