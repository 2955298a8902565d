"""The answer that any problem has: what it reported as tables, and its limits with their shadow prices.

`plain_answer` is what `Problem.answer` gives unless a kind writes its own.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from functools import partial

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show
from fishopt.modelling.building.quantities import QUANTITIES
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.strategies import roles

_TITLE_BY_AXES = {"fleet": "fleets", "species": "stocks", "fleet species": "catches"}
_RESERVED_TITLES = ("gears", "meshes", "limits", "steps", "history")
_BINDING = 1e-6  # the relative slack within which a limit binds


def plain_answer(outcome: Outcome, fishery: Fishery | None) -> Answer:
    """Put outputs that share their axes into one table, and single numbers into the summary."""
    values = outcome.values
    answer = Answer()
    groups: dict[str, list[str]] = {}  # by the text of the labels that they share
    for name in outcome.reported:
        if values[name].ndim == 0:
            answer.summary[name] = float(values[name])
        elif values.labels.get(name) and values[name].size:
            groups.setdefault(repr(values.labels[name]), []).append(name)
    for names in groups.values():
        title = _title(values.labels[names[0]], names[0], answer.tables)
        answer.tables[title] = _without_absent_pairs(values.rows(*names), fishery)
    if not outcome.solved:
        return answer

    answer.tables |= {title: rows for title, rows in _decisions(outcome).items() if rows}
    answer.text = Sentence.written(partial(_sentence, outcome, answer.tables.get("fleets", [])))
    unknown = _unknown_outputs(outcome)
    if unknown:
        answer.warnings.append(f"the data do not give {listing(unknown)}")
    return answer


def _title(axes: Iterable[str], first_output: str, taken: Container[str]) -> str:
    """Name a table for its axes where they are the usual ones, and otherwise for its first output."""
    over = " ".join(axes)
    title = _TITLE_BY_AXES.get(over.removeprefix("year "))
    if title and over.startswith("year "):
        title += "_by_year"
    if title is None or title in taken:
        title = first_output
    while title in taken or title in _RESERVED_TITLES:
        title += "_"
    return title


def _without_absent_pairs(rows: Rows, fishery: Fishery | None) -> Rows:
    """Leave out the rows of a fleet and a species that it doesn't take."""
    if not (fishery and rows and {"fleet", "species"} <= rows[0].keys()):
        return rows
    return [row for row in rows if (row["fleet"], row["species"]) in fishery.pairs]


def _unknown_outputs(outcome: Outcome) -> list[str]:
    """Name the outputs that are NaN. A user's own may well be for some fleets or species alone."""
    names = []
    for name in outcome.reported:
        is_nan = np.isnan(outcome.values[name])
        if not is_nan.any():
            continue
        if is_nan.all():
            names.append(name)
        elif name in QUANTITIES:
            names.append(f"all of {name}")
    return names


def _decisions(outcome: Outcome) -> dict[str, Rows]:
    """Make the tables of the gears and meshes that were chosen, and of the limits."""
    program, _ = outcome.solved_on
    x = outcome.solution.x.tolist()
    gears = []
    for fleet, places in roles.gears_by_fleet(program).items():
        gears += [{"fleet": fleet, "gear": gear, "part": x[place]} for gear, place in places.items()]
    meshes = [
        {"fleet": program.variable_roles[place].key, "mesh": x[place]} for place in program.places(roles.MESH)
    ]
    return {"gears": gears, "meshes": meshes, "limits": limit_rows(outcome)}


def _sentence(outcome: Outcome, fleets: Rows, show: Show) -> str:
    sign = outcome.job.program.sign
    said = "Every constraint holds"
    if sign:
        extreme = "least" if sign > 0 else "greatest"
        said = f"The {extreme} value of the objective is {show(outcome.objective)}"
    with_effort = [row for row in fleets if not math.isnan(row.get("effort", math.nan))]
    efforts = listing(f"{row['fleet']} at an effort of {show(row['effort'], 5)}" for row in with_effort)
    return f"{said}, with {efforts}." if efforts else f"{said}."


def limit_rows(outcome: Outcome) -> Rows:
    """Make the table of limits. A shadow price is the objective's change for a unit rise in the bound."""
    solution = outcome.solution
    program, parameters = outcome.solved_on
    rows = roles.limits(program).tolist()
    if not rows or not solution.solved:
        return []
    instance = Instance(program, parameters)
    scaled_x = solution.x / instance.unit
    values = instance.constraints(scaled_x) / instance.row_scale
    slacks = instance.slacks(scaled_x)  # a row for the lower bounds and one for the upper
    lower, upper = instance.row_bounds
    nearer_bounds = np.where(slacks[0] <= slacks[1], lower, upper)
    prices = np.zeros(values.size) if solution.shadow_prices is None else solution.shadow_prices
    return [
        {
            "limit": program.constraint_names[row],
            "bound": nearer_bounds[row],
            "value": values[row],
            "binds": bool(slacks[:, row].min() <= _BINDING),
            "shadow_price": prices[row],
        }
        for row in rows
    ]
