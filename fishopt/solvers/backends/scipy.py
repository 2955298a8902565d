"""SciPy's local solvers, with exact derivatives where they use any."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.check.optimality import violation
from fishopt.solvers.interface import Attempt, Settings, Solver, Status, refuse_unknown_options
from fishopt.solvers.roots.newton import TOLERANCE

# Each method's tolerances on the slope and on the fall of the objective: SciPy's own, and then ours.
_TOLERANCES: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "least_squares": ({"ftol": 1e-8, "gtol": 1e-8}, {"ftol": 1e-15, "gtol": 1e-15}),
    "nelder_mead": ({"fatol": 1e-4}, {}),
    "lbfgsb": ({"ftol": 2.220446049250313e-09, "gtol": 1e-5}, {"ftol": 1e-16, "gtol": 1e-11}),
    "slsqp": ({"ftol": 1e-6}, {"ftol": 1e-15}),
    "trust_constr": ({"gtol": 1e-8}, {"gtol": 0.0}),
}


def stated_tolerances(method: str, _: Instance, settings: Settings) -> tuple[float, float]:
    """The breach and the slope that it may leave. At unit curvature, a slope s gives a fall of about s²."""
    options = {**_TOLERANCES[method][not settings.own_defaults], **settings.options}
    slope, fall = options.get("gtol") or 0.0, options.get("ftol") or options.get("fatol") or 0.0
    return max(slope, fall), max(slope, fall**0.5)


class _Exhausted(Exception):
    pass


class _Finished(Exception):
    """With the claim and the message, where SciPy would go on to no purpose."""


class _View:
    """The instance as SciPy wants it: without fixed variables, or the constraints that hold no others."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self.instance, self.settings, self.progress = instance, settings, Progress(instance, settings)
        self.free, self.rows = np.flatnonzero(instance.free), np.flatnonzero(instance.movable)
        self.start, self.lower, self.upper = (
            v[self.free] for v in (instance.start, instance.lower, instance.upper)
        )
        self.in_place_of_nan, self.patience, self._idle = np.inf, np.inf, 0
        self.row_lower = instance.constraint_lower[self.rows]
        self.row_upper = instance.constraint_upper[self.rows]

    def whole(self, z: Floats) -> Floats:
        if self.settings.seconds_left <= 0:
            raise _Exhausted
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

    def hessian(self, z: Floats, multipliers: Floats | None = None) -> Any:
        """The objective's, or else that of the constraints with these multipliers."""
        weights = None if multipliers is None else self.of_all_rows(multipliers)
        matrix = self.instance.hessian(self.whole(z), weights, float(multipliers is None))
        return matrix[self.free][:, self.free]

    def of_all_rows(self, multipliers: Floats) -> Floats:
        return np.bincount(self.rows, multipliers, self.instance.row_scale.size) * 1.0

    def reached(self, z: Floats, *_: Any) -> None:
        x = self.whole(z)
        self._idle = self._idle + 1 if np.allclose(x, self.progress.x, rtol=1e-9, atol=1e-12) else 0
        self.progress.reached(x)
        if self.progress.exhausted:
            raise _Exhausted
        if self.settings.own_defaults:
            return
        if not self.instance.program.sign and violation(self.instance, self.progress.x) <= TOLERANCE:
            raise _Finished("solved", "every constraint holds")
        if self._idle > self.patience:
            raise _Finished("failed", "the iterates have stopped moving")

    def options(self, ours: dict[str, Any]) -> dict[str, Any]:
        return ({} if self.settings.own_defaults else ours) | dict(self.settings.options)

    def minimize(self, method: str, ours: dict[str, Any], start: Floats | None = None, **more: Any) -> Any:
        from scipy.optimize import Bounds, minimize

        more.setdefault("bounds", Bounds(self.lower, self.upper))
        options = self.options(ours)
        start = self.start if start is None else start
        return minimize(self.objective, start, method=method, options=options, callback=self.reached, **more)

    def attempt(self, found: Any, claim: Status, multipliers: Floats | None = None) -> Attempt:
        weights = None if multipliers is None else self.of_all_rows(multipliers)
        return self.progress.attempt(self.whole(found.x), claim, str(found.message), weights)


