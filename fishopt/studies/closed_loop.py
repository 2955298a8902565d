"""The usual loop of a management-strategy evaluation: observe, set the TACs, fish, and age the stocks."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

from fishopt.errors import Fault, InputError, whole
from fishopt.io.problem_file import load
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.problem import built
from fishopt.modelling.results.result import Result
from fishopt.problems.projection import Projection
from fishopt.problems.projection.keys import MAX_F, of_year
from fishopt.problems.projection.plan import species_of
from fishopt.problems.projection.year import SIMULATED
from fishopt.problems.quota import Quota
from fishopt.problems.quota.keys import Holdings
from fishopt.solvers.interface import Settings
from fishopt.strategies.simulation.management import Observation
from fishopt.strategies.simulation.replicates import Simulation

_REPLICATES = 100
_latest: list[Built] = []


def closed_loop(
    problem: Projection | Quota | str | os.PathLike[str],
    rule: Callable[[Observation], Any] | None = None,
    *,
    years: int | None = None,
    replicates: int | None = None,
    observation_error: float | None = None,
    implementation_error: float | None = None,
    f_error: Mapping[str, float] | None = None,
    data_lag: int | None = None,
    ssb_limit: float | Mapping[str, float] | None = None,
    max_f: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Result:
    """Run a harvest rule on replicates of a fishery, and report risk, yield, its variability and rent.

    `rule` is called each year with an observation of a block of replicates. It gives the TACs: a dict by
    species of arrays by replicate, or the array alone for one species. Without it, the problem's own
    `harvest_rule`, TACs and targets apply. The other arguments take the place of the projection's keys;
    where it states none, there are 100 replicates, and fleets give up at an F of 5.
    """
    problem = load(problem) if isinstance(problem, str | os.PathLike) else problem
    if not isinstance(problem, Projection | Quota):
        raise InputError(Fault(f"must be a Projection or a Quota, not {type(problem).__name__}", "problem"))
    if problem.is_extended:
        raise InputError(Fault("a closed loop can't run a problem that a hook extends", "problem"))
    if rule is not None and not callable(rule):
        raise InputError(Fault(f"must be a function from an observation to TACs, not {rule!r:.60}", "rule"))
    settings = Settings(seed, executor=executor)
    if ssb_limit is not None and not isinstance(ssb_limit, Mapping):
        mature = [s for s, species in problem.fishery.species.items() if species.maturity is not None]
        ssb_limit = dict.fromkeys(mature or problem.fishery.species, ssb_limit)
    given: dict[str, Any] = {"years": years, "replicates": replicates, "max_f": max_f}
    given |= {"observation_error": observation_error, "ssb_limit": ssb_limit, "f_error": f_error}
    given |= {"implementation_error": implementation_error, "data_lag": data_lag}
    keys: dict[str, Any] = {
        "replicates": None if problem.fishery.varied else _REPLICATES,
        "max_f": MAX_F,
        "observation_error": 0.0,
    } | problem.stated()
    keys |= {"catch_options": None, "scenarios": None} | {k: v for k, v in given.items() if v is not None}
    first, keys = _handed_over(problem, keys) if rule is not None else ({}, keys)
    projection = Projection(**keys)
    manager = None if rule is None else projection.manager(rule, first)
    model, by_year = _built(projection), projection.year_by_year()
    job = model.job(model.program.parameters, "auto", settings)
    solution = Simulation(by_year, projection.replicates, SIMULATED, manager).solve(job)
    return model.result(job, solution, "closed_loop")


def _built(projection: Projection) -> Built:
    """One fishery is usually tried with rule after rule, so the latest model is kept."""
    for model in list(_latest):
        if model.problem == projection:
            return model
    _latest[:] = [model := built(projection)]
    return model


def _handed_over(problem: Any, keys: dict[str, Any]) -> tuple[dict[str, float | None], dict[str, Any]]:
    """The first TACs; and the keys with a TAC in every year for a rule to set, and none to set it aside."""
    shared = [s for k, s in problem.fishery.pairs if Holdings(problem).shares_tac(k, s)]
    ruled = list(dict.fromkeys([*problem.tac, *keys.get("harvest_rule", ())] or shared))
    if not ruled:
        raise InputError(Fault("no harvest has a `share`, so a TAC would reach no fleet", "problem"))
    years, tacs = whole(keys.get("years")), {}
    for s in ruled:
        tacs[s] = stated = problem.tac.get(s, 0.0)
        if isinstance(stated, tuple) and isinstance(years, Integral):
            tacs[s] = stated[0] if len(stated) == 1 else (stated + stated[-1:] * int(years))[: int(years)]
    targets = []
    for target in keys.get("targets", ()):
        overrules = not target.fleet and species_of(problem, target) in (None, *ruled)
        if not overrules:
            targets.append(target)
        elif (target.min, target.max) != (None, None):
            targets.append(target.replaced(value=None))
    first = {s: of_year(problem.tac.get(s), 0) for s in ruled}
    return first, keys | {"tac": tacs, "harvest_rule": None, "targets": targets}
