"""What an effective-mesh fit should not be trusted for: a misfit, and its debt to the assumed F."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishopt.fishery.fishery import Fishery
from fishopt.modelling.compiled.sensitivity import Sensitivities
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems import plausibility
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.keys import Estimated

# Of the cumulative shares, which sampling noise in narrow classes hardly moves; and of the shares themselves.
_FAR_APART, _MISPLACED = 0.2, 0.4
_SMALL_BESIDE_LINF = 0.15


def of_the_fit(estimated: Estimated, outcome: Outcome, fitted: Fishery) -> Iterator[str]:
    for s, composition in estimated.compositions().items():
        linf = composition.growth.linf
        longest = max(composition.length_at(k, 0.9) for k in composition.columns)
        if composition.table.axis == "length" and longest < _SMALL_BESIDE_LINF * linf:
            yield (
                f"nine in ten of the {s} landed are shorter than {longest:.3g}, and its linf is {linf:g}; "
                "check that the length classes and linf are in the same unit"
            )
        yield from _misfits(composition, outcome)
    yield from plausibility.of_lengths(fitted)
    efforts = plausibility.stated_efforts(fitted)
    yield from plausibility.of_efforts(fitted, efforts, "check its `effort` and its `f_max`")


def _misfits(composition: Composition, outcome: Outcome) -> Iterator[str]:
    s = composition.species.name
    shares = outcome.values[f"observed.{s}"], outcome.values[f"fitted.{s}"]
    for k, observed, fitted in zip(composition.columns, *shares, strict=True):
        gaps = fitted / max(fitted.sum(), 1e-300) - observed / observed.sum()
        below, misplaced = np.cumsum(gaps), np.abs(gaps).sum() / 2
        if abs(widest := below[np.abs(below).argmax()]) > _FAR_APART or misplaced > _MISPLACED:
            sizes = ("smaller", "larger") if composition.table.axis == "length" else ("younger", "older")
            cause = (
                "F or M is too low, or linf too high" if widest < 0 else "F or M is too high, or linf too low"
            )
            yield (
                f"the fitted shares of {s} for fleet '{k}' are far from the observed: {misplaced:.0%} of the "
                f"fish are in other classes, mostly {sizes[int(widest < 0)]}. Perhaps {cause}, the lengths "
                "and linf are in different units, or the selection has another shape"
            )
        elif abs(fitted.sum() - observed.sum()) > _FAR_APART:
            yield (
                f"fleet '{k}' lands {observed.sum():.0%} of the {s}, far from the fitted {fitted.sum():.0%}; "
                'check the fleets\' `f_max`, or add "f_split" to `free`'
            )


def on_the_assumed_f(fishery: Fishery, outcome: Outcome) -> Rows:
    """Each estimate's elasticity, as every fleet's F moves in proportion."""
    paths = [f"{h.path}.{key}" for h in fishery.in_use() for key in ("f_max", "f_at_length")]
    sensitivities = Sensitivities(outcome.job.source, outcome.job, outcome.solution)
    estimates = outcome.values.by_key("estimates").items()
    slopes = sensitivities.in_proportion("estimates", paths).tolist()
    return [
        {"path": path, "estimate": value, "elasticity": slope / value if value else np.nan}
        for (path, value), slope in zip(estimates, slopes, strict=True)
    ]
