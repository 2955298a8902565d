"""The ten lines that open an .nl file, which are text in both of its forms."""

from __future__ import annotations

from dataclasses import dataclass

from fishopt.engine.translation.compiler import MOST_UNKNOWNS_AND_ROWS
from fishopt.io.nl.fields import BinaryFields, Fields, TextFields

_BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}


@dataclass(frozen=True)
class Header:
    variables: int
    constraints: int
    objectives: int
    defined: int
    entries: dict[str, int]  # in all the J segments, and in all the G segments
    binary: range
    integer: tuple[range, ...]


def read_header(data: bytes, file: str) -> tuple[Header, Fields]:
    """The header, and the fields that follow it."""
    text = TextFields(data, file)
    if (form := text.key()) not in "gb":
        text.refuse("this is not an .nl file, which starts with g or b")
    while text.has_more():
        text.word()
    n, m, objectives, _, _, logical = _counts(text, 3, 6)
    if logical:
        text.refuse("logical constraints are not supported")
    if (size := n + m + objectives) > min(len(data), MOST_UNKNOWNS_AND_ROWS):
        limit = "the file can hold" if size > len(data) else f"the limit of {MOST_UNKNOWNS_AND_ROWS:,}"
        text.refuse(f"{size:,} variables, constraints and objectives are more than {limit}")
    if any(_counts(text, 2, 4)[2:]):
        text.refuse("complementarity constraints are not supported")
    if any(_counts(text, 2, 2)):
        text.refuse("network constraints are not supported")
    in_constraints, in_objectives, in_both = _counts(text, 3, 3)
    nonlinear = max(in_constraints, in_objectives)
    if nonlinear > n or in_both > min(in_constraints, in_objectives):
        text.refuse(f"these counts of nonlinear variables do not fit {n} variables")
    _, functions, arithmetic = _counts(text, 2, 3)
    if functions:
        text.refuse("imported functions are not supported")
    if form == "b" and arithmetic not in _BYTE_ORDERS:
        text.refuse(f"binary numbers of kind {arithmetic} are not supported")
    binary, general, *among_nonlinear = _counts(text, 5, 5)
    # Each group of variables has its discrete ones last.
    ends, counts = (in_both, in_constraints, nonlinear, n), (*among_nonlinear, binary + general)
    integer = tuple(range(end - count, end) for end, count in zip(ends, counts, strict=True))
    if any(group.start < start for group, start in zip(integer, (0, *ends), strict=False)):
        text.refuse("these counts of discrete variables do not fit the counts above")
    entries = dict(zip("JG", _counts(text, 2, 2), strict=True))
    _counts(text, 2, 2)
    defined = sum(_counts(text, 3, 5))
    header = Header(n, m, objectives, defined, entries, range(n - general - binary, n - general), integer)
    return header, text if form == "g" else BinaryFields(data, file, text.position, _BYTE_ORDERS[arithmetic])


def _counts(text: TextFields, least: int, wanted: int) -> list[int]:
    """One line's first counts. Older writers leave the last ones out."""
    text.record()
    counts: list[int] = []
    while len(counts) < least or text.has_more():
        counts.append(text.number("i"))
    if min(counts) < 0:
        text.refuse(f"the count {min(counts)} is negative")
    return (counts + [0] * wanted)[:wanted]
