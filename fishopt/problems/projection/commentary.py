"""What the report says beside a projection: how the stocks change, and what is asked of the fleets."""

from __future__ import annotations

import math
from collections.abc import Iterator

from fishopt.errors import listing
from fishopt.formatting import NO_CHANGE, brief, percent_change
from fishopt.modelling.results.result import Result
from fishopt.presentation.changes import (
    MOST_WITH_FIGURES,
    effort_sentences,
    efforts_by,
    from_to,
    rows_of,
    total_of,
    with_unit,
)
from fishopt.presentation.labels import Labels
from fishopt.problems.quota.commentary import choke_sentences


def sentences(result: Result) -> Iterator[str]:
    yield from _standing_sentences(result)
    yield from choke_sentences(result)
    yield from change_sentences(result)


def ssb_marks(result: Result, species: str) -> dict[str, float]:
    """Give a species' "limit" and "trigger" on SSB, as far as they are stated."""
    limit = getattr(result.problem, "ssb_limit", {}).get(species)
    if limit is None:  # A result whose problem could not be saved may still have it here.
        limit = total_of(rows_of(result, "performance", species=species), "ssb_limit")
    rule = getattr(result.problem, "harvest_rule", {}).get(species)
    marks = {"limit": limit, "trigger": getattr(rule, "trigger", 0.0)}
    return {name: ssb for name, ssb in marks.items() if ssb > 0}


def _standing_sentences(result: Result) -> Iterator[str]:
    """Set each advised stock's SSB, in the year of the advice, beside its limit and its trigger."""
    labels = Labels.of(result)
    years = {row["species"]: row["year"] for row in rows_of(result, "catch_options") if "species" in row}
    for species, year in list(years.items())[:MOST_WITH_FIGURES]:
        rows = rows_of(result, "stocks", species=species, year=year)
        ssb = total_of(rows, "ssb")
        marks = ssb_marks(result, species)
        if marks and math.isfinite(ssb):
            quantity = "median SSB" if "ssb_low" in rows[0] else "SSB"
            sides = listing(
                f"{_beside(ssb, mark)} its {name} of {brief(mark)}" for name, mark in marks.items()
            )
            size = with_unit(ssb, labels.unit("ssb"))
            yield f"In year {year}, the {quantity} of {species} is {size}, {sides}."


def _beside(ssb: float, mark: float) -> str:
    change = ssb / mark - 1
    if abs(change) < NO_CHANGE:
        return "at"
    return f"{percent_change(change).lstrip('+-')} {'above' if change > 0 else 'below'}"


def change_sentences(result: Result) -> Iterator[str]:
    """Say how the stocks change over the years, and how the first managed year's efforts differ from 1."""
    yield from _stock_sentences(result)
    # An intermediate year at today's effort says nothing of what is asked of the fleets.
    managed = [row["year"] for row in rows_of(result, "fleets") if "year" in row and row.get("effort") != 1]
    if managed:
        efforts = efforts_by(rows_of(result, "fleets", year=managed[0]), "fleet")
        yield from effort_sentences(efforts, f"in year {managed[0]}")


def _stock_sentences(result: Result) -> Iterator[str]:
    """Compare the last year's SSB with the first's, or the biomass where no stock has an SSB."""
    years = sorted({row["year"] for row in rows_of(result, "stocks") if "year" in row})
    if len(years) < 2:
        return
    labels = Labels.of(result)
    first = rows_of(result, "stocks", year=years[0])
    last = rows_of(result, "stocks", year=years[-1])
    column = "ssb" if math.isfinite(total_of(first, "ssb")) else "biomass"
    quantity = labels.words(column)
    if "ssb_low" in first[0]:
        quantity = f"median {quantity}"
    opening = f"From year {years[0]} to year {years[-1]},"

    if len(first) == 1:
        change = from_to(total_of(first, column), total_of(last, column), labels.unit(column))
        if change:
            yield f"{opening} {quantity} goes {change}."
        return
    changes = []
    for start, end in zip(first, last, strict=True):
        before = total_of([start], column)
        after = total_of([end], column)
        if before > 0 and after >= 0:
            changes.append(f"{percent_change(after / before - 1)} for {start['species']}")
    if changes:
        yield f"{opening} the change in {quantity} is {listing(changes, most=2 * MOST_WITH_FIGURES)}."
