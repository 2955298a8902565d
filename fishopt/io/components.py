"""Makes a Fishery of the species, fleets and harvests in some documents. See `StatedComponents`.

A user should learn of all of a file's faults at once. So a component that has a fault is not dropped, which
would make a second fault of each harvest that names it. It is replaced by a *bare* one, which has only its
name.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.fishery.base import Component
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import within
from fishopt.io.component_tables import ComponentEntry, component_rows, naming_keys
from fishopt.io.documents import with_paths_from
from fishopt.tables.files import is_file_reference, reference_of
from fishopt.tables.table import under_its_key

_KEYS_OF_A_TABLE = ("file", "sheet", "decimal", "where", "columns")


class StatedComponents:
    """The components that some documents state. Their faults are added to `faults`, with file and row.

    `path` is the problem file, in which a fault is placed if it is of no one component. `all_named` says
    whether the name of every species and fleet is known, without which no other name can be called unknown.
    """

    def __init__(self, documents: Mapping[Path, Mapping[str, Any]], path: Path, faults: list[Fault]) -> None:
        self._path = path
        self._faults = faults
        self._sound: list[Component] = []
        self._bare: dict[str, Component] = {}  # by path, in place of those with faults
        self._entries: dict[str, ComponentEntry] = {}  # by path
        self.all_named = not any(fault.key == "include" for fault in faults)
        for file, document in documents.items():
            for kind in (Species, Fleet, Harvest):
                self._read_section(file, kind, document.get(kind.section, []))

    def _read_section(self, file: Path, kind: type[Component], section: Any) -> None:
        entries = None
        with gathering(self._faults, str(file)):
            entries = list(islice(_entries_of(file, kind, section, self._faults), kind.most + 1))
        if entries is None:
            self.all_named = False
            return
        # Too many are refused before any is checked, which would take long.
        refuse(replace(fault, file=str(file)) for fault in kind.count_faults(len(entries)))
        for entry in entries:
            self._read_entry(kind, entry)

    def _read_entry(self, kind: type[Component], entry: ComponentEntry) -> None:
        path = kind.path_of(entry.keys)
        self._entries[path] = entry
        try:
            self._sound.append(kind(**entry.keys))
            return
        except InputError as error:
            self._faults += map(self.placed, error.faults)
        try:
            self._bare[path] = kind(**{key: entry.keys.get(key) for key in kind.identity})
        except InputError:  # the fault is in its name
            if kind is not Harvest:
                self.all_named = False

    def fishery(self) -> Fishery:
        """Build the fishery, which finds the faults between components. It is whole only without faults."""
        components = []
        for component in self._sound:
            if component.path in self._bare:
                continue
            # A harvest's values by class can't be held to a species whose classes are not known.
            is_of_bare_species = (
                isinstance(component, Harvest) and f"species.{component.species}" in self._bare
            )
            components.append(_bare(component) if is_of_bare_species else component)
        components += self._bare.values()
        try:
            return Fishery(components if self.all_named else _without_stray_harvests(components))
        except InputError as error:
            self._faults += map(self.placed, error.faults)
            return Fishery()

    def outline(self) -> Fishery:
        """Build a fishery of the names alone, against which the names in a problem can be checked."""
        components = [
            Harvest(component.fleet, component.species)
            if isinstance(component, Harvest)
            else _bare(component)
            for component in (*self._sound, *self._bare.values())
        ]
        return Fishery(_without_stray_harvests(components))

    def mentions(self, name: str) -> bool:
        """Say whether any species, fleet or sector is stated to have this name."""
        return any(
            name in (entry.keys.get("name"), entry.keys.get("sector")) for entry in self._entries.values()
        )

    def placed(self, fault: Fault) -> Fault:
        """Give a fault the file, and the row, of the component that it is about."""
        if fault.file:
            return fault
        entry = self._entry_under(fault.key)
        if entry is None:
            return replace(fault, file=str(self._path))
        return replace(fault, file=entry.file, key=", ".join(filter(None, [entry.place, fault.key])))

    def _entry_under(self, key: str) -> ComponentEntry | None:
        """Find the component with the longest path that this key starts with. A name may have dots in it."""
        ends = [end for end, character in enumerate(key) if character in ".,"] + [len(key)]
        for end in reversed(ends):
            if key[:end] in self._entries:
                return self._entries[key[:end]]
        return None


def _bare(component: Component) -> Component:
    return type(component)(**{key: getattr(component, key) for key in component.identity})


def _without_stray_harvests(components: list[Component]) -> list[Component]:
    """Drop the harvests whose fleet or species is not there."""
    paths = {component.path for component in components}

    def is_stray(component: Component) -> bool:
        if not isinstance(component, Harvest):
            return False
        return f"fleet.{component.fleet}" not in paths or f"species.{component.species}" not in paths

    return [component for component in components if not is_stray(component)]


def _entries_of(
    file: Path, kind: type[Component], section: Any, faults: list[Fault]
) -> Iterator[ComponentEntry]:
    """Yield the components of one section, which is a list of [[tables]] or else names a table's file."""
    if isinstance(section, str):
        section = {"file": section}
    if is_file_reference(section):
        yield from _entries_of_table(with_paths_from(file, section), kind, faults)
    elif isinstance(section, list) and all(isinstance(keys, dict) for keys in section):
        for number, keys in enumerate(section, start=1):
            is_named = all(key in keys for key in naming_keys(kind))
            place = "" if is_named else f"[[{kind.section}]] {number}"
            yield ComponentEntry(with_paths_from(file, keys), str(file), place)
    else:
        cause = f"must be [[{kind.section}]] tables, in double brackets, or the name of a table's file"
        raise InputError(Fault(cause, kind.section))


def _entries_of_table(
    given: Mapping[str, Any], kind: type[Component], faults: list[Fault]
) -> Iterator[ComponentEntry]:
    try:
        reference = reference_of(given, _KEYS_OF_A_TABLE)
        for entry in component_rows(reference, kind, faults):
            yield entry._replace(keys=with_paths_from(Path(reference.file), entry.keys))
    except InputError as error:
        placed = [within(kind.section, under_its_key(fault)) for fault in error.faults]
        raise InputError(*placed) from None
