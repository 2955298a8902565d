"""The commands `check` and `solve` on an .nl file, or on each .nl file of a folder.

In a folder a bad file does not stop the others, and the exit code is the worst of them all.
"""

from __future__ import annotations

import os
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fishopt.cli.output import (
    Exit,
    json_without_result,
    print_result,
    quiet_for_json,
    refuse_destination,
    report_faults,
)
from fishopt.errors import Fault, InputError
from fishopt.io.library import PROBLEM_FILE, nl_files

if TYPE_CHECKING:
    from fishopt.modelling.compiled.model import Compiled
    from fishopt.modelling.results.result import Result

_BAD_INPUT = "bad input"  # the status of a file that could not be read


class _FileOutcome(NamedTuple):
    """A file's row of the table `files`, and the warnings of its solve."""

    row: dict[str, Any]
    warnings: list[str]


def nl_files_in(options: Namespace) -> list[Path]:
    """The .nl files to run one by one. There are none unless a folder with no problem file was given."""
    folder = Path(options.problem)
    if not options.problem or not os.path.isdir(folder) or os.path.exists(folder / PROBLEM_FILE):
        return []
    files = nl_files(folder)
    if files:
        _refuse_changes(options)
    return files


def compiled_nl(options: Namespace) -> tuple[Compiled, list[str]]:
    """Compile the file's model, and give it with the reader's warnings."""
    from fishopt.io.nl import read_nl
    from fishopt.modelling import own_model

    _refuse_changes(options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = read_nl(options.problem)
    try:
        return own_model.compile(model), [str(warning.message) for warning in caught]
    except InputError as error:
        raise InputError(*(replace(fault, file=options.problem) for fault in error.faults)) from None


def _refuse_changes(options: Namespace) -> None:
    if options.set:
        raise InputError(Fault("an .nl file has no inputs to change", "--set", options.problem))


def check_each(check: Callable[[Namespace], int], files: list[Path], options: Namespace) -> int:
    codes = []
    for file in files:
        try:
            codes.append(check(_for_file(options, file)))
        except InputError as error:
            codes.append(report_faults(error))
    return max(codes)


def solve_each(solve: Callable[[Namespace], Result], files: list[Path], options: Namespace) -> int:
    """Solve the files in turn, and print a line for each as it ends, or one JSON object for all."""
    for file in files:
        refuse_destination(_for_file(options, file))
    rows = []
    all_warnings = []
    for file in files:
        with quiet_for_json(options):
            outcome = _solve_one(solve, _for_file(options, file))
        rows.append({"file": file.name} | outcome.row)
        all_warnings += [f"{file.name}: {warning}" for warning in outcome.warnings]
        if not options.json:
            lines = [f"{file}: {_in_words(outcome.row)}"]
            lines += [f"  warning: {warning}" for warning in outcome.warnings]
            print("\n".join(lines), flush=True)
    return _conclude(rows, all_warnings, options)


def _conclude(rows: list[dict[str, Any]], all_warnings: list[str], options: Namespace) -> int:
    """Print how many files were solved, and give the exit code."""
    statuses = [row["status"] for row in rows]
    solved = statuses.count("solved")
    are_all_solved = solved == len(rows)
    message = f"Solved {solved} of {len(rows)} files."
    text = message
    if options.json:
        text = json_without_result(
            "folder",
            "solved" if are_all_solved else "failed",
            message,
            answer=message,
            summary={"files": len(rows), "solved": solved},
            warnings=all_warnings,
            tables={"files": rows},
        )
    print_result(text, options)
    if _BAD_INPUT in statuses:
        return Exit.BAD_INPUT
    return Exit.SUCCESS if are_all_solved else Exit.NOT_SOLVED


def _for_file(options: Namespace, file: Path) -> Namespace:
    """The same options for one file, whose result goes into a folder of its own name."""
    own = Namespace(**vars(options))
    own.problem = str(file)
    out = getattr(options, "out", None)
    own.out = out / file.stem if out else None
    return own


def _solve_one(solve: Callable[[Namespace], Result], options: Namespace) -> _FileOutcome:
    try:
        result = solve(options)
        if options.out:
            result.save(options.out, force=options.force)
    except InputError as error:
        report_faults(error)
        row = {"status": _BAD_INPUT, "solver": None, "objective": None, "message": str(error)}
        return _FileOutcome(row, warnings=[])
    record = result.to_dict()
    row = {key: record[key] for key in ("status", "solver", "objective", "message")}
    return _FileOutcome(row, result.warnings)


def _in_words(row: dict[str, Any]) -> str:
    if row["status"] == _BAD_INPUT:
        return _BAD_INPUT  # Its faults have been printed already.
    if row["status"] != "solved":
        return f"{row['status']}: {row['message']}"
    if row["objective"] is None:
        return f"solved by {row['solver']}"
    return f"solved by {row['solver']}, objective {row['objective']:.8g}"
