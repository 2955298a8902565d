"""Tables in long form, with a row a number or a row a fish, spread to have a column a year, mesh or fleet."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.cells import Label
from fishopt.tables.files import Reference
from fishopt.tables.headings import ACROSS, AMOUNTS, DETAILS, EFFORTS, HAULS
from fishopt.tables.meshes import Sizes, doubt_about, in_order, sizes_of
from fishopt.tables.sheet import Row, Sheet, refuse_if_too_large
from fishopt.tables.table import Table
from fishopt.tables.wide import (
    Reading,
    advice,
    measured,
    name_of,
    noting_unused,
    refuse_dashes,
    refuse_mixed_units,
    value_columns,
)

_FLR_DIMENSIONS = ("unit", "season", "area", "iter")
Place = tuple[Label, Any]  # a row of the wide table: its label, and its haul


class Long:
    """A sheet whose `spread` column names the columns of the wide table."""

    def __init__(self, sheet: Sheet, axis: str, labels: int, across: str, spread: int) -> None:
        totals = set(filter(cells.is_total, sheet.distinct(spread)))
        self._sheet = replace(sheet, rows=[row for row in sheet.rows if row.cells[spread] not in totals])
        if not self._sheet.rows:
            raise InputError(sheet.fault("has no rows of data"))
        self._axis, self._labels, self._across, self._spread = axis, labels, across, spread
        self._effort = sheet.find(*EFFORTS) if across == "mesh" else None

    def table(self, reference: Reference, allowed: Any, meshes: Sizes = None) -> Table:
        amount = self._amount(reference)
        if self._across != "year":
            self._sheet = measured(self._sheet, self._labels, [] if amount is None else [amount])
            serial = [k for k in range(len(self._sheet.headings)) if self._is_serial(k)]
            used = (self._labels, self._spread, amount, self._effort, self._sheet.find(*ACROSS["year"]))
            self._sheet = noting_unused(self._sheet, (*used, *serial))
        meaning = self._meaning(meshes)
        sheet = self._sheet
        if self._across == "mesh":
            refuse_mixed_units(sheet, sheet.distinct(self._spread))
            refuse_dashes(sheet, [] if amount is None else [amount])
        reading = Reading(sheet)
        labels = reading.labels(self._labels, self._axis)
        names = reading.column(self._spread, meaning)
        values = [] if amount is None else reading.values(amount, allowed)
        reading.finish()
        if self._across == "fleet":
            first = {cells.spelling(name): name for name in reversed(dict.fromkeys(names))}
            spelled = {name: first[cells.spelling(name)] for name in set(names)}
            names = [spelled[name] for name in names]
        columns = list(dict.fromkeys(names)) if self._across == "fleet" else sorted(set(names), key=float)
        if meshes is not None and not isinstance(meshes, Mapping):
            columns = list(map(cells.written, meshes))
        if amount is None:
            found = self._counted(labels, names, reference.class_width)
        elif reference.class_width:
            raise InputError(sheet.fault("`class_width` is for a table with one row a fish"))
        else:
            found = self._placed(labels, names, values, amount, len(reference.years) > 1)
        places = sorted(found, key=lambda place: place[0])
        refuse_if_too_large(sheet.file, len(places), len(columns), len(places) * len(columns))
        if self._axis == "length":
            sheet.refuse_if_too_fine(len({label for label, _ in places}))
        # A catch table need not list its zeros.
        absent = None if self._across == "year" else 0.0
        rows = tuple(tuple(found[place].get(name, absent) for name in columns) for place in places)
        table = Table(
            self._axis, tuple(label for label, _ in places), tuple(columns), rows, sheet.file, (), sheet.notes
        )
        if self._effort is None:
            return table
        efforts = self._efforts(self._effort, names, allowed)
        if amount is not None:
            return table.with_effort([[efforts.get((haul, name)) for name in columns] for _, haul in places])
        if len(efforts) < len(columns) * len({haul for haul, _ in efforts}):
            table = table.noting("a mesh that has no fish in a haul is taken not to have been set in it")
        sums = [math.fsum(each for (_, mesh), each in efforts.items() if mesh == name) for name in columns]
        return table.with_effort([sums] * len(places))

    def _meaning(self, meshes: Sizes) -> Callable[[str], str]:
        sheet, written = self._sheet, [cell for cell in self._sheet.distinct(self._spread) if cell]
        if meshes is None:
            if self._across == "mesh":
                self._sheet = sheet.noting(doubt_about(written))
            return name_of(self._across, sheet.decimal)
        sizes, named = sizes_of(in_order(written), meshes), name_of("", "")
        if not isinstance(meshes, Mapping) and not all(re.search(r"\d", label) for label in sizes):
            self._sheet = sheet.noting(f"`meshes` is taken in the order {listing(sizes)}")
        return lambda cell: sizes[named(cell)]

    def _efforts(self, column: int, names: list[str], allowed: Any) -> dict[tuple[str, str], float]:
        """By haul and mesh. It need stand in only one of their rows."""
        sheet, hauls = self._sheet, self._sheet.find(*HAULS)
        reading = Reading(sheet)
        values = reading.values(column, allowed)
        reading.finish()
        found: dict[tuple[str, str], float] = {}
        keys = [
            ("" if hauls is None else r.cells[hauls], name) for r, name in zip(sheet.rows, names, strict=True)
        ]
        for row, key, value in zip(sheet.rows, keys, values, strict=True):
            if value is not None and found.setdefault(key, value) != value:
                cause = f"mesh {key[1]} has the efforts {found[key]:g} and {value:g}"
                fix = "to keep hauls apart, add a column 'haul'" if hauls is None else "a haul has only one"
                raise InputError(sheet.fault(f"{cause}; {fix}", row.line, column))
        return found

    def _amount(self, reference: Reference) -> int | None:
        """The column of numbers, or None where each row is one fish."""
        sheet = self._sheet
        if reference.one_row_a_fish:
            if reference.column is not None:
                raise InputError(sheet.fault("give one of `column` and `one_row_a_fish`"))
            return None
        if reference.column is not None:
            return sheet.column(reference.column)
        spelled = {k: cells.heading(name) for k, name in enumerate(sheet.headings)}
        spelled = {
            k: name for k, name in spelled.items() if k not in (self._labels, self._spread, self._effort)
        }
        if len(known := [k for k, name in spelled.items() if name in AMOUNTS]) == 1:
            return known[0]
        others = [k for k in spelled if k in value_columns(sheet, self._labels) or cells.is_total(spelled[k])]
        if self._across == "year":
            if len(others := [k for k in others if spelled[k] not in _FLR_DIMENSIONS]) == 1:
                return others[0]
        elif not known:
            details = (*DETAILS, *ACROSS["mesh"], *ACROSS["fleet"])
            if self._across == "fleet":  # where a weight may be what was landed
                details = tuple(name for name in details if name != "weight")
            if not (others := [k for k in others if spelled[k] not in details and not self._is_serial(k)]):
                return None
        choices = f", of {listing(cells.quoted(sheet.headings[k]) for k in others)}" if others else ""
        fish = "" if self._across == "year" else "; or else set one_row_a_fish = true"
        raise InputError(sheet.fault(f"say which `column` holds the numbers{choices}{fish}"))

    def _is_serial(self, column: int) -> bool:
        """Whether it only numbers the rows, which may since have been sorted."""
        count = len(self._sheet.rows)
        numbers = {int(cell) for cell in self._sheet.distinct(column) if cell.isdecimal() and len(cell) < 19}
        is_run = count > 9 and len(numbers) == count == max(numbers) - min(numbers) + 1
        return is_run or cells.heading(self._sheet.headings[column]).endswith("_id")

    def _counted(
        self, labels: Sequence[Label], names: list[str], width: float | None
    ) -> dict[Place, dict[str, float | None]]:
        found: dict[Place, dict[str, float | None]] = {}
        if width:
            if self._axis != "length" or any(label.low != label.high for label in labels):
                raise InputError(self._sheet.fault("`class_width` needs the length of each fish"))
            refuse_if_too_large(self._sheet.file, int(min(max(labels).low / width, 1e18)), 0, 0)
            steps = [math.floor(round(label.low / width, 9)) for label in labels]
            classes = {
                k: Label(round(k * float(width), 9), round((k + 1) * float(width), 9))
                for k in range(min(steps), max(steps) + 1)
            }
            labels, found = [classes[k] for k in steps], {(label, 0): {} for label in classes.values()}
        for (label, name), count in Counter(zip(labels, names, strict=True)).items():
            found.setdefault((label, 0), {})[name] = float(count)
        return found

    def _placed(
        self, labels: Sequence[Label], names: list[str], values: list[float | None], amount: int, pools: bool
    ) -> dict[Place, dict[str, float | None]]:
        sheet = self._sheet
        haul_column = sheet.find(*HAULS) if self._across == "mesh" else None
        apart = sheet.find(*ACROSS["year"]) if pools and self._across == "fleet" else haul_column
        hauls = ["" if apart is None else row.cells[apart] for row in sheet.rows]
        found: dict[Place, dict[str, float | None]] = {}
        first: dict[tuple[Place, str], Row] = {}
        for row, place, name, value in zip(
            sheet.rows, zip(labels, hauls, strict=True), names, values, strict=True
        ):
            if (earlier := first.setdefault((place, name), row)) is not row:
                cause = f"{self._axis} {place[0]} and {self._across} {name} are in row {earlier.line} too"
                fix = advice(sheet, earlier, row, (amount, self._labels, self._spread))
                fix = fix or ("; to keep hauls apart, add a column 'haul'" if self._across == "mesh" else "")
                raise InputError(sheet.fault(cause + fix, row.line))
            found.setdefault(place, {})[name] = value
        if haul_column is not None:
            self._mark_unset(found, set(names), lists_zeros=0 in values)
        return found

    def _mark_unset(
        self, found: dict[Place, dict[str, float | None]], meshes: set[str], lists_zeros: bool
    ) -> None:
        """A mesh with no number in a haul was not set in it, unless it may just have caught nothing."""
        refuse_if_too_large(self._sheet.file, len(found), len(meshes), len(found) * len(meshes))
        named: dict[str, set[str]] = {}
        fished: dict[str, set[str]] = {}
        for (_, haul), row in found.items():
            named.setdefault(haul, set()).update(row)
            fished.setdefault(haul, set()).update(mesh for mesh, count in row.items() if count is not None)
        for (_, haul), row in found.items():
            if not lists_zeros and (unnamed := sorted(meshes - named[haul], key=float)):
                cause = f"haul '{haul}' has no row for mesh {listing(unnamed)}"
                fix = "add one with a count of 0 if it was set, or with an empty count if it was not"
                raise InputError(self._sheet.fault(f"{cause}; {fix}"))
            row.update(dict.fromkeys(meshes - fished[haul]))
