"""The steady states that a path of effort is judged against: the greatest yield and rent, and open access.

Each is stated as a `Rent` problem, with the gears and meshes that were chosen, and with no limits or caps.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.engine.arrays import Floats
from fishopt.errors import InputError
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.building.calibration import calibrated
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.result import Rows
from fishopt.problems.exploitation import Exploitation, Sectors
from fishopt.problems.rent import Rent
from fishopt.problems.rent.decisions import chosen_gears
from fishopt.strategies.effort.open_access import SteadyRent, open_access


def reference_points(problem: Exploitation, values: Values) -> Rows:
    """A row for each point and fleet. There are none if the fishery has no steady state."""
    fishery = problem.fishery
    try:
        steady = Rent(_as_chosen(fishery, values), effort=problem.effort)
    except InputError:  # Recruits that come as a series have no steady state.
        return []
    rows = []
    for point, maximised in (("sustainable_yield", "yield"), ("sustainable_rent", "rent")):
        result = steady.replaced(maximise=maximised).solve(strict=False)
        rows += _rows(fishery, point, result.status, result.values)
    free_sectors = _free_sectors(problem)
    if free_sectors:
        found = _open_access(steady, free_sectors, typical_effort=values["unit_effort"].min())
        rows += _rows(fishery, "open_access", found.status, found.values)
    return rows


def _as_chosen(fishery: Fishery, values: Values) -> Fishery:
    """The calibrated fishery with the chosen gears and meshes, their costs, and no caps."""
    gears = chosen_gears(fishery, values)
    changes: dict[str, Any] = {}
    for place, fleet in enumerate(fishery.fleets.values()):
        mesh = values["mesh"][place]
        changes[f"{fleet.path}.gear"] = gears[fleet.name]
        changes[f"{fleet.path}.mesh"] = mesh if mesh > 0 else None
        changes[f"{fleet.path}.cost"] = values["cost_of_effort"][place] / fleet.effort_units
        for cap in ("min_mesh", "max_mesh", "min_effort", "max_effort"):
            changes[f"{fleet.path}.{cap}"] = None
    return changed_fishery(calibrated(fishery), changes)


def _free_sectors(problem: Exploitation) -> list[str]:
    return [
        sector
        for sector, fleets in problem.fishery.sectors().items()
        if sector not in problem.effort and any(fleet.effort is None for fleet in fleets)
    ]


def _open_access(steady: Rent, sectors: list[str], typical_effort: float) -> SteadyRent:
    """The free sectors' efforts grow as one, until the rent of their fleets together is gone."""
    compiled = steady.replaced(effort=steady.effort | dict.fromkeys(sectors, 1.0)).compile()
    names = list(steady.fishery.fleets)
    places = [names.index(fleet) for fleet in Sectors(steady).fleets_in(*sectors)]

    def steady_at(effort: float) -> SteadyRent:
        result = compiled.solve({f"problem.effort.{sector}": effort for sector in sectors}, strict=False)
        return SteadyRent(result.status, result.values, result.values["rent"][places].sum())

    return open_access(steady_at, typical_effort)


def _rows(fishery: Fishery, point: str, status: str, values: Mapping[str, Floats]) -> Rows:
    return [
        {
            "point": point,
            "fleet": fleet,
            "status": status,
            "effort": values["effort"][place],
            "landings": values["landings"][place].sum(),
            "rent": values["rent"][place],
        }
        for place, fleet in enumerate(fishery.fleets)
    ]
