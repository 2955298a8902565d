"""A study's problems, compiled and with their starts, and its solvers. Faults are found before any run."""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Name, Number
from fishopt.io.library import PROBLEM_FILE, library, locate
from fishopt.io.nl import read_nl
from fishopt.io.nl_files import is_nl, nl_files
from fishopt.io.problem_file import load
from fishopt.modelling import own_model
from fishopt.modelling.compiled.model import Compiled, built_of
from fishopt.modelling.problem import Problem
from fishopt.solvers.interface import Solver
from fishopt.solvers.registry import built_in_solvers, find_solver
from fishopt.studies.collection import collection, description, members
from fishopt.studies.comparison.starts import start_of
from fishopt.studies.comparison.study import Study
from fishopt.studies.generators import Generated, generate
from fishopt.workers.parcel import packed

T = TypeVar("T")
_WORTH_REPEATING = 0.3  # seconds


@dataclass(frozen=True)
class Case:
    """A problem as every solver meets it."""

    name: str
    facts: dict[str, Any]  # kind, class, size and sense
    compiled: bytes = field(repr=False)
    compile_seconds: float
    starts: dict[int, Floats]
    stated_objective: float  # at the model's own start
    best_known: float
    fingerprint: str
    group: str = ""  # its set in the collection
    infeasible: bool = False

    @property
    def sign(self) -> int:
        return {"minimise": 1, "maximise": -1, None: 0}[self.facts["sense"]]


@dataclass(frozen=True)
class Entrant:
    name: str
    solver: str | Solver
    options: dict[str, Any]

    @property
    def fingerprint(self) -> str:
        """Of a user's own solver, only the name of its function can be told."""
        run = getattr(self.solver, "run", None)
        function = getattr(getattr(run, "func", run), "__qualname__", "")
        return f"{getattr(self.solver, 'name', self.solver)} {function} {sorted(self.options.items())}"


class _Source(NamedTuple):
    name: str
    problem: Any  # something that compiles
    best: float | None = None
    group: str = ""
    infeasible: bool = False


class _Recipe(Schema):
    section: ClassVar[str] = "problems"

    generate: Name
    size: Annotated[int, Number(1, whole=True)]
    seed: Annotated[int, Number(0, whole=True)] = 0


class _Variant(Schema):
    section: ClassVar[str] = "solvers"

    name: Name
    solver: Any
    options: dict[str, Any] = {}


def entrants_of(study: Study) -> tuple[list[Case], list[Entrant]]:
    faults: list[Fault] = []
    solvers = ["auto", *built_in_solvers()] if study.solvers is None else study.solvers
    solvers = solvers.split(",") if isinstance(solvers, str) else solvers
    entrants = _each(_entrant, _named(solvers, "solver"), faults)
    names = [entrant.name for entrant in entrants]
    faults += [Fault(f"'{name}' is given twice", "solvers") for name in names if names.count(name) > 1]
    problems = list(library()) if study.problems is None else study.problems
    found = [each for some in _each(_problems, _named(problems, "generate"), faults) for each in some]
    names = _made_distinct(name for name, *_ in found)
    if not faults:
        faults += [
            Fault("needs at least one", key)
            for key, some in (("problems", found), ("solvers", entrants))
            if not some
        ]
        faults += [
            Fault(f"the study has no problem '{name}'{suggestion(name, names)}", "best_known")
            for name in study.best_known
            if name not in names
        ]
    refuse(faults)
    cases = []
    for name, source in zip(names, found, strict=True):
        with gathering(faults, name):
            cases.append(_case(name, source, study))
    refuse(faults)
    return cases, entrants


def _named(given: Any, mark: str) -> list[tuple[str, Any]]:
    """From one thing, a list, or a mapping by name. A mapping that has the key `mark` is one thing."""
    if isinstance(given, Mapping) and mark not in given:
        return [(str(name), thing) for name, thing in given.items()]
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping | Generated | Schema)
    return [("", thing) for thing in (given if is_many and not _is_model(given) else [given])]


def _each(make: Callable[[str, Any], T], named: list[tuple[str, Any]], faults: list[Fault]) -> list[T]:
    made = []
    for name, thing in named:
        with gathering(faults):
            made.append(make(name, thing))
    return made


def _made_distinct(names: Iterable[str]) -> list[str]:
    distinct: list[str] = []
    for name in names:
        other, count = name, 1
        while other in distinct:
            other = f"{name} ({(count := count + 1)})"
        distinct.append(other)
    return distinct


