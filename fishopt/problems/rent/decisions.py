"""What rent, bargaining and wealth all report of their decisions: the efforts, gears and meshes.

`add_decisions` gives an answer the fishery with those decisions in place, the tables of gears, limits and
calibration, and warnings of decisions that are implausible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.building.calibration import calibrated, calibrations
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer
from fishopt.modelling.results.tables import limit_rows
from fishopt.problems import plausibility
from fishopt.problems.exploitation import Exploitation


def add_decisions(
    found: Answer, problem: Exploitation, outcome: Outcome, efforts: Mapping[str, float]
) -> None:
    """Add to an answer what its decisions call for. `efforts` are those to be fixed in its fishery."""
    fishery = problem.fishery
    tables = {
        "gears": list(_gear_rows(fishery, outcome.values)),
        "limits": limit_rows(outcome),
        "calibration": list(_calibration_rows(fishery)),
    }
    found.tables |= {name: rows for name, rows in tables.items() if rows}
    found.fishery = _decided_fishery(problem, outcome.values, efforts)
    found.warnings += _calibration_warnings(fishery)
    found.warnings += _plausibility_warnings(problem, found.fishery, outcome.values)


def chosen_gears(fishery: Fishery, values: Values) -> dict[str, str | None]:
    """The gear that has most of each fleet's effort. It is None if the fleet names none, or if unsolved."""
    chosen: dict[str, str | None] = {}
    for fleet, parts in _gear_parts(fishery, values).items():
        is_known = bool(parts) and not any(math.isnan(part) for part in parts.values())
        chosen[fleet] = max(parts, key=parts.__getitem__) if is_known else None
    return chosen


def _gear_parts(fishery: Fishery, values: Values) -> dict[str, dict[str, float]]:
    """For each fleet, the part of its effort that each of its gears has."""
    use = values.by_key("use")
    parts = {}
    for name, fleet in fishery.fleets.items():
        parts[name] = {gear: use[name, gear] for gear in fishery.gears(fleet)}
    return parts


def _gear_rows(fishery: Fishery, values: Values) -> Iterator[dict[str, Any]]:
    for fleet, parts in _gear_parts(fishery, values).items():
        if len(parts) > 1:
            for gear, part in parts.items():
                yield {"fleet": fleet, "gear": gear, "part": part}


def _decided_fishery(problem: Exploitation, values: Values, efforts: Mapping[str, float]) -> Fishery:
    """The calibrated fishery with the efforts, gears and meshes in place, to be given to another problem."""
    fishery = problem.fishery
    gears = chosen_gears(fishery, values)
    meshes = values["mesh"].tolist()
    costs = values["cost_of_effort"].tolist()
    changes: dict[str, Any] = {}
    for fleet, mesh, cost in zip(fishery.fleets.values(), meshes, costs, strict=True):
        keys: dict[str, Any] = {}
        if fleet.name in efforts:
            keys["effort"] = efforts[fleet.name]
            if problem.effort:  # An effort that the problem fixed may lie outside the fleet's caps.
                keys |= {"min_effort": None, "max_effort": None}
        if len(fishery.gears(fleet)) > 1 and not fleet.gear:
            keys["gear"] = gears[fleet.name]
        if fishery.chooses_mesh(fleet):
            keys["mesh"] = mesh
        # A cost that breaks even today would move with the new gear and mesh, so it becomes a number.
        if fleet.cost == "break_even" and math.isfinite(cost):
            keys["cost"] = cost / fleet.effort_units
        changes |= {f"{fleet.path}.{key}": value for key, value in keys.items()}
    return changed_fishery(calibrated(fishery), changes)


def _calibration_rows(fishery: Fishery) -> Iterator[dict[str, Any]]:
    """A row for each fleet whose F was found, or one without a fleet where only the recruits were."""
    for species, found in calibrations(fishery).items():
        f_by_fleet: dict[str | None, float] = {}
        for harvest in fishery.in_use(fishery.species[species]):
            if harvest.path in found.f:
                f_by_fleet[harvest.fleet] = found.f[harvest.path]
        for fleet, f in (f_by_fleet or {None: math.nan}).items():
            yield {
                "species": species,
                "fleet": fleet,
                "recruits": found.recruits,
                "f_max": f,
                "total_f": sum(found.f.values()),
                "other_total_f": math.nan if found.other is None else found.other,
            }


def _calibration_warnings(fishery: Fishery) -> Iterator[str]:
    ambiguous = [species for species, found in calibrations(fishery).items() if found.other is not None]
    if ambiguous:
        yield (
            f"another F gives the same landings of {listing(ambiguous)}: see `other_total_f` in the table "
            "`calibration`. The lower is taken, or the higher where a species has `overfished = true`"
        )


def _plausibility_warnings(problem: Exploitation, decided: Fishery, values: Values) -> Iterator[str]:
    """Over time it is the mean effort that is judged, since one year's pulse may well be the optimum."""
    by_year = np.atleast_2d(values["effort"])  # (year, fleet)
    efforts = dict(zip(decided.fleets, by_year.mean(axis=0).tolist(), strict=True))
    remedy = "check the units of costs, prices, weights and recruits"
    yield from plausibility.of_lengths(decided)
    yield from plausibility.of_efforts(decided, efforts, f"{remedy}, or give it a max_effort")
    yield from plausibility.of_slight_efforts(decided, efforts, f"{remedy}, and of any limit")
    are_free = not problem.effort and all(fleet.effort is None for fleet in problem.fishery.fleets.values())
    if are_free and not any(efforts.values()):
        yield f"it is best that no fleet fishes at all; {remedy}, and of any limit"
