"""F0.1, Fmax and FMSY for the catch options: the points of one species, taken out of its fishery."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import InputError
from fishopt.fishery.base import Component
from fishopt.fishery.components import Fleet
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.varying import latest, mapped
from fishopt.problems.reference_points import ReferencePoints
from fishopt.problems.reference_points.points import F01, FMAX, FMSY, GREATEST_FBAR, points

__all__ = ["GREATEST_FBAR", "reference_points"]
_POINTS = {"F0.1": F01, "Fmax": FMAX, "FMSY": FMSY}


def reference_points(fishery: Fishery, s: str) -> dict[str, float]:
    """Give each as an Fbar, or NaN if there is none below GREATEST_FBAR. Fixed fleets stay, and caps go."""
    none = dict.fromkeys(_POINTS, math.nan)
    if not fishery.species[s].ages:
        return none
    try:
        problem = ReferencePoints(Fishery(_alone(fishery, s)))
    except InputError:  # it has no steady state, or nobody takes it
        return none
    found = problem.solve(strict=False).values["fbar"][0].tolist()
    fbar = dict(zip(points(problem.spr), found, strict=True))
    return {name: fbar[point] for name, point in _POINTS.items()}


def _alone(fishery: Fishery, s: str) -> Iterator[Component]:
    """Give its own fishery. Each harvest is a fleet, since other species may name a fleet's gears."""
    species = fishery.species[s]
    modelled = species.recruitment and species.recruitment.model
    yield species if modelled else species.replaced(recruits=1.0, recruitment=None)
    for place, harvest in enumerate(fishery.in_use(species)):
        fleet = fishery.fleets[harvest.fleet]
        name = f"fleet_{place}"
        gear: Any = fleet.gear
        part = (
            gear[harvest.gear] if harvest.gear and isinstance(gear, Mapping) else fishery.is_todays(harvest)
        )
        pattern = _scaled(latest(fishery.pattern(harvest)), part)
        yield Fleet(name, effort=fleet.effort)
        yield harvest.replaced(fleet=name, gear=None, share=None, catch_at_age=None, f_at_age=pattern)


def _scaled(pattern: Any, factor: float) -> Any:
    """Multiply an F at age, in each of its sexes and seasons."""
    return mapped(pattern, lambda _, f: np.multiply(f, factor))
