"""The keys that say how many fish join a stock each year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import NON_NEGATIVE, ListOf, NonNegative, Positive


class Recruitment(Schema):
    """Recruits from the spawning biomass S, from a series, or else the species' constant `recruits`."""

    model: Literal["beverton_holt", "ricker", "hockey_stick"] | None = None
    """a S / (b + S), a S exp(-b S), or a min(S, b)."""
    a: Positive | None = None
    """The model's first parameter."""
    b: Positive | None = None
    """The model's second parameter."""
    series: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)] | None = None
    """In place of a model: the recruits of each year after the first."""
    sigma: NonNegative = 0.0
    """The standard deviation of lognormal deviations, which have a mean of 1."""

    def _faults(self) -> Iterator[Fault]:
        if self.model and self.series:
            yield Fault("give one of model and series")
        for key in ("a", "b"):
            if (getattr(self, key) is None) == bool(self.model):
                yield Fault("is required with a model" if self.model else "needs a `model`", key)
