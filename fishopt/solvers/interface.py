"""What a solver is given, what it declares, and what it hands back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, listing, refuse, suggestion, whole
from fishopt.solvers.check.optimality import FEASIBLE, OPTIMAL

Status = Literal["solved", "infeasible", "unbounded", "limit", "failed"]


@dataclass(frozen=True)
class Settings:
    """How to solve. `options` go to the solver as they are."""

    seed: int = 0
    time_limit: float = math.inf
    max_iterations: int | None = None
    verbose: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    executor: Executor | None = field(default=None, compare=False)
    trace: bool = False  # whether local solvers keep a row of history for each iteration
    began: float = field(default_factory=time.monotonic, compare=False, repr=False)
    own_defaults: bool = False  # whether the solver runs as shipped, without our options or restarts
    feasibility_tolerance: float = FEASIBLE  # the check's, and not the solver's
    optimality_tolerance: float = OPTIMAL

    def __post_init__(self) -> None:
        vars(self).update(seed=whole(self.seed), max_iterations=whole(self.max_iterations))
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {self.seed!r}")
        if not isinstance(self.time_limit, Real) or not self.time_limit > 0:
            raise InputError(f"the time limit must be a number of seconds above 0, not {self.time_limit!r}")
        most = self.max_iterations
        if most is not None and (not isinstance(most, Integral) or most < 1):
            raise InputError(f"max_iterations must be a whole number, 1 or more, not {most!r}")
        if not isinstance(self.options, Mapping) or not all(isinstance(name, str) for name in self.options):
            raise InputError(f"options map a solver's own names to values, not {self.options!r:.60}")

    @property
    def seconds_left(self) -> float:
        return self.time_limit - (time.monotonic() - self.began)


@dataclass(frozen=True)
class Attempt:
    """A solver's last point, and what it says of it. The check has the last word.

    `multipliers` belong to the Lagrangian `objective + multipliers @ constraints`.
    """

    x: Floats
    claim: Status
    message: str = ""
    iterations: int = 0
    multipliers: Floats | None = None
    backend: str = ""
    history: Sequence[Mapping[str, float]] = ()
    assurance: str = ""  # how sure a search is, for the message of a point that passes
    bound: float = math.nan  # on the instance's objective, which no feasible point can beat


@dataclass(frozen=True)
class Solver:
    """A function from an instance to an attempt, with what it can take and what it needs."""

    name: str
    run: Callable[[Instance, Settings], Attempt]
    description: str = ""
    bounds: bool = True
    inequalities: bool = False
    equalities: bool = False
    integers: bool = False
    needs: Literal["square system", "least squares", "finite bounds", "linear model"] | None = None
    missing: Callable[[], str] = str  # says what is not installed, if anything

    def objection(self, instance: Instance) -> str:
        """Why this solver can't take the instance, or nothing if it can."""
        if missing := self.missing():
            return missing
        program = instance.program
        finite = np.isfinite([instance.lower, instance.upper])
        variables, constraints = program.variable_names, program.constraint_names
        equalities = program.equality & instance.movable
        solves_equations = self.needs == "least squares" and program.is_square_system
        for able, what, names, present in (
            (self.integers, "integer variables", variables, program.integer & instance.free),
            (self.bounds, "bounds", variables, finite.any(axis=0)),
            (self.equalities or solves_equations, "equality constraints", constraints, equalities),
            (self.inequalities, "inequality constraints", constraints, instance.movable & ~equalities),
            (self.needs != "finite bounds", "variables without both bounds", variables, ~finite.all(axis=0)),
        ):
            if not able and present.any():
                return f"{self.name} cannot take {what}: {listing(np.array(names)[present], most=3)}"
        if self.needs == "linear model" and not program.is_linear:
            return f"{self.name} needs a linear objective and linear constraints"
        if self.needs == "square system" and not program.is_square_system:
            return f"{self.name} needs as many equations as unknowns, and no objective"
        if self.needs == "least squares" and not (program.is_least_squares or program.is_square_system):
            return f"{self.name} needs an objective that is a sum of squares, or a square system"
        return ""


def seeing(solver: Solver, view: Callable[[Instance], Instance]) -> Solver:
    """The solver, shown each instance in other units. Its attempt comes back in the instance's own."""
    return replace(solver, run=partial(_run_on_view, solver.run, view))


def _run_on_view(
    run: Callable[[Instance, Settings], Attempt],
    view: Callable[[Instance], Instance],
    instance: Instance,
    settings: Settings,
) -> Attempt:
    other = view(instance)
    attempt = well_formed(run(other, settings), other)
    multipliers = attempt.multipliers
    if multipliers is not None and multipliers.shape == instance.row_scale.shape:
        multipliers = multipliers * other.row_scale / instance.row_scale
        multipliers *= instance.objective_scale / other.objective_scale
    bound = attempt.bound * instance.objective_scale / other.objective_scale
    return replace(attempt, x=attempt.x * other.unit / instance.unit, multipliers=multipliers, bound=bound)


def well_formed(attempt: Attempt, instance: Instance) -> Attempt:
    if not isinstance(attempt, Attempt):
        raise TypeError(f"a solver must return a fishopt.Attempt, not {attempt!r:.60}")
    x = np.array(attempt.x, dtype=float).ravel()
    if x.shape != instance.start.shape:
        raise ValueError(f"the solver returned {x.size} values for {instance.start.size} variables")
    if attempt.claim not in get_args(Status):
        raise ValueError(f"a claim is one of {listing(get_args(Status))}, not {attempt.claim!r:.60}")
    multipliers = None if attempt.multipliers is None else np.array(attempt.multipliers, dtype=float).ravel()
    return replace(attempt, x=x, multipliers=multipliers, message=str(attempt.message))


def refuse_unknown_options(solver: str, options: Mapping[str, Any], known: Collection[str]) -> None:
    refuse(
        Fault(f"{solver} has no option '{name}'{suggestion(name, known)}")
        for name in options
        if name not in known
    )
