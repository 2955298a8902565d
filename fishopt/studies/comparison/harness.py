"""Runs a study. Call `run_study`.

Each run is made by `measure` in a process of its own, which is killed if it overstays. So whatever a solver
does, even hanging or crashing in C, its run gets a record. A run that gave no answer has an `ending`, which
is "unsupported", "crashed" or "timed out".
"""

from __future__ import annotations

import os
import platform
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.modelling.results.result import Result, versions
from fishopt.studies.comparison import measure
from fishopt.studies.comparison.best_known import with_best_known
from fishopt.studies.comparison.cases import Case, cases_of, sources_of
from fishopt.studies.comparison.entrants import Entrant, entrants_of
from fishopt.studies.comparison.journal import RunKey, RunRecord, journal_in
from fishopt.studies.comparison.study import CONDITIONS, Study
from fishopt.studies.comparison.tables import result_of
from fishopt.workers.local import Processes, count_of
from fishopt.workers.process import Process, WorkerLost, WorkerTimedOut, worker_threads
from fishopt.workers.spread import as_finished

_PREPARING_SECONDS = 600.0  # allowed for making derivatives, before the solver's clock starts
_CHECKING_SECONDS = 1.0  # allowed for the check, after the solver has stopped
_GRACE = 1.1  # of the time limit; a solver that heeds its limit still has to finish the step that it is in
_NEARLY_THE_LIMIT = 0.95  # a solver that reports a limit this near the time limit has met that one
_SHORT_RUN = 1.0  # seconds; in a longer run, setting up and tracing are lost in the rest


class _RunTask(NamedTuple):
    """One run that is yet to be made."""

    key: RunKey
    order: measure.RunOrder
    compiled: bytes
    compile_seconds: float
    repeats: int


def run_study(
    study: Study, folder: Path | None, workers: int, executor: Executor | None, progress: bool = True
) -> Result:
    """Make each run that the journal in `folder` lacks, and score them all."""
    workers = count_of(workers)
    if workers > 1 and executor is not None:
        raise InputError("give either workers or an executor, not both")
    if study.assisted and not study.scaling:
        cause = "cannot be false in an assisted study, since a problem's strategy scales the model"
        raise InputError(Fault(cause, "study.scaling"))
    cases, entrants = _cases_and_entrants(study)

    with journal_in(folder, _definition(study, cases, entrants), cases) as journal, ExitStack() as stack:
        resumed = len(journal.runs)
        tasks = [_task(study, *each) for each in product(cases, study.seeds, entrants)]
        tasks = [task for task in tasks if task.key not in journal.runs]
        local_workers = None if executor else workers
        if workers > 1:  # each thread only waits for its process
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        processes = stack.enter_context(closing(Processes()))
        finished = as_finished(_run, processes, tasks, executor, "runs" if progress else "", _lost)
        for _, run in stack.enter_context(closing(finished)):
            journal.add(run | {"workers": local_workers})

    runs = [
        journal.runs[RunKey(case.name, entrant.name, seed)]
        for case, entrant, seed in product(cases, entrants, study.seeds)
    ]
    result = result_of(study, cases, entrants, runs, resumed)
    if journal.recognised:
        result.warnings.append(
            f"an earlier release made the runs of {listing(journal.recognised)}, and only their starts could "
            "be compared with today's; if the inputs have changed since, choose another folder"
        )
    return result


def _cases_and_entrants(study: Study) -> tuple[list[Case], list[Entrant]]:
    """Find the study's problems and solvers, with all of their faults together, and compile the problems."""
    faults: list[Fault] = []
    entrants = entrants_of(study, faults)
    sources = sources_of(study, faults)
    refuse(faults)
    sources = with_best_known(sources, study)
    if not sources:
        faults.append(Fault("needs at least one", "problems"))
    if not entrants:
        faults.append(Fault("needs at least one", "solvers"))
    names = [source.name for source in sources]
    for name in study.best_known:
        if name not in names:
            faults.append(Fault(f"the study has no problem '{name}'{suggestion(name, names)}", "best_known"))
    refuse(faults)
    return cases_of(sources, study), entrants


