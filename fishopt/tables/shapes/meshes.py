"""The sizes of a gillnet catch's meshes, which head the columns of its Table.

A catch either gives the sizes itself (`own_size`), or only labels its nets, and the problem's key `meshes`
gives a size for each label (`sizes_of`).
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.cells import AmbiguousNumber, DecimalMark, Unreadable

Sizes: TypeAlias = Sequence[float] | Mapping[str, float] | None  # the key `meshes`: in order, or by label
GIVE_SIZES = "give the nets' sizes in `meshes`"

_NUMBERED = re.compile(r"(?P<prefix>\D*?)[ _.]?(?P<number>\d{1,2})")  # as "net 2" is
_LETTERED = re.compile(r"(.*[ _])?\w")  # as "net B" is


def own_size(cell: str, decimal: DecimalMark) -> str:
    """Read a mesh size from the catch itself, and spell it as a Table's heading."""
    try:
        return cells.written(cells.mesh(cell, decimal))
    except Unreadable as error:
        if not cell or isinstance(error, AmbiguousNumber):
            raise
        raise Unreadable(f"{error}; if it is a label, {GIVE_SIZES}") from None


def doubt_about(labels: Sequence[str]) -> str:
    """Give a note if these mesh sizes may only number the nets, as 1 to 4 may, or else "".

    Those could be inches. Labels such as net1 to net4 could not, so they are refused.
    """
    matches = [match for match in map(_NUMBERED.fullmatch, labels) if match]
    if len(labels) < 2 or len(matches) < len(labels):
        return ""
    numbers = sorted({int(match["number"]) for match in matches})
    prefixes = {match["prefix"].lower() for match in matches}
    are_consecutive = numbers[-1] - numbers[0] == len(numbers) - 1
    if prefixes == {""}:
        if are_consecutive and numbers[0] == 1:
            return f"{listing(labels)} are taken for mesh sizes; if they only number the nets, {GIVE_SIZES}"
    elif numbers[0] <= 1 or (are_consecutive and prefixes == {"net"}):
        raise InputError(f"{listing(map(cells.quoted, labels))} look like labels, not sizes; {GIVE_SIZES}")
    return ""


def in_order(labels: Sequence[str]) -> list[str]:
    """Order the nets of a long table by their numbers or letters, or else as they first appear."""
    numbers = {label: re.findall(r"\d+(?:\.\d+)?", label) for label in labels}
    if all(numbers.values()):
        return sorted(labels, key=lambda label: [float(number) for number in numbers[label]])
    if all(map(_LETTERED.fullmatch, labels)):
        return sorted(labels)
    return list(labels)


def sizes_of(labels: Sequence[str], meshes: Sequence[float] | Mapping[str, float]) -> dict[str, str]:
    """Give each net's size from the key `meshes`, by label, and spelled as a Table's heading."""
    if isinstance(meshes, Mapping):
        if sorted(labels) == sorted(map(cells.written, meshes.values())):  # as a saved problem has them
            return {label: label for label in labels}
        meshes = _looked_up(labels, meshes)
    if len(meshes) != len(labels):
        nets = f"the catch has {len(labels)} nets: {listing(labels)}"
        raise InputError(f"`meshes` has {len(meshes)} sizes, and {nets}")
    if len(set(meshes)) < len(meshes) or len(set(labels)) < len(labels):
        raise InputError("with `meshes`, each net needs a label and a size of its own; add up those alike")
    sizes = list(map(cells.written, meshes))
    if sizes != list(labels) and set(sizes) == set(labels):
        raise InputError(f"already has the sizes in `meshes`, but in the order {listing(labels)}")
    return dict(zip(labels, sizes, strict=True))


def _looked_up(labels: Sequence[str], meshes: Mapping[str, float]) -> list[float]:
    size_of = {cells.spelling(label): size for label, size in meshes.items()}
    missing = [label for label in labels if cells.spelling(label) not in size_of]
    if missing:
        raise InputError(f"`meshes` has no size for {listing(map(cells.quoted, missing))}")
    return [size_of[cells.spelling(label)] for label in labels]
