"""The bootstrap (Efron 1979), with percentile intervals: `Refits(outcome, resamples).intervals()`.

How the data are drawn again is the problem's own affair. It gives them as `Resamples`, from its method
`draw_data`. `fishopt.bootstrap` calls that, and so may the problem's `answer`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import InputError, suggestion
from fishopt.fishery.values import Number
from fishopt.modelling.compiled.built import MARGINS
from fishopt.modelling.compiled.model import Compiled, built_of
from fishopt.modelling.compiled.replicates import replicates_of
from fishopt.modelling.inference.uncertainty import refuse_unreported, refuse_unsolved
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.solvers.batch.refit import refit
from fishopt.strategies.protocol import SOLVED

REPLICATES = Number(2, 100_000, whole=True)  # how many a bootstrap may have


class Resamples(NamedTuple):
    """The data of a bootstrap, as a problem's `draw_data` gives them."""

    changes: Mapping[str, ArrayLike]
    """The drawn data by path, with the replicate as the first axis, as `solve_batch` takes them."""
    quantities: Sequence[str] | Mapping[str, str]
    """The reported quantities to give intervals of. A mapping gives each another name in the tables."""
    warm_start: bool = False
    """Whether each re-fit only follows the estimate to the optimum near it, in place of a whole solve. That
    suits a fit that takes a search, but it can't leave a plateau on which the estimate lies."""
    drawn: str = "data"
    """What was resampled, for the result's sentence and summary."""
    subject: str = "the estimates"
    """What the intervals are of, for the result's sentence."""
    columns: Sequence[str] = ()
    """Columns with which the table of intervals starts, even where they are empty."""
    warnings: Sequence[str] = ()
    """What the intervals should not be trusted for, such as variation that the draws leave out."""


class Refits:
    """A solved fit, fitted again to each of some resampled data.

    `solved` tells which re-fits passed the check. `values` has each quantity with the replicate as its first
    axis, and NaN for the others.
    """

    def __init__(self, outcome: Outcome, resamples: Resamples, executor: Executor | None = None) -> None:
        refuse_unsolved(outcome)
        self._outcome = outcome
        self._columns = resamples.columns
        self._warnings = list(resamples.warnings)
        quantities = resamples.quantities
        self.names = dict(quantities) if isinstance(quantities, Mapping) else {q: q for q in quantities}
        for name in self.names:
            refuse_unreported(outcome, name)
        data = _checked_data(outcome, resamples.changes)
        # A model that was refined while it was solved is not the one that a warm start would run on.
        is_warm = resamples.warm_start and not outcome.solution.revised
        fit = _from_the_estimate if is_warm else _afresh
        self.solved, self.values = fit(outcome, data, list(self.names), executor)

    def intervals(self, level: float = 0.95) -> Rows:
        """Tabulate each quantity's `estimate`, its standard error `se`, and its interval `low` to `high`."""
        rows = []
        for name, shown in self.names.items():
            estimates = self._outcome.values[name].ravel().tolist()
            replicates = self.values[name][self.solved].reshape(-1, len(estimates))
            for labels, estimate, sample in zip(self._labels(name), estimates, replicates.T, strict=True):
                row = {
                    "quantity": shown,
                    **labels,
                    "estimate": estimate,
                    **_percentile_interval(sample, level),
                }
                rows.append(dict.fromkeys(self._columns) | row)
        return rows

    def warnings(self) -> list[str]:
        """Give the warnings of the resamples, and say how many of the re-fits failed, if any did."""
        failed = np.count_nonzero(~self.solved)
        if not failed:
            return list(self._warnings)
        left_out = (
            f"{failed} of the bootstrap's {self.solved.size} re-fits failed the check, and are left out"
        )
        return [*self._warnings, left_out]

    def _labels(self, name: str) -> Rows:
        """Label each element of a quantity along its axes, or by its place where they have no labels."""
        values = self._outcome.values
        if values[name].ndim == 0:
            return [{}]
        if not values.labels[name]:
            return [{"index": place} for place in range(values[name].size)]
        axes = " ".join(values.labels[name]).split()
        return [{axis: row[axis] for axis in axes} for row in values.rows(name)]


