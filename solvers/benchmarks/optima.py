"""Batches of optima: a rent problem of two fleets against a loop of scipy.optimize.minimize."""

import numpy as np
from scipy.optimize import minimize
from timing import best_time, on_one_core

import fishopt as fo

AGES, M, RECRUITS, PRICE = np.arange(1, 11), 0.2, 1000.0, 2.0
WEIGHT = 8 * (1 - np.exp(-0.2 * AGES)) ** 3
PATTERNS = np.array([0.3 / (1 + np.exp(2.5 - AGES)), 0.3 / (1 + np.exp(1.5 * (5.5 - AGES)))])
REPLICATES, BY_HAND = 20_000, 100


def problem():
    cod = fo.Species(
        "cod", ages=AGES, weight=WEIGHT, natural_mortality=M, recruits=RECRUITS, price=PRICE, plus_group=False
    )
    fleets = [fo.Fleet("trawl", cost=150), fo.Fleet("line", cost=150)]
    harvests = [fo.Harvest(k.name, "cod", f_at_age=f) for k, f in zip(fleets, PATTERNS, strict=True)]
    return fo.Rent(fo.Fishery([cod], fleets, harvests))


def baseline(costs):
    """The tolerance is the loosest power of ten that gives the efforts to 1e-5."""

    def loss(effort):
        f = effort @ PATTERNS
        z = f + M
        numbers = RECRUITS * np.exp(z - np.cumsum(z))
        return costs @ effort - PRICE * (numbers * WEIGHT) @ (f / z * -np.expm1(-z))

    return minimize(loss, [1, 1], bounds=[(0, None)] * 2, tol=1e-12).x


def speed():
    costs, compiled = (
        np.random.default_rng(0).uniform([150, 60], [500, 250], (REPLICATES, 2)),
        problem().compile(),
    )

    def together():
        batch = compiled.solve_batch({"fleet.trawl.cost": costs[:, 0], "fleet.line.cost": costs[:, 1]})
        assert batch.solved.all()
        return batch.values["effort"]

    looped, expected = best_time(lambda: np.array([baseline(each) for each in costs[:BY_HAND]]), 3)
    print(f"minimize {looped / BY_HAND * 1e6:9.1f} us a solve")
    for name, repeats in (("first call", 1), ("later", 5)):
        seconds, efforts = best_time(together, repeats)
        each, gap = seconds / REPLICATES, np.abs(efforts[:BY_HAND] - expected).max()
        print(f"{name}: {each * 1e6:.1f} us, {looped / BY_HAND / each:.0f} times faster, within {gap:.0e}")


if __name__ == "__main__":
    on_one_core()
    speed()
