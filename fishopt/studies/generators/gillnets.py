"""Makes gillnet catches that are exactly what a chosen curve expects, so that the deviance is 0 there.

The curves are the four single-peaked ones of Millar and Holst (1997). A mesh's mode is in proportion to its
size.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fishopt.studies.generators.stocks import Planted

_CURVES = ("lognormal", "normal_scale", "gamma", "normal_location")
_FISH = 20_000
_SMALLEST_MESH = 50


def gillnet(size: int, seed: int, random: Generator) -> Planted:
    """Make the catch of `size` meshes. The seed also picks the curve."""
    curve = _CURVES[seed % len(_CURVES)]
    ratios = np.geomspace(1.0, min(1.25 ** (size - 1), 3.0), size)  # of each mesh to the smallest
    first_mode = random.uniform(18, 25)
    width = random.uniform(0.12, 0.2)  # relative to the mode
    modes = first_mode * ratios
    lengths = np.round(np.linspace(0.6 * first_mode, 1.4 * first_mode * ratios[-1], 20 + 3 * size), 3)
    length = lengths[:, None]  # so that what follows has the axes (length, mesh)

    relative_length = length / modes
    if curve == "lognormal":
        log_selection = -(np.log(relative_length) ** 2) / (2 * width**2)
        spreads = modes * np.exp(1.5 * width**2) * np.sqrt(np.expm1(width**2))
    elif curve == "gamma":
        log_selection = (np.log(relative_length) + 1 - relative_length) / width**2
        spreads = modes * width * np.sqrt(1 + width**2)
    else:
        spread_ratios = ratios if curve == "normal_scale" else np.full(size, ratios.mean())
        spreads = first_mode * width * spread_ratios
        log_selection = -(((length - modes) / spreads) ** 2) / 2

    # Fish grow scarcer with length, and each length is more or less common than that by chance.
    counts = np.exp(log_selection - length / first_mode) * random.lognormal(0, 0.3, length.shape)
    counts *= _FISH / counts.sum()
    catch = {"length": lengths.tolist()}
    for ratio, column in zip(ratios, counts.T, strict=True):
        catch[f"{_SMALLEST_MESH * ratio:.12g}"] = column.tolist()
    return Planted({"catch": catch, "curve": curve}, {"meshes.mode": modes, "meshes.spread": spreads}, 0.0)
