"""The components of some documents, as a fishery, with each fault placed in its own file and row."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import within
from fishopt.io.component_tables import component_rows
from fishopt.io.documents import with_paths_from
from fishopt.tables.files import is_file_reference, reference_of
from fishopt.tables.table import under_its_key


class Components:
    """One with a fault is replaced by its bare name, so that the fault is told once and hides no other."""

    def __init__(self, documents: Mapping[Path, Mapping[str, Any]], path: Path, faults: list[Fault]) -> None:
        self._path, self._faults = path, faults
        self._sound: list[Component] = []
        self._bare: dict[str, Component] = {}
        self._origins: dict[str, tuple[str, str]] = {}
        self.all_named = not any(fault.key == "include" for fault in faults)
        for file, document in documents.items():
            for kind in (Species, Fleet, Harvest):
                entries = None
                with gathering(faults, str(file)):
                    stated = _entries(file, kind, document.get(kind.section, []), faults)
                    entries = list(islice(stated, kind.most + 1))
                # Too many are refused before any is checked, which would take long.
                refuse(replace(fault, file=str(file)) for fault in kind.count_faults(len(entries or ())))
                self.all_named &= entries is not None and self._read(kind, entries)

    def _read(self, kind: type[Component], entries: list[tuple[str, str, dict[str, Any]]]) -> bool:
        """Whether every component has a name."""
        all_named = True
        for origin, row, keys in entries:
            self._origins[kind.path_of(keys)] = origin, row
            try:
                self._sound.append(kind(**keys))
            except InputError as error:
                self._faults += map(self.placed, error.faults)
                try:
                    self._bare[kind.path_of(keys)] = kind(**{key: keys.get(key) for key in kind.identity})
                except InputError:
                    all_named &= kind is Harvest
        return all_named

    def fishery(self) -> Fishery:
        """It is the one that was stated only where there are no faults."""
        components = [
            _bare(c) if isinstance(c, Harvest) and f"species.{c.species}" in self._bare else c
            for c in self._sound
            if c.path not in self._bare
        ]
        components += self._bare.values()
        try:
            return Fishery(components if self.all_named else _joined_up(components))
        except InputError as error:
            self._faults += map(self.placed, error.faults)
            return Fishery()

    def outline(self) -> Fishery:
        """The names alone."""
        components = (*self._sound, *self._bare.values())
        return Fishery(
            _joined_up(
                [Harvest(c.fleet, c.species) if isinstance(c, Harvest) else _bare(c) for c in components]
            )
        )

    def placed(self, fault: Fault) -> Fault:
        """The fault with the file, and the row, of the component that it is about."""
        if fault.file:
            return fault
        heads = [fault.key[:end] for end, mark in enumerate(f"{fault.key}.") if mark in ".,"]
        owner = next((head for head in reversed(heads) if head in self._origins), "")
        file, row = self._origins.get(owner, (str(self._path), ""))
        return replace(fault, file=file, key=", ".join(filter(None, [row, fault.key])))


def _bare(component: Component) -> Component:
    return type(component)(**{key: getattr(component, key) for key in component.identity})


def _joined_up(components: list[Component]) -> list[Component]:
    """Without the harvests whose fleet or species is not there."""
    paths = {component.path for component in components}
    return [
        c
        for c in components
        if not isinstance(c, Harvest) or {f"fleet.{c.fleet}", f"species.{c.species}"} <= paths
    ]


def _entries(
    file: Path, kind: type[Component], section: Any, faults: list[Fault]
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each component's file, its row where it has one, and its keys."""
    if isinstance(section, str) or is_file_reference(section):
        stated = with_paths_from(file, {"file": section} if isinstance(section, str) else section)
        try:
            reference = reference_of(stated, ("file", "sheet", "decimal", "where", "columns"))
            for table, line, keys in component_rows(reference, kind, faults):
                yield table, f"row {line}", with_paths_from(Path(reference.file), keys)
        except InputError as error:
            raise InputError(*(within(kind.section, under_its_key(f)) for f in error.faults)) from None
    elif isinstance(section, list) and all(isinstance(keys, dict) for keys in section):
        for place, keys in enumerate(section, 1):
            is_named = all(key in keys for key in kind.identity[:2])
            yield str(file), "" if is_named else f"[[{kind.section}]] {place}", with_paths_from(file, keys)
    else:
        cause = f"must be [[{kind.section}]] tables, in double brackets, or the name of a table's file"
        raise InputError(Fault(cause, kind.section))