def _checked_data(outcome: Outcome, changes: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    slots = outcome.job.source.slots
    data = {path: np.asarray(drawn, dtype=float) for path, drawn in changes.items()}
    for path, drawn in data.items():
        if path not in slots:
            cause = f"the bootstrap can't vary '{path}', which `build` must take from `b.keys` alone"
            raise InputError(cause + suggestion(path, slots))
        shape = slots[path].shape
        if drawn.ndim == 0 or drawn.shape[1:] != shape:
            raise InputError(f"each replicate of '{path}' must have the shape {shape}, not {drawn.shape[1:]}")
    if len({len(drawn) for drawn in data.values()}) != 1:
        raise InputError("the bootstrap needs data at one path or more, with as many replicates at each")
    return data


def outcomes_of(outcome: Outcome, changes: Mapping[str, ArrayLike]) -> list[Outcome | str]:
    """Fit other data in one batch, and give each fit whole, so that it can have standard errors.

    A replicate that has no fit gives the reason.
    """
    job = outcome.job
    built: Any = job.source
    if not np.array_equal(job.parameters, built.program.parameters):
        built = built_of(built.problem_at(job.parameters).compile())
    replicates = replicates_of(built, changes, job.solver)
    jobs = replicates.jobs(job.solver, job.settings)
    answers = built.strategy.solve_many(jobs)
    found: list[Outcome | str] = []
    for replicate, is_valid in enumerate(jobs.valid):
        if not is_valid:
            found.append(replicates.fault(replicate))
            continue
        single = jobs.job(replicate)
        if answers is not None and answers.codes[replicate] == SOLVED:
            single = answers.job(replicate)
            single.start = answers.x[:, replicate]
            single.is_warm = True
        source: Any = single.source
        solution = source.solve(single)
        fit = Outcome(solution, source.values(single, solution), source.reported, single)
        found.append(fit if fit.solved else solution.message)
    return found


def _afresh(
    outcome: Outcome, data: Mapping[str, Floats], names: Sequence[str], executor: Executor | None
) -> tuple[Mask, dict[str, Floats]]:
    """Fit each replicate as the problem itself is fitted, in one batch."""
    built: Any = outcome.job.source
    if np.array_equal(outcome.job.parameters, built.program.parameters):
        compiled = Compiled(built)
    else:  # the fit was solved with changes, which every replicate keeps
        compiled = built.problem_at(outcome.job.parameters).compile()
    batch = compiled.solve_batch(data, executor=executor)
    return batch.solved, {name: batch.values[name] for name in names}


def _from_the_estimate(
    outcome: Outcome, data: Mapping[str, Floats], names: Sequence[str], executor: Executor | None
) -> tuple[Mask, dict[str, Floats]]:
    """Follow the optimum to each replicate, on a program whose only parameters are the data."""
    job = outcome.job
    places: list[int] = []
    for path in data:
        span = job.source.span(path)
        places += range(span.start, span.stop)
    key = ("of data", tuple(places), np.delete(job.parameters, places).tobytes())
    program = job.program.once(key, job.program.specialised, places, job.parameters)

    # These have a column for each replicate, and a row for each number of the data or for each variable.
    columns = np.vstack([drawn.reshape(len(drawn), -1).T for drawn in data.values()])
    columns = np.ascontiguousarray(columns)
    x = refit(program, columns, outcome.solution.x, executor)

    solved = np.isfinite(x.sum(axis=0))
    if outcome.values[MARGINS].size:  # data that break a requirement of `build` have no fit
        solved &= (program.output_batch(MARGINS, x, columns) >= 0).all(axis=1)
    values = {name: program.output_batch(name, x, columns) for name in names}
    for replicates in values.values():
        replicates[~solved] = np.nan
    return solved, values


def _percentile_interval(sample: Floats, level: float) -> dict[str, float]:
    if sample.size < 2:
        return {"se": math.nan, "low": math.nan, "high": math.nan}
    low, high = np.quantile(sample, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return {"se": float(sample.std(ddof=1)), "low": low, "high": high}
