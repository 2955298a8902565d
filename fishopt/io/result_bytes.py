"""The bytes of a saved result's files: a CSV file for each table, and result.json.

A later save knows fishopt's own files by writing them again or by their checksums, so these bytes must stay
as they are from one release to the next.
"""

from __future__ import annotations

import csv
import hashlib
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError
from fishopt.modelling.results.result import Result, Rows, builtin, columns_of, contents
from fishopt.tables.text import decoded, read_bytes

RESULT_FILE = "result.json"
REPORT_FILE = "report.html"
TRACE_FILE = "runs.trc"  # a comparison's runs for PAVER, whose checksum is kept with those of the tables
# The keys of result.json that hold the checksums of the tables' files, of the report, and of its own other
# keys.
TABLE_CHECKSUMS = "files"
REPORT_CHECKSUM = "report_checksum"
OWN_CHECKSUM = "checksum"

_MOST_BYTES = 2_000_000_000
_LONGEST_STEM = 80
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # which Windows allows no file to be


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def checksums(files: Mapping[str, bytes]) -> dict[str, str]:
    return {file: checksum(content) for file, content in files.items()}


def json_bytes(record: Mapping[str, Any]) -> bytes:
    """Write a record as strict JSON, with a line for each key at the top."""
    lines = [f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_json(file: Path) -> Any:
    text = decoded(read_bytes(file, _MOST_BYTES), str(file))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"is not valid JSON: {error}", file=str(file))) from None


def read_if_there(path: Path) -> bytes | None:
    """Read a file, or give None if for any reason it can't be read."""
    try:
        return read_bytes(path, _MOST_BYTES)
    except InputError:
        return None


def table_files(result: Result) -> dict[str, bytes]:
    """Give each table as CSV, under its file's name."""
    tables = contents(result).tables
    return {
        file: _csv_text(tables[name]).encode(errors="replace") for name, file in file_names(tables).items()
    }


def file_names(tables: Iterable[str]) -> dict[str, str]:
    """Name each table's file. A table may be named after a user's species, which must not choose a path."""
    names: dict[str, str] = {}
    taken: set[str] = set()  # in lower case, since Windows can't tell the cases apart
    for table in tables:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", table)[:_LONGEST_STEM].strip("_-") or "table"
        unique = stem
        count = 1
        while unique.lower() in taken or _DEVICES.fullmatch(unique):
            count += 1
            unique = f"{stem}-{count}"
        taken.add(unique.lower())
        names[table] = f"{unique}.csv"
    return names


def _csv_text(rows: Rows) -> str:
    columns = columns_of(rows)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\r\n")  # with which it quotes a stray \r too
    writer.writerow(map(_safe_cell, columns))
    for row in builtin(rows, _empty_if_nan):
        writer.writerow([_safe_cell(row.get(column)) for column in columns])
    text = buffer.getvalue()
    # Excel takes a file for UTF-8 only by its byte-order mark, and other programs are best spared one.
    return text if text.isascii() else f"\ufeff{text}"


def _empty_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _safe_cell(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. A list becomes JSON."""
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False)
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_formula else cell
