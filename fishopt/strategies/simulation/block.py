"""Replicates that run side by side, and the parameters that differ among them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from fishopt.engine.arrays import Floats, aligned
from fishopt.strategies.protocol import Job

MOST_IN_A_BLOCK = 5000  # the manual promises this to a rule in Python
KeptDraws: TypeAlias = dict[Hashable, Floats]


def split_into_blocks(replicates: int) -> list[range]:
    """Split replicates by their number alone, so that the results can't depend on the workers."""
    count = max(math.ceil(replicates / MOST_IN_A_BLOCK), 1)
    edges = [replicates * block // count for block in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


class Block:
    """Some replicates of a job. `columns` has a row for each of the `varying` parameters.

    Those are the random draws, the inputs that are stated by replicate, the rows that are `given` by their
    parameter's place, and the inputs at the `settable` paths. With a `draw_offset`, each replicate takes the
    draws of the one that many places later, and keeps its own inputs. Blocks of one seed, even of different
    models, may share `kept_draws`, so as to draw each series only once.
    """

    def __init__(
        self,
        job: Job,
        replicates: range,
        settable: Iterable[str] = (),
        given: Mapping[int, Floats] = {},
        draw_offset: int = 0,
        kept_draws: KeptDraws | None = None,
    ) -> None:
        self.job = job
        self.replicates = replicates
        self.drawn_as = range(replicates.start + draw_offset, replicates.stop + draw_offset)
        source = job.source
        self._is_settable = np.zeros(job.parameters.size, dtype=bool)
        for path in settable:
            self._is_settable[source.span(path)] = True
        varies = self._is_settable | (job.parameters != job.program.parameters)
        varies[list(given)] = True
        for draws in source.draws:
            varies[draws.span] = True
        self.varying: list[int] = np.flatnonzero(varies).tolist()
        self._row_of = np.cumsum(varies) - 1
        self.columns = aligned(len(self.varying), len(replicates))
        self.columns[:] = job.parameters[varies, None]
        for place, row in given.items():
            self.columns[self._row_of[place]] = row
        self._draw({} if kept_draws is None else kept_draws)

    def _draw(self, kept: KeptDraws) -> None:
        job = self.job
        # A draw's autocorrelation is a parameter, which may itself differ by replicate.
        parameters = dict(enumerate(job.parameters))
        parameters.update(zip(self.varying, self.columns, strict=True))
        for draws in job.source.draws:
            if draws.given:
                self._rows(draws.span)[:] = draws.drawn(job.settings.seed, parameters, self.replicates)
                continue
            rho = b"" if draws.rho is None else parameters[draws.rho].tobytes()
            key = (draws.purpose, draws.species, draws.years, draws.residuals, rho, self.drawn_as)
            if key not in kept:
                kept[key] = draws.drawn(job.settings.seed, parameters, self.drawn_as)
            self._rows(draws.span)[:] = kept[key]

    def _rows(self, span: slice) -> Floats:
        return self.columns[self._row_of[span.start] : self._row_of[span.stop - 1] + 1]

    def can_take(self, job: Job) -> bool:
        """Say whether another job of the same seed differs from its own in the settable inputs alone."""
        if job.source is not self.job.source:
            return False
        is_fixed = ~self._is_settable
        return job.parameters[is_fixed].tobytes() == self.job.parameters[is_fixed].tobytes()

    def take(self, job: Job) -> None:
        """Give the settable inputs the values that they have in such a job."""
        self.columns[self._row_of[self._is_settable]] = job.parameters[self._is_settable, None]

    def at(self, path: str) -> Floats:
        """Give the rows of a settable input, to be read or written."""
        return self._rows(self.job.source.span(path))
