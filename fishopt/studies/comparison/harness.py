"""Running a study. Each run is in a process of its own to kill, so whatever a solver does, it gets a row."""

from __future__ import annotations

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError
from fishopt.modelling.results.result import Result, versions
from fishopt.studies.comparison import measure
from fishopt.studies.comparison.entrants import Case, Entrant, entrants_of
from fishopt.studies.comparison.findings import result_of
from fishopt.studies.comparison.journal import Record, journal_in
from fishopt.studies.comparison.machine import machine
from fishopt.studies.comparison.study import CONDITIONS, Study
from fishopt.workers.local import Processes, count_of
from fishopt.workers.process import Process, WorkerLost, WorkerTimedOut
from fishopt.workers.spread import as_finished

_PREPARING_SECONDS, _CHECKING_SECONDS = 600.0, 1.0
_GRACE = 1.1  # a solver that heeds its limit still has to finish the step that it is in
_WORTH_REPEATING = 1.0  # seconds; in a longer run, setting up and tracing are lost in the rest


class _Task(NamedTuple):
    head: Record  # problem, solver and seed
    order: measure.Order
    compiled: bytes
    compile_seconds: float
    repeats: int


def run_study(
    study: Study, folder: Path | None, workers: int, executor: Executor | None, progress: bool = True
) -> Result:
    workers = count_of(workers)
    if workers > 1 and executor is not None:
        raise InputError("give either workers or an executor, not both")
    if study.assisted and not study.scaling:
        cause = "cannot be false in an assisted study, since a problem's strategy scales the model"
        raise InputError(Fault(cause, "study.scaling"))
    cases, entrants = entrants_of(study)
    with journal_in(folder, _definition(study, cases, entrants)) as journal, ExitStack() as stack:
        resumed = len(journal.runs)
        tasks = [
            _task(study, case, entrant, seed)
            for case, seed, entrant in product(cases, study.seeds, entrants)
            if (case.name, entrant.name, seed) not in journal.runs
        ]
        threads = stack.enter_context(ThreadPoolExecutor(workers)) if workers > 1 else None
        processes = stack.enter_context(closing(Processes()))
        finished = as_finished(_run, processes, tasks, executor or threads, "runs" * progress, _lost)
        for _, run in stack.enter_context(closing(finished)):
            journal.add(run | {"workers": None if executor else workers})
    runs = [journal.runs[c.name, e.name, seed] for c, e, seed in product(cases, entrants, study.seeds)]
    return result_of(study, cases, entrants, runs, resumed)


def _definition(study: Study, cases: list[Case], entrants: list[Entrant]) -> Record:
    """All that a run's record depends on."""
    conditions = {key: getattr(study, key) for key in CONDITIONS}
    return {
        "problems": {case.name: case.fingerprint for case in cases},
        "solvers": {entrant.name: entrant.fingerprint for entrant in entrants},
        "seeds": {seed: seed for seed in study.seeds},
        "conditions": conditions | versions(),
    }


def _task(study: Study, case: Case, entrant: Entrant, seed: int) -> _Task:
    order = measure.Order(
        case.fingerprint,
        entrant.solver,
        entrant.options,
        seed,
        case.starts[seed],
        study.time_limit,
        study.assisted,
        study.scaling,
        study.feasibility_tolerance,
        study.optimality_tolerance,
    )
    head = {"problem": case.name, "solver": entrant.name, "seed": seed}
    return _Task(head, order, case.compiled, case.compile_seconds, study.repeats)


def _run(processes: Processes, task: _Task) -> Record:
    record = task.head | {"machine": machine()}
    with processes.borrowed() as process:
        try:
            ready = process.call(measure.prepare, task.order, task.compiled, seconds=_PREPARING_SECONDS)
        except (Exception, SystemExit) as error:
            return record | _ended("crashed", f"before the solver began: {_said(error)}")
        record |= {
            "start": ready["start"],
            "compile_seconds": task.compile_seconds + ready["derivative_seconds"],
        }
        if ready["objection"]:
            return record | _ended("unsupported", ready["objection"])
        return record | _measured(process, task)


def _measured(process: Process, task: _Task) -> Record:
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
        return _ended("crashed", _said(error))
    first = record["first_seconds"] = record["solve_seconds"]
    if first > _GRACE * limit and record["status"] == "solved":
        record |= {"status": "limit", "message": f"its answer came after the time limit of {limit:g} s"}
    if record["status"] != "solved" and first >= (0.95 * limit if record["status"] == "limit" else limit):
        return record | {"status": "limit", "ending": "timed out"}
    if task.repeats and first < min(_WORTH_REPEATING, limit):
        # Untraced, a strategy may take a faster path, which it has yet to set up.
        repeats = task.repeats + (not task.order.is_bare)
        with suppress(Exception, SystemExit):  # the answer stands, and so does its first timing
            again = [process.call(measure.retime, task.order, seconds=allowed) for _ in range(repeats)]
            record["solve_seconds"] = min(first, *again)
    return record


def _ended(how: str, message: str) -> Record:
    return {"status": "failed", "ending": how, "message": message}


def _said(error: BaseException) -> str:
    return str(error) if isinstance(error, WorkerLost) else f"{type(error).__name__}: {error}"


def _lost(task: Any, why: str) -> Record:
    return task.head | _ended("crashed", why)
