"""From a problem file to a Problem, reporting all of the file's faults together, and back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery, with_value
from fishopt.io.components import Components
from fishopt.io.documents import with_includes, with_paths_from
from fishopt.io.library import locate
from fishopt.io.stating import problem_document, toml_text
from fishopt.modelling.kinds import known_kinds, problem_class
from fishopt.modelling.problem import Problem
from fishopt.writing import write_atomically

_MOST_FAULTS = 200
_UNKNOWN_NAME = ("there is no species", "there is no fleet")


def load(source: str | os.PathLike[str]) -> Any:
    """The problem in a file, in a folder's problem.toml, or in the library under that name."""
    path = locate(os.fspath(source))
    faults: list[Fault] = []
    return problem_of(with_includes(path, faults), path, faults)


def load_changed(source: str, changes: Mapping[str, Any]) -> Problem:
    """The problem with other values at some paths. They may choose its kind, or supply what it lacks."""
    path = locate(source)
    faults: list[Fault] = []
    documents = with_includes(path, faults)
    problem = None
    if changes and "problem.kind" not in changes:
        with suppress(InputError):
            problem = problem_of(documents, path, list(faults))
    if problem is None:
        return problem_of(documents, path, faults, changes)
    with gathering(faults, f"{path} with --set"):  # the file is sound, so any fault is the changes'
        return problem.changed(changes)
    raise InputError(*faults)


def save(problem: Problem, path: str | os.PathLike[str]) -> None:
    """One file, with its tables inside it."""
    write_atomically(Path(path), toml_text(problem_document(problem)))


def fishery_of(document: Mapping[str, Any], path: Path) -> Fishery:
    faults: list[Fault] = []
    fishery = Components({path: document}, path, faults).fishery()
    refuse(faults)
    return fishery


def problem_of(
    documents: Mapping[Path, Mapping[str, Any]],
    path: Path,
    faults: list[Fault],
    changes: Mapping[str, Any] = {},
) -> Problem:
    stated = documents[path].get("problem")
    if isinstance(stated, dict) and isinstance(kind := changes.get("problem.kind", stated.get("kind")), str):
        with suppress(InputError):  # its module may register curves that the fishery names
            problem_class(kind)
    components = Components(documents, path, faults)
    fishery = components.fishery()
    found: list[Fault] = []
    if not faults:
        with gathering(found):
            if others := {name: value for name, value in changes.items() if not _is_the_problems(name)}:
                fishery = changed_fishery(fishery, others)
            return _problem(documents[path], path, changes, fishery)
    else:
        # Without the whole fishery, only the problem's own keys can be judged, and the names in them.
        with gathering(found):
            _problem(documents[path], path, changes, None)
        found = [fault for fault in found if fault.key != "problem.fishery"]
        if not found and components.all_named:
            with gathering(found):
                _problem(documents[path], path, changes, components.outline())
            found = [fault for fault in found if fault.cause.startswith(_UNKNOWN_NAME)]
    faults += map(components.placed, found)
    if (untold := len(faults) - _MOST_FAULTS) > 0:
        faults[_MOST_FAULTS:] = [Fault(f"has {untold:,} more faults", file=str(path))]
    raise InputError(*faults)


def _is_the_problems(path: str) -> bool:
    return path.startswith("problem.")


def _problem(
    document: Mapping[str, Any], path: Path, changes: Mapping[str, Any], fishery: Fishery | None
) -> Problem:
    keys = document.get("problem")
    if not isinstance(keys, dict):
        raise InputError(Fault("the file needs one [problem] table", "problem"))
    keys = with_paths_from(path, keys)
    names = (*fishery.species, *fishery.fleets) if fishery else ()
    for name in filter(_is_the_problems, changes):
        keys = with_value(keys, name.removeprefix("problem."), changes[name], names)
    kind = keys.pop("kind", None)
    if not isinstance(kind, str) or problem_class(kind) is None:
        cause = "is required" if kind is None else f"{kind!r} is not a kind of problem"
        raise InputError(Fault(cause + suggestion(kind or "", known_kinds()), "problem.kind"))
    if "fishery" in keys:
        raise InputError(Fault("has no key `fishery`; bring one in with `include`", "problem"))
    refuse(
        Fault("belongs at the top of the file, above the first table", f"problem.{key}")
        for key in ("format", "include", "species", "fleet", "harvest")
        if key in keys and key not in problem_class(kind).model_fields
    )
    keys = {key: document[key] for key in ("title", "source", "units") if key in document} | keys
    if "fishery" in problem_class(kind).model_fields:
        keys["fishery"] = fishery
    return problem_class(kind)(**keys)
