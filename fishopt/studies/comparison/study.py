"""What a study is to run, from Python or from a study file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import StrictBool

from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import AnyNumber, Kind, NonNegative, Number, Positive, is_list
from fishopt.io.documents import beside, format_faults, read_toml
from fishopt.io.library import library
from fishopt.io.nl_files import is_nl
from fishopt.solvers.check.optimality import FEASIBLE, OPTIMAL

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
    def read(self, given: Any) -> tuple[int, ...]:
        if not is_list(given):
            return tuple(range(Number(1, _MOST_SEEDS, whole=True).read(given)))
        seeds = tuple(map(Number(0, 2**53, whole=True).read, given))
        if not seeds or len(set(seeds)) < len(seeds):
            raise InputError(f"must be a count, or a list of different seeds, not {given!r:.60}")
        return seeds


class Study(Schema):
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
    """The greatest relative breach of a constraint that the check lets pass."""
    optimality_tolerance: Annotated[float, Number(0, 0.1, above=True)] = OPTIMAL
    """The greatest relative error in the conditions of an optimum that the check lets pass."""
    best_known: dict[str, AnyNumber] = {}
    """Objectives by problem, beside those that the library and the generators know."""


def study_of(source: Any, **keys: Any) -> Study:
    """The source is a study file, whose keys those given here override, or else the problems."""
    given = {key: value for key, value in keys.items() if value is not None}
    sources = list(source) if isinstance(source, list | tuple) else [source]
    files = {Path(each): document for each in sources if (document := _study_document(each))}
    if not files:
        return Study(problems=source, **given)
    (file, document), *_ = files.items()
    if len(sources) > 1:
        raise InputError(Fault("is a study file, and must be given alone", file=str(file)))
    faults = list(format_faults(document, ("format", "title", "study"), str(file)))
    if not isinstance(stated := document["study"], dict):
        raise InputError(*faults, Fault("must be a table, headed [study]", "study", str(file)))
    stated = {key: document[key] for key in ("title",) if key in document} | stated
    with gathering(faults, str(file)):
        Study(**stated)
    refuse(faults)
    if "problems" in stated:
        stated["problems"] = _beside(file, stated["problems"])
    return Study(**stated | given)


def _study_document(source: Any) -> dict[str, Any]:
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source)) or is_nl(source):
        return {}
    document = read_toml(Path(source))
    return document if "study" in document else {}


def _beside(file: Path, problems: Any) -> Any:
    """Each file under the name that the study gives it, so that it is the same from any working folder."""

    def located(source: Any) -> Any:
        if not isinstance(source, str):
            return source
        path = beside(file, source)
        return Located(source, path if os.path.exists(path) else library().get(source, path))

    if isinstance(problems, Mapping) and "generate" not in problems:
        return {name: located(source) for name, source in problems.items()}
    return [located(source) for source in (problems if isinstance(problems, list) else [problems])]


class Located(os.PathLike[str]):
    def __init__(self, name: str, path: Path) -> None:
        self._name, self._path = name, path

    def __str__(self) -> str:
        return self._name

    def __fspath__(self) -> str:
        return str(self._path)
