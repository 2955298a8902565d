"""Candidates for a harvest rule, each run on the same replicates with common random numbers.

`Candidates` is called with points, which are values of the rule's parameters, and gives a `Trial` for each.
Only the trials are kept, so memory doesn't grow with the number of candidates.
"""

from __future__ import annotations

import math
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.strategies.protocol import LIMIT, Job
from fishopt.strategies.simulation.block import Block, split_into_blocks
from fishopt.strategies.simulation.estimates import Sample, by_group, value_of
from fishopt.strategies.simulation.gauges import AnyGauge, Ran, Readings, record_for
from fishopt.strategies.simulation.management import Management, Manager, Observation
from fishopt.strategies.simulation.simulator import Simulator, in_one_process
from fishopt.strategies.simulation.years import years_of
from fishopt.workers.memory import refuse_if_too_large
from fishopt.workers.spread import Team

Candidate = tuple[float, ...]  # a value for each of the rule's parameters

_FEWEST_IN_A_TASK = 6  # candidates, which repay a worker's drawing of the deviations
_MOST_BLOCKS_KEPT = 2  # beyond this, deviations are drawn again for each candidate, to save memory
_USUAL_CANDIDATES = 50  # for the size of the whole job, which chooses the kernels
_COPIES_HELD = 2  # of each measure's sample, while a trial is measured


class Usual(Enum):
    """The measures that a tuning has by its own keys. Each value is its name in the results."""

    LANDINGS = "landings"
    SSB = "ssb"
    RISK = "risk"
    RENT = "rent"
    VARIABILITY = "variability"


MeasureKey: TypeAlias = Usual | str  # a string is the name of one that the user has stated


class Trial(NamedTuple):
    """How one candidate fared. A higher `score` is better, and is the worst possible if it is not known."""

    at: Candidate
    score: float
    measures: dict[MeasureKey, float]
    by_group: dict[MeasureKey, Floats]  # of replicates; groups are independent, though years are not
    stopped: int  # how many replicates
    hits_value: bool = False  # whether a search has found it to be where a measure has its required value


class OutOfTime(Exception):
    """The time limit was reached in the middle of a trial."""


@dataclass(frozen=True)
class TrialPlan:
    """How a candidate is run and measured.

    Its values go to the model's `paths`; or with a `manager`, to that one's rule, after the observation.
    """

    paths: tuple[str, ...]
    manager: Manager | None
    replicates: int
    gauges: Mapping[MeasureKey, AnyGauge]
    goal: MeasureKey
    sense: float  # 1 to maximise the goal, and -1 to minimise it
    whole: frozenset[int] = frozenset()  # the places of the parameters that are whole numbers

    def rounded(self, at: Candidate) -> Candidate:
        return tuple(float(round(x)) if place in self.whole else x for place, x in enumerate(at))


class Candidates:
    """Runs candidates, on the job's executor if it has one. `tried` has every trial so far."""

    def __init__(self, plan: TrialPlan, job: Job) -> None:
        years = years_of(job.program).count
        held = sum(years - gauge.first_year for gauge in plan.gauges.values())
        refuse_if_too_large(plan.replicates, _COPIES_HELD * held)
        self._plan = plan
        executor = job.settings.executor
        self.kernels = Kernels.for_work(_USUAL_CANDIDATES * plan.replicates * job.source.work)
        kernels = self.kernels if executor is None else self.kernels.in_a_worker
        self._trials = _Trials(plan, in_one_process(job), kernels, uuid.uuid4().hex)
        self._team = None if executor is None else Team(_run_candidates, self._trials, executor)
        self.tried: dict[Candidate, Trial] = {}

    def __call__(self, points: Sequence[Candidate]) -> list[Trial]:
        points = [self._plan.rounded(at) for at in points]
        new = [at for at in dict.fromkeys(points) if at not in self.tried]
        if self._team is None or len(new) <= _FEWEST_IN_A_TASK:
            # One task would run no sooner on a worker, and most rounds of a search have only one.
            batches = [_run_candidates(self._trials, new)]
        else:
            count = min(self._team.width, math.ceil(len(new) / _FEWEST_IN_A_TASK))
            batches = self._team.run([new[first::count] for first in range(count)])
        found = {trial.at: trial for trials in batches for trial in trials}
        self.tried |= {at: found[at] for at in new}  # in an order that the workers have no part in
        return [self.tried[at] for at in points]

    def afresh(self, at: Candidate) -> tuple[Trial, dict[MeasureKey, Sample]]:
        """Run a candidate on random draws that the search has not seen. Give its samples too."""
        readings = self._trials.read(at, is_fresh=True)
        samples = readings.samples()
        return self._trials.measured(at, samples, readings.stopped), samples


