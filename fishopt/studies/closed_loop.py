"""The usual loop of a management-strategy evaluation: observe, set the TACs, fish, and age the stocks.

A closed loop is a projection with replicates, whose TACs a rule in Python may set. This module only makes
that projection from the arguments, and hands it to the simulator.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from fishopt.errors import Fault, InputError
from fishopt.io.problem_file import load
from fishopt.modelling.compiled.recent import Recent
from fishopt.modelling.problem import built
from fishopt.modelling.results.result import Result
from fishopt.problems.projection import Projection
from fishopt.problems.projection.python_rule import DEFAULT_KEYS, handed_over, manager_of
from fishopt.problems.projection.shortfall import year_by_year
from fishopt.problems.projection.tables import simulated
from fishopt.problems.quota import Quota
from fishopt.problems.quota.keys import Holdings
from fishopt.solvers.interface import Settings
from fishopt.strategies.simulation.management import Observation
from fishopt.strategies.simulation.replicates import Simulation

USUAL_REPLICATES = 100
_built = Recent(built, 1)  # since one fishery is usually tried with rule after rule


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
    problem = _checked(problem)
    if rule is not None and not callable(rule):
        raise InputError(Fault(f"must be a function from an observation to TACs, not {rule!r:.60}", "rule"))
    settings = Settings(seed, executor=executor)
    arguments = {
        "years": years,
        "replicates": replicates,
        "observation_error": observation_error,
        "implementation_error": implementation_error,
        "f_error": f_error,
        "data_lag": data_lag,
        "ssb_limit": _by_species(problem, ssb_limit),
        "max_f": max_f,
    }
    keys = DEFAULT_KEYS | loop_keys(problem)
    keys |= {key: value for key, value in arguments.items() if value is not None}

    if rule is None:
        projection = Projection(**keys)
        manager = None
    else:
        projection = handed_over(problem, keys, managed_species(problem))
        manager = manager_of(projection, rule)
    model = _built(projection)
    job = model.job(model.program.parameters, "auto", settings)
    simulation = Simulation(year_by_year(projection), projection.replicates, simulated(projection), manager)
    return model.result(job, simulation.solve(job), "closed_loop")


def loop_keys(problem: Projection | Quota) -> dict[str, Any]:
    """Give the keys of the projection that a closed loop makes of a problem."""
    usual = {} if problem.varied_inputs else {"replicates": USUAL_REPLICATES}
    return usual | problem.stated() | {"catch_options": None, "scenarios": None}


def _checked(given: Projection | Quota | str | os.PathLike[str]) -> Projection | Quota:
    problem = load(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(problem, Projection | Quota):
        raise InputError(Fault(f"must be a Projection or a Quota, not {type(problem).__name__}", "problem"))
    if problem.is_extended:
        raise InputError(Fault("a closed loop can't run a problem that a hook extends", "problem"))
    return problem


def _by_species(problem: Projection | Quota, ssb_limit: Any) -> Any:
    """Make one limit that of every species with an SSB. Where none has one, the projection refuses it."""
    if ssb_limit is None or isinstance(ssb_limit, Mapping):
        return ssb_limit
    mature = [s for s, species in problem.fishery.species.items() if species.maturity is not None]
    return dict.fromkeys(mature or problem.fishery.species, ssb_limit)


def managed_species(problem: Projection | Quota) -> list[str]:
    """Give those that have a TAC, a rule or a cycle; or if none has, all whose TAC would reach a fleet."""
    managed = [*problem.tac, *getattr(problem, "harvest_rule", ()), *getattr(problem, "management", ())]
    if not managed:
        holdings = Holdings(problem)
        managed = [s for k, s in problem.fishery.pairs if holdings.shares_tac(k, s)]
    if not managed:
        raise InputError(Fault("no harvest has a `share`, so a TAC would reach no fleet", "problem"))
    return list(dict.fromkeys(managed))
