"""What a result says where "today" is not the effort that a fleet states."""

from __future__ import annotations

from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery


def today_warnings(fishery: Fishery) -> list[str]:
    others = [
        f"{k} ({fleet.effort:g})" for k, fleet in fishery.fleets.items() if fleet.effort not in (None, 1)
    ]
    said = '"today", at which any break-even cost is found too, is an effort of 1 for every fleet'
    return [f"{said}, though another is stated for {listing(others)}"] if others else []
