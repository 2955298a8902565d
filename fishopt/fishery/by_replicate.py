"""Inputs that differ by replicate, such as the draws of an assessment.

Such an input is a `Varied`: it reads as its median, so code that knows nothing of replicates can use it, and
it carries every replicate's value. `varied` makes one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

BY_REPLICATE = "by_replicate"  # the key under which a file lists the replicates


class Varied:
    """A number or a tuple that is the median of its `replicates`, and is compared by them."""

    replicates: tuple[Any, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Varied) and self.replicates == other.replicates

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.replicates)


class _VariedNumber(Varied, float):
    pass


class _VariedByClass(Varied, tuple[float, ...]):
    pass


def varied(replicates: Sequence[Any]) -> Any:
    """Join the values of the replicates, each of which is a number or a tuple by class."""
    classes = max((len(each) for each in replicates if isinstance(each, tuple)), default=0)
    median: Varied
    if classes:
        replicates = [(each,) * classes if isinstance(each, float) else each for each in replicates]
        median = _VariedByClass(np.median(replicates, axis=0).tolist())
    else:
        median = _VariedNumber(np.median(replicates))
    median.replicates = tuple(replicates)
    return median


def median_of(value: Any) -> Any:
    """Give a `Varied` as a plain number or tuple, without its replicates."""
    return tuple(value) if isinstance(value, tuple) else float(value)
