"""Bonmin's branch and bound, from CasADi's wheel."""

from __future__ import annotations

import ctypes
import math
import os
import signal
import tempfile
from collections.abc import Iterator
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
from fishopt.solvers.backends.ipopt import asks_for_mu_based_start, run_casadi_ipopt
from fishopt.solvers.backends.quiet import ONE_AT_A_TIME
from fishopt.solvers.check.optimality import FEASIBLE, violation
from fishopt.solvers.interface import Attempt, Settings, Solver, Status

_CLAIMS: dict[str, Status] = {
    "SUCCESS": "solved",
    "INFEASIBLE": "infeasible",
    "CONTINUOUS_UNBOUNDED": "unbounded",
    "LIMIT_EXCEEDED": "limit",
    "USER_INTERRUPT": "limit",
}


def _options(instance: Instance, settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "sb": "yes",
        "print_level": 0,
        "bb_log_level": 2 if settings.verbose else 0,
    }
    ours = {
        "bound_relax_factor": 0.0,
        "check_derivatives_for_naninf": "yes",
        "nlp_failure_behavior": "fathom",
        "node_limit": 20_000,  # or it may branch for ever on an integer without bounds
        "cutoff_decr": 1e-9,  # by default it passes over a choice that is better by less than 1e-5
    }
    if not settings.own_defaults:
        options |= ours
    if math.isfinite(settings.time_limit):
        options["time_limit"] = options["max_wall_time"] = max(settings.seconds_left, 1e-6)
    if settings.max_iterations:
        options["node_limit" if instance.has_choices else "max_iter"] = int(settings.max_iterations)
    options |= settings.options
    if asks_for_mu_based_start(options):
        options["bound_mult_init_method"] = "constant"  # it can crash Ipopt, at a node that we don't see
    return options


@contextmanager
def _away_from_option_file() -> Iterator[None]:
    """Bonmin reads a bonmin.opt in the working folder as it begins, and no option tells it not to."""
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
    """Set by Bonmin's own handler of SIGINT, and never cleared: each later solve would stop at once."""
    for file in sorted(Path(ca.__file__).parent.glob("libbonmin*")):
        with suppress(OSError, ValueError):
            return ctypes.c_bool.in_dll(ctypes.CDLL(str(file)), "BonminAbortAll")
    return ctypes.c_bool()


def _branch_and_bound(instance: Instance, settings: Settings) -> tuple[Floats, dict[str, Any]]:
    options = {"discrete": instance.program.integer.tolist(), "bonmin": _options(instance, settings)}
    with ONE_AT_A_TIME:
        try:
            x, _, statistics = casadi_nlp.solve_with(
                "bonmin", instance, settings, options, outset=_away_from_option_file()
            )
        finally:
            if _abort_flag():  # the signal came in the moment before Bonmin's handler was displaced
                _abort_flag().value = False
                signal.raise_signal(signal.SIGINT)
    return x, statistics


def _node(instance: Instance, choice: Floats, x: Floats) -> Instance:
    """With the integers held as in `choice`, and the rest starting from x."""
    vectors = (x, instance.lower, instance.upper)
    return instance.restarted(*(np.where(instance.program.integer, choice, vector) for vector in vectors))


def _rounded(instance: Instance, settings: Settings) -> Floats | None:
    """A feasible point from rounding the relaxation's optimum, if that gives one."""
    brief = Settings(time_limit=settings.time_limit, max_iterations=200, began=settings.began)
    relaxed = run_casadi_ipopt(instance, brief).x
    for rounding in (np.round, np.ceil, np.floor) if violation(instance, relaxed) <= FEASIBLE else ():
        node = _node(instance, rounding(relaxed), relaxed)
        x = run_casadi_ipopt(node, brief).x if node.free.any() else node.start
        if violation(instance, x) <= FEASIBLE:
            return x
    return None


def _run(instance: Instance, settings: Settings) -> Attempt:
    attempt = _attempt(instance, settings)
    if settings.own_defaults:
        return attempt
    if attempt.claim == "infeasible" and instance.has_choices and settings.seconds_left > 0:
        # With x <= 1e7 * b, it takes b = 1e-7 for 0, and that choice then proves infeasible.
        attempt = _attempt(
            instance, replace(settings, options={"integer_tolerance": 1e-13, **settings.options})
        )
        if attempt.claim == "infeasible" and (x := _rounded(instance, settings)) is not None:
            return Attempt(x, "failed", "infeasible, which is untrue; a big M may be too big for it")
    return attempt


def _attempt(instance: Instance, settings: Settings) -> Attempt:
    x, statistics = _branch_and_bound(instance, settings)
    said = statistics["return_status"]
    claim, words = _CLAIMS.get(said, "failed"), said.replace("_", " ").lower()
    if settings.seconds_left <= 0:  # a node that was cut short passes for infeasible
        claim, words = "limit", "out of time"
    elif claim != "solved" and settings.max_iterations and not instance.has_choices:
        claim, words = "limit", f"{words}, within {settings.max_iterations} iterations"
    if claim != "solved" or settings.own_defaults:
        return Attempt(instance.clip(np.nan_to_num(x)), claim, words)
    # Bonmin gives no multipliers, so its own Ipopt solves the chosen node once more.
    node = _node(instance, np.round(x), x)
    if not node.free.any():
        return Attempt(node.start, claim, words)
    last = run_casadi_ipopt(node, replace(settings, options={}, max_iterations=None, trace=False))
    assert last.multipliers is not None
    rescale = node.row_scale / instance.row_scale * instance.objective_scale / node.objective_scale
    return replace(last, multipliers=last.multipliers * rescale, backend="")


BONMIN = Solver(
    "bonmin",
    _run,
    "Branch and bound over Ipopt; exact only for convex models",
    inequalities=True,
    equalities=True,
    integers=True,
)
