"""The answer of a gillnet fit: its sentence, its summary and its tables, which docs/gillnet.md describes.

`answer` makes that of one fit. `ranking` fits several curves to the same catch, and orders them by AIC.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import numpy as np
from scipy.special import xlogy

from fishopt.engine.arrays import Floats
from fishopt.errors import InputError
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.modelling.inference import Uncertainty
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Headed, Rows
from fishopt.problems.gillnet import diagnostics
from fishopt.problems.gillnet.curves import output_of
from fishopt.problems.gillnet.fitted import FittedCurve
from fishopt.problems.gillnet.keys import GillnetKeys, Height, label_of, name_of
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.problems.gillnet.unknowns import bounded_names
from fishopt.solvers.interface import Solver

_POINTS_ON_A_CURVE = 161
_RANKED_FIGURES = ("parameters", "log_likelihood", "deviance", "dof", "aic")
_SETTINGS_HANDED_ON = ("seed", "time_limit", "max_iterations", "options", "executor")


def unsolved_answer(problem: GillnetKeys) -> Answer:
    """Give the chief table and the summary with no figures in them."""
    meshes = [{"mesh": mesh} for mesh in NetCatches(problem.catch).sizes]
    return Answer(
        tables={"meshes": Headed(("mesh", "mode", "spread", "height", "mode_se", "spread_se"), meshes)},
        summary=dict.fromkeys(("log_likelihood", "deviance", "dof", "aic")),
    )


def answer(problem: GillnetKeys, outcome: Outcome, bootstrap: Rows | None) -> Answer:
    """Make the answer of a solved fit, with the table of its bootstrap if it has one."""
    survey = NetCatches(problem.catch)
    values = outcome.values
    fitted = FittedCurve(problem, survey, values)
    uncertainty = diagnostics.CurveUncertainty(problem, survey, fitted, outcome)
    summary = _summary(survey, float(values["deviance"]), uncertainty.parameters)
    summary["curve"] = label_of(problem)
    summary["selection"] = fitted.selection()

    tables = {
        "meshes": _meshes(survey, fitted, values, uncertainty),
        "parameters": _parameters(fitted, uncertainty),
    }
    if problem.target is not None:
        lengths = np.ravel(problem.target).tolist()
        tables["targets"] = [{"length": length, "mesh": fitted.mesh_for(length)} for length in lengths]
    if problem.ranking:
        tables["ranking"] = ranking(problem, outcome.job.solver, settings_of(outcome), summary)
    if bootstrap is not None:
        tables["bootstrap"] = bootstrap
    tables["moments"] = list(survey.moments_by_mesh())
    tables["population"] = _population(survey, values["log_exposure"])
    tables["residuals"] = _residuals(survey, values["log_share"])
    tables["curves"] = _curves(survey, fitted)

    warnings = [
        *uncertainty.warnings(),
        *diagnostics.of_the_curve(fitted, values["expected"]),
        *diagnostics.of_the_catch(survey),
        *diagnostics.of_the_residuals(tables["residuals"], summary),
        *diagnostics.of_the_population(tables["population"]),
        *diagnostics.of_the_targets(tables.get("targets", []), survey),
    ]
    return Answer(_sentence(tables, summary), tables, summary, warnings)


def settings_of(outcome: Outcome) -> dict[str, Any]:
    """Give the settings of a solve that further fits take over, as those of a ranking do."""
    return {name: getattr(outcome.job.settings, name) for name in _SETTINGS_HANDED_ON}


def _summary(survey: NetCatches, deviance: float, parameters: int) -> dict[str, Any]:
    deviance = max(deviance, 0.0)  # a perfect fit may round to below 0
    counts = survey.counts[survey.counts > 0].tolist()
    perfect_fit = math.fsum(count * math.log(count) - count - math.lgamma(count + 1) for count in counts)
    log_likelihood = perfect_fit - deviance / 2
    dof = survey.contrasts - parameters
    return {
        "log_likelihood": log_likelihood,
        "deviance": deviance,
        "dof": dof,
        "aic": 2 * parameters - 2 * log_likelihood,
        "parameters": parameters,
        "overdispersion": deviance / dof if dof > 0 else math.nan,
    }


def _sentence(tables: Mapping[str, Rows], summary: Mapping[str, Any]) -> str:
    text = (
        f"The curve {summary['curve']} fits with deviance {summary['deviance']:.2f} on {summary['dof']} dof"
    )
    first = tables["meshes"][0]
    last = tables["meshes"][-1]
    if not (math.isnan(first["peak"]) or math.isnan(last["peak"])):
        text += (
            f"; it peaks at length {first['peak']:.4g} in mesh {first['mesh']:g}, "
            f"and at {last['peak']:.4g} in mesh {last['mesh']:g}"
        )
    for row in tables.get("targets", ()):
        mesh = "No mesh" if math.isnan(row["mesh"]) else f"Mesh {row['mesh']:.4g}"
        text += f". {mesh} targets length {row['length']:g}"
    if "ranking" in tables:
        best = tables["ranking"][0]
        text += f". By AIC the best curve is {best['curve']}"
        if best["height"]:
            text += f" with {best['height']} height"
    return f"{text}."


def _meshes(
    survey: NetCatches, fitted: FittedCurve, values: Mapping[str, Floats], uncertainty: Uncertainty
) -> Rows:
    """Tabulate each mesh's curve. A user's own has its figures found numerically, with no standard errors."""
    peaks, heights = np.array([fitted.peak(mesh) for mesh in survey.sizes]).T
    columns: dict[str, Any] = {"mesh": survey.sizes}
    if fitted.is_own:
        columns["mode"] = peaks
        columns["spread"] = [fitted.spread(mesh) for mesh in survey.sizes]
        columns["height"] = heights / heights[0]
        columns["mode_se"] = np.full_like(peaks, np.nan)
        columns["spread_se"] = np.full_like(peaks, np.nan)
    else:
        for name in ("mode", "spread", "height"):
            columns[name] = values[name]
        for name in fitted.estimated_by_mesh:
            columns[name] = values[name]
            columns[f"{name}_se"] = uncertainty.standard_errors(name)
    columns["peak"] = peaks
    columns["catch"] = survey.counts.sum(axis=0)[survey.columns]
    return _rows(columns)


def _parameters(fitted: FittedCurve, uncertainty: Uncertainty) -> Rows:
    return [
        {"parameter": name, "estimate": estimate, "se": float(uncertainty.standard_errors(output_of(name)))}
        for name, estimate in fitted.parameters.items()
    ]


def _population(survey: NetCatches, log_exposure: Floats) -> Rows:
    """Tabulate N(l) as shares. Hauls are pooled, so it is a length's whole catch over its whole exposure."""
    used = survey.fished.any(axis=1)
    lengths, first_row, length_of_row = np.unique(
        survey.lengths[used], return_index=True, return_inverse=True
    )
    catch = np.bincount(length_of_row, survey.counts.sum(axis=1)[used])
    log_pooled_exposure = np.full(lengths.size, -np.inf)
    np.logaddexp.at(log_pooled_exposure, length_of_row, log_exposure[used])
    with np.errstate(divide="ignore"):  # a length with no fish has a share of 0
        log_abundance = np.log(catch) - log_pooled_exposure
    share = np.exp(log_abundance - np.logaddexp.reduce(log_abundance))
    widths = survey.widths[used][first_row]
    has_width = np.isfinite(widths) & (widths > 0)
    return _rows(
        {
            "length": lengths,
            "width": widths,
            "catch": catch,
            "selectivity": np.exp(log_pooled_exposure - log_pooled_exposure.max()),
            "share": share,
            "density": share / np.where(has_width, widths, np.nan),
        }
    )


