"""What a strategy is given, for one solve and for many, and what it hands back.

    strategy.solve(Job) -> Solution
    strategy.solve_many(Jobs) -> Answers, or None to have each replicate solved on its own

A `Job` is one solve, and `Jobs` are a batch's replicates. Both come from a `Source`, the compiled problem.

Strategies nest. One that wraps another is an `Around`: it says which jobs it `accepts`, and passes on the
rest.
"""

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

AUTO = "auto"  # in place of a solver's name, where the choice is left to us

# A batch holds each replicate's status as a code, which is its place in STATUSES.
STATUSES: tuple[Status, ...] = get_args(Status)
SOLVED = STATUSES.index("solved")
INFEASIBLE = STATUSES.index("infeasible")
LIMIT = STATUSES.index("limit")
FAILED = STATUSES.index("failed")
OPEN = -1  # a replicate that is still to be solved on its own

# A message is worked out by solving one replicate again, whose rounding is not that of the many.
ON_THE_EDGE = "it lies at the very edge of what can be met: solved on its own, it just passes"


class Draws(NamedTuple):
    """Parameters that are set afresh for each seed or replicate, as a rule to standard normal draws.

    They lie at `span`, by year, and within a year by scenario. For an input that is `given` by replicate,
    `purpose` is its path and `years` counts its numbers.
    """

    purpose: str
    species: str
    years: int
    scenarios: int
    span: slice
    rho: int | None = None  # the place of the parameter that correlates the years
    residuals: tuple[float, ...] = ()  # to be drawn from, in place of the normal
    given: tuple[Any, ...] = ()  # in place of draws: each replicate's value, taken in turn

    def drawn(self, seed: int, parameters: Any, replicates: range | None = None) -> Floats:
        """Return the draws as [year, scenario], or as [year, replicate] where replicates are given.

        A parameter may have a value for each column.
        """
        columns = range(self.scenarios) if replicates is None else replicates
        if self.given:
            values = np.array([self.given[column % len(self.given)] for column in columns])
            return np.broadcast_to(values.reshape(len(columns), -1).T, (self.years, len(columns)))
        draws = standard_normals(seed, self.purpose, self.species, range(self.years), columns)
        if self.residuals:
            draws = resampled(draws, self.residuals)
        if self.rho is None:
            return draws
        mean = float(np.mean(self.residuals)) if self.residuals else 0.0
        return correlated(draws, parameters[self.rho], mean)


class Source(Protocol):
    """The compiled problem that a job comes from."""

    program: Program
    draws: tuple[Draws, ...]
    slots: dict[str, Any]  # the `modelling.building.slots.Slot` of each input, by path
    is_extended: bool  # whether a user's hook has changed the model, so that the roles may not tell all

    @property
    def work(self) -> float:
        """About how many operations it takes to solve one replicate."""

    def span(self, path: str) -> slice:
        """Return where an input lies among the parameters."""

    def refined(self, parameters: Floats, coarse: Sequence[GridRecord]) -> Source:
        """Build the problem at these parameters, on a grid of lengths that serves these situations too."""

    def unextended(self, parameters: Floats) -> tuple[Source, Floats]:
        """Return the same problem without its hooks, and these parameters as it has them."""


class Job:
    """One solve. Its instance is made only if it is asked for, since Newton's shortcut needs none."""

    evaluations: Counter[str] | None = None  # where they are to be counted
    is_drawn = False  # whether its random deviations are in place already
    is_a_variant = False  # whether it starts from the answer to much the same problem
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
        self.source = source
        self.program = program
        self.parameters = parameters
        self.solver = solver
        self.settings = settings
        self.start = start
        self._instance: Instance | None = None

    @property
    def instance(self) -> Instance:
        """The program at the job's parameters. In a job made by `on`, it may be only a part or a piece."""
        if self._instance is None:
            self._instance = Instance(self.program, self.parameters, self.start)
            if self.evaluations is not None:
                self._instance.evaluations = self.evaluations
        return self._instance

    @property
    def is_automatic(self) -> bool:
        """Whether the user has left the choice of solver to us."""
        return self.solver == AUTO

    @property
    def is_watched(self) -> bool:
        """Whether a shortcut won't do, as the solver has settings to heed or an instance is made already."""
        given = self.settings
        return bool(given.verbose or given.max_iterations or given.options or given.trace or self._instance)

    def on(self, instance: Instance, settings: Settings | None = None, solver: str | None = None) -> Job:
        """Return the same job on a part of the model, from another start, or within other bounds."""
        other = copy.copy(self)
        other._instance = instance
        other.evaluations = instance.evaluations
        other.settings = settings or self.settings
        other.solver = solver or self.solver
        return other

    def of(self, program: Program, parameters: Floats, start: Floats | None = None) -> Job:
        """Return the same job on another program, or at other parameters."""
        other = copy.copy(self)
        other.program = program
        other.parameters = parameters
        other.start = start
        other._instance = None
        return other


