"""The commands that show what there is: the library and the solvers."""

from __future__ import annotations

import shlex
from argparse import Namespace

from fishopt.io.documents import read_toml
from fishopt.io.library import copy_problem, library
from fishopt.report.text import table_text
from fishopt.studies.collection import collection

_FEATURES = ("bounds", "inequalities", "equalities", "integers")


def run_list(_: Namespace) -> int:
    rows, listed = [], collection()
    for name, file in library().items():
        document, entry = read_toml(file), listed.get(name, {})
        best = entry.get("best_known")
        rows.append(
            {
                "name": name,
                "kind": document["problem"]["kind"],
                **{key: entry.get(key) for key in ("class", "variables", "constraints")},
                "best known": "-" if best is None else f"{entry['sense'][:3]} {best:.9g}",
                "title": document.get("title"),
            }
        )
    print(table_text(rows))
    return 0


def run_new(options: Namespace) -> int:
    file = copy_problem(options.name, options.folder)
    print(f"Edit {file}, then run: fishopt solve {shlex.quote(str(file))}")
    return 0


def run_solvers(_: Namespace) -> int:
    from fishopt.solvers.registry import known_solvers

    rows = [{"solver": "auto", "takes": "anything", "needs": "", "method": "Picks a solver, and falls back"}]
    for name, solver in known_solvers().items():
        takes = ", ".join(feature for feature in _FEATURES if getattr(solver, feature))
        method = solver.missing() or solver.description
        rows.append({"solver": name, "takes": takes, "needs": solver.needs or "", "method": method})
    print(table_text(rows))
    print("\npyomo:NAME is any solver that Pyomo can find.")
    return 0
