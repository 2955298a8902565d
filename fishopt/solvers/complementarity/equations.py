"""Complementarity pairs written as equations, which have a kink at each corner.

    lesser(level - lower, -lesser(upper - level, -margin)) = 0

With the minimum for `lesser`, that is the natural residual, whose Newton step puts a level exactly on its
bound. With the function of Fischer and Burmeister, as Billups (1995) nested it, the sum of the squares is
smooth, so that a line search works from far away. Each row is first divided by its scale.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import building
from fishopt.engine.derived import restricted, with_floors, with_parameters
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.engine.tolerances import VANISHED
from fishopt.solvers.complementarity.pieces import Pieces, plain_variables, undecided, unpaired
from fishopt.solvers.sensitivity.conditions import active_set

_ROUNDED_CORNER = 1e-100  # under the root, where it keeps the slopes finite at a corner


def is_square(program: Program) -> bool:
    """Tell whether the pairs and equations are as many as the unknowns, with nothing to optimise."""
    conditions = len(program.pairs) + int(program.equality.sum())
    return conditions == len(program.variable_names) and not (program.sign or program.integer.any())


def has_inequalities(program: Program) -> bool:
    """Tell whether any constraint is neither an equation nor in a pair."""
    return program.pairs.size + int(program.equality.sum()) < len(program.constraint_names)


@building()
def fischer_burmeister_system(program: Program) -> Program:
    """Return the equations and the pairs as a square system.

    It has further parameters: each row's scale, a centre for each level, and one pull towards those centres.
    """
    scalable, scales = with_parameters(unpaired(program), np.ones(len(program.constraint_names)))
    scalable, centres = with_parameters(scalable, np.zeros(len(program.pairs)))
    scalable, pull = with_parameters(scalable, np.zeros(1))
    levels = program.pairs[:, 0]
    pulls = pull * (rows_of(program.graph.constraints, levels) - centres) / rows_of(scales, levels)
    residuals = _residuals(scalable, program.pairs, scales, _fischer_burmeister, pulls)
    ones = ca.SX.ones(residuals.numel())
    return _with_equations(scalable, np.flatnonzero(program.equality), program.pairs, residuals, ones)


@building()
def with_natural_residuals(program: Program, scales: Floats, pairs: Indices) -> Program:
    """Return the program with an equation in place of each of these pairs. Other pairs keep their rows."""
    loose = unpaired(program)
    sizes = ca.SX(ca.DM(scales))
    residuals = _residuals(loose, pairs, sizes, _minimum)
    levels, margins = pairs.T
    graph = program.graph
    is_balanced = residuals == rows_of(graph.constraints / sizes, margins)
    relative_terms = graph.magnitudes / sizes
    of_level = rows_of(relative_terms, levels) + VANISHED
    magnitudes = ca.if_else(is_balanced, rows_of(relative_terms, margins), of_level)
    others = np.setdiff1d(np.arange(len(program.constraint_names)), pairs)
    return _with_equations(loose, others, pairs, residuals, magnitudes)


def as_it_holds_at(instance: Instance, x: Floats) -> Program:
    """Return an ordinary program whose answer moves with the parameters as this solution does.

    x is in the model's units. A pair becomes its natural residual, unless the objective presses it into a
    corner. It then stays a pair of inequalities, at least one of which is held.
    """
    program = instance.program
    pieces = Pieces(instance)
    point = x / instance.unit
    scales = pieces.scales(point)
    at_corner = undecided(pieces.gaps(point).surrounding)
    if not (program.sign and at_corner.any()):
        return with_natural_residuals(program, scales, program.pairs)

    trial = with_natural_residuals(program, scales, program.pairs[~at_corner])
    size = np.maximum(np.abs(x), instance.unit)
    limits = active_set(Instance(trial, instance.parameters, x), x, size).is_held.reshape(2, -1).any(axis=0)
    count = len(trial.constraint_names)
    held_names = {name for name, is_held in zip(trial.constraint_names, limits, strict=False) if is_held}
    is_held = np.array([name in held_names for name in program.constraint_names])
    rows, variables = plain_variables(program)
    is_held[rows] |= limits[count + variables]
    is_pressed = at_corner & is_held[program.pairs].any(axis=1)
    return with_natural_residuals(program, scales, program.pairs[~is_pressed])


def _with_equations(
    program: Program, kept: Indices, pairs: Indices, residuals: Symbolic, magnitudes: Symbolic
) -> Program:
    """Keep some rows, and add an equation for each pair."""
    names = [program.constraint_names[level].removesuffix(".level") for level, _ in pairs]
    rest = restricted(program, np.arange(len(program.variable_names)), kept)
    system = with_floors(rest, names, residuals, magnitudes, ca.SX.zeros(len(names)), exactly=True)
    return replace(system, has_kinks=True)


def _residuals(
    program: Program,
    pairs: Indices,
    scales: Symbolic,
    lesser: Callable[[Symbolic, Symbolic], Symbolic],
    pulls: Symbolic = 0,
) -> Symbolic:
    graph = program.graph
    levels, margins = pairs.T
    level = rows_of(graph.constraints, levels)
    scale = rows_of(scales, levels)

    def held_by(bound: Symbolic, sign: float, margin: Symbolic) -> Symbolic:
        # A bound may be a parameter that is infinite, and no derivative may then meet it.
        is_finite = ca.fabs(bound) < np.inf
        gap = sign * (level - ca.if_else(is_finite, bound, 0)) / scale
        return ca.if_else(is_finite, lesser(gap, margin), margin)

    margin = rows_of(graph.constraints / scales, margins) + pulls
    capped = -held_by(rows_of(graph.constraint_upper, levels), -1.0, -margin)
    return ca.densify(held_by(rows_of(graph.constraint_lower, levels), 1.0, capped))


def _fischer_burmeister(a: Symbolic, b: Symbolic) -> Symbolic:
    return a + b - ca.sqrt(a * a + b * b + _ROUNDED_CORNER)


def _minimum(a: Symbolic, b: Symbolic) -> Symbolic:
    return ca.if_else(a < b, a, b)  # CasADi's own would pass over a b that is NaN
