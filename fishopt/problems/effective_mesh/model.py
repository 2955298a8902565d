"""Least squares between the observed and the predicted shares of landings by class.

minimise   sum over species, fleets and classes of (landed / sum of landed - observed / sum of observed)^2

The sums are over a fleet's classes (eqs. 16 and 17 of the paper), or over all fleets' (eq. 15).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pyomo.core as pyo

from fishopt.dynamics import life
from fishopt.dynamics.by_length import Cohort, times
from fishopt.dynamics.functions import UNKNOWN, total
from fishopt.engine.arrays import Expression
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.terms import named
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.unknowns import Unknowns
from fishopt.problems.requirements import keep_in_life, keep_sloping

if TYPE_CHECKING:
    from fishopt.problems.effective_mesh.problem import EffectiveMesh


def formulate(problem: EffectiveMesh, inputs: Inputs) -> dict[str, Expression]:
    model, compositions = inputs.model, problem._compositions()
    unknowns = Unknowns(problem, inputs, compositions)
    outputs: dict[str, Expression] = {"_grids": []}
    squares: dict[str, list[Expression]] = {name: [] for name in problem.fishery.fleets}
    for s, composition in compositions.items():
        landed = _landed(problem, inputs, composition, unknowns, outputs["_grids"])
        observed = _observed(inputs, composition)
        fitted, seen = (
            _shares(model, name, s, counts, problem.relative_to)
            for name, counts in (("fitted", landed), ("observed", observed))
        )
        for k in fitted:
            squares[k] += [(a - b) ** 2 for a, b in zip(fitted[k], seen[k], strict=True)]
        unknowns.split_as_landed(s, landed, observed)
        outputs |= {f"fitted.{s}": list(fitted.values()), f"_observed.{s}": list(seen.values())}
    ssd = named(
        model, "ssd", "A fleet's sum of squared deviations", {k: total(v) for k, v in squares.items()}
    )
    model.objective = pyo.Objective(expr=total(ssd), doc="The sum of squared deviations of the shares")
    meshes = [UNKNOWN if mesh is None else mesh for mesh in unknowns.mesh.values()]
    return outputs | {"mesh": meshes, "ssd": ssd, "_estimates": list(unknowns.estimates.values())}


def _landed(
    problem: EffectiveMesh,
    inputs: Inputs,
    composition: Composition,
    unknowns: Unknowns,
    grids: list[Expression],
) -> dict[str, list[Expression]]:
    """The numbers that each fleet lands in each class, for one recruit."""
    fishery, species = problem.fishery, composition.species
    stock, harvests = inputs.of(species), fishery._in_use(species)
    gears = [unknowns.gear(harvest) for harvest in harvests]
    keep_sloping(inputs, gears)
    keep_in_life(inputs, species, [cut.value for cut in composition.cuts if cut.axis == "length"])
    expected = life.profile(
        species, [(1.0, unknowns.likely(gear)) for gear in gears], unknowns.ranges[species.name]
    )
    profiles = [expected, *problem._profiles_met(species)]
    points = life.Life(species, stock, composition.cuts, composition.is_open, profiles)
    cohort = Cohort(inputs.model, points, {"F": gears}, (species.name,))
    passage = cohort.under({"F": 1.0})
    numbers = cohort.steady_numbers(passage, 1.0)
    grids += cohort.record(list(fishery.species).index(species.name), passage)
    landed = {}
    for harvest in (h for h in harvests if h.fleet in composition.columns):
        by_segment = times(numbers, cohort.by_segment(cohort.takes[harvest.path].numbers_landed, passage))
        landed[harvest.fleet] = named(
            inputs.model,
            "landed",
            "Numbers landed for one recruit, by species, fleet and class",
            {
                (species.name, harvest.fleet, str(label)): 0.0 if segment is None else by_segment[segment]
                for label, segment in zip(composition.table.labels, composition.segments, strict=True)
            },
        )
    return {fleet: landed[fleet] for fleet in composition.columns}


def _observed(inputs: Inputs, composition: Composition) -> dict[str, list[Expression]]:
    s, observed = composition.species.name, {}
    for k, column in composition.columns.items():
        counts = zip(composition.table.labels, composition.counts[:, column].tolist(), strict=True)
        path, values = f"problem.landings.{s}.{k}", {(s, k, str(label)): count for label, count in counts}
        observed[k] = inputs.array(path, "landings", "Numbers landed, as observed", values, NON_NEGATIVE)
        inputs.require(total(observed[k]) - 1e-300, f"{path}: fleet '{k}' has no landings")
    return observed


def _shares(
    model: Expression, name: str, s: str, counts: Mapping[str, list[Expression]], relative_to: str
) -> dict[str, list[Expression]]:
    sums = {k: total(by_class) for k, by_class in counts.items()}
    wholes = (
        {(s, k): v for k, v in sums.items()} if relative_to == "fleet" else {(s, "all"): total(sums.values())}
    )
    named_wholes = named(model, f"{name}_whole", f"What the {name} shares are of", wholes)
    return {
        k: [count / whole for count in counts[k]]
        for k, whole in zip(counts, [w + 1e-300 for w in named_wholes] * len(counts), strict=False)
    }
