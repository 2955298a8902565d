"""The cohort equations by an adaptive ODE solver, sharing no code with the package."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit


def ogive(curve, length):
    return 1.0 if curve is None else expit(np.log(3) * (length - curve.l50) / (curve.l75 - curve.l50))


def rates(fishery, species, length, efforts=None):
    """Each harvest's F, and the part kept."""
    f, kept = [], []
    for h in (h for h in fishery.harvests if h.species == species):
        fleet = fishery.fleets[h.fleet]
        if hasattr(h.selection, "factor"):
            l50 = h.selection.factor * fleet.mesh
            selected = expit(np.log(3) * (length - l50) / (l50 * (h.selection.l75_ratio - 1)))
        else:
            selected = ogive(h.selection, length)
        effort = efforts[h.fleet] if efforts else 1.0 if fleet.effort is None else fleet.effort
        others = ogive(h.deselection, length) * ogive(h.availability, length) * ogive(h.emigration, length)
        f.append(effort * h.f_max * selected * others)
        kept.append(ogive(h.retention, length))
    return np.array(f), np.array(kept)


def age_at(species, length):
    growth = species.growth
    return growth.t0 - np.log(1 - length / growth.linf) / growth.k if length < growth.linf else 400.0


def follow(fishery, name, ages, efforts=None, natural=None, start=None):
    """At each age, for one fish: survivors; and numbers landed, weight landed and weight discarded so far."""
    species = fishery.species[name]
    growth, shape = species.growth, species.length_weight

    def slope(age, state):
        length = growth.linf * (1 - np.exp(-growth.k * (age - growth.t0)))
        f, kept = rates(fishery, name, length, efforts)
        a = shape and (shape.a or shape.winf / growth.linf**shape.b)
        weight, alive = a * max(length, 0) ** shape.b if shape else 0.0, np.exp(-state[0])
        z = (natural(length) if natural else species.natural_mortality) + f.sum()
        return np.concatenate(
            [[z], f * kept * alive, f * kept * weight * alive, f * (1 - kept) * weight * alive]
        )

    count = sum(h.species == name for h in fishery.harvests)
    start = age_at(species, species.recruit_length or 0) if start is None else start
    ages, places = np.unique(np.maximum(ages, start), return_inverse=True)
    y = solve_ivp(slope, (start, ages[-1]), np.zeros(1 + 3 * count), "DOP853", ages, rtol=1e-10, atol=1e-18).y
    return np.exp(-y[0, places]), *y[1:, places].reshape(3, count, -1)


def landings_by_class(fishery, name, ends, by="length", **more):
    ages = [age_at(fishery.species[name], end) for end in ends] if by == "length" else np.minimum(ends, 400)
    landed = np.maximum(np.diff(follow(fishery, name, ages, **more)[1]), 0)
    labels = [
        f"{a:g}+" if np.isinf(b) else f"{a:g}-{b:g}" if by == "length" else a for a, b in pairwise(ends)
    ]
    fleets = [h.fleet for h in fishery.harvests if h.species == name]
    return {by: labels} | dict(zip(fleets, (1e6 * landed).tolist(), strict=True))
