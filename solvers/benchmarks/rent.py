"""The 21-species rent surface against plain NumPy at each point, and how the optimum's cost grows.

With the argument `command-line`, it only times `fishopt solve`.
"""

import resource
import subprocess
import sys
import time

import numpy as np
from timing import best_time, in_fresh_process, peak_mib

import fishopt as fo


def numpy_rent(fishery):
    """Rent as a function of the two efforts: Gauss's rule on even panels, with all else worked out ahead."""
    points, weights = np.polynomial.legendre.leggauss(4)
    partial = (((points[:, None] + 1) / 2) ** np.arange(1, 5) / np.arange(1, 5)) @ np.linalg.inv(
        np.vander((points + 1) / 2, increasing=True)
    )
    stocks = []
    for species in fishery.species.values():
        growth, harvests = species.growth, [h for h in fishery.harvests if h.species == species.name]
        steep = any(h.deselection or h.selection.l75 < 1.05 * h.selection.l50 for h in harvests)
        born = -np.log(1 - species.recruit_length / growth.linf)
        ends = np.r_[np.linspace(born, 2.6, 200 if steep else 25), np.geomspace(2.6, 80, 16)[1:]]
        years = np.diff(ends)[:, None] / growth.k
        u = ends[:-1, None] + np.diff(ends)[:, None] * (points + 1) / 2
        length, f = growth.linf * -np.expm1(-u), np.zeros((2, *u.shape))
        for h in harvests:
            curves = [c for c in (h.selection, h.deselection) if c]
            ogives = [0.5 + 0.5 * np.tanh(np.log(3) / 2 * (length - c.l50) / (c.l75 - c.l50)) for c in curves]
            f[int(fishery.fleets[h.fleet].sector == "large")] += h.f_max * np.prod(ogives, axis=0)
        whole = (f * years) @ weights / 2
        hazard = (np.cumsum(whole, axis=1) - whole)[..., None] + (f * years) @ partial.T
        weight = species.length_weight.winf * (length / growth.linf) ** species.length_weight.b
        unfished = species.recruits * np.exp(-species.natural_mortality * (u - born) / growth.k)
        stocks.append(
            (
                hazard.reshape(2, -1),
                (f * species.price * weight * unfished * years * weights / 2).reshape(2, -1),
            )
        )

    def revenue(efforts):
        return efforts * sum(value @ np.exp(-efforts @ hazard) for hazard, value in stocks)

    today = revenue(np.ones(2))
    return lambda efforts: (revenue(efforts) - today * efforts).sum()


def surface():
    problem = fo.load("gulf-of-maine")
    baseline = numpy_rent(fo.Rent(problem.fishery).solve().fishery)
    grid = np.array(np.meshgrid(*[np.linspace(0, 1.5, 100)] * 2)).reshape(2, -1)
    compiled = fo.Rent(problem.fishery, effort={"small": 1, "large": 1}).compile()

    def ours():
        return compiled.solve_batch(
            {"problem.effort.small": grid[0], "problem.effort.large": grid[1]}
        ).objective

    slow, expected = best_time(lambda: np.array([baseline(efforts) for efforts in grid.T]), repeats=2)
    print(f"a 100 x 100 surface by NumPy at each point: {slow:.2f} s")
    for name, repeats in (("first call", 1), ("later calls", 3)):
        seconds, found = best_time(ours, repeats)
        gap = np.abs(found - expected).max() / expected.max()
        print(
            f"solve_batch, {name}: {seconds:.3f} s, {slow / seconds:.1f} times faster, agreeing to {gap:.0e}"
        )


def optimum(copies):
    """From the components to the checked optimum, with calibrating and compiling counted."""
    fo.load("two-ages").solve()
    stated = fo.load("gulf-of-maine").fishery
    before, began = peak_mib(), time.perf_counter()
    parts = list(stated.fleets.values())
    for copy in range(copies):
        parts += [
            fo.Species(**s.model_dump(exclude_defaults=True) | {"name": f"{s.name} {copy}"})
            for s in stated.species.values()
        ]
        parts += [
            fo.Harvest(**h.model_dump(exclude_defaults=True) | {"species": f"{h.species} {copy}"})
            for h in stated.harvests
        ]
    fo.Bargaining(fo.Fishery(parts)).solve()
    print(time.perf_counter() - began, peak_mib() - before)


def command_line(repeats=3):
    """The whole of `fishopt solve`, imports and tables too, in CPU time and taking turns."""

    def seconds(name):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-m", "fishopt", "solve", name], capture_output=True, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    small, large = np.min([[seconds("cod-4tvn"), seconds("gulf-of-maine")] for _ in range(repeats)], axis=0)
    print(f"fishopt solve: gulf-of-maine {large:.1f} s, cod-4tvn {small:.2f} s, ratio {large / small:.1f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["command-line"]:
        command_line()
    elif len(sys.argv) > 1:
        optimum(int(sys.argv[1]))
    else:
        surface()
        command_line()
        for copies in (1, 10):
            seconds, memory = in_fresh_process(__file__, copies)
            print(f"the optimum of {21 * copies} species: {seconds:.1f} s, {memory:.0f} MiB")
