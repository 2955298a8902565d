"""The errors that fishopt raises, and the helpers that word their messages.

Bad input raises an `InputError`, which holds a `Fault` for each thing that is wrong. A reader collects them
with `gathering` and raises them with `refuse`, so that a user sees them all at once. A problem that was not
solved raises a `SolveError`.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

_MOST_MEMBERS = 12  # that an UnknownIndex lists
_MOST_CHOICES = 30  # that a suggestion lists


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: its cause, and where it is."""

    cause: str
    key: str = ""
    file: str = ""
    unknown: str = field(default="", compare=False, repr=False)  # any name that the fishery lacks
    in_table: bool = field(default=False, compare=False, repr=False)  # whether `key` is a row or a column

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class InputError(ValueError):
    """The input is wrong. `faults` lists everything that was found."""

    def __init__(self, *faults: Fault | str) -> None:
        as_faults = [Fault(fault) if isinstance(fault, str) else fault for fault in faults]
        self.faults = tuple(dict.fromkeys(as_faults))  # Each is kept once, in order.
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class UnknownIndex(InputError, KeyError):
    """A component of a model was asked for a member that it lacks."""

    def __init__(self, component: str, index: object, known: Iterable[object] = ()) -> None:
        members = list(known)
        self.asked = (component, index, members)  # the arguments, from which it is unpickled
        choices = listing(map(repr, members), most=_MOST_MEMBERS) or "none"
        super().__init__(Fault(f"has no member {index!r}; its members are {choices}", component))

    def __reduce__(self) -> tuple[Any, ...]:
        return UnknownIndex, self.asked


class SolveError(RuntimeError):
    """The problem was not solved. `result` holds the status and the reason."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"{self.result.status}: {self.result.message}"


def refuse(faults: Iterable[Fault]) -> None:
    """Raise all of the faults together, if there are any."""
    found = list(faults)
    if found:
        raise InputError(*found)


@contextmanager
def gathering(faults: list[Fault], file: str = "") -> Iterator[None]:
    """Add the faults raised in the block to a list, so that a whole file's are reported at once."""
    try:
        yield
    except InputError as error:
        faults.extend(replace(fault, file=fault.file or file) for fault in error.faults)


def suggestion(name: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    by_lower_case = {str(choice).lower(): str(choice) for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"; did you mean '{by_lower_case[nearest[0]]}'?"
    if by_lower_case:
        return f"; choose from {listing(by_lower_case.values(), most=_MOST_CHOICES)}"
    return ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names as 'a, b and c'. Beyond the `most`, the rest are only counted."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def whole(given: Any) -> Any:
    """Turn a whole number that came as a float, as all do from R, into an int. Anything else stays."""
    is_float = isinstance(given, Real) and not isinstance(given, Integral)
    if is_float and float(given).is_integer():
        return int(float(given))
    return given
