"""A plain, slow simulator of one replicate, with the rules of docs/projection.md and none of our algebra.

Each fleet's effort is found by Brent's method, one fleet after another until none moves. The stock "cod" is
managed, and any other has a constant TAC.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

MANAGED = "cod"


@dataclass
class Stock:
    numbers: np.ndarray
    weights: list  # by year and age; the last year's go on
    maturity: np.ndarray
    m: float
    recruits: object  # a function of last year's SSB
    sigma: float
    patterns: dict  # by fleet: F at age, at an effort of 1
    landed: np.ndarray
    shares: dict  # by fleet, of those that have one
    f_before_spawning: float = 0.0
    tac: float | None = None
    fbar_weights: str = "equal"

    def fbar(self, effort, numbers):
        return np.average(self.f(effort), weights=numbers if self.fbar_weights == "numbers" else None)

    def weight(self, year):
        return self.weights[min(year, len(self.weights) - 1)]

    def f(self, effort):
        return sum(effort[k] * pattern for k, pattern in self.patterns.items())

    def caught(self, numbers, year, effort, k, what):
        z = self.f(effort) + self.m
        catch = numbers * effort[k] * self.patterns[k] / z * (1 - np.exp(-z)) * self.weight(year)
        return float(np.sum(catch if what == "catch" else catch * self.landed))

    def ssb(self, numbers, year, effort):
        alive = numbers * np.exp(-self.f_before_spawning * self.f(effort))
        return float(np.sum(alive * self.maturity * self.weight(year)))


@dataclass
class Survey:
    """An index of the cod, called "autumn"."""

    catchability: np.ndarray
    timing: float
    in_numbers: bool
    sigma: float
    past: list


@dataclass
class Cycle:
    every: int = 1
    change: tuple | None = None
    change_above: float = 0.0
    forecast: bool = False


@dataclass
class World:
    """`orders` has each year's order for the cod: a kind, and an amount or a function.

    The kinds are "effort", "fbar", "tac", "total", which is a target on all that counts against the quota,
    "rule", whose amount is (fbar, trigger, sets), and "function", from the SSB seen and the last TAC.
    `closure`, `min_fbar` and `ramp` are the rest of the rule. The kind "index" has the keys of that rule.
    """

    stocks: dict
    free: list
    fixed: dict  # efforts by fleet
    orders: list
    counted: str = "landings"
    choose: object = min
    change: tuple | None = None  # limits on the cod's landings, relative to last year's
    closure: float = 0.0
    min_fbar: float = 0.0
    ramp: str = "fbar"
    first_tac: float | None = None
    survey: Survey | None = None
    cycle: Cycle = field(default_factory=Cycle)
    data_lag: int = 0
    observation_error: float = 0.0
    implementation_error: float = 0.0
    f_error: float = 0.0
    draws: dict = field(default_factory=dict)  # by purpose and name: standard normals by year

    def lognormal(self, sigma, purpose, name, year):
        return np.exp(sigma * self.draws[purpose, name][year] - sigma**2 / 2) if sigma else 1.0

    def alike(self, effort):
        return dict.fromkeys(self.free, effort) | self.fixed

    def advised(self, fbar, trigger, ssb):
        part = np.interp(ssb, [self.closure, trigger], [0, 1])
        if self.ramp == "catch" and ssb < trigger:
            part *= trigger / ssb
        return self.min_fbar + (fbar - self.min_fbar) * part

    def effort_for(self, fbar, numbers):
        cod = self.stocks[MANAGED]
        of_fixed = cod.fbar(self.alike(0.0), numbers)
        return max((fbar - of_fixed) / (cod.fbar(self.alike(1.0), numbers) - of_fixed), 0.0)


def root(function, high):
    return brentq(function, 0.0, high, xtol=1e-14, rtol=1e-14)


def simulate(world):
    """Give lists by year: `effort` by fleet, `ssb` and `landings` by species, and the cod's `tac`."""
    numbers = {s: stock.numbers for s, stock in world.stocks.items()}
    past = {name: [] for name in ("numbers", "effort", "ssb", "landings", "tac")}
    past |= {name: [] for name in ("index", "last_tac", "advised", "catch", "catch_at_age")}
    for year in range(len(world.orders)):
        past["numbers"].append(numbers)
        tac, effort = _advice(world, year, past)
        past["advised"].append(tac)
        intended, tac = _within_limits(world, year, past, tac, effort)
        miss = np.exp(world.f_error * world.draws["f", ""][year]) if world.f_error else 1.0
        effort = {k: x * miss for k, x in intended.items()}
        past["effort"].append(effort)
        past["tac"].append(np.nan if tac is None else tac)
        past["ssb"].append({s: stock.ssb(numbers[s], year, effort) for s, stock in world.stocks.items()})
        past["landings"].append({s: _total(world, s, numbers, year, effort) for s in world.stocks})
        _record_for_rules(world, year, past)
        numbers = {s: _aged(world, s, numbers[s], year, effort, past["ssb"][-1][s]) for s in world.stocks}
    return past


