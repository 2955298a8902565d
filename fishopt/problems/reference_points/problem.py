"""Reference points: roots and peaks of the steady state, as the fleets' efforts move by one multiplier.

    F0.1    the slope of landings per recruit is a tenth of that at no effort (Gulland and Boerema 1973)
    Fmax    the peak of landings per recruit
    Fmsy    the peak of landings
    F30%    SSB per recruit is 30% of the unfished
    B40%    SSB is 40% of the unfished
    Fmey    the peak of the whole fishery's rent
    Fcrash  SSB reaches 0

The model holds a steady state for each point. The strategy `Bracketing` finds each one's multiplier.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from fishopt.engine.roles import Role, mark
from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import Expr, greatest, least, ratio, size, total, where
from fishopt.equations.terms import Equation, Keyed
from fishopt.errors import Fault
from fishopt.fishery.values import ListOf, Number
from fishopt.modelling.building.accounts import Accounts
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.problem import Problem
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows
from fishopt.problems.fbar import fbar_of
from fishopt.problems.reference_points import tables
from fishopt.problems.reference_points.points import (
    FCRASH,
    FMEY,
    FMSY,
    GREATEST_FBAR,
    TODAY,
    ReferencePoint,
    has_recruits,
    is_modelled,
    moving,
    obstacle,
    points,
)
from fishopt.strategies import roles
from fishopt.strategies.bracketing import FOUND, SOUGHT, Bracketing
from fishopt.strategies.protocol import Strategy

MULTIPLIER = Equation("multiplier", "species point", "The effort of every fleet whose effort is not fixed")
VERDICT = Equation(
    "verdict", "species point", "1 where the point exists; 0 or -1 where it lies below or above"
)
CRITERION = Equation(
    "criterion",
    "species point",
    "The curve whose root, peak or slope makes a point: landings, landings per recruit, SSB, rent, or this",
    r"\frac{\text{SSB}_s(x) / R_s(x)}{\text{SSB}_{0,s} / R_{0,s}} - p",
)
HELD = Equation(
    "held",
    "name point",
    "Today's multiplier is 1, that of a point that doesn't exist is 0, and a mesh stays as it is stated",
    r"x_{\text{today}} = 1, \quad (1 - v_{s,p}) \, x_{s,p} = 0",
)
_WHOLE_FISHERY = "all"
_FIRST_GRID_POINT = 1e-4  # as a part of the greatest effort
_ON_THE_CURVE = 1e-6  # the most by which a depletion may miss its part, short of being a jump


class ReferencePoints(Problem, kind="reference_points", declares_dependencies=True):
    """F0.1, Fmax, Fmsy, F at a given SSB per recruit, Fmey and Fcrash, for each species."""

    takes_pairs: ClassVar[bool] = False  # each point is bracketed on its own curve

    spr: Annotated[tuple[float, ...], ListOf(Number(0, 1))] = (0.3, 0.4)
    """Parts of the unfished SSB per recruit. 0.3 gives the point `F30%`."""
    depletion: Annotated[tuple[float, ...], ListOf(Number(0, 1))] | None = None
    """Parts of the unfished SSB. 0.4 gives the point `B40%`."""

    @property
    def sought_points(self) -> list[ReferencePoint]:
        """The points of each species, in the table's order."""
        return points(self.spr, self.depletion or ())

    def build(self, b: Builder[Self]) -> None:
        models = _PointModels(b)
        rows = {}
        for s in self.fishery.fished:
            for point in self.sought_points:
                rows[s, point.name] = {} if obstacle(self.fishery, s, point) else models.row(s, point)

        def column(name: str) -> Keyed[tuple[str, str]]:
            return Keyed(MULTIPLIER, {key: row.get(name, Missing()) for key, row in rows.items()})

        b.record(verdict=column("verdict"), **{SOUGHT: models.sought})
        b.report(**{name: column(name) for name in tables.QUANTITIES})

    def strategy(self) -> Strategy:
        return Bracketing()

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self.fishery, self.sought_points, outcome)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.reference_points.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.reference_points.commentary import sentences

        return sentences(result)

    def sweep_rows(self, values: Values) -> Rows:
        return tables.point_rows(self.fishery, self.sought_points, values)

    def periods(self) -> int:
        return len(self.sought_points)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        steady = (fault for species in self.fishery.fished.values() for fault in needs.steady_state(species))
        yield from needs.one_gear_each(or_metiers=True)
        yield from needs.exploitation(steady, today=True)

    def faults(self) -> Iterator[Fault]:
        for key in ("spr", "depletion"):
            parts = getattr(self, key) or ()
            if {0, 1} & set(parts):
                yield Fault("must each be above 0 and below 1", key)
            names = [point.name for point in points(parts)]
            if len(set(names)) < len(names):
                yield Fault("has the same part twice", key)


class _PointState(NamedTuple):
    """The variables of one point, and the steady state at its multiplier."""

    multiplier: Expr
    verdict: Expr
    steady: Accounts


