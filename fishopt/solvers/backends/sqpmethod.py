"""CasADi's own line-search SQP."""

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


def _run(instance: Instance, settings: Settings) -> Attempt:
    options: dict[str, Any] = {} if settings.own_defaults else dict(_TUNED)
    options |= dict.fromkeys(("print_header", "print_iteration", "print_status"), settings.verbose)
    options |= {"max_iter": settings.max_iterations} if settings.max_iterations else {}
    options |= settings.options
    quiet: dict[str, Any] = {
        "qrqp": dict.fromkeys(("print_iter", "print_header", "print_info"), False),
        "qpoases": {"printLevel": "none"},
    }
    options.setdefault(
        "qpsol_options", {"error_on_fail": False} | quiet.get(options.get("qpsol", "qpoases"), {})
    )
    progress = Progress(instance, settings)
    x, multipliers, statistics = casadi_nlp.solve_with("sqpmethod", instance, settings, options, progress)
    said = statistics["return_status"]
    return Attempt(
        x, _CLAIMS.get(said, "failed"), said, statistics["iter_count"], multipliers, history=progress.history
    )


def stated_tolerances(_: Instance, settings: Settings) -> tuple[float, float]:
    """Of the constraints, and of the Lagrangian's slope."""
    given: dict[str, Any] = {**({} if settings.own_defaults else _TUNED), **settings.options}
    return given.get("tol_pr", 1e-6), given.get("tol_du", 1e-6)


SQPMETHOD = Solver(
    "sqpmethod", _run, "Line-search SQP, with exact Hessians", inequalities=True, equalities=True
)