def _record_for_rules(world, year, past):
    cod = world.stocks[MANAGED]
    numbers, effort, tac = past["numbers"][-1][MANAGED], past["effort"][-1], past["tac"][-1]
    taken = sum(cod.caught(numbers, year, effort, k, world.counted) for k in world.free)
    past["last_tac"].append(taken / sum(cod.shares.values()) if np.isnan(tac) else tac)
    past["catch"].append(_total(world, MANAGED, past["numbers"][-1], year, effort, "catch"))
    z = cod.f(effort) + cod.m
    past["catch_at_age"].append(numbers * cod.f(effort) / z * (1 - np.exp(-z)))
    survey = world.survey
    if survey:
        found = survey.catchability * numbers * np.exp(-survey.timing * z)
        expected = np.sum(found if survey.in_numbers else found * cod.weight(year))
        past["index"].append(expected * world.lognormal(survey.sigma, "survey", "autumn", year))


def _total(world, s, numbers, year, effort, what="landings"):
    stock = world.stocks[s]
    return sum(stock.caught(numbers[s], year, effort, k, what) for k in stock.patterns)


def _aged(world, s, numbers, year, effort, ssb):
    stock = world.stocks[s]
    left = numbers * np.exp(-stock.f(effort) - stock.m)
    recruits = stock.recruits(ssb) * world.lognormal(stock.sigma, "recruitment", s, year + 1)
    return np.array([recruits, *left[:-2], left[-2] + left[-1]])


def _advice(world, year, past):
    """Give the cod's TAC, or else the one effort of the free fleets."""
    kind, amount = world.orders[year]
    cod = world.stocks[MANAGED]
    if kind == "tac":
        return amount, None
    if kind == "effort":
        return None, amount
    if kind == "fbar":
        return None, world.effort_for(amount, past["numbers"][-1][MANAGED])
    if kind == "total":
        now = past["numbers"][-1]

        def over(tac):
            effort = _fished(world, year, now, tac, None)
            return _total(world, MANAGED, now, year, effort, world.counted) - amount

        return root(over, 1.01 * amount), None

    cycle = world.cycle
    years_ruled = [order[0] for order in world.orders[:year]].count(kind)
    if years_ruled % cycle.every:
        return past["advised"][-1], None
    last_tac = past["last_tac"][-1] if year else world.first_tac or _tac_for(world, cod.numbers, 0, 1.0)
    tac, effort, ssb = _ask_the_rule(world, year, past, last_tac)
    if cycle.change and ssb >= cycle.change_above:
        tac = float(np.clip(tac, cycle.change[0] * last_tac, cycle.change[1] * last_tac))
    return tac, effort


