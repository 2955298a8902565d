"""The keys of a gillnet's curve, as a harvest's `selection`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Literal, TypeAlias

from fishopt.errors import Fault, listing
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import AnyNumber, Fraction, Number, Positive

CurveName: TypeAlias = Literal[
    "normal_location", "normal_scale", "lognormal", "gamma", "binormal", "bilognormal", "skew_normal"
]
# The parameters of each family of curves.
KEYS_OF = {
    "normal_location": ("mu", "sigma"),
    "normal_scale": ("mu", "sigma"),
    "lognormal": ("mu", "sigma"),
    "gamma": ("alpha", "beta"),
    "binormal": ("mu", "sigma", "mu2", "sigma2", "weight"),
    "bilognormal": ("mu", "sigma", "mu2", "sigma2", "weight"),
    "skew_normal": ("mode", "mode_slope", "spread", "spread_slope", "skew"),
}


class GillnetCurve(Schema):
    """A curve of length that moves with the fleet's `mesh`. A fit gives these keys as its `selection`."""

    curve: CurveName
    """Its family."""
    reference_mesh: Positive
    """The mesh at which the other keys hold: in a fit, the smallest."""
    mu: AnyNumber | None = None
    """A normal curve's mode, or the mean of a lognormal's log length."""
    sigma: Positive | None = None
    """A normal curve's standard deviation, or that of a lognormal's log length."""
    mu2: AnyNumber | None = None
    """`mu` of the second of two peaks."""
    sigma2: Positive | None = None
    """`sigma` of the second of two peaks."""
    weight: Fraction | None = None
    """The height of the first of two peaks. The second's is 1 less this."""
    alpha: Annotated[float, Number(1, above=True)] | None = None
    """The shape of a gamma curve."""
    beta: Positive | None = None
    """The scale of a gamma curve."""
    mode: Positive | None = None
    """The centre of a skew-normal curve."""
    mode_slope: AnyNumber | None = None
    """The rise in `mode` for a unit of mesh."""
    spread: Positive | None = None
    """The width of a skew-normal curve."""
    spread_slope: AnyNumber | None = None
    """The rise in `spread` for a unit of mesh."""
    skew: AnyNumber | None = None
    """Saila and Erzini's Q."""
    scale: Positive = 1.0
    """Multiplies the curve. A fit sets it so that the higher of two peaks is 1."""

    def faults(self) -> Iterator[Fault]:
        needed = KEYS_OF[self.curve]
        for key in dict.fromkeys(chain.from_iterable(KEYS_OF.values())):
            if key in needed and getattr(self, key) is None:
                yield Fault(f"is required for the curve '{self.curve}'", key)
            elif key not in needed and getattr(self, key) is not None:
                yield Fault(f"is no key of the curve '{self.curve}', which takes {listing(needed)}", key)
