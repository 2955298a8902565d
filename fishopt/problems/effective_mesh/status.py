"""What a fit says of a stock's status: F over M, and the spawning potential ratio (Hordyk et al. 2016).

    F / M = sum over fleets of effort x f_max / M           SPR = SSB per recruit / the same without fishing

Where F or M is by class, F is a harvest's greatest, and M is that of the longest fish.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from fishopt.equations.algebra import Expr, greatest, ratio, total
from fishopt.equations.by_length.life import Segments
from fishopt.equations.by_length.profiles import group_profiles
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.by_length.stock import LengthFishing, LengthStock
from fishopt.equations.terms import Equation, Period
from fishopt.fishery.base import Stated
from fishopt.fishery.biology import LengthWeight
from fishopt.fishery.components import Species
from fishopt.modelling.building.builder import Builder
from fishopt.problems.effective_mesh.unknowns import Unknowns

F_OVER_M = Equation(
    "f_over_m", "species", "Fishing mortality over natural mortality", r"F / M = \sum_k x_k f_{k,s} / M_s"
)
SPR = Equation(
    "spr",
    "species",
    "The spawning potential ratio",
    r"\text{SPR}_s = \int m W N \, dt \Big/ \int m W N_{F=0} \, dt",
)
_NAME = "life"  # of this cohort's components
_CUBE = LengthWeight(a=1.0)  # serves a species that states no weight, since only ratios are taken


def report_status(b: Builder[Any], lives: Mapping[str, WholeLife]) -> None:
    """Report F over M for these species, and the SPR of any that has a maturity."""
    if lives:
        b.report(b.define(F_OVER_M, {s: life.f_over_m() for s, life in lives.items()}))
    mature = {s: life for s, life in lives.items() if b.fishery.species[s].has_ssb}
    if mature:
        b.report(b.define(SPR, {s: life.spr() for s, life in mature.items()}))


class WholeLife:
    """One recruit's whole life under the fitted gears, which the classes of a sample need not cover.

    Each of the `gears` has its fleet's effort in its F. Nothing is written until it is asked for.
    """

    def __init__(self, b: Builder[Any], species: Species, gears: Sequence[Gear], unknowns: Unknowns) -> None:
        self._b = b
        self._species = species
        self._gears = gears
        self._unknowns = unknowns

    @cached_property
    def _stock(self) -> LengthStock:
        species = self._species
        inputs: Any = self._b.of(species)
        if species.weight is None and species.length_weight is None:
            inputs = Stated(species.model_copy(update={"length_weight": _CUBE}), inputs, ["length_weight"])
        features = self._unknowns.ranges[species.name]
        profiles = group_profiles(species, [(0.0, self._unknowns.likely(gear)) for gear in self._gears])
        for fishing in self._unknowns.situations(self._gears):
            profiles += group_profiles(species, fishing, features)
        return self._b.stocks.by_segments(species, inputs, {"F": self._gears}, Segments(), profiles, _NAME)

    @cached_property
    def _fishing(self) -> LengthFishing:
        return self._stock.under(dict.fromkeys(self._stock.takes, 1.0), Period(_NAME))

    def f_over_m(self) -> Expr:
        natural = self._b.of(self._species).natural_mortality[-1]
        return ratio(total(greatest(gear.f) for gear in self._gears), natural)

    def spr(self) -> Expr:
        return ratio(self._fishing.ssb(self._fishing.per_recruit()), self._stock.unfished_ssb())

    def weight_landed(self, fleet: str) -> Expr:
        """Give the weight that a fleet lands from one recruit."""
        amount_of = self._fishing.amounts(self._fishing.per_recruit())
        harvests = [gear.harvest for gear in self._gears if gear.harvest.fleet == fleet]
        return total(amount_of(self._stock.takes[harvest.path].lands) for harvest in harvests)
