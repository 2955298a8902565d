"""Tells which files in a folder are an earlier result's, just as fishopt wrote them. See `EarlierResult`.

Only such a file may be replaced without asking. result.json holds a checksum of every file, itself included.
The first release kept checksums of the tables alone, so its report and its result.json are judged otherwise.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any

from fishopt.errors import Fault
from fishopt.io.result_bytes import (
    OWN_CHECKSUM,
    REPORT_CHECKSUM,
    REPORT_FILE,
    RESULT_FILE,
    TABLE_CHECKSUMS,
    checksum,
    checksums,
    json_bytes,
    read_if_there,
    read_json,
    table_files,
)
from fishopt.io.result_record import result_of

_TABLE_FILE = re.compile(r"[\w-]+\.(csv|trc)")  # any other name in the record might lead out of the folder
_FIRST_RELEASE_FOOTER = re.compile(r"Made with [^<]*</p>\s*</footer>\s*</main>\s*</body>\s*</html>\n\Z")
_FOOTER_CHARACTERS = 2000


class EarlierResult:
    """The result that a folder holds. If it holds none that can be read, no file is fishopt's."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._record: dict[str, Any]
        try:
            self._record = read_json(folder / RESULT_FILE)
            listed = dict(self._record[TABLE_CHECKSUMS])
        except (LookupError, TypeError, ValueError):
            self._record = {}
            listed = {}
        self.tables = {file: digest for file, digest in listed.items() if _TABLE_FILE.fullmatch(str(file))}

    def has_a_file_called(self, file: str) -> bool:
        """Say whether a name is that of one of its tables, or one that every result uses."""
        return file in (RESULT_FILE, REPORT_FILE) or file in self.tables

    def would_lose(self, files: Iterable[str]) -> list[str]:
        """List those of these files whose replacement would destroy something that fishopt did not write."""
        return [file for file in files if self._has_content(file) and not self.is_unedited(file)]

    def _has_content(self, file: str) -> bool:
        """An empty file holds nothing to lose, and a shell makes one for `> result.json`."""
        path = self._folder / file
        return os.path.isfile(path) and os.path.getsize(path) > 0

    def faults(self, files: Iterable[str]) -> list[Fault]:
        """Give the reason for refusing to replace each of these files.

        A report of the first release may only have been copied, so it is no reason. A copy of it is kept.
        """
        return [self._fault(file) for file in files if file != REPORT_FILE or not self._has_first_report()]

    def _fault(self, file: str) -> Fault:
        if self._record and self.has_a_file_called(file):
            what = "has changed since fishopt wrote it"
        elif file in (RESULT_FILE, REPORT_FILE):
            what = "is not part of an earlier result"
        else:
            what = "is no table of an earlier result"
        cause = f"{what}, and would be lost; move it, choose another folder, or give --force (force=True)"
        return Fault(cause, file=str(self._folder / file))

    def is_unedited(self, file: str) -> bool:
        """Say whether a file is there, and is just as fishopt wrote it."""
        if not self._record:
            return False
        content = read_if_there(self._folder / file)
        if content is None:
            return False
        if file == RESULT_FILE:
            return self._is_unedited_record(content)
        if file != REPORT_FILE:
            return checksum(content) == self.tables.get(file)
        if self._is_of_first_release:
            # That release wrote the report before result.json, so a later time means an edit or a copy.
            return self._has_first_report() and self._modified(REPORT_FILE) <= self._modified(RESULT_FILE)
        return checksum(content) == self._record[REPORT_CHECKSUM]

    @property
    def _is_of_first_release(self) -> bool:
        return bool(self._record) and REPORT_CHECKSUM not in self._record

    def _modified(self, file: str) -> int:
        return (self._folder / file).stat().st_mtime_ns

    def _is_unedited_record(self, content: bytes) -> bool:
        try:
            if content != json_bytes(self._record):
                return False
            if self._is_of_first_release:
                return self._tables_give_their_checksums()
            rest = {key: value for key, value in self._record.items() if key != OWN_CHECKSUM}
            return self._record.get(OWN_CHECKSUM) == checksum(json_bytes(rest))
        except (ValueError, LookupError, TypeError):  # it is not even a result
            return False

    def _tables_give_their_checksums(self) -> bool:
        """Write the record's tables out again, without its problem, which may need code that is not here."""
        record = deepcopy(self._record)
        record["problem"] = None
        record["fishery"] = None
        record["not_finite"] = [entry for entry in record["not_finite"] if entry["at"][0] == "tables"]
        return self.tables == checksums(table_files(result_of(record, self._folder / RESULT_FILE)))

    def _has_first_report(self) -> bool:
        """Say whether the folder's report starts and ends as those of the first release did."""
        if not self._is_of_first_release:
            return False
        text = (read_if_there(self._folder / REPORT_FILE) or b"").decode(errors="replace")
        has_footer = _FIRST_RELEASE_FOOTER.search(text[-_FOOTER_CHARACTERS:])
        return text.startswith("<!DOCTYPE html>") and bool(has_footer)
