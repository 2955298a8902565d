"""The variables: the efforts, and each fleet's gear and mesh."""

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
ENDLESS_F = 1e4
EFFORT = Equation("effort", "fleet", "The multiplier x on the stated F. The fleets of a sector share one")
FIXED_EFFORT = Equation("fixed_effort", "mover", "The effort of a fleet or a sector that does not move")
USE = Equation("use", "fleet gear", "The part of a fleet's effort that uses a gear")
ONE_GEAR = Equation("one_gear", "fleet", "A fleet's gears share all of its effort", r"\sum_g y_{k,g} = 1")
MESH = Equation("mesh", "fleet", "The mesh size")


class Decisions:
    """`f` gives a harvest's F at an effort of 1, roughly."""

    def __init__(self, inputs: Inputs, f: Callable[[Harvest], Expr]) -> None:
        self._inputs, self._fishery, self._model, self._f = inputs, inputs.fishery, inputs.model, f
        self._owner = {name: fleet.sector or name for name, fleet in self._fishery.fleets.items()}
        self._mover = {name: name for name in self._fishery.fleets}
        self._usual: dict[str, float] = {}
        self._gears: dict[str, dict[str, Expr]] = {}
        self._meshes: dict[str, Expr] = {}

    def effort(
        self, sectors: Mapping[str, Sequence[Fleet]], fixed: Mapping[str, Expr], years: int | None
    ) -> Keyed[Any]:
        """To be chosen, within the fleets' caps. With `years` it is by year and fleet."""
        equation = EFFORT._replace(over="mover" if years is None else "mover year")
        effort, paths, whens = (
            self._new(equation),
            {},
            [()] if years is None else [(t,) for t in range(years)],
        )
        for sector, fleets in sectors.items():
            moving = [fleet for fleet in fleets if fleet.effort is None]
            if sector in fixed:
                paths[sector] = [self._fixed(sector, fixed[sector])] * len(whens)
            elif moving:
                paths[sector] = self._free(equation, sector, moving, whens)
            for fleet in fleets:
                self._owner[fleet.name] = sector
                self._mover[fleet.name] = mover = sector if fleet in moving else fleet.path
                if fleet not in moving:
                    paths[mover] = [self._fixed(mover, standing_effort(self._inputs.capped(fleet)))] * len(
                        whens
                    )
                self._usual[fleet.name] = value(paths[mover][0])
        for fleet in self._fishery.fleets.values():
            self.gears(fleet)
            self.mesh(fleet)
        by_fleet = {k: paths[mover] for k, mover in self._mover.items()}
        effort.aliases = {
            (name, *when) if when else name: member
            for name, path in ({sector: paths[sector] for sector in fixed} | by_fleet).items()
            for when, member in zip(whens, path, strict=True)
        }
        if years is None:
            return Keyed(EFFORT, {k: path[0] for k, path in by_fleet.items()})
        members = {(t, k): path[t] for t in range(years) for k, path in by_fleet.items()}
        return Keyed(EFFORT._replace(over="year fleet"), members)

    def effort_to_find(self, fleets: Container[str], years: Sequence[int] | None) -> Keyed[Any]:
        """Unknowns for some fleets, without sectors or caps. The others stand at their effort."""
        equation = EFFORT if years is None else EFFORT._replace(over="year fleet")
        effort, found = self._new(equation), Keyed[Any](equation)
        for fleet in self._fishery.fleets.values():
            self._inputs.capped(fleet)
        ceilings = {k: self.ceiling(k) for k in self._fishery.fleets if k in fleets}
        typical = {k: least([top / roles.GREATEST_F, 1e6]) for k, top in ceilings.items()}
        fixed = {
            k: self._fixed(k, standing_effort(self._inputs.of(fleet)))
            for k, fleet in self._fishery.fleets.items()
            if k not in fleets
        }
        effort.aliases = {}
        for t, label in enumerate([None] if years is None else years):
            for k in self._fishery.fleets:
                index = k if label is None else (label, k)
                if k in fixed:
                    found[index] = effort.aliases[index] = fixed[k]
                    continue
                found[index] = variable = variables(self._model, equation, [index])[index]
                variable.bounds, variable.value = (0, ceilings[k]), 1
                hint(self._model, variable, 0.0, typical[k])
                mark(
                    self._model,
                    variable,
                    Role(roles.EFFORT, k, k, None if label is None else t, unbounded=True),
                )
        return found

    def ceiling(self, k: str) -> Expr:
        """The effort beyond which a fleet is not asked to go for its quota."""
        harvests = self._fishery.in_use(self._fishery.fleets[k])
        given = (self._inputs.in_year(h, place) for h in harvests for place in (None, *[0] * bool(h.yearly)))
        return roles.GREATEST_F / (total(f for h in given for f in h.f_at_age or [h.catchability]) + 1e-15)

    def _new(self, equation: Equation) -> Any:
        if ours(self._model, equation.name) is not None:
            raise InputError("a problem has one effort; keep what the first call gave")
        return component(self._model, Variables, equation, dense=False)

    def _fixed(self, mover: str, effort: Expr) -> Expr:
        return named(self._model, FIXED_EFFORT, {mover: effort})[mover]

    def unit_effort(self, fleets: Sequence[Fleet]) -> Expr:
        """That at which some fleets' harvests have a mean F of 1."""
        strength = self._strength(fleets)
        return 1 / where(strength > 0, strength, 1.0)

    def _strength(self, fleets: Sequence[Fleet]) -> Expr:
        rates = [self._f(harvest) for fleet in fleets for harvest in self._fishery.in_use(fleet)]
        return sum(rates, 0.0) / max(len(rates), 1)  # a bound may hold no quicksum, which counts as variable

    def _free(
        self, equation: Equation, sector: str, fleets: list[Fleet], whens: Sequence[tuple[int, ...]]
    ) -> list[Expr]:
        given, unit = [self._inputs.capped(fleet) for fleet in fleets], self.unit_effort(fleets)
        low = NPV_MaxExpression([0.0, *(each.min_effort for each in given if each.min_effort is not None)])
        caps = [
            g.max_effort
            for g, fleet in zip(given, fleets, strict=True)
            if fleet.max_effort not in (None, math.inf)
        ]
        high = NPV_MinExpression(caps) if caps else low + ENDLESS_F / (self._strength(fleets) + 1e-12)
        start = least([1.0, unit]) * (0.3 if whens[0] else 1.0)
        made = variables(self._model, equation, [(sector, *when) for when in whens])
        for when, variable in zip(whens, made.values(), strict=True):
            role = Role(roles.EFFORT, sector, sector, when[0] if when else None, unbounded=not caps)
            declare(self._model, variable, start, unit / 2, low, high, role)
        return list(made.values())

    def gears(self, fleet: Fleet) -> dict[str, Expr]:
        """The part of a fleet's effort that each of its gears has."""
        if fleet.name not in self._gears and fleet.has_metiers:
            parts = self._gears[fleet.name] = self._inputs.of(fleet).gear
            margin = PARTS_ROUNDING - size(sum(parts.values()) - 1)
            self._inputs.require(margin, f"{fleet.path}.gear: the parts of the effort must sum to 1")
        elif fleet.name not in self._gears:
            gears = self._fishery.gears(fleet)
            self._gears[fleet.name] = (
                self._choice(fleet, gears) if len(gears) > 1 else dict.fromkeys(gears, 1.0)
            )
        return self._gears[fleet.name]

    def _choice(self, fleet: Fleet, gears: list[str]) -> dict[str, Expr]:
        model, uses = self._model, variables(self._model, USE, [(fleet.name, gear) for gear in gears])
        for key, use in uses.items():
            use.domain = pyo.Binary if fleet.gear_choice == "one" else pyo.UnitInterval
            use.set_value(int(key[1] == gears[0]) if fleet.gear_choice == "one" else 1 / len(gears))
            hint(model, use, use.value)
            mark(model, use, Role(roles.GEAR, key, self._owner[fleet.name]))
        (row,) = constraints(model, ONE_GEAR, {fleet.name: total(uses.values()) == 1}).values()
        mark(model, row, Role(roles.CHOICE, fleet.name))
        return {gear: use for (_, gear), use in uses.items()}

    def mesh(self, fleet: Fleet) -> Expr | None:
        given = self._inputs.of(fleet)
        if not self._fishery.chooses_mesh(fleet):
            return given.mesh
        if fleet.name not in self._meshes:
            middle = (given.min_mesh + given.max_mesh) / 2
            self._inputs.require(given.max_mesh - given.min_mesh, f"{fleet.path}.min_mesh is above max_mesh")
            mesh = self._meshes[fleet.name] = variables(self._model, MESH, [fleet.name])[fleet.name]
            start, role = (
                middle if fleet.mesh is None else given.mesh,
                Role(roles.MESH, fleet.name, self._owner[fleet.name]),
            )
            declare(self._model, mesh, start, middle, given.min_mesh, given.max_mesh, role)
        return self._meshes[fleet.name]

    def usual_effort(self, fleet: str) -> float:
        """For choosing a grid."""
        return max(self._usual.get(fleet, 1.0), 1.0)

    def group(self, harvest: Harvest) -> Hashable:
        """Harvests of one group are multiplied by one effort."""
        has_choice = harvest.gear and len(self._fishery.gears(self._fishery.fleets[harvest.fleet])) > 1
        return (harvest.fleet, harvest.gear) if has_choice else self._mover[harvest.fleet]


def declare(
    model: Any, variable: Any, start: Expr, typical: Expr, low: Expr | None, high: Expr | None, role: Role
) -> None:
    variable.bounds = low, high
    ends = (-math.inf if low is None else value(low), math.inf if high is None else value(high))
    variable.set_value(min(max(value(start), ends[0]), ends[1]), skip_validation=True)
    hint(model, variable, start, typical)
    mark(model, variable, role)
