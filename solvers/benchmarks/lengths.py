"""F and selection from 1,000 samples in a batch, against SciPy's `minimize` on the same model in NumPy."""

import time

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, xlogy
from timing import on_one_core

import fishopt as fo

LINF, K, M = 100.0, 0.2, 0.3
TRUTH = np.array([50.0, 55.0, 0.25])  # l50, l75 and F
START = np.array([40.0, 45.0, 0.3])
EDGES = np.arange(0, 125, 5.0)
SAMPLES, FISH, BY_SCIPY = 1000, 1000, 20
STEPS = 16  # in a class


class NumpyModel:
    """The shares by class, from the deaths in small steps of length, for all growth groups at once."""

    def __init__(self, cv):
        linfs, self.shares = np.array([LINF]), np.ones(1)
        if cv:
            # Two Gauss points from each class's end to the next, as fishopt has them.
            z = (np.arange(-2, 2, 0.5)[:, None] + 0.25 + np.array([-0.25, 0.25]) / np.sqrt(3)).ravel()
            linfs, self.shares = LINF * (1 + cv * z), np.exp(-(z**2) / 2)
        ends = np.linspace(0, EDGES[-1], (EDGES.size - 1) * STEPS + 1)
        self.lengths = (ends[1:] + ends[:-1]) / 2
        self.years = -np.diff(np.log(np.maximum(1 - ends / linfs[:, None], 1e-100))) / K

    def __call__(self, x):
        l50, l75, f_max = x
        f = f_max * expit(np.log(3) * (self.lengths - l50) / (l75 - l50))
        alive = self.shares @ np.exp(-np.cumsum((M + f) * self.years, axis=1))
        landed = (-np.diff(alive, prepend=self.shares.sum()) * f / (M + f)).reshape(-1, STEPS).sum(axis=1)
        return np.maximum(landed, 0.0) / landed.sum()


def by_scipy(model, counts):
    """Fit one sample by the default method, in the logarithms of l50, l75 - l50 and F."""

    def natural(logs):
        l50, width, f_max = np.exp(logs)
        return l50, l50 + width, f_max

    def deviance(logs):
        return 2 * xlogy(counts, counts / (counts.sum() * model(natural(logs)) + 1e-12)).sum()

    return natural(minimize(deviance, np.log([START[0], START[1] - START[0], START[2]])).x)


def timed(run):
    began = time.process_time()
    result = run()
    return time.process_time() - began, result


def compare(cv):
    model = NumpyModel(cv)
    samples = np.random.default_rng(0).multinomial(FISH, model(TRUTH), SAMPLES)
    fishery = fo.Fishery(
        fo.Species("fish", natural_mortality=M, growth={"linf": LINF, "k": K, "cv": cv}),
        fo.Fleet("trawl"),
        fo.Harvest("trawl", "fish", f_max=START[2], selection={"l50": START[0], "l75": START[1]}),
    )
    landings = {"fish": {"length": EDGES[1:] - 2.5, "trawl": samples[0]}}
    compiled = fo.EffectiveMesh(
        fishery, landings=landings, free=["selection", "f"], fit="multinomial"
    ).compile()

    def batch():
        return compiled.solve_batch({"problem.landings.fish.trawl": samples}).values["estimates"]

    by_scipy(model, samples[0])
    slow, expected = timed(lambda: [by_scipy(model, counts) for counts in samples[:BY_SCIPY]])
    slow /= BY_SCIPY
    first, found = timed(batch)
    later = min(timed(batch)[0] for _ in range(3))
    gap = np.abs(found[:BY_SCIPY] / expected - 1).max()
    print(f"cv {cv}: minimize takes {slow * 1e3:.1f} ms a fit, and agrees to {gap:.0e}")
    for name, seconds in (("first call", first), ("later", later)):
        print(
            f"  {name}: {seconds / SAMPLES * 1e6:.0f} us a fit, {slow * SAMPLES / seconds:.3g} times faster"
        )


if __name__ == "__main__":
    on_one_core()
    compare(0.0)
    compare(0.1)
