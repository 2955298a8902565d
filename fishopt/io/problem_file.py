"""From a problem file to a Problem, reporting all of the file's faults together, and back."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import within
from fishopt.io.component_tables import component_rows
from fishopt.io.documents import with_includes, with_paths_from
from fishopt.io.library import locate
from fishopt.io.stating import problem_document, toml_text
from fishopt.io.writing import write_atomically
from fishopt.modelling.problem import FisheryProblem, Problem
from fishopt.problems.kinds import KINDS, problem_class
from fishopt.tables.files import is_file_reference, reference_of
from fishopt.tables.table import under_its_key

_MOST_FAULTS = 200


def load(source: str | os.PathLike[str]) -> Any:
    """The problem in a file, in a folder's problem.toml, or in the library under that name."""
    path = locate(os.fspath(source))
    faults: list[Fault] = []
    return problem_of(with_includes(path, faults), path, faults)


def save(problem: Problem, path: str | os.PathLike[str]) -> None:
    """One file, with its tables inside it."""
    write_atomically(Path(path), toml_text(problem_document(problem)))


def fishery_of(document: Mapping[str, Any], path: Path) -> Fishery | None:
    faults: list[Fault] = []
    fishery = _Reader({path: document}, faults).fishery(path)
    refuse(faults)
    return fishery


def problem_of(documents: Mapping[Path, Mapping[str, Any]], path: Path, faults: list[Fault]) -> Problem:
    reader = _Reader(documents, faults)
    fishery = reader.fishery(path)
    whole = not faults
    found: list[Fault] = []
    with gathering(found):
        problem = _problem(documents[path], path, fishery if whole else None)
    # Without the whole fishery, only the problem's own keys can be judged.
    faults += [reader.placed(fault, path) for fault in found if whole or fault.key != "problem.fishery"]
    if (untold := len(faults) - _MOST_FAULTS) > 0:
        faults[_MOST_FAULTS:] = [Fault(f"has {untold:,} more faults", file=str(path))]
    refuse(faults)
    return problem


def _problem(document: Mapping[str, Any], path: Path, fishery: Fishery | None) -> Problem:
    keys = document.get("problem")
    if not isinstance(keys, dict):
        raise InputError(Fault("the file needs one [problem] table", "problem"))
    keys = with_paths_from(path, keys)
    kind = keys.pop("kind", None)
    if not isinstance(kind, str) or kind not in KINDS:
        cause = "is required" if kind is None else f"{kind!r} is not a kind of problem"
        raise InputError(Fault(cause + suggestion(kind or "", KINDS), "problem.kind"))
    if "fishery" in keys:
        raise InputError(Fault("has no key `fishery`; bring one in with `include`", "problem"))
    keys = {key: document[key] for key in ("title", "source") if key in document} | keys
    if issubclass(problem_class(kind), FisheryProblem):
        keys["fishery"] = fishery
    return problem_class(kind)(**keys)


class _Reader:
    """Gathers the components, and remembers where each came from."""

    def __init__(self, documents: Mapping[Path, Mapping[str, Any]], faults: list[Fault]) -> None:
        self._faults = faults
        self._components: list[Component] = []
        self._broken: set[str] = set()
        self._origins: dict[str, tuple[str, str]] = {}
        for file, document in documents.items():
            for kind in (Species, Fleet, Harvest):
                self._read_section(file, kind, document.get(kind.section, []))

    def _read_section(self, file: Path, kind: type[Component], section: Any) -> None:
        with gathering(self._faults, str(file)):
            for origin, row, keys in _entries(file, kind, section, self._faults):
                path = kind._path_of(keys)
                self._origins[path] = origin, row
                try:
                    self._components.append(kind(**keys))
                except InputError as error:
                    self._broken.add(path)
                    self._faults += [self.placed(fault, file) for fault in error.faults]
            return
        self._broken.add(kind.section)

    def fishery(self, path: Path) -> Fishery | None:
        """Of the sound components. A harvest of a broken one is left out, so that one fault is told once."""
        sound = [
            c
            for c in self._components
            if not isinstance(c, Harvest)
            or self._broken.isdisjoint({"fleet", "species", f"fleet.{c.fleet}", f"species.{c.species}"})
        ]
        try:
            return Fishery(sound)
        except InputError as error:
            self._faults += [self.placed(fault, path) for fault in error.faults]
            return None

    def placed(self, fault: Fault, default: Path) -> Fault:
        """The fault with the file, and the row, of the component that it is about."""
        if fault.file:
            return fault
        heads = [fault.key[:end] for end, mark in enumerate(f"{fault.key}.") if mark in ".,"]
        owner = next((head for head in reversed(heads) if head in self._origins), "")
        file, row = self._origins.get(owner, (str(default), ""))
        return replace(fault, file=file, key=", ".join(filter(None, [row, fault.key])))


def _entries(
    file: Path, kind: type[Component], section: Any, faults: list[Fault]
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each component's file, its row where it has one, and its keys."""
    if isinstance(section, str) or is_file_reference(section):
        stated = with_paths_from(file, {"file": section} if isinstance(section, str) else section)
        try:
            reference = reference_of(stated, ("file", "sheet", "decimal", "where"))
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
