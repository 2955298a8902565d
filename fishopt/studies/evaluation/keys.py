"""The keys that say what an evaluation is to run. `read_evaluation` takes them from a file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeAlias

from fishopt.errors import Fault, InputError, gathering, listing, refuse, suggestion
from fishopt.fishery.paths import with_value
from fishopt.fishery.schema import Schema
from fishopt.fishery.values import Either, Kind, Name, NonNegative, Number
from fishopt.io.documents import beside, format_faults, read_toml, with_paths_from
from fishopt.io.library import library
from fishopt.io.problem_file import load, load_changed
from fishopt.problems.projection import Projection
from fishopt.problems.projection.keys.harvest_rules import BuiltInRule
from fishopt.problems.projection.keys.run import MOST_REPLICATES
from fishopt.problems.projection.measuring.keys import AnyMeasure, Requirement
from fishopt.studies.closed_loop import USUAL_REPLICATES

POOLED = "all"  # the name under which the models are pooled


class _OperatingModel(Kind):
    """A projection, or its file or its name in the library."""

    def __str__(self) -> str:
        return "a projection; in a file, a problem file, or { problem, set }"

    def read(self, given: Any) -> Any:
        problem = load(given) if isinstance(given, str | os.PathLike) else given
        if not isinstance(problem, Projection):
            raise InputError(f"must be a Projection, not {type(problem).__name__}")
        if problem.is_extended:
            raise InputError("an evaluation can't run a problem that a hook extends")
        return problem


_Procedure: TypeAlias = Annotated[
    Any,
    Either(
        lambda given: Callable[..., Any] if callable(given) else dict[Name, BuiltInRule],
        "a table of harvest rules by species; or from Python, a function",
    ),
]


class Evaluation(Schema):
    """Which management procedures are to run against which operating models, and how they are judged."""

    section: ClassVar[str] = "evaluation"

    title: str = ""
    """What the evaluation is, for its report."""
    models: dict[Name, Annotated[Any, _OperatingModel()]]
    """The operating models by name. All have the same species, surveys and years."""
    procedures: dict[Name, _Procedure]
    """The harvest rules by name."""
    measures: dict[Name, AnyMeasure] = {}
    """The performance measures by name. Without them, the first model's, or else a few usual ones."""
    weights: dict[Name, NonNegative] = {}
    """By model: its weight when they are pooled. Without them, all weigh alike."""
    require: dict[Name, Requirement] = {}
    """By the name of a measure: a `min` and a `max` that its pooled value must keep within."""
    maximise: Name | None = None
    """The measure by which the best of the acceptable procedures is chosen."""
    replicates: Annotated[int, Number(1, MOST_REPLICATES, whole=True)] | None = None
    """Of each run. Without it, the most that any model has, or else 100."""
    seed: Annotated[int, Number(0, 2**53, whole=True)] = 0
    """Of the random draws, which every run shares."""

    @property
    def first_model(self) -> Projection:
        return next(iter(self.models.values()))

    @property
    def replicates_to_run(self) -> int:
        of_models = max(model.replicates for model in self.models.values())
        return self.replicates or (of_models if of_models > 1 else USUAL_REPLICATES)

    @property
    def shares(self) -> dict[str, float]:
        """Each model's part of the weight."""
        weights = self.weights or dict.fromkeys(self.models, 1.0)
        return {name: weights[name] / sum(weights.values()) for name in self.models}

    @property
    def measures_to_take(self) -> Mapping[str, Any]:
        """Those that are stated, here or in the first model; or else each species' catch, SSB and risk."""
        model = self.first_model
        if self.measures or model.measures:
            return self.measures or model.measures
        usual: dict[str, Any] = {}
        for s, species in model.fishery.fished.items():
            of = f" of {s}" if len(model.fishery.fished) > 1 else ""
            usual[f"catch{of}"] = {"quantity": "catch", "species": s}
            if species.has_ssb:
                usual[f"ssb{of}"] = {"quantity": "ssb", "species": s, "over": "median"}
            if s in model.ssb_limit:
                usual[f"risk{of}"] = {"quantity": "ssb", "species": s, "below": model.ssb_limit[s]}
        return self.replaced(measures=usual).measures

    def faults(self) -> Iterator[Fault]:
        empty = [key for key in ("models", "procedures") if not getattr(self, key)]
        yield from (Fault("needs at least one", key) for key in empty)
        if empty:
            return
        if POOLED in self.models:
            yield Fault("is the name under which the models are pooled; choose another", f"models.{POOLED}")
        yield from self._unlike_models()
        yield from self._weight_faults()
        known = self.measures_to_take
        named = {f"require.{name}": name for name in self.require} | {"maximise": self.maximise}
        for key, name in named.items():
            if name is not None and name not in known:
                yield Fault(f"there is no measure '{name}'{suggestion(name, known)}", key)
        for name, required in self.require.items():
            if required.value is not None:
                yield Fault("is for a tuning; give a min and a max", f"require.{name}.value")

    def _unlike_models(self) -> Iterator[Fault]:
        """Find the models that differ from the first in what a procedure or a measure can see."""
        first_name = next(iter(self.models))
        first = _outline(self.first_model)
        for name, model in self.models.items():
            for what, members in _outline(model).items():
                if members != first[what]:
                    own, others = (listing(each) or "none" for each in (members, first[what]))
                    yield Fault(f"has the {what} {own}, and '{first_name}' has {others}", f"models.{name}")

    def _weight_faults(self) -> Iterator[Fault]:
        for name in self.weights:
            if name not in self.models:
                yield Fault(f"there is no model '{name}'{suggestion(name, self.models)}", f"weights.{name}")
        unweighted = [name for name in self.models if name not in self.weights]
        if self.weights and unweighted:
            yield Fault(f"has none for {listing(unweighted)}; 0 leaves a model out of the pool", "weights")
        elif self.weights and not any(self.weights.values()):
            yield Fault("can't all be 0", "weights")


