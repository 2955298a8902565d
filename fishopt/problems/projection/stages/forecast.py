"""The managers' short-term forecast, from the stock that they see to the year of the advice.

In each year between, the fleets that share the TAC take it, by one multiplier on today's efforts. The other
fleets have the efforts that they had, and recruitment is at its mean. The multiplier m solves

    m = TAC / U(m)

where U is the TAC that a unit of it stands for. That is nearly linear in m, so the secant method needs few
steps. They are written out as algebra, since the year's own unknowns are the true efforts.
"""

from __future__ import annotations

import math
from functools import partial
from statistics import fmean
from typing import Any

from fishopt.equations.algebra import TINY, ByClass, Expr, added, greatest, least, ratio, size, where
from fishopt.equations.recruitment import recruitment_lag, recruits_in
from fishopt.equations.regime_switches import by_margin
from fishopt.equations.stocks import Fishing
from fishopt.equations.terms import Equation, Period
from fishopt.modelling.building.accounts import Accounts
from fishopt.problems.projection.keys.run import MAX_F
from fishopt.problems.projection.stages.cycle import LAST_TAC, sharing, tac_taken
from fishopt.problems.projection.stages.year import Year

FORECAST = Equation(
    "forecast_step",
    "year species step",
    "A step of the secant method, towards the effort that takes a past TAC",
)
_SECANT_STEPS = 7
_LEAST_SLOPE = 1e-3  # of m - TAC / U(m); a TAC that is out of reach has less, and m then goes to its cap
_SETTLED = 1e-9  # a step that is this part of m is too short to give a slope


def forecast(year: Year, s: str, data_year: int, seen: ByClass, error: Expr) -> tuple[ByClass, Fishing]:
    """Carry the numbers that are seen on to this year. Give them, with this year's fishing at the last F."""
    run = year.run
    ssb: list[Expr] = []  # by year, for recruitment
    recruitment = year.fishery.species[s].recruitment
    if recruitment and recruitment.model:
        ssb = [error * past.ssb_of(s) for past in run.trajectory.years[:data_year]]
    numbers = seen
    for place in range(data_year, year.place):
        accounts = _taking_the_tac(year, s, place, numbers)
        fishing = accounts.fishing(s)
        ssb.append(fishing.ssb(numbers))
        numbers = fishing.following(numbers, _mean_recruits(year, s, place + 1, ssb, accounts))
    return numbers, run.trajectory.fishing_in(year.place, s, accounts.effort, _period(year, s).name)


def _period(year: Year, s: str) -> Period:
    return year.period(f"forecast_{list(year.fishery.species).index(s) + 1}")


def _taking_the_tac(year: Year, s: str, place: int, numbers: ByClass) -> Accounts:
    """Give the accounts of an earlier year, from these numbers and at the multiplier that takes its TAC."""
    run = year.run
    true = run.trajectory.years[place]
    movers = sharing(year, s) or year.fishery.takers(s)
    tac = run.trajectory.declared(place + 1, LAST_TAC)[s]

    def at(multiplier: Expr) -> Accounts:
        efforts = {**true.effort, **{k: multiplier * run.standing_effort[k] for k in movers}}
        return run.b.one_year(efforts, lambda *_: numbers, _period(year, s), place)

    def gap(multiplier: Expr) -> Expr:
        return _step(year, s, multiplier - multiplier * ratio(tac, tac_taken(year, at(multiplier), s)))

    f_today = added([run.standing_effort[k] * f for f in true.kills(k, s, "pattern")] for k in movers)
    most = ratio(MAX_F if run.problem.max_f is None else run.keys.max_f, greatest(f_today))
    earlier: Expr = _SETTLED  # in place of 0, at which a unit of effort can't be told from its catch
    earlier_gap = gap(earlier)
    slope: Expr = 1.0
    for _ in range(_SECANT_STEPS):
        multiplier = _step(year, s, least([greatest([earlier - earlier_gap / slope, _SETTLED]), most]))
        new_gap = gap(multiplier)
        has_moved = size(multiplier - earlier) > _SETTLED * multiplier + TINY
        secant = (new_gap - earlier_gap) / where(has_moved, multiplier - earlier, 1.0)
        slope = _step(year, s, where(has_moved, greatest([secant, _LEAST_SLOPE]), slope))
        earlier = multiplier
        earlier_gap = new_gap
    return at(_step(year, s, least([greatest([earlier - earlier_gap / slope, 0.0]), most])))


def _step(year: Year, s: str, expression: Expr) -> Expr:
    """Name an expression, so that the later steps share it."""
    index = (year.label, s, year.count(FORECAST.name))
    return year.run.b.define(FORECAST, {index: expression})[index]


def _mean_recruits(year: Year, s: str, place: int, ssb: list[Expr], last_year: Accounts) -> Expr:
    """Give the recruits of a year, without a deviation, from the SSB of those before it."""
    species = year.fishery.species[s]
    if species.structure == "biomass":
        return 0.0
    b = year.run.b
    stock: Any = b.of(species)
    if species.recruitment and species.recruitment.model and recruitment_lag(stock) == 0:
        fishing = last_year.fishing(s)
        ssb = [*ssb, fishing.ssb(fishing.following(last_year.numbers(s), 0.0))]
    mean = partial(recruits_in, stock, b.stocks.recruits(species), place, ssb, None)
    recruits = mean(last_year.stock(s).unfished_ssb, by_margin)
    if species.recruitment and species.recruitment.residuals:
        return recruits * fmean(map(math.exp, species.recruitment.residuals))  # which are not centred
    return recruits
