"""The tables and warnings of an effective-mesh fit."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from fishopt.equations.by_length.selectivity import Gear
from fishopt.errors import listing
from fishopt.fishery.curves import CURVES
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.fishery.stated import Stated
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.effective_mesh import cautions
from fishopt.problems.effective_mesh.keys import Estimated, MeshKeys
from fishopt.problems.effective_mesh.precision import Precision

ASSUMPTION = "the shares' errors are independent and of one size, and every other input is exact"
_CURVE_POINTS = 101


def answer(problem: MeshKeys, outcome: Outcome) -> Answer:
    """Describe a fit. One that is not solved has its last point, but no standard errors or warnings."""
    estimated = Estimated(problem)
    estimates = outcome.values.by_key("estimates")
    found = Answer(_sentence(estimated, estimates))
    errors: dict[str, float] = {}
    if outcome.solution.solved:
        paths = list(estimates)
        precision = Precision(outcome, _sums_of_shares(problem, estimated))
        errors = dict(zip(paths, precision.standard_errors.tolist(), strict=True))
        found.fishery = changed_fishery(problem.fishery, estimates)
        found.warnings = [*cautions.of_the_fit(estimated, outcome, found.fishery), *precision.warnings(paths)]
        found.later = lambda: {"assumed_f": cautions.on_the_assumed_f(problem.fishery, outcome)}
        found.summary = {"ssd": outcome.solution.objective, "dof": precision.dof, "se_assumes": ASSUMPTION}

    found.tables["fleets"] = _fleets(problem.fishery, estimated, outcome, errors)
    found.tables["estimates"] = [
        {"path": path, "estimate": value, "se": errors.get(path, math.nan)}
        for path, value in estimates.items()
    ]
    found.tables["fitted"] = _fitted(estimated, outcome)
    if found.fishery is not None:
        found.tables["curves"] = _curves(found.fishery, list(problem.landings))
    return found


def _sums_of_shares(problem: MeshKeys, estimated: Estimated) -> int:
    """Count the sets of shares that add up to 1, and the shares that are 0 because of another's classes."""
    compositions = estimated.compositions.values()
    unmeasured = sum(int((~composition.measured).sum()) for composition in compositions)
    if problem.relative_to == "total":
        return len(problem.landings) + unmeasured
    return sum(len(composition.columns) for composition in compositions) + unmeasured


def _sentence(estimated: Estimated, estimates: Mapping[str, float]) -> str:
    fleets = estimated.free_meshes()
    only_meshes = len(estimates) == len(fleets)
    names = list(fleets if only_meshes else estimates)
    each = listing(f"{name} {value:.4g}" for name, value in zip(names, estimates.values(), strict=True))
    return f"Effective mesh size: {each}." if only_meshes else f"The best fit has {each}."


def _fleets(fishery: Fishery, estimated: Estimated, outcome: Outcome, errors: Mapping[str, float]) -> Rows:
    sampled = {k for composition in estimated.compositions.values() for k in composition.columns}
    rows = []
    for k, mesh, ssd in zip(fishery.fleets, outcome.values["mesh"], outcome.values["ssd"], strict=True):
        error = errors.get(f"fleet.{k}.mesh", math.nan)
        rows.append({"fleet": k, "mesh": mesh, "mesh_se": error, "ssd": ssd if k in sampled else math.nan})
    return rows


def _fitted(estimated: Estimated, outcome: Outcome) -> Rows:
    rows = []
    for s, composition in estimated.compositions.items():
        observed = outcome.values[f"observed.{s}"]  # axes: fleet, class
        fitted = outcome.values[f"fitted.{s}"]
        for i, k in enumerate(composition.columns):
            for j, (low, high) in enumerate(composition.spans):
                if not composition.measured[j, composition.columns[k]]:
                    continue
                row = {
                    "species": s,
                    "fleet": k,
                    "by": composition.table.axis,
                    "class": str(composition.table.labels[j]),
                    "from": float(low),
                    "to": float(high),
                    "observed": observed[i, j],
                    "fitted": fitted[i, j],
                }
                rows.append(row)
    return rows


def _curves(fishery: Fishery, names: list[str]) -> Rows:
    """Give each harvest's five curves, from length 0 to linf."""
    rows = []
    for s in names:
        species = fishery.species[s]
        assert species.growth
        for harvest in fishery.in_use(species):
            curves = Gear(harvest, Stated(harvest), fishery.fleets[harvest.fleet].mesh).curves
            for length in np.linspace(0, species.growth.linf, _CURVE_POINTS).tolist():
                heights = {key: curves[key](length) if key in curves else 1.0 for key in CURVES}
                rows.append({"species": s, "fleet": harvest.fleet, "length": length, **heights})
    return rows
