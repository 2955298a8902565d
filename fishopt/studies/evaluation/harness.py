"""Makes each run of an evaluation that its folder lacks, and hands each to the tally as it ends.

Runs go procedure by procedure. The tally drops a procedure's samples once its models are pooled, so memory
doesn't grow with the number of procedures.
"""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path

from fishopt.modelling.results.result import Result
from fishopt.studies.evaluation.keys import Evaluation
from fishopt.studies.evaluation.pairings import TRAJECTORIES, pairings_of
from fishopt.studies.evaluation.runs import Runner
from fishopt.studies.evaluation.store import store_in
from fishopt.studies.evaluation.tables import result_of
from fishopt.studies.evaluation.tally import Tally
from fishopt.workers.memory import refuse_if_too_large
from fishopt.workers.spread import as_finished


def run_evaluation(
    study: Evaluation, folder: Path | None, executor: Executor | None, progress: bool = True
) -> Result:
    """Run an evaluation. The numbers are the same on any executor, and whether or not it was resumed."""
    samples_held = len(study.models) * len(study.measures_to_take) + len(TRAJECTORIES)
    refuse_if_too_large(study.replicates_to_run, samples_held * study.first_model.years)
    pairings = pairings_of(study)
    tally = Tally(study)
    with store_in(folder, study) as store:
        waiting = []
        for key in pairings:
            kept = store.load(key)
            if kept is None:
                waiting.append(key)
            else:
                tally.add(key, kept)
        runner = Runner(pairings, study.seed, is_in_a_worker=executor is not None)
        with closing(as_finished(Runner.run, runner, waiting, executor, "runs" if progress else "")) as ended:
            for place, outcome in ended:
                store.add(waiting[place], outcome)
                tally.add(waiting[place], outcome)
    return result_of(study, tally, resumed=len(pairings) - len(waiting))