def _definition(study: Study, cases: list[Case], entrants: list[Entrant]) -> dict[str, Any]:
    """Gather all that a run's record depends on, by which a journal knows its study."""
    conditions = {key: getattr(study, key) for key in CONDITIONS}
    return {
        "problems": {case.name: case.fingerprint for case in cases},
        "solvers": {entrant.name: entrant.fingerprint for entrant in entrants},
        "seeds": {seed: seed for seed in study.seeds},
        "conditions": conditions | versions(),
    }


def _task(study: Study, case: Case, seed: int, entrant: Entrant) -> _RunTask:
    order = measure.RunOrder(
        fingerprint=case.fingerprint,
        solver=entrant.solver,
        options=entrant.options,
        seed=seed,
        start=case.starts[seed],
        time_limit=study.time_limit,
        assisted=study.assisted,
        scaling=study.scaling,
        feasibility_tolerance=study.feasibility_tolerance,
        optimality_tolerance=study.optimality_tolerance,
    )
    key = RunKey(case.name, entrant.name, seed)
    return _RunTask(key, order, case.compiled, case.compile_seconds, study.repeats)


def _run(processes: Processes, task: _RunTask) -> RunRecord:
    """Have a process prepare the problem, and then make the run."""
    record = task.key._asdict() | {"machine": _machine()}
    with processes.borrowed() as process:
        try:
            ready = process.call(measure.prepare, task.order, task.compiled, seconds=_PREPARING_SECONDS)
        except (Exception, SystemExit) as error:
            return record | _ended("crashed", f"before the solver began: {_describe(error)}")
        record["start"] = ready.start
        record["compile_seconds"] = task.compile_seconds + ready.derivative_seconds
        if ready.objection:
            return record | _ended("unsupported", ready.objection)
        return record | _measured(process, task)


def _measured(process: Process, task: _RunTask) -> RunRecord:
    """Make a run under its time limit, and time it again if it was short."""
    limit = task.order.time_limit
    allowed = _GRACE * limit + _CHECKING_SECONDS
    try:
        record = process.call(measure.measure, task.order, seconds=allowed)
    except WorkerTimedOut:
        message = f"killed, as it did not stop at the time limit of {limit:g} s"
        return _ended("timed out", message) | {"status": "limit", "solve_seconds": allowed}
    except InputError as error:
        return _ended("unsupported", str(error))
    except (Exception, SystemExit) as error:
        return _ended("crashed", _describe(error))

    first_seconds = record["solve_seconds"]
    record["first_seconds"] = first_seconds
    if record["status"] == "solved" and first_seconds > _GRACE * limit:
        record |= {"status": "limit", "message": f"its answer came after the time limit of {limit:g} s"}
    too_long = _NEARLY_THE_LIMIT * limit if record["status"] == "limit" else limit
    if record["status"] != "solved" and first_seconds >= too_long:
        return record | {"status": "limit", "ending": "timed out"}

    if task.repeats and first_seconds < min(_SHORT_RUN, limit):
        # Untraced, a strategy may take a faster path, which it needs one more run to set up.
        repeats = task.repeats if task.order.is_bare else task.repeats + 1
        with suppress(Exception, SystemExit):  # the answer stands, and so does its first timing
            again = [process.call(measure.retime, task.order, seconds=allowed) for _ in range(repeats)]
            record["solve_seconds"] = min(first_seconds, *(each.seconds for each in again))
            record["cpu_seconds"] = min(record["cpu_seconds"], *(each.cpu_seconds for each in again))
    return record


def _ended(ending: str, message: str) -> RunRecord:
    return {"status": "failed", "ending": ending, "message": message}


def _describe(error: BaseException) -> str:
    return str(error) if isinstance(error, WorkerLost) else f"{type(error).__name__}: {error}"


def _lost(task: _RunTask, why: str) -> RunRecord:
    """Record a run whose whole worker was lost, as on a cluster."""
    return task.key._asdict() | _ended("crashed", why)


@cache
def _machine() -> dict[str, Any]:
    """Describe what a timing depends on, besides the solver."""
    return {
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "threads": ", ".join(f"{name}={count}" for name, count in worker_threads().items()),
    }


def _processor() -> str:
    """Name the processor. On Linux, `platform` gives only its architecture."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
