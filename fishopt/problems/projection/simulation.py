"""Many replicates of a projection, each with its own luck, and perhaps a harvest rule that is a function."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.batch import FAILED, SOLVED, STATUSES
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.result import Result
from fishopt.problems.projection import findings
from fishopt.problems.projection.given import noise
from fishopt.problems.projection.marching import March, march
from fishopt.solvers.interface import Settings, Solver
from fishopt.workers.spread import spread

_MOST_IN_A_BLOCK = 5000
_REPORTED = ("landings", "discards", "quota", "revenue", "rent", "biomass", "ssb", "recruits", "fbar", "tac")


@dataclass(frozen=True)
class Observation:
    """What a harvest rule sees. Each table is by species, and each array's first axis is the replicate."""

    year: int
    replicates: range  # which ones these are: a rule is given a block of them at a time
    ssb: dict[str, Floats]  # this year's, if last year's F goes on
    biomass: dict[str, Floats]
    numbers: dict[str, Floats]  # by age
    tac: dict[str, Floats]  # last year's
    landings: dict[str, Floats]  # last year's, without error


class Manager(NamedTuple):
    rule: Callable[[Observation], Any]
    stated: Mapping[str, float | None]  # the species whose TAC it sets, each with the problem's own first TAC


class Block(NamedTuple):
    values: dict[str, Floats]  # by year, and with the replicate as the last axis
    codes: np.ndarray
    first_trouble: str


def blocks(count: int) -> list[range]:
    """They depend on the count alone, so that the numbers can't depend on the workers."""
    parts = max(math.ceil(count / _MOST_IN_A_BLOCK), 1)
    return [range(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1))]


def simulate(
    compiled: Compiled,
    parameters: Floats,
    solver: str | Solver,
    settings: Settings,
    manager: Manager | None = None,
    kind: str = "projection",
) -> Result:
    problem = compiled._problem_at(parameters)
    shared = compiled, parameters, solver, replace(settings, executor=None), manager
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


def _run(shared: tuple[Any, Floats, str | Solver, Settings, Manager | None], block: range) -> Block:
    compiled, parameters, solver, settings, manager = shared
    problem, whole = compiled._problem, compiled._program
    drawn = noise(problem, settings.seed, block)
    varies = (parameters != whole.parameters) | (np.arange(parameters.size) < len(drawn))
    for s in manager.stated if manager else ():
        varies[compiled._slots[f"problem.tac.{s}"].span] = True
    run = March(
        problem, whole, np.flatnonzero(varies).tolist(), np.repeat(parameters[varies, None], len(block), 1)
    )
    run.parameters[: len(drawn)] = drawn

    names = ("effort", *_REPORTED, "_taken", "_why")
    values = {name: np.empty((*whole.output_rows[name].shape, len(block))) for name in names}
    managed = manager and _Management(manager, compiled, run, block)
    for year in range(problem.years):
        if managed:
            managed.set_tacs(year, values["landings"][year - 1] if year else None)
        if settings.seconds_left <= 0:
            run.codes[run.codes == SOLVED] = STATUSES.index("limit")
        values["effort"][year] = effort = run.efforts(year, solver, settings)
        for name, found in run.advance(year, effort, names[1:]).items():
            values[name][year] = found
    trouble = ""
    if run.codes.any():
        first = int(np.flatnonzero(run.codes)[0])
        why = managed.refused.get(first) if managed else None
        why = why or march(problem, whole, run.parameters_of(first), solver, settings).message
        trouble = f"replicate {block[first]}: {why}"
    return Block(values, run.codes, trouble)


class _Management:
    """Shows the stocks to the rule, and puts the TACs that it gives into the model."""

    def __init__(self, manager: Manager, compiled: Any, run: March, block: range) -> None:
        self._manager, self._problem, self._run, self._block = manager, compiled._problem, run, block
        self._species = list(self._problem.fishery.species)
        self._tacs = {s: run.parameters[compiled._slots[f"problem.tac.{s}"].span] for s in manager.stated}
        self.refused: dict[int, str] = {}

    def set_tacs(self, year: int, landings: Floats | None) -> None:
        observation = self._observation(year, self._landings_today() if landings is None else landings)
        with np.errstate(all="ignore"):
            given = self._manager.rule(observation)
        for s, tac in self._by_species(given).items():
            self._tacs[s][year] = tac = self._numbers(s, tac)
            low, high = NON_NEGATIVE.limits
            for replicate in np.flatnonzero(
                ~((tac >= low) & (tac <= high)) & (self._run.codes == SOLVED)
            ).tolist():
                self._run.codes[replicate] = FAILED
                self.refused[replicate] = (
                    f"in year {observation.year}, the rule gave {s} a TAC of {tac[replicate]:g}"
                )
            self._tacs[s][year, self._run.codes != SOLVED] = np.nan

    def _landings_today(self) -> Floats:
        """What today's efforts would land in the first year, which stands in for the year before's."""
        efforts = [findings.standing_effort(fleet) for fleet in self._problem.fishery.fleets.values()]
        return self._run.advance(0, np.array(efforts)[:, None], ("landings",))["landings"]

    def _observation(self, year: int, landings: Floats) -> Observation:
        species = self._species
        seen = self._run.outputs(year, ("_seen_ssb", "_seen_biomass", *(f"_seen.{s}" for s in species)))
        landed = dict(zip(species, landings.sum(axis=0), strict=True))
        tacs = {
            s: self._tacs[s][year - 1] if year else landed[s] if first is None else self._tacs[s][0]
            for s, first in self._manager.stated.items()
        }
        return Observation(
            year=self._problem.first_year + year,
            replicates=self._block,
            ssb=dict(zip(species, seen["_seen_ssb"], strict=True)),
            biomass=dict(zip(species, seen["_seen_biomass"], strict=True)),
            numbers={s: seen[f"_seen.{s}"].T for s in species},
            tac={s: tac.copy() for s, tac in tacs.items()},
            landings=landed,
        )

    def _by_species(self, given: Any) -> Mapping[str, Any]:
        stated = self._manager.stated
        if not isinstance(given, Mapping):
            if len(stated) > 1:
                raise InputError(Fault(f"must give a dict of TACs, for {listing(stated)}", "rule"))
            return dict.fromkeys(stated, given)
        if unknown := [s for s in given if s not in stated]:
            cause = (
                f"gave a TAC for {listing(map(repr, unknown))}, and the problem has one for {listing(stated)}"
            )
            raise InputError(Fault(cause, "rule"))
        if missing := [s for s, first in stated.items() if first is None and s not in given]:
            raise InputError(
                Fault(f"gave no TAC for {listing(missing)}, and the problem states none", "rule")
            )
        return given

    def _numbers(self, s: str, tac: Any) -> Floats:
        count = len(self._block)
        try:
            if tac is not None:
                return np.broadcast_to(np.asarray(tac, dtype=float), count)
        except (TypeError, ValueError):
            pass
        found = f"the shape {tac.shape}" if hasattr(tac, "shape") else f"{tac!r:.40}"
        cause = (
            f"must give one TAC of {s}, or one for each of the {count} replicates that it saw, not {found}"
        )
        raise InputError(Fault(cause, "rule"))
