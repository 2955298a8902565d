"""A species by biomass, which is fished and then grows by the curve of Pella and Tomlinson (1969).

    S = B exp(-F)                catch = B - S, shared in proportion to F
    next B = S + (r / p) S (1 - (S / K)^p)

| Symbol | Meaning | Key |
| --- | --- | --- |
| B | Biomass at the start of the year | `biomass` |
| F | The sum over the fleets of effort x catchability, less the discards that live | `catchability` |
| S | The escapement | |
| r | The rate of growth | `production.r` |
| K | The carrying capacity | `production.capacity` |
| p | The shape, which is 1 in Schaefer's model | `production.shape` |

A species with no `production` keeps its biomass, whatever is caught.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import ByClass, Expr, exp, mean_survival, total, where
from fishopt.equations.baranov import marginal_numbers
from fishopt.equations.inputs import HarvestInputs, SpeciesInputs
from fishopt.equations.regime_switches import Regime
from fishopt.equations.stocks import Efforts, missing
from fishopt.equations.terms import Period
from fishopt.errors import Fault

_FAR_PAST_COLLAPSE = 50.0  # F is capped here, which only keeps exp(F) finite


class _BiomassTake:
    """What one harvest does for each unit of effort and of biomass, as `AgeTake` has it by age."""

    def __init__(self, harvest: HarvestInputs) -> None:
        landed = harvest.catchability * harvest.landed[0]
        discarded = harvest.catchability * (1 - harvest.landed[0])
        self.pattern = [harvest.catchability]
        self.kills = [landed + discarded * (1 - harvest.discard_survival[0])]
        self.keeps = [landed]
        self.lands = [landed]
        self.discards = [discarded]


class BiomassStock:
    """A species by biomass, with its harvests by their paths. It is a `Stock` of one class."""

    classes: Sequence[Hashable] = ("all",)

    def __init__(self, stock: SpeciesInputs, harvests: Mapping[str, HarvestInputs]) -> None:
        self._stock = stock
        self.recruit_shares: Mapping[int, Expr] = {}
        self.takes = {path: _BiomassTake(harvest) for path, harvest in harvests.items()}

    def by_point(self, by_class: ByClass) -> ByClass:
        return by_class

    def over_the_year(self, by_point: ByClass) -> ByClass:
        """Sum over the seasons, as an `AgeStock` does. There are none."""
        return by_point

    def under(self, efforts: Efforts, period: Period) -> _SurplusProduction:
        f = total(efforts[path] * take.kills[0] for path, take in self.takes.items())
        if self._stock.production:
            return _SurplusProduction(self._stock, f)
        return _FixedAbundance(self._stock, f)

    def unfished_ssb(self) -> Expr:
        return missing(self._stock, "ages", "SSB per recruit")


class _SurplusProduction:
    """What a year at some F does to a stock that grows. It is a `Fishing`."""

    def __init__(self, stock: SpeciesInputs, f: Expr) -> None:
        self._stock = stock
        self._production = stock.production
        self._f = f
        self.f = [f]

    def per_recruit(self) -> ByClass:
        return [Missing(Fault("a species by biomass has no recruits"))]

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        """Give the biomass that grows back to itself. It is 0 where F is more than the stock can bear."""
        production = self._production
        regrowth = exp(where(self._f < _FAR_PAST_COLLAPSE, self._f, _FAR_PAST_COLLAPSE))
        crowding = 1 - production.shape / production.r * (regrowth - 1)
        return [production.capacity * _power(crowding, 1 / production.shape) * regrowth]

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        mean = numbers[0] * mean_survival(self._f, 0.0)
        return lambda rates: rates[0] * mean

    def marginal(self, numbers: ByClass, own_f: ByClass) -> ByClass:
        """Give what stands for the mean biomass at the margin, for a fleet whose F is `own_f`."""
        return marginal_numbers(numbers, own_f, [self._f], [0.0])

    def biomass(self, numbers: ByClass) -> Expr:
        return numbers[0]

    def ssb(self, numbers: ByClass) -> Expr:
        return numbers[0]

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        production = self._production
        escapement = numbers[0] * exp(-self._f)
        crowding = _power(escapement / production.capacity, production.shape)
        return [escapement + production.r / production.shape * escapement * (1 - crowding)]


class _FixedAbundance(_SurplusProduction):
    """A stock whose biomass stays as it is, so that the catch is biomass x catchability x effort."""

    def steady(self, recruits: Expr, regime: Regime) -> ByClass:
        return [self._stock.biomass]

    def amounts(self, numbers: ByClass) -> Callable[[ByClass], Expr]:
        return lambda rates: rates[0] * numbers[0]

    def marginal(self, numbers: ByClass, own_f: ByClass) -> ByClass:
        return numbers

    def following(self, numbers: ByClass, recruits: Expr) -> list[Expr]:
        return list(numbers)


def _power(base: Expr, exponent: Expr) -> Expr:
    """Raise to a power. Where the base is not positive this gives 0, with finite derivatives."""
    positive_base = where(base > 0, base, 1.0)
    return where(base > 0, positive_base**exponent, 0.0)
