"""Small-scale and large-scale fleets, by their catch per vessel."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.results.result import Rows
from fishopt.problems.rent import Rent


@lru_cache(maxsize=16)
def ranking(fishery: Fishery) -> Rows:
    """From today's landings and revenue."""
    today: dict[str, object] = {}
    for fleet in fishery.fleets.values():
        today |= {
            f"{fleet.path}.{key}": None
            for key in ("min_effort", "max_effort", "min_mesh", "max_mesh", "sector")
        }
        today |= {
            f"{fleet.path}.effort": 1.0,
            f"{fleet.path}.gear": fleet.gear or next(iter(fishery.gears(fleet)), None),
        }
    values = Rent(changed_fishery(fishery, today), maximise="revenue").solve().values
    return classified(
        [
            {
                "fleet": name,
                "vessel_class": fleet.vessel_class,
                "catch_per_vessel": landings.sum() / fleet.vessels,
                "value": value,
            }
            for (name, fleet), landings, value in zip(
                fishery.fleets.items(), values["landings"], values["revenue"], strict=True
            )
        ]
    )


def classified(fleets: Rows) -> Rows:
    """Those giving the first half of the value are small. A vessel class goes with most of its value."""
    ranked, whole, so_far = (
        sorted(fleets, key=lambda row: row["catch_per_vessel"]),
        sum(row["value"] for row in fleets),
        0.0,
    )
    rows, leaning = [], dict[tuple[str, str], float]()
    for row in ranked:
        small = (
            so_far + row["value"] / 2 <= whole / 2
        )  # one that straddles the line goes with most of its value
        so_far += row["value"]
        rows.append(row | {"cumulative_share": so_far / whole if whole else 0.0})
        leaning[_kin(row)] = leaning.get(_kin(row), 0.0) + (row["value"] + 1e-300) * (1 if small else -1)
    return [row | {"sector": "small" if leaning[_kin(row)] >= 0 else "large"} for row in rows]


def _kin(row: dict[str, Any]) -> tuple[str, str]:
    return ("class", row["vessel_class"]) if row["vessel_class"] else ("fleet", row["fleet"])
