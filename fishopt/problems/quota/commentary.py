"""What the report says beside the efforts: which species stops each fleet, and the change from today."""

from __future__ import annotations

import math
from collections.abc import Iterator

from fishopt.errors import listing
from fishopt.modelling.results.result import Result
from fishopt.presentation.changes import (
    MOST_NAMED,
    MOST_WITH_FIGURES,
    efforts_by,
    more_or_less,
    rows_of,
    total_of,
    with_unit,
)
from fishopt.presentation.labels import Labels


def sentences(result: Result) -> Iterator[str]:
    yield from choke_sentences(result)
    efforts = efforts_by(rows_of(result, "fleets"), "fleet")
    landings = total_of([result.summary], "landings")
    if not efforts or math.isnan(landings):
        return
    amount = with_unit(landings, Labels.of(result).unit("landings"))
    changes = [f"{more_or_less(effort)} for {fleet}" for fleet, effort in efforts.items()]
    yield f"The fleets land {amount} in all."
    yield f"Against today, their fishing is {listing(changes, most=2 * MOST_WITH_FIGURES)}."


def choke_sentences(result: Result) -> Iterator[str]:
    """In a mixed fishery, name the species that stops each fleet, in the first year in which any does."""
    fishery = result.fishery
    if fishery is None or len(fishery.fished) < 2:
        return
    choked = [row for row in rows_of(result, "fleets") if row.get("limited_by") in fishery.species]
    if not choked:
        return
    year = choked[0].get("year")
    chokes = [f"{row['limited_by']} for {row['fleet']}" for row in choked if row.get("year") == year]
    when = "" if year is None else f" in year {year}"
    yield f"The choke species{when} is {listing(chokes, most=MOST_NAMED)}."
