"""Local optima of many instances of one small program, found side by side.

The method is Newton's on the optimality conditions, as a kernel: see `engine/kernels/optima.py`. Points are
in the model's own units, with the axes [variable, instance].

    instances = Instances.of(program, parameters, kernels)
    found = instances.descend(instances.start)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import NUMPY, Kernel, Kernels
from fishopt.engine.kernels.optima import OPTIMUM, UNSETTLED, descent_kernel, violations
from fishopt.engine.program import Program
from fishopt.solvers.ranking import displaces, is_lower

EVALUATIONS = 100  # about what optimising takes, in evaluations of the model
ROUNDING_OF_ROWS = 1e-12  # a scored point may break a constraint by this part of its terms

# Newton's kernel holds a factorisation written out in full, so it is only for small models.
_MOST_VARIABLES = 24
_MOST_ROWS = 100
_MOST_WORK = 600_000  # operations in the model's derivatives
# The costs of a single solve and of making a kernel, in units of one operation in a single solve.
_OVERHEAD_OF_A_SOLVE = 10_000
_MAKING_PER_OPERATION = 12
_LEAST_MAKING = 20_000


class Scored(NamedTuple):
    """A point for each instance, with the value there of what is minimised."""

    x: Floats  # [variable, instance]
    score: Floats  # [instance]; infinite unless the point is feasible

    def at(self, places: Indices) -> Scored:
        return Scored(self.x[:, places], self.score[places])


class Optima(NamedTuple):
    """Where a descent ended for each instance, and how well the conditions of an optimum hold there."""

    x: Floats  # [variable, instance]
    score: Floats  # [instance]; what is minimised, which is infinite unless the point is feasible
    grade: Floats  # [instance]; UNSETTLED, STATIONARY or OPTIMUM

    @staticmethod
    def unsettled(points: Scored) -> Optima:
        """Return points that no descent has confirmed."""
        return Optima(points.x, points.score, np.full(points.score.shape, float(UNSETTLED)))

    @property
    def points(self) -> Scored:
        return Scored(self.x, self.score)

    def at(self, places: Indices) -> Optima:
        return Optima(self.x[:, places], self.score[places], self.grade[places])

    def put(self, places: Indices, other: Optima) -> None:
        """Overwrite the results of some instances."""
        self.x[:, places] = other.x
        self.score[places] = other.score
        self.grade[places] = other.grade

    def replaced_where(self, mask: Mask, other: Optima) -> Optima:
        """Return these results, with the other's for the instances in the mask."""
        return Optima(
            np.where(mask, other.x, self.x),
            np.where(mask, other.score, self.score),
            np.where(mask, other.grade, self.grade),
        )


def best_by_instance(tried: Iterable[Optima], each_counts: bool = False) -> Optima:
    """Return the best result of each instance, in the order of `ranking`.

    Where `each_counts`, as each choice of integers does, any try that is feasible and unsettled might have
    been the best. It leaves its instance unsettled.
    """
    tries = iter(tried)
    best = next(tries)
    is_in_doubt = _is_unfinished(best)
    for found in tries:
        is_in_doubt |= _is_unfinished(found)
        best = best.replaced_where(displaces(found.score, found.grade, best.score, best.grade), found)
    if each_counts:
        return best._replace(grade=np.where(is_in_doubt, UNSETTLED, best.grade))
    return best


def _is_unfinished(found: Optima) -> Mask:
    return np.isfinite(found.score) & (found.grade == UNSETTLED)


def lowest(
    score: Callable[[Floats], Floats], best: Scored, trials: Iterable[Floats], margin: float
) -> Scored:
    """Return, for each instance, the lowest of a point and some trials. A trial must win by the margin."""
    x = best.x.copy()
    least = best.score.copy()
    for trial in trials:
        value = score(trial)
        places = np.flatnonzero(value < least)
        if places.size:
            places = places[is_lower(value[places], least[places], margin)]
            x[:, places] = trial[:, places]
            least[places] = value[places]
    return Scored(x, least)


def repays(program: Program, count: int) -> bool:
    """Tell whether the model is small, and making its kernel takes less than solving so many one by one."""
    if not (program.sign and program.variable_names):
        return False
    continuous = int((~program.integer).sum())
    if continuous > _MOST_VARIABLES or program.equality.size > _MOST_ROWS:
        return False
    work = program.operations * (continuous + 1)
    one_by_one = count * (_OVERHEAD_OF_A_SOLVE + work)
    making = max(_MAKING_PER_OPERATION * work, _LEAST_MAKING)
    return work <= _MOST_WORK and one_by_one >= making


