"""The derivatives of an answer that has complementarity pairs, by `linearised_with_pairs`.

An equilibrium is linearised as the equations of its natural residuals, and an optimum on its piece. At a
corner an optimum lies on several pieces. If the objective presses it into each corner, one relaxation serves
for them all. Otherwise each is linearised, and a derivative stands only where they agree.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.solvers.check.verdict import check
from fishopt.solvers.complementarity.equations import with_natural_residuals
from fishopt.solvers.complementarity.pieces import (
    MARGIN_NOT_NEGATIVE,
    MARGIN_NOT_POSITIVE,
    Pieces,
    Side,
    plain_variables,
    undecided,
    unpaired,
)
from fishopt.solvers.sensitivity import Linearised, Slopes
from fishopt.solvers.sensitivity.conditions import active_set

_MOST_CORNERS = 4  # at which every piece is linearised
_AGREEING = 1e-5  # of a slope
_ROUNDING = 1e-9  # of the greatest slope
_SIDES_AT = {
    Side.LOWER_CORNER: (Side.AT_LOWER, Side.BALANCED),
    Side.UPPER_CORNER: (Side.AT_UPPER, Side.BALANCED),
    Side.UNDECIDED: (Side.AT_LOWER, Side.AT_UPPER),  # the level's bounds meet
}


class OnSeveralPieces:
    """An optimum about each piece that it lies on. Unless those are `all_pieces`, no slope is known."""

    def __init__(self, each: list[Linearised], all_pieces: bool) -> None:
        self.values = each[0].values
        self._each = each
        self._all_pieces = all_pieces

    def along(self, change: Floats) -> Slopes:
        """Return the derivatives as the parameters move at these rates."""
        slopes = [piece.along(change) for piece in self._each]
        values = np.array([each.values for each in slopes])  # (piece, output)
        allowed = _AGREEING * np.abs(values[0]) + _ROUNDING * np.nan_to_num(np.abs(values)).max()
        agree = (np.abs(values - values[0]) <= allowed).all(axis=0) & self._all_pieces
        one_sided = (~agree | np.any([each.one_sided for each in slopes], axis=0)) & np.isfinite(self.values)
        cause = "a pair's level is at its bound and its margin is 0 too"
        return Slopes(np.where(agree, values[0], np.nan), one_sided, [cause, *slopes[0].causes])


def linearised_with_pairs(instance: Instance, x: Floats) -> Linearised | OnSeveralPieces:
    """Linearise about a solution, which is in the model's own units."""
    program = instance.program
    pieces = Pieces(instance)
    point = x / instance.unit

    def linearised(ordinary: Program) -> Linearised:
        return Linearised(Instance(ordinary, instance.parameters, x), x)

    if not program.sign:
        return linearised(with_natural_residuals(program, pieces.scales(point)))
    sides = pieces.gaps(point).surrounding
    corners = np.flatnonzero(undecided(sides))
    if not corners.size or _is_pressed_into_corners(pieces, sides, x):
        return linearised(_on_sides(program, sides))
    if corners.size > _MOST_CORNERS:
        return OnSeveralPieces([linearised(_on_sides(program, sides))], all_pieces=False)
    each = []
    for decided in product(*(_SIDES_AT[side] for side in sides[corners])):
        sides[corners] = decided
        each.append(linearised(_on_sides(program, sides)))
    return OnSeveralPieces(each, all_pieces=True)


def _is_pressed_into_corners(pieces: Pieces, sides: Indices, x: Floats) -> bool:
    """Tell whether x is an optimum with its corners left undecided, and a multiplier holds each of them."""
    point = x / pieces.loose.unit
    relaxed = pieces.piece(sides, point)
    if check(relaxed, point).objection:
        return False
    program = pieces.program
    is_held = active_set(relaxed, x, np.maximum(np.abs(x), relaxed.unit)).is_held.reshape(2, -1).any(axis=0)
    of_rows, of_variables = np.split(is_held, [len(program.constraint_names)])
    rows, variables = plain_variables(program)
    of_rows[rows] = of_variables[variables]
    return bool(of_rows[program.pairs[undecided(sides)]].any(axis=1).all())


@building()
def _on_sides(program: Program, sides: Indices) -> Program:
    """Return a piece as a program, whose bounds follow the parameters as those of `Pieces.piece` do not."""
    graph = program.graph
    levels, margins = program.pairs.T
    lower = graph.constraint_lower.nonzeros()
    upper = graph.constraint_upper.nonzeros()
    for level, margin, side in zip(levels, margins, sides, strict=True):
        if side == Side.AT_LOWER:
            upper[level] = lower[level]
        if side == Side.AT_UPPER:
            lower[level] = upper[level]
        if side in MARGIN_NOT_NEGATIVE:
            lower[margin] = ca.SX(0)
        if side in MARGIN_NOT_POSITIVE:
            upper[margin] = ca.SX(0)
    on_sides = graph._replace(constraint_lower=ca.vcat(lower), constraint_upper=ca.vcat(upper))
    return replace(unpaired(program), graph=on_sides)
