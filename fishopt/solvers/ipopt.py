"""Ipopt with exact Hessians: through cyipopt where that imports, and else CasADi's build."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from numbers import Real
from typing import Any

import casadi as ca

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers import casadi_nlp
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, seeing
from fishopt.solvers.interrupts import interrupted, interruptible
from fishopt.solvers.progress import Progress
from fishopt.solvers.quiet import ONE_AT_A_TIME, muffled

# Ipopt's return codes, their names, and what each one claims. The rest are failures.
_OUTCOMES: dict[int, tuple[str, Status]] = {
    0: ("Solve_Succeeded", "solved"),
    1: ("Solved_To_Acceptable_Level", "solved"),
    6: ("Feasible_Point_Found", "solved"),
    2: ("Infeasible_Problem_Detected", "infeasible"),
    4: ("Diverging_Iterates", "unbounded"),
    5: ("User_Requested_Stop", "limit"),
    -1: ("Maximum_Iterations_Exceeded", "limit"),
    -4: ("Maximum_CpuTime_Exceeded", "limit"),
    -5: ("Maximum_WallTime_Exceeded", "limit"),
}
_KINDS: dict[str, tuple[Any, str]] = {"is_int": (int, "a whole number"), "is_double": (float, "a number")}
_LINEAR = ("ma27", "ma57", "ma77", "ma86", "ma97", "pardiso", "pardisomkl", "spral", "wsmp")
# For going on from a point that is nearly right.
POLISH = {"tol": 1e-20, "acceptable_tol": 1e-18, "mu_init": 1e-6, "bound_push": 1e-9, "bound_frac": 1e-9}
# For staying in a valley. Ipopt's usual barrier would push the point well off its bounds, and into another.
NEARBY = {"mu_strategy": "monotone", "mu_init": 1e-8, "bound_push": 1e-8, "bound_frac": 1e-8}
NEARBY |= {"slack_bound_push": 1e-8, "slack_bound_frac": 1e-8, "bound_mult_init_method": "mu-based"}
# Ipopt's defaults, for those options of ours that change its path.
_ITS_OWN = {"mu_strategy": "monotone", "nlp_scaling_method": "gradient-based", "bound_relax_factor": 1e-8}
_ITS_OWN |= {"honor_original_bounds": "yes", "tol": 1e-8, "constr_viol_tol": 1e-4}


@cache
def _cyipopt() -> Any:
    try:
        import cyipopt
    except (ImportError, OSError):
        return None
    return cyipopt


def _options(instance: Instance, settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "print_level": 5 if settings.verbose else 0,
        "sb": "yes",
        "option_file_name": "",  # an ipopt.opt in the working folder must not change the answer
    }
    ours = {
        "tol": 1e-10,
        "constr_viol_tol": 1e-12 if instance.program.is_square_system else 1e-10,
        "bound_relax_factor": 0.0,  # a model may have no value outside its bounds
        "nlp_scaling_method": "none",  # the instance is scaled already
        "check_derivatives_for_naninf": "yes",  # the linear solver may crash on them
        "mu_strategy": "adaptive",
        "max_iter": 1000,
    }
    if not settings.own_defaults:
        options |= ours
    if settings.max_iterations:
        options["max_iter"] = int(settings.max_iterations)
    if math.isfinite(settings.time_limit):
        options["max_wall_time"] = max(float(settings.seconds_left), 1e-6)
    return options | dict(settings.options)


def stated_tolerances(instance: Instance, settings: Settings) -> tuple[float, float]:
    """The breach and the slope that it may leave. It claims success at its "acceptable" level too."""
    options: dict[str, Any] = _ITS_OWN | {"acceptable_tol": 1e-6} | _options(instance, settings)
    slope = max(options["tol"], options["acceptable_tol"])
    if options["nlp_scaling_method"] == "gradient-based":  # its test is of the objective as it has scaled it
        slope *= max(1.0, float(abs(instance.gradient(instance.start)).max(initial=0.0)) / 100)
    return options["constr_viol_tol"], slope


class _Callbacks:
    """The instance under the names that cyipopt looks for."""

    def __init__(self, instance: Instance, progress: Progress) -> None:
        self.objective, self.constraints = instance.objective, instance.constraints
        self.jacobian, self.hessian = instance.jacobian_entries, instance.hessian_entries
        self.jacobianstructure, self.hessianstructure = instance.jacobian_pattern, instance.hessian_pattern
        self._instance, self._progress, self._x = instance, progress, instance.start

    def gradient(self, x: Floats) -> Floats:
        self._x = x  # it is asked for only at the points that Ipopt accepts
        return self._instance.gradient(x)

    def intermediate(self, _mode: int, iteration: int, *_: Floats) -> bool:
        if iteration > self._progress.iterations:
            self._progress.reached(self._x)
        return not interrupted()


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
        for name, value in _options(instance, settings).items():
            _add_option(problem, name, value)
        with interruptible(defer=True):  # after an exception, cyipopt goes on with arrays left unfilled
            x, info = problem.solve(instance.start)
    failure: tuple[str, Status] = info["status_msg"].decode().split(";")[0], "failed"
    said, claim = _OUTCOMES.get(info["status"], failure)
    return progress.attempt(x, claim, said.replace("_", " "), info["mult_g"], "cyipopt")


def _add_option(problem: Any, name: str, value: Any) -> None:
    try:
        problem.add_option(name, value)
    except TypeError:
        raise InputError(f"ipopt does not take the option {name} = {value!r}") from None


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Each in Ipopt's own type. CasADi's build is asked, since cyipopt's prints its complaints."""
    checked = {}
    for name, value in options.items():
        if any(ours.get(name, ours) == value for ours in (POLISH, NEARBY, _ITS_OWN)):
            checked[name] = value
            continue
        complaint = "" if name == "output_file" else _complaint(name, "?")
        if "No such" in complaint:
            raise InputError(f"ipopt has no option '{name}'")
        kind, wanted = next((kind for key, kind in _KINDS.items() if key in complaint), (str, "a word"))
        is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not (isinstance(value, str) if kind is str else is_number and kind(value) == value):
            raise InputError(f"ipopt's option {name} must be {wanted}, not {value!r}")
        checked[name] = kind(value)
        # Builds differ in their linear solvers.
        if not (name == "linear_solver" and _cyipopt() and value in _LINEAR) and _complaint(
            name, kind(value)
        ):
            raise InputError(f"ipopt does not take the option {name} = {value!r}")
    return checked


