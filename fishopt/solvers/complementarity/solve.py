"""Solving a model that has complementarity pairs, by `solve_with_pairs`.

A square system goes to the semismooth Newton method, and anything else, or what that misses, to Scholtes's
relaxation. Branching then looks for a solution if there is none yet, or for a better optimum if the model is
small. Last, an optimum is tested on every piece that meets at it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.engine.parts import independent_parts
from fishopt.errors import InputError, listing
from fishopt.solvers.auto import solve_auto, solve_whole
from fishopt.solvers.backends.ipopt import IPOPT, checked_options
from fishopt.solvers.complementarity.branching import Tree
from fishopt.solvers.complementarity.corners import best_round_corners
from fishopt.solvers.complementarity.equations import is_square
from fishopt.solvers.complementarity.pieces import Methods, Pieces, plain_variables
from fishopt.solvers.complementarity.scholtes import by_relaxation, relaxation
from fishopt.solvers.complementarity.semismooth import by_proximal_perturbation, by_semismooth_newton
from fishopt.solvers.interface import Settings, Solver, Status
from fishopt.solvers.local.attempts import in_turn, is_final, without_our_own_limit
from fishopt.solvers.local.descent import polish
from fishopt.solvers.local.integers import Method
from fishopt.solvers.local.linear import by_highs
from fishopt.solvers.local.starts import farther_starts
from fishopt.solvers.ranking import best_unbeaten, with_record_of
from fishopt.solvers.roots.newton import NEWTON
from fishopt.solvers.run import Solution, run
from fishopt.solvers.status import THE_OPTIMUM

_OTHER_STARTS = 4
_MANY_PARTS = 100
_ITERATIONS_FOR_A_RELAXATION = 150
# The nodes that branching may solve: of a linear model, to find any solution, and to find a better one.
_NODES_IF_LINEAR = 2000
_NODES_FOR_ANY = 130
_NODES_FOR_BETTER = 40
_MOST_PAIRS_FOR_BETTER = 40
_MOST_OPERATIONS_FOR_BETTER = 20_000


def solve_with_pairs(instance: Instance, settings: Settings) -> Solution:
    """Solve by whichever methods suit the model.

    Pieces multiply across independent parts, so an optimum is sought in each part alone. Where that would be
    slow or needless, it is only tried if the whole fails.
    """
    checked_options(settings.options)  # a wrong one is refused even if Ipopt turns out not to be needed
    parts = len(independent_parts(instance.program))
    if instance.program.sign and parts <= _MANY_PARTS:
        return solve_auto(instance, settings, _solve_part)
    whole = _solve_part(instance, settings)
    if whole.status != "failed" or parts < 2:
        return whole
    apart = solve_auto(instance, settings, _solve_part)
    return with_record_of(apart, [whole, apart])


def _solve_part(instance: Instance, settings: Settings) -> Solution:
    if not instance.program.pairs.size:
        return solve_auto(instance, settings)
    pieces = Pieces(instance)
    methods = Methods(_briefly, _nearby, _thoroughly)
    return _solved(pieces, methods, settings, _local_attempts(pieces, IPOPT, methods, settings, newton=True))


def solve_with_pairs_by(solver: Solver, method: Method, instance: Instance, settings: Settings) -> Solution:
    """Solve with one solver alone, which `method` runs on each relaxation and piece."""
    pieces = Pieces(instance)
    if solver is not NEWTON:
        objection = solver.objection(pieces.loose)
        if objection:
            raise InputError(objection)
        methods = Methods(method, method, method)
        attempts = _local_attempts(pieces, solver, methods, settings, newton=False)
        return _solved(pieces, methods, settings, attempts)
    if not is_square(instance.program):
        raise InputError("newton needs as many pairs and equations as unknowns, and no objective")
    if settings.options:
        raise InputError("newton takes no options")
    found = in_turn(pieces.loose, settings, _attempts_by_newton(pieces, settings))
    return _described(pieces, found, settings)


def _local_attempts(
    pieces: Pieces, solver: Solver, methods: Methods, settings: Settings, newton: bool
) -> Iterator[Solution]:
    start = pieces.loose.start
    if newton and is_square(pieces.program):
        yield from _attempts_by_newton(pieces, settings)
    if not solver.objection(relaxation(pieces, 1.0, start)):
        yield by_relaxation(pieces, start, methods, settings)


def _attempts_by_newton(pieces: Pieces, settings: Settings) -> Iterator[Solution]:
    """Begin at the model's start, then with each variable at any lower bound, and then at random points."""
    within = pieces.piece(pieces.all_undecided, pieces.loose.start)
    yield by_semismooth_newton(pieces, within.start, settings)
    yield by_proximal_perturbation(pieces, within.start, settings)
    lowest = np.where(np.isfinite(within.lower), within.lower, within.start)
    if not np.array_equal(lowest, within.start):
        yield by_semismooth_newton(pieces, lowest, settings)
    for start in farther_starts(within, settings.seed, _OTHER_STARTS):
        yield by_semismooth_newton(pieces, start, settings)


