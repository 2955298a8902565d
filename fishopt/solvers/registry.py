"""Solvers by name."""

from __future__ import annotations

from fishopt.engine.instance import Instance
from fishopt.errors import InputError, suggestion
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.bonmin import BONMIN
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.ipopt import IPOPT
from fishopt.solvers.newton import NEWTON
from fishopt.solvers.run import Solution, run
from fishopt.solvers.scipy_local import LBFGSB, LEAST_SQUARES, NELDER_MEAD, SLSQP, TRUST_CONSTR


def known_solvers() -> dict[str, Solver]:
    return {
        solver.name: solver
        for solver in (IPOPT, NEWTON, LEAST_SQUARES, SLSQP, TRUST_CONSTR, LBFGSB, NELDER_MEAD, BONMIN)
    }


def find_solver(name: str | Solver) -> Solver:
    if isinstance(name, Solver):
        return name
    known = known_solvers()
    if name not in known:
        raise InputError(f"no solver is called '{name}'{suggestion(name, ['auto', *known])}")
    return known[name]


def solve_instance(solver: str | Solver, instance: Instance, settings: Settings) -> Solution:
    return (
        solve_auto(instance, settings) if solver == "auto" else run(find_solver(solver), instance, settings)
    )
