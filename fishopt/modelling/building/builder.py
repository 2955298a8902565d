"""The builder, with which a problem writes its equations into a Pyomo model.

`Problem.build` is handed one as `b`, and as a rule takes these steps, which are the sections below:

    demand = b.keys.demand                  # inputs, as Params
    effort = b.effort()                     # decisions
    steady = b.steady_state(effort)         # accounts: the catches, money and stocks that follow
    b.minimise(COST, ...)                   # its own equations
    b.report(effort, steady.landings)       # what the result is to hold

Efforts, meshes and states are marked with their roles, which is how a strategy later finds them. In indices,
k is a fleet, s a species and t a year.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Generic, TypeVar

import pyomo.core as pyo
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr.relational_expr import RelationalExpression

from fishopt.engine.roles import Role, hint, mark, marks_of
from fishopt.equations import terms
from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.by_length.quadrature import GridRecord
from fishopt.equations.noise import lognormal
from fishopt.equations.terms import NOW, Equation, Keyed, Model, Period
from fishopt.errors import Fault, InputError, UnknownIndex, refuse, whole
from fishopt.fishery.components import Fleet, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Number
from fishopt.modelling.building.accounts import Accounts, Basis, Start
from fishopt.modelling.building.decisions import declare
from fishopt.modelling.building.inputs import Inputs
from fishopt.modelling.building.needs import Needs, unknown_names
from fishopt.modelling.building.noise import Noise
from fishopt.modelling.building.read_tracking import untracked
from fishopt.modelling.building.slots import ANY_NUMBER, SolvedFor
from fishopt.modelling.building.stocks import Stocks
from fishopt.modelling.building.trajectory import Trajectory
from fishopt.modelling.results.labels import Labels, laid_out, name_of
from fishopt.strategies import roles

P = TypeVar("P", bound=Schema)
K = TypeVar("K", bound=Hashable)
_EFFORT_BY_YEAR = Equation("effort", "year fleet", "")


class Builder(Generic[P]):
    """`model` is the Pyomo model, with the Sets FLEETS, SPECIES and HARVESTS. Add to it as to any other.

    `of(component)` gives a species, a fleet or a harvest with Params in place of its numbers.
    """

    def __init__(
        self, problem: P, fishery: Fishery, model: Model, coarse: Sequence[GridRecord], whole: bool
    ) -> None:
        """`coarse` are the grids of lengths that proved too coarse, and `whole` asks for every year."""
        self.model = model
        self.fishery = fishery  # for `build`, whose reads of it are tracked
        self._fishery = fishery
        self._problem = problem
        self._whole = whole
        if fishery.harvests:
            terms.add(model, "FLEETS", pyo.Set(initialize=list(fishery.fleets)))
            terms.add(model, "SPECIES", pyo.Set(initialize=list(fishery.species)))
            terms.add(model, "HARVESTS", pyo.Set(initialize=list(fishery.pairs)))
        self.inputs = Inputs(model, fishery, getattr(problem, "first_year", None))
        self.of = self.inputs.of
        self.stocks = Stocks(self.inputs, coarse)
        self._needs = Needs(fishery, model.local_name)
        self._bases: dict[bool, Basis] = {}  # by whether it is for single years, or for the steady state
        self._accounts_made = Counter[int | None]()  # by scenario

        # What `formulation.finished` hands on.
        self.noise = Noise(self.inputs)
        self.horizon = 0  # the years that the model stands for, if it is solved year by year
        self.accounts: list[Accounts] = []  # those that a hook may use
        self.outputs: dict[str, Any] = {}
        self.labels: dict[str, Labels] = {}
        self.reported: list[str] = []

    # The inputs

    @cached_property
    def keys(self) -> P:
        """The problem's own keys, with Params in place of their numbers.

        Each Param is a path that can change without a rebuild.
        """
        return self.inputs.of(self._problem)

    def takers(self, species: str) -> list[str]:
        """Name the fleets that take a species."""
        if species not in self._fishery.species:
            raise UnknownIndex("SPECIES", species, self._fishery.species)
        return self._fishery.takers(species)

    def input(
        self,
        path: str,
        equation: Equation,
        values: Mapping[K, float],
        allowed: Number = ANY_NUMBER,
        shape: tuple[int, ...] | None = None,
        stated_as_number: bool = False,
        by_year: bool = False,
    ) -> dict[K, Expr]:
        """Make Params at a path of the problem's choosing, such as one column of a table.

        `stated_as_number` says that one number may stand for them all, and `by_year` that they are a series.
        """
        members = terms.parameters(self.model, equation, values)
        shape = shape or (len(members),)
        slot = self.inputs.add(path, list(members.values()), shape, allowed, stated_as_number)
        slot.by_year = by_year
        return members

    def derived(
        self,
        path: str,
        equation: Equation,
        values: Mapping[K, float],
        *,
        solved_for: str = "",
        apart_from: tuple[str, ...] = (),
    ) -> dict[K, Expr]:
        """Make Params that the problem's strategy sets, and that its user can't.

        If the strategy finds them by solving the model, `solved_for` names them. The result then has
        sensitivities only to the paths that they don't depend on, which begin as in `apart_from`.
        """
        members = self.inputs.derived(path, equation, values)
        if solved_for:
            self.inputs.by_path[path].solved_for = SolvedFor(solved_for, apart_from)
        return members

    def reserve(self, *paths: str) -> None:
        """Leave the inputs at these paths, of those that the model has, for the strategy alone to set."""
        for path in self.inputs.by_path.keys() & paths:
            self.inputs.by_path[path].derived = True

    def require(self, margin: Expr, cause: str) -> None:
        """Refuse inputs that make the margin negative, now and after any change."""
        if pyo.is_potentially_variable(margin) or isinstance(margin, bool | RelationalExpression):
            wanted = "an expression of inputs alone, such as `a - b`"
            raise InputError(f"a margin is {wanted}, not {margin!s:.60}")
        if pyo.value(margin) < 0:
            raise InputError(cause)
        self.inputs.require(margin, cause)

    def rebuild_on(self, *prefixes: str) -> None:
        """Have a change rebuild the model if its path begins so. Call it after the last use of those inputs.

        It is for inputs whose values gave the model its shape or its constants.
        """
        self.inputs.withdraw(path for path in self.inputs.by_path if path.startswith(prefixes))

    def draws(
        self,
        purpose: str,
        species: str,
        years: int,
        scenario: int = 0,
        scenarios: int = 1,
        *,
        rho: Any = None,
        residuals: tuple[float, ...] = (),
    ) -> ByClass:
        """Give standard normal Params by year, for one of the scenarios, which follow the solve's seed.

        `rho` is an input that correlates one year with the next. With `residuals`, they are drawn from those.
        """
        members = self.noise.series(purpose, species, years, scenarios, rho, residuals)
        return [members[purpose, species, t, scenario] for t in range(years)]

    def years_to_write(self, years: int, distinct: int) -> int:
        """Say how many years to write of a model that is solved year by year.

        It is `distinct` as a rule, since that year can stand for all the later ones. A hook, and whoever asks
        for the model itself, gets every year.
        """
        self.horizon = years
        return years if self._whole else distinct

    # The decisions

    def effort(
        self,
        years: int | None = None,
        fixed: Mapping[str, Expr] = {},
        sectors: Mapping[str, Sequence[Fleet]] | None = None,
    ) -> Keyed[Any]:
        """Give each fleet's effort, to be chosen within its caps; with `years`, by year and fleet.

        The fleets of a sector share one, and `fixed` holds some sectors'. A fleet that has several gears, or
        a range of meshes, chooses those too.
        """
        refuse(self._needs.decisions())
        sectors = sectors or self._fishery.sectors()
        sectors = {name: [untracked(fleet) for fleet in fleets] for name, fleets in sectors.items()}
        refuse(unknown_names(fixed, sectors, "sector, or fleet outside a sector,", "fixed."))
        return self.stocks.decisions.effort(sectors, fixed, None if years is None else _count(years))

    def gears(self, fleet: Fleet) -> dict[str, Expr]:
        """Give the part of a fleet's effort that each of its gears has, as stated or to be chosen."""
        return self.stocks.decisions.gears(untracked(fleet))

    def mesh(self, fleet: Fleet) -> Expr | None:
        """Give a fleet's mesh: a variable if it is to be chosen, and otherwise as stated, if it is."""
        return self.stocks.decisions.mesh(untracked(fleet))

    def effort_to_find(self, fleets: Container[str], years: Sequence[int] | None = None) -> Keyed[Any]:
        """Give each fleet's effort, which for these fleets is an unknown that `stop` is to determine.

        Any other fleet keeps its stated effort.
        """
        return self.stocks.decisions.effort_to_find(fleets, years)

    def stop(self, equation: Equation, effort: Mapping[K, Expr], needs: Mapping[K, Expr]) -> None:
        """Make each effort that was to be found equal what its fleet needs."""
        self._equate(roles.STOP, equation, effort, needs)

    def unknown(
        self,
        equation: Equation,
        key: Hashable,
        start: Expr,
        typical: Expr = 1.0,
        bounds: tuple[Expr | None, Expr | None] = (None, None),
        role: str = "",
    ) -> Any:
        """Make a variable whose start, size and bounds may follow the inputs. `role` is a kind of role."""
        variable = terms.variables(self.model, equation, [key])[key]
        lower, upper = bounds
        declare(self.model, variable, start, typical, lower, upper, Role(role, (equation.name, key)))
        return variable

    def follows(
        self,
        variable: Equation,
        equation: Equation,
        values: Mapping[K, Expr],
        sizes: Mapping[K, Expr],
        least: float | None = None,
    ) -> Keyed[K]:
        """Make variables that equal these expressions, and so are no decisions. Each starts at its size."""
        members = terms.variables(self.model, variable, values)
        for key, member in members.items():
            member.setlb(least)
            hint(self.model, member, sizes[key], sizes[key])
            mark(self.model, member, Role(roles.STATE, (variable.name, key)))
        self._equate(roles.DEFINITION, equation, members, values)
        return Keyed(variable, members)

    def _equate(
        self, kind: str, equation: Equation, variables: Mapping[K, Expr], values: Mapping[K, Expr]
    ) -> None:
        """Constrain variables to their values. Each row's role has its variable's key, to pair them by."""
        rows = self.constrain(equation, {key: variables[key] == value for key, value in values.items()})
        for key, row in rows.items():
            of_variable = marks_of(self.model).roles[variables[key]]
            mark(self.model, row, of_variable._replace(kind=kind))

    # The accounts

    def steady_state(self, effort: Mapping[str, Expr]) -> Accounts:
        """Give the accounts of the fishery once it has settled under these efforts, which are by fleet."""
        self._check_fishery(self._needs.steady_state)
        basis = self._basis(yearly=False)
        period = self._next_period()

        def settled(s: str, fishing: Any) -> ByClass:
            return basis.steady(s, fishing, (period.name, s) if period.name else s)

        accounts = Accounts(basis, self._by_fleet(effort), period, settled)
        self.accounts.append(accounts)
        return accounts

    def per_recruit(self, effort: Mapping[str, Expr]) -> Accounts:
        """Do as `steady_state` does, with one recruit a year of each species, whatever its recruitment."""
        self._check_fishery(self._needs.steady_state)
        basis = self._basis(yearly=False)
        efforts = self._by_fleet(effort)
        return Accounts(basis, efforts, self._next_period(), lambda _, fishing: fishing.per_recruit())

    def one_year(
        self,
        effort: Mapping[str, Expr],
        start: Start | None = None,
        period: Period | None = None,
        place: int = 0,
    ) -> Accounts:
        """Give the accounts of the first year, from the species' `numbers` or `biomass`.

        With a `start`, they are those of the year at `place`, from the stocks that it gives.
        """
        if start is None:
            self._check_fishery(self._needs.one_year)
        basis = self._basis(yearly=True)
        efforts = self._by_fleet(effort)
        period = period or self._next_period()
        accounts = Accounts(basis, efforts, period, start or basis.first_numbers, place=place)
        if start is None:
            self.accounts.append(accounts)
        return accounts

    def over_years(
        self,
        effort: Mapping[Any, Expr],
        years: int | None = None,
        *,
        random: Iterable[str] = (),
        price_sigma: Expr | None = None,
        scenario: tuple[int, int] | None = None,
        corners: bool = True,
    ) -> Trajectory:
        """Give the accounts year after year. The effort is by year and fleet; or with `years`, one for all.

        The recruitment of the `random` species deviates, and with `price_sigma` every price does. A
        `scenario` is one of several futures under the same effort: its place, and how many there are.
        `corners` lets a strategy hold a hockey stick on either side of its regime switch.
        """
        effort = self._by_year_and_fleet(effort, years)
        count = len({t for t, _ in effort})
        random = list(random)
        refuse(self._needs.names("species", random, "random."))
        self._check_fishery(lambda species: self._needs.to_follow(species, count))
        basis = self._basis(yearly=True)
        number = self._next_period(scenario[0] if scenario else None).name

        def period(year: int) -> Period:
            if scenario is None:
                return Period(number, ("year",), (year,))
            name = f"by_scenario_{number}" if number else "by_scenario"
            return Period(name, ("year", "scenario"), (year, scenario[0]))

        place, scenarios = scenario or (0, 1)
        drawn_years = (self.horizon or count) + 1  # the last year's survivors are joined by recruits too
        deviations = {s: self._recruitment_draws(s, drawn_years, place, scenarios) for s in random}
        prices = {}
        if price_sigma is not None:
            for s in self._fishery.fished:
                draws = self.draws("price", s, drawn_years, place, scenarios)
                prices[s] = [lognormal(price_sigma, draw) for draw in draws]
        trajectory = Trajectory(basis, effort, period, number, deviations, prices, corners)
        if scenario is None:
            self.accounts += trajectory.years
        return trajectory

    def _recruitment_draws(self, s: str, years: int, scenario: int, scenarios: int) -> ByClass:
        species = self._fishery.species[s]
        view: Any = self.of(species).recruitment
        if species.recruitment is None:
            return self.draws("recruitment", s, years, scenario, scenarios)
        residuals = species.recruitment.residuals or ()
        return self.draws("recruitment", s, years, scenario, scenarios, rho=view.rho, residuals=residuals)

    def _check_fishery(self, of_species: Callable[[Species], Iterable[Fault]]) -> None:
        """Refuse a fishery that lacks what some accounts need."""
        faults = [fault for species in self._fishery.fished.values() for fault in of_species(species)]
        refuse(self._needs.exploitation(faults, today=False))

    def _basis(self, yearly: bool) -> Basis:
        """Give what all accounts of single years share, or all those of the steady state."""
        if yearly not in self._bases:
            suffix = "2" if self._bases else ""
            self._bases[yearly] = Basis(self.stocks, self._needs, yearly, suffix)
        return self._bases[yearly]

    def _next_period(self, scenario: int | None = None) -> Period:
        """Name a new set of accounts. The first has the plain names, and later ones are numbered."""
        self._accounts_made[scenario] += 1
        count = self._accounts_made[scenario]
        return Period(str(count) if count > 1 else "")

    def _by_fleet(self, effort: Mapping[str, Expr]) -> Mapping[str, Expr]:
        fleets = list(self._fishery.fleets)
        try:
            return {k: effort[k] for k in fleets}
        except (KeyError, TypeError):
            raise InputError(f"an effort is needed for each fleet, by its name: {fleets}") from None

    def _by_year_and_fleet(self, effort: Mapping[Any, Expr], years: int | None) -> dict[Any, Expr]:
        """Give an effort for every fleet in every year from the first to the last, in that order."""
        if years is not None:
            count = _count(years)
            constant = self._by_fleet(effort)
            return {(t, k): each for t in range(count) for k, each in constant.items()}
        if not effort or not all(isinstance(key, tuple) and isinstance(key[0], Integral) for key in effort):
            raise InputError("over_years needs an effort by year and fleet, or else the number of `years`")
        given = Keyed(_EFFORT_BY_YEAR, effort)  # which names the known indices if one is missing
        first = min(t for t, _ in effort)
        last = max(t for t, _ in effort)
        return {(t, k): given[t, k] for t in range(first, last + 1) for k in self._fishery.fleets}

    # The problem's own equations

    def define(self, equation: Equation, members: Mapping[K, Expr], period: Period = NOW) -> Keyed[K]:
        """Add expressions, which print by the equation's name."""
        return terms.named(self.model, equation, members, period)

    def constrain(self, equation: Equation, relations: Mapping[K, Any]) -> dict[K, Any]:
        """Add constraints by index, under the equation's name."""
        return terms.constraints(self.model, equation, relations)

    def limit(self, equation: Equation, name: str, relation: Any, when: tuple[int, ...] = ()) -> None:
        """Add a floor or a cap. Its rows for several years or scenarios count as one limit in a conflict."""
        (row,) = self.constrain(equation, {(name, *when): relation}).values()
        mark(self.model, row, Role(roles.LIMIT, equation.name + index_repr(name)))

    def minimise(self, equation: Equation, expression: Expr) -> None:
        """Make the expression the objective, to be made least."""
        self._add_objective(equation, expression, pyo.minimize)

    def maximise(self, equation: Equation, expression: Expr) -> None:
        """Make the expression the objective, to be made greatest."""
        self._add_objective(equation, expression, pyo.maximize)

    def _add_objective(self, equation: Equation, expression: Expr, sense: Any) -> None:
        objective = pyo.Objective(expr=expression, sense=sense, doc=equation.doc)
        self.model.add_component(equation.name, objective)
        objective.equation = equation

    # What is reported

    def report(self, *quantities: Any, **named: Any) -> None:
        """Put things in `result.values`, each by its name. A fleet or a species is an axis of its array."""
        for name in self.record(*quantities, **named):
            if name not in self.reported:
                self.reported.append(name)

    def record(self, *quantities: Any, **named: Any) -> list[str]:
        """Keep things for the problem's `answer` alone, in `outcome.values`, and give their names."""
        by_name = {name_of(quantity): quantity for quantity in quantities} | named
        for name, quantity in by_name.items():
            self.outputs[name], self.labels[name] = laid_out(quantity, self._fishery)
        return list(by_name)

    def record_by_year(self, years: Mapping[int, Mapping[str, Any]], reported: Container[str] = ()) -> None:
        """Record each year's things by name, with the year as the first axis, and report those named."""
        for name in next(iter(years.values())):
            layouts = [laid_out(of_year[name], self._fishery) for of_year in years.values()]
            self.outputs[name] = [layout.cells for layout in layouts]
            self.labels[name] = {"year": list(years), **layouts[0].labels}
            if name in reported:
                self.reported.append(name)


def _count(years: int) -> int:
    years = whole(years)
    if not isinstance(years, Integral) or years < 1:
        raise InputError(f"`years` must be a whole number, 1 or more, not {years!r:.60}")
    return int(years)
