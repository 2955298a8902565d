"""Handing some species' TACs over to a harvest rule in Python, for a closed loop and a tuning alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from fishopt.equations.algebra import value
from fishopt.equations.quotas import standing_effort
from fishopt.errors import whole
from fishopt.fishery.base import Stated
from fishopt.problems.projection.cycle import advice_years
from fishopt.problems.projection.keys.run import MAX_F, MOST_YEARS
from fishopt.problems.projection.plan import Schedule, beside_rule
from fishopt.problems.projection.problem import Projection
from fishopt.problems.projection.stages.run import tac_before_path
from fishopt.strategies.simulation.management import Manager

# The keys that such a run has, unless they are stated. Any `observation_error` has the stocks observed.
DEFAULT_KEYS: dict[str, Any] = {"max_f": MAX_F, "observation_error": 0.0}


def handed_over(problem: Any, keys: Mapping[str, Any], managed: Sequence[str]) -> Projection:
    """Give the projection of these keys, with a TAC in every year for the rule to set.

    The targets' values give way to the rule: from the start, or else in the year in which it takes over.
    """
    years = whole(keys.get("years"))
    tacs = dict(problem.tac)
    stated_years = {}
    for s in managed:
        stated = problem.tac.get(s, ())
        stated_years[s] = len(stated) if isinstance(stated, tuple) else MOST_YEARS
        tacs[s] = _for_every_year(problem.tac.get(s, 0.0), years)
    targets = keys.get("targets", ())
    first_year = keys.get("first_year", 0)
    cycles = keys.get("management", {})
    if_at_once = (None, first_year)
    at_once = [s for s in managed if s not in cycles or cycles[s].first_year in if_at_once]
    if at_once:
        targets = [kept for kept in (beside_rule(problem, target, at_once) for target in targets) if kept]
    keys = DEFAULT_KEYS | {**keys, "tac": tacs, "harvest_rule": None, "targets": targets}
    return Projection(**keys).with_handed_over(stated_years)


def _for_every_year(stated: Any, years: Any) -> Any:
    """Let the last of a list go on. Bad `years` are left for the projection to refuse."""
    if not isinstance(stated, tuple) or not isinstance(years, Integral):
        return stated
    if len(stated) == 1:
        return stated[0]
    padded = stated + stated[-1:] * min(int(years), MOST_YEARS)
    return padded[: int(years)]


def manager_of(projection: Projection, rule: Callable[..., Any]) -> Manager:
    """Give what the simulator needs to ask the rule, for a projection that is `handed_over`."""
    fishery = projection.fishery
    managed = projection.handed_over
    schedule = Schedule(projection)
    pasts = {}
    for name, survey in projection.surveys.items():
        pasts[name] = np.array(getattr(survey.past, "replicates", [survey.past or ()]), dtype=float)
    return Manager(
        rule=rule,
        tac_paths={s: f"problem.tac.{s}" for s in managed},
        tac_before_paths={s: tac_before_path(s) for s in managed if s in projection.remembers_tac},
        stated=frozenset(s for s, years in managed.items() if years),
        advice_years={s: frozenset(_asked(schedule, s)) for s in managed},
        species=list(fishery.species),
        by_age=[s for s, species in fishery.fished.items() if species.ages],
        pasts=pasts,
        first_year=projection.first_year,
        data_lag=projection.data_lag,
        efforts_today=[value(standing_effort(Stated(fleet))) for fleet in fishery.fleets.values()],
    )


def _asked(schedule: Schedule, s: str) -> Sequence[int]:
    problem = schedule.problem
    return advice_years(schedule, s) if s in problem.management else range(problem.years)
