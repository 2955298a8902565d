"""What the replicates say of a catch option: its risk, and the spread of its catch and of next year's SSB.

Every replicate is given the option's own instruction, such as an Fbar or a catch. The greatest catch of a
stated risk is found by bisection, on the same draws throughout, so that the risk only rises with the catch.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.formatting import percent
from fishopt.numerics.bracketing import bisect
from fishopt.problems.projection.catch_options.model import (
    STATUS_QUO,
    ZERO_CATCH,
    OptionsModel,
    Outputs,
    Request,
)
from fishopt.strategies.simulation.measures import Risk, as_collapsed, quantiles

COLUMNS = ("risk", "catch_low", "catch_high", "next_ssb_low", "next_ssb_high")
_LOW_AND_HIGH = (0.05, 0.95)
_MOST_DOUBLINGS = 30  # of today's catch, in search of one whose risk is too great
_HALVINGS = 24  # these leave the catch within a relative 1e-7 of that one


class OptionReplicates(NamedTuple):
    """One species' year of advice in each replicate."""

    amounts: dict[str, Floats]  # the landings, catch, Fbar and next year's SSB
    has_stopped: Mask

    def known(self, name: str) -> Floats:
        """Give an amount, with 0 for the replicates that stopped, since those count as collapsed."""
        if not self.has_stopped.all() and np.isnan(self.amounts[name][~self.has_stopped]).all():
            return self.amounts[name]  # the data can't give it
        return as_collapsed(self.amounts[name], self.has_stopped)


class SpeciesRisks:
    """The options of one species, on a `model` that has replicates."""

    def __init__(self, model: OptionsModel, s: str) -> None:
        self._model = model
        self._s = s
        self._limit = model.problem.ssb_limit.get(s, math.nan)

    def figures(self, request: Request) -> tuple[dict[str, float], str | None]:
        """Give an option's COLUMNS, and a note on any replicates that stopped."""
        replicates = self._run(request)
        catches = quantiles(replicates.known("catch"), _LOW_AND_HIGH).tolist()
        stocks = quantiles(replicates.known("next_ssb"), _LOW_AND_HIGH).tolist()
        figures = dict(zip(COLUMNS, (self._risk(replicates), *catches, *stocks), strict=True))
        stopped = np.count_nonzero(replicates.has_stopped)
        if not stopped:
            return figures, None
        count = replicates.has_stopped.size
        return figures, f"{stopped:,} of {count:,} replicates stopped, and count as collapsed"

    def risk_as_stated(self) -> float:
        """Give the risk of the projection itself, or NaN if the species has no limit."""
        if math.isnan(self._limit):
            return math.nan
        return self._risk(self._of_species(self._model.run_as_stated().values))

    def greatest_catch(self, risk: float) -> tuple[float, str | None]:
        """Find the greatest catch whose risk is at most this, or else give NaN and say why there is none."""
        objection = self._model.objection(self._s, Request("catch"))
        if objection:
            return math.nan, objection
        if self._risk(self._closed) > risk:
            return math.nan, f"the risk is {percent(self._risk(self._closed))} even under zero catch"

        def is_safe(catch: float) -> bool:
            return self._risk(self._run(Request("catch", float(catch)))) <= risk

        too_much = float(self._run(STATUS_QUO).known("catch").mean()) or 1.0
        for _ in range(_MOST_DOUBLINGS):
            if not is_safe(too_much):
                return float(bisect(is_safe, 0.0, too_much, _HALVINGS).inside), None
            too_much *= 2
        return math.nan, f"the risk is at most {percent(risk)} for any catch that the fleets can take"

    def _risk(self, replicates: OptionReplicates) -> float:
        return float(Risk(replicates.known("next_ssb")[:, None], self._limit).overall())

    @cached_property
    def _closed(self) -> OptionReplicates:
        return self._of_species(self._model.run(self._s, ZERO_CATCH).values)

    def _run(self, request: Request) -> OptionReplicates:
        replicates = self._of_species(self._model.run(self._s, request).values)
        if request.quantity not in replicates.amounts or not replicates.has_stopped.any():
            return replicates
        # Where the fixed fleets alone take more than is asked, the others close. That is no collapse.
        closes = replicates.has_stopped & (self._closed.amounts[request.quantity] >= request.amount)
        amounts = {}
        for name, values in replicates.amounts.items():
            amounts[name] = np.where(closes, self._closed.amounts[name], values)
        return OptionReplicates(amounts, replicates.has_stopped & ~closes)

    def _of_species(self, values: Outputs) -> OptionReplicates:
        problem = self._model.problem
        year = problem.advice_year
        place = list(problem.fishery.species).index(self._s)
        landings = values["landings"][:, year, :, place].sum(axis=1)
        amounts = {
            "landings": landings,
            "catch": landings + values["discards"][:, year, :, place].sum(axis=1),
            "fbar": values["fbar"][:, year, place],
            "next_ssb": values["next_ssb"][:, year, place],
        }
        has_stopped = np.isnan(values["effort"][:, year, 0])
        return OptionReplicates(
            {name: np.where(has_stopped, np.nan, v) for name, v in amounts.items()}, has_stopped
        )
