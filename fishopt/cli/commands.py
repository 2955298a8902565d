"""What each command does."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.io.copying import copy_problem
from fishopt.io.documents import read_toml, toml_value
from fishopt.io.library import library, locate
from fishopt.io.writing import refuse_unless_folder
from fishopt.modelling.result import Result
from fishopt.report.text import result_text, table_text


def run_list(_: Namespace) -> int:
    documents = {name: read_toml(file) for name, file in library().items()}
    print(
        table_text(
            [{"name": n, "kind": d["problem"]["kind"], "title": d["title"]} for n, d in documents.items()]
        )
    )
    return 0


def run_new(options: Namespace) -> int:
    file = copy_problem(options.name, options.folder)
    print(f"Edit {file}, then run: fishopt solve {file}")
    return 0


def run_check(options: Namespace) -> int:
    problem = _problem(options)
    program = problem.compile()._program
    variables, constraints = len(program.variable_names), len(program.constraint_names)
    size = f"{variables} variables, {constraints} constraints"
    print(f"{locate(options.problem)}: no faults; {problem.kind}, {size}")
    return 0


def run_solve(options: Namespace) -> int:
    problem = _problem(options)
    with _output_kept_clean(options):
        result = problem.solve(strict=False, verbose=options.verbose, **_settings(options))
    return _deliver(result, options)


def run_sweep(options: Namespace) -> int:
    from fishopt.studies.sweep import sweep

    vary: dict[str, Any] = {}
    for path, text in _assignments(options.vary, "--vary", "PATH=START:STOP:COUNT"):
        if path in vary:
            raise InputError(Fault(f"{path} is given twice", "--vary"))
        vary[path] = _range(path, text)
    problem = _problem(options)
    with _output_kept_clean(options):
        result = sweep(problem, vary, progress=True, **_settings(options))
    return _deliver(result, options)


def _range(path: str, text: str) -> Any:
    import numpy as np

    if text.startswith("["):
        return toml_value(text)
    try:
        start, stop, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(Fault(f"expected {path}=START:STOP:COUNT, not '{text}'", "--vary")) from None
    if not (np.isfinite([start, stop]).all() and count.is_integer() and 1 <= count <= 1e6):
        cause = f"'{text}' needs finite ends, and a whole COUNT from 1 to 1,000,000"
        raise InputError(Fault(cause, f"--vary {path}"))
    return np.linspace(start, stop, int(count))


def run_solvers(_: Namespace) -> int:
    from fishopt.solvers.registry import known_solvers

    rows = [{"solver": "auto", "takes": "anything", "needs": "", "method": "Picks a solver, and falls back"}]
    for name, solver in known_solvers().items():
        takes = [
            what for what in ("bounds", "inequalities", "equalities", "integers") if getattr(solver, what)
        ]
        method = solver.missing() or solver.description
        rows.append(
            {"solver": name, "takes": ", ".join(takes), "needs": solver.needs or "", "method": method}
        )
    print(table_text(rows))
    return 0


def _problem(options: Namespace) -> Any:
    from fishopt.io.problem_file import load

    changes = {path: toml_value(text) for path, text in _assignments(options.set, "--set", "PATH=VALUE")}
    problem = load(options.problem)
    faults: list[Fault] = []
    with gathering(faults, f"{locate(options.problem)} with --set"):
        problem = problem.changed(changes) if changes else problem
    refuse(faults)
    return problem


def _assignments(texts: Iterable[str], flag: str, form: str) -> Iterator[tuple[str, str]]:
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(Fault(f"expected {form}, not '{text}'", flag))
        yield name, value


def _settings(options: Namespace) -> dict[str, Any]:
    passed = {name: toml_value(text) for name, text in _assignments(options.option, "--option", "NAME=VALUE")}
    limit = {} if options.time_limit is None else {"time_limit": options.time_limit}
    return {"solver": options.solver, "seed": options.seed, "options": passed, **limit}


@contextmanager
def _output_kept_clean(options: Namespace) -> Iterator[None]:
    if options.out:
        refuse_unless_folder(options.out)
    with _to_standard_error() if options.json else nullcontext():
        yield


@contextmanager
def _to_standard_error() -> Iterator[None]:
    """Solvers write from C, so it is the descriptor that must be turned."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _deliver(result: Result, options: Namespace) -> int:
    print(json.dumps(result.to_dict(), allow_nan=False) if options.json else result_text(result))
    if options.out:
        from fishopt.io.result_file import save_result

        save_result(result, options.out)
    return 0 if result.status == "solved" else 1
