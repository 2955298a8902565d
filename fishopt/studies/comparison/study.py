"""The keys that say what a comparison is to run. `study_of` takes them from Python or a study file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import StrictBool

from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import AnyNumber, Kind, NonNegative, Number, Positive, is_list
from fishopt.io.documents import beside, format_faults, read_toml
from fishopt.io.library import is_nl, library
from fishopt.solvers.check.optimality import FEASIBLE, OPTIMAL
from fishopt.studies.generators import Generated

_MOST_SEEDS = 10_000
# The keys that a run's record depends on. Scores are worked out afresh, so `tolerance` is not among them.
CONDITIONS = (
    "time_limit",
    "perturbation",
    "repeats",
    "assisted",
    "scaling",
    "feasibility_tolerance",
    "optimality_tolerance",
)


class _Seeds(Kind):
    """The key `seeds`, which is a count from 0 or a list."""

    def read(self, given: Any) -> tuple[int, ...]:
        if not is_list(given):
            return tuple(range(Number(1, _MOST_SEEDS, whole=True).read(given)))
        seeds = tuple(map(Number(0, 2**53, whole=True).read, given))
        if not seeds or len(set(seeds)) < len(seeds):
            raise InputError(f"must be a count, or a list of different seeds, not {given!r:.60}")
        return seeds


class Study(Schema):
    """Which solvers are to run on which problems, and under what conditions."""

    section: ClassVar[str] = "study"

    title: str = ""
    """What the study is, for its report."""
    problems: Any = None
    """Names, files, folders of .nl files, or `{ generate, size, seed }`. Without it, the library."""
    solvers: Any = None
    """Names, or `{ name, solver, options }`. Without it, `auto` and every built-in solver."""
    seeds: Annotated[tuple[int, ...], _Seeds()] = (0,)
    """A count, or a list. Seed 0 starts where the model does, and each other seed from a perturbed start."""
    time_limit: Annotated[float, Number(0, 1e7, above=True)] = 10.0
    """Seconds for each run."""
    perturbation: NonNegative = 0.3
    """How far a start may move each variable, relative to its size."""
    repeats: Annotated[int, Number(0, 1000, whole=True)] = 1
    """How often a short run is repeated, warm and untraced, to time it."""
    tolerance: Positive = 1e-4
    """The greatest gap at which an answer counts as the best known."""
    assisted: StrictBool = False
    """Whether named solvers get each problem's own strategy around them, as in `fishopt solve`."""
    scaling: StrictBool = True
    """If false, each named solver meets the model as written, with that solver's own defaults."""
    feasibility_tolerance: Annotated[float, Number(0, 0.1, above=True)] = FEASIBLE
    """The greatest relative violation of a constraint that the check lets pass."""
    optimality_tolerance: Annotated[float, Number(0, 0.1, above=True)] = OPTIMAL
    """The greatest relative error in the conditions of an optimum that the check lets pass."""
    best_known: dict[str, AnyNumber] = {}
    """Objectives by problem, beside those that the library and the generators know."""
    best_known_file: str = ""
    """A .solu file, or a table of names and objectives. It may be given as `best_known` too."""


def study_of(source: Any, **keys: Any) -> Study:
    """Make a Study from its problems, or from a study file, whose keys those given here override."""
    given = _with_file_apart({key: value for key, value in keys.items() if value is not None})
    sources = list(source) if isinstance(source, list | tuple) else [source]
    for each in sources:
        document = _study_document(each)
        if document is None:
            continue
        if len(sources) > 1:
            raise InputError(Fault("is a study file, and must be given alone", file=str(Path(each))))
        return Study(**_keys_of_file(Path(each), document) | given)
    return Study(problems=source, **given)


def _study_document(source: Any) -> dict[str, Any] | None:
    """Read the source if it is a study file, which is told from a problem file by its [study] table."""
    is_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)
    if not is_file or is_nl(source):
        return None
    document = read_toml(Path(source))
    return document if "study" in document else None


def _keys_of_file(file: Path, document: Mapping[str, Any]) -> dict[str, Any]:
    """Check a study file's keys on their own, so that a fault in them names the file."""
    faults = list(format_faults(document, ("format", "title", "study"), str(file)))
    if not isinstance(document["study"], dict):
        raise InputError(*faults, Fault("must be a table, headed [study]", "study", str(file)))
    keys = _with_file_apart(document["study"])
    if "title" in document:
        keys.setdefault("title", document["title"])
    with gathering(faults, str(file)):
        Study(**keys)
    refuse(faults)
    if "problems" in keys:
        keys["problems"] = _located_problems(file, keys["problems"])
    if keys.get("best_known_file"):
        keys["best_known_file"] = str(beside(file, keys["best_known_file"]))
    return keys


def _with_file_apart(given: Mapping[str, Any]) -> dict[str, Any]:
    """Move a path that is given as `best_known` to the key `best_known_file`, as text."""
    keys = dict(given)
    for key in ("best_known", "best_known_file"):
        if isinstance(keys.get(key), str | os.PathLike):
            keys["best_known_file"] = os.fspath(keys.pop(key))
    return keys


def _located_problems(file: Path, problems: Any) -> Any:
    """Find the files that a study file names, beside it or else in the library."""

    def located(source: Any) -> Any:
        if not isinstance(source, str):
            return source
        path = beside(file, source)
        if not os.path.exists(path):
            path = library().get(source, path)
        return _Located(source, path)

    if _is_by_name(problems, "generate"):
        return {name: located(source) for name, source in problems.items()}
    sources = problems if isinstance(problems, list) else [problems]
    return [located(source) for source in sources]


class _Located(os.PathLike[str]):
    """A path that prints as the study file wrote it, so that a problem's name is the same from any folder."""

    def __init__(self, name: str, path: Path) -> None:
        self._name = name
        self._path = path

    def __str__(self) -> str:
        return self._name

    def __fspath__(self) -> str:
        return str(self._path)


def named_entries(given: Any, own_key: str) -> list[tuple[str, Any]]:
    """Pair each of a study's problems or solvers with the name that the user gave it, or else with "".

    They come as one thing, a list, or a mapping by name. A mapping that has `own_key` is one thing.
    """
    if _is_by_name(given, own_key):
        return [(str(name), thing) for name, thing in given.items()]
    is_one_thing = isinstance(given, str | Mapping | Generated | Schema) or is_pyomo_model(given)
    if is_one_thing or not isinstance(given, Iterable):
        return [("", given)]
    return [("", thing) for thing in given]


def _is_by_name(given: Any, own_key: str) -> bool:
    return isinstance(given, Mapping) and own_key not in given


def is_pyomo_model(thing: Any) -> bool:
    return hasattr(thing, "component_objects")
