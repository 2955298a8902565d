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
from fishopt.modelling.inference.refits import outcomes_of

_POOR_FIT = 5.0  # the deviance for each degree of freedom that earns a warning
_PARTLY_RETAINED = (0.02, 0.98)  # the chances between which a length class tells of the curve's slope
_AT_THE_END = 1e-5  # of an estimate's range. The deviance is so flat out there that a solver may stop short


def answer(fit: Any, outcome: Any) -> fo.Answer:
    """Make the answer, with the bootstrap's table if the problem asks for it."""
    summary, warnings = _described(fit, outcome, rows=np.full(len(fit.catch["length"]), True))
    if fit.curve == "richards":
        warnings.append(
            "`selection` is the logistic curve with the same l50 and l75, since a harvest takes no skew"
        )
    parameters = [
        {"parameter": name, "estimate": summary[name], "se": summary[f"{name}_se"]} for name in fit.unknowns
    ]
    tables = {"parameters": parameters, "fit": _fit_rows(fit, outcome)}
    if fit.bootstrap:
        resamples = fit.draw_data(outcome, fit.bootstrap, np.random.default_rng(outcome.seed))
        refits = fo.Refits(outcome, resamples._replace(columns=()))
        tables["bootstrap"] = refits.intervals()
        warnings += refits.warnings()
    text = (
        f"The codend holds half of the fish of length {summary['l50']:.4g}, with a selection range "
        f"of {summary['selection_range']:.3g}."
    )
    answer = fo.Answer(text, tables, summary, warnings)
    if fit.group_column:
        _add_groups(answer, fit, outcome)
    return answer


def _described(fit: Any, outcome: Any, rows: np.ndarray) -> tuple[dict[str, Any], list[str]]:
    """Give the summary and the warnings of a fit to the rows of the catch that are marked."""
    estimates = {name: float(outcome.values[name]) for name in fit.unknowns}
    errors, warnings = _standard_errors(fit, outcome, estimates)
    has_fish = rows & (np.add(fit.catch["codend"], fit.catch[fit.other]) > 0)
    summary = _summary(fit, outcome, estimates, errors, int(has_fish.sum()))
    lengths = np.array(fit.catch["length"])
    warnings += _fit_warnings(fit, summary, lengths[rows])
    warnings += _step_warnings(lengths[has_fish], outcome.values["retained"][has_fish])
    return summary, warnings


def _add_groups(answer: fo.Answer, fit: Any, outcome: Any) -> None:
    """Fit each group in one batch, in which a replicate is the whole catch with the others' rows at 0."""
    column = fit.group_column
    groups = list(dict.fromkeys(fit.catch[column]))
    members = np.array(fit.catch[column]) == np.array(groups)[:, None]  # by group and row
    counts = {gear: members * np.array(fit.catch[gear]) for gear in ("codend", fit.other)}
    has_both = np.all([each.any(axis=1) for each in counts.values()], axis=0)  # by group
    changes = {f"problem.catch.{gear}": each[has_both] for gear, each in counts.items()}
    refits = iter(outcomes_of(outcome, changes) if has_both.any() else [])
    figures = [*fit.unknowns, *(f"{name}_se" for name in fit.unknowns), "deviance", "dof"]

    rows = []
    for place, group in enumerate(groups):
        fish = {gear: float(each[place].sum()) for gear, each in counts.items()}
        summary: dict[str, Any] = dict.fromkeys(figures, math.nan)
        refit = next(refits) if has_both[place] else f"it has no fish in '{min(fish, key=fish.__getitem__)}'"
        if isinstance(refit, str):
            warnings = [f"there is no fit: {refit}"]
        else:
            summary, warnings = _described(fit, refit, members[place])
        row = {column: group, **{name: summary[name] for name in figures}, "fish": sum(fish.values())}
        if fit.bootstrap and not math.isnan(summary["l50"]):
            errors, of_bootstrap = _bootstrap_of_group(fit, outcome.seed, members[place])
            row |= errors
            warnings += of_bootstrap
        rows.append(row)
        answer.warnings += [f"{column} {group}: {warning}" for warning in warnings]

    answer.tables["groups"] = rows
    fitted = [row["l50"] for row in rows if not math.isnan(row["l50"])]
    if fitted:
        answer.text += (
            f" That is of all the rows; by {column}, l50 is from {min(fitted):.4g} to {max(fitted):.4g}."
        )


def _bootstrap_of_group(fit: Any, seed: int, rows: np.ndarray) -> tuple[dict[str, float], list[str]]:
    """Resample one group's own hauls, for the standard errors that allow for their differences."""
    catch = {name: np.array(column)[rows] for name, column in fit.catch.items()}
    try:
        own = fit.changed({"problem.catch": catch, "problem.by": None, "problem.bootstrap": None})
        drawn = fo.bootstrap(own, fit.bootstrap, seed=seed)
    except (fo.InputError, fo.SolveError) as error:
        return {}, [f"there is no bootstrap: {error}"]
    table = drawn.tables["bootstrap"]
    errors = zip(table["quantity"], table["se"], strict=True)
    return {f"{name}_bootstrap_se": error for name, error in errors}, list(drawn.warnings)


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
    fit: Any, outcome: Any, estimates: Mapping[str, float], errors: Mapping[str, float], rows_with_fish: int
) -> dict[str, Any]:
    l50 = estimates["l50"]
    l75 = float(outcome.values["l75"])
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

    stated = [name for name in (fit.group_column, "haul", "length", "codend", fit.other) if name in fit.catch]
    columns = {name: np.array(fit.catch[name]) for name in stated}
    columns["observed"] = observed
    columns["fitted"] = fitted
    columns["retained"] = outcome.values["retained"]
    columns["residual"] = np.sign(held - fish * fitted) * np.sqrt(np.maximum(deviance, 0))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _fit_warnings(fit: Any, summary: Mapping[str, Any], lengths: np.ndarray) -> Iterator[str]:
    shortest = lengths.min()
    longest = lengths.max()
    if not shortest <= summary["l50"] <= longest or summary["selection_range"] > longest - shortest:
        yield f"the curve hardly rises over the lengths measured; are 'codend' and '{fit.other}' swapped?"
    if summary["deviance"] > _POOR_FIT * max(summary["dof"], 1):
        yield "the deviance is far above its degrees of freedom, so the standard errors are too small"


def _step_warnings(lengths: np.ndarray, retained: np.ndarray) -> Iterator[str]:
    """Warn of a curve that rises between classes. It takes two on its slope to fix the curve."""
    least, most = _PARTLY_RETAINED
    on_the_slope = np.unique(lengths[(least < retained) & (retained < most)])
    below = lengths[retained <= least]
    above = lengths[retained >= most]
    if on_the_slope.size < 2 and below.size and above.size:
        yield (
            f"the curve is a step between the lengths {below.max():g} and {above.min():g}: these data don't "
            "determine the selection range, or where between them l50 is; it takes narrower classes"
        )
