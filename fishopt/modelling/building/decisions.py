"""The variables of a fishery: the efforts, and each fleet's gear and mesh.

An effort belongs to a *mover*: a sector, whose fleets share it, or a fleet on its own. The builder calls
`effort` where efforts are to be chosen, and `effort_to_find` where equations will settle them. Gears and
meshes become variables when they are first asked for. Each variable is marked with its role, by which the
strategies find it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import NPV_MaxExpression, NPV_MinExpression

from fishopt.engine.roles import Role, hint, mark
from fishopt.equations.algebra import Expr, least, size, total, value, where
from fishopt.equations.quotas import standing_effort
from fishopt.equations.terms import Equation, Keyed, Variables, component, constraints, named, ours, variables
from fishopt.errors import InputError
from fishopt.fishery.components import PARTS_ROUNDING, Fleet, Harvest
from fishopt.modelling.building.inputs import Inputs
from fishopt.strategies import roles

# An effort that has no cap stops at this F. An optimum there stands for one at infinity.
_UNBOUNDED_F = 1e4
_GREATEST_TYPICAL = 1e6  # an effort, for a fleet whose F is next to nothing
_FIRST_PART = 0.3  # over years, efforts start at this part of the usual, which leaves fish for later
# These keep the bounds of a fleet with no F finite.
_LEAST_MEAN_F = 1e-12
_LEAST_TOTAL_F = 1e-15

EFFORT = Equation("effort", "fleet", "The multiplier x on the stated F. The fleets of a sector share one")
FIXED_EFFORT = Equation("fixed_effort", "mover", "The effort of a fleet or a sector that does not move")
USE = Equation("use", "fleet gear", "The part of a fleet's effort that uses a gear")
ONE_GEAR = Equation("one_gear", "fleet", "A fleet's gears share all of its effort", r"\sum_g y_{k,g} = 1")
MESH = Equation("mesh", "fleet", "The mesh size")


class Decisions:
    """One model's variables. `mean_f` gives a harvest's F at an effort of 1, roughly, to scale them by."""

    def __init__(self, inputs: Inputs, mean_f: Callable[[Harvest], Expr]) -> None:
        self._inputs = inputs
        self._fishery = inputs.fishery
        self._model = inputs.model
        self._mean_f = mean_f
        # These are all by fleet.
        self._sector = {name: fleet.sector or name for name, fleet in self._fishery.fleets.items()}
        self._mover = {name: name for name in self._fishery.fleets}
        self._usual: dict[str, float] = {}
        self._gears: dict[str, dict[str, Expr]] = {}
        self._meshes: dict[str, Expr] = {}

    # Efforts to choose

    def effort(
        self, sectors: Mapping[str, Sequence[Fleet]], fixed: Mapping[str, Expr], years: int | None
    ) -> Keyed[Any]:
        """Give each fleet's effort, to be chosen within its caps. With `years` it is by year and fleet."""
        equation = EFFORT._replace(over="mover" if years is None else "mover year")
        variable = self._new_effort(equation)
        by_mover: dict[str, list[Expr]] = {}  # each by year; a steady state has one
        for sector, fleets in sectors.items():
            by_mover |= self._of_sector(equation, sector, fleets, fixed.get(sector), years)
        for fleet in self._fishery.fleets.values():
            self.gears(fleet)
            self.mesh(fleet)

        # A user may index the variable by any fleet, and by a sector that is fixed.
        by_fleet = {k: by_mover[mover] for k, mover in self._mover.items()}
        by_name = {sector: by_mover[sector] for sector in fixed} | by_fleet
        if years is None:
            variable.aliases = {name: efforts[0] for name, efforts in by_name.items()}
            return Keyed(EFFORT, {k: efforts[0] for k, efforts in by_fleet.items()})
        variable.aliases = {(name, t): efforts[t] for name, efforts in by_name.items() for t in range(years)}
        members = {(t, k): efforts[t] for t in range(years) for k, efforts in by_fleet.items()}
        return Keyed(EFFORT._replace(over="year fleet"), members)

    def _of_sector(
        self, equation: Equation, sector: str, fleets: Sequence[Fleet], fixed: Expr | None, years: int | None
    ) -> dict[str, list[Expr]]:
        """Give a sector's efforts by mover and year. A fleet that states its effort is a mover of its own."""
        by_mover: dict[str, list[Expr]] = {}
        moving = [fleet for fleet in fleets if fleet.effort is None]
        if fixed is not None:
            by_mover[sector] = [self._fixed(sector, fixed)] * (years or 1)
        elif moving:
            by_mover[sector] = self._free(equation, sector, moving, years)
        for fleet in fleets:
            mover = sector
            if fleet.effort is not None:
                mover = fleet.path
                stated = standing_effort(self._inputs.capped(fleet))
                by_mover[mover] = [self._fixed(mover, stated)] * (years or 1)
            self._sector[fleet.name] = sector
            self._mover[fleet.name] = mover
            self._usual[fleet.name] = value(by_mover[mover][0])
        return by_mover

    def _free(self, equation: Equation, sector: str, fleets: list[Fleet], years: int | None) -> list[Expr]:
        """Make a sector's variables, within the caps of all its fleets."""
        floors: list[Expr] = [0.0]
        caps = []
        for fleet in fleets:
            given = self._inputs.capped(fleet)
            if given.min_effort is not None:
                floors.append(given.min_effort)
            if fleet.max_effort not in (None, math.inf):
                caps.append(given.max_effort)
        unit = self.unit_effort(fleets)
        low = NPV_MaxExpression(floors)
        if caps:
            high = NPV_MinExpression(caps)
        else:
            high = low + _UNBOUNDED_F / (self._mean_f_of(fleets) + _LEAST_MEAN_F)
        start = least([1.0, unit]) * (1.0 if years is None else _FIRST_PART)

        made = []
        for year in [None] if years is None else range(years):
            index = (sector,) if year is None else (sector, year)
            variable = variables(self._model, equation, [index])[index]
            role = Role(roles.EFFORT, sector, sector, year, unbounded=not caps)
            declare(self._model, variable, start, unit / 2, low, high, role)
            made.append(variable)
        return made

    def unit_effort(self, fleets: Sequence[Fleet]) -> Expr:
        """Give the effort at which some fleets' harvests have a mean F of 1."""
        mean_f = self._mean_f_of(fleets)
        return 1 / where(mean_f > 0, mean_f, 1.0)

    def _mean_f_of(self, fleets: Sequence[Fleet]) -> Expr:
        rates = [self._mean_f(harvest) for fleet in fleets for harvest in self._fishery.in_use(fleet)]
        return sum(rates, 0.0) / max(len(rates), 1)  # a bound may hold no quicksum, which counts as variable

    # Efforts to find

    def effort_to_find(self, fleets: Container[str], years: Sequence[int] | None) -> Keyed[Any]:
        """Give unknown efforts to some fleets, without sectors or caps. The others stand at their effort."""
        equation = EFFORT if years is None else EFFORT._replace(over="year fleet")
        whole = self._new_effort(equation)
        ceilings = {}
        standing = {}
        for k, fleet in self._fishery.fleets.items():
            given = self._inputs.capped(fleet)
            if k in fleets:
                ceilings[k] = self.ceiling(k)
            else:
                standing[k] = self._fixed(k, standing_effort(given))
        typical = {k: least([top / roles.GREATEST_F, _GREATEST_TYPICAL]) for k, top in ceilings.items()}

        whole.aliases = {}
        efforts = Keyed[Any](equation)
        for place, year in enumerate([None] if years is None else years):
            for k in self._fishery.fleets:
                index = k if year is None else (year, k)
                if k in standing:
                    efforts[index] = standing[k]
                    whole.aliases[index] = standing[k]
                    continue
                variable = variables(self._model, equation, [index])[index]
                variable.bounds = 0, ceilings[k]
                variable.value = 1
                role = Role(roles.EFFORT, k, k, None if year is None else place, unbounded=True)
                hint(self._model, variable, 0.0, typical[k])
                mark(self._model, variable, role)
                efforts[index] = variable
        return efforts

    def ceiling(self, k: str) -> Expr:
        """Give the effort beyond which a fleet is not asked to go for its quota."""
        rates: list[Expr] = []
        for harvest in self._fishery.in_use(self._fishery.fleets[k]):
            # Where F changes with the year, both the last year's and the first's count.
            for place in [None, 0] if harvest.yearly else [None]:
                given = self._inputs.in_year(harvest, place)
                layout = self._fishery.layout(self._fishery.species[harvest.species])
                rates += layout.of_the_year(given.f_at_age) if given.f_at_age else [given.catchability]
        return roles.GREATEST_F / (total(rates) + _LEAST_TOTAL_F)

    def _new_effort(self, equation: Equation) -> Any:
        if ours(self._model, equation.name) is not None:
            raise InputError("a problem has one effort; keep what the first call gave")
        return component(self._model, Variables, equation, dense=False)

    def _fixed(self, mover: str, effort: Expr) -> Expr:
        return named(self._model, FIXED_EFFORT, {mover: effort})[mover]

    # Gears and meshes

    def gears(self, fleet: Fleet) -> dict[str, Expr]:
        """Give the part of a fleet's effort that each of its gears has."""
        if fleet.name not in self._gears:
            self._gears[fleet.name] = self._metiers(fleet) if fleet.has_metiers else self._choice(fleet)
        return self._gears[fleet.name]

    def _metiers(self, fleet: Fleet) -> dict[str, Expr]:
        parts = self._inputs.of(fleet).gear
        margin = PARTS_ROUNDING - size(sum(parts.values()) - 1)
        self._inputs.require(margin, f"{fleet.path}.gear: the parts of the effort must sum to 1")
        return parts

    def _choice(self, fleet: Fleet) -> dict[str, Expr]:
        """Make variables by which a fleet takes one of its gears, or blends them, if it has several."""
        gears = self._fishery.gears(fleet)
        if len(gears) <= 1:
            return dict.fromkeys(gears, 1.0)
        uses = variables(self._model, USE, [(fleet.name, gear) for gear in gears])
        for (_, gear), use in uses.items():
            if fleet.gear_choice == "one":
                use.domain = pyo.Binary
                use.set_value(int(gear == gears[0]))
            else:
                use.domain = pyo.UnitInterval
                use.set_value(1 / len(gears))
            hint(self._model, use, use.value)
            mark(self._model, use, Role(roles.GEAR, (fleet.name, gear), self._sector[fleet.name]))
        rows = constraints(self._model, ONE_GEAR, {fleet.name: total(uses.values()) == 1})
        mark(self._model, rows[fleet.name], Role(roles.CHOICE, fleet.name))
        return {gear: use for (_, gear), use in uses.items()}

    def mesh(self, fleet: Fleet) -> Expr | None:
        """Give a fleet's mesh: a variable if it has a range, and otherwise as stated."""
        given = self._inputs.of(fleet)
        if not self._fishery.chooses_mesh(fleet):
            return given.mesh
        if fleet.name not in self._meshes:
            middle = (given.min_mesh + given.max_mesh) / 2
            self._inputs.require(given.max_mesh - given.min_mesh, f"{fleet.path}.min_mesh is above max_mesh")
            mesh = variables(self._model, MESH, [fleet.name])[fleet.name]
            start = middle if fleet.mesh is None else given.mesh
            role = Role(roles.MESH, fleet.name, self._sector[fleet.name])
            declare(self._model, mesh, start, middle, given.min_mesh, given.max_mesh, role)
            self._meshes[fleet.name] = mesh
        return self._meshes[fleet.name]

    # For the cohort of a species by length

    def usual_effort(self, fleet: str) -> float:
        """Give the effort to expect of a fleet, for choosing a grid."""
        return max(self._usual.get(fleet, 1.0), 1.0)

    def group(self, harvest: Harvest) -> Hashable:
        """Name the group of harvests that are all multiplied by this one's effort."""
        has_choice = harvest.gear and len(self._fishery.gears(self._fishery.fleets[harvest.fleet])) > 1
        return (harvest.fleet, harvest.gear) if has_choice else self._mover[harvest.fleet]


def declare(
    model: Any, variable: Any, start: Expr, typical: Expr, low: Expr | None, high: Expr | None, role: Role
) -> None:
    """Give a variable its bounds, its start, its typical size and its role. All may follow the inputs."""
    variable.bounds = low, high
    least_value = -math.inf if low is None else value(low)
    greatest_value = math.inf if high is None else value(high)
    variable.set_value(min(max(value(start), least_value), greatest_value), skip_validation=True)
    hint(model, variable, start, typical)
    mark(model, variable, role)
