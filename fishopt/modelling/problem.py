"""The base of every problem: its keys, its maths, and a strategy."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    Self,
    TypeAlias,
    Union,
    get_args,
    get_origin,
)

from pydantic import ConfigDict, Field, InstanceOf, PrivateAttr

from fishopt.engine.building import uncollected
from fishopt.engine.translation.compiler import refuse_missing
from fishopt.equations.by_length.quadrature import GridRecord
from fishopt.equations.terms import Model
from fishopt.errors import Fault, InputError, gathering, refuse
from fishopt.fishery.columns import Columns
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Axis, has_labels
from fishopt.fishery.paths import SECTIONS, changed_fishery, class_axis, refuse_if_too_deep, with_value
from fishopt.fishery.schema import Schema, parts_of, within
from fishopt.fishery.values import AnyNumber, Name
from fishopt.modelling import kinds
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.former_names import add_former_names
from fishopt.modelling.building.formulation import Formulation, finished
from fishopt.modelling.building.latex import equations_of
from fishopt.modelling.building.matching import by_position
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.building.read_tracking import ReadTracker, without_tracking
from fishopt.modelling.compiled.built import Built
from fishopt.modelling.compiled.model import Compiled
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows
from fishopt.modelling.results.tables import plain_answer
from fishopt.progress import progress
from fishopt.solvers.interface import Solver
from fishopt.strategies.protocol import Strategy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Names:
    """Marks a table whose names must be those of the fishery's species, or of its fleets."""

    section: str


BySpecies: TypeAlias = Annotated[dict[Name, AnyNumber], Names("species")]
"""The type of a key that holds a number for each of some species. Their names are checked."""
ByFleet: TypeAlias = Annotated[dict[Name, AnyNumber], Names("fleet")]
"""The type of a key that holds a number for each of some fleets. Their names are checked."""


