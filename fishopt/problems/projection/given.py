"""A projection's inputs as Params, and what follows from them for every year alike."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from fishopt.dynamics import economics
from fishopt.dynamics.by_age import Mortality
from fishopt.dynamics.functions import greatest, total
from fishopt.dynamics.stock import recruitment_lag, standard_normals
from fishopt.engine.arrays import Expression, Floats
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.inputs import Inputs, View
from fishopt.problems.projection.keys import SIDES
from fishopt.problems.projection.plan import aims_of
from fishopt.problems.quota.system import Fleets, Rates, need, rates_from, require_shares

if TYPE_CHECKING:
    from fishopt.problems.projection.problem import Projection


def streams(problem: Projection) -> list[tuple[str, str]]:
    """The purpose and species of each run of random draws."""
    species = problem.fishery.species
    observed = species if problem.observation_error is not None else ()
    return [("recruitment", s) for s in species if species[s].recruitment] + [
        ("observation", s) for s in observed
    ]


def noise(problem: Projection, seed: int, replicates: range) -> Floats:
    """The model's first parameters: a row for each stream and year, and a column a replicate."""
    years = range(problem.years + 1)
    drawn = [standard_normals(seed, *stream, years, replicates) for stream in streams(problem)]
    return np.vstack([np.empty((0, len(replicates))), *drawn])


class Given:
    def __init__(self, problem: Projection, inputs: Inputs) -> None:
        self.problem, self._inputs, fishery = problem, inputs, problem.fishery
        self.noise = self._noise()
        self.keys, self.fleets, self.aims = inputs.of(problem), Fleets(inputs, fishery), aims_of(problem)
        self.stocks = {s: inputs.of(species) for s, species in fishery.species.items()}
        # Recruits that are spawned in their own year depend on its effort, so they are not carried into it.
        self.carried = {s: stock.ages[self.spawned_this_year(s) :] for s, stock in self.stocks.items()}
        self.fbar = {
            (k, s): fbar_of(self.stocks[s], take.kills) for (k, s), take in self.fleets.takes.items()
        }
        self.greatest_effort = {
            k: need(self.keys.max_f, greatest([f for s in taken for f in self.fleets.takes[k, s].pattern]))
            for k, taken in self.fleets.species.items()
            if problem.max_f is not None and taken and fishery.fleets[k].max_effort is None
        }

        self.spawning_weights: dict[Mortality, list[Expression]] = {}

        whole = range(problem.years)
        require_shares(problem, inputs, list(fishery._fished))
        self.tac = {s: self._by_year("tac", (s,), amounts, whole) for s, amounts in problem.tac.items()}
        self.quotas = {
            (k, s): self._by_year("quotas", (k, s), amounts, whole)
            for k, by_species in problem.quotas.items()
            for s, amounts in by_species.items()
        }
        self.amounts: dict[int, dict[str, list[Expression]]] = {}
        self.before = {}
        for number, target, _, _, years in {aim.number: aim for aim in self.aims}.values():
            stated = {side: getattr(target, side) for side in SIDES if getattr(target, side) is not None}
            found = {side: self._by_year("targets", (number, side), v, years) for side, v in stated.items()}
            for low, high in zip(found.get("min", ()), found.get("max", ()), strict=False):
                inputs.require(high - low, f"problem.targets.{number}.min is above max")
            self.amounts[number] = found
            view = View(inputs, target, f"problem.targets.{number}", inputs.model, f"target_{number}_", [])
            self.before[number] = view.before

    def _noise(self) -> dict[tuple[str, str], list[Expression]]:
        model, labels = self._inputs.model, range(self.problem.years + 1)
        model.noise = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals, doc="Standard normal draws, by seed")
        draws = iter(noise(self.problem, 0, range(1))[:, 0].tolist())
        found = {}
        for stream in streams(self.problem):
            indices = [(*stream, self.problem.first_year + t) for t in labels]
            for index in indices:
                model.noise[index] = next(draws)
            found[stream] = [model.noise[index] for index in indices]
            self._inputs.parameters += found[stream]
        return found

    def _by_year(self, key: str, index: tuple[Any, ...], amounts: Any, years: range) -> list[Expression]:
        path, first = ".".join(["problem", key, *map(str, index)]), self.problem.first_year + years.start
        each = amounts if isinstance(amounts, tuple) else (amounts,) * len(years)
        values = {(*index, first + place): amount for place, amount in enumerate(each)}
        found = self._inputs.array(path, key, f"The amounts stated in `{key}`, by year", values, NON_NEGATIVE)
        self._inputs.slots[path].stated_as_number = not isinstance(amounts, tuple)
        return found

    def spawned_this_year(self, s: str) -> bool:
        species = self.problem.fishery.species[s]
        return bool(species.recruitment and species.recruitment.model) and recruitment_lag(species) == 0

    def standing_mortality(self, s: str) -> Mortality:
        efforts = {k: self.fleets.standing_effort(k) for k in self.fleets.takers[s]}
        return self.fleets.mortality(s, efforts, ("before",))

    def revenues(self, effort: Mapping[str, Expression], value: Rates) -> dict[str, Expression]:
        """Of the fleets that have a price for all that they land."""
        fishery = self.problem.fishery
        unpriced = {
            h.fleet for h in fishery._in_use() if (h.price, fishery.species[h.species].price) == (None, None)
        }
        return {
            k: economics.revenue(self.fleets.given[k], effort[k] * total(value[k, s] for s in taken))
            for k, taken in self.fleets.species.items()
            if k not in unpriced
        }

    def cost_of_effort(self, k: str) -> Expression:
        fleet = self.fleets.given[k]
        return economics.cost_of_effort(
            fleet, self._revenues_today[k] if fleet.cost == "break_even" else None
        )

    @cached_property
    def _revenues_today(self) -> dict[str, Expression]:
        """In the first year, at an effort of 1."""
        ones = dict.fromkeys(self.fleets.given, 1.0)
        in_the_sea = {
            s: self.fleets.mortality(s, ones, ("today",)).mean_numbers(stock.numbers)
            for s, stock in self.stocks.items()
        }
        return self.revenues(ones, rates_from(self.fleets, in_the_sea)["value"])


def fbar_of(stock: Any, by_age: list[Expression]) -> Expression:
    ages = stock.fbar_ages or stock.ages
    counted = [f for age, f in zip(stock.ages, by_age, strict=True) if ages[0] <= age <= ages[-1]]
    return total(counted) / len(counted)
