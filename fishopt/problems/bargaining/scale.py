"""Small-scale and large-scale fleets, by the method of Ruttan, Gayanilo, Sumaila and Pauly (2000).

The fleets are ranked by today's catch per vessel. Those that give the first half of the landed value are
small, and the rest are large. `ranking` gives the table, with each fleet's `sector`.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import Any

from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.results.result import Rows
from fishopt.problems.rent import Rent

SMALL = "small"
LARGE = "large"
_LEAST_VOTE = 1e-300  # so that a fleet which lands nothing still goes by its rank


@lru_cache(maxsize=16)
def ranking(fishery: Fishery) -> Rows:
    """Classify the fleets by their steady landings and revenue at today's fishing."""
    values = Rent(_as_today(fishery), maximise="revenue").solve().values
    rows = []
    for place, fleet in enumerate(fishery.fleets.values()):
        rows.append(
            {
                "fleet": fleet.name,
                "vessel_class": fleet.vessel_class,
                "catch_per_vessel": values["landings"][place].sum() / fleet.vessels,
                "value": values["revenue"][place],
            }
        )
    return classified(rows)


def _as_today(fishery: Fishery) -> Fishery:
    """The fishery with nothing left to decide: an effort of 1, the first gear, and the stated mesh."""
    changes: dict[str, object] = {}
    for fleet in fishery.fleets.values():
        for key in ("min_effort", "max_effort", "min_mesh", "max_mesh", "sector"):
            changes[f"{fleet.path}.{key}"] = None
        changes[f"{fleet.path}.effort"] = 1.0
        changes[f"{fleet.path}.gear"] = fleet.gear or next(iter(fishery.gears(fleet)), None)
    return changed_fishery(fishery, changes)


def classified(fleets: Rows) -> Rows:
    """Rank the rows, and add to each its `cumulative_share` of the value and its `sector`.

    A fleet that straddles the half goes with most of its value. A class of vessel is never split: its fleets
    vote by value, and all go with the majority.
    """
    ranked = [dict(row) for row in sorted(fleets, key=lambda row: row["catch_per_vessel"])]
    whole = sum(row["value"] for row in fleets)
    so_far = 0.0
    majority_for_small: dict[tuple[str, str], float] = defaultdict(float)
    for row in ranked:
        is_small = so_far + row["value"] / 2 <= whole / 2
        vote = row["value"] + _LEAST_VOTE
        majority_for_small[_voting_group(row)] += vote if is_small else -vote
        so_far += row["value"]
        row["cumulative_share"] = so_far / whole if whole else 0.0
    for row in ranked:
        row["sector"] = SMALL if majority_for_small[_voting_group(row)] >= 0 else LARGE
    return ranked


def _voting_group(row: dict[str, Any]) -> tuple[str, str]:
    """A fleet without a class of vessel is a group by itself."""
    return ("class", row["vessel_class"]) if row["vessel_class"] else ("fleet", row["fleet"])
