"""The gillnet model written out plainly in NumPy, to test the Pyomo one against."""

import numpy as np
from scipy.special import logsumexp, xlogy

LENGTHS, MESHES = np.arange(14.0, 48, 2), np.array([40.0, 50, 62, 76])
TRUTHS = {
    "normal_location": {"mu": 20, "sigma": 4},
    "normal_scale": {"mu": 20, "sigma": 3},
    "lognormal": {"mu": 3, "sigma": 0.15},
    "gamma": {"alpha": 40, "beta": 0.5},
    "binormal": {"mu": 20, "sigma": 2, "mu2": 27, "sigma2": 5, "weight": 0.8},
    "bilognormal": {"mu": 3, "sigma": 0.1, "mu2": 3.3, "sigma2": 0.2, "weight": 0.8},
    "skew_normal": {"mode": 20, "mode_slope": 0.5, "spread": 4, "spread_slope": 0.03, "skew": 0.01},
}


def skew_normal(length, mode, spread, skew):
    z = (length - mode) / spread
    return np.abs(np.exp(-(z**2) / 2) * (1 - skew * spread**1.5 * (z - z**3 / 3) / 2))


def selection(curve, length, mesh, reference_mesh, **p):
    r = mesh / reference_mesh
    x = length / r
    if curve.startswith("bi"):
        one = "normal_scale" if curve == "binormal" else "lognormal"
        first = selection(one, x, 1, 1, mu=p["mu"], sigma=p["sigma"])
        return p["weight"] * first + (1 - p["weight"]) * selection(
            one, x, 1, 1, mu=p["mu2"], sigma=p["sigma2"]
        )
    if curve == "skew_normal":
        step = mesh - reference_mesh
        return skew_normal(
            length, p["mode"] + p["mode_slope"] * step, p["spread"] + p["spread_slope"] * step, p["skew"]
        )
    if curve == "gamma":
        a, b = p["alpha"], p["beta"]
        return (x / ((a - 1) * b)) ** (a - 1) * np.exp(a - 1 - x / b)
    mu, sigma = p["mu"], p["sigma"]
    if curve == "lognormal":
        return np.exp(mu - sigma**2 / 2 - (np.log(x) - mu) ** 2 / (2 * sigma**2)) / x
    return np.exp(-((length - mu * r if curve == "normal_location" else x - mu) ** 2) / (2 * sigma**2))


def deviance(counts, log_selection):
    """NaN in `counts` is a mesh that was not set."""
    log_selection = np.where(np.isnan(counts), -np.inf, log_selection)
    log_share = log_selection - logsumexp(log_selection, axis=1, keepdims=True)
    counts = np.nan_to_num(counts)
    totals = counts.sum(axis=1)
    return 2 * (
        xlogy(counts, counts).sum() - xlogy(totals, totals).sum() - counts[counts > 0] @ log_share[counts > 0]
    )


def abundance(lengths=LENGTHS):
    return 3000 * np.exp(-lengths / 10)


def means(curve="lognormal"):
    return abundance()[:, None] * selection(curve, LENGTHS[:, None], MESHES, MESHES[0], **TRUTHS[curve])


def drawn(curve="lognormal", seed=0):
    return np.random.default_rng(seed).poisson(means(curve)).astype(float)


def table(counts, lengths=LENGTHS, meshes=MESHES):
    return {"length": list(lengths)} | {f"{m:.10g}": list(c) for m, c in zip(meshes, counts.T, strict=True)}
