"""How large a table may be. A larger one is refused at once, before it can fill the memory.

docs/files.md states these limits to users.
"""

from __future__ import annotations

from fishopt.errors import Fault, InputError

MOST_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 200_000_000  # of a workbook, which is a zip archive
MOST_ROWS = 1_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 10_000_000
MOST_CLASSES = 10_000  # of length; more are likely to be single fish that were never grouped
MOST_TITLE_ROWS = 50  # the header is sought among this many rows
MOST_FAULTS = 20  # reported at once; the rest are likely to be more of the same


def refuse_if_too_large(file: str, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Raise an InputError if any of the counts that are given is over its limit."""
    _refuse_over(file, rows, MOST_ROWS, "rows")
    _refuse_over(file, columns, MOST_COLUMNS, "columns")
    _refuse_over(file, cells, MOST_CELLS, "cells")


def _refuse_over(file: str, count: int, most: int, noun: str) -> None:
    if count > most:
        raise InputError(Fault(f"has more than the limit of {most:,} {noun}", file=file))
