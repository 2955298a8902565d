"""The warning of a last age that is not a plus group, for the kinds in which fish grow older."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fishopt.fishery.fishery import Fishery
from fishopt.fishery.varying import latest

_MANY = 0.05  # the part of a stock's biomass in its last age that earns the warning


def lost_last_ages(fishery: Fishery) -> Iterator[str]:
    """Warn of each species whose last age holds many fish, all of which die at the end of the year."""
    for species in fishery.species.values():
        weight = species.weight if species.stock_weight is None else species.stock_weight
        if species.plus_group or species.numbers is None or len(species.ages or ()) < 2:
            continue
        layout = fishery.layout(species)
        by_class = np.array(layout.by_class(species.numbers))
        if weight is not None:
            by_class = by_class * layout.by_class(latest(weight))
        by_age = by_class.reshape(len(layout.sexes), -1).sum(axis=0)
        if by_age[-1] > _MANY * by_age.sum():
            part = f"{by_age[-1] / by_age.sum():.0%} of the {'fish' if weight is None else 'biomass'}"
            yield (
                f"{species.path}: the last age, {layout.ages[-1]}, holds {part} and is not a plus group, so "
                "none of those survive the year; if it holds all older fish too, state plus_group = true"
            )
