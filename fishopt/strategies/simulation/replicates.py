"""Many replicates of a model over years, each with its own random deviations, and perhaps a rule in Python.

`Simulation` is the strategy of a projection with replicates, and of a closed loop. It splits the replicates
into blocks, which an executor may share out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.solvers.run import Solution
from fishopt.strategies.protocol import ON_THE_EDGE, SOLVED, STATUSES, Answers, Job, Jobs, Strategy
from fishopt.strategies.simulation.block import Block, split_into_blocks
from fishopt.strategies.simulation.management import Management, Manager
from fishopt.strategies.simulation.record import Record
from fishopt.strategies.simulation.simulator import Simulator, in_one_process
from fishopt.strategies.simulation.year_by_year import YearByYear
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.memory import refuse_if_too_large
from fishopt.workers.spread import spread

CODES = "_codes"  # among the values: each replicate's place in STATUSES


@dataclass(frozen=True)
class Simulation(Strategy):
    """A strategy whose values are the outputs in `names`, by replicate and year."""

    by_year: YearByYear
    replicates: int
    names: tuple[str, ...]
    manager: Manager | None = None

    draws_its_own = True

    def solve(self, job: Job) -> Solution:
        read_by_rule = self.manager.outputs if self.manager else ()
        record = Record(years_of(job.program), dict.fromkeys([*self.names, *read_by_rule]))
        refuse_if_too_large(self.replicates, record.size)
        memory = np.empty((record.size, self.replicates))
        kernels = Kernels.for_work(self.replicates * job.source.work)
        executor = job.settings.executor
        if executor is None:
            shared = _Shared(self, job, record, kernels, memory)
        else:
            shared = _Shared(self, in_one_process(job), record, kernels.in_a_worker, None)
        runs = spread(_run_block, shared, split_into_blocks(self.replicates), executor)
        if executor is not None:
            np.concatenate([run.memory for run in runs], axis=1, out=memory)

        codes = np.concatenate([run.codes for run in runs])
        values = {name: np.moveaxis(record.array(memory, name), -1, 0) for name in self.names}
        values[CODES] = codes
        stopped = np.count_nonzero(codes != SOLVED)
        message = ""
        if stopped:
            first_stop = next(run.first_stop for run in runs if run.first_stop)
            message = f"{stopped:,} of {codes.size:,} replicates stopped early; {first_stop}"
        status = STATUSES[codes[0] if stopped == codes.size else SOLVED]
        solver = "newton" if job.solver == "auto" else getattr(job.solver, "name", str(job.solver))
        x = np.full(job.program.x.numel(), np.nan)
        return Solution(status, message, solver, x, values=values, kernels=kernels.name)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.by_year.solve_many(jobs)


class _Shared(NamedTuple):
    """What every block needs."""

    simulation: Simulation
    job: Job
    record: Record
    kernels: Kernels
    memory: Floats | None  # of all replicates, where a block can write straight into its own columns


class _BlockRun(NamedTuple):
    """What one block came to."""

    memory: Floats
    codes: np.ndarray
    first_stop: str  # which replicate stopped first, and why


def _run_block(shared: _Shared, replicates: range) -> _BlockRun:
    manager = shared.simulation.manager
    block = Block(shared.job, replicates, manager.settable if manager else ())
    memory = None if shared.memory is None else shared.memory[:, replicates.start : replicates.stop]
    simulator = Simulator(shared.job, shared.record, block, shared.kernels, memory)
    management = Management(manager, block, simulator) if manager else None
    simulator.run(management.set_tacs if management else None)

    stop = simulator.first_stop
    if stop is None:
        return _BlockRun(simulator.memory, simulator.codes, "")
    by_year = shared.simulation.by_year
    refusal = management.refusals.get(stop.column) if management else None
    why = refusal or by_year.one_year.solve(stop.job).message or ON_THE_EDGE
    account = f"replicate {replicates[stop.column]}: in year {by_year.first_year + stop.year}, {why}"
    return _BlockRun(simulator.memory, simulator.codes, account)
