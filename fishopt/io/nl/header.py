"""Reads the ten lines that open an .nl file, which are text in both of its forms. Call `read_header`.

The header gives only counts. Which variables are integers follows from them, since the format fixes the order
of the variables: nonlinear in both constraints and objectives, in constraints alone, in objectives alone, and
then linear. Each of those four groups has its discrete variables last.
"""

from __future__ import annotations

from dataclasses import dataclass

from fishopt.engine.translation.compiler import MOST_UNKNOWNS_AND_ROWS
from fishopt.io.nl.fields import BinaryFields, Fields, TextFields

_BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}  # `struct`'s, by the header's kind of arithmetic


@dataclass(frozen=True)
class Header:
    """The counts that the rest of a file is held to."""

    variables: int
    constraints: int
    objectives: int
    defined: int  # variables that stand for common expressions, numbered after the others
    entries: dict[str, int]  # in all the J segments, and in all the G segments
    integer: tuple[range, ...]  # the variables that are discrete
    binary: range  # those of them that are 0 or 1


def read_header(data: bytes, file: str) -> tuple[Header, Fields]:
    """Give the header, and the fields that follow it. What fishopt can't solve is refused."""
    text = TextFields(data, file)
    form = text.key()
    if form not in "gb":
        text.refuse("this is not an .nl file, which starts with g or b")
    while text.has_more():  # the writer's options
        text.word()

    variables, constraints, objectives, _ranges, _equalities, logical = _counts(text, least=3, wanted=6)
    if logical:
        text.refuse("logical constraints are not supported")
    _refuse_if_too_large(text, variables + constraints + objectives)
    pairs = max(_counts(text, least=2, wanted=4)[2:])  # some writers count the nonlinear ones apart
    if pairs > constraints:
        text.refuse(f"complementarity pairs are constraints, and there are {pairs} of {constraints}")
    if any(_counts(text, least=2, wanted=2)):
        text.refuse("network constraints are not supported")
    group_ends = _read_group_ends(text, variables)

    _network_variables, functions, arithmetic = _counts(text, least=2, wanted=3)
    if functions:
        text.refuse("imported functions are not supported")
    if form == "b" and arithmetic not in _BYTE_ORDERS:
        text.refuse(f"binary numbers of kind {arithmetic} are not supported")
    integer, binary = _read_discrete(text, group_ends)
    in_jacobian, in_gradients = _counts(text, least=2, wanted=2)
    _counts(text, least=2, wanted=2)  # the lengths of the longest names
    defined = sum(_counts(text, least=3, wanted=5))

    entries = {"J": in_jacobian, "G": in_gradients}
    header = Header(variables, constraints, objectives, defined, entries, integer, binary)
    if form == "g":
        return header, text
    return header, BinaryFields(data, file, text.position, _BYTE_ORDERS[arithmetic])


def _refuse_if_too_large(text: TextFields, size: int) -> None:
    cause = f"{size:,} variables, constraints and objectives are more than"
    if size > len(text.data):
        text.refuse(f"{cause} the file can hold")
    if size > MOST_UNKNOWNS_AND_ROWS:
        text.refuse(f"{cause} the limit of {MOST_UNKNOWNS_AND_ROWS:,}")


def _read_group_ends(text: TextFields, variables: int) -> list[int]:
    """Read the counts of nonlinear variables, and give where each of the four groups ends."""
    in_constraints, in_objectives, in_both = _counts(text, least=3, wanted=3)
    nonlinear = max(in_constraints, in_objectives)
    if nonlinear > variables or in_both > min(in_constraints, in_objectives):
        text.refuse(f"these counts of nonlinear variables do not fit {variables} variables")
    return [in_both, in_constraints, nonlinear, variables]


def _read_discrete(text: TextFields, group_ends: list[int]) -> tuple[tuple[range, ...], range]:
    """Read the counts of discrete variables. Give each group's, and those of the linear that are binary."""
    binary, general, *among_nonlinear = _counts(text, least=5, wanted=5)
    discrete = []
    start = 0
    for end, count in zip(group_ends, [*among_nonlinear, binary + general], strict=True):
        if end - count < start:
            text.refuse("these counts of discrete variables do not fit the counts above")
        discrete.append(range(end - count, end))
        start = end
    return tuple(discrete), discrete[-1][:binary]


def _counts(text: TextFields, least: int, wanted: int) -> list[int]:
    """Read one line's first counts. Older writers give only the `least`, and the rest are then 0."""
    text.record()
    counts: list[int] = []
    while len(counts) < least or text.has_more():
        counts.append(text.integer())
    if min(counts) < 0:
        text.refuse(f"the count {min(counts)} is negative")
    return (counts + [0] * wanted)[:wanted]