def _residuals(survey: NetCatches, log_share: Floats) -> Rows:
    """Tabulate the deviance residual of each cell that was fished, in the rows that caught something."""
    rows, columns = np.nonzero(survey.fished & survey.caught[:, None])
    catch = survey.counts[rows, columns]
    log_mean = np.log(survey.counts.sum(axis=1)[rows]) + log_share[rows, columns]
    mean = np.exp(log_mean)
    deviance = 2 * (xlogy(catch, catch) - catch * log_mean - catch + mean)
    first_of_its_length = np.searchsorted(survey.lengths, survey.lengths[rows])
    return _rows(
        {
            "length": survey.lengths[rows],
            "haul": 1 + rows - first_of_its_length,
            "mesh": survey.meshes[columns],
            "catch": catch,
            "expected": mean,
            "residual": np.sign(catch - mean) * np.sqrt(np.maximum(deviance, 0.0)),
        }
    )


def _curves(survey: NetCatches, fitted: FittedCurve) -> Rows:
    """Tabulate each mesh's curve on a fine grid, which reaches a little beyond the lengths caught."""
    shortest, longest = survey.observed
    margin = (longest - shortest) / 10
    lengths = np.linspace(max(shortest - margin, shortest / 2), longest + margin, _POINTS_ON_A_CURVE)
    rows = []
    for mesh in survey.sizes:
        selectivity = fitted.selectivity(lengths, mesh)
        rows += _rows({"mesh": np.full(lengths.size, mesh), "length": lengths, "selectivity": selectivity})
    return rows


