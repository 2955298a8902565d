"""Handing some species' TACs over to a harvest rule in Python, for a closed loop and a tuning alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

from fishopt.equations.algebra import value
from fishopt.equations.quotas import standing_effort
from fishopt.errors import whole
from fishopt.fishery.stated import Stated
from fishopt.problems.projection.keys import MAX_F, MOST_YEARS, of_year
from fishopt.problems.projection.plan import species_of
from fishopt.problems.quota.keys import QuotaKeys
from fishopt.strategies.simulation.management import Manager

# The keys that such a run has, unless they are stated. Any `observation_error` has the stocks observed.
DEFAULT_KEYS = {"max_f": MAX_F, "observation_error": 0.0}


def handed_over(problem: Any, keys: Mapping[str, Any], managed: Sequence[str]) -> dict[str, Any]:
    """Give a projection's keys with a TAC in every year for the rule to set, and nothing to overrule that."""
    tacs = dict(problem.tac)
    for s in managed:
        tacs[s] = _for_every_year(problem.tac.get(s, 0.0), whole(keys.get("years")))
    targets = []
    for target in keys.get("targets", ()):
        if target.fleet or species_of(problem, target) not in (None, *managed):
            targets.append(target)
        elif target.min is not None or target.max is not None:
            targets.append(target.replaced(value=None))
    return DEFAULT_KEYS | {**keys, "tac": tacs, "harvest_rule": None, "targets": targets}


def _for_every_year(stated: Any, years: Any) -> Any:
    """Let the last of a list go on. Bad `years` are left for the projection to refuse."""
    if not isinstance(stated, tuple) or not isinstance(years, Integral):
        return stated
    if len(stated) == 1:
        return stated[0]
    padded = stated + stated[-1:] * min(int(years), MOST_YEARS)
    return padded[: int(years)]


def manager_of(problem: QuotaKeys, rule: Callable[..., Any], managed: Sequence[str]) -> Manager:
    """Give what the simulator needs to ask the rule. `problem` is as it was before it was handed over."""
    fishery = problem.fishery
    return Manager(
        rule=rule,
        tac_paths={s: f"problem.tac.{s}" for s in managed},
        stated=frozenset(s for s in managed if of_year(problem.tac.get(s), 0) is not None),
        species=list(fishery.species),
        first_year=getattr(problem, "first_year", 0),
        efforts_today=[value(standing_effort(Stated(fleet))) for fleet in fishery.fleets.values()],
    )
