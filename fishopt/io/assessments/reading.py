"""The way in: `read` tells an assessment's format, has it read, and checks it against its own figures."""

from __future__ import annotations

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path

from fishopt.errors import Fault, InputError
from fishopt.fishery.values import Number
from fishopt.io.assessments import flr, lowestoft, r_data
from fishopt.io.assessments.assessment import Assessment
from fishopt.io.assessments.checks import check
from fishopt.io.assessments.synthesis.reader import read_synthesis
from fishopt.io.assessments.synthesis.report import REPORT, file_called
from fishopt.problems.projection import Projection
from fishopt.tables.files import is_stock_synthesis
from fishopt.tables.text import encoding_of, no_such_file

_AVERAGE_YEARS = Number(1, 1000, whole=True)
_START_BYTES = 5000  # from which a file's format is told
_R_SUFFIXES = (".rdata", ".rda", ".rds")
_SLOT_HEADING = re.compile(r"\bslot\b", re.IGNORECASE)
_FORMATS = (
    "give Stock Synthesis's Report.sso or its folder; a whole FLStock as .RData, .rda, .rds or the CSV file "
    "of as.data.frame; or a folder of Lowestoft files with tables of N and F"
)


def from_assessment(
    path: str | os.PathLike[str], stock: str | None = None, average_years: int = 3
) -> Projection:
    """Read an assessment's own output as a projection with catch options. Its `fishery` serves any kind.

    `path` is Stock Synthesis's Report.sso or its folder, a file of FLR's stocks, or a folder of Lowestoft
    files. `stock` names one of several stocks; for the other formats it is what the species is called. Where
    the file has no values for a year to come, those are the means of its last `average_years`.

    What can't be represented is refused, or else warned of, both here and in each result.
    """
    assessment = read(Path(path), stock, average_years)
    for warning in assessment.warnings:
        warnings.warn(f"{os.fspath(path)}: {warning}", stacklevel=2)
    return assessment.projection()


def read(path: Path, stock: str | None, average_years: int) -> Assessment:
    """Read an assessment, with a warning wherever its own figures don't come out again."""
    try:
        average_years = _AVERAGE_YEARS.read(average_years)
    except InputError as error:
        raise InputError(*(replace(fault, key="average_years") for fault in error.faults)) from None
    if not isinstance(stock, str | None):
        raise InputError(Fault(f"must be a name, not {stock!r:.60}", "stock"))
    try:
        assessment = _by_format(path, stock, average_years)
        assessment.projection()  # so that a value which no fishery can have is refused here
        check(assessment)
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=str(path))) from None
    except InputError as error:
        raise InputError(*(replace(fault, file=fault.file or str(path)) for fault in error.faults)) from None
    return assessment


def _by_format(path: Path, stock: str | None, average_years: int) -> Assessment:
    if path.is_dir():
        return _of_folder(path, stock, average_years)
    if not path.is_file():
        raise InputError("is not a regular file" if path.exists() else no_such_file(path))
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if not start:
        raise InputError("is empty")
    if r_data.is_r_data(start):
        return flr.read_flr(r_data.stocks_in(path), path, stock, average_years)
    text = start.decode(encoding_of(start), "replace")
    if is_stock_synthesis(text, path.name):
        return read_synthesis(path, stock, average_years)
    if _SLOT_HEADING.search(text) or path.suffix.lower() == ".xlsx":
        return flr.read_flr(flr.stocks_in_table(path), path, stock, average_years)
    raise InputError(f"is not an assessment's output that can be read; {_FORMATS}")


def _of_folder(folder: Path, stock: str | None, average_years: int) -> Assessment:
    report = file_called(REPORT, folder)
    if report:
        return read_synthesis(report, stock, average_years)
    if file_called("starter.ss", folder):
        raise InputError(f"has Stock Synthesis's inputs, but no {REPORT}; run the model first")
    if lowestoft.files_in(folder):
        return lowestoft.read_lowestoft_folder(folder, stock, average_years)
    of_r = [file for file in folder.glob("[!.]*") if file.suffix.lower() in _R_SUFFIXES and file.is_file()]
    if len(of_r) == 1:
        return _by_format(of_r[0], stock, average_years)
    raise InputError(f"is a folder without an assessment's output that can be read; {_FORMATS}")
