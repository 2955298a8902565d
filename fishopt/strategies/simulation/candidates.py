"""Candidates for a harvest rule, each run on the same replicates and the same random draws."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.strategies.protocol import LIMIT, Job
from fishopt.strategies.simulation.forward import Record, blocks
from fishopt.strategies.simulation.management import Manager, Observation
from fishopt.strategies.simulation.replicates import Block, variability
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.memory import refuse_if_too_large
from fishopt.workers.spread import spread

_GROUPS, _CANDIDATES_IN_A_TASK, _MOST_BLOCKS_KEPT, _USUAL_CANDIDATES = 20, 6, 2, 50


class Trial(NamedTuple):
    """How one candidate fared in the last years. Each array is by group of replicates."""

    at: tuple[float, ...]
    score: float
    landings: float
    ssb: float
    risk: float
    variability: float
    stopped: int
    by_group: Mapping[str, Floats]

    def error(self, name: str) -> float:
        """The groups are independent, though the years of a replicate are not."""
        groups = self.by_group[name]
        return float(np.std(groups, ddof=1) / math.sqrt(groups.size)) if groups.size > 1 else math.nan


class OutOfTime(Exception):
    pass


@dataclass(frozen=True)
class Evaluation:
    """A candidate's numbers go to the model's `paths`; or with a `manager`, to its rule after the
    observation."""

    paths: tuple[str, ...]
    manager: Manager | None
    species: int
    ssb_limit: float
    replicates: int
    last_years: int
    by_rent: bool
    with_variability: bool

    @property
    def names(self) -> tuple[str, ...]:
        return ("ssb", "landings", *["rent"] * self.by_rent, *["tac"] * bool(self.manager))


class Candidates:
    """Only each candidate's `Trial` is kept, so memory doesn't grow with their number."""

    def __init__(self, evaluation: Evaluation, job: Job) -> None:
        self._evaluation, self._executor = evaluation, job.settings.executor
        refuse_if_too_large(evaluation.replicates, 6 * evaluation.last_years)
        self.by = Kernels.for_work(_USUAL_CANDIDATES * evaluation.replicates * job.source.work)
        plain = Job(job.source, job.program, job.parameters, job.solver, replace(job.settings, executor=None))
        self._runner = _Runner(evaluation, plain, self.by if self._executor is None else self.by.in_a_worker)
        self.tried: dict[tuple[float, ...], Trial] = {}

    def __call__(self, points: Sequence[tuple[float, ...]]) -> list[Trial]:
        new, size = [at for at in dict.fromkeys(points) if at not in self.tried], _CANDIDATES_IN_A_TASK
        if self._executor is None:
            self.tried |= {at: self._runner.trial(at) for at in new}
        elif new:
            tasks = [new[first : first + size] for first in range(0, len(new), size)]
            for trials in spread(_trials, self._runner, tasks, self._executor, ""):
                self.tried |= {trial.at: trial for trial in trials}
        return [self.tried[at] for at in points]

    def afresh(self, at: tuple[float, ...]) -> Trial:
        """On the replicates that come after those of the search."""
        return self._runner.trial(at, self._evaluation.replicates)


class _Runner:
    def __init__(self, evaluation: Evaluation, job: Job, by: Kernels) -> None:
        self._evaluation, self._job, self._by = evaluation, job, by
        # By thread, since a candidate's numbers are written into its block.
        self._kept: dict[tuple[int, range], Block] = {}
        years = years_of(job.program)
        # A rule in Python sees each year's landings.
        first = 0 if evaluation.manager else years.count - evaluation.last_years
        self._record = Record(years, evaluation.names, first)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Runner, (self._evaluation, self._job, self._by)

    def _blocks(self, first: int) -> Iterator[Block]:
        given, job = self._evaluation, self._job
        for span in (spans := blocks(given.replicates)):
            span = range(first + span.start, first + span.stop)
            key = threading.get_ident(), span
            block = self._kept.get(key) or Block(job, span, given.manager, given.paths)
            if len(spans) <= _MOST_BLOCKS_KEPT and not first:
                self._kept[key] = block
            yield block

    def trial(self, at: tuple[float, ...], first: int = 0) -> Trial:
        given, record = self._evaluation, self._record
        rule = given.manager and partial(_with_parameters, given.manager.rule, at)
        parts, stopped = [], 0
        for block in self._blocks(first):
            values = dict(zip(given.paths, at, strict=False))
            run, _ = block.march(record, np.empty((record.size, len(block.span))), self._by, values, rule)
            if (run.codes == LIMIT).any():
                raise OutOfTime
            last = {name: record.array(run.memory, name)[-given.last_years :] for name in given.names}
            part = [last["ssb"][:, given.species], last["landings"][:, :, given.species].sum(axis=1)]
            parts.append(np.stack([*part, *([np.nansum(last["rent"], axis=1)] if given.by_rent else [])]))
            stopped += int(np.count_nonzero(run.codes))
        kept = np.concatenate(parts, axis=-1).transpose(0, 2, 1).copy()  # by replicate, then year
        if stopped:
            # A replicate that has stopped has nothing left, and lands nothing.
            np.nan_to_num(kept, copy=False)
        return _summarised(given, at, kept, stopped)


def _with_parameters(rule: Callable[..., Any], at: tuple[float, ...], observation: Observation) -> Any:
    return rule(observation, *at)


def _trials(runner: _Runner, points: Sequence[tuple[float, ...]]) -> list[Trial]:
    return [runner.trial(at) for at in points]


def _median(values: Floats) -> Floats:
    """Along the last axis. NumPy's own takes several times as long."""
    split = np.partition(values, middle := values.shape[-1] // 2)
    return (
        split[..., middle]
        if values.shape[-1] % 2
        else (split[..., middle] + split[..., :middle].max(axis=-1)) / 2
    )


def _summarised(given: Evaluation, at: tuple[float, ...], kept: Floats, stopped: int) -> Trial:
    groups = min(_GROUPS, given.replicates)

    def grouped(values: Floats) -> Floats:
        return values[: given.replicates // groups * groups].reshape(groups, -1)

    ssb, landings, *rent = medians = _median(kept.reshape(len(kept), -1)).tolist()
    below = kept[0] < given.ssb_limit
    changes = np.nan_to_num(variability(kept[1])) if given.with_variability else np.zeros(given.replicates)
    by_group = {"landings": _median(grouped(kept[1])), "risk": grouped(below).mean(axis=1)}
    by_group["score"] = _median(grouped(kept[2])) if rent else by_group["landings"]
    by_group["variability"] = grouped(changes).mean(axis=1)
    risk = np.count_nonzero(below) / below.size
    return Trial(at, medians[-1], landings, ssb, risk, float(changes.mean()), stopped, by_group)
