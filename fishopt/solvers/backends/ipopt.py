"""Ipopt, the interior-point method of Wächter and Biegler (2006), with exact Hessians.

It runs through cyipopt where that imports, and otherwise in CasADi's build. `IPOPT` has our options and sees
the scaled model. `UNSCALED_IPOPT` has Ipopt's own defaults and sees the model as it was written.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends import casadi_nlp
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.backends.quiet import ONE_AT_A_TIME, muffled
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, in_other_units
from fishopt.solvers.interrupts import interrupted, interruptible

# Options for going on from a point that is nearly right.
POLISH: dict[str, Any] = {
    "tol": 1e-20,
    "acceptable_tol": 1e-18,
    "mu_init": 1e-6,
    "bound_push": 1e-9,
    "bound_frac": 1e-9,
}
# Options for staying in a valley. The usual barrier would push the point off its bounds, and into another.
NEARBY: dict[str, Any] = {
    "mu_strategy": "monotone",
    "mu_init": 1e-8,
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "slack_bound_push": 1e-8,
    "slack_bound_frac": 1e-8,
    "bound_mult_init_method": "mu-based",
}
# Ipopt's defaults, for those options of ours that change its path.
_IPOPT_DEFAULTS: dict[str, Any] = {
    "mu_strategy": "monotone",
    "nlp_scaling_method": "gradient-based",
    "bound_relax_factor": 1e-8,
    "honor_original_bounds": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-4,
}
_DEFAULT_ACCEPTABLE_TOL = 1e-6
_DEFAULT_MAX_ITER = 3000
_DEFAULT_PUSH = 0.01  # of bound_push, bound_frac and their twins for slacks
_DEFAULT_MU_INIT = 0.1
_DEFAULT_MAX_GRADIENT = 100.0  # nlp_scaling_max_gradient
_DEFAULT_LEAST_SCALE = 1e-8  # nlp_scaling_min_value

SHORTEST_TIME_LIMIT = 1e-6  # in seconds; Ipopt refuses a limit of 0
_LEAST_SAFE_SLACK = 16 * np.finfo(float).eps  # relative to its bound, or to the barrier parameter
_OPTIONAL_LINEAR_SOLVERS = ("ma27", "ma57", "ma77", "ma86", "ma97", "pardiso", "pardisomkl", "spral", "wsmp")


class _Outcome(NamedTuple):
    """One of Ipopt's ways of ending. cyipopt gives its code, and CasADi its name."""

    code: int
    name: str
    claim: Status


# Any other ending is a failure.
_OUTCOMES = (
    _Outcome(0, "Solve_Succeeded", "solved"),
    _Outcome(1, "Solved_To_Acceptable_Level", "solved"),
    _Outcome(6, "Feasible_Point_Found", "solved"),
    _Outcome(2, "Infeasible_Problem_Detected", "infeasible"),
    _Outcome(4, "Diverging_Iterates", "unbounded"),
    _Outcome(5, "User_Requested_Stop", "limit"),
    _Outcome(-1, "Maximum_Iterations_Exceeded", "limit"),
    _Outcome(-4, "Maximum_CpuTime_Exceeded", "limit"),
    _Outcome(-5, "Maximum_WallTime_Exceeded", "limit"),
)
_NAME_OF_CODE = {outcome.code: outcome.name for outcome in _OUTCOMES}
_CLAIM_OF_NAME = {outcome.name: outcome.claim for outcome in _OUTCOMES}


def _run(instance: Instance, settings: Settings) -> Attempt:
    settings = replace(settings, options=checked_options(settings.options))
    # cyipopt refuses constraints of which none holds a variable.
    has_only_constant_rows = instance.row_scale.size > 0 and instance.jacobian_pattern()[0].size == 0
    if _cyipopt() is None or has_only_constant_rows:
        return run_casadi_ipopt(instance, settings)
    return _run_cyipopt(instance, settings)


def _run_with_ipopts_defaults(instance: Instance, settings: Settings) -> Attempt:
    options = {**_IPOPT_DEFAULTS, **settings.options}
    max_iterations = settings.max_iterations or _DEFAULT_MAX_ITER
    return _run(instance, replace(settings, options=options, max_iterations=max_iterations))


