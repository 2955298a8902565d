"""One step of sequential quadratic programming, in symbols: the primal active-set method, for a few rounds.

`quadratic_step` minimises g'd + d'Hd / 2 over the step d, within bounds on d and on the linearised rows. With
the rows A that bind, and the variables on their bounds held there, d and the new multipliers come from

    (H + rho A'A) d = -(g + A'(y + rho r)),        y+ = y + rho (r + A d).

    g, H   the objective's gradient, and the Lagrangian's Hessian
    y      the multipliers
    r      each binding row's distance from its bound
    rho    the penalty of an augmented Lagrangian

A large rho makes this Newton's step, and lets rows depend on one another. The pivots of that matrix are all
positive just where the second-order conditions hold.

Each round goes towards that d until a bound blocks it, and then holds that bound. If none does, it goes all
the way, and lets go of whatever pulls the wrong way (Nocedal and Wright 2006, chapter 16). A kernel cannot
branch, so every round is written out, and one that is not needed changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca

from fishopt.engine.arrays import Symbolic
from fishopt.engine.kernels.elimination import ConvexifiedFactors
from fishopt.engine.kernels.logic import above, all_of, any_of, below, both, either, only_where
from fishopt.engine.tolerances import SURELY_POSITIVE

_RHO = 1e6
_SLACK = 10 / _RHO  # what a finite rho leaves in a step. Without it, a degenerate vertex would block them all
_MOST_ROUNDS = 6  # each one lengthens the kernel by a factorisation
_MOST_ROUNDS_WITHOUT_ROWS = 3
_NEVER = 2  # the fraction of a step at which a bound counts as met, if the step does not reach it


class QuadraticModel(NamedTuple):
    """The quadratic model at a point, scaled, with every bound as a distance from that point."""

    gradient: Symbolic
    hessian: Symbolic
    jacobian: Symbolic  # (row, variable)
    multipliers: Symbolic
    lower: Symbolic
    upper: Symbolic
    row_lower: Symbolic
    row_upper: Symbolic
    equality: Symbolic  # by row


class QuadraticStep(NamedTuple):
    """Where the rounds have led, and what the last of them found."""

    move: Symbolic
    multipliers: Symbolic
    binds: Symbolic  # by row
    is_optimal: Symbolic  # whether it is the quadratic model's own optimum
    is_strict: Symbolic  # whether everything that binds is pressed against: strict complementarity
    least_pivot: Symbolic


class _ByBound(NamedTuple):
    """A column for each of the four kinds of bound."""

    lower: Symbolic
    upper: Symbolic
    row_lower: Symbolic
    row_upper: Symbolic


class _Round(NamedTuple):
    """What one round found, on the bounds that it began by holding."""

    free: Symbolic  # by variable
    binds: Symbolic  # by row
    unblocked: Symbolic  # whether it went all the way
    # How hard its target presses against each bound that is held. Negative is a pull away from it.
    pressure: Symbolic
    row_pressure: Symbolic
    # Whether that is hard enough to go on holding the bound.
    presses: Symbolic
    row_presses: Symbolic
    pivots: list[Symbolic]


def quadratic_step(model: QuadraticModel) -> QuadraticStep:
    """Return the step to the model's optimum, or as far towards it as the rounds go."""
    rows, variables = model.jacobian.shape
    rounds = min(variables + 2 * rows, _MOST_ROUNDS if rows else _MOST_ROUNDS_WITHOUT_ROWS)
    method = _ActiveSetMethod(model)
    for _ in range(rounds - 1):
        method.advance()
    return method.step_after(method.advance())