def _solved(pieces: Pieces, methods: Methods, settings: Settings, attempts: Iterator[Solution]) -> Solution:
    """Make the local attempts, if there are any, and then branch."""
    first = next(attempts, None)
    local = None
    if first is not None:
        local = in_turn(pieces.loose, settings, chain([first], attempts))
        local = best_round_corners(pieces, local, methods, settings)
        if is_final(local, settings) and not _repays_branching(pieces, local, settings):
            return _described(pieces, local, settings)

    tree = Tree(pieces, local, methods, settings)
    tree.search(_most_nodes(pieces, local))
    record = [local, *tree.tried] if local else tree.tried
    if tree.is_exhausted and tree.proofs and not any(each.feasible for each in tree.of_pieces):
        return with_record_of(_infeasible(pieces, tree), record)
    if not tree.of_pieces:
        start = pieces.loose.start * pieces.loose.unit
        solver = tree.tried[0].solver if tree.tried else ""
        status: Status = "failed" if settings.seconds_left > 0 else "limit"
        nothing = Solution(status, "branching reached no piece", solver, start)
        return _described(pieces, with_record_of(nothing, record), settings)

    best = with_record_of(best_unbeaten(pieces.loose, tree.of_pieces), record)
    is_proven = tree.is_exhausted and pieces.loose.program.is_linear
    is_tested = local is not None and local.solved and np.array_equal(best.x, local.x)
    if not (is_proven or is_tested):
        best = best_round_corners(pieces, best, methods, settings)
    best = _described(pieces, best, settings, is_proven)
    is_cut_short = not tree.is_exhausted and settings.seconds_left <= 0
    if best.solved and pieces.program.sign and is_cut_short:
        return best._replace(message=f"{best.message}; time ran out in the search for a better one")
    return best


def _repays_branching(pieces: Pieces, found: Solution, settings: Settings) -> bool:
    """Tell whether to look for a better optimum than one that has passed."""
    program = pieces.loose.program
    if not (found.solved and program.sign) or settings.max_iterations:
        return False
    return pieces.levels.size <= _MOST_PAIRS_FOR_BETTER and program.operations <= _MOST_OPERATIONS_FOR_BETTER


def _most_nodes(pieces: Pieces, found: Solution | None) -> int:
    program = pieces.loose.program
    if program.is_linear and program.sign:
        return _NODES_IF_LINEAR
    return _NODES_FOR_BETTER if found and found.solved else _NODES_FOR_ANY


def _infeasible(pieces: Pieces, tree: Tree) -> Solution:
    proof = tree.proofs[-1]
    hint = _hint_on_bounds(pieces)
    if len(tree.tried) == 1:  # the pairs' own inequalities are enough to rule it out
        return proof._replace(message=proof.message + hint)
    names = listing((pieces.program.constraint_roles[row].key for row in pieces.levels), most=5)
    cause = f"no choice of the sides of {names} has a feasible point"
    return proof._replace(message=f"no solution: {cause}{hint}")


def _hint_on_bounds(pieces: Pieces) -> str:
    """Point to any level whose variable has a narrower bound than its pair, which is a common slip."""
    instance = pieces.loose
    program = pieces.program
    names = []
    for row, j in zip(*plain_variables(program), strict=True):
        lower, upper = instance.row_bounds[:, row] / instance.unit[j]
        is_capped = instance.upper[j] < upper and not program.variable_roles[j].unbounded
        if row in pieces.levels and (instance.lower[j] > lower or is_capped):
            names.append(program.variable_names[j])
    if not names:
        return ""
    return (
        f". A variable's own bounds are no part of its pair; if {listing(names, most=3)} may stop at them, "
        "write complements(inequality(lower, variable, upper), margin)"
    )


def _described(pieces: Pieces, found: Solution, settings: Settings, is_proven: bool = False) -> Solution:
    """Say what is known of the whole model, in place of what was said of one piece."""
    instance = pieces.loose
    found = without_our_own_limit(found, settings)
    if found.status == "failed" and not found.feasible:
        lead = "no point was found at which every pair and constraint holds, though there may be one"
        return found._replace(message=f"{lead}; {found.message}{_hint_on_bounds(pieces)}")
    if not (found.solved and instance.program.sign):
        return found._replace(message="") if found.solved else found
    if is_proven:
        return found._replace(message=THE_OPTIMUM)
    integers = " for these integer values" if instance.has_choices else ""
    return found._replace(message=f"a local optimum{integers}, at which every pair holds")


# How `auto` solves a relaxation or a piece.


def _briefly(instance: Instance, settings: Settings) -> Solution:
    """Run Ipopt once. A relaxation is only a guide, and need not be solved to the last digit."""
    most = settings.max_iterations or _ITERATIONS_FOR_A_RELAXATION
    return run(IPOPT, instance, replace(settings, max_iterations=most))


def _thoroughly(instance: Instance, settings: Settings) -> Solution:
    exact = None if settings.options else by_highs(instance, settings)
    if exact and exact.status != "failed":
        return exact
    return solve_whole(instance, settings, several_starts=False)


def _nearby(instance: Instance, settings: Settings) -> Solution:
    def attempts() -> Iterator[Solution]:
        if not (instance.has_choices or instance.program.is_linear):
            yield polish(instance, settings, "")
        yield _thoroughly(instance, settings)

    return in_turn(instance, settings, attempts())
