"""The table of catch options. Each row is one run of the `model`, with what `risk` adds from any replicates.

The rows are worked out at mean recruitment and without errors, as advice is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.modelling.results.result import Answer, Headed, Rows
from fishopt.problems.projection.catch_options import headline, risk
from fishopt.problems.projection.catch_options.model import (
    HARVEST_RULE,
    STATUS_QUO,
    ZERO_CATCH,
    OptionsModel,
    Outputs,
    Request,
    kinds_of_option,
)
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.yearly import of_year
from fishopt.problems.projection.plan import Cause, Reason
from fishopt.problems.projection.reference_points import GREATEST_FBAR, reference_points
from fishopt.problems.reference_points.points import is_modelled
from fishopt.strategies.protocol import Job

_TAC_CHANGES = {"TAC -15%": -0.15, "TAC unchanged": 0.0, "TAC +15%": 0.15}
_REACHED = 1e-7  # as a part of the amount that was asked for
_HEAD = ("species", "year", "option")
_AMOUNTS = ("landings", "discards", "catch")
_PARTS_OF_FBAR = ("fbar_landings", "fbar_discards")
_FIGURES = ("fbar", "effort", *_AMOUNTS, "ssb", "next_ssb", "ssb_change", "tac_change")
_BY_FLEET = ("effort", "fbar", *_AMOUNTS, *_PARTS_OF_FBAR)


def add_catch_options(problem: ProjectionKeys, job: Job, answer: Answer) -> None:
    """Put the advice and its options at the head of a projection's answer, or warn that there can be none."""
    rows = Headed((*_HEAD, *_columns(problem.replicates > 1), "note"))
    by_fleet = Headed((*_HEAD, "fleet", *_BY_FLEET))
    named = problem.option_keys.species
    species = [named] if named else list(problem.fishery.fished)
    wanted = list(kinds_of_option(problem, species))
    model = OptionsModel(problem.made_deterministic(), wanted, job.solver)
    solution, projected = model.run_as_stated()
    if np.isnan(projected["effort"][: problem.advice_year]).any():
        cause = f"a year before them is {solution.status}: {solution.message}"
        answer.warnings.append(f"there are no catch options, since {cause}")
    else:
        with_replicates = None
        if problem.replicates > 1:
            wanted = [option for option in wanted if option.quantity != "ssb"]
            with_replicates = OptionsModel(problem, wanted, job.solver, job.settings.seed)
        headlines = []
        for s in species:
            risks = risk.SpeciesRisks(with_replicates, s) if with_replicates else None
            options = _SpeciesOptions(model, s, projected, risks)
            for row, fleets in options.rows(problem.option_keys.risk):
                rows.append(row)
                by_fleet += fleets
            if solution.solved:
                headlines.append(options.advice())
        if headlines:
            answer.text = headline.sentence(problem.first_year + problem.advice_year, headlines)
    answer.tables = {"catch_options": rows} | answer.tables | {"catch_options_by_fleet": by_fleet}


def _columns(has_replicates: bool) -> tuple[str, ...]:
    return (*_FIGURES, *(risk.COLUMNS if has_replicates else ()), *_PARTS_OF_FBAR)


