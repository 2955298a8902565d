"""The keys of the built-in rule on F, and how it is told from the rule on an index."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeAlias

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import (
    Either,
    NonNegative,
)
from fishopt.problems.projection.keys.management import IndexRule


class HarvestRule(Schema):
    """Sets each year's TAC: what the observed stock would yield at an F that falls as SSB does."""

    fbar: NonNegative
    """The Fbar advised for a healthy stock."""
    trigger: NonNegative = 0.0
    """The SSB below which F falls."""
    closure: NonNegative = 0.0
    """The SSB at which F reaches 0, or `min_fbar`."""
    min_fbar: NonNegative = 0.0
    """The Fbar advised at the closure and below it."""
    ramp: Literal["fbar", "catch"] = "fbar"
    """What falls in a straight line from the trigger to the closure: Fbar; or the catch, taken as F times
    SSB, as in the 40-10 rule."""
    sets: Literal["tac", "effort"] = "tac"
    """Whether the advice is a TAC, or the effort itself, of all fleets that have no fixed one."""

    def faults(self) -> Iterator[Fault]:
        if self.trigger and self.closure > self.trigger:
            yield Fault(f"{self.closure:g} is above trigger, {self.trigger:g}", "closure")
        if self.min_fbar > self.fbar:
            yield Fault(f"{self.min_fbar:g} is above fbar, {self.fbar:g}", "min_fbar")


def is_on_an_index(rule: Any) -> bool:
    """Say whether a harvest rule, as it is given, is the one on an index. Any key of that one's says so."""
    if isinstance(rule, Mapping):
        return not rule.keys().isdisjoint(IndexRule.model_fields)
    return isinstance(rule, IndexRule)


BuiltInRule: TypeAlias = Annotated[
    HarvestRule | IndexRule,
    Either(
        lambda given: IndexRule if is_on_an_index(given) else HarvestRule,
        "a table: a rule on F, or one on an index",
    ),
]
