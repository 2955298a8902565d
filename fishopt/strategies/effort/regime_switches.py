"""A model with regime switches, solved one smooth piece at a time, as an active-set method would.

A hockey stick is such a switch: the stock persists on one side, and collapses on the other. Each switch has a
margin, whose sign says which regime holds. A piece of the model holds every switch in one regime, and has a
constraint that keeps each margin on that side of 0. `sides` has 1 or -1 for each switch.

`across_switches` starts in the piece that the start is in. Where the answer presses against switches, it
tries the pieces beyond them, until that gains nothing. `in_other_regimes` looks further afield.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Mask, Symbolic
from fishopt.engine.derived import with_floors
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.solvers.interface import Attempt, Settings, Solver
from fishopt.solvers.local.choices import with_integers_fixed
from fishopt.solvers.ranking import best_unbeaten, is_lower, minimised, with_record_of
from fishopt.solvers.registry import find_solver
from fishopt.solvers.run import Solution, run
from fishopt.strategies import roles
from fishopt.strategies.protocol import AUTO, Job
from fishopt.strategies.tolerances import ACROSS_A_SWITCH, BETTER_REGIME, CLEARANCES, LESS_INFEASIBLE, PRESSED

SolvePiece = Callable[[Instance], Solution]

_MOST_PIECES = 60  # that one descent solves
_MOST_CROSSED_ALONE = 8  # with more switches pressed, they are only crossed all at once
_MOST_ENUMERATED = 4  # switches of which every combination is tried
_MOST_EXPLORED = 30  # switches that are each reversed in turn


class Switches(NamedTuple):
    """A model's regime switches."""

    held: Indices  # their parameters: 0 leaves a regime to its margin, and 1 or -1 holds it as for that sign
    margins: Symbolic

    @property
    def size(self) -> int:
        return self.held.size


_NO_SWITCHES = Switches(np.zeros(0, dtype=np.intp), None)


def switches_of(job: Job) -> Switches:
    """Return the switches of the job's instance, or none if its solver can't take their constraints."""
    if not (job.is_automatic or find_solver(job.solver).inequalities):
        return _NO_SWITCHES
    switches = job.program.once("switches", _all_switches, job.program)
    if not switches.size:
        return switches
    part = job.instance.program
    return part.once("own switches", _switches_within, switches, part)


def _all_switches(program: Program) -> Switches:
    if roles.REGIMES not in program.output_rows:
        return _NO_SWITCHES
    held = program.symbolic_output(roles.REGIMES)
    margins = program.symbolic_output(roles.REGIME_MARGINS)
    rows, parameters = ca.jacobian_sparsity(held, program.p).get_triplet()
    return Switches(np.array(parameters, dtype=np.intp), rows_of(margins, np.array(rows, dtype=np.intp)))


def _switches_within(switches: Switches, part: Program) -> Switches:
    """Return those that move with the variables of one part of a model, and with no others."""
    own = {symbol.element_hash() for symbol in ca.vertsplit(ca.vertcat(part.x, part.p))}
    others = [symbol for symbol in ca.symvar(switches.margins) if symbol.element_hash() not in own]
    is_kept = np.array(ca.which_depends(switches.margins, part.x, 1, True), dtype=bool)
    if others:
        is_kept &= ~np.array(ca.which_depends(switches.margins, ca.vcat(others), 1, True), dtype=bool)
    return Switches(switches.held[is_kept], rows_of(switches.margins, np.flatnonzero(is_kept)))


def in_its_regimes(job: Job, solve: SolvePiece) -> Solution:
    """Solve the piece that the job's start is in, and cross no switch."""
    switches = switches_of(job)
    if not switches.size:
        return solve(job.instance)
    pieces = _Pieces(job.instance, switches)
    return pieces.solved(pieces.sides(job.instance.start), job.instance.start, solve)


def across_switches(job: Job, solve: SolvePiece) -> Solution:
    """Solve the piece that the job's start is in, and go on into its neighbours for as long as that gains."""
    instance = job.instance
    settings = job.settings
    switches = switches_of(job)
    if not switches.size or settings.max_iterations:
        return in_its_regimes(job, solve)

    walk = _Walk(_Pieces(instance, switches), instance, solve)
    while np.isfinite(walk.best.x).all() and walk.cross():
        if len(walk.tried) >= _MOST_PIECES:
            if not walk.best.solved:
                break
            unfinished = walk.best._replace(status="limit", message="still gaining at the corners")
            return with_record_of(unfinished, walk.tried)

    best = best_unbeaten(instance, walk.tried, BETTER_REGIME)
    if best.solved and walk.tried[-1].status == "limit" and settings.seconds_left <= 0:
        return best._replace(status="limit", message="out of time, before looking beyond a corner")
    return best


def in_other_regimes(job: Job, reached: float, solve: SolvePiece) -> Iterator[Floats]:
    """Yield points, in the model's units, with other stocks kept and lost than at the job's start.

    Each may beat the score that has been `reached` there.
    """
    instance = job.instance
    switches = switches_of(job)
    if not 0 < switches.size <= _MOST_EXPLORED:
        return
    pieces = _Pieces(instance, switches)
    for sides in _other_sides(pieces.sides(instance.start)):
        if job.settings.seconds_left <= 0:
            return
        # Not every set of stocks can be lost by itself. So first leave them out, to fare as they may.
        found = solve(pieces.piece(sides, instance.start, np.where(sides > 0, CLEARANCES[0], -np.inf)))
        if found.feasible and is_lower(minimised(instance, found), reached, BETTER_REGIME):
            yield found.x
            x = found.x / instance.unit
            if not np.array_equal(pieces.sides(x), sides):
                yield pieces.solved(sides, x, solve).x


