"""The solver `uno`: the trust-region filter SQP of Uno (Vanaret and Leyffer), from CasADi's wheel.

CasADi passes on neither Uno's complaints about options nor its exceptions, so we ask its C library.
"""

from __future__ import annotations

import ctypes
import math
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca

from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends import casadi_nlp
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver, Status
from fishopt.solvers.interrupts import interruptible

_CLAIMS: dict[str, Status] = {
    "Converged with feasible KKT point": "solved",
    "Converged with infeasible stationary point": "infeasible",
    "Terminated with unbounded problem": "unbounded",
}
_DEFAULT_TOLERANCE = 1e-6
_SHORTEST_TIME_LIMIT = 1e-6  # in seconds
# The types of options, by Uno's codes for them.
_KINDS: dict[int, tuple[Any, str]] = {
    0: (int, "a whole number"),
    1: (float, "a number"),
    2: (bool, "true or false"),
    3: (str, "a word"),
}
_WRITER = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int32, ctypes.c_void_p)
# Before the first iteration it has lines of its own. Later it is the status in an otherwise empty last row.
_EXCEPTION = re.compile(
    r"^An error occurred at the initial iterate: (.+(?:\nThe following .+)?)|^(?: +-)+ +(\w.*)\n─",
    re.M,
)


def stated_tolerances(_: Instance, settings: Settings) -> tuple[float, float]:
    """Return the violation and the Lagrangian's slope that it may leave when it claims success."""
    options = _options(settings)
    primal = options.get("primal_tolerance", _DEFAULT_TOLERANCE)
    dual = options.get("dual_tolerance", _DEFAULT_TOLERANCE)
    return primal, dual


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if not settings.own_defaults:
        options = {"preset": "filtersqp", "primal_tolerance": 1e-10, "dual_tolerance": 1e-10}
    options["logger"] = "INFO" if settings.verbose else "SILENT"
    options["max_iterations"] = int(settings.max_iterations or 2000)
    if math.isfinite(settings.time_limit):
        options["time_limit"] = max(settings.seconds_left, _SHORTEST_TIME_LIMIT)
    return options | {name: _checked(name, value) for name, value in settings.options.items()}


def _run(instance: Instance, settings: Settings) -> Attempt:
    options = _options(settings)
    if options["logger"] == "SILENT":
        with muffled():
            _silencer()()
    try:
        x, multipliers, statistics = casadi_nlp.solve_with("uno", instance, settings, {"uno": options})
    except RuntimeError as error:
        raise RuntimeError(_complaint(instance, settings, options) or str(error)) from None
    said = statistics["return_status"]
    iterations = max(statistics["iter_count"], 0)
    never_began = not statistics["n_call_nlp_grad_f"] and settings.seconds_left > 0
    if never_began:
        said = _complaint(instance, settings, options) or said
        if settings.options and math.isfinite(instance.objective(x) + violation(instance, x)):
            raise InputError(f"uno does not take the options {dict(settings.options)}: {said}")
    claim = _CLAIMS.get(said, "failed")
    if claim == "failed" and settings.seconds_left <= 0:
        return Attempt(x, "limit", "out of time", iterations, multipliers)
    if claim == "failed" and iterations >= options["max_iterations"]:
        return Attempt(x, "limit", "out of iterations", iterations, multipliers)
    return Attempt(x, claim, said, iterations, multipliers)


def _complaint(instance: Instance, settings: Settings, options: dict[str, Any]) -> str:
    """Return the text of the exception that ended a run.

    Uno only logs it, and only with every iteration. So that no other run pays for that, this one is repeated.
    """
    library = _library()
    if library is None or settings.seconds_left <= 0:
        return ""
    log = bytearray()

    @_WRITER
    def write(text: int, length: int, _: int) -> int:
        log.extend(ctypes.string_at(text, length))
        return length

    options = options | {"logger": "INFO"}
    if math.isfinite(settings.time_limit):
        options["time_limit"] = max(settings.seconds_left, _SHORTEST_TIME_LIMIT)
    counted = instance.evaluations.copy()
    with muffled(), interruptible(defer=True):
        library.uno_set_logger_stream_callback(write, None)
        try:
            with suppress(RuntimeError):
                casadi_nlp.solve_with("uno", instance, settings, {"uno": options})
        finally:
            library.uno_reset_logger_stream()
    instance.evaluations.subtract(instance.evaluations - counted)
    said = _EXCEPTION.search(log.decode(errors="replace"))
    return "; ".join((said[1] or said[2]).strip().splitlines()) if said else ""


@cache
@building()
def _silencer() -> Any:
    """Return a trivial silent solve, to be run before a real one that should print nothing.

    Uno comments on a model before it reads `logger`, at the level that its last solve left behind.
    """
    x = ca.SX.sym("x")
    return ca.nlpsol(
        "silencer", "uno", {"x": x, "f": x**2}, {"print_time": False, "uno": {"logger": "SILENT"}}
    )


def _checked(name: str, value: Any) -> Any:
    """Return an option's value in Uno's own type, or raise InputError if Uno would refuse it.

    CasADi drops such an option without a word, so Uno is asked directly.
    """
    library = _library()
    if library is None:
        return value
    solver = ctypes.c_void_p(library.uno_create_solver())
    code = library.uno_get_solver_option_type(solver, name.encode())
    library.uno_destroy_solver(solver)
    if code not in _KINDS:
        raise InputError(f"uno has no option '{name}'")
    kind, wanted = _KINDS[code]
    if type(value) is not kind and not (kind is float and type(value) is int):
        raise InputError(f"uno's option {name} must be {wanted}, not {value!r}")
    if name == "preset" and value not in ("ipopt", "filtersqp", "funnelsqp", "filterslp"):
        raise InputError(f"uno's preset must be ipopt, filtersqp, funnelsqp or filterslp, not {value!r}")
    return kind(value)


@cache
def _library() -> Any:
    """Return Uno's C library, or None if this build of CasADi has none that can be asked."""
    for file in sorted(Path(ca.__file__).parent.glob("libuno.*")):
        if file.suffix in (".so", ".dylib", ".dll"):
            library = ctypes.CDLL(str(file))
            library.uno_create_solver.restype = ctypes.c_void_p
            return library if hasattr(library, "uno_get_solver_option_type") else None
    return None


def _missing() -> str:
    found = any(Path(ca.__file__).parent.glob("libcasadi_nlpsol_uno.*"))
    return "" if found else f"uno is not in this build of CasADi ({ca.__version__}); it needs 3.8 or later"


UNO = Solver(
    "uno",
    _run,
    "Trust-region filter SQP, with exact Hessians",
    inequalities=True,
    equalities=True,
    missing=_missing,
)
