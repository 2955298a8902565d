"""A model with corners, solved one smooth piece at a time.

Each corner is held in the regime that the start is in, and a constraint keeps its margin on that side of 0.
Where the answer presses against corners, the regimes beyond them are tried, until that gains nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import building
from fishopt.engine.derived import with_floors
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.local.choices import with_integers_fixed
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.effort.lines import best_known, is_better
from fishopt.strategies.protocol import (
    Job,
)

# A stock collapses just beyond its corner, so an answer stays this far inside its regime.
_CLEARANCE, _PRESSED = 1e-7, 1e-5
_MARGIN, _MOST_CROSSINGS, _MOST_ALONE = 1e-6, 60, 8
_MOST_ENUMERATED, _MOST_EXPLORED = 4, 30


class Corners(NamedTuple):
    held: Indices  # the parameters: 0 leaves a regime to its margin, and 1 or -1 holds it as for that sign
    margins: Symbolic

    def within(self, program: Program) -> Corners:
        """Those that move with this program's variables and no others, where it is a part of a larger one."""
        return program.once("corners within", lambda: self._within(program)) if self.held.size else self

    @building()
    def _within(self, program: Program) -> Corners:
        own = ca.vertcat(program.x, program.p)
        known = {symbol.element_hash() for symbol in ca.vertsplit(own)}
        others = [symbol for symbol in ca.symvar(self.margins) if symbol.element_hash() not in known]
        kept = np.array(ca.which_depends(self.margins, program.x, 1, True), dtype=bool)
        if others:
            kept &= ~np.array(ca.which_depends(self.margins, ca.vcat(others), 1, True), dtype=bool)
        return Corners(self.held[kept], rows_of(self.margins, np.flatnonzero(kept)))


_NONE = Corners(np.zeros(0, dtype=np.intp), None)


def corners_of(job: Job) -> Corners:
    """Those of the job's instance. A regime is kept by a constraint, so a solver that takes none has none."""
    program = job.program

    def find() -> Corners:
        if roles.REGIMES not in program.output_rows:
            return _NONE
        held, margins = map(program.symbolic_output, (roles.REGIMES, roles.REGIME_MARGINS))
        rows, columns = ca.jacobian_sparsity(held, program.p).get_triplet()
        return Corners(np.array(columns, dtype=np.intp), rows_of(margins, np.array(rows, dtype=np.intp)))

    able = job.solver == "auto" or find_solver(job.solver).inequalities
    return program.once("corners", find).within(job.instance.program) if able else _NONE


def verdict_on_start(job: Job, solver: str) -> Solution:
    """Under a solver's name, with the point left as it is."""
    stay = Solver(solver, lambda at, _: Attempt(at.start, "solved"), inequalities=True, equalities=True)
    corners = corners_of(job.on(job.instance, solver="auto"))
    return in_its_regimes(job.instance, corners, lambda piece: run(stay, piece, Settings()))._replace(
        steps=()
    )


def moved(job: Job, solution: Solution, x: Floats) -> Solution:
    """The solution at a point that is as good, if that passes the check too."""
    there = verdict_on_start(job.on(with_integers_fixed(job.instance.restarted(x), x)), solution.solver)
    if not there.solved:
        return solution
    return there._replace(
        message=solution.message, steps=solution.steps, history=solution.history, rivals=solution.rivals
    )


def across_corners(
    instance: Instance,
    corners: Corners,
    solve: Callable[[Instance], Solution],
    settings: Settings,
) -> Solution:
    """`solve` takes a smooth instance."""
    if not corners.held.size:
        return solve(instance)
    pieces = _Pieces(instance, corners)
    sides, sign = pieces.sides(instance.start), instance.program.sign
    best = pieces.solved(sides, instance.start, solve)
    tried, seen = [best], {sides.tobytes()}
    while len(tried) < _MOST_CROSSINGS and np.isfinite(best.x).all() and not settings.max_iterations:
        x = best.x / instance.unit
        for beyond in _crossings(sides, sides * pieces.margins(x) < _PRESSED):
            if beyond.tobytes() in seen:
                continue
            seen.add(beyond.tobytes())
            tried.append(found := pieces.solved(beyond, x, solve))
            if _gains(sign, found, best):
                best, sides = found, beyond
                break
        else:
            break
    else:
        if best.solved and not settings.max_iterations:
            tried.append(best._replace(status="limit", message="still gaining at the corners", steps=()))
            return tried[-1]._replace(steps=best_known(instance, tried, _MARGIN).steps)
    best = best_known(instance, tried, _MARGIN)
    if best.solved and tried[-1].status == "limit" and settings.seconds_left <= 0:
        return best._replace(status="limit", message="out of time, before looking beyond a corner")
    return best


