"""The `Sheet`: a grid of text under its headings, which knows where each cell came from.

Every format is read into a Sheet, and every shape is read from one. A Sheet is never changed: a method that
chooses rows or renames columns gives a new one. Columns are counted from 0, and lines from 1 as in the file.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, suggestion
from fishopt.tables import cells
from fishopt.tables.cells import DecimalMark, Limit
from fishopt.tables.headings import ACROSS, AXES, SYNONYMS
from fishopt.tables.limits import MOST_CLASSES

_CORNER = re.compile(r" ?[/\\]")  # as in "length / mesh"
_FORMULA = re.compile(r"=[A-Z$(]")
_STARTS_OF_A_LABEL = "0123456789<>+\u2265"


class Row(NamedTuple):
    """One row's cells, and the line of the file on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """The number of its cells that are not empty."""
        return sum(map(bool, self.cells))

    @property
    def caption(self) -> str:
        """Its first cell that holds words, or "" if it has only numbers."""
        return next((cell for cell in self.cells if cell and not cells.is_number(cell)), "")

    def keeping(self, columns: Sequence[int]) -> Row:
        """Give the row with only these columns, which are empty where it stops short of them."""
        length = len(self.cells)
        return Row(self.line, [self.cells[column] if column < length else "" for column in columns])