@dataclass(frozen=True)
class Jobs:
    """Many solves, which differ at some paths."""

    source: Source
    paths: tuple[str, ...]
    columns: Floats  # [parameter at those paths, replicate]
    valid: Mask  # [replicate]; whether its inputs are in range
    solver: str | Solver
    settings: Settings
    kernels: Kernels = NUMPY

    @property
    def is_automatic(self) -> bool:
        """Whether the user has left the choice of solver to us."""
        return self.solver == AUTO

    @property
    def free(self) -> tuple[int, ...]:
        """The places of the rows of `columns` among the source's parameters."""
        spans = map(self.source.span, self.paths)
        return tuple(place for span in spans for place in range(span.start, span.stop))

    @property
    def program(self) -> Program:
        """The source's program with those rows as its only parameters."""
        return self.source.program.once(("specialised at", self.paths), self._specialised)

    def _specialised(self) -> Program:
        whole = self.source.program
        free = self.free
        return whole.once(("specialised", free), whole.specialised, free)

    def job(self, replicate: int) -> Job:
        """Return one replicate as a single job."""
        return self.at(self.columns[:, replicate])

    def at(self, column: Floats) -> Job:
        """Return the single job that has these values at the paths."""
        program = self.source.program
        parameters = program.parameters.copy()
        parameters[list(self.free)] = column
        return Job(self.source, program, parameters, self.solver, replace(self.settings, executor=None))

    def some(self, replicates: Any) -> Jobs:
        """Return some of the jobs, to be sent to a worker."""
        return replace(
            self,
            columns=self.columns[:, replicates],
            valid=self.valid[replicates],
            settings=replace(self.settings, executor=None),
            kernels=self.kernels.in_a_worker,
        )


class _Taken(NamedTuple):
    """Some replicates that were tried again on another program."""

    replicates: Indices
    solved: Mask  # by place among those replicates
    answers: Answers


class Answers:
    """What many solves came to. Each replicate has a code for its status, and a column of x."""

    _taken: tuple[_Taken, ...] = ()

    def __init__(self, jobs: Jobs, codes: np.ndarray, x: Floats) -> None:
        self.jobs = jobs
        self.codes = codes
        self.x = x

    def reopen(self, replicates: Mask) -> None:
        """Withdraw the answers of these replicates, if they were solved, to have each solved alone."""
        self.codes[replicates & (self.codes == SOLVED)] = OPEN

    def take(self, replicates: Indices, other: Answers) -> None:
        """Adopt the answers of those that were solved on another program, such as one with a finer grid."""
        solved = other.codes == SOLVED
        self.codes[replicates[solved]] = SOLVED
        self.x[:, replicates[solved]] = other.x[:, solved]
        self._taken = (*self._taken, _Taken(replicates, solved, other))

    def output(self, name: str) -> Floats:
        """Return an output, with the replicate as its first axis."""
        values = self.jobs.program.output_batch(name, self.x, self.jobs.columns, self.jobs.kernels)
        for replicates, solved, other in self._taken:
            values[replicates[solved]] = other.output(name)[solved]
        return values

    def objective(self) -> Floats | None:
        """Return each replicate's objective, or nothing if the model has none."""
        program = self.jobs.program
        if not program.sign:
            return None
        minimised = program.kernel("objective")(self.x, self.jobs.columns, by=self.jobs.kernels)[0]
        values = program.sign * minimised
        for replicates, solved, other in self._taken:
            values[replicates[solved]] = np.asarray(other.objective())[solved]
        return values + 0.0  # which turns -0.0 into 0.0

    def job(self, replicate: int) -> Job:
        """Return the solve that gave a replicate's answer, or that would say why it has none."""
        for replicates, solved, other in self._taken:
            places = np.flatnonzero((replicates == replicate) & solved)
            if places.size:
                return other.job(int(places[0]))
        return self.jobs.job(replicate)


class Strategy:
    """A way of solving. This one hands the model to the solver; most others wrap an inner strategy."""

    draws_its_own = False  # whether it draws the random deviations itself, for many replicates
    takes_pairs = True  # if not, a model with complementarity pairs gets `Complementary` in its place

    def solve(self, job: Job) -> Solution:
        """Solve one job, and check the answer."""
        with interruptible():
            return solve_instance(job.solver, job.instance, job.settings)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        """Solve all the jobs at once; or return nothing, and then each is solved on its own."""
        program = jobs.source.program
        if program.variable_names or program.constraint_names or not program.sign:
            return None
        # With nothing to choose or to meet, a batch is one pass of the kernel.
        answers = Answers(jobs, np.zeros(0), np.zeros((0, jobs.valid.size)))
        has_value = np.isfinite(np.asarray(answers.objective()))
        answers.codes = np.where(jobs.valid & has_value, SOLVED, FAILED).astype(np.int8)
        return answers


class Around(Strategy):
    """The base of a strategy that wraps another.

    A subclass says which jobs it `accepts`, and solves those in `apply`. The rest go to the inner strategy,
    as does a batch unless the subclass has its own `solve_many`.
    """

    takes_pairs = False

    def __init__(self, inner: Strategy | None = None) -> None:
        self.inner = inner or Strategy()

    def accepts(self, job: Job) -> bool:
        """Tell whether this strategy has anything to add to the inner one, for a job."""
        return True

    def apply(self, job: Job) -> Solution:
        """Solve a job that was accepted, as a rule by calling the inner strategy once or more."""
        return self.inner.solve(job)

    def solve(self, job: Job) -> Solution:
        return self.apply(job) if self.accepts(job) else self.inner.solve(job)

    def solve_many(self, jobs: Jobs) -> Answers | None:
        return self.inner.solve_many(jobs)
