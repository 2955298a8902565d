"""One run of an evaluation, through the simulator, of which only the samples and the bands are kept."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.errors import Fault, InputError
from fishopt.modelling.compiled.recent import Recent
from fishopt.modelling.problem import built
from fishopt.solvers.interface import Settings
from fishopt.strategies.protocol import Job
from fishopt.strategies.simulation.block import Block, KeptDraws, split_into_blocks
from fishopt.strategies.simulation.estimates import Sample
from fishopt.strategies.simulation.gauges import Ran, Readings, record_for
from fishopt.strategies.simulation.management import Management, Manager
from fishopt.strategies.simulation.measures import quantiles
from fishopt.strategies.simulation.record import Record
from fishopt.strategies.simulation.simulator import Simulator
from fishopt.strategies.simulation.years import years_of
from fishopt.studies.evaluation.pairings import Pairing, PairingKey, Setting

BAND = {"": 0.5, "_low": 0.05, "_high": 0.95}  # the quantiles of a trajectory, by the ending of their column
SINGLE_REPLICATES = 3  # whose own trajectories are kept
_MOST_MODELS_KEPT = 40  # compiled ones, so that an evaluation that is run again need not build them
_MOST_BYTES_KEPT = 64 * 2**20  # in the benches of all models, which wait for the next procedure
_built = Recent(built, _MOST_MODELS_KEPT)


class RunOutcome(NamedTuple):
    """What is kept of one run. All but its `samples` and `kobe` is small."""

    samples: dict[str, Sample]  # by measure
    trajectories: dict[tuple[str, str], Floats]  # each has the band and then the single replicates, by year
    kobe: dict[tuple[str, str], Floats]  # each by replicate
    stopped: int  # how many replicates


class _Bench(NamedTuple):
    """A block of a setting's replicates, with its simulator. One procedure after another may run on it."""

    setting: Setting
    block: Block
    record: Record
    simulator: Simulator

    def suits(self, setting: Setting, job: Job) -> bool:
        return setting is self.setting and self.block.can_take(job)

    def run(self, job: Job, manager: Manager | None) -> Ran:
        """Run a job that it suits. The next run writes over what this one gives."""
        self.block.take(job)
        self.simulator.restart()
        self.simulator.run(Management(manager, self.block, self.simulator).set_tacs if manager else None)
        return Ran.by(self.simulator, self.record, self.block.replicates)

    @property
    def nbytes(self) -> int:
        return self.block.columns.nbytes + self.simulator.memory.nbytes


class Runner:
    """Makes any run of one evaluation. Each process draws a series of deviations only once."""

    def __init__(self, pairings: Mapping[PairingKey, Pairing], seed: int, is_in_a_worker: bool) -> None:
        self._pairings = pairings
        self._settings = Settings(seed)
        self._is_in_a_worker = is_in_a_worker
        self._draws: KeptDraws = {}
        self._compiled: dict[int, Any] = {}  # by the id of their setting
        self._idle_benches: dict[str, _Bench] = {}  # by model
        self._most_bytes_a_bench = _MOST_BYTES_KEPT / len({key.model for key in pairings})

    def run(self, key: PairingKey) -> RunOutcome:
        """Make one run. A fault in it is put under its procedure."""
        setting = self._pairings[key].setting
        measured = Readings(setting.gauges)
        by_year = Readings(setting.trajectories)
        at_the_end = Readings(setting.kobe)
        try:
            for ran in self._run_blocks(key):
                for readings in (measured, by_year, at_the_end):
                    readings.add(ran)
            samples = measured.samples()
        except InputError as error:
            place = f"evaluation.procedures.{key.procedure}"
            faults = (Fault(f"in the model '{key.model}', {fault}", place) for fault in error.faults)
            raise InputError(*faults) from None
        return RunOutcome(
            samples=samples,
            trajectories={shown: _band(sample.values) for shown, sample in by_year.samples().items()},
            kobe={shown: sample.values[:, 0] for shown, sample in at_the_end.samples().items()},
            stopped=measured.stopped,
        )

    def _run_blocks(self, key: PairingKey) -> Iterator[Ran]:
        """Run each block of replicates in turn. Where there is only one, its bench may serve again."""
        pairing = self._pairings[key]
        job = self._job(pairing)
        spans = split_into_blocks(pairing.setting.projection.replicates)
        if len(spans) > 1:
            for span in spans:
                yield self._new_bench(pairing, job, span, kept_draws=None).run(job, pairing.manager)
            return
        # It is taken out until it has been read, so that no other thread can run on it.
        bench = self._idle_benches.pop(key.model, None)
        if bench is None or not bench.suits(pairing.setting, job):
            bench = self._new_bench(pairing, job, spans[0], self._draws)
        yield bench.run(job, pairing.manager)
        if bench.nbytes <= self._most_bytes_a_bench:
            self._idle_benches[key.model] = bench

    def _job(self, pairing: Pairing) -> Job:
        setting = pairing.setting
        if id(setting) not in self._compiled:
            self._compiled[id(setting)] = _built(setting.projection)
        compiled, parameters = self._compiled[id(setting)].at(pairing.changes)
        job: Job = compiled.job(parameters, "auto", self._settings)
        return job

    def _new_bench(self, pairing: Pairing, job: Job, span: range, kept_draws: KeptDraws | None) -> _Bench:
        setting, changes, manager = pairing
        # All procedures of a setting have the same inputs settable, and so share their kernels.
        settable = manager.settable if manager else [path for path in changes if path in job.source.slots]
        block = Block(job, span, settable, kept_draws=kept_draws)
        gauges = [*setting.gauges.values(), *setting.trajectories.values(), *setting.kobe.values()]
        record = record_for(gauges, years_of(job.program), manager.outputs if manager else ())
        kernels = Kernels.for_work(setting.projection.replicates * job.source.work)
        if self._is_in_a_worker:
            kernels = kernels.in_a_worker
        return _Bench(setting, block, record, Simulator(job, record, block, kernels))


def _band(values: Floats) -> Floats:
    """Give the quantiles in BAND and then the first few replicates, each by year."""
    return np.vstack([quantiles(values, list(BAND.values())), values[:SINGLE_REPLICATES]])