@dataclass(frozen=True)
class Instances:
    """A program with a column of parameters for each instance. The other arrays are [variable, instance]."""

    program: Program
    parameters: Floats
    start: Floats
    lower: Floats
    upper: Floats
    unit: Floats  # a power of two near each variable's typical size
    by: Kernels  # what runs the kernels: native code or NumPy

    @classmethod
    def of(cls, program: Program, parameters: Floats, by: Kernels) -> Instances:
        """Work out each instance's start and bounds from its parameters.

        A variable with no stated typical size takes the unit that it has at the program's own parameters.
        """
        kernel = program.once("start and bounds kernel", _start_and_bounds_kernel, program)
        start, lower, upper, typical = np.split(kernel(parameters, by=by), 4)
        usual = program.once("usual units", lambda: Instance(program).unit)
        sizes = np.where((typical > 0) & (typical < np.inf), typical, usual[:, None])
        unit = np.exp2(np.round(np.log2(sizes)))
        return cls(program, parameters, start, lower, upper, unit, by)

    @classmethod
    def of_one(cls, instance: Instance) -> Instances:
        """Return one instance as a batch of one column."""
        unit = instance.unit[:, None]
        return cls(
            instance.program,
            instance.parameters[:, None],
            instance.start[:, None] * unit,
            instance.lower[:, None] * unit,
            instance.upper[:, None] * unit,
            unit,
            NUMPY,
        )

    def __len__(self) -> int:
        return self.start.shape[1]

    @property
    def is_bounded(self) -> Mask:
        """Whether each variable has both of its bounds, as [variable, instance]."""
        return np.isfinite(self.upper - self.lower)

    def at(self, places: Indices | slice) -> Instances:
        names = ("parameters", "start", "lower", "upper", "unit")
        return replace(self, **{name: getattr(self, name)[:, places] for name in names})

    def started(self, variables: Indices | Mask, values: Floats) -> Instances:
        """Return the instances with some variables starting at the same values in all."""
        start = self.start.copy()
        start[variables] = np.reshape(values, (-1, 1))
        return replace(self, start=start)

    def with_held(self, values: Floats) -> Instances:
        """Return the instances with each variable fixed at its value, unless that is NaN.

        The values are [variable], or [variable, instance].
        """
        values = values.reshape(len(self.start), -1)
        is_free = np.isnan(values)
        return replace(
            self,
            start=np.where(is_free, self.start, values),
            lower=np.where(is_free, self.lower, values),
            upper=np.where(is_free, self.upper, values),
        )

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def as_start(self, x: Floats) -> Floats:
        """Return one point as a start for every instance: within its bounds, and with its own integers."""
        return np.where(self.program.integer[:, None], self.start, self.clip(x[:, None]))

    def score(self, x: Floats) -> Floats:
        """Return what is minimised, which is infinite where a constraint is broken."""
        kernel = self.program.once("score kernel", score_kernel, self.program)
        return kernel(x, self.parameters, by=self.by)[0]

    def descend(self, start: Floats) -> Optima:
        """Find the local optimum that is downhill of each start. Integers stay where they start."""
        is_inside = (start >= self.lower) & (start <= self.upper)
        is_allowed = ((is_inside | ~self.program.integer[:, None]) & (self.lower <= self.upper)).all(axis=0)
        if self.program.integer.all():
            score = np.where(is_allowed, self.score(start), np.inf)
            return Optima(start.copy(), score, np.where(np.isfinite(score), float(OPTIMUM), UNSETTLED))

        kernel = self.program.once("descent kernel", descent_kernel, self.program)
        rows = kernel(self.clip(start), self.lower, self.upper, self.unit, self.parameters, by=self.by)
        return Optima(
            x=rows[:-2],
            score=np.where(is_allowed, rows[-2], np.inf),
            grade=np.where(is_allowed, rows[-1], UNSETTLED),
        )


def _start_and_bounds_kernel(program: Program) -> Kernel:
    graph = program.graph
    return Kernel([program.p], ca.vertcat(graph.start, graph.lower, graph.upper, graph.typical))


def score_kernel(program: Program, at: Symbolic | None = None) -> Kernel:
    """Make the kernel of what is minimised, which is infinite where a constraint is broken.

    `at` is an expression of the variables at which to score in their place. It must keep the bounds too.
    """
    graph = program.graph
    holds = ca.vertcat(
        violations(program) <= ROUNDING_OF_ROWS * graph.magnitudes,
        ca.fabs(graph.constraints) < np.inf,
        ca.fabs(program.objective) < np.inf,
    )
    if at is not None:
        holds = ca.vertcat(holds, graph.lower <= program.x, program.x <= graph.upper)
    score = ca.if_else(ca.mmin(ca.densify(holds)), program.objective, np.inf)
    if at is not None:
        score = ca.substitute(score, program.x, at)
    return Kernel([program.x, program.p], score)
