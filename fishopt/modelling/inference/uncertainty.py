"""Standard errors from the information matrix, by the delta method: `Uncertainty(outcome).standard_errors`.

    Var(g) = G Z (Z^T I Z)^-1 Z^T G^T

    G   the gradient of a reported quantity g
    I   the information: the curvature of the negative log-likelihood at the estimate
    Z   a basis of the moves that keep to the active bounds and constraints

The inverse is taken by eigenvalues, which also show the flat directions: those that the data don't determine.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Literal, NamedTuple, get_args

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.errors import InputError, listing, suggestion
from fishopt.modelling.results.outcome import Outcome
from fishopt.solvers.check.optimality import ACTIVE

Criterion = Literal["deviance", "log_likelihood", "sum_of_squares"]

_NEGLIGIBLE = 1e-7  # of the greatest slope. A smaller one is what rounding leaves of terms that cancel
_DEPENDENT = 1e-9  # the singular value below which the active constraints repeat one another
_SINGULAR = 1e-7  # an eigenvalue of the information, scaled to a unit diagonal, that the solver's error hides
_LEAST_EIGENVALUE = 1e-13  # stands for any that is lower, so that a flat direction has a finite variance
_FLAT_SHARE = 0.1  # with this much of its variance along flat directions, a quantity has no standard error
_TAKES_PART = 0.25  # of the greatest move along a flat direction. A variable that moves more is named
_CONFOUNDED = 0.95  # the correlation of two estimates that earns a warning


class Uncertainty:
    """The standard errors of a solved fit, from the curvature of its objective.

    `criterion` says what the objective is: a `"deviance"`; a `"log_likelihood"`, or its negative; or a
    `"sum_of_squares"` of independent errors of one size. That size is estimated on `dof` degrees of freedom:
    the residuals, less the `identities` that they meet whatever the fit, less the parameters determined.

    A direction is flat if the information is singular along it. With `flat_beyond`, it is flat if its
    standard deviation is above that many times the variables' typical sizes (for errors of size 1).
    """

    def __init__(
        self,
        outcome: Outcome,
        criterion: Criterion = "deviance",
        *,
        identities: int = 0,
        flat_beyond: float | None = None,
    ) -> None:
        refuse_unsolved(outcome)
        if criterion not in get_args(Criterion):
            raise InputError(f"the criterion is one of {listing(get_args(Criterion))}, not {criterion!r:.60}")
        program, parameters = outcome.solved_on
        if criterion == "sum_of_squares" and not program.is_least_squares:
            raise InputError("the criterion is 'sum_of_squares', but the objective is no sum of squares")
        self.outcome = outcome
        self.on_kink = outcome.solution.on_kink
        self._criterion = criterion
        self._instance = Instance(program, parameters, outcome.solution.x)
        self._x = outcome.solution.x / self._instance.unit
        self._limits = _active_limits(self._instance, self._x)
        self.parameters = self._limits.parameters  # the free variables, less the equations among them

        # The covariance is `_axes` times its transpose. Its axes are the variable and the direction.
        self._axes, self._is_flat = _principal_axes(self.information(), self._limits.tangents, flat_beyond)
        self.dof: int | None = None
        self._dispersion = 1.0
        if criterion == "sum_of_squares":
            residuals = self._instance.residuals(self._x).size
            self.dof = residuals - identities - int(np.count_nonzero(~self._is_flat))
            self._dispersion = outcome.objective / self.dof if self.dof > 0 else math.nan

    def standard_errors(self, name: str) -> Floats:
        """Give the standard errors of a reported quantity, in its own shape.

        One is NaN where the quantity is held by a limit or is undetermined, and all are NaN on a kink.
        """
        variance = (self._loadings(name) ** 2).sum(axis=-1) * self._dispersion
        has_none = self.is_held(name) | self.is_undetermined(name) | self.on_kink
        return np.where(has_none, np.nan, np.sqrt(variance))

    def correlations(self, name: str) -> Floats:
        """Give the matrix of correlations among a quantity's elements, leaving out the flat directions."""
        loadings = self._loadings(name).reshape(self.outcome.values[name].size, self._is_flat.size)
        return _correlations(loadings[:, ~self._is_flat])

    def warnings(self) -> list[str]:
        """Say which estimates are on a limit, undetermined or confounded, in a sentence each."""
        found = list(self._limit_warnings())
        if self.on_kink:
            found.append(
                "the optimum is on a kink, where curvature gives no standard errors; the bootstrap does"
            )
        if self.dof is not None and self.dof <= 0:
            found.append("there are no more observations than unknowns, so there are no standard errors")
        return found + list(self._curvature_warnings())

    # The rest serves fishopt's own fits, and is not public.

    def is_on_limit(self, name: str) -> Mask:
        """Tell which elements depend on a variable that is on a bound or a constraint, or on no free one."""
        depends = self.slopes(name) != 0
        return (depends & self._limits.limited).any(axis=-1) | ~(depends & self._limits.free).any(axis=-1)

    def is_held(self, name: str) -> Mask:
        """Tell which elements are on a limit, or are fixed by the model's equations."""
        slopes = self.slopes(name)
        freedom = np.linalg.norm(slopes @ self._limits.tangents, axis=-1)
        return self.is_on_limit(name) | (freedom <= _NEGLIGIBLE * np.linalg.norm(slopes, axis=-1))

    def is_undetermined(self, name: str) -> Mask:
        """Tell which elements move along a direction that the data don't determine."""
        variances = self._loadings(name) ** 2
        return variances[..., self._is_flat].sum(axis=-1) > _FLAT_SHARE * variances.sum(axis=-1)

    def slopes(self, name: str) -> Floats:
        """Differentiate a quantity by the variables, in their typical sizes, which are the last axis."""
        refuse_unreported(self.outcome, name)
        program, parameters = self.outcome.solved_on
        slopes = program.output_slopes(name, self.outcome.solution.x, parameters) * self._instance.unit
        greatest = np.abs(slopes).max(axis=-1, keepdims=True, initial=0.0)
        return np.where(np.abs(slopes) <= _NEGLIGIBLE * greatest, 0.0, slopes)

    def information(self) -> Floats:
        """Give the observed information, by the variables in their typical sizes.

        It is the Hessian of the Lagrangian, so that curved constraints count. For least squares it is the
        Gauss-Newton matrix, J^T J.
        """
        instance = self._instance
        if self._criterion == "sum_of_squares":
            jacobian = instance.residual_jacobian(self._x)
            return jacobian.T @ jacobian / instance.objective_scale
        prices = self.outcome.solution.shadow_prices
        multipliers = None
        if prices is not None:
            multipliers = -instance.program.sign * prices * instance.objective_scale / instance.row_scale
        hessian = instance.hessian(self._x, multipliers).toarray() / instance.objective_scale
        return hessian / 2 if self._criterion == "deviance" else hessian

    def name_of(self, variable: int) -> str:
        """Name a variable for a warning."""
        return self._instance.program.variable_names[variable]

    def bound_of(self, variable: int) -> str:
        """Give the bound that a variable is on, for a warning."""
        return f"{self.outcome.solution.x[variable]:.6g}"

    def _loadings(self, name: str) -> Floats:
        """Give a quantity's change for one standard deviation in each direction, which is the last axis."""
        return self.slopes(name) @ self._axes

    def _limit_warnings(self) -> Iterator[str]:
        for end, is_on in (("lower", self._limits.on_lower), ("upper", self._limits.on_upper)):
            for j in np.flatnonzero(is_on).tolist():
                yield (
                    f"{self.name_of(j)} is on its {end} bound, {self.bound_of(j)}; it has no standard error, "
                    "and the others take it as known"
                )
        for name in self._limits.binding:
            yield f"the fit is on the bound of the constraint {name}; what that holds has no standard error"

    def _curvature_warnings(self) -> Iterator[str]:
        moves = np.abs(self._axes[:, self._is_flat])
        takes_part = (moves > _TAKES_PART * moves.max(axis=0, initial=0.0)).any(axis=1)
        if takes_part.any():
            names = listing(self.name_of(j) for j in np.flatnonzero(takes_part).tolist())
            yield f"the data do not fix {names}: the likelihood is flat that way, and gives no standard error"
        correlations = _correlations(self._axes[:, ~self._is_flat])
        # Variables that share a constraint are correlated by it, and not by the data.
        for i, j in combinations(np.flatnonzero(~self._limits.constrained).tolist(), 2):
            if abs(correlations[i, j]) >= _CONFOUNDED:
                yield (
                    f"the data barely tell {self.name_of(i)} from {self.name_of(j)}: "
                    f"their correlation is {correlations[i, j]:.3f}"
                )