class _PointModels:
    """Writes each point's part of the model.

    Each has its own multiplier and steady state, but the species share today's and that of Fmey. `sought` has
    a row for each point that the strategy is to find: its multiplier, its verdict, its curve, and the least
    and the greatest multiplier of the grid.
    """

    def __init__(self, b: Builder[Any]) -> None:
        self._b = b
        self._fishery = b.fishery
        self._moving = moving(b.fishery)
        self.sought: list[list[Expr]] = []
        today = self._state(_WHOLE_FISHERY, TODAY)
        self._shared = {TODAY: today}
        self._hold((_WHOLE_FISHERY, TODAY.name), today.multiplier == 1)
        for k, fleet in b.fishery.fleets.items():
            if b.fishery.chooses_mesh(fleet):
                self._hold((k, "mesh"), b.mesh(fleet) == b.of(fleet).mesh)

    def row(self, s: str, point: ReferencePoint) -> dict[str, Expr]:
        """A species' quantities at a point. They are missing where the point turns out not to exist."""
        if point is FMEY and point not in self._shared:
            self._shared[point] = self._seek(_WHOLE_FISHERY, point)
        multiplier, verdict, steady = self._shared.get(point) or self._seek(s, point)
        row = {
            "effort": multiplier,
            "fbar": fbar_of(self._b, steady, s, steady.effort),
            "landings": self._landings(steady, s),
            "ssb": steady.ssb_of(s),
            "spr": self._spr(steady, s),
        }
        if point.depletion:
            # A hockey stick's SSB jumps to 0, and the root that is found there is no such state.
            miss = size(self._depletion(steady, s) - point.depletion)
            row = {name: where(miss <= _ON_THE_CURVE, amount, Missing()) for name, amount in row.items()}
        if point is not TODAY:
            row = {name: where(verdict >= FOUND, amount, Missing()) for name, amount in row.items()}
        return row | {"verdict": verdict}

    def _hold(self, key: tuple[str, str], relation: Any) -> None:
        """Add a row that defines a variable, and so is not taken for a limit."""
        rows = self._b.constrain(HELD, {key: relation})
        mark(self._b.model, rows[key], Role(roles.DEFINITION, key))

    def _state(self, s: str, point: ReferencePoint) -> _PointState:
        b = self._b
        key = (s, point.name)
        multiplier = b.unknown(MULTIPLIER, key, 1.0, bounds=(0, None), role=point.role)
        effort: Any = {}
        for k, fleet in self._fishery.fleets.items():
            effort[k] = multiplier if k in self._moving else b.of(fleet).effort
        verdict = FOUND if point is TODAY else b.unknown(VERDICT, key, FOUND)
        return _PointState(multiplier, verdict, b.steady_state(effort))

    def _seek(self, s: str, point: ReferencePoint) -> _PointState:
        """Make a point's state and curve, and add it to those that are sought."""
        key = (s, point.name)
        state = self._state(s, point)
        curve = self._b.define(CRITERION, {key: self._criterion(s, point, state.steady)})[key]
        self._hold(key, (FOUND - state.verdict) * state.multiplier == 0)
        species = self._fishery.fished if point is FMEY else [s]
        ends = [self._greatest_multiplier(state.steady, name) for name in species]
        first = _FIRST_GRID_POINT * least(ends)
        self.sought.append([state.multiplier, state.verdict, curve, first, greatest(ends)])
        return state

    def _greatest_multiplier(self, steady: Accounts, s: str) -> Expr:
        """The multiplier at which the moving fleets put the greatest Fbar on a species."""
        fbar_today = fbar_of(self._b, steady, s, dict.fromkeys(self._moving, 1.0), weighted=False)
        return GREATEST_FBAR / where(fbar_today > 0, fbar_today, 1.0)

    def _criterion(self, s: str, point: ReferencePoint, steady: Accounts) -> Expr:
        """The curve whose root, peak or slope makes the point."""
        if point is FMEY:
            return total(steady.revenue.values()) - total(steady.cost[k] for k in self._moving)
        if point is FCRASH:
            return steady.ssb_of(s)
        if point.spr:
            return self._spr(steady, s) - point.spr
        if point.depletion:
            return self._depletion(steady, s) - point.depletion
        if point is FMSY and is_modelled(self._fishery, s):
            return self._landings(steady, s)
        return self._landings(self._b.per_recruit(steady.effort), s)

    def _landings(self, accounts: Accounts, s: str) -> Expr:
        """This sums one species alone, since `accounts.landings` would write the equations of all."""
        return total(accounts.effort[k] * accounts.per_effort("landings", k, s) for k in self._b.takers(s))

    @cached_property
    def _unfished(self) -> Accounts:
        return self._b.steady_state(dict.fromkeys(self._fishery.fleets, 0.0))

    def _depletion(self, steady: Accounts, s: str) -> Expr:
        """The SSB as a part of that with no fishing by any fleet."""
        return ratio(steady.ssb_of(s), self._unfished.ssb_of(s))

    def _spr(self, steady: Accounts, s: str) -> Expr:
        """The spawning potential ratio, which is SSB per recruit as a part of the unfished."""
        if not (has_recruits(self._fishery, s) and self._fishery.species[s].has_ssb):
            return Missing()
        fishing = steady.fishing(s)
        return ratio(fishing.ssb(fishing.per_recruit()), steady.stock(s).unfished_ssb())
