"""Wealth with 10 species, 10 ages and 5 fleets that each take them all, as the years grow."""

import time

import numpy as np

import fishopt as fo
from fishopt.modelling.results.result import contents


def fishery():
    random, ages = np.random.default_rng(0), np.arange(1, 11)
    species = [
        fo.Species(
            f"s{s}",
            ages=ages,
            numbers=1000 * np.exp(-0.7 * (ages - 1)),
            recruits=1000,
            natural_mortality=random.uniform(0.15, 0.3),
            weight=8 * (1 - np.exp(-0.25 * ages)) ** 3,
            price=random.uniform(1, 3),
            plus_group=True,
        )
        for s in range(10)
    ]
    fleets = [fo.Fleet(f"f{k}", cost=random.uniform(2000, 3000), max_effort=3) for k in range(5)]
    harvests = [
        fo.Harvest(
            fleet.name, s.name, f_at_age=random.uniform(0.02, 0.2) / (1 + np.exp(random.uniform(2, 4) - ages))
        )
        for fleet in fleets
        for s in species
    ]
    return fo.Fishery(species, fleets, harvests)


if __name__ == "__main__":
    fo.load("schaefer").solve()
    for years in (25, 50, 100):
        began = time.perf_counter()
        compiled = fo.Wealth(fishery(), years=years, discount_rate=0.05).compile()
        built = time.perf_counter()
        result = compiled.solve()
        seconds, iterations = time.perf_counter() - began, contents(result).tables["steps"][0]["iterations"]
        print(f"{years:3} years: {seconds:5.1f} s ({built - began:.1f} s compiling), {iterations} iterations")