@dataclass(frozen=True)
class Sheet:
    """Rows of text, each with one cell under each heading. `file` is "" for a table given in place."""

    file: str
    headings: list[str]
    rows: list[Row]
    decimal: DecimalMark = DecimalMark.LIKELY_POINT
    header_line: int | None = None
    short_rows: Mapping[int, int] = field(default_factory=dict)  # by line, how many cells such a row had
    above: tuple[Row, ...] = ()  # the rows of numbers over the header, which are not among the data
    assumptions: tuple[str, ...] = ()  # what was assumed or left out in reading it
    has_formulas: bool = False  # as a workbook may, where a cell that starts with "=" was never calculated
    added_columns: int = 0  # at the left, which the user's table does not have
    is_melted: bool = False  # whether `shapes.samples` has put it into long form
    is_header_guessed: bool = False  # as it is for a file of bare numbers
    limit: Limit | None = None  # the end of its class that a length is, where that overrules its heading
    is_missing_zero: bool = False  # whether a count that has no value means no fish

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result should warn of: each row that is still above the header, and each assumption."""
        return tuple(map(_note_on_row_above, self.above)) + self.assumptions

    def noting(self, note: str) -> Sheet:
        """Give the sheet with one more note, unless that is empty."""
        return replace(self, assumptions=(*self.assumptions, note)) if note else self

    def fault(self, cause: str, line: int | None = None, column: int | None = None) -> Fault:
        """Place a fault in this sheet's file, and at a line and a column if they are given."""
        place = []
        if line is not None:
            place.append(f"row {line}")
        if column is not None:
            place.append(f"column {cells.quoted(self.headings[column])}")
        return Fault(cause, ", ".join(place), self.file, in_table=True)

    def refuse_if_too_fine(self, classes: int) -> None:
        """Raise an InputError if this is more length classes than a table may have."""
        if classes > MOST_CLASSES:
            cause = f"has {classes:,} length classes, and the limit is {MOST_CLASSES:,}; use wider classes"
            raise InputError(self.fault(cause))

    def find(self, *names: str) -> int | None:
        """Find the column under the first of these names that there is, letter case and units aside.

        A heading that matches exactly wins over one that matches only when it is simplified.
        """
        for comparison in _COMPARISONS:
            headings = [comparison.of_heading(heading) for heading in self.headings]
            for name in names:
                wanted = comparison.of_name(name)
                count = headings.count(wanted)
                if count > 1:
                    raise InputError(self.fault(f"{count} columns are headed '{name}'", self.header_line))
                if count:
                    return headings.index(wanted)
        return None

    def column(self, name: str) -> int:
        """Find a column that must be there."""
        found = self.find(name)
        if found is None:
            choices = [cells.without_units(heading) for heading in self.headings]
            raise InputError(self.fault(f"has no column '{name}'{suggestion(name, choices)}"))
        return found

    def year_column(self) -> int | None:
        return self.find(*ACROSS["year"])

    def distinct(self, column: int) -> list[str]:
        """List a column's different cells, in the order in which they first appear."""
        return list(dict.fromkeys(row.cells[column] for row in self.rows))

    def has_repeats(self, column: int) -> bool:
        return len(self.distinct(column)) < len(self.rows)

    def with_rows(self, rows: Iterable[Row]) -> Sheet:
        return replace(self, rows=list(rows))

    def with_column(self, heading: str, column: Iterable[str]) -> Sheet:
        """Give the sheet with a first column of these cells, where a row that stops short still has it."""
        rows = [Row(row.line, [cell, *row.cells]) for row, cell in zip(self.rows, column, strict=False)]
        return replace(
            self,
            headings=[heading, *self.headings],
            rows=rows,
            short_rows={line: count + 1 for line, count in self.short_rows.items()},
            above=tuple(Row(row.line, ["", *row.cells]) for row in self.above),
            added_columns=self.added_columns + 1,
        )

    def without(self, column: int) -> Sheet:
        """Give the sheet with one column left out."""
        return self._keeping([other for other in range(len(self.headings)) if other != column])

    def _keeping(self, columns: Sequence[int]) -> Sheet:
        return replace(
            self,
            headings=[self.headings[column] for column in columns],
            rows=[row.keeping(columns) for row in self.rows],
            short_rows={line: count_before(columns, count) for line, count in self.short_rows.items()},
            above=tuple(row.keeping(columns) for row in self.above),
        )

    def limit_of(self, column: int) -> Limit:
        """Say which end of its class each length in a column is."""
        return self.limit or cells.limit_in(self.headings[column])

    def renamed(self, columns: Mapping[str, Any]) -> Sheet:
        """Apply the key `columns`, which maps new names to headings.

        Any other column whose heading means the same as a new name is dropped, so that it can't be read
        instead.
        """
        new_names = {self.column(str(heading)): cells.tidy(str(name)) for name, heading in columns.items()}
        if len(new_names) < len(columns):
            raise InputError(self.fault("`columns` gives one column two names"))
        spellings = {cells.spelling(name) for name in new_names.values()}
        displaced = spellings.union(*(group for group in SYNONYMS if spellings.intersection(group)))
        kept = [
            column
            for column, heading in enumerate(self.headings)
            if column in new_names or cells.heading(heading) not in displaced
        ]
        limits = [self.limit_of(column) for column, name in new_names.items() if name in AXES["length"]]
        renamed = replace(
            self,
            limit=next((limit for limit in limits if limit is not Limit.NEITHER), self.limit),
            headings=[new_names.get(column, heading) for column, heading in enumerate(self.headings)],
            rows=[row for row in self.rows if row.cells != self.headings],
        )
        return renamed._keeping(kept)

    def with_limits_joined(self) -> Sheet:
        """Make one column of ranges of a column of lower limits of length and one of upper limits."""
        lengths = [column for column, text in enumerate(self.headings) if cells.heading(text) == "length"]
        by_limit = {cells.limit_in(self.headings[column]): column for column in lengths}
        if len(lengths) != 2 or set(by_limit) != {Limit.LOWER, Limit.UPPER}:
            return self
        rows = []
        for line, row in self.rows:
            low = row[by_limit[Limit.LOWER]]
            high = row[by_limit[Limit.UPPER]]
            joined = list(row)
            if cells.is_number(low):
                is_open = cells.is_missing(high) or high.lower() in ("inf", "+")
                joined[by_limit[Limit.LOWER]] = f"{low}+" if is_open else f"{low}-{high}"
            rows.append(Row(line, joined))
        headings = list(self.headings)
        headings[by_limit[Limit.LOWER]] = "length"
        # Renaming a column to what it is drops the other that means the same.
        return replace(self, headings=headings, rows=rows).renamed({"length": "length"})

    def lowering(self, captions: Collection[str]) -> Sheet:
        """Move down among the data the rows above the header that have one of these captions."""
        lowered = [row for row in self.above if any(cells.heading(cell) in captions for cell in row.cells)]
        above = tuple(row for row in self.above if row not in lowered)
        return replace(self, rows=self.rows + lowered, above=above)

    def where(self, name: str, value: object) -> Sheet:
        """Keep the rows that have this value in that column, or failing any, one that is spelled alike."""
        column = self.column(name)
        if self.has_formulas:
            self._refuse_formulas(column)
        wanted = cells.tidy(str(value))
        found = self.distinct(column)
        chosen = {wanted} if wanted in found else {cell for cell in found if _are_alike(cell, wanted)}
        if not chosen:
            raise InputError(self.fault(f"has no row whose {name} is '{wanted}'{suggestion(wanted, found)}"))
        return self.with_rows(row for row in self.rows if row.cells[column] in chosen)

    def _refuse_formulas(self, column: int) -> None:
        for row in self.rows:
            if _FORMULA.match(row.cells[column]):
                raise InputError(self.fault(cells.uncalculated(row.cells[column]), row.line, column))

    def only_data(self, label_column: int) -> Sheet:
        """Drop totals, repeats of the header, a row of units at the head, and notes at the foot."""
        rows = [row for row in self.rows if row.cells != self.headings]
        while rows and len(self.headings) > 1 and _is_footnote(rows[-1]):
            rows.pop()
        if self.file and rows and _is_units(rows[0], label_column):
            rows = rows[1:]
        rows = _without_totals(rows, label_column)
        if not rows:
            raise InputError(self.fault("has no rows of data"))
        return self.with_rows(rows)


