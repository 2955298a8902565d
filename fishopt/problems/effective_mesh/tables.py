"""The tables and warnings of an effective-mesh fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fishopt.equations.by_length.selectivity import Gear
from fishopt.errors import listing
from fishopt.fishery.base import Stated
from fishopt.fishery.curves import CURVES
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.effective_mesh import cautions, deviance
from fishopt.problems.effective_mesh.keys import Estimated, MeshKeys
from fishopt.problems.effective_mesh.precision import Precision

_ASSUMPTIONS = {
    "least_squares": "the shares' errors are independent and of one size, and every other input is exact",
    "multinomial": "the counts are of fish drawn at random, and every other input is exact",
}
_CURVE_POINTS = 101


def answer(problem: MeshKeys, outcome: Outcome) -> Answer:
    """Describe a fit. One that is not solved has its last point, but no standard errors or warnings."""
    estimated = Estimated(problem)
    estimates = outcome.values.by_key("estimates")
    found = Answer(_sentence(estimated, estimates))
    errors: dict[str, float] = {}
    stocks: Rows = []
    if outcome.solution.solved:
        paths = list(estimates)
        precision = _precision(problem, estimated, outcome)
        errors = dict(zip(paths, precision.standard_errors.tolist(), strict=True))
        stocks = _stocks(problem.fishery, estimated, outcome, precision)
        found.text = " ".join([found.text, *_status_sentences(estimated, stocks)])
        found.fishery = _fitted_fishery(problem.fishery, estimated, estimates)
        found.warnings = [*cautions.of_the_fit(estimated, outcome, found.fishery), *precision.warnings(paths)]
        found.warnings += _of_the_estimated_f(estimated, paths, precision)
        if estimated.assumes_f():
            found.later = lambda: {"assumed_f": cautions.on_the_assumed_f(problem.fishery, outcome)}
        found.summary = {"ssd": outcome.solution.objective}
        if estimated.is_multinomial:
            fish = sum(outcome.values[f"counts.{s}"].sum() for s in problem.landings)
            least = float(outcome.values["deviance"].sum())
            found.summary = {"deviance": least, "ssd": float(outcome.values["ssd"].sum())}
            found.warnings += deviance.warnings(least, precision.dof, fish)
        found.summary |= {"dof": precision.dof, "se_assumes": _ASSUMPTIONS[problem.fit]}

    if stocks:
        found.tables["stocks"] = stocks
    found.tables["fleets"] = _fleets(problem.fishery, estimated, outcome, errors)
    found.tables["estimates"] = [
        {"path": path, "estimate": value, "se": errors.get(path, math.nan)}
        for path, value in estimates.items()
    ]
    found.tables["fitted"] = _fitted(estimated, outcome)
    if found.fishery is not None:
        found.tables["curves"] = _curves(found.fishery, list(problem.landings))
    return found


def _fitted_fishery(fishery: Fishery, estimated: Estimated, estimates: Mapping[str, float]) -> Fishery:
    """Put the estimates in the fishery. An estimated F replaces any `landings` that stood for it."""
    harvests = [harvest for sharing in estimated.free_f().values() for harvest in sharing]
    replaced = {f"{harvest.path}.landings": None for harvest in harvests if harvest.landings is not None}
    return changed_fishery(fishery, {**replaced, **estimates})


def _precision(problem: MeshKeys, estimated: Estimated, outcome: Outcome) -> Precision:
    if not estimated.is_multinomial:
        return Precision(outcome, _sums_of_shares(problem, estimated))
    samples = 0
    telling = 0
    for s in problem.landings:
        counts = outcome.values[f"counts.{s}"]  # axes: fleet, class
        wholes = counts.sum() if problem.relative_to == "total" else counts.sum(axis=1, keepdims=True)
        telling += deviance.telling_classes(counts, wholes * outcome.values[f"fitted.{s}"])
        samples += np.size(wholes)
    return Precision(outcome, samples, telling)


def _stocks(fishery: Fishery, estimated: Estimated, outcome: Outcome, precision: Precision) -> Rows:
    """Give each species' status, with the M / k that it rests on."""
    columns = {}  # each by the place of a species in the fishery
    for name in ("f_over_m", "spr"):
        if name in outcome.values:
            columns[name] = outcome.values[name]
            columns[f"{name}_se"] = precision.errors_of(name)
    rows = []
    for place, (s, species) in enumerate(fishery.species.items()):
        if s in estimated.with_status():
            assert species.growth
            m_over_k = Stated(species).natural_mortality[-1] / species.growth.k
            status = {name: float(column[place]) for name, column in columns.items()}
            rows.append({"species": s, **status, "m_over_k": m_over_k})
    return rows


def _status_sentences(estimated: Estimated, stocks: Rows) -> Iterator[str]:
    """State the status of each species whose F was estimated, and what that rests on."""
    rows = [row for row in stocks if row["species"] in estimated.free_f()]
    for row in rows:
        spr = f" and an SPR of {row['spr']:.3g}" if math.isfinite(row.get("spr", math.nan)) else ""
        yield f"That gives {row['species']} an F / M of {row['f_over_m']:.3g}{spr}."
    if any(estimated.compositions[row["species"]].table.axis == "length" for row in rows):
        yield "Of M and k, only M / k matters to a fit to lengths, so F is only as good as the stated M."


def _of_the_estimated_f(estimated: Estimated, paths: list[str], precision: Precision) -> Iterator[str]:
    for s, harvests in estimated.free_f().items():
        of_f = [f"{harvest.path}.f_max" for harvest in harvests]
        confounded = precision.standing_in_for(of_f, paths)
        if precision.is_on_a_bound(of_f, paths):
            yield (
                f"the F on {s} is at an end of its range, so F / M and SPR mean little: linf or M / k may "
                "not suit the sample, or the data can't tell F from selection"
            )
        elif confounded:
            yield (
                f"the data can't tell F on {s} from selection: a greater F with other values of "
                f"{listing(confounded)} fits about as well, so F / M and SPR are unsure; measure more fish, "
                "or state the selection"
            )
    if estimated.free_f() and not estimated.is_multinomial:
        yield 'least squares is nearly flat in F; fit = "multinomial" estimates it much better'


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
    if estimated.is_multinomial:
        for row, of_fleet in zip(rows, outcome.values["deviance"], strict=True):
            row["deviance"] = of_fleet if row["fleet"] in sampled else math.nan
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
            for length in np.linspace(0, species.growth.greatest_linf, _CURVE_POINTS).tolist():
                heights = {key: curves[key](length) if key in curves else 1.0 for key in CURVES}
                rows.append({"species": s, "fleet": harvest.fleet, "length": length, **heights})
    return rows
