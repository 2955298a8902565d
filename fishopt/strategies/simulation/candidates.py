"""Candidates for a harvest rule, each run on the same replicates with common random numbers.

`Candidates` is called with points, which are values of the rule's parameters, and gives a `Trial` for each.
Only the trials are kept, so memory doesn't grow with the number of candidates.
"""

from __future__ import annotations

import threading
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.strategies.protocol import LIMIT, SOLVED, Job
from fishopt.strategies.simulation import measures
from fishopt.strategies.simulation.block import Block, split_into_blocks
from fishopt.strategies.simulation.management import READ_BY_A_RULE, Management, Manager, Observation
from fishopt.strategies.simulation.record import Record
from fishopt.strategies.simulation.simulator import Simulator, in_one_process
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.memory import refuse_if_too_large
from fishopt.workers.spread import spread

Candidate = tuple[float, ...]  # a value for each of the rule's parameters

_GROUPS = 20  # of replicates, for the Monte Carlo errors
_CANDIDATES_IN_A_TASK = 6  # enough to repay a worker's drawing of the deviations
_MOST_BLOCKS_KEPT = 2  # beyond this, deviations are drawn again for each candidate, to save memory
_USUAL_CANDIDATES = 50  # for the size of the whole job, which chooses the kernels
_ARRAYS_HELD = 6  # by replicate and year, while a trial is measured


class GroupMeasures(NamedTuple):
    """A trial's measures in each group of replicates. Groups are independent, though years are not."""

    score: Floats
    landings: Floats
    risk: Floats
    variability: Floats


class Trial(NamedTuple):
    """How one candidate fared in the last years. The score, the landings and the SSB are medians."""

    at: Candidate
    score: float
    landings: float
    ssb: float
    risk: float
    variability: float
    stopped: int  # how many replicates
    by_group: GroupMeasures


class OutOfTime(Exception):
    """The time limit was reached in the middle of a trial."""


@dataclass(frozen=True)
class Evaluation:
    """How a candidate is run and measured.

    Its values go to the model's `paths`; or with a `manager`, to that one's rule, after the observation.
    """

    paths: tuple[str, ...]
    manager: Manager | None
    species: int  # the place of the one that is measured
    ssb_limit: float
    replicates: int
    last_years: int
    by_rent: bool  # whether the score is the rent, and not the landings
    with_variability: bool


class Candidates:
    """Runs candidates, on the job's executor if it has one. `tried` has every trial so far."""

    def __init__(self, evaluation: Evaluation, job: Job) -> None:
        refuse_if_too_large(evaluation.replicates, _ARRAYS_HELD * evaluation.last_years)
        self._executor = job.settings.executor
        self.kernels = Kernels.for_work(_USUAL_CANDIDATES * evaluation.replicates * job.source.work)
        kernels = self.kernels if self._executor is None else self.kernels.in_a_worker
        self._trials = _Trials(evaluation, in_one_process(job), kernels, uuid.uuid4().hex)
        self.tried: dict[Candidate, Trial] = {}

    def __call__(self, points: Sequence[Candidate]) -> list[Trial]:
        new = [at for at in dict.fromkeys(points) if at not in self.tried]
        if self._executor is None or not new:
            batches = [_run_candidates(self._trials, new)]
        else:
            size = _CANDIDATES_IN_A_TASK
            tasks = [new[first : first + size] for first in range(0, len(new), size)]
            batches = spread(_run_candidates, self._trials, tasks, self._executor, "")
        for trials in batches:
            self.tried |= {trial.at: trial for trial in trials}
        return [self.tried[at] for at in points]

    def afresh(self, at: Candidate) -> Trial:
        """Run a candidate on random draws that the search has not seen."""
        return self._trials.run(at, is_fresh=True)


def _run_candidates(trials: _Trials, points: Sequence[Candidate]) -> list[Trial]:
    return [trials.run(at) for at in points]


# For each search, the lock that its threads in this process share, however they came by their `_Trials`.
_RULE_LOCKS: weakref.WeakValueDictionary[str, threading.Lock] = weakref.WeakValueDictionary()
_FINDING_A_LOCK = threading.Lock()


