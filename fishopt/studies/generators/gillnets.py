"""Gillnet catches that are exactly what a chosen curve expects."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fishopt.studies.generators.stocks import Planted

_CURVES = ("lognormal", "normal_scale", "gamma", "normal_location")
_FISH = 20_000


def gillnet(size: int, seed: int, random: Generator) -> Planted:
    """The seed also picks the curve. The counts are expectations, so the deviance is 0 at the answer."""
    curve = _CURVES[seed % len(_CURVES)]
    ratio = np.geomspace(1.0, min(1.25 ** (size - 1), 3.0), size)
    mode, width = random.uniform(18, 25), random.uniform(0.12, 0.2)
    lengths = np.round(np.linspace(0.6 * mode, 1.4 * mode * ratio[-1], 20 + 3 * size), 3)
    x = lengths[:, None] / (mode * ratio)  # length over each mesh's mode
    if curve == "lognormal":
        log_selection = -(np.log(x) ** 2) / (2 * width**2)
        spread = mode * ratio * np.exp(1.5 * width**2) * np.sqrt(np.expm1(width**2))
    elif curve == "gamma":
        log_selection = (np.log(x) + 1 - x) / width**2
        spread = mode * ratio * width * np.sqrt(1 + width**2)
    else:
        spread = mode * width * (ratio if curve == "normal_scale" else np.full(size, ratio.mean()))
        log_selection = -(((lengths[:, None] - mode * ratio) / spread) ** 2) / 2
    counts = np.exp(log_selection - lengths[:, None] / mode) * random.lognormal(0, 0.3, (lengths.size, 1))
    counts *= _FISH / counts.sum()
    catch = {"length": lengths.tolist()} | {
        f"{50 * r:.12g}": c.tolist() for r, c in zip(ratio, counts.T, strict=True)
    }
    return Planted(
        {"catch": catch, "curve": curve}, {"meshes.mode": mode * ratio, "meshes.spread": spread}, 0.0
    )
