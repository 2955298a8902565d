"""Reference points: roots and peaks of the steady state, as the fleets' efforts move by one multiplier."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Self

from fishopt.engine.roles import Role, mark
from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import Expr, greatest, least, ratio, total, where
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
    Point,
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
_FIRST_RUNG = 1e-4  # of the greatest effort


class ReferencePoints(Problem, kind="reference_points", declares_dependencies=True):
    """F0.1, Fmax, Fmsy, F at a given SSB per recruit, Fmey and Fcrash, for each species."""

    spr: Annotated[tuple[float, ...], ListOf(Number(0, 1))] = (0.3, 0.4)
    """Parts of the unfished SSB per recruit. 0.3 gives the point `F30%`."""

    def build(self, b: Builder[Self]) -> None:
        search, fishery = _Search(b), self.fishery
        rows = {
            (s, point.name): {} if obstacle(fishery, s, point) else search.row(s, point)
            for s in fishery.fished
            for point in points(self.spr)
        }
        by_point = {
            name: Keyed(MULTIPLIER, {key: row.get(name, Missing()) for key, row in rows.items()})
            for name in (*tables.QUANTITIES, "verdict")
        }
        b.record(verdict=by_point.pop("verdict"), **{SOUGHT: search.sought})
        b.report(**by_point)

    def strategy(self) -> Strategy:
        return Bracketing()

    def answer(self, outcome: Outcome) -> Answer:
        return tables.answer(self.fishery, points(self.spr), outcome)

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.reference_points.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.reference_points.commentary import sentences

        return sentences(result)

    def sweep_rows(self, values: Values) -> Rows:
        return tables.point_rows(self.fishery, points(self.spr), values)

    def periods(self) -> int:
        return len(points(self.spr))

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        steady = (fault for species in self.fishery.fished.values() for fault in needs.steady_state(species))
        yield from needs.one_gear_each(or_metiers=True)
        yield from needs.exploitation(steady, today=True)

    def faults(self) -> Iterator[Fault]:
        if {0, 1} & set(self.spr):
            yield Fault("must each be above 0 and below 1", "spr")
        if len({point.name for point in points(self.spr)}) < len(points(self.spr)):
            yield Fault("has the same part twice", "spr")


class _State(NamedTuple):
    multiplier: Expr
    verdict: Expr
    steady: Accounts


class _Search:
    """Each point has its own multiplier and steady state, but the species share today's and that of Fmey."""

    def __init__(self, b: Builder[Any]) -> None:
        self._b, self._fishery, self._moving = b, b.fishery, moving(b.fishery)
        self.sought: list[list[Expr]] = []
        self._shared = {TODAY: self._state(_WHOLE_FISHERY, TODAY)}
        self._hold((_WHOLE_FISHERY, TODAY.name), self._shared[TODAY].multiplier == 1)
        for k, fleet in b.fishery.fleets.items():
            if b.fishery.chooses_mesh(fleet):
                self._hold((k, "mesh"), b.mesh(fleet) == b.of(fleet).mesh)

    def _hold(self, key: tuple[str, str], relation: Any) -> None:
        mark(self._b.model, self._b.constrain(HELD, {key: relation})[key], Role(roles.DEFINITION, key))

    def row(self, s: str, point: Point) -> dict[str, Expr]:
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
        if point is not TODAY:
            row = {name: where(verdict >= FOUND, amount, Missing()) for name, amount in row.items()}
        return row | {"verdict": verdict}

    def _state(self, s: str, point: Point) -> _State:
        b, key = self._b, (s, point.name)
        multiplier = b.unknown(MULTIPLIER, key, 1.0, bounds=(0, None), role=point.role)
        effort = {
            k: multiplier if k in self._moving else b.of(f).effort for k, f in self._fishery.fleets.items()
        }
        verdict = FOUND if point is TODAY else b.unknown(VERDICT, key, FOUND)
        return _State(multiplier, verdict, b.steady_state(effort))  # type: ignore[arg-type]

    def _seek(self, s: str, point: Point) -> _State:
        state, key = self._state(s, point), (s, point.name)
        curve = self._b.define(CRITERION, {key: self._criterion(s, point, state.steady)})[key]
        self._hold(key, (FOUND - state.verdict) * state.multiplier == 0)
        tops = []
        for name in self._fishery.fished if point is FMEY else [s]:
            rate = fbar_of(self._b, state.steady, name, dict.fromkeys(self._moving, 1.0))
            tops.append(GREATEST_FBAR / where(rate > 0, rate, 1.0))
        self.sought.append(
            [state.multiplier, state.verdict, curve, _FIRST_RUNG * least(tops), greatest(tops)]
        )
        return state

    def _criterion(self, s: str, point: Point, steady: Accounts) -> Expr:
        if point is FMEY:
            return total(steady.revenue.values()) - total(steady.cost[k] for k in self._moving)
        if point is FCRASH:
            return steady.ssb_of(s)
        if point.spr:
            return self._spr(steady, s) - point.spr
        in_all = point is FMSY and is_modelled(self._fishery, s)
        return self._landings(steady if in_all else self._b.per_recruit(steady.effort), s)

    def _landings(self, accounts: Accounts, s: str) -> Expr:
        """Of this species alone, since `accounts.landings` would write the equations of all."""
        return total(accounts.effort[k] * accounts.per_effort("landings", k, s) for k in self._b.takers(s))

    def _spr(self, steady: Accounts, s: str) -> Expr:
        if not (has_recruits(self._fishery, s) and self._fishery.species[s].has_ssb):
            return Missing()
        fishing = steady.fishing(s)
        return ratio(fishing.ssb(fishing.per_recruit()), steady.stock(s).unfished_ssb())
