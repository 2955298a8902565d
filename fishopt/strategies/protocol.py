"""What a strategy is given, for one solve and for many, and what it hands back."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, get_args

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import NUMPY, Kernels
from fishopt.engine.program import Program
from fishopt.equations.by_length.quadrature import GridRecord
from fishopt.equations.noise import correlated, resampled, standard_normals
from fishopt.solvers.interface import Settings, Solver, Status
from fishopt.solvers.interrupts import interruptible
from fishopt.solvers.registry import solve_instance
from fishopt.solvers.run import Solution

STATUSES: tuple[Status, ...] = get_args(Status)
SOLVED, INFEASIBLE, LIMIT, FAILED = map(STATUSES.index, ("solved", "infeasible", "limit", "failed"))
OPEN = -1  # a replicate that is still to be solved on its own
# A message is worked out by solving one replicate again, whose rounding is not that of the many.
ON_THE_EDGE = "it lies at the very edge of what can be met: solved on its own, it just passes"


class Draws(NamedTuple):
    """Parameters that are standard normal draws: a year, and within it a scenario."""

    purpose: str
    species: str
    years: int
    scenarios: int
    span: slice
    rho: int | None = None  # the place of the parameter that correlates the years
    residuals: tuple[float, ...] = ()  # to be drawn from, in place of the normal
    given: tuple[Any, ...] = ()  # in place of draws: each replicate's value, taken in turn

    def drawn(self, seed: int, parameters: Any, replicates: range | None = None) -> Floats:
        """A row a year, and a column a scenario or else a replicate.

        A parameter may have a value for each.
        """
        columns = range(self.scenarios) if replicates is None else replicates
        if self.given:
            values = np.array([self.given[column % len(self.given)] for column in columns])
            return np.broadcast_to(values.reshape(len(columns), -1).T, (self.years, len(columns)))
        draws = standard_normals(seed, self.purpose, self.species, range(self.years), columns)
        draws = resampled(draws, self.residuals) if self.residuals else draws
        return (
            draws
            if self.rho is None
            else correlated(draws, parameters[self.rho], float(np.mean(self.residuals or 0)))
        )


class Source(Protocol):
    """The compiled problem that a job is of."""

    program: Program
    draws: tuple[Draws, ...]
    slots: dict[str, Any]  # by path, what each input's key declares
    is_extended: bool  # whether a hook has had its model, so that the roles may not tell all

    @property
    def work(self) -> float:
        """About how many operations it takes to evaluate one replicate."""

    def span(self, path: str) -> slice:
        """Where an input lies among the parameters."""

    def refined(self, parameters: Floats, coarse: Sequence[GridRecord]) -> Source:
        """The problem at these parameters, on a grid that serves these situations too."""

    def unextended(self, parameters: Floats) -> tuple[Source, Floats]:
        """The same problem without its hooks, and these parameters as it has them."""


class Job:
    """One solve. Its instance is made only if it is asked for, since Newton's shortcut needs none."""

    evaluations: Counter[str] | None = None  # where they are to be counted
    is_drawn = False  # whether its random deviations are in place already
    is_warm = False  # whether the start is the answer on a coarser grid

    def __init__(
        self,
        source: Source,
        program: Program,
        parameters: Floats,
        solver: str | Solver,
        settings: Settings,
        start: Floats | None = None,
    ) -> None:
        self.source, self.program, self.parameters, self.start = source, program, parameters, start
        self.solver, self.settings = solver, settings
        self._instance: Instance | None = None

    @property
    def instance(self) -> Instance:
        """Of the `program`; or of a part or a piece of it, in a job made by `on`."""
        if self._instance is None:
            self._instance = Instance(self.program, self.parameters, self.start)
            if self.evaluations is not None:
                self._instance.evaluations = self.evaluations
        return self._instance

    @property
    def is_watched(self) -> bool:
        """Whether more is asked of the solver than its answer."""
        given = self.settings
        return bool(given.verbose or given.max_iterations or given.options or given.trace or self._instance)

    def on(self, instance: Instance, settings: Settings | None = None, solver: str | None = None) -> Job:
        """The same job on a part of the model, from another start, or within other bounds."""
        other = copy.copy(self)
        other._instance, other.evaluations = instance, instance.evaluations
        other.settings, other.solver = settings or self.settings, solver or self.solver
        return other

    def of(self, program: Program, parameters: Floats, start: Floats | None = None) -> Job:
        """The same job on another program, or at other parameters."""
        other = copy.copy(self)
        other.program, other.parameters, other.start, other._instance = program, parameters, start, None
        return other


