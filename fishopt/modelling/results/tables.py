"""The answer that any problem has: what it reported as tables, and its limits with their shadow prices."""

from __future__ import annotations

import math

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.errors import figure, listing
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.building.accounts import QUANTITIES
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.strategies import roles

_TABLES = {"fleet": "fleets", "species": "stocks", "fleet species": "catches"}
_TAKEN = ("gears", "meshes", "limits", "steps", "history")


def plain_answer(outcome: Outcome, fishery: Fishery | None) -> Answer:
    """Things that share their axes share a table, and single numbers make the summary."""
    values, found = outcome.values, Answer()
    alike: dict[str, list[str]] = {}
    for name in outcome.reported:
        if not values[name].ndim:
            found.summary[name] = float(values[name])
        elif values.labels.get(name) and values[name].size:
            alike.setdefault(repr(values.labels[name]), []).append(name)
    for names in alike.values():
        over = " ".join(values.labels[names[0]])
        title = _TABLES.get(over.removeprefix("year "), names[0])
        title += "_by_year" * (over.startswith("year ") and over.removeprefix("year ") in _TABLES)
        title = names[0] if title in found.tables else title
        while title in (*found.tables, *_TAKEN):
            title += "_"
        found.tables[title] = _of_the_fishery(values.rows(*names), fishery)
    if not outcome.solved:
        return found
    found.tables |= {name: rows for name, rows in _decisions(outcome).items() if rows}
    found.text = _sentence(outcome, found.tables.get("fleets", []))
    gaps = {name: gap for name in outcome.reported if (gap := np.isnan(values[name])).any()}
    # A user's own quantity may well be for some fleets or species alone.
    unknown = [n if gap.all() else f"all of {n}" for n, gap in gaps.items() if gap.all() or n in QUANTITIES]
    if unknown:
        found.warnings.append(f"the data do not give {listing(unknown)}")
    return found


def _of_the_fishery(rows: Rows, fishery: Fishery | None) -> Rows:
    """Without the pairs of a fleet and a species that it doesn't take."""
    if not (fishery and rows and {"fleet", "species"} <= rows[0].keys()):
        return rows
    taken = {(harvest.fleet, harvest.species) for harvest in fishery.in_use()}
    return [row for row in rows if (row["fleet"], row["species"]) in taken]


def _decisions(outcome: Outcome) -> dict[str, Rows]:
    program, x = outcome.solved_on[0], outcome.solution.x.tolist()
    return {
        "gears": [
            {"fleet": k, "gear": gear, "part": x[j]}
            for k, gears in roles.gears_by_fleet(program).items()
            for gear, j in gears.items()
        ],
        "meshes": [
            {"fleet": program.variable_roles[j].key, "mesh": x[j]} for j in program.places(roles.MESH)
        ],
        "limits": limit_rows(outcome),
    }


def _sentence(outcome: Outcome, fleets: Rows) -> str:
    sign, efforts = (
        outcome.job.program.sign,
        [row for row in fleets if not math.isnan(row.get("effort", math.nan))],
    )
    said = "Every constraint holds"
    if sign:
        said = (
            f"The {'least' if sign > 0 else 'greatest'} value of the objective is {figure(outcome.objective)}"
        )
    each = listing(f"{row['fleet']} at an effort of {row['effort']:.5g}" for row in efforts)
    return f"{said}, with {each}." if each else f"{said}."


def limit_rows(outcome: Outcome) -> Rows:
    """A shadow price is the objective's change for a unit rise in the bound."""
    solution, (program, parameters) = outcome.solution, outcome.solved_on
    if not ((rows := roles.limits(program).tolist()) and solution.solved):
        return []
    instance = Instance(program, parameters)
    x = solution.x / instance.unit
    values, slacks = instance.constraints(x) / instance.row_scale, instance.slacks(x)
    bounds = np.where(slacks[0] <= slacks[1], *instance.row_bounds)
    prices = np.zeros(values.size) if solution.shadow_prices is None else solution.shadow_prices
    return [
        {
            "limit": program.constraint_names[i],
            "bound": bounds[i],
            "value": values[i],
            "binds": bool(slacks[:, i].min() <= 1e-6),
            "shadow_price": prices[i],
        }
        for i in rows
    ]
