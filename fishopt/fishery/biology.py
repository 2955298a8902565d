"""The tables of keys that describe how a species grows and renews itself."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Number, Positive

CUT_OFF = 2.0  # in standard deviations: no fish's linf is further from the mean


class Growth(Schema):
    """Von Bertalanffy's curve: length = linf (1 - exp(-k (age - t0)))."""

    linf: Positive
    """The length that the fish approach."""
    k: Positive
    """How fast they approach it, a year."""
    t0: Annotated[float, Number(-1000, 1000)] = 0.0
    """The age at length 0."""
    cv: Annotated[float, Number(0, 0.45)] = 0.0
    """How linf differs among fish: the coefficient of variation of a normal, cut off at two deviations."""

    @property
    def least_linf(self) -> float:
        """The length that the smallest-growing fish approach."""
        return self.linf * (1 - CUT_OFF * self.cv)

    @property
    def greatest_linf(self) -> float:
        """The length that no fish reaches."""
        return self.linf * (1 + CUT_OFF * self.cv)


class LengthWeight(Schema):
    """Weight = a length^b, or winf (length / linf)^b."""

    a: Positive | None = None
    """The weight at a length of 1."""
    winf: Positive | None = None
    """In place of `a`: the weight at `linf`."""
    b: Positive = 3.0
    """The power of length."""

    def faults(self) -> Iterator[Fault]:
        if (self.a is None) == (self.winf is None):
            yield Fault("give one of a and winf")


class Production(Schema):
    """Growth of the biomass S that is left after fishing: (r / shape) S (1 - (S / capacity)^shape)."""

    r: Positive
    """The rate of growth of a small stock, a year, where `shape` is 1."""
    capacity: Positive
    """The biomass without fishing."""
    shape: Positive = 1.0
    """Pella and Tomlinson's power; 1 is Schaefer's model."""


class PastYield(Schema):
    """A steady yield under knife-edged fishing, from which the recruits follow."""

    landings: Positive
    """The weight landed in a year."""
    f: Positive
    """The fishing mortality that landed it."""
    first_capture: Positive
    """The length from which that mortality applied."""