def _run_candidates(trials: _Trials, points: Sequence[Candidate]) -> list[Trial]:
    return [trials.run(at) for at in points]


# For each search, the lock that its threads in this process share, however they came by their `_Trials`.
_RULE_LOCKS: weakref.WeakValueDictionary[str, threading.Lock] = weakref.WeakValueDictionary()
_FINDING_A_LOCK = threading.Lock()


class _Bench(NamedTuple):
    """A block and its simulator, on which one candidate is run after another."""

    block: Block
    simulator: Simulator
    stated: Floats | None  # the block's first columns, where a rule in Python will write its TACs over them


class _Trials:
    """Runs one candidate at a time through the simulator. `search` is a name that no other search has."""

    def __init__(self, plan: TrialPlan, job: Job, kernels: Kernels, search: str) -> None:
        self._plan = plan
        self._job = job
        self._kernels = kernels
        self._search = search
        with _FINDING_A_LOCK:
            self._rule_lock = _RULE_LOCKS.setdefault(search, threading.Lock())
        # By thread, since a candidate's values are written into its block.
        self._kept: dict[tuple[int, range], _Bench] = {}

        read_by_rule = plan.manager.outputs if plan.manager else ()
        self._record = record_for(plan.gauges.values(), years_of(job.program), read_by_rule)
        self._has_inputs_by_replicate = any(draws.given for draws in job.source.draws)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Trials, (self._plan, self._job, self._kernels, self._search)

    def run(self, at: Candidate) -> Trial:
        readings = self.read(at)
        return self.measured(at, readings.samples(), readings.stopped)

    def read(self, at: Candidate, is_fresh: bool = False) -> Readings:
        """Run a candidate on every block, and keep what its measures need."""
        readings = Readings(self._plan.gauges)
        for bench in self._benches(is_fresh):
            self._simulate(at, bench)
            simulator = bench.simulator
            if (simulator.codes == LIMIT).any():
                raise OutOfTime
            readings.add(Ran.by(simulator, self._record, bench.block.replicates))
        return readings

    def measured(self, at: Candidate, samples: Mapping[MeasureKey, Sample], stopped: int) -> Trial:
        values = {key: value_of(sample) for key, sample in samples.items()}
        groups = {}
        for key, sample in samples.items():
            groups[key] = by_group(sample, self._has_inputs_by_replicate)
            if not isinstance(key, Usual):
                # A function's or a median's groups may be biased, and only their spread is wanted.
                with np.errstate(invalid="ignore"):
                    groups[key] += values[key] - groups[key].mean()
        score = self._plan.sense * values[self._plan.goal]
        return Trial(at, -math.inf if math.isnan(score) else score, values, groups, stopped)

    def _benches(self, is_fresh: bool) -> Iterator[_Bench]:
        spans = split_into_blocks(self._plan.replicates)
        for replicates in spans:
            if is_fresh:
                yield self._new_bench(replicates, draw_offset=self._plan.replicates)
                continue
            key = (threading.get_ident(), replicates)
            bench = self._kept.get(key) or self._new_bench(replicates)
            if len(spans) <= _MOST_BLOCKS_KEPT:
                self._kept[key] = bench
            yield bench

    def _new_bench(self, replicates: range, draw_offset: int = 0) -> _Bench:
        manager = self._plan.manager
        settable = manager.settable if manager else self._plan.paths
        block = Block(self._job, replicates, settable, draw_offset=draw_offset)
        simulator = Simulator(self._job, self._record, block, self._kernels)
        return _Bench(block, simulator, block.columns.copy() if manager else None)

    def _simulate(self, at: Candidate, bench: _Bench) -> None:
        block, simulator, stated = bench
        simulator.restart()
        manager = self._plan.manager
        if manager is None:
            for path, value in zip(self._plan.paths, at, strict=True):
                block.at(path)[:] = value
            simulator.run()
            return
        block.columns[:] = stated
        manager = manager._replace(rule=partial(_with_parameters, manager.rule, at))
        # A rule may remember things by replicate, so no other candidate may call it until this run ends.
        with self._rule_lock:
            simulator.run(Management(manager, block, simulator).set_tacs)


def _with_parameters(rule: Callable[..., Any], at: Candidate, observation: Observation) -> Any:
    return rule(observation, *at)