class _Trials:
    """Runs one candidate at a time through the simulator. `search` is a name that no other search has."""

    def __init__(self, evaluation: Evaluation, job: Job, kernels: Kernels, search: str) -> None:
        self._evaluation = evaluation
        self._job = job
        self._kernels = kernels
        self._search = search
        with _FINDING_A_LOCK:
            self._rule_lock = _RULE_LOCKS.setdefault(search, threading.Lock())
        # By thread, since a candidate's values are written into its block.
        self._kept: dict[tuple[int, range], Block] = {}

        years = years_of(job.program)
        self._measured = ["ssb", "landings", "rent"] if evaluation.by_rent else ["ssb", "landings"]
        if evaluation.manager:
            self._record = Record(years, dict.fromkeys([*self._measured, *READ_BY_A_RULE]))
        else:
            self._record = Record(years, self._measured, first_year=years.count - evaluation.last_years)
        # Inputs by replicate may come in any order, such as one operating model after another.
        self._order: Any = slice(None)
        if any(draws.given for draws in job.source.draws):
            self._order = np.random.default_rng(0).permutation(evaluation.replicates)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Trials, (self._evaluation, self._job, self._kernels, self._search)

    def run(self, at: Candidate, is_fresh: bool = False) -> Trial:
        """Run a candidate on every block, and measure it."""
        series: dict[str, list[Floats]] = {name: [] for name in self._measured}
        codes = []
        for block in self._blocks(is_fresh):
            simulator = self._simulate(at, block)
            if (simulator.codes == LIMIT).any():
                raise OutOfTime
            codes.append(simulator.codes)
            for name, parts in series.items():
                parts.append(self._last_years(simulator, name))
        has_stopped = np.concatenate(codes) != SOLVED
        joined = {name: np.concatenate(parts) for name, parts in series.items()}
        if has_stopped.any():
            joined = {name: measures.as_collapsed(v, has_stopped[:, None]) for name, v in joined.items()}
        return self._measure(at, joined, int(np.count_nonzero(has_stopped)))

    def _blocks(self, is_fresh: bool) -> Iterator[Block]:
        evaluation = self._evaluation
        settable = evaluation.manager.tac_paths.values() if evaluation.manager else evaluation.paths
        spans = split_into_blocks(evaluation.replicates)
        for replicates in spans:
            if is_fresh:
                yield Block(self._job, replicates, settable, draw_offset=evaluation.replicates)
                continue
            key = (threading.get_ident(), replicates)
            block = self._kept.get(key) or Block(self._job, replicates, settable)
            if len(spans) <= _MOST_BLOCKS_KEPT:
                self._kept[key] = block
            yield block

    def _simulate(self, at: Candidate, block: Block) -> Simulator:
        manager = self._evaluation.manager
        if manager is None:
            for path, value in zip(self._evaluation.paths, at, strict=True):
                block.at(path)[:] = value
            simulator = Simulator(self._job, self._record, block, self._kernels)
            simulator.run()
            return simulator
        block = block.copy()  # since the rule's TACs take the place of those that are stated
        simulator = Simulator(self._job, self._record, block, self._kernels)
        manager = manager._replace(rule=partial(_with_parameters, manager.rule, at))
        # A rule may remember things by replicate, so no other candidate may call it until this run ends.
        with self._rule_lock:
            simulator.run(Management(manager, block, simulator).set_tacs)
        return simulator

    def _last_years(self, simulator: Simulator, name: str) -> Floats:
        """Give the stock's SSB or landings, or all fleets' rent, by replicate and year."""
        values = simulator.output(name)[-self._evaluation.last_years :]
        if name == "ssb":
            return values[:, self._evaluation.species].T.copy()
        if name == "landings":
            return values[:, :, self._evaluation.species].sum(axis=1).T.copy()
        return measures.total_rent(np.moveaxis(values, -1, 0))

    def _measure(self, at: Candidate, series: dict[str, Floats], stopped: int) -> Trial:
        evaluation = self._evaluation
        medians = {name: float(measures.median(values.ravel())) for name, values in series.items()}
        risk = measures.Risk(series["ssb"], evaluation.ssb_limit)
        variability = np.zeros(evaluation.replicates)
        if evaluation.with_variability:
            variability = np.nan_to_num(measures.variability(series["landings"]))
        landings_by_group = measures.median(self._grouped(series["landings"]))
        by_group = GroupMeasures(
            score=measures.median(self._grouped(series["rent"])) if evaluation.by_rent else landings_by_group,
            landings=landings_by_group,
            risk=self._grouped(risk.by_replicate()).mean(axis=1),
            variability=self._grouped(variability).mean(axis=1),
        )
        return Trial(
            at=at,
            score=medians["rent" if evaluation.by_rent else "landings"],
            landings=medians["landings"],
            ssb=medians["ssb"],
            risk=float(risk.overall()),
            variability=float(variability.mean()),
            stopped=stopped,
            by_group=by_group,
        )

    def _grouped(self, values: Floats) -> Floats:
        """Give a row for each group, with all of its replicates' values. Any odd replicates are left out."""
        groups = min(_GROUPS, len(values))
        used = len(values) // groups * groups
        return values[self._order][:used].reshape(groups, -1)


def _with_parameters(rule: Callable[..., Any], at: Candidate, observation: Observation) -> Any:
    return rule(observation, *at)
