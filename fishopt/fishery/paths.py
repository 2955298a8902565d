"""A path names one input, as in `species.cod.numbers` or `fleet.trawlers.cost.fuel`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.components import Component, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Axis
from fishopt.fishery.schema import Schema

SECTIONS = ("species", "fleet", "harvest", "problem")
MOST_DEPTH = 100  # far more than any key needs, and far less than Python can recurse
TOO_DEEP = f"is nested deeper than the limit of {MOST_DEPTH}"


def refuse_if_too_deep(path: str, value: Any = None) -> None:
    """Refuse a path, or tables and lists within its value, that go deeper than any key could."""
    if path.count(".") > MOST_DEPTH or is_too_deep(value):
        raise InputError(Fault(TOO_DEEP, f"{path:.60}"))


def is_too_deep(value: Any) -> bool:
    """Whether tables and lists lie within each other beyond the limit. It looks at one level at a time."""
    level = [value]
    for _ in range(MOST_DEPTH):
        holders = {id(each): each for each in level if isinstance(each, dict | list | tuple)}.values()
        if not holders:
            return False
        level = [item for each in holders for item in (each.values() if isinstance(each, dict) else each)]
    return True


def changed_fishery(fishery: Fishery, changes: Mapping[str, Any]) -> Fishery:
    if not changes:
        return fishery
    components = {component.path: component for component in fishery}
    keys: dict[str, dict[str, Any]] = {}
    faults: list[Fault] = []
    for path, value in changes.items():
        with gathering(faults):
            refuse_if_too_deep(path, value)
            owner = _owner(path, components)
            if isinstance(owner, Harvest) and owner.catch_at_age and path == f"{owner.path}.f_at_age":
                # The fleets' histories share a denominator, so each keeps the F that its own gave.
                for other in fishery.harvests_of(fishery.species[owner.species]):
                    if (
                        other.catch_at_age
                        and (stated := keys.setdefault(other.path, other.stated()))["catch_at_age"]
                    ):
                        stated.update(catch_at_age=None, f_at_age=fishery.pattern(other))
            rest = path.removeprefix(f"{owner.path}.")
            keys[owner.path] = with_value(keys.get(owner.path) or owner.stated(), rest, value)
    for path, stated in keys.items():
        with gathering(faults):
            components[path] = type(components[path])(**stated)
    refuse(faults)
    return Fishery(components.values())


def with_value(holder: Any, path: str, value: Any, names: tuple[str, ...] = ()) -> Any:
    """A copy of nested keys with one replaced. A key may hold dots if it is there already, or in `names`."""
    refuse_if_too_deep(path)
    if (
        isinstance(holder, tuple | list)
        and (head := path.partition(".")[0]).isdigit()
        and 0 < int(head) <= len(holder)
    ):
        items = {str(place): item for place, item in enumerate(holder, 1)}
        return tuple(with_value(items, path, value, names).values())
    keys = (
        holder.stated() if isinstance(holder, Schema) else dict(holder) if isinstance(holder, Mapping) else {}
    )
    known = [key for key in (*keys, *names) if f"{path}.".startswith(f"{key}.")]
    key = max(known, key=len, default=path.partition(".")[0])
    rest = path[len(key) + 1 :]
    return keys | {key: with_value(keys.get(key), rest, value, names) if rest else value}


def owner_of(fishery: Fishery, path: str) -> Component:
    """The component that has the input at a path."""
    return _owner(path, {component.path: component for component in fishery})


def class_axis(fishery: Fishery, path: str) -> Axis | None:
    """The ages or lengths that the input at a path is listed by, if it is a value by class."""
    owner = owner_of(fishery, path)
    key = path.removeprefix(f"{owner.path}.").partition(".")[0]
    kind = owner.kind_by_class(key) if key in type(owner).model_fields else None
    species = fishery.species[owner.species] if isinstance(owner, Harvest) else owner
    if kind is None or not isinstance(species, Species) or len(species.labels) <= kind.short_by:
        return None
    return Axis(species.axis, species.labels[: len(species.labels) - kind.short_by])


def _owner(path: str, components: Mapping[str, Component]) -> Component:
    for end in range(len(path) - 2, 0, -1):
        if path[end] == "." and path[:end] in components:
            return components[path[:end]]
    section = path.partition(".")[0]
    if section not in SECTIONS:
        raise InputError(Fault(f"a path starts with a section{suggestion(section, SECTIONS)}", path))
    if path.rstrip(".") in components:
        raise InputError(Fault("names a component; add one of its keys", path))
    head = ".".join(path.split(".")[1 : 3 if section == "harvest" else 2])
    names = [known.partition(".")[2] for known in components if known.startswith(f"{section}.")]
    raise InputError(Fault(f"there is no {section} '{head}'{suggestion(head, names)}", path))
