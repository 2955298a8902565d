"""What a solver is given, what it declares, and what it hands back.

A `Solver` is a function from an `Instance` and `Settings` to an `Attempt`, with a statement of the models
that it can take. Those three classes are public, for users who add a solver of their own.
"""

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

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, listing, refuse, suggestion, whole
from fishopt.solvers.tolerances import FEASIBLE, OPTIMAL

Status = Literal["solved", "infeasible", "unbounded", "limit", "failed"]


@dataclass(frozen=True)
class Settings:
    """The user's instructions for a solve. `options` go to the solver as they are."""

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
    """A function from an instance to an attempt, with what it can take and what it needs.

    `bounds`, `inequalities`, `equalities` and `integers` each say whether it can take a model that has them.
    """

    name: str
    run: Callable[[Instance, Settings], Attempt]
    description: str = ""
    bounds: bool = True
    inequalities: bool = False
    equalities: bool = False
    integers: bool = False
    needs: Literal["square system", "least squares", "finite bounds", "linear model"] | None = None
    missing: Callable[[], str] = str  # says what is not installed; `str()` says nothing

    def objection(self, instance: Instance) -> str:
        """Say why this solver can't take the instance, or return an empty string if it can."""
        return self.missing() or self._unsupported_part(instance) or self._unmet_need(instance)

    def _unsupported_part(self, instance: Instance) -> str:
        program = instance.program
        variables = program.variable_names
        constraints = program.constraint_names
        has_bound = np.isfinite([instance.lower, instance.upper])  # side by variable
        equalities = instance.equality & instance.movable
        fits_equations = self.needs == "least squares" and program.is_square_system

        unsupported: dict[str, tuple[Sequence[str], Mask]] = {}
        if program.pairs.size:  # `solvers.complementarity` gives a solver the pieces, which have none
            return f"{self.name} cannot take complementarity pairs by itself"
        if not self.integers:
            unsupported["integer variables"] = variables, program.integer & instance.free
        if not self.bounds:
            unsupported["bounds"] = variables, np.any(has_bound, axis=0)
        if not (self.equalities or fits_equations):
            unsupported["equality constraints"] = constraints, equalities
        if not self.inequalities:
            unsupported["inequality constraints"] = constraints, instance.movable & ~equalities
        if self.needs == "finite bounds":
            unsupported["variables without both bounds"] = variables, ~np.all(has_bound, axis=0)
        for what, (names, is_present) in unsupported.items():
            if is_present.any():
                return f"{self.name} cannot take {what}: {listing(np.array(names)[is_present], most=3)}"
        return ""

    def _unmet_need(self, instance: Instance) -> str:
        program = instance.program
        if self.needs == "linear model" and not program.is_linear:
            return f"{self.name} needs a linear objective and linear constraints"
        if self.needs == "square system" and not program.is_square_system:
            return f"{self.name} needs as many equations as unknowns, and no objective"
        if self.needs == "least squares" and not (program.is_least_squares or program.is_square_system):
            return f"{self.name} needs an objective that is a sum of squares, or a square system"
        return ""


def attempt_by(solver: Solver, instance: Instance, settings: Settings) -> Attempt:
    """Run a solver, if there is anything for it to do. Whatever it throws is its way of failing."""
    crossed = crossed_bounds(instance)
    if crossed:
        return Attempt(instance.start, "infeasible", f"the lower bound of {crossed} is above its upper bound")
    if np.array_equal(instance.lower, instance.upper):
        # The check passes this point if it is feasible.
        return Attempt(instance.start, "infeasible", "no variable is free to change")
    if settings.seconds_left <= 0:
        return Attempt(instance.start, "limit", "out of time")
    try:
        with np.errstate(all="ignore"):
            return well_formed(solver.run(instance, settings), instance)
    except InputError:
        raise
    except Exception as error:
        if settings.seconds_left <= 0:
            return Attempt(instance.start, "limit", "out of time")
        on_one_line = " ".join(str(error).split())
        return Attempt(instance.start, "failed", f"{type(error).__name__}: {on_one_line}")


def crossed_bounds(instance: Instance) -> str | None:
    """Name the first variable or constraint whose lower bound is above its upper bound."""
    of_variables = instance.lower > instance.upper
    of_constraints = instance.constraint_lower > instance.constraint_upper
    is_crossed = np.concatenate([of_variables, of_constraints])
    if not is_crossed.any():
        return None
    names = instance.program.variable_names + instance.program.constraint_names
    return names[int(is_crossed.argmax())]


def in_other_units(solver: Solver, view: Callable[[Instance], Instance]) -> Solver:
    """Return a solver that runs this one on `view(instance)`, which is that instance in other units.

    The attempt is converted back to the units of the instance itself.
    """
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
    """Return what a solver handed back with its arrays as flat floats, or raise if it is no attempt."""
    if not isinstance(attempt, Attempt):
        raise TypeError(f"a solver must return a fishopt.Attempt, not {attempt!r:.60}")
    x = np.array(attempt.x, dtype=float).ravel()
    if x.shape != instance.start.shape:
        raise ValueError(f"the solver returned {x.size} values for {instance.start.size} variables")
    if attempt.claim not in get_args(Status):
        raise ValueError(f"a claim is one of {listing(get_args(Status))}, not {attempt.claim!r:.60}")
    multipliers = None if attempt.multipliers is None else np.array(attempt.multipliers, dtype=float).ravel()
    return replace(attempt, x=x, multipliers=multipliers, message=str(attempt.message))


def briefly(settings: Settings, iterations: int) -> Settings:
    """Return plain settings for a short solve of our own, within the user's time limit."""
    return Settings(time_limit=settings.time_limit, max_iterations=iterations, began=settings.began)


def refuse_unknown_options(solver: str, options: Mapping[str, Any], known: Collection[str]) -> None:
    unknown = [name for name in options if name not in known]
    refuse(Fault(f"{solver} has no option '{name}'{suggestion(name, known)}") for name in unknown)


def whole_option(settings: Settings, name: str, default: int, least: int = 1, most: int = 10**7) -> int:
    """Return an option that must be a whole number."""
    value = whole(settings.options.get(name, default))
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"the option {name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def without_options(settings: Settings, names: Collection[str]) -> Settings:
    """Return the settings without the options that a search has taken for itself."""
    others = {name: value for name, value in settings.options.items() if name not in names}
    return replace(settings, options=others)
