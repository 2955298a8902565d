"""The tables of a rent problem, which bargaining shares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.errors import figure, listing
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.notes import today_warnings
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.building.calibration import calibrated, calibrations
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.modelling.results.tables import limit_rows
from fishopt.problems import plausibility
from fishopt.problems.exploitation import Exploitation
from fishopt.problems.today import beside_today
from fishopt.strategies import roles

_MOST_CURVES, _ALONG_A_CURVE = 12, 81


def answer(problem: Exploitation, outcome: Outcome, maximised: str) -> Answer:
    found = steady_answer(problem, outcome)
    if outcome.solved:
        each = listing(described(row) for row in found.tables["fleets"])
        found.text = f"The greatest {maximised} is {figure(outcome.objective)}, with {each}."
        found.tables["today"] = beside_today(problem, outcome, "effort", "fbar", "ssb", "rent")
        found.tables["curves"] = list(_curves(problem.fishery, outcome))
    return found


def described(row: Mapping[str, Any]) -> str:
    if row["effort"] == 0:
        return f"{row['fleet']} stopped"
    return f"{row['fleet']} at an effort of {row['effort']:.5g}" + (
        f" ({row['gear']})" if row["gear"] else ""
    )


def gear_mixes(fishery: Fishery, values: Values) -> dict[str, dict[str, float]]:
    """Each fleet's gears, with the part of its effort that each has."""
    use = values.by_key("use")
    return {k: {gear: use[k, gear] for gear in fishery.gears(fleet)} for k, fleet in fishery.fleets.items()}


def main_gear(mix: Mapping[str, float]) -> str | None:
    return max(mix, key=mix.__getitem__) if mix and not any(map(math.isnan, mix.values())) else None


def fleet_rows(fishery: Fishery, values: Values) -> Rows:
    mixes, has_mesh = gear_mixes(fishery, values), any(f.mesh or f.max_mesh for f in fishery.fleets.values())
    rows = values.rows("effort", *["mesh"] * has_mesh, "revenue", "cost", "rent")
    amounts = zip(
        rows, *(values[name].sum(axis=1).tolist() for name in ("landings", "discards")), strict=True
    )
    return [
        {
            "fleet": row["fleet"],
            "gear": main_gear(mixes[row["fleet"]]),
            **row,
            "landings": landed,
            "discards": discarded,
        }
        for row, landed, discarded in amounts
    ]


def steady_answer(problem: Exploitation, outcome: Outcome) -> Answer:
    fishery, values = problem.fishery, outcome.values
    found = Answer(tables={"fleets": fleet_rows(fishery, values)})
    if not outcome.solved:
        return found
    catches = {(row["fleet"], row["species"]): row for row in values.rows("landings", "discards")}
    found.tables["catches"] = [
        catches[pair] for pair in dict.fromkeys((h.fleet, h.species) for h in fishery.in_use())
    ]
    found.tables["stocks"] = [
        row | {name: values[name][:, j].sum() for name in ("landings", "discards")}
        for j, row in enumerate(values.rows("biomass", "ssb"))
    ]
    totals = ("revenue", "cost", "rent", "landings", "discards")
    found.summary = {name: math.fsum(row[name] for row in found.tables["fleets"]) for name in totals}
    found.fishery = add_shared(problem, outcome, found, values.by_key("effort"))
    found.warnings += today_warnings(fishery)
    return found


def add_shared(
    problem: Exploitation, outcome: Outcome, found: Answer, efforts: Mapping[str, float]
) -> Fishery:
    """Adds the tables of gears, limits and calibration, and gives the fishery with the decisions in place."""
    fishery, mixes = problem.fishery, gear_mixes(problem.fishery, outcome.values)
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
    changes |= {
        f"fleet.{k}.gear": main_gear(mix)
        for k, mix in mixes.items()
        if len(mix) > 1 and not fishery.fleets[k].gear
    }
    meshes, costs = (outcome.values[name].tolist() for name in ("mesh", "cost_of_effort"))
    for fleet, mesh, cost in zip(fishery.fleets.values(), meshes, costs, strict=True):
        changes |= {f"{fleet.path}.mesh": mesh} if fishery.chooses_mesh(fleet) else {}
        if fleet.cost == "break_even" and math.isfinite(cost):  # "today" moves with the gear and the mesh
            changes[f"{fleet.path}.cost"] = cost / fleet.effort_units
        if fleet.name in efforts and problem.effort:
            changes |= {f"{fleet.path}.{cap}": None for cap in ("min_effort", "max_effort")}
    decided = changed_fishery(calibrated(fishery), changes)
    found.warnings += _implausible(problem, decided, outcome.values)
    return decided


def _implausible(problem: Exploitation, decided: Fishery, values: Values) -> Iterator[str]:
    """Over time it is the mean effort that is judged, since one year's pulse may well be the optimum."""
    efforts = dict(zip(decided.fleets, np.atleast_2d(values["effort"]).mean(axis=0).tolist(), strict=True))
    units = "check the units of costs, prices, weights and recruits"
    yield from plausibility.of_lengths(decided)
    yield from plausibility.of_efforts(decided, efforts, f"{units}, or give it a max_effort")
    yield from plausibility.of_slight_efforts(decided, efforts, f"{units}, and of any limit")
    is_free = not problem.effort and all(fleet.effort is None for fleet in problem.fishery.fleets.values())
    if is_free and not any(efforts.values()):
        yield f"it is best that no fleet fishes at all; {units}, and of any limit"


def _calibration_rows(fishery: Fishery) -> Iterator[dict[str, Any]]:
    for s, found in calibrations(fishery).items():
        other = math.nan if found.other is None else found.other
        harvests = [h for h in fishery.in_use(fishery.species[s]) if h.path in found.f]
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


def _curves(fishery: Fishery, outcome: Outcome) -> Iterator[dict[str, Any]]:
    """The totals as one sector's effort changes, for each gear of its first fleet with a choice."""
    program, parameters = outcome.solved_on
    instance, choices = Instance(program, parameters, scaled=False), roles.gears_by_fleet(program)
    efforts = {program.variable_roles[j].owner: j for j in program.places(roles.EFFORT).tolist()}
    for sector, members in list(fishery.sectors().items())[:_MOST_CURVES]:
        if (j := efforts.get(sector)) is None:
            continue
        uses, x = next((choices[f.name] for f in members if f.name in choices), {}), outcome.solution.x.copy()
        farthest = min(2 * max(x[j], instance.start[j]), instance.upper[j])
        for gear in uses or [None]:
            x[list(uses.values())] = [name == gear for name in uses]
            for x[j] in np.linspace(0, 1, _ALONG_A_CURVE) ** 1.5 * farthest:
                row = {"sector": sector, "gear": gear, "effort": float(x[j]), "chosen": outcome.solution.x[j]}
                yield row | {
                    name: program.output(name, x, parameters).sum()
                    for name in ("landings", "revenue", "rent")
                }
