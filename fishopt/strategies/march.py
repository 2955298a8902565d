"""Replicates of a model over years, side by side, through the kernels of one year."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.strategies import roles, stages
from fishopt.strategies.protocol import (
    OPEN,
    SOLVED,
    STATUSES,
    Job,
)
from fishopt.strategies.quotas import Quotas

_MOST_FOLDINGS, _MOST_IN_A_BLOCK = 64, 5000


def blocks(count: int) -> list[range]:
    """They depend on the count alone, so that the numbers can't depend on the workers."""
    parts = max(math.ceil(count / _MOST_IN_A_BLOCK), 1)
    return [range(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1))]


class March:
    """Replicates side by side, a column each. One that is not solved has NaN from that year on.

    It may go on past the model's last year, whose equations then serve for every later one.
    """

    def __init__(self, job: Job, free: Sequence[int], columns: Floats) -> None:
        """The columns are of the `free` parameters, and the others are the model's own."""
        self._job, self._whole, self._size = job, (whole := job.program), job.program.x.numel()
        self._free, self._layout = tuple(free), stages.layout(whole)
        self.state = np.empty((self._size + whole.parameters.size, columns.shape[1]))
        self.parameters = self.state[self._size :]
        self.parameters[:] = whole.parameters[:, None]
        self.parameters[list(free)] = columns
        self.codes = np.full(columns.shape[1], SOLVED, dtype=np.int8)

    def place(self, year: int) -> int:
        """The model's year that stands for this one."""
        return min(year, len(self._layout.efforts) - 1)

    def _folded(self, names: tuple[str, ...]) -> list[stages.Stage]:
        """The stages of some outputs, or with no names, of the equations."""
        whole, kept = self._whole, self._whole.once("folded", dict[object, list[stages.Stage]])
        if (found := kept.get((names, self._free))) is None:
            varies = np.arange(len(self.state)) < self._size
            varies[[self._size + row for row in self._free]] = True
            cut = stages.outputs(whole, names) if names else stages.systems(whole)
            if len(kept) >= _MOST_FOLDINGS:
                kept.clear()
            found = kept[names, self._free] = stages.with_constants_folded(whole, cut, varies)
        return found

    def efforts(self, year: int) -> Floats:
        """Solve one year."""
        program, rows = self._folded(())[self.place(year)]
        inputs, going, quotas = self.state[rows], self.codes == SOLVED, Quotas(lambda _: "")
        effort = np.full((program.x.numel(), going.size), np.nan)
        if self._job.solver in ("auto", "newton") and going.any():
            live = slice(None) if going.all() else np.flatnonzero(going)
            self.codes[live], effort[:, live] = quotas.roots(program, inputs[:, live], going[live])
            going = self.codes == OPEN
        for replicate in np.flatnonzero(going).tolist():
            solution = quotas.solve(self._job.of(program, inputs[:, replicate].copy()))
            self.codes[replicate] = STATUSES.index(solution.status)
            effort[:, replicate] = solution.x if solution.solved else np.nan
        return effort

    def advance(self, year: int, effort: Floats, names: tuple[str, ...] = ()) -> dict[str, Floats]:
        """Fish at these efforts and age the stocks, and give some of the year's outputs."""
        place, state, (efforts, _, numbers) = self.place(year), self.state, self._layout
        state[efforts[place]] = effort
        found = self.outputs(year, (roles.FOLLOWING, *names))
        if place and place == len(numbers):
            # Every year moves back one place, to make room for the next.
            state[efforts[:-1]], state[numbers[:-1]] = state[efforts[1:]], state[numbers[1:]]
        following = found.pop(roles.FOLLOWING)
        if len(numbers):
            state[numbers[min(place, len(numbers) - 1)]] = following
        return found

    def outputs(self, year: int, names: tuple[str, ...]) -> dict[str, Floats]:
        """With the replicate as their last axis."""
        (program, rows), count = self._folded(names)[self.place(year)], self.codes.size
        flat = program.kernel("outputs")(np.empty((0, count)), self.state[rows])
        shapes = [self._whole.output_rows[name].shape[1:] for name in names]
        pieces = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        return {
            name: piece.reshape(*shape, count)
            for name, piece, shape in zip(names, pieces, shapes, strict=True)
        }
