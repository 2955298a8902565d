"""The keys of the table of catch options, and the kinds of option that a model may hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

from fishopt.errors import Fault
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import (
    Either,
    Fraction,
    Name,
    NonNegative,
)
from fishopt.problems.projection.keys.management import Year
from fishopt.problems.projection.keys.targets import After


class CatchOptions(Schema):
    """What the table of catch options is for."""

    species: Name | None = None
    """Without it, each species that is fished."""
    year: Year | None = None
    """The year of the advice. Without it, the second, or else the only one."""
    tac: NonNegative | None = None
    """The TAC to compare with. Without it, the year before's TAC or landings; in the first year, its own."""
    fbar: dict[Name, NonNegative] = {}
    """More options by name, each an Fbar."""
    landings: dict[Name, NonNegative] = {}
    """More options by name, each a weight landed."""
    catch: dict[Name, NonNegative] = {}
    """More options by name, each a weight of landings and discards."""
    ssb: dict[Name, NonNegative] = {}
    """More options by name, each an SSB for the next year."""
    risk: dict[Name, Fraction] = {}
    """More options by name, each a chance: the greatest catch at which no more than that part of the
    replicates have next year's SSB below `ssb_limit`."""
    split: Literal["share", "effort"] | None = None
    """How the fleets move, as for a target."""
    after: After = "same"
    """The effort that next year's SSB assumes, where some F falls before spawning: the option's, or
    today's."""

    @property
    def names(self) -> list[str]:
        """The names of the options that it adds."""
        return [*self.fbar, *self.landings, *self.catch, *self.ssb, *self.risk]

    def faults(self) -> Iterator[Fault]:
        names = Counter(self.names)
        yield from (Fault(f"has two options called '{name}'") for name, count in names.items() if count > 1)


class Option(NamedTuple):
    """One kind of catch option, whatever its amount. Without a quantity, it is the harvest rule's."""

    species: str
    quantity: Any
    then_status_quo: bool  # whether next year's SSB assumes today's effort


def _options(given: Any) -> Any:
    return CatchOptions if isinstance(given, Mapping | CatchOptions) else Literal[True, False]


Options: TypeAlias = Annotated[Any, Either(_options, "true, false, or a table")]