def _entrant(name: str, solver: Any) -> Entrant:
    options: dict[str, Any] = {}
    if isinstance(solver, Mapping):
        keys: dict[str, Any] = {"name": name or None} | {str(key): value for key, value in solver.items()}
        variant = _Variant(**keys)
        name, solver, options = variant.name, variant.solver, dict(variant.options)
    solver = solver.strip() if isinstance(solver, str) else solver
    own_name = "auto" if solver == "auto" else find_solver(solver).name
    packed((solver, options), f"the solver {own_name}")
    return Entrant(name or own_name, solver, options)


def _problems(name: str, source: Any) -> list[_Source]:
    """A folder of .nl files, or a set of the collection, stands for several."""
    found = _several(source) if isinstance(source, str | os.PathLike) else []
    if not found:
        return [_Source(*_problem(name, source))]
    if not name:
        return found
    return [each._replace(name=f"{name}/{each.name}" if len(found) > 1 else name) for each in found]


def _several(source: str | os.PathLike[str]) -> list[_Source]:
    """The user's own files come first, then the library, and then the collection."""
    path = Path(source)
    if os.path.isfile(path / PROBLEM_FILE):
        return []
    files = nl_files(path) if os.path.isdir(path) else [path] * is_nl(path)
    if files or os.path.isfile(path) or str(source) in library():
        faults: list[Fault] = []
        found = _each(lambda stem, file: _Source(stem, read_nl(file)), [(f.stem, f) for f in files], faults)
        refuse(faults)
        return found
    return [
        _Source(name, member.make(), member.best, member.group, member.infeasible)
        for name, member in members(str(source)).items()
    ]


def _problem(name: str, source: Any) -> tuple[str, Any, float | None]:
    """Its name, something that compiles, and its best known objective."""
    if isinstance(source, str | os.PathLike):
        file = locate(os.fspath(source))
        listed = collection().get(file.parent.name, {}) if file in library().values() else {}
        return name or str(source), load(file), listed.get("best_known")
    if isinstance(source, Mapping):
        recipe = _Recipe(**{str(key): value for key, value in source.items()})
        source = generate(recipe.generate, recipe.size, recipe.seed, with_answer=True)
    if isinstance(source, Generated):
        return name or source.problem.title, source.problem, source.objective
    if isinstance(source, Problem | Compiled):
        stated: Any = source if isinstance(source, Problem) else built_of(source).problem
        return name or getattr(stated, "title", "") or stated.kind, source, None
    if _is_model(source):
        return name or ("model" if source.name == "unknown" else source.name.strip("'")), source, None
    cause = f"a problem is a library name, a file, a problem or a Pyomo model, not {source!r:.60}"
    raise InputError(Fault(cause, "problems"))


def _is_model(thing: Any) -> bool:
    return hasattr(thing, "component_objects")


def _case(name: str, source: _Source, study: Study) -> Case:
    problem, best_known = source.problem, study.best_known.get(name, source.best)
    compiled, seconds = problem, 0.0
    if not isinstance(problem, Compiled):
        build = partial(own_model.compile, problem) if _is_model(problem) else problem.compile
        compiled, seconds = _timed(build)
        if study.repeats and seconds < _WORTH_REPEATING:  # the first of a kind pays for imports
            seconds = min(seconds, _timed(build)[1])
    instance = Instance(built_of(compiled).program)
    return Case(
        name,
        {"kind": built_of(compiled).problem.kind, **description(built_of(compiled).program)},
        packed(compiled, "the problem"),
        seconds,
        {seed: start_of(instance, seed, study.perturbation) * instance.unit for seed in study.seeds},
        instance.stated_objective(instance.start),
        math.nan if best_known is None or not built_of(compiled).program.sign else best_known,
        _fingerprint(instance),
        source.group,
        source.infeasible,
    )


def _timed(build: Callable[[], Compiled]) -> tuple[Compiled, float]:
    began = time.perf_counter()
    return build(), time.perf_counter() - began


def _fingerprint(instance: Instance) -> str:
    """By what the model computes, so that a change to its data or to its equations shows, and no other."""
    program = instance.program
    numbers: list[Any] = [
        [program.sign],
        program.integer,
        program.parameters,
        program.limits(program.parameters),
    ]
    for x in (instance.start, start_of(instance, 1, 0.5)):
        point = x * instance.unit, program.parameters
        numbers += [program.evaluator(part)(*point) for part in ("objective", "constraints")]
    text = " ".join([*program.variable_names, *(f"{v:.10g}" for v in np.concatenate(numbers).tolist())])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
