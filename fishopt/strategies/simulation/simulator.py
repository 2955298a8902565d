"""The one forward simulation: a model over years, solved one year after another.

Each year's efforts are the root of a small system, given the state that the years before have left. The
simulator finds them, works out the year's outputs, and hands the new state on. It does that in three ways:

    run           many replicates side by side, by Newton's method in the kernels. Any replicate that those
                  miss is solved again with every safeguard.
    run_checked   one replicate, with the solver's own account of each year
    replay        the outputs of efforts that are already known

Make a `Block` and a `Record`, call one of the three, and read `output(name)` and `codes`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices, aligned
from fishopt.engine.kernels.kernel import NUMPY, BoundKernel, Kernels
from fishopt.engine.program import Program
from fishopt.solvers.roots.fast_newton import fast_newton
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.protocol import LIMIT, OPEN, SOLVED, STATUSES, Job, Strategy
from fishopt.strategies.quota.quotas import Quotas
from fishopt.strategies.simulation.block import Block
from fishopt.strategies.simulation.record import EFFORT, Record
from fishopt.strategies.simulation.years import years_of

_KERNEL_SOLVERS = ("auto", "newton")  # any other is run one replicate at a time
_UNEXPLAINED = Quotas(lambda _: "")  # a message is worked out later, and for one replicate only


class Stop(NamedTuple):
    """Where a replicate stopped. Solving `job` again says why."""

    year: int
    column: int
    job: Job


class _Stretch(NamedTuple):
    """Successive years that share a kernel, of which each year is a pass."""

    years: list[int]
    kernel: BoundKernel

    def run_year(self, year: int) -> None:
        self.kernel.run_pass(year - self.years[0])


class _Preview(NamedTuple):
    """Some outputs of any year of a stretch. Each pass of its kernel writes over the `outputs`."""

    stretch: _Stretch
    outputs: dict[str, Floats]


def in_one_process(job: Job) -> Job:
    """Give the job without its executor, as a worker must have it."""
    settings = replace(job.settings, executor=None)
    return Job(job.source, job.program, job.parameters, job.solver, settings)


class Simulator:
    """One run through the years. A replicate that is not solved has NaN from that year on.

    `memory` has the record's rows, and a column for each of the block's replicates. Without a block there is
    one replicate, at the job's own parameters. `codes` has each replicate's place in STATUSES.
    """

    def __init__(
        self,
        job: Job,
        record: Record,
        block: Block | None = None,
        kernels: Kernels = NUMPY,
        memory: Floats | None = None,
    ) -> None:
        years = years_of(job.program)
        varying = block.varying if block else []
        columns = block.columns if block else np.empty((0, 1))
        count = columns.shape[1]
        self._job = job
        self._record = record
        self._block = block
        self._kernels = kernels
        # Folding repays its cost only over many replicates.
        self._years = years.folded(varying) if block else years.programs
        self.memory = aligned(record.size, count) if memory is None else memory
        self.codes = np.full(count, SOLVED, dtype=np.int8)
        self.first_stop: Stop | None = None
        self._previews: dict[tuple[int, tuple[str, ...]], _Preview] = {}  # by year and names
        self._views: dict[str, Floats] = {}

        # A kernel sees these three arrays as one, with their rows end to end.
        shared = np.broadcast_to(job.parameters[:, None], (job.parameters.size, count))
        self._arrays = (self.memory, columns, shared)
        parameters = record.size + len(columns) + np.arange(job.parameters.size)
        parameters[varying] = record.size + np.arange(len(columns))
        # The row there of each place in the trajectory.
        self._row_of = np.concatenate(
            [years.efforts.ravel(), record.rows[roles.FOLLOWING][:-1].ravel(), parameters]
        )

    @property
    def all_are_solved(self) -> bool:
        """Whether no replicate has stopped so far."""
        return not np.count_nonzero(self.codes)  # the code of "solved" is 0

    def output(self, name: str) -> Floats:
        """Give a view of one output, with the year as its first axis and the replicate as its last."""
        if name not in self._views:
            self._views[name] = self._record.array(self.memory, name)
        return self._views[name]

    def with_outputs(self, names: Sequence[str]) -> Simulator:
        """Give a simulator of the same block that records other outputs, in which to `replay` this one."""
        return Simulator(self._job, Record(years_of(self._job.program), names), self._block, self._kernels)

    def run(self, before_year: Callable[[int], None] | None = None) -> None:
        """Solve every year of every replicate. `before_year` may set that year's parameters in the block."""
        count = len(self._years)
        if before_year is None and self._job.settings.time_limit == math.inf:
            self._solve(range(count))
            return
        for year in range(count):
            if before_year:
                before_year(year)
            self._solve(range(year, year + 1))

    def restart(self) -> None:
        """Forget which replicates stopped, so as to run again with other values in the block."""
        self.codes[:] = SOLVED
        self.first_stop = None

    def run_checked(self, one_year: Strategy) -> list[Solution]:
        """Solve the one replicate, and give each year's solution up to the first that is not solved."""
        record = self._record
        # With one column, the arrays are cheaper to read as one vector.
        vector = np.concatenate([array[:, 0] for array in self._arrays])
        vector[: record.size] = np.nan
        output_rows = record.rows_of(list(self._years[0].program.output_rows))
        solutions: list[Solution] = []
        is_going = True
        for year, (program, places) in enumerate(self._years):
            inputs = vector[self._row_of[places]]
            if is_going:
                solutions.append(one_year.solve(self._job.of(program, inputs)))
                is_going = solutions[-1].solved
            effort = solutions[-1].x if is_going else np.full(program.x.numel(), np.nan)
            vector[output_rows[year]] = program.evaluator("outputs")(effort, inputs)
            if not is_going:
                vector[record.rows[roles.FOLLOWING][year]] = np.nan
        self.memory[:, 0] = vector[: record.size]
        self.codes[0] = STATUSES.index(solutions[-1].status)
        return solutions

    def replay(self, efforts: Floats, first_year: int = 0) -> None:
        """Fish with an earlier run's efforts, which are by year, fleet and replicate.

        They may be of only some years, from the `first_year` that has not been replayed yet.
        """
        replayed = range(first_year, first_year + len(efforts))
        self.output(EFFORT)[replayed.start : replayed.stop] = efforts
        names = self._record.outputs
        for program, years in self._by_program(replayed):
            reads = np.hstack([self._record.rows[EFFORT][years], self._input_rows(years)])
            writes = self._record.rows_of(names)[years]
            program.output_kernel(names).run(self._arrays, reads, writes, self._kernels)

    def preview(
        self, year: int, names: tuple[str, ...], effort: Floats | float = math.nan
    ) -> dict[str, Floats]:
        """Work out some outputs of the year that comes next, with the replicate as their last axis.

        An `effort`, by fleet and replicate, is needed only for those that depend on it.
        """
        if (year, names) not in self._previews:
            preview = self._bind_preview(year, names)
            self._previews |= {(each, names): preview for each in preview.stretch.years}
        stretch, outputs = self._previews[year, names]
        self.output(EFFORT)[year] = effort
        stretch.run_year(year)
        return {name: values.copy() for name, values in outputs.items()}

    def _bind_preview(self, year: int, names: tuple[str, ...]) -> _Preview:
        """Lay out the preview of a year, and of those that follow it with the same program."""
        program, years = self._by_program(range(year, len(self._years)))[0]
        sizes = [program.output_rows[name].size for name in names]
        found = aligned(sum(sizes), self.codes.size)
        reads = np.hstack([self._record.rows[EFFORT][years], self._input_rows(years)])
        found_rows = sum(len(array) for array in self._arrays) + np.arange(len(found))
        writes = np.broadcast_to(found_rows, (len(years), len(found)))
        kernel = program.output_kernel(names).bound([*self._arrays, found], reads, writes, self._kernels)
        outputs = {}
        first = 0
        for name, size in zip(names, sizes, strict=True):
            shape = (*program.output_rows[name].shape, self.codes.size)
            outputs[name] = found[first : first + size].reshape(shape)
            first += size
        return _Preview(_Stretch(years, kernel), outputs)

    def _solve(self, years: range) -> None:
        """Solve one year, or all from the first, since the record may keep only the latest states."""
        if self._job.settings.seconds_left <= 0:
            self.codes[self.codes == SOLVED] = LIMIT
            missed = np.arange(self.codes.size)
        elif self._solve_in_kernels(years):
            first_fleet = self.output(EFFORT)[years.start : years.stop, 0]
            if self.all_are_solved and not math.isnan(first_fleet.sum()):
                return
            missed = np.flatnonzero(np.isnan(first_fleet.sum(axis=0)) | (self.codes != SOLVED))
        else:
            missed = np.arange(self.codes.size)
        if missed.size:
            for year in years:
                self._solve_with_safeguards(year, missed)

    def _solve_in_kernels(self, years: range) -> bool:
        """Take Newton's full steps, which leave NaN where they miss. Say whether that could be tried."""
        if not all(year in self._newton for year in years):
            return False
        if len(years) == 1:
            self._newton[years.start].run_year(years.start)
            return True
        for year, stretch in self._newton.items():
            if year == stretch.years[0]:  # and so each stretch is run once
                stretch.kernel.run()
        return True

    @cached_property
    def _newton(self) -> dict[int, _Stretch]:
        """By year, the stretch whose kernel solves it. A year that has no such kernel is left out."""
        if self._job.solver not in _KERNEL_SOLVERS:
            return {}
        record = self._record
        years = range(len(self._years))
        unrecorded = max(record.first_year, 0)
        stretches: dict[int, _Stretch] = {}
        for span, names in ((years[:unrecorded], (roles.FOLLOWING,)), (years[unrecorded:], record.outputs)):
            for program, alike in self._by_program(span):
                newton = fast_newton(program, is_fixed_point=True)
                if newton is None:
                    continue
                reads = self._input_rows(alike)
                writes = record.rows_of((EFFORT, *names))[alike]
                kernel = newton.kernel(names).bound(self._arrays, reads, writes, self._kernels)
                stretches |= dict.fromkeys(alike, _Stretch(alike, kernel))
        return stretches

    def _by_program(self, years: range) -> list[tuple[Program, list[int]]]:
        """Group the successive years that share a program, which are passes of one call of its kernel."""
        groups = groupby(years, lambda year: self._years[year].program)
        return [(program, list(alike)) for program, alike in groups]

    def _input_rows(self, years: Sequence[int]) -> Indices:
        return self._row_of[np.array([self._years[year].inputs for year in years])]

    def _solve_with_safeguards(self, year: int, columns: Indices) -> None:
        """Solve one year of some replicates: together by safeguarded steps, and what is left one by one."""
        program = self._years[year].program
        inputs = self._inputs(year, columns)
        codes = self.codes[columns]
        effort = np.full((program.x.numel(), columns.size), np.nan)
        going = codes == SOLVED
        unsettled = going
        if self._job.solver in _KERNEL_SOLVERS and going.any():
            every = np.ones(np.count_nonzero(going), dtype=bool)
            codes[going], effort[:, going] = _UNEXPLAINED.roots(
                program, inputs[:, going], every, self._kernels
            )
            unsettled = codes == OPEN
        for place in np.flatnonzero(unsettled).tolist():
            solution = _UNEXPLAINED.solve(self._job.of(program, inputs[:, place].copy()))
            codes[place] = STATUSES.index(solution.status)
            effort[:, place] = solution.x if solution.solved else np.nan
        self.codes[columns] = codes

        stopped = np.flatnonzero(codes != SOLVED)
        if stopped.size and self.first_stop is None:
            job = self._job.of(program, inputs[:, stopped[0]].copy())
            self.first_stop = Stop(year, int(columns[stopped[0]]), job)
        names = self._record.outputs
        outputs = program.output_kernel(names)(effort, inputs, by=self._kernels)
        rows = self._record.rows_of((EFFORT, *names))[year]
        self.memory[rows[:, None], columns] = np.vstack([effort, outputs])

    def _inputs(self, year: int, columns: Indices) -> Floats:
        """Gather a year's inputs for some replicates, with a row for each parameter of its program."""
        rows = self._row_of[self._years[year].inputs]
        inputs = np.empty((rows.size, columns.size))
        for array in self._arrays:
            is_here = (rows >= 0) & (rows < len(array))
            inputs[is_here] = array[rows[is_here, None], columns]
            rows = rows - len(array)
        return inputs
