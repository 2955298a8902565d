"""The pieces of a model with complementarity pairs, each as an ordinary instance.

`Pieces(instance).piece(sides, start)` gives one. A pair may be left undecided, and the instance is then a
relaxation, which holds every piece that agrees with the rest. `gaps` says which piece a point is nearest to.
Points are in the instance's scaled units.
"""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.engine.roles import Role
from fishopt.solvers.local.integers import Method
from fishopt.solvers.solution import Solution
from fishopt.solvers.tolerances import AT_A_CORNER

_HAIR = 1e-10  # of a variable's unit, and so well within the check's tolerance


class Side(IntEnum):
    """What is known of a pair. The first three decide it."""

    AT_LOWER = 0  # the level is at its lower bound, and the margin is 0 or more
    AT_UPPER = 1  # the level is at its upper bound, and the margin is 0 or less
    BALANCED = 2  # the margin is 0
    LOWER_CORNER = 3  # either AT_LOWER or BALANCED
    UPPER_CORNER = 4  # either AT_UPPER or BALANCED
    UNDECIDED = 5


MARGIN_NOT_NEGATIVE = (Side.AT_LOWER, Side.BALANCED, Side.LOWER_CORNER)
MARGIN_NOT_POSITIVE = (Side.AT_UPPER, Side.BALANCED, Side.UPPER_CORNER)


def undecided(sides: Indices) -> Mask:
    """Tell which pairs have more than one side left."""
    return sides > Side.BALANCED


class Methods(NamedTuple):
    """The ways in which the ordinary instances are solved."""

    rough: Method  # one descent, of a relaxation
    nearby: Method  # to the optimum that the start is already near
    thorough: Method  # by whatever it takes


class Gaps(NamedTuple):
    """Where a point stands in each pair. Each distance is relative to the size of its own row."""

    above_lower: Floats
    below_upper: Floats
    margin: Floats  # with its sign

    @property
    def errors(self) -> Floats:
        """How far each pair is from holding, which is its natural residual."""
        middle = np.minimum(self.above_lower, np.maximum(-self.below_upper, self.margin))
        return np.nan_to_num(np.abs(middle), nan=np.inf, posinf=np.inf)

    @property
    def nearest(self) -> Indices:
        """The sides of the nearest piece."""
        cases = [self.above_lower <= self.margin, self.below_upper <= -self.margin]
        return np.select(cases, [Side.AT_LOWER, Side.AT_UPPER], Side.BALANCED)

    @property
    def surrounding(self) -> Indices:
        """The sides of the least relaxation that holds every piece near the point."""
        is_balanced = np.abs(self.margin) <= AT_A_CORNER
        at_lower = is_balanced & (self.above_lower <= AT_A_CORNER)
        at_upper = is_balanced & (self.below_upper <= AT_A_CORNER)
        corners = [Side.UNDECIDED, Side.LOWER_CORNER, Side.UPPER_CORNER]
        return np.select([at_lower & at_upper, at_lower, at_upper], corners, self.nearest)


