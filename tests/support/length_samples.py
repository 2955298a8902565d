"""A stock whose landings at length are known by plain quadrature, and a way to fit its selection."""

import numpy as np
from scipy.special import expit

import fishopt as fo

LINF, K, M, F = 100.0, 0.2, 0.3, 0.5


def ogive(length, l50, l75):
    return expit(np.log(3) * (length - l50) / (l75 - l50))


def landed(edges, curve=lambda length: F * ogive(length, 40, 45), others=lambda length: 0):
    """One cohort's catch between these lengths, by the trapezium rule. `others` is the other fleets' F."""
    age = np.linspace(0, 60, 12001)
    length = LINF * (1 - np.exp(-K * age))

    def running(y):
        return np.r_[0, np.cumsum((y[1:] + y[:-1]) / 2 * np.diff(age))]

    alive = np.exp(-running(M + curve(length) + others(length)))
    return 1000 * np.diff(np.interp(edges, length, running(curve(length) * alive)))


def stock(linf=LINF):
    growth = {"linf": linf, "k": K}
    return fo.Species("fish", natural_mortality=M, growth=growth, length_weight={"a": 1e-5}, recruits=1000)


def fit_of(landings, linf=LINF):
    harvest = fo.Harvest("trawl", "fish", f_max=F, selection={"l50": 0.45 * linf, "l75": 0.5 * linf})
    fishery = fo.Fishery(stock(linf), fo.Fleet("trawl"), harvest)
    return fo.EffectiveMesh(fishery, landings={"fish": landings}, free=["selection"])


def selection_from(landings):
    return fit_of(landings).solve().tables["estimates"]["estimate"].to_numpy()


def written(folder, header, rows=(), **keys):
    """Write a CSV file, and give the reference to it."""
    path = folder / "table.csv"
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return {"file": str(path), **keys}
