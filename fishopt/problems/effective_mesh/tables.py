"""The tables and warnings of an effective-mesh fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishopt.equations.by_length.selectivity import Gear
from fishopt.errors import listing
from fishopt.fishery.curves import CURVES
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.fishery.stated import Stated
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer
from fishopt.problems.effective_mesh import cautions
from fishopt.problems.effective_mesh.keys import Estimated, MeshKeys
from fishopt.problems.effective_mesh.precision import Precision

ASSUMPTION = "the shares' errors are independent and of one size, and every other input is exact"


def answer(problem: MeshKeys, outcome: Outcome) -> Answer:
    values, estimated = outcome.values, Estimated(problem)
    paths = list(estimates := values.by_key("estimates"))
    tables = {"fitted": list(_fitted(estimated, outcome))}
    found = Answer(tables=tables)
    errors: dict[str, float] = {}
    if outcome.solution.solved:
        sums = len(problem.landings)
        if problem.relative_to == "fleet":
            sums = sum(len(composition.columns) for composition in estimated.compositions.values())
        precision = Precision(outcome, sums)
        errors = dict(zip(paths, precision.standard_errors.tolist(), strict=True))
        found.fishery = changed_fishery(problem.fishery, estimates)
        found.warnings = [*cautions.of_the_fit(estimated, outcome, found.fishery), *precision.warnings(paths)]
        found.later = lambda: {"assumed_f": cautions.on_the_assumed_f(problem.fishery, outcome)}
        found.summary = {"ssd": outcome.solution.objective, "dof": precision.dof, "se_assumes": ASSUMPTION}
        tables["curves"] = list(curve_rows(found.fishery, list(problem.landings)))
    seen = {row["fleet"] for row in tables["fitted"]}
    fleets = [
        {
            "fleet": k,
            "mesh": mesh,
            "mesh_se": errors.get(f"fleet.{k}.mesh", math.nan),
            "ssd": ssd if k in seen else math.nan,
        }
        for k, mesh, ssd in zip(problem.fishery.fleets, values["mesh"], values["ssd"], strict=True)
    ]
    rows = [
        {"path": path, "estimate": value, "se": errors.get(path, math.nan)}
        for path, value in estimates.items()
    ]
    found.tables = {"fleets": fleets, "estimates": rows, **tables}
    only_meshes = len(paths) == len(estimated.free_meshes())
    names = estimated.free_meshes() if only_meshes else paths
    each = listing(f"{name} {value:.4g}" for name, value in zip(names, estimates.values(), strict=True))
    found.text = f"Effective mesh size: {each}." if only_meshes else f"The best fit has {each}."
    return found


def _fitted(estimated: Estimated, outcome: Outcome) -> Iterator[dict[str, Any]]:
    for s, composition in estimated.compositions.items():
        shares = outcome.values[f"observed.{s}"], outcome.values[f"fitted.{s}"]
        classes = list(zip(composition.table.labels, composition.spans, strict=True))
        for k, *of_fleet in zip(composition.columns, *shares, strict=True):
            for (label, (low, high)), observed, fitted in zip(classes, *of_fleet, strict=True):
                where = {
                    "by": composition.table.axis,
                    "class": str(label),
                    "from": float(low),
                    "to": float(high),
                }
                yield {"species": s, "fleet": k, **where, "observed": observed, "fitted": fitted}


def curve_rows(fishery: Fishery, names: list[str]) -> Iterator[dict[str, Any]]:
    """Each harvest's five curves, from length 0 to linf."""
    for species in (fishery.species[name] for name in names):
        assert species.growth
        for harvest in fishery.in_use(species):
            curves = Gear(harvest, Stated(harvest), fishery.fleets[harvest.fleet].mesh).curves
            for length in np.linspace(0, species.growth.linf, 101).tolist():
                at = {key: curves[key](length) if key in curves else 1.0 for key in CURVES}
                yield {"species": species.name, "fleet": harvest.fleet, "length": length, **at}