class Pieces:
    """The pieces of one instance. `loose` is the model with each pair's rows and nothing to join them."""

    def __init__(self, instance: Instance) -> None:
        program = instance.program
        self.program = program
        self.levels, self.margins = program.pairs.T
        self.loose = instance.of_program(unpaired(program))
        self.all_undecided = np.full(self.levels.size, Side.UNDECIDED)
        self.loose = self._clear_of_holes()
        self._margins_from_zero = self.loose.with_row_bounds(self._row_bounds(Side.BALANCED))

    def _clear_of_holes(self) -> Instance:
        """Raise by a hair each level's lower bound at which its margin has no value.

        Revenue over effort is 0/0 for a fleet that stays in port, and yet it has a limit there.
        """
        instance = self.loose
        bounds = instance.row_bounds.copy()
        rows, variables = plain_variables(self.program)
        is_level = np.isin(rows, self.levels) & np.isfinite(bounds[0, rows])
        rows, variables = rows[is_level], variables[is_level]
        lowest = instance.start.copy()
        lowest[variables] = bounds[0, rows] / instance.unit[variables]
        has_no_value = np.isnan(self.values(lowest))
        in_a_hole = np.isin(rows, self.levels[has_no_value[self.margins]])
        bounds[0, rows[in_a_hole]] += _HAIR * instance.unit[variables[in_a_hole]]
        return instance.with_row_bounds(bounds)

    def piece(self, sides: Indices, start: Floats, of: Instance | None = None) -> Instance:
        """Return the instance with its pairs on these sides. `of` is one that has further rows at its end.

        A row that is only a variable becomes that variable's bounds, so that a level on its bound is exactly
        on it, and no solver meets the same limit twice.
        """
        whole = of or self.loose
        bounds = whole.row_bounds.copy()  # (lower or upper, row)
        decided = self._row_bounds(sides)
        bounds[:, : decided.shape[1]] = decided
        rows, variables = plain_variables(self.program)
        lower = whole.lower.copy()
        upper = whole.upper.copy()
        np.maximum.at(lower, variables, bounds[0, rows] / whole.unit[variables])
        np.minimum.at(upper, variables, bounds[1, rows] / whole.unit[variables])
        return whole.with_row_bounds(bounds).without(rows).restarted(start, lower, upper)

    def _row_bounds(self, sides: Indices | Side) -> Floats:
        bounds = self.loose.row_bounds.copy()
        lower, upper = bounds[:, self.levels]
        sides = np.broadcast_to(sides, self.levels.shape)
        bounds[0, self.levels] = np.where(sides == Side.AT_UPPER, upper, lower)
        bounds[1, self.levels] = np.where(sides == Side.AT_LOWER, lower, upper)
        bounds[0, self.margins[np.isin(sides, MARGIN_NOT_NEGATIVE)]] = 0.0
        bounds[1, self.margins[np.isin(sides, MARGIN_NOT_POSITIVE)]] = 0.0
        return bounds

    def gaps(self, x: Floats) -> Gaps:
        with np.errstate(all="ignore"):
            slacks = self._margins_from_zero.slacks(x)
        return Gaps(slacks[0, self.levels], slacks[1, self.levels], slacks[0, self.margins])

    def branches(self, sides: Indices, x: Floats) -> list[Indices]:
        """Decide in each possible way the pair that is furthest from holding at x. The nearest is last."""
        gaps = self.gaps(x)
        pair = int(np.where(undecided(sides), gaps.errors, -1.0).argmax())
        lower, upper = self.loose.row_bounds[:, self.levels[pair]]
        possible = [Side.BALANCED]
        if np.isfinite(lower) and sides[pair] != Side.UPPER_CORNER:
            possible.append(Side.AT_LOWER)
        if np.isfinite(upper) and sides[pair] != Side.LOWER_CORNER:
            possible.append(Side.AT_UPPER)
        possible.sort(key=lambda side: side == gaps.nearest[pair])
        return [np.where(np.arange(sides.size) == pair, side, sides) for side in possible]

    def scales(self, x: Floats) -> Floats:
        """Return a typical size of each row near x: that of its terms, and of its change with x."""
        instance = self.loose
        jacobian = instance.program.jacobian()
        with np.errstate(all="ignore"):
            slopes = np.abs(jacobian.values(x * instance.unit, instance.parameters))
            changes = np.nan_to_num(slopes * instance.unit[jacobian.columns], posinf=0.0)
            sizes = np.bincount(jacobian.rows, changes, instance.row_bounds.shape[1]).astype(float)
            terms = instance.magnitudes(x) + np.abs(self.values(x))
        terms[self.levels] = 0.0  # a level's size is its variables' units, wherever it starts
        sizes += terms
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)

    def values(self, x: Floats) -> Floats:
        """Return each row's value, in the model's own units."""
        return self.loose.program.evaluator("constraints")(x * self.loose.unit, self.loose.parameters)

    def point_of(self, solution: Solution) -> Floats:
        return solution.x / self.loose.unit


def unpaired(program: Program) -> Program:
    """Return the program with its pairs' rows as ordinary constraints."""

    def make() -> Program:
        in_pairs = set(program.pairs.ravel().tolist())
        roles = [Role() if row in in_pairs else role for row, role in enumerate(program.constraint_roles)]
        return replace(program, constraint_roles=tuple(roles))

    return program.once("unpaired", make)


def plain_variables(program: Program) -> tuple[Indices, Indices]:
    """Return the pairs' rows that are nothing but a variable, and the places of those variables."""

    def find() -> tuple[Indices, Indices]:
        place_of = {symbol.element_hash(): j for j, symbol in enumerate(program.x.nonzeros())}
        bodies = program.graph.constraints.nonzeros()
        rows = program.pairs.ravel()
        places = np.array([place_of.get(bodies[row].element_hash(), -1) for row in rows], dtype=np.intp)
        return rows[places >= 0], places[places >= 0]

    return program.once("plain variables", find)


def of_the_whole(solution: Solution, purpose: str) -> Solution:
    """Restate a piece's solution for the whole model, of which a proof about one piece shows nothing."""
    status = "failed" if solution.status == "infeasible" else solution.status
    message = solution.message
    if solution.status == "infeasible":
        message = f"with each pair on its nearest side, there is {message}"
    stated = for_purpose(solution, purpose)
    return stated._replace(status=status, message=message, bound=np.nan, gap=np.nan, alternative_optima=None)


def for_purpose(solution: Solution, purpose: str) -> Solution:
    """Give a solution's steps this purpose, before any of their own."""
    steps = (
        step._replace(purpose=f"{purpose}: {step.purpose}".removesuffix(": ")) for step in solution.steps
    )
    return solution._replace(steps=tuple(steps))
