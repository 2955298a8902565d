"""The tables and warnings of a quota problem."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from fishopt.errors import listing
from fishopt.fishery.components import Fleet
from fishopt.modelling.result import Findings, Rows
from fishopt.modelling.statement import Outcome

if TYPE_CHECKING:
    from fishopt.problems.quota.problem import Quota

_IMPLAUSIBLE_F = 10.0


def findings(problem: Quota, outcome: Outcome) -> Findings:
    fishery, values = problem.fishery, outcome.values
    need = iter(values["_need"])
    needs = {k: {s: next(need) for s in species} for k, species in problem._species_limiting().items()}
    fleets = [
        {"fleet": k, "effort": effort, "limited_by": _limit(fleet, needs.get(k, {}), problem._rule(k), wish)}
        for (k, fleet), effort, wish in zip(
            fishery.fleets.items(), values["effort"], values["_wish"], strict=True
        )
    ]
    if problem._hooks:
        # A hook may have stopped a fleet short of where its rule says.
        for row, wish in zip(fleets, values["_wish"], strict=True):
            if row["fleet"] in needs and row["limited_by"] in (*needs[row["fleet"]], "value"):
                row["limited_by"] = (
                    row["limited_by"] if math.isclose(row["effort"], wish, rel_tol=1e-6) else None
                )
    catches = _catches(problem, outcome)
    at_age = _at_age(problem, outcome)
    each = listing(f"{row['fleet']} {row['effort']:.5g}" for row in fleets)
    return Findings(
        answer=f"Effort, as a multiple of each fleet's stated F: {each}.",
        tables={"fleets": fleets, "catches": catches, "at_age": at_age},
        summary={name: math.fsum(row[name] for row in catches) for name in ("landings", "discards")},
        warnings=[
            *_warnings(problem, catches),
            *implausible(_greatest_f(at_age), "give its fleets a max_effort"),
        ],
    )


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
        if f > _IMPLAUSIBLE_F:
            yield f"F on {s} reaches {f:.3g}, which leaves next to none of that age; to stop sooner, {remedy}"


def _catches(problem: Quota, outcome: Outcome) -> Rows:
    fishery, values = problem.fishery, outcome.values
    paths = [harvest.path for harvest in problem._harvests_with_quota()]
    quotas = dict(zip(paths, zip(values["_quota"], values["_taken"], strict=True), strict=True))
    fleets, species = (
        {name: k for k, name in enumerate(names)} for names in (fishery.fleets, fishery.species)
    )
    rows = []
    for harvest in fishery._in_use():
        place = fleets[harvest.fleet], species[harvest.species]
        quota, taken = quotas.get(harvest.path, (math.nan, math.nan))
        rows.append(
            {"fleet": harvest.fleet, "species": harvest.species, "quota": quota}
            | {name: values[name][place] for name in ("landings", "discards")}
            | {"over_quota": over_quota(taken, quota)}
        )
    return rows


def _at_age(problem: Quota, outcome: Outcome) -> Rows:
    fishery = problem.fishery
    labels = (
        {"fleet": harvest.fleet, "species": s, "age": age}
        for s, species in fishery._fished.items()
        for harvest in fishery._in_use(species)
        for age in species._classes
    )
    amounts = zip(
        labels, outcome.values["_f"].tolist(), outcome.values["_mean_numbers"].tolist(), strict=True
    )
    return [label | {"f": f, "catch": f * mean} for label, f, mean in amounts]


def _greatest_f(at_age: Rows) -> dict[str, float]:
    total: dict[str, Counter[int]] = defaultdict(Counter)
    for row in at_age:
        total[row["species"]][row["age"]] += row["f"]
    return {s: max(by_age.values()) for s, by_age in total.items()}


def _warnings(problem: Quota, catches: Rows) -> Iterator[str]:
    for s, species in problem.fishery._fished.items():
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
