"""Values by class that also vary by year, by sex or by season, and how to find their parts.

Such a value is a tree. Its branches nest in any order, each at most once:

    {"by_year": {"2025": ..., "2026": ...}}
    {"by_sex": {"female": ..., "male": ...}}
    {"by_season": (first, second, ...)}

A leaf is a number or a list by class, which may differ by replicate. These functions serve the stated values,
and the builder's copies of them that hold Params.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fishopt.fishery.schema import FrozenDict

BY_YEAR = "by_year"
BY_SEX = "by_sex"
BY_SEASON = "by_season"
BRANCHES = (BY_YEAR, BY_SEX, BY_SEASON)

Route = tuple[str, ...]  # the parts of a path from a key to a value within it, as ("by_sex", "male")


def branch_of(value: Any) -> str | None:
    """Give what a value varies by at its top, or None for a leaf."""
    if isinstance(value, Mapping):
        for branch in BRANCHES:
            if branch in value:
                return branch
    return None


def parts_by(value: Any, branch: str) -> Mapping[str, Any]:
    """Give a branch's parts by their labels. Seasons are numbered from 1, as they are in a path."""
    if branch == BY_SEASON:
        return {str(number): part for number, part in enumerate(value[branch], 1)}
    return value[branch]


def joined(branch: str, parts: Mapping[str, Any]) -> Any:
    """Make a branch of some parts. This undoes `parts_by`."""
    return FrozenDict({branch: tuple(parts.values()) if branch == BY_SEASON else FrozenDict(parts)})


def walk(value: Any, route: Route = ()) -> Iterator[tuple[Route, Any]]:
    """Give a value and all that is within it, each after the route to it."""
    yield route, value
    branch = branch_of(value)
    if branch is not None:
        for label, part in parts_by(value, branch).items():
            yield from walk(part, (*route, branch, label))


def leaves(value: Any) -> dict[Route, Any]:
    return {route: part for route, part in walk(value) if branch_of(part) is None}


def branches(value: Any, branch: str) -> dict[Route, Mapping[str, Any]]:
    """Give the parts of each branch of one sort, wherever it lies."""
    return {route: parts_by(part, branch) for route, part in walk(value) if branch_of(part) == branch}


def mapped(value: Any, change: Callable[[Route, Any], Any], route: Route = ()) -> Any:
    """Copy a value, with each leaf changed."""
    branch = branch_of(value)
    if branch is None:
        return change(route, value)
    parts = parts_by(value, branch)
    return joined(branch, {label: mapped(parts[label], change, (*route, branch, label)) for label in parts})


def chosen(value: Any, branch: str, label: str | None) -> Any:
    """Put one part in place of each branch of a sort: that with this label, or else the last."""
    own = branch_of(value)
    if own is None:
        return value
    parts = parts_by(value, own)
    if own == branch:
        return parts[label] if label is not None and label in parts else list(parts.values())[-1]
    return joined(own, {each: chosen(part, branch, label) for each, part in parts.items()})


def latest(value: Any) -> Any:
    """Give the value of the last year, which goes on for ever."""
    return chosen(value, BY_YEAR, None)


def years_of(value: Any) -> list[int]:
    """List the years from the first that every part of a value has, to the last that any has."""
    by_branch = [list(map(int, parts)) for parts in branches(value, BY_YEAR).values()]
    if not by_branch:
        return []
    return list(range(max(years[0] for years in by_branch), max(years[-1] for years in by_branch) + 1))


def objection_to_route(value: Any, route: Route) -> str:
    """Say why a path can't go on into a value by this route. There is nothing to say of one that can.

    A route may add a year, or make a value by sex. It can't add a season, since the others would be lacking.
    """
    if not route or route[0] not in BRANCHES:
        return ""
    branch = branch_of(value)
    if branch is None:
        is_one_season = route[0] == BY_SEASON and len(route) > 1
        remedy = f"give all of its seasons at once, as {{ {BY_SEASON} = [...] }}"
        return f"the value is not by season; {remedy}" if is_one_season else ""
    parts = parts_by(value, branch)
    if route[0] != branch:
        return (
            f"the value is stated `{branch}` first, so the path must go on as in {branch}.{next(iter(parts))}"
        )
    if len(route) == 1:
        return ""
    label = route[1]
    if label in parts:
        return objection_to_route(parts[label], route[2:])
    return f"there is no season {label}; they count from 1 to {len(parts)}" if branch == BY_SEASON else ""
