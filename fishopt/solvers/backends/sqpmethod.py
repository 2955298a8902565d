"""The solver `sqpmethod`: CasADi's own sequential quadratic programming, with a line search."""

from __future__ import annotations

from typing import Any

from fishopt.engine.instance import Instance
from fishopt.solvers.backends import casadi_nlp
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.interface import Attempt, Settings, Solver, Status

_CLAIMS: dict[str, Status] = {
    "Solve_Succeeded": "solved",
    "Maximum_Iterations_Exceeded": "limit",
    "User_Requested_Stop": "limit",
}
_TUNED = {
    "tol_pr": 1e-10,
    "tol_du": 1e-10,
    "min_step_size": 1e-16,
    "max_iter": 1000,
    "max_iter_ls": 30,
    "convexify_strategy": "eigen-reflect",
    "qpsol": "qrqp",
}
_DEFAULT_TOLERANCE = 1e-6
_DEFAULT_QP_SOLVER = "qpoases"
_QUIET_QP_SOLVERS: dict[str, dict[str, Any]] = {
    "qrqp": {"print_iter": False, "print_header": False, "print_info": False},
    "qpoases": {"printLevel": "none"},
}


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {} if settings.own_defaults else dict(_TUNED)
    for name in ("print_header", "print_iteration", "print_status"):
        options[name] = settings.verbose
    if settings.max_iterations:
        options["max_iter"] = settings.max_iterations
    options |= settings.options
    quiet = _QUIET_QP_SOLVERS.get(options.get("qpsol", _DEFAULT_QP_SOLVER), {})
    options.setdefault("qpsol_options", {"error_on_fail": False, **quiet})
    return options


def _run(instance: Instance, settings: Settings) -> Attempt:
    progress = Progress(instance, settings)
    options = _options(settings)
    x, multipliers, statistics = casadi_nlp.solve_with("sqpmethod", instance, settings, options, progress)
    said = statistics["return_status"]
    claim = _CLAIMS.get(said, "failed")
    return Attempt(x, claim, said, statistics["iter_count"], multipliers, history=progress.history)


def stated_tolerances(_: Instance, settings: Settings) -> tuple[float, float]:
    """Return the violation and the Lagrangian's slope that it may leave when it claims success."""
    options = _options(settings)
    return options.get("tol_pr", _DEFAULT_TOLERANCE), options.get("tol_du", _DEFAULT_TOLERANCE)


SQPMETHOD = Solver(
    "sqpmethod", _run, "Line-search SQP, with exact Hessians", inequalities=True, equalities=True
)
