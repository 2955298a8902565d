"""The keys that say how many fish join a stock each year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import NON_NEGATIVE, ListOf, NonNegative, Number, Positive


class Recruitment(Schema):
    """Recruits from the spawning biomass S, from a series, or else the species' constant `recruits`."""

    model: Literal["beverton_holt", "ricker", "hockey_stick"] | None = None
    """a S / (b + S), a S exp(-b S), or a min(S, b)."""
    a: Positive | None = None
    """The model's first parameter."""
    b: Positive | None = None
    """The model's second parameter."""
    lag: Annotated[int, Number(0, 100, whole=True)] | None = None
    """The years from spawning to recruitment. Without it, the first age, or else 1."""
    past_ssb: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)] | None = None
    """The SSB of the years before the first, oldest first. The earliest known SSB stands for any before."""
    series: Annotated[tuple[float, ...], ListOf(NON_NEGATIVE)] | None = None
    """In place of a model: the recruits of each year after the first."""
    sigma: NonNegative = 0.0
    """The standard deviation of the logarithm of random deviations, which have a mean of 1."""

    def _faults(self) -> Iterator[Fault]:
        if self.model and self.series:
            yield Fault("give one of model and series")
        for key in ("a", "b"):
            if self.model and getattr(self, key) is None:
                yield Fault("is required with a model", key)
        for key in ("a", "b", "lag", "past_ssb"):
            if not self.model and getattr(self, key) is not None:
                yield Fault("needs a `model`", key)
