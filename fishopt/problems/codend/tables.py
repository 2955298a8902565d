"""The answer of a solved codend fit: its sentence, tables, summary and warnings.

`fit` is the `Codend` problem throughout, and `outcome` is what its `answer` was given.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import xlogy

import fishopt as fo

_POOR_FIT = 5.0  # the deviance for each degree of freedom that earns a warning
_AT_THE_END = 1e-5  # of an estimate's range. The deviance is so flat out there that a solver may stop short


def answer(fit: Any, outcome: Any) -> fo.Answer:
    """Make the answer, with the bootstrap's table if the problem asks for it."""
    estimates = {name: float(outcome.values[name]) for name in fit.unknowns}
    errors, warnings = _standard_errors(fit, outcome, estimates)
    summary = _summary(fit, outcome, estimates, errors)
    warnings += _fit_warnings(fit, summary)
    parameters = [{"parameter": name, "estimate": estimates[name], "se": errors[name]} for name in estimates]
    tables = {"parameters": parameters, "fit": _fit_rows(fit, outcome)}
    if fit.bootstrap:
        resamples = fit.draw_data(outcome, fit.bootstrap, np.random.default_rng(outcome.seed))
        refits = fo.Refits(outcome, resamples._replace(columns=()))
        tables["bootstrap"] = refits.intervals()
        warnings += refits.warnings()
    text = (
        f"The codend holds half of the fish of length {estimates['l50']:.4g}, with a selection range "
        f"of {estimates['selection_range']:.3g}."
    )
    return fo.Answer(text, tables, summary, warnings)


def _standard_errors(
    fit: Any, outcome: Any, estimates: Mapping[str, float]
) -> tuple[dict[str, float], list[str]]:
    """Give each estimate's standard error, and warnings that say why any is missing."""
    warnings = [
        f"{name} is at the end of its range: these data don't determine it, or any standard error"
        for name, (low, _, high) in fit.unknowns.items()
        if min(estimates[name] - low, high - estimates[name]) < _AT_THE_END * (high - low)
    ]
    if warnings:
        return dict.fromkeys(estimates, math.nan), warnings
    uncertainty = fo.Uncertainty(outcome, "deviance")
    errors = {name: float(uncertainty.standard_errors(name)) for name in estimates}
    if any(math.isnan(error) for error in errors.values()):
        warnings = uncertainty.warnings()
    return errors, warnings


def _summary(
    fit: Any, outcome: Any, estimates: Mapping[str, float], errors: Mapping[str, float]
) -> dict[str, Any]:
    l50 = estimates["l50"]
    l75 = float(outcome.values["l75"])
    rows_with_fish = int(np.count_nonzero(np.add(fit.catch["codend"], fit.catch[fit.other])))
    summary: dict[str, Any] = {
        "l50": l50,
        "selection_range": estimates["selection_range"],
        "split": fit.split,
        **estimates,
        "deviance": outcome.objective,
        "dof": rows_with_fish - len(estimates),
    }
    for name, error in errors.items():
        summary[f"{name}_se"] = error
    if fit.mesh:
        summary["selection_factor"] = l50 / fit.mesh
    if fit.mesh and l50 > 0:  # then the curve can move with a fleet's mesh
        summary["selection"] = {"factor": l50 / fit.mesh, "l75_ratio": l75 / l50}
    else:
        summary["selection"] = {"l50": l50, "l75": l75}
    return summary


def _fit_rows(fit: Any, outcome: Any) -> list[dict[str, Any]]:
    """Tabulate each row's catch, its observed and fitted share in the codend, and its deviance residual."""
    held = np.array(fit.catch["codend"])
    others = np.array(fit.catch[fit.other])
    fish = held + others
    fitted = outcome.values["fitted"]
    with np.errstate(all="ignore"):  # a row with no fish has no share
        observed = held / fish
        deviance = 2 * (xlogy(held, observed / fitted) + xlogy(others, others / (fish * (1 - fitted))))

    stated = [name for name in ("haul", "length", "codend", fit.other) if name in fit.catch]
    columns = {name: np.array(fit.catch[name]) for name in stated}
    columns["observed"] = observed
    columns["fitted"] = fitted
    columns["retained"] = outcome.values["retained"]
    columns["residual"] = np.sign(held - fish * fitted) * np.sqrt(np.maximum(deviance, 0))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _fit_warnings(fit: Any, summary: Mapping[str, Any]) -> Iterator[str]:
    shortest = min(fit.catch["length"])
    longest = max(fit.catch["length"])
    if not shortest <= summary["l50"] <= longest or summary["selection_range"] > longest - shortest:
        yield f"the curve hardly rises over the lengths measured; are 'codend' and '{fit.other}' swapped?"
    if summary["deviance"] > _POOR_FIT * max(summary["dof"], 1):
        yield "the deviance is far above its degrees of freedom, so the standard errors are too small"
    if fit.curve == "richards":
        yield "`selection` is the logistic curve with the same l50 and l75, since a harvest takes no skew"