def _least_squares(view: _View) -> Attempt:
    from scipy.optimize import least_squares

    instance, is_system = view.instance, view.instance.program.is_square_system

    def residuals(z: Floats) -> Floats:
        return view.constraints(z) - view.row_lower if is_system else instance.residuals(view.whole(z))

    def jacobian(z: Floats) -> Floats:
        if instance.evaluations["jacobian" if is_system else "gradient"] > before:
            view.reached(z)  # SciPy asks for it once at the start, and once after each step
        if is_system:
            return view.jacobian(z).toarray()
        return instance.residual_jacobian(view.whole(z))[:, view.free]

    before = instance.evaluations["jacobian" if is_system else "gradient"]
    options = _TOLERANCES["least_squares"][1] | {"xtol": 1e-14, "max_nfev": 2000 + 100 * view.start.size}
    options = {"verbose": 2 * view.settings.verbose} | view.options(options)
    found = least_squares(residuals, view.start, jacobian, (view.lower, view.upper), **options)
    if is_system and found.success and np.abs(found.fun).max(initial=0.0) > 1e-8:
        return view.progress.attempt(view.whole(found.x), "failed", "a least residual, but no root")
    return view.attempt(found, "solved" if found.success else "limit" if found.status == 0 else "failed")


def suits_least_squares(instance: Instance) -> bool:
    """Whether it is a sum of squares within bounds, and small enough for a dense Jacobian."""
    work = instance.program.graph.residuals.numel() * instance.start.size**2
    return 0 < work <= 1e8 and not LEAST_SQUARES.objection(instance)


def _nelder_mead(view: _View) -> Attempt:
    """Begun afresh until that gains nothing, since a simplex can collapse short of the optimum."""
    n, z, best = view.start.size, view.start, np.inf
    for _ in range(20):
        step, above, below = 0.1 * np.maximum(np.abs(z), 1.0), view.upper - z, z - view.lower
        step = np.where(above >= np.minimum(step, below), np.minimum(step, above), -np.minimum(step, below))
        options = {"xatol": 1e-9, "fatol": np.inf, "maxiter": 2000 * n, "adaptive": n > 2}
        found = view.minimize("Nelder-Mead", options | {"initial_simplex": [z, *(z + np.diag(step))]}, z)
        if view.settings.own_defaults or not found.success or not found.fun < best - 1e-14 * abs(found.fun):
            break
        z, best = found.x, found.fun
    return view.attempt(found, "solved" if found.success else "limit")


def _lbfgsb(view: _View) -> Attempt:
    """Begun afresh until that gains nothing, since its line search gives up where the model has no value."""
    z, best = view.start, view.objective(view.start)
    if not view.settings.own_defaults:
        view.in_place_of_nan = best + 10 * (1 + abs(best))
    for _ in range(5):
        options = _TOLERANCES["lbfgsb"][1] | {"maxls": 50}
        found = view.minimize("L-BFGS-B", options, z, jac=lambda z: np.nan_to_num(view.gradient(z)))
        if view.settings.own_defaults or found.status == 1 or not found.fun < best - 1e-14 * abs(found.fun):
            break
        z, best = found.x, found.fun
    return view.attempt(found, ("solved", "limit", "failed")[found.status])


def _slsqp(view: _View) -> Attempt:
    view.patience = 10  # its own test is on sums, which rounding can keep above the tolerance
    equal = view.row_lower == view.row_upper
    bounds = np.array([view.row_lower, view.row_upper])
    sides, rows = np.nonzero(np.isfinite(bounds) & ~equal)
    groups = [
        ("eq", np.flatnonzero(equal), np.ones(equal.sum()), view.row_lower[equal]),
        ("ineq", rows, 1.0 - 2 * sides, bounds[sides, rows]),
    ]
    constraints = [
        {
            "type": kind,
            "fun": lambda z, rows, signs, bound: signs * (view.constraints(z)[rows] - bound),
            "jac": lambda z, rows, signs, _: signs[:, None] * view.jacobian(z).toarray()[rows],
            "args": group,
        }
        for kind, *group in groups
        if group[0].size
    ]
    options = _TOLERANCES["slsqp"][1] | {"maxiter": 1000, "disp": view.settings.verbose}
    found = view.minimize("SLSQP", options, jac=view.gradient, constraints=constraints)
    claims: dict[int, Status] = {0: "solved", 4: "infeasible", 9: "limit"}
    return view.attempt(found, claims.get(found.status, "failed"))


