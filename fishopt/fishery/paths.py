"""Paths, by which one input is named and changed, as in `species.cod.numbers` or `fleet.trawlers.cost.fuel`.

A path is a section, a component's name, a key, and then any keys or places within that key's value. Names may
hold dots, so a path is never just split: it is matched against the components and keys that there are.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.base import Component
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Axis
from fishopt.fishery.schema import Schema
from fishopt.fishery.varying import BY_SEASON, BY_SEX, branches, objection_to_route

SECTIONS = ("species", "fleet", "harvest", "problem")
MOST_DEPTH = 100  # far more than any key needs, and far less than Python can recurse
TOO_DEEP = f"is nested deeper than the limit of {MOST_DEPTH}"


def section_of(path: str) -> str:
    """Give the first part of a path. It is one of SECTIONS, unless the path names a user's own Param."""
    return path.partition(".")[0]


def refuse_if_too_deep(path: str, value: Any = None) -> None:
    """Refuse a path, or tables and lists within its value, that go deeper than any key could."""
    if path.count(".") > MOST_DEPTH or is_too_deep(value):
        raise InputError(Fault(TOO_DEEP, f"{path:.60}"))


def is_too_deep(value: Any) -> bool:
    """Tell whether tables and lists lie within each other beyond the limit, looking at a level at a time."""
    level = [value]
    for _ in range(MOST_DEPTH):
        # By identity, so that a value that holds itself many times can't multiply.
        holders = {id(each): each for each in level if isinstance(each, dict | list | tuple)}
        if not holders:
            return False
        level = []
        for holder in holders.values():
            level.extend(holder.values() if isinstance(holder, dict) else holder)
    return True


def changed_fishery(fishery: Fishery, changes: Mapping[str, Any]) -> Fishery:
    """Make a fishery with other values at some paths. Each component is checked after all of its changes."""
    if not changes:
        return fishery
    components = {component.path: component for component in fishery}
    new_keys: dict[str, dict[str, Any]] = {}  # by the path of each component that changes
    faults: list[Fault] = []
    for path, value in changes.items():
        with gathering(faults):
            refuse_if_too_deep(path, value)
            owner = _owner(path, components)
            key = path.removeprefix(f"{owner.path}.")
            _refuse_if_off_the_branches(owner, path, changes)
            if isinstance(owner, Harvest) and owner.catch_at_age and key == "f_at_age":
                _replace_histories(fishery, owner.species, new_keys)
            new_keys[owner.path] = with_value(new_keys.get(owner.path) or owner.stated(), key, value)
    for path, keys in new_keys.items():
        with gathering(faults):
            components[path] = type(components[path])(**keys)
    refuse(faults)
    return Fishery(components.values())


def _refuse_if_off_the_branches(owner: Component, path: str, changes: Mapping[str, Any]) -> None:
    """Refuse a path that doesn't follow its value's years, sexes and seasons, unless those change too."""
    key, *route = path.removeprefix(f"{owner.path}.").split(".")
    objection = objection_to_route(vars(owner).get(key), tuple(route)) if owner.kind_by_class(key) else ""
    if objection and not any(path.startswith(f"{other}.") for other in changes):
        raise InputError(Fault(objection, path))


def _replace_histories(fishery: Fishery, species: str, new_keys: dict[str, dict[str, Any]]) -> None:
    """Put the F that each past catch gave in its place, since the fleets' catches share a denominator."""
    for harvest in fishery.harvests_of(fishery.species[species]):
        if not harvest.catch_at_age:
            continue
        keys = new_keys.setdefault(harvest.path, harvest.stated())
        if keys["catch_at_age"]:
            keys.update(catch_at_age=None, f_at_age=fishery.pattern(harvest))


def with_value(holder: Any, path: str, value: Any, names: tuple[str, ...] = ()) -> Any:
    """Copy nested tables and lists, with the value at one path replaced.

    A key may hold dots if it is there already, or is in `names`. The places in a list count from 1.
    """
    refuse_if_too_deep(path)
    head = path.partition(".")[0]
    if isinstance(holder, tuple | list) and head.isdecimal() and 0 < int(head) <= len(holder):
        by_place = {str(place): item for place, item in enumerate(holder, 1)}
        return tuple(with_value(by_place, path, value, names).values())

    keys = _keys_of(holder)
    matching = [key for key in (*keys, *names) if f"{path}.".startswith(f"{key}.")]
    key = max(matching, key=len, default=head)
    rest = path[len(key) + 1 :]
    keys[key] = with_value(keys.get(key), rest, value, names) if rest else value
    return keys


def _keys_of(holder: Any) -> dict[str, Any]:
    """Copy a table's keys. Anything else gives way to an empty table."""
    if isinstance(holder, Schema):
        return holder.stated()
    return dict(holder) if isinstance(holder, Mapping) else {}


def owner_of(fishery: Fishery, path: str) -> Component:
    """Find the component that has the input at a path."""
    return _owner(path, {component.path: component for component in fishery})


def parts_at(fishery: Fishery, path: str) -> list[str]:
    """List the paths of any seasons or sexes at a path that ends in `by_season` or `by_sex`."""
    is_of_a_component = section_of(path) in (Species.section, Harvest.section)
    if not is_of_a_component or not path.endswith((f".{BY_SEASON}", f".{BY_SEX}")):
        return []
    owner = owner_of(fishery, path)
    key, *route = path.removeprefix(f"{owner.path}.").split(".")
    by_route = branches(vars(owner).get(key), route.pop()) if route else {}
    return [f"{path}.{label}" for label in by_route.get(tuple(route), ())]


def class_axis(fishery: Fishery, path: str) -> Axis | None:
    """Give the ages or lengths that the input at a path is listed by, if it is a value by class."""
    owner = owner_of(fishery, path)
    key = path.removeprefix(f"{owner.path}.").partition(".")[0]
    kind = owner.kind_by_class(key)
    species = fishery.species[owner.species] if isinstance(owner, Harvest) else owner
    if kind is None or not isinstance(species, Species) or len(species.labels) <= kind.short_by:
        return None
    return Axis(species.axis, species.labels[: len(species.labels) - kind.short_by])


def _owner(path: str, components: Mapping[str, Component]) -> Component:
    """Find the component with the longest path that this one starts with, or say why there is none."""
    for end in range(len(path) - 2, 0, -1):
        if path[end] == "." and path[:end] in components:
            return components[path[:end]]
    section = section_of(path)
    if section not in SECTIONS:
        raise InputError(Fault(f"a path starts with a section{suggestion(section, SECTIONS)}", path))
    if path.rstrip(".") in components:
        raise InputError(Fault("names a component; add one of its keys", path))
    parts_of_name = 2 if section == Harvest.section else 1
    name = ".".join(path.split(".")[1 : 1 + parts_of_name])
    known = [each.partition(".")[2] for each in components if section_of(each) == section]
    raise InputError(Fault(f"there is no {section} '{name}'{suggestion(name, known)}", path, unknown=name))
