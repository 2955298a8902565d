"""A result as a folder of files."""

from __future__ import annotations

import csv
import hashlib
import io
import itertools
import json
import os
import re
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from copy import deepcopy
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.io.result_record import record_of, result_of
from fishopt.locking import alone_in
from fishopt.modelling.results.result import Result, Rows, builtin, columns_of, contents
from fishopt.replacing import replace_files
from fishopt.tables.text import decoded, read_bytes
from fishopt.writing import discard, refuse_unless_file, refuse_unless_folder, write_together

RESULT_FILE, REPORT_FILE = "result.json", "report.html"
_REPORT_SUM, _OWN_SUM = "report_checksum", "checksum"
_REPORT_END = re.compile(r"Made with [^<]*</p>\s*</footer>\s*</main>\s*</body>\s*</html>\n\Z")
_MOST_BYTES = 2_000_000_000
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # which Windows allows no file to be


def save_result(
    result: Result, folder: str | os.PathLike[str], page: Callable[[Result], str], force: bool | None = None
) -> None:
    """Replaces an earlier result in the folder. `force` is as in `Result.save`."""
    refuse_unless_folder(folder := Path(folder))
    files = _table_files(result)
    record = record_of(result) | {"files": {file: _digest(content) for file, content in files.items()}}
    files[REPORT_FILE] = page(result).encode(errors="replace")
    record[_REPORT_SUM] = _digest(files[REPORT_FILE])
    files[RESULT_FILE] = _json_text(record | {_OWN_SUM: _digest(_json_text(record).encode())}).encode()
    with alone_in(folder):
        for file in files:
            refuse_unless_file(folder / file)
        earlier = _Earlier(folder)
        if not force:
            _refuse_unreadable(folder / file for file in (*files, *earlier.tables))
        lost = [] if force else [f for f in earlier.would_lose(files) if _read(folder / f) != files[f]]
        refuse(earlier.faults(file for file in lost if force is False or not earlier.names(file)))
        try:
            copies = {_free_name(folder, file): (folder / file).read_bytes() for file in lost}
        except OSError as error:
            raise InputError(Fault(f"cannot be read: {error.strerror}", file=error.filename)) from None
        # One that was left would pass for part of this result. One that the user has changed is theirs.
        stale = [file for file in earlier.tables if file not in files and earlier.is_unedited(file)]
        # The copies go first, so that no kill comes between a file's removal and its copy.
        write_together({folder / name: content for name, content in copies.items()})
        try:
            replace_files(folder, files, RESULT_FILE, stale)
        except InputError:
            for file, name in zip(lost, copies, strict=True):
                if _read(folder / file) == copies[name]:  # it was not replaced, so it needs no copy
                    discard(folder / name)
            raise
    if copies:
        said = f"{listing(lost)} in {folder}: may have been edited, so kept as {listing(copies)}"
        warnings.warn(said, stacklevel=3)


def refuse_to_lose(folder: Path) -> None:
    """Before a solve, for the files that every result has."""
    with alone_in(folder) if folder.exists() else nullcontext():
        _refuse_unreadable([folder / REPORT_FILE, folder / RESULT_FILE])
        earlier = _Earlier(folder)
        refuse(earlier.faults(earlier.would_lose([REPORT_FILE, RESULT_FILE])))


def _refuse_unreadable(paths: Iterable[Path]) -> None:
    """A file that a program keeps to itself would otherwise be taken for one that was edited."""
    for path in filter(os.path.isfile, paths):
        try:
            path.open("rb").close()
        except OSError as error:
            cause = f"cannot be read: {error.strerror}; if a program has it open, close it and try again"
            raise InputError(Fault(cause, file=str(path))) from None


class _Earlier:
    """The result that a folder holds, and which of its files are still as they were written."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            self._record = _read_json(folder / RESULT_FILE)
            listed = dict(self._record["files"])
        except (LookupError, TypeError, ValueError):
            self._record, listed = {}, {}
        self.tables = {file: sha for file, sha in listed.items() if re.fullmatch(r"[\w-]+\.csv", str(file))}

    def names(self, file: str) -> bool:
        return file in (RESULT_FILE, REPORT_FILE, *self.tables)

    def would_lose(self, files: Iterable[str]) -> list[str]:
        """An empty file holds nothing to lose, and a shell makes one for `> result.json`."""
        there = (f for f in files if os.path.isfile(path := self._folder / f) and os.path.getsize(path))
        return [file for file in there if not self.is_unedited(file)]

    def faults(self, files: Iterable[str]) -> list[Fault]:
        """A report that may only have been copied is no reason to refuse: a copy of it is kept."""
        return [self._fault(file) for file in files if not (file == REPORT_FILE and self._has_early_report())]

    def _fault(self, file: str) -> Fault:
        what = (
            "is no table of an earlier result"
            if file.endswith(".csv")
            else "is not part of an earlier result"
        )
        what = "has changed since fishopt wrote it" if self._record and self.names(file) else what
        cause = f"{what}, and would be lost; move it, choose another folder, or give --force (force=True)"
        return Fault(cause, file=str(self._folder / file))

    def is_unedited(self, file: str) -> bool:
        if not self._record or (content := _read(self._folder / file)) is None:
            return False
        try:
            if file == RESULT_FILE:
                return content == _json_text(self._record).encode() and self._is_own_record()
            if file == REPORT_FILE and _REPORT_SUM not in self._record:
                report, record = ((self._folder / f).stat().st_mtime_ns for f in (REPORT_FILE, RESULT_FILE))
                return self._has_early_report() and report <= record
        except (ValueError, LookupError, TypeError):
            return False
        return _digest(content) == (
            self._record[_REPORT_SUM] if file == REPORT_FILE else self.tables.get(file)
        )

    def _is_own_record(self) -> bool:
        rest = {key: value for key, value in self._record.items() if key != _OWN_SUM}
        if _REPORT_SUM in rest:
            return self._record.get(_OWN_SUM) == _digest(_json_text(rest).encode())
        # The first release has checksums of its tables alone. Its problem may need code that is not here.
        infinite = [entry for entry in rest["not_finite"] if entry["at"][0] == "tables"]
        bare = deepcopy(rest) | {"problem": None, "fishery": None, "not_finite": infinite}
        files = _table_files(result_of(bare, self._folder / RESULT_FILE))
        return self.tables == {file: _digest(content) for file, content in files.items()}

    def _has_early_report(self) -> bool:
        """The first release wrote it before result.json, and kept no checksum of it."""
        text = (_read(self._folder / REPORT_FILE) or b"").decode(errors="replace")
        is_ours = text.startswith("<!DOCTYPE html>") and _REPORT_END.search(text[-2000:])
        return bool(self._record and _REPORT_SUM not in self._record and is_ours)


def _table_files(result: Result) -> dict[str, bytes]:
    tables = contents(result).tables
    return {
        file: csv_text(tables[name]).encode(errors="replace") for name, file in file_names(tables).items()
    }


def _free_name(folder: Path, file: str) -> str:
    return next(
        name for k in itertools.count(1) if not os.path.lexists(folder / (name := f"{file}.kept-{k}"))
    )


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


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read(path: Path) -> bytes | None:
    try:
        return read_bytes(path, _MOST_BYTES)
    except InputError:
        return None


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
