"""The tables of a rent problem, which bargaining shares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import figure, listing
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.result import Findings, Rows
from fishopt.modelling.statement import Outcome
from fishopt.problems.calibration import calibrated, calibrations
from fishopt.problems.exploitation.limits import limit_rows
from fishopt.problems.exploitation.strategy import variables_in
from fishopt.problems.rent.model import COLUMNS

if TYPE_CHECKING:
    from fishopt.problems.exploitation.problem import Exploitation
    from fishopt.problems.rent.problem import Rent

_MOST_CURVES, _ALONG_A_CURVE = 12, 81


def findings(problem: Rent, outcome: Outcome) -> Findings:
    found = steady_findings(problem, outcome)
    if outcome.solution.solved:
        fleets = found.tables["fleets"]
        each = listing(described(row) for row in fleets)
        found.answer = (
            f"The greatest {problem.maximise} is {figure(outcome.solution.objective)}, with {each}."
        )
        found.tables["curves"] = list(_curves(problem, outcome))
    return found


def described(row: Mapping[str, Any]) -> str:
    if row["effort"] == 0:
        return f"{row['fleet']} stopped"
    return f"{row['fleet']} at an effort of {row['effort']:.5g}" + (
        f" ({row['gear']})" if row["gear"] else ""
    )


def gear_mixes(fishery: Fishery, uses: Floats) -> dict[str, dict[str, float]]:
    """Each fleet's gears, with the part of its effort that each has."""
    parts, gears = (
        iter(uses.tolist()),
        {name: fishery._gears(fleet) for name, fleet in fishery.fleets.items()},
    )
    return {k: {gear: next(parts) if len(names) > 1 else 1.0 for gear in names} for k, names in gears.items()}


def main_gear(mix: Mapping[str, float]) -> str | None:
    return max(mix, key=mix.__getitem__) if mix and not any(map(math.isnan, mix.values())) else None


def fleet_rows(problem: Exploitation, values: Mapping[str, Floats]) -> Rows:
    mixes = gear_mixes(problem.fishery, values["_use"])
    has_mesh = any(fleet.mesh or fleet.max_mesh for fleet in problem.fishery.fleets.values())
    return [
        {"fleet": k, "gear": main_gear(mix)}
        | {c: v for c, v in zip(COLUMNS, row, strict=True) if has_mesh or c != "mesh"}
        for (k, mix), row in zip(mixes.items(), values["_fleets"].T.tolist(), strict=True)
    ]


def steady_findings(problem: Exploitation, outcome: Outcome) -> Findings:
    fishery, values = problem.fishery, outcome.values
    fleets, species = list(fishery.fleets), list(fishery.species)
    tables = {"fleets": fleet_rows(problem, values)}
    found = Findings(tables=tables)
    if not outcome.solution.solved:
        return found
    amounts = {name: values[name] for name in ("landings", "discards")}
    tables["catches"] = [
        {"fleet": k, "species": s}
        | {name: a[fleets.index(k), species.index(s)] for name, a in amounts.items()}
        for k, s in dict.fromkeys((h.fleet, h.species) for h in fishery._in_use())
    ]
    tables["stocks"] = [
        {"species": s, "biomass": values["biomass"][j], "ssb": values["ssb"][j]}
        | {n: a[:, j].sum() for n, a in amounts.items()}
        for j, s in enumerate(species)
    ]
    found.summary = {c: math.fsum(row[c] for row in tables["fleets"]) for c in COLUMNS[2:]}
    found.fishery = add_shared(
        problem, outcome, found, dict(zip(fleets, values["effort"].tolist(), strict=True))
    )
    return found


def add_shared(
    problem: Exploitation, outcome: Outcome, found: Findings, efforts: Mapping[str, float]
) -> Fishery:
    """Adds the tables of gears, limits and calibration, and gives the fishery with the decisions in place."""
    fishery, mixes = problem.fishery, gear_mixes(problem.fishery, outcome.values["_use"])
    tables = {
        "gears": [
            {"fleet": k, "gear": g, "part": part}
            for k, mix in mixes.items()
            if len(mix) > 1
            for g, part in mix.items()
        ],
        "limits": limit_rows(outcome),
        "calibration": list(_calibration_rows(fishery)),
    }
    found.tables |= {name: rows for name, rows in tables.items() if rows}
    if others := [s for s, calibration in calibrations(fishery).items() if calibration.other is not None]:
        found.warnings.append(
            f"another F gives the same landings of {listing(others)}: see `other_total_f` in the table "
            "`calibration`. The lower is taken, or the higher where a species has `overfished = true`"
        )
    changes: dict[str, Any] = {f"fleet.{k}.effort": effort for k, effort in efforts.items()}
    changes |= {f"fleet.{k}.gear": main_gear(mix) for k, mix in mixes.items() if len(mix) > 1}
    meshes, costs = (outcome.values[name].tolist() for name in ("mesh", "_cost_of_effort"))
    for fleet, mesh, cost in zip(fishery.fleets.values(), meshes, costs, strict=True):
        changes |= {f"{fleet.path}.mesh": mesh} if problem._chooses_mesh(fleet) else {}
        if fleet.cost == "break_even" and math.isfinite(cost):  # "today" moves with the gear and the mesh
            changes[f"{fleet.path}.cost"] = cost / fleet.effort_units
        if fleet.name in efforts and problem.effort:
            changes |= {f"{fleet.path}.{cap}": None for cap in ("min_effort", "max_effort")}
    return changed_fishery(calibrated(fishery), changes)


def _calibration_rows(fishery: Fishery) -> Iterator[dict[str, Any]]:
    for s, found in calibrations(fishery).items():
        other = math.nan if found.other is None else found.other
        harvests = [h for h in fishery._in_use(fishery.species[s]) if h.path in found.f]
        by_fleet: dict[str | None, float] = {h.fleet: found.f[h.path] for h in harvests}
        for fleet, f in (by_fleet or {None: math.nan}).items():
            yield {
                "species": s,
                "fleet": fleet,
                "recruits": found.recruits,
                "f_max": f,
                "total_f": sum(found.f.values()),
                "other_total_f": other,
            }


def _curves(problem: Rent, outcome: Outcome) -> Iterator[dict[str, Any]]:
    """The totals as one sector's effort changes, for each gear of its first fleet with a choice."""
    program, parameters = outcome.solved_on
    instance, efforts = (
        Instance(program, parameters, scaled=False),
        set(variables_in(program, "_efforts").values()),
    )
    mixes = gear_mixes(problem.fishery, np.arange(program.output_rows["_use"].size))
    use_of = variables_in(program, "_use")
    for sector, members in list(problem._sectors().items())[:_MOST_CURVES]:
        if not (moving := efforts.intersection(variables_in(program, f"_controls.{sector}").values())):
            continue
        (j,), x = moving, outcome.solution.x.copy()
        gears = next((mixes[fleet.name] for fleet in members if len(mixes[fleet.name]) > 1), {})
        uses = {gear: use_of[int(row)] for gear, row in gears.items()}
        reach = min(2 * max(x[j], instance.start[j]), instance.upper[j])
        for gear in uses or [None]:
            x[list(uses.values())] = [name == gear for name in uses]
            for x[j] in np.linspace(0, 1, _ALONG_A_CURVE) ** 1.5 * reach:
                totals = dict(zip(COLUMNS, program.output("_fleets", x, parameters).sum(axis=1), strict=True))
                row = {"sector": sector, "gear": gear, "effort": float(x[j]), "chosen": outcome.solution.x[j]}
                yield row | {column: totals[column] for column in ("landings", "revenue", "rent")}
