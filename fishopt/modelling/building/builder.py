"""The builder, with which a problem writes its equations into a Pyomo model.

`Problem.build` is handed one as `b`, and as a rule takes these steps, which are the sections below:

    demand = b.keys.demand                  # inputs, as Params
    effort = b.effort()                     # decisions
    steady = b.steady_state(effort)         # accounts: the catches, money and stocks that follow
    b.minimise(COST, ...)                   # its own equations
    b.report(effort, steady.landings)       # what the result is to hold

Efforts, meshes and states are marked with their roles, which is how a strategy later finds them. In indices,
k is a fleet, s a species and t a year.

A new method goes in the section of its step. If it takes more than a few lines, it hands the work to the part
that has the state: `inputs` for Params, `decisions` for a fishery's variables, or `bookkeeper` for accounts.
One that users may call is listed in docs/extending.md and docs/api.md.
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import pyomo.core as pyo
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr.relational_expr import RelationalExpression

from fishopt.engine.roles import Role, hint, mark, marks_of
from fishopt.engine.translation.derivatives import derivative
from fishopt.equations import terms
from fishopt.equations.algebra import ByClass, Expr
from fishopt.equations.by_length.quadrature import GridRecord
from fishopt.equations.terms import NOW, Equation, Keyed, Model, Period
from fishopt.errors import InputError, UnknownIndex, refuse
from fishopt.fishery.components import Fleet
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Number
from fishopt.modelling.building.accounts import Accounts, Start
from fishopt.modelling.building.bookkeeper import Bookkeeper, count_of_years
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


class Builder(Generic[P]):
    """What a problem's `build` writes its equations with.

    `model` is the Pyomo model, with the Sets FLEETS, SPECIES and HARVESTS. Add to it as to any other.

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
        self.noise = Noise(self.inputs)
        self._needs = Needs(fishery, model.local_name)
        self._bookkeeper = Bookkeeper(self.stocks, self._needs, self.noise)

        # What `formulation.finished` hands on.
        self.horizon = 0  # the years that the model stands for, if it is solved year by year
        self.accounts = self._bookkeeper.for_hooks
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

        A change must be in the range `allowed` and have this `shape`, which by default is a list's.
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
        """Make Params that the problem's strategy sets at each solve, and that are not among its `paths`.

        If the strategy finds them by solving the model, `solved_for` must name them, for a message. The
        result then refuses every sensitivity, which would wrongly hold them still, but for those to the
        paths that they don't depend on. Such paths begin with one of `apart_from`.
        """
        members = self.inputs.derived(path, equation, values)
        if solved_for:
            self.inputs.by_path[path].solved_for = SolvedFor(solved_for, apart_from)
        return members

    def reserve(self, *paths: str) -> None:
        """Treat the inputs at these paths as `derived`. A path that has no Params is passed over."""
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
        return self.noise.by_year(purpose, species, years, scenario, scenarios, rho, residuals)

    def years_to_write(self, years: int, distinct: int) -> int:
        """Note that the model is solved year by year for so many `years`, and say how many of them to write.

        As a rule that is the first `distinct` years, the last of which stands for all the later ones. A hook,
        and whoever asks for the model itself, gets every year.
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
        return self.stocks.decisions.effort(sectors, fixed, None if years is None else count_of_years(years))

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
        """Say where each fleet stops fishing: make its `effort_to_find` equal the effort that it `needs`."""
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
        """Make one variable, at the index `key`. Its start, typical size and bounds may follow the inputs.

        `role` says what it is to a strategy, such as "estimate" for an unknown of a fit.
        """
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
        """Make variables that equal these `values`, and so follow from the decisions.

        `variable` names them, and `equation` the constraints that define them. Each starts at its typical
        size, and has the lower bound `least`.
        """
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

    def steady_state(self, effort: Mapping[str, Expr], changes: Mapping[str, Any] | None = None) -> Accounts:
        """Give the accounts of the fishery once it has settled under these efforts, which are by fleet.

        With `changes` they are a scenario's, in which the fishery has other values at those paths. A value
        may be one of `keys`, or any expression of the inputs.
        """
        return self._bookkeeper.under(changes).steady_state(effort)

    def per_recruit(self, effort: Mapping[str, Expr], changes: Mapping[str, Any] | None = None) -> Accounts:
        """Do as `steady_state` does, with one recruit a year of each species, whatever its recruitment."""
        return self._bookkeeper.under(changes).per_recruit(effort)

    def one_year(
        self,
        effort: Mapping[str, Expr],
        start: Start | None = None,
        period: Period | None = None,
        place: int = 0,
        *,
        changes: Mapping[str, Any] | None = None,
    ) -> Accounts:
        """Give the accounts of the first year, from the species' `numbers` or `biomass`.

        For a later year, `start` gives its stocks and `place` counts it from the first. A `period` names and
        indexes its components. `changes` are as in `steady_state`.
        """
        return self._bookkeeper.under(changes).one_year(effort, start, period, place)

    def over_years(
        self,
        effort: Mapping[Any, Expr],
        years: int | None = None,
        *,
        random: Iterable[str] = (),
        price_sigma: Expr | None = None,
        scenario: tuple[int, int] | None = None,
        corners: bool = True,
        changes: Mapping[str, Any] | None = None,
    ) -> Trajectory:
        """Give the accounts year after year. The effort is by year and fleet; or with `years`, one for all.

        The recruitment of the `random` species deviates, and with `price_sigma` every price does. A
        `scenario` is one of several futures under the same effort: its place, and how many there are.
        `corners` lets a strategy hold a hockey stick on either side of its regime switch. `changes` are as in
        `steady_state`, and hold in every year.
        """
        by_year = self._bookkeeper.by_year_and_fleet(effort, years)
        return self._bookkeeper.under(changes).over_years(
            by_year, self.horizon, list(random), price_sigma, scenario, corners
        )

    # The problem's own equations

    def define(self, equation: Equation, members: Mapping[K, Expr], period: Period = NOW) -> Keyed[K]:
        """Add expressions, which print by the equation's name."""
        return terms.named(self.model, equation, members, period)

    def derivative(self, expression: Expr, variable: Expr) -> Expr:
        """Give the exact partial derivative of an expression by one variable or input, as an expression.

        Every other variable is held still. In `over_years` the later years' stocks are among those.
        """
        return derivative(expression, variable)

    def constrain(self, equation: Equation, relations: Mapping[K, Any]) -> dict[K, Any]:
        """Add constraints by index, under the equation's name."""
        return terms.constraints(self.model, equation, relations)

    def limit(self, equation: Equation, name: str, relation: Any, when: tuple[int, ...] = ()) -> None:
        """Add a floor or a cap, at the index `name` and then `when`, which may be a year and a scenario.

        The rows that share a name count as one limit in a conflict.
        """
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
