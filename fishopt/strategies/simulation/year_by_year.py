"""The strategy of a model over years whose efforts are, in each year, a system of quotas.

One solve is one checked run of the simulator. A batch is blocks of replicates, which differ in the inputs
that the batch gives and in their random deviations.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.solvers.interface import Settings
from fishopt.solvers.run import Solution, Step
from fishopt.strategies import roles
from fishopt.strategies.protocol import FAILED, Answers, Job, Jobs, Strategy
from fishopt.strategies.quota.quotas import Quotas, Stuck
from fishopt.strategies.simulation.block import Block, split_into_blocks
from fishopt.strategies.simulation.record import EFFORT, Record
from fishopt.strategies.simulation.simulator import Simulator, in_one_process
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.spread import spread


class YearByYear(Strategy):
    """Solves each year given those before. `explain` puts into words what can't be had in a year."""

    def __init__(self, explain: Callable[[Stuck], str], first_year: int = 0) -> None:
        self.one_year = Quotas(explain)
        self.first_year = first_year

    def solve(self, job: Job) -> Solution:
        if not job.source.is_extended:
            return self._simulate(job)
        # A hook may tie the years together, so its model is solved whole, from the answer without it.
        plain, parameters = job.source.unextended(job.parameters)
        answer = self._simulate(Job(plain, plain.program, parameters, "auto", Settings())).x
        known = dict(zip(plain.program.variable_roles, answer, strict=True))
        start = np.array([known.get(role, np.nan) for role in job.program.variable_roles])
        start = np.where(np.isnan(start), job.instance.start * job.instance.unit, start)
        return super().solve(job.of(job.program, job.parameters, start))

    def _simulate(self, job: Job) -> Solution:
        """Run the one replicate. The years before one that is not solved keep their answers."""
        years = years_of(job.program)
        record = job.program.once("whole record", lambda: Record(years, years.shapes, keeps_every_state=True))
        yearly = job.of(job.program, job.parameters)
        yearly.settings = replace(job.settings, trace=False)
        yearly.evaluations = evaluations = Counter[str]()
        simulator = Simulator(yearly, record)
        solutions = simulator.run_checked(self.one_year)
        if job.evaluations is not None:
            # One evaluation of every year is one of the whole model.
            job.evaluations.update({name: math.ceil(n / years.count) for name, n in evaluations.items()})
        values = {name: simulator.output(name)[..., 0] for name in years.shapes}
        x = np.concatenate([values[EFFORT].ravel(), values[roles.FOLLOWING][:-1].ravel()])
        return self._joined(solutions)._replace(x=x, settled=x, values=values)

    def _joined(self, solutions: list[Solution]) -> Solution:
        """Make one account of the years' solutions, whose status is the last one's."""
        last = solutions[-1]
        solvers = ", ".join(dict.fromkeys(solution.solver for solution in solutions))
        steps = [step for solution in solutions for step in solution.steps]
        iterations = sum(step.iterations for step in steps)
        seconds = math.fsum(step.seconds for step in steps)
        return last._replace(
            message="" if last.solved else f"in year {self.first_year + len(solutions) - 1}, {last.message}",
            solver=solvers,
            feasibility=max(solution.feasibility for solution in solutions),
            steps=(Step(solvers, "year by year", last.status, last.status, math.nan, iterations, seconds),),
            history=(),
            shadow_prices=None,
        )

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """Solve a batch. Each replicate has its own random deviations, and the first has a single solve's."""
        return None if jobs.source.is_extended else _SimulatedBatch(jobs)


class _Part(NamedTuple):
    """One block of a batch."""

    replicates: range
    columns: Floats  # a row for each input that the batch gives
    valid: Mask


class _SimulatedBatch(Answers):
    """A batch that keeps only its efforts, and fishes with them again for each output that is asked for."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs = jobs
        self._parts = []
        for replicates in split_into_blocks(jobs.valid.size):
            span = slice(replicates.start, replicates.stop)
            self._parts.append(_Part(replicates, jobs.columns[:, span], jobs.valid[span]))
        executor = jobs.settings.executor
        shared = jobs if executor is None else jobs.some(slice(0))
        solved = spread(_solve_part, shared, self._parts, executor)
        self._efforts = [efforts for efforts, _ in solved]
        self.codes = np.concatenate([codes for _, codes in solved])

    def output(self, name: str) -> Floats:
        record = Record(years_of(self.jobs.source.program), [name])
        found = []
        for part, efforts in zip(self._parts, self._efforts, strict=True):
            simulator = _simulator(self.jobs, part, record)
            simulator.replay(efforts)
            found.append(simulator.output(name))
        return np.moveaxis(np.concatenate(found, axis=-1), -1, 0)

    def objective(self) -> None:
        return None

    def job(self, replicate: int) -> Job:
        job = self.jobs.job(replicate)
        alone = range(replicate, replicate + 1)
        for draws in job.source.draws:
            job.parameters[draws.span] = draws.drawn(job.settings.seed, job.parameters, alone)[:, 0]
        job.is_drawn = True
        return job


def _simulator(jobs: Jobs, part: _Part, record: Record) -> Simulator:
    program = jobs.source.program
    job = in_one_process(Job(jobs.source, program, program.parameters, jobs.solver, jobs.settings))
    block = Block(job, part.replicates, given=dict(zip(jobs.free, part.columns, strict=True)))
    return Simulator(job, record, block, jobs.kernels)


def _solve_part(jobs: Jobs, part: _Part) -> tuple[Floats, np.ndarray]:
    """Give the efforts, by year, fleet and replicate, and each replicate's place in STATUSES."""
    simulator = _simulator(jobs, part, Record(years_of(jobs.source.program), ()))
    simulator.codes[~part.valid] = FAILED
    simulator.run()
    return simulator.output(EFFORT).copy(), simulator.codes
