"""The keys of a gillnet's curve, as a harvest's `selection`."""

from fishopt.fishery.schema import Schema


class GillnetCurve(Schema):
    """A curve of length that moves with the fleet's `mesh`."""

    curve: str
    """Its family."""
