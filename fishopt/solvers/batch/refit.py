"""One optimum followed to many nearby sets of parameters, as a bootstrap needs.

Each set starts at the known optimum, in one batch. Whatever the batch misses, as it will on a kink, is
polished and checked on its own.
"""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.kernels.kernel import Kernels
from fishopt.engine.kernels.optima import OPTIMUM
from fishopt.engine.program import Program
from fishopt.solvers.batch.optima import EVALUATIONS, Instances, repays
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import polish
from fishopt.workers.spread import spread


def refit(program: Program, columns: Floats, optimum: Floats, executor: Executor | None = None) -> Floats:
    """Return an optimum for each column of parameters, which is NaN where none passed the check."""
    count = columns.shape[1]
    x = np.full((optimum.size, count), np.nan)  # [variable, column]
    if repays(program, count):
        kernels = Kernels.for_work(count * program.operations * EVALUATIONS)
        found = Instances.of(program, columns, kernels).descend(np.repeat(optimum[:, None], count, axis=1))
        x = np.where(found.grade == OPTIMUM, found.x, np.nan)

    missed = np.flatnonzero(np.isnan(x[0]))
    if missed.size:
        points = spread(_on_its_own, (program, optimum), list(columns.T[missed]), executor)
        x[:, missed] = np.transpose(points)
    return x


def _on_its_own(shared: tuple[Program, Floats], parameters: Floats) -> Floats:
    program, optimum = shared
    solution = polish(Instance(program, parameters, optimum), Settings())
    return solution.x if solution.solved else np.full_like(solution.x, np.nan)
