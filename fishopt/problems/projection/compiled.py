"""A compiled projection, whose batches and replicates go year by year through the quota system's kernels."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.modelling.batch import FAILED, Batch
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.replicates import Replicates, replicates_of
from fishopt.modelling.result import Result
from fishopt.problems.projection.given import noise
from fishopt.problems.projection.marching import March, march
from fishopt.problems.projection.simulation import blocks, simulate
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution
from fishopt.workers.spread import spread

if TYPE_CHECKING:
    from fishopt.problems.projection.problem import Projection


class CompiledProjection(Compiled):
    _problem: Projection

    def solve_batch(
        self,
        changes: Mapping[str, Any],
        *,
        solver: str | Solver = "auto",
        seed: int = 0,
        executor: Executor | None = None,
    ) -> Batch:
        """As for any problem. Each replicate has its own random deviations; the first, those of `solve`."""
        if self._problem._hooks:
            return super().solve_batch(changes, solver=solver, seed=seed, executor=executor)
        replicates = replicates_of(self, changes, solver)
        return Batch(self._value_names, Marched(replicates, solver, Settings(seed, executor=executor)))

    def _result(
        self, solution: Solution, parameters: Floats, solver: str | Solver, settings: Settings
    ) -> Result:
        if self._problem.replicates == 1:
            return super()._result(solution, parameters, solver, settings)
        return simulate(self._problem_at(parameters), self, parameters, solver, settings)


class Marched:
    """Keeps only the efforts, and fishes with them again for whatever else is asked for."""

    def __init__(self, replicates: Replicates, solver: str | Solver, settings: Settings) -> None:
        self._replicates, self._settings = replicates, replace(settings, executor=None)
        self._compiled, self._solver = cast(CompiledProjection, replicates.compiled), solver
        valid = replicates.valid()
        self._blocks = blocks(valid.size)
        found = spread(
            _efforts,
            (self._compiled, replicates.free, solver, self._settings),
            [(block, replicates.columns[:, _span(block)], valid[_span(block)]) for block in self._blocks],
            settings.executor,
        )
        self._effort = np.concatenate([effort for effort, _ in found], axis=-1)
        self.codes = np.concatenate([codes for _, codes in found])

    def _march(self, block: range) -> March:
        free, columns = self._replicates.free, self._replicates.columns[:, _span(block)]
        return _begun(self._compiled, free, columns, self._settings.seed, block)

    def output(self, name: str) -> Floats:
        if name == "effort":
            return np.moveaxis(self._effort, -1, 0).copy()
        values = np.empty((*self._compiled._program.output_rows[name].shape, self.codes.size))
        for block in self._blocks:
            again = self._march(block)
            for year, effort in enumerate(self._effort[..., _span(block)]):
                values[year, ..., _span(block)] = again.advance(year, effort, (name,))[name]
        return np.moveaxis(values, -1, 0)

    def objective(self) -> None:
        return None

    def message(self, replicate: int) -> str:
        problem, whole = self._compiled._problem, self._compiled._program
        parameters = self._march(range(replicate, replicate + 1)).parameters[:, 0]
        return (
            self._replicates.fault(replicate)
            or march(problem, whole, parameters, self._solver, Settings()).message
        )


def _span(block: range) -> slice:
    return slice(block.start, block.stop)


def _begun(
    compiled: CompiledProjection, free: tuple[int, ...], columns: Floats, seed: int, block: range
) -> March:
    drawn = noise(compiled._problem, seed, block)
    return March(
        compiled._problem, compiled._program, (*range(len(drawn)), *free), np.vstack([drawn, columns])
    )


def _efforts(
    shared: tuple[CompiledProjection, tuple[int, ...], str | Solver, Settings],
    task: tuple[range, Floats, Mask],
) -> tuple[Floats, np.ndarray]:
    (compiled, free, solver, settings), (block, columns, valid) = shared, task
    run = _begun(compiled, free, columns, settings.seed, block)
    run.codes[~valid] = FAILED
    efforts = []
    for year in range(compiled._problem.years):
        efforts.append(run.efforts(year, solver, settings))
        run.advance(year, efforts[-1])
    return np.array(efforts), run.codes
