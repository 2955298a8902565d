"""The tables and the summary of a gillnet fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Headed, Rows
from fishopt.problems.gillnet import cautions, ranking, resampling
from fishopt.problems.gillnet.fitted import Fitted
from fishopt.problems.gillnet.keys import GillnetKeys, label_of
from fishopt.problems.gillnet.survey import Survey
from fishopt.problems.gillnet.uncertainty import Uncertainty

_POINTS_ON_A_CURVE = 161


@dataclass
class Fit(Answer):
    """With the compiled fit, from which a bootstrap starts. That is too heavy to pickle."""

    outcome: Outcome | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"outcome": None}


def answer(problem: GillnetKeys, outcome: Outcome) -> Answer:
    survey, values = Survey(problem.catch), outcome.values
    if not outcome.solution.solved:
        meshes = [{"mesh": mesh} for mesh in survey.sizes]
        return Answer(
            tables={"meshes": Headed(("mesh", "mode", "spread", "height", "mode_se", "spread_se"), meshes)},
            summary=dict.fromkeys(("log_likelihood", "deviance", "dof", "aic")),
        )
    fitted = Fitted(problem, survey, values)
    uncertainty = Uncertainty(Instance(outcome.job.program, outcome.job.parameters), outcome.solution)
    tables = {
        "meshes": _meshes(survey, fitted, outcome, uncertainty),
        "parameters": _parameters(fitted, outcome, uncertainty),
    }
    if problem.target is not None:
        tables["targets"] = [
            {"length": t, "mesh": fitted.mesh_for(t)} for t in np.ravel(problem.target).tolist()
        ]
    deviance = max(float(values["deviance"]), 0.0)  # a perfect fit may round to below 0
    summary = _summary(survey, deviance, uncertainty.parameters)
    summary |= {"curve": label_of(problem), "selection": fitted.selection()}
    more = {
        "population": _population(survey, values["log_exposure"]),
        "residuals": _residuals(survey, values["log_share"]),
        "curves": _curves(survey, fitted),
    }
    warnings = [
        *cautions.of_the_estimates(problem, survey, fitted, outcome, uncertainty),
        *cautions.of_the_fit(survey, summary, tables | more),
    ]
    if problem.ranking:
        tables["ranking"] = ranking.ranked(
            problem, outcome.job.solver, ranking.keywords(outcome.job.settings), summary
        )
    if problem.bootstrap:
        settings = outcome.job.settings
        refits = resampling.refits(problem, outcome, problem.bootstrap, settings.seed, settings.executor)
        tables["bootstrap"] = refits.intervals()
        warnings += refits.warnings()
    return Fit(_sentence(problem, tables, summary), tables | more, summary, warnings, outcome=outcome)


def _summary(survey: Survey, deviance: float, parameters: int) -> dict[str, Any]:
    counts = survey.counts[survey.counts > 0].tolist()
    perfect = math.fsum(count * math.log(count) - count - math.lgamma(count + 1) for count in counts)
    log_likelihood, dof = perfect - deviance / 2, survey.contrasts - parameters
    return {
        "log_likelihood": log_likelihood,
        "deviance": deviance,
        "dof": dof,
        "aic": 2 * parameters - 2 * log_likelihood,
        "parameters": parameters,
        "overdispersion": deviance / dof if dof > 0 else math.nan,
    }


def _sentence(problem: GillnetKeys, tables: dict[str, Rows], summary: dict[str, Any]) -> str:
    first, last = tables["meshes"][0], tables["meshes"][-1]
    text = (
        f"The curve {label_of(problem)} fits with deviance {summary['deviance']:.2f} on {summary['dof']} dof"
    )
    if not math.isnan(first["peak"] + last["peak"]):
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
        text += f" with {best['height']} height" if best["height"] else ""
    return f"{text}."


def _meshes(survey: Survey, fitted: Fitted, outcome: Outcome, uncertainty: Uncertainty) -> Rows:
    peaks, heights = np.array([fitted.peak(mesh) for mesh in survey.sizes]).T
    columns: dict[str, Any] = {"mesh": survey.sizes}
    if fitted.is_own:
        none = np.full_like(peaks, np.nan)
        columns |= {"mode": peaks, "spread": [fitted.spread(mesh) for mesh in survey.sizes]}
        columns |= {"height": heights / heights[0], "mode_se": none, "spread_se": none}
    else:
        columns |= {name: outcome.values[name] for name in ("mode", "spread", "height")}
        with_errors = ["mode", "spread", *["height"] * ("last_height" in fitted.estimates)]
        columns |= {f"{name}_se": uncertainty.standard_errors(name) for name in with_errors}
        for name in ("mode2", "spread2") if "mode2" in outcome.values else ():
            columns |= {name: outcome.values[name], f"{name}_se": uncertainty.standard_errors(name)}
    return _rows(columns | {"peak": peaks, "catch": survey.counts.sum(axis=0)[survey.columns]})


def _parameters(fitted: Fitted, outcome: Outcome, uncertainty: Uncertainty) -> Rows:
    return [
        {
            "parameter": key,
            "estimate": float(outcome.values[f"estimate.{key}"]),
            "se": float(uncertainty.standard_errors(f"estimate.{key}")),
        }
        for key in fitted.keys
    ]


def _population(survey: Survey, log_exposure: Floats) -> Rows:
    """Hauls are pooled: the abundance at a length is its catch over the p S of every mesh that met it."""
    used = survey.fished.any(axis=1)
    lengths, first, group = np.unique(survey.lengths[used], return_index=True, return_inverse=True)
    catch, pooled = np.bincount(group, survey.counts.sum(axis=1)[used]), np.full(lengths.size, -np.inf)
    np.logaddexp.at(pooled, group, log_exposure[used])
    with np.errstate(divide="ignore"):
        log_abundance = np.log(catch) - pooled
    share = np.exp(log_abundance - np.logaddexp.reduce(log_abundance))
    widths = survey.widths[used][first]
    return _rows(
        {
            "length": lengths,
            "width": widths,
            "catch": catch,
            "selectivity": np.exp(pooled - pooled.max()),
            "share": share,
            "density": share / np.where(np.isfinite(widths) & (widths > 0), widths, np.nan),
        }
    )


def _residuals(survey: Survey, log_share: Floats) -> Rows:
    rows, columns = np.nonzero(survey.fished & survey.caught[:, None])
    catch = survey.counts[rows, columns]
    log_mean = np.log(survey.counts.sum(axis=1)[rows]) + log_share[rows, columns]
    expected = np.exp(log_mean)
    deviance = 2 * (catch * (np.log(np.where(catch > 0, catch, 1.0)) - log_mean) - catch + expected)
    return _rows(
        {
            "length": survey.lengths[rows],
            "haul": 1 + rows - np.searchsorted(survey.lengths, survey.lengths[rows]),
            "mesh": survey.meshes[columns],
            "catch": catch,
            "expected": expected,
            "residual": np.sign(catch - expected) * np.sqrt(np.maximum(deviance, 0.0)),
        }
    )


def _curves(survey: Survey, fitted: Fitted) -> Rows:
    shortest, longest = survey.observed
    margin = (longest - shortest) / 10
    lengths = np.linspace(max(shortest - margin, shortest / 2), longest + margin, _POINTS_ON_A_CURVE)
    return [
        {"mesh": mesh, "length": length, "selectivity": selectivity}
        for mesh in survey.sizes
        for length, selectivity in zip(
            lengths.tolist(), fitted.selectivity(lengths, mesh).tolist(), strict=True
        )
    ]


def _rows(columns: dict[str, Any]) -> Rows:
    lists = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
