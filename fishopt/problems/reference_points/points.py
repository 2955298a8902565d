"""The points by name, and why a species may lack one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from fishopt.fishery.fishery import Fishery
from fishopt.strategies.bracketing import PEAK, ROOT, TENTH

GREATEST_FBAR = 10.0


class Point(NamedTuple):
    name: str
    role: str  # how it is found on its curve
    at_zero: str = ""  # why there is none, where any effort at all is too much
    spr: float = 0.0


_FALLING = "landings do not rise with effort"
TODAY = Point("today", "today")
F01, FMAX, FMSY = Point("F0.1", TENTH, _FALLING), Point("Fmax", PEAK, _FALLING), Point("Fmsy", PEAK, _FALLING)
FMEY = Point("Fmey", PEAK, "no effort earns more than it costs")
FCRASH = Point("Fcrash", ROOT, "the stock can't replace itself even at an effort of 0")


def points(spr: Iterable[float]) -> list[Point]:
    below = "SSB per recruit is below that even at an effort of 0"
    return [TODAY, F01, FMAX, FMSY, *(Point(f"F{100 * p:g}%", ROOT, below, p) for p in spr), FMEY, FCRASH]


def moving(fishery: Fishery) -> list[str]:
    return [k for k, fleet in fishery.fleets.items() if fleet.effort is None]


def is_modelled(fishery: Fishery, s: str) -> bool:
    """Whether fishing can lessen what joins the stock."""
    species = fishery.species[s]
    return not has_recruits(fishery, s) or bool(species.recruitment and species.recruitment.model)


def has_recruits(fishery: Fishery, s: str) -> bool:
    return fishery.species[s].structure in ("age", "length")


def obstacle(fishery: Fishery, s: str, point: Point) -> str:
    """Why the point can't even be looked for, if that is so."""
    if s not in fishery.fished:
        return "no fleet takes it"
    if point is TODAY:
        return ""
    if set(fishery.takers(s)).isdisjoint(moving(fishery)):
        return "every fleet that takes it has a fixed effort"
    if point is FMEY:
        priced = all((h.price, fishery.species[h.species].price) != (None, None) for h in fishery.in_use())
        costed = all(fishery.fleets[k].cost is not None for k in moving(fishery))
        return "" if priced and costed else "it needs a price for every harvest, and each moving fleet's cost"
    if point is not FMSY and not has_recruits(fishery, s):
        return "it needs a species by age or by length"
    if point is FCRASH and not is_modelled(fishery, s):
        return "it needs a recruitment model"
    return "it needs the species' maturity and weight" if point.spr and not fishery.species[s].has_ssb else ""
