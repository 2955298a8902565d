"""Bonmin's branch and bound (Bonami and others, 2008), from CasADi's wheel.

Bonmin throws an exception when Ipopt breaks down at a node. If that happens while Cbc is confirming a new
best point, Cbc's destructor ends the process. Our options are chosen to keep clear of both.
"""

from __future__ import annotations

import ctypes
import math
import os
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.solvers.backends import casadi_nlp
from fishopt.solvers.backends.ipopt import SHORTEST_TIME_LIMIT, asks_for_mu_based_start, run_casadi_ipopt
from fishopt.solvers.backends.quiet import ONE_AT_A_TIME
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, briefly
from fishopt.solvers.local.choices import with_integers_fixed
from fishopt.solvers.tolerances import FEASIBLE

_CLAIMS: dict[str, Status] = {
    "SUCCESS": "solved",
    "INFEASIBLE": "infeasible",
    "CONTINUOUS_UNBOUNDED": "unbounded",
    "LIMIT_EXCEEDED": "limit",
    "USER_INTERRUPT": "limit",
}

_OUR_OPTIONS: dict[str, Any] = {
    "bound_relax_factor": 0.0,  # a model may have no value outside its bounds, and a big M magnifies a breach
    "check_derivatives_for_naninf": "yes",
    "nlp_failure_behavior": "fathom",
    "node_limit": 20_000,  # or it may branch for ever on an integer without bounds
    "cutoff_decr": 1e-9,  # by default it passes over a choice that is better by less than 1e-5
    # A node often has no interior, as when 0 <= x <= 10 b and b = 0, and Ipopt may then stall. With any
    # feasible point "acceptable", it hands back the point where it stalled, and does not break down.
    "acceptable_tol": 1e20,
    "acceptable_compl_inf_tol": 1e20,
    "acceptable_dual_inf_tol": 1e20,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 200,
    # The heuristics have Cbc confirm choices that Ipopt has not yet solved.
    "heuristic_dive_MIP_fractional": "no",
    "heuristic_dive_fractional": "no",
    "heuristic_feasibility_pump": "no",
}
# Changes to our options, which are tried in turn for as long as Bonmin fails or finds no feasible choice.
_REMEDIES: tuple[dict[str, Any], ...] = (
    # With x <= 1e7 b, Bonmin takes b = 1e-7 for 0. And a node that it can't solve is not an infeasible one.
    {"integer_tolerance": 1e-13, "nlp_failure_behavior": "stop"},
    # Ipopt's own relaxation of the bounds gives every feasible node an interior.
    {"bound_relax_factor": 1e-8},
)
# Ipopt's options for a chosen node at which it has stalled.
_WITH_AN_INTERIOR = {"bound_relax_factor": 1e-10, "honor_original_bounds": "yes", "mu_strategy": "monotone"}
_MOST_ROUNDING_ITERATIONS = 200  # in each of Ipopt's runs


def _options(instance: Instance, settings: Settings, remedy: Mapping[str, Any]) -> dict[str, Any]:
    options: dict[str, Any] = {
        "sb": "yes",
        "print_level": 0,
        "bb_log_level": 2 if settings.verbose else 0,
    }
    if not settings.own_defaults:
        options |= {**_OUR_OPTIONS, **remedy}
    if math.isfinite(settings.time_limit):
        options["time_limit"] = options["max_wall_time"] = max(settings.seconds_left, SHORTEST_TIME_LIMIT)
    if settings.max_iterations:
        options["node_limit" if instance.has_choices else "max_iter"] = int(settings.max_iterations)
    options |= settings.options
    if asks_for_mu_based_start(options):
        options["bound_mult_init_method"] = "constant"  # it can crash Ipopt, at a node that we don't see
    return options


@contextmanager
def _away_from_option_file() -> Iterator[None]:
    """Work in an empty folder for this block, if the present one has a bonmin.opt.

    Bonmin reads that file as it begins, and no option tells it not to.
    """
    if not os.path.exists("bonmin.opt"):
        yield
        return
    empty = tempfile.mkdtemp()
    try:
        with chdir(empty):
            yield
    finally:
        with suppress(OSError):  # whatever was written there meanwhile is not ours to delete
            os.rmdir(empty)


@cache
def _abort_flag() -> ctypes.c_bool:
    """Return the flag in Bonmin's library that its own handler of SIGINT sets.

    Bonmin never clears it, so each later solve would stop at once.
    """
    for file in sorted(Path(ca.__file__).parent.glob("libbonmin*")):
        with suppress(OSError, ValueError):
            return ctypes.c_bool.in_dll(ctypes.CDLL(str(file)), "BonminAbortAll")
    return ctypes.c_bool()