class Problem(Schema):
    """Subclass it with a `kind`, declare the keys as documented fields, and write `build`.

    A problem that is not over a fishery declares `fishery: ClassVar[None] = None`.
    """

    model_config = ConfigDict(validate_default=True)

    section: ClassVar[str] = "problem"
    kind: ClassVar[str] = ""
    takes_replicates: ClassVar[bool] = False  # whether its inputs may differ by replicate
    how_checked: ClassVar[str] = ""  # what the report says of an answer that has no errors in `check`
    _declared_faults: ClassVar[Any] = None  # the `faults` of the last class to declare its dependencies

    fishery: InstanceOf[Fishery] = Field(kw_only=False)
    title: str = ""
    """What the problem is, for its report."""
    source: str = ""
    """Where its data come from."""
    units: dict[Literal["weight", "money", "length"], Name] = {}
    """Labels for the report, such as { weight = "t", money = "EUR" }. Nothing is converted."""

    _hooks: tuple[Callable[[Any], object], ...] = PrivateAttr(default=())
    _hook_inputs: dict[str, Any] = PrivateAttr(default={})

    def __init_subclass__(
        cls, kind: str | None = None, declares_dependencies: bool = False, **keys: Any
    ) -> None:
        super().__init_subclass__(**keys)
        for key, annotation in vars(cls).get("__annotations__", {}).items():
            taken = key in ("kind", "section") or inspect.isroutine(vars(Problem).get(key))
            if taken and "ClassVar" not in str(annotation):
                raise InputError(f"{cls.__name__} can't have a key called '{key}', which every problem has")
        if kind is not None:
            kinds.register(kind, cls)
            cls.kind = kind
        if declares_dependencies:
            cls.build = without_tracking(cls.build)  # type: ignore[assignment, method-assign]
            cls._declared_faults = cls.faults

    @classmethod
    def has_undeclared_faults(cls) -> bool:
        """Tell whether `faults` may find something in a change of numbers that no requirement would."""
        return cls.faults not in (Problem.faults, cls._declared_faults)

    # What a kind of problem writes

    def build(self, b: Builder[Any]) -> None:
        """Write the maths into `b.model`, and say what to report."""
        raise InputError(f"{type(self).__name__} has no `build`, so it states no problem")

    def faults(self) -> Iterable[Fault]:
        """What is wrong with the problem's own keys, each fault under its key."""
        return ()

    def fishery_faults(self, needs: Needs) -> Iterable[Fault]:
        """What it needs of the fishery and doesn't find, each fault under its whole path."""
        return ()

    def strategy(self) -> Strategy | None:
        """How to solve it. Without one, the roles of its variables decide."""
        return None

    def answer(self, outcome: Outcome) -> Answer:
        """The answer in a sentence, with its tables, summary and warnings."""
        return plain_answer(outcome, self.fishery)

    def sweep_rows(self, values: Values) -> Rows | None:
        """What a sweep keeps of each point, where that is cheaper than the whole answer."""
        return None

    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        """The report's figures by title, from the result's tables. Without them, those tables are drawn."""
        return None

    @classmethod
    def commentary(cls, result: Result) -> Iterable[str]:
        """The sentences that follow a solved result's answer, such as how it compares with today."""
        return ()

    def spelt_out(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """The same changes, under the paths that the model has Params for."""
        return changes

    def axis_of(self, path: str) -> Axis | None:
        """The ages, lengths or years that the input at a path is listed by, to match a Series to them."""
        section, _, rest = path.partition(".")
        if section != self.section:
            return self._axis_in_fishery(path) if section in SECTIONS else None
        key, _, column = rest.partition(".")
        field = type(self).model_fields.get(key)
        for kind in (*field.metadata, *parts_of(field.annotation)) if field and column else ():
            if isinstance(kind, Columns) and getattr(self, key):
                return kind.axis(getattr(self, key))
        return None

    def _axis_in_fishery(self, path: str) -> Axis | None:
        fishery = self.fishery or Fishery()
        first_year = getattr(self, "first_year", None)
        if isinstance(first_year, int) and any(
            path == f"{species.path}.recruitment.series" for species in fishery.species.values()
        ):
            return Axis("year", [first_year + 1])
        return class_axis(fishery, path)

    def periods(self) -> int:
        """How many times the model holds the fishery."""
        years = getattr(self, "years", 1)
        return years if isinstance(years, int) else 1

    # What every problem then has

    def model(self) -> Any:
        """A new Pyomo model of the problem."""
        model = _formulation(self).model
        refuse_missing(model)
        return model

    def equations(self) -> str:
        """The model's named equations, as Markdown with a line of LaTeX for each."""
        return equations_of(_formulation(self, whole=False).model)

    def compile(self) -> Compiled:
        """Build and differentiate the model once, to solve it many times."""
        with progress("compiling"):
            return Compiled(built(self))

    def solve(self, solver: str | Solver = "auto", **settings: Any) -> Result:
        """The checked answer. Raises SolveError unless solved; `Compiled.solve` lists the settings."""
        return self.compile().solve(solver=solver, **settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file that `fishopt.load` reads back equal."""
        from fishopt.io.problem_file import save

        save(self, path)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at some paths."""
        keys, changes = dict(self), {str(path): value for path, value in changes.items()}
        for path, value in changes.items():
            refuse_if_too_deep(path, value)
        changes |= self._matched(changes)
        of_hooks = {
            p: changes.pop(p) for p in list(changes) if self._hooks and p.partition(".")[0] not in SECTIONS
        }
        ours = {path: changes.pop(path) for path in list(changes) if path.startswith("problem.")}
        fishery = changed_fishery(self.fishery or Fishery(), changes)
        if "fishery" in keys:
            keys["fishery"] = fishery
        for path, value in ours.items():
            keys = with_value(keys, path.removeprefix("problem."), value, (*fishery.species, *fishery.fleets))
        other = type(self)(**keys)
        other._hooks, other._hook_inputs = self._hooks, self._hook_inputs | of_hooks
        return other

    def _matched(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The Series among the changes, as lists by the labels that hold once the other changes are made."""
        series = {
            path: value
            for path, value in changes.items()
            if has_labels(value) and path.partition(".")[0] in SECTIONS
        }
        others = {path: value for path, value in changes.items() if path not in series}
        try:
            after = self.changed(others) if series and others else self
        except InputError:
            return {}  # they are right only together, so each key matches its Series, or refuses it
        found = {}
        for path, value in series.items():
            axis = after.axis_of(path)
            # A component matches its own values by class, since they may be what gives it its classes.
            if path.startswith("problem.") or (axis and axis.name == "year"):
                found[path] = by_position(path, value, axis)
        return found

    def extended(self, hook: Callable[[Any], object]) -> Self:
        """A copy whose Pyomo model is handed to `hook`, to add constraints or replace the objective.

        A mutable Param that the hook adds becomes a path, under its name.
        """
        if not callable(hook):
            raise InputError(f"a hook is a function that takes the Pyomo model, not {hook!r:.60}")
        other = self.model_copy()
        other._hooks = (*self._hooks, hook)
        return other

    @property
    def is_extended(self) -> bool:
        """Whether a hook has its model."""
        return bool(self._hooks)

    def verify(self) -> None:
        if not self.kind:
            raise InputError(f'{type(self).__name__} needs a kind, as in class Mine(fo.Problem, kind="NAME")')
        faults: list[Fault] = []
        if self.fishery is not None:
            refuse(within(self.section, fault) for fault in self._size_faults())
            faults += self._replicate_faults()
            with gathering(faults):
                faults += self.fishery_faults(Needs(self.fishery, self.kind))
        own = list(self._name_faults()) or [Fault(f) if isinstance(f, str) else f for f in self.faults()]
        refuse(faults + [within(self.section, fault) for fault in own])

    def _replicate_faults(self) -> Iterator[Fault]:
        counts = {path: len(value.replicates) for path, value in self.fishery.varied.items()}
        for path, count in counts.items():
            if not self.takes_replicates:
                cause = "differs by replicate, which only a projection or a tuning takes; choose one, as in"
                yield Fault(f'{cause} where = {{ "iter" = "1" }}', path)
            elif count != counts[first := next(iter(counts))]:
                yield Fault(f"has {count} replicates, and {first} has {counts[first]}", path)

    def _size_faults(self) -> Iterator[Fault]:
        fishery = self.fishery
        if not fishery.harvests:
            yield Fault(
                "has no harvest; a fishery needs a species, a fleet, and a harvest that joins them", "fishery"
            )
        elif (
            cells := sum(len(fishery.species[h.species].labels) or 1 for h in fishery.harvests)
            * self.periods()
        ) > MOST_CELLS:
            size = f"{cells:,} cells (harvests x classes x years x scenarios)"
            yield Fault(f"would make a model of {size}, and the limit is {MOST_CELLS:,}")

    def _name_faults(self) -> Iterator[Fault]:
        needs = Needs(self.fishery or Fishery(), self.kind)
        for key, field in type(self).model_fields.items():
            yield from _faults_within(getattr(self, key), (field.annotation, *field.metadata), key, needs)


def _faults_within(value: Any, annotations: Iterable[Any], key: str, needs: Needs) -> Iterator[Fault]:
    """Unknown names and NaNs, at any depth of tables and lists."""
    if isinstance(value, float) and value != value:
        yield Fault("must be a number, not nan", key)
    for annotation in annotations if isinstance(value, Mapping | list | tuple) else ():
        origin, parts = get_origin(annotation), get_args(annotation)
        if isinstance(annotation, Names) and isinstance(value, Mapping):
            yield from needs.names(annotation.section, value, f"{key}.")
        elif origin in (Annotated, Union, UnionType):
            yield from _faults_within(value, parts, key, needs)
        elif parts:
            for name, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
                yield from _faults_within(item, parts, f"{key}.{name}", needs)


def _formulation(problem: Problem, coarse: Sequence[GridRecord] = (), whole: bool = True) -> Formulation:
    model = Model(name=problem.kind, doc=problem.title or None)
    b = Builder(problem, problem.fishery or Fishery(), model, coarse, whole or problem.is_extended)
    tracker = ReadTracker(Problem)
    b.fishery = tracker.track(b.inputs.fishery, "")
    type(problem).build(tracker.track(problem, problem.section), b)
    b.fishery = b.inputs.fishery
    if whole and not problem.is_extended:
        add_former_names(b)  # for whoever asked for the model; hooks get them in `finished`
    formulation = finished(b, problem._hooks, problem._hook_inputs)
    b.inputs.by_path = {path: slot for path, slot in b.inputs.by_path.items() if path not in tracker.paths}
    return formulation


@uncollected()
def built(problem: Problem, coarse: Sequence[GridRecord] = (), whole: bool = False) -> Built:
    """`coarse` are the situations that earlier grids were too coarse for, and `whole` asks for every year."""
    return Built(problem, _formulation(problem, coarse, whole), partial(built, whole=whole), coarse)