def _ask_the_rule(world, year, past, last_tac):
    """Give its TAC or its effort, and the SSB that it saw."""
    kind, amount = world.orders[year]
    cod = world.stocks[MANAGED]
    then = max(year - world.data_lag, 0)
    error = world.lognormal(world.observation_error, "observation", MANAGED, year)
    seen = past["numbers"][then][MANAGED] * error
    last_effort = past["effort"][-1] if year else world.alike(1.0)
    if world.cycle.forecast and then < year:
        for between in range(then, year):
            seen, last_effort = _forecast(world, between, seen, past)
        then = year

    def ssb_seen(this_years_effort):
        return cod.ssb(seen, then, past["effort"][then] if then < year else this_years_effort)

    ssb = ssb_seen(last_effort)
    if kind == "function":
        return amount(ssb, last_tac), None, ssb
    if kind == "index":
        known = [*world.survey.past, *past["index"]]
        window = known[: len(known) - world.data_lag][-amount["years"] :]
        slope = np.polyfit(np.arange(len(window)), np.log(window), 1)[0]
        gap = np.mean(window) / amount["target"] - 1
        return last_tac * max(0, 1 + amount["slope_gain"] * slope + amount["target_gain"] * gap), None, ssb
    fbar, trigger, sets = amount

    def effort_advised(effort):
        return world.effort_for(world.advised(fbar, trigger, ssb_seen(world.alike(effort))), seen)

    effort = root(lambda x: x - effort_advised(x), 50.0)
    return (_tac_for(world, seen, year, effort), None, ssb) if sets == "tac" else (None, effort, ssb)


def _forecast(world, year, numbers, past):
    """Give the next year's numbers at mean recruitment, and the efforts that take the year's TAC."""
    cod = world.stocks[MANAGED]

    def efforts(x):
        return past["effort"][year] | dict.fromkeys(world.free, x)

    def over(x):
        catch = sum(cod.caught(numbers, year, efforts(x), k, world.counted) for k in world.free)
        return catch / sum(cod.shares.values()) - past["last_tac"][year]

    effort = efforts(root(over, 50.0))
    left = numbers * np.exp(-cod.f(effort) - cod.m)
    return np.array([cod.recruits(cod.ssb(numbers, year, effort)), *left[:-2], left[-2] + left[-1]]), effort


def _tac_for(world, numbers, year, effort):
    cod = world.stocks[MANAGED]
    catch = sum(cod.caught(numbers, year, world.alike(effort), k, world.counted) for k in world.free)
    return catch / sum(cod.shares.values())


def _within_limits(world, year, past, tac, effort):
    """Give the efforts intended and the TAC in force, with the advice scaled to within the limits."""
    numbers = past["numbers"][-1]

    def advice(scale):
        return (None, scale * effort) if tac is None else (scale * tac, None)

    def landed(scale):
        return _total(world, MANAGED, numbers, year, _fished(world, year, numbers, *advice(scale)))

    scale = 1.0
    if world.change and year:
        low, high = (part * past["landings"][-1][MANAGED] for part in world.change)
        allowed = min(max(landed(1.0), low), high)
        if allowed != landed(1.0):
            top = 1.0
            while landed(top) < allowed:
                top *= 1.2
            scale = root(lambda scale: landed(scale) - allowed, top)
    return _fished(world, year, numbers, *advice(scale)), advice(scale)[0]


def _fished(world, year, numbers, tac, effort):
    kind = world.orders[year][0]
    if kind == "effort":
        return world.alike(effort)
    efforts = world.alike(0.5)
    for _ in range(500):
        before = dict(efforts)
        for k in world.free:
            slip = world.lognormal(world.implementation_error, "implementation", k, year)
            needs = []
            for s, stock in world.stocks.items():
                total = tac if s == MANAGED else stock.tac
                if total is None:
                    needs.append(effort * (slip if kind == "rule" else 1.0))
                else:
                    needs.append(_effort_to_take(world, s, numbers, year, efforts, k, slip * total))
            efforts[k] = world.choose(needs)
        if all(abs(efforts[k] - before[k]) < 1e-12 for k in efforts):
            return efforts
    raise AssertionError("the efforts did not settle")


def _effort_to_take(world, s, numbers, year, efforts, k, tac):
    stock = world.stocks[s]
    quota = tac * stock.shares[k]
    return root(lambda x: stock.caught(numbers[s], year, efforts | {k: x}, k, world.counted) - quota, 200.0)
