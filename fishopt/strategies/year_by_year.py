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
from fishopt.strategies import roles, stages
from fishopt.strategies.march import March, blocks
from fishopt.strategies.protocol import (
    FAILED,
    Answers,
    Job,
    Jobs,
    Strategy,
)
from fishopt.strategies.quotas import Quotas, Stuck
from fishopt.workers.spread import spread

_NO_UNKNOWNS = np.empty(0)


class YearByYear(Strategy):
    """For a model in which each year's efforts are a system of quotas, given the years before."""

    def __init__(self, explain: Callable[[Stuck], str], first_year: int = 0) -> None:
        self._explain, self.first_year = explain, first_year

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
        whole, years, (efforts, _, numbers) = job.program, [], stages.layout(job.program)
        size, by_year = whole.x.numel(), job.of(whole, job.parameters)
        state, by_year.evaluations = np.r_[np.full(size, np.nan), job.parameters], Counter()
        by_year.settings = replace(job.settings, trace=False)
        for year, (program, rows) in enumerate(stages.outputs(whole, (roles.FOLLOWING,))):
            years.append(last := self.solve_year(by_year, year, state))
            if not last.solved:
                break
            state[efforts[year]] = last.x
            if year < len(numbers):
                state[numbers[year]] = program.output("all", _NO_UNKNOWNS, state[rows])
        if job.evaluations is not None:
            # One evaluation of every year is one of the whole model.
            job.evaluations.update(
                {name: math.ceil(n / len(efforts)) for name, n in by_year.evaluations.items()}
            )
        steps = [step for solution in years for step in solution.steps]
        iterations, seconds = (
            sum(step.iterations for step in steps),
            math.fsum(step.seconds for step in steps),
        )
        names = ", ".join(dict.fromkeys(solution.solver for solution in years))
        return last._replace(
            message="" if last.solved else f"in year {self.first_year + year}, {last.message}",
            solver=names,
            x=state[:size],
            feasibility=max(solution.feasibility for solution in years),
            steps=(Step(names, "year by year", last.status, last.status, math.nan, iterations, seconds),),
            history=(),
            shadow_prices=None,
            settled=state[:size],
        )

    def solve_year(self, job: Job, year: int, state: Floats) -> Solution:
        """`state` is the whole model's variables, as far as they are known, and then its parameters."""

        def output(name: str, effort: Floats) -> Floats:
            (program, rows), at = stages.outputs(job.program, (name,))[year], state.copy()
            at[stages.layout(job.program).efforts[year]] = effort
            return program.output("all", _NO_UNKNOWNS, at[rows]).reshape(
                job.program.output_rows[name].shape[1:]
            )

        program, rows = stages.systems(job.program)[year]
        return Quotas(self._explain, output).solve(job.of(program, state[rows]))

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """Each replicate has its own random deviations; the first, those of a single solve."""
        return None if jobs.source.is_extended else _Marched(jobs)


class _Marched(Answers):
    """Keeps only the efforts, and fishes with them again for whatever else is asked for."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self._blocks = jobs, blocks(jobs.valid.size)
        tasks = [(block, jobs.columns[:, _span(block)], jobs.valid[_span(block)]) for block in self._blocks]
        found = spread(_efforts, jobs.some(slice(0)), tasks, jobs.settings.executor)
        self._effort, self.codes = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))

    def _march(self, block: range) -> March:
        return _begun(self.jobs, self.jobs.columns[:, _span(block)], block)

    def output(self, name: str) -> Floats:
        values = np.empty((*self.jobs.source.program.output_rows[name].shape, self.codes.size))
        for block in self._blocks:
            again = self._march(block)
            for year, effort in enumerate(self._effort[..., _span(block)]):
                values[year, ..., _span(block)] = again.advance(year, effort, (name,))[name]
        return np.moveaxis(values, -1, 0)

    def objective(self) -> None:
        return None

    def job(self, replicate: int) -> Job:
        job = self.jobs.job(replicate)
        job.parameters, job.is_drawn = self._march(range(replicate, replicate + 1)).parameters[:, 0], True
        return job


def _span(block: range) -> slice:
    return slice(block.start, block.stop)


def _begun(jobs: Jobs, columns: Floats, block: range) -> March:
    source, settings = jobs.source, replace(jobs.settings, executor=None)
    random = [place for each in source.draws for place in range(each.span.start, each.span.stop)]
    drawn = [each.drawn(settings.seed, block) for each in source.draws]
    job = Job(source, source.program, source.program.parameters, jobs.solver, settings)
    return March(job, (*random, *jobs.free), np.vstack([*drawn, columns]))


def _efforts(jobs: Jobs, task: tuple[range, Floats, Mask]) -> tuple[Floats, np.ndarray]:
    block, columns, valid = task
    run, efforts = _begun(jobs, columns, block), []
    run.codes[~valid] = FAILED
    for year in range(len(stages.layout(jobs.source.program).efforts)):
        efforts.append(run.efforts(year))
        run.advance(year, efforts[-1])
    return np.array(efforts), run.codes
