"""The effective-mesh fit against solve_ivp inside scipy's least_squares, and how its cost grows."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import best_time, on_one_core

import fishopt as fo

LINF, K, M = 131.0, 0.13, 0.2


def predicted(meshes, f, factor, ratio, ends):
    """Shares by fleet and class. The tolerance is the loosest power of ten that gives the meshes to 1e-5."""
    l50 = factor * meshes
    steepness, ages = np.log(3) / (l50 * (ratio - 1)), -np.log(1 - ends / LINF) / K

    def slope(age, state):
        rates = f / (1 + np.exp(-steepness * (LINF * (1 - np.exp(-K * age)) - l50)))
        return np.append(-M - rates.sum(), rates) * state[0]

    start = np.append(1.0, np.zeros(f.size))
    landed = np.diff(solve_ivp(slope, (0, ages[-1]), start, t_eval=ages, rtol=1e-7, atol=1e-10).y[1:])
    return landed / landed.sum(axis=1, keepdims=True)


def baseline(counts):
    gears = np.array([[0.45, 0.225, 0.225], [3.0, 3.6, 3.6], [1.1, 1.1, 1.08]])
    observed = (counts / counts.sum(axis=0)).T
    return least_squares(
        lambda x: (predicted(x, *gears, np.arange(10, 90, 5.0)) - observed).ravel(), [10, 12, 12], ftol=1e-12
    ).x


def speed():
    counts = fo.load("three-fleets").landings["stock"].array()
    others = counts * np.random.default_rng(0).lognormal(0, 0.1, (10, *counts.shape))
    compiled = fo.load("three-fleets").compile()

    def refit(table):
        return compiled.solve({"problem.landings.stock": table}).values["mesh"]

    for name, tables, fit in (
        (
            "load, build, compile and solve",
            [counts],
            lambda _: fo.load("three-fleets").solve().values["mesh"],
        ),
        ("re-fit to new landings", others, refit),
    ):
        slow, expected = best_time(lambda tables=tables: [baseline(table) for table in tables], repeats=3)
        ours, found = best_time(lambda tables=tables, fit=fit: [fit(table) for table in tables])
        each, gap = 1e3 / len(tables), np.abs(np.subtract(found, expected)).max()
        print(f"{name}: {ours * each:.1f} ms against {slow * each:.0f} ms", end=", ")
        print(f"{slow / ours:.1f} times faster, agreeing to {gap:.0e}")


def batch():
    counts = fo.load("three-fleets").landings["stock"].array()
    others, compiled = (
        counts * np.random.default_rng(0).lognormal(0, 0.1, (2000, *counts.shape)),
        fo.load("three-fleets").compile(),
    )
    slow, expected = best_time(lambda: [baseline(table) for table in others[:5]], repeats=2)
    for name, repeats in (("first call", 1), ("later", 3)):
        ours, found = best_time(
            lambda: compiled.solve_batch({"problem.landings.stock": others}).values["mesh"], repeats
        )
        each, gap = ours / len(others), np.abs(found[:5] - expected).max()
        print(f"a batch, {name}: {each * 1e6:.0f} us, {slow / 5 / each:.0f} times faster, within {gap:.0e}")


def growth():
    for classes, fleets in ((15, 3), (150, 3), (15, 30)):
        meshes, ends = np.linspace(10, 15, fleets), np.linspace(10, 85, classes + 1)
        shares = predicted(meshes, np.full(fleets, 0.9 / fleets), 3.4, 1.1, ends)
        names = [f"f{k}" for k in range(fleets)]
        fishery = fo.Fishery(
            fo.Species("s", natural_mortality=M, growth={"linf": LINF, "k": K}),
            [fo.Fleet(name, mesh=12) for name in names],
            [
                fo.Harvest(name, "s", f_max=0.9 / fleets, selection={"factor": 3.4, "l75_ratio": 1.1})
                for name in names
            ],
        )
        table = {"length": (ends[1:] + ends[:-1]) / 2} | dict(zip(names, shares, strict=True))
        problem = fo.EffectiveMesh(fishery, landings={"s": table})
        seconds, result = best_time(problem.solve, repeats=2)
        gap = np.abs(result.values["mesh"] - meshes).max()
        print(f"{classes:3} classes, {fleets:2} fleets: {seconds:.2f} s, meshes recovered to {gap:.0e}")


if __name__ == "__main__":
    on_one_core()
    speed()
    batch()
    growth()
