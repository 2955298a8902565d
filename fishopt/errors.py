"""The errors that fishopt raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: its cause, and where it is."""

    cause: str
    key: str = ""
    file: str = ""
    unknown: str = field(default="", compare=False, repr=False)  # any name that the fishery lacks

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class InputError(ValueError):
    """The input is wrong. `faults` lists everything that was found."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(dict.fromkeys(Fault(f) if isinstance(f, str) else f for f in faults))
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class UnknownIndex(InputError, KeyError):
    """A component of a model was asked for a member that it lacks."""

    def __init__(self, component: str, index: object, known: Iterable[object] = ()) -> None:
        self.asked = component, index, list(known)
        choices = listing(map(repr, self.asked[2]), most=12) or "none"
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
    if found := list(faults):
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
    if nearest := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"; did you mean '{by_lower_case[nearest[0]]}'?"
    return f"; choose from {listing(by_lower_case.values(), most=30)}" if by_lower_case else ""


def figure(number: float) -> str:
    """For a sentence: seven figures, or the whole number with separators where it is large."""
    return f"{number:,.0f}" if 1e6 <= abs(number) < 1e15 else f"{number:,.7g}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names as 'a, b and c', cut short where there are many."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def whole(given: Any) -> Any:
    """A whole number that came as a float, as all do from R, as an int. Anything else stays as it is."""
    return (
        int(float(given))
        if isinstance(given, Real) and not isinstance(given, Integral) and float(given).is_integer()
        else given
    )
