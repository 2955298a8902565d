"""The warnings of a gillnet fit: what its estimates and its tables should not be trusted for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.gillnet.fitted import Fitted
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import Survey
from fishopt.problems.gillnet.uncertainty import Uncertainty
from fishopt.problems.gillnet.unknowns import unknowns_of
from fishopt.tables.classes import overlaps

_CONFOUNDED = 0.95
_OVERDISPERSED = 1.5
_MISPLACED, _BEYOND_CHANCE = 0.25, 6.0  # a small catch misplaces as many by chance
_MUCH_FOLDED = 0.1
_HARDLY_SELECTED, _MUCH_OF_THE_POPULATION = 0.01, 0.1


def of_the_estimates(
    problem: GillnetKeys, survey: Survey, fitted: Fitted, outcome: Outcome, uncertainty: Uncertainty
) -> Iterator[str]:
    unknowns, words = unknowns_of(problem, survey), _words(problem, survey, fitted.estimates)
    variables = zip(outcome.job.program.variable_roles, outcome.job.program.variable_names, strict=True)
    names = [role.key[1] if isinstance(role.key, tuple) else name for role, name in variables]
    said = [words.get(name, name) for name in names]
    without = "it has no standard error, and the others take it as known"
    for end, places in (("lower", uncertainty.at_lower), ("upper", uncertainty.at_upper)):
        for j in np.flatnonzero(places).tolist():
            if names[j] in unknowns:
                value, key = fitted.estimates[names[j]], unknowns[names[j]].bounded_by
                yield f"{said[j]} is on its {end} bound, {value:.6g} (see `bounds.{key}`); {without}"
    for constraint in uncertainty.binding:
        yield f"the fit is on the bound of the constraint {constraint}; what that holds has no standard error"
    if uncertainty.on_kink:
        yield "the optimum is on a kink, where curvature gives no standard errors; the bootstrap does"
    if unfixed := listing(said[j] for j in uncertainty.unfixed()):
        yield f"the data do not fix {unfixed}: the likelihood is flat that way, and gives no standard error"
    for i, j, correlation in uncertainty.confounded(_CONFOUNDED):
        yield f"the data barely tell {said[i]} from {said[j]}: their correlation is {correlation:.3f}"
    if (folded := fitted.folded_share(outcome.values["expected"])) > _MUCH_FOLDED:
        yield (
            f"{folded:.0%} of the fitted catch lies where abs() turns a negative curve over, so the curves "
            "have a second lobe; narrow `bounds.skew` to avoid it"
        )


def _words(problem: GillnetKeys, survey: Survey, estimates: Mapping[str, float]) -> dict[str, str]:
    first, last = survey.sizes[0], survey.sizes[-1]
    if problem.curve == "skew_normal":
        words = {name: f"the {name} at mesh {first:g}" for name in ("mode", "spread")}
        words |= {f"last_{name}": f"the {name} at mesh {last:g}" for name in ("mode", "spread", "height")}
        return words | {"middle_height": f"the height at mesh {(first + last) / 2:g}", "skew": "the skew"}
    if problem.curve in ("binormal", "bilognormal"):
        order = ("first", "second")[:: 1 if estimates["mode"] <= estimates["mode2"] else -1]
        return {
            name + suffix: f"the {place} peak's {name}"
            for place, suffix in zip(order, ("", "2"), strict=True)
            for name in ("mode", "width", "weight")
        }
    return {} if callable(problem.curve) else {"mode": "the mode", "width": "the width"}


def of_the_fit(survey: Survey, summary: Mapping[str, Any], tables: Mapping[str, Rows]) -> Iterator[str]:
    if unset := [f"{mesh:g}" for j, mesh in enumerate(survey.meshes) if j not in survey.columns]:
        yield f"mesh {listing(unset)} was never set, and is left out"
    labels = list(dict.fromkeys(survey.table.labels))
    if pairs := [f"{labels[k]} with {labels[k + 1]}" for k in overlaps(labels)]:
        yield f"length classes overlap ({listing(pairs, most=3)}); each row counts at its own midpoint"
    if (survey.counts % 1).any():
        yield "some counts are not whole numbers; standard errors and AIC hold only for counts of fish"
    ratio, dof = summary["overdispersion"], summary["dof"]
    if ratio > _OVERDISPERSED and ratio > 1 + 2 * math.sqrt(2 / dof):
        yield (
            f"the counts are overdispersed, or the curve does not suit them: the deviance is {ratio:.1f} "
            f"times its dof. Standard errors assume Poisson counts; multiply them by {math.sqrt(ratio):.1f}"
        )
    cells = tables["residuals"]
    misplaced = sum(abs(row["catch"] - row["expected"]) for row in cells) / (2 * survey.counts.sum())
    if misplaced > _MISPLACED and ratio > _BEYOND_CHANCE:
        yield (
            f"the fitted catches are far from the observed: {misplaced:.0%} of the fish are in other meshes. "
            "Check that each column has its own mesh size, in one unit, and that unequal efforts are stated"
        )
    worst = max(tables["residuals"], key=lambda row: abs(row["residual"]))
    if worst["residual"] ** 2 > max(25, summary["deviance"] / 4):
        yield (
            f"the catch of {worst['catch']:g} at length {worst['length']:g} in mesh {worst['mesh']:g} makes "
            f"{worst['residual'] ** 2 / summary['deviance']:.0%} of the deviance; check that it is right"
        )
    tails = [row for row in tables["population"] if row["selectivity"] < _HARDLY_SELECTED and row["catch"]]
    if (share := sum(row["share"] for row in tails)) > _MUCH_OF_THE_POPULATION:
        lengths = listing([f"{row['length']:g}" for row in tails], most=4)
        yield (
            f"{share:.0%} of the corrected population rests on {sum(row['catch'] for row in tails):g} fish "
            f"at lengths that the nets hardly select: {lengths}"
        )
    for row in tables.get("targets", ()):
        if math.isnan(row["mesh"]):
            yield f"no mesh has its peak at the target length {row['length']:g}"
        elif not survey.sizes[0] * (1 - 1e-6) <= row["mesh"] <= survey.sizes[-1] * (1 + 1e-6):
            yield f"the mesh for length {row['length']:g} is outside those fished, so it is an extrapolation"
