"""SciPy's local solvers, with exact derivatives where they use any.

Each method is one function of a `_View`, which shows the instance as SciPy wants it and keeps to the limits.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, refuse_unknown_options
from fishopt.solvers.tolerances import FEASIBLE, ROOT


class _Tolerances(NamedTuple):
    """A method's tolerances on the slope and on the fall of the objective."""

    scipys: dict[str, float]
    ours: dict[str, float]


_TOLERANCES = {
    "least_squares": _Tolerances({"ftol": 1e-8, "gtol": 1e-8}, {"ftol": 1e-15, "gtol": 1e-15}),
    "nelder_mead": _Tolerances({"fatol": 1e-4}, {}),
    "lbfgsb": _Tolerances({"ftol": 2.220446049250313e-09, "gtol": 1e-5}, {"ftol": 1e-16, "gtol": 1e-11}),
    "slsqp": _Tolerances({"ftol": 1e-6}, {"ftol": 1e-15}),
    "trust_constr": _Tolerances({"gtol": 1e-8}, {"gtol": 0.0}),
}

_MOST_WORK_FOR_LEAST_SQUARES = 1e8  # residuals times the square of the variables
_NELDER_MEAD_RESTARTS = 20
_LBFGSB_RESTARTS = 5
_SLSQP_IDLE_ITERATIONS = 10
_NO_GAIN = 1e-14  # of the objective, from one restart to the next
_NO_MOVE = {"rtol": 1e-9, "atol": 1e-12}
_SIMPLEX_SIZE = 0.1  # of each variable's size
_INSIDE_BOUNDS = 1e-2  # of each variable's size, or of its range


def stated_tolerances(method: str, _: Instance, settings: Settings) -> tuple[float, float]:
    """Return the violation and the slope that a method may leave when it claims success."""
    tolerances = _TOLERANCES[method]
    options = {**(tolerances.scipys if settings.own_defaults else tolerances.ours), **settings.options}
    slope = options.get("gtol") or 0.0
    fall = options.get("ftol") or options.get("fatol") or 0.0
    # At unit curvature, a slope s gives a fall of about s squared.
    return max(slope, fall), max(slope, fall**0.5)


def suits_least_squares(instance: Instance) -> bool:
    """Tell whether this is a sum of squares within bounds, and small enough for a dense Jacobian."""
    work = instance.program.graph.residuals.numel() * instance.start.size**2
    return 0 < work <= _MOST_WORK_FOR_LEAST_SQUARES and not LEAST_SQUARES.objection(instance)


class _Stop(Exception):
    """Raised through SciPy to end a run at the last iterate."""

    def __init__(self, claim: Status, message: str) -> None:
        self.claim = claim
        self.message = message


class _View:
    """The instance with only its free variables, and the constraints that hold any. Its points are z."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self.instance = instance
        self.settings = settings
        self.progress = Progress(instance, settings)
        self.free = np.flatnonzero(instance.free)
        self.start = instance.start[self.free]
        self.lower = instance.lower[self.free]
        self.upper = instance.upper[self.free]
        self.rows = np.flatnonzero(instance.movable)
        self.row_lower = instance.constraint_lower[self.rows]
        self.row_upper = instance.constraint_upper[self.rows]

        # A method may change these two.
        self.in_place_of_nan = np.inf
        self.most_idle_iterations = np.inf
        self._idle_iterations = 0

    def whole(self, z: Floats) -> Floats:
        """Return the instance's x. Every evaluation comes through here, so this also keeps the time limit."""
        if self.settings.seconds_left <= 0:
            raise _Stop("limit", self.progress.exhausted)
        x = self.instance.start.copy()
        x[self.free] = z
        return x

    def objective(self, z: Floats) -> float:
        value = self.instance.objective(self.whole(z))
        return value if value < np.inf else self.in_place_of_nan

    def gradient(self, z: Floats) -> Floats:
        return self.instance.gradient(self.whole(z))[self.free]

    def constraints(self, z: Floats) -> Floats:
        return self.instance.constraints(self.whole(z))[self.rows]

    def jacobian(self, z: Floats) -> Any:
        return self.instance.jacobian(self.whole(z))[self.rows][:, self.free]

    def hessian_of_objective(self, z: Floats) -> Any:
        return self.instance.hessian(self.whole(z), None, 1.0)[self.free][:, self.free]

    def hessian_of_constraints(self, z: Floats, multipliers: Floats) -> Any:
        hessian = self.instance.hessian(self.whole(z), self._of_all_rows(multipliers), 0.0)
        return hessian[self.free][:, self.free]

    def _of_all_rows(self, multipliers: Floats) -> Floats:
        return np.bincount(self.rows, multipliers, self.instance.row_scale.size).astype(float)

    def reached(self, z: Floats, *_: Any) -> None:
        """Note an iterate, and stop at a limit or where SciPy would go on to no purpose."""
        x = self.whole(z)
        is_idle = np.allclose(x, self.progress.x, rtol=_NO_MOVE["rtol"], atol=_NO_MOVE["atol"])
        self._idle_iterations = self._idle_iterations + 1 if is_idle else 0
        self.progress.reached(x)
        if self.progress.exhausted:
            raise _Stop("limit", self.progress.exhausted)
        if self.settings.own_defaults:
            return
        if not self.instance.program.sign and violation(self.instance, x) <= ROOT:
            raise _Stop("solved", "every constraint holds")
        if self._idle_iterations > self.most_idle_iterations:
            raise _Stop("failed", "the iterates have stopped moving")

    def options(self, ours: Mapping[str, Any]) -> dict[str, Any]:
        if self.settings.own_defaults:
            return dict(self.settings.options)
        return {**ours, **self.settings.options}

    def minimize(self, method: str, ours: Mapping[str, Any], start: Floats, **more: Any) -> Any:
        from scipy.optimize import Bounds, minimize

        more.setdefault("bounds", Bounds(self.lower, self.upper))
        options = self.options(ours)
        return minimize(self.objective, start, method=method, options=options, callback=self.reached, **more)

    def attempt(self, found: Any, claim: Status, multipliers: Floats | None = None) -> Attempt:
        of_all_rows = None if multipliers is None else self._of_all_rows(multipliers)
        return self.progress.attempt(self.whole(found.x), claim, str(found.message), of_all_rows)


