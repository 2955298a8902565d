"""The random deviations of a model, as Params that a strategy draws again from each solve's seed.

There is one series for each purpose and species, such as the recruitment of cod. A problem asks for it by
`Builder.draws`. The model is built with the draws of seed 0.
"""

from __future__ import annotations

from typing import Any

from fishopt.equations.algebra import Expr
from fishopt.equations.terms import Equation
from fishopt.errors import InputError
from fishopt.modelling.building.inputs import Inputs
from fishopt.strategies.protocol import Draws

NOISE = Equation("noise", "purpose species year scenario", "Standard normal draws, by seed")


class Noise:
    """The series of one model. `draws` tells a strategy how to draw each, and where to put it."""

    def __init__(self, inputs: Inputs) -> None:
        self.draws: list[Draws] = []
        self._inputs = inputs
        self._members: dict[tuple[str, str], dict[Any, Expr]] = {}
        self._laws: dict[tuple[str, str], tuple[Any, tuple[float, ...]]] = {}  # each one's rho and residuals

    def by_year(
        self,
        purpose: str,
        species: str,
        years: int,
        scenario: int,
        scenarios: int,
        rho: Any = None,
        residuals: tuple[float, ...] = (),
    ) -> list[Expr]:
        """Give one scenario's Params of a series. `Builder.draws` describes the arguments."""
        members = self._series(purpose, species, years, scenarios, rho, residuals)
        return [members[purpose, species, t, scenario] for t in range(years)]

    def _series(
        self, purpose: str, species: str, years: int, scenarios: int, rho: Any, residuals: tuple[float, ...]
    ) -> dict[Any, Expr]:
        """Give a series' Params by the indices of NOISE. They are made when they are first asked for."""
        first_rho, first_residuals = self._laws.setdefault((purpose, species), (rho, residuals))
        is_scenarios_own = rho is not None and not self._inputs.paths_of([rho])
        differs = (rho is not None and rho is not first_rho) or residuals not in ((), first_residuals)
        if is_scenarios_own or differs:
            cause = f"the {purpose} of {species} has one series of draws"
            raise InputError(f"{cause}, so its `rho` and `residuals` must be the same in every scenario")
        if (purpose, species) in self._members:
            return self._members[purpose, species]

        place_of_rho = None
        parameters = {}  # as much of the vector as a draw reads
        if rho is not None:
            place_of_rho = next(place for place, each in enumerate(self._inputs.parameters) if each is rho)
            parameters[place_of_rho] = rho.value
        draws = Draws(purpose, species, years, scenarios, slice(0), place_of_rho, residuals)
        values = {}
        for year, by_scenario in enumerate(draws.drawn(0, parameters).tolist()):
            for scenario, value in enumerate(by_scenario):
                values[purpose, species, year, scenario] = value

        path = f"_noise.{purpose}.{species}"
        self._members[purpose, species] = self._inputs.derived(path, NOISE, values)
        slot = self._inputs.by_path[path]
        slot.by_year = True
        self.draws.append(draws._replace(span=slot.span))
        return self._members[purpose, species]
