"""Numbers whose rows are labelled by age or by length."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.tables import cells, classes
from fishopt.tables.cells import Label
from fishopt.tables.headings import AXES as AXES
from fishopt.tables.sheet import MOST_FAULTS


@dataclass(frozen=True, repr=False)
class Table:
    """Rows rise by label, as read. An empty cell is None. `lines` is empty for a file of another shape."""

    axis: str
    labels: tuple[Label, ...]
    columns: tuple[str, ...]
    rows: tuple[tuple[float | None, ...], ...]
    file: str = field(default="", compare=False)
    lines: tuple[int, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)  # what a result should warn of
    effort: tuple[tuple[float, ...], ...] = ()  # of each cell, where a gillnet catch states it

    def __repr__(self) -> str:
        return f"<table of {len(self.rows)} {self.axis}s by {listing(self.columns)}>"

    def array(self) -> np.ndarray:
        """With NaN for an empty cell."""
        return np.array(self.rows, dtype=float).reshape(len(self.rows), len(self.columns))

    def fault(self, cause: str, rows: Sequence[int] = (), column: int | None = None) -> Fault:
        place = []
        if len(rows) and self.lines:
            place = [f"row{'s' * (len(rows) > 1)} {listing(sorted(self.lines[k] for k in rows))}"]
        elif len(rows):
            place = [f"{self.axis} {listing(dict.fromkeys(self.labels[k] for k in rows))}"]
        place += [] if column is None else [f"column '{self.columns[column]}'"]
        return under_its_key(Fault(cause, ", ".join(place), self.file))

    def noting(self, note: str) -> Table:
        return replace(self, notes=(*self.notes, note))

    def with_effort(self, efforts: Sequence[Sequence[float | None]]) -> Table:
        """A mesh with no effort was not set."""
        counts, effort = self.array(), np.array(efforts, dtype=float).reshape(len(self.rows), -1)
        lacking = (np.isnan(effort) & ~np.isnan(counts)) | ((effort == 0) & (counts > 0))
        refuse(
            self.fault("has a catch, so it needs an effort above 0", [row], column)
            for row, column in np.argwhere(lacking)[:MOST_FAULTS]
        )
        is_set = (effort > 0) & ~np.isnan(counts)
        rows = np.where(is_set, counts, None).tolist()  # type: ignore[call-overload]
        kept = np.where(is_set, effort, 0.0).tolist()
        return replace(self, rows=tuple(map(tuple, rows)), effort=tuple(map(tuple, kept)))

    def at(self, labels: Sequence[Label]) -> Table:
        """The rows with these labels, in their order. Other rows are left out."""
        if self.axis == "length":
            places = classes.matches(labels, self.labels)
        else:
            by_age = {label.low: k for k, label in enumerate(self.labels)}
            places = [by_age.get(label.low) for label in labels]
        if missing := [label for label, place in zip(labels, places, strict=True) if place is None]:
            has = f"its rows run from {self.labels[0]} to {self.labels[-1]}"
            raise InputError(self.fault(f"has no row for {self.axis} {listing(missing)}; {has}"))
        return self.taking([place for place in places if place is not None])

    def taking(self, rows: Sequence[int]) -> Table:
        parts: dict[str, Any] = {"labels": self.labels, "rows": self.rows, "lines": self.lines}
        parts["effort"] = self.effort
        taken: dict[str, Any] = {name: tuple(part[k] for k in rows) for name, part in parts.items() if part}
        return replace(self, **taken)

    def given_order(self) -> list[int]:
        """The places of the rows, in the order in which they were given."""
        return sorted(range(len(self.rows)), key=self.lines.__getitem__ if self.lines else None)

    def rising(self) -> Table:
        """The same table with its rows in the order of their labels."""
        return self.taking(sorted(range(len(self.labels)), key=self.labels.__getitem__))

    def keeping(self, columns: Sequence[int]) -> Table:
        rows = tuple(tuple(row[k] for k in columns) for row in self.rows)
        effort = tuple(tuple(row[k] for k in columns) for row in self.effort)
        return replace(self, columns=tuple(self.columns[k] for k in columns), rows=rows, effort=effort)

    def headed_by(self, names: Collection[str]) -> Table:
        """The same table with each heading spelled as one of these names, letter case and units aside."""
        found, faults = [], []
        for column, heading in enumerate(self.columns):
            same = [name for name in names if name == heading]
            for simplified in (cells.spelling, cells.heading):
                same = same or [name for name in names if cells.spelling(name) == simplified(heading)]
            if len(same) != 1:
                nearest = suggestion(cells.heading(heading), names)
                faults.append(self.fault(f"is not a known name{nearest}", (), column))
            elif same[0] in found:
                faults.append(self.fault(f"is a second column for '{same[0]}'", (), column))
            found += same
        refuse(faults)
        return replace(self, columns=tuple(found))

    def filled(self) -> Table:
        """The same table, once it is known to have no empty cell."""
        empty = np.argwhere(np.isnan(self.array()))[:MOST_FAULTS]
        refuse(
            self.fault("a number is needed, and the cell is empty or NA", [row], column)
            for row, column in empty
        )
        return self

    def without_repeats(self, advice: str = "") -> Table:
        """The same table, once it is known to have each label once, and no classes that overlap."""
        rows_of: dict[float, list[int]] = {}
        for row, label in enumerate(self.labels):
            rows_of.setdefault(label.low, []).append(row)
        repeated = [rows for rows in rows_of.values() if len(rows) > 1][: 1 if advice else MOST_FAULTS]
        refuse(
            self.fault(f"the {self.axis} '{self.labels[rows[0]]}' is given more than once{advice}", rows)
            for rows in repeated
        )
        ordered = sorted(range(len(self.labels)), key=self.labels.__getitem__)
        for earlier, later in pairwise(ordered):
            if self.labels[later].low < self.labels[earlier].high:
                cause = f"'{self.labels[earlier]}' and '{self.labels[later]}' overlap"
                raise InputError(self.fault(cause, [earlier, later]))
        return self

    def plain(self) -> dict[str, list[Any]]:
        """As lists under their headings, which reads back as an equal table."""
        labels = [label.low if label.low == label.high else str(label) for label in self.labels]
        if self.axis == "age":
            labels = [int(label) if isinstance(label, float) else label for label in labels]
        efforts = {
            f"effort_{self.columns[k]}": list(each) for k, each in enumerate(zip(*self.effort, strict=True))
        }
        return {self.axis: labels} | dict(zip(self.columns, self.array().T.tolist(), strict=True)) | efforts


def under_its_key(fault: Fault) -> Fault:
    """A fault of a whole table has no row or column, so it is told with the key that names the table."""
    return Fault(f"{fault.file}: {fault.cause}") if fault.file and not fault.key else fault
