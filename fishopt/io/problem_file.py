"""Loads a problem file as a Problem, and saves a Problem as one. Call `load` or `save`.

Loading gathers faults in a list as it goes, and raises them together at the end. *Changes* are values by
path, as `--set` gives them, which take the place of the file's own.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery, with_value
from fishopt.io.components import StatedComponents
from fishopt.io.documents import DESCRIPTIVE_KEYS, FILE_KEYS, with_includes, with_paths_from
from fishopt.io.library import locate
from fishopt.io.problem_writer import problem_document, toml_text
from fishopt.modelling.kinds import known_kinds, problem_class
from fishopt.modelling.problem import Problem
from fishopt.writing import write_atomically

_MOST_FAULTS = 200
_OF_THE_PROBLEM = "problem."  # starts the path of one of the problem's own keys


def load(source: str | os.PathLike[str]) -> Any:
    """Load the problem in a file, in a folder's problem.toml, or in the library under that name."""
    path = locate(os.fspath(source))
    faults: list[Fault] = []
    return problem_of(with_includes(path, faults), path, faults)


def load_changed(source: str, changes: Mapping[str, Any]) -> Problem:
    """Load a problem with other values at some paths. They may choose its kind, or supply what it lacks."""
    path = locate(source)
    faults: list[Fault] = []
    documents = with_includes(path, faults)
    unchanged = None
    if changes and "problem.kind" not in changes:
        with suppress(InputError):
            unchanged = problem_of(documents, path, list(faults))
    if unchanged is None:
        return problem_of(documents, path, faults, changes)
    with gathering(faults, f"{path} with --set"):  # the file is sound, so any fault is the changes'
        return unchanged.changed(changes)
    with suppress(InputError):  # a change may bear on how a table is read, as a gillnet's `by` does
        return problem_of(documents, path, [], changes)
    raise InputError(*faults)


def save(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem as one file, with its tables inside it."""
    write_atomically(Path(path), toml_text(problem_document(problem)))


def fishery_of(document: Mapping[str, Any], path: Path) -> Fishery:
    """Build the fishery of one document, which was read from `path`."""
    faults: list[Fault] = []
    fishery = StatedComponents({path: document}, path, faults).fishery()
    refuse(faults)
    return fishery


def problem_of(
    documents: Mapping[Path, Mapping[str, Any]],
    path: Path,
    faults: list[Fault],
    changes: Mapping[str, Any] = {},
) -> Problem:
    """Build the problem of the document at `path`, or raise its faults with those that were found before."""
    document = documents[path]
    _import_kind(document, changes)
    components = StatedComponents(documents, path, faults)
    fishery = components.fishery()
    problem_faults: list[Fault] = []
    if faults:
        problem_faults = _faults_without_fishery(document, path, changes, components)
    else:
        of_fishery = {key: value for key, value in changes.items() if not key.startswith(_OF_THE_PROBLEM)}
        with gathering(problem_faults):
            if of_fishery:
                fishery = changed_fishery(fishery, of_fishery)
            return _problem(document, path, changes, fishery)

    faults += map(components.placed, problem_faults)
    untold = len(faults) - _MOST_FAULTS
    if untold > 0:
        faults[_MOST_FAULTS:] = [Fault(f"has {untold:,} more faults", file=str(path))]
    raise InputError(*faults)


def _import_kind(document: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """Import the problem's class before the fishery is read, since its module may register curves."""
    keys = document.get("problem")
    if not isinstance(keys, dict):
        return
    kind = changes.get("problem.kind", keys.get("kind"))
    if isinstance(kind, str):
        with suppress(InputError):  # it is told when the problem is built
            problem_class(kind)


def _faults_without_fishery(
    document: Mapping[str, Any], path: Path, changes: Mapping[str, Any], components: StatedComponents
) -> list[Fault]:
    """List the problem's faults that are sure although its fishery has faults too.

    Those are the faults of its own keys, or failing any, the names in them that the fishery has nowhere.
    """
    of_keys: list[Fault] = []
    with gathering(of_keys):
        _problem(document, path, changes, None)
    of_keys = [fault for fault in of_keys if fault.key != "problem.fishery"]
    if of_keys or not components.all_named:
        return of_keys
    on_outline: list[Fault] = []
    with gathering(on_outline):
        _problem(document, path, changes, components.outline())
    return [fault for fault in on_outline if fault.unknown and not components.mentions(fault.unknown)]


def _problem(
    document: Mapping[str, Any], path: Path, changes: Mapping[str, Any], fishery: Fishery | None
) -> Problem:
    """Build a Problem from a document's [problem] table and the changes to it."""
    if not isinstance(document.get("problem"), dict):
        raise InputError(Fault("the file needs one [problem] table", "problem"))
    keys = with_paths_from(path, document["problem"])
    names = (*fishery.species, *fishery.fleets) if fishery else ()  # which may have dots in them
    for changed, value in changes.items():
        if changed.startswith(_OF_THE_PROBLEM):
            keys = with_value(keys, changed.removeprefix(_OF_THE_PROBLEM), value, names)

    problem_type = _problem_type(keys.pop("kind", None))
    if "fishery" in keys:
        raise InputError(Fault("has no key `fishery`; bring one in with `include`", "problem"))
    refuse(
        Fault("belongs at the top of the file, above the first table", f"problem.{key}")
        for key in FILE_KEYS
        if key in keys and key not in problem_type.model_fields
    )
    keys = {key: document[key] for key in DESCRIPTIVE_KEYS if key in document} | keys
    if "fishery" in problem_type.model_fields:
        keys["fishery"] = fishery
    return problem_type(**keys)


def _problem_type(kind: Any) -> Any:
    problem_type = problem_class(kind) if isinstance(kind, str) else None
    if problem_type is None:
        cause = "is required" if kind is None else f"{kind!r} is not a kind of problem"
        raise InputError(Fault(cause + suggestion(kind or "", known_kinds()), "problem.kind"))
    return problem_type
