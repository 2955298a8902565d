"""The sizes of a gillnet catch's meshes, which its headings give or else the key `meshes`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fishopt.errors import InputError, listing
from fishopt.tables import cells
from fishopt.tables.cells import Unreadable

Sizes: TypeAlias = Sequence[float] | Mapping[str, float] | None
_NUMBERED = re.compile(r"(\D*?)[ _.]?(\d{1,2})")
GIVE_SIZES = "give the nets' sizes in `meshes`"


def own_size(cell: str, decimal: str) -> str:
    try:
        return cells.written(cells.mesh(cell, decimal))
    except Unreadable as error:
        is_label = bool(cell) and "could be" not in str(error)
        raise Unreadable(f"{error}; if it is a label, {GIVE_SIZES}" if is_label else str(error)) from None


def doubt_about(labels: Sequence[str]) -> str:
    """Net1 to net4 are refused. Bare numbers from 1 may be inches, so they only bring a note."""
    found = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(found) < max(len(labels), 2):
        return ""
    numbers, prefixes = sorted({int(match[2]) for match in found}), {match[1].lower() for match in found}
    is_run = numbers[-1] - numbers[0] == len(numbers) - 1
    if prefixes == {""}:
        doubt = f"{listing(labels)} are taken for mesh sizes; if they only number the nets, {GIVE_SIZES}"
        return doubt if is_run and numbers[0] == 1 else ""
    if numbers[0] <= 1 or (is_run and prefixes == {"net"}):
        raise InputError(f"{listing(map(cells.quoted, labels))} look like labels, not sizes; {GIVE_SIZES}")
    return ""


def in_order(labels: Sequence[str]) -> list[str]:
    """Those of a long table: by their numbers or letters, or else as they first appear."""
    numbers = {label: re.findall(r"\d+(?:\.\d+)?", label) for label in labels}
    if all(numbers.values()):
        return sorted(labels, key=lambda label: [float(number) for number in numbers[label]])
    return sorted(labels) if all(re.fullmatch(r"(.*[ _])?\w", label) for label in labels) else list(labels)


def sizes_of(labels: Sequence[str], meshes: Sequence[float] | Mapping[str, float]) -> dict[str, str]:
    """By label, as a Table's headings."""
    if isinstance(meshes, Mapping):
        known = {cells.spelling(label): size for label, size in meshes.items()}
        if sorted(labels) == sorted(map(cells.written, meshes.values())):  # as a saved problem has them
            return {label: label for label in labels}
        if missing := [label for label in labels if cells.spelling(label) not in known]:
            raise InputError(f"`meshes` has no size for {listing(map(cells.quoted, missing))}")
        meshes = [known[cells.spelling(label)] for label in labels]
    if len(meshes) != len(labels):
        has = f"the catch has {len(labels)} nets: {listing(labels)}"
        raise InputError(f"`meshes` has {len(meshes)} sizes, and {has}")
    if len(set(meshes)) < len(meshes) or len(set(labels)) < len(labels):
        raise InputError("with `meshes`, each net needs a label and a size of its own; add up those alike")
    sizes = list(map(cells.written, meshes))
    if sizes != list(labels) and set(sizes) == set(labels):
        raise InputError(f"already has the sizes in `meshes`, but in the order {listing(labels)}")
    return dict(zip(labels, sizes, strict=True))