@lru_cache(typed=True)
def _complaint(name: str, value: str | float) -> str:
    try:
        with muffled(), building():
            x = ca.SX.sym("x")
            ca.nlpsol("probe", "ipopt", {"x": x, "f": x}, {"ipopt": {name: value}})
    except RuntimeError as error:
        return str(error)
    return ""


def run_casadi_ipopt(instance: Instance, settings: Settings) -> Attempt:
    progress, options = Progress(instance, settings), {"ipopt": _options(instance, settings)}
    x, multipliers, statistics = casadi_nlp.solve_with(
        "ipopt", instance, settings, options, progress if settings.trace else None
    )
    said, progress.iterations = statistics["return_status"], statistics.get("iter_count", 0)
    claim = dict(_OUTCOMES.values()).get(said, "failed")
    return progress.attempt(x, claim, said.replace("_", " "), multipliers, "casadi")


def _run(instance: Instance, settings: Settings) -> Attempt:
    settings = replace(settings, options=checked_options(settings.options))
    # cyipopt refuses constraints of which none holds a variable.
    is_hollow = instance.row_scale.size and not instance.jacobian_pattern()[0].size
    return (_run_cyipopt if _cyipopt() and not is_hollow else run_casadi_ipopt)(instance, settings)


def _as_it_comes(instance: Instance, settings: Settings) -> Attempt:
    options, most = {**_ITS_OWN, **settings.options}, settings.max_iterations or 3000
    return _run(instance, replace(settings, options=options, max_iterations=most))


IPOPT = Solver("ipopt", _run, "Interior point, with exact Hessians", inequalities=True, equalities=True)
AS_IT_COMES = seeing(replace(IPOPT, run=_as_it_comes), Instance.as_written)
