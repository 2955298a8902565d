"""What a problem writes its maths with."""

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
from fishopt.modelling.building.inputs import ANY_NUMBER, Inputs, SolvedFor
from fishopt.modelling.building.needs import Needs, unknown_names
from fishopt.modelling.building.stocks import Stocks
from fishopt.modelling.building.trajectory import Course
from fishopt.modelling.results.labels import Labels, laid_out, name_of
from fishopt.strategies import roles
from fishopt.strategies.protocol import Draws

P = TypeVar("P", bound=Schema)
K = TypeVar("K", bound=Hashable)
NOISE = Equation("noise", "purpose species year scenario", "Standard normal draws, by seed")


def _count(years: int) -> int:
    years = whole(years)
    if not isinstance(years, Integral) or years < 1:
        raise InputError(f"`years` must be a whole number, 1 or more, not {years!r:.60}")
    return int(years)


class Builder(Generic[P]):
    """`model` is the Pyomo model, with the Sets FLEETS, SPECIES and HARVESTS. Add to it as to any other."""

    def __init__(
        self, problem: P, fishery: Fishery, model: Model, coarse: Sequence[GridRecord], whole: bool
    ) -> None:
        self.model, self.fishery, self._problem, self._whole = model, fishery, problem, whole
        self.horizon = 0
        if fishery.harvests:
            for name, members in (
                ("FLEETS", fishery.fleets),
                ("SPECIES", fishery.species),
                ("HARVESTS", fishery.pairs),
            ):
                terms.add(model, name, pyo.Set(initialize=list(members)))
        self.inputs, self._needs = (
            Inputs(model, fishery, getattr(problem, "first_year", None)),
            Needs(fishery, model.local_name),
        )
        self.of, self.stocks = self.inputs.of, Stocks(self.inputs, coarse)
        self.outputs: dict[str, Any] = {}
        self.labels: dict[str, Labels] = {}
        self.reported: list[str] = []
        self.accounts: list[Accounts] = []
        self.drawn: dict[tuple[str, str], tuple[Draws, dict[Any, Expr]]] = {}
        self._bases: dict[bool, Basis] = {}
        self._periods = Counter[int | None]()

    # The inputs

    @cached_property
    def keys(self) -> P:
        """The problem's own keys, with Params in place of their numbers. `of(component)` is the same for a
        species, a fleet or a harvest. Each Param is a path that can change without a rebuild."""
        return self.inputs.of(self._problem)

    def takers(self, species: str) -> list[str]:
        """The fleets that take a species."""
        if species not in self.inputs.fishery.species:
            raise UnknownIndex("SPECIES", species, self.inputs.fishery.species)
        return self.inputs.fishery.takers(species)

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
        """Params at a path of the problem's choosing, such as one column of a table."""
        members = terms.parameters(self.model, equation, values)
        slot = self.inputs.add(
            path, list(members.values()), shape or (len(members),), allowed, stated_as_number
        )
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
            raise InputError(
                f"a margin is an expression of inputs alone, such as `a - b`, not {margin!s:.60}"
            )
        if pyo.value(margin) < 0:
            raise InputError(cause)
        self.inputs.require(margin, cause)

    def rebuild_on(self, *prefixes: str) -> None:
        """Have a change at these paths rebuild the model, whose shape or constants came from their values."""
        self.inputs.by_path = {
            p: slot for p, slot in self.inputs.by_path.items() if not p.startswith(prefixes)
        }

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
        """Standard normal Params by year, which follow the solve's seed.

        `rho` is an input that correlates them.
        """
        if (purpose, species) not in self.drawn:
            place = (
                None
                if rho is None
                else next(j for j, each in enumerate(self.inputs.parameters) if each is rho)
            )
            draws, path = (
                Draws(purpose, species, years, scenarios, slice(0), place, residuals),
                f"_noise.{purpose}.{species}",
            )
            rows = enumerate(draws.drawn(0, {place: rho is not None and rho.value}).tolist())
            values = {(purpose, species, t, j): draw for t, row in rows for j, draw in enumerate(row)}
            members = self.inputs.derived(path, NOISE, values)
            self.inputs.by_path[path].by_year = True
            self.drawn[purpose, species] = draws._replace(span=self.inputs.by_path[path].span), members
        return [self.drawn[purpose, species][1][purpose, species, t, scenario] for t in range(years)]

    def years_to_write(self, years: int, distinct: int) -> int:
        """For a model that is solved year by year, whose `distinct`th year can stand for all the later ones.

        A hook, and whoever asks for the model itself, gets every year.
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
        """Each fleet's effort, to be chosen within its caps; with `years`, by year and fleet.

        The fleets of a sector share one, and `fixed` holds some sectors'. A fleet that has several gears, or
        a range of meshes, chooses those too.
        """
        refuse(self._needs.decisions())
        sectors = sectors or self.inputs.fishery.sectors()
        refuse(unknown_names(fixed, sectors, "sector, or fleet outside a sector,", "fixed."))
        return self.stocks.decisions.effort(sectors, fixed, years if years is None else _count(years))

    def effort_to_find(self, fleets: Container[str], years: Sequence[int] | None = None) -> Keyed[Any]:
        """Each fleet's effort, where `stop` is to say what that of these fleets is. The others stand."""
        return self.stocks.decisions.effort_to_find(fleets, years)

    def stop(self, equation: Equation, effort: Mapping[K, Expr], needs: Mapping[K, Expr]) -> None:
        """Each effort that was to be found is what its fleet needs."""
        self._defining(roles.STOP, equation, effort, needs)

    def unknown(
        self,
        equation: Equation,
        key: Hashable,
        start: Expr,
        typical: Expr = 1.0,
        bounds: tuple[Expr | None, Expr | None] = (None, None),
        role: str = "",
    ) -> Any:
        """A variable whose start, size and bounds may follow the inputs. `role` is a kind of role."""
        variable = terms.variables(self.model, equation, [key])[key]
        declare(self.model, variable, start, typical, *bounds, Role(role, (equation.name, key)))
        return variable

    def follows(
        self,
        variable: Equation,
        equation: Equation,
        values: Mapping[K, Expr],
        sizes: Mapping[K, Expr],
        least: float | None = None,
    ) -> Keyed[K]:
        """Variables that equal these expressions, and so are no decisions. Each starts at its size."""
        members = terms.variables(self.model, variable, values)
        for key, member in members.items():
            member.setlb(least)
            hint(self.model, member, sizes[key], sizes[key])
            mark(self.model, member, Role(roles.STATE, (variable.name, key)))
        self._defining(roles.DEFINITION, equation, members, values)
        return Keyed(variable, members)

    def _defining(
        self, kind: str, equation: Equation, left: Mapping[K, Expr], right: Mapping[K, Expr]
    ) -> None:
        for key, row in self.constrain(
            equation, {key: left[key] == side for key, side in right.items()}
        ).items():
            mark(self.model, row, marks_of(self.model).roles[left[key]]._replace(kind=kind))

    # The accounts

    def steady_state(self, effort: Mapping[str, Expr]) -> Accounts:
        """The accounts of the fishery once it has settled under these efforts, which are by fleet."""
        basis, period = self._basis(False, self._needs.steady_state), self._period()

        def settled(s: str, fishing: Any) -> ByClass:
            return basis.steady(s, fishing, (period.name, s) if period.name else s)

        return self._kept(Accounts(basis, self._by_fleet(effort), period, settled))

    def per_recruit(self, effort: Mapping[str, Expr]) -> Accounts:
        """As `steady_state`, with one recruit a year of each species, whatever its recruitment."""
        basis, efforts = self._basis(False, self._needs.steady_state), self._by_fleet(effort)
        return Accounts(basis, efforts, self._period(), lambda _, fishing: fishing.per_recruit())

    def one_year(
        self,
        effort: Mapping[str, Expr],
        start: Start | None = None,
        period: Period | None = None,
        place: int = 0,
    ) -> Accounts:
        """The accounts of the first year, from the species' `numbers` or `biomass`, or from a `start`."""
        basis = self._basis(True, None if start else self._needs.one_year)
        accounts = Accounts(
            basis, self._by_fleet(effort), period or self._period(), start or basis.first_numbers, place=place
        )
        return accounts if start else self._kept(accounts)

    def over_years(
        self,
        effort: Mapping[Any, Expr],
        years: int | None = None,
        *,
        random: Iterable[str] = (),
        price_sigma: Expr | None = None,
        scenario: tuple[int, int] | None = None,
        corners: bool = True,
    ) -> Course:
        """The accounts year after year. The effort is by year and fleet; or with `years`, one for them all.

        The recruitment of the `random` species deviates, and with `price_sigma` every price does. A
        `scenario` is one of several futures under the same effort: its place, and how many there are.
        """
        if years is not None:
            effort = {
                (t, k): each for t in range(_count(years)) for k, each in self._by_fleet(effort).items()
            }
        elif not effort or not all(isinstance(key, tuple) and isinstance(key[0], Integral) for key in effort):
            raise InputError("over_years needs an effort by year and fleet, or else the number of `years`")
        labels, needs, random = [label for label, _ in effort], self._needs, list(random)
        given = Keyed(Equation("effort", "year fleet", ""), effort)
        effort = {
            (t, k): given[t, k]
            for t in range(min(labels), max(labels) + 1)
            for k in self.inputs.fishery.fleets
        }
        count = len(set(labels))
        refuse(needs.names("species", random, "random."))
        basis = self._basis(True, lambda species: needs.to_follow(species, count))
        number = self._period(scenario[0] if scenario else None).name
        name = "_".join(filter(None, ["by_scenario", number])) if scenario else number

        def period(label: int) -> Period:
            return (
                Period(name, ("year", "scenario"), (label, scenario[0]))
                if scenario
                else Period(name, ("year",), (label,))
            )

        def draws(purpose: str, s: str) -> ByClass:
            stated: Any = purpose == "recruitment" and self.of(self.inputs.fishery.species[s]).recruitment
            residuals = (
                stated and stated.has_residuals and self.inputs.fishery.species[s].recruitment.residuals
            )  # type: ignore[union-attr]
            at = scenario or (0, 1)
            return self.draws(
                purpose,
                s,
                (self.horizon or count) + 1,
                *at,
                rho=stated.rho if stated else None,
                residuals=residuals or (),
            )

        deviations = {s: draws("recruitment", s) for s in random}
        priced = () if price_sigma is None else self.inputs.fishery.fished
        prices = {s: [lognormal(price_sigma, z) for z in draws("price", s)] for s in priced}  # type: ignore[arg-type]
        course = Course(basis, effort, period, number, deviations, prices, corners)
        self.accounts += [] if scenario else course.years
        return course

    def _basis(self, yearly: bool, needs: Callable[[Species], Iterable[Fault]] | None) -> Basis:
        if needs:
            refuse(
                self._needs.exploitation(
                    (f for s in self.inputs.fishery.fished.values() for f in needs(s)), today=False
                )
            )
        if yearly not in self._bases:
            self._bases[yearly] = Basis(self.stocks, self._needs, yearly, "2" if self._bases else "")
        return self._bases[yearly]

    def _period(self, scenario: int | None = None) -> Period:
        """The first accounts have the plain names, and later ones are numbered."""
        self._periods[scenario] += 1
        return Period(str(self._periods[scenario]) if self._periods[scenario] > 1 else "")

    def _by_fleet(self, effort: Mapping[str, Expr]) -> Mapping[str, Expr]:
        try:
            return {k: effort[k] for k in self.inputs.fishery.fleets}
        except (KeyError, TypeError):
            raise InputError(
                f"an effort is needed for each fleet, by its name: {list(self.inputs.fishery.fleets)}"
            ) from None

    def _kept(self, accounts: Accounts) -> Accounts:
        self.accounts.append(accounts)
        return accounts

    # The problem's own equations

    def define(self, equation: Equation, members: Mapping[K, Expr], period: Period = NOW) -> Keyed[K]:
        """Expressions that print by the equation's name."""
        return terms.named(self.model, equation, members, period)

    def constrain(self, equation: Equation, relations: Mapping[K, Any]) -> dict[K, Any]:
        """Constraints by index, under the equation's name."""
        return terms.constraints(self.model, equation, relations)

    def limit(self, equation: Equation, name: str, relation: Any, when: tuple[int, ...] = ()) -> None:
        """A floor or a cap. Its rows for several years or scenarios count as one limit in a conflict."""
        (row,) = self.constrain(equation, {(name, *when): relation}).values()
        mark(self.model, row, Role(roles.LIMIT, equation.name + index_repr(name)))

    def minimise(self, equation: Equation, expression: Expr) -> None:
        """Make the expression the objective, to be made least."""
        self._objective(equation, expression, pyo.minimize)

    def maximise(self, equation: Equation, expression: Expr) -> None:
        """Make the expression the objective, to be made greatest."""
        self._objective(equation, expression, pyo.maximize)

    def _objective(self, equation: Equation, expression: Expr, sense: Any) -> None:
        self.model.add_component(
            equation.name, objective := pyo.Objective(expr=expression, sense=sense, doc=equation.doc)
        )
        objective.equation = equation

    # What is reported

    def report(self, *quantities: Any, **named: Any) -> None:
        """Put things in `result.values`, each by its name. A fleet or a species is an axis of its array."""
        self.reported += [name for name in self.record(*quantities, **named) if name not in self.reported]

    def record(self, *quantities: Any, **named: Any) -> list[str]:
        """As `report`, for the problem's own tables alone."""
        given = {name_of(quantity): quantity for quantity in quantities} | named
        for name, quantity in given.items():
            self.outputs[name], self.labels[name] = laid_out(quantity, self.inputs.fishery)
        return list(given)

    def record_by_year(self, years: Mapping[int, Mapping[str, Any]], reported: Container[str] = ()) -> None:
        """Each year's things by name. The year is the first axis of each."""
        for name in next(iter(years.values())):
            arrays, labels = zip(
                *(laid_out(year[name], self.inputs.fishery) for year in years.values()), strict=True
            )
            self.outputs[name], self.labels[name] = list(arrays), {"year": list(years), **labels[0]}
            self.reported += [name] * (name in reported)
