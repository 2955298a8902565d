"""Many replicates of one compiled problem, solved together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import InputError
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.compiled.replicates import Replicates, replicates_of
from fishopt.modelling.results.result import Lazy
from fishopt.solvers.interface import Settings, Solver, Status
from fishopt.strategies.protocol import FAILED, ON_THE_EDGE, OPEN, SOLVED, STATUSES, Answers, Jobs
from fishopt.workers.spread import spread


class Batch:
    """Arrays whose first axis is the replicate. One that was not solved has NaN in all of its `values`.

    `kernels` says which ran: "native" or "numpy".
    """

    def __init__(self, answers: Solved) -> None:
        self._answers, self._codes, self.kernels = answers, answers.codes, answers.kernels
        self.values: Mapping[str, np.ndarray] = Lazy(answers.reported, answers.output)

    def __len__(self) -> int:
        return self._codes.size

    def __repr__(self) -> str:
        counts = zip(np.bincount(self._codes), STATUSES, strict=False)
        return (
            f"<Batch of {len(self)}: {', '.join(f'{count} {status}' for count, status in counts if count)}>"
        )

    @cached_property
    def status(self) -> np.ndarray:
        """'solved', 'infeasible', 'unbounded', 'limit' or 'failed'. Bad input to a replicate is 'failed'."""
        return np.array(STATUSES).take(self._codes)

    @property
    def solved(self) -> Mask:
        """Whether each replicate was solved."""
        return self._codes == SOLVED

    @cached_property
    def objective(self) -> Floats | None:
        """The objective of each replicate, or None where the problem has none."""
        found = self._answers.objective()
        return None if found is None else np.where(self.solved, found, np.nan)

    def message(self, replicate: int) -> str:
        """Why a replicate was not solved."""
        replicate = range(len(self))[replicate]
        return "" if self._codes[replicate] == SOLVED else self._answers.message(replicate) or ON_THE_EDGE


def solve_replicates(
    built: Built, changes: Mapping[str, Any], solver: str | Solver, settings: Settings
) -> Batch:
    return Batch(Solved(replicates_of(built, changes, solver), solver, settings))


class _Single(NamedTuple):
    """One replicate, solved on its own."""

    status: Status
    message: str
    x: Floats | float = math.nan
    revised: dict[str, Any] | None = None  # its outputs, where it was solved on a model of its own
    objective: float = math.nan


class Solved:
    """All replicates at once as far as the strategy can, and then one by one whatever it leaves open."""

    def __init__(self, replicates: Replicates, solver: str | Solver, settings: Settings) -> None:
        self._replicates, built, jobs = replicates, replicates.built, replicates.jobs(solver, settings)
        self._answers = answers = built.strategy.solve_many(jobs) or _all_open(jobs)
        self.reported, self.codes, self._singles = built.reported, answers.codes, dict[int, _Single]()
        self.kernels = jobs.kernels.name
        if not self.codes.any():
            return
        missed = np.flatnonzero(self.codes == OPEN).tolist()
        singles = spread(
            _on_its_own,
            (built, jobs.some(slice(0))),
            [jobs.columns[:, replicate] for replicate in missed],
            settings.executor if missed else None,
            if_lost=lambda _, why: _Single("failed", why),
        )
        for replicate, single in zip(missed, singles, strict=True):
            answers.x[:, replicate], self.codes[replicate] = single.x, STATUSES.index(single.status)
            if single.revised is not None or single.status != "solved":
                self._singles[replicate] = single

    def output(self, name: str) -> Floats:
        values = self._answers.output(name)
        for replicate, single in self._singles.items():
            if single.revised is not None:
                values[replicate] = single.revised[name]
        if self.codes.any():
            values[self.codes != SOLVED] = np.nan
        return values

    def objective(self) -> Floats | None:
        found = self._answers.objective()
        for replicate, single in self._singles.items() if found is not None else ():
            found[replicate] = single.objective  # type: ignore[index]
        return found

    def message(self, replicate: int) -> str:
        if replicate in self._singles:
            return self._singles[replicate].message
        return (
            self._replicates.fault(replicate)
            or self._replicates.built.solve(self._answers.job(replicate)).message
        )


def _all_open(jobs: Jobs) -> Answers:
    x = np.full((jobs.source.program.x.numel(), jobs.valid.size), np.nan)
    return Answers(jobs, np.where(jobs.valid, OPEN, FAILED).astype(np.int8), x)


def _on_its_own(shared: tuple[Built, Jobs], column: Floats) -> _Single:
    built, jobs = shared
    try:
        solution = built.solve(job := jobs.at(column))
    except InputError as error:
        return _Single("failed", str(error))
    if not solution.solved:
        return _Single(solution.status, solution.message)
    if solution.revised is None:
        return _Single("solved", "", solution.x)
    values = built.values(job, solution)
    return _Single(
        "solved", "", revised={name: values[name] for name in built.reported}, objective=solution.objective
    )