def _other_sides(now: Floats) -> list[Floats]:
    """List the regimes to try: all of them if they are few, or else all stocks kept and each one reversed."""
    if now.size <= _MOST_ENUMERATED:
        every = [np.array(sides) for sides in product((1.0, -1.0), repeat=now.size)]
    else:
        every = [np.ones(now.size), *(_reversed(now, k) for k in range(now.size))]
    return [sides for sides in every if sides.max() > 0 and not np.array_equal(sides, now)]


def _reversed(sides: Floats, switches: int | Mask) -> Floats:
    other = sides.copy()
    other[switches] *= -1
    return other


def verdict_on_start(job: Job, solver: str) -> Solution:
    """Check the job's start as it is, and give the verdict under a solver's name."""
    stay = Solver(solver, lambda at, _: Attempt(at.start, "solved"), inequalities=True, equalities=True)
    verdict = in_its_regimes(job.on(job.instance, solver=AUTO), lambda piece: run(stay, piece, Settings()))
    return verdict._replace(steps=())


def moved(job: Job, solution: Solution, x: Floats) -> Solution:
    """Return the solution at another point that is as good, if that passes the check too."""
    there = verdict_on_start(job.on(with_integers_fixed(job.instance.restarted(x), x)), solution.solver)
    if not there.solved:
        return solution
    return there._replace(
        message=solution.message,
        steps=solution.steps,
        history=solution.history,
        alternative_optima=solution.alternative_optima,
    )


class _Pieces:
    """The smooth pieces of one instance. Points are in its scaled units."""

    def __init__(self, instance: Instance, switches: Switches) -> None:
        self._instance = instance
        self._switches = switches
        self._program = instance.program.once("with margins", _with_margins, instance.program, switches)
        self._own_rows = len(instance.program.constraint_names)

    def margins(self, x: Floats) -> Floats:
        rows = self._program.evaluator("constraints")(x * self._instance.unit, self._instance.parameters)
        return rows[self._own_rows :] - 1

    def sides(self, x: Floats) -> Floats:
        return np.where(self.margins(x) < 0, -1.0, 1.0)

    def piece(self, sides: Floats, start: Floats, clearance: Floats | float) -> Instance:
        """Return the instance with each regime held, and each margin at least the clearance on its side."""
        instance = self._instance
        parameters = instance.parameters.copy()
        parameters[self._switches.held] = sides
        floors = np.where(sides > 0, 1 + clearance, -np.inf)
        caps = np.where(sides > 0, np.inf, 1 - clearance)
        piece = Instance(self._program, parameters).in_units(instance.unit)
        piece.evaluations = instance.evaluations
        piece = piece.with_row_bounds(np.hstack([instance.row_bounds, [floors, caps]]))
        return piece.restarted(start, instance.lower, instance.upper)

    def solved(self, sides: Floats, start: Floats, solve: SolvePiece) -> Solution:
        """Solve one piece, with more clearance if the solver's tolerance took it over a switch."""
        for clearance in CLEARANCES:
            found = solve(self.piece(sides, start, clearance))
            if not found.feasible or np.array_equal(self.sides(found.x / self._instance.unit), sides):
                break
        else:
            message = "the last point is on the wrong side of a corner"
            found = found._replace(status="failed", message=message, feasible=False)
        if found.shadow_prices is None:
            return found
        return found._replace(shadow_prices=found.shadow_prices[: self._own_rows])


def _with_margins(program: Program, switches: Switches) -> Program:
    """Add a row for each switch, with no bounds as yet. It is 1 + the margin, so that it has a scale at 0."""
    names = [f"regime[{k}]" for k in range(switches.size)]
    bodies = 1 + switches.margins
    return with_floors(program, names, bodies, ca.fabs(bodies), np.full(len(names), -np.inf))


class _Walk:
    """A walk from piece to piece, which begins by solving the piece that the instance's start is in."""

    def __init__(self, pieces: _Pieces, instance: Instance, solve: SolvePiece) -> None:
        self._pieces = pieces
        self._instance = instance
        self._solve = solve
        self._sides = pieces.sides(instance.start)
        self._seen = {self._sides.tobytes()}
        self.best = pieces.solved(self._sides, instance.start, solve)
        self.tried = [self.best]

    def cross(self) -> bool:
        """Move to the first piece beyond a pressed switch that gains, and tell whether there was one."""
        x = self.best.x / self._instance.unit
        for sides in self._beyond(x):
            if sides.tobytes() in self._seen:
                continue
            self._seen.add(sides.tobytes())
            found = self._pieces.solved(sides, x, self._solve)
            self.tried.append(found)
            if self._gains(found):
                self.best = found
                self._sides = sides
                return True
        return False

    def _beyond(self, x: Floats) -> Iterator[Floats]:
        """Cross all at once, and then each alone, since one stock may be worth losing and another not."""
        is_pressed = self._sides * self._pieces.margins(x) < PRESSED
        yield _reversed(self._sides, is_pressed)
        if is_pressed.sum() <= _MOST_CROSSED_ALONE:
            for switch in np.flatnonzero(is_pressed).tolist():
                yield _reversed(self._sides, switch)

    def _gains(self, found: Solution) -> bool:
        if not self.best.feasible:
            return found.feasible or found.feasibility < LESS_INFEASIBLE * self.best.feasibility
        reached = minimised(self._instance, self.best)
        return found.feasible and is_lower(minimised(self._instance, found), reached, ACROSS_A_SWITCH)
