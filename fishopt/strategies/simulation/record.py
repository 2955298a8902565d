"""The layout of a run's memory, which has a column for each replicate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from fishopt.engine.arrays import Floats, Indices
from fishopt.strategies import roles
from fishopt.strategies.simulation.years import Years

EFFORT = "effort"  # the output that is the unknowns themselves


class Record:
    """The rows in which a run keeps its efforts, its state and the outputs that are asked for.

    Outputs are worked out only from `first_year` on, and their earlier rows hold nothing of use. The state is
    kept only for as long as a later year may read it, unless `keeps_every_state`.
    """

    def __init__(
        self, years: Years, names: Iterable[str], first_year: int = 0, keeps_every_state: bool = False
    ) -> None:
        self.first_year = first_year
        # What a kernel gives after the efforts.
        self.outputs = (roles.FOLLOWING, *(name for name in names if name not in (EFFORT, roles.FOLLOWING)))
        # For each name, its rows by year and then by the output's own axes.
        self.rows: dict[str, Indices] = {EFFORT: years.efforts}
        self.size = years.efforts.size
        for name in self.outputs:
            kept = years.count
            if name == roles.FOLLOWING and not keeps_every_state:
                kept = years.written + 1  # a ring buffer
            shape = (kept, *years.shapes[name])
            rows = self.size + np.arange(math.prod(shape)).reshape(shape)
            self.rows[name] = rows[np.arange(years.count) % kept]
            self.size += rows.size
        self._joined: dict[tuple[str, ...], Indices] = {}

    def rows_of(self, names: Sequence[str]) -> Indices:
        """Give the rows of some outputs end to end, by year."""
        key = tuple(names)
        if key not in self._joined:
            self._joined[key] = np.hstack([self.rows[name].reshape(len(self.rows[name]), -1) for name in key])
        return self._joined[key]

    def array(self, memory: Floats, name: str) -> Floats:
        """Give a view of one output, with the year as its first axis and the replicate as its last."""
        rows = self.rows[name]
        first = rows.flat[0] if rows.size else 0
        return memory[first : first + rows.size].reshape(*rows.shape, memory.shape[1])
