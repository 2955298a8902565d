"""Replicates of a model over years, side by side, through the kernels of one year."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.kernels.kernel import Kernel, Kernels
from fishopt.engine.program import Program
from fishopt.solvers.roots.fast_newton import fast_newton
from fishopt.strategies import roles
from fishopt.strategies.protocol import LIMIT, OPEN, SOLVED, STATUSES, Job
from fishopt.strategies.quota.quotas import Quotas
from fishopt.strategies.simulation.years import Years, years_of

_MOST_IN_A_BLOCK = 5000


def blocks(count: int) -> list[range]:
    """They depend on the count alone, so that the numbers can't depend on the workers."""
    parts = max(math.ceil(count / _MOST_IN_A_BLOCK), 1)
    return [range(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1))]


class Record:
    """The rows in which a march keeps its efforts and some outputs, and the numbers of its latest years.

    The outputs of the years before the `first` are not wanted, and their rows hold nothing of use.
    """

    def __init__(self, years: Years, names: Sequence[str], first: int = 0) -> None:
        self.first = first
        self.names = (roles.FOLLOWING, *(name for name in names if name != "effort"))
        self.rows, self.size = {"effort": years.efforts}, years.efforts.size
        for name in self.names:
            kept, shape = years.written + 1 if name == roles.FOLLOWING else years.count, years.shapes[name]
            rows = self.size + np.arange(kept * math.prod(shape)).reshape(kept, *shape)
            self.rows[name], self.size = rows[np.arange(years.count) % kept], self.size + rows.size

    def array(self, memory: Floats, name: str) -> Floats:
        """A view by year, with the replicate as its last axis."""
        rows = self.rows[name]
        first = rows.flat[0] if rows.size else 0
        return memory[first : first + rows.size].reshape(*rows.shape, memory.shape[1])


class March:
    """Replicates side by side, a column each. One that is not solved has NaN from that year on.

    `columns` are of the `free` parameters, and `memory` has the rows of the `record`.
    """

    def __init__(
        self, job: Job, free: Sequence[int], columns: Floats, record: Record, memory: Floats, by: Kernels
    ) -> None:
        model, years, count = job.program, years_of(job.program), columns.shape[1]
        self._job, self._record, self._by, self._stages = job, record, by, years.folded(free)
        self._arrays = (
            memory,
            columns,
            np.broadcast_to(model.parameters[:, None], (model.parameters.size, count)),
        )
        parameters = len(memory) + len(columns) + np.arange(model.parameters.size)
        parameters[list(free)] = len(memory) + np.arange(len(columns))
        # Where each row of the state lies among the arrays' rows.
        self._place = np.r_[years.efforts.ravel(), record.rows[roles.FOLLOWING][:-1].ravel(), parameters]
        self.memory, self.codes = memory, np.full(count, SOLVED, dtype=np.int8)
        self.trouble: tuple[int, int, Job] | None = (
            None  # the first year and replicate to stop, and its solve
        )

    def solve(self, years: range) -> None:
        """One year, or all from the first. They stay in the kernel, but for the replicates that it misses."""
        job, names, missed = self._job, self._record.names, np.arange(self.codes.size)
        programs = dict.fromkeys(stage.program for stage in self._stages[years.start : years.stop])
        fasts = {program: fast_newton(program) for program in programs}
        if job.settings.seconds_left <= 0:
            self.codes[self.codes == SOLVED] = LIMIT
        elif job.solver in ("auto", "newton") and all(fasts.values()):
            early = max(self._record.first - years.start, 0)
            for span, wanted in ((years[:early], names[:1]), (years[early:], names)):
                self._through(span, lambda program: fasts[program].kernel(wanted), ("effort", *wanted))  # type: ignore[union-attr]  # noqa: B023
            efforts = self._record.array(self.memory, "effort")[years.start : years.stop, 0]
            missed = np.flatnonzero(np.isnan(efforts.sum(axis=0)) | (self.codes != SOLVED))
        for year in years if missed.size else ():
            self._mend(year, missed)

    def replay(self, efforts: Floats) -> None:
        """Fish with the efforts of an earlier march."""
        self._record.array(self.memory, "effort")[:] = efforts
        names = self._record.names
        self._through(range(len(self._stages)), lambda program: program.output_kernel(names), names, True)

    def _through(
        self, years: range, kernel: Callable[[Program], Kernel], names: Sequence[str], given: bool = False
    ) -> None:
        """Years that share a program are passes of one call. `given` efforts are inputs too."""
        record, stages = self._record, self._stages
        for program, alike in groupby(years, lambda year: stages[year].program):
            run = np.fromiter(alike, int)
            reads = self._place[np.array([stages[year].rows for year in run])]
            reads = np.hstack([record.rows["effort"][run], reads]) if given else reads
            writes = np.hstack([record.rows[name][run].reshape(len(run), -1) for name in names])
            kernel(program).run(self._arrays, reads, writes, self._by)

    def outputs(
        self, year: int, names: tuple[str, ...], effort: Floats | float = math.nan
    ) -> dict[str, Floats]:
        """Of the year that comes next, at some efforts, with the replicate as their last axis."""
        (program, rows), efforts = self._stages[year], self._record.rows["effort"][year]
        shapes = [program.output_rows[name].shape for name in names]
        ends, self.memory[efforts] = np.cumsum([0, *map(math.prod, shapes)]), effort
        flat, first = np.empty((ends[-1], self.codes.size)), sum(map(len, self._arrays))
        reads, writes = np.concatenate([efforts, self._place[rows]]), first + np.arange(len(flat))
        program.output_kernel(names).run([*self._arrays, flat], reads[None], writes[None], self._by)
        pieces = zip(names, pairwise(ends), shapes, strict=True)
        return {name: flat[a:b].reshape(*shape, -1) for name, (a, b), shape in pieces}

    def _inputs(self, year: int, replicates: Indices) -> Floats:
        rows = self._place[self._stages[year].rows]
        inputs = np.empty((rows.size, replicates.size))
        for array in self._arrays:
            here = (rows >= 0) & (rows < len(array))
            inputs[here], rows = array[rows[here, None], replicates], rows - len(array)
        return inputs

    def _mend(self, year: int, replicates: Indices) -> None:
        """One year of some replicates, with every safeguard."""
        program, inputs, codes = (
            self._stages[year].program,
            self._inputs(year, replicates),
            self.codes[replicates],
        )
        effort, quotas = np.full((program.x.numel(), codes.size), np.nan), Quotas(lambda _: "")
        going = open_ = codes == SOLVED
        if self._job.solver in ("auto", "newton") and going.any():
            codes[going], effort[:, going] = quotas.roots(program, inputs[:, going], going[going], self._by)
            open_ = codes == OPEN
        for place in np.flatnonzero(open_).tolist():
            solution = quotas.solve(self._job.of(program, inputs[:, place].copy()))
            codes[place], effort[:, place] = (
                STATUSES.index(solution.status),
                solution.x if solution.solved else np.nan,
            )
        if not self.trouble and codes.any():
            place = int(np.flatnonzero(codes)[0])
            self.trouble = year, int(replicates[place]), self._job.of(program, inputs[:, place].copy())
        record, self.codes[replicates] = self._record, codes
        found = program.output_kernel(record.names)(effort, inputs, by=self._by)
        rows = np.concatenate([record.rows[name][year].ravel() for name in ("effort", *record.names)])
        self.memory[rows[:, None], replicates] = np.vstack([effort, found])
