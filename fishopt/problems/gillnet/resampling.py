"""The bootstrap: catches drawn again, and each one fitted from the estimate."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.gillnet.keys import GillnetKeys, Resample
from fishopt.problems.gillnet.survey import Survey
from fishopt.solvers.batch.refit import refit

_BY_MESH = ("mode", "spread", "height", "mode2", "spread2")


class Refits(NamedTuple):
    meshes: list[float]
    estimates: dict[str, Floats]
    values: dict[str, Floats]  # the first axis is the replicate; NaN where it was not solved
    solved: Mask

    def intervals(self, level: float = 0.95) -> Rows:
        """Standard errors, and intervals by percentiles."""
        rows = []
        for name, estimates in self.estimates.items():
            kept = self.values[name][self.solved].reshape(-1, estimates.size)
            figures = np.full((3, estimates.size), np.nan)
            if len(kept) > 1:
                figures[0] = kept.std(axis=0, ddof=1)
                figures[1:] = np.quantile(kept, [(1 - level) / 2, (1 + level) / 2], axis=0)
            meshes = self.meshes if estimates.ndim else [None]
            rows += [
                {"quantity": name.removeprefix("estimate."), "mesh": mesh, "estimate": estimate}
                | dict(zip(("se", "low", "high"), three, strict=True))
                for mesh, estimate, three in zip(
                    meshes, estimates.ravel().tolist(), figures.T.tolist(), strict=True
                )
            ]
        return rows

    def warnings(self) -> Iterator[str]:
        if failed := int(np.count_nonzero(~self.solved)):
            yield f"{failed} of the bootstrap's {self.solved.size} re-fits failed the check, and are left out"


def refits(
    problem: GillnetKeys, outcome: Outcome, count: int, seed: int, executor: Executor | None
) -> Refits:
    survey, program, values = Survey(problem.catch), outcome.job.program, outcome.values
    catches = drawn(survey, values["expected"], problem.resample, count, seed)
    span = outcome.job.source.span("problem.catch")
    columns = np.ascontiguousarray(catches.reshape(count, -1).T, dtype=float)
    free, fixed = range(span.start, span.stop), np.delete(outcome.job.parameters, span)
    of_catch = program.once(("of catch", fixed.tobytes()), program.specialised, free, outcome.job.parameters)
    x = refit(of_catch, columns, outcome.solution.x, executor)
    solved = np.isfinite(x.sum(axis=0)) & (columns.sum(axis=0) > 0)
    x[:, ~solved] = np.nan
    varies = problem.curve == "skew_normal" and problem.height != "constant"
    names = [name for name in values if name.startswith("estimate.")]
    names += [name for name in _BY_MESH if name in values and (name != "height" or varies)]
    # None of these depends on the catch, but through the estimates.
    parameters = np.broadcast_to(outcome.job.parameters[:, None], (outcome.job.parameters.size, count))
    found = {name: program.output_batch(name, x, parameters) for name in names}
    for replicates in found.values():
        replicates[~solved] = np.nan
    return Refits(survey.sizes, {name: values[name] for name in names}, found, solved)


def drawn(survey: Survey, expected: Floats, resample: Resample, count: int, seed: int) -> Floats:
    """Catch tables, a replicate on the first axis."""
    random = np.random.default_rng(seed)
    if resample != "rows":
        return random.poisson(expected if resample == "model" else survey.counts, (count, *expected.shape))
    rows = int(survey.caught.sum())
    return random.multinomial(rows, survey.caught / rows, count)[:, :, None] * survey.counts
