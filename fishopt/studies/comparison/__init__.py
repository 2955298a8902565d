"""Compares solvers on the same problems from the same starts, and scores them by their answers alone.

A *run* is one solver on one problem from one start. `compare` goes through these modules in order:

    study       reads the keys of the study
    entrants    finds its solvers
    cases       finds and compiles its problems; `starts` draws each one's starts
    best_known  reads their best known objectives from files
    harness     gives each run to a process that it can kill; `journal` keeps the runs on disk
    measure     makes one run, inside that process; `residuals` measures its last point
    scores      holds each run to the best known answer
    tables      gathers the scores into a result; `summaries` and `profiles` sum them up by solver
    paver       writes that result's runs as a trace file, when it is saved

docs/comparison.md defines every column and outcome for users.
"""

from __future__ import annotations

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fishopt.modelling.results.result import Result
from fishopt.studies.comparison.harness import run_study
from fishopt.studies.comparison.study import study_of


def compare(
    problems: Any = None,
    solvers: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Run every solver on every problem from every seed's start. Table `runs` has a row for each.

    `problems` is a study file; or a list, or a mapping by name, of library names, files, problems and Pyomo
    models. The default is the whole library, with every built-in solver. The `settings` are the other keys of
    a study file: seeds, time_limit, perturbation, repeats, tolerance, assisted, scaling,
    feasibility_tolerance, optimality_tolerance, best_known, best_known_file and title.

    With `out`, each run is saved there as it ends, and the same call takes up a study that was stopped.
    """
    study = study_of(problems, solvers=solvers, **settings)
    result = run_study(study, None if out is None else Path(out), workers, executor, progress)
    if out is not None:
        result.save(out)
    return result
