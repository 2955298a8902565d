"""A result as a folder of files."""

from __future__ import annotations

import csv
import io
import json
from pathlib import Path
from typing import Any

from fishopt.io.writing import write_atomically
from fishopt.modelling.result import Result, Rows, columns_of

RESULT_FILE = "result.json"


def save_result(result: Result, folder: Path) -> None:
    record = {"format": 1, **result.to_dict()}
    for name, rows in record["tables"].items():
        write_atomically(folder / f"{name}.csv", csv_text(rows))
    write_atomically(folder / RESULT_FILE, json.dumps(record, indent=1, allow_nan=False) + "\n")


def csv_text(rows: Rows) -> str:
    columns, text = columns_of(rows), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
