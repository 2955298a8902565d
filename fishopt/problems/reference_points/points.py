"""The points by name, and why a species may lack one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from fishopt.fishery.fishery import Fishery
from fishopt.strategies.bracketing import PEAK, ROOT, TENTH

GREATEST_FBAR = 10.0  # No point is looked for beyond this.


class ReferencePoint(NamedTuple):
    """A point's name, and how it is found on its curve."""

    name: str
    role: str  # a root, a peak, or where the slope is a tenth of that at 0
    at_zero: str = ""  # why there is none, where any effort at all is too much
    spr: float = 0.0  # the part of the unfished SSB per recruit that it leaves, if that defines it
    depletion: float = 0.0  # or the part of the unfished SSB


_FALLING = "landings do not rise with effort"
TODAY = ReferencePoint("today", "today")
F01 = ReferencePoint("F0.1", TENTH, _FALLING)
FMAX = ReferencePoint("Fmax", PEAK, _FALLING)
FMSY = ReferencePoint("Fmsy", PEAK, _FALLING)
FMEY = ReferencePoint("Fmey", PEAK, "no effort earns more than it costs")
FCRASH = ReferencePoint("Fcrash", ROOT, "the stock can't replace itself even at an effort of 0")


def points(spr: Iterable[float], depletion: Iterable[float] = ()) -> list[ReferencePoint]:
    """All of the points in the table's order. `spr` gives those such as F30%, and `depletion` B40%."""
    below = "SSB per recruit is below that even at an effort of 0"
    by_spr = [ReferencePoint(f"F{100 * part:g}%", ROOT, below, part) for part in spr]
    below = "SSB is below that even at an effort of 0"
    by_depletion = [ReferencePoint(f"B{100 * part:g}%", ROOT, below, depletion=part) for part in depletion]
    return [TODAY, F01, FMAX, FMSY, *by_spr, *by_depletion, FMEY, FCRASH]


def moving(fishery: Fishery) -> list[str]:
    """The fleets whose effort is not fixed, and so follows the multiplier."""
    return [k for k, fleet in fishery.fleets.items() if fleet.effort is None]


def has_recruits(fishery: Fishery, s: str) -> bool:
    return fishery.species[s].structure in ("age", "length")


def is_modelled(fishery: Fishery, s: str) -> bool:
    """Whether fishing can lessen what joins the stock."""
    recruitment = fishery.species[s].recruitment
    return not has_recruits(fishery, s) or bool(recruitment and recruitment.model)


def obstacle(fishery: Fishery, s: str, point: ReferencePoint) -> str:
    """Say why the point can't even be looked for, if that is so."""
    if s not in fishery.fished:
        return "no fleet takes it"
    if point is TODAY:
        return ""
    if set(fishery.takers(s)).isdisjoint(moving(fishery)):
        return "every fleet that takes it has a fixed effort"
    if point is FMEY:
        return (
            "" if _has_rent(fishery) else "it needs a price for every harvest, and each moving fleet's cost"
        )
    if point is not FMSY and not point.depletion and not has_recruits(fishery, s):
        return "it needs a species by age or by length"
    if point is FCRASH and not is_modelled(fishery, s):
        return "it needs a recruitment model"
    if (point.spr or point.depletion) and not fishery.species[s].has_ssb:
        return "it needs the species' maturity and weight"
    return ""


def _has_rent(fishery: Fishery) -> bool:
    for harvest in fishery.in_use():
        if harvest.price is None and fishery.species[harvest.species].price is None:
            return False
    return all(fishery.fleets[k].cost is not None for k in moving(fishery))
