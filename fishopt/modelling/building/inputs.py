"""A problem's inputs as mutable Pyomo Params, each made when it is first used and known by its path.

`Inputs.of(component)` gives a `View`, which has the component's keys as attributes:

    inputs.of(cod).numbers      # a list of Params, by age
    inputs.of(cod).growth.k     # one Param

In the model the first is `model.species["cod"].numbers[age]`, and it has the slot `species.cod.numbers`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, overload

import pyomo.core as pyo

from fishopt.equations.algebra import Expr
from fishopt.equations.inputs import FleetInputs, HarvestInputs, SpeciesInputs
from fishopt.equations.terms import (
    Blocks,
    Equation,
    Model,
    Parameters,
    add,
    free_name,
    growing_set,
    ours,
    parameters,
)
from fishopt.errors import InputError, UnknownIndex, suggestion
from fishopt.fishery.base import Component
from fishopt.fishery.by_class import ByClass
from fishopt.fishery.columns import Columns
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import owner_of
from fishopt.fishery.recruitment import Recruitment
from fishopt.fishery.schema import Schema, declarations, declared
from fishopt.fishery.values import Either, LeavesBiology, ListOf, Number
from fishopt.fishery.varying import BY_YEAR, branch_of, chosen, latest, mapped, years_of
from fishopt.modelling.building.read_tracking import untracked
from fishopt.modelling.building.slots import Slot, Slots

# In a large fishery these keys' defaults are plain numbers, which drop out of the model and so shorten the
# build. To state one then rebuilds it. A cell is one class of one harvest.
_USUALLY_UNSTATED = ("landed", "discard_survival")
_MOST_CELLS_FOR_DEFAULTS = 2500

_KINDS_WITH_NUMBERS = (Number, ByClass, ListOf, Columns)

Route = tuple[Hashable, ...]  # the names and places that lead from a key to a value within it


class Inputs(Slots):
    """The views of one model's components, and the slots of the Params that they have made.

    `first_year` is the problem's, if it has one. Otherwise it is the first year that every input has.
    """

    def __init__(self, model: Model, fishery: Fishery, first_year: int | None) -> None:
        super().__init__()
        self.model = model
        self.fishery = fishery
        if first_year is None:
            starts = (years[0] for component in fishery for years in component.yearly.values())
            first_year = max(starts, default=0)
        self.first_year = first_year
        cells = sum(len(fishery.species[harvest.species].labels) for harvest in fishery.harvests)
        self._is_large = cells > _MOST_CELLS_FOR_DEFAULTS
        self._views: dict[str, View] = {}
        self.scenarios: list[Any] = []  # the `ScenarioInputs` that vary these

    @overload
    def of(self, owner: Species) -> SpeciesInputs: ...
    @overload
    def of(self, owner: Fleet) -> FleetInputs: ...
    @overload
    def of(self, owner: Harvest) -> HarvestInputs: ...
    @overload
    def of(self, owner: Schema) -> Any: ...
    def of(self, owner: Schema) -> Any:
        """Give a component or the problem, with Params in place of its numbers."""
        if not isinstance(owner, Schema):
            raise InputError(f"expected a Species, a Fleet or a Harvest, not {owner!r:.60}")
        owner = untracked(owner)
        path = owner.path if isinstance(owner, Component) else owner.section
        if path not in self._views:
            self._views[path] = self._new_view(owner, path)
        return self._views[path]

    def in_year(self, owner: Species | Harvest, place: int | None) -> Any:
        """Do as `of` does, with one year's values of the keys that change with the year.

        `place` counts the year from the first, which is 0. With None, each key has its last year's value.
        """
        view: Any = self.of(owner)
        if place is None or not owner.yearly:
            return view
        return _ViewOfYear(view, self.first_year + place)

    def of_table(self, table: Schema, path: str, species: Species) -> Any:
        """Do as `of` does for a table among the problem's keys, whose values by class are of a species."""
        block = add(
            self.model, free_name(self.model, path.split(".")[1]), pyo.Block(doc=f"The inputs of {path}")
        )
        return View(self, table, path, block, classes=species.classes)

    def capped(self, fleet: Fleet) -> FleetInputs:
        """Give a fleet's inputs, and require that its least, fixed and greatest effort stay in order."""
        view = self.of(fleet)
        stated = [key for key in ("min_effort", "effort", "max_effort") if getattr(fleet, key) is not None]
        for lesser, greater in pairwise(stated):
            margin = getattr(view, greater) - getattr(view, lesser)
            self.require(margin, f"{fleet.path}.{lesser} is above {greater}")
        return view

    def derived(self, path: str, equation: Equation, values: Mapping[Any, float]) -> dict[Any, Expr]:
        """Make Params that a strategy sets before a solve."""
        members = parameters(self.model, equation, values)
        slot = self.add(path, list(members.values()), (len(members),))
        slot.derived = True
        return members

    def in_place_of(self, path: str, numbers: Sequence[float], allowed: Number) -> list[Expr] | None:
        """Give what stands for the numbers at a path, if they are not to have new Params. A scenario does."""
        return None

    def members_at(self, path: str) -> Sequence[Expr]:
        """Give the Params at a path of the fishery, which are made if need be. It may have none."""
        if path not in self.members:
            owner = owner_of(self.fishery, path)
            held = self.of(owner)
            for key in path.removeprefix(f"{owner.path}.").split("."):
                if isinstance(held, View):
                    held = getattr(held, key, None)
                elif isinstance(held, list) and key.isdecimal():
                    held = dict(enumerate(held, 1)).get(int(key))
        return self.members.get(path, ())

    def show_all(self) -> None:
        """Make Params of the inputs that have none yet, for a hook to use.

        They get no slots, since the model may hold those inputs as plain numbers too.
        """
        slots = dict(self.by_path)
        for component in self.fishery:
            self.of(component).show_all()
        self.by_path = slots

    def _new_view(self, owner: Schema, path: str) -> View:
        if not isinstance(owner, Harvest):
            classes = owner.classes if isinstance(owner, Species) else []
            return View(self, owner, path, self._block(owner), classes=classes)
        classes = self.fishery.species[owner.species].classes
        worked_out = {"f_at_age": self.fishery.pattern(owner)}
        view = View(self, owner, path, self._block(owner), classes=classes, worked_out=worked_out)
        if self._is_large:
            stated = owner.stated()
            for key in _USUALLY_UNSTATED:
                if key not in stated:
                    setattr(view, key, [getattr(owner, key)] * max(len(classes), 1))
        return view

    def _block(self, owner: Schema) -> Any:
        """Make the Block for an owner's Params: `model.problem`, or one such as `model.fleet["boats"]`."""
        section = owner.section
        if not isinstance(owner, Component):
            return add(self.model, section, pyo.Block(doc="The problem's own inputs"))
        blocks = ours(self.model, section)
        if blocks is None:
            members, indices = growing_set(section)
            blocks = add(self.model, section, Blocks(members, doc=f"The inputs of each {section}"))
            blocks.indices = indices
        index = _as_index(tuple(getattr(owner, key) for key in owner.identity if getattr(owner, key)))
        blocks.indices[index] = None
        return blocks[index]


