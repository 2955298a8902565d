"""Inputs that differ by replicate. Each reads as its median, and carries every replicate's value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

BY_REPLICATE = "by_replicate"


class Varied:
    replicates: tuple[Any, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Varied) and self.replicates == other.replicates

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.replicates)


class _Number(Varied, float):
    pass


class _ByClass(Varied, tuple[float, ...]):
    pass


def varied(replicates: Sequence[Any]) -> Any:
    """From each replicate's number, or tuple by class."""
    size = max((len(each) for each in replicates if isinstance(each, tuple)), default=0)
    items = tuple((each,) * size if size and isinstance(each, float) else each for each in replicates)
    median = np.median(items, axis=0)
    found = _ByClass(median.tolist()) if size else _Number(median)
    found.replicates = items
    return found


def median_of(value: Any) -> Any:
    return tuple(value) if isinstance(value, tuple) else float(value)