def _least_squares(view: _View) -> Attempt:
    """Minimise the objective's residuals, or those of a square system's equations."""
    from scipy.optimize import least_squares

    instance = view.instance
    is_system = instance.program.is_square_system
    has_begun = False

    def residuals(z: Floats) -> Floats:
        return view.constraints(z) - view.row_lower if is_system else instance.residuals(view.whole(z))

    def jacobian(z: Floats) -> Floats:
        nonlocal has_begun
        if has_begun:  # SciPy asks for it once at the start, and once after each step
            view.reached(z)
        has_begun = True
        if is_system:
            return view.jacobian(z).toarray()
        return instance.residual_jacobian(view.whole(z))[:, view.free]

    ours = _TOLERANCES["least_squares"].ours | {"xtol": 1e-14, "max_nfev": 2000 + 100 * view.start.size}
    options = {"verbose": 2 * view.settings.verbose} | view.options(ours)
    found = least_squares(residuals, view.start, jacobian, (view.lower, view.upper), **options)
    if not found.success:
        return view.attempt(found, "limit" if found.status == 0 else "failed")
    if is_system and np.abs(found.fun).max(initial=0.0) > FEASIBLE:
        return view.progress.attempt(view.whole(found.x), "failed", "a least residual, but no root")
    return view.attempt(found, "solved")


def _nelder_mead(view: _View) -> Attempt:
    """Run Nelder-Mead, and restart it while that gains, since a simplex can collapse too soon."""
    size = view.start.size
    options = {"xatol": 1e-9, "fatol": np.inf, "maxiter": 2000 * size, "adaptive": size > 2}
    z = view.start
    best = np.inf
    for _ in range(_NELDER_MEAD_RESTARTS):
        found = view.minimize("Nelder-Mead", options | {"initial_simplex": _simplex_at(view, z)}, z)
        if view.settings.own_defaults or not found.success or not _has_gained(found, best):
            break
        z = found.x
        best = found.fun
    return view.attempt(found, "solved" if found.success else "limit")


def _simplex_at(view: _View, z: Floats) -> Floats:
    """Return z and a step from it in each variable, upwards unless the bounds leave more room below."""
    wanted = _SIMPLEX_SIZE * np.maximum(np.abs(z), 1.0)
    up = np.minimum(wanted, view.upper - z)
    down = np.minimum(wanted, z - view.lower)
    return np.vstack([z, z + np.diag(np.where(up >= down, up, -down))])


def _has_gained(found: Any, best: float) -> bool:
    return bool(found.fun < best - _NO_GAIN * abs(found.fun))


def _lbfgsb(view: _View) -> Attempt:
    """Run L-BFGS-B, and restart it while that gains, since it gives up where the model has no value."""
    claims: dict[int, Status] = {0: "solved", 1: "limit"}
    options = _TOLERANCES["lbfgsb"].ours | {"maxls": 50}
    z = view.start
    best = view.objective(z)
    if not view.settings.own_defaults:
        view.in_place_of_nan = best + 10 * (1 + abs(best))
    for _ in range(_LBFGSB_RESTARTS):
        found = view.minimize("L-BFGS-B", options, z, jac=lambda z: np.nan_to_num(view.gradient(z)))
        claim = claims.get(found.status, "failed")
        if view.settings.own_defaults or claim == "limit" or not _has_gained(found, best):
            break
        z = found.x
        best = found.fun
    return view.attempt(found, claim)