class View:
    """A stand-in for a component or a problem, in which a number is a Param and a value by class is a list.

    A value by sex or by season keeps its branches, and a species' `Layout` lists it.

    The Params go into `block`, with `prefix` before their names. `classes` index those by class, and
    `worked_out` has values to take in place of the owner's. Its own attributes start with an underscore, so
    that they hide no key.
    """

    def __init__(
        self,
        slots: Inputs,
        owner: Schema,
        path: str,
        block: Any,
        prefix: str = "",
        classes: Sequence[Hashable] = (),
        worked_out: Mapping[str, Any] = {},
    ) -> None:
        self._slots = slots
        self._owner = owner
        self._path = path
        self._block = block
        self._prefix = prefix
        self._classes = classes
        self._worked_out = worked_out
        self._indexed: dict[str, Any] = {}  # by key: its indexed Param
        self._by_year: dict[str, Mapping[str, Any]] = {}  # by key, for those that change with the year

    def __getattr__(self, key: str) -> Any:
        """Make the Params of a key. They are kept as an attribute, so this runs once for each."""
        keys = [*type(self._owner).model_fields, *(self._owner.model_extra or ())]
        if key not in keys:
            if key.startswith("_") or hasattr(self._owner, key):
                return getattr(self._owner, key)
            raise AttributeError(f"{self._path} has no key '{key}'{suggestion(key, keys)}")
        stated = self._worked_out.get(key, getattr(self._owner, key))
        # In any other table than a value by class, "by_year" and the like are the user's own names.
        if branch_of(stated) and isinstance(self._kind(key), ByClass):
            found = mapped(stated, lambda route, leaf: self._with_parameters(key, route, leaf))
            if years_of(stated):
                self._by_year[key] = found
                found = latest(found)
        else:
            found = self._with_parameters(key, (), stated)
        vars(self)[key] = found
        return found

    def in_year(self, key: str, year: int) -> Any:
        """Give a key's Params for one year. Those of the last year given go on for ever."""
        last = getattr(self, key)
        if key not in self._by_year:
            return last
        return chosen(self._by_year[key], BY_YEAR, str(year))

    def show_all(self) -> None:
        """Make the Params of every key, and of the tables of keys within."""
        for key in type(self._owner).model_fields:
            inner = getattr(self, key)
            if isinstance(inner, View):
                inner.show_all()

    def _with_parameters(self, key: str, route: Route, value: Any) -> Any:
        """Copy a value with Params in place of its floats, at any depth. Whole numbers stay as they are."""
        path = ".".join([self._path, key, *map(str, route)])
        if isinstance(value, Schema):
            prefix = "_".join([self._prefix + key, *map(str, route), ""])
            return View(self._slots, value, path, self._block, prefix, self._classes)
        if isinstance(value, Mapping):
            items = {name: self._with_parameters(key, (*route, name), item) for name, item in value.items()}
            return _ParameterTable(path, items)
        if isinstance(value, float):
            return self._of_number(key, route, path, value)
        if isinstance(value, tuple | list) and value:
            if isinstance(value[0], Schema):
                places = enumerate(value, 1)
                return [self._with_parameters(key, (*route, place), item) for place, item in places]
            if isinstance(value[0], float):
                return self._of_list(key, route, path, value)
        return value

    def _of_number(self, key: str, route: Route, path: str, value: float) -> Any:
        """Make the Param of one number. If the key is by class, each class gets its own."""
        value = float(value)  # Pyomo warns of a subclass, which a value by replicate is
        kind = self._kind(key)
        if isinstance(kind, ByClass) and self._classes:
            numbers = (value,) * (len(self._classes) - kind.short_by)
            return self._of_list(key, route, path, numbers, stated_as_number=True)
        members = self._slots.in_place_of(path, [value], self._allowed(key))
        if members is None:
            if route:
                members = self._members(key, {_as_index(route): value}, "name")
            else:
                members = [self._add_component(key, pyo.Param, initialize=value)]
            self._add_slot(key, path, members, ())
        return members if isinstance(kind, ByClass) else members[0]

    def _of_list(
        self, key: str, route: Route, path: str, numbers: Sequence[float], stated_as_number: bool = False
    ) -> list[Any]:
        """Make the Params of a list, indexed by class or else by place."""
        is_by_class = isinstance(self._kind(key), ByClass)
        labels = self._classes if is_by_class else range(len(numbers))
        indices = [(*route, label) for label in labels] if route else labels
        values = dict(zip(indices, numbers, strict=False))
        replaced = self._slots.in_place_of(path, list(values.values()), self._allowed(key))
        if replaced is not None:
            return replaced
        members = self._members(key, values, "class" if is_by_class else "place")
        slot = self._add_slot(key, path, members, (len(members),), stated_as_number)
        slot.by_year = key == "series" and isinstance(self._owner, Recruitment)
        return members

    def _add_slot(
        self, key: str, path: str, members: list[Any], shape: tuple[int, ...], stated_as_number: bool = False
    ) -> Slot:
        """Give some Params a slot, with what their key declares."""
        slot = self._slots.add(path, members, shape, self._allowed(key), stated_as_number)
        slot.key = key
        slot.leaves_biology = declared(self._owner, key, LeavesBiology) is not None
        return slot

    def _allowed(self, key: str) -> Number:
        kind = self._kind(key)
        return kind if isinstance(kind, Number) else kind.each

    def _kind(self, key: str) -> Number | ByClass | ListOf | Columns:
        """Find the kind of value that a key declares, which says what its numbers may be."""
        kind = declared(self._owner, key, _KINDS_WITH_NUMBERS)
        if kind is not None:
            return kind
        either = declared(self._owner, key, Either)
        return either.numbers if either else _pydantic_range(declarations(type(self._owner), key))

    def _add_component(self, key: str, param_class: Any, *index: Any, **options: Any) -> Any:
        field = type(self._owner).model_fields.get(key)
        doc = field.description if field else None
        parameter = param_class(*index, mutable=True, within=pyo.Reals, doc=doc, **options)
        self._block.add_component(free_name(self._block, self._prefix + key), parameter)
        return parameter

    def _members(self, key: str, values: Mapping[Any, float], over: str) -> list[Any]:
        """Add members to the one indexed Param that holds all of a key's numbers."""
        if key not in self._indexed:
            index_set, indices = growing_set(over)
            self._indexed[key] = self._add_component(key, Parameters, index_set)
            self._indexed[key].indices = indices
        parameter = self._indexed[key]
        return [parameter.added(index, value) for index, value in values.items()]


