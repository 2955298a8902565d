"""Works out an assessment's own figures again, with the projection that users get, and words any difference.

The last year is fished at its own F, which tests the reading. Any later figures are from the file's forecast,
and test how it is stated here.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from fishopt.formatting import figure, percent, percent_change
from fishopt.io.assessments.assessment import Assessment, Reported, fishery_of
from fishopt.io.assessments.history import span
from fishopt.problems.projection import Projection

_WORDS = {
    "ssb": "SSB",
    "catch": "the catch",
    "landings": "the landed weight",
    "biomass": "the biomass",
}
_DIGITS = 6


def check(assessment: Assessment) -> None:
    """Add a sentence for each quantity: to the `warnings` if it differs, and else to those `checked`."""
    past = assessment.past
    of_past = [each for each in assessment.reported if past and each.year == past.first_year]
    of_forecast = [each for each in assessment.reported if each not in of_past]
    changes: list[float] = []
    if past and of_past:
        fishery = fishery_of(assessment.name, past, [])
        changes += _compare(Projection(fishery, first_year=past.first_year, years=1), of_past, assessment)
    if of_forecast:
        keys = {key: stated for key, stated in assessment.problem.items() if key != "catch_options"}
        changes += _compare(replace(assessment, problem=keys).projection(), of_forecast, assessment)
    size = ""
    if changes:
        years = span(sorted(each.year for each in assessment.reported))
        size = (
            f"; in {years}, SSB and catch differ from the file's by at most {percent(max(map(abs, changes)))}"
        )
    assessment.warnings[:0] = [approximation + size for approximation in assessment.approximations]


def _compare(projection: Projection, reported: list[Reported], assessment: Assessment) -> list[float]:
    """Tell of each quantity in the year in which it differs most, and give all the relative differences."""
    result = projection.made_deterministic().solve(strict=False)
    if result.status != "solved":
        assessment.warnings.append(
            f"the figures from {projection.first_year} can't be checked: {result.message}"
        )
        return []
    rows = result.tables["stocks"].set_index("year")
    stated = [_paired(theirs, rows.loc[theirs.year]) for theirs in reported if theirs.value > 0]
    for quantity, words in _WORDS.items():
        of_quantity = [pair for pair in stated if pair.theirs.quantity == quantity]
        if not of_quantity:
            continue
        worst = max(of_quantity, key=lambda pair: abs(pair.change))
        year, _, value, place = worst.theirs
        ours = figure(worst.ours, _DIGITS)
        sentence = f"{words} of {year} comes to {ours} here, where {place} has {figure(value, _DIGITS)}"
        if abs(worst.change) <= assessment.tolerance:
            assessment.checked.append(sentence)
        else:
            assessment.warnings.append(f"{sentence}: a difference of {percent_change(worst.change)}")
    return [pair.change for pair in stated]


class _Pair(NamedTuple):
    """One of the file's figures, and ours for it."""

    theirs: Reported
    ours: float

    @property
    def change(self) -> float:
        return self.ours / self.theirs.value - 1


def _paired(theirs: Reported, row: Any) -> _Pair:
    """Find our figure in a row of the table `stocks`."""
    if theirs.quantity == "catch":
        return _Pair(theirs, row["landings"] + row["discards"])
    if theirs.quantity == "ssb or biomass":
        nearer = min(("ssb", "biomass"), key=lambda quantity: abs(row[quantity] - theirs.value))
        return _Pair(theirs._replace(quantity=nearer), row[nearer])  # type: ignore[arg-type]
    return _Pair(theirs, row[theirs.quantity])
