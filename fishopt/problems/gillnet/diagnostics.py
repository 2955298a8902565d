"""What a gillnet fit should not be trusted for: its estimates' uncertainty, and its answer's warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.gillnet import TWO_PEAKS
from fishopt.errors import listing
from fishopt.modelling.inference import Uncertainty
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.gillnet.fitted import FittedCurve
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.tables.classes import overlaps

_FLAT_BEYOND = 1.0  # on the variables' scales, this deviation is a factor of e, or the whole range of lengths
_NO_FISH = 1e-4  # a cell that expects fewer may be the one on a kink

# A warning is given beyond each of these.
_MUCH_FOLDED = 0.1  # of the fitted catch, in the skew-normal's second lobe
_OVERDISPERSED = 1.5  # the deviance over its dof
_MISPLACED = 0.25  # of the fish, fitted in other meshes than caught them
_BEYOND_CHANCE = (
    6.0  # the deviance over its dof that must go with that, since a small catch misplaces as many
)
_OUTLYING = 5.0  # a deviance residual
_MUCH_OF_THE_DEVIANCE = 0.25  # the part that the same cell must make
_HARDLY_SELECTED = 0.01  # of the selectivity at the best length
_MUCH_OF_THE_POPULATION = 0.1  # at such lengths
_OUTSIDE = 1e-6  # how far a target's mesh is beyond those fished, relatively


class CurveUncertainty(Uncertainty):
    """The uncertainty of a gillnet fit, which speaks of modes and spreads, and not of the variables."""

    def __init__(
        self, problem: GillnetKeys, survey: NetCatches, fitted: FittedCurve, outcome: Outcome
    ) -> None:
        super().__init__(outcome, "deviance", flat_beyond=_FLAT_BEYOND)
        self._fitted = fitted
        self._words = _words_for_unknowns(problem, survey, fitted.estimates)
        # Each estimate is a transform of one variable. A hook may have added others.
        _, variables = np.nonzero(self.slopes("estimates"))
        self._unknown_of = dict(zip(variables.tolist(), fitted.estimates, strict=True))

    def information(self) -> Floats:
        """On a kink, give Fisher's expected information. It serves only to show what the data don't fix."""
        if not self.on_kink:
            return super().information()
        expected = self.outcome.values["expected"]
        is_smooth = expected > _NO_FISH
        slopes = self.slopes("log_share")[is_smooth]  # by cell and variable
        return (slopes.T * expected[is_smooth]) @ slopes

    def name_of(self, variable: int) -> str:
        if variable not in self._unknown_of:
            return super().name_of(variable)
        name = self._unknown_of[variable]
        return self._words.get(name, name)

    def bound_of(self, variable: int) -> str:
        if variable not in self._unknown_of:
            return super().bound_of(variable)
        name = self._unknown_of[variable]
        return f"{self._fitted.estimates[name]:.6g} (see `bounds.{self._fitted.unknowns[name].bounded_by}`)"


def _words_for_unknowns(
    problem: GillnetKeys, survey: NetCatches, estimates: Mapping[str, float]
) -> dict[str, str]:
    if callable(problem.curve):
        return {}
    if problem.curve == "skew_normal":
        first = survey.sizes[0]
        last = survey.sizes[-1]
        return {
            "mode": f"the mode at mesh {first:g}",
            "spread": f"the spread at mesh {first:g}",
            "last_mode": f"the mode at mesh {last:g}",
            "last_spread": f"the spread at mesh {last:g}",
            "last_height": f"the height at mesh {last:g}",
            "middle_height": f"the height at mesh {(first + last) / 2:g}",
            "skew": "the skew",
        }
    if problem.curve in TWO_PEAKS:
        # The tables call the peak with the shorter mode the first.
        one, other = ("first", "second") if estimates["mode"] <= estimates["mode2"] else ("second", "first")
        return {
            "mode": f"the {one} peak's mode",
            "width": f"the {one} peak's width",
            "weight": f"the {one} peak's weight",
            "mode2": f"the {other} peak's mode",
            "width2": f"the {other} peak's width",
        }
    return {"mode": "the mode", "width": "the width"}


def of_the_curve(fitted: FittedCurve, expected: Floats) -> Iterator[str]:
    """Warn of a skew-normal whose second lobe holds much of the catch."""
    folded = fitted.folded_share(expected)
    if folded > _MUCH_FOLDED:
        yield (
            f"{folded:.0%} of the fitted catch lies where abs() turns a negative curve over, so the curves "
            "have a second lobe; narrow `bounds.skew` to avoid it"
        )


def of_the_catch(survey: NetCatches) -> Iterator[str]:
    """Warn of what is odd in the table, though it can be fitted."""
    never_set = [f"{mesh:g}" for j, mesh in enumerate(survey.meshes) if j not in survey.columns]
    if never_set:
        yield f"mesh {listing(never_set)} was never set, and is left out"
    labels = list(dict.fromkeys(survey.table.labels))
    pairs = [f"{labels[k]} with {labels[k + 1]}" for k in overlaps(labels)]
    if pairs:
        yield f"length classes overlap ({listing(pairs, most=3)}); each row counts at its own midpoint"
    if (survey.counts % 1).any():
        yield "some counts are not whole numbers; standard errors and AIC hold only for counts of fish"


def of_the_residuals(residuals: Rows, summary: Mapping[str, Any]) -> Iterator[str]:
    """Warn of overdispersion, of a fit that misses the catch, and of an outlying cell."""
    ratio = summary["overdispersion"]
    # By chance alone, the ratio has a mean of 1 and a standard deviation of sqrt(2 / dof).
    if ratio > _OVERDISPERSED and ratio > 1 + 2 * math.sqrt(2 / summary["dof"]):
        yield (
            f"the counts are overdispersed, or the curve does not suit them: the deviance is {ratio:.1f} "
            f"times its dof. Standard errors assume Poisson counts; multiply them by {math.sqrt(ratio):.1f}"
        )
    fish = sum(cell["catch"] for cell in residuals)
    misplaced = sum(abs(cell["catch"] - cell["expected"]) for cell in residuals) / (2 * fish)
    if misplaced > _MISPLACED and ratio > _BEYOND_CHANCE:
        yield (
            f"the fitted catches are far from the observed: {misplaced:.0%} of the fish are in other meshes. "
            "Check that each column has its own mesh size, in one unit, and that unequal efforts are stated"
        )
    worst = max(residuals, key=lambda cell: abs(cell["residual"]))
    its_deviance = worst["residual"] ** 2
    if its_deviance > max(_OUTLYING**2, _MUCH_OF_THE_DEVIANCE * summary["deviance"]):
        yield (
            f"the catch of {worst['catch']:g} at length {worst['length']:g} in mesh {worst['mesh']:g} makes "
            f"{its_deviance / summary['deviance']:.0%} of the deviance; check that it is right"
        )


def of_the_population(population: Rows) -> Iterator[str]:
    """Warn where much of the corrected population rests on fish that the nets hardly select."""
    tails = [row for row in population if row["selectivity"] < _HARDLY_SELECTED and row["catch"]]
    share = sum(row["share"] for row in tails)
    if share > _MUCH_OF_THE_POPULATION:
        fish = sum(row["catch"] for row in tails)
        lengths = listing([f"{row['length']:g}" for row in tails], most=4)
        yield (
            f"{share:.0%} of the corrected population rests on {fish:g} fish "
            f"at lengths that the nets hardly select: {lengths}"
        )


def of_the_targets(targets: Rows, survey: NetCatches) -> Iterator[str]:
    """Warn of each target length that no mesh among those fished would peak at."""
    for row in targets:
        if math.isnan(row["mesh"]):
            yield f"no mesh has its peak at the target length {row['length']:g}"
        elif not survey.sizes[0] * (1 - _OUTSIDE) <= row["mesh"] <= survey.sizes[-1] * (1 + _OUTSIDE):
            yield f"the mesh for length {row['length']:g} is outside those fished, so it is an extrapolation"
