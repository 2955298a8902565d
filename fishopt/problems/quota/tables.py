"""The answer to a quota problem: each fleet's effort and what stopped it, the catches, and the warnings.

A projection shares `over_quota`, and the warnings of `implausible` and `beyond_abundance`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from fishopt.errors import listing
from fishopt.fishery.components import Fleet, Species
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems import plausibility
from fishopt.problems.quota.keys import Holdings, QuotaKeys
from fishopt.problems.seasons import season_tables

_QUOTA_ROUNDING = 1e-9  # A catch within this part of its quota has taken it exactly.
_AGREEMENT = 1e-6  # Two efforts, or two sums of quota, are the same if they agree to this part.


def answer(problem: QuotaKeys, outcome: Outcome) -> Answer:
    fishery = problem.fishery
    values = outcome.values
    fleets = _fleet_rows(problem, values)
    catches = _catch_rows(fishery, values)
    at_age = values.rows("f", "catch")
    tables = {"fleets": fleets, "catches": catches, "at_age": at_age, **season_tables(values)}
    metiers = values.rows(landings="metier_landings", discards="metier_discards")
    if metiers:
        tables["metiers"] = metiers
    return Answer(
        text=Sentence.written(partial(_sentence, fleets)),
        tables=tables,
        summary={name: math.fsum(row[name] for row in catches) for name in ("landings", "discards")},
        warnings=[
            *_age_warnings(fishery),
            *_quota_warnings(problem.tac, catches),
            *_plausibility_warnings(fishery, values, at_age),
            *beyond_abundance(fishery, catches),
        ],
    )


def _sentence(fleets: Rows, show: Show) -> str:
    efforts = listing(f"{row['fleet']} {show(row['effort'], 5)}" for row in fleets)
    return f"Effort, as a multiple of each fleet's stated F: {efforts}."


# Tables


def _fleet_rows(problem: QuotaKeys, values: Values) -> Rows:
    """A row for each fleet, with its effort, and what it was `limited_by`."""
    holdings = Holdings(problem)
    all_needs = values.by_key("need")
    uncapped_efforts = values.by_key("uncapped_effort")
    rows = values.rows("effort")
    for row in rows:
        k = row["fleet"]
        needs = {s: all_needs[k, s] for s in holdings.limiting.get(k, ())}
        rule = holdings.rule(k)
        if holdings.seeks_profit(k):
            # Its most profitable effort is one more need, and it stops at the least of them.
            needs["profit"] = values.by_key("profit")[k]
            rule = "min"
        uncapped = uncapped_efforts[k] if needs else 1.0
        limit = _limit(problem.fishery.fleets[k], needs, rule, uncapped)
        # A hook may have stopped a fleet short of where its rule says.
        is_by_rule = limit in needs or limit == "value"
        if (
            problem.is_extended
            and is_by_rule
            and not math.isclose(row["effort"], uncapped, rel_tol=_AGREEMENT)
        ):
            limit = None
        row["limited_by"] = limit
    return rows


def _limit(fleet: Fleet, needs: dict[str, float], rule: str, uncapped_effort: float) -> str | None:
    """What stopped a fleet: one of its own keys, a species, "value" or "profit". It is None if unsolved."""
    if fleet.effort is not None:
        return "effort"
    if math.isnan(uncapped_effort) or any(math.isnan(need) for need in needs.values()):
        return None
    if fleet.max_effort is not None and uncapped_effort > fleet.max_effort:
        return "max_effort"
    if uncapped_effort < (fleet.min_effort or 0):
        return "min_effort"
    if not needs:
        return "effort"
    if rule in needs or (rule == "value" and len(needs) > 1):
        return rule
    choose = max if rule == "max" else min
    return choose(needs, key=lambda name: needs[name])


def _catch_rows(fishery: Fishery, values: Values) -> Rows:
    """A row for each fleet and each species that it takes."""
    rows = {}
    for row in values.rows("quota", "landings", "discards", "taken"):
        row["over_quota"] = over_quota(row.pop("taken"), row["quota"])
        rows[row["fleet"], row["species"]] = row
    return [rows[pair] for pair in fishery.pairs]


def over_quota(taken: Any, quota: Any) -> Any:
    """The catch beyond the quota, for numbers or arrays. It is exactly 0 where the quota was taken."""
    excess = taken - quota
    is_real = abs(excess) > _QUOTA_ROUNDING * quota
    return excess * is_real + 0.0  # The product keeps a NaN, and adding 0 takes the sign from -0.


# Warnings


def _age_warnings(fishery: Fishery) -> Iterator[str]:
    for s, species in fishery.fished.items():
        gaps = [
            f"from {age} to {next_age}"
            for age, next_age in pairwise(species.ages or ())
            if next_age > age + 1
        ]
        if gaps:
            yield f"the ages of {s} jump {listing(gaps)}, so no fish between are caught; is a row missing?"


def _quota_warnings(tacs: Mapping[str, float], catches: Rows) -> Iterator[str]:
    """Warn of each quota that was exceeded, and of each TAC that the quotas do not account for."""
    for row in catches:
        if row["over_quota"] > 0:
            yield f"fleet '{row['fleet']}' is {row['over_quota']:.6g} over its quota of {row['species']}"
    for s, tac in tacs.items():
        quotas = {row["fleet"]: row["quota"] for row in catches if row["species"] == s}
        without = [repr(fleet) for fleet, quota in quotas.items() if math.isnan(quota)]
        if without:
            yield f"the catch of {s} by {listing(without)} is outside the TAC, for want of a share"
        allotted = math.fsum(quota for quota in quotas.values() if not math.isnan(quota))
        if not math.isclose(allotted, tac, rel_tol=_AGREEMENT):
            yield f"the quotas of {s} sum to {allotted:.6g}, and its TAC is {tac:.6g}"


def _plausibility_warnings(fishery: Fishery, values: Values, at_age: Rows) -> Iterator[str]:
    """A stock's F is judged first. The fleets' efforts would only say the same again."""
    efforts = values.by_key("effort")
    remedy = "check that quotas are in the unit of numbers times weights"
    of_stocks = list(implausible(_greatest_f(at_age), f"give its fleets a max_effort, and {remedy}"))
    yield from of_stocks or plausibility.of_efforts(fishery, efforts, f"{remedy}, or give it a max_effort")
    yield from plausibility.of_slight_efforts(fishery, efforts, remedy)


def _greatest_f(at_age: Rows) -> dict[str, float]:
    """For each species, the F of all fleets together at the age where it is greatest."""
    totals: dict[str, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
    for row in at_age:
        totals[row["species"]][row.get("sex"), row["age"]] += row["f"]
    return {s: max(by_age.values()) for s, by_age in totals.items()}


def implausible(greatest_f: Mapping[str, float], remedy: str) -> Iterator[str]:
    """Warn of each species whose greatest F leaves next to no fish."""
    for s, f in greatest_f.items():
        if f > plausibility.IMPLAUSIBLE_F:
            yield f"F on {s} reaches {f:.3g}, which leaves next to none of that age; to stop sooner, {remedy}"


def beyond_abundance(fishery: Fishery, catches: Rows) -> Iterator[str]:
    """Warn of each species of a fixed biomass, of which more than that is caught in a year."""
    caught: dict[tuple[str, int | None], float] = defaultdict(float)
    for row in catches:
        caught[row["species"], row.get("year")] += row["landings"] + row["discards"]
    overdrawn = [s for (s, _), catch in caught.items() if catch > _fixed_biomass(fishery.species[s])]
    for s in dict.fromkeys(overdrawn):
        yield f"more is caught of {s} than its biomass; a fixed abundance sets no limit, so check its units"


def _fixed_biomass(species: Species) -> float:
    """It is infinite for a species whose own equations limit the catch."""
    if species.structure == "biomass" and not species.production:
        return species.biomass or 0.0
    return math.inf
