"""Tables of alternatives to a projection: catch options, and the mixed-fishery scenarios.

Both are worked out at mean recruitment and without observation error, as advice is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import (
    value,
)
from fishopt.equations.quotas import standing_effort
from fishopt.errors import InputError
from fishopt.fishery.components import Fleet
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.stated import Stated
from fishopt.modelling.result import Headed, Rows, contents
from fishopt.problems.projection.keys import CatchOptions, ProjectionKeys, of_year
from fishopt.problems.projection.plan import holdings
from fishopt.problems.projection.reference_points import GREATEST_FBAR, reference_points
from fishopt.solvers.interface import Solver

TAC_CHANGE = 0.15
_OPTION = ("fbar", "effort", "landings", "discards", "ssb", "next_ssb", "ssb_change", "tac_change")


def _without_chance(problem: ProjectionKeys) -> ProjectionKeys:
    calm = {f"{s.path}.recruitment.sigma": 0.0 for s in problem.fishery.species.values() if s.recruitment}
    dropped = ("replicates", "observation_error", "catch_options", "scenarios")
    return problem.changed(calm | {f"problem.{key}": None for key in dropped})


def scenarios(problem: ProjectionKeys, solver: str | Solver, warnings: list[str]) -> dict[str, Rows]:
    calm, held = _without_chance(problem), {s for _, s in holdings(problem).held}
    rules = ["min", "max", *(s for s in problem.fishery.species if s in held), "status_quo", "value"]
    tables: dict[str, Rows] = {"scenarios": [], "scenario_stocks": []}
    for rule in rules:
        try:
            result = calm.changed({"problem.rule": rule}).solve(solver, strict=False)
        except InputError as error:
            warnings.append(f"scenario '{rule}' is left out: {error.faults[0].cause}")
            continue
        if result.status != "solved":
            warnings.append(f"scenario '{rule}' is {result.status}: {result.message}")
        found = contents(result).tables
        fleets = {(row["year"], row["fleet"]): row for row in found["fleets"]}
        for row in found["catches"]:
            own = {key: fleets[row["year"], row["fleet"]][key] for key in ("effort", "limited_by")}
            tables["scenarios"].append({"scenario": rule} | row | own)
        tables["scenario_stocks"] += [{"scenario": rule} | row for row in found["stocks"]]
    return tables


def catch_options(problem: ProjectionKeys, solver: str | Solver, warnings: list[str]) -> Rows:
    options = problem.catch_options if isinstance(problem.catch_options, CatchOptions) else CatchOptions()
    year = min(1, problem.years - 1) if options.year is None else options.year - problem.first_year
    run = _without_chance(problem).solve(solver, strict=False)
    rows = Headed(("species", "year", "option", *_OPTION, "note"))
    if np.isnan(run.values["effort"][:year]).any():
        warnings.append(
            f"there are no catch options, since a year before them is {run.status}: {run.message}"
        )
        return rows
    for s in [options.species] if options.species else problem.fishery.fished:
        rows += _Options(run.problem, run.values, s, year, solver).rows(options)
    return rows


class _Options:
    """One species alone: fished as it was until the advice year, then at a multiple of today's effort."""

    def __init__(
        self, problem: ProjectionKeys, values: Mapping[str, Floats], s: str, year: int, solver: str | Solver
    ) -> None:
        self._problem, self._values, self._s, self._year, self._solver = problem, values, s, year, solver
        fishery = problem.fishery
        harvests = fishery.in_use(fishery.species[s])
        today = {h.fleet: value(standing_effort(Stated(fishery.fleets[h.fleet]))) for h in harvests}
        # Today's effort goes into the pattern, so that the fleets are free of their own caps and fixings.
        unit = {k: effort or 1.0 for k, effort in today.items()}
        self._fishery = Fishery(
            fishery.species[s],
            [Fleet(k, effort=None if effort else 0.0) for k, effort in today.items()],
            [
                h.replaced(
                    gear=None, catch_at_age=None, f_at_age=np.multiply(fishery.pattern(h), unit[h.fleet])
                )
                for h in harvests
            ],
        )
        past = dict(zip(fishery.fleets, values["effort"][:year].T, strict=True))
        self._past = [{"quantity": "effort", "fleet": k, "value": past[k] / unit[k]} for k in today if year]
        self._moving = [effort > 0 for effort in today.values()]
        self._compiled: dict[str, Any] = {}

    def rows(self, options: CatchOptions) -> Iterator[dict[str, Any]]:
        head = {"species": self._s, "year": self._problem.first_year + self._year}
        if not any(self._moving):
            yield head | {"option": "status quo", "note": "no fleet fishes it at today's effort"}
            return
        place, weight = list(self._problem.fishery.species).index(self._s), self._problem.quota_on
        asked = {"zero catch": ("effort", 0.0), "status quo": ("effort", 1.0)}
        if self._year:
            asked["last year's F"] = "fbar", self._values["fbar"][self._year - 1, place]
        asked |= {
            name: ("fbar", f)
            for name, f in {**reference_points(self._fishery, self._s), **options.fbar}.items()
        }
        tac = self._last_tac(place) if options.tac is None else options.tac
        for name, change in (
            (f"-{TAC_CHANGE:.0%}", -TAC_CHANGE),
            ("unchanged", 0),
            (f"+{TAC_CHANGE:.0%}", TAC_CHANGE),
        ):
            asked[f"TAC {name}"] = weight, tac * (1 + change)
        for name, (quantity, amount) in asked.items():
            row = self._outcome(quantity, amount)
            row["ssb_change"] = _change(row["next_ssb"], row["ssb"])
            row["tac_change"] = _change(row["landings"] + row["discards"] * (weight == "catch"), tac)
            yield head | {"option": name} | {key: row[key] for key in (*_OPTION, "note")}

    def _last_tac(self, place: int) -> float:
        year = max(self._year - 1, 0)
        for tac in (self._values["tac"][year, place], of_year(self._problem.tac.get(self._s), year)):
            if tac is not None and not math.isnan(tac):
                return float(tac)
        counted = ("landings", "discards")[: 1 + (self._problem.quota_on == "catch")]
        return sum(float(self._values[name][year, :, place].sum()) for name in counted)

    def _outcome(self, quantity: str, amount: float) -> dict[str, Any]:
        unknown = dict.fromkeys(_OPTION, math.nan)
        if math.isnan(amount):
            why = (
                f"there is none below an Fbar of {GREATEST_FBAR:g}"
                if quantity == "fbar"
                else "no TAC is known"
            )
            return unknown | {"note": why}
        result = self._aiming_at(quantity).solve(
            {"problem.targets.1.value": amount}, solver=self._solver, strict=False
        )
        if result.status != "solved":
            return unknown | {"note": result.message.replace("target 1", "the option")}
        found = {
            name: float(result.values[name][-1].sum())
            for name in ("fbar", "landings", "discards", "ssb", "next_ssb")
        }
        return found | {"effort": float(result.values["effort"][-1][self._moving][0]), "note": None}

    def _aiming_at(self, quantity: str) -> Any:
        if quantity not in self._compiled:
            first = self._problem.first_year
            target = {"quantity": quantity, "value": 1.0, "year": first + self._year}
            target |= {} if quantity == "effort" else {"split": "effort"}
            keys: dict[str, Any] = {
                "years": self._year + 1,
                "first_year": first,
                "targets": [target, *self._past],
            }
            self._compiled[quantity] = type(self._problem)(self._fishery, **keys).compile()
        return self._compiled[quantity]


def _change(new: float, old: float) -> float:
    return round(new / old - 1, 12) + 0.0 if old > 0 else math.nan
