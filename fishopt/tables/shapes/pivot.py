"""Sorts the rows of a long table into the cells of a Table, adding up the samples that share a cell.

`counted` serves a table with a row a fish, and `placed` one with a row a number. `long` calls both.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fishopt.errors import InputError, listing
from fishopt.tables import cells, classes
from fishopt.tables.cells import Label
from fishopt.tables.headings import SEX_HEADINGS
from fishopt.tables.limits import MOST_ROWS, refuse_if_too_large
from fishopt.tables.shapes.columns import advice_on_repeat, sample_columns
from fishopt.tables.sheet import Row, Sheet

ADD_HAULS = "to keep hauls apart, add a column 'haul'"


class Place(NamedTuple):
    """What sets one row of the Table apart: its class, and its haul if hauls are kept apart."""

    label: Label
    haul: str = ""


class Entry(NamedTuple):
    """One row of a long table, once read. `name` is its year, mesh or fleet."""

    row: Row
    place: Place
    name: str
    amount: float | None


class Wording(NamedTuple):
    """The nouns for a fault about two rows for one cell, and the columns that are in use already."""

    axis: str
    across: str
    used: Sequence[int]


Pivot = dict[Place, dict[str, float | None]]  # each row's numbers, by the name of their column


def binned(sheet: Sheet, labels: Sequence[Label], width: float) -> tuple[list[Label], list[Label]]:
    """Put single fish into classes of one width. Give each one's class, and the whole run of classes."""
    class_count = min(max(labels).low / width, MOST_ROWS + 1)  # the quotient may be infinite
    refuse_if_too_large(sheet.file, rows=int(class_count))
    numbers = [classes.bin_number(label.low, width) for label in labels]
    bins = {number: classes.bin_label(number, width) for number in range(min(numbers), max(numbers) + 1)}
    return [bins[number] for number in numbers], list(bins.values())


def counted(entries: Sequence[Entry]) -> Pivot:
    """Count the rows of each place and name."""
    pivot: Pivot = {}
    for (place, name), count in Counter((entry.place, entry.name) for entry in entries).items():
        pivot.setdefault(place, {})[name] = float(count)
    return pivot


def placed(sheet: Sheet, entries: Sequence[Entry], pooled: Sequence[int], wording: Wording) -> Pivot:
    """Put each amount in its cell. Rows for one cell are added up, and must differ in a `pooled` column."""
    pivot: Pivot = {}
    seen: dict[tuple[Place, str, tuple[str, ...]], Row] = {}
    for row, place, name, amount in entries:
        sample = tuple(row.cells[column] for column in pooled)
        earlier = seen.setdefault((place, name, sample), row)
        if earlier is not row:
            advice = advice_on_repeat(sheet, earlier, row, wording.used)
            if not advice and wording.across == "mesh":
                advice = f"; {ADD_HAULS}"
            cause = f"{wording.axis} {place.label} and {wording.across} {name} are in row {earlier.line} too"
            raise InputError(sheet.fault(cause + advice, row.line))
        numbers = pivot.setdefault(place, {})
        so_far = numbers.get(name)
        numbers[name] = amount if so_far is None else so_far + (amount or 0.0)
    return pivot


def has_shared_cells(entries: Sequence[Entry]) -> bool:
    return len({(entry.place, entry.name) for entry in entries}) < len(entries)


def by_occasion(sheet: Sheet, entries: Sequence[Entry], has_effort: bool) -> Sequence[Entry]:
    """Keep a gillnet's dates or quarters apart as hauls, where their nets or efforts may have differed.

    Pooling them would then credit a mesh with no fish on a day on which it was not set.
    """
    occasions = [
        column
        for column in sample_columns(sheet)
        if cells.heading(sheet.headings[column]) not in SEX_HEADINGS
    ]
    if not occasions or not has_shared_cells(entries):
        return entries
    apart = []
    meshes_of: dict[str, set[str]] = {}
    for entry in entries:
        haul = " ".join(entry.row.keeping(occasions).cells)
        apart.append(entry._replace(place=Place(entry.place.label, haul)))
        if entry.amount is not None:
            meshes_of.setdefault(haul, set()).add(entry.name)
    shows_unset = any(not entry.amount for entry in entries)  # by a zero elsewhere, or by an empty count
    nets_differ = len({frozenset(meshes) for meshes in meshes_of.values()}) > 1
    return apart if has_effort or (shows_unset and nets_differ) else entries


def mark_unset_meshes(sheet: Sheet, pivot: Pivot, meshes: set[str], lists_zeros: bool) -> None:
    """Empty the cells of each mesh that has no number in a haul, since it was not set in that haul.

    In a file that lists no zeros, a mesh with no row may as well have caught nothing, so that is refused.
    """
    refuse_if_too_large(sheet.file, rows=len(pivot), columns=len(meshes), cells=len(pivot) * len(meshes))
    listed: dict[str, set[str]] = {}  # by haul, the meshes that have a row
    counted: dict[str, set[str]] = {}  # and those that have a number
    for place, counts in pivot.items():
        listed.setdefault(place.haul, set()).update(counts)
        counted.setdefault(place.haul, set()).update(mesh for mesh in counts if counts[mesh] is not None)
    for place, counts in pivot.items():
        unlisted = meshes - listed[place.haul]
        if unlisted and not lists_zeros:
            cause = f"haul '{place.haul}' has no row for mesh {listing(sorted(unlisted, key=float))}"
            fix = "add one with a count of 0 if it was set, or with an empty count if it was not"
            raise InputError(sheet.fault(f"{cause}; {fix}"))
        for mesh in meshes - counted[place.haul]:
            counts[mesh] = None
