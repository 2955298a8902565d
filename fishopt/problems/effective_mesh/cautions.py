"""What an effective-mesh fit should not be trusted for: a misfit, and its debt to the assumed F."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import TINY
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.compiled.sensitivity import Sensitivities
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems import plausibility
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.keys import Estimated

_FAR_APART = 0.2  # between cumulative shares, which sampling noise in narrow classes hardly moves
_MISPLACED = 0.4  # the part of a fleet's fish that are fitted in other classes
_SMALL_BESIDE_LINF = 0.15  # as where linf is in mm and the classes are in cm


def of_the_fit(estimated: Estimated, outcome: Outcome, fitted: Fishery) -> Iterator[str]:
    """Warn of a fit that is plainly implausible, and name the likely cause."""
    for composition in estimated.compositions.values():
        yield from _small_fish(composition)
        s = composition.species.name
        observed = outcome.values[f"observed.{s}"]  # axes: fleet, class
        predicted = outcome.values[f"fitted.{s}"]
        for place, fleet in enumerate(composition.columns):
            yield from _misfit(composition, fleet, observed[place], predicted[place])
    yield from plausibility.of_lengths(fitted)
    efforts = plausibility.stated_efforts(fitted)
    yield from plausibility.of_efforts(fitted, efforts, "check its `effort` and its `f_max`")


def _small_fish(composition: Composition) -> Iterator[str]:
    assert composition.species.growth
    linf = composition.species.growth.linf
    longest = max(composition.length_at(k, 0.9) for k in composition.columns)
    if composition.table.axis == "length" and longest < _SMALL_BESIDE_LINF * linf:
        yield (
            f"nine in ten of the {composition.species.name} landed are shorter than {longest:.3g}, and its "
            f"linf is {linf:g}; check that the length classes and linf are in the same unit"
        )


def _misfit(composition: Composition, k: str, observed: Floats, fitted: Floats) -> Iterator[str]:
    """Compare one fleet's shares: their shape over the classes, and then their sum."""
    s = composition.species.name
    gaps = fitted / max(fitted.sum(), TINY) - observed / observed.sum()
    cumulative = np.cumsum(gaps)
    widest = cumulative[np.abs(cumulative).argmax()]
    misplaced = np.abs(gaps).sum() / 2
    by_length = composition.table.axis == "length"
    if abs(widest) > _FAR_APART or misplaced > _MISPLACED:
        if widest < 0:
            direction = "larger" if by_length else "older"
            cause = "F or M is too low, or linf too high"
        else:
            direction = "smaller" if by_length else "younger"
            cause = "F or M is too high, or linf too low"
        yield (
            f"the fitted shares of {s} for fleet '{k}' are far from the observed: {misplaced:.0%} of the "
            f"fish are in other classes, mostly {direction}. Perhaps {cause}, the lengths "
            "and linf are in different units, or the selection has another shape"
        )
    elif abs(fitted.sum() - observed.sum()) > _FAR_APART:
        yield (
            f"fleet '{k}' lands {observed.sum():.0%} of the {s}, far from the fitted {fitted.sum():.0%}; "
            'check the fleets\' `f_max`, or add "f_split" to `free`'
        )


def on_the_assumed_f(fishery: Fishery, outcome: Outcome) -> Rows:
    """Give each estimate's elasticity, as every fleet's F moves in proportion."""
    paths = [f"{harvest.path}.{key}" for harvest in fishery.in_use() for key in ("f_max", "f_at_length")]
    sensitivities = Sensitivities(outcome.job.source, outcome.job, outcome.solution)
    estimates = outcome.values.by_key("estimates").items()
    slopes = sensitivities.in_proportion("estimates", paths).tolist()
    return [
        {"path": path, "estimate": value, "elasticity": slope / value if value else np.nan}
        for (path, value), slope in zip(estimates, slopes, strict=True)
    ]
