"""One model for all of the catch options, which it holds as alternative plans for the year of the advice.

Each option is the projection itself, with one more target in that year, and costs one run of the simulator.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from fishopt.engine.arrays import Floats
from fishopt.modelling.problem import built
from fishopt.problems.projection.faults import objection_to
from fishopt.problems.projection.keys.catch_options import Option
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.plan import Schedule
from fishopt.problems.projection.shortfall import year_by_year
from fishopt.problems.projection.stages.run import OPTION, OPTION_AMOUNT
from fishopt.solvers.interface import Solver
from fishopt.strategies.protocol import Strategy
from fishopt.strategies.simulation.alternatives import AlternativeRun, Alternatives
from fishopt.strategies.simulation.replicates import Simulation

_OF_REPLICATES = ("effort", "landings", "discards", "fbar", "next_ssb")  # the outputs that are kept

Outputs = Mapping[str, Floats]  # of a run, each by year; or with replicates, by replicate and then year


class Request(NamedTuple):
    """What one row asks for. Without a quantity, that is whatever the harvest rule advises."""

    quantity: str | None
    amount: float = 0.0


ZERO_CATCH = Request("effort", 0.0)
STATUS_QUO = Request("effort", 1.0)
HARVEST_RULE = Request(None)


def kinds_of_option(problem: ProjectionKeys, species: Iterable[str]) -> Iterator[Option]:
    """Give every kind of option that the table may ask for."""
    for s in species:
        requests = [ZERO_CATCH, STATUS_QUO, Request(problem.counted(s))]
        named = ("fbar", "landings", "catch", "ssb")
        requests += [Request(quantity) for quantity in named if getattr(problem.option_keys, quantity)]
        if problem.replicates > 1 and (problem.option_keys.risk or problem.option_keys.ssb):
            requests.append(Request("catch"))
        if problem.advice_year or problem.fishery.species[s].ages:
            requests.append(Request("fbar"))
        if s in problem.harvest_rule:
            requests.append(HARVEST_RULE)
        yield from dict.fromkeys(_option_for(problem, s, request) for request in requests)


def _option_for(problem: ProjectionKeys, s: str, request: Request) -> Option:
    # A closed fishery stays closed until next year's spawning, as on an advice sheet.
    is_closed = request == ZERO_CATCH
    return Option(s, request.quantity, problem.option_keys.after == "status_quo" and not is_closed)


class OptionsModel:
    """The projection up to the year of the advice, with those of the `wanted` options that it can state.

    With replicates, every option meets the same random draws, which are those of the `seed`.
    """

    def __init__(
        self, problem: ProjectionKeys, wanted: list[Option], solver: str | Solver, seed: int = 0
    ) -> None:
        with_all = Schedule(problem.with_options(wanted))
        self._objections = {option: objection_to(option, with_all) for option in wanted}

        self.problem = problem.with_options([option for option in wanted if not self._objections[option]])
        self.schedule = Schedule(self.problem)
        self._alternatives = Alternatives(built(self.problem), solver, seed=seed)
        by_year = year_by_year(self.problem)
        self._strategy: Strategy = by_year
        if problem.replicates > 1:
            self._strategy = Simulation(by_year, problem.replicates, _OF_REPLICATES)

    def objection(self, s: str, request: Request) -> str | None:
        """Say why an option is not in the model, if that is so."""
        return self._objections[_option_for(self.problem, s, request)]

    def run(self, s: str, request: Request) -> AlternativeRun:
        """Run one of a species' options."""
        place = self.problem.written_options.index(_option_for(self.problem, s, request)) + 1
        return self._alternatives.run({OPTION: place, OPTION_AMOUNT: request.amount}, self._strategy)

    def run_as_stated(self) -> AlternativeRun:
        """Run the projection itself."""
        return self._alternatives.run({OPTION: 0, OPTION_AMOUNT: 0.0}, self._strategy)
