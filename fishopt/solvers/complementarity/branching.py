"""Branch and bound on the pairs (Bard and Moore 1990), depth first.

A node leaves some pairs undecided, and so holds all the pieces below it. It is dropped if it has no feasible
point, or none that beats the best so far. Otherwise the pair that is furthest from holding is decided in each
way. Nodes are solved locally, so the best is proven only for a linear model. A model is infeasible only if
every node that was dropped was proven so.
"""

from __future__ import annotations

from typing import NamedTuple

from fishopt.engine.arrays import Floats, Indices
from fishopt.solvers.complementarity.pieces import Methods, Pieces, for_purpose, of_the_whole, undecided
from fishopt.solvers.interface import Settings
from fishopt.solvers.ranking import beats, best_of, minimised
from fishopt.solvers.run import Solution
from fishopt.solvers.tolerances import AT_A_CORNER, SAME_OBJECTIVE

_PURPOSE = "branch on the pairs"


class _Node(NamedTuple):
    sides: Indices
    start: Floats


class Tree:
    """One search. `best` is the best solution of a piece so far, and `tried` has every solve, in order.

    `of_pieces` are the solutions that are of the whole model, and `proofs` those of infeasible nodes.
    """

    def __init__(self, pieces: Pieces, known: Solution | None, methods: Methods, settings: Settings) -> None:
        self.tried: list[Solution] = []
        self.of_pieces = [known] if known else []
        self.proofs: list[Solution] = []
        self._pieces = pieces
        self._methods = methods
        self._settings = settings
        self._open = [_Node(pieces.all_undecided, pieces.loose.start)]
        self._has_doubts = False  # whether a node was dropped without having been settled

    @property
    def best(self) -> Solution | None:
        return best_of(self._pieces.loose, self.of_pieces) if self.of_pieces else None

    @property
    def is_exhausted(self) -> bool:
        """Whether every piece has been solved, or ruled out."""
        return not (self._open or self._has_doubts)

    def search(self, most_nodes: int) -> None:
        """Visit nodes until none is left, or the answer is known, or too many have been solved."""
        while self._open and len(self.tried) < most_nodes and self._settings.seconds_left > 0:
            self._visit(self._open.pop())
            best = self.best
            if best and (best.status == "unbounded" or (best.solved and not self._pieces.program.sign)):
                return

    def _visit(self, node: _Node) -> None:
        pieces = self._pieces
        found = self._solved(node)
        if found.status == "infeasible":
            self.proofs.append(found)
            return
        if not undecided(node.sides).any():
            self._has_doubts |= not found.solved
            return
        if found.solved and not self._may_improve(found):
            return
        best = self.best
        if not found.feasible and best and best.solved:
            self._has_doubts = True
            return

        x = pieces.point_of(found) if found.solved else node.start
        gaps = pieces.gaps(x)
        if found.solved and gaps.errors.max() <= AT_A_CORNER:
            self._solved(_Node(gaps.nearest, x))
            if not self._may_improve(found):
                return
        self._open += [_Node(sides, x) for sides in pieces.branches(node.sides, x)]

    def _solved(self, node: _Node) -> Solution:
        found = self._methods.thorough(self._pieces.piece(node.sides, node.start), self._settings)
        self.tried.append(for_purpose(found, _PURPOSE))
        if not undecided(node.sides).any():
            self.of_pieces.append(of_the_whole(found, _PURPOSE))
        return found

    def _may_improve(self, relaxed: Solution) -> bool:
        """Tell whether a node's optimum leaves room for a better answer than the best so far."""
        best = self.best
        if not (best and best.solved):
            return True
        instance = self._pieces.loose
        return beats(instance, minimised(instance, relaxed), best, SAME_OBJECTIVE)
