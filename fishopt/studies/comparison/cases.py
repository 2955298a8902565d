"""The problems of a study, as every solver is to meet them: compiled, and with their starts.

`sources_of` finds what each entry of the key `problems` stands for, which is quick. `cases_of` then compiles
them. So a misspelt name is reported before any time is spent.
"""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Name, Number
from fishopt.io.library import PROBLEM_FILE, is_nl, library, locate, nl_files
from fishopt.io.nl import read_nl
from fishopt.io.problem_file import load
from fishopt.modelling import own_model
from fishopt.modelling.compiled.model import Compiled, built_of
from fishopt.modelling.problem import Problem
from fishopt.studies.collection import collection, description, members
from fishopt.studies.comparison.starts import model_values, start_of
from fishopt.studies.comparison.study import Study, is_pyomo_model, named_entries
from fishopt.studies.generators import Generated, generate
from fishopt.workers.parcel import packed

_SHORT_COMPILATION = 0.3  # seconds; a shorter one is timed twice, since the first of a kind pays for imports
_SIGNS = {"minimise": 1, "maximise": -1, None: 0}


class ProblemSource(NamedTuple):
    """A problem that is yet to be compiled, and what is known of its answer."""

    name: str
    problem: Any  # a Problem, a Compiled or a Pyomo model
    best_known: float | None = None
    group: str = ""  # its set in the collection
    infeasible: bool = False
    nl_file: Path | None = None


@dataclass(frozen=True)
class Case:
    """A problem as every solver meets it."""

    name: str
    facts: dict[str, Any]  # its kind, class, size and sense
    compiled: bytes = field(repr=False)  # pickled, for the workers
    compile_seconds: float
    starts: dict[int, Floats]  # by seed, in the model's own units
    stated_objective: float  # at the model's own start
    best_known: float
    fingerprint: str
    group: str = ""
    infeasible: bool = False

    @property
    def sign(self) -> int:
        """1 where the objective is minimised, -1 where it is maximised, and 0 where there is none."""
        return _SIGNS[self.facts["sense"]]


class _Recipe(Schema):
    """A problem that a study gives as the arguments of `generate`."""

    section: ClassVar[str] = "problems"

    generate: Name
    size: Annotated[int, Number(1, whole=True)]
    seed: Annotated[int, Number(0, whole=True)] = 0


def sources_of(study: Study, faults: list[Fault]) -> list[ProblemSource]:
    """List the study's problems, each under a name of its own. What is wrong is added to `faults`."""
    problems = list(library()) if study.problems is None else study.problems
    sources = []
    for name, entry in named_entries(problems, own_key="generate"):
        with gathering(faults):
            sources += _sources_of_entry(name, entry)
    return _named_apart(sources)


def _named_apart(sources: Sequence[ProblemSource]) -> list[ProblemSource]:
    """Number the names that repeat, as in "quota" and "quota (2)"."""
    by_name: dict[str, ProblemSource] = {}
    for source in sources:
        name = source.name
        count = 1
        while name in by_name:
            count += 1
            name = f"{source.name} ({count})"
        by_name[name] = source._replace(name=name)
    return list(by_name.values())


def _sources_of_entry(name: str, entry: Any) -> list[ProblemSource]:
    """Give the problems that one entry stands for, under the `name` that the user gave it, if any."""
    if isinstance(entry, str | os.PathLike):
        sources = _nl_models_or_members(entry) or [_from_problem_file(entry)]
    else:
        sources = [_from_object(entry)]
    if not name:
        return sources
    if len(sources) == 1:
        return [sources[0]._replace(name=name)]
    return [source._replace(name=f"{name}/{source.name}") for source in sources]


