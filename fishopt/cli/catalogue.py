"""The commands that show what there is: `list` and `new` for the library, and `solvers`."""

from __future__ import annotations

import shlex
from argparse import Namespace

from fishopt.cli.output import Exit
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
    file = copy_problem(options.name, options.folder)
    print(f"Edit {file}, then run: fishopt solve {shlex.quote(str(file))}")
    return Exit.SUCCESS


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
