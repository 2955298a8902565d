"""Complementarity pairs written as equations, by their natural residuals:

    min(level - lower, max(level - upper, margin)) = 0

Each row is first divided by its scale. A Newton step on that puts a level exactly on its bound, and it has a
kink at each corner, where a derivative is one-sided. So it serves batches and sensitivities, which start at
or near a solution.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import building
from fishopt.engine.derived import restricted, with_floors
from fishopt.engine.program import Program, rows_of
from fishopt.engine.tolerances import VANISHED
from fishopt.solvers.complementarity.pieces import unpaired


def is_square(program: Program) -> bool:
    """Tell whether the pairs and equations are as many as the unknowns, with nothing to optimise."""
    conditions = len(program.pairs) + int(program.equality.sum())
    return conditions == len(program.variable_names) and not (program.sign or program.integer.any())


def has_inequalities(program: Program) -> bool:
    """Tell whether any constraint is neither an equation nor in a pair."""
    return program.pairs.size + int(program.equality.sum()) < len(program.constraint_names)


@building()
def with_natural_residuals(program: Program, scales: Floats) -> Program:
    """Return the program with an equation in place of each pair. `scales` are by row."""
    graph = program.graph
    levels, margins = program.pairs.T

    def scaled(column: Symbolic, rows: Indices) -> Symbolic:
        return rows_of(column / ca.DM(scales), rows)

    level = scaled(graph.constraints, levels)
    margin = scaled(graph.constraints, margins)
    # A bound may be infinite, and is then never taken. A margin that is NaN always is.
    above_lower = level - scaled(graph.constraint_lower, levels)
    above_upper = level - scaled(graph.constraint_upper, levels)
    at_lower = above_lower < margin
    at_upper = above_upper > margin
    residuals = ca.if_else(at_lower, above_lower, ca.if_else(at_upper, above_upper, margin))
    of_level = scaled(graph.magnitudes, levels) + VANISHED
    magnitudes = ca.if_else(ca.logic_or(at_lower, at_upper), of_level, scaled(graph.magnitudes, margins))

    others = np.setdiff1d(np.arange(len(program.constraint_names)), program.pairs)
    rest = restricted(unpaired(program), np.arange(len(program.variable_names)), others)
    names = [str(program.constraint_roles[row].key) for row in levels]
    system = with_floors(
        rest, names, ca.densify(residuals), magnitudes, ca.SX.zeros(len(names)), exactly=True
    )
    return replace(system, has_kinks=True)
