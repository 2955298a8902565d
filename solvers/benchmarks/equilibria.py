"""A Nash equilibrium against best replies by SciPy, and the cost of scenarios.

The aims are at least 10 times faster than best replies, and at most 12 times the cost for 10 times the
scenarios. The data are invented. Times are the processor's, which other programs disturb less.
"""

import time

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import complements
from scipy.optimize import minimize_scalar

import fishopt as fo

FLEETS, STOCKS, AGES = 20, 5, np.arange(1, 11)
MORTALITY = 0.2
random = np.random.default_rng(0)
WEIGHT = random.uniform(0.2, 0.5, (STOCKS, 1)) * AGES  # (stock, age)
RECRUITS = random.uniform(500, 1500, STOCKS)
SELECTED = 1 / (1 + np.exp(random.uniform(2, 5, (FLEETS, STOCKS, 1)) - AGES))
PATTERN = random.uniform(0.005, 0.03, (FLEETS, STOCKS, 1)) * SELECTED  # (fleet, stock, age)
COSTS = random.uniform(50, 80, FLEETS)


def fishery(fleets=FLEETS):
    usual = {"ages": AGES, "plus_group": True, "natural_mortality": MORTALITY, "price": 1}
    return fo.Fishery(
        [fo.Species(f"s{s}", weight=WEIGHT[s], recruits=RECRUITS[s], **usual) for s in range(STOCKS)],
        [fo.Fleet(f"f{k}", cost=COSTS[k]) for k in range(fleets)],
        [fo.Harvest(f"f{k}", f"s{s}", f_at_age=PATTERN[k, s]) for k in range(fleets) for s in range(STOCKS)],
    )


class Nash(fo.Problem, kind="benchmark_nash"):
    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)

        @m.Complementarity(m.FLEETS)
        def best_reply(m, k):
            return complements(effort[k] >= 0, b.derivative(steady.rent[k], effort[k]) <= 0)

        b.report(effort)


class Robust(fo.Problem, kind="benchmark_robust"):
    mortalities: list[float]

    def build(self, b):
        effort = b.effort()
        total = 0
        for mortality in b.keys.mortalities:
            changes = {f"species.{s}.natural_mortality": mortality for s in b.model.SPECIES}
            total += sum(b.steady_state(effort, changes=changes).rent.values())
        b.model.mean_rent = pyo.Objective(expr=total / len(b.keys.mortalities), sense=pyo.maximize)
        b.report(effort)


def loss(effort, k, others):
    """Give a fleet's rent, negated, where the other fleets' F is as given."""
    z = MORTALITY + others + effort * PATTERN[k]
    survival = np.exp(-z)
    numbers = np.ones_like(z)
    numbers[:, 1:] = np.cumprod(survival[:, :-1], axis=1)
    numbers[:, -1] /= 1 - survival[:, -1]
    mean_biomass = RECRUITS[:, None] * numbers * WEIGHT * (1 - survival) / z
    return effort * (COSTS[k] - (PATTERN[k] * mean_biomass).sum())


def best_replies():
    """Let each fleet in turn maximise its rent, until no effort moves by 1e-6."""
    efforts = np.ones(FLEETS)
    while True:
        before = efforts.copy()
        for k in range(FLEETS):
            others = np.tensordot(efforts, PATTERN, 1) - efforts[k] * PATTERN[k]
            efforts[k] = minimize_scalar(loss, bounds=(0, 50), args=(k, others), options={"xatol": 1e-7}).x
        if np.abs(efforts - before).max() < 1e-6:
            return efforts


def timed(run, repeats=1):
    """Give the least processor time of some runs, and the last one's result."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = run()
        times.append(time.process_time() - began)
    return min(times), result


def nash():
    to_compile, compiled = timed(lambda: Nash(fishery()).compile())
    first, _ = timed(compiled.solve)
    # Each solve has another cost, so that nothing is remembered from the last.
    costs = iter(COSTS[0] * (1 + 1e-9 * np.arange(1, 6)))
    ours, efforts = timed(lambda: compiled.solve({"fleet.f0.cost": next(costs)}).values["effort"], 5)
    theirs, replies = timed(best_replies, 2)
    assert np.allclose(efforts, replies, atol=1e-4)
    print(f"Nash: {1e3 * ours:.1f} ms, after {to_compile + first:.1f} s to compile and solve once")
    print(f"best replies: {1e3 * theirs:.0f} ms, which is {theirs / ours:.0f} times as long")


def scenarios():
    def costs(count):
        problem = Robust(fishery(2), mortalities=np.linspace(0.1, 0.3, count).tolist())
        to_compile, compiled = timed(problem.compile)
        first, _ = timed(compiled.solve)
        again, _ = timed(lambda: compiled.solve({"fleet.f0.cost": 1.01 * COSTS[0]}))
        return np.array([to_compile + first, again])

    costs(2)  # for the imports
    ten, hundred = costs(10), costs(100)
    for name, few, many in zip(("built and solved", "solved again"), ten, hundred, strict=True):
        print(f"scenarios, {name}: {few:.3f} s for 10, {many:.2f} s for 100, or {many / few:.1f} times")


if __name__ == "__main__":
    nash()
    scenarios()
