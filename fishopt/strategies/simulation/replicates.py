"""Many replicates of a model over years, each with its own luck, and perhaps a rule in Python."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import ON_THE_EDGE, SOLVED, STATUSES, Answers, Job, Jobs, Strategy
from fishopt.strategies.simulation.forward import March, Record, blocks
from fishopt.strategies.simulation.management import Management, Manager, Observation
from fishopt.strategies.simulation.year_by_year import YearByYear
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.memory import refuse_if_too_large
from fishopt.workers.spread import spread

CODES = "_codes"  # among the values: each replicate's place in STATUSES


class _Done(NamedTuple):
    memory: Floats
    codes: np.ndarray
    first_trouble: str


@dataclass(frozen=True)
class Simulation(Strategy):
    """The outputs in `names`, by replicate and year."""

    inner: YearByYear
    replicates: int
    names: tuple[str, ...]
    manager: Manager | None = None

    draws_its_own = True

    def solve(self, job: Job) -> Solution:
        record, executor = Record(years_of(job.program), self.names), job.settings.executor
        refuse_if_too_large(self.replicates, record.size)
        memory, by = (
            np.empty((record.size, self.replicates)),
            Kernels.for_work(self.replicates * job.source.work),
        )
        plain = Job(job.source, job.program, job.parameters, job.solver, replace(job.settings, executor=None))
        # Here, each block writes straight into its own columns.
        shared = (self, plain, by, memory) if executor is None else (self, plain, by.in_a_worker, None)
        done = spread(_run, shared, blocks(self.replicates), executor)
        if executor is not None:
            np.concatenate([block.memory for block in done], axis=1, out=memory)
        values = {name: np.moveaxis(record.array(memory, name), -1, 0) for name in self.names}
        stopped = np.count_nonzero(codes := np.concatenate([block.codes for block in done]))
        trouble = next((block.first_trouble for block in done if block.first_trouble), "")
        message = f"{stopped:,} of {codes.size:,} replicates stopped early; {trouble}" if stopped else ""
        name = "newton" if job.solver == "auto" else getattr(job.solver, "name", str(job.solver))
        status = STATUSES[codes[0] if stopped == codes.size else SOLVED]
        x = np.full(job.program.x.numel(), np.nan)
        return Solution(status, message, name, x, values=values | {CODES: codes}, kernels=by.name)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.inner.solve_many(jobs)


class Block:
    """Some replicates, with the parameters that differ among them: their draws, and whatever is to be set."""

    def __init__(self, job: Job, span: range, manager: Manager | None, paths: Sequence[str] = ()) -> None:
        self.span, self._job, self._manager = span, job, manager
        source, varies = job.source, job.parameters != job.program.parameters
        self._tacs = manager.spans(source) if manager else {}
        for each in (*(each.span for each in source.draws), *self._tacs.values(), *map(source.span, paths)):
            varies[each] = True
        self._free, self._row_of = np.flatnonzero(varies).tolist(), np.cumsum(varies) - 1
        self._columns = np.repeat(job.parameters[varies, None], len(span), axis=1)
        parameters = dict(enumerate(job.parameters)) | dict(zip(self._free, self._columns, strict=True))
        for draws in source.draws:
            self._rows(draws.span, self._columns)[:] = draws.drawn(job.settings.seed, parameters, span)

    def _rows(self, span: slice, columns: Floats) -> Floats:
        return columns[self._row_of[span.start] : self._row_of[span.stop - 1] + 1]

    def march(
        self,
        record: Record,
        memory: Floats,
        by: Kernels,
        values: Mapping[str, float] = {},
        rule: Callable[[Observation], Any] | None = None,
    ) -> tuple[March, dict[int, str]]:
        """With `values` at its paths, where they stay, and a `rule` in place of its manager's.

        Gives why TACs were refused too.
        """
        job, manager, refused = self._job, self._manager, dict[int, str]()
        columns = self._columns.copy() if rule else self._columns
        for path, value in values.items():
            self._rows(job.source.span(path), columns)[:] = value
        run, years = March(job, self._free, columns, record, memory, by), years_of(job.program).count
        if not manager and job.settings.time_limit == math.inf:
            run.solve(range(years))
            return run, refused
        tacs = {s: self._rows(span, columns) for s, span in self._tacs.items()}
        managed = manager and Management(manager._replace(rule=rule or manager.rule), tacs, run, self.span)
        for year in range(years):
            last = (record.array(memory, name)[year - 1] if year else None for name in ("landings", "tac"))
            refused |= managed.set_tacs(year, *last) if managed else {}
            run.solve(range(year, year + 1))
        return run, refused


def _run(shared: tuple[Simulation, Job, Kernels, Floats | None], span: range) -> _Done:
    simulation, job, by, memory = shared
    record = Record(years_of(job.program), simulation.names)
    memory = np.empty((record.size, len(span))) if memory is None else memory[:, span.start : span.stop]
    run, refused = Block(job, span, simulation.manager).march(record, memory, by)
    if not run.trouble:
        return _Done(memory, run.codes, "")
    year, first, again = run.trouble
    why = refused.get(first) or simulation.inner.one_year.solve(again).message or ON_THE_EDGE
    return _Done(
        memory, run.codes, f"replicate {span[first]}: in year {simulation.inner.first_year + year}, {why}"
    )


def mean(values: Floats, axis: Any = None) -> Floats:
    """Of what is known."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0.0).sum(axis=axis) / known.sum(axis=axis)


def variability(landings: Floats) -> Floats:
    """By replicate: the mean change from one year to the next, over the mean of those years' landings."""
    change, later = (mean(each, axis=1) for each in (np.abs(np.diff(landings, axis=1)), landings[:, 1:]))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(change == 0, 0.0, change / np.where(later > 0, later, np.nan))
