"""The derivatives of an answer, from the optimality conditions at its active set, linearised once.

That holds on one smooth piece of the model only. So the conditions are also evaluated a very small way to
either side along each move, and whatever hangs on one that leaves its tangent there is marked as one-sided.
Where that would leave the objective without a slope, `differences` looks for one.

Three kinds of vector appear. A `move` changes the point of `Conditions`: x, the multipliers and the
parameters. `slopes` and `bent` have an entry for each row of `Conditions`. `rows` is a mask over the linear
system, which has only the variables and the limits that are touched.

A limit is *touched* if it is active, *held* if it also has a multiplier, and *weak* if it is only touched. A
condition is *bent* if it leaves its tangent at once, and a weak limit is *crossed* if the move breaks it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.instance import Instance
from fishopt.errors import listing
from fishopt.solvers.sensitivity.conditions import ActiveSet, Conditions, active_set, finite
from fishopt.solvers.sensitivity.differences import MOST_VARIABLES, OptimalValue
from fishopt.solvers.sensitivity.factorised import Factorised
from fishopt.solvers.tolerances import ACTIVE

_NUDGE = 1e-6  # of a variable's or a parameter's size: a kink well within this is a kink at the answer
_BENT = 1e-5  # of the terms of a slope
_NOISE = 1e-7  # of the terms of a value
_MERE_CURVATURE = 0.75  # of the error over twice the step; curvature gives a half, and a kink all of it
_UNBALANCED = 1e-3  # of the terms of a condition of stationarity
_UNMOVED = 1e-10  # of the terms of an output
_NO_RESPONSE = 1e-8  # of the greatest entry of a response
_SAMPLED_MOVES = 3
_MOST_EFFECT = 1e4  # of a parameter's own relative change; more comes of a limit whose terms are all near 0


class Slopes(NamedTuple):
    """The derivatives of every output, and last of the objective."""

    values: Floats  # for a move forwards; NaN where that is not known
    one_sided: Mask
    causes: list[str]


class _Departures(NamedTuple):
    """What leaves its tangent as soon as the point moves."""

    bent: Mask  # over the conditions
    crossed: Mask  # over the linear system: limits that were only touched


class Linearised:
    """A solved instance about its answer, which is in the model's own units. Integers keep their values."""

    @np.errstate(all="ignore")
    def __init__(self, instance: Instance, x: Floats) -> None:
        from scipy.sparse import block_array

        program = instance.program
        self._conditions = program.once("conditions", Conditions, program)
        limits = [*program.constraint_names, *(f"the bound of {name}" for name in program.variable_names)]
        self._names = [*program.variable_names, *limits, *limits]
        self._variables = x.size
        self._size = np.maximum(np.abs(x), instance.unit)

        active = active_set(instance, x, self._size)
        self._point = np.concatenate([x, active.multipliers, instance.parameters])
        # What follows the multipliers is the parameters in a move, and the outputs in the conditions.
        self._first_output = x.size + active.multipliers.size
        self._here = self._conditions.values(self._point)
        self.values = self._here[self._first_output :]

        self._set_up_system(active, program.integer)
        self._terms = abs(block_array([[active.hessian, active.normals.T], [active.normals, None]])).tocsr()
        self._magnitudes = self._sizes_of_terms()
        self._sign = program.sign
        self._optimal_value = OptimalValue(instance, x)
        self._causes: list[str] = []
        self._unknown = np.zeros(self.values.size, dtype=bool)
        self._note_kinks_at_the_answer()
        self._note_what_is_undetermined()

    def _set_up_system(self, active: ActiveSet, integer: Mask) -> None:
        """Factorise the KKT matrix.

        A limit that is touched and not held keeps a row, multiplier = 0, which crossing it would change.
        """
        from scipy.sparse import block_array, diags_array

        kept = np.flatnonzero(active.is_touched | active.is_held)
        is_held = active.is_held[kept]
        normals = active.normals[kept]
        no_variable = np.zeros(self._variables, dtype=bool)
        self._rows = np.concatenate([np.arange(self._variables), self._variables + kept])
        self._is_equation = np.concatenate([~integer, is_held])
        self._is_weak = np.concatenate([no_variable, ~is_held])
        self._is_on_integers = np.concatenate([no_variable, _holds_only(normals, integer)])

        continuous = diags_array(1.0 * ~integer)
        stationarity = [continuous @ active.hessian + diags_array(1.0 * integer), -continuous @ normals.T]
        limits = [diags_array(1.0 * is_held) @ normals, diags_array(1.0 * ~is_held)]
        sizes = np.concatenate([self._size, np.ones(kept.size)])
        self._system = Factorised(block_array([stationarity, limits]).tocsr(), sizes)

    def _sizes_of_terms(self) -> Floats:
        """Estimate how large the terms of each condition are, from its value and some sampled slopes."""
        sizes = finite(np.abs(self._point))
        found = finite(np.abs(self._here))
        found[: self._variables] = 0.0
        random = np.random.default_rng(0)
        for _ in range(_SAMPLED_MOVES):
            move = sizes * random.uniform(-1, 1, sizes.size)
            found += finite(np.abs(self._conditions.slopes(self._point, move)))
        of_unknowns = np.concatenate([self._size, sizes[self._variables : self._first_output]])
        found[: self._first_output] += finite(self._terms @ of_unknowns)
        return found

    def _note_kinks_at_the_answer(self) -> None:
        is_stationarity = self._is_equation & (self._rows < self._variables)
        is_unbalanced = np.abs(self._here[self._rows]) > _UNBALANCED * self._magnitudes[self._rows]
        rows = (is_stationarity & is_unbalanced) | self._system.is_broken
        if rows.any():
            self._causes.append(f"the answer is on a kink, or has an endless slope, in {self._named(rows)}")
            self._unknown |= self._hanging_on(rows)
            self._unknown[-1] = True

    def _note_what_is_undetermined(self) -> None:
        rows = self._system.is_undetermined
        if not rows.any():
            return
        of_variables = rows & (self._rows < self._variables)
        if of_variables.any():
            self._causes.append(f"the answer does not determine {self._named(of_variables)}")
        else:
            self._causes.append(f"these limits depend on one another: {self._named(rows)}")
        self._unknown |= self._moved_by(self._as_move(self._system.null_vector))

    @np.errstate(all="ignore")
    def along(self, change: Floats) -> Slopes:
        """Return the derivatives as the parameters move at these rates."""
        move = np.concatenate([np.zeros(self._first_output), change])
        disturbance = np.where(self._is_equation, self._slopes(move)[self._rows], 0.0)
        response, is_consistent = self._system.solve(-finite(disturbance))
        move += self._as_move(response)
        slopes = self._slopes(move)

        values = slopes[self._first_output :]
        causes = list(self._causes)
        unknown = self._unknown | ~np.isfinite(values)
        if is_consistent:
            unknown |= self._doubtful(move, slopes, disturbance, causes)
            one_sided = unknown | self._doubtful(-move, -slopes, disturbance, causes)
        else:
            causes.append("the optimality conditions have no solution close by")
            unknown[:] = True
            one_sided = unknown.copy()
        if unknown[-1]:
            values[-1] = self._slope_by_differences(change)
            unknown[-1] = one_sided[-1] = math.isnan(values[-1])

        has_value = np.isfinite(self.values)
        if (one_sided & has_value).any() and not causes:
            causes.append("a reported value has a kink or an endless slope")
        return Slopes(np.where(unknown | ~has_value, np.nan, values + 0.0), one_sided & has_value, causes)

    def _slope_by_differences(self, change: Floats) -> float:
        """Return the objective's two-sided derivative, from optima close by. It is NaN if there is none."""
        move = np.concatenate([np.zeros(self._first_output), change])
        length = self._length(move)
        if not (self._sign and length) or self._variables > MOST_VARIABLES:
            return math.nan
        direct = self._conditions.careful_slopes(self._point, move)
        limits = self._rows[self._variables :]
        of_lagrangian = direct[-1] - self._sign * self._point[limits] @ direct[limits]

        # A change is large if it is so for the parameter, or for the objective or a limit. A parameter at 0
        # has no size of its own.
        of_objective = abs(direct[-1]) + np.abs(direct[: self._variables]) @ self._size
        of_limits = np.abs(direct[limits]) / self._magnitudes[limits]
        effect = finite(np.append(of_limits, of_objective / self._optimal_value.variation)).max()
        effect = min(effect, _MOST_EFFECT * length)
        has_size = self._point[self._first_output :][change != 0].all()
        large = 1 / max(effect, length) if has_size or not effect else 1 / effect
        slope = self._optimal_value.slope(large * change, large * of_lagrangian, bool(direct[limits].any()))
        return float(slope / large)

    def _doubtful(self, move: Floats, slopes: Floats, disturbance: Floats, causes: list[str]) -> Mask:
        """Return the outputs whose slopes may not hold on this side, and add the reasons to `causes`."""
        bent, crossed = self._departures(move, slopes)
        bent[self._rows] |= ~np.isfinite(disturbance)
        kinked = bent[self._rows] & (self._is_equation | self._is_weak)
        outputs = bent[self._first_output :]
        if kinked.any():
            causes.append(f"there is a kink in {self._named(kinked)}")
            outputs[-1] = True  # the objective's slope rests on multipliers, which may not be the only ones
        if crossed.any():
            causes.append(f"{self._named(crossed)} is only just active")
            outputs |= (crossed & self._is_on_integers).any()  # so that an integer must jump
            outputs[-1] |= self._displaced(crossed).any()  # and with that, the multipliers
        if (kinked | crossed).any():
            outputs |= self._hanging_on(kinked | crossed)
        return outputs

    def _slopes(self, move: Floats) -> Floats:
        slopes = self._conditions.slopes(self._point, move)
        outputs_with_values = self._first_output + np.flatnonzero(np.isfinite(self.values))
        if np.isfinite(slopes[self._rows]).all() and np.isfinite(slopes[outputs_with_values]).all():
            return slopes
        return self._conditions.careful_slopes(self._point, move)

    def _as_move(self, unknowns: Floats) -> Floats:
        move = np.zeros(self._point.size)
        move[self._rows] = unknowns
        return move

    def _length(self, move: Floats) -> float:
        """Return the greatest change in a variable or a parameter, relative to its size."""
        parameters = np.abs(self._point[self._first_output :])
        of_variables = move[: self._variables] / self._size
        of_parameters = move[self._first_output :] / np.where(parameters > 0, parameters, 1.0)
        return float(np.abs(np.concatenate([of_variables, of_parameters])).max(initial=0.0))

    def _departures(self, move: Floats, slopes: Floats) -> _Departures:
        length = self._length(move)
        if not length:
            return _Departures(np.zeros(slopes.size, dtype=bool), np.zeros(self._rows.size, dtype=bool))
        terms = np.zeros(slopes.size)
        terms[: self._first_output] = finite(self._terms @ np.abs(move[: self._first_output]))
        allowed = _BENT * (terms + np.abs(slopes)) + _NOISE * length * self._magnitudes

        def error_of_secant(step: float) -> Floats:
            secant = (self._conditions.values(self._point + step * move) - self._here) / step
            return np.abs(secant - slopes)

        error = error_of_secant(_NUDGE / length)
        bent = ~(error <= allowed) & np.isfinite(self._here)
        if bent.any():
            bent &= ~(error <= _MERE_CURVATURE * error_of_secant(2 * _NUDGE / length))
        return _Departures(bent, self._is_weak & (slopes < -allowed)[self._rows])

    def _hanging_on(self, rows: Mask) -> Mask:
        """Return the outputs that depend on these rows of the system, directly or through further kinks."""
        outputs = np.zeros(self.values.size, dtype=bool)
        while True:
            move = self._as_move(self._system.response(rows))
            more_rows = rows | self._displaced(rows)
            outputs |= self._moved_by(move)
            slopes = self._slopes(move)
            for side in (1, -1):
                bent, crossed = self._departures(side * move, side * slopes)
                more_rows |= crossed | (bent[self._rows] & (self._is_equation | self._is_weak))
                outputs |= bent[self._first_output :]
            if (more_rows == rows).all():
                return outputs
            rows = more_rows

    def _displaced(self, rows: Mask) -> Mask:
        """Return the held limits that may give way, if a weak one among these rows only repeats them."""
        displaced = np.zeros(rows.size, dtype=bool)
        for row in np.flatnonzero(rows & self._is_weak):
            response = np.abs(self._system.equilibrated(self._system.response(np.arange(rows.size) == row)))
            responds = response > _NO_RESPONSE * response.max()
            if not responds[: self._variables].any():
                displaced |= self._is_equation & responds
        return displaced

    def _moved_by(self, move: Floats) -> Mask:
        """Return the outputs that change along a move."""
        length = self._length(move)
        if length == 0:
            return np.zeros(self.values.size, dtype=bool)
        least = np.full(self.values.size, _UNMOVED)
        least[-1] = ACTIVE  # the objective is flat only as far as it was solved
        slopes = self._slopes(move)[self._first_output :]
        return ~(np.abs(slopes) <= least * length * self._magnitudes[self._first_output :])

    def _named(self, rows: Mask) -> str:
        return listing(dict.fromkeys(self._names[row] for row in self._rows[rows]), most=4)


def _holds_only(normals: Any, variables: Mask) -> Mask:
    holds_some = abs(normals) @ (1.0 * variables) > 0
    holds_others = abs(normals) @ (1.0 * ~variables) != 0
    return np.asarray(holds_some & ~holds_others)
