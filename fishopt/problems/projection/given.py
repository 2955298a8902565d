"""A projection's inputs as Params, and what follows from them for every year alike."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.baranov import fbar
from fishopt.equations.quotas import standing_effort
from fishopt.equations.terms import Equation
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.trajectory import Course
from fishopt.problems.projection.keys import SIDES, ProjectionKeys
from fishopt.problems.projection.plan import aims_of, holdings, reasons_of, scenarios_of

SCENARIO = "_scenario"  # the path of a Param: 0 for the stated rules, or a place among the scenarios from 1


class Given:
    def __init__(self, b: Builder[Any], problem: ProjectionKeys, course: Course) -> None:
        self.b, self.problem, self.course, self.keys, fishery = (
            b,
            problem,
            course,
            b.of(problem),
            problem.fishery,
        )
        self.held, self.aims = holdings(problem), aims_of(problem)
        self.codes = {
            (label, aim and (aim.number, aim.fleet), is_quota): float(place)
            for place, (label, aim, is_quota) in reversed(list(enumerate(reasons_of(problem))))
        }
        self.fleets = {k: b.of(fleet) for k, fleet in fishery.fleets.items()}
        self.standing = {k: standing_effort(fleet) for k, fleet in self.fleets.items()}
        self._fbars: dict[tuple[str, int], tuple[Any, Expr]] = {}
        self.observation = self._draws("observation", fishery.species, problem.observation_error)
        self.implementation = self._draws("implementation", fishery.fleets, problem.implementation_error)
        self.f_error = (
            b.draws("f", "", problem.years + 1, rho=self.keys.f_error.rho) if problem.f_error else ()
        )
        self.held.require_shares(b, fishery.fished)
        whole = range(problem.years)
        self.tac = {s: self._by_year("tac", (s,), amounts, whole) for s, amounts in problem.tac.items()}
        self.quotas = {
            (k, s): self._by_year("quotas", (k, s), amounts, whole)
            for k, by_species in problem.quotas.items()
            for s, amounts in by_species.items()
        }
        self.amounts: dict[int, dict[str, list[Expr]]] = {}
        for number, target, _, _, years in {aim.number: aim for aim in self.aims}.values():
            stated = {side: getattr(target, side) for side in SIDES if getattr(target, side) is not None}
            found = self.amounts[number] = {
                side: self._by_year("targets", (number, side), v, years) for side, v in stated.items()
            }
            for low, high in zip(found.get("min", ()), found.get("max", ()), strict=False):
                b.require(high - low, f"problem.targets.{number}.min is above max")
        self.scenarios = scenarios_of(problem) if problem.scenarios else []

    @cached_property
    def scenario(self) -> Expr:
        equation = Equation("scenario", "name", "Which rule every fleet follows, in the table of scenarios")
        return self.b.derived(SCENARIO, equation, {"rule": 0.0})["rule"]

    def _draws(self, purpose: str, names: Any, sigma: float | None) -> dict[str, ByClass]:
        return {
            name: self.b.draws(purpose, name, self.problem.years + 1) for name in names if sigma is not None
        }

    def _by_year(self, key: str, index: tuple[Any, ...], amounts: Any, years: range) -> list[Expr]:
        path, first = ".".join(["problem", key, *map(str, index)]), self.problem.first_year + years.start
        is_list = isinstance(amounts, tuple)
        values = {
            (*index, first + t): amount
            for t, amount in enumerate(amounts if is_list else [amounts] * len(years))
        }
        equation = Equation(key, "name year", f"The amounts stated in `{key}`, by year")
        return list(
            self.b.input(path, equation, values, NON_NEGATIVE, None, not is_list, by_year=True).values()
        )

    def fbar(self, accounts: Accounts, k: str, s: str) -> Expr:
        """Of a unit of a fleet's effort. Years whose inputs are the same share it."""
        if (key := (k, id(stock := accounts.stock(s)))) not in self._fbars:
            self._fbars[key] = stock, fbar(self.b.of(self.problem.fishery.species[s]), accounts.kills(k, s))
        return self._fbars[key][1]
