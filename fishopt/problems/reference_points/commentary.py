"""What the report says beside the reference points: where each stock stands against Fmsy."""

from __future__ import annotations

from collections.abc import Iterator

from fishopt.errors import listing
from fishopt.formatting import brief
from fishopt.modelling.results.result import Result
from fishopt.presentation.changes import (
    MOST_WITH_FIGURES,
    RATIO_DIGITS,
    from_to,
    rows_of,
    total_of,
)
from fishopt.presentation.labels import Labels
from fishopt.problems.reference_points.points import FMSY, TODAY


def sentences(result: Result) -> Iterator[str]:
    labels = Labels.of(result)
    for row in rows_of(result, "reference_points", point=TODAY.name)[:MOST_WITH_FIGURES]:
        species = row["species"]
        today = [row]
        at_fmsy = rows_of(result, "reference_points", species=species, point=FMSY.name)
        changes = []
        for column in ("landings", "ssb"):
            change = from_to(total_of(today, column), total_of(at_fmsy, column), labels.unit(column))
            if change:
                changes.append(f"{labels.words(column)} would go {change}")
        fmsy = total_of(at_fmsy, "fbar")
        if fmsy > 0 and changes:
            ratio = brief(total_of(today, "fbar") / fmsy, RATIO_DIGITS)
            yield f"Today's F on {species} is {ratio} times Fmsy. At Fmsy, steady {listing(changes)}."