class _ActiveLimits(NamedTuple):
    """The bounds and constraints that are active at an optimum. The masks are by variable."""

    free: Mask  # not fixed by its bounds, and not an integer
    on_lower: Mask
    on_upper: Mask
    limited: Mask  # on a bound, or in a binding inequality
    constrained: Mask  # in an equation, or in a binding inequality
    binding: list[str]  # the names of those inequalities
    tangents: Floats  # Z, whose axes are the variable and the direction
    parameters: int


def _active_limits(instance: Instance, x: Floats) -> _ActiveLimits:
    program = instance.program
    free = instance.free & ~program.integer
    on_lower = free & (x - instance.lower <= ACTIVE)
    on_upper = free & (instance.upper - x <= ACTIVE)
    on_bound = on_lower | on_upper

    normals = np.zeros((len(program.constraint_names), x.size))  # a row a constraint
    normals[instance.jacobian_pattern()] = instance.jacobian_entries(x)
    is_active = (instance.slacks(x) <= ACTIVE).any(axis=0) & instance.movable
    is_binding = is_active & ~program.equality
    weights = np.abs(normals[is_binding])
    in_binding = (weights > _NEGLIGIBLE * weights.max(axis=1, keepdims=True, initial=0.0)).any(axis=0)
    return _ActiveLimits(
        free=free,
        on_lower=on_lower,
        on_upper=on_upper,
        limited=on_bound | (free & in_binding),
        constrained=(normals[is_active] != 0).any(axis=0),
        binding=[program.constraint_names[i] for i in np.flatnonzero(is_binding)],
        tangents=_tangents(normals[is_active], free & ~on_bound),
        parameters=_tangents(normals[program.equality], free).shape[1],
    )


