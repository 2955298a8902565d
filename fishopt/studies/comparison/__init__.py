"""Solvers compared on the same problems from the same starts, and scored by their answers alone."""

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
    feasibility_tolerance, optimality_tolerance, best_known and title.

    With `out`, each run is saved there as it ends, and the same call takes up a study that was stopped.
    """
    study = study_of(problems, solvers=solvers, **settings)
    result = run_study(study, None if out is None else Path(out), workers, executor, progress)
    if out is not None:
        result.save(out)
    return result