def in_other_regimes(
    instance: Instance,
    corners: Corners,
    reached: float,
    solve: Callable[[Instance], Solution],
    settings: Settings,
) -> Iterator[Floats]:
    """Points that may beat what has been `reached` at the start: with other stocks kept, and others lost."""
    if not 0 < corners.held.size <= _MOST_EXPLORED:
        return
    pieces, sign = _Pieces(instance, corners), instance.program.sign
    now = pieces.sides(instance.start)
    others = [np.ones(now.size), *(now * (1 - 2 * np.eye(now.size)))]
    if now.size <= _MOST_ENUMERATED:
        others = list(np.array(list(product((1.0, -1.0), repeat=now.size))))
    for sides in others:
        if settings.seconds_left <= 0 or np.array_equal(sides, now) or sides.max() < 0:
            continue
        # Not every set of stocks can be lost by itself. So first leave them out, to fare as they may.
        found = solve(pieces.piece(sides, instance.start, np.where(sides > 0, _CLEARANCE, -np.inf)))
        if found.feasible and is_better(sign * found.objective, reached, _MARGIN):
            yield (x := found.x / instance.unit)
            if not np.array_equal(pieces.sides(x), sides):
                yield pieces.solved(sides, x, solve).x / instance.unit


def in_its_regimes(instance: Instance, corners: Corners, solve: Callable[[Instance], Solution]) -> Solution:
    """Without crossing a corner."""
    if not corners.held.size:
        return solve(instance)
    pieces = _Pieces(instance, corners)
    return pieces.solved(pieces.sides(instance.start), instance.start, solve)


def _gains(sign: float, found: Solution, best: Solution) -> bool:
    if best.feasible:
        return found.feasible and is_better(sign * found.objective, sign * best.objective, _MARGIN / 10)
    return found.feasible or found.feasibility < 0.99 * best.feasibility


def _crossings(sides: Floats, pressed: Floats) -> Iterator[Floats]:
    """All at once; and each alone if they are few, since one stock may be worth losing and another not."""
    yield np.where(pressed, -sides, sides)
    for k in np.flatnonzero(pressed) if pressed.sum() <= _MOST_ALONE else ():
        yield np.where(np.arange(sides.size) == k, -sides, sides)


class _Pieces:
    def __init__(self, instance: Instance, corners: Corners) -> None:
        self._instance, self._corners = instance, corners
        self._program = instance.program.once("with margins", lambda: _bordered(instance.program, corners))
        self._rows = len(instance.program.constraint_names)

    def margins(self, x: Floats) -> Floats:
        evaluate = self._program.evaluator("constraints")
        return evaluate(x * self._instance.unit, self._instance.parameters)[self._rows :] - 1

    def sides(self, x: Floats) -> Floats:
        return np.where(self.margins(x) < 0, -1.0, 1.0)

    def solved(self, sides: Floats, start: Floats, solve: Callable[[Instance], Solution]) -> Solution:
        for clearance in (_CLEARANCE, 30 * _CLEARANCE):
            found = solve(self.piece(sides, start, clearance))
            if not found.feasible or np.array_equal(self.sides(found.x / self._instance.unit), sides):
                break
        else:
            message = "the last point is on the wrong side of a corner"
            found = found._replace(status="failed", message=message, feasible=False)
        prices = found.shadow_prices
        return found._replace(shadow_prices=None if prices is None else prices[: self._rows])

    def piece(self, sides: Floats, start: Floats, clearance: Floats | float) -> Instance:
        instance, parameters = self._instance, self._instance.parameters.copy()
        parameters[self._corners.held] = sides
        kept = [np.where(sides > 0, 1 + clearance, -np.inf), np.where(sides > 0, np.inf, 1 - clearance)]
        piece = Instance(self._program, parameters).in_units(instance.unit)
        piece.evaluations = instance.evaluations
        piece = piece.with_row_bounds(np.hstack([instance.row_bounds, kept]))
        return piece.restarted(start, instance.lower, instance.upper)


def _bordered(program: Program, corners: Corners) -> Program:
    """With a row for each corner, 1 + its margin, that has no bounds as yet."""
    names, bodies = [f"regime[{k}]" for k in range(corners.held.size)], 1 + corners.margins
    return with_floors(program, names, bodies, ca.fabs(bodies), np.full(len(names), -np.inf))
