"""A fit for each group of a gillnet catch's rows, which the key `by` asks for.

Each group is a problem of its own, since its lengths set the limits on its estimates.
"""

from __future__ import annotations

import math
from typing import Any

from fishopt.errors import InputError
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.problems.gillnet.tables import settings_of
from fishopt.tables.shapes.groups import of_each_group
from fishopt.tables.table import Table

_FIGURES = ("deviance", "dof", "aic")  # of a fit's summary


def add_to(answer: Answer, problem: GillnetKeys, outcome: Outcome) -> None:
    """Add the tables `groups` and `meshes_by_group` to the answer of all the rows together."""
    by = problem.catch.grouped_by
    names = [row["parameter"] for row in answer.tables["parameters"]]
    no_figures = dict.fromkeys([*names, *(f"{name}_se" for name in names), *_FIGURES], math.nan)
    rows = []
    meshes = []
    for group, catch in of_each_group(problem.catch).items():
        row = {by: group, **no_figures, "fish": float(NetCatches(catch).counts.sum())}
        fit = _fit(problem, catch, outcome)
        if isinstance(fit, str):
            warnings = [f"there is no fit: {fit}"]
        else:
            warnings = list(fit.warnings)
            row |= _figures(fit)
            meshes += [{by: group, **mesh} for mesh in fit.tables["meshes"].to_dict("records")]
        rows.append(row)
        answer.warnings += [f"{by} {group}: {warning}" for warning in warnings]
    answer.tables["groups"] = rows
    answer.tables["meshes_by_group"] = meshes
    answer.text += f" That is of all the rows; the table `groups` has a fit for each {by}."


def _fit(problem: GillnetKeys, catch: Table, outcome: Outcome) -> Result | str:
    """Fit one group's catch, or give the reason that it has no fit."""
    changes: dict[str, Any] = {"problem.catch": catch, "problem.by": None}
    changes |= {"problem.ranking": False, "problem.target": None}  # which are of all the rows
    if problem.resample == "hauls" and not catch.hauls:
        changes["problem.resample"] = "model"
    try:
        of_group = problem.changed(changes)
    except InputError as error:
        return str(error)
    fit = of_group.solve(outcome.job.solver, strict=False, **settings_of(outcome))
    return fit if fit.status == "solved" else fit.message


def _figures(fit: Result) -> dict[str, Any]:
    """Give a fit's estimates, their standard errors, and how well it fits."""
    figures = {name: fit.summary[name] for name in _FIGURES}
    for row in fit.tables["parameters"].to_dict("records"):
        figures[row["parameter"]] = row["estimate"]
        figures[f"{row['parameter']}_se"] = row["se"]
    if "bootstrap" in fit.tables:
        for row in fit.tables["bootstrap"].to_dict("records"):
            if math.isnan(row["mesh"]):  # which marks a parameter of the curve
                figures[f"{row['quantity']}_bootstrap_se"] = row["se"]
    return figures
