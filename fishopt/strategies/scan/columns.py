"""What a scan needs of the instances that it searches: to score points, and to descend from them.

Points are in the model's own units, with the axes [variable, instance]. A score is what is minimised, and is
infinite where the model has no value.

A scan `within_limits` first puts the state variables right, and scores a point that breaks a constraint as
infinite. Any other scan looks at the objective alone, and leaves the constraints for a descent to restore.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.derived import restricted
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.kernels.optima import OPTIMUM, UNSETTLED
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.batch.optima import ROUNDING_OF_ROWS, Instances, Optima, Scored, score_kernel
from fishopt.solvers.check.optimality import FEASIBLE, violation
from fishopt.solvers.interface import Status
from fishopt.solvers.ranking import beats, best_unbeaten, is_lower
from fishopt.solvers.run import Solution
from fishopt.strategies import roles
from fishopt.strategies.local import staying_close
from fishopt.strategies.protocol import Job
from fishopt.strategies.scan.shared import split_objective

LocalSolve = Callable[[Job, str], Solution]  # from a job at its start, and the purpose of the step


class ScanColumns(ABC):
    """Some instances of one program, as a scan sees them."""

    def __init__(self, instances: Instances, within_limits: bool) -> None:
        self.instances = instances
        self.within_limits = within_limits

    @property
    def scores_can_be_had(self) -> bool:
        """Whether a finite score implies a feasible point, which then beats any optimum that scores worse."""
        return self.within_limits or not self.instances.program.constraint_names

    @property
    def has_time(self) -> bool:
        """Whether the user's time limit allows another descent."""
        return True

    def scored(self, x: Floats) -> Scored:
        return Scored(x, self.score(x))

    def scores_of(self, sample: Floats) -> Floats:
        """Score a sample, which is [point, variable, instance]. The scores are [point, instance]."""
        return np.array([self.score(x) for x in sample])

    @abstractmethod
    def at(self, places: Indices) -> ScanColumns:
        """Return some of the instances. A place may be given more than once."""

    @abstractmethod
    def score(self, x: Floats) -> Floats:
        """Score one point of each instance."""

    @abstractmethod
    def scores_along(self, x: Floats, variable: int, values: Floats) -> Floats:
        """Score x with one variable moved. The values and the scores are [grid point, instance]."""

    @abstractmethod
    def descend(self, start: Floats, purpose: str, stays_close: bool = False) -> Optima:
        """Find the local optimum that is downhill of each start.

        `stays_close` asks for care not to leave the start's own valley. `purpose` labels the solver's steps.
        """


class BatchColumns(ScanColumns):
    """Many instances, which kernels score, and Newton's method takes downhill."""

    def __init__(self, instances: Instances, within_limits: bool = True) -> None:
        super().__init__(instances, within_limits)
        program = instances.program
        if within_limits:
            self._kernel = program.once("settled score kernel", _settled_score_kernel, program)
        else:
            self._kernel = program.once("objective score kernel", _objective_score_kernel, program)

    def at(self, places: Indices) -> BatchColumns:
        return BatchColumns(self.instances.at(places), self.within_limits)

    def score(self, x: Floats) -> Floats:
        return self._kernel(x, self.instances.parameters, by=self.instances.by)[0]

    def scores_of(self, sample: Floats) -> Floats:
        program = self.instances.program
        is_shared = not self.within_limits and (sample == sample[:, :, :1]).all()
        objective = program.once("split objective", split_objective, program) if is_shared else None
        if objective is None:
            return super().scores_of(sample)
        return objective.scores(sample[:, :, 0], self.instances.parameters, self.instances.by)

    def scores_along(self, x: Floats, variable: int, values: Floats) -> Floats:
        # One call of the kernel makes a pass for each grid point, and copies nothing. The rows of the arrays
        # are numbered end to end: each pass reads its own row of `values`, and writes its own of `scores`.
        parameters = self.instances.parameters
        scores = np.empty(values.shape)
        inputs = len(x) + len(parameters)
        value_rows = inputs + np.arange(len(values))
        score_rows = value_rows + len(values)
        reads = np.tile(np.arange(inputs), (len(values), 1))  # [pass, input]
        reads[:, variable] = value_rows
        self._kernel.run([x, parameters, values, scores], reads, score_rows[:, None], self.instances.by)
        return scores

    def descend(self, start: Floats, purpose: str, stays_close: bool = False) -> Optima:
        program = self.instances.program
        if _has_defined_states(program):
            kernel = program.once("settling kernel", _settling_kernel, program)
            start = kernel(start, self.instances.parameters, by=self.instances.by)
        return self.instances.descend(start)


