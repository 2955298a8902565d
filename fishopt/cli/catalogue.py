"""The commands that show what there is: `list` and `solvers`; and `new`, which starts a problem file."""

from __future__ import annotations

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from fishopt.cli.output import Exit
from fishopt.errors import InputError
from fishopt.io.documents import read_toml
from fishopt.io.library import copy_problem, library
from fishopt.report.text import table_text
from fishopt.studies.collection import collection

_FEATURES = ("bounds", "inequalities", "equalities", "integers")


def run_list(_: Namespace) -> int:
    """List each problem of the library, with its size and its best known objective."""
    entries = collection()
    rows = []
    for name, file in library().items():
        document = read_toml(file)
        entry = entries.get(name, {})
        best = entry.get("best_known")
        rows.append(
            {
                "name": name,
                "kind": document["problem"]["kind"],
                "class": entry.get("class"),
                "variables": entry.get("variables"),
                "constraints": entry.get("constraints"),
                "best known": "-" if best is None else f"{entry['sense'][:3]} {best:.9g}",
                "title": document.get("title"),
            }
        )
    print(table_text(rows))
    return Exit.SUCCESS


def run_new(options: Namespace) -> int:
    """Copy a problem of the library, or write that of an assessment. A name in the library comes first."""
    path = Path(options.name)
    is_a_path = os.path.exists(options.name) or path.suffix or len(path.parts) > 1
    if is_a_path and options.name not in library():
        file = _new_from_assessment(path, options)
    elif options.stock is not None or options.average_years is not None:
        raise InputError(
            f"--stock and --average-years are for an assessment's files, and '{options.name}' is none"
        )
    else:
        file = copy_problem(options.name, options.folder)
    print(f"Edit {file}, then run: fishopt solve {shlex.quote(str(file))}")
    return Exit.SUCCESS


def _new_from_assessment(path: Path, options: Namespace) -> Path:
    from fishopt.io.assessments.folder import write_problem
    from fishopt.io.assessments.reading import read

    assessment = read(path, options.stock, 3 if options.average_years is None else options.average_years)
    file = write_problem(assessment, options.folder)
    for warning in assessment.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return file


def run_solvers(_: Namespace) -> int:
    """List each solver with what it takes. One that is not installed says so in place of its method."""
    from fishopt.solvers.registry import known_solvers

    rows = [{"solver": "auto", "takes": "anything", "needs": "", "method": "Picks a solver, and falls back"}]
    for name, solver in known_solvers().items():
        takes = ", ".join(feature for feature in _FEATURES if getattr(solver, feature))
        method = solver.missing() or solver.description
        rows.append({"solver": name, "takes": takes, "needs": solver.needs or "", "method": method})
    print(table_text(rows))
    print("\npyomo:NAME is any solver that Pyomo can find.")
    return Exit.SUCCESS
