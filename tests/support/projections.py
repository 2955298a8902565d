"""A small sea of two stocks, with projections over it."""

import numpy as np

import fishopt as fo
from tests.oracles.baranov import Sea

WEIGHT, MATURITY, RECRUITS = np.array([0.3, 1.0, 2.0, 3.0]), np.array([0.0, 0.4, 0.9, 1.0]), 400.0
STOCK = {"weight": WEIGHT, "maturity": MATURITY, "plus_group": True, "fbar_ages": [2, 3]}
MODELS = {
    "beverton_holt": ({"a": 600.0, "b": 300.0}, lambda s: 600 * s / (300 + s)),
    "ricker": ({"a": 1.5, "b": 0.001}, lambda s: 1.5 * s * np.exp(-0.001 * s)),
    "hockey_stick": ({"a": 0.9, "b": 500.0}, lambda s: 0.9 * min(s, 500)),
}


def sea_of(fleets=2, species=1, seed=1):
    sea = Sea(seed, fleets, species, ages=4)
    sea.takes[:], sea.pattern = True, sea.random.uniform(0.02, 0.2, sea.pattern.shape)
    return sea


def projection(sea, changes=None, **keys):
    shares = {f"harvest.{k}.{s}.share": 1 / len(sea.fleets) for k in sea.fleets for s in sea.species}
    plain = fo.Projection(sea.fishery(**STOCK, recruits=RECRUITS), years=1)
    return fo.Projection(plain.changed(shares | (changes or {})).fishery, **{"years": 4} | keys)


def replayed(sea, efforts, recruits=lambda ssb, year: RECRUITS, f_before=0.0, m_before=0.0):
    """What these efforts do, by year."""
    numbers, found = sea.numbers, {name: [] for name in ("landings", "catch", "ssb", "fbar", "numbers")}
    for year, effort in enumerate(efforts):
        f = sea.fishing(effort)
        landings, discards = sea.caught(effort, numbers)
        ssb = (numbers * np.exp(-f_before * f - m_before * sea.natural)) @ (WEIGHT * MATURITY)
        for name, value in zip(
            found, (landings, landings + discards, ssb, f[:, 1:3].mean(1), numbers), strict=True
        ):
            found[name].append(value)
        left = numbers * np.exp(-f - sea.natural)
        numbers = np.c_[np.broadcast_to(recruits(found["ssb"], year + 1), len(left)), left[:, :-1]]
        numbers[:, -1] += left[:, -1]
    return {name: np.array(values) for name, values in found.items()}


SEA = sea_of()
