"""The table of catch options. Each is the projection itself, with one more target in the year of the advice.

They are worked out at mean recruitment and without errors, as advice is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishopt.errors import InputError, listing
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.problem import built
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.result import Headed, Rows
from fishopt.problems.projection.keys import CatchOptions, ProjectionKeys, Target, of_year
from fishopt.problems.projection.plan import Reason, reasons_of, species_of, years_of
from fishopt.problems.projection.reference_points import GREATEST_FBAR, reference_points
from fishopt.solvers.interface import Settings, Solver

TAC_CHANGE = 0.15
_HEAD = ("species", "year", "option")
_OPTION = ("fbar", "effort", "landings", "discards", "catch", "ssb", "next_ssb", "ssb_change", "tac_change")
_BY_FLEET = ("effort", "fbar", "landings", "discards", "catch")
_BY_RULE = "harvest rule"


def catch_options(problem: ProjectionKeys, solver: str | Solver, warnings: list[str]) -> dict[str, Rows]:
    options = problem.catch_options if isinstance(problem.catch_options, CatchOptions) else CatchOptions()
    year, calm = (
        min(1, problem.years - 1) if options.year is None else options.year - problem.first_year,
        problem.without_chance(),
    )
    run, rows, by_fleet = (
        calm.solve(solver, strict=False),
        Headed((*_HEAD, *_OPTION, "note")),
        Headed((*_HEAD, "fleet", *_BY_FLEET)),
    )
    if np.isnan(run.values["effort"][:year]).any():
        warnings.append(
            f"there are no catch options, since a year before them is {run.status}: {run.message}"
        )
    else:
        for s in [options.species] if options.species else problem.fishery.fished:
            for row, fleets in _Options(calm, options, s, year, solver).rows(run.values):
                rows.append(row)
                by_fleet += fleets
    return {"catch_options": rows, "catch_options_by_fleet": by_fleet}


class _Options:
    def __init__(
        self, problem: ProjectionKeys, options: CatchOptions, s: str, year: int, solver: str | Solver
    ) -> None:
        self._problem, self._options, self._s, self._year, self._solver = problem, options, s, year, solver
        self._place, self._label = list(problem.fishery.species).index(s), problem.first_year + year
        self._models: dict[tuple[str, bool], Built] = {}

    def rows(self, projected: Any) -> Iterator[tuple[dict[str, Any], Rows]]:
        tac = self._last_tac(projected) if self._options.tac is None else self._options.tac
        for name, (quantity, amount) in self._asked(projected, tac).items():
            head = dict(zip(_HEAD, (self._s, self._label, name), strict=True))
            found, fleets, note = self._outcome(quantity, amount)
            row = dict.fromkeys(_OPTION, math.nan) | found
            row["ssb_change"] = _change(row["next_ssb"], row["ssb"])
            row["tac_change"] = _change(row[self._problem.counted(self._s)], tac)
            yield head | row | {"note": note}, [head | each for each in fleets]

    def _asked(self, projected: Any, tac: float) -> dict[str, tuple[str, float]]:
        problem, options = self._problem, self._options
        asked = {"zero catch": ("effort", 0.0), "status quo": ("effort", 1.0)}
        if self._year:
            asked["last year's F"] = "fbar", projected["fbar"][self._year - 1, self._place]
        if self._s in problem.harvest_rule:
            asked[_BY_RULE] = _BY_RULE, 0.0
        points = reference_points(problem.fishery, self._s) if problem.fishery.species[self._s].ages else {}
        asked |= {name: ("fbar", f) for name, f in {**points, **options.fbar}.items()}
        for change in (-TAC_CHANGE, 0, TAC_CHANGE):
            asked[f"TAC {change:+.0%}" if change else "TAC unchanged"] = (
                problem.counted(self._s),
                tac * (1 + change),
            )
        for quantity in ("landings", "catch", "ssb"):
            asked |= {name: (quantity, amount) for name, amount in getattr(options, quantity).items()}
        return asked

    def _last_tac(self, projected: Any) -> float:
        year = max(self._year - 1, 0)
        for tac in (projected["tac"][year, self._place], of_year(self._problem.tac.get(self._s), year)):
            if tac is not None and not math.isnan(tac):
                return float(tac)
        counted = ("landings", "discards")[: 1 + (self._problem.counted(self._s) == "catch")]
        return sum(float(projected[name][year, :, self._place].sum()) for name in counted)

    def _outcome(self, quantity: str, amount: float) -> tuple[dict[str, float], Rows, str | None]:
        if math.isnan(amount):
            return (
                {},
                [],
                f"there is none below an Fbar of {GREATEST_FBAR:g}"
                if quantity == "fbar"
                else "no TAC is known",
            )
        # A closed fishery stays closed until next year's spawning, as on an advice sheet.
        key = quantity, self._options.after == "status_quo" and (quantity, amount) != ("effort", 0)
        try:
            if key not in self._models:
                self._models[key] = built(self._aiming_at(*key))
        except InputError as error:
            return {}, [], error.faults[0].cause
        model = self._models[key]
        is_aimed = "problem.targets.1.value" in model.slots and self._is_aimed(quantity)
        model, parameters = model.at({"problem.targets.1.value": amount} if is_aimed else {})
        solution = model.solve(job := model.job(parameters, self._solver, Settings()))
        if not solution.solved:
            return {}, [], solution.message.replace("target 1", "the option")
        values = model.values(job, solution)
        found, fleets = self._figures(values)
        reached = found["next_ssb" if quantity == "ssb" else quantity] if quantity != _BY_RULE else amount
        if math.isclose(reached, amount, rel_tol=1e-7, abs_tol=1e-12) or not is_aimed:
            return found, fleets, None
        reasons, takers = reasons_of(model.problem), self._problem.fishery.takers(self._s)
        stops = zip(self._problem.fishery.fleets, values["why"][-1], strict=True)
        held = [
            f"'{k}' by {reasons[int(why)].label}"
            for k, why in stops
            if k in takers and not (reasons[int(why)].aim or reasons[int(why)] == Reason("effort"))
        ]
        return (
            found,
            fleets,
            f"{amount:.6g} was asked for, but fleets were held: {listing(held) or 'by their own targets'}",
        )

    def _figures(self, values: Values) -> tuple[dict[str, float], Rows]:
        fishery, j = self._problem.fishery, self._place
        effort, fbar, landed, discarded = (
            values["effort"][-1],
            *(values[name][-1, :, j] for name in ("partial_fbar", "landings", "discards")),
        )
        columns = zip(fishery.fleets, effort, fbar, landed, discarded, landed + discarded, strict=True)
        rows: Rows = [
            {"fleet": k} | dict(zip(_BY_FLEET, map(float, row), strict=True))
            for k, *row in columns
            if (k, self._s) in fishery.pairs
        ]
        found = {name: math.fsum(row[name] for row in rows) for name in _BY_FLEET}
        # The moving fleets' one multiplier, or its mean by their F.
        moving = [row for row in rows if fishery.fleets[row["fleet"]].effort is None and row["fbar"] > 0]
        today = math.fsum(row["fbar"] / row["effort"] for row in moving)
        found["effort"] = math.fsum(row["fbar"] for row in moving) / today if moving else 0.0
        return found | {name: float(values[name][-1, j]) for name in ("ssb", "next_ssb")}, rows

    def _is_aimed(self, quantity: str) -> bool:
        """Where no fleet can move, the status quo is still the projection's own."""
        fleets = (self._problem.fishery.fleets[k] for k in self._problem.fishery.takers(self._s))
        return quantity != _BY_RULE and (
            quantity != "effort" or any(fleet.effort is None for fleet in fleets)
        )

    def _aiming_at(self, quantity: Any, then_status_quo: bool) -> ProjectionKeys:
        """The option takes the place of all that the projection says of the species in that year."""
        problem, s, year, options = self._problem, self._s, self._year, self._options
        when: dict[str, Any] = {"species": s, "year": self._label}
        targets = []
        if self._is_aimed(quantity):
            targets.append(
                Target(
                    quantity=quantity,
                    value=1.0,
                    split=None if quantity == "effort" else options.split,
                    **when,
                )
            )
        if then_status_quo and problem.fishery.species[s].has_ssb:
            targets.append(Target(quantity="ssb", min=0.0, after=options.after, **when))
        targets += filter(None, (self._kept(target, quantity == _BY_RULE) for target in problem.targets))
        changes: dict[str, Any] = {"problem.years": year + 1, "problem.targets": targets}
        if problem.rule == "status_quo":  # which would leave no fleet to move
            changes["problem.rule"] = None
            if year and any(problem.fishery.fleets[k].effort is None for k, _ in problem.fishery.pairs):
                targets.append(Target(quantity="effort", value=1.0, last_year=self._label - 1))

        def until_then(stated: dict[str, Any]) -> dict[str, Any]:
            earlier = [amount for t in range(year) if (amount := of_year(stated.get(s), t)) is not None]
            return {
                name: earlier if name == s else amounts
                for name, amounts in stated.items()
                if name != s or earlier
            }

        if quantity != "effort":
            changes["problem.quotas"] = {k: until_then(quotas) for k, quotas in problem.quotas.items()}
        return problem.changed(
            changes | ({"problem.tac": until_then(problem.tac)} if quantity == _BY_RULE else {})
        )

    def _kept(self, target: Target, limits_too: bool) -> Target | None:
        """As much of one of the projection's targets as still applies."""
        problem, years = self._problem, years_of(self._problem, target)
        is_of_all = target.quantity == "effort" and not target.species
        gives_way = not target.fleet and (is_of_all or species_of(problem, target) == self._s)
        if target.value is None and (limits_too or target.quantity == "effort"):
            gives_way = False
        if years.start >= (stop := min(years.stop, self._year + (not gives_way))):
            return None
        return target.replaced(
            year=None, first_year=problem.first_year + years.start, last_year=problem.first_year + stop - 1
        )


def _change(new: float, old: float) -> float:
    return round(new / old - 1, 12) + 0.0 if old > 0 else math.nan
