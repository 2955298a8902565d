"""A result as a folder of files."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, refuse
from fishopt.io.result_record import record_of, result_of
from fishopt.modelling.result import Result, Rows, builtin, columns_of, contents
from fishopt.tables.text import decoded, read_bytes
from fishopt.writing import refuse_unless_folder, write_together

RESULT_FILE, REPORT_FILE = "result.json", "report.html"
_MOST_BYTES = 2_000_000_000
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # which Windows allows no file to be


def save_result(result: Result, folder: str | os.PathLike[str], page: Callable[[Result], str]) -> None:
    """Replaces an earlier result in the folder, and no other table."""
    refuse_unless_folder(folder := Path(folder))
    tables = contents(result).tables
    files = {
        file: csv_text(tables[name]).encode(errors="replace") for name, file in file_names(tables).items()
    }
    earlier = _earlier_tables(folder)
    refuse(
        Fault("is no table of an earlier result, and would be lost; choose another folder", file=str(path))
        for file, content in files.items()
        if os.path.isfile(path := folder / file)
        and file not in earlier
        and _digest_of(path) != _digest(content)
    )
    record = record_of(result) | {"files": {file: _digest(content) for file, content in files.items()}}
    texts: dict[str, Any] = {**files, REPORT_FILE: page(result), RESULT_FILE: _json_text(record)}
    write_together({folder / file: content for file, content in texts.items()})
    # One that was left would pass for part of this result. One that the user has changed is theirs.
    for file, digest in earlier.items():
        if file.lower() not in map(str.lower, files) and _digest_of(folder / file) == digest:
            with suppress(OSError):
                (folder / file).unlink()


def load_result(source: str | os.PathLike[str]) -> Result:
    """A saved result, from its folder or from its result.json."""
    file = Path(source) / RESULT_FILE if os.path.isdir(source) else Path(source)
    return result_of(_read_json(file), file)


def _read_json(file: Path) -> Any:
    text = decoded(read_bytes(file, _MOST_BYTES), str(file))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"is not valid JSON: {error}", file=str(file))) from None


def _json_text(record: dict[str, Any]) -> str:
    """A line for each key at the top."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _earlier_tables(folder: Path) -> dict[str, Any]:
    try:
        listed = dict(_read_json(folder / RESULT_FILE)["files"])
    except (LookupError, TypeError, ValueError):
        return {}
    return {file: digest for file, digest in listed.items() if re.fullmatch(r"[\w-]+\.csv", str(file))}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of(path: Path) -> str:
    try:
        return _digest(read_bytes(path, _MOST_BYTES))
    except InputError:
        return ""


def file_names(tables: Iterable[str]) -> dict[str, str]:
    """Each table's file. A table may be named after a user's species, which must not choose a path."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for table in tables:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", table)[:80].strip("_-") or "table"
        unique, count = stem, 1
        while unique.lower() in taken or _DEVICES.fullmatch(unique):
            unique = f"{stem}-{(count := count + 1)}"
        taken.add(unique.lower())
        names[table] = f"{unique}.csv"
    return names


def csv_text(rows: Rows) -> str:
    columns, text = columns_of(rows), io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")  # with which it quotes a stray \r too
    writer.writerow(map(_inert, columns))
    cells = builtin(rows, lambda value: float(value) if value == value else None)
    writer.writerows([_inert(row.get(column)) for column in columns] for row in cells)
    # Excel takes a file for UTF-8 only by its mark, and other programs are best spared one.
    return text.getvalue() if text.getvalue().isascii() else f"\ufeff{text.getvalue()}"


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False)
    is_live = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if is_live else cell
