"""Many replicates of a model over years, each with its own luck, and perhaps a rule in Python."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.run import Solution
from fishopt.strategies.management import Management, Manager
from fishopt.strategies.march import March, blocks
from fishopt.strategies.protocol import (
    LIMIT,
    ON_THE_EDGE,
    SOLVED,
    STATUSES,
    Answers,
    Job,
    Jobs,
    Strategy,
)
from fishopt.strategies.year_by_year import YearByYear
from fishopt.workers.spread import spread

CODES = "_codes"  # among the values: each replicate's place in STATUSES


class _Block(NamedTuple):
    values: dict[str, Floats]  # by year, and with the replicate as the last axis
    first_trouble: str


@dataclass(frozen=True)
class Simulation(Strategy):
    """The outputs in `names`, by replicate and year. The model's last year serves for any later `years`."""

    inner: YearByYear
    replicates: int
    years: int
    names: tuple[str, ...]
    manager: Manager | None = None

    def solve(self, job: Job) -> Solution:
        shared = (
            self,
            Job(job.source, job.program, job.parameters, job.solver, replace(job.settings, executor=None)),
        )
        done = spread(_run, shared, blocks(self.replicates), job.settings.executor)
        values = {
            name: np.moveaxis(np.concatenate([block.values.pop(name) for block in done], axis=-1), -1, 0)
            for name in list(done[0].values)
        }
        stopped = np.count_nonzero(codes := values[CODES])
        trouble = next((block.first_trouble for block in done if block.first_trouble), "")
        message = f"{stopped:,} of {codes.size:,} replicates stopped early; {trouble}" if stopped else ""
        name = "newton" if job.solver == "auto" else getattr(job.solver, "name", str(job.solver))
        status = STATUSES[codes[0] if stopped == codes.size else SOLVED]
        return Solution(status, message, name, np.full(job.program.x.numel(), np.nan), values=values)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.inner.solve_many(jobs)


def _run(shared: tuple[Simulation, Job], block: range) -> _Block:
    (simulation, job), whole = shared, shared[1].program
    years, manager, draws = simulation.years, simulation.manager, job.source.draws
    varies = job.parameters != whole.parameters
    for span in (*(each.span for each in draws), *(manager.spans(job.source).values() if manager else ())):
        varies[span] = True
    columns = np.broadcast_to(job.parameters[varies, None], (varies.sum(), len(block)))
    run = March(job, np.flatnonzero(varies).tolist(), columns)
    drawn = [each.drawn(job.settings.seed, block, years + 1) for each in draws]
    values = {
        name: np.empty((years, *whole.output_rows[name].shape[1:], len(block))) for name in simulation.names
    }
    managed, trouble = manager and Management(manager, job.source, run, block), ""
    for year in range(years):
        if (moved := year - run.place(year)) or not year:
            for each, by_year in zip(draws, drawn, strict=True):
                run.parameters[each.span] = by_year[moved : moved + each.years]
        refused = managed.set_tacs(year, values["landings"][year - 1] if year else None) if managed else {}
        if job.settings.seconds_left <= 0:
            run.codes[run.codes == SOLVED] = LIMIT
        effort = run.efforts(year)
        if run.codes.any() and not trouble:
            first = int(np.flatnonzero(run.codes)[0])
            why = (
                refused.get(first)
                or simulation.inner.solve_year(job, run.place(year), run.state[:, first]).message
            )
            label = simulation.inner.first_year + year
            trouble = f"replicate {block[first]}: in year {label}, {why or ON_THE_EDGE}"
        for name, found in run.advance(year, effort, simulation.names).items():
            values[name][year] = found
    return _Block(values | {CODES: run.codes}, trouble)