def _tangents(normals: Floats, moving: Mask) -> Floats:
    """Give an orthonormal basis of the moves of some variables that keep to these constraints."""
    basis = np.eye(moving.size)[:, moving]
    if not (normals.size and basis.size):
        return basis
    _, singular_values, directions = np.linalg.svd(normals @ basis)
    rank = np.count_nonzero(singular_values > _DEPENDENT)
    return basis @ directions[rank:].T


def _principal_axes(information: Floats, tangents: Floats, flat_beyond: float | None) -> tuple[Floats, Mask]:
    """Give the covariance's axes as columns, each one standard deviation long, and tell which are flat."""
    reduced = np.nan_to_num(tangents.T @ information @ tangents)
    if flat_beyond is None:
        # On a unit diagonal, whether the matrix is singular does not depend on the variables' units.
        scales = np.where(reduced.diagonal() > 0, reduced.diagonal(), 1.0) ** -0.5
        reduced = reduced * np.outer(scales, scales)
        tangents = tangents * scales
    eigenvalues, directions = np.linalg.eigh(reduced)
    deviations = np.maximum(eigenvalues, _LEAST_EIGENVALUE) ** -0.5
    is_flat = eigenvalues < (_SINGULAR if flat_beyond is None else flat_beyond**-2)
    return tangents @ directions * deviations, is_flat


def _correlations(loadings: Floats) -> Floats:
    """Correlate the rows. One that does not vary has a correlation of 0 with every row."""
    deviations = np.linalg.norm(loadings, axis=1, keepdims=True)
    directions = loadings / np.where(deviations > 0, deviations, 1.0)
    return directions @ directions.T


def refuse_unsolved(outcome: Outcome) -> None:
    if not outcome.solved:
        raise InputError("only a solved fit has standard errors; test `outcome.solved` first")


def refuse_unreported(outcome: Outcome, name: str) -> None:
    if name not in outcome.values:
        raise InputError(f"the fit reports no '{name}'{suggestion(name, outcome.reported)}")
