"""A management-strategy evaluation: procedures against operating models, on common random numbers.

An *operating model* is a projection that stands for one way the fishery might be. A *procedure* is a harvest
rule. A *run* is one procedure against one model, and is a closed loop of which only the measures are kept.

Start reading at `harness`.

    keys       what an evaluation is told, from Python or from its file
    pairings   the projection, the gauges and the inputs of each run
    runs       makes one run, in this process or in a worker
    store      keeps runs on disk, so that an evaluation can be resumed
    tally      estimates the measures of each run, and pools the models
    tables     judges the requirements, and makes the result
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fishopt.modelling.results.result import Result
from fishopt.studies.evaluation.harness import run_evaluation
from fishopt.studies.evaluation.keys import Evaluation, read_evaluation


def evaluate(
    models: Any,
    procedures: Mapping[str, Any] | None = None,
    *,
    measures: Mapping[str, Any] | None = None,
    weights: Mapping[str, float] | None = None,
    require: Mapping[str, Any] | None = None,
    maximise: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    title: str | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Result:
    """Run every procedure against every operating model, on the same draws, and say which are acceptable.

    `models` are projections by name, or else an evaluation's file. Each of the `procedures` is a
    `harvest_rule` by species, or a function as for `closed_loop`. Table `measures` has each measure of each
    run, and for the model `all`, those of the models pooled by their `weights`. The pooled ones are held to
    `require`, and of the procedures that meet it, the best by the measure `maximise` is chosen.

    With `out`, each run is saved there as it ends, and the same call takes up an evaluation that was stopped.
    """
    keys: dict[str, Any] = {
        "procedures": procedures,
        "measures": measures,
        "weights": weights,
        "require": require,
        "maximise": maximise,
        "replicates": replicates,
        "seed": seed,
        "title": title,
    }
    if isinstance(models, str | os.PathLike):
        study = read_evaluation(Path(models), keys)
    else:
        study = Evaluation(models=models, **keys)
    result = run_evaluation(study, None if out is None else Path(out), executor, progress)
    if out is not None:
        result.save(out)
    return result
