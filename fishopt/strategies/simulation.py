"""Many replicates of a model over years, each with its own luck, and perhaps a rule in Python."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernel import Kernels
from fishopt.solvers.run import Solution
from fishopt.strategies.management import Management, Manager
from fishopt.strategies.march import March, Record, blocks
from fishopt.strategies.protocol import ON_THE_EDGE, SOLVED, STATUSES, Answers, Job, Jobs, Strategy
from fishopt.strategies.year_by_year import YearByYear
from fishopt.strategies.years import years_of
from fishopt.workers.spread import spread

CODES = "_codes"  # among the values: each replicate's place in STATUSES


class _Block(NamedTuple):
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

    def solve(self, job: Job) -> Solution:
        record, executor = Record(years_of(job.program), self.names), job.settings.executor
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


def _run(shared: tuple[Simulation, Job, Kernels, Floats | None], block: range) -> _Block:
    (simulation, job, by, memory), years = shared, years_of(shared[1].program)
    record, manager, varies = (
        Record(years, simulation.names),
        simulation.manager,
        job.parameters != job.program.parameters,
    )
    tacs = manager.spans(job.source) if manager else {}
    for span in (*(each.span for each in job.source.draws), *tacs.values()):
        varies[span] = True
    columns, row_of = np.empty((varies.sum(), len(block))), np.cumsum(varies) - 1
    columns[:] = job.parameters[varies, None]

    def rows(span: slice) -> Floats:
        return columns[row_of[span.start] : row_of[span.stop - 1] + 1]

    for each in job.source.draws:
        rows(each.span)[:] = each.drawn(job.settings.seed, job.parameters, block)
    memory = np.empty((record.size, len(block))) if memory is None else memory[:, block.start : block.stop]
    run, refused = March(job, np.flatnonzero(varies).tolist(), columns, record, memory, by), dict[int, str]()
    if manager or job.settings.time_limit < math.inf:
        managed = manager and Management(manager, {s: rows(span) for s, span in tacs.items()}, run, block)
        for year in range(years.count):
            last = (record.array(memory, name)[year - 1] if year else None for name in ("landings", "tac"))
            refused |= managed.set_tacs(year, *last) if managed else {}
            run.solve(range(year, year + 1))
    else:
        run.solve(range(years.count))
    if not run.trouble:
        return _Block(memory, run.codes, "")
    year, first, again = run.trouble
    why = refused.get(first) or simulation.inner.one_year.solve(again).message or ON_THE_EDGE
    return _Block(
        memory, run.codes, f"replicate {block[first]}: in year {simulation.inner.first_year + year}, {why}"
    )