class _SpeciesOptions:
    """The rows of one species. `projected` are the outputs of the projection as it is stated."""

    def __init__(
        self, model: OptionsModel, s: str, projected: Outputs, risks: risk.SpeciesRisks | None
    ) -> None:
        self._model = model
        self._problem = model.problem
        self._s = s
        self._projected = projected
        self._risks = risks
        self._place = list(model.problem.fishery.species).index(s)
        self._year = model.problem.advice_year
        stated = self._stated_last_tac()
        self._last_tac = self._last_taken() if stated is None else stated

    def rows(self, risks_by_name: Mapping[str, float]) -> Iterator[tuple[dict[str, Any], Rows]]:
        """Give each option's row, with its rows by fleet. Those of a stated risk come last."""
        for name, request in self._requests().items():
            if name not in risks_by_name:
                yield self._row(name, request, self._why_unknown(request))
        for name, chance in risks_by_name.items():
            assert self._risks, "a risk without replicates is refused"
            catch, why_unknown = self._risks.greatest_catch(chance)
            yield self._row(name, Request("catch", catch), why_unknown)

    def advice(self) -> headline.Headline:
        """Give what the projection itself does in the year of the advice."""
        figures = self._figures(HARVEST_RULE, self._projected, self._by_fleet(self._projected))
        plan = self._model.schedule.plan(self._year)
        # In the first year, the table's last TAC is that year's own, unless one is stated.
        has_a_last = self._year > 0 or self._problem.option_keys.tac is not None
        return headline.Headline(
            species=self._s,
            basis=headline.basis_of(plan, self._s, self._reasons(self._projected).values()),
            catch=figures["catch"],
            fbar=figures["fbar"],
            tac=self._tac(HARVEST_RULE, figures, self._projected),
            last_tac=self._last_tac if has_a_last else math.nan,
            last_was_stated=self._stated_last_tac() is not None,
            risk=self._risks.risk_as_stated() if self._risks else math.nan,
        )

    def _row(self, name: str, request: Request, why_unknown: str | None) -> tuple[dict[str, Any], Rows]:
        head = {"species": self._s, "year": self._problem.first_year + self._year, "option": name}
        figures = dict.fromkeys(_columns(self._risks is not None), math.nan)
        values, note = (None, why_unknown) if why_unknown else self._run(request)
        notes = [note]
        fleets = []
        if values is not None:
            fleets = self._by_fleet(values)
            figures |= self._figures(request, values, fleets)
            notes.append(self._why_held(request, figures, values))
        if values is not None and self._risks:
            # No manager knows a replicate's stock, so an option on SSB stands for the catch that it advises.
            instruction = Request("catch", figures["catch"]) if request.quantity == "ssb" else request
            of_replicates, note = self._risks.figures(instruction)
            figures |= of_replicates
            notes.append(note)
        if self._is_only_fmax(name):
            notes.append("this is only Fmax, since there is no stock-recruit model")
        row = head | figures | {"note": "; ".join(filter(None, notes)) or None}
        return row, [head | of_fleet for of_fleet in fleets]

    def _is_only_fmax(self, name: str) -> bool:
        is_ours = name == "FMSY" and name not in self._problem.option_keys.names
        return is_ours and not is_modelled(self._problem.fishery, self._s)

    def _requests(self) -> dict[str, Request]:
        problem = self._problem
        s = self._s
        requests = {"zero catch": ZERO_CATCH, "status quo": STATUS_QUO}
        if self._year:
            requests["last year's F"] = Request("fbar", self._projected["fbar"][self._year - 1, self._place])
        if s in problem.harvest_rule:
            requests["harvest rule"] = HARVEST_RULE
        points = reference_points(problem.fishery, s) if problem.fishery.species[s].ages else {}
        for name, fbar in (points | problem.option_keys.fbar).items():
            requests[name] = Request("fbar", fbar)
        for name, change in _TAC_CHANGES.items():
            requests[name] = Request(problem.counted(s), self._last_tac * (1 + change))
        for quantity in ("landings", "catch", "ssb"):
            for name, amount in getattr(problem.option_keys, quantity).items():
                requests[name] = Request(quantity, amount)
        return requests

    def _stated_last_tac(self) -> float | None:
        """Give the TAC to compare with: as `tac` states it, or else that of the year before the advice."""
        if self._problem.option_keys.tac is not None:
            return self._problem.option_keys.tac
        year = max(self._year - 1, 0)
        in_force = float(self._projected["tac"][year, self._place])
        return of_year(self._problem.tac.get(self._s), year) if math.isnan(in_force) else in_force

    def _last_taken(self) -> float:
        return float(self._projected["taken"][max(self._year - 1, 0), :, self._place].sum())

    def _why_unknown(self, request: Request) -> str | None:
        if not math.isnan(request.amount):
            return None
        if request.quantity == "fbar":
            return f"there is none below an Fbar of {GREATEST_FBAR:g}"
        return "no TAC is known"

    def _run(self, request: Request) -> tuple[Outputs | None, str | None]:
        """Give the outputs of an option, or else why it has none."""
        objection = self._model.objection(self._s, request)
        if objection:
            return None, objection
        solution, values = self._model.run(self._s, request)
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
            landed = effort * float(values["landed_fbar_per_effort"][cell])
            amounts = (effort, fbar, landings, discards, landings + discards, landed, fbar - landed)
            rows.append({"fleet": k} | dict(zip(_BY_FLEET, amounts, strict=True)))
        return rows

    def _figures(self, request: Request, values: Outputs, fleets: Rows) -> dict[str, float]:
        cell = (self._year, self._place)
        figures = {name: math.fsum(row[name] for row in fleets) for name in _BY_FLEET}
        figures["effort"] = self._mean_effort(values)
        figures["ssb"] = float(values["ssb"][cell])
        figures["next_ssb"] = float(values["next_ssb"][cell])
        figures["ssb_change"] = _change(figures["next_ssb"], figures["ssb"])
        figures["tac_change"] = _change(self._tac(request, figures, values), self._last_tac)
        return figures

    def _tac(self, request: Request, figures: Mapping[str, float], values: Outputs) -> float:
        """Give the TAC that an option stands for."""
        # The rule's TAC leaves out the catch of any fleet without a share, just as the last TAC did.
        tac = float(values["tac"][self._year, self._place]) if request.quantity is None else math.nan
        return figures[self._problem.counted(self._s)] if math.isnan(tac) else tac

    def _reasons(self, values: Outputs) -> dict[str, Reason]:
        """Say why each fleet that takes the species stopped."""
        fishery = self._problem.fishery
        codes = dict(zip(fishery.fleets, values["why"][self._year], strict=True))
        takers = [k for k in fishery.fleets if (k, self._s) in fishery.pairs]
        return {k: self._model.schedule.reasons[int(codes[k])] for k in takers}

    def _mean_effort(self, values: Outputs) -> float:
        """Give the mean effort of the fleets that have no fixed one, weighted by today's Fbar."""
        moves = [fleet.effort is None for fleet in self._problem.fishery.fleets.values()]
        weights = values["fbar_per_effort"][self._year, moves, self._place]
        if not weights.any():
            return 0.0
        return math.fsum(weights * values["effort"][self._year, moves]) / math.fsum(weights)

    def _why_held(self, request: Request, figures: Mapping[str, float], values: Outputs) -> str | None:
        """Say what stopped each fleet, if the option got other than it asked for."""
        fishery = self._problem.fishery
        takers = fishery.takers(self._s)
        if request.quantity is None or all(fishery.fleets[k].effort is not None for k in takers):
            return None
        reached = figures["next_ssb" if request.quantity == "ssb" else request.quantity]
        if math.isclose(reached, request.amount, rel_tol=_REACHED, abs_tol=1e-12):
            return None
        held = []
        for k, reason in self._reasons(values).items():
            if reason.aim is None and reason.cause is not Cause.STANDING_EFFORT:
                held.append(f"'{k}' by {reason.label}")
        causes = listing(held) or "by their own targets"
        return f"{request.amount:.6g} was asked for, but fleets were held: {causes}"


def _change(new: float, old: float) -> float:
    """Give the relative change, rounded so that no change is exactly 0, and never -0."""
    return round(new / old - 1, 12) + 0.0 if old > 0 else math.nan
