"""Many replicates of a projection, each with its own luck, and perhaps a harvest rule that is a function."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.modelling.batch import SOLVED, STATUSES
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.result import Result
from fishopt.problems.projection import findings
from fishopt.problems.projection.given import noise
from fishopt.problems.projection.management import Management, Manager
from fishopt.problems.projection.marching import March
from fishopt.solvers.interface import Settings, Solver
from fishopt.workers.spread import spread

if TYPE_CHECKING:
    from fishopt.problems.projection.problem import Projection

_MOST_IN_A_BLOCK = 5000
_REPORTED = ("landings", "discards", "quota", "revenue", "rent", "biomass", "ssb", "recruits", "fbar", "tac")


class Block(NamedTuple):
    values: dict[str, Floats]  # by year, and with the replicate as the last axis
    codes: np.ndarray
    first_trouble: str


def blocks(count: int) -> list[range]:
    """They depend on the count alone, so that the numbers can't depend on the workers."""
    parts = max(math.ceil(count / _MOST_IN_A_BLOCK), 1)
    return [range(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1))]


def simulate(
    problem: Projection,
    compiled: Compiled,
    parameters: Floats,
    solver: str | Solver,
    settings: Settings,
    manager: Manager | None = None,
    kind: str = "projection",
) -> Result:
    """`compiled` need have only the problem's `distinct_years`."""
    shared = problem, compiled, parameters, solver, replace(settings, executor=None), manager
    done = spread(_run, shared, blocks(problem.replicates), settings.executor)
    arrays = {
        name: np.moveaxis(np.concatenate([block.values.pop(name) for block in done], axis=-1), -1, 0)
        for name in list(done[0].values)
    }
    codes = np.concatenate([block.codes for block in done])
    stopped = np.count_nonzero(codes)
    trouble = next((block.first_trouble for block in done if block.first_trouble), "")
    message = f"{stopped:,} of {codes.size:,} replicates stopped early; {trouble}" if stopped else ""
    status = STATUSES[codes[0] if stopped == codes.size else SOLVED]
    values = {name: array for name, array in arrays.items() if not name.startswith("_")}
    find = partial(findings.of_replicates, problem, arrays, codes, message, solver, settings)
    name = "newton" if solver == "auto" else getattr(solver, "name", str(solver))
    return Result(kind, status, message, name, None, values, find)


def _run(
    shared: tuple[Projection, Any, Floats, str | Solver, Settings, Manager | None], block: range
) -> Block:
    problem, compiled, parameters, solver, settings, manager = shared
    whole, window = compiled._program, compiled._problem.years + 1
    drawn = noise(problem, settings.seed, block).reshape(-1, problem.years + 1, len(block))
    random = len(drawn) * window
    varies = (parameters != whole.parameters) | (np.arange(parameters.size) < random)
    for s in manager.stated if manager else ():
        varies[compiled._slots[f"problem.tac.{s}"].span] = True
    columns = np.broadcast_to(parameters[varies, None], (varies.sum(), len(block)))
    run = March(compiled._problem, whole, np.flatnonzero(varies).tolist(), columns)

    names = ("effort", *_REPORTED, "_taken", "_why")
    values = {
        name: np.empty((problem.years, *whole.output_rows[name].shape[1:], len(block))) for name in names
    }
    managed, trouble = manager and Management(manager, compiled, run, block), ""
    for year in range(problem.years):
        if (moved := year - run.place(year)) or not year:
            run.parameters[:random] = drawn[:, moved : moved + window].reshape(random, len(block))
        refused = managed.set_tacs(year, values["landings"][year - 1] if year else None) if managed else {}
        if settings.seconds_left <= 0:
            run.codes[run.codes == SOLVED] = STATUSES.index("limit")
        values["effort"][year] = effort = run.efforts(year, solver, settings)
        if run.codes.any() and not trouble:
            first = int(np.flatnonzero(run.codes)[0])
            why = refused.get(first) or run.why_not(year, first, solver, settings)
            trouble = f"replicate {block[first]}: in year {problem.first_year + year}, {why}"
        for name, found in run.advance(year, effort, names[1:]).items():
            values[name][year] = found
    return Block(values, run.codes, trouble)
