"""The relaxation of Scholtes (2001), for pairs with an objective, or that make no square system.

    (level - lower) margin <= t,        (level - upper) margin <= t

An ordinary solver can take that for any t above 0. It is solved for ever smaller t, each time from the last
answer, until it is plain which side each pair is on. That piece is then solved exactly.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.derived import with_floors
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.check.optimality import is_far
from fishopt.solvers.complementarity.pieces import Methods, Pieces, for_purpose, of_the_whole, unpaired
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.attempts import is_final, restarted_at
from fishopt.solvers.ranking import with_record_of
from fishopt.solvers.run import Solution

_LOOSENESS = (1.0, 1e-1, 1e-2, 1e-4, 1e-6, 1e-8)  # the values of t, in the scales of a pair's two rows
_PLAIN = 1e-3  # a pair that is this near to holding shows its side


def by_relaxation(pieces: Pieces, start: Floats, methods: Methods, settings: Settings) -> Solution:
    """Tighten the relaxation from a start, and return the solution of the piece that it leads to."""
    tried = []
    x = start
    for looseness in _LOOSENESS:
        found = methods.rough(relaxation(pieces, looseness, x), settings)
        tried.append(for_purpose(found, f"relaxed to {looseness:g}"))
        has_run_away = found.status == "unbounded" or is_far(pieces.loose, pieces.point_of(found))
        if found.feasibility <= _PLAIN and not has_run_away:
            x = restarted_at(pieces.loose, found).start
        gaps = pieces.gaps(x)
        is_stopped = found.status == "limit" and is_final(found, settings)
        is_last = looseness == _LOOSENESS[-1] or is_stopped or has_run_away or not found.feasibility <= _PLAIN
        if not (is_last or gaps.errors.max() <= _PLAIN):
            continue
        exact = of_the_whole(methods.nearby(pieces.piece(gaps.nearest, x), settings), "on the nearest piece")
        tried.append(exact)
        if is_stopped and not exact.solved:
            exact = exact._replace(status="limit")
        if is_last or exact.status != "failed":
            break
    return with_record_of(exact, tried)


def relaxation(pieces: Pieces, looseness: float, start: Floats) -> Instance:
    """Return the instance in which each pair's product may be this great, relative to its scale."""
    program = pieces.program
    relaxed = pieces.loose.of_program(program.once("Scholtes", _with_products, program))
    scales = pieces.scales(start)
    greatest = looseness * scales[pieces.levels] * scales[pieces.margins]
    has_bound = np.isfinite(pieces.loose.row_bounds[:, pieces.levels])  # (lower or upper, pair)
    bounds = relaxed.row_bounds.copy()
    bounds[0, len(program.constraint_names) :] = np.where(has_bound, -greatest, -np.inf).ravel()
    return pieces.piece(pieces.all_undecided, start, of=relaxed.with_row_bounds(bounds))


@building()
def _with_products(program: Program) -> Program:
    """Add a row for each pair's lower bound, and then for each one's upper: the product, negated."""
    graph = program.graph
    levels, margins = program.pairs.T
    level = rows_of(graph.constraints, levels)
    margin = rows_of(graph.constraints, margins)
    products = []
    for bounds in (graph.constraint_lower, graph.constraint_upper):
        bound = rows_of(bounds, levels)
        gap = ca.if_else(ca.fabs(bound) < np.inf, bound - level, 0)
        products.append(gap * margin)
    bodies = ca.densify(ca.vertcat(*products))
    names = [str(program.constraint_roles[row].key) for row in levels] * 2
    return with_floors(unpaired(program), names, bodies, ca.fabs(bodies), ca.SX.zeros(len(names)))
