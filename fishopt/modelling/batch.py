"""Many replicates of one compiled problem, solved together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, get_args

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import InputError
from fishopt.modelling.replicates import Replicates, replicates_of, specialised
from fishopt.modelling.result import Lazy
from fishopt.solvers.fast_newton import fast_newton
from fishopt.solvers.interface import Settings, Solver, Status
from fishopt.workers.spread import spread

if TYPE_CHECKING:
    from fishopt.modelling.compiled import Compiled

STATUSES: tuple[Status, ...] = get_args(Status)
SOLVED, INFEASIBLE, FAILED = (STATUSES.index(status) for status in ("solved", "infeasible", "failed"))
# A message is worked out by solving one replicate again, whose rounding is not that of the many.
ON_THE_EDGE = "it lies at the very edge of what can be met: solved on its own, it just passes"
_A_WORKERS_SHARE = 65_536


class Answers(Protocol):
    """What lies behind a batch."""

    codes: np.ndarray  # places in STATUSES

    def output(self, name: str) -> Floats: ...
    def objective(self) -> Floats | None: ...
    def message(self, replicate: int) -> str: ...


class Batch:
    """Arrays whose first axis is the replicate. One that was not solved has NaN in all of its `values`."""

    def __init__(self, names: Sequence[str], answers: Answers) -> None:
        self._answers, self._codes = answers, answers.codes
        self.values: Mapping[str, np.ndarray] = Lazy(names, partial(_where_solved, answers))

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
        return self._codes == SOLVED

    @cached_property
    def objective(self) -> Floats | None:
        found = self._answers.objective()
        return None if found is None else np.where(self.solved, found, np.nan)

    def message(self, replicate: int) -> str:
        """Why a replicate was not solved."""
        replicate = range(len(self))[replicate]
        return "" if self._codes[replicate] == SOLVED else self._answers.message(replicate) or ON_THE_EDGE


def _where_solved(answers: Answers, name: str) -> Floats:
    values = answers.output(name)
    if answers.codes.any():
        values[answers.codes != SOLVED] = np.nan
    return values


def solve_replicates(
    compiled: Compiled, changes: Mapping[str, Any], solver: str | Solver, settings: Settings
) -> Batch:
    replicates = replicates_of(compiled, changes, solver)
    return Batch(replicates.compiled._value_names, Solved(replicates, solver, settings))


class Single(NamedTuple):
    """One replicate, solved on its own."""

    status: Status
    message: str
    x: Floats | float = math.nan
    revised: dict[str, Any] | None = None  # its outputs, where it was solved on a model of its own
    objective: float = math.nan


class Solved:
    """All replicates by Newton's full steps at once, and then one by one whatever those miss."""

    def __init__(self, replicates: Replicates, solver: str | Solver, settings: Settings) -> None:
        self._replicates, compiled, valid = replicates, replicates.compiled, replicates.valid()
        self.codes = np.where(valid, SOLVED, FAILED).astype(np.int8)
        quick = solver in ("auto", "newton") and not compiled._problem._needs_own_solve
        if quick and valid.any() and fast_newton(replicates.program):
            self._x, infeasible = self._together(valid, settings.executor)
            self.codes[infeasible] = INFEASIBLE
            missed = np.flatnonzero(valid & ~infeasible & np.isnan(self._x[0])).tolist()
        else:
            self._x = np.full((compiled._program.x.numel(), valid.size), np.nan)
            missed = np.flatnonzero(valid).tolist()
        singles = spread(
            _on_its_own,
            (compiled, replicates.free, solver, replace(settings, executor=None)),
            [replicates.columns[:, replicate] for replicate in missed],
            settings.executor if missed else None,
            if_lost=lambda _, why: Single("failed", why),
        )
        self._singles = {}
        for replicate, single in zip(missed, singles, strict=True):
            self._x[:, replicate], self.codes[replicate] = single.x, STATUSES.index(single.status)
            if single.revised is not None or single.status != "solved":
                self._singles[replicate] = single
        if self.codes.any():
            self._x[:, self.codes != SOLVED] = np.nan

    def _together(self, valid: Mask, executor: Executor | None) -> tuple[Floats, Mask]:
        columns, shared = self._replicates.columns, (self._replicates.compiled, self._replicates.free)
        if executor is None:
            return _by_newton(shared, (columns, valid))
        spans = [slice(first, first + _A_WORKERS_SHARE) for first in range(0, valid.size, _A_WORKERS_SHARE)]
        found = spread(_by_newton, shared, [(columns[:, span], valid[span]) for span in spans], executor)
        return np.hstack([x for x, _ in found]), np.hstack([infeasible for _, infeasible in found])

    def output(self, name: str) -> Floats:
        values = self._replicates.program.output_batch(name, self._x, self._replicates.columns)
        for replicate, single in self._singles.items():
            if single.revised is not None:
                values[replicate] = single.revised[name]
        return values

    def objective(self) -> Floats | None:
        program = self._replicates.program
        if not program.sign:
            return None
        found = program.sign * program.kernel("objective")(self._x, self._replicates.columns)[0]
        for replicate, single in self._singles.items():
            found[replicate] = single.objective
        return found

    def message(self, replicate: int) -> str:
        if replicate in self._singles:
            return self._singles[replicate].message
        parameters = self._replicates.all_parameters(replicate)
        return (
            self._replicates.fault(replicate)
            or self._replicates.compiled._solution(parameters, "auto", Settings()).message
        )


def _by_newton(shared: tuple[Compiled, tuple[int, ...]], task: tuple[Floats, Mask]) -> tuple[Floats, Mask]:
    """The roots, with NaN for a miss, and which replicates have none."""
    (compiled, free), (columns, valid) = shared, task
    fast = fast_newton(specialised(compiled._program, free))
    assert fast is not None
    x, infeasible = fast.solve_many(columns), np.zeros(valid.size, dtype=bool)
    missed = np.flatnonzero(valid & np.isnan(x[0]))
    if missed.size and (triage := compiled._problem._triage(compiled, free, columns[:, missed])):
        infeasible[missed[triage.infeasible]] = True
        missed, starts = missed[~triage.infeasible], triage.starts[:, ~triage.infeasible]
        x[:, missed] = fast.solve_many(columns[:, missed], starts)
    return x, infeasible


def _on_its_own(shared: tuple[Compiled, tuple[int, ...], str | Solver, Settings], column: Floats) -> Single:
    compiled, free, solver, settings = shared
    parameters = compiled._program.parameters.copy()
    parameters[list(free)] = column
    try:
        solution = compiled._solution(parameters, solver, settings)
    except InputError as error:
        return Single("failed", str(error))
    if not solution.solved:
        return Single(solution.status, solution.message)
    if solution.revised is None:
        return Single("solved", "", solution.x)
    program, parameters = solution.revised
    outputs = {name: program.output(name, solution.x, parameters) for name in compiled._value_names}
    return Single("solved", "", revised=outputs, objective=solution.objective)
