"""F0.1, Fmax and FMSY: from the steady yield of one species, as all its fleets' efforts move together."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np

from fishopt.engine.program import Program
from fishopt.equations.algebra import (
    ratio,
    total,
)
from fishopt.equations.baranov import Take, fbar
from fishopt.equations.terms import Equation
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.builder import Builder
from fishopt.modelling.problem import Problem, built

GREATEST_FBAR = 10.0
_GRID = np.geomspace(1e-9, GREATEST_FBAR, 600)
FBAR = Equation("fbar", "species", "The mean F, as all the fleets' efforts move together")


class _SteadyYield(Problem):
    """Of a fishery's one species, at any Fbar."""

    kind: ClassVar[str] = "projection"

    def build(self, b: Builder[Self]) -> None:
        ((s, species),) = self.fishery.species.items()
        takers, mean_f = b.takers(s), b.unknown(FBAR, s, start=0.1)
        kills = [Take(b.of(harvest), b.of(species)).kills for harvest in self.fishery.in_use()]
        effort = ratio(mean_f, total(fbar(b.of(species), each) for each in kills))
        steady = b.steady_state(dict.fromkeys(self.fishery.fleets, effort))
        b.maximise(
            Equation("objective", "", "Yield"), landings := total(steady.landings[k, s] for k in takers)
        )
        b.record(landings=landings)


def reference_points(fishery: Fishery, s: str) -> dict[str, float]:
    """Each as an Fbar, for landings at the stated pattern; NaN where there is none below GREATEST_FBAR."""
    species = fishery.species[s]
    constant = changed_fishery(
        fishery, {f"{species.path}.recruits": 1.0, f"{species.path}.recruitment": None}
    )
    if species.plus_group and not np.ravel(species.natural_mortality or 0)[-1]:
        return dict.fromkeys(("F0.1", "Fmax", "FMSY"), math.nan)  # an undying plus group has no steady state
    per_recruit = built(_SteadyYield(constant)).program
    in_all = (
        built(_SteadyYield(fishery)).program
        if species.recruitment and species.recruitment.model
        else per_recruit
    )

    def slope(curve: Program, at: float) -> float:
        return float(curve.output_slopes("landings", np.array([at]), curve.parameters).sum())

    def peak(curve: Program) -> float:
        yields = curve.output_batch(
            "landings", _GRID[None], np.repeat(curve.parameters[:, None], _GRID.size, axis=1)
        )
        best = int(np.nan_to_num(yields).argmax())
        if not (yields[best] > max(yields[0], yields[-1]) * (1 + 1e-6)):
            return math.nan
        return _last(lambda at: slope(curve, at) > 0, _GRID[best - 1], _GRID[best + 1])

    tenth = slope(per_recruit, 0.0) / 10
    past = next((at for at in _GRID[1:] if slope(per_recruit, at) < tenth), None)
    f01 = math.nan if past is None else _last(lambda at: slope(per_recruit, at) > tenth, 0.0, past)
    return {"F0.1": f01, "Fmax": peak(per_recruit), "FMSY": peak(in_all)}


def _last(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection, since a hockey stick's yield may peak at the edge of a cliff."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(low)
