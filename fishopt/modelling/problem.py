"""The base of every problem: its keys, its equations, its strategy and its answer.

A kind of problem is a subclass, whether it is built in or a user's own. It declares its keys as fields,
writes its equations in `build`, and may override the other methods of the first section. It then has those of
the second, which lead through these steps:

- `verify` checks the keys and the fishery when the problem is made.
- `_formulation` has `build` write the Pyomo model, and applies any hooks.
- `built` compiles that, and `Compiled` solves it for any inputs.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    Self,
    TypeAlias,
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
from fishopt.fishery.paths import (
    SECTIONS,
    changed_fishery,
    class_axis,
    refuse_if_too_deep,
    section_of,
    with_value,
)
from fishopt.fishery.schema import Schema, declared, within
from fishopt.fishery.values import AnyNumber, Name
from fishopt.modelling import kinds
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.former_names import add_former_names
from fishopt.modelling.building.formulation import Formulation, Hook, finished
from fishopt.modelling.building.latex import equations_of
from fishopt.modelling.building.matching import by_position
from fishopt.modelling.building.needs import Names, Needs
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

# Harvests x classes x periods, beyond which a build takes too long and too much memory.
MOST_CELLS = 1_000_000

BySpecies: TypeAlias = Annotated[dict[Name, AnyNumber], Names("species")]
"""The type of a key that holds a number for each of some species. Their names are checked."""
ByFleet: TypeAlias = Annotated[dict[Name, AnyNumber], Names("fleet")]
"""The type of a key that holds a number for each of some fleets. Their names are checked."""


class Problem(Schema):
    """The base of every kind of problem.

    Subclass it with a `kind`, declare the keys as documented fields, and write `build`. A problem that is not
    over a fishery declares `fishery: ClassVar[None] = None`.

    With `declares_dependencies=True` beside its kind, a class vouches for two things. Its `build` names to
    `b.rebuild_on` each input that has a Param and whose plain value matters too, so its reads are not
    tracked. And it gives `b.require` all that its `faults` could find in a change of numbers, so that is not
    run again at each solve. A subclass's own `build` or `faults` is not vouched for.
    """

    model_config = ConfigDict(validate_default=True)

    section: ClassVar[str] = "problem"
    kind: ClassVar[str] = ""
    takes_replicates: ClassVar[bool] = False  # whether its inputs may differ by replicate
    takes_pairs: ClassVar[bool] = True  # whether a hook or a subclass may add complementarity pairs
    how_checked: ClassVar[str] = ""  # what the report says of an answer that has no errors in `check`
    _declared_faults: ClassVar[Any] = None  # the `faults` of the last class to declare its dependencies

    fishery: InstanceOf[Fishery] = Field(kw_only=False)
    title: str = ""
    """What the problem is, for its report."""
    source: str = ""
    """Where its data come from."""
    units: dict[Literal["weight", "money", "length"], Name] = {}
    """Labels for the report, such as { weight = "t", money = "EUR" }. Nothing is converted."""

    _hooks: tuple[Hook, ...] = PrivateAttr(default=())
    _hook_inputs: dict[str, Any] = PrivateAttr(default={})  # values for the Params that the hooks add

    def __init_subclass__(
        cls, kind: str | None = None, declares_dependencies: bool = False, **keys: Any
    ) -> None:
        super().__init_subclass__(**keys)
        for key, annotation in vars(cls).get("__annotations__", {}).items():
            is_taken = key in ("kind", "section") or inspect.isroutine(vars(Problem).get(key))
            if is_taken and "ClassVar" not in str(annotation):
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
        """Write the equations into `b.model`, and say what to report."""
        raise InputError(f"{type(self).__name__} has no `build`, so it states no problem")

    def faults(self) -> Iterable[Fault]:
        """Find what is wrong with the problem's own keys, each fault under its key."""
        return ()

    def fishery_faults(self, needs: Needs) -> Iterable[Fault]:
        """Find what it needs and the fishery lacks, each fault under its whole path."""
        return ()

    def strategy(self) -> Strategy | None:
        """Say how to solve it. Without one, the roles of its variables decide."""
        return None

    def answer(self, outcome: Outcome) -> Answer:
        """Put the answer in a sentence, with its tables, summary and warnings."""
        return plain_answer(outcome, self.fishery)

    def sweep_rows(self, values: Values) -> Rows | None:
        """Give what a sweep keeps of each point, where that is cheaper than the whole answer."""
        return None

    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        """Draw the report's figures, by title, from the result's tables. With None, each table is drawn."""
        return None

    @classmethod
    def commentary(cls, result: Result) -> Iterable[str]:
        """Give the sentences that follow a solved result's answer, such as how it compares with today."""
        return ()

    @classmethod
    def leading_table(cls, result: Result) -> str | None:
        """Name a table that is part of the answer, and so follows it at once in the report."""
        return None

    def spelt_out(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """Restate changes under the paths that have slots, to spare a rebuild.

        A kind overrides it if one of its keys is short for several of the model's inputs.
        """
        return changes

    def axis_of(self, path: str) -> Axis | None:
        """Give the ages, lengths or years that the input at a path is listed by, to match a Series to."""
        section, _, rest = path.partition(".")
        if section not in SECTIONS:
            return None
        if section != self.section:
            return self._axis_in_fishery(path)
        key, _, column = rest.partition(".")
        columns = declared(self, key, Columns)
        if columns and column and getattr(self, key):
            return columns.axis(getattr(self, key))
        return None

    def _axis_in_fishery(self, path: str) -> Axis | None:
        fishery = self.fishery or Fishery()
        first_year = getattr(self, "first_year", None)
        series_paths = (f"{species.path}.recruitment.series" for species in fishery.species.values())
        if isinstance(first_year, int) and path in series_paths:
            return Axis("year", [first_year + 1])  # the first year's recruits are among its numbers
        return class_axis(fishery, path)

    @property
    def varied_inputs(self) -> dict[str, Any]:
        """The inputs that differ by replicate, by path."""
        return self.fishery.varied if self.fishery else {}

    def periods(self) -> int:
        """Count the model's sets of accounts, such as years times scenarios, for the limit on its size."""
        years = getattr(self, "years", 1)
        return years if isinstance(years, int) else 1

    # What every problem then has

    def model(self) -> Any:
        """Build a new Pyomo model of the problem."""
        model = _formulation(self).model
        refuse_missing(model)
        return model

    def equations(self) -> str:
        """Write the model's named equations as Markdown with a line of LaTeX for each."""
        return equations_of(_formulation(self, whole=False).model)

    def compile(self) -> Compiled:
        """Build and differentiate the model once, to solve it many times."""
        with progress("compiling"):
            return Compiled(built(self))

    def solve(self, solver: str | Solver = "auto", **settings: Any) -> Result:
        """Give the checked answer, or raise SolveError. `Compiled.solve` lists the settings."""
        return self.compile().solve(solver=solver, **settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file that `fishopt.load` reads back equal."""
        from fishopt.io.problem_file import save

        save(self, path)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Make a copy with other values at some paths."""
        changes = {str(path): value for path, value in changes.items()}
        for path, value in changes.items():
            refuse_if_too_deep(path, value)
        changes |= self._matched(changes)

        of_keys = {}
        of_hooks = {}
        of_fishery = {}
        for path, value in changes.items():
            if path.startswith(f"{self.section}."):
                of_keys[path.removeprefix(f"{self.section}.")] = value
            elif self._hooks and section_of(path) not in SECTIONS:
                of_hooks[path] = value
            else:
                of_fishery[path] = value

        keys = dict(self)
        fishery = changed_fishery(self.fishery or Fishery(), of_fishery)
        if "fishery" in keys:
            keys["fishery"] = fishery
        for path, value in of_keys.items():
            keys = with_value(keys, path, value, (*fishery.species, *fishery.fleets))
        other = type(self)(**keys)
        other._hooks = self._hooks
        other._hook_inputs = self._hook_inputs | of_hooks
        return other

    def _matched(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Turn the Series among the changes into lists, by the labels that hold after the other changes."""
        series = {}
        others = {}
        for path, value in changes.items():
            if has_labels(value) and section_of(path) in SECTIONS:
                series[path] = value
            else:
                others[path] = value
        try:
            after = self.changed(others) if series and others else self
        except InputError:
            return {}  # they are right only together, so each key matches its Series, or refuses it
        lists = {}
        for path, value in series.items():
            axis = after.axis_of(path)
            # A component matches its own values by class, since they may be what gives it its classes.
            if section_of(path) == self.section or (axis and axis.name == "year"):
                lists[path] = by_position(path, value, axis)
        return lists

    def extended(self, hook: Callable[[Any], object]) -> Self:
        """Make a copy whose Pyomo model is handed to `hook`, to add constraints or replace the objective.

        A mutable Param that the hook adds becomes a path, under its name.
        """
        if not callable(hook):
            raise InputError(f"a hook is a function that takes the Pyomo model, not {hook!r:.60}")
        other = self.model_copy()
        other._hooks = (*self._hooks, hook)
        return other

    def without_hooks(self) -> Self:
        """Make a copy that is the same but for its hooks."""
        other = self.model_copy()
        other._hooks = ()
        other._hook_inputs = {}
        return other

    @property
    def is_extended(self) -> bool:
        """Whether it has any hook, from `extended`."""
        return bool(self._hooks)

    # The checks of a new problem

    def verify(self) -> None:
        """Raise all that is wrong with the fishery and the keys, each fault under its whole path."""
        if not self.kind:
            raise InputError(f'{type(self).__name__} needs a kind, as in class Mine(fo.Problem, kind="NAME")')
        needs = Needs(self.fishery or Fishery(), self.kind)
        faults: list[Fault] = []
        if self.fishery is not None:
            refuse(within(self.section, fault) for fault in self._size_faults())
            faults += self._replicate_faults()
            with gathering(faults):
                faults += self.fishery_faults(needs)
        faults += [within(self.section, fault) for fault in self._key_faults(needs)]
        refuse(faults)

    def _size_faults(self) -> Iterator[Fault]:
        fishery = self.fishery
        if not fishery.harvests:
            cause = "has no harvest; a fishery needs a species, a fleet, and a harvest that joins them"
            yield Fault(cause, "fishery")
            return
        classes = [len(fishery.species[harvest.species].labels) or 1 for harvest in fishery.harvests]
        cells = sum(classes) * self.periods()
        if cells > MOST_CELLS:
            size = f"{cells:,} cells (harvests x classes x years x scenarios)"
            yield Fault(f"would make a model of {size}, and the limit is {MOST_CELLS:,}")

    def _replicate_faults(self) -> Iterator[Fault]:
        """Check that the kind takes inputs by replicate, and that they all have as many."""
        counts = {path: len(value.replicates) for path, value in self.varied_inputs.items()}
        first = next(iter(counts), "")
        for path, count in counts.items():
            if not self.takes_replicates:
                cause = "differs by replicate, which only a projection or a tuning takes; choose one, as in"
                yield Fault(f'{cause} where = {{ "iter" = "1" }}', path)
            elif count != counts[first]:
                yield Fault(f"has {count} replicates, and {first} has {counts[first]}", path)

    def _key_faults(self, needs: Needs) -> list[Fault]:
        """Check the problem's own keys. `faults` runs only if their names and numbers are sound."""
        faults: list[Fault] = []
        for key, field in type(self).model_fields.items():
            faults += needs.names_and_numbers(getattr(self, key), (field.annotation, *field.metadata), key)
        return faults or [Fault(fault) if isinstance(fault, str) else fault for fault in self.faults()]


def _formulation(problem: Problem, coarse: Sequence[GridRecord] = (), whole: bool = True) -> Formulation:
    """Have a problem write its Pyomo model. The arguments are those of `built`."""
    fishery = problem.fishery or Fishery()
    model = Model(name=problem.kind, doc=problem.title or None)
    b = Builder(problem, fishery, model, coarse, whole or problem.is_extended)

    tracker = ReadTracker(Problem)
    b.fishery = tracker.track(fishery, "")
    type(problem).build(tracker.track(problem, problem.section), b)
    b.fishery = fishery

    if whole and not problem.is_extended:
        add_former_names(b)  # for whoever asked for the model; hooks get them in `finished`
    formulation = finished(b, problem._hooks, problem._hook_inputs, problem.varied_inputs)
    formulation.slots.withdraw(tracker.paths)
    return formulation


@uncollected()
def built(problem: Problem, coarse: Sequence[GridRecord] = (), whole: bool = False) -> Built:
    """Build and compile a problem.

    `coarse` are the grids of lengths that proved too coarse in earlier builds. `whole` asks for every year of
    a model in which one year could stand for the later ones.
    """
    return Built(problem, _formulation(problem, coarse, whole), partial(built, whole=whole), coarse)
