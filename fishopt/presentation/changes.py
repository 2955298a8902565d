"""Phrases that compare an answer with today, for each kind's `commentary`.

They read a result's tables, so they serve a saved result too. A result of an earlier release may lack a table
or a column. What is unknown is then NaN, and the phrase about it is empty.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fishopt.errors import listing
from fishopt.formatting import NO_CHANGE, brief, percent_change
from fishopt.modelling.results.result import Result, Rows, contents
from fishopt.presentation.labels import Labels, capitalised

# How many things a sentence names, where it also gives a figure for each, and where it doesn't.
MOST_WITH_FIGURES = 6
MOST_NAMED = 50
RATIO_DIGITS = 3
_ROUNDING = 1e-9  # Beside the new rent, this is all that is left of one whose cost breaks even.
_WHAT_EFFORT_IS = "An effort of 1 is today's fishing"


def rows_of(result: Result, table: str, **where: Any) -> Rows:
    """The rows of a table that have the given values, or none if the result has no such table."""
    rows = contents(result).tables.get(table, [])
    return [row for row in rows if all(row.get(key) == value for key, value in where.items())]


def total_of(rows: Iterable[Mapping[str, Any]], column: str) -> float:
    """The sum of what is known in a column, or NaN if nothing is."""
    cells = (row.get(column) for row in rows)
    known = [cell for cell in cells if cell is not None and math.isfinite(cell)]
    return math.fsum(known) if known else math.nan


def efforts_by(rows: Rows, column: str) -> dict[str, float]:
    """The known efforts, by the name in a column such as "fleet"."""
    efforts = {row[column]: total_of([row], "effort") for row in rows if column in row}
    return {name: effort for name, effort in efforts.items() if math.isfinite(effort)}


def with_unit(number: float, unit: str) -> str:
    return f"{brief(number)} {unit}".strip()


def from_to(before: float, after: float, unit: str = "", when: str = "") -> str:
    """A phrase such as 'from 68 million today to 248 million EUR (+265%)', where `when` is 'today'."""
    if not (math.isfinite(before) and math.isfinite(after)):
        return ""
    if abs(before) <= _ROUNDING * abs(after):
        before = 0.0
    words = ["from", brief(before), when, "to", with_unit(after, unit)]
    if before > 0 and after >= 0:
        words.append(f"({percent_change(after / before - 1)})")
    return " ".join(word for word in words if word)


def more_or_less(effort: float) -> str:
    """An effort against today's of 1, as '63% more', '2.5% less', 'unchanged' or 'closed'."""
    if effort == 0:
        return "closed"
    if abs(effort - 1) < NO_CHANGE:
        return "unchanged"
    size = percent_change(effort - 1).lstrip("+-")
    return f"{size} more" if effort > 1 else f"{size} less"


def effort_sentences(efforts: Mapping[str, float], when: str = "") -> Iterator[str]:
    """Say what the efforts mean, if there are any. `when` is a phrase such as 'on average'."""
    if not efforts:
        return
    opening = f"{_WHAT_EFFORT_IS}, so {when}".strip()
    phrases = {
        name: f"{more_or_less(effort)} for {name} ({brief(effort, RATIO_DIGITS)})"
        for name, effort in efforts.items()
    }
    if len(efforts) > MOST_WITH_FIGURES:
        ordered = sorted(efforts, key=lambda name: efforts[name])
        yield f"{opening} the efforts range from {phrases[ordered[0]]} to {phrases[ordered[-1]]}."
    elif len(efforts) > 1 or when:
        yield f"{opening} this is {listing(phrases.values())}."
    else:
        (effort,) = efforts.values()
        yield f"{opening} {brief(effort, RATIO_DIGITS)} is {more_or_less(effort)}."


def optimum_sentences(result: Result, quantity: str, when: str = "") -> Iterator[str]:
    """Say how the total of a quantity in the table `today` would change, if it is known."""
    labels = Labels.of(result)
    rows = rows_of(result, "today", quantity=quantity)
    change = from_to(total_of(rows, "today"), total_of(rows, "optimum"), labels.unit(quantity), when)
    if change:
        yield f"{capitalised(labels.words(quantity))} would go {change}."
