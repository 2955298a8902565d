"""One command on each file of a folder. A bad file does not stop the others, and the worst code is kept."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishopt.cli.output import quiet_for_json, refuse_destination, report_faults
from fishopt.errors import InputError

if TYPE_CHECKING:
    from fishopt.modelling.results.result import Result

_BAD_INPUT = "bad input"


def check_each(check: Callable[[Namespace], int], files: list[Path], options: Namespace) -> int:
    codes = []
    for file in files:
        try:
            codes.append(check(_for_file(options, file)))
        except InputError as error:
            codes.append(report_faults(error))
    return max(codes)


def solve_each(solve: Callable[[Namespace], Result], files: list[Path], options: Namespace) -> int:
    each = [_for_file(options, file) for file in files]
    for one in each:
        refuse_destination(one)
    rows, notes = [], []
    for file, one in zip(files, each, strict=True):
        with quiet_for_json(options):
            row, warned = _outcome(solve, one)
        rows.append({"file": file.name, **row})
        notes += [f"{file.name}: {warning}" for warning in warned]
        if not options.json:
            print(f"{file}: {_line(row)}", *(f"  warning: {w}" for w in warned), sep="\n", flush=True)
    solved = sum(row["status"] == "solved" for row in rows)
    message, status = f"Solved {solved} of {len(rows)} files.", "solved" if solved == len(rows) else "failed"
    head = {"kind": "folder", "status": status, "message": message, "solver": None, "objective": None}
    rest = {"answer": message, "summary": {"files": len(rows), "solved": solved}, "warnings": notes}
    options.printed = True
    print(json.dumps(head | rest | {"tables": {"files": rows}}) if options.json else message)
    return 2 if any(row["status"] == _BAD_INPUT for row in rows) else int(solved < len(rows))


def _for_file(options: Namespace, file: Path) -> Namespace:
    out = getattr(options, "out", None)
    return Namespace(**vars(options) | {"problem": str(file), "out": out and out / file.stem})


def _outcome(solve: Callable[[Namespace], Result], options: Namespace) -> tuple[dict[str, Any], list[str]]:
    try:
        result = solve(options)
        if options.out:
            result.save(options.out, force=options.force)
    except InputError as error:
        report_faults(error)
        return {"status": _BAD_INPUT, "solver": None, "objective": None, "message": str(error)}, []
    record = result.to_dict()
    return {key: record[key] for key in ("status", "solver", "objective", "message")}, result.warnings


def _line(row: dict[str, Any]) -> str:
    if row["status"] != "solved":
        return _BAD_INPUT if row["status"] == _BAD_INPUT else f"{row['status']}: {row['message']}"
    objective = "" if row["objective"] is None else f", objective {row['objective']:.8g}"
    return f"solved by {row['solver']}{objective}"