def landmark(cell: str) -> str:
    """Simplify a heading as far as can be: "# Length (cm) / mesh" becomes "length"."""
    return cells.heading(_CORNER.split(cell.lstrip("# "), maxsplit=1)[0])


def count_before(columns: Sequence[int], end: int) -> int:
    """Count the columns that a row reaches, if it stops before the column `end`."""
    return sum(column < end for column in columns)


class _Comparison(NamedTuple):
    """How a heading and a wanted name are each simplified before they are compared."""

    of_heading: Callable[[str], str]
    of_name: Callable[[str], str]


_COMPARISONS = (  # from the strictest to the loosest
    _Comparison(cells.tidy, cells.tidy),
    _Comparison(cells.spelling, cells.spelling),
    _Comparison(cells.heading, cells.spelling),
    _Comparison(landmark, cells.spelling),
)


def _note_on_row_above(row: Row) -> str:
    caption = f" ({cells.quoted(row.caption)})" if row.caption else ""
    return f"row {row.line}{caption} stands above the header and is not used, and could change the answer"


def _are_alike(first: str, second: str) -> bool:
    """Say whether two cells hold the same number, or the same words."""

    def meaning(cell: str) -> float | str:
        return cells.number(cell, DecimalMark.STATED_POINT) if cells.is_number(cell) else cells.spelling(cell)

    return meaning(first) == meaning(second)


def _is_footnote(row: Row) -> bool:
    first = row.cells[0]
    return not any(row.cells[1:]) and first[:1] not in _STARTS_OF_A_LABEL and " " in first


def _is_units(row: Row, label_column: int) -> bool:
    label = row.cells[label_column]
    if label.lower() in ("all", "na", "nan") or re.search(r"\d", label):
        return False
    return not any(map(cells.is_number, row.cells))


def _without_totals(rows: list[Row], label_column: int) -> list[Row]:
    labels = {row.cells[label_column] for row in rows}
    totals = set(filter(cells.is_total, labels))
    # FLR writes "all" for the only age of a quantity that has none, so it is a total only beside others.
    if any(label[:1].isdigit() for label in labels):
        totals |= {label for label in labels if label.lower() == "all"}

    def is_total(row: Row) -> bool:
        label = row.cells[label_column]
        return label in totals if label else any(map(cells.is_total, row.cells))

    return [row for row in rows if not is_total(row)]