def _slsqp(view: _View) -> Attempt:
    # Its own test is on sums, which rounding can keep above the tolerance.
    view.most_idle_iterations = _SLSQP_IDLE_ITERATIONS

    def margins(kind: str, rows: Indices, signs: Floats, bounds: Floats) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda z: signs * (view.constraints(z)[rows] - bounds),
            "jac": lambda z: signs[:, None] * view.jacobian(z).toarray()[rows],
        }

    constraints = []
    is_equation = view.row_lower == view.row_upper
    if is_equation.any():
        rows = np.flatnonzero(is_equation)
        constraints.append(margins("eq", rows, np.ones(rows.size), view.row_lower[rows]))
    bounds = np.array([view.row_lower, view.row_upper])
    sides, rows = np.nonzero(np.isfinite(bounds) & ~is_equation)
    if rows.size:
        constraints.append(margins("ineq", rows, 1.0 - 2 * sides, bounds[sides, rows]))

    options = _TOLERANCES["slsqp"].ours | {"maxiter": 1000, "disp": view.settings.verbose}
    found = view.minimize("SLSQP", options, view.start, jac=view.gradient, constraints=constraints)
    claims: dict[int, Status] = {0: "solved", 4: "infeasible", 9: "limit"}
    return view.attempt(found, claims.get(found.status, "failed"))


def _trust_constr(view: _View) -> Attempt:
    from scipy.optimize import Bounds, NonlinearConstraint

    keeps_to_bounds = not view.settings.own_defaults
    start = view.start
    if keeps_to_bounds:  # it then cannot leave a bound that it starts on
        margin = _INSIDE_BOUNDS * np.minimum(np.maximum(np.abs(start), 1.0), view.upper - view.lower)
        start = np.clip(start, view.lower + margin, view.upper - margin)
    has_bounds = np.isfinite([view.lower, view.upper]).any()
    limits = NonlinearConstraint(
        view.constraints, view.row_lower, view.row_upper, view.jacobian, view.hessian_of_constraints
    )
    options = {"xtol": 1e-12, "barrier_tol": 1e-12, "maxiter": 3000, "verbose": 2 * view.settings.verbose}
    found = view.minimize(
        "trust-constr",
        _TOLERANCES["trust_constr"].ours | options,
        start,
        jac=view.gradient,
        hess=view.hessian_of_objective,
        bounds=Bounds(view.lower, view.upper, keep_feasible=keeps_to_bounds) if has_bounds else None,
        constraints=[limits] if view.rows.size else [],
    )
    claims: dict[int, Status] = {0: "limit", 1: "solved", 2: "solved"}
    return view.attempt(found, claims.get(found.status, "failed"), found.v[0] if view.rows.size else None)


def _run(
    name: str, method: Callable[[_View], Attempt], options: list[str], instance: Instance, settings: Settings
) -> Attempt:
    refuse_unknown_options(name, settings.options, options)
    view = _View(instance, settings)
    progress = view.progress
    if method is not _nelder_mead and not np.isfinite(instance.stated_objective(instance.start)):
        return progress.attempt(instance.start, "failed", "the objective has no value at the start")
    try:
        with muffled(settings.verbose):
            return method(view)
    except _Stop as stop:
        return progress.attempt(progress.x, stop.claim, stop.message)
    except (TypeError, ValueError, ArithmeticError) as error:
        # SciPy raises the same classes for a bad option and for a model without a value.
        is_of_the_model = "finite" in str(error) or "NaN" in str(error)
        if is_of_the_model or not settings.options:
            return progress.attempt(progress.x, "failed", str(error))
        raise InputError(f"{name} does not take the options {dict(settings.options)}: {error}") from None


def _solver(name: str, method: Callable[[_View], Attempt], about: str, options: str, **takes: Any) -> Solver:
    return Solver(name, partial(_run, name, method, options.split()), about, **takes)


LEAST_SQUARES = _solver(
    "least_squares",
    _least_squares,
    about="SciPy's trust-region reflective method, with the exact Jacobian",
    options="method ftol xtol gtol x_scale max_nfev tr_solver tr_options verbose",
    needs="least squares",
)
NELDER_MEAD = _solver(
    "nelder_mead",
    _nelder_mead,
    about="SciPy's simplex search, without derivatives",
    options="xatol fatol maxiter maxfev adaptive disp",
)
LBFGSB = _solver(
    "lbfgsb",
    _lbfgsb,
    about="SciPy's limited-memory BFGS, with bounds",
    options="maxcor ftol gtol maxfun maxiter maxls",
)
SLSQP = _solver(
    "slsqp",
    _slsqp,
    about="SciPy's sequential quadratic programming, dense",
    options="ftol maxiter disp iprint",
    inequalities=True,
    equalities=True,
)
TRUST_CONSTR = _solver(
    "trust_constr",
    _trust_constr,
    about="SciPy's trust-region interior point, with exact Hessians",
    options="gtol xtol barrier_tol maxiter verbose disp factorization_method initial_tr_radius "
    "initial_constr_penalty initial_barrier_parameter initial_barrier_tolerance",
    inequalities=True,
    equalities=True,
)