@dataclass(frozen=True)
class Jobs:
    """Many solves, which differ at some paths: a row a parameter, and a column a replicate."""

    source: Source
    paths: tuple[str, ...]
    columns: Floats
    valid: Mask
    solver: str | Solver
    settings: Settings
    kernels: Kernels = NUMPY

    @property
    def free(self) -> tuple[int, ...]:
        """The places of the rows among the source's parameters."""
        spans = map(self.source.span, self.paths)
        return tuple(place for span in spans for place in range(span.start, span.stop))

    @property
    def program(self) -> Program:
        """With these rows as its only parameters."""
        whole, free = self.source.program, self.free
        return whole.once(("specialised", free), lambda: whole.specialised(free))

    def job(self, replicate: int) -> Job:
        return self.at(self.columns[:, replicate])

    def at(self, column: Floats) -> Job:
        parameters = self.source.program.parameters.copy()
        parameters[list(self.free)] = column
        return Job(
            self.source, self.source.program, parameters, self.solver, replace(self.settings, executor=None)
        )

    def some(self, replicates: Any) -> Jobs:
        """For a worker."""
        some = replace(self, columns=self.columns[:, replicates], valid=self.valid[replicates])
        return replace(some, settings=replace(self.settings, executor=None), kernels=self.kernels.in_a_worker)


class Answers:
    """What many solves came to: a place in STATUSES for each, or OPEN; and a column of x."""

    _taken: tuple[tuple[Indices, Mask, Answers], ...] = ()

    def __init__(self, jobs: Jobs, codes: np.ndarray, x: Floats) -> None:
        self.jobs, self.codes, self.x = jobs, codes, x

    def reopen(self, replicates: Mask) -> None:
        """Those of them that were solved are to be solved on their own after all."""
        self.codes[replicates & (self.codes == SOLVED)] = OPEN

    def take(self, replicates: Indices, other: Answers) -> None:
        """Those of them that were solved on another program, such as one with a finer grid."""
        solved = other.codes == SOLVED
        self.codes[replicates[solved]], self.x[:, replicates[solved]] = SOLVED, other.x[:, solved]
        self._taken = (*self._taken, (replicates, solved, other))

    def output(self, name: str) -> Floats:
        """With the replicate as its first axis."""
        values = self.jobs.program.output_batch(name, self.x, self.jobs.columns, self.jobs.kernels)
        for replicates, solved, other in self._taken:
            values[replicates[solved]] = other.output(name)[solved]
        return values

    def objective(self) -> Floats | None:
        if not (program := self.jobs.program).sign:
            return None
        values = (
            program.sign * program.kernel("objective")(self.x, self.jobs.columns, by=self.jobs.kernels)[0]
        )
        for replicates, solved, other in self._taken:
            values[replicates[solved]] = np.asarray(other.objective())[solved]
        return values + 0.0

    def job(self, replicate: int) -> Job:
        """The solve that gave a replicate's answer, or that would say why it has none."""
        for replicates, solved, other in self._taken:
            for place in np.flatnonzero((replicates == replicate) & solved).tolist():
                return other.job(place)
        return self.jobs.job(replicate)


class Strategy:
    """A way of solving. This one hands the model to the solver; most others wrap an inner strategy."""

    draws_its_own = False  # whether it draws the random deviations itself, for many replicates

    def solve(self, job: Job) -> Solution:
        with interruptible():
            return solve_instance(job.solver, job.instance, job.settings)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """All at once; or nothing, and then each is solved on its own."""
        program = jobs.source.program
        if program.variable_names or program.constraint_names or not program.sign:
            return None
        # With nothing to choose or to meet, a batch is one pass of the kernel.
        answers = Answers(jobs, np.zeros(0), np.zeros((0, jobs.valid.size)))
        has_value = np.isfinite(np.asarray(answers.objective()))
        answers.codes = np.where(jobs.valid & has_value, SOLVED, FAILED).astype(np.int8)
        return answers


class Around(Strategy):
    """The base of a strategy that wraps another."""

    def __init__(self, inner: Strategy) -> None:
        self.inner = inner

    def solve(self, job: Job) -> Solution:
        return self.inner.solve(job)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.inner.solve_many(jobs)