def _nl_models_or_members(entry: str | os.PathLike[str]) -> list[ProblemSource]:
    """Give the .nl models at a path, or the members of the collection that have this name, or else none.

    The user's own files come first, then the library, and then the collection.
    """
    path = Path(entry)
    if os.path.isfile(path / PROBLEM_FILE):
        return []
    if is_nl(path):
        return _from_nl_files([path])
    if os.path.isdir(path) and nl_files(path):
        return _from_nl_files(nl_files(path))
    if os.path.isfile(path) or str(entry) in library():
        return []
    return [
        ProblemSource(name, member.make(), member.best, member.group, member.infeasible)
        for name, member in members(str(entry)).items()
    ]


def _from_nl_files(files: Sequence[Path]) -> list[ProblemSource]:
    sources = []
    faults: list[Fault] = []
    for file in files:
        with gathering(faults):
            sources.append(ProblemSource(file.stem, read_nl(file), nl_file=file))
    refuse(faults)
    return sources


def _from_problem_file(entry: str | os.PathLike[str]) -> ProblemSource:
    file = locate(os.fspath(entry))
    facts = collection().get(file.parent.name, {}) if file in library().values() else {}
    return ProblemSource(str(entry), load(file), facts.get("best_known"))


def _from_object(entry: Any) -> ProblemSource:
    if isinstance(entry, Mapping):
        recipe = _Recipe(**{str(key): value for key, value in entry.items()})
        entry = generate(recipe.generate, recipe.size, recipe.seed, with_answer=True)
    if isinstance(entry, Generated):
        return ProblemSource(entry.problem.title, entry.problem, entry.objective)
    if isinstance(entry, Problem | Compiled):
        stated: Any = entry if isinstance(entry, Problem) else built_of(entry).problem
        return ProblemSource(getattr(stated, "title", "") or stated.kind, entry)
    if is_pyomo_model(entry):
        is_nameless = entry.name == "unknown"  # which is Pyomo's default
        return ProblemSource("model" if is_nameless else entry.name.strip("'"), entry)
    cause = f"a problem is a library name, a file, a problem or a Pyomo model, not {entry!r:.60}"
    raise InputError(Fault(cause, "problems"))


def cases_of(sources: Sequence[ProblemSource], study: Study) -> list[Case]:
    """Compile each problem and draw its starts. The faults of all of them are raised together."""
    cases = []
    faults: list[Fault] = []
    for source in sources:
        with gathering(faults, source.name):
            cases.append(_case(source, study))
    refuse(faults)
    return cases


def _case(source: ProblemSource, study: Study) -> Case:
    compiled, seconds = _timed_compilation(source.problem)
    if study.repeats and seconds < _SHORT_COMPILATION:
        _, seconds_again = _timed_compilation(source.problem)
        seconds = min(seconds, seconds_again)
    built = built_of(compiled)
    instance = Instance(built.program)
    best_known = source.best_known
    if best_known is None or not built.program.sign:
        best_known = math.nan
    return Case(
        source.name,
        facts={"kind": built.problem.kind, **description(built.program)},
        compiled=packed(compiled, "the problem"),
        compile_seconds=seconds,
        starts={seed: start_of(instance, seed, study.perturbation) * instance.unit for seed in study.seeds},
        stated_objective=instance.stated_objective(instance.start),
        best_known=best_known,
        fingerprint=_fingerprint(instance),
        group=source.group,
        infeasible=source.infeasible,
    )


def _timed_compilation(problem: Any) -> tuple[Compiled, float]:
    """Give a problem compiled, and the seconds that it took."""
    if isinstance(problem, Compiled):
        return problem, 0.0
    began = time.perf_counter()
    compiled = own_model.compile(problem) if is_pyomo_model(problem) else problem.compile()
    return compiled, time.perf_counter() - began


def _fingerprint(instance: Instance) -> str:
    """Hash what the model computes at two points, so that a change to its data or its equations shows."""
    program = instance.program
    numbers = np.concatenate(
        [
            [program.sign],
            program.integer,
            program.parameters,
            program.limits(program.parameters),
            model_values(instance, instance.start),
            model_values(instance, start_of(instance, seed=1, perturbation=0.5)),
        ]
    )
    words = list(program.variable_names) + [f"{number:.10g}" for number in numbers.tolist()]
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]
