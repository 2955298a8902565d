"""The solvers inside CasADi's wheel, on the scaled instance."""

from __future__ import annotations

import threading
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program

# The linear solver under Ipopt keeps global state, and CasADi lets other threads run during a solve.
ONE_AT_A_TIME = threading.RLock()


def solve_with(
    plugin: str, instance: Instance, options: dict[str, Any]
) -> tuple[Floats, Floats, dict[str, Any]]:
    """The last point, its multipliers, and CasADi's statistics."""
    program = instance.program
    quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False, "calc_lam_p": False}
    with ONE_AT_A_TIME:
        latest = program.once(("nlpsol", plugin), dict[str, Any])
        if latest.get("options") != options:
            problem = program.once("scaled problem", lambda: _scaled_problem(program))
            latest.update(solver=ca.nlpsol(plugin, plugin, problem, quiet | options), options=options)
        found = latest["solver"](
            x0=instance.start,
            p=np.concatenate(
                [instance.parameters, instance.unit, instance.row_scale, [instance.objective_scale]]
            ),
            lbx=instance.lower,
            ubx=instance.upper,
            lbg=instance.constraint_lower,
            ubg=instance.constraint_upper,
        )
        statistics = latest["solver"].stats()
    for ours, theirs in (
        ("objective", "f"),
        ("gradient", "grad_f"),
        ("constraints", "g"),
        ("jacobian", "jac_g"),
    ):
        instance.evaluations[ours] += statistics.get(f"n_call_nlp_{theirs}", 0)
    instance.evaluations["hessian"] += statistics.get("n_call_nlp_hess_l", 0)
    return found["x"].full().ravel(), found["lam_g"].full().ravel(), statistics


def _scaled_problem(program: Program) -> dict[str, Any]:
    x, unit = (ca.SX.sym(name, program.x.numel()) for name in ("x", "unit"))
    row_scale, scale = ca.SX.sym("row_scale", len(program.constraint_names)), ca.SX.sym("scale")
    objective, constraints = ca.substitute(
        [program.objective, program.graph.constraints], [program.x], [x * unit]
    )
    parameters = ca.vertcat(program.p, unit, row_scale, scale)
    return {
        "x": x,
        "p": parameters,
        "f": ca.densify(scale * objective),
        "g": ca.densify(row_scale * constraints),
    }
