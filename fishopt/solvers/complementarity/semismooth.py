"""The semismooth Newton method for a square complementarity problem (De Luca, Facchinei and Kanzow 1996).

It is our safeguarded Newton method on the Fischer-Burmeister equations. Its last point goes to the check on
the nearest piece, which has the model's inequalities too.

Newton's method can stop at a least residual that is not 0, as it does where a supply curve bends back. The
proximal perturbation of Billups and Ferris (1997) gets over such a hump. It adds to each margin a pull
towards the level's last value, so that the levels move a step at a time the way that their margins press.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.solvers.complementarity.equations import fischer_burmeister_system
from fishopt.solvers.complementarity.pieces import Pieces, of_the_whole
from fishopt.solvers.interface import Attempt, Settings, Solver, attempt_by
from fishopt.solvers.roots.newton import NEWTON
from fishopt.solvers.run import Solution, run

_ITERATIONS = 40
_ITERATIONS_IF_PULLED = 10
_MOST_PERTURBATIONS = 60
# The pull is relative to the scales of a pair's rows. A success eases it, and a miss stiffens it.
_FIRST_PULL = 1.0
_LEAST_PULL = 1e-3
_EASED = 0.6
_STIFFENED = 4.0


def by_semismooth_newton(pieces: Pieces, start: Floats, settings: Settings) -> Solution:
    """Take Newton's steps from a start, and judge where they end."""
    began = time.perf_counter()
    attempt = _newton(pieces, start, settings, pull=0.0)
    return _judged(pieces, attempt, settings, began, "semismooth")


def by_proximal_perturbation(pieces: Pieces, start: Floats, settings: Settings) -> Solution:
    """Solve a series of problems, each pulled less towards the last answer, and then the true one."""
    began = time.perf_counter()
    x = start
    pull = _FIRST_PULL
    iterations = 0
    for _ in range(_MOST_PERTURBATIONS):
        attempt = _newton(pieces, x, settings, pull)
        iterations += attempt.iterations
        if attempt.claim == "solved":
            x = attempt.x
        pull *= _EASED if attempt.claim == "solved" else _STIFFENED
        if pull < _LEAST_PULL or settings.seconds_left <= 0:
            break
    last = _newton(pieces, x, settings, pull=0.0)
    in_all = replace(last, iterations=iterations + last.iterations)
    return _judged(pieces, in_all, settings, began, "proximal perturbation")


def _newton(pieces: Pieces, start: Floats, settings: Settings, pull: float) -> Attempt:
    program = pieces.program
    system = program.once("Fischer-Burmeister", fischer_burmeister_system, program)
    within = pieces.piece(pieces.all_undecided, start)
    centres = pieces.values(within.start)[pieces.levels] if pull else np.zeros(pieces.levels.size)
    parameters = np.concatenate([within.parameters, pieces.scales(within.start), centres, [pull]])
    most = settings.max_iterations or (_ITERATIONS_IF_PULLED if pull else _ITERATIONS)
    brief = replace(settings, options={}, max_iterations=most)
    return attempt_by(NEWTON, within.of_program(system, parameters), brief)


def _judged(pieces: Pieces, attempt: Attempt, settings: Settings, began: float, purpose: str) -> Solution:
    seconds = time.perf_counter() - began
    piece = pieces.piece(pieces.gaps(attempt.x).nearest, attempt.x)
    # The attempt is made already, and goes through `run` only to be checked.
    made = replace(attempt, x=piece.start)
    solution = run(Solver(NEWTON.name, lambda *_: made, inequalities=True, equalities=True), piece, settings)
    step = solution.steps[0]._replace(iterations=attempt.iterations, seconds=seconds)
    return of_the_whole(solution._replace(steps=(step,)), purpose)