def _outline(model: Projection) -> dict[str, list[str]]:
    """Give what all models must have alike."""
    return {
        "species": sorted(model.fishery.species),
        "surveys": sorted(f"{name} (of {model.surveyed(name)})" for name in model.surveys),
        "years": [f"{model.first_year} to {model.first_year + model.years - 1}"],
    }


class _ModelInFile(Schema):
    """An operating model, as a problem with some inputs changed."""

    problem: Name
    """A problem file, or a name from the library."""
    set: dict[str, Any] = {}
    """Other values of its inputs, by path."""


def read_evaluation(file: Path, given: Mapping[str, Any], changes: Mapping[str, Any] = {}) -> Evaluation:
    """Read an evaluation's file. The keys that are `given` take the place of its own, unless they are None.

    Each of the `changes` is at a path of the evaluation, or else at one of every model.
    """
    document = read_toml(file)
    if not isinstance(document.get("evaluation"), dict):
        raise InputError(Fault("the file needs one [evaluation] table", "evaluation", str(file)))
    faults = list(format_faults(document, ("format", "title", "evaluation"), str(file)))
    keys = {"title": document.get("title")} | with_paths_from(file, document["evaluation"])
    of_models = {}
    for path, value in changes.items():
        if path.startswith("evaluation."):
            keys = with_value(keys, path.removeprefix("evaluation."), value)
        else:
            of_models[path] = value
    keys |= {key: value for key, value in given.items() if value is not None}

    if isinstance(keys.get("models"), dict):
        models = {}
        for name, stated in keys["models"].items():
            try:
                models[name] = _model_in(file, stated, of_models)
            except InputError as error:
                faults += [_of_model(name, fault, file) for fault in error.faults]
        keys["models"] = models
    refuse(faults)
    with gathering(faults, str(file)):
        return Evaluation(**keys)
    raise InputError(*faults)


def _model_in(file: Path, stated: Any, changes: Mapping[str, Any]) -> Any:
    """Load a model that a file names, from beside that file or else from the library."""
    if not isinstance(stated, str | Mapping):
        raise InputError(f"must be a problem file, or {{ problem, set }}, not {stated!r:.60}")
    model = _ModelInFile(problem=stated) if isinstance(stated, str) else _ModelInFile(**stated)
    path = beside(file, model.problem)
    if not os.path.exists(path):
        path = library().get(model.problem, path)
    problem = load_changed(str(path), changes) if changes else load(path)
    # The model's own come last, since they are what tells it from the others.
    return problem.changed(model.set) if model.set else problem


def _of_model(name: str, fault: Fault, file: Path) -> Fault:
    """Say which model a fault is of, unless it is in a file of its own."""
    if fault.file:
        return fault
    return Fault(str(fault), f"evaluation.models.{name}", str(file))