def run_casadi_ipopt(instance: Instance, settings: Settings) -> Attempt:
    """Run the Ipopt in CasADi's wheel, whether or not cyipopt is installed."""
    progress = Progress(instance, settings)
    options = {"ipopt": _options(instance, settings)}
    watcher = progress if settings.trace else None
    x, multipliers, statistics = casadi_nlp.solve_with("ipopt", instance, settings, options, watcher)
    progress.iterations = statistics.get("iter_count", 0)
    name = statistics["return_status"]
    claim = _CLAIM_OF_NAME.get(name, "failed")
    return progress.attempt(x, claim, name.replace("_", " "), multipliers, "casadi")


@cache
def _cyipopt() -> Any:
    """Return the module cyipopt, or None where it does not import."""
    try:
        import cyipopt
    except (ImportError, OSError):
        return None
    return cyipopt


def _run_cyipopt(instance: Instance, settings: Settings) -> Attempt:
    progress = Progress(instance, settings)
    problem = _cyipopt().Problem(
        instance.start.size,
        instance.row_scale.size,
        _Callbacks(instance, progress),
        instance.lower,
        instance.upper,
        *instance.movable_bounds(),
    )
    with ONE_AT_A_TIME:
        for option, value in _options(instance, settings).items():
            try:
                problem.add_option(option, value)
            except TypeError:
                raise InputError(f"ipopt does not take the option {option} = {value!r}") from None
        with interruptible(defer=True):  # after an exception, cyipopt goes on with arrays left unfilled
            x, info = problem.solve(instance.start)
    description = info["status_msg"].decode().split(";")[0]
    name = _NAME_OF_CODE.get(info["status"], description)
    claim = _CLAIM_OF_NAME.get(name, "failed")
    return progress.attempt(x, claim, name.replace("_", " "), info["mult_g"], "cyipopt")


class _Callbacks:
    """The instance's functions, under the names that cyipopt looks for."""

    def __init__(self, instance: Instance, progress: Progress) -> None:
        self.objective = instance.objective
        self.constraints = instance.constraints
        self.jacobian = instance.jacobian_entries
        self.jacobianstructure = instance.jacobian_pattern
        self.hessian = instance.hessian_entries
        self.hessianstructure = instance.hessian_pattern
        self._instance = instance
        self._progress = progress
        self._iterate = instance.start

    def gradient(self, x: Floats) -> Floats:
        self._iterate = x  # the gradient is asked for only at the points that Ipopt accepts
        return self._instance.gradient(x)

    def intermediate(self, _mode: int, iteration: int, *_: Floats) -> bool:
        """Note an iteration, and return whether Ipopt is to go on."""
        if iteration > self._progress.iterations:
            self._progress.reached(self._iterate)
        return not interrupted()


def _options(instance: Instance, settings: Settings) -> dict[str, Any]:
    """Return the options of one run. The caller's take precedence, unless they would crash Ipopt."""
    options: dict[str, Any] = {
        "print_level": 5 if settings.verbose else 0,
        "sb": "yes",
        "option_file_name": "",  # an ipopt.opt in the working folder must not change the answer
    }
    if not settings.own_defaults:
        options |= {
            "tol": 1e-10,
            "constr_viol_tol": 1e-12 if instance.program.is_square_system else 1e-10,
            "bound_relax_factor": 0.0,  # a model may have no value outside its bounds
            "nlp_scaling_method": "none",  # the instance is scaled already
            "check_derivatives_for_naninf": "yes",  # the linear solver may crash on them
            "mu_strategy": "adaptive",
            "max_iter": 1000,
        }
    if settings.max_iterations:
        options["max_iter"] = int(settings.max_iterations)
    if math.isfinite(settings.time_limit):
        options["max_wall_time"] = max(float(settings.seconds_left), SHORTEST_TIME_LIMIT)
    options |= settings.options
    # A "mu-based" start sets each bound's multiplier to mu / slack. Where a slack is lost in rounding, Ipopt
    # first repairs it in CalculateSafeSlack, which divides by those same multipliers before they have any
    # memory: a segmentation fault, in 3.14.11 and 3.14.19 alike. Any narrow range can cause it. The usual
    # ones come from `movable_bounds`, where a model has as many equations as free variables, or more.
    if asks_for_mu_based_start(options) and _may_lose_a_slack(instance, options):
        options["bound_mult_init_method"] = "constant"
    return options


def asks_for_mu_based_start(options: Mapping[str, Any]) -> bool:
    """Return whether the bounds' multipliers are to start at mu / slack. Ipopt ignores a word's case."""
    return str(options.get("bound_mult_init_method")).lower() == "mu-based"