def _branch_and_bound(
    instance: Instance, settings: Settings, remedy: Mapping[str, Any]
) -> tuple[Floats, str]:
    """Run Bonmin once, and return its point and the name of its status."""
    options = {"discrete": instance.program.integer.tolist(), "bonmin": _options(instance, settings, remedy)}
    with ONE_AT_A_TIME:
        try:
            x, _, statistics = casadi_nlp.solve_with(
                "bonmin", instance, settings, options, outset=_away_from_option_file()
            )
        finally:
            if _abort_flag():  # the signal came in the moment before Bonmin's handler was displaced
                _abort_flag().value = False
                signal.raise_signal(signal.SIGINT)
    return x, statistics["return_status"]


def _node(instance: Instance, choice: Floats, x: Floats) -> Instance:
    """Return the instance with the integers held as in `choice`, and the rest starting from x."""
    return with_integers_fixed(instance.restarted(x), choice)


def _rounded(instance: Instance, settings: Settings) -> Floats | None:
    """Return a feasible point from rounding the relaxation's optimum, if that gives one."""
    brief = briefly(settings, _MOST_ROUNDING_ITERATIONS)
    relaxed = run_casadi_ipopt(instance, brief).x
    if not violation(instance, relaxed) <= FEASIBLE:
        return None
    for rounding in (np.round, np.ceil, np.floor):
        choice = np.clip(rounding(relaxed), np.ceil(instance.lower), np.floor(instance.upper))
        node = _node(instance, choice, relaxed)
        x = run_casadi_ipopt(node, brief).x if node.free.any() else node.start
        if violation(instance, x) <= FEASIBLE:
            return x
    return None


def _run(instance: Instance, settings: Settings) -> Attempt:
    """Run Bonmin, with each remedy if need be. It claims infeasibility only if every run does."""
    if settings.own_defaults:
        return _attempt(instance, settings, {})
    attempts = []
    for remedy in ({}, *_REMEDIES):
        attempt = _attempt(instance, settings, remedy)
        has_found_a_choice = attempt.multipliers is not None
        if has_found_a_choice or attempt.claim not in ("infeasible", "failed"):
            return attempt
        if attempt.claim == "infeasible" and not instance.has_choices:
            return attempt
        attempts.append(attempt)

    failures = [attempt for attempt in attempts if attempt.claim == "failed"]
    outcome = (failures or attempts)[0]
    feasible = _rounded(instance, settings) if instance.has_choices else None
    if feasible is None:
        return outcome
    return Attempt(feasible, "failed", f"{outcome.message}, although rounding gives a feasible point")


def _attempt(instance: Instance, settings: Settings, remedy: Mapping[str, Any]) -> Attempt:
    try:
        x, status = _branch_and_bound(instance, settings, remedy)
    except RuntimeError as error:
        x = instance.start
        claim: Status = "failed"
        words = str(error)
    else:
        claim = _CLAIMS.get(status, "failed")
        words = status.replace("_", " ").lower()
    if settings.seconds_left <= 0:  # a node that was cut short passes for infeasible
        claim = "limit"
        words = "out of time"
    elif claim != "solved" and settings.max_iterations and not instance.has_choices:
        claim = "limit"
        words = f"{words}, within {settings.max_iterations} iterations"
    if claim != "solved" or settings.own_defaults:
        return Attempt(instance.clip(np.nan_to_num(x)), claim, words)
    return _with_multipliers(instance, settings, x)


def _with_multipliers(instance: Instance, settings: Settings, x: Floats) -> Attempt:
    """Solve the node that Bonmin chose once more, with its own Ipopt, since Bonmin gives no multipliers."""
    node = _node(instance, np.round(x), x)
    last = Attempt(node.start, "solved", "success")
    if node.free.any():
        plain = replace(settings, options={}, max_iterations=None, trace=False)
        last = run_casadi_ipopt(node, plain)
        if last.claim != "solved":
            last = run_casadi_ipopt(node, replace(plain, options=_WITH_AN_INTERIOR))
    if last.claim != "solved" and settings.seconds_left <= 0:
        return Attempt(instance.clip(x), "limit", "out of time")
    if last.claim in ("infeasible", "limit", "failed"):
        # What Ipopt says of one node is not true of the model.
        last = replace(last, claim="failed", message=f"success, but for its choice Ipopt said {last.message}")
        if not violation(instance, last.x) <= FEASIBLE:
            return Attempt(last.x, "failed", last.message)
    multipliers = last.multipliers
    if multipliers is not None:
        multipliers = multipliers * node.row_scale / instance.row_scale
        multipliers *= instance.objective_scale / node.objective_scale
    return replace(last, multipliers=multipliers, backend="")


BONMIN = Solver(
    "bonmin",
    _run,
    "Branch and bound over Ipopt; exact only for convex models",
    inequalities=True,
    equalities=True,
    integers=True,
)