class _ActiveSetMethod:
    """The method's state between rounds: the move so far, the multipliers and the bounds that are held."""

    def __init__(self, model: QuadraticModel) -> None:
        self._model = model
        self._fixed = model.lower >= model.upper
        # A slope of the Lagrangian counts only if it stands out from the terms that make it up.
        of_rows = ca.fabs(model.jacobian.T) @ ca.fabs(model.multipliers)
        curvature = ca.fabs(ca.diag(model.hessian))
        self._least_slope = SURELY_POSITIVE * (ca.fabs(model.gradient) + of_rows + curvature)

        self._move = ca.SX.zeros(model.gradient.numel())
        self._multipliers = model.multipliers
        self._row_change = model.multipliers / _RHO  # A d, shifted as the augmented Lagrangian shifts it
        slope = model.gradient + model.jacobian.T @ model.multipliers
        self._held = _ByBound(
            lower=either(both(model.lower >= 0, slope > self._least_slope), self._fixed),
            upper=both(model.upper <= 0, slope < -self._least_slope),
            row_lower=below(self._row_change, model.row_lower),
            row_upper=above(self._row_change, model.row_upper),
        )

    def advance(self) -> _Round:
        """Take one round."""
        model = self._model
        held = self._held
        binds = either(held.row_upper, held.row_lower, model.equality)
        free = ca.logic_not(either(held.lower, held.upper))

        # The optimum on the bounds that are held.
        to_bound = ca.if_else(held.row_upper, model.row_upper, model.row_lower)
        shifted_multipliers = only_where(binds, model.multipliers - _RHO * to_bound)
        gradient = model.gradient + model.jacobian.T @ shifted_multipliers
        matrix = model.hessian
        if model.jacobian.size1():
            matrix = matrix + _RHO * model.jacobian.T @ ca.diag(binds) @ model.jacobian
        factors = ConvexifiedFactors(_among_free(matrix, free))
        direction = -factors.solve(only_where(free, gradient + matrix @ self._move))
        row_direction = ca.densify(model.jacobian @ direction)
        target = self._move + direction

        crossed, fractions = self._ratio_test(direction, row_direction, binds)
        fraction = ca.mmin(ca.vertcat(1, *fractions))
        unblocked = ca.logic_not(any_of(ca.vcat(crossed)))

        multipliers = only_where(binds, shifted_multipliers + _RHO * model.jacobian @ target)
        pressure = ca.if_else(held.lower, 1, -1) * (gradient + matrix @ target)
        row_pressure = ca.if_else(held.row_upper, multipliers, -multipliers)
        presses = either(pressure > self._least_slope, self._fixed)
        row_presses = either(row_pressure > SURELY_POSITIVE, model.equality)

        def held_next(was_held: Symbolic, is_pressed: Symbolic, met_at: Symbolic) -> Symbolic:
            stays = both(was_held, either(is_pressed, 1 - unblocked))
            return either(stays, met_at <= fraction)

        self._held = _ByBound(
            lower=held_next(held.lower, presses, fractions.lower),
            upper=held_next(held.upper, presses, fractions.upper),
            row_lower=held_next(held.row_lower, row_presses, fractions.row_lower),
            row_upper=held_next(held.row_upper, row_presses, fractions.row_upper),
        )
        self._move = self._move + fraction * direction
        self._row_change = self._row_change + fraction * row_direction
        self._multipliers = ca.if_else(unblocked, multipliers, self._multipliers)
        return _Round(free, binds, unblocked, pressure, row_pressure, presses, row_presses, factors.pivots)

    def step_after(self, last: _Round) -> QuadraticStep:
        """Return the step as it stands, judged by the last round."""
        no_pull = either(last.free, self._fixed, last.pressure >= -self._least_slope)
        no_row_pull = either(1 - last.binds, self._model.equality, last.row_pressure >= -SURELY_POSITIVE)
        return QuadraticStep(
            move=self._move,
            multipliers=self._multipliers,
            binds=last.binds,
            is_optimal=all_of(last.unblocked, no_pull, no_row_pull),
            is_strict=all_of(either(last.free, last.presses), either(1 - last.binds, last.row_presses)),
            least_pivot=ca.mmin(ca.vcat(last.pivots)),
        )

    def _ratio_test(
        self, direction: Symbolic, row_direction: Symbolic, binds: Symbolic
    ) -> tuple[_ByBound, _ByBound]:
        """Return which bounds the whole direction would cross, and at what fraction of it each is met."""
        model = self._model
        target = self._move + direction
        row_target = self._row_change + row_direction
        crossed = _ByBound(
            lower=target < model.lower - _SLACK,
            upper=target > model.upper + _SLACK,
            row_lower=both(1 - binds, below(row_target, model.row_lower)),
            row_upper=both(1 - binds, above(row_target, model.row_upper)),
        )

        def met_at(is_crossed: Symbolic, distance: Symbolic, speed: Symbolic) -> Symbolic:
            return ca.if_else(is_crossed, ca.fmax(distance / speed, 0), _NEVER)

        fractions = _ByBound(
            lower=met_at(crossed.lower, model.lower - self._move, direction),
            upper=met_at(crossed.upper, model.upper - self._move, direction),
            row_lower=met_at(crossed.row_lower, model.row_lower - self._row_change, row_direction),
            row_upper=met_at(crossed.row_upper, model.row_upper - self._row_change, row_direction),
        )
        return crossed, fractions


def _among_free(matrix: Symbolic, free: Symbolic) -> Symbolic:
    """Replace the row and the column of each variable that is not free by those of the identity."""
    size = free.numel()
    pattern = matrix.sparsity()
    both_free = ca.project(both(ca.repmat(free, 1, size), ca.repmat(free.T, size, 1)), pattern)
    return ca.project(only_where(both_free, matrix), pattern) + ca.diag(1 - free)
