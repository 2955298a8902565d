"""Many steady states at fixed efforts. With nothing to choose, a batch is one pass of the kernel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.modelling.batch import FAILED, SOLVED, Batch
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.replicates import Replicates, replicates_of
from fishopt.problems.on_grid import MOST_REFINEMENTS, too_coarse
from fishopt.solvers.interface import Solver

_ECONOMIC = {"effort", "price", "cost", "effort_units", "landing_fee", "revenue_factor", "rent_margin"}


def evaluated(compiled: Compiled, changes: Mapping[str, Any], solver: str | Solver) -> Batch | None:
    """Nothing, where something is left to choose or to meet, or where the biology varies."""
    if not changes or not all(_ECONOMIC & set(str(path).split(".")[1:]) for path in changes):
        return None
    for _ in range(MOST_REFINEMENTS):
        replicates = replicates_of(compiled, changes, solver)
        compiled, valid = replicates.compiled, replicates.valid()
        if compiled._program.variable_names or compiled._program.constraint_names or not valid.any():
            return None
        # The grid is hardest pressed at the extremes of effort.
        rows = np.where(valid, [*replicates.columns, replicates.columns.sum(axis=0)], np.nan)
        extremes = {*np.nanargmin(rows, axis=1).tolist(), *np.nanargmax(rows, axis=1).tolist()}
        parameters = (replicates.all_parameters(replicate) for replicate in sorted(extremes))
        if not (coarse := [r for p in parameters for r in too_coarse(compiled._program, p, np.zeros(0))]):
            return Batch(compiled._value_names, _Evaluated(replicates, valid))
        problem: Any = compiled._problem
        compiled = Compiled(problem._refined(problem, coarse))
    return None


class _Evaluated:
    def __init__(self, replicates: Replicates, valid: Any) -> None:
        self._replicates, self._x = replicates, np.zeros((0, valid.size))
        program = replicates.program
        self._objective = program.sign * program.kernel("objective")(self._x, replicates.columns)[0]
        self.codes = np.where(valid & np.isfinite(self._objective), SOLVED, FAILED).astype(np.int8)

    def output(self, name: str) -> Floats:
        return self._replicates.program.output_batch(name, self._x, self._replicates.columns)

    def objective(self) -> Floats:
        return self._objective

    def message(self, replicate: int) -> str:
        return self._replicates.fault(replicate) or "the model has no finite value here"
