"""A batch: many replicates of one compiled problem, each with inputs of its own.

`solve_replicates` asks the strategy to solve them all at once. Any that it leaves open are then solved one by
one, as a single solve would be. A replicate that fails gets a status and NaN, and the others go on.

The time limit is for each replicate. Those that are solved at once share the sum of their limits.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import InputError
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.compiled.replicates import Replicates, replicates_of
from fishopt.modelling.results.result import Lazy
from fishopt.solvers.interface import Settings, Solver, Status
from fishopt.strategies.protocol import FAILED, LIMIT, ON_THE_EDGE, OPEN, SOLVED, STATUSES, Answers, Job, Jobs
from fishopt.workers.spread import spread

_STATUSES = np.array(STATUSES)


class Batch:
    """The results of `solve_batch`, as arrays whose first axis is the replicate.

    A replicate that was not solved has NaN in all of its `values`. `kernels` says how the model was
    evaluated: by "native" code, or by "numpy".
    """

    def __init__(self, answers: _SolvedReplicates) -> None:
        self._answers = answers
        self._codes = answers.codes
        self.kernels = answers.kernels
        self.values: Mapping[str, np.ndarray] = Lazy(answers.reported, answers.output)

    def __len__(self) -> int:
        return self._codes.size

    def __repr__(self) -> str:
        counts = zip(np.bincount(self._codes), STATUSES, strict=False)
        tally = ", ".join(f"{count} {status}" for count, status in counts if count)
        return f"<Batch of {len(self)}: {tally}>"

    @cached_property
    def status(self) -> np.ndarray:
        """'solved', 'infeasible', 'unbounded', 'limit' or 'failed'. Bad input to a replicate is 'failed'."""
        return _STATUSES.take(self._codes)

    @property
    def solved(self) -> Mask:
        """Whether each replicate was solved."""
        return self._codes == SOLVED

    @cached_property
    def objective(self) -> Floats | None:
        """The objective of each replicate, or None where the problem has none."""
        objectives = self._answers.objective()
        return None if objectives is None else np.where(self.solved, objectives, np.nan)

    def message(self, replicate: int) -> str:
        """Say why a replicate was not solved."""
        replicate = range(len(self))[replicate]  # which counts a negative one from the end
        if self._codes[replicate] == SOLVED:
            return ""
        return self._answers.message(replicate) or ON_THE_EDGE


def solve_replicates(
    built: Built, changes: Mapping[str, Any], solver: str | Solver, settings: Settings
) -> Batch:
    """Read a batch's inputs and solve it."""
    return Batch(_SolvedReplicates(replicates_of(built, changes, solver), solver, settings))


class _Single(NamedTuple):
    """One replicate, solved on its own."""

    status: Status
    message: str = ""
    x: Floats | float = math.nan
    outputs: dict[str, Any] | None = None  # in place of x, where it was solved on a model of its own
    objective: float = math.nan
    is_refused: bool = False  # whether its solve raised an InputError


class _SolvedReplicates:
    """The strategy's answers for a batch, with those of the replicates that were solved on their own.

    `codes` has each replicate's place in STATUSES.
    """

    def __init__(self, replicates: Replicates, solver: str | Solver, settings: Settings) -> None:
        built = replicates.built
        # A system is solved again and again in a user's loop, so even its smallest batch repays native code.
        # To change kernels after some calls would change the last digits of the same call's answer.
        jobs = replicates.jobs(solver, settings, math.inf if built.program.is_square_system else None)
        self._replicates = replicates
        self._time_limit = settings.time_limit
        self._answers = _at_once(built, jobs) or _all_open(jobs)
        self._singles: dict[int, _Single] = {}  # by replicate, of those whose x does not tell all
        self.reported = built.reported
        self.codes = self._answers.codes
        self.kernels = jobs.kernels.name
        if np.count_nonzero(self.codes):  # the code of "solved" is 0
            self._solve_open(jobs)

    def _solve_open(self, jobs: Jobs) -> None:
        still_open = np.flatnonzero(self.codes == OPEN).tolist()
        singles = spread(
            _on_its_own,
            (self._replicates.built, jobs.some(slice(0))),
            [jobs.columns[:, replicate] for replicate in still_open],
            jobs.settings.executor if still_open else None,
            if_lost=lambda _, why: _Single("failed", why),
        )
        if jobs.settings.options and singles and all(single.is_refused for single in singles):
            raise InputError(singles[0].message)  # a wrong option is no fault of the replicates
        for replicate, single in zip(still_open, singles, strict=True):
            self._answers.x[:, replicate] = single.x
            self.codes[replicate] = STATUSES.index(single.status)
            if single.outputs is not None or single.status != "solved":
                self._singles[replicate] = single

    def output(self, name: str) -> Floats:
        """Give one output, with the replicate as its first axis."""
        values = self._answers.output(name)
        for replicate, single in self._singles.items():
            if single.outputs is not None:
                values[replicate] = single.outputs[name]
        if np.count_nonzero(self.codes):
            values[self.codes != SOLVED] = np.nan
        return values

    def objective(self) -> Floats | None:
        objectives = self._answers.objective()
        if objectives is None:
            return None
        for replicate, single in self._singles.items():
            objectives[replicate] = single.objective
        return objectives

    def message(self, replicate: int) -> str:
        """Say why a replicate failed. A batch keeps no messages, so as a rule it is solved again for this."""
        if replicate in self._singles:
            return self._singles[replicate].message
        fault = self._replicates.fault(replicate)
        if fault:
            return fault
        if self.codes[replicate] == LIMIT and self._time_limit < math.inf:
            return "out of time"
        job = _starting_now(self._answers.job(replicate), self._time_limit)
        return self._replicates.built.solve(job).message


def _at_once(built: Built, jobs: Jobs) -> Answers | None:
    """Ask the strategy for all of the replicates, within the sum of their time limits."""
    settings = jobs.settings
    if settings.time_limit < math.inf:
        in_all = settings.time_limit * max(jobs.valid.size, 1)
        jobs = replace(jobs, settings=replace(settings, time_limit=in_all, began=time.monotonic()))
    return built.strategy.solve_many(jobs)


def _starting_now(job: Job, time_limit: float) -> Job:
    """Give one replicate's job a clock of its own."""
    job.settings = replace(job.settings, time_limit=time_limit, began=time.monotonic())
    return job


def _all_open(jobs: Jobs) -> Answers:
    """Stand in for the answers of a strategy that can't solve these jobs together."""
    x = np.full((jobs.source.program.x.numel(), jobs.valid.size), np.nan)  # variable by replicate
    return Answers(jobs, np.where(jobs.valid, OPEN, FAILED).astype(np.int8), x)


def _on_its_own(shared: tuple[Built, Jobs], column: Floats) -> _Single:
    """Solve the replicate that has this column of parameters. It may run in a worker."""
    built, jobs = shared
    job = _starting_now(jobs.at(column), jobs.settings.time_limit)
    try:
        solution = built.solve(job)
    except InputError as error:
        return _Single("failed", str(error), is_refused=True)
    if not solution.solved:
        return _Single(solution.status, solution.message)
    if solution.revised is None:
        return _Single("solved", x=solution.x)
    values = built.values(job, solution)
    outputs = {name: values[name] for name in built.reported}
    return _Single("solved", outputs=outputs, objective=solution.objective)
