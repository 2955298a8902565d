"""What a result says where "today" is not the effort that a fleet states."""

from __future__ import annotations

from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery


def today_warnings(fishery: Fishery) -> list[str]:
    """Warn of the fleets whose stated effort is not 1, if there are any."""
    fleets = [fleet for fleet in fishery.fleets.values() if fleet.effort not in (None, 1)]
    if not fleets:
        return []
    stated = listing(f"{fleet.name} ({fleet.effort:g})" for fleet in fleets)
    said = '"today", at which any break-even cost is found too, is an effort of 1 for every fleet'
    return [f"{said}, though another is stated for {stated}"]