class _ViewOfYear:
    """A stand-in for a view, with one year's Params for the keys that change with the year."""

    def __init__(self, view: View, year: int) -> None:
        self._view = view
        self._year = year

    def __getattr__(self, key: str) -> Any:
        return self._view.in_year(key, self._year)


class _ParameterTable(dict[Any, Any]):
    """The Params of a key that holds a table. An unknown name is refused with the known ones."""

    def __init__(self, path: str, members: Mapping[Any, Any]) -> None:
        super().__init__(members)
        self._path = path

    def __missing__(self, name: Any) -> Any:
        raise UnknownIndex(self._path, name, self)


def _as_index(parts: Route) -> Hashable:
    """Give an index as Pyomo has it, which is no tuple where it has one part."""
    return parts[0] if len(parts) == 1 else parts


def _pydantic_range(of_key: Iterable[Any]) -> Number:
    """Give the range that a key declares by pydantic's `Field(ge=0)` and the like."""
    constraints = []
    for declaration in of_key:
        constraints += [declaration, *getattr(declaration, "metadata", ())]

    def ends(name: str) -> list[float]:
        values = [getattr(constraint, name, None) for constraint in constraints]
        return [value for value in values if isinstance(value, int | float)]

    floors = ends("ge") + [math.nextafter(end, math.inf) for end in ends("gt")]
    ceilings = ends("le") + [math.nextafter(end, -math.inf) for end in ends("lt")]
    return Number(max(floors, default=-math.inf), min(ceilings, default=math.inf))