class SingleColumn(ScanColumns):
    """One job's instance, which its own solver takes downhill. It keeps every solution in `tried`."""

    def __init__(self, job: Job, solve: LocalSolve, within_limits: bool = True) -> None:
        super().__init__(Instances.of_one(job.instance), within_limits)
        self.tried: list[Solution] = []
        self._job = job
        self._solve = solve
        self._instance = job.instance
        self._tolerance = self._tolerance_at(job.instance.start)

    @property
    def has_time(self) -> bool:
        return self._job.settings.seconds_left > 0

    def at(self, places: Indices) -> SingleColumn:
        """Return itself, since it scores any number of columns as points of its one instance."""
        return self

    def score(self, x: Floats) -> Floats:
        program = self._instance.program
        if self.within_limits or _has_defined_states(program):
            return np.array([self._score_of(point) for point in x.T / self._instance.unit])
        # The objective alone is the score, and a small model costs less than the calls around it.
        objective = program.evaluator("objective")
        scores = np.array([objective(point, self._instance.parameters)[0] for point in x.T])
        return np.where(np.isfinite(scores), scores, np.inf)

    def scores_of(self, sample: Floats) -> Floats:
        return self.score(sample[:, :, 0].T)[:, None]

    def scores_along(self, x: Floats, variable: int, values: Floats) -> Floats:
        points = np.repeat(x, len(values), axis=1)
        points[variable] = values[:, 0]
        return self.score(points)[:, None]

    def descend(self, start: Floats, purpose: str, stays_close: bool = False) -> Optima:
        instance = self._instance
        job = self._job.on(instance.restarted(roles.settled(instance, start[:, 0] / instance.unit)))
        solution = self._solve(staying_close(job) if stays_close else job, purpose)
        self.tried.append(solution)

        x = np.where(np.isfinite(solution.x), solution.x, start[:, 0])
        score = self._score_reached(x) if solution.feasible else np.inf
        grade = OPTIMUM if solution.solved else UNSETTLED
        return Optima(x[:, None], np.array([score]), np.array([grade], dtype=float))

    def best_solution(self, margin: float) -> Solution:
        """Return the best of the solutions that were tried."""
        return best_unbeaten(self._instance, self.tried, margin)

    def unless_beaten(self, best: Solution, found: Optima, margin: float) -> Solution:
        """Return the solution, or a failure if the scan `found` a better point that no descent confirmed."""
        if not (best.solved and self.scores_can_be_had and found.grade[0] == UNSETTLED):
            return best
        instance = self._instance
        known = float(found.score[0])
        if not (
            is_lower(known, self._score_reached(best.x), margin) and beats(instance, known, best, margin)
        ):
            return best

        x = roles.settled(instance, found.x[:, 0] / instance.unit)
        objective = instance.stated_objective(x)
        status: Status = "failed" if self.has_time else "limit"
        message = f"the solver stopped at a local optimum, though {objective:.6g} can be had elsewhere"
        return best._replace(status=status, message=message, objective=objective, x=x * instance.unit)

    def _score_reached(self, x: Floats) -> float:
        """Score a solver's last point, and from now on let other points bend the limits as far as it does."""
        scaled = x / self._instance.unit
        self._tolerance = self._tolerance_at(scaled)
        return self._score_of(scaled)

    def _tolerance_at(self, scaled: Floats) -> float:
        if not self.within_limits:
            return np.inf
        with np.errstate(all="ignore"):
            breach = violation(self._instance, roles.settled(self._instance, scaled))
        return ROUNDING_OF_ROWS + (breach if breach <= FEASIBLE else 0.0)

    def _score_of(self, scaled: Floats) -> float:
        score = roles.score(self._instance, scaled, self._tolerance)
        return score if -np.inf < score < np.inf else np.inf


def _has_defined_states(program: Program) -> bool:
    variables, _ = roles.rows_for(program, roles.STATE, roles.DEFINITION)
    return bool(variables.size)


def _settled_point(program: Program) -> Symbolic:
    """Return x with each state replaced by its definition. No state of a batch depends on another."""
    variables, rows = roles.rows_for(program, roles.STATE, roles.DEFINITION)
    errors = rows_of(program.graph.constraints - program.graph.constraint_lower, rows)
    errors_at_zero = ca.substitute(errors, rows_of(program.x, variables), ca.SX.zeros(variables.size))
    x = ca.SX(program.x)
    x[variables.tolist()] = -errors_at_zero
    return x


def _settling_kernel(program: Program) -> Kernel:
    return Kernel([program.x, program.p], _settled_point(program))


def _settled_score_kernel(program: Program) -> Kernel:
    return score_kernel(program, _settled_point(program) if _has_defined_states(program) else None)


def _objective_score_kernel(program: Program) -> Kernel:
    return score_kernel(restricted(program, np.arange(program.x.numel()), np.arange(0)))
