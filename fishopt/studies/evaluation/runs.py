"""One run of an evaluation, through the simulator, of which only the samples and the bands are kept."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.errors import Fault, InputError
from fishopt.modelling.compiled.recent import Recent
from fishopt.modelling.problem import built
from fishopt.solvers.interface import Settings
from fishopt.strategies.simulation.block import Block, KeptDraws, split_into_blocks
from fishopt.strategies.simulation.estimates import Sample
from fishopt.strategies.simulation.gauges import Ran, Readings, record_for
from fishopt.strategies.simulation.management import Management
from fishopt.strategies.simulation.measures import quantiles
from fishopt.strategies.simulation.simulator import Simulator
from fishopt.strategies.simulation.years import years_of
from fishopt.studies.evaluation.pairings import Pairing, RunKey, Setting

BAND = {"": 0.5, "_low": 0.05, "_high": 0.95}  # the quantiles of a trajectory, by the ending of their column
SINGLE_REPLICATES = 3  # whose own trajectories are kept
_MOST_MODELS_KEPT = 40  # compiled ones, so that an evaluation that is run again need not build them
_built = Recent(built, _MOST_MODELS_KEPT)


class RunOutcome(NamedTuple):
    """What is kept of one run. All but its `samples` and `kobe` is small."""

    samples: dict[str, Sample]  # by measure
    trajectories: dict[tuple[str, str], Floats]  # each has the band and then the single replicates, by year
    kobe: dict[tuple[str, str], Floats]  # each by replicate
    stopped: int  # how many replicates


class Runner:
    """Makes any run of one evaluation. Each process draws a series of deviations only once."""

    def __init__(self, pairings: Mapping[RunKey, Pairing], seed: int, is_in_a_worker: bool) -> None:
        self._pairings = pairings
        self._settings = Settings(seed)
        self._is_in_a_worker = is_in_a_worker
        self._draws: KeptDraws = {}
        self._models: dict[int, Any] = {}  # by the id of their setting

    def run(self, key: RunKey) -> RunOutcome:
        try:
            return self._run(self._pairings[key])
        except InputError as error:
            place = f"evaluation.procedures.{key.procedure}"
            faults = (Fault(f"in the model '{key.model}', {fault}", place) for fault in error.faults)
            raise InputError(*faults) from None

    def _model(self, setting: Setting) -> Any:
        if id(setting) not in self._models:
            self._models[id(setting)] = _built(setting.projection)
        return self._models[id(setting)]

    def _run(self, pairing: Pairing) -> RunOutcome:
        setting, changes, manager = pairing
        model, parameters = self._model(setting).at(changes)
        job = model.job(parameters, "auto", self._settings)
        # All procedures of a setting have the same inputs settable, and so share their kernels.
        settable = manager.settable if manager else [path for path in changes if path in model.slots]
        replicates = setting.projection.replicates
        kernels = Kernels.for_work(replicates * model.work)
        if self._is_in_a_worker:
            kernels = kernels.in_a_worker

        groups: list[Mapping[Any, Any]] = [setting.gauges, setting.trajectories, setting.kobe]
        gauges = [gauge for group in groups for gauge in group.values()]
        record = record_for(gauges, years_of(job.program), manager.outputs if manager else ())
        measured, by_year, at_the_end = (Readings(group) for group in groups)
        spans = split_into_blocks(replicates)
        for span in spans:
            block = Block(job, span, settable, kept_draws=self._draws if len(spans) == 1 else None)
            simulator = Simulator(job, record, block, kernels)
            simulator.run(Management(manager, block, simulator).set_tacs if manager else None)
            ran = Ran.by(simulator, record, span)
            for readings in (measured, by_year, at_the_end):
                readings.add(ran)
        return RunOutcome(
            samples=measured.samples(),
            trajectories={key: _band(sample.values) for key, sample in by_year.samples().items()},
            kobe={key: sample.values[:, 0] for key, sample in at_the_end.samples().items()},
            stopped=measured.stopped,
        )


def _band(values: Floats) -> Floats:
    return np.vstack([quantiles(values, list(BAND.values())), values[:SINGLE_REPLICATES]])
