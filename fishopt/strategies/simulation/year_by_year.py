"""Solving a model over years one year after another: for one replicate, or for many at once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.solvers.interface import Settings
from fishopt.solvers.run import Solution, Step
from fishopt.strategies import roles
from fishopt.strategies.protocol import FAILED, Answers, Job, Jobs, Strategy
from fishopt.strategies.quota.quotas import Quotas, Stuck
from fishopt.strategies.simulation.forward import March, Record, blocks
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.spread import spread


class YearByYear(Strategy):
    """For a model in which each year's efforts are a system of quotas, given the years before."""

    def __init__(self, explain: Callable[[Stuck], str], first_year: int = 0) -> None:
        self.one_year, self.first_year = Quotas(explain), first_year

    def solve(self, job: Job) -> Solution:
        if not job.source.is_extended:
            return self._marched(job)
        # A hook may tie the years together, so its model is solved whole, from the answer without it.
        plain, parameters = job.source.unextended(job.parameters)
        answer = self._marched(Job(plain, plain.program, parameters, "auto", Settings())).x
        known = dict(zip(plain.program.variable_roles, answer, strict=True))
        start = np.array([known.get(role, np.nan) for role in job.program.variable_roles])
        start = np.where(np.isnan(start), job.instance.start * job.instance.unit, start)
        return super().solve(job.of(job.program, job.parameters, start))

    def _marched(self, job: Job) -> Solution:
        """The years before one that is not solved keep their answers."""
        years, by_year = years_of(job.program), job.of(job.program, job.parameters)
        state, by_year.evaluations = np.r_[np.full(years.unknowns, np.nan), job.parameters], Counter()
        by_year.settings, solved, outputs = replace(job.settings, trace=False), list[Solution](), []
        for year, (program, rows) in enumerate(years.stages):
            inputs = state[rows]
            if not solved or solved[-1].solved:
                solved.append(self.one_year.solve(by_year.of(program, inputs)))
            if going := solved[-1].solved:
                state[years.efforts[year]] = solved[-1].x
            outputs.append(program.evaluator("outputs")(state[years.efforts[year]], inputs))
            if going and year < len(years.numbers):
                state[years.numbers[year]] = outputs[-1][program.output_rows[roles.FOLLOWING]]
        if job.evaluations is not None:
            # One evaluation of every year is one of the whole model.
            job.evaluations.update(
                {name: math.ceil(n / years.count) for name, n in by_year.evaluations.items()}
            )
        last, table, steps = solved[-1], np.array(outputs), [step for each in solved for step in each.steps]
        spent = sum(step.iterations for step in steps), math.fsum(step.seconds for step in steps)
        names = ", ".join(dict.fromkeys(solution.solver for solution in solved))
        return last._replace(
            message="" if last.solved else f"in year {self.first_year + len(solved) - 1}, {last.message}",
            solver=names,
            x=state[: years.unknowns],
            feasibility=max(solution.feasibility for solution in solved),
            steps=(Step(names, "year by year", last.status, last.status, math.nan, *spent),),
            history=(),
            shadow_prices=None,
            settled=state[: years.unknowns],
            values={name: table[:, rows] for name, rows in program.output_rows.items()},
        )

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """Each replicate has its own random deviations; the first, those of a single solve."""
        return None if jobs.source.is_extended else _Marched(jobs)


class _Marched(Answers):
    """Keeps only the efforts, and fishes with them again for whatever else is asked for."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self._blocks = jobs, blocks(jobs.valid.size)
        tasks = [(block, jobs.columns[:, _span(block)], jobs.valid[_span(block)]) for block in self._blocks]
        shared = jobs if jobs.settings.executor is None else jobs.some(slice(0))
        found = spread(_efforts, shared, tasks, jobs.settings.executor)
        self._effort, self.codes = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))

    def output(self, name: str) -> Floats:
        record, found = Record(years_of(self.jobs.source.program), [name]), []
        for block in self._blocks:
            again = _begun(self.jobs, self.jobs.columns[:, _span(block)], block, record)
            again.replay(self._effort[..., _span(block)])
            found.append(record.array(again.memory, name))
        return np.moveaxis(np.concatenate(found, axis=-1), -1, 0)

    def objective(self) -> None:
        return None

    def job(self, replicate: int) -> Job:
        job = self.jobs.job(replicate)
        for each in job.source.draws:
            job.parameters[each.span] = each.drawn(
                job.settings.seed, job.parameters, range(replicate, replicate + 1)
            )[:, 0]
        job.is_drawn = True
        return job


def _span(block: range) -> slice:
    return slice(block.start, block.stop)


def _begun(jobs: Jobs, columns: Floats, block: range, record: Record) -> March:
    source, settings = jobs.source, replace(jobs.settings, executor=None)
    random = [place for each in source.draws for place in range(each.span.start, each.span.stop)]
    parameters = dict(enumerate(source.program.parameters)) | dict(zip(jobs.free, columns, strict=True))
    for each in source.draws:
        parameters |= enumerate(each.drawn(settings.seed, parameters, block), each.span.start)
    columns = np.vstack([*(parameters[place] for place in random), columns])
    job = Job(source, source.program, source.program.parameters, jobs.solver, settings)
    return March(
        job, (*random, *jobs.free), columns, record, np.empty((record.size, len(block))), jobs.kernels
    )


def _efforts(jobs: Jobs, task: tuple[range, Floats, Mask]) -> tuple[Floats, np.ndarray]:
    (block, columns, valid), years = task, years_of(jobs.source.program)
    run = _begun(jobs, columns, block, record := Record(years, ()))
    run.codes[~valid] = FAILED
    run.solve(range(years.count))
    return record.array(run.memory, "effort"), run.codes
