"""What a codend fit comes to: standard errors, a bootstrap, tables and cautions."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy.special import xlogy

import fishopt as fo

_POOR_FIT, _NEAR = 5.0, 1e-5  # the deviance for each degree of freedom; and to a bound, of its range


def answer(fit: Any, outcome: Any) -> fo.Answer:
    values, catch = outcome.values, fit.catch
    found = {name: float(values[name]) for name in fit.unknowns}
    on_bound = [
        n for n, (a, _, c) in fit.unknowns.items() if min(found[n] - a, c - found[n]) < _NEAR * (c - a)
    ]
    errors = dict.fromkeys(found, np.nan) if on_bound else _standard_errors(fit, found)
    held, others = np.array(catch["codend"]), np.array(catch[fit.other])
    fish, fitted, l50, l75 = held + others, values["fitted"], found["l50"], float(values["l75"])
    with np.errstate(all="ignore"):
        parts = xlogy(held, held / (fish * fitted)) + xlogy(others, others / (fish * (1 - fitted)))
        residuals = np.sign(held - fish * fitted) * np.sqrt(2 * np.maximum(parts, 0))
        columns = {
            "observed": held / fish,
            "fitted": fitted,
            "retained": values["retained"],
            "residual": residuals,
        }
    columns = {
        name: np.array(catch[name]) for name in ("haul", "length", "codend", fit.other) if name in catch
    } | columns
    summary: dict[str, Any] = {"l50": l50, "selection_range": None, "split": fit.split} | found
    summary |= {"deviance": outcome.objective, "dof": int(np.count_nonzero(fish)) - len(found)}
    summary |= {f"{name}_se": error for name, error in errors.items()}
    summary |= {"selection_factor": l50 / fit.mesh} if fit.mesh else {}
    by_mesh = fit.mesh and l50 > 0 and {"factor": l50 / fit.mesh, "l75_ratio": l75 / l50}
    summary["selection"] = by_mesh or {"l50": l50, "l75": l75}
    tables = {
        "parameters": [{"parameter": name, "estimate": found[name], "se": errors[name]} for name in found],
        "fit": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    }
    warnings = list(_cautions(fit, summary, on_bound))
    if fit.bootstrap:
        drawn = refits(fit, fit.bootstrap, outcome.seed)
        tables["bootstrap"] = intervals(found, drawn)
        if failed := int(np.isnan(drawn["l50"]).sum()):
            warnings.append(
                f"{failed} of the bootstrap's {fit.bootstrap} re-fits failed the check, and are left out"
            )
    text = (
        f"The codend holds half of the fish of length {l50:.4g}, with a selection range "
        f"of {found['selection_range']:.3g}."
    )
    return fo.Answer(text, tables, summary, warnings)


def _standard_errors(fit: Any, found: dict[str, float]) -> dict[str, float]:
    """From the observed information, which is half of the deviance's Hessian."""
    model = fit.compile().functions()
    information = model.hessian([found[name] for name in model.variable_names]).toarray() / 2
    if np.linalg.eigvalsh(information).min() <= 0:
        return dict.fromkeys(found, np.nan)
    return dict(zip(model.variable_names, np.sqrt(np.diag(np.linalg.inv(information))).tolist(), strict=True))


def _cautions(fit: Any, summary: dict[str, Any], on_bound: list[str]) -> Iterator[str]:
    lengths = fit.catch["length"]
    for name in on_bound:
        yield f"{name} is at the end of its range: these data don't determine it, or any standard error"
    if not min(lengths) <= summary["l50"] <= max(lengths) or summary["selection_range"] > max(lengths) - min(
        lengths
    ):
        yield f"the curve hardly rises over the lengths measured; are 'codend' and '{fit.other}' swapped?"
    if summary["deviance"] > _POOR_FIT * max(summary["dof"], 1):
        yield "the deviance is far above its degrees of freedom, so the standard errors are too small"
    if fit.curve == "richards":
        yield "`selection` is the logistic curve with the same l50 and l75, since a harvest takes no skew"


def refits(fit: Any, replicates: int, seed: int, executor: Executor | None = None) -> dict[str, Any]:
    """Each estimate by replicate, or NaN. Hauls are drawn, and then the fish of each haul that was."""
    counts = np.array([fit.catch["codend"], fit.catch[fit.other]])
    hauls, haul_of = np.unique(fit.catch.get("haul", [""] * counts.shape[1]), return_inverse=True)
    random, drawn = np.random.default_rng(seed), np.zeros((replicates, *counts.shape))
    copies = random.multinomial(hauls.size, np.full(hauls.size, 1 / hauls.size), replicates)
    for haul in range(hauls.size):
        if fish := (own := counts[:, haul_of == haul]).sum():
            again = random.multinomial(copies[:, haul] * max(round(fish), 1), own.ravel() / fish)
            drawn[:, :, haul_of == haul] = again.reshape(replicates, *own.shape)
    changes = {"problem.catch.codend": drawn[:, 0], f"problem.catch.{fit.other}": drawn[:, 1]}
    values = fit.compile().solve_batch(changes, executor=executor).values
    return {name: values[name] for name in fit.unknowns}


def intervals(
    estimates: dict[str, float], drawn: dict[str, Any], level: float = 0.95
) -> list[dict[str, Any]]:
    rows = []
    for name, estimate in estimates.items():
        kept = drawn[name][~np.isnan(drawn[name])]
        ends = np.quantile(kept, [(1 - level) / 2, (1 + level) / 2]) if kept.size > 1 else [np.nan] * 2
        error = kept.std(ddof=1) if kept.size > 1 else np.nan
        rows.append({"quantity": name, "estimate": estimate, "se": error, "low": ends[0], "high": ends[1]})
    return rows