def _may_lose_a_slack(instance: Instance, options: Mapping[str, Any]) -> bool:
    """Return whether Ipopt's first point may lie within rounding of a bound of a variable or a constraint."""
    treatment = options.get("fixed_variable_treatment", "make_parameter")
    if treatment != "make_parameter" and not instance.free.all():
        return True  # Ipopt may then give each fixed variable a narrow range
    pushes = ("bound_push", "slack_bound_push")
    fractions = ("bound_frac", "slack_bound_frac")
    push = min(options.get(name, _DEFAULT_PUSH) for name in pushes)
    fraction = min(options.get(name, _DEFAULT_PUSH) for name in fractions)
    barrier = options.get("mu_init", _DEFAULT_MU_INIT)
    if options.get("nlp_scaling_method") != "none":
        # Ipopt compares the barrier parameter with slacks that its own scaling has shrunk.
        least_scale = options.get("nlp_scaling_min_value", _DEFAULT_LEAST_SCALE)
        if least_scale == 0:
            return True
        barrier /= min(least_scale, 1.0)

    row_lower, row_upper = instance.movable_bounds()
    lower = np.concatenate([instance.lower, row_lower])
    upper = np.concatenate([instance.upper, row_upper])
    for bounds in (lower, upper):
        has_slack = np.isfinite(bounds) & (lower < upper)
        sizes = np.abs(bounds[has_slack])
        widths = upper[has_slack] - lower[has_slack]
        # This is how far Ipopt moves its start inside each bound.
        slacks = np.minimum(push * np.maximum(sizes, 1.0), fraction * widths)
        if (slacks < _LEAST_SAFE_SLACK * np.maximum(sizes, barrier)).any():
            return True
    return False


def stated_tolerances(instance: Instance, settings: Settings) -> tuple[float, float]:
    """Return the violation and the Lagrangian's slope that Ipopt may leave when it claims success."""
    options = _IPOPT_DEFAULTS | _options(instance, settings)
    # It claims success at its "acceptable" level too.
    slope = max(options["tol"], options.get("acceptable_tol", _DEFAULT_ACCEPTABLE_TOL))
    if options["nlp_scaling_method"] == "gradient-based":  # its test is of the objective as it has scaled it
        steepest = float(np.abs(instance.gradient(instance.start)).max(initial=0.0))
        slope *= max(1.0, steepest / _DEFAULT_MAX_GRADIENT)
    return options["constr_viol_tol"], slope


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return each option in the type that Ipopt wants, or raise InputError for one that it does not take."""
    return {name: _checked_option(name, value) for name, value in options.items()}


def _checked_option(name: str, value: Any) -> Any:
    if any(name in ours and ours[name] == value for ours in (POLISH, NEARBY, _IPOPT_DEFAULTS)):
        return value
    kind = _type_of_option(name)
    if kind is str:
        fits = isinstance(value, str)
    else:
        is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        fits = is_number and kind(value) == value
    if not fits:
        wanted = {int: "a whole number", float: "a number", str: "a word"}[kind]
        raise InputError(f"ipopt's option {name} must be {wanted}, not {value!r}")
    # cyipopt's build may have linear solvers that CasADi's lacks.
    is_left_to_cyipopt = name == "linear_solver" and _cyipopt() and value in _OPTIONAL_LINEAR_SOLVERS
    if not is_left_to_cyipopt and _complaint(name, kind(value)):
        raise InputError(f"ipopt does not take the option {name} = {value!r}")
    return kind(value)


def _type_of_option(name: str) -> type:
    """Return int, float or str, as told by Ipopt's complaint when the option is given a word."""
    if name == "output_file":
        return str  # asking would make a file
    complaint = _complaint(name, "?")
    if "No such" in complaint:
        raise InputError(f"ipopt has no option '{name}'")
    if "is_int" in complaint:
        return int
    if "is_double" in complaint:
        return float
    return str


@lru_cache(typed=True)
def _complaint(name: str, value: str | float) -> str:
    """Return what CasADi's Ipopt has against an option, if anything. cyipopt would print its complaint."""
    try:
        with muffled(), building():
            x = ca.SX.sym("x")
            ca.nlpsol("probe", "ipopt", {"x": x, "f": x}, {"ipopt": {name: value}})
    except RuntimeError as error:
        return str(error)
    return ""


IPOPT = Solver("ipopt", _run, "Interior point, with exact Hessians", inequalities=True, equalities=True)
UNSCALED_IPOPT = in_other_units(replace(IPOPT, run=_run_with_ipopts_defaults), Instance.as_written)
