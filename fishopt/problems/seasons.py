"""The table `seasons`, which has the catches by season of each species that has seasons.

A kind records `season_outputs` as it builds, and adds `season_tables` to its answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fishopt.equations.algebra import Expr, total
from fishopt.equations.terms import Equation, Keyed
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.trajectory import Trajectory
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.result import Rows

SEASON_OUTPUTS = {"landings": "season_landings", "discards": "season_discards"}  # by the table's column


def season_outputs(fishery: Fishery, accounts: Accounts) -> dict[str, Keyed[Any]]:
    """Give the landings and discards by fleet, species and season. A fishery without seasons has neither."""
    if not has_seasonal_catch(fishery):
        return {}
    return {
        SEASON_OUTPUTS["landings"]: accounts.by_season("landings"),
        SEASON_OUTPUTS["discards"]: accounts.by_season("discards"),
    }


def mean_season_outputs(fishery: Fishery, futures: Sequence[Trajectory]) -> dict[str, Keyed[Any]]:
    """Give the same by year, as the mean over some futures."""
    terms: dict[str, dict[Any, list[Expr]]] = {}
    for future in futures:
        for year, accounts in zip(future.labels, future.years, strict=True):
            for name, members in season_outputs(fishery, accounts).items():
                for key, member in members.items():
                    terms.setdefault(name, {}).setdefault((year, *key), []).append(member)
    outputs = {}
    for name, by_key in terms.items():
        means = {key: total(members) / len(futures) for key, members in by_key.items()}
        outputs[name] = Keyed(Equation(name, "year fleet species season", ""), means)
    return outputs


def has_seasonal_catch(fishery: Fishery) -> bool:
    return any(fishery.layout(species).has_seasons for species in fishery.fished.values())


def season_tables(values: Values) -> dict[str, Rows]:
    """Give the table under its name, if its outputs were recorded."""
    return {"seasons": values.rows(**SEASON_OUTPUTS)} if SEASON_OUTPUTS["landings"] in values else {}