def _trust_constr(view: _View) -> Attempt:
    from scipy.optimize import Bounds, NonlinearConstraint

    limits = NonlinearConstraint(
        view.constraints, view.row_lower, view.row_upper, view.jacobian, view.hessian
    )
    ours = not view.settings.own_defaults
    # It cannot leave a bound that it starts on and must keep to.
    margin = 1e-2 * np.minimum(np.maximum(np.abs(view.start), 1.0), view.upper - view.lower)
    bounded = np.isfinite([view.lower, view.upper]).any()
    found = view.minimize(
        "trust-constr",
        {
            **_TOLERANCES["trust_constr"][1],
            "xtol": 1e-12,
            "barrier_tol": 1e-12,
            "maxiter": 3000,
            "verbose": 2 * view.settings.verbose,
        },
        np.clip(view.start, view.lower + margin, view.upper - margin) if ours else view.start,
        jac=view.gradient,
        hess=view.hessian,
        bounds=Bounds(view.lower, view.upper, keep_feasible=ours) if bounded else None,
        constraints=[limits] if view.rows.size else [],
    )
    claims: dict[int, Status] = {0: "limit", 1: "solved", 2: "solved"}
    return view.attempt(found, claims.get(found.status, "failed"), found.v[0] if view.rows.size else None)


def _run(
    method: Callable[[_View], Attempt], options: list[str], instance: Instance, settings: Settings
) -> Attempt:
    name = method.__name__.lstrip("_")
    refuse_unknown_options(name, settings.options, options)
    view = _View(instance, settings)
    if method is not _nelder_mead and not np.isfinite(instance.stated_objective(instance.start)):
        return view.progress.attempt(instance.start, "failed", "the objective has no value at the start")
    try:
        with muffled(settings.verbose):
            return method(view)
    except _Finished as finish:
        return view.progress.attempt(view.progress.x, *finish.args)
    except _Exhausted:
        return view.progress.attempt(view.progress.x, "limit", view.progress.exhausted)
    except (TypeError, ValueError, ArithmeticError) as error:
        if not settings.options or "finite" in str(error) or "NaN" in str(error):
            return view.progress.attempt(view.progress.x, "failed", str(error))
        raise InputError(f"{name} does not take the options {dict(settings.options)}: {error}") from None


def _solver(method: Callable[[_View], Attempt], description: str, options: str, **takes: Any) -> Solver:
    return Solver(method.__name__.lstrip("_"), partial(_run, method, options.split()), description, **takes)


LEAST_SQUARES = _solver(
    _least_squares,
    "SciPy's trust-region reflective method, with the exact Jacobian",
    "method ftol xtol gtol x_scale max_nfev tr_solver tr_options verbose",
    needs="least squares",
)
NELDER_MEAD = _solver(
    _nelder_mead, "SciPy's simplex search, without derivatives", "xatol fatol maxiter maxfev adaptive disp"
)
LBFGSB = _solver(_lbfgsb, "SciPy's limited-memory BFGS, with bounds", "maxcor ftol gtol maxfun maxiter maxls")
SLSQP = _solver(
    _slsqp,
    "SciPy's sequential quadratic programming, dense",
    "ftol maxiter disp iprint",
    inequalities=True,
    equalities=True,
)
TRUST_CONSTR = _solver(
    _trust_constr,
    "SciPy's trust-region interior point, with exact Hessians",
    "gtol xtol barrier_tol maxiter verbose disp factorization_method initial_tr_radius "
    "initial_constr_penalty initial_barrier_parameter initial_barrier_tolerance",
    inequalities=True,
    equalities=True,
)
