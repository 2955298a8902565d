"""Saves a result as a folder of files, and loads it again. Call `save_result` and `load_result`.

A save replaces an earlier result, but never loses a file that fishopt did not write or that was edited since.
What happens to such a file depends on `force`:

    True     it is replaced
    False    the save is refused
    None     it is kept under another name if a result has such a file, and otherwise the save is refused
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.io.earlier_result import EarlierResult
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
from fishopt.io.result_record import record_of, result_of
from fishopt.locking import alone_in
from fishopt.modelling.results.result import Result
from fishopt.replacing import replace_files
from fishopt.writing import discard, refuse_unless_file, refuse_unless_folder, write_together


def load_result(source: str | os.PathLike[str]) -> Result:
    """Load a saved result, from its folder or from its result.json."""
    file = Path(source) / RESULT_FILE if os.path.isdir(source) else Path(source)
    return result_of(read_json(file), file)


def save_result(
    result: Result,
    folder: str | os.PathLike[str],
    page: Callable[[Result], str],
    force: bool | None = None,
    attachments: Mapping[str, str] | None = None,
) -> None:
    """Write a result's files into a folder, all or none. `page` makes the text of its report.

    `attachments` are the texts of further files by name, which are looked after as the tables' files are.
    """
    folder = Path(folder)
    refuse_unless_folder(folder)
    files = _files_of(result, page, attachments or {})
    with alone_in(folder):
        for file in files:
            refuse_unless_file(folder / file)
        earlier = EarlierResult(folder)
        to_keep = [] if force else _files_to_keep(folder, files, earlier, may_keep=force is None)
        # A table that was left would pass for part of this result. One that the user has changed is theirs.
        stale = [file for file in earlier.tables if file not in files and earlier.is_unedited(file)]
        copy_names = {file: _free_name(folder, file) for file in to_keep}
        _replace_keeping_copies(folder, files, stale, copy_names)
    if copy_names:
        kept = f"may have been edited, so kept as {listing(copy_names.values())}"
        warnings.warn(f"{listing(copy_names)} in {folder}: {kept}", stacklevel=3)


def refuse_to_lose(folder: Path) -> None:
    """Refuse a folder before the solve, if saving would be refused for the files that every result has."""
    with alone_in(folder) if folder.exists() else nullcontext():
        _refuse_unreadable([folder / REPORT_FILE, folder / RESULT_FILE])
        earlier = EarlierResult(folder)
        refuse(earlier.faults(earlier.would_lose([REPORT_FILE, RESULT_FILE])))


def _files_of(
    result: Result, page: Callable[[Result], str], attachments: Mapping[str, str]
) -> dict[str, bytes]:
    """Give the content of each file by name. result.json comes last, and has the checksums of them all."""
    files = table_files(result) | {file: text.encode() for file, text in attachments.items()}
    record = record_of(result)
    record[TABLE_CHECKSUMS] = checksums(files)
    files[REPORT_FILE] = page(result).encode(errors="replace")
    record[REPORT_CHECKSUM] = checksum(files[REPORT_FILE])
    record[OWN_CHECKSUM] = checksum(json_bytes(record))
    files[RESULT_FILE] = json_bytes(record)
    return files


def _files_to_keep(
    folder: Path, files: Mapping[str, bytes], earlier: EarlierResult, may_keep: bool
) -> list[str]:
    """List the files in the way that must be kept under other names, or refuse the save for them."""
    _refuse_unreadable(folder / file for file in (*files, *earlier.tables))
    in_the_way = [file for file in earlier.would_lose(files) if read_if_there(folder / file) != files[file]]
    refused = [file for file in in_the_way if not (may_keep and earlier.has_a_file_called(file))]
    refuse(earlier.faults(refused))
    return in_the_way


def _refuse_unreadable(paths: Iterable[Path]) -> None:
    """Refuse a file that a program keeps to itself, lest it be taken for one that was edited."""
    for path in filter(os.path.isfile, paths):
        try:
            path.open("rb").close()
        except OSError as error:
            cause = f"cannot be read: {error.strerror}; if a program has it open, close it and try again"
            raise InputError(Fault(cause, file=str(path))) from None


def _free_name(folder: Path, file: str) -> str:
    number = 1
    while os.path.lexists(folder / f"{file}.kept-{number}"):
        number += 1
    return f"{file}.kept-{number}"


def _replace_keeping_copies(
    folder: Path, files: dict[str, bytes], stale: list[str], copy_names: Mapping[str, str]
) -> None:
    """Copy some old files to new names, and then write the `files` and remove the `stale` ones."""
    try:
        originals = {file: (folder / file).read_bytes() for file in copy_names}
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=error.filename)) from None
    # The copies go first, so that no kill comes between a file's removal and its copy.
    write_together({folder / copy_names[file]: content for file, content in originals.items()})
    try:
        replace_files(folder, files, RESULT_FILE, stale)
    except InputError:
        for file, content in originals.items():
            if read_if_there(folder / file) == content:  # it was not replaced, so it needs no copy
                discard(folder / copy_names[file])
        raise