def _rows(columns: Mapping[str, Any]) -> Rows:
    lists = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


# The ranking


def ranking(
    problem: GillnetKeys,
    solver: str | Solver,
    settings: Mapping[str, Any],
    own_summary: Mapping[str, Any] | None = None,
) -> Rows:
    """Fit the curves of `problem.ranking`, and order them by AIC, with their Akaike weights.

    `own_summary` is that of the problem's own fit, where that has been made already.
    """
    rows: Rows = []
    for curve, height in _candidates(problem):
        if own_summary and curve == problem.curve and height in (None, problem.height):
            figures = _ranked_figures(own_summary)
        else:
            figures = _fit_of(problem, curve, height, solver, settings)
        rows.append({"curve": name_of(curve), "height": height, **figures})
    rows.sort(key=lambda row: row.get("aic", math.inf))

    solved = [row for row in rows if "aic" in row]
    for row in solved:
        row["delta_aic"] = row["aic"] - solved[0]["aic"]
    total_support = sum(math.exp(-row["delta_aic"] / 2) for row in solved)
    for row in solved:
        row["weight"] = math.exp(-row["delta_aic"] / 2) / total_support
    return Headed(("curve", "height", *_RANKED_FIGURES, "delta_aic", "weight", "status"), rows)


def _candidates(problem: GillnetKeys) -> Iterator[tuple[Any, str | None]]:
    """List each curve to be ranked, with its form of height if it is the skew-normal."""
    if callable(problem.curve):
        yield problem.curve, None
    listed = problem.ranking if isinstance(problem.ranking, tuple) else KEYS_OF
    for curve in dict.fromkeys(listed):
        for height in get_args(Height) if curve == "skew_normal" else [None]:
            yield curve, height


def _fit_of(
    problem: GillnetKeys, curve: Any, height: str | None, solver: str | Solver, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Fit another curve to the same catch. Give its figures, or the reason why it has none."""
    changes = {
        "problem.curve": curve,
        "problem.height": height,
        "problem.bounds": _bounds_for(problem, curve),
        "problem.ranking": False,
        "problem.bootstrap": None,
        "problem.target": None,
    }
    try:
        candidate = problem.changed(changes)
    except InputError as error:
        return {"status": "failed", "message": error.faults[0].cause}
    result = candidate.solve(solver, **{**settings, "strict": False})
    if result.status != "solved":
        return {"status": result.status, "message": result.message}
    return _ranked_figures(result.summary)


def _bounds_for(problem: GillnetKeys, curve: Any) -> dict[str, tuple[float, float]]:
    """Hand the user's bounds on only where their names mean the same, which is among the SELECT curves."""
    if curve == problem.curve:
        return dict(problem.bounds)
    if callable(problem.curve) or "skew_normal" in (curve, problem.curve):
        return {}
    return {name: ends for name, ends in problem.bounds.items() if name in bounded_names(curve)}


def _ranked_figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {name: summary[name] for name in _RANKED_FIGURES} | {"status": "solved"}
