"""The table of catch options. Each is the projection itself, with one more target in the year of the advice.

One model holds every species' options, as alternative plans for that year, and each row is one run of the
simulator. They are worked out at mean recruitment and without errors, as advice is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.modelling.problem import built
from fishopt.modelling.results.result import Headed, Rows
from fishopt.problems.projection.faults import objection_to
from fishopt.problems.projection.keys import Option, ProjectionKeys, of_year
from fishopt.problems.projection.plan import Cause, Schedule
from fishopt.problems.projection.reference_points import GREATEST_FBAR, reference_points
from fishopt.problems.projection.shortfall import year_by_year
from fishopt.problems.projection.stages.run import OPTION, OPTION_AMOUNT
from fishopt.solvers.interface import Solver
from fishopt.strategies.simulation.alternatives import AlternativeRun, Alternatives

_TAC_CHANGES = {"TAC -15%": -0.15, "TAC unchanged": 0.0, "TAC +15%": 0.15}
_REACHED = 1e-7  # as a part of the amount that was asked for
_HEAD = ("species", "year", "option")
_FIGURES = ("fbar", "effort", "landings", "discards", "catch", "ssb", "next_ssb", "ssb_change", "tac_change")
_BY_FLEET = ("effort", "fbar", "landings", "discards", "catch")

Outputs = Mapping[str, Floats]  # of a run, each by year


class _Request(NamedTuple):
    """What one row asks for. Without a quantity, that is whatever the harvest rule advises."""

    quantity: str | None
    amount: float = 0.0


def catch_options(problem: ProjectionKeys, solver: str | Solver, warnings: list[str]) -> dict[str, Rows]:
    """Give the tables of catch options, or add a warning where there can be none."""
    rows = Headed((*_HEAD, *_FIGURES, "note"))
    by_fleet = Headed((*_HEAD, "fleet", *_BY_FLEET))
    named = problem.option_keys.species
    species = [named] if named else list(problem.fishery.fished)
    model = _OptionsModel(problem.made_deterministic(), species, solver)
    solution, projected = model.run(None)
    if np.isnan(projected["effort"][: problem.advice_year]).any():
        cause = f"a year before them is {solution.status}: {solution.message}"
        warnings.append(f"there are no catch options, since {cause}")
    else:
        for s in species:
            for row, fleets in _SpeciesOptions(model, s, projected).rows():
                rows.append(row)
                by_fleet += fleets
    return {"catch_options": rows, "catch_options_by_fleet": by_fleet}


def _option_for(problem: ProjectionKeys, s: str, request: _Request) -> Option:
    # A closed fishery stays closed until next year's spawning, as on an advice sheet.
    is_closed = request == _Request("effort", 0.0)
    return Option(s, request.quantity, problem.option_keys.after == "status_quo" and not is_closed)


class _OptionsModel:
    """The projection up to the year of the advice, with every kind of option that the table may ask for.

    `objections` says why any kind is not in it.
    """

    def __init__(self, problem: ProjectionKeys, species: list[str], solver: str | Solver) -> None:
        wanted: list[Option] = []
        for s in species:
            requests = [_Request("effort", 0.0), _Request("effort", 1.0), _Request(problem.counted(s))]
            named = ("fbar", "landings", "catch", "ssb")
            requests += [_Request(quantity) for quantity in named if getattr(problem.option_keys, quantity)]
            if problem.advice_year or problem.fishery.species[s].ages:
                requests.append(_Request("fbar"))
            if s in problem.harvest_rule:
                requests.append(_Request(None))
            wanted += dict.fromkeys(_option_for(problem, s, request) for request in requests)
        with_all = Schedule(problem.with_options(wanted))
        self.objections = {option: objection_to(option, with_all) for option in wanted}

        self.problem = problem.with_options([option for option in wanted if not self.objections[option]])
        self.schedule = Schedule(self.problem)
        self._alternatives = Alternatives(built(self.problem), solver)
        self._by_year = year_by_year(self.problem)

    def run(self, option: Option | None, amount: float = 0.0) -> AlternativeRun:
        """Run an option, or else the projection as it is stated."""
        place = self.problem.written_options.index(option) + 1 if option else 0
        return self._alternatives.run({OPTION: place, OPTION_AMOUNT: amount}, self._by_year)


class _SpeciesOptions:
    """The rows of one species. `projected` are the outputs of the projection as it is stated."""

    def __init__(self, model: _OptionsModel, s: str, projected: Outputs) -> None:
        self._model = model
        self._problem = model.problem
        self._s = s
        self._projected = projected
        self._place = list(model.problem.fishery.species).index(s)
        self._year = model.problem.advice_year
        stated = model.problem.option_keys.tac
        self._last_tac = self._projected_tac() if stated is None else stated

    def rows(self) -> Iterator[tuple[dict[str, Any], Rows]]:
        """Give each option's row, with its rows by fleet."""
        for name, request in self._requests().items():
            head = {"species": self._s, "year": self._problem.first_year + self._year, "option": name}
            values, note = self._run(request)
            if values is None:
                yield head | dict.fromkeys(_FIGURES, math.nan) | {"note": note}, []
                continue
            fleets = self._by_fleet(values)
            figures = self._figures(request, values, fleets)
            note = self._why_held(request, figures, values)
            yield head | figures | {"note": note}, [head | row for row in fleets]

    def _requests(self) -> dict[str, _Request]:
        problem = self._problem
        s = self._s
        requests = {"zero catch": _Request("effort", 0.0), "status quo": _Request("effort", 1.0)}
        if self._year:
            requests["last year's F"] = _Request("fbar", self._projected["fbar"][self._year - 1, self._place])
        if s in problem.harvest_rule:
            requests["harvest rule"] = _Request(None)
        points = reference_points(problem.fishery, s) if problem.fishery.species[s].ages else {}
        for name, fbar in (points | problem.option_keys.fbar).items():
            requests[name] = _Request("fbar", fbar)
        for name, change in _TAC_CHANGES.items():
            requests[name] = _Request(problem.counted(s), self._last_tac * (1 + change))
        for quantity in ("landings", "catch", "ssb"):
            for name, amount in getattr(problem.option_keys, quantity).items():
                requests[name] = _Request(quantity, amount)
        return requests

    def _projected_tac(self) -> float:
        """Give the TAC of the year before the advice, or what was taken if it had none."""
        year = max(self._year - 1, 0)
        in_force = self._projected["tac"][year, self._place]
        if not math.isnan(in_force):
            return float(in_force)
        stated = of_year(self._problem.tac.get(self._s), year)
        if stated is not None:
            return float(stated)
        return float(self._projected["taken"][year, :, self._place].sum())

    def _run(self, request: _Request) -> tuple[Outputs | None, str | None]:
        """Give the outputs of an option, or else why it has none."""
        if math.isnan(request.amount):
            if request.quantity == "fbar":
                return None, f"there is none below an Fbar of {GREATEST_FBAR:g}"
            return None, "no TAC is known"
        option = _option_for(self._problem, self._s, request)
        objection = self._model.objections[option]
        if objection:
            return None, objection
        solution, values = self._model.run(option, request.amount)
        return (values, None) if solution.solved else (None, solution.message)

    def _by_fleet(self, values: Outputs) -> Rows:
        fishery = self._problem.fishery
        rows = []
        for place, k in enumerate(fishery.fleets):
            if (k, self._s) not in fishery.pairs:
                continue
            cell = (self._year, place, self._place)
            effort = float(values["effort"][self._year, place])
            landings = float(values["landings"][cell])
            discards = float(values["discards"][cell])
            fbar = effort * float(values["fbar_per_effort"][cell])
            amounts = (effort, fbar, landings, discards, landings + discards)
            rows.append({"fleet": k} | dict(zip(_BY_FLEET, amounts, strict=True)))
        return rows

    def _figures(self, request: _Request, values: Outputs, fleets: Rows) -> dict[str, float]:
        cell = (self._year, self._place)
        figures = {name: math.fsum(row[name] for row in fleets) for name in _BY_FLEET}
        figures["effort"] = self._mean_effort(values)
        figures["ssb"] = float(values["ssb"][cell])
        figures["next_ssb"] = float(values["next_ssb"][cell])
        figures["ssb_change"] = _change(figures["next_ssb"], figures["ssb"])
        # The rule's TAC leaves out the catch of any fleet without a share, just as the last TAC did.
        tac = float(values["tac"][cell]) if request.quantity is None else math.nan
        if math.isnan(tac):
            tac = figures[self._problem.counted(self._s)]
        figures["tac_change"] = _change(tac, self._last_tac)
        return {name: figures[name] for name in _FIGURES}

    def _mean_effort(self, values: Outputs) -> float:
        """Give the mean effort of the fleets that have no fixed one, weighted by today's Fbar."""
        moves = [fleet.effort is None for fleet in self._problem.fishery.fleets.values()]
        weights = values["fbar_per_effort"][self._year, moves, self._place]
        if not weights.any():
            return 0.0
        return math.fsum(weights * values["effort"][self._year, moves]) / math.fsum(weights)

    def _why_held(self, request: _Request, figures: Mapping[str, float], values: Outputs) -> str | None:
        """Say what stopped each fleet, if the option got other than it asked for."""
        fishery = self._problem.fishery
        takers = fishery.takers(self._s)
        if request.quantity is None or all(fishery.fleets[k].effort is not None for k in takers):
            return None
        reached = figures["next_ssb" if request.quantity == "ssb" else request.quantity]
        if math.isclose(reached, request.amount, rel_tol=_REACHED, abs_tol=1e-12):
            return None
        held = []
        for k, code in zip(fishery.fleets, values["why"][self._year], strict=True):
            reason = self._model.schedule.reasons[int(code)]
            if k in takers and reason.aim is None and reason.cause is not Cause.STANDING_EFFORT:
                held.append(f"'{k}' by {reason.label}")
        causes = listing(held) or "by their own targets"
        return f"{request.amount:.6g} was asked for, but fleets were held: {causes}"


def _change(new: float, old: float) -> float:
    """Give the relative change, rounded so that no change is exactly 0, and never -0."""
    return round(new / old - 1, 12) + 0.0 if old > 0 else math.nan
