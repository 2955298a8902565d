"""The tables and warnings of a quota problem."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from fishopt.errors import listing
from fishopt.fishery.components import Fleet, Species
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems import plausibility
from fishopt.problems.quota.keys import Holdings, QuotaKeys


def answer(problem: QuotaKeys, outcome: Outcome) -> Answer:
    fishery, values, held = problem.fishery, outcome.values, Holdings(problem)
    need, wishes, fleets = values.by_key("need"), values.by_key("wish"), values.rows("effort")
    for row in fleets:
        k, needs = row["fleet"], {s: need[row["fleet"], s] for s in held.limiting.get(row["fleet"], ())}
        rule = "min" if held.seeks_profit(k) else held.rule(k)
        needs |= {"profit": values.by_key("profit")[k]} if held.seeks_profit(k) else {}
        row["limited_by"] = _limit(fishery.fleets[k], needs, rule, wishes[k] if needs else 1.0)
        # A hook may have stopped a fleet short of where its rule says.
        if problem.is_extended and row["limited_by"] in (*needs, "value"):
            row["limited_by"] = (
                row["limited_by"] if math.isclose(row["effort"], wishes[k], rel_tol=1e-6) else None
            )
    catches, at_age = _catches(fishery, values), values.rows("f", "catch")
    metiers = values.rows(landings="metier_landings", discards="metier_discards")
    each = listing(f"{row['fleet']} {row['effort']:.5g}" for row in fleets)
    return Answer(
        text=f"Effort, as a multiple of each fleet's stated F: {each}.",
        tables={"fleets": fleets, "catches": catches, "at_age": at_age}
        | ({"metiers": metiers} if metiers else {}),
        summary={name: math.fsum(row[name] for row in catches) for name in ("landings", "discards")},
        warnings=[
            *_warnings(problem, catches),
            *_implausible(fishery, values, at_age),
            *beyond_abundance(fishery, catches),
        ],
    )


def _implausible(fishery: Fishery, values: Values, at_age: Rows) -> Iterator[str]:
    efforts, units = values.by_key("effort"), "check that quotas are in the unit of numbers times weights"
    of_stocks = list(implausible(_greatest_f(at_age), f"give its fleets a max_effort, and {units}"))
    yield from of_stocks or plausibility.of_efforts(fishery, efforts, f"{units}, or give it a max_effort")
    yield from plausibility.of_slight_efforts(fishery, efforts, units)


def _limit(fleet: Fleet, needs: dict[str, float], rule: str, wish: float) -> str | None:
    """What stopped the fleet. `wish` is its effort before its caps."""
    if fleet.effort is not None:
        return "effort"
    if math.isnan(wish) or any(map(math.isnan, needs.values())):
        return None
    if fleet.max_effort is not None and wish > fleet.max_effort:
        return "max_effort"
    if wish < (fleet.min_effort or 0):
        return "min_effort"
    if rule in needs or (rule == "value" and len(needs) > 1):
        return rule
    return (max if rule == "max" else min)(needs, key=needs.__getitem__, default="effort")


def over_quota(taken: Any, quota: Any) -> Any:
    """Negative for an undershoot, and exactly 0 where the quota was taken."""
    return (taken - quota) * (abs(taken - quota) > 1e-9 * quota) + 0.0


def implausible(greatest_f: Mapping[str, float], remedy: str) -> Iterator[str]:
    for s, f in greatest_f.items():
        if f > plausibility.IMPLAUSIBLE_F:
            yield f"F on {s} reaches {f:.3g}, which leaves next to none of that age; to stop sooner, {remedy}"


def beyond_abundance(fishery: Fishery, catches: Rows) -> Iterator[str]:
    caught = Counter[tuple[str, Any]]()
    for row in catches:
        caught[row["species"], row.get("year")] += row["landings"] + row["discards"]
    for s in dict.fromkeys(s for (s, _), catch in caught.items() if catch > _abundance(fishery.species[s])):
        yield f"more is caught of {s} than its biomass; a fixed abundance sets no limit, so check its units"


def _abundance(species: Species) -> float:
    return species.biomass or 0.0 if species.structure == "biomass" and not species.production else math.inf


def _catches(fishery: Fishery, values: Values) -> Rows:
    rows = {
        (row["fleet"], row["species"]): row for row in values.rows("quota", "landings", "discards", "taken")
    }
    for row in rows.values():
        row["over_quota"] = over_quota(row.pop("taken"), row["quota"])
    return [rows[pair] for pair in fishery.pairs]


def _greatest_f(at_age: Rows) -> dict[str, float]:
    total: dict[str, Counter[int]] = defaultdict(Counter)
    for row in at_age:
        total[row["species"]][row["age"]] += row["f"]
    return {s: max(by_age.values()) for s, by_age in total.items()}


def _warnings(problem: QuotaKeys, catches: Rows) -> Iterator[str]:
    for s, species in problem.fishery.fished.items():
        if gaps := [f"from {a} to {b}" for a, b in pairwise(species.ages or ()) if b - a > 1]:
            yield f"the ages of {s} jump {listing(gaps)}, so no fish between are caught; is a row missing?"
    for row in catches:
        if row["over_quota"] > 0:
            yield f"fleet '{row['fleet']}' is {row['over_quota']:.6g} over its quota of {row['species']}"
    for s, tac in problem.tac.items():
        rows = [row for row in catches if row["species"] == s]
        if without := [repr(row["fleet"]) for row in rows if math.isnan(row["quota"])]:
            yield f"the catch of {s} by {listing(without)} is outside the TAC, for want of a share"
        allotted = math.fsum(row["quota"] for row in rows if not math.isnan(row["quota"]))
        if not math.isclose(allotted, tac, rel_tol=1e-6):
            yield f"the quotas of {s} sum to {allotted:.6g}, and its TAC is {tac:.6g}"
