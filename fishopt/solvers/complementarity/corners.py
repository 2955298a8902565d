"""An optimum where pieces meet. It is one of the whole model only if it is one of every piece there.

Most often one test shows that: the point passes the check with its corners' pairs left as two inequalities,
which is strong stationarity (Scheel and Scholtes 2000). If it doesn't, those pairs are decided in each way
until it passes on all, which is B-stationarity, or some piece has a better point. The search then moves on to
that one, as an active-set method does.
"""

from __future__ import annotations

from fishopt.solvers.check.verdict import check
from fishopt.solvers.complementarity.pieces import Methods, Pieces, for_purpose, of_the_whole, undecided
from fishopt.solvers.interface import Settings, Status
from fishopt.solvers.ranking import beats, count_agreeing, minimised, with_record_of
from fishopt.solvers.run import Solution
from fishopt.solvers.tolerances import AT_A_CORNER, SAME_OBJECTIVE

_MOST_MOVES = 200
_MOST_TESTS = 600  # of one point, which is enough for every piece where 8 pairs are at their corners
_PURPOSE = "round a corner"


def best_round_corners(pieces: Pieces, solution: Solution, methods: Methods, settings: Settings) -> Solution:
    """Go from the optimum of one piece to a point that is the optimum of every piece that it lies in."""
    tried = [solution]
    for _ in range(_MOST_MOVES):
        if not (solution.solved and pieces.program.sign):
            return with_record_of(solution, tried)
        following = _refutation(pieces, solution, methods, settings, tried)
        if following is None:
            return with_record_of(solution, tried)
        solution = following
    return with_record_of(_in_doubt(solution, "each corner led to another", settings), tried)


def _refutation(
    pieces: Pieces, solution: Solution, methods: Methods, settings: Settings, tried: list[Solution]
) -> Solution | None:
    """Return a better solution close by, or this one withdrawn, or None if it stands. It adds to `tried`."""
    x = pieces.point_of(solution)
    surrounding = pieces.gaps(x).surrounding
    if not undecided(surrounding).any():
        return None
    instance = pieces.loose
    untested = [surrounding]
    for _ in range(_MOST_TESTS):
        if not untested:
            return None
        sides = untested.pop()
        piece = pieces.piece(sides, x)
        verdict = check(piece, x, settings=settings)
        if not verdict.objection:
            continue
        if settings.seconds_left <= 0:
            return _in_doubt(solution, "time ran out", settings)

        found = methods.nearby(piece.restarted(x if verdict.better is None else verdict.better), settings)
        tried.append(for_purpose(found, _PURPOSE))
        there = pieces.point_of(found)
        if undecided(sides).any():
            untested += pieces.branches(sides, there)
            gaps = pieces.gaps(there)
            if found.solved and gaps.errors.max() <= AT_A_CORNER and _is_better(pieces, found, solution):
                untested.append(gaps.nearest)
        elif _is_better(pieces, found, solution):
            return of_the_whole(found, _PURPOSE)
        elif verdict.feasible and not count_agreeing(instance, solution, [found]):
            return _in_doubt(solution, f"on one of them, {verdict.objection}", settings)
    return _in_doubt(solution, "they are too many to test", settings)


def _is_better(pieces: Pieces, found: Solution, than: Solution) -> bool:
    instance = pieces.loose
    return found.feasible and beats(instance, minimised(instance, found), than, SAME_OBJECTIVE)


def _in_doubt(solution: Solution, why: str, settings: Settings) -> Solution:
    where = "the check cannot tell whether this is an optimum, where several pieces of the pairs meet"
    status: Status = "failed" if settings.seconds_left > 0 else "limit"
    return solution._replace(status=status, message=f"{where}: {why}")
